"""The figures of the error analysis, apart from those that follow Kablak (2011)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pwv.analysis.comparison.results import Comparison, Result
from pwv.analysis.comparison.sonde_findings import SEASONS
from pwv.data.table import length, take
from pwv.data.times import MONTH_NAMES
from pwv.errors import check_choice
from pwv.models.registry import REGISTRY
from pwv.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SKY,
    axes_or_current,
    finish,
    literal,
    thinned,
)
from pwv.report.views import Station, fit_view, sonde_view, view
from pwv.wording import number

BAND_NAMES = {"low": "0–3 km", "middle": "3–8 km", "high": "8–18 km"}
_PARTS = {
    "ztd": "GNSS: ZTD",
    "pressure": "GNSS: pressure",
    "tm": "GNSS: Tm",
    "constants": "Constants (bias only)",
    "sonde_random": "Radiosonde: random",
    "sonde_correlated": "Radiosonde: correlated",
}

_MOST_COUNTS = 12  # that fit side by side


def scatter(result: Result, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """One instrument's IWV against the other's, with an orthogonal regression line."""
    selected = view(result, station, pooled=True)
    ax = axes_or_current(ax)
    statistics = selected.statistics
    pairs = take(selected.pairs, thinned(length(selected.pairs)))
    x, y, outlier = (pairs[name] for name in (*selected.instruments.values, "outlier"))
    ax.plot(
        x[~outlier],
        y[~outlier],
        ".",
        color=BLUE,
        markersize=8 if length(pairs) < 150 else 4,
        alpha=0.55,
        markeredgewidth=0,
    )
    ends = np.array([0, 1.03 * max(x.max(), y.max())])
    ax.plot(ends, ends, color=GREY, linewidth=0.8, label="1 : 1")
    if statistics["slope"] is not None:
        slope, intercept = statistics["slope"], statistics["intercept"]
        label = f"Slope {number(slope, 3)}, intercept {number(intercept, sign=True)}"
        ax.plot(ends, slope * ends + intercept, "--", color=ORANGE, label=label)
    if outlier.any():
        ax.plot(x[outlier], y[outlier], "x", color=RED, markersize=4, label="Outliers")
    return finish(ax, f"{selected.names[0]} IWV (kg/m²)", f"{selected.names[1]} IWV (kg/m²)")


def _draw_groups(ax: Axes, groups: list[dict[str, Any]], key: str) -> None:
    x, bias, sd = (
        np.array([group[name] for group in groups], float) for name in (key, "bias", "sd")
    )
    sd = np.nan_to_num(sd)
    shows_counts = len(groups) <= _MOST_COUNTS
    label = "Bias ± standard deviation"
    if shows_counts:
        label += ", with the number of pairs"
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.errorbar(x, bias, sd, fmt="o", color=BLUE, ecolor=SKY, capsize=3, label=label)
    if shows_counts:
        for place, top, group in zip(x, bias + sd, groups, strict=True):
            ax.annotate(
                group["n"],
                (place, top),
                xytext=(0, 3),
                textcoords="offset points",
                ha="center",
                fontsize=8,
                color=GREY,
            )
    ax.margins(y=0.12)


def by_month(result: Result, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """Bias and standard deviation in each calendar month."""
    selected = view(result, station, pooled=True)
    ax = axes_or_current(ax)
    _draw_groups(ax, selected.statistics["by_month"], "month")
    ax.set_xticks(range(1, 13), [name.title() for name in MONTH_NAMES], fontsize=9)
    ax.set_xlim(0.4, 12.6)
    return finish(ax, "Month", selected.difference)


def by_hour(result: Result, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """Bias and standard deviation at each hour of the day."""
    selected = view(result, station, pooled=True)
    ax = axes_or_current(ax)
    _draw_groups(ax, selected.statistics["by_hour"], "hour")
    ax.set(xticks=range(0, 24, 3), xlim=(-1.5, 24))
    return finish(ax, "Hour (UTC)", selected.difference)


def _draw_bars(
    ax: Axes, labels: list[str], values: list[float], colours: list[str], digits: int
) -> None:
    bars = ax.barh(range(len(labels)), values, color=colours, height=0.65)
    ax.bar_label(bars, [number(value, digits) for value in values], padding=3, fontsize=9)
    ax.set_yticks(range(len(labels)), labels)
    ax.invert_yaxis()
    ax.margins(x=0.14)


def model_ranking(
    result: Comparison, ax: Axes | None = None, *, station: Station = None, quantity: str = "tm"
) -> Axes:
    """The cross-validated RMSE of each model of "tm", "zhd" or "zwd"."""
    check_choice("quantity", quantity, list(REGISTRY))
    ranking = fit_view(result, station, at_antenna=True).models.rankings[quantity]
    ax = axes_or_current(ax)
    scores = {name: score.rms for name, score in ranking.candidates.items()}
    names = sorted(scores, key=scores.__getitem__)
    scale, unit, title = (1, "K", "Tm") if quantity == "tm" else (1000, "mm", quantity.upper())
    labels = [literal(f"{name} (selected)" if name == ranking.model else name) for name in names]
    colours = [BLUE if name == ranking.model else SKY for name in names]
    _draw_bars(ax, labels, [scale * scores[name] for name in names], colours, digits=2)
    return finish(ax, f"Cross-validated RMSE of {title} ({unit})", "")


def budget(result: Comparison, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """Each source of error, their sum in quadrature, and the observed standard deviation."""
    error_budget = view(result, station, pooled=True).statistics["budget"]
    ax = axes_or_current(ax)
    values = [
        *(error_budget["parts"][name] for name in _PARTS),
        error_budget["expected_sd"],
        error_budget["observed_sd"],
    ]
    labels = [*_PARTS.values(), "Expected in total", "Observed"]
    colours = [SKY] * len(_PARTS) + [BLUE, ORANGE]
    _draw_bars(ax, labels, [value or 0 for value in values], colours, digits=2)
    return finish(ax, "Standard deviation of IWV (kg/m²)", "")


def inversions(
    result: Comparison,
    ax: Axes | None = None,
    *,
    station: Station = None,
    kind: str = "temperature",
) -> Axes:
    """How often each height band has an inversion of "temperature" or "humidity"."""
    check_choice("kind", kind, ("temperature", "humidity"))
    rows = sonde_view(result, station).get("inversions", [])
    ax = axes_or_current(ax)
    rows = [
        row for row in rows if row["kind"] == kind and row["period"] != "all" and row["n"] >= 10
    ]
    periods = sorted(
        {row["period"] for row in rows}, key=lambda p: (SEASONS.index(p) if p in SEASONS else 4, p)
    )
    styles = zip(BAND_NAMES.items(), (BLUE, ORANGE, GREEN), (None, "//", ".."), strict=True)
    for i, ((band, label), colour, hatch) in enumerate(styles):
        in_band = [row for row in rows if row["band"] == band]
        if in_band:
            x = [periods.index(row["period"]) + 0.27 * (i - 1) for row in in_band]
            ax.bar(
                x,
                [100 * row["frequency"] for row in in_band],
                0.27,
                color=colour,
                hatch=hatch,
                edgecolor="white",
                linewidth=0,
                label=label,
            )
    ax.set_xticks(
        range(len(periods)), [period.replace(" ", "\n") for period in periods], fontsize=9
    )
    ax.set_ylim(0, 100)
    return finish(ax, "Season or hour of the sounding", f"Frequency of {kind} inversions (%)")
