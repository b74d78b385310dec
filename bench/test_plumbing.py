"""The plumbing that is pwv's own, against the library that could replace it.

bench/test_tables.py races the joining of small files.
"""

import gzip
import io
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from scipy.optimize import least_squares
from workloads import ngl_zips

import pwv
from pwv.analysis.statistics.agreement import _fit_gaussian, gaussian
from pwv.io.output.arrow import to_plain_arrow
from pwv.io.output.digits import with_rounded_numbers
from pwv.io.output.table_files import write_tables
from pwv.io.parsing._scan import scan_words
from pwv.io.scratch.stages import Stage
from pwv.io.sources.containers import open_members
from pwv.quality.series import statistics_in


@pytest.fixture
def against(race, report):
    def run(work, ours, name, library):
        times = race(ours, 5, library=library)
        report(work, f"{times['library'] / times['pwv']:.1f}× as fast as {name}")

    return run


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The times and numbers of one simulated station-year."""
    pwv.simulate(folder := tmp_path_factory.mktemp("year"), only="gnss")
    frame = pwv.retrieve(folder / "gnss")
    table = {name: frame[name].to_numpy() for name in frame.select_dtypes(float)}
    return table | {"time": frame.time.to_numpy("datetime64[s]")}


def test_csv_output(results, tmp_path, against):
    def library():
        pyarrow.csv.write_csv(to_plain_arrow(with_rounded_numbers(results)), tmp_path / "b.csv")

    against(
        "CSV output", lambda: write_tables(tmp_path / "a.csv", [results], {}), "pyarrow", library
    )
    ours, theirs = (pyarrow.csv.read_csv(tmp_path / name)["iwv"] for name in ("a.csv", "b.csv"))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_zip_members(data, tmp_path, against):
    path = str(min(ngl_zips(data, tmp_path, 1).iterdir()))

    def ours():
        members = open_members(path, path, lambda _: None)
        return [member.head + b"".join(member.rest) for member in members]

    def library():
        with zipfile.ZipFile(path) as archive:
            return [gzip.decompress(archive.read(name)) for name in sorted(archive.namelist())]

    assert ours() == library()
    against("The members of NGL's zip", ours, "zipfile and gzip", library)


def test_scanner(against):
    numbers = np.random.default_rng(0).uniform(-3000, 3000, (100_000, 8)).round(2)
    np.savetxt(file := io.BytesIO(), numbers, "%9.2f")
    text = file.getvalue()

    def ours():
        return scan_words(text, 8, 0, b"", False)[0]

    np.testing.assert_array_equal(ours().T, numbers)
    against("Lines of numbers", ours, "numpy.loadtxt", lambda: np.loadtxt(io.BytesIO(text)))


def test_stages(results, tmp_path, against):
    def library():
        arrow, options = (
            to_plain_arrow(results),
            pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False),
        )
        with pa.ipc.new_stream(str(tmp_path / "b"), arrow.schema, options=options) as writer:
            writer.write_table(arrow)
        options = pa.ipc.IpcReadOptions(use_threads=False)
        return pa.ipc.open_stream(pa.OSFile(str(tmp_path / "b")), options=options).read_all()

    def ours():
        return Stage(str(tmp_path)).put(results).load()

    np.testing.assert_array_equal(ours()["iwv"], library()["iwv"])
    against("Writing and loading a stage", ours, "Arrow IPC", library)


def test_quartiles_of_seasons(against):
    hourly = np.random.default_rng(0).normal(size=8760).astype(np.float32)
    starts = np.arange(0, 8000, 120)

    def ours():
        return statistics_in([hourly], starts, starts + 672).median[0]

    def library():
        return [np.nanquantile(hourly[at : at + 672], [0.25, 0.5, 0.75])[1] for at in starts]

    np.testing.assert_allclose(ours(), library(), atol=0.02)
    against("The quartiles of a year's seasons", ours, "numpy.nanquantile", library)


def test_fit_of_a_gaussian(against):
    x = np.arange(-20.0, 21)
    y = gaussian(x, 1.5, 4) + np.random.default_rng(0).normal(0, 0.003, len(x))

    def library():
        return least_squares(lambda own: gaussian(x, *own) - y, [0.0, 3.0], method="lm").x

    np.testing.assert_allclose(_fit_gaussian(x, y, 0.0, 3.0)[:2], library(), rtol=1e-4)
    against("The fit of a Gaussian", lambda: _fit_gaussian(x, y, 0.0, 3.0), "SciPy", library)
