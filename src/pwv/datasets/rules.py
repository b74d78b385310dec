"""The rules by which rows replace or hide each other, as functions of one station's rows."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pwv.data.duplicates import SAME_VALUE, delivery_of
from pwv.data.flag_columns import has_any
from pwv.data.stations import id_key, merge_ids
from pwv.data.table import Array, Table, concat, factorize, length, numbers, take
from pwv.data.times import DAY
from pwv.datasets.row_hashes import combined, row_hashes
from pwv.datasets.stages import COPY_OF_CUT, CUT, times_in
from pwv.datasets.stored_files import by_series
from pwv.engine.store.blocks import Block, load_rows
from pwv.flags import Flag

# A row with a wrong date can stay in a rolling file. It must not enclose the rows that roll out.
_NEIGHBOUR_REACH = 30 * DAY
# A row is an exact copy if all of these agree. Positions vary slightly between GNSS solutions.
_TOLERANCES = {
    **dict.fromkeys(("ztd", "ztd_sigma", "zhd", "zwd", "tm", "iwv", "altimeter"), 0.0),
    **dict.fromkeys(("pressure", "sea_level_pressure", "temperature", "relative_humidity"), 0.0),
    "latitude": 1e-4,
    "longitude": 1e-4,
    "height": 1,
    "height_ellipsoid": 1,
}
_PRESSURES = ("pressure", "sea_level_pressure", "altimeter")
_GRAVITY_RANGE = 0.006  # by so much a sounding's IWV can change with its station's position alone


def row_keys(*tables: Table, per_input: bool) -> list[Array]:
    """For each table, a number for the station and time of each row. It increases with time."""
    both = concat(tables)
    series = both["input"].astype(np.int64) if per_input else np.zeros(length(both), np.int64)
    for name in {"station", "source"} & set(both):
        series = series << 16 | factorize(merge_ids(both[name]))[0]
    keys = (np.unique(series, return_inverse=True)[1] << 40) + times_in(both)
    return np.split(keys, np.cumsum([length(table) for table in tables[:-1]]))


def _enclosed(missing: Array, common: Array) -> Array:
    """Which of the keys `missing` lie in a gap between two neighbouring keys of `common`."""
    order, common = np.argsort(missing), np.concatenate([[-(1 << 62)], np.sort(common), [1 << 62]])
    gap = np.searchsorted(common, missing)
    first = missing[order][np.searchsorted(gap[order], gap)]
    last = missing[order][np.searchsorted(gap[order], gap, "right") - 1]
    return np.asarray(np.maximum(first - common[gap - 1], common[gap] - last) <= _NEIGHBOUR_REACH)


def _is_other_launch(old: Table, old_keys: Array, new: Table, new_keys: Array) -> Array:
    """Which stored soundings share their time with another, and have a launch that `new` lacks."""
    _, group, counts = np.unique(old_keys, return_inverse=True, return_counts=True)
    before, now = (
        combined(table["launch_time"].view(np.uint64), keys)
        for table, keys in ((old, old_keys), (new, new_keys))
    )
    return np.asarray((counts[group] > 1) & ~np.isnat(old["launch_time"]) & ~np.isin(before, now))


class Deliveries(NamedTuple):
    """The numbers of the files that have been read again."""

    again: Array
    complete: Array  # without an error. A file with an error withdraws nothing.
    reread: Array  # unchanged, but read in another way


def redeliver(kind: str, old: Table, new: Table, files: Deliveries) -> tuple[Table, Table, Array]:
    """The stored rows and the new rows after a delivery, and which of the stored it withdrew.

    `withdrawn` of the new rows says which of them repeat a row that was removed.
    """
    old_keys, new_keys = row_keys(old, new, per_input=True)
    if kind == "results":  # a sounding that could be read only in part does not replace a whole one
        whole = old_keys[~has_any(old["flags"], Flag.DAMAGED)]
        kept = ~(has_any(new["flags"], Flag.DAMAGED) & np.isin(new_keys, whole))
        new, new_keys = take(new, kept), new_keys[kept]
    is_replaced = np.isin(old_keys, new_keys)
    if kind == "results":
        is_replaced &= ~_is_other_launch(old, old_keys, new, new_keys)
    was_last = np.isin(old["input"], files.again) & ~old["earlier"]
    is_missing = was_last & ~is_replaced & np.isin(old["withdrawn"], [0, COPY_OF_CUT])
    is_cut = is_missing & np.isin(old["input"], files.complete)
    is_cut[is_cut] = _enclosed(old_keys[is_cut], old_keys[was_last & is_replaced])
    is_cut |= is_missing & np.isin(old["input"], files.reread)

    # A row that comes again unchanged keeps its place in the order of delivery, and its state.
    before, now = (combined(row_hashes(kind, table), table["input"]) for table in (old, new))
    order = np.argsort(before)
    same = order[np.searchsorted(before[order], now).clip(max=len(order) - 1)]
    is_unchanged = before[same] == now
    keeps_state = is_unchanged & was_last[same] & np.isin(old["withdrawn"][same], [0, COPY_OF_CUT])
    new = new | {
        "delivery": np.where(is_unchanged, delivery_of(old)[same], new["delivery"]),
        "withdrawn": np.where(keeps_state, old["withdrawn"][same], new["withdrawn"]),
    }
    old = old | {"earlier": old["earlier"] | was_last}
    old["withdrawn"] = np.where(is_cut, np.int32(CUT), old["withdrawn"])
    return take(old, ~is_replaced), new, is_cut[~is_replaced]


def _agree(
    ours: Table, theirs: Table, name: str, rtol: float = SAME_VALUE, atol: float = 0
) -> Array:
    return np.isclose(numbers(ours, name), numbers(theirs, name), rtol, atol, equal_nan=True)


def _is_copy(_: str, ours: Table, theirs: Table) -> Array:
    return np.all([_agree(ours, theirs, name, atol=most) for name, most in _TOLERANCES.items()], 0)  # type: ignore[no-any-return]


def _is_same_measurement(kind: str, ours: Table, theirs: Table) -> Array:
    if kind == "delays":
        return _agree(ours, theirs, "ztd")
    if kind == "results":  # The levels are not stored, but these follow from them.
        same_shape = _agree(ours, theirs, "pressure") & _agree(ours, theirs, "tm")
        return np.asarray(same_shape & _agree(ours, theirs, "iwv", _GRAVITY_RANGE))
    # The removed row says what was measured: a pressure, or else the temperature.
    same, has_pressure = np.ones(length(ours), bool), np.zeros(length(ours), bool)
    for name in _PRESSURES:
        is_known = ~np.isnan(numbers(theirs, name))
        same &= ~is_known | _agree(ours, theirs, name)
        has_pressure |= is_known
    return np.asarray(same & (has_pressure | _agree(ours, theirs, "temperature")))


def _has_same_hash(kind: str, ours: Table, theirs: Table) -> Array:
    return np.asarray(row_hashes(kind, ours) == row_hashes(kind, theirs))


def _at_same_time(_: str, ours: Table, theirs: Table) -> Array:
    return np.ones(length(ours), bool)


class RowFinder:
    """Recognises the rows of some blocks in other tables, from whichever file they came.

    Its searches take one station's rows. They give `withdrawn` of the known row for each, or 0.
    """

    def __init__(self, blocks: Iterable[Block], mark: int = 0) -> None:
        """A `mark` is given in place of `withdrawn`, which is 0 for rows in use."""
        self._blocks, self._mark = by_series(blocks), mark

    def _near(self, kind: str, station: str, first: int, last: int) -> list[Block]:
        own = self._blocks.get((kind, id_key(station)), ())
        return [block for block in own if block.first <= last and first <= block.last]

    def overlaps(self, blocks: Iterable[Block]) -> bool:
        return any(self._near(b.kind, b.station, b.first, b.last) for b in blocks if self._blocks)

    def exact_copies(self, kind: str, table: Table) -> Array:
        return self._search(kind, table, _is_copy)

    def same_measurements(self, kind: str, table: Table) -> Array:
        return self._search(kind, table, _is_same_measurement)

    def same_hashes(self, kind: str, table: Table) -> Array:
        return self._search(kind, table, _has_same_hash)

    def same_times(self, kind: str, table: Table) -> Array:
        return self._search(kind, table, _at_same_time)

    def _search(
        self, kind: str, table: Table, matches: Callable[[str, Table, Table], Array]
    ) -> Array:
        found, time = np.zeros(length(table), np.int32), times_in(table)
        if "time" not in table or not length(table):
            return found
        if not (known := load_rows(self._near(kind, table["station"][0], time.min(), time.max()))):
            return found
        known_keys, keys = row_keys(known, table, per_input=False)
        order = np.argsort(known_keys)
        start, end = (np.searchsorted(known_keys[order], keys, side) for side in ("left", "right"))
        for offset in range(np.max(end - start)):  # a key can have several versions
            rows = np.flatnonzero(start + offset < end)
            theirs = take(known, order[start[rows] + offset])
            same = matches(kind, take(table, rows), theirs)
            found[rows[same]] = self._mark or theirs["withdrawn"][same]
        return found
