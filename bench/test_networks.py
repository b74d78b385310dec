"""Wide networks and dense tables: time and memory must not outgrow the input. All is simulated."""

import contextlib
import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import pwv

# A child would inherit this process's peak, so a fresh one starts it and reports.
MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


def cost(*arguments):
    """Seconds of CPU and peak MB of a command."""
    call = [sys.executable, "-c", MEASURED, sys.executable, "-m", "pwv", *map(str, arguments)]
    return tuple(
        map(float, subprocess.run(call, check=True, stdout=subprocess.PIPE).stdout.split())
    )


def size(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def delays(station, time, latitude=50.0):
    days = (time - pd.Timestamp("2020")) / pd.Timedelta("1D")
    table = {
        "station": station,
        "time": time,
        "ztd": np.round(2.4 + 0.02 * np.sin(5 * days + latitude), 4),
    }
    table |= {
        "ztd_sigma": 0.001,
        "pressure": np.round(1000 + 3 * np.sin(days), 2),
        "temperature": 285.0,
    }
    return pd.DataFrame(table | {"latitude": latitude, "longitude": 10.0, "height": 100.0})


class Taken(Exception):
    pass


def stop_before_writing(step, *_):
    if step == "writing":
        raise Taken


def test_updates_of_a_wide_network(tmp_path, report):
    """Between the timed updates, each one takes in its file and is stopped before it writes the
    partitions, which the next whole update replaces anyway. PWV_BENCH_ALL=1 writes them all."""
    (inputs := tmp_path / "in").mkdir()
    names, latitude = [f"A{i:04d}" for i in range(1200)], np.round(40 + np.arange(1200) / 100, 2)
    timed, seconds = (9, 10, 11, 199, 200, 201), {}
    for number in range(1, 202):
        epoch = pd.Timestamp("2020-03-01") + number * pd.Timedelta("15min")
        delays(names, epoch, latitude).to_csv(inputs / f"{number:04d}.csv", index=False)
        whole = number in timed or number + 1 in timed or os.environ.get("PWV_BENCH_ALL")
        start = time.process_time()
        with contextlib.suppress(Taken):
            progress = None if whole else stop_before_writing
            run = pwv.retrieve_archive(inputs, f"{tmp_path}/ds/", threads=1, progress=progress)
            assert run.rows == 1200 * number
        seconds[number] = time.process_time() - start
    early, late = (np.median([seconds[n] for n in numbers]) for numbers in (timed[:3], timed[3:]))
    report("Update of 1,200 stations, 10th and 200th", f"{early:.1f} and {late:.1f} s of CPU")
    report("Its _pwv", f"{size(tmp_path / 'ds/_pwv') / size(inputs):.2f} times the input")


def test_maps(tmp_path, report):
    for count in (100, 1000, 5000):
        random = np.random.default_rng(0)
        north, east = 45 + 8 * random.random(count), 5 + 12 * random.random(count)
        sites = {
            "station": [f"N{i:04d}" for i in range(count)],
            "latitude": north,
            "longitude": east,
        }
        hours = pd.DataFrame({"time": pd.date_range("2020-07-01", periods=24, freq="h")})
        table = pd.DataFrame(sites).merge(hours, how="cross").assign(height=100.0)
        field = 20 + 5 * np.sin(table.latitude) + 3 * np.cos(table.longitude)
        table.assign(iwv=field + random.normal(0, 0.5, len(table))).to_parquet(
            tmp_path / "a.parquet"
        )
        cpu, memory = cost("map", tmp_path / "a.parquet", "-o", tmp_path / "map")
        report(f"Map of {count} stations, 24 epochs", f"{cpu:.1f} s of CPU, {memory:.0f} MB")


def test_dense_tables(tmp_path, report):
    for days in (3, 30, 90):
        delays("AAAA", pd.date_range("2020", periods=days * 86400, freq="s")).to_parquet(
            tmp_path / "a.parquet"
        )
        cpu, memory = cost("retrieve", tmp_path / "a.parquet", "-o", tmp_path / "o.parquet")
        report(f"retrieve, {days} days of 1-second delays", f"{cpu:.1f} s of CPU, {memory:.0f} MB")
    height = np.arange(6000) * 5.0
    flight = {
        "pressure": (1000 * np.exp(-height / 7500)).round(2),
        "temperature": np.maximum(288 - 0.0065 * height, 216).round(2),
        "rh": (70 * np.exp(-height / 9000)).round(1),
    }
    for count in (50, 500, 2000):
        elapsed = np.add.outer(43200 * np.arange(count), np.arange(6000)).ravel()
        levels = {name: np.tile(values, count) for name, values in flight.items()}
        csv.write_csv(
            pa.table({"time": np.datetime64("2020", "s") + elapsed} | levels), tmp_path / "a.csv"
        )
        cpu, memory = cost("integrate", tmp_path / "a.csv", "-o", tmp_path / "o.csv")
        work = f"integrate, {(tmp_path / 'a.csv').stat().st_size >> 20} MB of levels in CSV"
        report(work, f"{cpu:.1f} s of CPU, {memory:.0f} MB")
