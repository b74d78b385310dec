"""The one rule by which antennas get their positions, from their own rows and station lists."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwv.data.ragged import Ragged
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import complete_heights, merge_positions
from pwv.data.table import Array, Table, length, median_of, uniform
from pwv.physics.constants import Floats
from pwv.quality.positions import mislabelled_height

NO_POSITION = np.full(len(SITE_COLUMNS), np.nan)
_HEIGHT = SITE_COLUMNS.index("height")
_HEIGHT_ELLIPSOID = SITE_COLUMNS.index("height_ellipsoid")


class Listings(NamedTuple):
    """What station lists say of one antenna. Each entry has `SITE_COLUMNS`, or NaN."""

    by_user: Floats
    among_input: Floats = NO_POSITION  # from a list that was found among the data files
    further: Sequence[Floats] = ()  # later rows in the user's lists


class Placed(NamedTuple):
    """The antennas' rows with all `SITE_COLUMNS`."""

    rows: Table
    stated: Table  # the same without the user's lists
    # For each antenna: its height in the user's list was taken as ellipsoidal.
    is_height_mislabelled: Array


def site_of(rows: Table) -> list[float]:
    """The median of each of `SITE_COLUMNS`."""
    return [median_of(rows[name]) for name in SITE_COLUMNS]


def sites_of(rows: Table, antennas: Ragged) -> Floats:
    """As `site_of`, as [antenna, column]."""
    return np.column_stack([antennas.median(rows[name]) for name in SITE_COLUMNS])


def as_rows(positions: Sequence[Sequence[float] | Floats] | Floats) -> Table:
    """A row for each position."""
    columns = np.reshape(np.array(positions, float), (-1, len(SITE_COLUMNS))).T
    return dict(zip(SITE_COLUMNS, columns, strict=True))


def _merged(rows: Table, antennas: Ragged, positions: Floats, override: bool) -> Table:
    if np.isnan(positions).all():
        return rows
    listed = {name: antennas.to_rows(column) for name, column in as_rows(positions).items()}
    return rows | merge_positions(rows, listed, override=override)


def place_antennas(
    rows: Table, antennas: Ragged, listings: Sequence[Listings], geoid: str | None
) -> Placed:
    """Give each row a position.

    The user's lists have priority, then the rows' own values, then lists among the input.
    """
    rows = rows | {name: uniform(np.nan, length(rows)) for name in SITE_COLUMNS if name not in rows}
    among_input = np.array([listing.among_input for listing in listings])
    stated = _merged(rows, antennas, among_input, override=False)
    listed = np.array([listing.by_user for listing in listings]).reshape(-1, len(SITE_COLUMNS))
    is_mislabelled = np.zeros(len(antennas), bool)
    with_height = np.flatnonzero(~np.isnan(listed[:, _HEIGHT]))
    if with_height.size:
        sites = sites_of(stated, antennas)
        for antenna in with_height.tolist():
            others = [*listings[antenna].further, sites[antenna]]
            is_mislabelled[antenna] = mislabelled_height(listed[antenna], others)
    listed[is_mislabelled, _HEIGHT_ELLIPSOID] = listed[is_mislabelled, _HEIGHT]
    listed[is_mislabelled, _HEIGHT] = np.nan
    placed = complete_heights(_merged(stated, antennas, listed, override=True), geoid)
    return Placed(placed, stated, is_mislabelled)
