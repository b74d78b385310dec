"""From delays to IWV: the formula, the surface meteorology, quality control and uncertainty."""

import struct

import numpy as np
import oracle
import pandas as pd
import pytest
import samples

import pwv

TIME = pd.date_range("2021-06-01", periods=289, freq="30min", tz="UTC")
SITE = {"latitude": 48.19, "longitude": 15.0, "height": 200.0}
WAVE = np.sin(np.arange(len(TIME)) / 9)


def delays(**columns):
    return pd.DataFrame(
        {"station": "ABCD", "time": TIME, "ztd": 2.4 + 0.01 * WAVE, "ztd_sigma": 0.001}
        | SITE
        | columns
    )


def weather(**columns):
    return pd.DataFrame(
        {"station": "ABCD", "time": TIME, "pressure": 990 + WAVE, "temperature": 288.15} | columns
    )


def test_equation_six_and_its_budget():
    row = pwv.retrieve(delays(), met=weather()).iloc[0]
    tm = 70.2 + 0.72 * 288.15
    iwv = (2.4 - oracle.saastamoinen(990, 48.19, 200)) / oracle.delay_per_iwv(tm)
    assert (row.tm, row.iwv) == pytest.approx((tm, iwv))
    assert (row.usable, row.met_source, row.tm_model) == (True, "table", "bevis")
    assert row.iwv_sigma_pressure == pytest.approx(0.2, abs=0.025)  # of 0.5 hPa

    random = np.random.default_rng(0)
    ztd, pressure, mean = (
        v + random.normal(0, sd, 20000) for v, sd in ((2.4, 0.004), (990, 0.5), (tm, 4.7))
    )
    k1, k2, k3 = (
        v + random.normal(0, sd, 20000)
        for v, sd in ((1, 0.05 / 77.6), (22.13, 2.2), (373900, 1200))
    )
    trials = (ztd - k1 * oracle.saastamoinen(pressure, 48.19, 200)) / (
        1e-8 * oracle.RW * (k2 + k3 / mean)
    )
    assert row.iwv_sigma == pytest.approx(trials.std(), rel=0.03)


def test_weather_is_interpolated_up_to_a_gap():
    met = weather(pressure=990 + np.arange(len(TIME)) / 50).iloc[np.r_[0:41:4, 60:289:4]]
    table = pwv.retrieve(delays(), met=met)
    assert table.pressure[:41].to_numpy() == pytest.approx(990 + np.arange(41) / 50)
    assert list(table.index[table["flags"].str.contains("no_pressure")]) == list(range(41, 60))
    assert pwv.retrieve(delays(), met=met, met_gap=12).usable.all()


def test_a_neighbour_is_moved_to_the_antenna():
    neighbour = weather(
        station="OTHER",
        **SITE | {"latitude": 48.3, "height": 500.0},
        pressure=955 + WAVE,
        temperature=286.2,
    )
    row = pwv.retrieve(delays(), met=neighbour).iloc[0]
    assert row.temperature == pytest.approx(288.15)
    assert row.pressure == pytest.approx(955 * np.exp(9.80665 * 300 / (287.06 * 287.175)), abs=0.01)
    assert row.iwv_sigma_pressure > 0.25
    far = pwv.retrieve(delays(), met=neighbour, met_distance=5)
    assert not far.usable.any()
    assert "met_distance=" in far.attrs["warnings"][0]


def test_sea_level_pressure_is_brought_up(write):
    stations = pd.DataFrame([{"station": "999990-99999"} | SITE])
    row = pwv.retrieve(
        delays(), met=write("999990-99999-2021", samples.ISD), stations=stations
    ).iloc[0]
    assert row.met_source == "isd"
    assert row.pressure == pytest.approx(
        1013.7 * np.exp(-9.80665 * 200 / (287.06 * 288.8)), abs=0.01
    )


def test_the_least_uncertain_source_wins(write):
    vmf = write("a.vmf1_g", samples.VMF1)
    table = pwv.retrieve(
        delays(pressure=np.where(TIME.hour < 2, 991 + WAVE, np.nan), temperature=288.0), met=vmf
    )
    assert list(table.met_source[[0, 5, 20]]) == ["file", "vmf1", ""]
    assert (table.tm[0], table.tm_model[0]) == (277, "supplied")
    assert pwv.retrieve(delays(), met=vmf, tm="mendes").tm[0] == pytest.approx(
        50.4 + 0.789 * 288.15
    )
    assert pwv.retrieve(delays(), met=vmf, zhd="supplied").zhd[0] == 2.254


def test_kinds_of_height_are_never_mixed(write):
    """The barometer is at 235 m on the ellipsoid; sea level is at 45 m, so the antenna at 245."""
    rinex = write("abcd.rnx", samples.RINEX)
    unknown = pwv.retrieve(delays(), met=rinex)
    assert (unknown.pressure[0], unknown["flags"][0]) == (990, "height_assumed|height_kind")
    assert not unknown.usable.any()
    assert pwv.retrieve(delays(), met=rinex, limits={"height_kind": "off"}).usable[0]
    assert "geoid=" in unknown.attrs["warnings"][0]
    grid = write("flat.gtx", struct.pack(">4d2i9f", 47, 14, 1, 1, 3, 3, *[45.0] * 9))
    known = pwv.retrieve(delays(), met=rinex, geoid=grid)
    assert (known.pressure[0], known["flags"][0]) == (pytest.approx(990 - 1.17, abs=0.01), "")


def test_what_is_missing_is_said(capsys):
    table = pwv.retrieve(delays().drop(columns=list(SITE)))
    assert set(table["flags"]) == {"no_position|no_pressure|no_temperature"}
    assert ["stations=" in w or "met=" in w for w in table.attrs["warnings"]] == [True, True]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("column", "rows", "value", "flag"),
    [
        ("ztd", slice(50, 50), 2.5, "ztd_spike"),
        ("ztd", slice(50, 50), 0.2, "ztd_range"),
        ("ztd", slice(50, 70), 2.4, "ztd_frozen"),
        ("ztd_sigma", slice(50, 52), 0.02, "ztd_sigma"),
        ("pressure", slice(50, 50), 984, "pressure_erratic"),
        ("pressure", slice(50, 120), 990, "pressure_frozen"),
        ("pressure", slice(0, 288), 800 + WAVE, "pressure_range"),
        ("ztd", slice(0, 288), 2.2 + WAVE / 100, "iwv_range"),
    ],
)
def test_quality_control(column, rows, value, flag):
    table = delays(pressure=990 + WAVE, temperature=288.0)
    table.loc[rows, column] = value
    result = pwv.retrieve(table)
    assert result["flags"].loc[rows].str.contains(flag).all()
    assert list(result.index[~result.usable]) == list(table.loc[rows].index)


def test_a_storm_is_not_rejected():
    """A front brings 60 mm of delay within an hour, while a low deepens by 3 hPa an hour."""
    hours = np.arange(len(TIME)) / 2
    table = delays(ztd=2.36 + 0.03 * np.tanh(hours - 70) + WAVE / 1000, temperature=288.0)
    assert pwv.retrieve(
        table.assign(pressure=990 + WAVE / 5 - 35 * np.exp(-(((hours - 70) / 10) ** 2)))
    ).usable.all()


def test_quality_control_sees_across_the_new_year():
    table = delays(
        pressure=990 + WAVE,
        temperature=288.0,
        time=TIME + (pd.Timestamp("2021-12-29", tz="UTC") - TIME[0]),
    )
    table.loc[137:150, "ztd"] = 2.4
    assert list(np.flatnonzero(~pwv.retrieve(table).usable)) == list(range(137, 151))
