"""The `pwv ppp` command: estimate zenith delays from RINEX observations."""

from typing import Annotated

from typer import Option

from pwv.cli import options as o
from pwv.cli.outcome import Outcome, with_outcome
from pwv.cli.terminal import progress_bar, say
from pwv.wording import counted

EXAMPLE = "pwv ppp rinex/ products/ -o ztd.csv"


@with_outcome(prints_rows=True)
def command(
    paths: Annotated[
        list[str],
        o.paths("RINEX observations and navigation, SP3 orbits, clocks, ANTEX and ocean loading"),
    ],
    output: o.TableFileIfGiven = None,
    antenna: Annotated[
        str | None,
        Option(
            metavar="'TYPE RADOME'",
            help="Use the calibration of this antenna, whatever the observation files state.",
        ),
    ] = None,
    rtklib: Annotated[
        str | None,
        Option(metavar="FILE", help="Run this rnx2rtkp, instead of the one on the system's path."),
    ] = None,
    station: o.Station = None,
    start: o.Start = None,
    end: o.End = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
) -> Outcome:
    """Estimate zenith total delays (ZTD) from RINEX observations.

    The method is precise point positioning (PPP) with RTKLIB, which must be installed. The files
    may be in any order and compression. Give the result to pwv retrieve.
    """
    from pwv.io.context.option_use import reports_unused_options
    from pwv.io.output.table_files import check_suffix, write_tables
    from pwv.io.reading.overwriting import keep_inputs
    from pwv.jobs.ppp import estimate_delays

    check_suffix(output)
    keep_inputs("ppp", [output], paths)
    with progress_bar() as progress:
        delays = reports_unused_options(estimate_delays)(
            paths,
            antenna=antenna,
            rtklib=rtklib,
            only=o.station_ids(station),
            start=start,
            end=end,
            on_error="skip",
            threads=threads,
            scheduler=scheduler,
            progress=progress,
        )
    rows = write_tables(output, [delays.table], delays.provenance)
    say(f"pwv: {counted(rows, 'delay')} estimated by {delays.variant}")
    return Outcome(delays.problems, lambda: {"rows": rows, "rtklib": delays.variant})
