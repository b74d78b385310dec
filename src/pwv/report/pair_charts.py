"""The two charts on the page of each pair of stations in a large network."""

from typing import Any

import numpy as np

from pwv.analysis.comparison.instruments import Instruments
from pwv.data.table import Table, length, take
from pwv.report.light_charts import Line, chart, days_of, number_axis, time_axis
from pwv.report.style import BLUE, GREY, ORANGE, RED
from pwv.report.words import capital

_MOST_POINTS = 1500


def _difference_series(pairs: Table, entry: Any, instruments: Instruments) -> dict[str, Any]:
    days = days_of(pairs["time"])
    difference = pairs["iwv_difference"]
    label = f"{instruments.names[1]} − {instruments.names[0]} IWV (kg/m²)"
    x_axis = time_axis(days)
    y_axis = number_axis(min(difference.min(), 0), max(difference.max(), 0), label)
    lines = [Line((x_axis.low, x_axis.high), (0, 0), GREY)]
    for period in entry["periods"]:
        ends = days_of(period["start"]), days_of(period["end"])
        lines.append(Line(ends, (period["bias"], period["bias"]), BLUE, 2.5))
    for change_point in entry["steps"]:
        day = days_of(change_point["time"])
        lines.append(Line((day, day), (y_axis.low, y_axis.high), RED, 1.5, is_dashed=True))
    caption = (
        "The difference in IWV against time. The blue line is the bias of each period, and each "
        "dashed line is a change point."
    )
    return chart((1000, 340), (x_axis, y_axis), (days, difference), lines, caption)


def _scatter(pairs: Table, entry: Any, instruments: Instruments) -> dict[str, Any]:
    first, second = (pairs[name] for name in instruments.values)
    ends = min(first.min(), second.min(), 0), max(first.max(), second.max())
    x_axis, y_axis = (
        number_axis(*ends, f"{capital(name)} IWV (kg/m²)") for name in instruments.names
    )
    lines = [Line(ends, ends, GREY)]
    if entry["slope"] is not None:
        start, end = (entry["slope"] * value + entry["intercept"] for value in ends)
        lines.append(Line(ends, (start, end), ORANGE, 2, is_dashed=True))
    caption = (
        "IWV from one instrument against the other. The dashed line is an orthogonal regression, "
        "and the solid line shows equal values."
    )
    return chart((520, 380), (x_axis, y_axis), (first, second), lines, caption)


def charts_of(pairs: Table, entry: Any, instruments: Instruments) -> dict[str, Any]:
    """The charts of one pair of stations. `entry` is its part of the summary."""
    count = length(pairs)
    note = ""
    if count > _MOST_POINTS:
        # Every second pair might be only the night's, so they are drawn at random.
        rows = np.random.default_rng(0).choice(count, _MOST_POINTS, replace=False)
        pairs = take(pairs, np.union1d(rows, [0, count - 1]))
        note = f" About {_MOST_POINTS:,} of the {count:,} pairs are shown, chosen at random."
    charts = {
        "difference_series": _difference_series(pairs, entry, instruments),
        "scatter": _scatter(pairs, entry, instruments),
    }
    return {
        name: drawing | {"caption": drawing["caption"] + note} for name, drawing in charts.items()
    }
