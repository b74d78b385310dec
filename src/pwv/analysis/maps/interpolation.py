"""Interpolating the IWV of a network onto a regular grid, at one reference height."""

from typing import Any, NamedTuple

import numpy as np

from pwv import defaults
from pwv.analysis.maps.epochs import NetworkMeans
from pwv.analysis.maps.kriging import MIN_STATIONS
from pwv.analysis.maps.local_kriging import Kriging, Points
from pwv.data.geodesy import distance
from pwv.data.table import Array, Table
from pwv.data.times import HOUR, seconds
from pwv.errors import DataError, OptionError
from pwv.option_names import option, option_name
from pwv.physics.constants import Floats
from pwv.physics.heights import water_vapour_ratio

_CELLS_ACROSS = 100
_MAX_VALUES = 60_000_000  # of one field


class Region(NamedTuple):
    """The bounds of a map, in degrees. Across the date line, `east` continues past 180."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, given: Any) -> "Region":
        """Parse the option `region`: four numbers, or a text with commas between them."""
        try:
            parts = given.split(",") if isinstance(given, str) else given
            west, south, east, north = map(float, parts)
            has_latitudes = -90 <= south < north <= 90
            has_longitudes = abs(west) <= 360 and abs(east) <= 360 and west != east
            if not (has_latitudes and has_longitudes):
                raise ValueError(given)
        except (TypeError, ValueError):
            raise OptionError(
                f"{option_name('region')} must be west, south, east, north in degrees; "
                f"got {given!r}"
            ) from None
        return cls(west, south, east if east > west else east + 360, north)

    @property
    def middle(self) -> float:
        return (self.west + self.east) / 2

    def is_near(self, latitude: Floats, longitude: Floats, km: float) -> Array:
        east = (longitude - self.middle + 180) % 360 - 180 + self.middle
        nearest = np.clip(latitude, self.south, self.north), np.clip(east, self.west, self.east)
        return ~(distance(latitude, longitude, *nearest) > km)


def scale_height(sites: Table, iwv: Floats) -> float:
    """Estimate the height over which IWV falls by a factor of e.

    It is fitted to the ratio of each station's IWV to the network's mean. A horizontal gradient is
    fitted too, so that the humidity of a coast is not mistaken for an effect of its low height.
    """
    known = ~np.isnan(iwv)
    network = np.nanmean(iwv, axis=1, keepdims=True)
    ratio = np.nansum(iwv, axis=0) / np.maximum((network * known).sum(axis=0), 1e-9)
    valid = ratio > 0
    if valid.sum() < 10 or np.ptp(sites["height"][valid]) < 300:
        return defaults.SCALE_HEIGHT
    design = np.column_stack(
        [sites["height"], sites["latitude"], sites["longitude"], np.ones(len(ratio))]
    )
    slope = np.linalg.lstsq(design[valid], np.log(ratio[valid]))[0][0]
    return float(1 / np.clip(-slope, 1 / 5000, 1 / 1000))


def _axes(
    sites: Table, margin: float, resolution: float | None, region: Region | None
) -> tuple[Floats, Floats]:
    """The latitudes and longitudes of the cells: over the region, or `margin` km past the sites."""
    north = margin / 111.2
    east = north / max(np.cos(np.radians(np.abs(sites["latitude"]).max())), 0.2)
    spans = [
        (max(sites["latitude"].min() - north, -90), min(sites["latitude"].max() + north, 90)),
        (sites["longitude"].min() - min(east, 180), sites["longitude"].max() + min(east, 180)),
    ]
    if region:
        spans = [(region.south, region.north), (region.west, region.east)]
    widest = max(high - low for low, high in spans)
    step = resolution or float(f"{widest / _CELLS_ACROSS:.1g}")
    if widest / step > 20_000:
        raise OptionError(
            "the map would be too large, with over 20000 cells along one side: choose larger "
            f"cells with {option('resolution')}"
        )
    latitude, longitude = (
        step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1)
        for low, high in spans
    )
    return latitude.round(6), longitude.round(6)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def _tendency(field: Array, steps: Array, hours: float) -> Array:
    """The change per hour: the mean of the changes before and after, or the one that is known."""
    tendency = np.empty((len(steps), field.shape[1]), np.float32)
    for row, step in enumerate(steps):
        sides = np.diff(field[step - 1 : step + 2], axis=0) / np.float32(hours)
        tendency[row] = np.where(np.isnan(sides).any(axis=0), np.fmax(*sides), sides.mean(axis=0))
    return tendency


def _unwrapped(longitude: Floats, region: Region | None) -> Floats:
    """The longitudes around the map's middle, which continue past 180 across the date line."""
    mean = np.degrees(np.angle(np.exp(1j * np.radians(longitude)).mean()))
    middle = region.middle if region else mean
    return np.asarray((longitude - middle + 180) % 360 - 180 + middle)


