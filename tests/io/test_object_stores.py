"""Input and output at URLs, with an S3 server on loopback."""

import io
import json
import logging
from pathlib import Path

import fsspec
import pandas as pd
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer
from simulated_model import SITES, terrain, weather

import pwv

SECRET = "a-secret-key"


@pytest.fixture(scope="module")
def options():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    address = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    yield {"endpoint_url": address, "key": "tester", "secret": SECRET}
    server.stop()


@pytest.fixture
def s3(options, simulated, tmp_path, monkeypatch):
    """A bucket with the simulated files. Nothing may appear in the working folder."""
    system = fsspec.filesystem("s3", use_listings_cache=False, **options)
    system.mkdir("bucket")
    for side in ("gnss", "sonde"):
        system.put(str(simulated / side), f"bucket/{side}", recursive=True)
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    yield system
    system.rm("bucket", recursive=True)
    assert not list(here.iterdir())


def flags_of(options):
    return [f"--storage-option={name}={value}" for name, value in options.items()]


@pytest.mark.parametrize("name", ["iwv.csv", "iwv.parquet", "iwv.nc"])
def test_a_table_at_a_url_equals_a_local_one(name, s3, options, simulated, tmp_path):
    url = f"s3://bucket/results/{name}"
    pwv.retrieve_archive("s3://bucket/gnss", url, end="2020-01", storage_options=options)
    pwv.retrieve_archive(simulated / "gnss", tmp_path / name, end="2020-01")
    stored = pwv.read_table(url, storage_options=options)
    pd.testing.assert_frame_equal(stored, pwv.read_table(tmp_path / name))
    files = s3.cat(s3.find("bucket/results"))
    assert len(files) == 1 + name.endswith(".csv")
    assert not any(SECRET.encode() in content for content in files.values())


def test_a_comparison_goes_from_a_bucket_to_a_bucket(s3, options, cli):
    done = cli(
        "compare", "s3://bucket", "-o", "s3://bucket/out", "--station=S001", *flags_of(options)
    )
    assert done.status == 0, done.err
    assert {"pairs.csv", "report.html"} < {Path(name).name for name in s3.ls("bucket/out")}
    assert json.loads(s3.cat("bucket/out/summary.json"))["overall"]["n"] > 600
    models = pwv.read_models("s3://bucket/out/models.json", storage_options=options)
    assert list(models.stations) == ["ZZM00000001"]


@pytest.mark.parametrize("name", ["fields.nc", "fields.zarr"])
def test_fields_go_from_a_store_to_a_url(name, s3, options, cli, tmp_path):
    model = weather()
    model.to_zarr("s3://bucket/model.zarr", zarr_format=2, storage_options=options)
    for _ in range(2):  # The second run replaces the first result.
        arguments = "s3://bucket/model.zarr", "-o", f"s3://bucket/{name}", *flags_of(options)
        assert cli("reanalysis", *arguments).status == 0
    s3.get(f"bucket/{name}", str(tmp_path / name), recursive=True)
    xr.testing.assert_allclose(
        xr.load_dataset(tmp_path / name).iwv, pwv.reanalysis_fields(model).iwv
    )


def test_a_dataset_at_a_url_is_refused(s3, options):
    with pytest.raises(pwv.OptionError, match="is a URL, but a dataset needs"):
        pwv.retrieve_archive("s3://bucket/gnss", "s3://bucket/iwv/", storage_options=options)
    for call in (pwv.verify_dataset, pwv.simulate):
        with pytest.raises(pwv.OptionError, match="is a URL"):
            call("s3://bucket/iwv")
    assert not s3.exists("bucket/iwv")


def test_an_output_that_cannot_arrive_is_an_error(s3, options, simulated):
    sonde = simulated / "sonde"
    with pytest.raises(pwv.OutputError, match="cannot write s3://absent/a"):
        pwv.integrate_archive(sonde, "s3://absent/a.csv", storage_options=options)
    with pytest.raises(pwv.OutputError, match="a web server takes no files"):
        pwv.integrate_archive(sonde, options["endpoint_url"] + "/a.csv")
    with pytest.raises(pwv.OutputError, match="unknown://a/b"):
        pwv.integrate_archive(sonde, "unknown://a/b.csv")
    with pytest.raises(pwv.OptionError, match="give it as text"):
        pwv.integrate_archive(sonde, Path("s3://bucket/a.csv"))
    assert s3.ls("") == ["bucket"]


def test_an_input_at_a_url_is_not_overwritten(s3, options, simulated):
    delays = pwv.read_delays(simulated / "gnss", end="2020-01-02").to_csv(index=False).encode()
    s3.pipe("bucket/tables/ztd.csv", delays)
    for source in ("s3://bucket/tables/ztd.csv", "s3://bucket/tables"):
        with pytest.raises(pwv.OptionError, match="is also an input"):
            pwv.retrieve_archive(source, "s3://bucket/tables/ztd.csv", storage_options=options)
    for _ in range(2):  # Its own result is no input.
        run = pwv.retrieve_archive(source, "s3://bucket/tables/iwv.csv", storage_options=options)
        assert run.inputs == 1
    assert s3.cat("bucket/tables/ztd.csv") == delays


def test_other_file_systems_receive_whole_files(simulated, tmp_path):
    memory = fsspec.filesystem("memory")
    pwv.integrate_archive(simulated / "sonde", "memory://runs/columns.parquet")
    pwv.trend("memory://runs").write("memory://runs/trend", figures=None)
    assert memory.exists("/runs/trend/monthly.csv")
    assert not [name for name in memory.find("/runs") if "partial" in name]
    memory.rm("/runs", recursive=True)
    pwv.integrate_archive(simulated / "sonde", (tmp_path / "a b.csv").as_uri().replace("%20", " "))
    assert len(pd.read_csv(tmp_path / "a b.csv")) == 2 * 2 * 366


def test_open_files_give_what_their_paths_give(simulated, tmp_path):
    weather().to_netcdf(model := tmp_path / "model.nc")
    pwv.fit(simulated / "sonde").write(models := tmp_path / "models.json")
    pwv.retrieve_archive(simulated / "gnss", table := tmp_path / "iwv.parquet", end="2020-01")
    calls = {
        model: lambda given: pwv.reanalysis_columns(given, SITES),
        models: lambda given: pwv.read_models(given).scores,
        table: pwv.read_table,
        simulated / "stations.csv": pwv.read_stations,
    }
    for path, call in calls.items():
        pd.testing.assert_frame_equal(call(io.BytesIO(path.read_bytes())), call(path))
    with open(model, "rb") as file:
        xr.testing.assert_equal(pwv.reanalysis_fields(file), pwv.reanalysis_fields(model))
    terrain().to_netcdf(heights := tmp_path / "terrain.nc")
    on_terrain = pwv.reanalysis_fields(model, terrain=io.BytesIO(heights.read_bytes()))
    xr.testing.assert_equal(on_terrain, pwv.reanalysis_fields(model, terrain=heights))


def test_a_dataset_refuses_a_model_that_it_could_not_open_again(simulated, tmp_path):
    stream = io.BytesIO(weather().to_netcdf())
    with pytest.raises(pwv.ReadError, match="save it first"):
        pwv.retrieve_archive(simulated / "gnss", tmp_path / "dataset", met=stream)
