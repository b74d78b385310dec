"""Tables as people save them."""

import pandas as pd
import pytest
import samples
from pandas.testing import assert_frame_equal

import pwv

HEADER = "station,time,pressure,temperature (C),rh\n"
ROWS = "0042,2021-06-13 06:00,990.5,15.5,70\n0042,2021-06-13 18:30,1001,-9.9,\n"
MET = HEADER + ROWS


def with_times(first, second):
    return MET.replace("2021-06-13 06:00", first).replace("2021-06-13 18:30", second)


SAME = {
    "plain": MET,
    "semicolons and commas": MET.replace(",", ";").replace(".", ","),
    "tabs": MET.replace(",", "\t"),
    "blanks": MET.replace(",\n", ",NA\n").replace(",", "   "),
    "quoted commas": MET.replace("990.5", '"990,5"')
    .replace("15.5", '"15,5"')
    .replace("-9.9", '"-9,9"'),
    "thousands": MET.replace("1001", '"1,001.0"'),
    "titles": "Weather at the station\n\n" + HEADER + ",,,,\n" + ROWS + "\n",
    "aliases": "SITE,DateTime,PRES [hPa],Air Temp °C,Humidity %\n" + ROWS,
    "unit row": "station,time,p,t,rh\n,,mbar,degC,%\n" + ROWS,
    "suffix": "station,time_utc,pressure_hPa,temperature_C,rh\n" + ROWS,
    "pascals": MET.replace("990.5", "99050").replace("1001", "100100"),
    "code": MET.replace(",\n", ",-999\n"),
    "closing separator": HEADER + ROWS.replace("\n", ",\n"),
    "joined": HEADER + ROWS.replace("\n", "\n" + HEADER, 1),
    "offset": with_times("2021-06-13T08:00+02:00", "2021-06-13T18:30:00Z"),
    "day first": with_times("13/06/2021 06:00", "13/06/2021 18:30"),
    "month first": with_times("6/13/2021 6:00 AM", "6/13/2021 6:30 PM"),
    "dotted": with_times("13.06.2021 06:00:00", "13.6.2021 18:30"),
    "named": with_times("13 Jun 2021 06:00", '"June 13, 2021 18:30"'),
    "compact": with_times("2021061306", "202106131830"),
    "date and time": with_times("2021-06-13,06:00", "2021-06-13,18:30").replace(
        "time", "date,time"
    ),
    "fields": with_times("2021,6,13,6,0", "2021,6,13,18,30").replace(
        "time", "year,month,day,hour,minute"
    ),
    "day of year": with_times("2021,164.25", "2021,164.770833").replace("time", "year,doy"),
    "gps": with_times("2021-06-13 06:00:18", "2021-06-13 18:30:18").replace("time", "time (GPS)"),
    "windows": MET.replace("(C)", "(°C)").encode("cp1252"),
}


def assert_is_the_weather(table):
    assert list(table.station) == ["0042", "0042"]
    assert list(table.time.dt.strftime("%F %T%z")) == [
        "2021-06-13 06:00:00+0000",
        "2021-06-13 18:30:00+0000",
    ]
    assert list(table.pressure) == [990.5, 1001]
    assert list(table.temperature) == pytest.approx([288.65, 263.25])
    assert list(table.relative_humidity.fillna(-1)) == [70, -1]


@pytest.mark.parametrize("name", SAME)
def test_spellings(name, write):
    assert_is_the_weather(pwv.read_met(write("met.csv", SAME[name])))


