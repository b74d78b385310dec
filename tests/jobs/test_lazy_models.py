"""Weather models on Dask and in Zarr stores: lazy, read only where needed, and equal to eager."""

import functools
import http.server
import threading

import dask
import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from simulated_model import SITES, assert_same_fields, terrain, weather

import pwv
from pwv.analysis.weather_models import model as model_module
from pwv.analysis.weather_models import on_terrain


def watched(model, chunks):
    """The model on Dask, and a list that gets the place of each block of `t` that is computed."""
    read = []

    def note(block, block_id=None):
        read.append(block_id)
        return block

    lazy = model.chunk(chunks)
    lazy["t"] = lazy.t.copy(data=lazy.t.data.map_blocks(note, meta=np.empty((0,) * 4, "f4")))
    return lazy, read


def delays_on(*days):
    times = np.concatenate([pd.date_range(day, periods=24, freq="h") for day in days])
    return pd.DataFrame(
        {"station": "LOW", "time": times, "ztd": 2.36 + 1e-4 * np.arange(len(times))}
    )


@pytest.mark.parametrize("seed", range(6))
def test_lazy_fields_equal_eager_ones_in_any_chunks_and_order(seed):
    random, model = np.random.default_rng(seed), weather(seed)
    chunks = {dim: int(random.integers(2, size + 1)) for dim, size in model.sizes.items()}
    options = [{}, {"height": 700}, {"terrain": terrain(), "incidence": 35}][seed % 3]
    options["start"] = "2021-06-01T06:00"
    shuffled = model.isel(level=random.permutation(model.sizes["level"]))
    lazy, read = watched(shuffled.transpose(*random.permutation(list(model.dims))), chunks)
    fields = pwv.reanalysis_fields(lazy, **options)
    assert all(dask.is_dask_collection(own) for own in fields.data_vars.values())
    assert not read
    assert {n: own.dtype for n, own in fields.items()} == {
        n: own.dtype for n, own in fields.compute().items()
    }
    assert_same_fields(fields, pwv.reanalysis_fields(model, **options))


def test_lazy_parts_are_joined_with_files_and_arrays(tmp_path):
    model = weather()
    for day in (0, 1):
        model[["q"]].isel(time=slice(4 * day, 4 * day + 4)).to_netcdf(tmp_path / f"q{day}.nc")
    levels = model[["t", "z"]]
    parts = [
        levels.isel(level=slice(9)).chunk(time=3),
        levels.isel(level=slice(9, None), time=slice(5)).chunk(time=2, latitude=4),
        levels.isel(level=slice(9, None), time=slice(5, None)),
        model[["sp"]],
        tmp_path,
    ]
    fields = pwv.reanalysis_fields(parts)
    assert dask.is_dask_collection(fields.iwv)
    assert_same_fields(fields, pwv.reanalysis_fields(model))


def test_lazy_results_of_alternating_files_can_be_written_to_zarr(tmp_path):
    model = weather()
    parts = [model.isel(time=slice(first, None, 2)).chunk(time=3) for first in (1, 0)]
    pwv.reanalysis_fields(parts).to_zarr(tmp_path / "fields.zarr", zarr_format=2)
    assert_same_fields(xr.open_zarr(tmp_path / "fields.zarr"), pwv.reanalysis_fields(model))


@pytest.mark.parametrize(
    "name", ["era5_ml_alaska_2022-08-29T17.nc", "wrfout_2005-08-28.nc", "jra3q_yukon.nc"]
)
def test_real_files_give_the_same_through_xarray_and_dask(name, data):
    path, options = data / "weather-models" / name, {"height": 2000}
    with xr.open_dataset(path, chunks={}) as model:
        fields = pwv.reanalysis_fields(model, **options)
        assert dask.is_dask_collection(fields.iwv)
        assert_same_fields(fields, pwv.reanalysis_fields(path, **options), rtol=1e-5)


def test_a_retrieval_reads_only_the_chunks_near_its_delays():
    model = weather(epochs=400, start="2021-01-01")
    lazy, read = watched(model, {"time": 4, "latitude": 4, "longitude": 3})
    delays = delays_on("2021-01-20", "2021-03-30")
    found = pwv.retrieve(delays, met=lazy, stations=SITES)
    days = {time for time, *_ in read}
    assert days <= {*range(18, 22), *range(87, 91)}
    assert {place[2:] for place in read} == {(0, 0)}
    assert len(read) == len(days)
    series = pwv.reanalysis_columns(model, SITES[:1]).set_index("time").pressure
    assert found.set_index("time").pressure[::6].values == pytest.approx(
        series[found.time[::6]].values
    )

    read.clear()
    pwv.intercompare(lazy, found.assign(usable=True, flags=""), stations=SITES)
    assert {time for time, *_ in read} == days


