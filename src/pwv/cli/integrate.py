"""The `pwv integrate` command: zenith delays and water vapour from soundings."""

from typing import Annotated, Any

from typer import Option

import pwv
from pwv.cli import options as o
from pwv.cli.outcome import Outcome, of_run, with_outcome
from pwv.cli.terminal import progress_bar

EXAMPLE = "pwv integrate igra/ --start 2000 -o columns.parquet"


@with_outcome(prints_rows=True)
@o.reads_files
def command(
    paths: Annotated[list[str], o.paths("soundings")],
    output: o.Table = None,
    stations: o.Stations = None,
    bottom: Annotated[
        float | None, Option(metavar="HPA", help="Start each column at this pressure, in hPa.")
    ] = None,
    top: Annotated[
        float | None, Option(metavar="HPA", help="End each column at this pressure, in hPa.")
    ] = None,
    method: o.MethodIfGiven = None,
    constants: o.Constants = None,
    standard_levels: o.StandardLevels = False,
    limit: o.Limit = None,
    scheduler: o.Scheduler = None,
    **reading: Any,
) -> Outcome:
    """Compute zenith delays and precipitable water vapour from radiosonde soundings.

    Each sounding gives one row with the zenith hydrostatic delay (ZHD), zenith wet delay (ZWD) and
    zenith total delay (ZTD) in m, the weighted mean temperature (Tm) in K, and precipitable water
    vapour (IWV) in kg/m².
    """
    with progress_bar(to_stdout=output is None) as progress:
        run = pwv.integrate_archive(
            paths,
            output,
            stations=stations,
            bottom=bottom,
            top=top,
            limits=o.limits(limit),
            scheduler=scheduler,
            progress=progress,
            **o.if_given(
                method=method, constants=constants, standard_levels=standard_levels or None
            ),
            **reading,
        )
    return of_run(run, output)
