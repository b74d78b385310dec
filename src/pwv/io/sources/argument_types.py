"""The types of the arguments that name input. Other libraries' classes need no import for this."""

import os
from collections.abc import Iterable
from typing import Any, Protocol

from pwv.data.soundings import Soundings
from pwv.io.context.inputs import Input


class OpenFile(Protocol):
    """A stream of bytes or of text."""

    def read(self, size: int, /) -> bytes | str: ...


class LabelledTable(Protocol):
    """A DataFrame of pandas, or a Dataset of xarray."""

    @property
    def attrs(self) -> Any: ...


class ArrowTable(Protocol):
    """A table of polars, pyarrow, DuckDB, or any other library that speaks Arrow."""

    def __arrow_c_stream__(self) -> Any: ...


class LazyFrame(Protocol):
    """A query of polars."""

    def collect(self) -> Any: ...


class DaskFrame(Protocol):
    """A DataFrame of Dask."""

    def compute(self) -> Any: ...


Table = LabelledTable | ArrowTable | LazyFrame | DaskFrame | Soundings
# Text is a file, a folder, a glob pattern, a URL, or "-" for the standard input.
Source = str | os.PathLike[str] | OpenFile | Table | Input
Paths = Source | Iterable[Source]
