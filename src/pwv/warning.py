"""Warnings about a result. In Python each cause gives one `PwvWarning`, with its count."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

from pwv.errors import PwvWarning
from pwv.wording import first_few

Kind = Literal["warning", "unreadable", "missing"]
_INNER = ("pwv", "contextlib")  # the packages between a caller and a warning
# A message begins with its file and line, or with its stations.
_SUBJECT = re.compile(r"(\S+(?:, \S+)*(?: and \d+ more)?|[^:]*[/\\.]\w[^:]*?)(?:, line \d+)?: ")
# What differs between the messages of one cause: numbers, quoted text, paths and ids.
_DETAIL = re.compile(r"(?<!\w)'[^']*'|\S*[\d/\\]\S*|(?<=\d )\w+")


class Notice(NamedTuple):
    """One warning, or one piece of input that was left out."""

    text: str
    kind: Kind = "warning"

    @property
    def subject(self) -> str:
        found = _SUBJECT.match(self.text)
        return re.sub(r", line$", "", found[1]) if found else ""

    @property
    def cause(self) -> str:
        """It is equal for the notices that say the same of different files or stations."""
        found = _SUBJECT.match(self.text)
        return self.kind + _DETAIL.sub("", self.text[found.end() if found else 0 :])


def _issue(notice: Notice) -> None:
    """The warning points to the caller's own line, however deep in pwv it arose."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _INNER:
        frame, level = frame.f_back, level + 1
    prefix = "" if notice.kind == "warning" else f"{notice.kind}, and left out: "
    warnings.warn(prefix + notice.text, PwvWarning, stacklevel=level)


_receiver = ContextVar[Callable[[Notice], None]]("receiver", default=_issue)


def warn(text: str, kind: Kind = "warning") -> None:
    _receiver.get()(Notice(text, kind))


@contextmanager
def sent_to(receiver: Callable[[Notice], None]) -> Iterator[None]:
    """Within the block, warnings go to `receiver`, and are not issued."""
    token = _receiver.set(receiver)
    try:
        yield
    finally:
        _receiver.reset(token)


def _summary(alike: list[Notice]) -> Notice:
    first, *others = alike
    if not others:
        return first
    subjects = [name for name in dict.fromkeys(n.subject for n in others) if name != first.subject]
    where = f", also for {first_few(subjects, 3, '; ')}" if any(subjects) else ""
    return first._replace(text=f"{first.text} ({len(alike)} warnings like this{where})")


@contextmanager
def once_for_each_cause(issued: set[str] | None = None) -> Iterator[None]:
    """Hold the warnings until the block ends, and then issue one for each cause.

    Blocks that belong to one job share the set of the causes that were `issued`.
    """
    if _receiver.get() is not _issue:  # The command line, or an outer job, has them already.
        yield
        return
    held: list[Notice] = []
    issued = set() if issued is None else issued
    try:
        with sent_to(held.append):
            yield
    finally:
        by_cause: dict[str, list[Notice]] = {}
        for notice in dict.fromkeys(held):
            by_cause.setdefault(notice.cause, []).append(notice)
        for cause, alike in by_cause.items():
            if cause not in issued:
                issued.add(cause)
                _issue(_summary(alike))
