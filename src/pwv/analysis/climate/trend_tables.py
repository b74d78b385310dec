"""The tables of `pwv trend`: each station's monthly means, cycles, change points and trends."""

from typing import Any, NamedTuple

import numpy as np

from pwv.analysis.climate.cycles import diurnal_cycle, seasonal_cycle
from pwv.analysis.climate.homogenisation import Homogenised, by_refitting, of_instrument
from pwv.analysis.climate.lone_series import INDICATORS, homogeneity, with_dated_changes
from pwv.analysis.climate.monthly import Monthly, anomalies, monthly_means
from pwv.analysis.climate.reduction import EVIDENCE, HOURS, MONTHS, QUARTERS, labels
from pwv.analysis.climate.results import TABLES
from pwv.analysis.climate.selection import MonthlyValues, selection_warnings, share_of
from pwv.analysis.comparison.attribution import KnownChange, QuarterDayMeans
from pwv.analysis.comparison.differences import change_point_entries
from pwv.analysis.comparison.instruments import Instruments, instruments_of
from pwv.analysis.comparison.pair_history import (
    NO_HISTORY,
    Evidence,
    History,
    PairRecord,
    histories_of,
    logged_changes,
)
from pwv.analysis.statistics.time_means import mean_by
from pwv.analysis.statistics.trends import MIN_MONTHS, fit_trend, month_starts
from pwv.data.stations import merge_ids, unmatched_ids
from pwv.data.table import Array, Table, concat, groups, length, median_of, take
from pwv.data.times import DAY
from pwv.errors import DataError
from pwv.io.context.option_use import note_unused
from pwv.option_names import option, option_name
from pwv.parallel.tasks import Starmap
from pwv.warning import warn
from pwv.wording import counted, first_few

# A series that is not compared with anything counts as the second instrument of a pair.
_SINGLE_SERIES = Instruments(
    keys=("reference", "station"),
    stations=("", "station"),
    labels=("the reference", "the station"),
    names=("reference", "station"),
)
_ESTIMATE = ("trend", "low", "high")
_NOTABLE_SHARE = 0.1  # of the epochs, for a warning


class _Station(NamedTuple):
    """One station, or pair of stations, with the series for which trends are fitted."""

    name: str
    series: dict[str, QuarterDayMeans]  # those that get a trend
    instruments: Instruments
    record: PairRecord
    hourly: dict[str, tuple[Array, Array, Array]]  # each series by month and hour, with counts
    selection: dict[str, MonthlyValues]  # for `selection_warnings`
    indicators: dict[str, QuarterDayMeans]  # of a new sensor, in a lone record of soundings
    allows_for_sampling: bool = True  # whether a change of the sampling gets a shift

    @property
    def is_lone(self) -> bool:
        return "iwv_difference" not in self.series


def _station_of(name: str, means: Table) -> _Station:
    """Combine the partial means that `reduction.reduced` gave for one station."""
    by_kind: dict[str, dict[str, Any]] = {QUARTERS: {}, HOURS: {}, MONTHS: {}}
    for kind, rows in groups(means["kind"]):
        of_kind = take(means, rows)
        for label, at in groups(of_kind["series"]):
            by_kind[kind][label] = mean_by(*(of_kind[key][at] for key in ("key", "value", "count")))
    series = {
        label: QuarterDayMeans(slot, mean) for label, (slot, mean, _) in by_kind[QUARTERS].items()
    }
    evidence = {key: series.pop(column) for key, column in EVIDENCE.items() if column in series}
    instruments = instruments_of(series) or _SINGLE_SERIES
    recorded = {"difference": series.get("iwv_difference") or series["iwv"]}
    indicators = {}
    if instruments == _SINGLE_SERIES:
        indicators = {key: evidence[key] for key in INDICATORS if key in evidence}
    else:
        recorded |= evidence | {"first": series[instruments.values[0]]}
    position = median_of(means["latitude"]), median_of(means["longitude"])
    record = PairRecord((means["first"][0], means["second"][0]), position, recorded)
    return _Station(
        name=name,
        series=series,
        instruments=instruments,
        record=record,
        hourly=by_kind[HOURS],
        selection={label: MonthlyValues(*arrays) for label, arrays in by_kind[MONTHS].items()},
        indicators=indicators,
    )


def _warn_if_incomplete(station: str, monthly: Monthly) -> None:
    count = len(monthly.month)
    if count < MIN_MONTHS:
        warn(
            f"{station}: no trend is fitted, because it has enough data in only "
            f"{counted(count, 'month')} and a trend needs {MIN_MONTHS}"
        )
    if monthly.new_hours.size:
        warn(
            f"{station}: the observing hours change with no overlap, so the daily cycle cannot be "
            "removed and may appear in the plain trend"
        )