@pytest.mark.parametrize(
    ("content", "words", "options"),
    [
        (MET.replace(" (C)", ""), "°C or °F", {"units": {"temperature": "degC"}}),
        (MET.replace(",70", ",0.7"), "fractions", {"units": {"relative_humidity": "fraction"}}),
        (with_times("13/06/21 06:00", "13/06/21 18:30"), "date", {"date_format": "%d/%m/%y %H:%M"}),
        (
            MET.replace("pressure", "Druck").replace("temperature", "Wärme"),
            "titles=",
            {"titles": {"pressure": "Druck", "temperature": "Wärme (C)"}},
        ),
        (
            MET.replace("rh", "rh,P")
            .replace("pressure", "Pres")
            .replace("\n0", ",1\n0")
            .replace(",P,1", ",P")[:-1]
            + ",2\n",
            "may both be",
            {"titles": {"pressure": "Pres"}},
        ),
    ],
)
def test_a_message_leads_to_the_option(content, words, options, write):
    path = write("met.csv", content)
    with pytest.raises(pwv.ReadError, match=words):
        pwv.read_met(path)
    assert_is_the_weather(pwv.read_met(path, **options))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            with_times("01/06/2021 06:00", "02/06/2021 06:00"),
            "line 2: the date '01/06/2021 06:00' is ambiguous",
        ),
        (HEADER + 'A,2021-06-13,"1,001",15,70\n', "decimal comma or a thousands comma"),
        (MET.replace("1001", "10o1"), "line 3: '10o1' in column 'pressure' is not a number"),
        (MET.replace(",70", ""), "line 2: the row has 4 cells where the header has 5"),
        (MET.replace("time", "time (local)"), "not in UTC"),
        (MET.replace("(C)", "(Réaumur)"), "does not know as a unit of temperature"),
    ],
)
def test_refusals(content, words, write):
    with pytest.raises(pwv.ReadError, match=words):
        pwv.read_met(write("met.csv", content))


def test_delay_units_by_size(write):
    table = pwv.read_delays(write("a.csv", "site,epoch,ZTD,sigma\nA,2021-06-01,2400.5,1.5\n"))
    assert (table.ztd[0], table.ztd_sigma[0]) == (2.4005, 0.0015)


def test_levels_in_any_container_and_order(write, tmp_path):
    path = write("levels.csv", samples.level_table())
    expected = pwv.read_soundings(path).integrate()
    frame = pd.read_csv(path, dtype={"station": str}, parse_dates=["time"]).sample(
        frac=1, random_state=0
    )
    frame.to_parquet(tmp_path / "levels.parquet")
    dataset = (
        frame.rename(columns={"temperature (C)": "t", "pressure (hPa)": "p"})
        .set_index(["time", "p"])
        .to_xarray()
    )
    dataset["t"].attrs["units"] = "degC"
    for source in (frame, tmp_path / "levels.parquet", dataset):
        assert_frame_equal(pwv.read_soundings(source).integrate(), expected)


def test_a_sounding_with_a_time_on_each_row(write):
    frame = pd.read_csv(write("levels.csv", samples.level_table()), parse_dates=["time"])
    frame["time"] += pd.to_timedelta(200 * frame.index, "s")
    row = pwv.read_soundings(frame).integrate()
    assert (len(row), row.levels[0], row.launch_time[0]) == (
        1,
        8,
        pd.Timestamp("2021-06-21", tz="UTC"),
    )


def test_a_bad_cell_spoils_its_sounding_only(write):
    first = samples.level_table()
    second = first.split("\n", 1)[1].replace("06-21", "06-22").replace(",700,", ",7?0,")
    table = pwv.read_soundings(write("a.csv", first + second), on_error="skip").integrate()
    assert list(table.usable) == [True, False]
    assert table["flags"][1] == "humidity_gap|levels_skipped"  # 850 to 500 hPa is too wide a gap


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("B,148.2,15,200,245", "longitude is impossible"),
        ("ABCD,10,15,200,245", "a different position"),
        ("B,48,15,20000,245", "height"),
    ],
)
def test_impossible_stations(row, words, write):
    with pytest.raises(pwv.ReadError, match=f"line 3: .*{words}"):
        pwv.read_stations(write("stations.csv", samples.STATIONS + row))


def test_isd_history_gives_positions(write):
    text = (
        '"USAF","WBAN","STATION '
        'NAME","LAT","LON","ELEV(M)"\n"099990","99999","X","+48.190","-099.900","+0200.0"\n"1","2","","","",""\n'
    )
    row = pwv.read_stations(write("isd-history.csv", text)).iloc[0]
    assert (row.station, row.latitude, row.longitude, row.height) == (
        "099990-99999",
        48.19,
        -99.9,
        200,
    )


def test_a_result_that_looks_like_a_code_is_read_back():
    row = {"station": ["ABCD"], "time": "2020-01-01", "iwv": -9.99, "usable": False, "flags": ""}
    assert pwv.read_table(pd.DataFrame(row)).iwv[0] == -9.99


def test_levels_without_any_readable_time(write):
    rows = "".join(f"never,{p},280,270\n" for p in (1000, 700, 500))
    with pytest.raises(pwv.ReadError, match="line 2"):
        pwv.read_soundings(write("a.csv", "time,pressure,temperature,dewpoint\n" + rows))
