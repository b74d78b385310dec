"""The reasons why two series of IWV cannot be compared, each with the fact that would settle it."""

import numpy as np

from pwv.analysis.comparison.iwv_series import IwvSeries
from pwv.analysis.comparison.matching import heights_of, in_common_intervals, interval_of
from pwv.analysis.statistics.time_means import slot_of
from pwv.data.geodesy import distance
from pwv.data.periods import MONTH, AveragingPeriod
from pwv.data.stations import same_station
from pwv.data.table import Array, Table, length, run_starts, take
from pwv.data.times import DAY, month_number, seconds
from pwv.option_names import option
from pwv.quality.clock_advice import offset_name
from pwv.quality.clocks import at_lags, clock_lags, sampled
from pwv.quality.limits import Limits
from pwv.quality.positions import is_conflict
from pwv.wording import first_few

_ONE_SITE = 1.0  # km within which two stations without heights are taken to be at one height
_OTHER_UNIT = 4.0  # a ratio of two means that no instrument's error explains
_FEWEST_FOR_MEANS = 10  # values, to decide whether a series holds means
_GAIN_OF_MEANS = 0.15  # the share by which the misfit must fall if they are taken as means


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
    """A message if one series seems to be in another unit; empty if not."""
    less, more = sorted(pairs[name].mean() for name in ("iwv_a", "iwv_b"))
    if not more > _OTHER_UNIT * less > 0:
        return ""
    return (
        f"the mean of one series is {more / less:.0f} times the other: check the units, and state "
        f"them in the column names or with {option('units', {'iwv': 'UNIT'})}"
    )


def _misfit(pairs: Table) -> float:
    """The standard deviation of the differences, or NaN if there are too few pairs to judge."""
    if length(pairs) < _FEWEST_FOR_MEANS:
        return np.nan
    return float(np.std(pairs["iwv_b"] - pairs["iwv_a"]))


def _misfit_of_instants(series: IwvSeries, other: IwvSeries) -> float:
    """The misfit if the values of `series` are taken as single epochs."""
    time, at = seconds(other.time), seconds(series.time)
    if interval_of(other) < DAY:
        instants = sampled(time, other.iwv, at)
    else:
        instants = np.interp(at, time, other.iwv, left=np.nan, right=np.nan)
    return _misfit(take({"iwv_a": series.iwv, "iwv_b": instants}, ~np.isnan(instants)))


def with_evident_means(series: IwvSeries, other: IwvSeries, window: float) -> tuple[IwvSeries, str]:
    """A daily or monthly series that states no period, as means if the other series shows that.

    Monthly values are means unless they agree better as instants. Also returns a warning.
    """
    period = AveragingPeriod.of_spacing(series.time)
    is_settled = series.period or series.is_daylight_mean or series.instrument == "radiosonde"
    window_length = 120 * window  # s; `window` is in minutes to either side
    if period is None or is_settled or window_length >= period.length:
        return series, ""
    if len(np.unique(period.number(series.time))) < len(series.time):
        return series, ""
    if 2 * interval_of(other) > period.length:  # It can show nothing.
        needs_means = period == MONTH and other.period == MONTH
        return (series.as_means(period) if needs_means else series), ""
    # A mean may be dated at the end of its interval, which is the start of the next.
    is_at_starts = (series.time == period.start(period.number(series.time))).all()
    shifts = (0, -1) if is_at_starts else (0,)
    candidates = [series.as_means(period, shift) for shift in shifts]
    misfits = [_misfit(in_common_intervals(as_means, other, period)) for as_means in candidates]
    best = int(np.argmin(np.nan_to_num(misfits, nan=np.inf)))
    as_instants = _misfit_of_instants(series, other)
    is_evident = misfits[best] < (1 - _GAIN_OF_MEANS) * as_instants
    if not (is_evident or (period == MONTH and not as_instants < misfits[best])):
        return series, ""
    return candidates[best], (
        f"the values of {series.station} are taken as means over {period} in UTC, although their "
        f"table does not say so. If they are single epochs, state that with {option('means')}"
    )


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
    quarter = month_number(time) // 3  # of a year
    warnings = []
    for hours in sorted(set(lags.tolist()) - {0}):
        years = first_few([str(1970 + year) for year in np.unique(quarter[lags == hours] // 4)], 4)
        of_a, of_b = {"a": offset_name(-hours)}, {"b": offset_name(hours)}
        warnings.append(
            f"a clock seems wrong in {years}: the times of B appear to be {abs(hours)} hours "
            f"{'later' if hours > 0 else 'earlier'} than those of A for the same weather. These "
            f"pairs are left out. If B is in local time, give {option('timezone', of_b)} for it. "
            f"If A is, give {option('timezone', of_a)} instead. If both are in UTC, confirm that "
            f"with {option('timezone', 'UTC')}"
        )
    return np.isin(month_number(at) // 3, quarter[lags != 0]), warnings
