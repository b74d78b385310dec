"""Charts for pages that have hundreds of them.

matplotlib needs a fifth of a second for a figure. So these charts are only coordinates, which the
template chart.html writes as SVG.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates, ticker
from numpy.typing import ArrayLike

from pwv.data.table import Array

_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 16, 10, 48  # the margins, in the units of the picture


class ChartAxis(NamedTuple):
    """The range, ticks and label of one axis."""

    low: float
    high: float
    ticks: dict[float, str]
    label: str

    def share(self, values: Any) -> Array:
        """The positions of values on the axis, from 0 to 1."""
        return np.asarray((np.asarray(values, float) - self.low) / (self.high - self.low))


class Line(NamedTuple):
    """A line in the units of the data, which is interrupted where `y` is NaN."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    width: float = 1.0
    is_dashed: bool = False


def number_axis(low: float, high: float, label: str) -> ChartAxis:
    margin = 0.05 * (high - low) or 1.0
    low, high = low - margin, high + margin
    values = ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    ticks = {value: f"{round(value, 9) + 0.0:g}".replace("-", "−") for value in values}
    return ChartAxis(low, high, ticks, label)


def days_of(time: Any) -> Any:
    """matplotlib's numbers for times, or for a time in the summary."""
    moment = np.datetime64(time.removesuffix("Z")) if isinstance(time, str) else time
    return dates.date2num(moment)  # type: ignore[no-untyped-call]


def time_axis(days: Array) -> ChartAxis:
    margin = 0.02 * np.ptp(days) or 1.0
    low, high = days.min() - margin, days.max() + margin
    library: Any = dates
    locator = library.AutoDateLocator(minticks=3, maxticks=8)
    values = locator.tick_values(*library.num2date([low, high]))
    formatter = library.ConciseDateFormatter(locator)
    ticks = dict(zip(values, formatter.format_ticks(values), strict=True))
    return ChartAxis(low, high, ticks, f"Time (UTC) {formatter.get_offset()}")


def _rounded(places: Array, digits: int) -> Any:
    return (places.round(digits) if digits else np.rint(places).astype(int)).tolist()


def chart(
    size: tuple[int, int],
    axes: tuple[ChartAxis, ChartAxis],
    points: tuple[Array, Array],
    lines: Sequence[Line],
    caption: str,
) -> dict[str, Any]:
    """Convert points and lines to the coordinates that chart.html needs."""
    width, height = size
    x_axis, y_axis = axes
    right, bottom = width - _RIGHT, height - _BOTTOM

    def x(values: Any, digits: int = 0) -> Any:
        return _rounded(_LEFT + (right - _LEFT) * x_axis.share(values), digits)

    def y(values: Any, digits: int = 0) -> Any:
        return _rounded(bottom - (bottom - _TOP) * y_axis.share(values), digits)

    def ticks(axis: ChartAxis, place: Any) -> list[tuple[int, str]]:
        return [(place(at), text) for at, text in axis.ticks.items() if axis.low <= at <= axis.high]

    def path(line: Line) -> str:
        is_known = ~np.isnan(line.y)
        follows = np.append(False, is_known[:-1])[is_known]
        # With whole units, a gentle slope would look like a series of steps.
        corners = x(np.asarray(line.x)[is_known], 1), y(np.asarray(line.y)[is_known], 1)
        steps = zip(np.where(follows, "L", "M"), *corners, strict=True)
        return "".join(f"{pen}{a} {b}" for pen, a, b in steps)

    dots = dict.fromkeys(zip(x(points[0]), y(points[1]), strict=True))
    return {
        "caption": caption,
        "width": width,
        "height": height,
        "frame": (_LEFT, _TOP, right, bottom),
        "labels": (x_axis.label, y_axis.label),
        "x_ticks": ticks(x_axis, x),
        "y_ticks": ticks(y_axis, y),
        "dots": "".join(f"M{a} {b}h0" for a, b in dots),
        "lines": [(path(line), line) for line in lines],
    }
