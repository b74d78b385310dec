"""Stations that are tested in one call get the results that each would get alone."""

import numpy as np
import pandas as pd
import pytest

import pwv
from pwv.data.geodesy import distance
from pwv.data.nearby import nearby
from pwv.data.ragged import Ragged
from pwv.quality.pressure.barometers import check_barometer


def with_fault(rows, fault, rng):
    size = len(rows)
    at = rng.integers(size)
    amount = rng.choice([-1, 1]) * rng.choice([0.5, 2, 5, 12, 30, 80])
    later = np.arange(size) >= at
    if fault == "spike":
        rows.loc[at, "pressure"] += amount
    elif fault == "jump":
        rows.loc[later, "pressure"] += amount
    elif fault == "offset":
        rows["pressure"] += amount
    elif fault == "drift":
        rows["pressure"] += np.linspace(0, amount, size)
    elif fault == "frozen":
        rows.loc[later, ["pressure", "temperature"]] = rows.pressure[at], rows.temperature[at]
    elif fault == "gaps":
        rows.loc[rng.random(size) < rng.random(), "pressure"] = np.nan
    elif fault == "delay spike":
        rows.loc[at, "ztd"] += amount / 100
    elif fault == "delay jump":
        rows.loc[later, "ztd"] += amount / 200
    elif fault == "moved":
        rows.loc[later, "height"] += amount * 10
    elif fault == "twice":
        return pd.concat([rows, rows[at:].assign(ztd=rows.ztd + amount / 1000)])
    return rows


FAULTS = ["", "spike", "jump", "offset", "drift", "frozen", "gaps"]
FAULTS += ["delay spike", "delay jump", "moved", "twice"]


def simulated_network(seed, count=120):
    """Short records of unequal length around a new year, most of which have a fault."""
    rng, stations = np.random.default_rng(seed), []
    for number in range(count):
        size, height = rng.choice([1, 2, 7, 96, 300, 900]), rng.uniform(0, 2000)
        step = pd.Timedelta(minutes=rng.choice([5, 15, 60]))
        start = pd.Timestamp("2023-12-20") + step * rng.integers(1500)
        pressure = 1013 * np.exp(-height / 8400) + rng.normal(0, 0.1, size).cumsum()
        rows = pd.DataFrame(
            {
                "station": f"S{number:03d}",
                "time": pd.date_range(start, periods=size, freq=step),
                "ztd": 0.002277 * pressure + 0.12 + rng.normal(0, 0.0006, size).cumsum(),
                "ztd_sigma": rng.lognormal(-6.3, 0.5, size),
                "pressure": pressure.round(1),
                "temperature": (283 + rng.normal(0, 0.2, size).cumsum()).round(1),
                "latitude": rng.uniform(45, 48),
                "longitude": rng.uniform(5, 9),
                "height": height,
            }
        )
        stations.append(with_fault(rows, FAULTS[number % len(FAULTS)], rng))
    return pd.concat(stations, ignore_index=True)


@pytest.mark.parametrize("seed", range(3))
def test_one_call_equals_all_tests_on_each_station(seed, monkeypatch, warned):
    delays = simulated_network(seed)
    together = pwv.retrieve(delays, threads=1)
    warnings = list(warned.messages)
    warned.clear()
    monkeypatch.setattr("pwv.engine.delays.epochs._LONG_ROWS", 0)
    monkeypatch.setattr(
        "pwv.analysis.retrieval.surface_met.needs_tests", lambda *_: np.array([True])
    )
    pd.testing.assert_frame_equal(pwv.retrieve(delays, threads=1), together, check_exact=True)
    assert warned.messages == warnings
    assert together["flags"].nunique() > 6


def simulated_sensors(seed, delays):
    """Weather stations at or near the antennas, of several kinds. Half of them have a fault."""
    rng, sensors = np.random.default_rng(seed), []
    for number, (antenna, rows) in enumerate(delays.groupby("station")):
        first = rows.iloc[0]
        time = pd.date_range(first.time - pd.Timedelta("2h"), rows.time.max(), freq="h")
        height = first.height + rng.choice([0, -5, 150, 1200])
        sensor = pd.DataFrame(
            {
                "station": rng.choice([antenna, f"M{number:03d}"]),
                "time": time,
                "pressure": 1013 * np.exp(-height / 8400) + rng.normal(0, 0.1, len(time)).cumsum(),
                "temperature": 283 + rng.normal(0, 0.3, len(time)).cumsum(),
                "latitude": first.latitude + rng.choice([0, 0.1]),
                "longitude": first.longitude,
                "height": rng.choice([height, height, np.nan]),
            }
        )
        sensor = with_fault(sensor, rng.choice(FAULTS[:7] + [""] * 5), rng)
        if number % 5 == 0:
            sensor["sea_level_pressure"] = sensor.pop("pressure") * np.exp(height / 8400)
        sensors.append(sensor)
    return pd.concat(sensors, ignore_index=True)


