"""Finds changes of a radiosonde's humidity sensor in its own profiles, without a reference series.

Sensors differ most where the air is very dry. So a new one shows in the humidity that it reports in
the stratosphere, and in the lowest humidity of each profile, long before it shows in the IWV.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pwv.analysis.comparison.attribution import QuarterDayMeans, sonde_changes
from pwv.analysis.statistics.change_points import lag_one
from pwv.analysis.statistics.time_means import mean_by
from pwv.analysis.statistics.trends import month_starts
from pwv.data.table import Array, split
from pwv.data.times import DAY, month_number, seconds
from pwv.physics.constants import Floats

_SHORTEST = 12  # months on either side of a change in the lowest humidity
_FEWEST_IN_MONTH = 10  # soundings
_LEAST_T = 6.0  # standard errors
_LEAST_JUMP = 3.0  # % of relative humidity
_SAME_CHANGE = 180  # days within which two indicators show the same change


class DatedChange(NamedTuple):
    """A change of equipment, with the range of days since 1970 in which it lies."""

    day: int
    earliest: int
    latest: int
    evidence: list[str]


def _monthly_anomalies(series: QuarterDayMeans) -> tuple[Array, Floats, Floats]:
    """The months, their median humidity, and its departure from the mean of the calendar month."""
    months = month_number((series.slot // 4 * DAY).astype("datetime64[s]"))
    full = {
        m: own for m, rows in split(months) if len(own := series.values[rows]) >= _FEWEST_IN_MONTH
    }
    month, medians = np.array(list(full), int), np.array([np.median(own) for own in full.values()])
    seasons, usual, _ = mean_by(month % 12, medians)
    return month, medians, medians - usual[np.searchsorted(seasons, month % 12)]


def _cuts(month: Array, values: Floats, start: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Divide the rows by binary segmentation. Each cut comes with its earliest and latest row."""
    size, own = end - start, values[start:end]
    if size < 2 * _SHORTEST:
        return
    before = np.arange(_SHORTEST, size - _SHORTEST + 1)
    sums = np.cumsum(own - own.mean())[before - 1]
    gains = sums**2 * size / (before * (size - before))
    best = int(before[np.argmax(gains)])
    residuals = np.concatenate([part - part.mean() for part in (own[:best], own[best:])])
    rho = np.clip(lag_one(month[start:end], residuals), 0, 0.95)
    variance = residuals @ residuals / (size - 2) * (1 + rho) / (1 - rho)
    jump = own[best:].mean() - own[:best].mean()
    if gains.max() > _LEAST_T**2 * variance and abs(jump) > _LEAST_JUMP:
        likely = before[gains >= gains.max() - 7.35 * variance]  # 95 % for a change point's date
        yield from _cuts(month, values, start, start + best)
        yield start + best, start + int(likely[0]), start + int(likely[-1])
        yield from _cuts(month, values, start + best, end)


def _in_lowest_humidity(series: QuarterDayMeans) -> Iterator[DatedChange]:
    month, medians, anomalies = _monthly_anomalies(series)
    days = (seconds(month_starts(month)) // DAY).tolist()
    cuts = list(_cuts(month, anomalies, 0, len(month)))
    edges = [0, *(cut for cut, _, _ in cuts), len(month)]
    for i, (cut, first, last) in enumerate(cuts):
        before, after = (np.median(medians[edges[j] : edges[j + 1]]) for j in (i, i + 1))
        text = (
            f"the lowest relative humidity in the troposphere changes from {before:.2g} to "
            f"{after:.2g} % in {month[cut].astype('datetime64[M]')}"
        )
        yield DatedChange(days[cut], days[first - 1] + 15, days[last] + 15, [text])


def merged(certain: list[DatedChange], others: list[DatedChange]) -> list[DatedChange]:
    """Both lists, in order of time. One of the `others` that is near a certain one supports it."""
    found = list(certain)
    for other in others:
        apart = [max(other.earliest - own.day, own.day - other.latest) for own in certain]
        if apart and min(apart) <= _SAME_CHANGE:
            own = found[place := int(np.argmin(apart))]
            found[place] = own._replace(evidence=own.evidence + other.evidence)
        else:
            found.append(other)
    return sorted(found)


def sensor_changes(indicators: Mapping[str, QuarterDayMeans]) -> list[DatedChange]:
    """The changes that the series "humidity", of the stratosphere, and "lowest" show."""
    aloft, lowest = [], []
    if series := indicators.get("humidity"):
        for change in sonde_changes(series):
            # It may lie anywhere in a gap before that day.
            last = series.slot[np.searchsorted(series.slot, 4 * change.day) - 1] // 4
            aloft.append(DatedChange(change.day, int(last) + 1, change.day, [change.text]))
    if series := indicators.get("lowest"):
        lowest = list(_in_lowest_humidity(series))
    return merged(aloft, lowest)
