import textwrap
from typing import Annotated, Any

import typer

import pwv
from pwv.cli import options as o
from pwv.cli.terminal import finish, printable

EXAMPLE = "pwv inspect downloads/"


def _description(row: Any) -> str:
    if row.status == "passed over":
        return f"passed over: {row.problems}"
    names = row.stations.split()
    facts = [f"{row.format} ({row.kind})"] * bool(row.format)
    if row.rows:
        facts.append(
            f"{row.rows} {'soundings' if row.kind == 'soundings' else 'times' if row.kind == 'reanalysis' else 'rows'}"
        )
    if names:
        facts.append(" ".join(names[:6]) + f" and {len(names) - 6} more" * (len(names) > 6))
    if row.start == row.start:  # not NaT
        facts.append(f"{row.start:%Y-%m-%d %H:%M} to {row.end:%Y-%m-%d %H:%M} UTC")
    return "\n".join(
        filter(None, ["; ".join(facts), row.status * (row.status != "read"), row.problems])
    )


@o.reads_files
def command(paths: Annotated[list[str], o.paths("Anything")], **reading: Any) -> None:
    """What each file is: its format, stations, span and problems."""
    table = pwv.inspect(paths, **reading)
    for row in table.itertuples():
        print(printable(f"{row.path}\n{textwrap.indent(_description(row), '  ')}"))
    faulty = table[table["status"].isin(["unreadable", "partly read"])]
    for row in faulty.itertuples():
        typer.echo(
            printable(f"pwv: unreadable: {row.path}, {row.problems.splitlines()[-1]}"), err=True
        )
    finish(list(faulty["path"]))