@pytest.mark.parametrize("seed", range(3))
def test_weather_stations_give_the_same_for_many_as_for_one(seed, monkeypatch):
    delays = simulated_network(seed)
    met = simulated_sensors(seed, delays)
    delays.loc[delays.station.str[1:].astype(int) % 4 > 0, "pressure"] = np.nan
    together = pwv.retrieve(delays, met=met, met_distance=25, threads=1)
    monkeypatch.setattr("pwv.engine.delays.epochs._LONG_ROWS", 0)
    alone = pwv.retrieve(delays, met=met, met_distance=25, threads=1)
    pd.testing.assert_frame_equal(alone, together, check_exact=True)
    assert alone.attrs == together.attrs
    assert (together.met_source == "table").mean() > 0.1


def test_a_climatology_is_the_same_for_many_as_for_one(data, monkeypatch):
    delays, grid = simulated_network(5), data / "models/gpt3_5.grd"
    number = delays.station.str[1:].astype(int)
    delays.loc[number % 3 == 0, "pressure"] = np.nan
    delays.loc[number % 20 == 0, "height"] = np.nan
    delays["zhd"] = (delays.ztd - 0.1).where(number % 7 == 0)
    together = pwv.retrieve(delays, met=grid, threads=1)
    monkeypatch.setattr("pwv.engine.delays.epochs._LONG_ROWS", 0)
    pd.testing.assert_frame_equal(pwv.retrieve(delays, met=grid, threads=1), together)
    assert {"gpt3", "file"} <= set(together.met_source)


def test_a_sound_barometer_is_tested_once_for_all_its_antennas(monkeypatch):
    time = pd.date_range("2024", periods=2000, freq="h")
    pressure = 1000 + 3 * np.sin(np.arange(2000) / 20)
    site = {"time": time, "longitude": 9.0, "height": 100.0}
    met = pd.DataFrame(site | {"station": "M", "latitude": 48.0, "pressure": pressure})
    ztd = 0.002277 * pressure + 0.1
    delays = [
        pd.DataFrame(site | {"station": f"A{n}", "latitude": 48 + n / 100, "ztd": ztd})
        for n in range(5)
    ]
    calls = []

    def counted(*arguments):
        calls.append(1)
        return check_barometer(*arguments)

    monkeypatch.setattr("pwv.analysis.retrieval.surface_met.check_barometer", counted)
    result = pwv.retrieve(pd.concat(delays), met=met.assign(temperature=280.0), threads=1)
    assert result.usable.all()
    assert len(calls) == 1


def test_reductions_equal_those_of_pandas():
    rng = np.random.default_rng(0)
    stations = Ragged(rng.choice([0, 1, 2, 9], 200))
    owner = np.repeat(np.arange(200), stations.sizes)
    values = rng.choice([np.nan, 1.0, 2.0, 7.0], len(owner))
    expected = pd.Series(values).groupby(owner).agg(["min", "max", "median", "count"])
    expected = expected.reindex(range(200))
    np.testing.assert_array_equal(stations.lowest(values), expected["min"])
    np.testing.assert_array_equal(stations.highest(values), expected["max"])
    np.testing.assert_array_equal(stations.median(values), expected["median"])
    for known in (~np.isnan(values), np.flatnonzero(~np.isnan(values))):
        np.testing.assert_array_equal(stations.only(known).sizes, expected["count"].fillna(0))


def test_nearby_stations_are_those_of_a_full_search():
    rng = np.random.default_rng(0)
    latitude, longitude = rng.uniform(80, 90, 300), rng.uniform(-180, 180, 300)
    latitude[::17] = np.nan
    positions = np.array([latitude, longitude])
    found = nearby(positions, positions, 150)
    for north, east, (numbers, _) in zip(latitude, longitude, found, strict=True):
        apart = distance(north, east, latitude, longitude)
        assert list(numbers) == [other for other in np.argsort(apart) if apart[other] <= 150]
