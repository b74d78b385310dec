"""The change points of one instrument's IWV, which has no second instrument to compare with.

The weather hides most shifts in such a series. So their dates come from known changes and from the
indicators of a new sensor, and a shift is fitted at each date whether it is significant or not.
"""

from collections.abc import Mapping

import numpy as np

from pwv.analysis.climate.monthly import Monthly
from pwv.analysis.climate.selection import MonthlyValues, share_change
from pwv.analysis.climate.sensor_changes import DatedChange, merged, sensor_changes
from pwv.analysis.comparison.attribution import SECOND, Attribution, KnownChange, QuarterDayMeans
from pwv.analysis.comparison.pair_history import History
from pwv.analysis.statistics.trends import MIN_MONTHS, fit_shifts, month_starts, shares_after
from pwv.data.times import DAY, seconds
from pwv.option_names import option
from pwv.warning import warn
from pwv.wording import counted, first_few

_FEWEST_MONTHS = 3  # with data between two shifts, or between a shift and an end of the record
_SAME_CHANGE = 60  # days within which a dated change explains a detected change point
INDICATORS = {"humidity": "stratospheric_humidity", "lowest": "lowest_humidity"}


def _date(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def _separable(station: str, changes: list[DatedChange], monthly: Monthly) -> list[DatedChange]:
    """Join the changes that are too close for a shift between them, and drop those at the ends."""
    after = shares_after(monthly.month, np.array([change.day for change in changes])).sum(axis=0)
    kept: list[DatedChange] = []
    dropped = []
    last = float(len(monthly.month))  # the months with data after the last change that was kept
    for change, months in zip(changes, after, strict=True):
        if min(last - months, months) >= _FEWEST_MONTHS:
            kept.append(change)
            last = months
        elif kept and months >= _FEWEST_MONTHS:
            kept[-1] = kept[-1]._replace(
                latest=change.latest, evidence=kept[-1].evidence + change.evidence
            )
        else:
            dropped.append(_date(change.day))
    if dropped:
        warn(
            f"{station}: no shift is fitted at {first_few(dropped, 4)}, because fewer than "
            f"{_FEWEST_MONTHS} months with data lie on one side"
        )
    return kept


def _sampling_changes(monthly: Monthly, usable: MonthlyValues) -> list[DatedChange]:
    """The dates from which the monthly means are taken over other hours or other weather."""
    reasons = dict.fromkeys(monthly.new_hours.tolist(), "the observing hours change")
    change = share_change(usable, monthly)
    if change:
        reasons[change.month] = change.text
    days = seconds(month_starts(np.array(list(reasons), int))) // DAY
    dated = zip(days.tolist(), reasons.values(), strict=True)
    return [DatedChange(day, day, day, [text]) for day, text in dated]


def with_dated_changes(
    station: str,
    history: History,
    logged: list[KnownChange],
    indicators: Mapping[str, QuarterDayMeans],
    monthly: Monthly,
    usable: MonthlyValues | None,
) -> History:
    """Add the changes of equipment and of sampling to those that were detected in the IWV.

    Without the `usable` share, changes of sampling are left out.
    """
    known = [DatedChange(change.day, change.day, change.day, [change.text]) for change in logged]
    changes = merged(known, sensor_changes(indicators))
    if usable:
        changes = merged(changes, _sampling_changes(monthly, usable))
    if not changes or len(monthly.month) < MIN_MONTHS:
        return history
    detected = history.change_points
    entries = [
        (change, Attribution(SECOND, change.evidence))
        for change in _separable(station, changes, monthly)
    ]
    # A detected change point that none of these explains keeps its own attribution.
    for day, likely, possible, attribution in zip(
        detected.day, detected.likely, detected.possible, history.attributions, strict=True
    ):
        earliest, latest = possible[0] - _SAME_CHANGE, possible[1] + _SAME_CHANGE
        if not any(earliest <= change.day <= latest for change, _ in entries):
            entries.append((DatedChange(day, likely[0], likely[1], []), attribution))
    entries.sort(key=lambda entry: entry[0].day)
    days = np.array([change.day for change, _ in entries], np.int64)
    limits = [(change.earliest, change.latest) for change, _ in entries]
    ranges = np.array(limits, np.int64).reshape(-1, 2)
    sizes, covariance = fit_shifts(monthly.month, monthly.mean, days)
    change_points = detected._replace(
        day=days,
        size=sizes,
        sigma=np.sqrt(np.diag(covariance)),
        covariance=covariance,
        likely=ranges,
        possible=ranges,
    )
    return History(change_points, [attribution for _, attribution in entries], history.references)


def homogeneity(history: History, was_searched: bool, has_indicators: bool, is_lone: bool) -> str:
    """What is known about the homogeneity of a series, in one sentence."""
    count = len(history.attributions)
    if count:
        dates = first_few([_date(day) for day in history.change_points.day], 4)
        text = f"{counted(count, 'change point')}, at {dates}"
        unknown = sum(attribution.side is None for attribution in history.attributions)
        if not unknown:
            return f"{text}: use the homogenised trend"
        text += f"; {unknown} could not be attributed to an instrument"
        if is_lone:
            text += (
                ", and may be real. If the series is a difference of two instruments, give "
                f"{option('difference', True)}"
            )
        return text
    if has_indicators:
        return "the soundings show no change of the humidity sensor, but a small one may remain"
    if was_searched:
        return "no change point was detected, but a small one may remain"
    return (
        "not tested for changes of equipment, which can cause a false trend. Give known changes "
        f"with {option('changes')}, or use pairs from `pwv compare`"
    )