def test_a_graph_that_calls_pwv_does_not_wait_for_a_lock(tmp_path):
    model = weather()
    model.to_netcdf(path := tmp_path / "model.nc")

    def calls_pwv(block):
        assert pwv.reanalysis_columns(path, SITES).usable.all()
        return block

    lazy = model.chunk(time=4)
    lazy["t"] = lazy.t.copy(data=lazy.t.data.map_blocks(calls_pwv, meta=lazy.t.data._meta))
    results = []
    with dask.config.set(scheduler="threads"):
        job = threading.Thread(
            target=lambda: results.append(pwv.reanalysis_columns(lazy, SITES)), daemon=True
        )
        job.start()
        job.join(60)
    pd.testing.assert_frame_equal(results[0], pwv.reanalysis_columns(model, SITES))


@pytest.fixture
def small_parts(monkeypatch):
    """Divide even the simulated model into bands of rows, and a terrain into windows."""
    for name in ("_USUAL_VALUES", "_MOST_VALUES"):
        monkeypatch.setattr(model_module, name, 3000)
    monkeypatch.setattr(on_terrain, "_PIXELS_IN_WINDOW", 20)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("version", "suffix"), [(2, "zarr"), (3, "nc")])
@pytest.mark.parametrize("is_on_terrain", [False, True])
def test_a_store_gives_fields_in_parts(version, suffix, is_on_terrain, cli, tmp_path, request):
    model = weather()
    terrain().to_netcdf(tmp_path / "dem.nc")
    options = {"terrain": tmp_path / "dem.nc"} if is_on_terrain else {}
    expected = pwv.reanalysis_fields(model, **options).isel(time=slice(1, None))
    request.getfixturevalue("small_parts")
    packed = {
        "t": {"dtype": "int32", "scale_factor": 1e-5, "add_offset": 250, "_FillValue": -1 << 31}
    }
    model.chunk(time=3, latitude=2).to_zarr(
        tmp_path / "data/era5", zarr_format=version, encoding=packed, consolidated=version == 2
    )
    flags = [f"--{name}={value}" for name, value in options.items()]
    output = tmp_path / f"data/fields.{suffix}"
    for _ in range(2):  # The second run finds its own output among its input, and replaces it.
        run = cli(
            "reanalysis", tmp_path / "data", "--start", "2021-06-01T06:00", *flags, "-o", output
        )
        assert run.status == 0, run.err
    with xr.open_dataset(output) as written:
        assert_same_fields(written, expected, rtol=1e-5)
    assert sorted(path.name for path in output.parent.iterdir()) == ["era5", output.name]
    found = pwv.reanalysis_fields(tmp_path / "data/era5", start="2021-06-01T06:00", **options)
    assert_same_fields(found, expected, rtol=1e-5)
    found = pwv.reanalysis_fields(model.chunk(time=3), start="2021-06-01T06:00", **options)
    assert_same_fields(found, expected)


def test_only_its_own_store_is_replaced_and_only_by_a_whole_one(cli, tmp_path):
    weather().chunk(time=4).to_zarr(store := tmp_path / "era5.zarr", zarr_format=2)
    refused = cli("reanalysis", store, "-o", store)
    assert (refused.status, "not a store that only pwv" in refused.err) == (2, True)
    output = tmp_path / "fields.zarr"
    assert cli("reanalysis", store, "-o", output).status == 0
    before = xr.load_dataset(output)
    for chunk in (store / "t").glob("?.0.0.0"):
        chunk.write_bytes(b"damaged")
    failed = cli("reanalysis", store, "-o", output)
    assert (failed.status, "era5.zarr: the Zarr store cannot be read" in failed.err) == (1, True)
    xr.testing.assert_identical(xr.load_dataset(output), before)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["era5.zarr", "fields.zarr"]


