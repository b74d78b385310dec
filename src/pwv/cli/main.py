"""The `pwv` command: it collects the subcommands, and turns errors into exit statuses."""

import inspect
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from pwv import __version__, _core
from pwv.cli.terminal import say, show, showing_log
from pwv.errors import OptionError, PwvError, ReadError, writing_to
from pwv.option_names import on_command_line

COMMANDS = (
    "stations",
    "fetch",
    "integrate",
    "ppp",
    "retrieve",
    "average",
    "plot",
    "fit",
    "compare",
    "intercompare",
    "inspect",
    "reanalysis",
    "trend",
    "map",
    "verify",
    "remove",
    "simulate",
)


class _WithoutTypes:
    """Hides the Python types, such as <bool> and <list[str]>, that Typer shows in its help."""

    def get_params(self, ctx: Any) -> Any:
        params = super().get_params(ctx)  # type: ignore[misc]
        for param in params:
            if getattr(param, "is_flag", False):
                param.metavar = ""
            elif isinstance(param, TyperArgument):
                vars(param)["display_type_rich"] = lambda ctx: None
        return params


class _Command(_WithoutTypes, TyperCommand):
    """A subcommand whose help shows no Python types."""


class _Group(_WithoutTypes, TyperGroup):
    """The top-level command, whose help shows no Python types."""


def _show_version(asked: bool) -> None:
    if asked:
        show(f"pwv {__version__} ({_core.simd()} kernel)")
        raise typer.Exit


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
    """Compute and compare precipitable water vapour from GNSS delays and radiosondes.

    Precipitable water vapour (PWV) is the same as integrated water vapour (IWV).

    Results are in kg/m², and 1 kg/m² equals 1 mm.
    """


def make_app(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        name="pwv",
        cls=_Group,
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        epilog="Exit status: 0 success, 1 failure, 2 wrong usage, 3 finished but some input "
        "could not be read.",
    )
    for name in commands:
        module = import_module(f"pwv.cli.{name}")
        # Typer keeps a docstring's line breaks, which would not fit the terminal's width.
        text = re.sub(r"(?<!\n)\n(?!\n)", " ", inspect.getdoc(module.command) or "")
        example = f"Example: {module.EXAMPLE}"
        app.command(name, cls=_Command, help=text, epilog=example)(module.command)
    return app


@on_command_line()
def run(arguments: list[str]) -> int:
    """Run the command line, and return its exit status."""
    # Typer takes a millisecond to set up each option, so only the command called gets its own.
    names_command = bool(arguments) and arguments[0] in COMMANDS
    app = make_app(arguments[:1] if names_command else COMMANDS)
    try:
        with showing_log():
            try:
                app(arguments, prog_name="pwv")
            finally:
                with writing_to("the standard output"):
                    sys.stdout.flush()
    except SystemExit as stop:
        # Typer exits with status 1 on a closed pipe, but `pwv ... | head` is not a failure.
        return 0 if isinstance(stop.__context__, BrokenPipeError) else int(stop.code or 0)
    except BrokenPipeError:
        return 0
    except OSError as error:  # errors in input and output files arrive as PwvError
        where = f"{error.filename}: " if error.filename else ""
        say(f"pwv: error: {where}{error.strerror or error}")
        return 1
    except ReadError as error:
        for problem in error.problems:
            say(f"pwv: error: {problem}")
        return 1
    except (PwvError, MemoryError) as error:
        say(f"pwv: error: {str(error) or 'out of memory'}")
        return 2 if isinstance(error, OptionError) else 1
    return 0
