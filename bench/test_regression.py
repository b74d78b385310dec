"""The short run of CI. Each bound is a ratio within one run, 2 to 2.5 times what is usual."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from kernel_work import as_kind_of_work
from wide import measured
from wide_cases import CASES
from wide_inputs import Inputs
from workloads import (
    igra_text,
    inflate,
    inflate_days,
    integrate,
    network_sinex,
    ngl_zips,
    write_zip,
)

import pwv
from pwv import _core


def test_kernel(profiles, race):
    assert integrate(profiles).usable.all()
    times = race(
        lambda: integrate(profiles), 9, numpy=lambda: [np.sqrt(array).sum() for array in profiles]
    )
    assert times["pwv"] < {"avx512": 1.5, "avx2": 2.5, "baseline": 7}[_core.simd()] * times["numpy"]


@pytest.mark.parametrize(
    ("name", "most"),
    [("float32", 2), ("gaps", 3), ("cut", 3), ("height", 4.5), ("single", 70), ("grid", 1.8)],
)
def test_other_work_keeps_up_with_complete_profiles(name, most, profiles, race):
    count, ours = as_kind_of_work(name, profiles)
    usual, complete = as_kind_of_work("complete", profiles)
    times = race(ours, 9, complete=complete)
    assert times["pwv"] / count < most * times["complete"] / usual


@pytest.mark.parametrize(
    ("name", "most"),
    [
        *(("one_day", 6), ("one_day_gpt3", 7), ("more_stations", 8), ("update", 4)),
        *(
            ("cost716", 80),
            ("fsl", 50),
            ("rinex_met", 17),
            ("dataset", 6),
            ("dataset_station", 0.6),
        ),
    ],
)
def test_a_row_of_the_wide_table(name, most, data, tmp_path):
    (times,) = measured(CASES[name].race(Inputs(tmp_path, data, 1)), rounds=5)
    assert times.ours < most * times.rival


def test_zipped_igra(tmp_path, race):
    text = igra_text(tmp_path, 30)
    path = write_zip(tmp_path / "a.zip", text)

    def ours():
        return pwv.integrate_archive(path, tmp_path / "a.parquet", threads=1).rows

    assert ours() == text.count(b"#")
    times = race(ours, 9, isal=lambda: inflate([path]))
    assert times["pwv"] < 5 * times["isal"]


def test_sinex(tmp_path, race):
    path = network_sinex(tmp_path / "network.TRO")

    def plain():
        return pd.read_csv(path, sep=r"\s+", skiprows=6, header=None, nrows=86400)

    np.testing.assert_allclose(1000 * pwv.read_delays(path).ztd, plain()[2])
    times = race(lambda: pwv.read_delays(path, threads=1), 9, pandas=plain)
    assert times["pwv"] < 0.6 * times["pandas"]


def test_retrieve(tmp_path, race):
    pwv.simulate(tmp_path, stations=2, only="gnss")

    def ours():
        return pwv.retrieve_archive(tmp_path / "gnss", tmp_path / "a.parquet", threads=1).rows

    assert ours() == 2 * 366 * 288
    table = pq.read_table(tmp_path / "a.parquet")
    times = race(ours, 5, arrow=lambda: pq.write_table(table, tmp_path / "b.parquet"))
    assert times["pwv"] < 2.5 * times["arrow"]


def test_ngl_archives(data, tmp_path, race):
    zips = ngl_zips(data, tmp_path, 1)

    def ours():
        return pwv.retrieve_archive(zips, tmp_path / "a.parquet", threads=1).rows

    assert ours() == 303_049  # the solution lines of the three files
    times = race(ours, 5, unpack=lambda: inflate_days(zips.iterdir()))
    assert times["pwv"] < 9 * times["unpack"]


def test_compare(tmp_path, race):
    """Pairing, models and statistics cost little beside the retrieval of every epoch."""
    pwv.simulate(tmp_path, stations=3, interval=900)
    sondes, delays = tmp_path / "sonde", tmp_path / "gnss"

    def ours():
        return pwv.compare(sondes, delays, threads=1).summary["overall"]["n"]

    assert ours() > 3 * 700
    times = race(ours, 5, retrieve=lambda: pwv.retrieve(delays, threads=1))
    assert times["pwv"] < 6 * times["retrieve"]


def test_workers_share_the_work(tmp_path):
    """Most of the time must be spent in the workers. That holds however busy the machine is."""
    pwv.simulate(tmp_path, stations=8)
    script = (
        "import atexit, os, pwv.__main__ as m; start = os.times(); "
        "atexit.register(lambda: print(os.times().user - start.user, os.times().children_user)); "
        "m.main()"
    )
    call = [sys.executable, "-c", f"import pwv.jobs.compare, pwv.cli.compare, pyproj; {script}"]
    call += ["compare", "--sonde", "sonde", "--gnss", "gnss", "-o", "out", "--no-report"]
    printed = subprocess.check_output([*call, "--threads", "2"], cwd=tmp_path)
    own, workers = map(float, printed.split()[-2:])
    assert workers > own
