"""Written tables: for pandas, xarray, a CF checker, and pwv itself."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import samples
import xarray as xr
from helpers import check_cf
from pandas.testing import assert_frame_equal

import pwv


@pytest.fixture
def inputs(write):
    cut = (
        samples.igra(2, 12, 9999).replace("    9 ncdc", "    3 ncdc").splitlines(keepends=True)[:4]
    )
    return {
        "integrate": write("a.txt", samples.igra() + "".join(cut)),
        "retrieve": write("a.tro", samples.SINEX_2.replace("ABCD00XXX", "0001     ")),
    }


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc", "/"])
@pytest.mark.parametrize("command", ["integrate", "retrieve"])
def test_round_trip(command, suffix, inputs, cli, tmp_path):
    source, output = inputs[command], f"{tmp_path}/out{suffix}"
    assert cli(command, source, "-o", output).status == 0
    expected = (
        pwv.read_soundings(source).integrate() if command == "integrate" else pwv.retrieve(source)
    )
    assert list(expected.usable) == [True, False]
    assert_frame_equal(
        pwv.read_table(output), expected, check_dtype=False, check_like=True, atol=1e-4
    )

    if suffix == ".nc":
        with xr.open_dataset(output) as dataset:
            plain, about = dataset.to_dataframe(), json.loads(dataset.attrs["pwv"])
            assert dataset["iwv"].attrs["units"] == "kg m-2"
    elif suffix == ".csv":
        plain, about = (
            pd.read_csv(output, dtype={"station": str}),
            json.loads(Path(output + ".meta.json").read_text()),
        )
    else:
        plain = pd.read_parquet(output)
        about = json.loads(pq.read_schema(next(tmp_path.rglob("*.parquet"))).metadata[b"pwv"])
        assert about["units"]["zhd"] == "m"
    assert list(plain.station) == list(expected.station)
    assert list(pd.to_datetime(plain.time, utc=True)) == list(expected.time)
    assert np.allclose(plain.iwv, expected.iwv, atol=1e-4, equal_nan=True)
    assert (about["format_version"], about["constants"]["k1"], about["command"]) == (
        1,
        77.6,
        command,
    )


def test_netcdf_passes_a_cf_checker(inputs, cli, tmp_path):
    for command, source in inputs.items():
        assert cli(command, source, "-o", tmp_path / f"{command}.nc").status == 0
    check_cf(*tmp_path.glob("*.nc"))


def test_outputs_feed_later_steps(simulated, cli, tmp_path):
    assert cli("integrate", simulated / "sonde", "-o", tmp_path / "columns.parquet").status == 0
    assert cli("fit", tmp_path / "columns.parquet", "-o", tmp_path / "models.json").status == 0
    assert_frame_equal(
        pwv.read_models(tmp_path / "models.json").scores, pwv.fit(simulated / "sonde").scores
    )
    assert (
        cli("retrieve", simulated / "gnss", "--end", "2020-01-05", "-o", tmp_path / "iwv.nc").status
        == 0
    )
    again = pwv.retrieve(tmp_path / "iwv.nc", models=tmp_path / "models.json")
    assert_frame_equal(
        again, pwv.retrieve(simulated / "gnss", end="2020-01-05", models=tmp_path / "models.json")
    )


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc"])
@pytest.mark.parametrize("command", ["integrate", "retrieve"])
def test_no_rows_is_still_a_table(command, suffix, inputs, cli, tmp_path):
    output = tmp_path / f"out{suffix}"
    assert cli(command, inputs[command], "--start", "2030", "-o", output).status == 0
    table = pwv.read_table(output)
    assert (len(table), "iwv" in table) == (0, True)


def test_a_failed_run_leaves_the_old_file(cli, write, tmp_path):
    old = write("out/old.csv", "kept")
    assert cli("integrate", write("bad", "1 2 3"), "-o", old).status == 1
    assert [path.read_text() for path in old.parent.iterdir()] == ["kept"]


def test_a_closed_pipe_ends_quietly(simulated):
    command = [sys.executable, "-m", "pwv", "retrieve", simulated / "gnss"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(
            b"station,time,ztd,zhd,zwd,tm,iwv,iwv_sigma,usable,flags"
        )
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_later_format_is_refused(inputs, cli, tmp_path, write):
    cli("integrate", inputs["integrate"], "-o", tmp_path / "a.csv")
    write("a.csv.meta.json", '{"format_version": 2}')
    with pytest.raises(pwv.ReadError, match="upgrade"):
        pwv.read_table(tmp_path / "a.csv")
