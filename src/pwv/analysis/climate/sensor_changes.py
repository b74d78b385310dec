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
    by_month = {month: series.values[rows] for month, rows in split(months)}
    full = {month: values for month, values in by_month.items() if len(values) >= _FEWEST_IN_MONTH}
    month = np.array(list(full), int)
    medians = np.array([np.median(values) for values in full.values()])
    seasons, usual, _ = mean_by(month % 12, medians)
    return month, medians, medians - usual[np.searchsorted(seasons, month % 12)]


def _cuts(month: Array, values: Floats, start: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Divide the rows by binary segmentation. Each cut comes with its earliest and latest row."""
    size = end - start
    segment = values[start:end]
    if size < 2 * _SHORTEST:
        return
    before = np.arange(_SHORTEST, size - _SHORTEST + 1)
    sums = np.cumsum(segment - segment.mean())[before - 1]
    gains = sums**2 * size / (before * (size - before))
    best = int(before[np.argmax(gains)])
    residuals = np.concatenate([part - part.mean() for part in (segment[:best], segment[best:])])
    rho = np.clip(lag_one(month[start:end], residuals), 0, 0.95)
    variance = residuals @ residuals / (size - 2) * (1 + rho) / (1 - rho)
    jump = segment[best:].mean() - segment[:best].mean()
    if gains.max() > _LEAST_T**2 * variance and abs(jump) > _LEAST_JUMP:
        likely = before[gains >= gains.max() - 7.35 * variance]  # 95 % for a change point's date
        yield from _cuts(month, values, start, start + best)
        yield start + best, start + int(likely[0]), start + int(likely[-1])
        yield from _cuts(month, values, start + best, end)


def _in_lowest_humidity(series: QuarterDayMeans) -> Iterator[DatedChange]:
    """The changes in the monthly median of each profile's lowest relative humidity."""
    month, medians, anomalies = _monthly_anomalies(series)
    days = (seconds(month_starts(month)) // DAY).tolist()
    cuts = list(_cuts(month, anomalies, 0, len(month)))
    edges = [0, *(cut for cut, _, _ in cuts), len(month)]
    for i, (cut, first, last) in enumerate(cuts):
        before = np.median(medians[edges[i] : edges[i + 1]])
        after = np.median(medians[edges[i + 1] : edges[i + 2]])
        text = (
            f"the lowest relative humidity in the troposphere changes from {before:.2g} to "
            f"{after:.2g} % in {month[cut].astype('datetime64[M]')}"
        )
        yield DatedChange(days[cut], days[first - 1] + 15, days[last] + 15, [text])


def merged(certain: list[DatedChange], others: list[DatedChange]) -> list[DatedChange]:
    """Both lists, in order of time. One of the `others` that is near a certain one supports it."""
    changes = list(certain)
    for other in others:
        apart = [max(other.earliest - change.day, change.day - other.latest) for change in certain]
        if apart and min(apart) <= _SAME_CHANGE:
            nearest = int(np.argmin(apart))
            evidence = changes[nearest].evidence + other.evidence
            changes[nearest] = changes[nearest]._replace(evidence=evidence)
        else:
            changes.append(other)
    return sorted(changes)


def sensor_changes(indicators: Mapping[str, QuarterDayMeans]) -> list[DatedChange]:
    """The changes that the series "humidity", of the stratosphere, and "lowest" show."""
    aloft, lowest = [], []
    if "humidity" in indicators:
        series = indicators["humidity"]
        for change in sonde_changes(series):
            # It may lie anywhere in a gap before that day.
            last = series.slot[np.searchsorted(series.slot, 4 * change.day) - 1] // 4
            aloft.append(DatedChange(change.day, int(last) + 1, change.day, [change.text]))
    if "lowest" in indicators:
        lowest = list(_in_lowest_humidity(indicators["lowest"]))
    return merged(aloft, lowest)
