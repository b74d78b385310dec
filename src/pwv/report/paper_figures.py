"""The seven figures of Kablak (2011), for the user's own station."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pwv.analysis.comparison.results import Comparison, Result
from pwv.analysis.comparison.sonde_findings import local_zhd
from pwv.analysis.statistics.agreement import gaussian
from pwv.analysis.statistics.result_types import Density
from pwv.data.table import Array, length, take
from pwv.models.fitting import CrossValidatedFit
from pwv.models.registry import TmName, model
from pwv.report.style import (
    BLUE,
    GREEN,
    GREY,
    IWV,
    ORANGE,
    RED,
    axes_or_current,
    broken,
    finish,
    time_axis,
)
from pwv.report.views import Station, fit_view, sonde_view, view
from pwv.wording import number


class _Series(NamedTuple):
    """Values against time, and how they are drawn."""

    values: Array
    label: str
    colour: str
    style: str


def _fullest_month(time: Array) -> slice:
    """The rows of the 30 days that have most values."""
    if not len(time):
        return slice(0, 0)
    ends = np.searchsorted(time, time + np.timedelta64(30, "D"))
    first = int(np.argmax(ends - np.arange(len(time))))
    return slice(first, ends[first])


def _draw_series(ax: Axes, time: Array, lines: list[_Series]) -> None:
    for values, label, colour, style in lines:
        ax.plot(
            *broken(time, values, gap=3),
            style,
            color=colour,
            label=label,
            linewidth=1.1,
            markersize=3.5,
            fillstyle="none",
        )
    time_axis(ax)


def ztd_series(result: Comparison, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """ZTD from the radiosonde, a surface model and GNSS, in the 30 days with most pairs."""
    pairs = view(result, station).pairs
    ax = axes_or_current(ax)
    pairs = take(pairs, _fullest_month(pairs["time"]))
    lines = [
        _Series(pairs["ztd_sonde"], "Radiosonde", BLUE, ".-"),
        _Series(pairs["ztd_surface"], "Surface model", GREEN, ":"),
        _Series(pairs["ztd_gnss"], "GNSS", ORANGE, "o"),
    ]
    _draw_series(ax, pairs["time"], lines)
    return finish(ax, "Time (UTC)", "ZTD (m)")


def _histogram(ax: Axes, density: Density, scale: float, **style: Any) -> Array:
    """Draw a density, with its variable multiplied by `scale`. Return the unscaled bin edges."""
    centres = np.array(density["centres"] or [0.0])
    half = density["width"] / 2
    edges = np.append(centres - half, centres[-1] + half)
    ax.stairs(np.array(density["density"] or [0.0]) / scale, scale * edges, **style)
    return edges


def ztd_densities(result: Comparison, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """Probability densities of the differences in ZTD."""
    differences = view(result, station, pooled=True).statistics["ztd"]
    ax = axes_or_current(ax)
    _histogram(
        ax,
        differences["sonde_minus_surface"]["distribution"],
        scale=1000,
        color=GREEN,
        linestyle="--",
        linewidth=1.3,
        label="Radiosonde − surface model",
    )
    _histogram(
        ax,
        differences["sonde_minus_gnss"]["distribution"],
        scale=1000,
        color=BLUE,
        linewidth=1.3,
        label="Radiosonde − GNSS",
    )
    return finish(ax, "Difference in ZTD (mm)", "Probability density (1/mm)")


def _zhd_residuals(fit: CrossValidatedFit) -> list[_Series]:
    residuals = fit.zhd_residuals
    shown = [
        ("saastamoinen", "Saastamoinen", ORANGE, "x"),
        (local_zhd(fit.models), "Local model", BLUE, "o"),
    ]
    return [
        _Series(residuals[name], label, colour, style)
        for name, label, colour, style in shown
        if name in residuals
    ]


def zhd_series(result: Comparison, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """ZHD from the radiosonde, Saastamoinen's model and the local one, over 30 days."""
    fit = fit_view(result, station)
    ax = axes_or_current(ax)
    month = _fullest_month(fit.rows["time"])
    zhd = fit.rows["zhd"]
    lines = [_Series(zhd[month], "Radiosonde", GREY, "-")]
    for residuals, label, colour, style in _zhd_residuals(fit):
        lines.append(_Series((zhd - residuals)[month], label, colour, style))
    _draw_series(ax, fit.rows["time"][month], lines)
    return finish(ax, "Time (UTC)", "ZHD (m)")


