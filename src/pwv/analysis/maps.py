"""IWV over a network, at one height."""

import numpy as np

from pwv.analysis.kriging import MIN_STATIONS, Fit, best_covariance
from pwv.analysis.map_epochs import NetworkMeans
from pwv.data.geodesy import distance
from pwv.data.table import Table
from pwv.data.times import HOUR, seconds
from pwv.errors import DataError, OptionError
from pwv.physics.constants import Floats

_USUAL_SCALE_HEIGHT = 2000.0  # m
_CELLS_ACROSS = 100
_MAX_VALUES = 60_000_000  # of one field


def scale_height(sites: Table, iwv: Floats) -> float:
    """The height over which IWV falls by e, from how stations depart from the network's mean.

    A plane is fitted alongside, so that a wet coast is not taken for a low one.
    """
    known = ~np.isnan(iwv)
    network = np.nanmean(iwv, axis=1, keepdims=True)
    ratio = np.nansum(iwv, axis=0) / np.maximum((network * known).sum(axis=0), 1e-9)
    good = ratio > 0
    if good.sum() < 10 or np.ptp(sites["height"][good]) < 300:
        return _USUAL_SCALE_HEIGHT
    design = np.column_stack(
        [sites["height"], sites["latitude"], sites["longitude"], np.ones(len(ratio))]
    )
    slope = np.linalg.lstsq(design[good], np.log(ratio[good]))[0][0]
    return float(1 / np.clip(-slope, 1 / 5000, 1 / 1000))


def _axes(sites: Table, margin: float, resolution: float | None) -> tuple[Floats, Floats]:
    north = margin / 111.2
    east = north / max(np.cos(np.radians(np.abs(sites["latitude"]).max())), 0.2)
    spans = [
        (max(sites["latitude"].min() - north, -90), min(sites["latitude"].max() + north, 90)),
        (sites["longitude"].min() - east, sites["longitude"].max() + east),
    ]
    step = resolution or float(f"{max(high - low for low, high in spans) / _CELLS_ACROSS:.1g}")
    if max(high - low for low, high in spans) / step > 20_000:
        raise OptionError("the map would be too large: choose a coarser resolution")
    latitude, longitude = (
        step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) for low, high in spans
    )
    return latitude.round(6), longitude.round(6)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def interpolate_network(
    means: NetworkMeans, height: float | None, reach: float, resolution: float | None
) -> tuple[Table, dict[str, float | str]]:
    """The fields, and the figures of merit that become the map's attributes.

    The first and last time serve only the change per hour, and are not returned.
    """
    sites, time, iwv = means.sites, means.time, means.iwv
    enough = np.sum(~np.isnan(iwv), axis=1) >= MIN_STATIONS
    if not enough[1:-1].any():
        raise DataError(
            f"no epoch has {MIN_STATIONS} stations with a usable IWV, a position and a height"
        )
    # Across the date line, longitudes continue past 180.
    middle = np.degrees(np.angle(np.exp(1j * np.radians(sites["longitude"])).mean()))
    sites = sites | {"longitude": (sites["longitude"] - middle + 180) % 360 - 180 + middle}
    fall = scale_height(sites, iwv[enough])
    height = float(np.round(np.median(sites["height"]), -1)) if height is None else height
    factor = np.exp((sites["height"] - height) / fall)
    reduced = iwv * factor

    latitude, longitude = _axes(sites, reach, resolution)
    if len(time) * len(latitude) * len(longitude) > _MAX_VALUES:
        raise OptionError(
            "the map would be too large: choose a shorter span, a longer step or a "
            "coarser resolution"
        )
    north, east = (
        axis.ravel()[:, None] for axis in np.meshgrid(latitude, longitude, indexing="ij")
    )
    to_cells = distance(north, east, sites["latitude"], sites["longitude"])
    if not (to_cells <= reach).any():
        raise OptionError("no cell lies near a station: choose a finer resolution, in degrees")
    apart = distance(
        sites["latitude"][:, None],
        sites["longitude"][:, None],
        sites["latitude"],
        sites["longitude"],
    )
    covariance = best_covariance(apart, list(reduced[enough]))
    correlation = covariance.between(to_cells)

    field, sigma = np.full((2, len(time), len(to_cells)), np.nan, np.float32)
    error, expected, nearest = np.full((3, *iwv.shape), np.nan)
    for step in np.flatnonzero(enough):
        known = ~np.isnan(reduced[step])
        values, between = reduced[step, known], apart[np.ix_(known, known)]
        fit = Fit(covariance, between, values)
        cells = to_cells[:, known].min(axis=1) <= reach
        field[step, cells], sigma[step, cells] = fit.predict(correlation[np.ix_(cells, known)])
        error[step, known], expected[step, known] = fit.left_out()
        nearest[step, known] = (
            values - values[np.argmin(between + np.diag(np.full(len(values), np.inf)), axis=1)]
        )

    hours = float(seconds(time)[1] - seconds(time)[0]) / HOUR
    sides = np.stack([field[2:] - field[1:-1], field[1:-1] - field[:-2]]) / np.float32(hours)
    tendency = np.where(np.isnan(sides).any(axis=0), np.fmax(*sides), sides.mean(axis=0))
    kept = np.flatnonzero(enough[1:-1])
    shape = (len(kept), len(latitude), len(longitude))
    error, nearest, expected = (array[kept + 1] / factor for array in (error, nearest, expected))
    fields = {
        "time": time[kept + 1],
        "latitude": latitude,
        "longitude": longitude,
        "iwv": field[kept + 1].reshape(shape),
        "iwv_sigma": sigma[kept + 1].reshape(shape),
        "iwv_tendency": tendency[kept].reshape(shape),
        "station_iwv": reduced[kept + 1],
        "station_longitude": sites["longitude"],
        "leave_one_out": error,
        "station_id": sites["station"],
        "station_latitude": sites["latitude"],
        "station_height": sites["height"],
    }
    return fields, {
        "reference_height": height,
        "scale_height": fall,
        "correlation_length": covariance.length,
        "nugget": covariance.nugget,
        "leave_one_out_rms": _rms(error),
        "expected_leave_one_out_rms": _rms(expected),
        "nearest_station_rms": _rms(nearest),
        "pressure_source": means.pressure_source,
        "station_iwv_sigma": means.iwv_sigma,
    }
