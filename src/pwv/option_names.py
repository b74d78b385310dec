"""The names of options in messages: flags for the command line, and keywords for Python.

A message calls `option` at the moment when it is built, so no finished text is ever rewritten.
"""

import os
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class _Caller(NamedTuple):
    """Who will read the messages of a run."""

    on_command_line: bool = False
    folder: str = "DIR"  # the folder of data that the command was given


_IN_PYTHON = _Caller()
_caller = ContextVar("caller", default=_IN_PYTHON)
OTHER_FILES = "default"  # among time zones by file, it names the zone that is given without a file
# The keywords whose flag has another name.
_FLAGS = {
    "titles": "column",
    "units": "unit",
    "limits": "limit",
    "only": "station",
    "inputs": "input",
    "labels": "label",
    "formats": "format",
}


def option(keyword: str, value: object = None) -> str:
    """An option, with or without a value, as the caller would type it.

    | Call | Command line | Python |
    |---|---|---|
    | `option("met_gap")` | `--met-gap` | `met_gap=` |
    | `option("tm", "bevis")` | `--tm bevis` | `tm='bevis'` |
    | `option("units", {"ztd": "mm"})` | `--unit ztd=mm` | `units={'ztd': 'mm'}` |
    | `option("dry_run", True)` | `--dry-run` | `dry_run=True` |
    """
    if not _caller.get().on_command_line:
        return f"{keyword}=" if value is None else f"{keyword}={value!r}"
    flag = "--" + _FLAGS.get(keyword, keyword.replace("_", "-"))
    if value is None or value is True:
        return flag
    if isinstance(value, Mapping):
        pairs = ((key, one) for key in value for one in _each(value[key]))
        return " ".join(f"{flag} {shlex.quote(str(key))}={shlex.quote(one)}" for key, one in pairs)
    return " ".join(f"{flag} {shlex.quote(one)}" for one in _each(value))


def _each(value: object) -> list[str]:
    return [str(one) for one in (value if isinstance(value, list) else [value])]


def option_name(keyword: str) -> str:
    """An option as the subject of a sentence: `--met-gap` or `met_gap`."""
    return option(keyword) if _caller.get().on_command_line else keyword


def fetch_command(arguments: str) -> str:
    """A whole `pwv fetch` command that downloads into the caller's folder of data."""
    return f"`pwv fetch {arguments} -o {_caller.get().folder}`"


def inspect_command(path: str, titles: Mapping[str, str]) -> str:
    """A whole call of `inspect` that names these columns, and writes a draft of their format."""
    options = [*([option("titles", titles)] if titles else []), option("draft", "format.toml")]
    if _caller.get().on_command_line:
        return f"`pwv inspect {shlex.quote(path)} {' '.join(options)}`"
    return f"`pwv.inspect({path!r}, {', '.join(options)})`"


@contextmanager
def _speaking_to(caller: _Caller) -> Iterator[None]:
    token = _caller.set(caller)
    try:
        yield
    finally:
        _caller.reset(token)


@contextmanager
def on_command_line() -> Iterator[None]:
    with _speaking_to(_Caller(on_command_line=True)):
        yield


def name_folder(paths: Sequence[str]) -> None:
    """Remember the command's folder for `fetch_command`, if it was given exactly one."""
    if len(paths) == 1 and os.path.isdir(paths[0]):
        _caller.set(_caller.get()._replace(folder=shlex.quote(paths[0])))


def _call_for(caller: _Caller, call: Callable[[], T]) -> T:
    with _speaking_to(caller):
        return call()


def for_same_caller(call: Callable[[], T]) -> Callable[[], T]:
    """Wrap a task for another thread or machine, so that its messages name options alike."""
    return partial(_call_for, _caller.get(), call)
