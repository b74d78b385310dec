"""Pair the values of nearby stations for `intercompare`, or say why they cannot be paired."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pwv import defaults
from pwv.analysis.comparison.comparability import (
    height_problem,
    mistimed,
    unit_problem,
    with_evident_means,
)
from pwv.analysis.comparison.iwv_series import IwvSeries
from pwv.analysis.comparison.matching import (
    MatchOptions,
    common_period,
    heights_of,
    matched,
)
from pwv.data.geodesy import distance
from pwv.data.soundings import Soundings
from pwv.data.table import Table, length, take
from pwv.data.times import iso
from pwv.flags import Flag
from pwv.option_names import option
from pwv.parallel.workers import Workers
from pwv.quality.limits import Limits
from pwv.wording import StationWarning


class Match(NamedTuple):
    """The pairs of values from two stations, and their entry in the summary."""

    pairs: Table
    about: dict[str, Any]
    uses_scale_height: bool


def _nearest_times(a: IwvSeries, b: IwvSeries) -> str:
    after = np.searchsorted(b.time, a.time)
    around = b.time[np.clip([after - 1, after], 0, len(b.time) - 1)]
    side, row = np.unravel_index(np.argmin(np.abs(around - a.time)), around.shape)
    return f"their nearest usable values are at {iso(a.time[row])} and {iso(around[side, row])}"


class PairingRules(NamedTuple):
    """What decides whether two series are paired."""

    options: MatchOptions
    limits: Limits
    is_one_table: bool  # both columns are then of one place, wherever that is
    stated_sides: set[str]  # of which the user has said whether they hold means


def _place_warnings(a: IwvSeries, b: IwvSeries) -> list[str]:
    """Warn if two stations are taken to be at one place only because nothing tells them apart."""
    warnings = []
    if np.isnan(distance(*a.position, *b.position)):
        warnings.append(
            "the distance between the stations is unknown: give their positions with "
            f"{option('stations')}"
        )
    if np.isnan(sum(heights_of(a, b))):
        warnings.append(
            "the height difference is unknown, so the stations are taken to be at one height, as "
            "two instruments of one site are. If they are not, give their heights with "
            f"{option('stations')}"
        )
    return warnings


def _match_two(
    a: IwvSeries, b: IwvSeries, soundings: Soundings | None, rules: PairingRules, is_only: bool
) -> tuple[Match | None, list[str]]:
    """Pair the values of two stations. Also return warnings, or why they cannot be paired."""
    options = rules.options
    rise = float(np.diff(heights_of(a, b))[0])
    if abs(rise) > options.max_height_difference:
        limit = option("max_height_difference")
        return None, [f"the stations are too far apart in height: increase {limit}"]
    if not rules.is_one_table:
        problem = height_problem(a, b, rules.limits)
        if problem:
            return None, [problem]
    warning_a = warning_b = ""
    if "a" not in rules.stated_sides:
        a, warning_a = with_evident_means(a, b, options.window)
    if "b" not in rules.stated_sides:
        b, warning_b = with_evident_means(b, a, options.window)
    pairs, method, by_scale_height = matched(a, b, soundings, options)
    period = common_period(a, b)
    if period and not length(pairs):
        return None, [
            f"one series holds means over {period}, but the other covers no such interval to "
            f"{100 * defaults.MIN_COVERAGE:.0f} %. If it holds means too, state that with "
            f"{option('means')}"
        ]
    if not length(pairs):
        nearest = f"; {_nearest_times(a, b)}" if is_only else ""
        return None, [f"the series have no common time within the window{nearest}"]
    problem = unit_problem(pairs)
    if problem:
        return None, [problem]
    warnings = [] if rules.is_one_table else _place_warnings(a, b)
    warnings += filter(None, (warning_a, warning_b))
    if not rules.limits.off & Flag.CLOCK:
        is_mistimed, clock_warnings = mistimed(a, b, pairs["time"])
        pairs = take(pairs, ~is_mistimed)
        warnings += clock_warnings
        if is_mistimed.all():
            return None, clock_warnings
    if soundings is not None and by_scale_height:
        warnings.append(
            f"too few usable soundings are nearby, so the height correction uses {method}"
        )
    about = {
        "station_a": a.station,
        "station_b": b.station,
        "distance": float(distance(*a.position, *b.position)),
        "height_difference": rise,
        "height_method": method,
        "height_correction": pairs["height_correction"].mean(),
        "averaging_period": period and str(period),
        "met_sources": {"a": a.met_sources, "b": b.met_sources},
    }
    return Match(pairs, about, by_scale_height), warnings


def match_stations(
    near: Sequence[tuple[IwvSeries, IwvSeries]],
    soundings: Soundings | None,
    rules: PairingRules,
    workers: Workers,
) -> tuple[list[Match], list[StationWarning]]:
    """Pair the values of nearby stations, in the order of their ids. Also return warnings."""
    arguments = [(a, b, soundings, rules, len(near) == 1) for a, b in near]
    if soundings is not None:  # too large to send with each pair, and integrated by compiled code
        workers = workers.in_this_process
    outcomes = workers.map(_match_two, arguments)
    matches, advice = [], []
    for (a, b), (match, warnings) in zip(near, outcomes, strict=True):
        if match:
            matches.append(match)
        advice += [StationWarning(f"{a.station} and {b.station}", text) for text in warnings]
    return matches, advice


def why_no_station_pairs(series_a: Sequence[IwvSeries], series_b: Sequence[IwvSeries]) -> str:
    if not (series_a and series_b):
        empty = "B" if series_a else "A"
        return f"table {empty} has no usable IWV for the selected stations and times"
    places = np.array([series.position for series in series_b])
    nearest = np.fmin.reduce([np.fmin.reduce(distance(*a.position, *places.T)) for a in series_a])
    if np.isnan(nearest):
        return (
            "the stations share no id, and have no positions: give their positions with "
            f"{option('stations')}"
        )
    return (
        f"the nearest stations are {nearest:.1f} km apart: increase "
        f"{option('max_distance')} to pair them"
    )
