"""The table of `pwv average` for one station. docs/statistics.md gives the formulas."""

import numpy as np

from pwv.analysis.statistics.interval_means import IntervalMeans, durations, interval_means
from pwv.data.flag_columns import FlagBits, flagged, is_usable, no_flags, without
from pwv.data.periods import AveragingPeriod, centred, stated_period
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import (
    Array,
    Table,
    factorize,
    length,
    median_of,
    numbers,
    pick,
    run_starts,
    take,
    text,
)
from pwv.data.times import HOUR, seconds
from pwv.errors import DataError
from pwv.flags import Flag
from pwv.physics.constants import Floats
from pwv.quality.delays.retrievals import valid_iwv
from pwv.warning import warn
from pwv.wording import counted

_CARRIED = ("pressure_interval", *SITE_COLUMNS)  # Each mean has their mean.
_MEASURES = ("iwv", "iwv_sigma", "iwv_sigma_ztd", "averaging_period", "coverage")
NEEDED_COLUMNS = (*_MEASURES, *_CARRIED, "met_source")
# Half the variance of a delay's error is taken to last, as that of an antenna or a solution does.
# The other half is independent after the time that a satellite needs to cross the sky.
_LASTING_SHARE, _MEMORY = 0.5, 3 * HOUR
# These informational flags tell of errors that do not average out, so a mean keeps them.
_KEPT_FLAGS = (
    Flag.PRESSURE_CLIMATOLOGY | Flag.MODEL_FAR | Flag.HEIGHT_ASSUMED | Flag.LATITUDE_ASSUMED
)
_SAME_IWV = 0.01  # kg/m²


def needed_rows(table: Table) -> Table:
    """The dated rows, with only the columns that the means need, and with `usable` checked."""
    if "iwv" not in table:
        raise DataError(
            "the table has no column iwv: run `pwv retrieve` or `pwv integrate` first. A table of "
            "pairs has two series, and is not averaged"
        )
    rows = {
        name: table[name] for name in {"station", "time", "input", *NEEDED_COLUMNS} & set(table)
    }
    rows["usable"] = valid_iwv(table, "iwv")
    rows["flags"] = table.get("flags", no_flags(length(table))) & FlagBits(_KEPT_FLAGS)
    is_dated = ~np.isnat(table["time"])
    return rows if is_dated.all() else take(rows, is_dated)


def _one_per_time(station: str, rows: Table) -> Table:
    """Sort the rows. Of duplicates, the usable one is kept, and then the one of the later file."""
    time = seconds(rows["time"])
    if (time[1:] > time[:-1]).all():
        return rows
    rows = take(rows, np.lexsort((rows["input"], rows["usable"], time)))
    is_last = np.append(rows["time"][1:] != rows["time"][:-1], True)
    is_replaced = ~is_last & rows["usable"]
    count = np.count_nonzero(is_replaced[:-1] & (np.abs(np.diff(rows["iwv"])) > _SAME_IWV))
    if count:
        warn(
            f"{station}: {counted(int(count), 'usable row')} had the time of another row, but "
            "another IWV. The row that was read later is used"
        )
    return take(rows, is_last)


def _durations(station: str, rows: Table, period: AveragingPeriod) -> Floats:
    try:
        stated = stated_period(rows)
    except ValueError as error:
        raise DataError(f"{station} cannot be averaged: {error}") from None
    if stated is None:
        return durations(rows["time"], period)
    number = stated.number(rows["time"])
    last_second = stated.start(number + 1) - np.timedelta64(1, "s")
    if (period.number(stated.start(number)) != period.number(last_second)).any():
        raise DataError(
            f"the rows of {station} are means over {stated}, which do not fit into intervals of "
            f"{period}: average the single epochs instead"
        )
    return np.asarray(stated.lengths(number) * np.nan_to_num(numbers(rows, "coverage"), nan=1))


