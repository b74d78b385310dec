"""The colours, sizes and layout that all figures share."""

import io
import math
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pwv.data.table import Array
from pwv.io.output.atomic import PathLike, atomic
from pwv.parallel.workers import Workers

# Okabe and Ito's colours, which readers with any common colour blindness tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
SKY = "#56B4E9"
GREY = "#555555"
IWV = "IWV (kg/m²)"
SIZE = (5.4, 3.5)  # inches
WIDE = (9.0, 3.8)
Draw = Callable[[Axes], Any]
_NOT_STYLE = ("backend", "backend_fallback", "interactive")
_MOST_POINTS = 30_000


def axes_or_current(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.gca()


def finish(ax: Axes, x: str, y: str, columns: int = 3) -> Axes:
    """Label and style the axes. The legend is placed above them, where it hides no data."""
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e4e4e4", linewidth=0.6)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize=9,
            borderaxespad=0.2,
            columnspacing=1.2,
            handletextpad=0.5,
            handlelength=1.5,
        )
    return ax


def time_axis(ax: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def broken(time: Array, values: Array, gap: int) -> tuple[Array, Array]:
    """Insert NaN into gaps of over `gap` days, so that a plotted line is interrupted there."""
    after = np.flatnonzero(np.diff(time) > np.timedelta64(gap, "D")) + 1
    return np.insert(time, after, time[after]), np.insert(values, after, np.nan)


def literal(name: str) -> str:
    """Escape a name, so that matplotlib does not read it as a formula."""
    return name.replace("$", r"\$")


def has_callers_style() -> bool:
    """Whether the calling program has changed matplotlib's settings, which a worker would lack."""
    now, usual = (dict(dict.items(rc)) for rc in (matplotlib.rcParams, matplotlib.rcParamsOrig))
    return any(now[key] != usual.get(key) for key in now if key not in _NOT_STYLE)


def drawn(draw: Draw, size: tuple[float, float] = SIZE) -> Figure:
    """Draw on a new figure without pyplot, which keeps global state and may open a window."""
    figure = Figure(size)
    # Any other layout, and any `rect`, would measure every label twice.
    figure.set_layout_engine("tight", pad=0.4, rect=None)
    draw(figure.add_subplot())
    return figure


def save(figure: Figure, path: PathLike, kind: str) -> None:
    with atomic(path) as partial:
        figure.savefig(partial, format=kind, dpi=200)


def _as_file(path: str, draw: Draw, size: tuple[float, float], kind: str) -> tuple[str, bytes]:
    buffer = io.BytesIO()
    drawn(draw, size).savefig(buffer, format=kind, dpi=200)
    return f"{path}.{kind}", buffer.getvalue()


def save_all(
    figures: Iterable[tuple[str, Draw, tuple[float, float]]],
    kind: str,
    workers: Workers,
) -> None:
    """Draw and save figures. Each has a path without a suffix, a function and a size."""
    arguments = ((*figure, kind) for figure in figures)
    for path, content in workers.map(_as_file, arguments):
        with atomic(path) as partial, open(partial, "wb") as file:
            file.write(content)


def as_image(figure: Figure, dpi: int) -> Any:
    """A Pillow image with a palette, a third the size of one in full colour."""
    from PIL import Image

    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]  # `savefig` would draw it twice
    image = Image.fromarray(np.asarray(canvas.buffer_rgba()))  # type: ignore[no-untyped-call]
    return image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)


def thinned(size: int) -> slice:
    """A slice that keeps a scatter plot to a limited number of evenly spaced points."""
    return slice(None, None, math.ceil(size / _MOST_POINTS) or 1)
