"""The two charts on the page of each pair of stations in a large network."""

from typing import Any

import numpy as np

from pwv.analysis.comparison.instruments import Instruments
from pwv.data.table import Table, length, take
from pwv.report.light_charts import Line, chart, days_of, number_axis, time_axis
from pwv.report.style import BLUE, GREY, ORANGE, RED
from pwv.report.words import capital

_MOST_POINTS = 1500


def _difference_series(pairs: Table, found: Any, instruments: Instruments) -> dict[str, Any]:
    days, difference = days_of(pairs["time"]), pairs["iwv_difference"]
    label = f"{instruments.names[1]} − {instruments.names[0]} IWV (kg/m²)"
    across = time_axis(days)
    up = number_axis(min(difference.min(), 0), max(difference.max(), 0), label)
    lines = [Line((across.low, across.high), (0, 0), GREY)]
    for period in found["periods"]:
        ends = days_of(period["start"]), days_of(period["end"])
        lines.append(Line(ends, (period["bias"], period["bias"]), BLUE, 2.5))
    for change_point in found["steps"]:
        day = days_of(change_point["time"])
        lines.append(Line((day, day), (up.low, up.high), RED, 1.5, is_dashed=True))
    caption = (
        "The difference in IWV against time. The blue line is the bias of each period, and each "
        "dashed line is a change point."
    )
    return chart((1000, 340), (across, up), (days, difference), lines, caption)


def _scatter(pairs: Table, found: Any, instruments: Instruments) -> dict[str, Any]:
    first, second = (pairs[name] for name in instruments.values)
    ends = min(first.min(), second.min(), 0), max(first.max(), second.max())
    across, up = (number_axis(*ends, f"{capital(name)} IWV (kg/m²)") for name in instruments.names)
    lines = [Line(ends, ends, GREY)]
    if found["slope"] is not None:
        start, end = (found["slope"] * value + found["intercept"] for value in ends)
        lines.append(Line(ends, (start, end), ORANGE, 2, is_dashed=True))
    caption = (
        "IWV from one instrument against the other. The dashed line is an orthogonal regression, "
        "and the solid line shows equal values."
    )
    return chart((520, 380), (across, up), (first, second), lines, caption)


def charts_of(pairs: Table, found: Any, instruments: Instruments) -> dict[str, Any]:
    """The charts of one pair of stations. `found` is its entry in the summary."""
    count, note = length(pairs), ""
    if count > _MOST_POINTS:
        # Every second pair might be only the night's, so they are drawn at random.
        rows = np.random.default_rng(0).choice(count, _MOST_POINTS, replace=False)
        pairs = take(pairs, np.union1d(rows, [0, count - 1]))
        note = f" About {_MOST_POINTS:,} of the {count:,} pairs are shown, chosen at random."
    charts = {
        "difference_series": _difference_series(pairs, found, instruments),
        "scatter": _scatter(pairs, found, instruments),
    }
    return {name: one | {"caption": one["caption"] + note} for name, one in charts.items()}