class _Intervals:
    """The usable rows of a station, grouped by their interval."""

    def __init__(self, rows: Table, period: AveragingPeriod, means: IntervalMeans) -> None:
        self._rows, self._means = rows, means
        self._starts = np.cumsum(means.epochs) - means.epochs
        self._length = period.lengths(means.number)
        self._second = seconds(rows["time"]) - self._spread(seconds(period.start(means.number)))
        self._departure = rows["iwv"] - self._spread(means.mean)

    def _spread(self, values: Array) -> Array:
        return np.repeat(values, self._means.epochs)

    def _sum(self, values: Array) -> Floats:
        return np.add.reduceat(values, self._starts, dtype=float)

    def mean(self, values: Floats) -> Floats:
        """Of the values that are known."""
        is_known = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            return self._sum(np.where(is_known, values, 0)) / self._sum(is_known)

    def tendency(self) -> Floats:
        """The least-squares slope per hour; NaN for a single value."""
        hours = (self._second - self._spread(self._sum(self._second) / self._means.epochs)) / HOUR
        with np.errstate(invalid="ignore"):
            return self._sum(hours * self._departure) / self._sum(hours**2)

    def measurement_sigma(self) -> Floats:
        """Only the delay's own error shrinks, and only the part of it that does not last."""
        total = self.mean(numbers(self._rows, "iwv_sigma"))
        of_delay = np.nan_to_num(self.mean(numbers(self._rows, "iwv_sigma_ztd")))
        is_new = np.zeros(len(self._second), bool)
        is_new[run_starts(self._second // _MEMORY)] = is_new[self._starts] = True
        removed = (1 - _LASTING_SHARE) * (1 - 1 / self._sum(is_new))
        return np.asarray(np.sqrt(total**2 - removed * np.minimum(of_delay, total) ** 2))

    def sampling_sigma(self, seen: Floats) -> Floats:
        """The error from the gaps between the values, each of which has `seen` seconds.

        In each gap, IWV departs from the mean independently, as a random walk would.
        """
        variance = self._sum(self._departure**2) / self._means.epochs
        variance = np.fmax(variance, median_of(variance[self._means.epochs > 1]))
        until = np.append(self._second[1:], 0)
        until[self._starts + self._means.epochs - 1] = self._length
        gaps = self._sum(np.maximum(until - self._second - seen, 0) ** 2)
        gaps += np.maximum(self._second[self._starts] - seen[self._starts], 0) ** 2
        return np.asarray(np.sqrt(2 * variance * gaps) / self._length)

    def flags(self) -> Array:
        return np.bitwise_or.reduceat(self._rows["flags"], self._starts)

    def commonest(self, labels: Array) -> Array:
        codes, names = factorize(labels)
        counts = [self._sum(codes == code) for code in range(len(names))]
        return pick(names, np.argmax(counts, axis=0))


def _of_usable(rows: Table, duration: Floats, period: AveragingPeriod) -> tuple[Array, Table]:
    means = interval_means(rows["time"], rows["iwv"], duration, period)
    intervals = _Intervals(rows, period, means)
    # An instant tells of its hour. A mean tells of its whole interval.
    seen = np.where(numbers(rows, "averaging_period") > 0, duration, np.minimum(duration, HOUR))
    columns = {
        "iwv": means.mean,
        "iwv_sigma": np.hypot(intervals.measurement_sigma(), intervals.sampling_sigma(seen)),
        "flags": intervals.flags(),
        "coverage": means.coverage,
        "epochs": means.epochs,
        "iwv_tendency": intervals.tendency(),
        "met_source": intervals.commonest(rows.get("met_source", text("", length(rows)))),
        **{name: intervals.mean(numbers(rows, name)) for name in _CARRIED},
    }
    return means.number, columns


def blank_averages(station: str, number: Array, period: AveragingPeriod) -> Table:
    """The rows of intervals without a usable value."""
    size = len(number)
    return {
        "station": text(station, size),
        "time": period.start(number),
        "iwv": np.full(size, np.nan),
        "iwv_sigma": np.full(size, np.nan),
        "usable": np.zeros(size, bool),
        "flags": flagged(np.ones(size, bool), Flag.LOW_COVERAGE),
        "coverage": np.zeros(size),
        "epochs": np.zeros(size, np.int32),
        "iwv_tendency": np.full(size, np.nan),
        "averaging_period": period.lengths(number) / HOUR,
        "met_source": text("", size),
        **{name: np.full(size, np.nan) for name in _CARRIED},
    }


def averages(station: str, rows: Table, period: AveragingPeriod, min_coverage: float) -> Table:
    """A row for each interval in which the station has any of the `needed_rows`."""
    rows = _one_per_time(station, centred(rows))
    duration, numbers_of_rows = _durations(station, rows, period), period.number(rows["time"])
    number = numbers_of_rows[run_starts(numbers_of_rows)]
    table = blank_averages(station, number, period)
    usable = rows["usable"]
    if usable.any():
        filled, columns = _of_usable(take(rows, usable), duration[usable], period)
        places = np.searchsorted(number, filled)
        for name, values in columns.items():
            table[name][places] = values
    is_low = (table["coverage"] < min_coverage) | (table["epochs"] == 0)
    flags = without(table["flags"], Flag.LOW_COVERAGE) | flagged(is_low, Flag.LOW_COVERAGE)
    return table | {"flags": flags, "usable": is_usable(flags)}
