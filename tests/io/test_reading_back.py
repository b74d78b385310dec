"""Only the files, row groups and columns that are asked for are read."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr

import pwv

IDS = ["AAAA00DEU", "B/B", "C" * 120, "Zürich"]


def simulated_delays(ids=IDS):
    time = pd.date_range("2020-12-31", periods=48, freq="h")
    stations = [
        pd.DataFrame({"station": name, "time": time, "latitude": 40.0 + 3 * number})
        for number, name in enumerate(ids)
    ]
    delays = pd.concat(stations, ignore_index=True)
    wave = np.sin(np.arange(len(delays)) / 9)
    return delays.assign(
        ztd=2.4 + wave / 100, pressure=1000 + wave, temperature=280.0, longitude=9.0, height=100.0
    )


@pytest.fixture
def dataset(tmp_path):
    simulated_delays().to_csv(tmp_path / "in.csv", index=False)
    pwv.retrieve_archive(tmp_path / "in.csv", f"{tmp_path}/out/")
    return tmp_path / "out"


@pytest.mark.parametrize("station", IDS)
def test_a_selection_equals_the_same_rows_of_the_whole(dataset, station):
    whole = pwv.read_table(dataset)
    expected = whole[(whole.station == station) & (whole.time >= "2021")].reset_index(drop=True)
    pd.testing.assert_frame_equal(pwv.read_table(dataset, only=station, start="2021"), expected)
    assert len(expected) == 24


def test_other_stations_and_years_are_not_opened(dataset):
    for name in ("B%2FB/2021.parquet", "AAAA00DEU/2020.parquet"):
        (dataset / name).write_bytes(b"PAR1 damaged")
    assert len(pwv.read_table(dataset, only="aaaa", start="2021")) == 24
    with pytest.raises(pwv.ReadError):
        pwv.read_table(dataset, only="aaaa")


def test_a_file_that_the_user_added_is_read_whatever_its_name(dataset):
    own = pwv.read_table(dataset, only="B/B")
    own.assign(station="XXXX").to_parquet(dataset / "more.parquet")
    assert len(pwv.read_table(dataset, only="XXXX")) == 48


def test_an_empty_selection_has_all_columns_and_names_only_an_unknown_station(dataset, warned):
    columns = pwv.read_table(dataset).dtypes
    warned.clear()
    late = pwv.read_table(dataset, only="B/B", start="2030")
    pd.testing.assert_series_equal(late.dtypes, columns)
    assert "B/B" not in warned.text
    assert pwv.read_table(dataset, only="NONE").empty
    assert "NONE" in warned.text


def test_own_files_are_read_as_a_copy_without_provenance_is(tmp_path, monkeypatch):
    monkeypatch.setattr("pwv.engine.delays.retrieval.ROW_GROUP", 1)
    delays = simulated_delays()
    delays.loc[5, "ztd"] = 9.0
    pwv.retrieve_archive(delays, own := tmp_path / "own.parquet")
    assert pq.read_metadata(own).num_row_groups == 8
    pq.write_table(pq.read_table(own).replace_schema_metadata(), tmp_path / "copy.parquet")
    for asked in (
        {},
        {"only": "AAAA"},
        {"end": "2020-12-31T05:00"},
        {"only": "B/B", "start": 2021},
    ):
        found = pwv.read_table(own, **asked)
        pd.testing.assert_frame_equal(found, pwv.read_table(tmp_path / "copy.parquet", **asked))
        assert len(found)


def test_netcdf_keeps_text_that_grows_longer_in_later_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("pwv.engine.delays.retrieval.ROW_GROUP", 1)
    pwv.retrieve_archive(simulated_delays(), path := tmp_path / "out.nc")
    expected = list(np.repeat(IDS, 48))
    assert list(xr.load_dataset(path).station.values) == expected
    assert list(pwv.read_table(path).station) == expected
