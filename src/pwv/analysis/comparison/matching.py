"""Pairing two tables of IWV by distance and time, and reducing them to the same height."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pwv import defaults
from pwv.analysis.comparison.collocation import (
    WINDOW_SLACK,
    check_pairing_limits,
    sun_is_up,
)
from pwv.analysis.comparison.iwv_series import IwvSeries
from pwv.analysis.statistics.interval_means import durations, interval_means
from pwv.data._series import window_means
from pwv.data.geodesy import distance
from pwv.data.periods import AveragingPeriod
from pwv.data.soundings import Soundings, columns_of, meta_of
from pwv.data.stations import same_station
from pwv.data.table import Array, Table, groups, median_of, take, text
from pwv.data.times import DAY, HOUR, month_number, seconds
from pwv.errors import OptionError
from pwv.option_names import option_name
from pwv.physics.constants import DEFAULT_CONSTANTS, Floats
from pwv.physics.heights import water_vapour_ratio

_SAME_HEIGHT = 1.0  # m
_SONDE_REACH = 300.0  # km within which soundings represent a site's humidity profile
_FEWEST_SOUNDINGS = 15  # for a linear regression


@dataclass(frozen=True)
class MatchOptions:
    """The options of `intercompare` that decide which values form a pair."""

    max_distance: float  # km
    max_height_difference: float  # m
    window: float  # minutes to either side
    scale_height: float  # m
    remove_outliers: bool

    def __post_init__(self) -> None:
        check_pairing_limits(self.max_distance, self.max_height_difference, self.window)
        if not 100 <= self.scale_height <= 20_000:
            raise OptionError(
                f"{option_name('scale_height')} must be from 100 to 20000 m; "
                f"got {self.scale_height}"
            )


def station_pairs(
    ones: Sequence[IwvSeries], others: Sequence[IwvSeries], reach: float
) -> list[tuple[IwvSeries, IwvSeries]]:
    """The pairs of stations that are at most `reach` km apart.

    Stations without a position are paired if they have the same id, or if each table has only one.
    """
    places = np.array([b.position for b in others]).reshape(-1, 2)
    are_alone = len(ones) == len(others) == 1
    pairs = []
    for a in ones:
        apart = distance(*a.position, *places.T)
        pairs += [
            (a, others[i])
            for i in np.flatnonzero(~(apart > reach)).tolist()
            if apart[i] <= reach or are_alone or same_station(a.station, others[i].station)
        ]
    return pairs


def interval_of(series: IwvSeries) -> float:
    """The median sampling interval, in seconds."""
    return float(np.median(np.diff(seconds(series.time)))) if len(series.time) > 1 else np.inf


def common_period(a: IwvSeries, b: IwvSeries) -> AveragingPeriod | None:
    """The longer averaging period of the two series, or None if neither has one.

    It is also None for means over the daylight hours, which have their own rule of pairing.
    """
    if a.is_daylight_mean or b.is_daylight_mean:
        return None
    return max((series.period for series in (a, b) if series.period), default=None)


def _over_intervals(series: IwvSeries, period: AveragingPeriod) -> Table:
    """The series' means over the intervals that it covers well enough."""
    if series.period:
        duration = series.period.lengths(series.period.number(series.time)).astype(float)
    else:
        duration = durations(series.time, period)
    means = interval_means(series.time, series.iwv, duration, period)
    return take(means._asdict(), means.coverage >= defaults.MIN_COVERAGE)


def in_common_intervals(a: IwvSeries, b: IwvSeries, period: AveragingPeriod) -> Table:
    """Pair the means of the two series over the same intervals, which are dated by their start."""
    of_a, of_b = _over_intervals(a, period), _over_intervals(b, period)
    number, in_a, in_b = np.intersect1d(of_a["number"], of_b["number"], return_indices=True)
    return {
        "time": period.start(number),
        "iwv_a": of_a["mean"][in_a],
        "iwv_b": of_b["mean"][in_b],
        "epochs": np.maximum(of_a["epochs"][in_a], of_b["epochs"][in_b]),
    }


def at_common_times(a: IwvSeries, b: IwvSeries, window: float) -> Table:
    """Pair each value of the sparser series with the other's mean within `window` seconds.

    The window never extends more than halfway to the next value. A mean over the daylight hours is
    paired with the other series' mean over the same hours.
    """
    period = common_period(a, b)
    if period:
        return in_common_intervals(a, b, period)
    a_leads = (a.is_daylight_mean, interval_of(a)) >= (b.is_daylight_mean, interval_of(b))
    sparse, dense = (a, b) if a_leads else (b, a)
    at = seconds(sparse.time)
    time, values = seconds(dense.time), dense.iwv
    reach = min(window, interval_of(sparse) / 2) + WINDOW_SLACK
    if sparse.is_daylight_mean:
        sunlit = sun_is_up(dense.time, *np.array(sparse.position)) | np.isnan(sum(sparse.position))
        sunlit |= interval_of(dense) >= DAY  # a daily value stands for its day
        reach = (DAY - 1) / 2
        at = at // DAY * DAY + reach  # noon
        time, values = time[sunlit], values[sunlit]
    first = np.searchsorted(time, at - reach)
    end = np.searchsorted(time, at + reach, "right")
    is_paired = end > first
    means = window_means(values, np.isfinite(values), first[is_paired], end[is_paired])
    sparse_iwv = sparse.iwv[is_paired]
    return {
        "time": sparse.time[is_paired],
        "iwv_a": sparse_iwv if a_leads else means,
        "iwv_b": means if a_leads else sparse_iwv,
        "epochs": (end - first)[is_paired].astype(np.int32),
    }


class HeightReduction(NamedTuple):
    """A reduction of the lower station's IWV to the height of the upper station."""

    method: str
    apply: Callable[[Floats, Array], Floats]  # of IWV and time
    by_scale_height: bool = False


