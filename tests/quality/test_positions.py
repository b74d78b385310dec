"""Heights of unknown datum, and positions that disagree."""

import struct

import numpy as np
import pandas as pd
import pytest
import samples
from helpers import flagged

import pwv

TIME = pd.date_range("2021-06-01", periods=3, freq="h", tz="UTC")
DELAYS = pd.DataFrame({"station": "ABCD", "time": TIME, "ztd": [2.4, 2.41, 2.42]})
PLACED = DELAYS.assign(latitude=48.19, longitude=15.0, height=200.0, height_ellipsoid=245.0)


def sites(**columns):
    return pd.DataFrame({"station": ["ABCD"], "latitude": 48.19, "longitude": 15.0} | columns)


def weather(**site):
    place = {"latitude": 48.19, "longitude": 15.0, "height": 200.0} | site
    return pd.DataFrame(
        {"station": "WX", "time": TIME, "pressure": 990.0, "temperature": 288} | place
    )


def test_a_title_that_names_no_datum_is_asked_about(write, warned):
    path = write("a.csv", "site,lat,lon,hgt (m)\nABCD,48.19,15.0,245\n")
    assert np.isnan(pwv.read_stations(path).height[0])
    assert "titles={'height_ellipsoid': 'hgt (m)'}" in warned.text
    assert pwv.read_stations(path, titles={"height": "hgt (m)"}).height[0] == 245


def test_a_second_source_shows_a_height_to_be_ellipsoidal(write):
    geoid = write("flat.gtx", struct.pack(">4d2i9f", 47, 14, 1, 1, 3, 3, *[45.0] * 9))
    delays = PLACED.drop(columns="height")
    table = pwv.retrieve(delays, stations=sites(height=245.2), met=weather(), geoid=geoid)
    assert (table.height[0], table.pressure[0]) == pytest.approx((200.2, 990), abs=0.1)
    assert "ellipsoidal" in table.attrs["warnings"][0]
    swapped = pwv.retrieve(DELAYS, stations=sites(height=245, height_ellipsoid=200), geoid=geoid)
    assert "90 m from the geoid undulation" in swapped.attrs["warnings"][0]


def test_xyz_prevail_over_degrees_that_disagree(write, warned):
    xyz = ",".join(samples.XYZ.split())
    row = pwv.read_stations(write("a.csv", f"id,lat,lon,x,y,z\nABCD,15.0,48.19,{xyz}\n")).iloc[0]
    assert (row.latitude, row.longitude) == pytest.approx((48.19, 15.0), abs=0.01)
    assert "do not fit x, y and z" in warned.text


def test_two_positions_of_one_station():
    elsewhere = {"stations": sites(latitude=40.0, height=200.0), "met": weather(latitude=40.0)}
    brought = pwv.retrieve(PLACED, **elsewhere)
    assert flagged(brought, "position_conflict").all()
    assert "911 km apart" in brought.attrs["warnings"][0]
    assert pwv.retrieve(PLACED, limits={"position_difference": np.inf}, **elsewhere).usable.all()
    assert pwv.retrieve(PLACED.assign(pressure=990.0), **elsewhere).usable.all()
    lists = [sites(height=200.0), sites(height=600.0)]
    assert "400 m apart" in pwv.retrieve(DELAYS, stations=lists).attrs["warnings"][0]
    assert pwv.retrieve(PLACED, stations=sites(height=201.0), met=weather()).attrs["warnings"] == []


@pytest.mark.parametrize(
    ("error", "usable", "sigma"), [(5, True, 0), (20, True, 2.4), (90, False, 10.8)]
)
def test_two_heights_matter_only_to_a_reduced_pressure(error, usable, sigma):
    listed = sites(height=200.0 - error)
    table = pwv.retrieve(PLACED, stations=listed, met=weather())
    assert table.usable.tolist() == [usable] * 3
    assert table.iwv_sigma_pressure[0] == pytest.approx(0.36 * np.hypot(0.5, sigma), rel=0.05)
    off = {"position_conflict": "off"}
    assert pwv.retrieve(PLACED, stations=listed, met=weather(), limits=off).iwv_sigma.max() < 1
    at_antenna = pwv.retrieve(PLACED.assign(pressure=990.0), stations=listed, met=weather())
    assert (at_antenna.usable.all(), at_antenna.iwv_sigma_pressure.max() < 1.2) == (True, True)


def test_one_days_wrong_height_costs_only_that_day():
    table = pwv.retrieve(PLACED.assign(height=[200.0, 290.0, 200.0]), met=weather())
    assert table.usable.tolist() == [True, False, True]


def test_compare_does_not_cut_a_sounding_at_a_contradicted_height(simulated):
    delays = pwv.read_delays(simulated / "gnss", only="S001").drop(
        columns="pressure", errors="ignore"
    )
    listed = pwv.read_stations(simulated / "stations.csv")
    listed.loc[listed.station == "S00100SIM", ["height", "height_ellipsoid"]] += 60
    with pytest.raises(pwv.DataError, match="positions of the antenna contradict"):
        pwv.compare(simulated / "sonde", delays, stations=listed)


def test_an_equal_id_does_not_make_a_distant_sensor_the_antennas_own():
    listed = sites(height=200.0)
    far = pwv.retrieve(DELAYS, stations=listed, met=weather(station="ABCD", latitude=53.6))
    assert flagged(far, "no_pressure").all()
    assert "measured 602 km away" in far.attrs["warnings"][0]
    near = pwv.retrieve(DELAYS, stations=listed, met=weather(station="ABCD", latitude=48.55))
    assert near.iwv_sigma_pressure[0] == pytest.approx(0.36 * np.hypot(0.5, 0.015 * 40), rel=0.03)


@pytest.mark.parametrize("kind", ["height", "height_ellipsoid"])
def test_a_stations_file_does_not_replace_a_sensors_height(kind):
    listed = sites(height=200.0, height_ellipsoid=245.0)
    sensor = weather(station="ABCD").drop(columns="height").assign(**{kind: listed[kind][0] - 12})
    table = pwv.retrieve(DELAYS, stations=listed, met=sensor)
    assert table.pressure[0] == pytest.approx(990 * np.exp(-9.80665 * 12 / 287.06 / 288), abs=0.01)
    assert (table["flags"][0], table.attrs["warnings"]) == ("", [])


def test_a_neighbour_whose_two_heights_conflict_is_not_used():
    listed = pd.concat([sites(height=200.0), sites(height=260.0).assign(station="WX")])
    table = pwv.retrieve(DELAYS, stations=listed, met=weather())
    assert flagged(table, "position_conflict").all()
    kept = pwv.retrieve(DELAYS, stations=listed, met=weather(), limits={"position_conflict": "off"})
    assert (kept.usable.all(), kept.pressure[0]) == (True, 990)
