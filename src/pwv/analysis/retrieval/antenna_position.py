"""The one rule by which an antenna gets its position, from its own rows and from station lists."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import complete_heights, merge_positions
from pwv.data.table import Table, length, median_of, uniform
from pwv.physics.constants import Floats
from pwv.quality.positions import mislabelled_height

NO_POSITION = np.full(len(SITE_COLUMNS), np.nan)


class Listings(NamedTuple):
    """What station lists say of one antenna. Each entry has `SITE_COLUMNS`, or NaN."""

    by_user: Floats
    among_input: Floats = NO_POSITION  # from a list that was found among the data files
    further: Sequence[Floats] = ()  # later rows in the user's lists


class Placed(NamedTuple):
    """An antenna's rows with all `SITE_COLUMNS`."""

    rows: Table
    stated: Table  # the same without the user's lists
    is_height_mislabelled: bool  # in the user's list, so that it was taken as ellipsoidal


def site_of(rows: Table) -> list[float]:
    """The median of each of `SITE_COLUMNS`."""
    return [median_of(rows[name]) for name in SITE_COLUMNS]


def as_rows(position: Sequence[float] | Floats, size: int = 1) -> Table:
    return {name: uniform(value, size) for name, value in zip(SITE_COLUMNS, position, strict=True)}


def _merged(rows: Table, position: Floats, override: bool) -> Table:
    if np.isnan(position).all():
        return rows
    return rows | merge_positions(rows, as_rows(position, length(rows)), override=override)


def place_antenna(rows: Table, listings: Listings, geoid: str | None) -> Placed:
    """The user's lists have priority, then the rows' own values, then lists among the input."""
    unknown = as_rows(NO_POSITION, length(rows))
    rows = rows | {name: column for name, column in unknown.items() if name not in rows}
    stated, listed = _merged(rows, listings.among_input, override=False), listings.by_user
    has_height = not np.isnan(listed[2])
    is_mislabelled = has_height and mislabelled_height(
        listed, [*listings.further, np.array(site_of(stated))]
    )
    if is_mislabelled:
        latitude, longitude, height, _ = listed
        listed = np.array([latitude, longitude, np.nan, height])
    placed = complete_heights(_merged(stated, listed, override=True), geoid)
    return Placed(placed, stated, is_mislabelled)
