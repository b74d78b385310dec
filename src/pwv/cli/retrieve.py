"""The `pwv retrieve` command: convert GNSS delays to water vapour."""

from typing import Annotated, Any

import pwv
from pwv.cli import options as o
from pwv.cli.outcome import Outcome, of_run, with_outcome
from pwv.cli.terminal import progress_bar
from pwv.option_names import name_folder

EXAMPLE = "pwv retrieve trop/ --met rinex-met/ --stations stations.csv -o iwv.nc"


@with_outcome(prints_rows=True)
@o.reads_files
def command(
    paths: Annotated[list[str], o.paths("GNSS delays")],
    output: o.Table = None,
    stations: o.Stations = None,
    met: o.Met = None,
    geoid: o.Geoid = None,
    met_distance: o.MetDistanceIfGiven = None,
    met_gap: o.MetGap = None,
    models: o.Models = None,
    zhd: o.Zhd = None,
    tm: o.Tm = None,
    constants: o.Constants = None,
    limit: o.Limit = None,
    scheduler: o.Scheduler = None,
    **reading: Any,
) -> Outcome:
    """Convert GNSS zenith delays to precipitable water vapour (IWV).

    The zenith hydrostatic delay (ZHD) is subtracted from the zenith total delay (ZTD). The
    remaining zenith wet delay (ZWD) is converted with the weighted mean temperature (Tm). Each
    epoch gives one row, with IWV and its uncertainty in kg/m².

    Surface meteorology, station positions and a geoid that are in a given folder are used too.
    """
    name_folder(paths)
    with progress_bar(to_stdout=output is None) as progress:
        run = pwv.retrieve_archive(
            paths,
            output,
            met=met,
            stations=stations,
            models=models,
            geoid=geoid,
            met_gap=met_gap,
            limits=o.limits(limit),
            scheduler=scheduler,
            progress=progress,
            **o.if_given(met_distance=met_distance, zhd=zhd, tm=tm, constants=constants),
            **reading,
        )
    return of_run(run, output)
