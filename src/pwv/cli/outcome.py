"""What a command tells a workflow manager: its exit status, and with --json its summary."""

import functools
import inspect
import json
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, redirect_stdout, suppress
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Exit, Option

from pwv.cli.options import RUNNING, pairs, with_parameters
from pwv.cli.terminal import UNREADABLE, say, show, showing_warnings
from pwv.errors import OptionError, Problem
from pwv.io.context.storage import using_storage
from pwv.io.output.atomic import plain
from pwv.io.output.provenance import unreadable
from pwv.io.web.urls import without_secrets

if TYPE_CHECKING:
    from pwv.analysis.comparison.results import Comparison, Intercomparison
    from pwv.engine.runner import Run


class Outcome(NamedTuple):
    """What a command has done."""

    problems: Sequence[Problem]
    # Gives the command's own entries of the summary. They are found only if they are asked for.
    details: Callable[[], Mapping[str, Any]] = dict


def _options(
    as_json: Annotated[
        bool,
        Option(
            "--json",
            rich_help_panel=RUNNING,
            help="Print a summary as JSON on the standard output. All other text then goes to the "
            "standard error.",
        ),
    ] = False,
    allow_unreadable: Annotated[
        bool,
        Option(
            "--allow-unreadable",
            rich_help_panel=RUNNING,
            help="Exit with status 0 instead of 3 if some input could not be read.",
        ),
    ] = False,
    storage_option: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            rich_help_panel=RUNNING,
            help="Pass a setting to the file system of each URL, as in anon=true or "
            "endpoint_url=ADDRESS for S3. This option may be repeated.",
        ),
    ] = None,
) -> None:
    """Only holds the options that `with_outcome` adds."""


def _typed(text: str) -> Any:
    """Parse a number, a truth value or a dictionary as JSON. Anything else stays text."""
    with suppress(ValueError):
        return json.loads({"True": "true", "False": "false"}.get(text, text))
    return text


def with_outcome(*, prints_rows: bool = False) -> Callable[[Callable[..., Outcome]], Any]:
    """Decorate a command. With `prints_rows`, it uses the standard output unless it has -o."""

    def decorate(command: Callable[..., Outcome]) -> Any:
        @functools.wraps(command)
        def run(
            as_json: bool, allow_unreadable: bool, storage_option: list[str] | None, **given: Any
        ) -> None:
            output = given.get("output")
            if as_json and prints_rows and output is None:
                raise OptionError(
                    "--json needs the standard output, so give the rows a file with -o"
                )
            settings = pairs("--storage-option", storage_option)
            with (
                redirect_stdout(sys.stderr) if as_json else nullcontext(),
                using_storage({name: _typed(text) for name, text in settings.items()}),
                showing_warnings() as notices,
            ):
                outcome = command(**given)
            status = UNREADABLE if outcome.problems and not allow_unreadable else 0
            if as_json:
                summary = {
                    "command": command.__module__.rpartition(".")[2],
                    "status": status,
                    "output": output and without_secrets(output),
                    **outcome.details(),
                    "warnings": [notice.text for notice in notices if notice.kind == "warning"],
                    **unreadable(outcome.problems),
                }
                show(json.dumps(plain(summary), indent=1))
            raise Exit(status)

        parameters = inspect.signature(command).parameters.values()
        added = inspect.signature(_options).parameters.values()
        return with_parameters(run, [*parameters, *added])

    return decorate


def records(table: Any) -> Any:
    """The rows of a DataFrame, with times in ISO 8601 and null for a missing value."""
    return json.loads(table.to_json(orient="records", date_format="iso", date_unit="s"))


def of_run(run: "Run", output: str | None) -> Outcome:
    """The outcome of `integrate` or `retrieve`."""
    if run.unchanged or (output and sys.stderr.isatty()):
        unchanged = f"; {run.unchanged} unchanged" if run.unchanged else ""
        say(f"pwv: {run.rows} rows written from {run.inputs} files{unchanged}")
    details = {"rows": run.rows, "inputs": run.inputs, "unchanged": run.unchanged}
    return Outcome(run.problems, lambda: details)


def of_comparison(result: "Comparison | Intercomparison") -> Outcome:
    return Outcome(result.problems, lambda: {"summary": result.summary})
