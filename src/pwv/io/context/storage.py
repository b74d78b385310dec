"""The settings that the caller gave for object stores and other file systems of fsspec."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from pwv.errors import OptionError

StorageOptions = Mapping[str, Any]
_given = ContextVar[StorageOptions | None]("storage_options", default=None)


@contextmanager
def using_storage(options: StorageOptions | None) -> Iterator[None]:
    """Within the block, URLs are opened with these options. None keeps those of an outer block."""
    if not isinstance(options, Mapping | None):
        raise OptionError(f"storage_options must be a dictionary; got {type(options).__name__}")
    token = _given.set(_given.get() if options is None else options)
    try:
        yield
    finally:
        _given.reset(token)


def storage_options() -> dict[str, Any]:
    return dict(_given.get() or {})
