"""Chooses the stations near a place by how much of a period they cover."""

from typing import NamedTuple

import numpy as np

from pwv.data.geodesy import distance
from pwv.data.table import Array, Table, take
from pwv.download.catalogues import StationEntry, row_of

Days = tuple[float, float]  # the first day and the day after the last, counted from 1970

_GOOD_COVERAGE, _GOOD_DISTANCE = 0.8, 30.0  # a share of the days, and km
# One per cent of the days is worth as much as this distance in km, or this height difference in m.
_KM, _METRES = 2.0, 40.0
_UNDULATION = 100.0  # m; the lists have different kinds of height, so less than this is no sign
_HIGHEST = 500.0  # m, as far as `compare` pairs by default
_LEAST_GAIN = 0.1  # of the period, for which a further station is taken


class Partner(NamedTuple):
    """A station that was chosen, and the part of the period that it is for."""

    entry: StationEntry
    distance: float  # km
    days: Days
    coverage: float  # the expected share of the whole period's days on which it has data


def common_days(entry: StationEntry, days: Days) -> Days:
    return float(np.fmax(days[0], entry.first_day)), float(np.fmin(days[1], entry.end_day))


def _expected_days(table: Table, days: Days) -> Array:
    """A list gives only the count of a station's days, so they are taken as evenly spread."""
    overlap = np.fmin(table["end_day"], days[1]) - np.fmax(table["first_day"], days[0])
    return np.asarray(np.maximum(overlap, 0) * np.nan_to_num(table["completeness"], nan=1))


def _candidates(table: Table, place: StationEntry, within: float) -> Table:
    apart = distance(place.latitude, place.longitude, table["latitude"], table["longitude"])
    heights = np.fmax(table["height"], table["height_ellipsoid"])
    rise = np.abs(heights - np.fmax(place.height, place.height_ellipsoid))
    rise = np.fmax(rise - _UNDULATION, 0)
    cost = (apart / _KM + rise / _METRES) / 100
    return take(table | {"distance": apart, "cost": cost}, (apart <= within) & (rise <= _HIGHEST))


def best_covering(table: Table, place: StationEntry, days: Days, within: float) -> list[Partner]:
    """The best station within so many km, and then those that precede or follow it."""
    near, whole = _candidates(table, place, within), days[1] - days[0]
    chosen: list[Partner] = []
    gaps = [days] if whole > 0 and len(near["cost"]) else []
    while gaps:
        gap = gaps.pop()
        expected = _expected_days(near, gap)
        share = expected / (gap[1] - gap[0])
        is_good = (share > _GOOD_COVERAGE) & (near["distance"] <= _GOOD_DISTANCE)
        is_useful = expected >= (_LEAST_GAIN * whole if chosen else 1e-9)
        if not is_useful.any():
            continue
        row = int(np.argmax(np.where(is_useful, share - near["cost"] + is_good, -np.inf)))
        entry = row_of(near, row)
        start, end = common_days(entry, gap)
        apart = float(near["distance"][row])
        chosen.append(Partner(entry, apart, (start, end), expected[row] / whole))
        gaps += [rest for rest in ((gap[0], start), (end, gap[1])) if rest[1] > rest[0]]
    return chosen
