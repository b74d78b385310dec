"""The `pwv` command."""

import os
import signal
import sys
from typing import Annotated

import typer

from pwv import __version__, _core
from pwv.cli import compare, fit, inspect, integrate, map, reanalysis, retrieve, simulate, trend
from pwv.cli.terminal import say, show_log
from pwv.errors import OptionError, PwvError, ReadError

app = typer.Typer(
    name="pwv",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 1 failed, 2 wrong call, 3 done but some input was unreadable.",
)
for _module in (integrate, retrieve, fit, compare, inspect, reanalysis, trend, map, simulate):
    app.command(_module.__name__.rpartition(".")[2], epilog=f"Example: {_module.EXAMPLE}")(
        _module.command
    )


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pwv {__version__} ({_core.simd()} kernel)")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_show_version,
            is_eager=True,
            help="Show the version and the kernel in use.",
        ),
    ] = False,
) -> None:
    """Zenith delays and water vapour from radiosondes and GNSS, and how well they agree."""


def run(arguments: list[str] | None = None) -> int:
    """The exit status."""
    show_log()
    try:
        app(arguments, prog_name="pwv")
    except SystemExit as stop:
        # Typer answers a closed pipe with status 1, but a reader that has enough is no failure.
        return 0 if isinstance(stop.__context__, BrokenPipeError) else int(stop.code or 0)
    except ReadError as error:
        for problem in error.problems:
            say(f"pwv: error: {problem}")
        return 1
    except (PwvError, MemoryError) as error:
        say(f"pwv: error: {error or 'out of memory'}")
        return 2 if isinstance(error, OptionError) else 1
    return 0


def main() -> None:
    # Ending by an exception removes the partial files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = run()
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.exit(status)
