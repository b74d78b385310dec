"""The tables that `pwv trend` writes: each station's monthly means, change points and trends."""

from typing import NamedTuple

import numpy as np

from pwv.analysis.climate.homogenisation import Homogenised, by_refitting, of_instrument
from pwv.analysis.climate.monthly import Monthly, anomalies, monthly_means
from pwv.analysis.comparison.attribution import QuarterDayMeans
from pwv.analysis.comparison.differences import RECORDED, change_point_entries
from pwv.analysis.comparison.instruments import Instruments, instruments_of
from pwv.analysis.comparison.pair_history import (
    NO_HISTORY,
    Evidence,
    History,
    PairRecord,
    histories_of,
)
from pwv.analysis.statistics.time_means import mean_by, slot_of
from pwv.analysis.statistics.trends import MIN_MONTHS, fit_trend, month_starts
from pwv.data.stations import merge_ids
from pwv.data.table import Array, Table, concat, groups, length, median_of, numbers, take, text
from pwv.data.times import DAY
from pwv.errors import DataError
from pwv.io.sources.log import logger
from pwv.option_names import option, option_name
from pwv.parallel.workers import Workers
from pwv.quality.retrievals import valid_iwv

# A series that is not compared with anything counts as the second instrument of a pair.
_SINGLE_SERIES = Instruments(
    ("reference", "station"),
    ("", "station"),
    ("the reference", "the station"),
    ("reference", "station"),
)


def _series_in(table: Table) -> tuple[tuple[Array, Array], Table]:
    """The station ids of the two instruments, and the table's series by column name.

    In a table of one instrument, the first ids are empty.
    """
    blank = text("", length(table))
    single = table.get("station", blank)
    if instruments := instruments_of(table):
        first, second = instruments.values
        series = {"iwv_difference": table[second] - table[first]}
        series |= {name: table[name] for name in instruments.values}
        is_named = instruments.stations[1] in table
        ids = table.get(instruments.stations[0], single) if is_named else blank
        return (ids, table.get(instruments.stations[1], single)), series
    for name in ("iwv", "iwv_difference"):
        if name in table:
            return (blank, single), {name: table[name]}
    raise DataError(
        "the table has no IWV: a trend needs a column iwv, or the columns iwv_gnss and iwv_sonde. "
        "Run `pwv retrieve` or `pwv compare` first"
    )


def quarter_day_means(table: Table) -> list[Table]:
    """Reduce a table to means over six hours, which need little memory however dense it is."""
    (first, second), series = _series_in(table)
    valid = valid_iwv(table, *([name for name in series if name != "iwv_difference"] or series))
    if len(series) > 1:
        series |= {name: table[name] for name in RECORDED.values() if name in table}
    station = np.where(first == "", second, first + "/" + second) if len(series) > 1 else second
    place = {name: numbers(table, name) for name in ("latitude", "longitude")}
    rows = take(
        series | place | {"slot": slot_of(table["time"]), "first": first, "second": second}, valid
    )
    reduced = []
    for name, at in groups(station[valid]):
        own = take(rows, at)
        ids = {"station": name, "first": own["first"][0], "second": own["second"][0]}
        for label in series:
            known = ~np.isnan(own[label])
            slot, value, count = mean_by(own["slot"][known], own[label][known])
            site = {axis: np.full(len(slot), median_of(own[axis])) for axis in place}
            labels = _labels(len(slot), series=label, **ids)
            reduced.append({"slot": slot, "value": value, "count": count, **site, **labels})
    return reduced


def _labels(size: int, **labels: str) -> Table:
    return {name: text(label, size) for name, label in labels.items()}


def _warn_if_incomplete(station: str, monthly: Monthly) -> None:
    if (count := len(monthly.month)) < MIN_MONTHS:
        logger.warning(
            "%s: no trend is fitted, because only %d months have enough data and a trend needs %d",
            station,
            count,
            MIN_MONTHS,
        )
    if not monthly.hours_overlap:
        logger.warning(
            "%s: the observing hours change with no overlap, so the daily cycle cannot be "
            "removed and may appear as a trend",
            station,
        )


def _fit_series(
    station: str, name: str, monthly: Monthly, days: Array, homogenised: Homogenised
) -> tuple[Table, Table]:
    """One series' rows of trends.csv and monthly.csv. `days` are the dates of its change points."""
    time, count = month_starts(monthly.month), len(monthly.month)
    plain, line = fit_trend(monthly.month, monthly.mean, days[:0])
    with_offsets, offsets = fit_trend(monthly.month, monthly.mean, days)
    trend = _labels(1, station=station, series=name) | {
        "start": time[:1],
        "end": time[-1:],
        "months": np.array([count], np.int32),
        "mean": monthly.mean.mean(keepdims=True),
        **plain,
        "steps": np.array([len(days)], np.int32),
        **{f"{key}_with_steps": with_offsets[key] for key in ("trend", "low", "high")},
        **{f"{key}_homogenised": column for key, column in homogenised.trend.items()},
    }
    months = _labels(count, station=station, series=name) | {
        "time": time,
        "days": monthly.days,
        "mean": monthly.mean,
        "anomaly": anomalies(monthly),
        "fit": line,
        "fit_with_steps": offsets,
        "mean_homogenised": homogenised.mean,
        "anomaly_homogenised": anomalies(monthly._replace(mean=homogenised.mean)),
        "fit_homogenised": homogenised.fit,
    }
    return trend, months


