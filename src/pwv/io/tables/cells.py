"""Operations on the cells of a column: an Arrow array of text, or a NumPy array of values.

pyarrow's own conversions from and to Python import pandas, which takes longer than reading most
tables. These do not.
"""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pwv.data.table import Array
from pwv.io.output.arrow import strings, wrap

Cells = Any

_WORDS = ("na", "n/a", "#n/a", "n.a.", "<na>", "nan", "nat", "null", "none", "nil", "missing", "m")
NO_VALUE = {"", "?", ".", "NaN", "NaT"}
NO_VALUE |= {spelled(word) for word in _WORDS for spelled in (str.lower, str.upper, str.title)}
NO_VALUE |= {sign * count for sign in "-–—*/" for count in range(1, 17)}
_NO_VALUE = strings(sorted(NO_VALUE))
_SAMPLE = 64  # cells


def to_numpy(array: Any) -> Array:
    """Copy numbers, times or truth values. A null becomes NaN or NaT."""
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_timestamp(array.type):
        return to_numpy(array.cast(pa.int64())).view(f"datetime64[{array.type.unit}]")
    if array.type == pa.bool_():
        return to_numpy(array.cast(pa.uint8())).view(bool)
    if array.null_count:
        null = np.nan if array.type == pa.float64() else np.iinfo(np.int64).min  # NumPy's NaT
        array = array.fill_null(wrap(array.type, np.array([null]))[0])
    return np.from_dlpack(array).copy() if len(array) else np.empty(0, array.type.to_pandas_dtype())


def as_scalar(text: str) -> Any:
    return strings([text])[0]


def is_text(cells: Cells) -> bool:
    return not isinstance(cells, np.ndarray)


def is_time(cells: Cells) -> bool:
    return not is_text(cells) and cells.dtype.kind == "M"


def as_text(cells: Cells) -> Any:
    """The cells as text. Of a time, only the date is written."""
    if is_text(cells):
        return cells
    if is_time(cells):
        values, codes = np.unique(cells.astype("datetime64[D]"), return_inverse=True)
        return taken(strings(np.datetime_as_string(values).tolist()), codes)
    values, codes = np.unique(cells * 1.0, return_inverse=True)
    return taken(strings(["" if np.isnan(value) else f"{value:.15g}" for value in values]), codes)


def taken(cells: Cells, rows: Array) -> Cells:
    return cells.take(wrap(pa.int64(), rows.astype(np.int64))) if is_text(cells) else cells[rows]


def blanked(cells: Cells, where: Array) -> Cells:
    if is_text(cells):
        return pc.if_else(wrap(pa.bool_(), where), as_scalar(""), cells)
    return np.where(where, np.nan, cells)


def with_spaces(*columns: Cells) -> Any:
    """Join the cells of each row."""
    return pc.binary_join_element_wise(*map(as_text, columns), as_scalar(" "))


def distinct(cells: Cells) -> tuple[list[str], Array]:
    """The distinct texts in the cells, and each cell's index among them."""
    encoded = as_text(cells).dictionary_encode()
    return encoded.dictionary.to_pylist(), to_numpy(encoded.indices)


def matches(cells: Cells, pattern: str) -> Array:
    return to_numpy(pc.match_substring_regex(as_text(cells), pattern))


def is_blank(cells: Cells) -> Array:
    return to_numpy(pc.is_in(cells, _NO_VALUE)) if is_text(cells) else np.isnan(cells)


def sample(cells: Cells) -> list[str]:
    """Some cells from all parts of a column, without the blank ones."""
    rows = np.arange(0, len(cells), len(cells) // _SAMPLE + 1)
    return [text for text in as_text(taken(cells, rows)).to_pylist() if text not in NO_VALUE]


def mostly(cells: Cells, pattern: str, share: float = 0.5) -> bool:
    """Whether more than this share of the cells match. So one wrong cell decides nothing."""
    texts = sample(cells)
    return sum(bool(re.search(pattern, text)) for text in texts) > share * len(texts)
