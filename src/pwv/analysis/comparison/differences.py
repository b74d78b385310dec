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
_FEWEST_FOR_OUTLIERS = 10  # pairs
_FEWEST_TRIPLES = 30  # for triple collocation
_IWV_BIN = 0.5  # kg/m², of the histogram of differences
_IWV_CLASS = 10  # kg/m², the width of the classes of IWV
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
    """The nearest whole hour of the day, in UTC."""
    return np.asarray((seconds(time) + HOUR // 2) // HOUR % 24)


def level_of(pairs: Table, instruments: Instruments) -> Floats:
    """The mean IWV of the two instruments. Unlike either, it is independent of their difference."""
    return np.asarray(pairs[instruments.values[0]] + pairs["iwv_difference"] / 2)


def _record(pairs: Table, instruments: Instruments) -> PairRecord:
    """The quarter-day means of one pair of stations."""
    slot = slot_of(pairs["time"])
    columns = {"difference": "iwv_difference", "first": instruments.values[0], **RECORDED}
    series = {}
    for name, column in columns.items():
        if column not in pairs:
            continue
        known = ~np.isnan(pairs[column])
        if known.any():
            slots, means, _ = mean_by(slot[known], pairs[column][known])
            series[name] = QuarterDayMeans(slots, means)
    first, second = (pairs[name][0] for name in instruments.stations)
    position = median_of(pairs["latitude"]), median_of(pairs["longitude"])
    return PairRecord(stations=(first, second), position=position, series=series)


def _by_period(
    time: Array, difference: Floats, level: Floats, change_days: Array
) -> tuple[Table, list[VarianceModel]]:
    """The columns that the analysis adds for one pair of stations, and its variance models."""
    period = np.searchsorted(change_days, slot_of(time) // 4, side="right").astype(np.int32)
    sigma, variance_models = calibrate(time, difference, level, period)
    medians = np.array([np.median(difference[rows]) for _, rows in split(period)])
    departure = np.abs(difference - medians[period])
    outlier = (departure > OUTLIER_SIGMAS * sigma) & (len(time) >= _FEWEST_FOR_OUTLIERS)
    return {"outlier": outlier, "period": period + 1, "difference_sigma": sigma}, variance_models


def _analyse(
    pairs: Table, instruments: Instruments, evidence: Evidence, each: Starmap
) -> tuple[Table, list[Analysed]]:
    """One pass of `analyse`, which removes no outliers."""
    groups = [rows for _, rows in split(instruments.codes(pairs))]
    records = [_record(take(pairs, rows), instruments) for rows in groups]
    histories = histories_of(records, evidence, instruments.labels, each)
    size = length(pairs)
    level = level_of(pairs, instruments)
    time, difference = pairs["time"], pairs["iwv_difference"]
    arguments = (
        (time[rows], difference[rows], level[rows], history.change_points.day)
        for rows, history in zip(groups, histories, strict=True)
    )
    results = each(_by_period, arguments)
    added = {
        "outlier": np.zeros(size, bool),
        "period": np.zeros(size, np.int32),
        "difference_sigma": np.zeros(size),
    }
    analysed = []
    for rows, history, (columns, variance_models) in zip(groups, histories, results, strict=True):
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
    pairs, analysed = _analyse(pairs, instruments, evidence, each)
    removed = np.flatnonzero(pairs["outlier"] & remove_outliers)
    if removed.size:
        pairs, analysed = _analyse(take(pairs, ~pairs["outlier"]), instruments, evidence, each)
        pairs["outlier"][:] = False
    return pairs, analysed, removed


def used_options(analysed: Sequence[Analysed]) -> set[str]:
    return {keyword for one in analysed for keyword in one.history.used_options}


def departures(pairs: Table, instruments: Instruments) -> Floats:
    """Each difference minus the bias of its pair of stations in its period."""
    station_pair = np.unique(instruments.codes(pairs), return_inverse=True)[1]
    keys = (station_pair << 16) | pairs["period"]  # one key for each period of each pair
    distinct, biases, _ = mean_by(keys, pairs["iwv_difference"])
    return np.asarray(pairs["iwv_difference"] - biases[np.searchsorted(distinct, keys)])


def _coverage(departure: Floats, sigma: Floats) -> Coverage:
    """The shares of the absolute departures that lie within one and two standard deviations."""
    known = ~np.isnan(sigma)
    if not known.any():
        return {"n": 0, "within_one": np.nan, "within_two": np.nan}
    departure, sigma = departure[known], sigma[known]
    return {
        "n": len(sigma),
        "within_one": float(np.mean(departure <= sigma)),
        "within_two": float(np.mean(departure <= 2 * sigma)),
    }


def _calibration(pairs: Table, instruments: Instruments) -> Calibration:
    """How often the differences lie within their σ: in all pairs, and in dry and in moist air."""
    size = np.abs(departures(pairs, instruments))
    sigma = pairs["difference_sigma"]
    level = level_of(pairs, instruments)
    dry = level < np.median(level)
    calibration: Calibration = {
        **_coverage(size, sigma),  # type: ignore[typeddict-item]  # mypy misses what is optional
        "dry": _coverage(size[dry], sigma[dry]),
        "moist": _coverage(size[~dry], sigma[~dry]),
    }
    if "budget_sigma" in pairs:
        calibration["budget"] = _coverage(size, pairs["budget_sigma"])
    return calibration


def _day_and_night(pairs: Table) -> DayAndNight:
    """The differences by day and by night, in the pairs whose position is known."""
    unplaced = np.isnan(pairs["latitude"] + pairs["longitude"])
    if unplaced.any():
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
    slots, means, _ = mean_by(slot_of(pairs["time"]), pairs["iwv_difference"])
    return daily_means(slots, means)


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
    time, difference = pairs["time"], pairs["iwv_difference"]
    first = pairs[instruments.values[0]]
    classes = (level_of(pairs, instruments) // _IWV_CLASS).astype(int).clip(0) * _IWV_CLASS
    statistics: Any = {
        **shared,
        instruments.values[0]: {"min": first.min(), "mean": first.mean(), "max": first.max()},
        "outliers": int(pairs["outlier"].sum()),
        "by_month": _by("month", month_number(time) % 12 + 1, difference),
        "by_hour": _by("hour", hours_of(time), difference),
        "by_iwv": _by("from", classes, difference),
        "distribution": stats.density(difference, _IWV_BIN),
    }
    described: Difference = statistics
    return described


def _random_errors(
    pairs: Table, instruments: Instruments, references: Sequence[ReferenceSeries]
) -> dict[str, Any]:
    """Each instrument's random error, by triple collocation.

    It uses the independent reference series with most common epochs. The result is empty if there
    is no such series.
    """
    slot, difference, _ = mean_by(slot_of(pairs["time"]), pairs["iwv_difference"])
    independent = [
        reference
        for reference in references
        if reference.is_simultaneous and reference.shares_hardware_with is None
    ]
    if not independent:
        return {}
    reference = max(independent, key=lambda other: len(np.intersect1d(slot, other.series.slot)))
    common, in_pairs, in_reference = np.intersect1d(
        slot, reference.series.slot, return_indices=True
    )
    if len(common) < _FEWEST_TRIPLES:
        return {}
    # All three series are relative to the first instrument.
    first, second = instruments.keys
    hat = stats.three_cornered_hat(
        {
            first: np.zeros(len(common)),
            second: difference[in_pairs],
            "third": reference.series.values[in_reference],
        }
    )
    return {"with": reference.name} | hat


def _period(
    pairs: Table,
    instruments: Instruments,
    variance_model: VarianceModel,
    references: Sequence[ReferenceSeries],
    shared: dict[str, Any],
) -> Period:
    """The statistics of one period. `shared` is the result of `_shared_statistics` for it."""
    period: Period = {
        **shared,  # type: ignore[typeddict-item]
        "scatter": dict(variance_model._asdict()),
        "drift": fit_drift(*daily_difference(pairs)),
    }
    if "zhd_error" in pairs:
        period["zhd_error"] = stats.spread(pairs["zhd_error"])
    random_errors = _random_errors(pairs, instruments, references)
    if random_errors:
        period["own_errors"] = random_errors
    return period


def change_point_entries(history: History, keys: Sequence[str]) -> list[ChangePointEntry]:
    """The change points as summary.json lists them. `keys` name the two instruments."""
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
    whole = _shared_statistics(pairs, instruments)
    references = analysed.history.references
    periods = []
    for number, rows in split(pairs["period"]):
        in_period = take(pairs, rows)
        is_whole = length(in_period) == length(pairs)
        shared = whole if is_whole else _shared_statistics(in_period, instruments)
        variance_model = analysed.variance_models[number - 1]
        periods.append(_period(in_period, instruments, variance_model, references, shared))
    statistics = _describe(pairs, instruments, whole)
    statistics["periods"] = periods
    statistics["steps"] = change_point_entries(analysed.history, instruments.keys)
    return statistics


def describe_all(pairs: Table, instruments: Instruments) -> Difference:
    """The statistics of all pairs of stations together, with the drift that they share."""
    statistics = _describe(pairs, instruments, _shared_statistics(pairs, instruments))
    series = {name: pairs[name] for name in ("time", "iwv_difference")}
    daily = [daily_difference(take(series, rows)) for _, rows in split(instruments.codes(pairs))]
    drift = shared_drift(daily)
    if drift:
        statistics["shared_drift"] = drift
    return statistics
