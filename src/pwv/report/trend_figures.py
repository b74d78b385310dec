"""The figure of a trend."""

from matplotlib.axes import Axes

from pwv.analysis.trend_result import Trend
from pwv.errors import OptionError
from pwv.report.style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    axes_or_current,
    broken,
    finish,
    literal,
    time_axis,
)
from pwv.report.verdict import number

_TITLES = {
    "iwv_difference": "GNSS − sonde",
    "iwv_gnss": "GNSS IWV",
    "iwv_sonde": "Sonde IWV",
    "iwv": "IWV",
}


def trend(
    result: Trend,
    ax: Axes | None = None,
    *,
    station: str | None = None,
    series: str | None = None,
) -> Axes:
    """Monthly anomalies, and their trend with and without steps; by default the first series."""
    table, ax = result.table, axes_or_current(ax)
    table = table[
        (table["station"] == (station or table["station"]))
        & (table["series"] == (series or table["series"]))
    ]
    if table.empty:
        raise OptionError(f"no series {series or ''} of station {station or ''} in this result")
    row = table.iloc[0]
    months = result.monthly[
        (result.monthly["station"] == row["station"]) & (result.monthly["series"] == row["series"])
    ]
    time = months["time"].dt.tz_localize(None).to_numpy()
    ax.plot(
        *broken(time, months["anomaly"].to_numpy(), 32),
        ".-",
        color=GREY,
        linewidth=0.7,
        markersize=4,
    )
    lines = [("", "Trend", BLUE, "-"), ("_with_steps", "With steps", ORANGE, "--")]
    for suffix, label, colour, style in (
        lines[: 1 + (row["steps"] > 0)] if months["fit"].notna().any() else ()
    ):
        slope, half = row[f"trend{suffix}"], row[f"high{suffix}"] - row[f"trend{suffix}"]
        ax.plot(
            time,
            months[f"fit{suffix}"],
            style,
            color=colour,
            label=f"{label}: {number(slope, sign=True)} ± {number(half)} per decade",
        )
    for step in result.steps[result.steps["station"] == row["station"]]["time"]:
        ax.axvline(step.tz_localize(None), color=RED, linewidth=0.8, linestyle=":")
    time_axis(ax)
    return finish(
        ax, f"{literal(row['station'])}: month (UTC)", f"{_TITLES[row['series']]} anomaly (kg/m²)"
    )
