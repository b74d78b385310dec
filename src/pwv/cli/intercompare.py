"""The `pwv intercompare` command: compare any two series of water vapour."""

import os
from typing import Annotated, Any

from typer import Argument, Option

import pwv
from pwv import defaults
from pwv.cli import options as o
from pwv.cli.findings import print_findings
from pwv.cli.outcome import Outcome, of_comparison, with_outcome
from pwv.errors import check_choice

EXAMPLE = "pwv intercompare sa46.csv p014.csv --sonde sonde/ -o out"


@with_outcome()
@o.reads_files
def command(
    a: Annotated[
        str,
        Argument(
            metavar="A", help="Read the first table of IWV from this file, folder or glob pattern."
        ),
    ],
    output: o.Folder,
    b: Annotated[
        str | None,
        Argument(
            metavar="[B]",
            help="Read the second table from this path. Differences are B minus A. To compare two "
            "columns of the first table, give --column iwv=A --column iwv=B instead.",
            show_default=False,
        ),
    ] = None,
    sonde: Annotated[
        list[str] | None,
        Option(
            metavar="PATH",
            help="Use these soundings to correct for the height difference between the "
            "stations. This option may be repeated.",
        ),
    ] = None,
    label: o.Labels = None,
    means: Annotated[
        list[str] | None,
        Option(
            metavar="a|b=INTERVAL",
            rich_help_panel=o.PAIRING,
            help="State that a table holds means, as in b=1d or a=month, or single epochs, as in "
            "b=no. The tables of pwv average state that themselves. This option may be repeated.",
        ),
    ] = None,
    stations: o.Stations = None,
    report: o.Report = True,
    figures: o.Figures = None,
    max_distance: o.MaxDistance = defaults.MAX_DISTANCE,
    max_height_difference: Annotated[
        float,
        Option(
            metavar="M",
            rich_help_panel=o.PAIRING,
            help="Pair only stations whose heights differ by at most this many metres.",
        ),
    ] = defaults.MAX_HEIGHT_DIFFERENCE_OF_SERIES,
    window: Annotated[
        float,
        Option(
            metavar="MINUTES",
            rich_help_panel=o.PAIRING,
            help="Average the denser series over this many minutes before and after each "
            "epoch of the other series.",
        ),
    ] = defaults.WINDOW,
    scale_height: Annotated[
        float,
        Option(
            metavar="M",
            rich_help_panel=o.PAIRING,
            help="Without soundings, assume that IWV falls by a factor of e over this many "
            "metres of height.",
        ),
    ] = defaults.SCALE_HEIGHT,
    remove_outliers: o.RemoveOutliers = False,
    changes: o.Changes = None,
    witness: o.ReferenceSeries = None,
    geoid: o.Geoid = None,
    limit: o.Limit = None,
    scheduler: o.Scheduler = None,
    **reading: Any,
) -> Outcome:
    """Compare any two tables of precipitable water vapour (IWV).

    The tables may come from two antennas, two GNSS solutions, a reanalysis or AERONET. The output
    gives the bias, standard deviation and root mean square error (RMSE) in kg/m².
    """
    from pwv.analysis.comparison.results import FIGURE_FORMATS
    from pwv.io.reading.overwriting import keep_inputs

    check_choice("--figures", figures or "png", FIGURE_FORMATS)
    written = [os.path.join(output, name) for name in ("pairs.csv", "summary.json")]
    keep_inputs("intercompare", written, a, b, sonde, stations, geoid, changes, witness)
    result = pwv.intercompare(
        a,
        b,
        labels=label,
        means=o.pairs("--means", means),
        sonde=sonde,
        stations=stations,
        geoid=geoid,
        max_distance=max_distance,
        max_height_difference=max_height_difference,
        window=window,
        scale_height=scale_height,
        remove_outliers=remove_outliers,
        changes=changes,
        witness=witness,
        limits=o.limits(limit),
        scheduler=scheduler,
        **reading,
    )
    result.write(output, report=report, figures=figures)  # type: ignore[arg-type]
    print_findings(result)
    return of_comparison(result)
