import textwrap
from typing import Annotated, Any

import pwv
from pwv.cli import options as o
from pwv.cli.terminal import finish, printable, say
from pwv.wording import counted, first_few

EXAMPLE = "pwv inspect downloads/"


def _description(row: Any) -> str:
    if row.status == "passed over":
        return f"passed over: {row.problems}"
    facts = []
    if row.format:
        facts.append(f"{row.format} ({row.kind})")
    if row.rows:
        unit = {"soundings": "sounding", "reanalysis": "time"}.get(row.kind, "row")
        facts.append(counted(row.rows, unit))
    if row.stations:
        facts.append(first_few(row.stations.split(), 6, " "))
    if row.start == row.start:  # not NaT
        facts.append(f"{row.start:%Y-%m-%d %H:%M} to {row.end:%Y-%m-%d %H:%M} UTC")
    status = "" if row.status == "read" else row.status
    return "\n".join(filter(None, ["; ".join(facts), status, row.problems]))


@o.reads_files
def command(paths: Annotated[list[str], o.paths("Anything")], **reading: Any) -> None:
    """What each file is: its format, stations, span and problems."""
    table = pwv.inspect(paths, **reading)
    for row in table.itertuples():
        print(printable(f"{row.path}\n{textwrap.indent(_description(row), '  ')}"))
    faulty = table[table["status"].isin(["unreadable", "partly read"])]
    for path, problems in zip(faulty["path"], faulty["problems"], strict=True):
        say(f"pwv: unreadable: {path}, {problems.splitlines()[-1]}")
    finish(list(faulty["path"]))
