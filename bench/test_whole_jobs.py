"""The jobs that users run in bulk, as whole processes.

Two separate processes on the halves of an input show what a second core can give on this machine.
The runs at ten times the size need about 20 GB of disk.
"""

import shutil
import subprocess
import sys
import time

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from workloads import igra_zips, inflate, inflate_days, ngl_zips

import pwv

ROUNDS = 5
# The workers are the only children of the command's process. VmHWM, unlike the process's own
# ru_maxrss, does not start at the memory of its parent.
WITH_PEAKS = r"""
import atexit, re, resource, runpy
def show():
    own = int(re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1])
    print(own // 1024, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024)
atexit.register(show)
runpy.run_module("pwv", run_name="__main__")
"""


@pytest.fixture
def folder(tmp_path):
    yield tmp_path
    shutil.rmtree(tmp_path)


def together(*commands):
    """A call that runs the commands at the same time."""

    def run():
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        running = [
            subprocess.Popen([sys.executable, "-m", "pwv", *map(str, arguments)], **quiet)
            for arguments in commands
        ]
        assert not any([process.wait() for process in running])  # noqa: C419

    return run


def half(folder, number):
    """A folder with links to the first or the second half of the files."""
    files = sorted(folder.iterdir())
    (part := folder.with_name(f"{folder.name}-half-{number}")).mkdir()
    for path in (files[: len(files) // 2], files[len(files) // 2 :])[number]:
        (part / path.name).hardlink_to(path)
    return part


class Job:
    """One command, in the several ways that it is raced."""

    def __init__(self, folder, command, inputs, suffix, *options):
        """`inputs` maps an option, or "" for the positional argument, to a folder."""
        self._folder, self._start = folder, [command, *options]
        self._inputs, self._suffix = inputs, suffix

    def output(self, name):
        return self._folder / f"{name}{self._suffix}"

    def arguments(self, name, threads, inputs=None):
        paths = [word for pair in (inputs or self._inputs).items() for word in pair if word]
        return [*self._start, *paths, "-o", self.output(name), "--threads", threads]

    def on(self, threads):
        return together(self.arguments(f"threads-{threads}", threads))

    def on_halves(self):
        halves = [{key: half(path, n) for key, path in self._inputs.items()} for n in (0, 1)]
        return together(*(self.arguments(f"half-{n}", 1, halves[n]) for n in (0, 1)))


def two_cores(times):
    return (
        f"{times['two']:.1f} s; {times['two'] / times['halves']:.2f}× the time of two processes "
        "on the halves"
    )


def test_ngl(data, folder, race, report):
    job = Job(folder, "retrieve", {"": (zips := ngl_zips(data, folder, 17))}, ".parquet")
    times = race(
        job.on(1),
        ROUNDS,
        unpack=lambda: inflate_days(zips.iterdir()),
        two=job.on(2),
        halves=job.on_halves(),
    )
    assert job.output("threads-1").read_bytes() == job.output("threads-2").read_bytes()
    report(
        "NGL's zips to Parquet, 51 station-years, one core",
        f"{times['pwv']:.1f} s; {times['pwv'] / times['unpack']:.1f}× the time of only unpacking",
    )
    report("  on two cores", two_cores(times))


def test_simulated_years(folder, race, report):
    pwv.simulate(folder, stations=50, only="gnss")
    times = race(Job(folder, "retrieve", {"": folder / "gnss"}, ".parquet").on(1), ROUNDS)
    report(
        "50 simulated yearly files with barometers to Parquet, one core", f"{times['pwv']:.1f} s"
    )


def test_zipped_igra(folder, race, report):
    job = Job(folder, "integrate", {"": (zips := igra_zips(folder, 30))}, ".parquet")
    times = race(
        job.on(1),
        ROUNDS,
        isal=lambda: inflate(zips.iterdir()),
        two=job.on(2),
        halves=job.on_halves(),
    )
    assert_frame_equal(
        *(pd.read_parquet(job.output(f"threads-{n}")) for n in (1, 2)), check_exact=True
    )
    report(
        "Zipped IGRA v2 to Parquet, 2.1 GB of text, one core",
        f"{times['pwv']:.1f} s; {times['pwv'] / times['isal']:.1f}× the time of only inflating",
    )
    report("  on two cores", two_cores(times))


def comparison(folder, stations, *options):
    pwv.simulate(folder, stations=stations)
    return Job(
        folder, "compare", {"--sonde": folder / "sonde", "--gnss": folder / "gnss"}, "", *options
    )


def test_compare(folder, race, report):
    job = comparison(folder, 40, "--no-report")
    times = race(
        job.on(1),
        ROUNDS,
        two=job.on(2),
        halves=job.on_halves(),
    )
    one, two = (job.output(name) / "pairs.csv" for name in ("threads-1", "threads-2"))
    assert one.read_bytes() == two.read_bytes()
    report("`compare` of 40 simulated stations, one year, one core", f"{times['pwv']:.1f} s")
    report("  on two cores", two_cores(times))


def test_tucson_with_its_report(data, folder, race, report):
    tucson = data / "tucson"
    inputs = {"--sonde": "sonde", "--gnss": "gnss/SA46*", "--stations": "stations.csv"}
    job = Job(folder, "compare", {key: tucson / name for key, name in inputs.items()}, "")
    times = race(job.on(2), ROUNDS)
    report(
        "`compare` of Tucson's nine years, with the report, two cores",
        f"{times['pwv']:.1f} s",
    )


def test_the_start_of_a_small_run(data, folder, race, report):
    small = min((data / "tucson/sonde/2018").iterdir())
    job = Job(folder, "integrate", {"": small}, ".csv")
    times = race(job.on(2), 11)
    report(
        "`integrate` of one small file",
        f"{times['pwv']:.2f} s",
    )


@pytest.mark.parametrize("name", ["NGL", "IGRA", "compare"])
def test_ten_times_the_size(name, data, folder, report):
    if name == "NGL":
        job = Job(folder, "retrieve", {"": ngl_zips(data, folder, 170, quickly=True)}, ".parquet")
    elif name == "IGRA":
        job = Job(folder, "integrate", {"": igra_zips(folder, 300, quickly=True)}, ".parquet")
    else:
        job = comparison(folder, 400)
    start = time.perf_counter()
    command = [sys.executable, "-c", WITH_PEAKS, *map(str, job.arguments("large", 2))]
    main, worker = subprocess.check_output(command, text=True).split()[-2:]
    seconds = time.perf_counter() - start
    report(
        f"{name} at ten times the size, two cores",
        f"{seconds:.0f} s; {main} MB in the main process, and at most {worker} MB in a worker",
    )
