"""Text tables against pyarrow's typed read. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from pyarrow import csv
from test_archives import peak_megabytes

import pwv

GERMAN = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}


def delays(stations, epochs):
    random, size = np.random.default_rng(0), stations * epochs
    table = {
        "station": np.repeat([f"S{number:03}" for number in range(stations)], epochs),
        "time": np.tile(pd.date_range("2020", periods=epochs, freq="5min"), stations),
        "ztd": random.normal(2.4, 0.002, size).round(4),
        "pressure": random.normal(990, 0.2, size).round(1),
        "temperature (C)": random.normal(15, 1, size).round(1),
    }
    return pd.DataFrame(table | {"latitude": 48.19, "longitude": 15.0, "height": 200.0})


def typed_read(path):
    return csv.read_csv(path, csv.ReadOptions(use_threads=False))


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("large"), delays(15, 100_000)
    table.to_csv(folder / "plain.csv", index=False)
    table.to_csv(folder / "German.csv", index=False, **GERMAN)
    return folder


def test_a_german_table(large, race, report):
    times = race(
        lambda: pwv.read_delays(large / "German.csv", threads=1),
        5,
        pyarrow=lambda: typed_read(large / "plain.csv"),
    )
    ratio = times["pwv"] / times["pyarrow"]
    report("`read_delays`, German CSV of 1.5 million rows", f"{ratio:.1f}× pyarrow's typed read")
    assert ratio <= 5


def test_memory_does_not_grow_with_the_table(large, tmp_path, report):
    header, _, rows = (large / "plain.csv").read_bytes().partition(b"\n")
    peaks = []
    for copies in (2, 8):
        with open(tmp_path / "a.csv", "wb") as file:
            file.write(header + b"\n")
            file.writelines(rows.replace(b"S0", b"S%d" % number) for number in range(copies))
        call = "retrieve", tmp_path / "a.csv", "--threads", 1, "-o", tmp_path / "a.parquet"
        peaks.append(peak_megabytes(*call))
    report("`retrieve`, CSV of 3 and 12 million rows", f"{peaks[0]} and {peaks[1]} MB")
    assert peaks[1] < 1.5 * peaks[0]


def test_daily_tables(tmp_path, race, report):
    table = delays(1, 600 * 288)
    for day, rows in table.groupby(table.time.dt.date):
        rows.to_csv(tmp_path / f"{day}.csv", index=False)
    times = race(
        lambda: pwv.read_delays(tmp_path, threads=1),
        5,
        pyarrow=lambda: [typed_read(path) for path in tmp_path.iterdir()],
    )
    ratio = times["pwv"] / times["pyarrow"]
    report("`read_delays`, 600 daily CSV files", f"{ratio:.1f}× pyarrow's typed read of each")
