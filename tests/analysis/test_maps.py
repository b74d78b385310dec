"""Maps of a simulated network."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import check_cf
from matplotlib.figure import Figure
from PIL import Image

import pwv
from pwv.analysis.maps.kriging import Covariance, Fit, System, best_covariance
from pwv.report.coasts import draw_coasts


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
    predicted = Fit(System(covariance, apart[1:, 1:]), values[1:]).predict(
        covariance.between(apart[:1, 1:])
    )
    assert Fit(System(covariance, apart), values).left_out()[0][0] == pytest.approx(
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


def wide_network(count=500):
    random = np.random.default_rng(1)
    north, east = random.uniform(44, 53, count), random.uniform(4, 18, count)
    table = pd.DataFrame({"station": np.arange(count), "latitude": north, "longitude": east})
    table = table.merge(pd.DataFrame({"hours": range(3)}), "cross").assign(height=0.0)
    iwv = true_iwv(table.hours, table.latitude, table.longitude, 0) + random.normal(
        0, 0.2, len(table)
    )
    table = table.assign(
        time=pd.Timestamp("2024-02-01") + pd.to_timedelta(table.hours, "h"), iwv=iwv
    )
    # The last hour has only a few of the stations.
    return table[(table.hours < 2) | (table.station % 12 == 0)]


def test_tiles_agree_with_the_truth_and_with_one_system(monkeypatch):
    tiled = pwv.map_iwv(table := wide_network(), max_distance=30)
    error = tiled.iwv[0] - true_iwv(0, tiled.latitude, tiled.longitude, 0)
    assert float(error.std()) < 0.2
    monkeypatch.setattr("pwv.analysis.maps.local_kriging._TOGETHER", 1000)
    covariance = Covariance(tiled.correlation_length, tiled.nugget)
    monkeypatch.setattr("pwv.analysis.maps.local_kriging.best_covariance", lambda _: covariance)
    whole = pwv.map_iwv(table, max_distance=30)
    assert (tiled.iwv.isnull() == whole.iwv.isnull()).all()
    assert float(abs(tiled.iwv - whole.iwv).quantile(0.99)) < 0.05
    assert tiled.leave_one_out_rms == pytest.approx(whole.leave_one_out_rms, rel=0.02)
    assert tiled.nearest_station_rms == pytest.approx(whole.nearest_station_rms)


@pytest.mark.parametrize(("west", "region"), [(10, "12,47,15,49"), (176, (178, 47, -179, 49))])
def test_a_region(west, region):
    table = network(west)
    dataset = pwv.map_iwv(
        table.assign(longitude=(table.longitude + 180) % 360 - 180), region=region
    )
    edges = [float(dataset[axis][end]) for axis in ("longitude", "latitude") for end in (0, -1)]
    assert edges == pytest.approx([west + 2, west + 5, 47, 49], abs=0.03)
    truth = true_iwv(0, dataset.latitude, dataset.longitude, dataset.reference_height)
    assert float(abs(dataset.iwv[0] - truth).mean()) < 0.3


def test_coasts_are_drawn_where_the_package_is(monkeypatch):
    def lines(west, east, south, north):
        ax = Figure().subplots()
        ax.set(xlim=(west, east), ylim=(south, north))
        drawn = draw_coasts(ax)
        assert (*ax.get_xlim(), *ax.get_ylim()) == (west, east, south, north)
        return [np.concatenate([np.empty((0, 2)), *own.get_segments()]) for own in drawn]

    coasts, borders = lines(-6, -5, 35.5, 36.5)
    assert np.hypot(*(coasts - [-5.61, 36.0]).T).min() < 0.05  # Tarifa
    coasts, borders = lines(22, 23, 48, 49)
    assert np.hypot(*(borders - [22.15, 48.41]).T).min() < 0.1  # where three countries meet
    assert lines(177, 183, -19, -15)[0][:, 0].max() > 181  # Fiji, across the date line
    monkeypatch.setattr("pwv.report.coasts.find_spec", lambda name: None)
    assert lines(-6, -5, 35.5, 36.5) == []


def test_kinds_of_height_are_not_mixed(warned):
    time = pd.Timestamp("2020-01-01", tz="UTC")
    place = {
        "latitude": [50, 50.2, 50.4, 50.1, 50.3, 50.5],
        "longitude": [10, 10.4, 10.1, 10.6, 10.8, 10.5],
    }
    table = pd.DataFrame(
        {"station": list("ABCDEF"), "time": time, "iwv": 20 + np.arange(6) / 5} | place
    )
    table = table.assign(height=[*[100.0] * 5, np.nan], height_ellipsoid=150.0)
    assert pwv.map_iwv(table).station_height.values.tolist() == [150] * 6
    table.loc[:3, "height_ellipsoid"] = np.nan
    assert pwv.map_iwv(table).station_id.values.tolist() == list("ABCDE")
    assert "F: left out of the map" in warned.text


def test_the_likeliest_covariance_is_that_of_the_textbook_formula():
    rng = np.random.default_rng(3)
    places = rng.uniform(0, 600, (40, 2))
    apart, ones = np.linalg.norm(places[:, None] - places, axis=2), np.ones(40)
    truth = Covariance(150, 0.03).between(apart) + 0.03 * np.eye(40)
    epochs = rng.multivariate_normal(20 * ones, truth, 6)

    def deviance(covariance):
        matrix = covariance.between(apart) + covariance.nugget * np.eye(40)
        inverse = np.linalg.inv(matrix)
        departures = epochs - (epochs @ inverse @ ones / inverse.sum())[:, None]
        squares = np.sum(departures @ inverse * departures, axis=1)
        return np.sum(39 * np.log(squares) + np.linalg.slogdet(matrix)[1] + np.log(inverse.sum()))

    lengths, nuggets = np.geomspace(20, 2000, 11), np.geomspace(0.001, 1, 7)
    expected = min((Covariance(a, b) for a in lengths for b in nuggets), key=deviance)
    assert best_covariance([(apart, values) for values in epochs]) == expected
