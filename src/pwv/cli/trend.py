import os
from typing import Annotated, Any

from typer import Option

import pwv
from pwv.cli import options as o
from pwv.cli.terminal import finish, print_table

EXAMPLE = "pwv trend out/pairs.csv -o trend"


def _slope(value: Any, high: Any) -> str:
    return f"{value:+.2f} ± {high - value:.2f}" if value == value else "-"


@o.reads_files
def command(
    paths: Annotated[list[str], o.paths("Tables of IWV, or pairs.csv")],
    output: Annotated[
        str | None,
        Option(
            "-o", "--output", metavar="DIR", help="Write the tables and figures into this folder."
        ),
    ] = None,
    min_days: Annotated[
        int, Option(metavar="N", help="Days of data, at one time of day, that a month needs.")
    ] = 10,
    steps: Annotated[
        bool | None,
        Option(
            "--steps/--no-steps",
            help="Look for change points. By default only in pairs.",
            show_default=False,
        ),
    ] = None,
    figures: Annotated[
        str, Option(metavar="png|svg|pdf|none", help="The figures' format.")
    ] = "png",
    **reading: Any,
) -> None:
    """Monthly means, the trend per decade, and steps in a series of differences."""
    from pwv.io.reading.overwriting import keep_inputs

    if output:
        names = ("trends.csv", "monthly.csv", "steps.csv")
        keep_inputs("trend", [os.path.join(output, name) for name in names], paths)
    result = pwv.trend(paths, min_days=min_days, steps=steps, **reading)
    if output:
        result.write(output, figures=None if figures == "none" else figures)
    rows = (
        (
            r.station,
            r.series,
            r.months,
            _slope(r.trend, r.high),
            _slope(r.trend_with_steps, r.high_with_steps) if r.steps else "",
        )
        for r in result.table.itertuples()
    )
    print_table(
        ("station", "series", "months", "kg/m² per decade (95 %)", "with steps"), rows, left=2
    )
    if len(result.steps):
        print()
        found = (
            (r.station, f"{r.time:%Y-%m-%d}", f"{r.size:+.2f} ± {r.size_sigma:.2f}")
            for r in result.steps.itertuples()
        )
        print_table(("station", "step on", "kg/m² (1 σ)"), found, left=2)
    finish(result.problems)
