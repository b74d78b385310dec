"""The GPT3 climatology (Landskron and Böhm 2018) at a site."""

import numpy as np

from pwv.data.ragged import Ragged
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Array, Table, groups, length, median_of
from pwv.data.times import DAY, YEAR, seconds
from pwv.physics.constants import GRAVITY, Floats

# Where each quantity's mean and four harmonics start in a row of the grid file.
_FIRST_COEFFICIENT = {
    "pressure": 2,
    "temperature": 7,
    "humidity": 12,
    "lapse": 17,
    "decrease": 34,
    "tm": 39,
}
_UNDULATION, _HEIGHT = 22, 23
_GAS_CONSTANT = 8.3143 / 0.028965  # of dry air, as GPT3 takes it


def _cells_around(grid: Array, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """The four cells around each site as [site, cell, value], and their weights as [site, cell]."""
    rows, columns = grid.shape[:2]
    down = np.clip((90 - latitude) * rows / 180 - 0.5, 0, rows - 1)[:, None]
    east = (longitude % 360 * columns / 360 - 0.5)[:, None]
    row, column = np.minimum(down.astype(int), rows - 2), np.floor(east).astype(int)
    is_south, is_east = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    weights = np.where(is_south, down - row, row + 1 - down)
    weights *= np.where(is_east, east - column, column + 1 - east)
    return grid[row + is_south, (column + is_east) % columns], weights


def _in_season(cells: Floats, sites: Ragged, time: Array) -> Table:
    """Each quantity at the times, as [cell, row]."""
    # GPT3 counts 1 January as day 1.
    phase = 2 * np.pi * (seconds(time - time.astype("datetime64[Y]")) + DAY) / YEAR
    harmonics = np.array(
        [np.ones(len(time)), np.cos(phase), np.sin(phase), np.cos(2 * phase), np.sin(2 * phase)]
    )
    places = np.array(list(_FIRST_COEFFICIENT.values()))[:, None] + np.arange(len(harmonics))
    coefficients = cells[:, :, places].swapaxes(1, 2).reshape(len(cells), -1, len(harmonics))
    values = np.empty((coefficients.shape[1], len(time)))
    for site in range(len(sites)):
        np.matmul(coefficients[site], harmonics[:, sites.rows(site)], values[:, sites.rows(site)])
    return dict(zip(_FIRST_COEFFICIENT, np.split(values, len(places)), strict=True))


def gpt3(grid: Array, positions: Floats, sites: Ragged, time: Array) -> Table:
    """GPT3's pressure, temperature, vapour_pressure, tm and decrease (λ) at some sites.

    `positions` has the `SITE_COLUMNS` of each site, and one of the two heights is enough. The
    values at the four surrounding cell centres are reduced to the site's height, and then weighted.
    """
    latitude, longitude, height, ellipsoid = positions.T
    cells, weights = _cells_around(grid, latitude, longitude)
    by_geoid = ellipsoid[:, None] - cells[:, :, _UNDULATION]
    above_sea = np.where(np.isnan(height[:, None]), by_geoid, height[:, None])
    rise = np.repeat((above_sea - cells[:, :, _HEIGHT]).T, sites.sizes, axis=1)
    weights = np.repeat(weights.T, sites.sizes, axis=1)

    at = _in_season(cells, sites, time)
    q, pressure = at["humidity"] / 1000, at["pressure"] / 100
    ratio = np.exp(-GRAVITY * rise / (_GAS_CONSTANT * at["temperature"] * (1 + 0.6077 * q)))
    moved = {
        "pressure": pressure * ratio,
        "temperature": at["temperature"] + at["lapse"] / 1000 * rise,
        "vapour_pressure": q * pressure / (0.622 + 0.378 * q) * ratio ** (at["decrease"] + 1),
        "tm": at["tm"],
        "decrease": at["decrease"],
    }
    return {name: (weights * values).sum(axis=0) for name, values in moved.items()}


def with_climate_tm(soundings: Table, grid: Array | None) -> Table:
    """Add GPT3's Tm at each sounding's station as the column climate_tm, if there is a grid."""
    if grid is None:
        return soundings
    tm = np.full(length(soundings), np.nan)
    for _, rows in groups(soundings["station"]):
        site = [median_of(soundings[name][rows]) for name in SITE_COLUMNS[:3]]
        if not np.isnan(site).any():
            time = soundings["time"][rows]
            tm[rows] = gpt3(grid, np.array([[*site, np.nan]]), Ragged([len(time)]), time)["tm"]
    return soundings | {"climate_tm": tm}