def _best_trend(is_paired: bool, homogenised: Homogenised, with_steps: Table) -> tuple[Table, str]:
    """The trend that allows for all change points, and how it does so.

    The IWV of one instrument in a pair does not need shifts fitted to it, because the difference
    gives their sizes far better.
    """
    if homogenised.remaining and not is_paired:
        return with_steps, "change points fitted"
    if homogenised.removed:
        return homogenised.trend, "homogenised"
    return homogenised.trend, "interval widened" if homogenised.remaining else "plain"


def _fit_series(
    station: _Station, name: str, monthly: Monthly, history: History, was_searched: bool
) -> tuple[Table, Table]:
    """One series' rows of trends.csv and monthly.csv."""
    time = month_starts(monthly.month)
    count = len(monthly.month)
    days = history.change_points.day
    plain, line = fit_trend(monthly.month, monthly.mean, days[:0])
    with_steps, offsets = fit_trend(monthly.month, monthly.mean, days)
    homogenised = _homogenised(station, name, monthly, history)
    best, basis = _best_trend(name in station.instruments.values, homogenised, with_steps)
    # A series from which nothing was removed is homogeneous only if it was tested, and passed.
    is_homogeneous = homogenised.removed or (was_searched and not homogenised.remaining)
    blank = 0 if is_homogeneous else np.nan  # is added to the homogenised columns
    trend = labels(1, station=station.name, series=name) | {
        "start": time[:1],
        "end": time[-1:],
        "months": np.array([count], np.int32),
        "mean": monthly.mean.mean(keepdims=True),
        **{f"{key}_best": best[key] for key in _ESTIMATE},
        **labels(1, basis=basis),
        **plain,
        "steps": np.array([len(days)], np.int32),
        **{f"{key}_with_steps": with_steps[key] for key in _ESTIMATE},
        **{f"{key}_homogenised": homogenised.trend[key] + blank for key in _ESTIMATE},
    }
    months = labels(count, station=station.name, series=name) | {
        "time": time,
        "days": monthly.days,
        "mean": monthly.mean,
        "anomaly": anomalies(monthly),
        "fit": line,
        "fit_with_steps": offsets,
        "mean_homogenised": homogenised.mean,
        "anomaly_homogenised": anomalies(monthly._replace(mean=homogenised.mean)),
        "fit_homogenised": homogenised.fit + blank,
        "usable_share": share_of(station.selection["usable"], monthly.month),
    }
    return trend, months


def _diurnal_cycle(station: _Station, name: str, min_days: int) -> Table:
    no_hours = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
    return diurnal_cycle(*station.hourly.get(name, no_hours), min_days)


def _warn_of_coarse_pressure(station: _Station) -> None:
    tide = station.selection["tide"]
    share = 1 - np.average(tide.mean, weights=tide.count)
    if share > _NOTABLE_SHARE:
        warn(
            f"{station.name}: {100 * share:.0f} % of the epochs are left out of the diurnal cycle, "
            "because their pressure is not given at least every 3 hours. It then lacks the "
            "12-hour tide, which would appear in the IWV"
        )


def _change_point_table(station: _Station, history: History) -> Table:
    """One station's rows of steps.csv."""
    entries = change_point_entries(history, station.instruments.keys)
    change_points = history.change_points
    days = {
        "time": change_points.day,
        "earliest": change_points.likely[:, 0],
        "latest": change_points.likely[:, 1],
    }
    times = {name: (day * DAY).astype("datetime64[s]") for name, day in days.items()}
    return labels(len(entries), station=station.name) | {
        "time": times.pop("time"),
        "size": change_points.size,
        "size_sigma": change_points.sigma,
        **times,
        "instrument": np.array([entry["instrument"] for entry in entries], object),
        "evidence": np.array(["; ".join(entry["evidence"]) for entry in entries], object),
    }


def _homogenised(station: _Station, name: str, monthly: Monthly, history: History) -> Homogenised:
    """Homogenise the series `name`, by the method that suits its kind."""
    change_points, attributions = history.change_points, history.attributions
    if name in station.instruments.values:
        side = station.instruments.values.index(name)
        return of_instrument(monthly, change_points, attributions, side)
    # In the IWV of a single instrument, a change point that is not attributed to the instrument may
    # be a real change of the climate, so it is kept.
    removed = [
        name == "iwv_difference" or attribution.side is not None for attribution in attributions
    ]
    return by_refitting(monthly, change_points, removed)


def _note_unused_changes(station: _Station, history: History, logged: list[KnownChange]) -> None:
    """Warn of known changes that had no effect, because the difference does not shift there."""
    used = {text for attribution in history.attributions for text in attribution.evidence}
    unused = [change for change in logged if change.text not in used]
    if unused:
        warn(
            f"{station.name}: nothing is adjusted at {counted(len(unused), 'known change')} "
            f"({option('changes')}), because the data show no significant shift there, or are too "
            "few on one side"
        )


