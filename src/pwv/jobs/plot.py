"""`pwv plot`: the time series of some tables, as a picture."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Unpack

from pwv.analysis.comparison.results import FIGURE_FORMATS
from pwv.errors import OptionError, Problem
from pwv.io.context.log import Log
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.reading.overwriting import keep_inputs
from pwv.io.web.urls import without_secrets
from pwv.report import style
from pwv.report.series_figure import draw_curves, read_curves


@reports_unused_options
def write_plot(
    paths: Sequence[str],
    output: str,
    *,
    labels: Sequence[str],
    threads: int | None,
    **reading: Unpack[ReadKeywords],
) -> list[Problem]:
    """Save `pwv.figures.series`, and return the input that could not be read."""
    kind = os.path.splitext(output)[1][1:].lower()
    if kind not in FIGURE_FORMATS:
        raise OptionError(f"{without_secrets(output)}: the name must end in .png, .svg or .pdf")
    keep_inputs("plot", [output], paths)
    log = Log()
    curves = read_curves(paths, labels, ReadOptions.of(reading), log, threads)
    style.save(style.drawn(partial(draw_curves, curves), style.WIDE), output, kind)
    return log.problems
