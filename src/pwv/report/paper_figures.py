"""The seven figures of Kablak (2011), for the user's own station."""

from typing import Any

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


def _fullest_month(time: Array) -> slice:
    ends = np.searchsorted(time, time + np.timedelta64(30, "D"))
    first = int(np.argmax(ends - np.arange(len(time)))) if len(time) else 0
    return slice(first, ends[first] if len(time) else 0)


def _series(ax: Axes, time: Array, lines: list[tuple[Array, str, str, str]]) -> None:
    for values, label, colour, style in lines:
        ax.plot(
            *broken(time, values, 3),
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
    pairs, ax = view(result, station).pairs, axes_or_current(ax)
    pairs = take(pairs, _fullest_month(pairs["time"]))
    lines = [
        (pairs["ztd_sonde"], "Radiosonde", BLUE, ".-"),
        (pairs["ztd_surface"], "Surface model", GREEN, ":"),
        (pairs["ztd_gnss"], "GNSS", ORANGE, "o"),
    ]
    _series(ax, pairs["time"], lines)
    return finish(ax, "Time (UTC)", "ZTD (m)")


def _histogram(ax: Axes, found: Density, scale: float, **style: Any) -> Array:
    centres, half = np.array(found["centres"] or [0.0]), found["width"] / 2
    edges = np.append(centres - half, centres[-1] + half)
    ax.stairs(np.array(found["density"] or [0.0]) / scale, scale * edges, **style)
    return edges


def ztd_densities(result: Comparison, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """Probability densities of the differences in ZTD."""
    found, ax = view(result, station, pooled=True).found["ztd"], axes_or_current(ax)
    _histogram(
        ax,
        found["sonde_minus_surface"]["distribution"],
        1000,
        color=GREEN,
        linestyle="--",
        linewidth=1.3,
        label="Radiosonde − surface model",
    )
    _histogram(
        ax,
        found["sonde_minus_gnss"]["distribution"],
        1000,
        color=BLUE,
        linewidth=1.3,
        label="Radiosonde − GNSS",
    )
    return finish(ax, "Difference in ZTD (mm)", "Probability density (1/mm)")


def _zhd_residuals(fit: CrossValidatedFit) -> list[tuple[Array, str, str, str]]:
    residuals = fit.zhd_residuals
    shown = [
        ("saastamoinen", "Saastamoinen", ORANGE, "x"),
        (local_zhd(fit.models), "Local model", BLUE, "o"),
    ]
    return [(residuals[name], *style) for name, *style in shown if name in residuals]  # type: ignore[misc]


def zhd_series(result: Comparison, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """ZHD from the radiosonde, Saastamoinen's model and the local one, over 30 days."""
    fit, ax = fit_view(result, station), axes_or_current(ax)
    month, zhd = _fullest_month(fit.rows["time"]), fit.rows["zhd"]
    lines = [((zhd - residuals)[month], *style) for residuals, *style in _zhd_residuals(fit)]
    _series(ax, fit.rows["time"][month], [(zhd[month], "Radiosonde", GREY, "-"), *lines])  # type: ignore[list-item]
    return finish(ax, "Time (UTC)", "ZHD (m)")


def zhd_residuals(result: Comparison, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """The radiosonde's ZHD minus each model's, the local one cross-validated."""
    fit, ax = fit_view(result, station), axes_or_current(ax)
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
    rows, ax = fit_view(result, station).rows, axes_or_current(ax)
    ax.plot(
        rows["temperature"], rows["tm"], ".", color=GREY, markersize=3, alpha=0.4, markeredgewidth=0
    )
    ends = (
        np.array([rows["temperature"].min(), rows["temperature"].max()])
        if length(rows)
        else np.zeros(0)
    )
    if line := sonde_view(result, station).get("tm_line"):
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
    selected, ax = view(result, station), axes_or_current(ax)
    pairs, (first, second) = selected.pairs, selected.instruments.values
    few = length(pairs) < 150
    ax.plot(
        *broken(pairs["time"], pairs[first], 3),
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
        markeredgewidth=few,
        label=selected.names[1],
    )
    time_axis(ax)
    return finish(ax, "Time (UTC)", IWV)


def iwv_density(result: Result, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """The density of IWV differences, and the Gaussian fitted by least squares."""
    selected, ax = view(result, station, pooled=True), axes_or_current(ax)
    found = selected.found["distribution"]
    edges = _histogram(ax, found, 1, fill=True, color=BLUE, alpha=0.55, label="Pairs")
    if fit := found["gaussian"]:
        x = np.linspace(edges[0], edges[-1], 400)
        shape = f"{number(fit['centre'], sign=True)} ± {number(fit['sd'])}"
        label = f"Gaussian: {shape}, misfit {number(fit['misfit'], 3)}"
        ax.plot(x, gaussian(x, fit["centre"], fit["sd"]), "--", color=RED, label=label)
    return finish(ax, selected.difference, "Probability density (m²/kg)")
