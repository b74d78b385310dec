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
    selected, ax = view(result, station, pooled=True), axes_or_current(ax)
    pairs, found = take(selected.pairs, thinned(length(selected.pairs))), selected.found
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
    if found["slope"] is not None:
        label = (
            f"Slope {number(found['slope'], 3)}, intercept {number(found['intercept'], sign=True)}"
        )
        ax.plot(ends, found["slope"] * ends + found["intercept"], "--", color=ORANGE, label=label)
    if outlier.any():
        ax.plot(x[outlier], y[outlier], "x", color=RED, markersize=4, label="Outliers")
    return finish(ax, f"{selected.names[0]} IWV (kg/m²)", f"{selected.names[1]} IWV (kg/m²)")


def _groups(ax: Axes, groups: list[dict[str, Any]], key: str) -> None:
    x, bias, sd = (
        np.array([group[name] for group in groups], float) for name in (key, "bias", "sd")
    )
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.errorbar(
        x,
        bias,
        np.nan_to_num(sd),
        fmt="o",
        color=BLUE,
        ecolor=SKY,
        capsize=3,
        label="Bias ± standard deviation"
        + (", with the number of pairs" if len(groups) <= _MOST_COUNTS else ""),
    )
    counted = zip(x, bias + np.nan_to_num(sd), groups, strict=True)
    for place, top, group in counted if len(groups) <= _MOST_COUNTS else ():
        ax.annotate(
            group["n"],
            (place, top),
            (0, 3),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            color=GREY,
        )
    ax.margins(y=0.12)


def by_month(result: Result, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """Bias and standard deviation in each calendar month."""
    selected, ax = view(result, station, pooled=True), axes_or_current(ax)
    _groups(ax, selected.found["by_month"], "month")
    ax.set_xticks(range(1, 13), [name.title() for name in MONTH_NAMES], fontsize=9)
    ax.set_xlim(0.4, 12.6)
    return finish(ax, "Month", selected.difference)


def by_hour(result: Result, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """Bias and standard deviation at each hour of the day."""
    selected, ax = view(result, station, pooled=True), axes_or_current(ax)
    _groups(ax, selected.found["by_hour"], "hour")
    ax.set(xticks=range(0, 24, 3), xlim=(-1.5, 24))
    return finish(ax, "Hour (UTC)", selected.difference)


def _bars(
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
    ranking, ax = (
        fit_view(result, station, at_antenna=True).models.rankings[quantity],
        axes_or_current(ax),
    )
    scores = {name: score.rms for name, score in ranking.candidates.items()}
    names = sorted(scores, key=scores.__getitem__)
    scale, unit, title = (1, "K", "Tm") if quantity == "tm" else (1000, "mm", quantity.upper())
    labels = [literal(f"{name} (selected)" if name == ranking.model else name) for name in names]
    colours = [BLUE if name == ranking.model else SKY for name in names]
    _bars(ax, labels, [scale * scores[name] for name in names], colours, 2)
    return finish(ax, f"Cross-validated RMSE of {title} ({unit})", "")


def budget(result: Comparison, ax: Axes | None = None, *, station: Station = None) -> Axes:
    """Each source of error, their sum in quadrature, and the observed standard deviation."""
    found, ax = view(result, station, pooled=True).found["budget"], axes_or_current(ax)
    values = [
        *(found["parts"][name] for name in _PARTS),
        found["expected_sd"],
        found["observed_sd"],
    ]
    labels = [*_PARTS.values(), "Expected in total", "Observed"]
    _bars(ax, labels, [value or 0 for value in values], [SKY] * 6 + [BLUE, ORANGE], 2)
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
    rows, ax = sonde_view(result, station).get("inversions", []), axes_or_current(ax)
    rows = [
        row for row in rows if row["kind"] == kind and row["period"] != "all" and row["n"] >= 10
    ]
    periods = sorted(
        {row["period"] for row in rows}, key=lambda p: (SEASONS.index(p) if p in SEASONS else 4, p)
    )
    styles = zip(BAND_NAMES.items(), (BLUE, ORANGE, GREEN), (None, "//", ".."), strict=True)
    for i, ((band, label), colour, hatch) in enumerate(styles):
        if own := [row for row in rows if row["band"] == band]:
            x = [periods.index(row["period"]) + 0.27 * (i - 1) for row in own]
            ax.bar(
                x,
                [100 * row["frequency"] for row in own],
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
