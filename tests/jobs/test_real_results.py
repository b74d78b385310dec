"""What pwv finds in the real data, against independent figures."""

import numpy as np
import oracle
import pandas as pd
import pytest

import pwv

SOUNDINGS = {
    "tucson-2018": "tucson/sonde/2018",
    "vienna-2015": "soundings/igra2/AUM00011035-data.txt.gz",
    "sterling-2016": "soundings/igra2/USM00072403-data-beg2016.txt.zip",
}


@pytest.mark.parametrize("name", SOUNDINGS)
def test_columns_and_thinning(name, data):
    soundings = pwv.read_soundings(data / SOUNDINGS[name])
    table = soundings.integrate()
    both = pd.read_csv(data / f"expected/{name}.csv", parse_dates=["time"]).merge(
        table, "left", "time", suffixes=("_expected", "")
    )
    assert both.usable.mean() >= 0.97
    tolerances = {"zhd": 3e-4, "zwd": 6e-4, "tm": 0.15, "iwv": 0.1}
    close = np.all(
        [(both[k] - both[f"{k}_expected"]).abs() < v for k, v in tolerances.items()], axis=0
    )
    assert close[both.usable].mean() >= 0.99
    thinned = soundings.standard_levels().integrate()
    assert abs((thinned.iwv - table.iwv)[thinned.usable & table.usable].mean()) < 0.3


def test_the_papers_hydrostatic_finding(data, warned):
    soundings = pwv.read_soundings(data / "tucson/sonde/2018")

    def excess(table):
        return (
            1000
            * (table.zhd - oracle.saastamoinen(table.pressure, table.latitude, table.height)).mean()
        )

    assert abs(excess(soundings.integrate())) < 0.5
    assert excess(soundings.integrate(method="height")) == pytest.approx(1.7, abs=0.7)
    sparse = soundings.standard_levels().integrate(method="height")
    assert excess(sparse) == pytest.approx(10.5, abs=0.7)
    scores = pwv.fit(sparse).scores.query("quantity == 'zhd'").set_index("model")
    assert not scores.chosen["saastamoinen"]
    assert scores.rms["local"] < 0.3 * scores.rms["saastamoinen"]
    assert "fitted to soundings that were integrated over height" in warned.text


def tucson(data, gnss, **options):
    return pwv.compare(
        data / "tucson/sonde",
        data / "tucson/gnss" / gnss,
        stations=data / "tucson/stations.csv",
        **options,
    )


def test_tucson_2018(data):
    result = tucson(data, "*_2018.plt", start=2018)
    high, near = result.summary["stations"]
    assert (near["n"] >= 600, abs(near["bias"]) <= 0.6, near["sd"] <= 1.20, near["r"] >= 0.994) == (
        True,
    ) * 4
    assert (high["gnss_station"], abs(high["bias"]) <= 0.7) == ("P014", True)
    plain = tucson(data, "SA46dy_2018.plt", start=2018, tm="bevis").summary["overall"]
    # The reference does not cut the column at the antenna, 11 m up.
    assert (plain["bias"], plain["sd"]) == pytest.approx((-0.38, 1.23), abs=0.1)


def test_a_model_of_eight_years_predicts_the_ninth(data):
    models = pwv.fit(data / "tucson/sonde", end=2017)
    table = pwv.read_soundings(data / "tucson/sonde/2018").integrate()
    weather = {"temperature": table.temperature, "time": table.time - pd.Timedelta("1h")}
    rms = {
        name: np.sqrt(
            np.mean((table.tm - models.predict("tm", "72274", name=name, **weather)) ** 2)
        )
        for name in (None, "bevis")
    }
    assert rms[None] <= 3.3
    assert rms["bevis"] == pytest.approx(4.8, abs=0.02)


def test_the_report_shows_day_and_night(data, tmp_path):
    result = tucson(data, "SA46*", end=2012, tm="bevis")
    hours = {row["hour"]: row["bias"] for row in result.summary["overall"]["by_hour"]}
    assert (hours[0], hours[12]) == pytest.approx((1.9, -0.1), abs=0.3)
    tucson(data, "SA46*", end=2012).write(tmp_path)
    assert "Day and night differ" in (tmp_path / "report.html").read_text()


def test_nine_years_have_a_step(data):
    steps = pwv.trend(tucson(data, "SA46*").pairs).steps
    between = steps[steps.time.dt.year.between(2013, 2015)]
    assert len(between) == len(steps) > 0
    assert between["size"].sum() == pytest.approx(-1.2, abs=0.3)


def test_suominets_own_water_and_screening(data):
    table = pwv.retrieve(
        data / "tucson/gnss/SA46dy_2018.plt", stations=data / "tucson/stations.csv"
    )
    assert (table.iwv - table.iwv_reported).abs().median() < 0.25
    assert table.usable[table.pressure.notna()].mean() > 0.99

    kitt = pd.DataFrame(
        {"station": ["KITT"], "latitude": 31.96, "longitude": -111.6, "height": 2085.0}
    )
    table = pwv.retrieve(data / "delays/suominet/KITThr_2016.plt", stations=kitt)
    assert table.pressure[table.usable].between(775, 812).all()
    assert table.iwv[table.usable].max() < 40
    assert table.usable.mean() > 0.6

    table = pwv.retrieve(data / "delays/sinex-tro-v1/igs_zpd")
    bad_days = (table.time.dt.year == 2013) & table.time.dt.day_of_year.isin([19, 66, 114])
    assert (table["flags"].str.contains("ztd_") == bad_days).all()


@pytest.fixture
def europe(data):
    stations = [data / "central-europe/WEEK2301.CRD", data / "soundings/igra2-station-list.txt"]
    return {"stations": stations, "geoid": data / "models/egm96_15.gtx"}


def test_central_europe(data, europe):
    result = pwv.compare(data / "central-europe/sonde", data / "central-europe/gnss", **europe)
    found = {entry["gnss_station"]: entry for entry in result.summary["stations"]}
    for station, (n, bias, sd) in {
        "GANP": (26, -0.34, 0.44),
        "BUTE": (29, -0.26, 0.76),
        "BUCU": (51, -0.78, 0.52),
    }.items():
        assert found[station]["n"] == pytest.approx(n, rel=0.1)
        assert found[station]["bias"] == pytest.approx(bias, abs=0.3)
        assert found[station]["sd"] <= sd + 0.1


def test_a_map_of_central_europe(data, europe):
    table = pwv.retrieve(
        data / "central-europe/gnss",
        met=data / "central-europe/sonde",
        met_distance=600,
        met_gap=24,
        **europe,
    )
    about = pwv.map_iwv(table, step=6).attrs
    assert about["leave_one_out_rms"] < about["nearest_station_rms"]
    assert about["pressure_source"] == "sounding (100%)"
