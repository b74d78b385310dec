"""The figures of a series' monthly anomalies and trend, and of its cycles."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from pwv.analysis.climate.results import Trend
from pwv.data.times import MONTH_NAMES
from pwv.errors import OptionError
from pwv.report.style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    axes_or_current,
    broken,
    finish,
    literal,
    time_axis,
)
from pwv.report.words import interval
from pwv.wording import number

TITLES = {
    "iwv_difference": "IWV difference",
    "iwv_gnss": "GNSS IWV",
    "iwv_sonde": "Radiosonde IWV",
    "iwv": "IWV",
    "iwv_a": "IWV of A",
    "iwv_b": "IWV of B",
}
# For each basis of the best trend, its label and the column of its fitted anomalies.
_BEST_TRENDS = {
    "plain": ("Trend", "fit"),
    "interval widened": ("Trend", "fit"),
    "homogenised": ("Homogenised", "fit_homogenised"),
    "change points fitted": ("With change points", "fit_with_steps"),
}


class FittedLine(NamedTuple):
    """One trend line of a figure."""

    column: str  # of the monthly table, with the fitted anomalies
    colour: str
    style: str
    legend: str


def _row_of(result: Trend, station: str | None, series: str | None) -> Any:
    """The row of the table of trends. Without `station` and `series`, it is the first."""
    table = result.table
    if station:
        table = table[table["station"] == station]
    if series:
        table = table[table["series"] == series]
    if table.empty:
        wanted = f"series {series}" if series else "series"
        if station:
            wanted += f" of station {station}"
        raise OptionError(f"this result has no {wanted}")
    return table.iloc[0]


def _rows_of(table: Any, row: Any) -> Any:
    return table[(table["station"] == row["station"]) & (table["series"] == row["series"])]


def fitted_lines(row: Any) -> Iterator[FittedLine]:
    """The trends to draw for a series: the best one, and the plain one if that is another."""
    label, fit = _BEST_TRENDS[row["basis"]]
    lines = [("_best", label, fit, BLUE if fit == "fit" else ORANGE, "-")]
    if fit != "fit":
        lines.append(("", "Plain trend", "fit", BLUE, "--"))
    for suffix, label, fit, colour, style in lines:
        bounds = interval([row[f"low{suffix}"], row[f"high{suffix}"]], 1, sign=True)
        slope = (
            f"{label}: {number(row[f'trend{suffix}'], sign=True)} kg/m² per decade "
            f"(95 % confidence interval {bounds})"
        )
        yield FittedLine(fit, colour, style, slope)


def trend(
    result: Trend,
    ax: Axes | None = None,
    *,
    station: str | None = None,
    series: str | None = None,
) -> Axes:
    """Monthly anomalies and their trend, with and without allowing for the change points.

    Without `station` and `series`, the first series of the result is drawn.
    """
    row = _row_of(result, station, series)
    ax = axes_or_current(ax)
    months = _rows_of(result.monthly, row)
    time = months["time"].dt.tz_localize(None).to_numpy()
    ax.plot(
        *broken(time, months["anomaly"].to_numpy(), gap=32),
        ".-",
        color=GREY,
        linewidth=0.7,
        markersize=4,
    )
    if row["basis"] == "homogenised":
        anomalies = broken(time, months["anomaly_homogenised"].to_numpy(), gap=32)
        ax.plot(*anomalies, color=ORANGE, linewidth=0.7, alpha=0.7)
    if months["fit"].notna().any():
        for fit in fitted_lines(row):
            ax.plot(time, months[fit.column], fit.style, color=fit.colour, label=fit.legend)
    for change_point in result.steps[result.steps["station"] == row["station"]]["time"]:
        ax.axvline(change_point.tz_localize(None), color=RED, linewidth=0.8, linestyle=":")
    time_axis(ax)
    return finish(
        ax,
        f"{literal(row['station'])}: month (UTC)",
        f"{TITLES[row['series']]} anomaly (kg/m²)",
        columns=1,
    )


def seasonal_cycle(
    result: Trend, ax: Axes | None = None, *, station: str | None = None, series: str | None = None
) -> Axes:
    """The mean of each calendar month, and its standard deviation from year to year."""
    row = _row_of(result, station, series)
    ax = axes_or_current(ax)
    cycle = _rows_of(result.seasonal, row)
    label = "Mean ± standard deviation between years"
    sd = cycle["sd"].fillna(0)
    ax.errorbar(
        cycle["month"], cycle["mean"], sd, fmt="o", color=BLUE, ecolor=SKY, capsize=3, label=label
    )
    ax.set_xticks(range(1, 13), [name.title() for name in MONTH_NAMES], fontsize=9)
    ax.set_xlim(0.4, 12.6)
    return finish(ax, f"{literal(row['station'])}: month", f"{TITLES[row['series']]} (kg/m²)")


def diurnal_cycle(
    result: Trend, ax: Axes | None = None, *, station: str | None = None, series: str | None = None
) -> Axes:
    """Each hour's mean departure from the mean of all observed hours, with its standard error."""
    row = _row_of(result, station, series)
    ax = axes_or_current(ax)
    cycle = _rows_of(result.diurnal, row)
    ax.axhline(0, color=GREY, linewidth=0.8)
    style = "o-" if len(cycle) >= 8 else "o"
    label = "Mean ± standard error"
    sigma = cycle["anomaly_sigma"].fillna(0)
    ax.errorbar(
        cycle["hour"],
        cycle["anomaly"],
        sigma,
        fmt=style,
        color=BLUE,
        ecolor=SKY,
        capsize=3,
        label=label,
    )
    ax.set(xticks=range(0, 24, 3), xlim=(-1, 24))
    x_label = f"{literal(row['station'])}: hour (UTC)"
    return finish(ax, x_label, f"{TITLES[row['series']]} − daily mean (kg/m²)")