def _station_tables(
    station: _Station, history: History | None, logged: list[KnownChange], min_days: int
) -> list[tuple[str, Table]]:
    """One station's rows of each table, with the table's name.

    `history` is None if no change point was searched for in the values themselves.
    """
    means = {name: monthly_means(*series, min_days) for name, series in station.series.items()}
    was_searched = history is not None
    history = history or NO_HISTORY
    first = next(iter(means.values()))
    if not len(first.month):
        warn(
            f"{station.name}: no trend is fitted, because no month has data at the same time of "
            f"day on {min_days} days ({option('min_days')})"
        )
        return [("steps", _change_point_table(station, history))]
    _warn_if_incomplete(station.name, first)
    _warn_of_coarse_pressure(station)
    if station.is_lone:
        usable = station.selection["usable"] if station.allows_for_sampling else None
        history = with_dated_changes(
            station.name, history, logged, station.indicators, first, usable
        )
    else:
        _note_unused_changes(station, history, logged)
    verdict = ""
    if len(first.month) >= MIN_MONTHS:
        verdict = homogeneity(history, was_searched, bool(station.indicators), station.is_lone)
        for warning in selection_warnings(first, station.selection):
            warn(f"{station.name}: {warning}")
    tables = [("steps", _change_point_table(station, history))]
    for name, monthly in means.items():
        is_tested = was_searched or bool(station.indicators)
        trend, months = _fit_series(station, name, monthly, history, is_tested)
        tables += [("trends", trend | labels(1, homogeneity=verdict)), ("monthly", months)]
        cycles = {
            "seasonal": seasonal_cycle(monthly._replace(mean=months["mean_homogenised"])),
            "diurnal": _diurnal_cycle(station, name, min_days),
        }
        for kind, cycle in cycles.items():
            tables.append((kind, labels(length(cycle), station=station.name, series=name) | cycle))
    return tables


def _note_unknown_stations(stations: list[_Station], changes: Table) -> None:
    """Warn of known changes whose id no series has. A misspelt one would be left in the trend."""
    known = [name for station in stations for name in station.record.stations if name]
    listed = sorted(set(changes.get("station", ())) - {""})
    unknown = unmatched_ids(listed, known)
    if unknown and len(unknown) < len(listed):  # Otherwise the whole option is reported as unused.
        warn(
            f"the known changes ({option('changes')}) of "
            f"{first_few([repr(name) for name in unknown], 8)} are not used, because no series has "
            "that id"
        )


def _histories(stations: list[_Station], evidence: Evidence, each: Starmap) -> dict[str, History]:
    """The change points of each station, by its name."""
    histories: dict[str, History] = {}
    for instruments in dict.fromkeys(station.instruments for station in stations):
        records = {
            station.name: station.record
            for station in stations
            if station.instruments == instruments
        }
        results = histories_of(list(records.values()), evidence, instruments.labels, each)
        histories.update(zip(records, results, strict=True))
    evidence.note_use(
        {keyword for history in histories.values() for keyword in history.used_options}
    )
    return histories


def trend_tables(
    means: Table, min_days: int, search: bool | None, evidence: Evidence, each: Starmap
) -> dict[str, Table]:
    """Build the tables from the output of `reduction.reduced`.

    `search` says whether to detect change points in the values. With None, they are detected in
    differences, and in any series if known changes or reference series are given.
    """
    stations = []
    if length(means):
        for name, rows in groups(merge_ids(means["station"])):
            of_station = take(means, rows)
            if QUARTERS in of_station["kind"]:
                stations.append(_station_of(name, of_station))
    has_evidence = bool(length(evidence.changes) or evidence.references)
    if search is False:
        for keyword in ("changes", "witness"):
            note_unused(keyword, "the detection of change points is turned off")
        stations = [
            station._replace(indicators={}, allows_for_sampling=False) for station in stations
        ]
        evidence = evidence._replace(changes={})
    _note_unknown_stations(stations, evidence.changes)
    if search is None:
        searched = [station for station in stations if has_evidence or not station.is_lone]
    else:
        searched = stations if search else []
    histories = _histories(searched, evidence, each)
    arguments = (
        (
            station,
            histories.get(station.name),
            logged_changes(station.record, evidence.changes),
            min_days,
        )
        for station in stations
    )
    parts: dict[str, list[Table]] = {name: [] for name in TABLES}
    for tables in each(_station_tables, arguments):
        for name, table in tables:
            parts[name].append(table)
    if not parts["trends"]:
        raise DataError(
            f"no station has a month with {min_days} days of usable IWV: give more data, or lower "
            f"{option_name('min_days')}"
        )
    return {name: concat(tables) for name, tables in parts.items()}
