"""The commands give the values of this machine on another platform, and share datasets with it.

`make platforms` runs this file. PWV_OTHER_PYTHON names a program that starts the other Python.
"""

import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

OTHER_PYTHON = os.environ["PWV_OTHER_PYTHON"]
# The command line, which starts workers for any input and then counts their calls. They are never
# forked, because qemu 7 crashes when a fork of a process with threads starts a thread.
WITH_WORKERS = """
import atexit, sys
import pwv.__main__
from pwv.parallel import processes, tuning, workers

class Counted(processes.ProcessPool):
    def submit(self, call):
        sent.append(1)
        return super().submit(call)

sent, processes.ProcessPool = [], Counted
tuning.forks_workers = lambda: False
workers.WORTH_A_FORK = workers.WORTH_AN_INTERPRETER = 0
atexit.register(lambda: print(len(sent), "calls in workers", file=sys.stderr))
pwv.__main__.main()
"""
# Files have four decimals or more. A difference in the last bit can change the last of them.
TOLERANCE = {"rtol": 1e-6, "atol": 1.01e-4}


def run_with(python, folder, *arguments, needs_workers=False):
    """Run a command in `folder`. With `needs_workers`, the other platform must use them."""
    folder.mkdir(exist_ok=True)
    threads = [] if arguments[0] == "verify" else ["--threads", "2"]
    start = ["-c", WITH_WORKERS] if python == OTHER_PYTHON else ["-m", "pwv"]
    outcome = subprocess.run(
        [python, *start, *map(str, arguments), *threads],
        cwd=folder,
        input="",
        capture_output=True,
        encoding="utf-8",
    )
    assert outcome.returncode == 0, outcome.stderr
    assert not needs_workers or "\n0 calls in workers" not in f"\n{outcome.stderr}"


here = partial(run_with, sys.executable)
there = partial(run_with, OTHER_PYTHON)


def assert_same(ours, theirs, what):
    """Compare two tables, and print their largest difference."""
    assert len(ours)
    pd.testing.assert_frame_equal(ours, theirs, check_categorical=False, **TOLERANCE)
    largest = (ours.select_dtypes("float") - theirs.select_dtypes("float")).abs().max()
    where = f" in {largest.idxmax()}" if largest.max() else ""
    print(f"{what}: {len(ours)} rows, largest difference {largest.max():.2g}{where}")


def run_on_both(folder, *arguments, needs_workers=False):
    here(folder / "here", *arguments)
    there(folder / "there", *arguments, needs_workers=needs_workers)
    return folder / "here", folder / "there"


def check_compare(folder, inputs, *options):
    both = run_on_both(folder, "compare", *inputs, "-o", "out", *options, needs_workers=True)
    assert_same(*(pd.read_csv(side / "out/pairs.csv") for side in both), "pairs")
    summaries = (json.loads((side / "out/summary.json").read_bytes()) for side in both)
    assert_same(
        *(pd.json_normalize(one["stations"]).select_dtypes("number") for one in summaries),
        "statistics",
    )


def test_compare_simulated_files(simulated, tmp_path):
    check_compare(tmp_path, [simulated])
    assert (tmp_path / "there/out/report.html").stat().st_size


def test_compare_real_files(data, tmp_path):
    tucson = data / "tucson"
    inputs = ["--sonde", tucson / "sonde/201[78]", "--gnss", tucson / "gnss/*_201[78].*"]
    check_compare(tmp_path, inputs, "--stations", tucson / "stations.csv", "--no-report")


@pytest.mark.parametrize("name", ["gfs_2p5_2011-01-10.grib2", "nam_lambert_2018-09-17.grib2"])
def test_fields_from_grib(name, data, tmp_path):
    both = run_on_both(tmp_path, "reanalysis", data / "weather-models" / name, "-o", "fields.nc")
    assert_same(*(xr.load_dataset(side / "fields.nc").to_dataframe() for side in both), name)


def test_workers_take_the_weather_from_grib(data, tmp_path):
    models = data / "weather-models"
    (delays := tmp_path / "delays.csv").write_text(
        "station,time,ztd,latitude,longitude,height_msl\n"
        "KYUS,2010-10-17 14:00,2.35,32.0,131.0,200\n"
        "TUCS,2011-01-15 12:00,2.17,32.2,-111.0,750\n"
    )
    files = [models / "gfs_2p5_2011-01-10.grib2", models / "kyushu/era5_2010-10-17T14.grib"]
    arguments = ["retrieve", delays, *(f"--met={file}" for file in files), "-o", "set/"]
    both = run_on_both(tmp_path, *arguments, needs_workers=True)
    ours, theirs = (pd.read_parquet(side / "set") for side in both)
    assert theirs.met_source.tolist() == ["reanalysis"] * 2
    assert_same(ours, theirs, "retrievals")


def rows_of(dataset):
    return pd.read_parquet(dataset).sort_values(["station", "time"], ignore_index=True)


def cut_short(path):
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:-500]))


def add(source, folder):
    (folder / "in/new").mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, folder / "in/new" / source.name)


def life_of_delays(data, folder, first, second):
    """Change a dataset on two platforms in turn, and yield its rows after each step."""
    gnss = data / "tucson/gnss"
    update = ["retrieve", "in", "--stations", data / "tucson/stations.csv", "-o", "set/"]
    for name in ("SA46dy_2016.plt.gz", "SA46dy_2018.plt", "P014dy_2018.plt"):
        add(gnss / name, folder)
    first(folder, *update, needs_workers=True)
    yield rows_of(folder / "set")
    # The dataset moves with its input. Rows that are cut from a known file are withdrawn.
    folder = folder.rename(folder.with_suffix(".moved"))
    cut_short(folder / "in/new/SA46dy_2018.plt")
    add(gnss / "SA46dy_2017.plt.gz", folder)
    second(folder, *update, needs_workers=True)
    yield rows_of(folder / "set")
    first(folder, "remove", "set", "--input", "in/*/P014*")
    second(folder, "remove", "set", "--station", "SA46", "--start", "2017-03", "--end", "2017-04")
    first(folder, *update)
    yield rows_of(folder / "set")
    second(folder, "verify", "set")


def life_of_soundings(data, folder, first, second):
    """The stored rows are computed, so their last bits may differ between the platforms."""
    soundings = sorted((data / "tucson/sonde/2018").iterdir())
    update = ["integrate", "in", "-o", "set/"]
    for path in (*soundings[:-1], data / "networks/cotonou/BNM00065344-data.txt.zip"):
        add(path, folder)
    first(folder, *update, needs_workers=True)
    first(folder, "remove", "set", "--start", "2018-03", "--end", "2018-04")
    yield rows_of(folder / "set")
    add(soundings[-1], folder)
    for path in Path(folder, "in/new").iterdir():
        path.touch()
    second(folder, *update, needs_workers=True)
    yield rows_of(folder / "set")
    first(folder, "verify", "set")


@pytest.mark.parametrize("life", [life_of_delays, life_of_soundings])
def test_a_dataset_passes_between_platforms(life, data, tmp_path):
    expected = list(life(data, tmp_path / "alone", here, here))
    assert np.diff([len(rows) for rows in expected]).all()
    for name, platforms in {"from here": (here, there), "from there": (there, here)}.items():
        for ours, theirs in zip(expected, life(data, tmp_path / name, *platforms), strict=True):
            assert_same(ours, theirs, name)
