"""What a file states is used, a blemish costs only itself, and a refusal names a true cause."""

import more_samples
import numpy as np
import pandas as pd
import pytest
import samples
from more_samples import FILES, WYOMING_HEAD, gnss_bufr, rpg_iwv

import pwv

MET = "time,pressure_hPa,temperature_C\n2021-06-01 12:00,990,15\n2021-06-01 13:00,-88.8,16\n"
PRESSURE = np.arange(1000, 99, -25.0)
LEVELS = [
    f"{p},{t:.1f},{t - 5:.1f}"
    for p, t in zip(PRESSURE, 288 * (PRESSURE / 1000) ** 0.19, strict=True)
]
SAMPLES = {name: (name, *entry) for name, entry in samples.FILES.items()} | FILES


@pytest.mark.parametrize(
    ("heading", "hour"),
    [
        ("# Time zone: -7", 19),
        ("timezone,Europe/Vienna", 10),
        ("# TZ = UTC+05:30", 6.5),
        ("# Times are UTC; local time is UTC+2", 12),
        ("Time zone: CET (UTC+1)", 11),
        ("# Time zone: UTC (local time is UTC+8)", 12),
        ("Site,Time Zone,Version\nABCD,-3.5,2", 15.5),
        ("# From the local weather service; time step 10 min; sensor LT-200", 12),
        ("# Downloaded at 2024-03-01 14:00 UTC+1", 12),
    ],
)
def test_a_stated_time_zone(heading, hour, write):
    time = pwv.read_met(write("a.csv", f"{heading}\n{MET}")).time[0]
    assert time.hour + time.minute / 60 == hour


@pytest.mark.parametrize(
    "heading",
    [
        "# Time zone: CET",
        "# Times are in local time",
        "# Times are local",
        "# Time is in PDT",
        "# Local time",
        "# All times are in local time (UTC+2).",
        "All times are local (Asia/Tokyo)",
        "# GMT-5",
        "# Times are in MST",
        "# Sunrise times are given in a separate file in UTC+2",
        "# Time zone of the head office: UTC+8",
    ],
)
def test_a_zone_that_is_not_certain_is_asked_for(heading, write):
    with pytest.raises(pwv.ReadError, match="give timezone="):
        pwv.read_met(path := write("a.csv", f"{heading}\n{MET}"))
    assert pwv.read_met(path, timezone="+01:00").time[0].hour == 11


@pytest.mark.parametrize(
    "heading",
    [
        "# Station: ABCD\n# Latitude: 48°11.4'N\n# Longitude: 15 W\n# Elevation: 200 m a.s.l.",
        "# station = ABCD, lat = 48.19, lon = -15.0, altitude (ft) = 656.168",
        "# Station ID: ABCD\n# 48.19N 15.00W, 200 m",
        "# Station: ABCD\n# lat 48.19 lon -15 alt 200m",
        "Station,Latitude,Longitude,Elevation\nABCD,48.19,-15,200",
    ],
)
def test_a_stated_station(heading, write):
    row = pwv.read_met(write("a.csv", f"{heading}\n{MET}")).iloc[0]
    assert row.station == "ABCD"
    assert [row.latitude, row.longitude, row.height] == pytest.approx([48.19, -15, 200], abs=1e-3)


def test_what_is_not_a_stations_height_or_id(write):
    table = pwv.read_met(write("WTZR.csv", f"# Station: Wettzell\n# Height: 2 m\n{MET}"))
    assert (table.station[0], "height" in table) == ("WTZR", False)
    text = "# Height (ellipsoidal): 245 m\ntime,ztd\n2021-06-01,2.4\n"
    assert pwv.read_delays(write("a.csv", text)).height_ellipsoid[0] == 245


@pytest.mark.parametrize(
    "heading",
    ["# Missing value: -88.8", "# -88.8 = no data", "# _FillValue = -88.8"],
)
def test_a_stated_code_for_missing_values(heading, write):
    assert pwv.read_met(write("a.csv", f"{heading}\n{MET}")).pressure.isna().tolist() == [0, 1]


@pytest.mark.parametrize(
    "heading",
    ["Rows missing: 990", "Missing values: 990", "990 = missing", "The mast is at 48.19N 15.00E"],
)
def test_a_count_or_a_sentence_states_nothing(heading, write):
    table = pwv.read_met(write("a.csv", f"# {heading}\n{MET}"))
    assert (table.pressure[0], "latitude" in table) == (990, False)


def test_a_wrong_pressure_does_not_change_the_unit_of_water_vapour(write):
    water = np.linspace(4, 6, 20)
    table = pd.DataFrame({"time": pd.date_range("2021", periods=20, freq="h"), "pwv": water})
    table = table.assign(ztd=2.28 + water / 155, pressure=870)
    assert pwv.read_delays(write("a.csv", table.to_csv(index=False))).iwv[0] == 4


def test_an_a_priori_zhd_does_not_become_trusted_by_reading_it_back(write):
    path = write("ztd_abcd", samples.PRIDE)
    direct, again = (pwv.retrieve(given) for given in (path, pwv.read_delays(path)))
    assert direct.zhd.isna().all()
    assert again.zhd.isna().all()


def sounding(write, lines):
    text = "\n".join(["pressure,temperature,dewpoint", *lines, ""])
    return pwv.read_soundings(write("a.csv", text), on_error="skip").integrate().iloc[0]


