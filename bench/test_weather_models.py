"""Weather models on one thread, in turns with PyAPS and with the libraries that read them."""

import json
import shutil
import subprocess
import sys
import time
from typing import NamedTuple

import large_models
import model_work
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from isal import igzip
from numpy.testing import assert_allclose

import pwv
from pwv.io.c_libraries import load_eccodes


class Timed(NamedTuple):
    seconds: float
    megabytes: float
    values: np.ndarray


def timed(*arguments):
    command = [sys.executable, model_work.__file__, *map(str, arguments)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    seconds, megabytes, values = json.loads(output.splitlines()[-1])
    return Timed(seconds, megabytes, np.array(values))


@pytest.fixture(scope="module")
def kyushu(data):
    folder = data / "weather-models/kyushu"
    return folder / "era5_2010-10-17T14.grib", folder / "terrain.nc"


@pytest.fixture(scope="module")
def era5(kyushu):
    load_eccodes()
    return xr.load_dataset(kyushu[0], engine="cfgrib", indexpath="").drop_vars(
        ["valid_time", "step"]
    )


def write_sites(path, **columns):
    names = [f"S{i:04d}" for i in range(len(columns["height"]))]
    (sites := pd.DataFrame({"station": names} | columns)).to_csv(path, index=False)
    return sites


def scattered(path, count):
    latitude, longitude, height = (
        np.random.default_rng(0).uniform([30, 120, 0], [40, 140, 1500], (count, 3)).T
    )
    return write_sites(path, latitude=latitude, longitude=longitude, height=height.round(1))


@pytest.mark.parametrize("refinement", [1, 9.6])
def test_terrain(refinement, kyushu, report):
    pytest.importorskip("pyaps3")
    ours, theirs = (timed(name, *kyushu, refinement) for name in ("terrain", "pyaps"))
    assert_allclose(ours.values, theirs.values, atol=0.03)  # its known errors sum to 20 mm
    size = model_work.load_terrain(kyushu[1], refinement)["height"].size
    report(
        f"A terrain of {size:,} pixels, from GRIB",
        f"{ours.seconds:.2f} s and {ours.megabytes:.0f} MB; {theirs.seconds / ours.seconds:.1f}× "
        "PyAPS",
    )


def test_vmf_grids(data, tmp_path, race, report):
    folder = data / "weather-models/vmf1"
    site = scattered(tmp_path / "sites.csv", 1).rename(columns={"height": "height_ellipsoid"})
    seconds = race(
        lambda: pwv.reanalysis_columns(folder, site, threads=1),
        5,
        inflate=lambda: [igzip.decompress(path.read_bytes()) for path in folder.iterdir()],
    )
    report(
        "40 compressed VMF1 grids, one station",
        f"{seconds['pwv']:.2f} s; {seconds['pwv'] / seconds['inflate']:.1f}× unpacking them",
    )


def test_integrate_on_dask(era5, race, report):
    dask = pytest.importorskip("dask")
    tiled = {name: np.tile(era5[name].values, (24, 1, 6, 5)) for name in "tq"}
    model = xr.Dataset({name: (("time", "level", "y", "x"), own) for name, own in tiled.items()})
    lazy, levels = model.chunk(time=2), era5.isobaricInhPa.values

    def on(fields, **options):
        return pwv.integrate(
            levels, fields["t"], specific_humidity=fields["q"], latitude=35, **options
        )

    seconds = race(
        lambda: dask.compute(*on(lazy, axis="level"), scheduler="synchronous"),
        7,
        numpy=lambda: on(tiled, axis=1, threads=1),
    )
    report(
        "`pwv.integrate` on a float32 grid with the levels first",
        f"{1e9 * seconds['numpy'] / tiled['t'][:, 0].size:.0f} ns a column; on Dask "
        f"{seconds['pwv'] / seconds['numpy']:.2f}× as long",
    )


def whole_process(*arguments):
    """The seconds and the megabytes of a command. A small parent keeps its own memory out."""
    code = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10)"
    )
    command = [sys.executable, "-c", code, sys.executable, "-m", "pwv", *map(str, arguments)]
    start = time.perf_counter()
    megabytes = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return time.perf_counter() - start, megabytes


def test_a_global_epoch(data, tmp_path, report):
    sample = data / "weather-models/era5_ml_alaska_2022-08-29T17.nc"
    chunks = {"zlib": True, "complevel": 1, "chunksizes": (1, 1, 721, 1440)}
    large_models.global_model_levels(sample, path := tmp_path / "globe.nc", **chunks)
    seconds, megabytes = whole_process("reanalysis", path, "-o", tmp_path / "out.nc", "--threads=1")
    report("One global epoch of 137 levels, as a process", f"{seconds:.1f} s and {megabytes} MB")


@pytest.mark.parametrize("epochs", [48, 192])
def test_a_zarr_store_on_a_cluster(epochs, era5, tmp_path, report):
    distributed = pytest.importorskip("distributed")
    pytest.importorskip("zarr")
    large_models.zarr_store(era5.drop_vars("time"), store := tmp_path / "era5.zarr", epochs)
    command = "reanalysis", store, "--height=200", "-o"
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        address = f"--scheduler={cluster.scheduler_address}"
        seconds, megabytes = whole_process(*command, tmp_path / "cluster.zarr", address)
    alone, _ = whole_process(*command, tmp_path / "alone.zarr")
    assert xr.open_zarr(tmp_path / "cluster.zarr").identical(xr.open_zarr(tmp_path / "alone.zarr"))
    report(
        f"A Zarr store of {xr.open_zarr(store).nbytes / 1e9:.1f} GB to Zarr fields, as a process",
        f"{alone:.0f} s; with two workers {seconds:.0f} s, and {megabytes} MB in the client",
    )
    shutil.rmtree(tmp_path)


def test_a_compressed_day(era5, tmp_path, report):
    """The real epoch, shifted eastwards by one node each hour."""
    hours = [
        era5.roll(longitude=h).assign_coords(time=era5.time + np.timedelta64(h, "h"))
        for h in range(24)
    ]
    encoding = {name: {"zlib": True, "complevel": 1} for name in era5}
    xr.concat(hours, "time").to_netcdf(model := tmp_path / "era5.nc", encoding=encoding)
    scattered(sites := tmp_path / "sites.csv", 1000)
    columns = pwv.reanalysis_columns(model, sites)
    place = ["station", "time", "latitude", "longitude", "height"]
    columns[[*place, "ztd"]].to_parquet(delays := tmp_path / "delays.parquet")
    once, ours = timed("reading", model), timed("stations", model, sites)
    with_model, without = timed("retrieval", delays, model), timed("retrieval", delays)
    start = time.perf_counter()
    table = pwv.retrieve(delays, met=model, threads=1)
    whole = time.perf_counter() - start
    assert_allclose(table.iwv, columns.iwv, atol=0.2)
    report(
        "1,000 stations, 24 epochs, from compressed netCDF",
        f"{ours.seconds:.2f} s; {ours.seconds / once.seconds:.1f}× one reading of the file",
    )
    report(
        "`retrieve` with that file",
        f"{whole:.1f} s, of which the model's values at the antennas take "
        f"{(with_model.seconds - without.seconds) / once.seconds:.1f}× one reading",
    )
