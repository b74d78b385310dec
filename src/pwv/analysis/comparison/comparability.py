"""The reasons why two series of IWV cannot be compared, each with the fact that would settle it."""

import numpy as np

from pwv.analysis.comparison.iwv_series import IwvSeries
from pwv.analysis.comparison.matching import heights_of, interval_of
from pwv.analysis.statistics.time_means import slot_of
from pwv.data._series import window_means
from pwv.data.geodesy import distance
from pwv.data.stations import same_station
from pwv.data.table import Array, Table, run_starts
from pwv.data.times import DAY, month_number, seconds
from pwv.option_names import option
from pwv.quality.clock_advice import offset_name
from pwv.quality.clocks import at_lags, clock_lags, sampled
from pwv.quality.limits import Limits
from pwv.quality.positions import is_conflict
from pwv.wording import first_few

_ONE_SITE = 1.0  # km within which two stations without heights are taken to be at one height
_OTHER_UNIT = 4.0  # a ratio of two means that no instrument's error explains
_FEWEST_FOR_MEANS, _GAIN_OF_MEANS = 10, 0.15  # values, and the share by which the misfit must fall


def _has_height(series: IwvSeries) -> bool:
    return not np.isnan([series.site["height"], series.site["height_ellipsoid"]]).all()


def height_problem(a: IwvSeries, b: IwvSeries, limits: Limits) -> str:
    """Why the height difference of two stations cannot be corrected; empty if it can.

    Two stations are at one height if they have the same id, or if nothing tells them apart.
    """
    for series in (a, b):
        if is_conflict(0, series.height_doubt, limits):
            return (
                f"two heights of {series.station} contradict each other by "
                f"{series.height_doubt:.0f} m. Check the stations file ({option('stations')}) and "
                "which height is above sea level. If the stations file is right, give "
                f"{option('limits', {'position_conflict': 'off'})}"
            )
    apart = distance(*a.position, *b.position)
    is_one_station = same_station(a.station, b.station) and not apart > _ONE_SITE
    if not np.isnan(sum(heights_of(a, b))) or is_one_station:
        return ""
    if _has_height(a) and _has_height(b):
        return (
            "one height is above sea level and the other above the ellipsoid, so their difference "
            f"is unknown. Give {option('geoid')}, or heights of one kind with {option('stations')}"
        )
    if apart > _ONE_SITE:
        return (
            f"the stations are {apart:.0f} km apart and their height difference is unknown, "
            f"although 100 m change IWV by about 5 %. Give both heights with {option('stations')}"
        )
    return ""


def unit_problem(pairs: Table) -> str:
    less, more = sorted(pairs[name].mean() for name in ("iwv_a", "iwv_b"))
    if not more > _OTHER_UNIT * less > 0:
        return ""
    return (
        f"the mean of one series is {more / less:.0f} times the other: check the units, and state "
        f"them in the column names or with {option('units', {'iwv': 'UNIT'})}"
    )


def averaging_problem(a: IwvSeries, b: IwvSeries, window: float) -> str:
    """Values that are a day or more apart are taken as instants, unless they are clearly means."""
    dense, sparse = sorted((a, b), key=interval_of)
    period = interval_of(sparse)
    is_matched = sparse.is_daylight_mean or sparse.is_profile or 120 * window >= period
    if is_matched or not DAY <= period < np.inf or period < 2 * interval_of(dense):
        return ""
    time, at = seconds(dense.time), seconds(sparse.time)
    instants = np.interp(at, time, dense.iwv)
    if interval_of(dense) < DAY:
        instants = sampled(time, dense.iwv, at)
    for share in (0, 0.5, 1):  # a mean may be stamped at its start, its middle or its end
        first, end = (np.searchsorted(time, at + (side - share) * period) for side in (0, 1))
        used = (end > first) & ~np.isnan(instants)
        if used.sum() < _FEWEST_FOR_MEANS:
            continue
        means = window_means(dense.iwv, np.isfinite(dense.iwv), first[used], end[used])
        as_means, as_instants = (np.std(sparse.iwv[used] - own) for own in (means, instants[used]))
        if as_means < (1 - _GAIN_OF_MEANS) * as_instants:
            return (
                f"the values of {sparse.station} agree better with the other series as means over "
                f"{period / DAY:.0f} d than as instants. To compare daily means, set their times "
                f"to noon and give {option('window', 720)}. Longer means cannot be compared"
            )
    return ""


def mistimed(a: IwvSeries, b: IwvSeries, at: Array) -> tuple[Array, list[str]]:
    """Which of the times `at` lie in periods in which a clock is wrong, and warnings."""
    a_leads = interval_of(a) >= interval_of(b)
    sparse, dense = (a, b) if a_leads else (b, a)
    if sparse.is_daylight_mean or (interval_of(sparse) > DAY * 0.9 and not sparse.is_profile):
        return np.zeros(len(at), bool), []  # daily means have no time of day
    rows = run_starts(slot_of(sparse.time))  # the weather must change between two values
    time = sparse.time[rows]
    lagged = at_lags(seconds(dense.time), dense.iwv, seconds(time))
    apart = float(distance(*a.position, *b.position))
    lags = clock_lags(time, sparse.iwv[rows], lagged, apart) * (1 if a_leads else -1)
    quarter, warnings = month_number(time) // 3, []
    for hours in sorted(set(lags.tolist()) - {0}):
        years = first_few([str(1970 + year) for year in np.unique(quarter[lags == hours] // 4)], 4)
        of_a, of_b = ({side: offset_name(h)} for side, h in (("a", -hours), ("b", hours)))
        warnings.append(
            f"a clock seems wrong in {years}: the times of B appear to be {abs(hours)} hours "
            f"{'later' if hours > 0 else 'earlier'} than those of A for the same weather. These "
            f"pairs are left out. If B is in local time, give {option('timezone', of_b)} for it. "
            f"If A is, give {option('timezone', of_a)} instead. If both are in UTC, confirm that "
            f"with {option('timezone', 'UTC')}"
        )
    return np.isin(month_number(at) // 3, quarter[lags != 0]), warnings
