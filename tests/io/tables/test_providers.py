"""Each further format and provider, on an invented file that holds known facts."""

import more_samples
import numpy as np
import oracle
import pandas as pd
import pytest
import samples
from helpers import RESAVED
from more_samples import FILES, HINTS

import pwv
from pwv.io.tables.declarations.declaration import all_providers

TIME = pd.Timestamp("2021-06-01", tz="UTC")
FACTS = {
    "latitude": 48.19,
    "longitude": 15.0,
    "height_ellipsoid": 245.0,
    "ztd": 2.4,
    "ztd_sigma": 0.002,
    "pressure": 990.0,
    "temperature": 288.15,
    "sea_level_pressure": 1013.7,
    "altimeter": 1013.8,
}
NEEDED = {
    "delays": {"ztd"},
    "stations": {"latitude", "longitude"},
    "table": {"iwv", "height"},
}


def expected_iwv():
    pressure, _, celsius, depression = np.array(samples.LEVELS).T
    return oracle.plain_iwv(pressure, celsius, celsius - depression)


def read(name, write, resave=str.encode):
    file_name, kind, content = FILES[name]
    return samples.read(kind, write(file_name, resave(content)), **HINTS.get(name, {}))


def test_every_provider_has_a_sample():
    assert {provider.name for provider in all_providers()} <= set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_the_facts_are_found(name, write):
    file_name, kind, content = FILES[name]
    told = pwv.inspect(write(file_name, content), **HINTS.get(name, {})).iloc[0]
    assert (told.format, told.status) == (name, "read")
    assert told.reading
    table = read(name, write)
    row = table.iloc[0].dropna()
    assert NEEDED.get(kind, set()) <= set(row.index)
    if kind == "stations":
        assert "height_ellipsoid" in row or row.height == 200
    else:
        assert pd.Timestamp(row.time.to_datetime64(), tz="UTC") == TIME
    for quantity in set(FACTS) & set(row.index) - ({"ztd"} if kind == "soundings" else set()):
        assert row[quantity] == pytest.approx(FACTS[quantity], rel=2e-4), quantity
    if kind == "soundings":
        assert (len(table), row.usable, row.levels) == (1, True, 8)
        assert row.iwv == pytest.approx(expected_iwv(), rel=0.005)
    elif kind == "met":
        assert {"pressure", "temperature"} & set(row.index)
        # A second row has only values that its provider has voided.
        assert table[["pressure", "temperature"]][1:].isna().all(axis=None)
    elif "iwv" in row:
        assert row.iwv == pytest.approx(23)


@pytest.mark.parametrize("how", RESAVED)
def test_resaved_files_give_the_same(how, write):
    for name in FILES:
        pd.testing.assert_frame_equal(read(name, write, RESAVED[how]), read(name, write), obj=name)


@pytest.mark.parametrize("name", [name for name in HINTS if FILES[name][1] == "met"])
def test_local_time_is_asked_for(name, write):
    with pytest.raises(pwv.ReadError, match="local time: give timezone="):
        pwv.read_met(write("a.csv", FILES[name][2]), titles=HINTS[name].get("titles"))


def test_a_loggers_barometer_is_in_doubt(write, warned):
    path = write("a.dat", FILES["Campbell TOA5"][2])
    with pytest.raises(pwv.ReadError, match="'BP_mbar' may be pressure or sea_level_pressure"):
        pwv.read_met(path, timezone="UTC")
    on_a_mountain = write("b.dat", path.read_text().replace("990", "790"))
    assert pwv.read_met(on_a_mountain, timezone="UTC").pressure[0] == 790
    table = pwv.read_met(path, timezone="UTC", titles={"sea_level_pressure": "BP_mbar"})
    assert (table.sea_level_pressure[0], warned.text) == (990, "")
    assert table.pressure.isna().all()


def test_dwds_ten_minutes_were_in_central_european_time(write):
    text = FILES["DWD 10 minutes"][2].replace("202106010000", "199906010100")
    assert f"{pwv.read_met(write('a.txt', text)).time[0]:%F %R}" == "1999-06-01 00:00"


