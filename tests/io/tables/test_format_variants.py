"""Ways in which other files of a known kind differ, and each of which once gave a wrong value."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from more_samples import FILES, rows
from samples import LEVELS

import pwv

TITLES = "p,height,temp (C),dewp (C)\n"
BODY = rows("{p},{z},{t},{td}")


def sounding(write, text):
    table = pwv.read_soundings(write("a.txt", text)).integrate()
    assert len(table) == 1
    return table.iloc[0]


@pytest.mark.parametrize(
    "heading",
    [
        "DTG, 2021-06-01 03:07:05\nLAT, 28.5, S\nLON, 55.5, W\nELEV, 200, M\n",
        "GMT Launch Time (y,m,d,h,m,s): 2021, 06, 1, 3:7:5\nLatitude: 28°30'S\nLongitude: -55.5\n",
        "Location : 28.50 S  55.50 W  200 m\nStarted at:   01 JUN 21 03:07:05 UTC\n",
        "TIME = 2021-06-01T03:07:05\nSTID = ABC SLAT = -28.5 SLON = -55.5\n",
    ],
)
def test_headings(heading, write):
    row = sounding(write, heading + TITLES + BODY)
    assert (f"{row.time:%F %T}", row.latitude, row.longitude) == (
        "2021-06-01 03:07:05",
        -28.5,
        -55.5,
    )


def test_a_launch_time_in_an_unknown_spelling_is_told(write, warned):
    assert (
        "time_unknown" in sounding(write, "Launch time: 21/11/18 11:47\n" + TITLES + BODY)["flags"]
    )
    assert "'21/11/18 11:47', is in no known format" in warned.text


def test_heights_above_the_ground(write):
    body = "".join(f"{p},{z - 200},{t},{t - d}\n" for p, z, t, d in LEVELS)
    row = sounding(write, "Station altitude: 200 m\n" + TITLES + body)
    assert (row.pressure, row.height, row.iwv) == (990, 200, sounding(write, TITLES + BODY).iwv)


def test_minutes_and_seconds_under_one_title(write):
    text = "  Time Pressure  Temp  Dewp\nmin  s      hPa  degC  degC\n"
    assert sounding(write, text + rows("{s:3}  0 {p:8} {t:5} {td:5}")).levels == 8


def test_a_list_of_records_is_no_header(write):
    records = "".join(f" {name}  sec  float (4)  1  0\n" for name in ("time", "T", "RH", "P", "TD"))
    assert sounding(write, records + TITLES + BODY).levels == 8


def test_a_lost_signal_makes_no_second_sounding(write):
    minutes = (0, 2, 4, 6, 14, 16, 18, 20)
    lines = (f"2021-06-01 11:{m:02},{row}\n" for m, row in zip(minutes, BODY.split(), strict=True))
    assert sounding(write, f"time,{TITLES}" + "".join(lines)).levels == 8


def test_gsd_and_sharppy_variants(write):
    text = FILES["FSL"][2].replace("2021\n", "2021\n   CAPE    416    CIN   -144\n")
    assert np.isnan(sounding(write, text.replace("48.19N 15.00E", "48.19 -15.00")).longitude)
    lines = (
        "010101/0000\n%LOCATION%\nRelease point latitude\t35.5?S\nLaunch time\t2021-06-01T03:07:05"
    )
    row = sounding(write, FILES["SPC"][2].replace("210601/0000 48.19,15.00", lines))
    assert (f"{row.time:%F %T}", row.latitude) == ("2021-06-01 03:07:05", -35.5)


def test_ragged_arrays_of_cf():
    pressure, _, celsius, _ = np.array(LEVELS + LEVELS[:6]).T
    soundings = xr.Dataset(
        {
            "pressure": ("obs", pressure),
            "temperature": ("obs", celsius + 273.15),
            "rh": ("obs", np.full(14, 50.0)),
            "row_size": ("profile", [8, 6], {"sample_dimension": "obs"}),
            "time": ("profile", pd.to_datetime(["2021-06-01", "2021-06-02"])),
        }
    )
    assert pwv.read_soundings(soundings).integrate().levels.tolist() == [8, 6]


def test_a_marker_in_words_and_a_log_that_contradicts_itself(write, warned):
    text = FILES["RINEX header"][2].replace("ABCD    ", "Wettzell")
    assert pwv.read_stations(write("wtzr0010.20o", text)).station[0] == "WTZR"
    text = FILES["site log"][2].replace("+015", "-015").replace("(m)  : 0.0000", "(m)  : ,5")
    assert pwv.read_stations(write("a.log", text)).height_ellipsoid[0] == pytest.approx(
        245.5, abs=0.01
    )
    assert "from its XYZ, which is used" in warned.text


@pytest.mark.parametrize(
    "text",
    [
        "time,utc_offset_seconds,pressure\n2021-06-01T08:00Z,7200,990\n",
        "time_utc,utc_offset,pressure\n2021-06-01 08:00,-6,990\n",
        "Time,DateUTC,pressure\n2021-06-01 01:00,2021-06-01 08:00,990\n",
        "#DEBUG: Time Zone     -> America/Denver\nstation,valid,tmpf\nA,2021-06-01 02:00,50\n",
        "#DEBUG: Time Zone     -> Etc/UTC\nstation,valid,tmpf\nA,2021-06-01 08:00,50\n",
        "station,valid (GMT timezone),tmpf\nA,2021-06-01 08:00,50\n",
        "time,temp,rhum,pres\n2021-06-01 08:00,15,70,1013\n",
        "Date/Time,Temp (C),Stn Press (kPa)\n2021-06-01 01:00,15,98.5\n",
    ],
)
def test_a_stated_clock_beats_the_timezone(text, write):
    assert f"{pwv.read_met(write('a.csv', text), timezone='-07:00').time[0]:%R}" == "08:00"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,UTC offset (h),pressure\n2021-06-01 08:00,-6,990\n", "time zone other than UTC"),
        ("time,pressure\n28800,990\n29100,991\n", "'28800' in column 'time'"),
        ("time,pressure,RH (%)\n2021-06-01,990,0.65\n", "fractions or %"),
    ],
)
def test_what_has_two_readings_is_refused(text, cause, write):
    with pytest.raises(pwv.ReadError, match=cause):
        pwv.read_met(write("a.csv", text))


def test_a_chosen_title_that_says_local(write):
    with pytest.raises(pwv.ReadError, match="local time"):
        pwv.read_met(
            write("a.csv", "LOCAL_DATE,p\n2021-06-01,990\n"), titles={"time": "LOCAL_DATE"}
        )


def test_a_pressure_that_its_bracket_puts_at_sea_level(write):
    table = pwv.read_met(write("a.csv", "time,Pressure (hPa MSL)\n2021-06-01,1013\n"))
    assert (table.sea_level_pressure[0], table.pressure.isna().all()) == (1013, True)


def test_a_providers_usual_unit_can_yield(write, warned):
    def kelvin(value, **hints):
        path = write("a.csv", f"time,temp,rhum,pres\n2021-06-01,{value},70,1013\n")
        return pwv.read_met(path, **hints).temperature[0]

    assert kelvin(278.1) == 278.1
    assert kelvin(41, units={"temperature": "degF"}) == pytest.approx(314.15)
    assert "as is usual for Meteostat" in warned.text
    hints = {"units": {"temperature": "degF"}, "titles": {"temperature": "temp"}}
    assert kelvin(41, **hints) == pytest.approx(278.15)


def test_joined_downloads_of_open_meteo(write):
    text = FILES["Open-Meteo"][2]
    table = pwv.read_met(write("a.csv", text + text.replace("7200", "3600")))
    assert table.time.dt.hour.tolist() == [0, 1]
