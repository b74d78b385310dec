"""pwv's own encoders of Parquet and CSV, checked with other programs' readers."""

import csv
import io
import json

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from pwv.data.table import length, take, uniform
from pwv.io.output.atomic import write_json
from pwv.io.output.table_files import encoded_for, write_batches

NAMES = np.array(["", "A", "Zürich", 'a "b", c', "two\nlines"], object)


def in_runs(random, values, size):
    """Values that repeat for one row or for many, as both forms of Parquet's encoding need."""
    runs = random.choice([1, 1, 1, 7, 8, 23, 24, 25, 300], size) if random.integers(2) else 1
    return np.repeat(random.choice(values, size), runs)[:size]


def random_table(random):
    size = int(random.choice([1, 2, 7, 8, 9, 100, 5000, 70_000]))
    pool = random.normal(size=int(2 ** random.uniform(0, 14))) * 10.0 ** random.integers(-6, 5)
    pool[random.random(len(pool)) < random.choice([0, 0.3, 1])] = np.nan
    time = random.integers(-5 * 10**9, 7 * 10**9, size).astype("datetime64[s]")
    return {
        "station": in_runs(random, NAMES, size),
        "time": time,
        "launch_time": np.where(random.random(size) < 0.5, time, np.datetime64("NaT", "s")),
        "ztd": in_runs(random, pool, size),
        "iwv": random.normal(20, 30, size),
        "height": uniform(random.choice([np.nan, -3.5]), size),
        "single": random.normal(size=size).astype(np.float32),
        "usable": in_runs(random, [False, True], size),
        **{kind: random.integers(0, 100, size).astype(kind) for kind in ("i1", "u2", "i4", "u8")},
        "i8": random.integers(-(2**63), 2**63 - 1, size),
    }


READERS = {
    "pyarrow": pq.read_table,
    "polars": lambda path: pl.read_parquet(path).to_arrow(),
    "duckdb": lambda path: duckdb.read_parquet(str(path)).to_arrow_table(),
}


@pytest.mark.parametrize("seed", range(24))
def test_parquet_reads_back_everywhere(seed, tmp_path):
    random, path = np.random.default_rng(seed), tmp_path / "a.parquet"
    table, rounds = random_table(random), bool(seed % 2)
    cut = random.integers(length(table) + 1)
    parts = [take(table, slice(cut)), take(table, slice(cut, None))]
    assert write_batches(path, [encoded_for(path, p, rounds) for p in parts], {}) == length(table)
    if rounds:
        digits = {"ztd": 7, "iwv": 4, "single": 7}
        table |= {name: table[name].round(count) for name, count in digits.items()}
    for read in READERS.values():
        found = read(path)
        assert found.column_names == list(table)
        for name, column in table.items():
            assert_array_equal(found[name].to_numpy(), column, name)
            is_numeric = column.dtype.kind in "fM"
            assert found[name].null_count == (np.isnan(column).sum() if is_numeric else 0)
            assert column.dtype.kind == "M" or found[name].to_numpy().dtype == column.dtype


def test_readers_can_skip_row_groups_by_station_and_time(tmp_path):
    days = np.arange("2020-01-01", "2020-01-04", dtype="datetime64[D]").astype("datetime64[s]")
    tables = [{"station": uniform(name, 3, object), "time": days + 1} for name in ("B", "Ä")]
    write_batches(path := tmp_path / "a.parquet", [encoded_for(path, t) for t in tables], {})
    station, time = (pq.read_metadata(path).row_group(1).column(i).statistics for i in (0, 1))
    assert (station.min, station.max) == ("Ä", "Ä")
    assert (time.min.day, time.max.day, time.max.second) == (1, 3, 1)
    assert len(pd.read_parquet(path, filters=[("station", "==", "Ä")])) == 3
    query = f"select count(*) from '{path}' where station = 'Ä' and time > '2020-01-02 12:00Z'"
    assert duckdb.sql(query).fetchall() == [(1,)]


@pytest.mark.parametrize("seed", range(12))
def test_csv_has_the_text_that_python_would_write(seed):
    table = take(random_table(np.random.default_rng(seed)), slice(3000))
    lines = csv.reader(io.StringIO(encoded_for(None, table).text.decode(), newline=""))
    for (name, column), cells in zip(table.items(), zip(*lines, strict=True), strict=True):
        if column.dtype.kind == "f":
            expected = column.astype(float).round(4 if name in ("iwv", "height") else 7)
            assert_array_equal([float(cell or "nan") for cell in cells], expected)
            assert all("." in cell and cell != "-0.0" for cell in cells if cell)
        elif column.dtype.kind == "M":
            assert list(cells) == [f"{time}Z".replace("NaTZ", "") for time in column]
        else:
            assert list(cells) == [str(v).lower() if name == "usable" else str(v) for v in column]


def test_csv_keeps_extreme_numbers():
    values = np.array([np.inf, -np.inf, 1e300, -123456789.125, 0.99999999, 5e-8, 1e-7])
    cells = encoded_for(None, {"ztd": values}).text.split()
    assert list(map(float, cells)) == [np.inf, -np.inf, 1e300, -123456789.125, 1, 0, 1e-7]


@pytest.mark.parametrize("levels", range(4))
def test_json_is_the_same_at_any_indentation(levels, tmp_path):
    content = {"a": [], 'é"': {"b": [1, {"c": None}], "d": {}}, "e": 1.5}
    write_json(tmp_path / "a.json", content, levels)
    assert json.loads((tmp_path / "a.json").read_text()) == content
