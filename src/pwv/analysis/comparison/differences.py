"""Statistics of the differences between any two instruments, overall and in each period.

A period is the time between two change points.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis.comparison.attribution import QuarterDayMeans, ReferenceSeries
from pwv.analysis.comparison.collocation import sun_is_up
from pwv.analysis.comparison.instruments import Instruments
from pwv.analysis.comparison.pair_history import Evidence, History, PairRecord, histories_of
from pwv.analysis.comparison.summary_types import (
    Calibration,
    ChangePointEntry,
    Coverage,
    DayAndNight,
    Difference,
    Group,
    Period,
)
from pwv.analysis.statistics import agreement as stats
from pwv.analysis.statistics.calibration import VarianceModel, calibrate
from pwv.analysis.statistics.drift import Daily, fit_drift, shared_drift
from pwv.analysis.statistics.time_means import daily_means, mean_by, slot_of
from pwv.data.table import Array, Table, length, median_of, put, split, take
from pwv.data.times import DAY, HOUR, iso, month_number, seconds
from pwv.parallel.tasks import Starmap
from pwv.physics.constants import Floats

OUTLIER_SIGMAS = 4.0
_FEWEST_FOR_OUTLIERS, _FEWEST_TRIPLES = 10, 30
_IWV_BIN, _IWV_CLASS = 0.5, 10  # kg/m²
# The columns of the pairs that help attribution, by their names in a `PairRecord`.
RECORDED = {
    "reanalysis": "iwv_reanalysis",
    "humidity": "stratospheric_humidity",
    "zhd": "zhd_error",
}


class Analysed(NamedTuple):
    """The rows, change points and variance models of one pair of stations."""

    rows: Array | slice
    history: History
    variance_models: list[VarianceModel]  # of each period


def hours_of(time: Array) -> Array:
    return np.asarray((seconds(time) + HOUR // 2) // HOUR % 24)


def level_of(pairs: Table, instruments: Instruments) -> Floats:
    """The mean IWV of the two instruments. Unlike either, it is independent of their difference."""
    return np.asarray(pairs[instruments.values[0]] + pairs["iwv_difference"] / 2)


def _record(pairs: Table, instruments: Instruments) -> PairRecord:
    slot, series = slot_of(pairs["time"]), {}
    for name, column in {
        "difference": "iwv_difference",
        "first": instruments.values[0],
        **RECORDED,
    }.items():
        if column in pairs and (known := ~np.isnan(pairs[column])).any():
            series[name] = QuarterDayMeans(*mean_by(slot[known], pairs[column][known])[:2])
    first, second = (pairs[name][0] for name in instruments.stations)
    return PairRecord(
        (first, second), (median_of(pairs["latitude"]), median_of(pairs["longitude"])), series
    )


def _by_period(
    time: Array, difference: Floats, level: Floats, change_days: Array
) -> tuple[Table, list[VarianceModel]]:
    """The columns that the analysis adds for one pair of stations, and its variance models."""
    period = np.searchsorted(change_days, slot_of(time) // 4, side="right").astype(np.int32)
    sigma, variance_models = calibrate(time, difference, level, period)
    medians = np.array([np.median(difference[own]) for _, own in split(period)])
    off = np.abs(difference - medians[period])
    outlier = (off > OUTLIER_SIGMAS * sigma) & (len(time) >= _FEWEST_FOR_OUTLIERS)
    return {"outlier": outlier, "period": period + 1, "difference_sigma": sigma}, variance_models


def _analyse(
    pairs: Table, instruments: Instruments, evidence: Evidence, each: Starmap
) -> tuple[Table, list[Analysed]]:
    groups = [rows for _, rows in split(instruments.codes(pairs))]
    records = [_record(take(pairs, rows), instruments) for rows in groups]
    histories = histories_of(records, evidence, instruments.labels, each)
    size, level, analysed = length(pairs), level_of(pairs, instruments), []
    arguments = (
        (pairs["time"][rows], pairs["iwv_difference"][rows], level[rows], own.change_points.day)
        for rows, own in zip(groups, histories, strict=True)
    )
    found = each(_by_period, arguments)
    added = {
        "outlier": np.zeros(size, bool),
        "period": np.zeros(size, np.int32),
        "difference_sigma": np.zeros(size),
    }
    for rows, history, (columns, variance_models) in zip(groups, histories, found, strict=True):
        put(added, rows, columns)
        analysed.append(Analysed(rows, history, variance_models))
    return pairs | added, analysed


def analyse(
    pairs: Table,
    instruments: Instruments,
    evidence: Evidence,
    remove_outliers: bool,
    each: Starmap,
) -> tuple[Table, list[Analysed], Array]:
    """Detect change points and outliers in pairs that are sorted by stations and time.

    Returns the pairs with the columns `period`, `difference_sigma` and `outlier`, the analysis of
    each pair of stations, and the indices of the rows that were removed as outliers.
    """
    pairs, found = _analyse(pairs, instruments, evidence, each)
    removed = np.flatnonzero(pairs["outlier"] & remove_outliers)
    if removed.size:
        pairs, found = _analyse(take(pairs, ~pairs["outlier"]), instruments, evidence, each)
        pairs["outlier"][:] = False
    return pairs, found, removed


def used_options(analysed: Sequence[Analysed]) -> set[str]:
    return {keyword for one in analysed for keyword in one.history.used_options}


def departures(pairs: Table, instruments: Instruments) -> Floats:
    """Each difference minus the bias of its pair of stations in its period."""
    keys = np.unique(instruments.codes(pairs), return_inverse=True)[1] << 16 | pairs["period"]
    distinct, biases, _ = mean_by(keys, pairs["iwv_difference"])
    return np.asarray(pairs["iwv_difference"] - biases[np.searchsorted(distinct, keys)])


def _coverage(off: Floats, sigma: Floats) -> Coverage:
    known = ~np.isnan(sigma)
    one, two = (
        float(np.mean(off[known] <= k * sigma[known])) if known.any() else np.nan for k in (1, 2)
    )
    return {"n": int(known.sum()), "within_one": one, "within_two": two}


def _calibration(pairs: Table, instruments: Instruments) -> Calibration:
    off, sigma, level = (
        np.abs(departures(pairs, instruments)),
        pairs["difference_sigma"],
        level_of(pairs, instruments),
    )
    dry = level < np.median(level)
    found: Calibration = {
        **_coverage(off, sigma),  # type: ignore[typeddict-item]  # mypy misses what is optional
        "dry": _coverage(off[dry], sigma[dry]),
        "moist": _coverage(off[~dry], sigma[~dry]),
    }
    if "budget_sigma" in pairs:
        found["budget"] = _coverage(off, pairs["budget_sigma"])
    return found


def _day_and_night(pairs: Table) -> DayAndNight:
    if (unplaced := np.isnan(pairs["latitude"] + pairs["longitude"])).any():
        pairs = take(pairs, ~unplaced)
    day = sun_is_up(pairs.get("launch_time", pairs["time"]), pairs["latitude"], pairs["longitude"])
    difference = pairs["iwv_difference"]
    return {
        "day": stats.spread(difference[day]),
        "night": stats.spread(difference[~day]),
        **stats.contrast(pairs["time"], difference, day),
    }


def _by(name: str, codes: Array, difference: Floats) -> list[Group]:
    return [{name: code, **stats.spread(difference[rows])} for code, rows in split(codes)]


def daily_difference(pairs: Table) -> Daily:
    return daily_means(*mean_by(slot_of(pairs["time"]), pairs["iwv_difference"])[:2])


def _shared_statistics(pairs: Table, instruments: Instruments) -> dict[str, Any]:
    """The statistics that are given both for a whole record and for each of its periods."""
    time = pairs["time"]
    return {
        **stats.agreement(time, *(pairs[name] for name in instruments.values)),
        "start": iso(time.min()),
        "end": iso(time.max()),
        "day_minus_night": _day_and_night(pairs),
        "calibration": _calibration(pairs, instruments),
    }


def _describe(pairs: Table, instruments: Instruments, shared: dict[str, Any]) -> Difference:
    """The statistics of any set of analysed pairs."""
    time, difference, first = pairs["time"], pairs["iwv_difference"], pairs[instruments.values[0]]
    classes = (level_of(pairs, instruments) // _IWV_CLASS).astype(int).clip(0) * _IWV_CLASS
    found: Any = {
        **shared,
        instruments.values[0]: {"min": first.min(), "mean": first.mean(), "max": first.max()},
        "outliers": int(pairs["outlier"].sum()),
        "by_month": _by("month", month_number(time) % 12 + 1, difference),
        "by_hour": _by("hour", hours_of(time), difference),
        "by_iwv": _by("from", classes, difference),
        "distribution": stats.density(difference, _IWV_BIN),
    }
    described: Difference = found
    return described


def _own_errors(
    pairs: Table, instruments: Instruments, references: Sequence[ReferenceSeries]
) -> dict[str, Any]:
    """Each instrument's random error, by triple collocation.

    It uses the independent reference series with most common epochs. The result is empty if there
    is no such series.
    """
    slot, difference = mean_by(slot_of(pairs["time"]), pairs["iwv_difference"])[:2]
    shared = [
        (np.intersect1d(slot, reference.series.slot, return_indices=True)[1:], reference)
        for reference in references
        if reference.is_simultaneous and reference.shares_hardware_with is None
    ]
    if not shared:
        return {}
    (own, theirs), reference = max(shared, key=lambda entry: len(entry[0][0]))
    if len(own) < _FEWEST_TRIPLES:
        return {}
    triple = (np.zeros(len(own)), difference[own], reference.series.values[theirs])
    hat = stats.three_cornered_hat(dict(zip((*instruments.keys, "third"), triple, strict=True)))
    return {"with": reference.name} | hat


def _period(
    pairs: Table,
    instruments: Instruments,
    variance_model: VarianceModel,
    references: Sequence[ReferenceSeries],
    shared: dict[str, Any],
) -> Period:
    """`shared` is the result of `_shared_statistics` for these pairs."""
    found: Period = {
        **shared,  # type: ignore[typeddict-item]
        "scatter": dict(variance_model._asdict()),
        "drift": fit_drift(*daily_difference(pairs)),
    }
    if "zhd_error" in pairs:
        found["zhd_error"] = stats.spread(pairs["zhd_error"])
    if own_errors := _own_errors(pairs, instruments, references):
        found["own_errors"] = own_errors
    return found


def change_point_entries(history: History, keys: Sequence[str]) -> list[ChangePointEntry]:
    change_points = history.change_points
    return [
        {
            "time": iso(change_points.day[i] * DAY),
            "earliest": iso(change_points.likely[i, 0] * DAY),
            "latest": iso(change_points.likely[i, 1] * DAY),
            "size": change_points.size[i],
            "size_sigma": change_points.sigma[i],
            "instrument": "unknown" if side is None else keys[side],
            "evidence": evidence,
        }
        for i, (side, evidence) in enumerate(history.attributions)
    ]


def describe_stations(pairs: Table, instruments: Instruments, analysed: Analysed) -> Difference:
    """The statistics of one pair of stations, with its periods and change points."""
    whole, periods = _shared_statistics(pairs, instruments), []
    for code, rows in split(pairs["period"]):
        own, variance_model = take(pairs, rows), analysed.variance_models[code - 1]
        shared = whole if length(own) == length(pairs) else _shared_statistics(own, instruments)
        periods.append(
            _period(own, instruments, variance_model, analysed.history.references, shared)
        )
    found = _describe(pairs, instruments, whole)
    found["periods"] = periods
    found["steps"] = change_point_entries(analysed.history, instruments.keys)
    return found


def describe_all(pairs: Table, instruments: Instruments) -> Difference:
    """The statistics of all pairs of stations together, with the drift that they share."""
    found = _describe(pairs, instruments, _shared_statistics(pairs, instruments))
    series = {name: pairs[name] for name in ("time", "iwv_difference")}
    daily = [daily_difference(take(series, rows)) for _, rows in split(instruments.codes(pairs))]
    if drift := shared_drift(daily):
        found["shared_drift"] = drift
    return found
