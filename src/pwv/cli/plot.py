"""The `pwv plot` command: draw time series."""

from typing import Annotated, Any

from typer import Option

from pwv.cli import options as o
from pwv.cli.outcome import Outcome, with_outcome

EXAMPLE = "pwv plot gnss.parquet sonde.csv --start 2018-07 --end 2018-08 -o monsoon.png"


@with_outcome()
@o.reads_files
def command(
    paths: Annotated[list[str], o.paths("tables of IWV, of means, of pairs or of delays")],
    output: Annotated[
        str,
        Option("-o", "--output", metavar="FILE", help="Write to this .png, .svg or .pdf file."),
    ],
    label: o.Labels = None,
    **reading: Any,
) -> Outcome:
    """Draw precipitable water vapour (IWV) against time.

    Each path is one source, and each of its stations is one line. A band shows the uncertainty.
    Rejected epochs are marked by their reason.
    """
    from pwv.jobs.plot import write_plot

    return Outcome(write_plot(paths, output, labels=label or [], **reading))