@pytest.mark.parametrize(
    "line", ["@#!", "{p},inf,inf", "{p},x,270", "{p},0,0", "-1,280,270", "{p},280"]
)
def test_a_blemish_costs_only_its_level(line, write):
    for at in (1, 5, 20, len(LEVELS) - 1):
        row = sounding(write, [*LEVELS[:at], line.format(p=PRESSURE[at]), *LEVELS[at + 1 :]])
        assert (row.usable, row.iwv) == (True, sounding(write, LEVELS[:at] + LEVELS[at + 1 :]).iwv)
        assert "levels_skipped" in row["flags"]


@pytest.mark.parametrize("step", [1, -1])
def test_a_lost_ground_rejects_the_sounding(step, write):
    assert "damaged" in sounding(write, ["10x0,288,283", *LEVELS[1:]][::step])["flags"]


def test_a_garbled_level_of_wyoming(write):
    lines = [
        f"{p:7.1f}{'':7}{t - 273.15:7.1f}{t - 278.15:7.1f}"
        for p, t in zip(PRESSURE, 288 * (PRESSURE / 1000) ** 0.19, strict=True)
    ]
    lines[5] = lines[5].replace(".", "x", 1)
    found = pwv.read_soundings(write("a", WYOMING_HEAD + "\n".join(lines) + "\n"), on_error="skip")
    row = found.integrate().iloc[0]
    assert (row.usable, row.levels, len(found.problems)) == (True, len(lines) - 1, 1)


def test_a_bad_cell_leaves_the_rest_of_its_row(write):
    table = pwv.read_met(write("a.csv", MET.replace("-88.8", "ERR")), on_error="skip")
    assert table.temperature.tolist() == pytest.approx([288.15, 289.15])
    assert "line 3: 'ERR' in column 'pressure_hPa'" in table.attrs["problems"][0]


def test_joined_tables_keep_their_own_order_and_units(write):
    first = "time,pressure,temperature\n,hPa,degC\n2021-06-01,990,15\n"
    second = "temperature,time,pressure\nK,,kPa\n289.15,2021-06-02,99.1\n"
    table = pwv.read_met(write("a.csv", first + first.replace("-01", "-03") + second))
    assert table.pressure.tolist() == [990, 991, 990]
    assert table.temperature.tolist() == pytest.approx([288.15, 289.15, 288.15])


@pytest.mark.parametrize("name", SAMPLES)
def test_junk_before_the_header_costs_only_its_line(name, write):
    file_name, kind, content = SAMPLES[name]
    hints = more_samples.HINTS.get(name, {})
    expected = samples.read(kind, write(file_name, content), **hints)
    found = samples.read(
        kind, write(file_name, "set: No match.\n" + content), on_error="skip", **hints
    )
    assert found.to_csv() == expected.to_csv()


def test_a_short_row_is_not_guessed_where_columns_are_not_aligned(write):
    text = "time pressure temperature rh\n2021-06-01 990 288 70\n2021-06-02 288 70\n"
    assert len(pwv.read_met(write("a.txt", text), on_error="skip")) == 1


def test_positions_do_not_make_a_list_of_stations(write):
    text = "id,time,lat,lon,Niederschlag\nA,2021-06-01,48,15,0\nB,2021-06-01,49,15,1\n"
    with pytest.raises(pwv.ReadError, match=r"cannot tell which column.*'Niederschlag'"):
        pwv.read_met(write("a.csv", text))


def test_a_lists_other_ids_place_a_barometer_but_never_an_antenna(write):
    listed = write(
        "s.csv", "ghcn_id,wmo,icao,lat,lon,elevation\nXX1,01001,KOUR,48,15,300\nXX2,,,1,2,3\n"
    )
    delays = write(
        "z.csv", "station,time,ztd,lat,lon,height\nKOUR,2021-06-01 12:00,2.4,48.01,15,200\n"
    )
    met = write("m.csv", "station,time,pressure,temperature\n1001,2021-06-01 12:00,980,288\n")
    row = pwv.retrieve(delays, met=met, stations=listed).iloc[0]
    assert (row.latitude, row.height) == (48.01, 200)
    assert row.pressure == pytest.approx(980 * np.exp(100 * 9.81 / (287 * 288.3)), abs=0.2)


@pytest.mark.parametrize("compressed", [0, 1])
def test_gnss_delays_in_bufr(compressed, write):
    pytest.importorskip("eccodes")
    table = pwv.read_delays(path := write("a.bufr", gnss_bufr(compressed)))
    assert table[["station", "ztd_rejected"]].to_numpy().tolist() == [["ABCD", 0], ["EFGH", 1]]
    assert [*table.ztd, *table.latitude] == pytest.approx([2.4, 2.3, 48.19, 50])
    with pytest.raises(pwv.ReadError, match="holds GNSS delays, not soundings"):
        pwv.read_soundings(path)


def test_rpg_leaves_out_rain_and_slant_views(write, warned):
    table = pwv.read_table(write("a.IWV", rpg_iwv() * 2))
    assert table.iwv.fillna(0).tolist() == [23, 0, 0, 24] * 2
    assert f"{table.time[3]:%F %R}" == "2021-06-01 00:03"
    assert "in rain" in warned.text
    with pytest.raises(pwv.ReadError, match="local: give timezone="):
        pwv.read_table(write("a.IWV", rpg_iwv(is_utc=0)))
    with pytest.raises(pwv.ReadError, match="has 3 of its 4 samples"):
        pwv.read_table(write("a.IWV", rpg_iwv()[:-2]))
