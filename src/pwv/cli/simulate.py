"""The `pwv simulate` command: write simulated data for trials and tests."""

from typing import Annotated

from typer import Option

import pwv
from pwv import defaults
from pwv.cli import options as o
from pwv.cli.terminal import show

EXAMPLE = "pwv simulate --stations 3 --years 2 -o simulated"


def command(
    output: o.Folder,
    stations: Annotated[
        int,
        Option(
            metavar="N", help="Simulate this many sites, each with a radiosonde and a GNSS antenna."
        ),
    ] = defaults.SIMULATED_STATIONS,
    years: Annotated[
        int, Option(metavar="N", help="Simulate this many years.")
    ] = defaults.SIMULATED_YEARS,
    first_year: Annotated[
        int, Option(metavar="YEAR", help="Start in this year.")
    ] = defaults.FIRST_YEAR,
    seed: Annotated[
        int, Option(metavar="N", help="Use this random seed. The same seed gives identical files.")
    ] = defaults.SEED,
    interval: Annotated[
        int, Option(metavar="SECONDS", help="Write one GNSS epoch every this many seconds.")
    ] = defaults.INTERVAL,
    daily: Annotated[
        bool, Option("--daily", help="Write one GNSS file per day instead of one per year.")
    ] = False,
    zipped: Annotated[bool, Option("--zip", help="Put each file in a zip archive.")] = False,
    only: Annotated[
        str | None,
        Option(metavar="sonde|gnss", help="Write only the soundings, or only the GNSS delays."),
    ] = None,
    threads: o.Threads = None,
) -> None:
    """Write simulated soundings and GNSS delays in real file formats, with their true values."""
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
    show(f"Simulated data, not observations, are in {output}; truth.csv holds the true values.")
