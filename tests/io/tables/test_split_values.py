"""A time, a position or a unit that a table gives in several places is put together."""

import pandas as pd
import pytest

import pwv

SITE = ["latitude", "longitude"]


def clock_times(table):
    return table.time.dt.strftime("%H:%M").tolist()


@pytest.mark.parametrize(
    ("titles", "cells", "expected"),
    [
        ("time (s)", ["0", "300"], ["00:00", "00:05"]),
        ("time [min]", ["90", "600"], ["01:30", "10:00"]),
        ("time (h)", ["1.5", "12"], ["01:30", "12:00"]),
        ("time (hrs)", ["0000", "0010"], ["00:00", "00:10"]),
        ("time", ["0", "10", "20", "100"], ["00:00", "00:10", "00:20", "01:00"]),
        ("time,AM/PM", ["12:30,AM", "01:00,PM"], ["00:30", "13:00"]),
    ],
)
def test_the_time_of_day_beside_a_date(titles, cells, expected, write):
    rows = "".join(f"2024-06-01,{cell},2.4\n" for cell in cells)
    assert clock_times(pwv.read_delays(write("a.csv", f"date,{titles},ztd\n{rows}"))) == expected


def test_a_duration_beside_a_date(tmp_path):
    table = pd.DataFrame({"date": "2024-06-01", "time": pd.to_timedelta([0, 6], "h"), "ztd": 2.4})
    table.assign(station="A").to_parquet(path := tmp_path / "a.parquet")
    for given in (table.assign(station="A"), path):
        assert clock_times(pwv.read_delays(given)) == ["00:00", "06:00"]


def test_an_empty_time_of_day_is_not_midnight(write):
    path = write("a.csv", "date,time,ztd\n2024-06-01,12:00,2.4\n2024-06-01,,2.5\n")
    with pytest.raises(pwv.ReadError, match="line 3: '' in column 'time'"):
        pwv.read_delays(path)
    assert clock_times(pwv.read_delays(path, on_error="skip")) == ["12:00"]


@pytest.mark.parametrize(
    ("heading", "titles", "cells", "expected"),
    [
        ("", ",lat,N/S,lon,E/W", ",33.5,S,70.6,W", [-33.5, -70.6]),
        ("", ",lat_deg,lat_min,lon_deg,lon_min", ",33,30,-70,36", [33.5, -70.6]),
        ("", ",lat,ns,lon,lat_min", ",33.5,12,70.6,30", [33.5, 70.6]),  # satellites, a minimum
        ("# Latitude (S): 33.5\n# Longitude (deg W): 70.6\n", "", "", [-33.5, -70.6]),
    ],
)
def test_the_parts_of_a_position(heading, titles, cells, expected, write):
    path = write("a.csv", f"{heading}time,ztd{titles}\n2024-06-01 12:00,2.4{cells}\n")
    assert pwv.read_delays(path)[SITE].iloc[0].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("height", "row", "expected"),
    [
        ("1,200 m", "2.4", 1200),
        ("1,200 m", "2,4", 1.2),
        ("1 200 m", "2,4", 1200),
        ("1.2 km", "2.4", 1200),
    ],
)
def test_thousands_in_a_stated_height(height, row, expected, write):
    path = write("a.csv", f"# Elevation: {height}\ntime;ztd\n2024-06-01 12:00;{row}\n")
    assert pwv.read_delays(path).height[0] == pytest.approx(expected)


def test_each_joined_file_has_its_own_row_of_units(write):
    text = "".join(
        f"time,pressure,temperature\nUTC,hPa,{unit}\n2024-06-0{day} 12:00,960,41\n"
        for day, unit in enumerate(["degC", "degC", "degF"], 1)
    )
    found = pwv.read_met(write("a.csv", text)).temperature
    assert found.tolist() == pytest.approx([314.15, 314.15, 278.15])
