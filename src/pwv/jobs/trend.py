"""`pwv trend`: tables of IWV, or of pairs, reduced to monthly series and their trends."""

from typing import Unpack

import numpy as np

from pwv.analysis.change_points import find_steps
from pwv.analysis.trends import (
    MIN_MONTHS,
    anomalies,
    daily_means,
    fit_trend,
    mean_by,
    month_starts,
    monthly_means,
    slot_of,
)
from pwv.data.stations import merge_ids
from pwv.data.table import Table, concat, groups, length, take, text
from pwv.data.times import DAY
from pwv.errors import DataError, OptionError
from pwv.io.output.provenance import provenance
from pwv.io.reading.batches import Scan
from pwv.io.reading.read_functions import finish
from pwv.io.sources.document import Part
from pwv.io.sources.log import Log, list_problems, logger
from pwv.io.sources.options import ReadKeywords, ReadOptions
from pwv.io.sources.paths import Paths, find_inputs
from pwv.io.tables.raw_table import TABLE_VERSION
from pwv.physics.arrays import thread_count
from pwv.quality.screening import sound_iwv
from pwv.report.trend import Trend


def _reduced(part: Part) -> list[Table]:
    """Means over quarter days, which are small however dense the table is."""
    table = part.data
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


def _station(
    station: str, table: Table, min_days: int, search: bool | None, out: dict[str, list[Table]]
) -> None:
    series = {
        name: mean_by(*(table[k][rows] for k in ("slot", "value", "count")))[:2]
        for name, rows in groups(table["series"])
    }
    days, size, sigma = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
    if search or (search is None and "iwv_difference" in series):
        days, size, sigma = find_steps(*daily_means(*series.get("iwv_difference") or series["iwv"]))
    out["steps"].append(
        {
            "station": text(station, len(days)),
            "time": (days * DAY).astype("datetime64[s]"),
            "size": size,
            "size_sigma": sigma,
        }
    )
    for i, (name, (slot, values)) in enumerate(series.items()):
        monthly = monthly_means(slot, values, min_days)
        if not (count := len(monthly.month)):
            logger.warning("%s: no month has %d days of data at one time of day", station, min_days)
            return
        if count < MIN_MONTHS and i == 0:
            logger.warning(
                "%s: only %d months are covered, and a trend needs %d", station, count, MIN_MONTHS
            )
        if not monthly.hours_tied and i == 0:
            logger.warning(
                (
                    "%s: the hours observed change with no overlap, so the daily cycle may "
                    "pass for a trend"
                ),
                station,
            )
        time = month_starts(monthly.month)
        (plain, line), (stepped, stairs) = fit_trend(monthly, days[:0]), fit_trend(monthly, days)
        out["trends"].append(
            {
                "station": text(station, 1),
                "series": text(name, 1),
                "start": time[:1],
                "end": time[-1:],
            }
            | {
                "months": np.array([count], np.int32),
                "mean": monthly.mean.mean(keepdims=True),
                **plain,
            }
            | {"steps": np.array([len(days)], np.int32)}
            | {f"{key}_with_steps": stepped[key] for key in ("trend", "low", "high")}
        )
        out["monthly"].append(
            {
                "station": text(station, count),
                "series": text(name, count),
                "time": time,
                "days": monthly.days,
            }
            | {
                "mean": monthly.mean,
                "anomaly": anomalies(monthly),
                "fit": line,
                "fit_with_steps": stairs,
            }
        )


def trend(
    table: Paths,
    *,
    min_days: int = 10,
    steps: bool | None = None,
    threads: int | None = None,
    **reading: Unpack[ReadKeywords],
) -> Trend:
    """Monthly means, anomalies and the trend per decade of each station, in kg/m².

    Args:
        table: Any table of station, time and iwv, or of pairs, or paths to such. Unusable rows
            are left out. Pairs give three series: their difference, GNSS and the sonde.
        min_days: Days of data, at one time of day, that a month needs.
        steps: Whether to look for change points. By default only in the difference of pairs,
            where the weather cancels.
    """
    if not 1 <= min_days <= 31:
        raise OptionError("min_days must be 1 to 31")
    options, log, own = ReadOptions.of(reading), Log(), Log()
    inputs = find_inputs(table, own, options.stdin_name)
    found = [
        t
        for tables in Scan(("results", "delays"), options, _reduced).run(
            inputs, own, thread_count(threads)
        )
        for t in tables
    ]
    finish(log, own, "results", options)
    out: dict[str, list[Table]] = {"trends": [], "monthly": [], "steps": []}
    if found:
        reduced = concat(found)
        for station, rows in groups(merge_ids(reduced["station"])):
            _station(station, take(reduced, rows), min_days, steps, out)
    list_problems(log.problems)
    if not out["trends"]:
        raise DataError(f"no station has a month with {min_days} days of usable IWV")
    about = provenance(
        "table",
        TABLE_VERSION,
        "trend",
        {"min_days": min_days, "steps": steps} | options.described(),
        inputs,
    )
    return Trend({name: concat(tables) for name, tables in out.items()}, about, log.problems)
