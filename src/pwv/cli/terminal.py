"""What the commands print, and their exit status."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import typer

from pwv.errors import writing_to

UNREADABLE = 3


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
    """Prints the library's log messages on the standard error, with a prefix for their level."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = {logging.WARNING: "warning: ", logging.ERROR: "unreadable: "}.get(
            record.levelno, ""
        )
        say(f"pwv: {getattr(record, 'prefix', prefix)}{record.getMessage()}")


@contextmanager
def showing_log() -> Iterator[None]:
    logger, handler = logging.getLogger("pwv"), _Handler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def finish(problems: Sequence[Any]) -> None:
    """Exit with status 3 if some input failed. The library has already logged each problem."""
    if problems:
        raise typer.Exit(UNREADABLE)


def print_table(titles: Sequence[str], rows: Iterable[Sequence[Any]], left: int) -> None:
    """Print a table whose first `left` columns are aligned left. No cell is cut or wrapped."""
    cells = [list(titles), *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        show(
            "  ".join(
                cell.ljust(w) if i < left else cell.rjust(w)
                for i, (cell, w) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
        )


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

        def show(step: str, done: int, total: int) -> None:
            if done == 0:
                bar.reset(task, description=step, total=total or None)
            bar.update(task, completed=done)

        yield show


def report_run(run: Any, output: str | None) -> None:
    if run.unchanged or (output and sys.stderr.isatty()):
        unchanged = f"; {run.unchanged} unchanged" if run.unchanged else ""
        say(f"pwv: {run.rows} rows written from {run.inputs} files{unchanged}")
    finish(run.problems)
