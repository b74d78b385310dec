"""Reduces tables of IWV to the few means that `pwv trend` needs, however dense they are."""

from collections.abc import Iterator

import numpy as np

from pwv.analysis.climate.lone_series import INDICATORS
from pwv.analysis.comparison.differences import RECORDED
from pwv.analysis.comparison.instruments import instruments_of
from pwv.analysis.statistics.time_means import mean_by, slot_of
from pwv.data.flag_columns import has_any
from pwv.data.periods import centred
from pwv.data.table import Array, Table, factorize, groups, length, median_of, numbers, take, text
from pwv.data.times import DAY, HOUR, month_number, seconds
from pwv.errors import DataError
from pwv.flags import Flag
from pwv.physics.plausibility import IWV_RANGE
from pwv.quality.delays.retrievals import valid_iwv
from pwv.quality.thresholds import TIDE_INTERVAL

# The means are by quarter of a day, by hour, or by month.
QUARTERS, HOURS, MONTHS = "quarters", "hours", "months"
EVIDENCE = RECORDED | INDICATORS  # the further columns that are kept, by their short names
# Of the results of one instrument.
NEEDED_COLUMNS = (
    *("iwv", "latitude", "longitude", "pressure", "pressure_interval", "met_source"),
    *("averaging_period", "humidity_top", *EVIDENCE.values()),
)
# Such a sounding lacks a part of its water, so its IWV does not show whether the air was dry.
_PARTIAL_COLUMN = Flag.NO_SURFACE | Flag.HUMIDITY_STARTS_HIGH | Flag.HUMIDITY_ENDS_LOW


def _series_in(table: Table, is_difference: bool) -> tuple[tuple[Array, Array], Table]:
    """The station ids of the two instruments, and the table's series by column name.

    In a table of one instrument, the first ids are empty.
    """
    blank = text("", length(table))
    single = table.get("station", blank)
    instruments = instruments_of(table)
    if instruments:
        first, second = instruments.values
        series = {"iwv_difference": table[second] - table[first]}
        series |= {name: table[name] for name in instruments.values}
        first_column, second_column = instruments.stations
        if second_column not in table:
            return (blank, single), series
        return (table.get(first_column, single), table[second_column]), series
    for name in ("iwv", "iwv_difference"):
        if name in table:
            return (blank, single), {"iwv_difference" if is_difference else name: table[name]}
    raise DataError(
        "the table has no IWV: a trend needs a column iwv, or the columns iwv_gnss and iwv_sonde. "
        "Run `pwv retrieve` or `pwv compare` first"
    )


def _day_by_day(table: Table) -> Table:
    """Repeat a mean over several days for each of those days, because a month needs enough days.

    A mean that is not usable is a gap in the record, and no rejected value.
    """
    if "averaging_period" not in table:
        return table
    table = take(table, ~(table["averaging_period"] > 0) | table.get("usable", True))
    days = np.nan_to_num(table["averaging_period"]) // 24
    if not (days > 1).any():
        return table
    counts = np.maximum(days, 1).astype(int)
    rows = take(centred(table), np.repeat(np.arange(len(counts)), counts))
    from_middle = np.arange(counts.sum()) - np.repeat(counts.cumsum() - (counts + 1) / 2, counts)
    return rows | {"time": rows["time"] + (from_middle * DAY).astype("timedelta64[s]")}


def _resolves_tide(table: Table) -> Array:
    """Which rows of a retrieval have a pressure that follows its 12-hour tide.

    Without the tide, the hydrostatic delay's own daily cycle appears in the IWV.
    """
    if "pressure_interval" in table:
        resolves = table["pressure_interval"] <= TIDE_INTERVAL
        if "averaging_period" in table:  # Means of other instruments have the column empty.
            resolves |= table["met_source"] == ""
        return np.asarray(resolves)
    if "met_source" not in table:
        return np.ones(length(table), bool)
    # The table was stored without that column. A pair has the pressure of its own sounding.
    coarse = ["gpt3", "vmf1", "vmf3"]
    if "iwv_sonde" not in table:
        coarse.append("sounding")
    codes, names = factorize(table["met_source"])
    return np.asarray(~np.isin(names, coarse)[codes] & ~np.isnan(numbers(table, "pressure")))


