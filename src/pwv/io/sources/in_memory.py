"""Inputs that a Python caller gives in place of a path: open files and other libraries' tables."""

import os
import tempfile
import weakref
from contextlib import suppress
from typing import IO, Any

from pwv.errors import OptionError
from pwv.io.context.inputs import Input
from pwv.physics.arrays import library_of


class _Spooled(str):
    """The path of a temporary copy, which is deleted once no input refers to it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def _discard(path: str) -> None:
    with suppress(OSError):
        os.unlink(path)


def spooled(name: str, stream: IO[Any]) -> Input:
    """Copy a stream to a temporary file, because archives and netCDF need to seek."""
    with tempfile.NamedTemporaryFile(prefix="pwv-", delete=False) as copy:
        path = _Spooled(copy.name)
        weakref.finalize(path, _discard, copy.name)
        while data := stream.read(1 << 20):
            copy.write(data.encode("utf-8", "surrogateescape") if isinstance(data, str) else data)
        return Input(name, path, copy.tell(), "", True)


def is_held(given: Any) -> bool:
    """Whether `given` is a single in-memory input, even though it may be iterable."""
    attributes = ("attrs", "integrate", "read", "__arrow_c_stream__")
    return library_of(given) in ("polars", "dask") or any(
        hasattr(given, name) for name in attributes
    )


def _as_known(given: Any) -> Any:
    """Convert `given` to a type that pwv reads: a pandas or xarray object, or `Soundings`."""
    if library_of(given) == "dask":
        return given.compute()
    if library_of(given) == "polars" and hasattr(given, "collect"):
        given = given.collect()
    if hasattr(given, "attrs") or hasattr(given, "integrate"):
        return given
    import pyarrow as pa

    try:
        return pa.table(given).to_pandas()
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise OptionError(
            f"cannot convert the {type(given).__name__} to a table: {error}"
        ) from None


def held_input(given: Any, stream_name: str | None) -> Input:
    label = f"<{type(given).__name__}>"
    if not callable(getattr(given, "read", None)):
        return Input(label, _as_known(given), 0, "", True)
    name = getattr(given, "name", None)
    try:
        return spooled(stream_name or (name if name and isinstance(name, str) else label), given)
    except ValueError as error:
        raise OptionError(f"cannot read {name or label}: {error}") from None