def test_open_meteo_with_several_places(write):
    text = """location_id,latitude,longitude,elevation,utc_offset_seconds,timezone
0,48.0,15.0,200.0,7200,Europe/Vienna
1,40.0,-105.0,1600.0,-21600,America/Denver

location_id,time,temperature_2m (°C)
0,2021-06-01T02:15,14

location_id,time,surface_pressure (hPa),temperature_2m (°C)
0,2021-06-01T02:00,990.0,15
1,2021-05-31T18:00,840.0,16
1,2021-05-31T19:00,841.0,17
"""
    table = pwv.read_met(write("om.csv", text.replace("utc_offset_s", "UTC Offset S")))
    assert table.time.dt.strftime("%d %H").tolist() == ["01 00", "01 00", "01 01"]
    assert table[["station", "height", "pressure"]].to_numpy().tolist() == [
        ["om-0", 200, 990],
        ["om-1", 1600, 840],
        ["om-1", 1600, 841],
    ]


@pytest.mark.parametrize("make", [more_samples.cls, more_samples.fsl])
def test_joined_soundings_keep_their_own_headings(make, write, monkeypatch):
    monkeypatch.setattr("pwv.io.parsing.document._CHUNK", 1)
    text = "".join(make(1 + day % 30) for day in range(30)) * 4
    table = pwv.read_soundings(write("all.txt", text)).integrate()
    assert table.time.dt.day.tolist() == list(range(1, 31)) * 4
    assert table.iwv.tolist() == pytest.approx([expected_iwv()] * 120, rel=0.005)


def test_joined_gamit_files_keep_their_stations(write):
    text = FILES["GAMIT met"][2]
    table = pwv.read_delays(
        write("all", text + text.replace("ABCD", "EFGH").replace("2400", "2300"))
    )
    assert dict(zip(table.station, table.ztd, strict=True)) == {"ABCD": 2.4, "EFGH": 2.3}


def test_the_old_fsl_has_whole_hectopascals(write):
    row = pwv.read_soundings(write("a", more_samples.fsl(tenths=False))).integrate().iloc[0]
    assert (row.pressure, f"{row.launch_time:%d %R}") == (990, "31 23:15")


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("FSL", "      9   9900", "      9   9O00", "line 5: a field is not a number"),
        ("FSL", "     12  99999", "     14  99999", "announces 14 lines, but 12 follow"),
        ("SPC", " 990.00,", " 990.00 x,", "line 8: a field is not a number"),
        ("Vaisala EDT", "    990 ", "    9x0 ", "line 3: '9x0' in column 'P'"),
    ],
)
def test_a_damaged_sounding_is_told_and_flagged(name, old, new, cause, write):
    found = pwv.read_soundings(write("a", FILES[name][2].replace(old, new)), on_error="skip")
    assert cause in " ".join(map(str, found.problems))
    assert "damaged" in found.integrate()["flags"][0]


def test_a_dropsonde_that_ends_aloft_is_flagged(write):
    head, body = FILES["NCAR EOL"][2].split("--------\n")
    lines = [f"{10 * i:8.2f}{line[8:]}" for i, line in enumerate(body.splitlines()[:1:-1])]
    text = head.replace("200.00", "") + "--------\n" + "\n".join(lines) + "\n"
    assert "descent" in pwv.read_soundings(write("drop.eol", text)).integrate()["flags"][0]


@pytest.mark.parametrize(
    "scrape",
    [
        lambda text: pd.Series([text]).str.replace("<[^>]*>", "", regex=True)[0],
        lambda text: "\n".join(line.strip() for line in text.split("\n")),
        lambda text: "\n".join(" ".join(line.split()) for line in text.split("\n")),
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text.replace("-" * 77 + "\n", ""),
    ],
)
def test_wyoming_however_it_was_scraped(scrape, write):
    blank = f" 1000.0    110{' ' * 63}\n"
    dry = f"  150.0  13600  -56.0{' ' * 21}    270    5.0  370.0         370.0\n</PRE>"
    page = FILES["Wyoming"][2].replace("  990.0", blank + "  990.0").replace("</PRE>", dry)
    row = pwv.read_soundings(write("a.txt", scrape(page))).integrate().iloc[0]
    assert (row.station, row.latitude, row.height, row.levels) == ("99001", 48.19, 200, 9)
    assert row.iwv == pytest.approx(expected_iwv(), rel=0.005)
    assert row.humidity_top == 200


