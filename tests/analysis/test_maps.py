"""Maps of a simulated network."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import check_cf
from PIL import Image

import pwv
from pwv.analysis.kriging import Covariance, Fit


def true_iwv(hours, latitude, longitude, height):
    return (20 + 3 * np.sin(latitude) + 2 * np.cos(longitude / 1.5) + 0.5 * hours) * np.exp(
        -height / 2400
    )


def network(west=10):
    random = np.random.default_rng(0)
    sites = pd.DataFrame(
        random.uniform([46, west, 0], [50, west + 7, 1200], (60, 3)),
        columns=["latitude", "longitude", "height"],
    )
    table = sites.assign(station=[f"S{i}" for i in range(60)]).merge(
        pd.DataFrame({"hours": range(5)}), "cross"
    )
    iwv = true_iwv(table.hours, table.latitude, table.longitude, table.height) + random.normal(
        0, 0.2, len(table)
    )
    return table.assign(
        time=pd.Timestamp("2024-02-01") + pd.to_timedelta(table.hours, "h"),
        iwv=iwv,
        met_source="file",
    )


@pytest.mark.parametrize("west", [10, 177])
def test_the_field_is_recovered(west):
    dataset = pwv.map_iwv(network(west), time="2024-02-01T02:00", height=0, max_distance=40).isel(
        time=0
    )
    error = dataset.iwv - true_iwv(2, dataset.latitude, dataset.longitude % 360, 0)
    assert float(np.sqrt((error**2).mean())) < 0.35
    assert 0.5 < float((error / dataset.iwv_sigma).std()) < 1.5
    assert float(dataset.iwv_tendency.mean()) == pytest.approx(0.5, abs=0.1)
    assert dataset.attrs["scale_height"] == pytest.approx(2400, rel=0.1)
    assert dataset.attrs["leave_one_out_rms"] < 0.6 * dataset.attrs["nearest_station_rms"]
    assert np.isnan(dataset.iwv[0, 0])
    assert dataset.attrs["pressure_source"] == "file (100%)"


def test_leave_one_out_is_a_refit_without_the_station():
    random = np.random.default_rng(0)
    place, values, covariance = (
        random.uniform(0, 300, 12),
        random.normal(size=12),
        Covariance(100, 0.05),
    )
    apart = np.abs(place[:, None] - place)
    predicted = Fit(covariance, apart[1:, 1:], values[1:]).predict(
        covariance.between(apart[:1, 1:])
    )[0]
    assert Fit(covariance, apart, values).left_out()[0][0] == pytest.approx(
        values[0] - predicted[0]
    )


def test_command(cli, tmp_path):
    network().to_csv(tmp_path / "iwv.csv", index=False)
    outcome = cli("map", tmp_path / "iwv.csv", "-o", tmp_path)
    assert outcome.status == 0
    assert "leave-one-out error" in outcome.out
    check_cf(tmp_path / "map.nc")
    with xr.open_dataset(tmp_path / "map.nc") as dataset, Image.open(tmp_path / "map.gif") as film:
        assert dataset.sizes["time"] == film.n_frames == 5


def test_too_little():
    with pytest.raises(pwv.DataError, match="4 stations"):
        pwv.map_iwv(network()[:15])
    with pytest.raises(pwv.DataError, match="near the times"):
        pwv.map_iwv(network(), time="2020-01-01")
