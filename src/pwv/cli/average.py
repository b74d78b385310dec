"""The `pwv average` command: hourly, daily or monthly means."""

from typing import Annotated, Any

from typer import Option

from pwv import defaults
from pwv.cli import options as o
from pwv.cli.outcome import Outcome, with_outcome

EXAMPLE = "pwv average iwv.parquet --every 1d -o daily.csv"


@with_outcome(prints_rows=True)
@o.reads_files
def command(
    paths: Annotated[list[str], o.paths("tables of IWV")],
    output: o.TableFileIfGiven = None,
    every: Annotated[
        str,
        Option(
            metavar="INTERVAL",
            help="Average over intervals of this length, such as 10min, 1h, 1d or month.",
        ),
    ] = defaults.EVERY,
    min_coverage: Annotated[
        float,
        Option(
            metavar="SHARE",
            help="A mean is usable if its values cover at least this share of the interval.",
        ),
    ] = defaults.MIN_COVERAGE,
    scheduler: o.Scheduler = None,
    **reading: Any,
) -> Outcome:
    """Average precipitable water vapour (IWV) over hours, days or months.

    Only usable values enter a mean. Each row has the start of its interval in UTC, the mean and its
    uncertainty in kg/m², the share of the interval that is covered, and the change per hour.
    """
    from pwv.jobs.average import write_averages

    rows, problems = write_averages(
        paths, output, every=every, min_coverage=min_coverage, scheduler=scheduler, **reading
    )
    return Outcome(problems, lambda: {"rows": rows})