class _Station(NamedTuple):
    """One station, or pair of stations, with the series for which trends are fitted."""

    name: str
    series: dict[str, QuarterDayMeans]  # those that get a trend
    instruments: Instruments
    record: PairRecord


def _station_of(name: str, means: Table) -> _Station:
    series = {
        label: QuarterDayMeans(*mean_by(*(means[k][rows] for k in ("slot", "value", "count")))[:2])
        for label, rows in groups(means["series"])
    }
    recorded = {key: series.pop(column) for key, column in RECORDED.items() if column in series}
    instruments = instruments_of(series) or _SINGLE_SERIES
    recorded["difference"] = series.get("iwv_difference") or series["iwv"]
    if instruments is not _SINGLE_SERIES:
        recorded["first"] = series[instruments.values[0]]
    position = median_of(means["latitude"]), median_of(means["longitude"])
    return _Station(
        name,
        series,
        instruments,
        PairRecord((means["first"][0], means["second"][0]), position, recorded),
    )


def _change_point_table(station: _Station, history: History) -> Table:
    entries = change_point_entries(history, station.instruments.keys)
    change_points = history.change_points
    days = {
        "time": change_points.day,
        "earliest": change_points.likely[:, 0],
        "latest": change_points.likely[:, 1],
    }
    times = {name: (day * DAY).astype("datetime64[s]") for name, day in days.items()}
    return _labels(len(entries), station=station.name) | {
        "time": times.pop("time"),
        "size": change_points.size,
        "size_sigma": change_points.sigma,
        **times,
        "instrument": np.array([entry["instrument"] for entry in entries], object),
        "evidence": np.array(["; ".join(entry["evidence"]) for entry in entries], object),
    }


def _station_tables(station: _Station, history: History, min_days: int) -> list[tuple[str, Table]]:
    change_points, attributions, _ = history
    tables = [("steps", _change_point_table(station, history))]
    for i, (name, series) in enumerate(station.series.items()):
        monthly = monthly_means(*series, min_days)
        if not len(monthly.month):
            logger.warning(
                "%s: no trend is fitted, because no month has data at the same time of day on "
                "%d days (%s)",
                station.name,
                min_days,
                option("min_days"),
            )
            break
        if i == 0:
            _warn_if_incomplete(station.name, monthly)
        if name in station.instruments.values:
            homogenised = of_instrument(
                monthly, change_points, attributions, station.instruments.values.index(name)
            )
        else:
            # In the IWV of a single instrument, a change point that is not attributed to the
            # instrument may be a real change of the climate, so it is kept.
            removed = [name == "iwv_difference" or a.side is not None for a in attributions]
            homogenised = by_refitting(monthly, change_points, removed)
        trend, months = _fit_series(station.name, name, monthly, change_points.day, homogenised)
        tables += [("trends", trend), ("monthly", months)]
    return tables


def trend_tables(
    means: Table, min_days: int, search: bool | None, evidence: Evidence, workers: Workers
) -> dict[str, Table]:
    """Build the three tables from the output of `quarter_day_means`.

    `search` says whether to detect change points. With None, they are detected in differences, and
    in any series if known changes or reference series are given.
    """
    found: dict[str, list[Table]] = {"trends": [], "monthly": [], "steps": []}
    names = groups(merge_ids(means["station"])) if length(means) else ()
    stations = [_station_of(name, take(means, rows)) for name, rows in names]
    has_evidence = bool(length(evidence.changes) or evidence.references)
    searched = [
        station
        for station in stations
        if search or (search is None and (has_evidence or "iwv_difference" in station.series))
    ]
    histories: dict[str, History] = {}
    for instruments in {station.instruments for station in searched}:
        alike = {
            station.name: station.record
            for station in searched
            if station.instruments is instruments
        }
        histories.update(
            zip(
                alike,
                histories_of(list(alike.values()), evidence, instruments.labels, workers),
                strict=True,
            )
        )
    arguments = ((one, histories.get(one.name, NO_HISTORY), min_days) for one in stations)
    for tables in workers.spread(_station_tables, arguments, len(stations), 0.01 * len(stations)):
        for name, table in tables:
            found[name].append(table)
    if not found["trends"]:
        raise DataError(
            f"no station has a month with {min_days} days of usable IWV: give more data, or lower "
            f"{option_name('min_days')}"
        )
    return {name: concat(tables) for name, tables in found.items()}
