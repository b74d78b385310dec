"""The record of which files were read, skipped or unreadable, and its reporting to the user."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from pwv.errors import Problem, ReadError
from pwv.io.context.inputs import Input
from pwv.io.context.option_use import Usage, collect
from pwv.warning import warn

logger = logging.getLogger("pwv")
logger.addHandler(logging.NullHandler())
_LISTED = 20


@dataclass
class Log:
    """Collects the problems, warnings and skipped files while inputs are read."""

    problems: list[Problem] = field(default_factory=list)
    skipped_files: list[Problem] = field(default_factory=list)
    remarks: list[Problem] = field(default_factory=list)
    lists: list[Problem] = field(default_factory=list)  # the files that gave only positions
    read: int = 0  # files of a wanted kind
    usage: Usage = field(default_factory=Usage)

    def extend(self, other: "Log") -> None:
        self.problems += other.problems
        self.skipped_files += other.skipped_files
        self.remarks += other.remarks
        self.lists += other.lists
        self.read += other.read
        self.usage.extend(other.usage)

    def by_input(self, inputs: Sequence[Input]) -> dict[str, list[Problem]]:
        """The problems by the name of their input, which for a member is that of its archive."""
        names, found = {item.name for item in inputs}, defaultdict(list)
        for problem in self.problems:
            name = problem.path
            while name and name not in names:
                name = name.rpartition("/")[0]
            found[name].append(problem)
        return found

    def settle(self, on_error: str) -> None:
        """Issue the warnings, and log the skipped files.

        Raises `ReadError` for any problems if `on_error` is "raise", or if no file was read.
        """
        collect(self.usage)
        for entry in self.remarks:
            warn(str(entry))
        for entry in self.skipped_files[:_LISTED]:
            logger.info("skipped %s", entry)
        if len(self.skipped_files) > _LISTED:
            logger.info("skipped %d more files", len(self.skipped_files) - _LISTED)
        self.remarks, self.skipped_files = [], []
        if self.problems and (on_error == "raise" or not self.read):
            raise ReadError(self.problems)


def list_problems(problems: list[Problem]) -> None:
    for problem in problems:
        warn(str(problem), "unreadable")


def note_leftover(folder: str | os.PathLike[str], name: str) -> None:
    """Warn of an old file that could be mistaken for a result of this run."""
    if os.path.exists(path := os.path.join(os.path.expanduser(folder), name)):
        warn(f"{path} is left from an earlier run, and is not a result of this one")


def report(warnings: Iterable[str], problems: list[Problem], summary: Iterable[str] = ()) -> None:
    for warning in warnings:
        warn(warning)
    list_problems(problems)
    for line in summary:
        logger.info("%s", line)
