"""Tables whose columns could be misunderstood without any cell being wrong."""

import numpy as np
import oracle
import pandas as pd
import pytest

import pwv

SITE = pd.DataFrame({"station": ["A"], "latitude": 45.0, "longitude": 10.0, "height": 100.0})
PRESSURES = (1000, 850, 700, 500, 400, 300, 200)


@pytest.mark.parametrize(
    ("titles", "first", "second"),
    [
        ("year,doy,time", "2018,32,03:00", "2018,32,06:30"),
        ("year,doy,sod", "2018,32,10800", "2018,32,23400"),
        ("mjd,hour,minute", "58150,3,0", "58150,6,30"),
        ("mjd,time", "58150,03:00", "58150,06:30"),
        ("mjd,hour", "58150.125,3", "58150.2708333,6"),
        ("date,seconds", "2018-02-01,10800", "2018-02-01,23400"),
        ("year,month,day,hh,minutes", "2018,2,1,3,0", "2018,2,1,6,30"),
        ("date,UTC time,tz", "2018-02-01,03:00,UTC", "2018-02-01,06:30,+00:00"),
        ("time,min,seconds", "2018-02-01 03:00,-4,0:01", "2018-02-01 06:30,-5,0:02"),
        ("time,hour,min", "2018-02-01,3,0", "2018-02-01,6,30"),
        ("time (GPST)", "2018-02-01 03:00:18", "2018-02-01 06:30:18"),
    ],
)
def test_the_time_of_day_is_kept(titles, first, second, write):
    table = pwv.read_delays(
        write("a.csv", f"GNSS station,{titles},ztd\nA,{first},2.4\nA,{second},2.41\n")
    )
    assert table.time.dt.strftime("%F %T").tolist() == [
        "2018-02-01 03:00:00",
        "2018-02-01 06:30:00",
    ]
    assert set(table.station) == {"A"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("station,date,Uhrzeit,ztd\nA,2018-02-01,03:00,2.4\nA,2018-02-01,06:00,2.5", "'Uhrzeit'"),
        ("Ort,time,ztd\nA,2018-02-01 03:00,2.4\nB,2018-02-01 03:00,2.5", "'Ort'"),
        ("station,date,hour,ztd\nA,2018-02-01,0300,2.4", "HHMM"),
        ("station,time,timezone,ztd\nA,2018-02-01 03:00,CET,2.4", "time zone other than UTC"),
    ],
)
def test_what_would_lose_or_move_rows_is_refused(text, cause, write):
    with pytest.raises(pwv.ReadError, match=cause):
        pwv.read_delays(write("a.csv", text + "\n"))


def test_overlaps_inside_one_table_are_told(write, warned):
    text = "station,time,ztd,sigma\nA,2018-02-01 03:00,2.4,0.002\nA,2018-02-01 03:00,2.5,0.001\n"
    assert pwv.read_delays(write("a.csv", text)).ztd.tolist() == [2.5]
    assert "1 row with the same station and time" in warned.text


def sounding(warmer=0.0, **more):
    temperature = warmer + np.array([288, 279, 270, 252, 241, 229, 217])
    levels = {"pressure": PRESSURES, "temperature": temperature, "relative_humidity": 50.0}
    return pd.DataFrame({"time": pd.Timestamp("2020-01-01"), **levels, **more})


def test_two_soundings_are_not_merged():
    both = pd.concat([sounding(Ort="A"), sounding(3, Ort="B")])
    with pytest.raises(pwv.ReadError, match="two soundings"):
        pwv.read_soundings(both)
    assert not pwv.read_soundings(both, on_error="skip").integrate().usable.any()
    assert len(pwv.read_soundings(both, titles={"station": "Ort"})) == 2


def test_heights_of_levels_show_their_unit():
    metres = np.array([110, 1460, 3010, 5570, 7190, 9160, 11790])
    found = pwv.read_soundings(sounding(geopotential=9.80665 * metres)).levels
    assert found.geopotential_height.tolist() == pytest.approx(metres)
    for factor in (1 / 0.3048, 0.001):
        with pytest.raises(pwv.ReadError, match="not in m"):
            pwv.read_soundings(sounding(height=factor * metres))


def test_a_height_beside_xyz_may_be_the_ellipsoidal_one(write, warned):
    def heights(titles, cells):
        table = pwv.read_stations(write("s.csv", f"station,{titles}\nA,{cells}\n"))
        return table[["height", "height_ellipsoid"]].iloc[0].tolist()

    xyz = "6378237,0,0"  # 100 m above the equator
    assert heights("X,Y,Z,Height", f"{xyz},100.0") == pytest.approx([np.nan, 100], nan_ok=True)
    assert heights("X,Y,Z,Height (m a.s.l.)", f"{xyz},83.0") == pytest.approx([83, 100])
    assert np.isnan(heights("lat,lon,h", "45,10,100")).all()
    assert "If one of 'h' is the height" in warned.text


def test_each_sensor_may_have_a_table_of_its_own():
    rows = {"station": "A", "time": pd.date_range("2020-01-01", periods=3, freq="h")}
    met = [pd.DataFrame(rows | one) for one in ({"pressure": 1000.0}, {"tm": 271.0})]
    table = pwv.retrieve(pd.DataFrame(rows | {"ztd": 2.4}), met=met, stations=SITE)
    assert table.tm.tolist() == [271] * 3
    assert table.zhd.tolist() == pytest.approx([oracle.saastamoinen(1000, 45, 100)] * 3)
    with pytest.raises(pwv.OptionError, match="supplied"):
        pwv.retrieve(pd.DataFrame(rows | {"ztd": 2.4}), tm=table.tm)


def test_impossible_water_makes_no_trend(warned):
    time = pd.date_range("2010", "2015", freq="D")
    table = pd.DataFrame({"station": "A", "time": time, "iwv": 20.0})
    table.loc[1700:1720, "iwv"] = 626.0
    assert pwv.trend(table).table.trend[0] == pytest.approx(0, abs=1e-6)
    assert "is left out in 21 rows" in warned.text


def test_a_fit_needs_no_vapour_pressure(simulated):
    columns = pwv.read_soundings(simulated / "sonde").integrate()
    models = pwv.fit(columns.drop(columns="vapour_pressure"))
    assert set(models.scores.quantity) == {"zhd", "tm"}


def test_a_site_given_to_soundings():
    table = pwv.read_soundings(sounding()).integrate(latitude=0.0, surface_height=110.0)
    assert table.zhd[0] == pytest.approx(oracle.saastamoinen(1000, 0, 110), abs=1e-3)
    assert (table["flags"][0], table.height[0]) == ("", 110)
