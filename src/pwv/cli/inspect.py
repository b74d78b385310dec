"""The `pwv inspect` command: show how each input file is read."""

import textwrap
from typing import Annotated, Any

from typer import Option

import pwv
from pwv.cli import options as o
from pwv.cli.outcome import Outcome, records, with_outcome
from pwv.cli.terminal import printable, say, show
from pwv.errors import Problem
from pwv.wording import counted, first_few

EXAMPLE = "pwv inspect downloads/"

_MOST_LISTED = 100  # files; more are summed up
_MOST_GROUPS = 40
_MOST_UNREADABLE = 20  # files that are named when the others are summed up


def _contents(files: Any) -> str:
    """Summarise the contents of files that have one format and hold one kind of data."""
    first = files.iloc[0]
    facts = []
    if first["format"]:
        facts.append(f"{first['format']} ({first['kind']})")
    rows = int(files["rows"].sum())
    if rows:
        unit = {"soundings": "sounding", "reanalysis": "time"}.get(first["kind"], "row")
        facts.append(counted(rows, unit))
    stations = sorted(set(" ".join(files["stations"]).split()))
    if stations:
        facts.append(first_few(stations, 6, " "))
    if files["start"].notna().any():
        start, end = files["start"].min(), files["end"].max()
        facts.append(f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC")
    return "; ".join(facts)


def _description(files: Any) -> str:
    """Describe a group of files. Only the problems of the first file are shown."""
    first = files.iloc[0]
    if first["status"] == "passed over":
        return f"passed over: {first['problems']}"
    status = "" if first["status"] == "read" else first["status"]
    reading = "" if status == "unreadable" else textwrap.indent(first["reading"], "  ")
    return "\n".join(filter(None, [_contents(files), reading, status, first["problems"]]))


def _show(heading: str, files: Any) -> None:
    show(printable(f"{heading}\n{textwrap.indent(_description(files), '  ')}"))


def _sum_up(table: Any) -> None:
    """Group the files that were read alike, or whose errors differ only in their values."""
    cause = table["problems"].str.partition("\n")[0].str.replace(r"'.*'|\d+", "", regex=True)
    keys = [table[name] for name in ("status", "format", "kind", "reading")]
    groups = sorted((files for _, files in table.groupby([*keys, cause])), key=len, reverse=True)
    for files in groups[:_MOST_GROUPS]:
        path = files["path"].iloc[0]
        _show(path if len(files) == 1 else f"{len(files)} files like {path}", files)
    rest = sum(map(len, groups[_MOST_GROUPS:]))
    if rest:
        show(f"and {counted(rest, 'more file')}")
    counts = ", ".join(f"{n} {status}" for status, n in table["status"].value_counts().items())
    show(f"{len(table)} files: {counts}. --each lists them all.")


def _as_lists(file: dict[str, Any]) -> dict[str, Any]:
    """A row of the table, with a list for each text that has several items."""
    lines = {name: file[name].splitlines() for name in ("problems", "reading")}
    return file | lines | {"stations": file["stations"].split()}


@with_outcome()
@o.reads_files
def command(
    paths: Annotated[list[str], o.paths("data of any kind")],
    each: Annotated[
        bool,
        Option(
            "--each",
            help=f"List every file. By default, more than {_MOST_LISTED} files are summarised "
            "in groups.",
        ),
    ] = False,
    draft: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Write a draft of the tables' format to this new TOML file. Complete it, and "
            "leave it in the folder of the data or give it with --format.",
        ),
    ] = None,
    **reading: Any,
) -> Outcome:
    """Show how pwv reads each file: its format, stations, time span, columns and problems."""
    table = pwv.inspect(paths, draft=draft, **reading)
    faulty = table[table["status"].isin(["unreadable", "partly read"])]
    is_long = len(table) > _MOST_LISTED and not each
    if is_long:
        _sum_up(table)
    else:
        for place, path in enumerate(table["path"]):
            _show(path, table.iloc[[place]])
    causes = faulty[["path", "problems"]].to_numpy()
    for path, cause in causes[:_MOST_UNREADABLE] if is_long else causes:
        say(f"pwv: unreadable: {path}, {cause.splitlines()[-1]}")
    problems = [Problem(path, None, cause) for path, cause in causes]
    return Outcome(problems, lambda: {"files": list(map(_as_lists, records(table)))})
