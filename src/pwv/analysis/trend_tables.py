"""From tables of IWV, or of pairs, to each station's months, steps and trends."""

from collections.abc import Iterator

import numpy as np

from pwv.analysis.change_points import find_steps
from pwv.analysis.trends import (
    MIN_MONTHS,
    Monthly,
    anomalies,
    daily_means,
    fit_trend,
    mean_by,
    month_starts,
    monthly_means,
    slot_of,
)
from pwv.data.stations import merge_ids
from pwv.data.table import Array, Table, concat, groups, length, take, text
from pwv.data.times import DAY
from pwv.errors import DataError
from pwv.io.sources.log import logger
from pwv.quality.retrievals import sound_iwv


def quarter_day_means(table: Table) -> list[Table]:
    """Means over quarter days, which are small however dense the table is."""
    if "iwv_gnss" in table and "iwv_sonde" in table:
        sides = [
            table.get(f"{side}_station", table.get("station", text("", length(table))))
            for side in ("sonde", "gnss")
        ]
        station = sides[0] + "/" + sides[1] if "gnss_station" in table else sides[1]
        series = {
            "iwv_difference": table["iwv_gnss"] - table["iwv_sonde"],
            "iwv_gnss": table["iwv_gnss"],
            "iwv_sonde": table["iwv_sonde"],
        }
    elif "iwv" in table:
        station, series = table["station"], {"iwv": table["iwv"]}
    else:
        raise DataError(
            "a trend needs a column iwv, or iwv_gnss and iwv_sonde: run `pwv retrieve` first"
        )
    good = sound_iwv(table, *(name for name in series if name != "iwv_difference"))
    slot, series = slot_of(table["time"][good]), take(series, good)
    reduced = []
    for name, rows in groups(station[good]):
        for label, values in series.items():
            found = dict(
                zip(("slot", "value", "count"), mean_by(slot[rows], values[rows]), strict=True)
            )
            reduced.append(
                found | {"station": text(name, length(found)), "series": text(label, length(found))}
            )
    return reduced


def _labels(size: int, **labels: str) -> Table:
    return {name: text(label, size) for name, label in labels.items()}


def _warn_if_thin(station: str, monthly: Monthly) -> None:
    if (count := len(monthly.month)) < MIN_MONTHS:
        logger.warning(
            "%s: only %d months are covered, and a trend needs %d", station, count, MIN_MONTHS
        )
    if not monthly.hours_tied:
        logger.warning(
            "%s: the hours observed change with no overlap, so the daily cycle may pass for a "
            "trend",
            station,
        )


def _fit_series(station: str, name: str, monthly: Monthly, days: Array) -> tuple[Table, Table]:
    """Its row of the trends, and its months. `days` are those of the steps."""
    time, count = month_starts(monthly.month), len(monthly.month)
    plain, line = fit_trend(monthly, days[:0])
    stepped, stairs = fit_trend(monthly, days)
    trend = _labels(1, station=station, series=name) | {
        "start": time[:1],
        "end": time[-1:],
        "months": np.array([count], np.int32),
        "mean": monthly.mean.mean(keepdims=True),
        **plain,
        "steps": np.array([len(days)], np.int32),
        **{f"{key}_with_steps": stepped[key] for key in ("trend", "low", "high")},
    }
    months = _labels(count, station=station, series=name) | {
        "time": time,
        "days": monthly.days,
        "mean": monthly.mean,
        "anomaly": anomalies(monthly),
        "fit": line,
        "fit_with_steps": stairs,
    }
    return trend, months


def _station_tables(
    station: str, means: Table, min_days: int, search: bool | None
) -> Iterator[tuple[str, Table]]:
    series = {
        name: mean_by(*(means[k][rows] for k in ("slot", "value", "count")))[:2]
        for name, rows in groups(means["series"])
    }
    days, size, sigma = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
    if search or (search is None and "iwv_difference" in series):
        days, size, sigma = find_steps(*daily_means(*series.get("iwv_difference") or series["iwv"]))
    steps = {"time": (days * DAY).astype("datetime64[s]"), "size": size, "size_sigma": sigma}
    yield "steps", _labels(len(days), station=station) | steps
    for i, (name, (slot, values)) in enumerate(series.items()):
        monthly = monthly_means(slot, values, min_days)
        if not len(monthly.month):
            logger.warning("%s: no month has %d days of data at one time of day", station, min_days)
            return
        if i == 0:
            _warn_if_thin(station, monthly)
        trend, months = _fit_series(station, name, monthly, days)
        yield "trends", trend
        yield "monthly", months


def trend_tables(means: Table, min_days: int, search: bool | None) -> dict[str, Table]:
    """`means` are from `quarter_day_means`. `search` says whether to look for steps."""
    found: dict[str, list[Table]] = {"trends": [], "monthly": [], "steps": []}
    for station, rows in groups(merge_ids(means["station"])) if means else ():
        for name, table in _station_tables(station, take(means, rows), min_days, search):
            found[name].append(table)
    if not found["trends"]:
        raise DataError(f"no station has a month with {min_days} days of usable IWV")
    return {name: concat(tables) for name, tables in found.items()}
