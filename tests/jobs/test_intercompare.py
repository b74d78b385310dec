"""Any two tables of IWV, on simulated series."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import red_noise
from matplotlib.figure import Figure

import pwv


def truth(time):
    days = (time - pd.Timestamp("2020", tz="UTC")) / pd.Timedelta("1D")
    return np.asarray(20 + 8 * np.sin(days / 9))


def series(station, interval, days=60, height=100.0, latitude=50.0, offset=0.0):
    start = pd.Timestamp("2020", tz="UTC")
    time = pd.date_range(start, start + pd.Timedelta(days=days), freq=interval)
    iwv = truth(time) * np.exp((100 - height) / 2000) + offset
    site = {"latitude": latitude, "longitude": 10.0, "height": height}
    return pd.DataFrame({"station": station, "time": time, "iwv": iwv, **site})


def test_the_denser_is_averaged_at_the_times_of_the_sparser():
    dense, sparse = series("AAAA", "5min"), series("BBBB", "6h", offset=0.7)
    for a, b, bias in ((dense, sparse, 0.7), (sparse, dense, -0.7)):
        pairs = pwv.intercompare(a, b).pairs
        assert list(pairs.time) == list(sparse.time)
        assert pairs.iwv_difference.to_numpy() == pytest.approx(bias, abs=0.01)
        assert pairs.epochs.median() == 13


def test_the_lower_is_brought_up_by_the_scale_height():
    low, high = series("AAAA", "1h"), series("BBBB", "1h", height=600.0)
    for a, b in ((low, high), (high, low)):
        result = pwv.intercompare(a, b)
        assert result.pairs.iwv_difference.abs().max() < 1e-3
        assert (result.pairs.height == 600).all()
    assert result.summary["stations"][0]["height_method"] == "a scale height of 2000 m"
    steeper = pwv.intercompare(low, high, scale_height=1000).pairs
    assert steeper.iwv_a.to_numpy() == pytest.approx(low.iwv * np.exp(-0.5), abs=1e-3)


def test_unusable_rows_are_left_out():
    a, b = series("AAAA", "1h"), series("BBBB", "1h").assign(usable=True)
    b.loc[5:9, ["iwv", "usable"]] = 60.0, False
    pairs = pwv.intercompare(a, b).pairs
    assert (len(pairs), pairs.iwv_difference.abs().max()) == (len(a) - 5, 0)


def test_unknown_heights_get_a_warning():
    a, b = (series(name, "1h")[["station", "time", "iwv"]] for name in "AB")
    assert "taken to be at one height" in " ".join(pwv.intercompare(a, b).summary["warnings"])


def test_another_unit_is_refused():
    a, b = series("AAAA", "1h"), series("BBBB", "24h")
    with pytest.raises(pwv.DataError, match="10 times the other"):
        pwv.intercompare(a, b.assign(iwv=b.iwv / 10))


def test_rows_that_contradict_each_other_give_no_pair(warned):
    a, b = series("AAAA", "1h"), series("BBBB", "24h")
    pairs = pwv.intercompare(a, pd.concat([b, b[:3].assign(iwv=b.iwv + 9)])).pairs
    assert pairs.time.tolist() == b.time[3:].tolist()
    assert "6 rows share their time" in warned.text


def test_daily_means_are_not_taken_for_instants(warned):
    a = series("AAAA", "1h")
    a["iwv"] += 3 * red_noise(np.random.default_rng(0), len(a), 0.9)
    means = a.assign(iwv=a.iwv.groupby(a.time.dt.floor("D")).transform("mean"))[::24]
    for hours in (0, 12, 24):  # They may be dated at the start, the middle or the end of the day.
        dated = means.assign(time=means.time + pd.Timedelta(hours=hours))
        assert pwv.intercompare(a, dated).summary["overall"]["sd"] < 1e-9
    assert "are taken as means over 1 d" in warned.text
    assert pwv.intercompare(a, means, means={"b": "no"}).summary["overall"]["sd"] > 1
    at_noon = means.assign(time=means.time + pd.Timedelta("12h"))
    assert pwv.intercompare(a, at_noon, window=720).summary["overall"]["sd"] < 0.2
    assert pwv.intercompare(a, a[::24]).summary["overall"]["sd"] < 1e-9


@pytest.mark.parametrize(
    ("height_a", "height_b", "cause"),
    [
        ({"height": 700.0}, {"height_ellipsoid": 750.0}, "one height is above sea level"),
        ({"height": 700.0}, {}, "height difference is unknown"),
    ],
)
def test_stations_whose_height_difference_is_unknown_are_refused(height_a, height_b, cause):
    a, b = (series(name, "1h")[["station", "time", "iwv"]] for name in "AB")
    a = a.assign(latitude=32.0, longitude=10.0, **height_a)
    b = b.assign(latitude=32.2, longitude=10.0, **height_b)
    with pytest.raises(pwv.DataError, match=cause):
        pwv.intercompare(a, b)
    assert len(pwv.intercompare(a, b.assign(station="A", latitude=32.0)).pairs) == len(a)


def test_a_height_that_the_stations_file_contradicts_is_refused():
    site = {"latitude": 32.0, "longitude": 10.0, "height": 700.0}
    a, b = (series(name, "1h")[["station", "time", "iwv"]].assign(**site) for name in "AB")
    listed = pd.DataFrame([site | {"station": "B", "height": 790.0}])
    with pytest.raises(pwv.DataError, match="contradict each other by 90 m"):
        pwv.intercompare(a, b, stations=listed)
    result = pwv.intercompare(a, b, stations=listed, limits={"position_conflict": "off"})
    assert (result.summary["stations"][0]["height_difference"], result.summary["warnings"]) == (
        90,
        [],
    )


def test_a_photometers_day_meets_a_daily_value():
    a = series("AAAA", "24h")
    b = a.assign(station="BBBB", time=a.time + pd.Timedelta("12h"), daylight_mean=1)
    pairs = pwv.intercompare(a, b).pairs
    assert (len(pairs), pairs.iwv_difference.abs().max()) == (len(a), 0)


@pytest.mark.parametrize(
    ("b", "cause"),
    [
        (series("BBBB", "1h", latitude=51.0), r"111\.\d km apart"),
        (series("BBBB", "1h", height=1500.0), "too far apart in height"),
        (series("BBBB", "1h")[1000:], "at 2020-01-11T00:00:00Z and 2020-02-11T16:00:00Z"),
    ],
)
def test_no_pair_says_why(b, cause):
    with pytest.raises(pwv.DataError, match=cause):
        pwv.intercompare(series("AAAA", "1h", days=10), b)


def test_the_command_gives_periods_and_a_report(cli, tmp_path):
    random = np.random.default_rng(0)
    for name in "ABC":
        table = series(4 * name, "12h", days=900)
        table["iwv"] += random.normal(0, 0.5, len(table))
        table["iwv"] += 1.5 * (table.time >= "2021-03-01") * (name == "A")
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    a, b, c = (tmp_path / f"{name}.csv" for name in "ABC")
    outcome = cli("intercompare", a, b, "--witness", c, "-o", tmp_path / "out")
    assert outcome.status == 0
    assert "The bias changes at 1 change point" in " ".join(outcome.out.split())
    assert "standard deviation  RMSE" in outcome.out
    (entry,) = json.loads((tmp_path / "out/summary.json").read_text())["stations"]
    assert [p["bias"] for p in entry["periods"]] == pytest.approx([0, -1.5], abs=0.1)
    assert [p["sd"] for p in entry["periods"]] == pytest.approx([0.5 * 2**0.5] * 2, abs=0.05)
    assert [step["instrument"] for step in entry["steps"]] == ["a"]
    assert "The change is attributed to A" in (tmp_path / "out/report.html").read_text()
    assert set(pwv.read_table(tmp_path / "out/pairs.csv").period) == {1, 2}
    assert pwv.trend(tmp_path / "out/pairs.csv", witness=c).steps.instrument.item() == "a"


def test_a_networks_table_and_map_show_the_whole_record(tmp_path):
    first = series("AAAA", "6h", days=900)
    noise = np.random.default_rng(0).normal(0, 0.3, len(first))
    changed = first.assign(station="BBBB", iwv=first.iwv + noise + 3 * (first.index < 2400))
    result = pwv.intercompare(
        first, pd.concat([changed, first.assign(station="CCCC", iwv=first.iwv + noise)])
    )
    assert len(result.summary["stations"][0]["periods"]) == 2
    assert pwv.figures.bias_map(result, Figure().subplots()).collections[0].get_array()[
        0
    ] == pytest.approx(2, abs=0.02)
    result.write(tmp_path)
    row = (
        (tmp_path / "report.html")
        .read_text()
        .partition("AAAA, BBBB</a></th>")[2]
        .partition("</tr>")[0]
    )
    assert f"<td>{len(first)}</td>" in row


def test_the_report_names_its_sources(cli, tmp_path):
    gnss = series("AAAA", "1h").assign(met_source="file", ztd_sigma=0.002)
    gnss.loc[:143, "met_source"] = "gpt3"
    gnss.to_csv(tmp_path / "gnss.csv", index=False)
    series("AAAA", "6h").to_csv(tmp_path / "era5.csv.gz", index=False)
    command = (
        "intercompare",
        tmp_path / "gnss.csv",
        tmp_path / "era5.csv.gz",
        "-o",
        tmp_path / "out",
    )
    assert "era5 minus gnss" in cli(*command, "--no-report").out
    assert cli(*command, "--label", "myGNSS", "--label", "<b>$ERA5$").status == 0
    page = (tmp_path / "out/report.html").read_text()
    assert "<h1>&lt;b&gt;$ERA5$ against myGNSS at AAAA</h1>" in page
    assert "for myGNSS is from the delay file (90.0 %), the GPT3 climatology (10.0 %)" in page
    assert pwv.intercompare(gnss, series("BBBB", "6h")).summary["labels"] == ["GNSS", "BBBB"]
    assert cli(*command, "--label", "x", "--label", "x").status == 2


def test_the_report_states_the_height_correction_of_a_weather_model(tmp_path):
    axes = {"time": pd.date_range("2020", periods=40, freq="6h"), "latitude": [49.0, 51]}
    axes["longitude"] = [9.0, 11]
    tcwv = xr.DataArray(np.full((40, 2, 2), 20.0), axes, attrs={"units": "kg m-2"})
    model = xr.Dataset({"tcwv": tcwv, "z": (0 * tcwv + 2350).assign_attrs(units="m2 s-2")})
    added = 20 * np.exp((2350 / 9.81 - 100) / 2000) - 20
    gnss = series("AAAA", "1h", days=10)
    for side in (model, pwv.reanalysis_columns(model, gnss[:1].drop(columns=["time", "iwv"]))):
        result = pwv.intercompare(gnss, side)
        assert result.pairs.height_correction.tolist() == pytest.approx([added] * 40, abs=0.01)
    result.write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "reduced from its own surface" in page
    assert "adds +1.45 kg/m² to the difference" in page
