"""Whole processes over large archives. They need about 10 GB of disk."""

import os
import shutil
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
from workloads import igra_text, renamed

# A small parent starts the command, as a child's peak memory begins at its parent's.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, "
    "stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024)"
)


def run(*arguments):
    subprocess.run([sys.executable, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def peak_megabytes(*arguments):
    return int(
        subprocess.check_output(
            [sys.executable, "-c", MEASURE, sys.executable, "-m", "pwv", *map(str, arguments)]
        )
    )


@pytest.fixture
def folder(tmp_path):
    yield tmp_path
    shutil.rmtree(tmp_path)


def test_one_huge_file_and_many_small_ones(folder, report):
    text = igra_text(folder, 7)
    with open(folder / "huge.txt", "wb") as file:
        file.writelines(renamed(text, number) for number in range(300))
    soundings = [b"#" + sounding for sounding in text.split(b"#")[1:]]
    for number in range(100_000):
        (folder / f"many/{number // 1000}").mkdir(parents=True, exist_ok=True)
        (folder / f"many/{number // 1000}/{number}.txt").write_bytes(
            renamed(soundings[number % len(soundings)], number // len(soundings))
        )
    for name, work, rows in (
        ("huge.txt", "One plain IGRA file of 2.1 GB", 300 * len(soundings)),
        ("many", "100,000 files of one sounding", 100_000),
    ):
        start = os.times().elapsed
        peak = peak_megabytes("integrate", folder / name, "-o", folder / "out.parquet")
        report(f"{work}, two threads", f"{os.times().elapsed - start:.1f} s, {peak} MB")
        assert pq.read_metadata(folder / "out.parquet").num_rows == rows


def test_import(race, report):
    times = race(
        lambda: run("-c", "import pwv"),
        21,
        numpy=lambda: run("-c", "import numpy"),
        used=lambda: run("-c", "from pwv import integrate"),
    )
    report(
        "`import pwv`; with `integrate` loaded",
        (
            f"{times['pwv'] / times['numpy']:.1f}×; {times['used'] / times['numpy']:.1f}× "
            "`import numpy`"
        ),
    )
