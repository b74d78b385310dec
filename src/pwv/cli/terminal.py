"""What the commands print, and their exit status."""

import logging
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from pwv.errors import writing_to
from pwv.warning import Notice, sent_to
from pwv.wording import counted

UNREADABLE = 3
_MOST_OF_A_CAUSE = 12  # warnings that are printed


def printable(text: str) -> str:
    """Replace control characters, so that names from files cannot control the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def show(*lines: str) -> None:
    """Print lines on the standard output."""
    with writing_to("the standard output"):
        print(*lines, sep="\n", flush=True)


def say(text: str) -> None:
    with suppress(OSError):  # a full log must not stop the work
        print(printable(text), file=sys.stderr)


class _Handler(logging.Handler):
    """Prints the library's log on the standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        say(f"pwv: {record.getMessage()}")


@contextmanager
def showing_warnings() -> Iterator[list[Notice]]:
    """Print warnings as they come, but only the first of many with one cause. Yield them all."""
    notices: list[Notice] = []
    counts: Counter[str] = Counter()

    def receive(notice: Notice) -> None:
        notices.append(notice)
        counts[notice.cause] += 1 if notice.kind == "warning" else 0
        if counts[notice.cause] <= _MOST_OF_A_CAUSE:
            say(f"pwv: {notice.kind}: {notice.text}")

    try:
        with sent_to(receive):
            yield notices
    finally:
        for cause, count in counts.items():
            if count > _MOST_OF_A_CAUSE:
                last = next(notice for notice in reversed(notices) if notice.cause == cause)
                more = counted(count - _MOST_OF_A_CAUSE, "more warning")
                say(f"pwv: warning: {more} like this one: {last.text}")


@contextmanager
def showing_log() -> Iterator[None]:
    """Print the library's log and warnings on the standard error."""
    logger = logging.getLogger("pwv")
    handler = _Handler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with showing_warnings():
            yield
    finally:
        logger.removeHandler(handler)


def print_table(titles: Sequence[str], rows: Iterable[Sequence[Any]], left: int) -> None:
    """Print a table whose first `left` columns are aligned left. No cell is cut or wrapped."""
    cells = [[printable(str(cell)) for cell in row] for row in (titles, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = [
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        show("  ".join(padded).rstrip())


@contextmanager
def progress_bar(
    to_stdout: bool = False, of_bytes: bool = False
) -> Iterator[Callable[[str, int, int], None] | None]:
    """Show a progress bar on a terminal, unless the output table is printed there too."""
    if not sys.stderr.isatty() or (to_stdout and sys.stdout.isatty()):
        yield None
        return
    from rich import progress as rich
    from rich.console import Console
    from rich.text import Text

    class Rate(rich.ProgressColumn):
        """The column of the progress bar that shows the speed."""

        def render(self, task: rich.Task) -> Text:
            speed = task.speed or 0
            in_bytes = of_bytes or task.description == "reading"
            return Text(f"{speed / 1e6:.1f} MB/s" if in_bytes else f"{speed:.1f}/s")

    columns = (
        rich.TextColumn("{task.description}"),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        Rate(),
        rich.TimeRemainingColumn(),
    )
    with rich.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=None)

        def update(step: str, done: int, total: int) -> None:
            if done == 0:
                bar.reset(task, description=step, total=total or None)
            bar.update(task, completed=done)

        yield update