def zhd_residuals(result: Comparison, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """The radiosonde's ZHD minus each model's, the local one cross-validated."""
    fit = fit_view(result, station)
    ax = axes_or_current(ax)
    for residuals, label, colour, marker in _zhd_residuals(fit):
        ax.plot(
            fit.rows["time"],
            1000 * residuals,
            marker,
            color=colour,
            label=label,
            markersize=3,
            fillstyle="none",
            markeredgewidth=0.6,
        )
    ax.axhline(0, color=GREY, linewidth=0.8)
    time_axis(ax)
    return finish(ax, "Time (UTC)", "Radiosonde − model ZHD (mm)")


def tm_fit(result: Comparison, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """Tm against the surface temperature, with local and published linear models."""
    rows = fit_view(result, station).rows
    ax = axes_or_current(ax)
    temperature = rows["temperature"]
    ax.plot(temperature, rows["tm"], ".", color=GREY, markersize=3, alpha=0.4, markeredgewidth=0)
    ends = np.array([temperature.min(), temperature.max()] if length(rows) else [])
    line = sonde_view(result, station).get("tm_line")
    if line:
        ax.plot(
            ends,
            line["slope"] * (ends - 273.15) + line["intercept_celsius"] + 273.15,
            color=BLUE,
            label="Local linear fit",
        )
    lines: dict[TmName, tuple[str, str]] = {"bevis": (ORANGE, "--"), "uzhhorod": (GREEN, ":")}
    for name, (colour, style) in lines.items():
        ax.plot(ends, model("tm", name, temperature=ends), style, color=colour, label=name.title())
    return finish(ax, "Surface temperature (K)", "Weighted mean temperature Tm (K)")


def iwv_series(result: Result, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """IWV from both instruments over the whole record."""
    selected = view(result, station)
    ax = axes_or_current(ax)
    pairs = selected.pairs
    first, second = selected.instruments.values
    few = length(pairs) < 150
    ax.plot(
        *broken(pairs["time"], pairs[first], gap=3),
        ".-" if few else "-",
        color=BLUE,
        linewidth=1 if few else 0.6,
        label=selected.names[0],
    )
    ax.plot(
        pairs["time"],
        pairs[second],
        "o",
        color=ORANGE,
        markersize=4 if few else 1.6,
        fillstyle="none" if few else "full",
        markeredgewidth=1 if few else 0,
        label=selected.names[1],
    )
    time_axis(ax)
    return finish(ax, "Time (UTC)", IWV)


def iwv_density(result: Result, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """The density of IWV differences, and the Gaussian fitted by least squares."""
    selected = view(result, station, pooled=True)
    ax = axes_or_current(ax)
    distribution = selected.statistics["distribution"]
    edges = _histogram(ax, distribution, scale=1, fill=True, color=BLUE, alpha=0.55, label="Pairs")
    fit = distribution["gaussian"]
    if fit:
        x = np.linspace(edges[0], edges[-1], 400)
        shape = f"{number(fit['centre'], sign=True)} ± {number(fit['sd'])}"
        label = f"Gaussian: {shape}, misfit {number(fit['misfit'], 3)}"
        ax.plot(x, gaussian(x, fit["centre"], fit["sd"]), "--", color=RED, label=label)
    return finish(ax, selected.difference, "Probability density (m²/kg)")
