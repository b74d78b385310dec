from typing import Annotated

from typer import Option

import pwv
from pwv.cli import options as o

EXAMPLE = "pwv simulate --stations 3 --years 2 -o simulated"


def command(
    output: o.Folder,
    stations: Annotated[
        int, Option(metavar="N", help="Sites, each with a radiosonde and a GNSS antenna.")
    ] = 1,
    years: Annotated[int, Option(metavar="N", help="How many years.")] = 1,
    first_year: Annotated[int, Option(metavar="YEAR", help="The first of them.")] = 2020,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same bytes.")] = 0,
    interval: Annotated[int, Option(metavar="SECONDS", help="Between GNSS epochs.")] = 300,
    daily: Annotated[
        bool, Option("--daily", help="A GNSS file for each day, not each year.")
    ] = False,
    zipped: Annotated[bool, Option("--zip", help="Put each file in a zip.")] = False,
    only: Annotated[
        str | None, Option(metavar="sonde|gnss", help="Write one kind of data alone.")
    ] = None,
    threads: o.Threads = None,
) -> None:
    """Write a simulated archive in the real formats, with its known truth."""
    pwv.simulate(
        output,
        stations=stations,
        years=years,
        first_year=first_year,
        seed=seed,
        interval=interval,
        daily=daily,
        zipped=zipped,
        only=only,  # type: ignore[arg-type]
        threads=threads,
    )
    print(f"Simulated data, not observations, are in {output}; truth.csv holds their truth.")
