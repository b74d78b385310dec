"""A wrong cell loses only its own value or row, and never changes how other rows are read."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import pwv

SIDES = "station,lat,NS,lon,EW\nA,33.5,S,70.5,W\n"
PARTS = "station,lat_deg,lat_min,lat_sec,lon_deg,lon_min\nA,-33,30,0,-70,30\n"
WRONG = ["0", "-1", "ERR", "1e9", "7,5", "12:30", '"', "31/01/2021 00:00", "2021-02-30 00:00", "é"]


@pytest.mark.parametrize(
    ("text", "second"),
    [
        (SIDES + "B,34.5,s,71.5,west", [-34.5, -71.5]),
        (SIDES + "B,-34.5,,71.5,E", [-34.5, 71.5]),
        (SIDES + "B,34.5,S,71.5,O", None),
        (SIDES + "B,34.5,,71.5,W", None),
        (SIDES + "B,-34.5,N,71.5,W", None),
        (PARTS + "B,51,45,,0,-30", [51.75, -0.5]),
        (PARTS + "B,51,45,0,-0,30", [51.75, -0.5]),
        (PARTS + "B,34,,45,71,30", None),
        (PARTS + "B,,45,0,71,30", None),
        ("station,lat,lon\nA,-33.5,-70.5\nB,34.5,71.5-", None),
        ("station,lat,lon\nA,-33.5,-70.5\nB,34.5E,71.5N", None),
        ("station,lat,lon\nA,-33.5,-70.5\nB,34-30-00N,−71°30'", [34.5, -71.5]),
    ],
)
def test_the_parts_of_one_position(text, second, write):
    table = pwv.read_stations(write("a.csv", text + "\n"), on_error="skip")
    expected = [[-33.5, -70.5], *([second] if second else [])]
    assert table[["latitude", "longitude"]].to_numpy().tolist() == expected
    assert ["line 3" in problem for problem in table.attrs["problems"]] == [True] * (not second)


@pytest.mark.parametrize("seed", range(40))
def test_one_wrong_cell_changes_no_other_row(seed, write):
    random = np.random.default_rng(seed)
    size = random.choice([30, 1200])
    time = pd.date_range("2021-02-20", periods=size, freq="h")
    form = random.choice(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %H:%M", "%Y%m%d%H%M"])
    columns = {
        "time": time.strftime(str(form)),
        "ztd": random.choice([1, 1000]) * random.uniform(2.3, 2.4, size).round(3),
        "pressure": random.choice([0.1, 1, 100]) * random.uniform(980, 990, size).round(),
        "temperature": random.uniform(280, 290, size).round(3),
        "rh": random.uniform(30, 90, size).round(),
    }
    lines = pd.DataFrame(columns).round(3).to_csv(index=False, sep=";").splitlines()
    clean = pwv.read_delays(write("a.csv", "\n".join(lines)))
    assert clean.time.dt.tz_localize(None).tolist() == time.tolist()
    for wrong in WRONG:
        row, cells = random.choice([0, size // 2, size - 1]), [line.split(";") for line in lines]
        cells[row + 1][random.integers(5)] = wrong
        table = pwv.read_delays(write("a.csv", "\n".join(map(";".join, cells))), on_error="skip")
        others = table[table.time.isin(clean.time.drop(row))].reset_index(drop=True)
        pd.testing.assert_frame_equal(others, clean.drop(row).reset_index(drop=True), obj=wrong)
        assert len(table) - len(others) <= 1


@pytest.mark.parametrize("size", [5, 2000])
@pytest.mark.parametrize("options", [{}, {"date_format": "%d.%m.%Y %H:%M"}])
def test_the_thirtieth_of_february_is_no_day_in_march(size, options, write):
    times = [*pd.date_range("2020", periods=size, freq="h").strftime("%d.%m.%Y %H:%M")]
    text = "time;ztd\n" + "".join(f"{time};2,4\n" for time in [*times, "30.02.2021 12:00"])
    with pytest.raises(pwv.ReadError, match=f"line {size + 2}: '30.02.2021 12:00'"):
        pwv.read_delays(write("a.csv", text), **options)


def test_neither_a_name_nor_one_cell_decides_between_day_and_month(write):
    months = "".join(f"{month:02}/01/2021,2.4\n" for month in range(1, 13))
    for rows in ("02/03/2021 00:00,2.4\n", months + "31/01/2021,2.4\n"):
        with pytest.raises(pwv.ReadError, match="is ambiguous"):
            pwv.read_delays(write("export_2021-03-02.csv", "time,ztd\n" + rows))


def test_evidence_rejects_water_vapour_but_overrules_no_statement(write):
    rows = "".join(f"2021-06-01 {hour:02}:00,2.40,2.25,2.3\n" for hour in range(12))
    path = write("a.csv", "time,ztd (m),zhd (m),iwv (mm)\n" + rows)
    assert pwv.read_delays(path).iwv.isna().all()
    for unit, expected in (("mm", 2.3), ("cm", 23)):
        assert pwv.read_delays(path, units={"iwv": unit}).iwv[0] == pytest.approx(expected)


def test_lines_keep_their_numbers_after_empty_lines_and_a_note_of_two_lines(write):
    text = 'time,ztd,note\n\n2021-06-01,2.4,"a\nb"\r\n\r\n2021-06-02,x,\n2021-06-03,2.4\n'
    table = pwv.read_delays(write("a.csv", text), on_error="skip")
    assert len(table) == 1
    assert [problem.split(", ")[1][:6] for problem in table.attrs["problems"]] == [
        "line 6",
        "line 7",
    ]


def test_empty_lines_make_no_rows(write):
    path = write("a.csv", "time,ztd\n2021-06-01,2.4\n" + "\n" * (8 << 20) + "2021-06-02,2.4\n")
    tracemalloc.start()
    table, peak = pwv.read_delays(path, threads=1), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(table), peak < 100e6) == (2, True)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("before", [0, 4000])
def test_each_usual_encoding_wherever_its_first_letter_stands(encoding, before, write):
    rows = "".join(f"S{number},10.00000,20.00000\n" for number in range(before))
    text = f"station,lat,lon\n{rows}Zürich,47°30'N,8.5\n"
    row = pwv.read_stations(write("a.csv", text.encode(encoding))).iloc[-1]
    assert (row.station, row.latitude) == ("Zürich", 47.5)


def test_another_encoding_is_named(write):
    path = write("a.csv", "station,lat,lon\nЛьвів,49.8,24\n".encode("cp1251"))
    assert pwv.read_stations(path, encoding="cp1251").station[0] == "Львів"
    with pytest.raises(pwv.ReadError, match="not valid utf-8"):
        pwv.read_stations(path, encoding="utf-8")
