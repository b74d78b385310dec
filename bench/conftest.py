import platform
import time
from pathlib import Path

import numpy as np
import pytest
from workloads import real_profiles

import pwv
from pwv import _core

ROOT = Path(__file__).resolve().parents[1]
ROWS = []


@pytest.fixture
def race(benchmark):
    """Median seconds of `ours` and of each rival. They take turns, so all meet the same noise."""

    def run(ours, rounds, **rivals):
        times = {name: [] for name in rivals}

        def run_rivals():
            for name, rival in rivals.items():
                start = time.perf_counter()
                rival()
                times[name].append(time.perf_counter() - start)

        benchmark.pedantic(ours, setup=run_rivals, rounds=rounds)
        medians = {name: float(np.median(values)) for name, values in times.items()}
        benchmark.extra_info.update(medians)
        return {"pwv": benchmark.stats.stats.median} | medians

    return run


@pytest.fixture
def report():
    return lambda work, figure: ROWS.append(f"| {work} | {figure} |")


def pytest_terminal_summary(terminalreporter):
    if ROWS:
        machine = f"pwv {pwv.__version__}, {_core.simd()} kernel, {platform.machine()}"
        text = "\n".join([machine, "", "| Work | Figure |", "|---|---|", *ROWS, ""])
        (ROOT / "build").mkdir(exist_ok=True)
        (ROOT / "build/bench-large.md").write_text(text)
        terminalreporter.write(text)


@pytest.fixture(scope="session")
def data():
    if not (folder := ROOT.parent / "shared/data").is_dir():
        pytest.skip("the real files in ../shared/data are absent")
    return folder


@pytest.fixture(scope="session")
def profiles():
    """50,000 profiles of 80 levels, 96 MB in all: more than any cache holds.

    They are real, or simulated where the real files are absent.
    """
    if (folder := ROOT.parent / "shared/data").is_dir():
        return real_profiles(folder)
    random = np.random.default_rng(0)
    pressure = np.geomspace(1000, 100, 80) * random.uniform(0.98, 1.02, (50_000, 1))
    temperature = np.maximum(290 * (pressure / 1000) ** 0.19, 215) + random.normal(
        0, 0.5, pressure.shape
    )
    return pressure, temperature, temperature - random.uniform(2, 15, pressure.shape)