def interpolate_network(
    means: NetworkMeans,
    height: float | None,
    reach: float,
    resolution: float | None,
    region: Region | None,
) -> tuple[Table, dict[str, float | str]]:
    """Return the gridded fields, and the statistics that become the map's attributes.

    The first and last epochs are used only for the change per hour, and are not returned.
    """
    sites, time, iwv = means.sites, means.time, means.iwv
    enough = np.sum(~np.isnan(iwv), axis=1) >= MIN_STATIONS
    if not enough[1:-1].any():
        raise DataError(
            f"a map needs {MIN_STATIONS} stations with usable IWV, a position and a height, "
            "and no epoch has that many"
        )
    sites = sites | {"longitude": _unwrapped(sites["longitude"], region)}
    fitted_scale_height = scale_height(sites, iwv[enough])
    height = float(np.round(np.median(sites["height"]), -1)) if height is None else height
    factor = water_vapour_ratio(height - sites["height"], fitted_scale_height)
    reduced = iwv * factor

    latitude, longitude = _axes(sites, reach, resolution, region)
    if len(time) * len(latitude) * len(longitude) > _MAX_VALUES:
        raise OptionError(
            f"the map would be too large, with {len(time)} epochs of {len(latitude)} by "
            f"{len(longitude)} cells: choose a shorter time span, a longer {option_name('step')}, "
            f"a smaller {option_name('region')} or a coarser {option_name('resolution')}"
        )
    cells = Points(*(axis.ravel() for axis in np.meshgrid(latitude, longitude, indexing="ij")))
    kriging = Kriging(
        Points(sites["latitude"], sites["longitude"]), np.where(enough[:, None], reduced, np.nan)
    )
    field, sigma = kriging.fields(cells, reach)
    if np.isnan(field).all():
        raise OptionError(
            f"no cell of the map lies within {reach:g} km of a station: choose a finer "
            f"{option_name('resolution')}, in degrees"
        )

    kept = np.flatnonzero(enough[1:-1]) + 1
    tendency = _tendency(field, kept, float(seconds(time)[1] - seconds(time)[0]) / HOUR)
    shape = (len(kept), len(latitude), len(longitude))
    error, expected, nearest = (array[kept] / factor for array in kriging.left_out)
    fields = {
        "time": time[kept],
        "latitude": latitude,
        "longitude": longitude,
        "iwv": field[kept].reshape(shape),
        "iwv_sigma": sigma[kept].reshape(shape),
        "iwv_tendency": tendency.reshape(shape),
        "station_iwv": reduced[kept],
        "station_longitude": sites["longitude"],
        "leave_one_out": error,
        "station_id": sites["station"],
        "station_latitude": sites["latitude"],
        "station_height": sites["height"],
    }
    return fields, {
        "reference_height": height,
        "scale_height": fitted_scale_height,
        "correlation_length": kriging.covariance.length,
        "nugget": kriging.covariance.nugget,
        "leave_one_out_rms": _rms(error),
        "expected_leave_one_out_rms": _rms(expected),
        "nearest_station_rms": _rms(nearest),
        "pressure_source": means.pressure_source,
        "station_iwv_sigma": means.iwv_sigma,
    }