def _monthly_lines(soundings: Soundings, low: float, high: float) -> Floats | None:
    """Regress the IWV above the height `high` on that above `low`, for each calendar month.

    Returns slopes and intercepts. A month with too few soundings also uses the nearest months.
    """
    lower, upper = (
        columns_of(
            soundings,
            method="pressure",
            constants=DEFAULT_CONSTANTS,
            threads=1,
            bottom_height=np.full(len(soundings), height),
        )
        for height in (low, high)
    )
    valid = lower["usable"] & upper["usable"] & ~np.isnat(lower["time"])
    x, y = lower["iwv"][valid], upper["iwv"][valid]
    month = month_number(lower["time"][valid]) % 12
    if len(x) < _FEWEST_SOUNDINGS or not np.ptp(x):
        return None
    lines = []
    for calendar_month in range(12):
        apart = np.abs((month - calendar_month + 6) % 12 - 6)
        near = apart <= np.sort(apart)[_FEWEST_SOUNDINGS - 1]
        lines.append(np.polyfit(x[near], y[near], 1))
    return np.array(lines)


def _nearest_sonde(
    soundings: Soundings, position: tuple[float, float]
) -> tuple[str, Soundings] | None:
    """The nearest radiosonde station. One without a position is used if it is the only one."""
    meta = meta_of(soundings)
    stations = list(groups(meta["station"])) if len(soundings) else []
    apart = [
        float(
            distance(
                *position, median_of(meta["latitude"][rows]), median_of(meta["longitude"][rows])
            )
        )
        for _, rows in stations
    ]
    apart = np.nan_to_num(apart, nan=0 if len(stations) == 1 else np.inf).tolist()
    if not apart or min(apart) > _SONDE_REACH:
        return None
    name, rows = stations[int(np.argmin(apart))]
    return name, soundings[rows]


def _height_reduction(
    low: float,
    high: float,
    position: tuple[float, float],
    soundings: Soundings | None,
    scale: float,
) -> HeightReduction:
    """Reduce by regression on the nearest station's soundings, or else by the scale height."""
    nearest = None if soundings is None else _nearest_sonde(soundings, position)
    if nearest:
        station, its_soundings = nearest
        lines = _monthly_lines(its_soundings, low, high)
        if lines is not None:

            def by_line(iwv: Floats, time: Array) -> Floats:
                slope, intercept = lines[month_number(time) % 12].T
                return np.asarray(slope * iwv + intercept)

            return HeightReduction(f"a monthly line from the soundings of {station}", by_line)
    factor = water_vapour_ratio(high - low, scale)
    return HeightReduction(
        f"a scale height of {scale:g} m", lambda iwv, _: factor * iwv, by_scale_height=True
    )


def heights_of(a: IwvSeries, b: IwvSeries) -> tuple[float, float]:
    """The two stations' orthometric heights, or else their ellipsoidal heights.

    Both are NaN if the stations have no kind of height in common.
    """
    for kind in ("height", "height_ellipsoid"):
        if not np.isnan(a.site[kind] + b.site[kind]):
            return a.site[kind], b.site[kind]
    return np.nan, np.nan


def _of_models(a: IwvSeries, b: IwvSeries, time: Array) -> tuple[Floats, list[str]]:
    """What the evaluation of weather models at a station added to the difference, and how."""
    added = np.zeros(len(time))
    methods = []
    for sign, series in ((-1, a), (1, b)):
        if series.height_correction is not None:
            added += sign * np.interp(seconds(time), seconds(series.time), series.height_correction)
            methods.append(
                "the weather model's IWV is reduced from its own surface to the station's height, "
                f"with a scale height of {defaults.SCALE_HEIGHT:g} m"
            )
        elif series.instrument == "weather model":
            methods.append("the weather model is integrated from the station's height upwards")
    return added, list(dict.fromkeys(methods))


def matched(
    a: IwvSeries, b: IwvSeries, soundings: Soundings | None, options: MatchOptions
) -> tuple[Table, str, bool]:
    """Pair two series at the height of the upper station.

    Also returns the method of height reduction in words, and whether it used the scale height.
    """
    rows = at_common_times(a, b, 60 * options.window)
    size = len(rows["time"])
    unreduced = rows["iwv_b"] - rows["iwv_a"]
    heights = heights_of(a, b)
    position = b.position if not np.isnan(sum(b.position)) else a.position
    method = "none, as the heights are unknown" if np.isnan(sum(heights)) else "none"
    by_scale_height = False
    if size and abs(heights[1] - heights[0]) > _SAME_HEIGHT:
        method, apply, by_scale_height = _height_reduction(
            min(heights), max(heights), position, soundings, options.scale_height
        )
        lower = "iwv_a" if heights[0] < heights[1] else "iwv_b"
        rows[lower] = apply(rows[lower], rows["time"])
    of_models, methods = _of_models(a, b, rows["time"])
    if method != "none" or not methods:
        methods.append(method)
    difference = rows["iwv_b"] - rows["iwv_a"]
    site = {"latitude": position[0], "longitude": position[1]}
    site["height"] = np.fmax(a.site["height"], b.site["height"])
    pairs = {
        "station_a": text(a.station, size),
        "station_b": text(b.station, size),
        **{name: rows[name] for name in ("time", "iwv_a", "iwv_b")},
        "iwv_difference": difference,
        "height_correction": difference - unreduced + of_models,
        "epochs": rows["epochs"],
        **{name: np.full(size, value) for name, value in site.items()},
    }
    period = common_period(a, b)
    if period:
        pairs["averaging_period"] = period.lengths(period.number(rows["time"])) / HOUR
    return pairs, "; ".join(methods), by_scale_height
