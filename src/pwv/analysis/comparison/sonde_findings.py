"""The local models of each radiosonde station, and the statistics that need only its soundings."""

from itertools import product

import numpy as np

from pwv.analysis.comparison.differences import hours_of
from pwv.analysis.comparison.summary_types import Inversions, SondeFindings, ZhdFindings
from pwv.analysis.statistics import agreement as stats
from pwv.data.soundings import BANDS
from pwv.data.table import Table, groups, length, median_of, split, take
from pwv.data.times import month_number
from pwv.models.fitting import CrossValidatedFit, StationFit, fit_station
from pwv.models.records import StationModels, to_entry
from pwv.parallel.tasks import Starmap

SEASONS = ("DJF", "MAM", "JJA", "SON")


def local_zhd(models: StationModels) -> str | None:
    """The local model of ZHD to compare with Saastamoinen's: the selected one, or else "local"."""
    chosen, candidates = models.rankings["zhd"]
    name = chosen if chosen.startswith("local") else "local"
    return name if name in candidates else None


def _inversions(rows: Table) -> list[Inversions]:
    """The frequency, depth and delay of inversions, overall and by season and hour."""
    seasons = (month_number(rows["nominal_time"]) + 1) % 12 // 3
    hours = hours_of(rows["nominal_time"])
    periods = {"all": np.ones(len(hours), bool)}
    periods |= {SEASONS[code]: seasons == code for code, _ in split(seasons)}
    periods |= {f"{code:02d} UTC": hours == code for code, _ in split(hours)}
    members = np.array(list(periods.values()), float)
    inversions = []
    for kind, band in product(("temperature", "humidity"), BANDS):
        count, depth, delay = (rows[f"{kind}_{band}_{m}"] for m in ("count", "depth", "delay"))
        is_inverted = count > 0
        terms = [
            ~np.isnan(count),
            is_inverted,
            np.where(is_inverted, depth, 0),
            np.where(is_inverted, delay, 0),
        ]
        sums = (np.array(terms, float) @ members.T).tolist()
        for period, sounded, inverted, depths, delays in zip(periods, *sums, strict=True):
            if sounded:
                inversions.append(
                    Inversions(
                        kind=kind,
                        band=band,
                        period=period,
                        n=int(sounded),
                        frequency=inverted / sounded,
                        depth=depths / inverted if inverted else np.nan,
                        delay=delays / inverted if inverted else np.nan,
                    )
                )
    return inversions


def _describe_sonde(fit: StationFit) -> SondeFindings:
    """One radiosonde station's entry in summary.json."""
    rows = fit.rows
    if length(rows) < 3:
        return {"models": to_entry(fit.models)}
    residuals = {name: c.residuals for name, c in fit.selections["zhd"].candidates.items()}
    zhd: ZhdFindings = {
        "sonde_minus_model": {name: stats.spread(r) for name, r in residuals.items()}
    }
    local = local_zhd(fit.models)
    if local:
        closer = np.abs(residuals[local]) < np.abs(residuals["saastamoinen"])
        zhd |= {"local_model": local, "local_closer": int(closer.sum())}
    line = {}
    if np.ptp(rows["temperature"]):
        slope, intercept = np.polyfit(rows["temperature"] - 273.15, rows["tm"] - 273.15, 1)
        residual_sd = np.std(rows["tm"] - slope * rows["temperature"], ddof=2)
        line = {
            "slope": slope,
            "intercept_celsius": intercept,
            "sd": residual_sd,
            "r": stats.correlation(rows["temperature"], rows["tm"]),
        }
    heights = rows["scale_height"][~np.isnan(rows["scale_height"])]
    low, high = np.quantile(heights, [0.05, 0.95]) if heights.size else (np.nan, np.nan)
    return {
        "models": to_entry(fit.models),
        "zhd": zhd,
        "tm_line": line,
        "iwv_correlation": {
            name: stats.correlation(rows[name], rows["iwv"])
            for name in ("temperature", "vapour_pressure", "relative_humidity")
        },
        "scale_height": {"p05": low, "median": median_of(heights), "p95": high},
        "ztd_sigma": {
            "min": rows["ztd_sigma"].min(),
            "median": median_of(rows["ztd_sigma"]),
            "max": rows["ztd_sigma"].max(),
        },
        "inversions": _inversions(rows),
    }


def _fit_and_describe(columns: Table, constants: str) -> tuple[CrossValidatedFit, SondeFindings]:
    fit = fit_station(columns, constants)
    return CrossValidatedFit.of(fit), _describe_sonde(fit)


def fit_sondes(
    columns: Table, constants: str, each: Starmap
) -> tuple[dict[str, CrossValidatedFit], dict[str, SondeFindings]]:
    """The models and the findings of each station, from its integrated soundings."""
    stations = dict(groups(columns["station"]))
    arguments = ((take(columns, rows), constants) for rows in stations.values())
    results = each(_fit_and_describe, arguments)
    fits, findings = {}, {}
    for station, result in zip(stations, results, strict=True):
        fits[station], findings[station] = result
    return fits, findings