def test_a_relative_solution_has_no_total_delay(write):
    text = "$TROP,2160,0.000,1,1,0.1500,0.1500\n$TROP,2160,0.000,1,2,0.1400,0.1400\n"
    with pytest.raises(pwv.ReadError, match="line 2: it is a relative solution"):
        pwv.read_delays(write("a.stat", text))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("site log", "(m)  : 0.0000", "(m)  : 2.0000"),
        ("RINEX header", "        0.0000", "        2.0000"),
        ("SINEX", "UNE   0.0000", "UNE   2.0000"),
        ("PRIDE pos", "0.0  0.0  0.0", "0.0  0.0  2.0"),
    ],
)
def test_a_position_file_among_the_delays_places_the_antenna(name, old, new, write):
    write("in/a.csv", "station,time,ztd,pressure,temperature\nabcd,2021-06-01,2.4,990,288\n")
    path = write(f"in/{FILES[name][0]}", FILES[name][2].replace(old, new))
    row = pwv.retrieve(path.parent).iloc[0]
    assert row.usable
    assert [row.latitude, row.height_ellipsoid] == pytest.approx([48.19, 247], abs=0.01)


def test_a_site_log_without_xyz(write):
    text = FILES["site log"][2].replace(more_samples.X, "")
    row = pwv.read_stations(write("a.log", text)).iloc[0]
    assert [row.latitude, row.longitude, row.height_ellipsoid] == pytest.approx([48.19, 15, 245])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("USUK01 EGRR 010000\nTTAA 51001 03808 99008 12420 23012 00156 11418\n", "raw TEMP"),
        ("24\nNASA/GSFC/SHADOZ Archive        : somewhere\nSTATION : Invented\n", "SHADOZ"),
    ],
)
def test_formats_that_are_only_named(text, name, write):
    with pytest.raises(pwv.ReadError, match=f"does not read {name}: .*(IGRA v2|as a table)"):
        pwv.read_soundings(write("a.txt", text))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("NOAA LCD", "DATE", "Observed at"),
        ("NOAA LCD", "DATE", "datetime"),
        ("Meisei", "ObsTime", "Time(LT UTC+02.0)"),
        ("Vaisala DigiCORA, with a list of columns", "    time   sec", "    time   sec since"),
        ("SuomiNet CSV", ",", "  "),
    ],
)
def test_a_variant_of_a_provider_gives_the_same(name, old, new, write):
    file_name, kind, content = FILES[name]
    assert old in content
    variant = samples.read(kind, write(file_name, content.replace(old, new)))
    pd.testing.assert_frame_equal(variant, read(name, write))


def test_the_older_standard_name_of_water_vapour():
    import xarray as xr

    attributes = {"standard_name": "atmosphere_water_vapor_content", "units": "kg m-2"}
    dataset = xr.Dataset({"v": ("time", [23.0], attributes)}, {"time": [TIME.to_datetime64()]})
    assert pwv.read_table(dataset).iwv.tolist() == [23]


def test_radiometrics_leaves_out_rain(write, warned):
    records = "".join(
        f" 4,06/01/21 00:0{minute}:00,201, 288.15, 70.0, 990.0, 260.0,{rain},1\n"
        f" 5,06/01/21 00:0{minute}:30,301,  {water},  0.164\n"
        for minute, (rain, water) in enumerate([(1, 6.1), (1, 6.2), (0, 2.4)])
    )
    table = pwv.read_table(write("a.csv", FILES["Radiometrics"][2] + records))
    assert table.iwv.tolist() == pytest.approx([23, 24])
    assert "2 rows because of rain" in warned.text


def test_a_relative_pressure_is_at_sea_level(write):
    text = "Time,Relative Pressure (hPa),Absolute Pressure (hPa)\n2021-06-01,1013,990\n"
    row = pwv.read_met(write("a.csv", text)).iloc[0]
    assert (row.sea_level_pressure, row.pressure) == (1013, 990)