def labels(size: int, **labels: str) -> Table:
    """Columns of `size` rows, each of which repeats one text."""
    return {name: text(label, size) for name, label in labels.items()}


def _means(rows: Table, names: list[str]) -> Iterator[tuple[str, str, Array, Array]]:
    """For one station: each kind of mean, its name, and the keys and values to average."""
    valid = take(rows, rows["valid"])
    slot = slot_of(valid["time"])
    hour = (seconds(valid["time"]) + HOUR // 2) // HOUR
    cell = month_number((hour // 24 * DAY).astype("datetime64[s]")) * 24 + hour % 24
    for name in names:
        yield QUARTERS, name, slot, valid[name]
        is_resolved = valid["resolves_tide"] | (name == "iwv_sonde")
        is_resolved &= valid["has_hour"]
        yield HOURS, name, cell[is_resolved], valid[name][is_resolved]
    yield MONTHS, "tide", cell // 24, valid["resolves_tide"].astype(float)
    for name in sorted(set(EVIDENCE.values()) & set(rows)):
        yield QUARTERS, name, slot, valid[name]
    # The months are those of the quarter days, so that each month with a mean has a share.
    month = month_number((slot_of(rows["time"]) // 4 * DAY).astype("datetime64[s]"))
    yield MONTHS, "usable", month, rows["valid"].astype(float)
    if "is_whole" in rows:
        possible = rows["is_whole"] & (rows["iwv"] > 0) & (rows["iwv"] < IWV_RANGE[1])
        for name, chosen in (("accepted", rows["valid"]), ("rejected", ~rows["valid"] & possible)):
            yield MONTHS, name, month[chosen], rows["iwv"][chosen]


def reduced(table: Table, is_difference: bool = False) -> list[Table]:
    """The means of each station, as rows with a kind, a series, a key, a value and a count."""
    table = _day_by_day(table)
    (first, second), series = _series_in(table, is_difference)
    measured = [name for name in series if name != "iwv_difference"]
    if measured:
        valid = valid_iwv(table, *measured)
    else:
        valid = valid_iwv(table | series, *series, bounds=(-IWV_RANGE[1], IWV_RANGE[1]))
    station = np.where(first == "", second, first + "/" + second) if len(series) > 1 else second
    kept = {*EVIDENCE.values(), "time"}
    rows = series | {name: table[name] for name in kept & set(table)} | {"valid": valid}
    rows["has_hour"] = ~(numbers(table, "averaging_period") > 1)
    rows["resolves_tide"] = _resolves_tide(table) | ~rows["has_hour"]
    if {"iwv", "humidity_top", "flags"} <= set(table) and not is_difference:  # soundings
        rows["is_whole"] = ~has_any(table["flags"], _PARTIAL_COLUMN)
    place = {name: numbers(table, name) for name in ("latitude", "longitude")}
    rows |= place | {"first": first, "second": second, "station": station}
    undated = np.isnat(table["time"])
    if undated.any():
        rows = take(rows, ~undated)
    if not length(rows):
        return []
    tables = []
    for name, at in groups(rows["station"]):
        of_station = take(rows, at)
        ids = {"station": name, "first": of_station["first"][0], "second": of_station["second"][0]}
        site = {axis: median_of(of_station[axis]) for axis in place}
        for kind, label, keys, values in _means(of_station, list(series)):
            known = ~np.isnan(values)
            key, value, count = mean_by(keys[known], values[known])
            means = {"key": key, "value": value, "count": count}
            means |= {axis: np.full(len(key), degrees) for axis, degrees in site.items()}
            tables.append(means | labels(len(key), kind=kind, series=label, **ids))
    return tables
