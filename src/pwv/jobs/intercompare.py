"""`pwv intercompare`: compare any two tables of precipitable water vapour (IWV)."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple, Unpack

import numpy as np

from pwv import defaults
from pwv.analysis.comparison.comparability import (
    height_problem,
    mistimed,
    unit_problem,
    with_evident_means,
)
from pwv.analysis.comparison.differences import (
    analyse,
    describe_all,
    describe_stations,
    used_options,
)
from pwv.analysis.comparison.instruments import A_AND_B
from pwv.analysis.comparison.iwv_series import IwvSeries, series_of, valid_rows
from pwv.analysis.comparison.matching import (
    MatchOptions,
    common_period,
    heights_of,
    matched,
    station_pairs,
)
from pwv.analysis.comparison.results import SUMMARY_VERSION, Intercomparison
from pwv.data.geodesy import distance, find_geoid
from pwv.data.periods import AveragingPeriod
from pwv.data.schema import SITE_COLUMNS
from pwv.data.soundings import Soundings, columns_of, join
from pwv.data.stations import Sites
from pwv.data.surface import placed
from pwv.data.table import Table, concat, length, take
from pwv.data.times import DAY, iso, seconds
from pwv.data.zones import ZoneSource
from pwv.engine.runner import Runner, Scheduler, start_runner
from pwv.errors import DataError, OptionError, check_choice
from pwv.flags import Flag
from pwv.io.context.inputs import numbered
from pwv.io.context.log import Log, list_problems, report
from pwv.io.context.option_use import note_entries, note_used, reports_unused_options
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.formats.grids.open_files import files_kept_open
from pwv.io.output.atomic import PathLike
from pwv.io.output.provenance import provenance
from pwv.io.reading.gather import InputSet, gather, load_stations, side_options
from pwv.io.reading.source_names import source_names
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import as_list
from pwv.jobs.evidence import as_independent, read_evidence, read_series
from pwv.jobs.model_inputs import ModelRun
from pwv.jobs.options import ModelOptions
from pwv.jobs.reanalysis_columns import series_at
from pwv.option_names import option, option_name
from pwv.parallel.workers import Workers
from pwv.physics.constants import DEFAULT_CONSTANTS
from pwv.quality.limits import Limits
from pwv.quality.soundings.checks import checked_soundings
from pwv.report.files import draw_comparison
from pwv.wording import StationWarning, grouped_warnings


@reports_unused_options
def intercompare(
    a: Paths,
    b: Paths | None = None,
    *,
    labels: Sequence[str] | None = None,
    means: Mapping[str, str] | None = None,
    sonde: Paths | None = None,
    stations: Paths | None = None,
    geoid: PathLike | None = None,
    max_distance: float = defaults.MAX_DISTANCE,
    max_height_difference: float = defaults.MAX_HEIGHT_DIFFERENCE_OF_SERIES,
    window: float = defaults.WINDOW,
    scale_height: float = defaults.SCALE_HEIGHT,
    remove_outliers: bool = False,
    changes: Paths | None = None,
    witness: Paths | None = None,
    limits: Mapping[str, float | str] | None = None,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
    **reading: Unpack[ReadKeywords],
) -> Intercomparison:
    """Compare two tables of precipitable water vapour (IWV).

    The tables may come from two antennas, a reanalysis, a radiometer or AERONET.

    The denser series is averaged around the epochs of the sparser one, or over the intervals of its
    means. The IWV of the lower station is corrected to the height of the upper station. Differences
    are B minus A. With soundings, the correction is fitted for each calendar month, after Bock,
    Bosser and Mears (2022):

        upper = α + β × lower                      with soundings
        upper = lower × exp(-Δh / scale_height)    without

    Arguments not listed here are those of `compare`. `only` keeps the pairs with either station
    named.

    Args:
        a: The first table, with the columns station, time and iwv, or paths to such tables. Rows
            that failed quality control are left out. It may also be the files of a weather model,
            which is then evaluated at the stations of the other table.
        b: The second table, in the same form as `a`. To compare two columns of one table, leave it
            out, and name both columns: `titles={"iwv": [A, B]}`.
        labels: The names of A and B in the report. By default they are those of the files.
        means: States that a table holds means, as in `{"b": "1d"}` or `{"a": "month"}`, or with
            "no" that it holds single epochs. The tables of `average` state that themselves.
        sonde: Nearby soundings, from which the height correction is fitted.
        stations: Station positions, which override those in the tables.
        window: The denser series is averaged over this many minutes before and after each epoch,
            but over at most half of the sparser series' interval.
        scale_height: The height in m over which IWV falls by a factor of e. It is used where there
            are too few soundings.
        limits: Turns off the tests `clock` and `position_conflict`, as in `{"clock": "off"}`.

    Returns:
        The pairs and their statistics, in kg/m².

    Raises:
        DataError: No pair was found. The message gives the reason.

    Examples:
        >>> a = pwv.retrieve("sim/gnss", only="S001", end="2020-01")
        >>> b = a.assign(iwv=a.iwv + 0.5)
        >>> round(pwv.intercompare(a, b).summary["overall"]["bias"], 2)
        0.5
    """
    matching = MatchOptions(
        max_distance, max_height_difference, window, scale_height, remove_outliers
    )
    periods = _stated_periods(means or {})
    options, log, grid = ReadOptions.of(reading), Log(), find_geoid(geoid)
    listed = Sites(load_stations(stations, options, log))
    readings = _readings(a, b, replace(options, only=()))
    is_one_table = readings[0] != readings[1]
    readings = [_with_zone_of(side, own) for side, own in zip("ab", readings, strict=True)]
    tests = Limits.of(limits)
    note_entries("limits", "clock", "position_conflict", "position_difference")
    files = [InputSet(paths, "results", options, log) for paths in (a, a if b is None else b)]
    for own in files:
        own.inputs = numbered(own.inputs)
    with start_runner(threads, scheduler, modules=["pyarrow.parquet"]) as runner:
        ones, others = _read_both(files, readings, listed, grid, runner, log)
        ones, others = _as_stated(ones, periods.get("a")), _as_stated(others, periods.get("b"))
        given_names = (
            options.titles["iwv"] if is_one_table else source_names([a, a if b is None else b])
        )
        instruments = A_AND_B.called(_names(labels, given_names, ones, others))
        evidence = read_evidence(changes, witness, listed, max_distance, options, log)
        soundings = _read_soundings(sonde, listed, options, log, threads)
        if soundings is not None:
            columns = valid_rows(columns_of(soundings, "pressure", DEFAULT_CONSTANTS, threads))
            sondes = [as_independent(series) for series in series_of(columns, Sites({}), None)]
            evidence = evidence._replace(references=[*evidence.references, *sondes])

        near = station_pairs(ones, others, max_distance)
        if is_one_table:
            near = [(one, other) for one, other in near if one.station == other.station]
        near = [pair for pair in near if any(options.includes(series.station) for series in pair)]
        _note_zones(files)
        if any(own.log.usage.files_with(ZoneSource.USER_UTC) for own in files):
            tests = replace(tests, off=tests.off | Flag.CLOCK)
        found, advice = _match(
            near, soundings, _Rules(matching, tests, is_one_table, set(periods)), runner
        )
        if not found:
            list_problems(log.problems)
            raise DataError(
                "\n  ".join(
                    ["no pair was found:", *(list(map(str, advice)) or [_why_none(ones, others)])]
                )
            )

        pairs, analysed, removed = analyse(
            concat([m.pairs for m in found]), instruments, evidence, remove_outliers, runner.map
        )
        arguments = ((take(pairs, one.rows), A_AND_B, one) for one in analysed)
        described = list(runner.map(describe_stations, arguments))
    evidence.note_use(used_options(analysed))
    if any(match.uses_scale_height for match in found):
        note_used("scale_height")
    warnings = grouped_warnings(advice)
    report(warnings, log.problems)
    settings = asdict(matching) | options.described() | {"sonde_given": soundings is not None}
    settings |= Limits.of(limits).described() | ({"means": dict(means)} if means else {})
    about = provenance(
        "summary",
        SUMMARY_VERSION,
        "intercompare",
        settings,
        [*files[0].inputs, *files[1].inputs],
        log.problems,
    )
    summary = about | {
        "labels": instruments.names,
        "outliers_removed": len(removed),
        "warnings": warnings,
        "problems": [str(problem) for problem in log.problems],
        "overall": describe_all(pairs, A_AND_B),
        "stations": [{**match.about, **own} for match, own in zip(found, described, strict=True)],
    }
    return Intercomparison(pairs, summary, log.problems, draw_comparison, runner.threads)


def _stated_periods(means: Mapping[str, str]) -> dict[str, AveragingPeriod | None]:
    periods = {}
    for side, value in means.items():
        check_choice(f"a table in {option_name('means')}", side.lower(), ("a", "b"))
        periods[side.lower()] = None if value == "no" else AveragingPeriod.parse("means", value)
    return periods


def _as_stated(side: list[IwvSeries], period: AveragingPeriod | None) -> list[IwvSeries]:
    return [series.as_means(period) for series in side] if period else side


def _names(
    labels: Sequence[str] | None,
    of_input: Sequence[str],
    ones: Sequence[IwvSeries],
    others: Sequence[IwvSeries],
) -> list[str]:
    """Those that were given, else those of the files, of the instruments or of the stations."""
    given = [labels] if isinstance(labels, str) else list(labels or ())
    if len(given) > 2 or len(set(given)) < len(given):
        raise OptionError(f"{option_name('labels')} takes two different names, first that of A")
    chosen = [*given, *of_input[len(given) :]]
    stations = [side[0].station if len(side) == 1 else "" for side in (ones, others)]
    instruments = [side[0].instrument if side else "" for side in (ones, others)]
    instruments = [kind or station for kind, station in zip(instruments, stations, strict=True)]
    for fallback in (instruments, stations):
        names = [name or other for name, other in zip(chosen, fallback, strict=True)]
        if all(names) and names[0] != names[1]:
            return names
    return [name or letter for name, letter in zip(chosen, "AB", strict=True)]


def _readings(a: Paths, b: Paths | None, options: ReadOptions) -> list[ReadOptions]:
    """How to read A and B. If they are one table, each takes one of its two columns of IWV."""
    names = options.titles.get("iwv", ())
    is_one_table = b is None or a is b or (isinstance(a, str | os.PathLike) and str(a) == str(b))
    if is_one_table and not isinstance(names, str) and len(names) == 2:
        return [replace(options, titles={**options.titles, "iwv": name}) for name in names]
    if b is None:
        raise OptionError(
            "give a second table, or name the two columns of IWV in the first, as in "
            f"{option('titles', {'iwv': ['NAME_A', 'NAME_B']})}"
        )
    return [options, options]


def _with_zone_of(side: str, options: ReadOptions) -> ReadOptions:
    """A zone for the side "a" or "b" applies to all of its files."""
    zones = {"results" if key == side else key: zone for key, zone in options.zones.items()}
    return replace(options, zones=zones)


def _note_zones(files: Sequence[InputSet]) -> None:
    sides = zip("ab", files, strict=True)
    note_entries(
        "timezone", *(side for side, own in sides if ("timezone", "results") in own.log.usage.used)
    )


def _read_both(
    files: Sequence[InputSet],
    readings: Sequence[ReadOptions],
    listed: Sites,
    geoid: str | None,
    workers: Runner,
    log: Log,
) -> list[list[IwvSeries]]:
    """The series of A and of B. A weather model is evaluated at the other table's stations."""
    grids: list[list[Any]] = [[], []]
    found = [read_series(files[i], readings[i], listed, geoid, workers, grids[i]) for i in (0, 1)]
    if all(grids):
        raise DataError(
            "both inputs have the grids of a weather model: first make a table from one of them, "
            f"with `pwv reanalysis` and {option('stations')}"
        )
    for sources, own, other in zip(grids, found, found[::-1], strict=True):
        if sources and other:
            sites = {name: np.array([one.site[name] for one in other]) for name in SITE_COLUMNS}
            sites["station"] = np.array([one.station for one in other], object)
            days = np.unique(np.concatenate([np.unique(seconds(one.time) // DAY) for one in other]))
            run = ModelRun(ModelOptions(readings[0].at_any_time()), log)
            with files_kept_open():
                # An in-memory Dataset, or a file on this machine, need not reach the cluster.
                table = series_at(
                    run, sources, sites, DEFAULT_CONSTANTS, Runner(workers.threads), days
                )
            own += series_of(valid_rows(readings[0].within_span(table)), Sites({}), geoid)
    return found


def _read_soundings(
    paths: Paths | None, listed: Sites, options: ReadOptions, log: Log, threads: int | None
) -> Soundings | None:
    if not (paths := as_list(paths)):
        return None
    batches = gather(paths, ("soundings",), side_options(options), log, threads)["soundings"]
    return checked_soundings(placed(join(batches), listed), Limits(), threads)


class _Match(NamedTuple):
    """The pairs of values from two stations, and their entry in the summary."""

    pairs: Table
    about: dict[str, Any]
    uses_scale_height: bool


def _nearest_times(a: IwvSeries, b: IwvSeries) -> str:
    after = np.searchsorted(b.time, a.time)
    around = b.time[np.clip([after - 1, after], 0, len(b.time) - 1)]
    side, row = np.unravel_index(np.argmin(np.abs(around - a.time)), around.shape)
    return f"their nearest usable values are at {iso(a.time[row])} and {iso(around[side, row])}"


class _Rules(NamedTuple):
    """What decides whether two series are paired."""

    options: MatchOptions
    limits: Limits
    is_one_table: bool  # both columns are then of one place, wherever that is
    stated_sides: set[str]  # of which the user has said whether they hold means


def _place_warnings(a: IwvSeries, b: IwvSeries) -> list[str]:
    """About two stations that are taken to be at one place, because nothing tells them apart."""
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
    a: IwvSeries, b: IwvSeries, soundings: Soundings | None, rules: _Rules, is_only: bool
) -> tuple[_Match | None, list[str]]:
    """Pair the values of two stations. Also return warnings, or why they cannot be paired."""
    options, rise = rules.options, float(np.diff(heights_of(a, b))[0])
    if abs(rise) > options.max_height_difference:
        limit = option("max_height_difference")
        return None, [f"the stations are too far apart in height: increase {limit}"]
    if not rules.is_one_table and (problem := height_problem(a, b, rules.limits)):
        return None, [problem]
    of_a = of_b = ""
    if "a" not in rules.stated_sides:
        a, of_a = with_evident_means(a, b, options.window)
    if "b" not in rules.stated_sides:
        b, of_b = with_evident_means(b, a, options.window)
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
    if problem := unit_problem(pairs):
        return None, [problem]
    warnings = [] if rules.is_one_table else _place_warnings(a, b)
    warnings += filter(None, (of_a, of_b))
    if not rules.limits.off & Flag.CLOCK:
        is_mistimed, clock_warnings = mistimed(a, b, pairs["time"])
        pairs, warnings = take(pairs, ~is_mistimed), warnings + clock_warnings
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
    return _Match(pairs, about, by_scale_height), warnings


def _match(
    near: Sequence[tuple[IwvSeries, IwvSeries]],
    soundings: Soundings | None,
    rules: _Rules,
    workers: Workers,
) -> tuple[list[_Match], list[StationWarning]]:
    """Pair the values of nearby stations, in the order of their ids. Also return warnings."""
    arguments = [(a, b, soundings, rules, len(near) == 1) for a, b in near]
    if soundings is not None:  # too large to send with each pair, and integrated by compiled code
        workers = workers.in_this_process
    outcomes = workers.map(_match_two, arguments)
    found, advice = [], []
    for (a, b), (match, warnings) in zip(near, outcomes, strict=True):
        found += [match] if match else []
        advice += [StationWarning(f"{a.station} and {b.station}", text) for text in warnings]
    return found, advice


def _why_none(ones: Sequence[IwvSeries], others: Sequence[IwvSeries]) -> str:
    if not (ones and others):
        return f"table {'B' if ones else 'A'} has no usable IWV for the selected stations and times"
    places = np.array([series.position for series in others])
    nearest = np.fmin.reduce([np.fmin.reduce(distance(*a.position, *places.T)) for a in ones])
    if np.isnan(nearest):
        return (
            "the stations share no id, and have no positions: give their positions with "
            f"{option('stations')}"
        )
    return (
        f"the nearest stations are {nearest:.1f} km apart: increase "
        f"{option('max_distance')} to pair them"
    )
