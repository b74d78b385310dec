"""The reference of commands and options, as Markdown, from the definitions that --help shows."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import typer

from pwv.cli.main import make_app


def _prose(text: str) -> str:
    """Help is plain text, so the characters that Markdown would interpret are escaped."""
    return text.replace("*", r"\*").replace("<", "&lt;").replace("|", r"\|")


def _default(option: Any) -> str:
    if isinstance(option.show_default, str):
        return option.show_default
    if option.default is None or option.default is False or not option.show_default:
        return ""
    if option.default is True:
        return option.opts[0]
    return f"{option.default:g}" if isinstance(option.default, float) else str(option.default)


def _row(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        name = f"`{parameter.metavar}{'...' if parameter.nargs == -1 else ''}`"
    else:
        value = f" {parameter.metavar}" if parameter.metavar else ""
        *others, last = [*parameter.opts, *parameter.secondary_opts]
        name = ", ".join(f"`{word}`" for word in (*others, last + value))
    text = _prose(parameter.help)
    if parameter.required:
        text += " This is required."
    elif default := _default(parameter):
        text += f" The default is `{default}`."
    return f"| {name} | {text} |"


def _section(name: str, command: Any) -> Iterator[str]:
    yield f"## pwv {name}"
    yield _prose(command.help)
    yield f"```console\n{command.epilog.removeprefix('Example: ')}\n```"
    panels = defaultdict(list)
    for parameter in command.params:
        panels[parameter.rich_help_panel or "Arguments and options"].append(_row(parameter))
    for title, rows in panels.items():
        yield "\n".join([f"| {title} | Meaning |", "|---|---|", *rows])


def command_reference() -> str:
    commands = typer.main.get_command(make_app()).commands
    overview = ["| Command | Purpose |", "|---|---|"]
    for name, command in commands.items():
        overview.append(f"| [`pwv {name}`](#pwv-{name}) | {_prose(command.help.splitlines()[0])} |")
    sections = [part for name, command in commands.items() for part in _section(name, command)]
    return "\n\n".join(["\n".join(overview), *sections])