def test_stores_at_urls(cli, tmp_path):
    model, requested = weather(), []
    model.chunk(time=2).to_zarr(tmp_path / "era5.zarr", zarr_format=2)

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requested.append(self.path)

    handler = functools.partial(Handler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/era5.zarr"
        for _ in range(2):
            run = cli(
                "reanalysis", url, "--end", "2021-06-01", "-o", "memory://results/fields.zarr"
            )
            assert run.status == 0, run.err
        assert "takes no files" in cli("reanalysis", url, "-o", url).err
        missing = cli("reanalysis", url.replace("era5", "other"), "-o", tmp_path / "fields.nc")
        server.shutdown()
    assert (missing.status, "other.zarr" in missing.err) == (1, True)
    assert {path[-7:] for path in requested if "/t/" in path} == {"0.0.0.0", "1.0.0.0"}
    expected = pwv.reanalysis_fields(model.isel(time=slice(4)))
    assert_same_fields(xr.open_zarr("memory://results/fields.zarr"), expected)
    memory = fsspec.filesystem("memory")
    assert memory.ls("/results", detail=False) == ["/results/fields.zarr"]
    memory.rm("/results", recursive=True)


def test_a_store_as_the_meteorology_of_a_retrieval(cli, tmp_path):
    model, delays = weather(), delays_on("2021-06-01")
    model.to_zarr(tmp_path / "data/era5.zarr", zarr_format=2)
    delays.to_csv(tmp_path / "data/delays.csv", index=False)
    SITES.to_csv(tmp_path / "data/stations.csv", index=False)
    found = pwv.retrieve(tmp_path / "data")
    assert found.iwv.values == pytest.approx(
        pwv.retrieve(delays, met=model, stations=SITES).iwv.values
    )
    assert set(found.met_source) == {"reanalysis"}
    assert pwv.inspect(tmp_path / "data/era5.zarr")[["format", "rows"]].values.tolist() == [
        ["Zarr", 8]
    ]
    assert "Make a table" in cli("retrieve", tmp_path / "data", "-o", f"{tmp_path}/out/").err


def test_a_cluster_gives_the_same_values(cli, tmp_path, small_parts):
    model = weather()
    model[["t", "z"]].chunk(time=2).to_zarr(tmp_path / "in/levels.zarr", zarr_format=2)
    model[["q", "sp"]].to_netcdf(tmp_path / "in/others.nc")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", local_directory=str(tmp_path), **options) as cluster:
        address, output = cluster.scheduler_address, tmp_path / "fields.zarr"
        assert cli("reanalysis", tmp_path / "in", "-o", output, "--scheduler", address).status == 0
        columns = pwv.reanalysis_columns(tmp_path / "in", SITES, scheduler=cluster)
        with pytest.raises(pwv.OptionError, match="current client"):
            pwv.reanalysis_fields(model, scheduler=cluster)
        with Client(cluster):
            parts = [xr.open_zarr(tmp_path / "in/levels.zarr"), tmp_path / "in/others.nc"]
            on_pixels = pwv.reanalysis_fields(parts, terrain=terrain()).compute()
    assert_same_fields(xr.open_zarr(output), pwv.reanalysis_fields(model))
    assert_same_fields(on_pixels, pwv.reanalysis_fields(model, terrain=terrain()))
    pd.testing.assert_frame_equal(columns, pwv.reanalysis_columns(model, SITES))


def test_a_store_that_the_user_has_added_to_is_not_replaced(cli, tmp_path):
    weather().to_netcdf(model := tmp_path / "model.nc")
    assert cli("reanalysis", model, "-o", tmp_path / "fields.zarr").status == 0
    fields = xr.load_dataset(tmp_path / "fields.zarr")
    fields.assign(t=weather().t).to_zarr(tmp_path / "own.zarr", zarr_format=2)
    weather().to_zarr(tmp_path / "fields.zarr", group="raw", zarr_format=2)
    for name in ("own.zarr", "fields.zarr"):
        assert "already exists" in cli("reanalysis", model, "-o", tmp_path / name).err


@pytest.mark.parametrize(
    ("version", "encoding", "content"),
    [
        (3, {"dtype": "i2", "scale_factor": 2e-7, "add_offset": 4e-3, "_FillValue": -32767}, None),
        (2, {"_FillValue": None}, None),
        (2, {}, b"damaged"),
    ],
)
def test_an_absent_or_damaged_chunk_loses_only_its_values(version, encoding, content, tmp_path):
    model, store = weather(), tmp_path / "era5.zarr"
    chunked = model.chunk(time=2, level=12)
    chunked.to_zarr(store, zarr_format=version, encoding={"q": encoding}, consolidated=False)
    chunk = store / ("q/1.0.0.0" if version == 2 else "q/c/1/0/0/0")
    chunk.unlink()
    if content:
        chunk.write_bytes(content)
    fields = pwv.reanalysis_fields(store, on_error="skip")
    intact = [0, 1, 4, 5, 6, 7]
    assert np.flatnonzero(fields.usable.any(["latitude", "longitude"])).tolist() == intact
    expected = pwv.reanalysis_fields(model).iwv.values[intact]
    assert fields.iwv.values[intact] == pytest.approx(expected, abs=0.01)
    assert pwv.reanalysis_columns(store, SITES, on_error="skip").usable.sum() == 2 * len(intact)


def test_a_subset_on_dask_with_later_times_in_memory(tmp_path):
    model = weather().isel(latitude=slice(1, None))
    lazy = weather().chunk(time=2, latitude=3).isel(latitude=slice(1, None), time=slice(1, 5))
    fields = pwv.reanalysis_fields([lazy, model.isel(time=slice(5, None))])
    fields.to_zarr(tmp_path / "fields.zarr", zarr_format=2)
    expected = pwv.reanalysis_fields(model.isel(time=slice(1, None)))
    assert_same_fields(xr.open_zarr(tmp_path / "fields.zarr"), expected)


def test_integrate_finds_an_unnamed_level_dimension_on_dask():
    model = weather()
    model = model.assign(p=model.level.broadcast_like(model.t)).rename(level="k").chunk(time=2)
    found, expected = (
        pwv.integrate(own.p, own.t, specific_humidity=own.q).iwv for own in (model, model.compute())
    )
    assert found.dims == ("time", "latitude", "longitude")
    xr.testing.assert_allclose(found, expected)
