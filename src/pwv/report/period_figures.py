"""The figures of the difference between two instruments, through time and across a network."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pwv.analysis.comparison.differences import daily_difference
from pwv.analysis.comparison.results import Result, instruments_of_result, pairs_of
from pwv.analysis.statistics.drift import common_part
from pwv.analysis.statistics.time_means import mean_by
from pwv.data.table import Array, length, median_of, split, take
from pwv.data.times import DAY, seconds
from pwv.report.coasts import draw_coasts
from pwv.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SKY,
    axes_or_current,
    broken,
    finish,
    literal,
    thinned,
    time_axis,
)
from pwv.report.views import Station, stations_in, view

_BINS = 120  # across the figure, over which the band is averaged
_LONGEST_NAME = 14  # characters of an id that leave room for the plot
_MOST_NAMED = 12


def _moment(text: str) -> Any:
    return np.datetime64(text.removesuffix("Z"))


def _binned(time: Array, values: Array, width: int) -> tuple[Array, Array]:
    """Means over `width` seconds, for a line that breaks at the gaps."""
    bins = seconds(time) // width
    _, middles, _ = mean_by(bins, seconds(time).astype(float))
    _, means, _ = mean_by(bins, values)
    times = middles.astype(np.int64).astype("datetime64[s]")
    return broken(times, means, gap=max(3 * width // DAY, 2))


def _mark_change_point(ax: Axes, change_point: Any, label: str, place: int) -> None:
    start, end = _moment(change_point["earliest"]), _moment(change_point["latest"])
    ax.axvspan(start, end, color=RED, alpha=0.12, linewidth=0)
    ax.axvline(_moment(change_point["time"]), color=RED, linewidth=0.9, linestyle=":")
    ax.annotate(
        label,
        (_moment(change_point["time"]), 0.98 - 0.07 * (place % 3)),
        (3, 0),
        xycoords=("data", "axes fraction"),
        textcoords="offset points",
        va="top",
        color=RED,
        fontsize=9,
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
    )


def difference_series(result: Result, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """The difference against time, with the change points and each period's bias and ± σ."""
    selected = view(result, station)
    ax = axes_or_current(ax)
    pairs = selected.pairs
    shown = take(pairs, thinned(length(pairs)))
    if length(pairs) < 300:
        size, alpha = 7.0, 0.7
    elif length(pairs) < 1500:
        size, alpha = 5.0, 0.7
    else:
        size, alpha = 2.5, 0.45
    ax.plot(
        shown["time"],
        shown["iwv_difference"],
        ".",
        color=GREY,
        markersize=size,
        alpha=alpha,
        markeredgewidth=0,
        zorder=3,
    )
    width = max(int(np.ptp(seconds(pairs["time"]))) // _BINS, 2 * DAY)
    periods = selected.statistics["periods"]
    for (code, rows), period in zip(split(pairs["period"]), periods, strict=True):
        time, sigma = _binned(pairs["time"][rows], pairs["difference_sigma"][rows], width)
        bias = period["bias"]
        ends = pairs["time"][rows][[0, -1]]
        # The legend has one entry for all periods.
        line_label = "Bias of the period" if code == 1 else None
        band_label = "± standard deviation" if code == 1 else None
        ax.plot(ends, [bias, bias], color=BLUE, linewidth=1.8, label=line_label, zorder=4)
        ax.fill_between(
            time,
            bias - sigma,
            bias + sigma,
            color=SKY,
            alpha=0.45,
            linewidth=0,
            label=band_label,
            zorder=2,
        )
    names = dict(zip(selected.instruments.keys, selected.names, strict=True))
    for place, change_point in enumerate(selected.statistics["steps"]):
        label = names.get(change_point["instrument"], "Not attributed")
        _mark_change_point(ax, change_point, label, place)
    ax.axhline(0, color=GREY, linewidth=0.8)
    if length(pairs) > 500:
        low, high = np.percentile(pairs["iwv_difference"], [0.2, 99.8])
    else:
        low, high = ax.get_ylim()
    if high > low:
        ax.set_ylim(low - 0.05 * (high - low), high + 0.1 * (high - low))
    time_axis(ax)
    return finish(ax, "Time (UTC)", selected.difference)


def _short(name: str) -> str:
    return literal(name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…")


def _label(entry: Any, result: Result) -> str:
    stations = dict.fromkeys(stations_in(entry, instruments_of_result(result)))
    return ", ".join(map(_short, stations))


def bias_intervals(result: Result, ax: Axes | None = None) -> Axes:
    """The bias of each pair of stations, and of its periods, with 95 % confidence intervals."""
    ax = axes_or_current(ax)
    entries = sorted(result.summary["stations"], key=lambda entry: entry["bias"])

    def draw(statistics: Any, place: float, colour: str, size: float) -> None:
        bounds = statistics["intervals"].get("bias", [None])
        if None not in bounds:
            ax.plot(bounds, [place] * 2, color=colour, linewidth=size / 3)
        ax.plot(statistics["bias"], place, "o", color=colour, markersize=size)

    for row, entry in enumerate(entries):
        periods = entry["periods"] if entry["steps"] else []
        for offset, period in zip(np.linspace(0.15, 0.5, len(periods)), periods, strict=True):
            draw(period, row + offset, SKY, 3)
        draw(entry, row, BLUE, 5)
    if any(entry["steps"] for entry in entries):
        ax.plot([], [], "o-", color=BLUE, label="Whole record")
        ax.plot([], [], "o-", color=SKY, markersize=3, label="Periods between change points")
    ax.axvline(0, color=GREY, linewidth=0.8)
    is_named = len(entries) <= 100
    names = [_label(entry, result) for entry in entries] if is_named else []
    ax.set_yticks(range(len(names)), names, fontsize=8 if len(entries) > _MOST_NAMED else 10)
    ax.set_ylim(len(entries) - 0.3, -0.6)
    return finish(
        ax, view(result, None, pooled=True).difference, "" if is_named else "Pairs of stations"
    )


def bias_map(result: Result, ax: Axes | None = None) -> Axes:
    """Each pair of stations' bias over its whole record, at the place of the second station."""
    ax = axes_or_current(ax)
    instruments = instruments_of_result(result)
    entries = result.summary["stations"]
    pairs = pairs_of(result)
    places = [
        [median_of(pairs[axis][rows]) for axis in ("longitude", "latitude")]
        for _, rows in split(instruments.codes(pairs))
    ]
    longitude, latitude = np.array(places).T
    if np.ptp(np.nan_to_num(longitude % 360)) < np.ptp(np.nan_to_num(longitude)) - 1:
        longitude = longitude % 360  # across the date line
    biases = np.array([entry["bias"] for entry in entries])
    limit = max(float(np.percentile(np.abs(biases), 98)), 0.1)
    size = 130 if len(entries) <= _MOST_NAMED else 40
    dots = ax.scatter(
        longitude,
        latitude,
        s=size,
        c=biases,
        cmap="BrBG",
        vmin=-limit,
        vmax=limit,
        edgecolors=GREY,
        zorder=3,
    )
    ax.figure.colorbar(dots, ax=ax, label=view(result, None, pooled=True).difference)
    at_place: dict[tuple[float, float], list[str]] = {}
    if len(entries) <= _MOST_NAMED:
        for entry, x, y in zip(entries, longitude, latitude, strict=True):
            name = _short(entry[instruments.stations[1]])
            at_place.setdefault((round(x, 2), round(y, 2)), []).append(name)
    for place, names in at_place.items():
        ax.annotate(
            "\n".join(names), place, (0, 9), textcoords="offset points", ha="center", fontsize=9
        )
    ax.margins(0.2)
    if not np.isnan(latitude).all():
        ax.set_aspect(1 / max(np.cos(np.radians(np.nanmean(latitude))), 0.2), adjustable="datalim")
        draw_coasts(ax, "0.6")
    ax.ticklabel_format(useOffset=False)
    return finish(ax, "Longitude (°E)", "Latitude (°N)")


def shared_drift(result: Result, ax: Axes | None = None) -> Axes:
    """Each pair of stations' departure from its own bias, and the part that they share."""
    ax = axes_or_current(ax)
    entries = result.summary["stations"]
    pairs = pairs_of(result)
    series = [
        daily_difference(take(pairs, rows))
        for _, rows in split(instruments_of_result(result).codes(pairs))
    ]
    width = max(int(np.ptp(seconds(pairs["time"]))) // 40, 3 * DAY)

    def draw(day: Array, values: Array, **style: Any) -> None:
        if len(day):
            time = (day * DAY).astype("datetime64[s]")
            ax.plot(*_binned(time, values - values.mean(), width), **style)

    colours = (ORANGE, GREEN, SKY, RED)
    for i, (entry, (day, differences)) in enumerate(zip(entries[:100], series, strict=False)):
        if len(entries) <= len(colours):
            draw(day, differences, color=colours[i], linewidth=1, label=_label(entry, result))
        else:
            draw(day, differences, color=SKY, linewidth=0.6, alpha=0.6)
    draw(*common_part(series), color="black", linewidth=2, label="Common part")
    ax.axhline(0, color=GREY, linewidth=0.8)
    time_axis(ax)
    return finish(ax, "Time (UTC)", "IWV difference − its mean (kg/m²)")
