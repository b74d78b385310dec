"""Tables inside pwv: dicts of NumPy columns.

A DataFrame costs a millisecond to make and pandas a third of a second to load, which would
dominate a run over many small files. So pandas appears only where a table meets the user.
Text is in object arrays, time in datetime64[s], and `flags` in bits.
A column that has one value throughout, such as a station's name or position, may be `uniform`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwv.flags import flag_names

Array = NDArray[Any]
Table = dict[str, Array]

NO_TIME = np.datetime64("NaT", "s")
_LONG, _LONG_RUN = 8192, 16  # rows of a column, and of its runs, from which runs are worth finding
_SHORT = 2048  # rows, up to which a plain sort finds a median fastest
_BLANK: dict[str, Any] = {"f": np.nan, "M": NO_TIME, "O": ""}


def length(table: Table) -> int:
    return len(next(iter(table.values()))) if table else 0


def take(table: Table, rows: Any) -> Table:
    return {name: column[rows] for name, column in table.items()}


def put(table: Table, rows: Any, values: Table) -> None:
    for name, column in values.items():
        table[name][rows] = column


def uniform(value: Any, size: int, dtype: Any = np.float64) -> Array:
    """A read-only column that stores its single value once, so that work on it is done once."""
    one = np.array(value, dtype)
    if one.dtype.hasobject:
        return np.broadcast_to(one, size)
    # This takes a fifth of the time of `broadcast_to`, which matters for thousands of stations.
    column: Array = np.ndarray((size,), one.dtype, one, strides=(0,))
    column.flags.writeable = False
    return column


def is_uniform(column: Array) -> bool:
    return column.size > 0 and column.strides == (0,)


def condensed(table: Table, names: Sequence[str]) -> Table:
    """`table`, with each of the named numeric columns made uniform if it has a single value."""
    same = {}
    for name in names:
        if name in table and len(column := table[name]) > 1 and not is_uniform(column):
            bits = column.view(f"u{column.itemsize}")  # so that NaN equals NaN
            if bits[0] == bits[-1] and (bits == bits[0]).all():
                same[name] = uniform(column[0], len(column), column.dtype)
    return table | same


def along(function: Callable[..., Array], *columns: Array) -> Array:
    """An elementwise function of columns, computed once if all of them are uniform."""
    if not all(map(is_uniform, columns)):
        return function(*columns)
    value = function(*(column[:1] for column in columns))
    return uniform(value[0], len(columns[0]), value.dtype)


def along_runs(function: Callable[..., Array], *columns: Array) -> Array:
    """Like `along`, for a slow function of columns that seldom change, such as daily positions."""
    size = len(columns[0]) if columns[0].ndim == 1 else 0
    if size >= _LONG and all(column.shape == (size,) for column in columns):
        own = [run_starts(column) for column in columns if not is_uniform(column)]
        if own and _LONG_RUN * sum(map(len, own)) <= size:
            starts = np.sort(np.concatenate(own))  # a repeated start gives an empty run
            return repeated(function(*(column[starts] for column in columns)), starts, size)
    return along(function, *columns)


def text(value: str, size: int) -> Array:
    """A column of one string. Unlike `np.full`, it shares the object, which `factorize` needs."""
    column = np.empty(size, object)
    column.fill(value)
    return column


def pick(names: Sequence[str], codes: Array) -> Array:
    """The text column `names[codes]`."""
    if len(codes) >= _LONG and not is_uniform(codes) and codes.min() == codes.max():
        codes = uniform(codes[0], len(codes), codes.dtype)
    return along(np.array(names, dtype=object).take, codes) if len(codes) else text("", 0)


def numbers(table: Table, name: str) -> Array:
    """A numeric column, or NaN throughout if the table lacks it."""
    return table[name] if name in table else np.full(length(table), np.nan)


def or_else(first: Array, second: Array) -> Array:
    """`first`, with `second` where it is NaN. It may be one of the two, and not a copy."""
    is_missing = np.isnan(first[:1] if is_uniform(first) else first)
    if not is_missing.any():
        return first
    return second if is_missing.all() else np.where(is_missing, second, first)


def concat(tables: Sequence[Table]) -> Table:
    """The rows of all tables. A column that a table lacks is filled with missing values."""
    if len(tables) == 1:
        return tables[0]
    names = tables[0].keys() if tables else {}
    if all(table.keys() == names for table in tables):
        return {name: _joined([table[name] for table in tables]) for name in names}
    kinds = {name: column.dtype for table in tables for name, column in table.items()}

    def column(table: Table, name: str) -> Array:
        if name in table:
            return table[name]
        blank = np.empty(length(table), kinds[name])
        blank.fill(_BLANK.get(kinds[name].kind, 0))
        return blank

    return {name: _joined([column(table, name) for table in tables]) for name in kinds}


def _joined(columns: Sequence[Array]) -> Array:
    if all(map(is_uniform, columns)):
        values = np.concatenate([column[:1] for column in columns])
        if len(set(map(repr, values.tolist()))) == 1:
            return uniform(values[0], sum(map(len, columns)), values.dtype)
    return np.concatenate(columns)


def collected(tables: Iterable[Table], most_rows: int) -> Table:
    """Like `concat`, for at least one table, all with the same columns.

    Each table is copied as it arrives, so the rows are never held twice.
    """
    whole: Table = {}
    texts: dict[str, list[Array]] = {}  # mostly uniform, so that they need no memory yet
    end = 0
    for table in tables:
        rows = slice(end, end := end + length(table))
        for name, column in table.items():
            if name not in whole:
                whole[name] = np.empty(0 if column.dtype == object else most_rows, column.dtype)
            if column.dtype == object:
                texts.setdefault(name, []).append(column)
            else:
                whole[name][rows] = column
    return take(whole, slice(end)) | {name: _joined(pieces) for name, pieces in texts.items()}


def as_slice(chosen: Array) -> Array | slice:
    """The chosen rows as a slice if they are consecutive, so that taking them copies nothing."""
    start = int(chosen.argmax()) if chosen.size else 0
    rows = slice(start, start + np.count_nonzero(chosen))
    return rows if chosen[rows].all() else chosen


def run_starts(values: Array) -> Array:
    """Where each run of equal values starts."""
    if is_uniform(values) and values[0] == values[0]:
        return np.zeros(1, np.intp)
    change = np.ones(len(values), bool)
    change[1:] = values[1:] != values[:-1]
    return np.flatnonzero(change)


def repeated(values: Array, starts: Array, size: int) -> Array:
    """A column in which each value is repeated from its start to the next start."""
    if len(values) == 1:
        return uniform(values[0], size, values.dtype)
    return np.repeat(values, np.diff(starts, append=size))


def factorize(labels: Array) -> tuple[Array, list[str]]:
    """The sorted distinct strings of a text column, and each row's index into them.

    The indices are returned first. Object addresses are compared before strings, which is far
    faster.
    """
    if is_uniform(labels):
        return uniform(0, len(labels), np.int32), [labels[0]]
    addresses = np.frombuffer(labels.tobytes(), np.intp)
    starts = run_starts(addresses)
    if len(starts) == 1:
        return uniform(0, len(labels), np.int32), [labels[0]]
    _, first, inverse = np.unique(addresses[starts], return_index=True, return_inverse=True)
    found = labels[starts[first]].tolist()
    names = sorted(set(found))
    rank = {name: code for code, name in enumerate(names)}
    codes = np.array([rank[name] for name in found], np.int32)[inverse]
    return repeated(codes, starts, len(labels)), names


def split(codes: Array) -> Iterator[tuple[int, Array | slice]]:
    """Each distinct code, in ascending order, with its rows in their original order."""
    if is_uniform(codes):
        yield int(codes[0]), slice(0, len(codes))
        return
    order = None if (codes[1:] >= codes[:-1]).all() else np.argsort(codes, kind="stable")
    ordered = codes if order is None else codes[order]
    edges = [*run_starts(ordered).tolist(), len(codes)]
    for start, end in pairwise(edges):
        yield int(ordered[start]), slice(start, end) if order is None else order[start:end]


def groups(labels: Array) -> Iterator[tuple[str, Array | slice]]:
    codes, names = factorize(labels)
    return ((names[code], rows) for code, rows in split(codes))


def coded(name: str, column: Array) -> tuple[Array, list[str]] | None:
    """Codes and strings of a column that users see as text; None for any other."""
    if name != "flags":
        return factorize(column) if column.dtype == object else None
    starts = run_starts(column)
    bits, codes = np.unique(column[starts], return_inverse=True)
    codes = repeated(codes.astype(np.int32), starts, len(column))
    return codes, [flag_names(value) for value in bits.tolist()]


def median_of(values: Array) -> float:
    """The median of the values that are not NaN. It is NaN if there are none."""
    if is_uniform(values):
        return float(values[0])
    if len(values) <= _SHORT:  # `np.median` has ten times the fixed cost
        ordered = np.sort(values)  # with NaN last
        count = np.count_nonzero(ordered == ordered)
        return float((ordered[(count - 1) // 2] + ordered[count // 2]) / 2) if count else np.nan
    starts = run_starts(values)
    if _LONG_RUN * len(starts) > len(values):
        known = values[~np.isnan(values)]
        return float(np.median(known)) if known.size else np.nan
    # A position is mostly one value throughout, or one for each day, so only its runs are sorted.
    counts = np.diff(starts, append=len(values))
    is_known = ~np.isnan(values[starts])
    distinct, counts = values[starts][is_known], counts[is_known]
    if not distinct.size:
        return np.nan
    order = np.argsort(distinct)
    ends = np.cumsum(counts[order])
    middle = np.searchsorted(ends, [(ends[-1] - 1) // 2, ends[-1] // 2], side="right")
    return float(distinct[order[middle]].mean())
