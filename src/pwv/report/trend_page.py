"""Writes trends.html, with light charts of the trend and the cycles of every series."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from pwv.analysis.climate.results import Trend, tables_of
from pwv.data.table import Array, Table, groups, length, take
from pwv.data.times import MONTH_NAMES
from pwv.io.context.inputs import TREND_PAGE
from pwv.io.output.atomic import PathLike
from pwv.option_names import option
from pwv.report.html import new_environment, write_page
from pwv.report.light_charts import ChartAxis, Line, chart, days_of, number_axis, time_axis
from pwv.report.style import GREY, ORANGE, RED, SKY, broken
from pwv.report.trend_figures import TITLES, fitted_lines

_WIDE, _HALF = (1000, 300), (520, 280)
_MONTHS = ChartAxis(0.4, 12.6, dict(enumerate(map(str.title, MONTH_NAMES), 1)), "Month")
_HOURS = ChartAxis(-1, 24, {hour: str(hour) for hour in range(0, 24, 3)}, "Hour (UTC)")
_LONGEST_MONTH = 32  # days


def _axis_of(label: str, *values: Array) -> ChartAxis:
    together = np.concatenate(values)
    return number_axis(np.nanmin(together), np.nanmax(together), label)


def _anomalies(row: dict[str, Any], months: Table, change_points: Table) -> dict[str, Any]:
    def line(name: str, colour: str, width: float, is_dashed: bool = False) -> Line:
        time, values = broken(months["time"], months[name], _LONGEST_MONTH)
        return Line(days_of(time), values, colour, width, is_dashed)

    days = days_of(months["time"])
    lines = [line("anomaly", GREY, 0.7)]
    legend = []
    if row["basis"] == "homogenised":
        lines.append(line("anomaly_homogenised", ORANGE, 0.7))
    if np.isfinite(months["fit"]).any():
        for fit in fitted_lines(row):
            is_dashed = fit.style == "--"
            lines.append(Line(days, months[fit.column], fit.colour, 2.5, is_dashed))
            legend.append(f"{fit.legend}, as the {'dashed' if is_dashed else 'thick'} line.")
    label = f"{TITLES[row['series']]} anomaly (kg/m²)"
    y_axis = _axis_of(label, *(np.asarray(drawn.y) for drawn in lines))
    if change_points:
        ends = y_axis.low, y_axis.high
        change_days = days_of(change_points["time"])
        lines += [Line((day, day), ends, RED, 1.5, is_dashed=True) for day in change_days]
        legend.append("Each vertical line is a change point.")
    caption = " ".join(["Monthly anomalies.", *legend])
    return chart(_WIDE, (time_axis(days), y_axis), (days, months["anomaly"]), lines, caption)


def _cycle(
    x_axis: ChartAxis, at: Array, mean: Array, spread: Array, label: str, caption: str
) -> dict[str, Any]:
    at, mean, spread = (column[~np.isnan(mean)] for column in (at, mean, np.nan_to_num(spread)))
    ends = np.column_stack([mean - spread, mean + spread, np.full(len(at), np.nan)]).ravel()
    bars = Line(np.repeat(at, 3), ends, SKY, 1.5)
    return chart(_HALF, (x_axis, _axis_of(label, ends)), (at, mean), [bars], caption)


def _cycles(title: str, seasonal: Table, diurnal: Table) -> Iterator[dict[str, Any]]:
    if seasonal and np.isfinite(seasonal["mean"]).any():
        caption = "The mean of each calendar month, and its standard deviation between years."
        label = f"{title} (kg/m²)"
        yield _cycle(_MONTHS, seasonal["month"], seasonal["mean"], seasonal["sd"], label, caption)
    if diurnal and np.isfinite(diurnal["anomaly"]).any():
        caption = "The mean departure of each hour from the daily mean, and its standard error."
        hour, mean, sigma = (diurnal[name] for name in ("hour", "anomaly", "anomaly_sigma"))
        yield _cycle(_HOURS, hour, mean, sigma, "Departure (kg/m²)", caption)


def _by_station(table: Table) -> dict[str, Table]:
    if not length(table):
        return {}
    return {station: take(table, rows) for station, rows in groups(table["station"])}


def _sections(result: Trend) -> Iterator[dict[str, Any]]:
    tables = tables_of(result)
    stations = {name: _by_station(table) for name, table in tables.items()}

    def rows_of(name: str, row: dict[str, Any]) -> Table:
        table = stations[name].get(row["station"], {})
        if "series" in table:
            table = take(table, table["series"] == row["series"])
        return table if length(table) else {}

    for number in range(length(tables["trends"])):
        row = take(tables["trends"], number)
        title = TITLES[str(row["series"])]
        months = rows_of("monthly", row)
        has_months = bool(months) and np.isfinite(months["anomaly"]).sum() > 1
        yield {
            "title": f"{row['station']}: {title}",
            "homogeneity": row["homogeneity"],
            "anomalies": _anomalies(row, months, rows_of("steps", row)) if has_months else None,
            "cycles": list(_cycles(title, rows_of("seasonal", row), rows_of("diurnal", row))),
        }


def write_trend_page(result: Trend, folder: PathLike) -> None:
    template = new_environment().get_template("trends.html")
    text = template.render(sections=list(_sections(result)), save=option("figures", "png"))
    write_page(os.path.join(folder, TREND_PAGE), text)
