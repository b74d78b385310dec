"""The errors that pwv raises, and the record of input that it could not read."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple


class Problem(NamedTuple):
    """A file or line that could not be read. `line` counts from 1, and is None for a file."""

    path: str
    line: int | None
    cause: str

    def __str__(self) -> str:
        where = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{where}: {self.cause}"


class PwvError(Exception):
    """The base of every error that pwv raises on purpose."""


class ReadError(PwvError):
    """Input could not be read. `problems` gives the file, line and cause of each error."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = list(problems)
        shown = [str(problem) for problem in self.problems[:10]]
        if len(self.problems) > len(shown):
            shown.append(f"and {len(self.problems) - len(shown)} more")
        super().__init__("\n".join(shown))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problems,)


class OptionError(PwvError, ValueError):
    """An argument has a value that the call cannot take."""


class UnitError(PwvError, ValueError):
    """Values are clearly in a different unit from the one that pwv expects."""


class DataError(PwvError):
    """The input was read, but lacks what the job needs. The message says what to supply."""


class OutputError(PwvError):
    """The result could not be written, or it conflicts with an existing dataset."""


class PwvWarning(UserWarning):
    """A result may be incomplete or less accurate than expected, or an option had no effect."""


def check_choice(what: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise OptionError(f"{what} must be one of {', '.join(choices)}; got {value!r}")


def describe(error: BaseException) -> str:
    """The cause of a system's or a library's error, for the middle of a message."""
    if isinstance(error, FileNotFoundError):
        return "no such file or folder"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    return str(error) or type(error).__name__


@contextmanager
def writing_to(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn an operating system error into an `OutputError` that names `path`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"cannot write {os.fspath(path)}: {describe(error)}") from None
