"""The two charts on the page of each pair of stations in a large network.

matplotlib needs a fifth of a second for a figure, and there may be hundreds of pages. So these
charts are only coordinates, which the template chart.html writes as SVG.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates, ticker

from pwv.analysis.comparison.instruments import Instruments
from pwv.data.table import Array, Table, length, take
from pwv.report.style import BLUE, GREY, ORANGE, RED
from pwv.report.words import capital

_MOST_POINTS = 1500
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 16, 10, 48  # the margins, in the units of the picture


class _ChartAxis(NamedTuple):
    """The range, ticks and label of one axis."""

    low: float
    high: float
    ticks: dict[float, str]
    label: str

    def share(self, values: Any) -> Array:
        return np.asarray((np.asarray(values, float) - self.low) / (self.high - self.low))


class _Line(NamedTuple):
    """A straight line, in the units of the data."""

    x: tuple[float, float]
    y: tuple[float, float]
    colour: str
    width: float = 1.0
    is_dashed: bool = False


def _number_axis(low: float, high: float, label: str) -> _ChartAxis:
    margin = 0.05 * (high - low) or 1.0
    low, high = low - margin, high + margin
    values = ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    ticks = {value: f"{round(value, 9) + 0.0:g}".replace("-", "−") for value in values}
    return _ChartAxis(low, high, ticks, label)


def _days(time: Any) -> Any:
    """matplotlib's numbers for times, or for a time in the summary."""
    moment = np.datetime64(time.removesuffix("Z")) if isinstance(time, str) else time
    return dates.date2num(moment)  # type: ignore[no-untyped-call]


def _time_axis(days: Array) -> _ChartAxis:
    margin = 0.02 * np.ptp(days) or 1.0
    low, high = days.min() - margin, days.max() + margin
    library: Any = dates
    locator = library.AutoDateLocator(minticks=3, maxticks=8)
    values = locator.tick_values(*library.num2date([low, high]))
    formatter = library.ConciseDateFormatter(locator)
    ticks = dict(zip(values, formatter.format_ticks(values), strict=True))
    return _ChartAxis(low, high, ticks, f"Time (UTC) {formatter.get_offset()}")


def _chart(
    size: tuple[int, int],
    axes: tuple[_ChartAxis, _ChartAxis],
    points: tuple[Array, Array],
    lines: list[_Line],
    caption: str,
) -> dict[str, Any]:
    (width, height), (across, up) = size, axes
    right, bottom = width - _RIGHT, height - _BOTTOM

    def x(values: Any) -> Any:
        return np.rint(_LEFT + (right - _LEFT) * across.share(values)).astype(int).tolist()

    def y(values: Any) -> Any:
        return np.rint(bottom - (bottom - _TOP) * up.share(values)).astype(int).tolist()

    def ticks(axis: _ChartAxis, place: Any) -> list[tuple[int, str]]:
        return [(place(at), text) for at, text in axis.ticks.items() if axis.low <= at <= axis.high]

    dots = dict.fromkeys(zip(x(points[0]), y(points[1]), strict=True))
    return {
        "caption": caption,
        "width": width,
        "height": height,
        "frame": (_LEFT, _TOP, right, bottom),
        "labels": (across.label, up.label),
        "x_ticks": ticks(across, x),
        "y_ticks": ticks(up, y),
        "dots": "".join(f"M{a} {b}h0" for a, b in dots),
        "lines": [line._replace(x=x(line.x), y=y(line.y)) for line in lines],
    }


def _difference_series(pairs: Table, found: Any, instruments: Instruments) -> dict[str, Any]:
    days, difference = _days(pairs["time"]), pairs["iwv_difference"]
    label = f"{instruments.names[1]} − {instruments.names[0]} IWV (kg/m²)"
    across = _time_axis(days)
    up = _number_axis(min(difference.min(), 0), max(difference.max(), 0), label)
    lines = [_Line((across.low, across.high), (0, 0), GREY)]
    for period in found["periods"]:
        ends = _days(period["start"]), _days(period["end"])
        lines.append(_Line(ends, (period["bias"], period["bias"]), BLUE, 2.5))
    for change_point in found["steps"]:
        day = _days(change_point["time"])
        lines.append(_Line((day, day), (up.low, up.high), RED, 1.5, is_dashed=True))
    caption = (
        "The difference in IWV against time. The blue line is the bias of each period, and each "
        "dashed line is a change point."
    )
    return _chart((1000, 340), (across, up), (days, difference), lines, caption)


def _scatter(pairs: Table, found: Any, instruments: Instruments) -> dict[str, Any]:
    first, second = (pairs[name] for name in instruments.values)
    ends = min(first.min(), second.min(), 0), max(first.max(), second.max())
    across, up = (_number_axis(*ends, f"{capital(name)} IWV (kg/m²)") for name in instruments.names)
    lines = [_Line(ends, ends, GREY)]
    if found["slope"] is not None:
        start, end = (found["slope"] * value + found["intercept"] for value in ends)
        lines.append(_Line(ends, (start, end), ORANGE, 2, is_dashed=True))
    caption = (
        "IWV from one instrument against the other. The dashed line is an orthogonal regression, "
        "and the solid line shows equal values."
    )
    return _chart((520, 380), (across, up), (first, second), lines, caption)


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
    return {name: chart | {"caption": chart["caption"] + note} for name, chart in charts.items()}
