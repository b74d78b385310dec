"""A model of the weighted mean temperature for a region, and published lines."""

import numpy as np
import pandas as pd
import pytest

import pwv

MEASURED = ["station", "time", "ztd", "pressure", "temperature", "vapour_pressure"]
SITE = ["latitude", "longitude", "height"]


def station(name, latitude, offset=0.0, height=100.0, days=366):
    """Simulated soundings whose Tm is 0.6 T + 110 K + `offset`."""
    random, time = np.random.default_rng(ord(name[0])), pd.date_range("2020", periods=days)
    temperature = 285 + random.normal(0, 6, days)
    pressure = 1013 * np.exp(-height / 8400) + random.normal(0, 3, days)
    zwd = random.uniform(0.05, 0.2, days)
    columns = {"pressure": pressure, "temperature": temperature, "zhd": 0.002277 * pressure}
    columns |= {"zwd": zwd, "ztd": 0.002277 * pressure + zwd, "iwv": 155 * zwd}
    columns |= {"tm": 0.6 * temperature + 110 + offset + random.normal(0, 1, days)}
    columns |= {"vapour_pressure": random.uniform(3, 6, days)}
    site = {"latitude": latitude, "longitude": 10.0, "height": height}
    return pd.DataFrame({"station": name, "time": time, **columns, **site})


@pytest.fixture(scope="module")
def soundings():
    return pd.concat(
        [station("A", 44, -1), station("B", 47), station("C", 50, 1), station("D", 53)]
    )


@pytest.fixture(scope="module")
def models(soundings):
    return pwv.fit(soundings, regional=True)


def retrieved(models, latitude, height=100.0, **options):
    antenna = station("GNSS", latitude, height=height)
    return pwv.retrieve(antenna[MEASURED + SITE], models=models, **options).query("usable")


def test_the_score_is_that_of_leaving_out_whole_stations(soundings, models):
    squares = []
    for name, own in soundings.groupby("station"):
        others = soundings[soundings.station != name]
        line = np.polyfit(others.temperature, others.tm, 1)
        squares.append(np.mean((own.tm - np.polyval(line, own.temperature)) ** 2))
    chosen = models.scores.query("station == 'regional' and chosen")
    assert chosen.model.item() == "regional"
    assert chosen.rms.item() == pytest.approx(np.sqrt(np.mean(squares)))
    expected = np.polyval(np.polyfit(soundings.temperature, soundings.tm, 1), 290)
    assert models.predict("tm", "regional", temperature=290) == pytest.approx(expected)


def test_where_it_is_used(models, warned):
    assert set(retrieved(models, 47.2).tm_model) == {"local"}
    between = retrieved(models, 48.5)
    assert (set(between.tm_model), set(between["flags"])) == ({"regional"}, {""})
    assert not warned.messages
    # IWV is nearly proportional to Tm, so their relative errors are nearly equal.
    sigma = (between.iwv_sigma_tm / between.iwv * between.tm).median()
    assert sigma == pytest.approx(models.region["tm"]["candidates"]["regional"]["rms"], rel=0.03)
    for far in (
        {"latitude": 30},
        {"latitude": 48.5, "height": 2000},
        {"latitude": 47, "height": 2000},
    ):
        warned.clear()
        assert set(retrieved(models, **far).tm_model) == {"bevis"}
        assert "is not valid here" in warned.text
    forced = retrieved(models, 30, tm="regional")
    assert (set(forced.tm_model), set(forced["flags"])) == ({"regional"}, {"model_far"})


def test_it_is_stored_in_the_file_and_in_a_dataset(soundings, cli, tmp_path):
    soundings.to_csv(tmp_path / "columns.csv", index=False)
    run = cli("fit", tmp_path / "columns.csv", "--regional", "-o", tmp_path / "models.json")
    assert "Regional Tm from 4 stations" in run.out
    antenna = station("GNSS", 48.5)[MEASURED + SITE]
    antenna[:200].to_csv(tmp_path / "a.csv", index=False)
    antenna[200:].to_csv(tmp_path / "b.csv", index=False)
    cli(
        "retrieve", tmp_path / "a.csv", "--models", tmp_path / "models.json", "-o", f"{tmp_path}/d/"
    )
    assert cli("retrieve", tmp_path / "b.csv", "-o", f"{tmp_path}/d/").status == 0
    assert pwv.read_table(tmp_path / "d").tm_model.tolist() == ["regional"] * 366


def test_too_few_stations(soundings):
    with pytest.raises(pwv.DataError, match=r"The input has 2 stations$"):
        pwv.fit(soundings[soundings.station < "C"], regional=True)
    with pytest.raises(pwv.DataError, match="Too few soundings: A"):
        pwv.fit(
            soundings[soundings.time < soundings.time.min() + pd.Timedelta("9D")], regional=True
        )
    with pytest.raises(pwv.OptionError, match="regional=True"):
        retrieved(pwv.fit(soundings), 48.5, tm="regional")


@pytest.mark.parametrize("country", ["AR", "AG", "AS"])
def test_it_beats_the_nearest_station_in_real_regions(data, country):
    table = pd.read_csv(data / "networks/tm-20-stations.csv.gz", parse_dates=["time"])
    table, errors = table[table.station.str.startswith(country)], {False: [], True: []}
    for name, own in table.groupby("station"):
        for regional, scores in errors.items():
            models = pwv.fit(table[table.station != name], regional=regional)
            tm = pwv.retrieve(own[MEASURED + SITE], models=models).tm.to_numpy()
            scores.append(np.sqrt(np.mean((tm - own.sort_values("time").tm) ** 2)))
    assert np.mean(errors[True]) < 0.85 * np.mean(errors[False])


@pytest.mark.parametrize(
    "line", ["0.7*T+75.5", "0.7T + 75.5", "75.5+0.7*Ts", "Tm = 75.5 + 0.7·T", "0.7,75.5"]
)
def test_a_published_line(line):
    table = retrieved(None, 48.5, tm=line)
    assert table.tm.tolist() == pytest.approx((0.7 * table.temperature + 75.5).tolist())
    assert set(table.tm_model) == {"0.7*T+75.5"}


@pytest.mark.parametrize("line", ["0.72*T-6.5", "70.2,0.72"])
def test_a_line_in_celsius_or_in_the_wrong_order_is_refused(line):
    with pytest.raises(pwv.OptionError, match="must be in K"):
        retrieved(None, 48.5, tm=line)
