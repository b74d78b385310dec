"""`pwv intercompare`: compare any two tables of precipitable water vapour (IWV)."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, Unpack

import numpy as np

from pwv import defaults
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
    station_pairs,
)
from pwv.analysis.comparison.pair_history import IndependentSeries
from pwv.analysis.comparison.results import SUMMARY_VERSION, Intercomparison
from pwv.data.geodesy import find_geoid
from pwv.data.periods import AveragingPeriod
from pwv.data.schema import SITE_COLUMNS
from pwv.data.soundings import Soundings, columns_of, join
from pwv.data.stations import Sites
from pwv.data.surface import placed
from pwv.data.table import concat, take
from pwv.data.times import DAY, seconds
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
from pwv.jobs.series_pairs import PairingRules, match_stations, why_no_station_pairs
from pwv.option_names import option, option_name
from pwv.physics.constants import DEFAULT_CONSTANTS
from pwv.quality.limits import Limits
from pwv.quality.soundings.checks import checked_soundings
from pwv.report.files import draw_comparison
from pwv.wording import grouped_warnings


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
        max_distance=max_distance,
        max_height_difference=max_height_difference,
        window=window,
        scale_height=scale_height,
        remove_outliers=remove_outliers,
    )
    periods = _stated_periods(means or {})
    options = ReadOptions.of(reading)
    log = Log()
    geoid_grid = find_geoid(geoid)
    listed = Sites(load_stations(stations, options, log))
    readings = _readings(a, b, replace(options, only=()))
    is_one_table = readings[0] != readings[1]
    readings = [_with_zone_of("a", readings[0]), _with_zone_of("b", readings[1])]
    tests = Limits.of(limits)
    note_entries("limits", "clock", "position_conflict", "position_difference")
    sides = [a, a if b is None else b]
    files = [InputSet(paths, "results", options, log) for paths in sides]
    for side in files:
        side.inputs = numbered(side.inputs)
    with start_runner(threads, scheduler, modules=["pyarrow.parquet"]) as runner:
        series_a, series_b = _read_both(files, readings, listed, geoid_grid, runner, log)
        series_a = _as_stated(series_a, periods.get("a"))
        series_b = _as_stated(series_b, periods.get("b"))
        given_names = options.titles["iwv"] if is_one_table else source_names(sides)
        instruments = A_AND_B.called(_names(labels, given_names, series_a, series_b))
        evidence = read_evidence(changes, witness, listed, max_distance, options, log)
        soundings = _read_soundings(sonde, listed, options, log, threads)
        if soundings is not None:
            sondes = _as_references(soundings, threads)
            evidence = evidence._replace(references=[*evidence.references, *sondes])

        near = station_pairs(series_a, series_b, max_distance)
        if is_one_table:
            near = [(one, other) for one, other in near if one.station == other.station]
        near = [pair for pair in near if any(options.includes(series.station) for series in pair)]
        _note_zones(files)
        if any(side.log.usage.files_with(ZoneSource.USER_UTC) for side in files):
            tests = replace(tests, off=tests.off | Flag.CLOCK)
        rules = PairingRules(matching, tests, is_one_table, stated_sides=set(periods))
        matches, advice = match_stations(near, soundings, rules, runner)
        if not matches:
            list_problems(log.problems)
            reasons = list(map(str, advice)) or [why_no_station_pairs(series_a, series_b)]
            raise DataError("\n  ".join(["no pair was found:", *reasons]))

        pairs, analysed, removed = analyse(
            concat([match.pairs for match in matches]),
            instruments,
            evidence,
            remove_outliers,
            runner.map,
        )
        arguments = ((take(pairs, one.rows), A_AND_B, one) for one in analysed)
        described = list(runner.map(describe_stations, arguments))
    evidence.note_use(used_options(analysed))
    if any(match.uses_scale_height for match in matches):
        note_used("scale_height")
    warnings = grouped_warnings(advice)
    report(warnings, log.problems)
    settings = asdict(matching) | options.described() | {"sonde_given": soundings is not None}
    settings |= Limits.of(limits).described()
    if means:
        settings["means"] = dict(means)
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
        "stations": [
            {**match.about, **statistics}
            for match, statistics in zip(matches, described, strict=True)
        ],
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
    series_a: Sequence[IwvSeries],
    series_b: Sequence[IwvSeries],
) -> list[str]:
    """Name A and B by their labels, or else by their files, instruments or stations."""
    given_labels = [labels] if isinstance(labels, str) else list(labels or ())
    if len(given_labels) > 2 or len(set(given_labels)) < len(given_labels):
        raise OptionError(f"{option_name('labels')} takes two different names, first that of A")
    chosen = [*given_labels, *of_input[len(given_labels) :]]
    stations = [side[0].station if len(side) == 1 else "" for side in (series_a, series_b)]
    instruments = [side[0].instrument if side else "" for side in (series_a, series_b)]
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
    """Apply the time zone that was given for the side "a" or "b" to all of its files."""
    zones = {"results" if key == side else key: zone for key, zone in options.zones.items()}
    return replace(options, zones=zones)


def _note_zones(files: Sequence[InputSet]) -> None:
    """Record which of the time zones for "a" and "b" were used."""
    used = [
        name
        for name, side in zip("ab", files, strict=True)
        if ("timezone", "results") in side.log.usage.used
    ]
    note_entries("timezone", *used)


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
    series_a = read_series(files[0], readings[0], listed, geoid, workers, grids[0])
    series_b = read_series(files[1], readings[1], listed, geoid, workers, grids[1])
    if all(grids):
        raise DataError(
            "both inputs have the grids of a weather model: first make a table from one of them, "
            f"with `pwv reanalysis` and {option('stations')}"
        )
    if grids[0] and series_b:
        series_a += _model_series(grids[0], series_b, readings[0], geoid, workers.threads, log)
    if grids[1] and series_a:
        series_b += _model_series(grids[1], series_a, readings[0], geoid, workers.threads, log)
    return [series_a, series_b]


def _model_series(
    grids: Sequence[Any],
    observed: Sequence[IwvSeries],
    options: ReadOptions,
    geoid: str | None,
    threads: int,
    log: Log,
) -> list[IwvSeries]:
    """Evaluate a weather model at the stations and on the days of the `observed` series."""
    sites = {name: np.array([series.site[name] for series in observed]) for name in SITE_COLUMNS}
    sites["station"] = np.array([series.station for series in observed], object)
    days_by_station = [np.unique(seconds(series.time) // DAY) for series in observed]
    days = np.unique(np.concatenate(days_by_station))
    run = ModelRun(ModelOptions(options.at_any_time()), log)
    with files_kept_open():
        # An in-memory Dataset, or a file on this machine, need not reach the cluster.
        table = series_at(run, grids, sites, DEFAULT_CONSTANTS, Runner(threads), days)
    return series_of(valid_rows(options.within_span(table)), Sites({}), geoid)


def _read_soundings(
    paths: Paths | None, listed: Sites, options: ReadOptions, log: Log, threads: int | None
) -> Soundings | None:
    paths = as_list(paths)
    if not paths:
        return None
    batches = gather(paths, ("soundings",), side_options(options), log, threads)["soundings"]
    return checked_soundings(placed(join(batches), listed), Limits(), threads)


def _as_references(soundings: Soundings, threads: int | None) -> list[IndependentSeries]:
    """Integrate soundings, so that they also serve as reference series for attribution."""
    columns = valid_rows(columns_of(soundings, "pressure", DEFAULT_CONSTANTS, threads))
    return [as_independent(series) for series in series_of(columns, Sites({}), None)]
