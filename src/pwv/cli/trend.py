"""The `pwv trend` command: monthly means, trends and change points."""

import os
from typing import Annotated, Any

from typer import Option

import pwv
from pwv import defaults
from pwv.cli import options as o
from pwv.cli.outcome import Outcome, records, with_outcome
from pwv.cli.terminal import print_table, printable, show
from pwv.wording import StationWarning, grouped_warnings

EXAMPLE = "pwv trend out/pairs.csv -o trend"


def _range(value: Any, low: Any, high: Any) -> str:
    return f"{value:+.2f} ({low:+.2f} to {high:+.2f})" if value == value else "-"


def _print_trends(trends: Any) -> None:
    rows = (
        (
            row.station,
            row.series,
            row.months,
            _range(row.trend_best, row.low_best, row.high_best),
            row.basis,
            _range(row.trend, row.low, row.high) if row.basis != "plain" else "",
        )
        for row in trends.itertuples()
    )
    titles = ("station", "series", "months", "kg/m² per decade (95 % CI)", "basis", "plain trend")
    print_table(titles, rows, left=2)
    verdicts = trends.drop_duplicates("station").query("homogeneity != ''")
    lines = grouped_warnings(map(StationWarning, verdicts.station, verdicts.homogeneity))
    if lines:
        show("", *(printable(f"Homogeneity of {line}.") for line in lines))


def _print_change_points(change_points: Any) -> None:
    rows = (
        (
            row.station,
            f"{row.time:%Y-%m-%d}",
            f"{row.earliest:%Y-%m-%d} to {row.latest:%Y-%m-%d}",
            f"{row.size:+.2f} ± {row.size_sigma:.2f}",
            row.instrument,
            row.evidence,
        )
        for row in change_points.itertuples()
    )
    titles = ("station", "change point", "95 % CI", "kg/m² (1 σ)", "attributed to", "evidence")
    print_table(titles, rows, left=len(titles))


@with_outcome()
@o.reads_files
def command(
    paths: Annotated[list[str], o.paths("tables of IWV, or the pairs.csv of a comparison,")],
    output: Annotated[
        str | None,
        Option(
            "-o", "--output", metavar="DIR", help="Write the tables and figures into this folder."
        ),
    ] = None,
    min_days: Annotated[
        int,
        Option(
            metavar="N",
            help="Use a month only if it has data on this many days at the same time of day.",
        ),
    ] = defaults.MIN_DAYS,
    steps: Annotated[
        bool | None,
        Option(
            "--steps/--no-steps",
            help="Detect change points. By default this is done for pairs, for soundings, and when "
            "--changes or --witness is given.",
            show_default=False,
        ),
    ] = None,
    difference: Annotated[
        bool,
        Option(
            "--difference",
            help="Treat the series as a difference of two instruments, such as GNSS minus ERA5. "
            "Its change points are then detected and removed.",
        ),
    ] = False,
    figures: Annotated[
        str,
        Option(
            metavar="auto|png|svg|pdf|none",
            help="Also save each figure of trends.html in this format. auto does so as PNG for up "
            "to three stations, and none draws nothing.",
        ),
    ] = defaults.TREND_FIGURES,
    changes: o.Changes = None,
    witness: o.ReferenceSeries = None,
    scheduler: o.Scheduler = None,
    **reading: Any,
) -> Outcome:
    """Estimate monthly means and the trend of precipitable water vapour (IWV).

    The trend is in kg/m² per decade, with its 95 % confidence interval (CI). It allows for the
    change points. The column "basis" says how, and the plain trend ignores them.
    """
    from pwv.analysis.climate.results import TABLES
    from pwv.io.reading.overwriting import keep_inputs

    if output:
        names = [f"{name}.csv" for name in TABLES]
        keep_inputs(
            "trend", [os.path.join(output, name) for name in names], paths, changes, witness
        )
    result = pwv.trend(
        paths,
        min_days=min_days,
        steps=steps,
        difference=difference,
        changes=changes,
        witness=witness,
        scheduler=scheduler,
        **reading,
    )
    if output:
        result.write(output, figures=None if figures == "none" else figures)
    _print_trends(result.table)
    if len(result.steps):
        show()
        _print_change_points(result.steps)
    return Outcome(
        result.problems, lambda: {"trends": records(result.table), "steps": records(result.steps)}
    )
