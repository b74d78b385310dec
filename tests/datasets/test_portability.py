"""A dataset has the same names on every system, and none that Windows or macOS would refuse."""

import glob
import json
import ntpath
import os
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr
from helpers import day_of_delays

import pwv
from pwv.datasets import catalogue
from pwv.io.context import inputs
from pwv.io.output import atomic


@pytest.fixture
def backslashes(monkeypatch):
    """Listings of a dataset have the separator of Windows."""

    def listing(*arguments, **options):
        return [name.replace("/", "\\") for name in glob.glob(*arguments, **options)]

    monkeypatch.setattr(catalogue, "glob", SimpleNamespace(glob=listing))
    monkeypatch.setattr(inputs, "os", SimpleNamespace(sep="\\", path=os.path))


def deliver(folder, station, name, start="2020-01-01"):
    (folder / "in").mkdir(exist_ok=True)
    day_of_delays(station, start).to_csv(folder / "in" / name, index=False)
    return pwv.retrieve_archive(folder / "in", f"{folder}/set/")


def result_names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.parquet"))


def test_listings_with_backslashes_match_the_catalogue(backslashes, tmp_path, cli):
    deliver(tmp_path, "AAAA", "a.csv")
    assert deliver(tmp_path, "BBBB", "b.csv").unchanged == 1
    assert cli("verify", tmp_path / "set").status == 0


def test_input_paths_are_stored_with_slashes(tmp_path):
    deliver(tmp_path, "AAAA", "a.csv")
    content = json.loads((tmp_path / "set/_pwv/dataset.json").read_bytes())
    (file,) = content["state"]["inputs"].values()
    assert (file["paths"], file["relative"]) == ([f"{tmp_path.as_posix()}/in/a.csv"], "../in/a.csv")


@pytest.mark.parametrize(
    ("path", "stored"),
    [("C:/in/a.csv", "../in/a.csv"), ("D:/a.csv", "D:/a.csv"), ("s3://b/a", "s3://b/a"), ("", "")],
)
def test_the_path_from_a_dataset_on_windows(path, stored, backslashes, monkeypatch):
    monkeypatch.setattr(catalogue, "os", SimpleNamespace(path=ntpath))
    assert catalogue.path_from(r"C:\set", path) == stored


@pytest.mark.parametrize("name", ["../a", r"..\a", r"a\..\..\b", "/a", r"\a", "C:a", "C:/a"])
def test_a_catalogue_names_no_file_outside_its_dataset(name, tmp_path):
    catalogue.Catalogue(result_files={name: catalogue.StoredFile()}).save(str(tmp_path))
    assert catalogue.read_copy(str(tmp_path), catalogue.MAIN) is None


def test_a_drive_is_no_url():
    assert not inputs.is_url("C://data")
    assert inputs.is_url("s3://data")


@pytest.mark.parametrize(
    ("station", "name"), [("NUL", "%4EUL"), ("com1", "%63om1"), ("CONZ", "CONZ")]
)
def test_a_station_with_the_name_of_a_device(station, name, tmp_path):
    deliver(tmp_path, "AAAA", "a.csv")
    deliver(tmp_path, station, "b.csv")
    assert set(result_names(tmp_path / "set")) == {"AAAA/2020.parquet", f"{name}/2020.parquet"}
    assert len(pwv.read_delays(tmp_path / "set", only=station)) == 96


@pytest.mark.skipif(os.name != "posix", reason="the old name is that of a device")
def test_an_update_renames_a_stored_device_name(tmp_path, monkeypatch, cli):
    with monkeypatch.context() as patch:
        patch.setattr("pwv.datasets.retrievals.file_name", str)
        deliver(tmp_path, "AUX", "a.csv")
    assert cli("verify", tmp_path / "set").status == 0
    assert len(pwv.read_delays(tmp_path / "set", only="AUX")) == 96
    pwv.retrieve_archive(tmp_path / "in", f"{tmp_path}/set/")
    assert result_names(tmp_path / "set") == ["%41UX/2020.parquet"]


def test_an_id_that_changes_its_case_keeps_its_rows(tmp_path, monkeypatch, cli):
    deliver(tmp_path, "abcd", "a.csv")
    replace = os.replace

    def without_twins(source, target):
        assert not (target.endswith("2020.parquet") and "abcd" in os.listdir(tmp_path / "set"))
        replace(source, target)

    monkeypatch.setattr(os, "replace", without_twins)
    deliver(tmp_path, "ABCD", "b.csv", "2020-01-02")
    assert result_names(tmp_path / "set") == ["ABCD/2020.parquet"]
    assert len(pd.read_parquet(tmp_path / "set")) == 192
    assert cli("verify", tmp_path / "set").status == 0


def test_ids_that_differ_only_in_case_get_distinct_files(tmp_path, cli):
    levels = {"pressure_hPa": [1000, 850, 700, 500, 300], "temperature_C": [15, 7, -2, -20, -45]}
    sounding = pd.DataFrame(levels).assign(time="2020-01-01 12:00", rh_percent=50, latitude=50)
    for number, station in enumerate(["ab", "Ab", "AB"]):
        sounding.assign(station=station).to_csv(path := tmp_path / f"{number}.csv", index=False)
        pwv.integrate_archive(path, f"{tmp_path}/set/")
    assert result_names(tmp_path / "set") == ["%61%62.parquet", "A%62.parquet", "AB.parquet"]
    assert sorted(pd.read_parquet(tmp_path / "set").station) == ["AB", "Ab", "ab"]
    assert cli("verify", tmp_path / "set").status == 0
    assert atomic.distinct_file_names(["ab", "cd"]) == {"ab": "ab", "cd": "cd"}


def test_netcdf_in_a_folder_with_umlauts(tmp_path):
    day_of_delays().to_csv(tmp_path / "a.csv", index=False)
    pwv.retrieve_archive(tmp_path / "a.csv", tmp_path / "Größe/iwv.nc")
    assert len(pwv.read_table(tmp_path / "Größe/iwv.nc")) == 96
    classic = xr.load_dataset((tmp_path / "Größe/iwv.nc").replace(tmp_path / "iwv.nc"))
    classic.drop_encoding().to_netcdf(tmp_path / "classic.nc", format="NETCDF3_64BIT")
    for name in ("iwv.nc", "classic.nc"):
        path = (tmp_path / name).replace(tmp_path / "Ужгород.nc")
        assert len(pwv.read_table(path)) == 96
        path.unlink()  # It is no longer open.


def test_redirected_output_is_utf_8_with_line_feeds():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    text = subprocess.check_output([sys.executable, "-m", "pwv", "--help"], env=environment)
    assert "kg/m²".encode() in text
    assert b"\r" not in text
