"""The one rule for duplicates, which are rows with the same station and time.

The valid row is used, and then the one that was delivered later. The formal errors of two solutions
are not comparable, so they decide only within one file. The measured value itself never decides,
because that would bias the result.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwv.data.flag_columns import has_any
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Array, Table, factorize, groups, length, numbers, split, take, text
from pwv.data.times import seconds
from pwv.flags import Flag
from pwv.physics.plausibility import PRESSURE_ANYWHERE, ZTD_RANGE, ZTD_SIGMA_LIMIT
from pwv.wording import counted, first_few

# The columns that say where a row came from. Only datasets have more than the first.
ORIGIN_COLUMNS = (
    "input",  # the number of its input file; a file that is read later has a higher number
    "delivery",  # the number of the file's later delivery that brought these values, or 0
    "earlier",  # whether the file's last delivery no longer had this row
    "withdrawn",  # not 0 if the row is hidden
)
# These do not depend on the GNSS solution, so an unused duplicate can supply them.
_SHARED_BY_SOLUTIONS = ("pressure", "temperature", "relative_humidity", *SITE_COLUMNS)
# What is needed to find and report the duplicates among integrated soundings.
SOUNDING_KEYS = (
    "station",
    "time",
    "launch_time",
    "usable",
    "flags",
    "iwv",
    "zhd",
    "input",
    "delivery",
)
_SAME_LAUNCH = 60  # s; IGRA has whole minutes
SAME_VALUE = 2e-5  # relative; integrals differ by a quarter of this between machines


class _Quantity(NamedTuple):
    """How a warning describes the conflicts in one column."""

    row: str
    name: str
    unit: str
    scale: float


_QUANTITIES = {
    "ztd": _Quantity("epoch", "zenith total delay", "mm", 1000),
    "pressure": _Quantity("meteorological reading", "pressure", "hPa", 1),
    "iwv": _Quantity("sounding", "water vapour", "kg/m²", 1),
}


class _Conflict(NamedTuple):
    """The conflicts of one station in one stretch of time."""

    rows: int
    total: float  # of the absolute differences
    largest: float
    used: Counter[int]  # the number of rows, by input file
    unused: Counter[int]


class Conflicts:
    """Collects the duplicates whose values differ, so that a run can warn of them once."""

    def __init__(self) -> None:
        # A barometer is read again for each antenna near it. The key counts it only once.
        self._found: dict[tuple[str, str, int], _Conflict] = {}

    def note(self, table: Table, column: str, used: Array, unused: Array) -> None:
        """Compare each of the rows `unused` with the row in `used` that replaces it."""
        values, inputs = numbers(table, column), table.get("input", np.zeros(length(table), int))
        gap = np.abs(values[used] - values[unused])
        differs = gap > SAME_VALUE * np.abs(values[used])
        used, unused, gap = used[differs], unused[differs], gap[differs]
        stations = table["station"][used] if "station" in table else text("", len(used))
        for station, own in groups(stations) if used.size else ():
            rows, which = np.unique(used[own], return_inverse=True)
            gaps = np.zeros(len(rows))
            np.maximum.at(gaps, which, gap[own])
            self._found[column, station, int(seconds(table["time"][rows]).min())] = _Conflict(
                len(rows),
                float(gaps.sum()),
                float(gaps.max()),
                Counter(inputs[rows].tolist()),
                Counter(inputs[unused[own]].tolist()),
            )

    def add(self, other: "Conflicts") -> None:
        self._found |= other._found

    def warnings(self, file_names: Mapping[int, str]) -> list[str]:
        def files(counts: Iterable[Counter[int]]) -> str:
            total = Counter[str]()
            for own in counts:
                for number, count in own.items():
                    total[file_names.get(number, "the input")] += count
            return first_few([f"{name} ({count})" for name, count in total.most_common()], 3)

        lines = []
        for column, quantity in _QUANTITIES.items():
            found = {key: value for key, value in self._found.items() if key[0] == column}
            if not (rows := sum(conflict.rows for conflict in found.values())):
                continue
            stations = first_few(sorted({station for _, station, _ in found}), 4)
            mean = quantity.scale * sum(conflict.total for conflict in found.values()) / rows
            largest = quantity.scale * max(conflict.largest for conflict in found.values())
            lines.append(
                f"the input has conflicting duplicates for {counted(rows, quantity.row)} of "
                f"{stations}. Their {quantity.name} differs by {mean:.2f} {quantity.unit} on "
                f"average, and by at most {largest:.2f} {quantity.unit}. "
                f"Used: {files(conflict.used for conflict in found.values())}. "
                f"Not used: {files(conflict.unused for conflict in found.values())}. "
                "pwv prefers the valid row, and then the later delivery"
            )
        return lines


def without_origin(table: Table) -> Table:
    return {name: column for name, column in table.items() if name not in ORIGIN_COLUMNS}


def delivery_of(table: Table) -> Array:
    """For each row, a number that is higher if its values were delivered later."""
    unknown = np.zeros(length(table), np.int32)
    return np.asarray(np.maximum(table.get("input", unknown), table.get("delivery", unknown)))


def _by_preference(table: Table, key: Array, rank: Array) -> Array:
    """Row numbers, sorted by key and then with the preferred row first.

    A lower `rank` wins, then the later file, then the smaller formal error, then the later row.
    """
    delivery = delivery_of(table)
    if "delivery" in table:  # In a dataset, one file's rows of an epoch may differ in their age.
        _, of_file = np.unique(np.stack([key, table["input"]]), axis=1, return_inverse=True)
        latest = np.zeros(len(key), delivery.dtype)
        np.maximum.at(latest, of_file, delivery)
        delivery = latest[of_file]
    later_first = -np.arange(len(key))
    return np.lexsort((later_first, numbers(table, "ztd_sigma"), -delivery, rank, key))


def _first_of_run(*keys: Array) -> Array:
    """For each row, the first of the consecutive rows that share its keys."""
    new = np.append(True, np.any([key[1:] != key[:-1] for key in keys], axis=0))
    return np.asarray(np.flatnonzero(new)[np.cumsum(new) - 1])


def _is_valid(table: Table, sigma_limit: float) -> Array:
    """Whether each epoch passes the tests that need no other epoch."""
    if "ztd" not in table:
        pressure = numbers(table, "pressure")
        return np.asarray(~((pressure < PRESSURE_ANYWHERE[0]) | (pressure > PRESSURE_ANYWHERE[1])))
    possible = (table["ztd"] > ZTD_RANGE[0]) & (table["ztd"] < ZTD_RANGE[1])
    rejected = (numbers(table, "ztd_rejected") == 1) | (numbers(table, "ztd_sigma") > sigma_limit)
    return np.asarray(possible & ~rejected)


def one_per_epoch(
    table: Table,
    keys: Sequence[str] = ("station",),
    *,
    conflicts: Conflicts | None = None,
    reported: tuple[int, int] | None = None,
    sigma_limit: float = ZTD_SIGMA_LIMIT,
) -> Table:
    """One row of delays or surface meteorology for each value of `keys` and time, sorted by them.

    The duplicates fill the missing meteorology and position of the row that is used, because each
    sensor may have its own file. Conflicts are noted only within the time span `reported`.
    """
    if length(table) < 2:
        return without_origin(table)
    time = seconds(table["time"])
    key = time - time.min()
    span = int(key.max()) + 1
    for name in reversed(keys):
        codes, names = factorize(table[name])
        key = key + codes * np.int64(span)
        span *= len(names)
    if (key[1:] > key[:-1]).all():
        return without_origin(table)
    order = np.argsort(key, kind="stable")
    repeat = np.append(False, np.diff(key[order]) == 0)
    if not repeat.any():
        return take(without_origin(table), order)

    tied = repeat | np.append(repeat[1:], False)
    rows = take(table, order[tied])
    is_invalid = ~_is_valid(rows, sigma_limit)
    order[tied] = order[tied][_by_preference(rows, key[order[tied]], is_invalid)]
    place, unused = (np.cumsum(~repeat) - 1)[repeat], order[repeat]
    if conflicts is not None:
        start, end = reported or (-np.inf, np.inf)
        asked = (time[unused] >= start) & (time[unused] < end)
        column = "ztd" if "ztd" in table else "pressure"
        conflicts.note(table, column, order[~repeat][place[asked]], unused[asked])
    kept = take(without_origin(table), order[~repeat])
    for name, values in kept.items():
        if values.dtype.kind == "f" and ("ztd" not in table or name in _SHARED_BY_SOLUTIONS):
            others = table[name][unused]
            useful = np.flatnonzero(np.isnan(values[place]) & ~np.isnan(others))
            blank, first = np.unique(place[useful], return_index=True)
            values[blank] = others[useful[first]]
    return kept


def _nominal_times(time: Array, launch: Array) -> Array:
    """Of one station. A sounding that has only a launch time gets the nominal time of its copy."""
    bare = np.flatnonzero(time == launch)
    dated = np.flatnonzero((time != launch) & ~np.isnat(launch) & ~np.isnat(time))
    if not (bare.size and dated.size):
        return time
    launched = seconds(launch)
    dated = dated[np.argsort(launched[dated], kind="stable")]
    at = np.searchsorted(launched[dated], launched[bare] - _SAME_LAUNCH)
    copy = dated[np.minimum(at, len(dated) - 1)]
    same = np.abs(launched[copy] - launched[bare]) <= _SAME_LAUNCH
    time = time.copy()
    time[bare[same]] = time[copy[same]]
    return time


def duplicate_soundings(table: Table, conflicts: Conflicts) -> Array:
    """Which integrated soundings are not used, because a duplicate of them is.

    One file can list two different soundings under one time: a second launch, or two soundings
    whose hour is unknown. These are not duplicates of each other.
    """
    is_duplicate = np.zeros(length(table), bool)
    dated = np.flatnonzero(~np.isnat(table["time"]))
    needed = {name: table[name] for name in SOUNDING_KEYS if name in table}
    for _, own in split(factorize(table["station"][dated])[0]) if dated.size else ():
        rows = take(needed, dated[own])
        no_hour = has_any(rows["flags"], Flag.HOUR_UNKNOWN)
        nominal = _nominal_times(rows["time"], rows["launch_time"])
        key = 2 * seconds(nominal) + no_hour
        if np.diff(np.sort(key)).all():
            continue
        lacks_nominal_time = nominal != rows["time"]
        order = _by_preference(rows, key, 2 * ~rows["usable"] + lacks_nominal_time)
        rows, key, no_hour = take(rows, order), key[order], no_hour[order]
        best, launch = _first_of_run(key), rows["launch_time"]
        inputs = rows.get("input", np.zeros(len(key)))
        relaunched = ~np.isnat(launch) & ~np.isnat(launch[best]) & (launch != launch[best])
        identity = np.where(relaunched, seconds(launch), 0.0)
        identity[no_hour] = np.nan_to_num(rows["iwv"] + rows["zhd"])[no_hour]
        identity = np.where(inputs == inputs[best], identity, identity[best])
        regrouped = np.lexsort((identity, key))
        used = regrouped[_first_of_run(key[regrouped], identity[regrouped])]
        unused = regrouped[used != regrouped]
        conflicts.note(rows, "iwv", used[used != regrouped], unused)
        is_duplicate[dated[own][order[unused]]] = True
    return is_duplicate
