"""Workbooks, and the dates that spreadsheets leave as numbers."""

import gzip
import zipfile
from datetime import date, datetime, time
from unittest.mock import Mock

import more_samples
import openpyxl
import pandas as pd
import pytest
import xlwt

import pwv

ROWS = [
    ["Delays of the week"],
    [],
    ["station", "time", "ZTD (mm)", "note"],
    [72274, datetime(2021, 6, 1, 0, 10), 2400.5, 'a "b"\nc'],
    [72274, datetime(2021, 6, 2), 2401, None],
]
EXPECTED = [["72274", "2021-06-01 00:10:00", 2.4005], ["72274", "2021-06-02 00:00:00", 2.401]]


def save(path, sheets):
    if path.suffix == ".xls":
        book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, value in enumerate(row):
                    sheet.write(i, j, value, *[style][: isinstance(value, datetime)])
        book.save(path)
    elif path.suffix == ".ods":
        with pd.ExcelWriter(path) as writer:
            for name, rows in sheets.items():
                pd.DataFrame(map(pd.Series, rows), dtype=object).to_excel(
                    writer, sheet_name=name, header=False, index=False
                )
    else:
        book = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path)
    return path


def rows_of(table):
    return [[row.station, f"{row.time:%F %T}", row.ztd] for row in table.itertuples()]


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_each_kind_of_workbook(suffix, tmp_path, write):
    path = save(tmp_path / f"a.{suffix}", {"Sheet1": ROWS, "Notes": [["Ask", "me"], ["1", "2"]]})
    assert rows_of(pwv.read_delays(path)) == EXPECTED
    assert rows_of(pwv.read_delays(write("b.gz", gzip.compress(path.read_bytes())))) == EXPECTED
    with zipfile.ZipFile(tmp_path / "c.zip", "w") as archive:
        archive.write(path, path.name)
    assert rows_of(pwv.read_delays(tmp_path / "c.zip")) == EXPECTED
    with pytest.raises(pwv.ReadError, match="truncated"):
        pwv.read_delays(write(f"d.{suffix}", path.read_bytes()[:1500]))


def test_a_warning_of_the_library_is_not_blamed_on_the_workbook(tmp_path, monkeypatch):
    def deprecated(file):
        raise DeprecationWarning("an argument will change")

    path = save(tmp_path / "a.xlsx", {"One": ROWS})
    monkeypatch.setattr("python_calamine.CalamineWorkbook", Mock(from_filelike=deprecated))
    with pytest.raises(DeprecationWarning):
        pwv.read_delays(path)


def test_a_fault_names_its_sheet_and_row(tmp_path):
    path = save(tmp_path / "a.xlsx", {"One": ROWS, "Two": [*ROWS, [1, "soon", 2400]]})
    with pytest.raises(pwv.ReadError, match=r"a.xlsx/Two, line 6: 'soon' in column 'time'"):
        pwv.read_delays(path)


def test_sheets_are_stations_unless_their_names_say_nothing(tmp_path):
    def sheet(year):
        return [["date", "time", "ztd"], [date(year, 6, 1), time(3, 30), 2.4]]

    path = save(tmp_path / "net.xlsx", {"ABCD": sheet(2020), "EFGH": sheet(2020)})
    assert pwv.read_delays(path).station.tolist() == ["ABCD", "EFGH"]
    path = save(tmp_path / "ABCD.xlsx", {"2020": sheet(2020), "2021": sheet(2021)})
    assert rows_of(pwv.read_delays(path)) == [
        ["ABCD", f"{year}-06-01 03:30:00", 2.4] for year in (2020, 2021)
    ]


def test_one_workbook_serves_every_input(tmp_path):
    sheets = {
        "GNSS": [["station", "time", "ztd"], ["A", datetime(2021, 6, 1), 2.4]],
        "Weather": [["station", "time", "p", "T (°C)"], ["A", datetime(2021, 6, 1), 990, 15]],
        "Sites": [["station", "lat", "lon", "height"], ["A", 48, 15, 200]],
    }
    path = save(tmp_path / "all.xlsx", sheets)
    row = pwv.retrieve(path, met=path, stations=path).iloc[0]
    assert (row.usable, row.pressure, row.height) == (True, 990, 200)


def test_a_stray_cell_far_out_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        for name, content in more_samples.WORKBOOK.items():
            archive.writestr(name, content.replace("A1:B2", "A1:XFD1048576"))
    with pytest.raises(pwv.ReadError, match="reaches to cell XFD1048576"):
        pwv.read_delays(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("time", "44348.125"),
        ("time", "44348,125"),
        ("date;time", "44348;03:00"),
        ("date;time", "44348;0.125"),
        ("date;hour", "44348;3"),
        ("time", "1622516400"),
        ("time (UTC+2)", "2021-06-01 05:00"),
        ("time (mm/dd/yyyy hh:mm)", "06/01/2021 03:00"),
    ],
)
def test_counted_and_described_times(titles, cells, write):
    table = pwv.read_delays(write("a.csv", f"{titles};ztd (mm)\n{cells};2400\n"))
    assert f"{table.time[0]:%F %T}" == "2021-06-01 03:00:00"


def test_a_julian_day_is_no_serial_date(write):
    time = pwv.read_delays(write("a.csv", "time,ztd\n59366.5,2.4\n")).time[0]
    assert f"{time:%F %R}" == "2021-06-01 12:00"
