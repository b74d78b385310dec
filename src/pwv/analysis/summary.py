"""The error analysis of a comparison: the content of summary.json."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from pwv.analysis import statistics as stats
from pwv.analysis.collocation import sun_is_up
from pwv.analysis.pairing import pair_codes
from pwv.analysis.reasons import Tally
from pwv.analysis.retrieval import SIGMA_PARTS
from pwv.analysis.summary_types import (
    Budget,
    Group,
    Inversions,
    PairStatistics,
    SondeFindings,
    StationPair,
    Summary,
    ZhdFindings,
)
from pwv.data.geodesy import distance
from pwv.data.soundings import BANDS
from pwv.data.table import Array, Table, length, median_of, split, take
from pwv.data.times import HOUR, iso, month_number, seconds
from pwv.errors import Problem
from pwv.models.fitting import StationFit
from pwv.models.records import to_entry
from pwv.physics.constants import Floats

_IWV_BIN, _DELAY_BIN, _IWV_CLASS = 0.5, 0.005, 10  # kg/m², m, kg/m²
SEASONS = ("DJF", "MAM", "JJA", "SON")
HAT_ASSUMPTION = (
    "The three errors are taken as independent of each other. A reanalysis assimilates "
    "radiosondes, and may have supplied the GNSS pressure and Tm; errors that two series share "
    "are charged to the third."
)


def _hours(time: Array) -> Array:
    return np.asarray((seconds(time) + HOUR // 2) // HOUR % 24)


def _by(name: str, codes: Array, difference: Floats) -> list[Group]:
    return [{name: code, **stats.spread(difference[rows])} for code, rows in split(codes)]


def _budget(pairs: Table) -> Budget:
    names = (*SIGMA_PARTS, "iwv_sonde_sigma_random", "iwv_sonde_sigma_correlated")
    labels = ("ztd", "pressure", "tm", "constants", "sonde_random", "sonde_correlated")
    parts = {
        label: np.sqrt(np.mean(pairs[name] ** 2)) for label, name in zip(labels, names, strict=True)
    }
    observed = stats.spread(pairs["iwv_difference"])["sd"] or np.nan
    # The constants err alike at every epoch: they move the bias, and add no scatter.
    variance = sum(value**2 for label, value in parts.items() if label != "constants")
    return {
        "parts": parts,
        "expected_sd": np.sqrt(variance),
        "observed_sd": observed,
        "explained": variance / observed**2,
        "explained_without_correlated": (variance - parts["sonde_correlated"] ** 2) / observed**2,
    }


def _counts(names: Array) -> dict[str, int]:
    return dict(Counter(names).most_common())


def _describe_pairs(pairs: Table) -> PairStatistics:
    time, difference = pairs["time"], pairs["iwv_difference"]
    day = sun_is_up(pairs["launch_time"], pairs["latitude"], pairs["longitude"])
    delays = {
        f"{a}_minus_{b}": pairs[f"ztd_{a}"] - pairs[f"ztd_{b}"]
        for a, b in (("sonde", "surface"), ("sonde", "gnss"), ("gnss", "surface"))
    }
    agreement = stats.agreement(time, pairs["iwv_sonde"], pairs["iwv_gnss"])
    found: PairStatistics = {
        **agreement,  # type: ignore[typeddict-item]  # mypy misses that the hat is optional
        "start": iso(time.min()),
        "end": iso(time.max()),
        "iwv_sonde": {
            "min": pairs["iwv_sonde"].min(),
            "mean": pairs["iwv_sonde"].mean(),
            "max": pairs["iwv_sonde"].max(),
        },
        "outliers": int(pairs["outlier"].sum()),
        "not_independent": int(np.sum(~pairs["independent"])),
        "met_sources": _counts(pairs["met_source"]),
        "zhd_models": _counts(pairs["zhd_model"]),
        "tm_models": _counts(pairs["tm_model"]),
        "by_month": _by("month", month_number(time) % 12 + 1, difference),
        "by_hour": _by("hour", _hours(time), difference),
        "by_iwv": _by(
            "from",
            ((pairs["iwv_sonde"] + difference / 2) // _IWV_CLASS).astype(int).clip(0) * _IWV_CLASS,
            difference,
        ),
        "day_minus_night": {
            "day": stats.spread(difference[day]),
            "night": stats.spread(difference[~day]),
            **stats.contrast(time, difference, day),
        },
        "distribution": stats.density(difference, _IWV_BIN),
        "ztd": {
            name: {**stats.spread(d), "distribution": stats.density(d, _DELAY_BIN)}
            for name, d in delays.items()
        },
        "budget": _budget(pairs),
    }
    if not np.isnan(pairs["iwv_reanalysis"]).all():
        hat = stats.three_cornered_hat(
            {name: pairs[f"iwv_{name}"] for name in ("sonde", "gnss", "reanalysis")}
        )
        found["three_cornered_hat"] = hat | {"assumption": HAT_ASSUMPTION}
    return found


def local_zhd(fit: StationFit) -> str | None:
    """The local model to set against Saastamoinen's: the chosen one, else the plain scale."""
    chosen = fit.models.rankings["zhd"].model
    name = chosen if chosen.startswith("local") else "local"
    return name if name in fit.contests["zhd"].candidates else None


def _inversions(rows: Table) -> list[Inversions]:
    seasons = (month_number(rows["nominal_time"]) + 1) % 12 // 3
    periods = [("all", slice(None)), *((SEASONS[code], at) for code, at in split(seasons))]
    periods += [(f"{code:02d} UTC", at) for code, at in split(_hours(rows["nominal_time"]))]
    found = []
    for kind in ("temperature", "humidity"):
        for band in BANDS:
            for period, at in periods:
                count, depth, delay = (
                    rows[f"{kind}_{band}_{m}"][at] for m in ("count", "depth", "delay")
                )
                if sounded := int(np.sum(~np.isnan(count))):
                    has = count > 0
                    found.append(
                        Inversions(
                            kind=kind,
                            band=band,
                            period=period,
                            n=sounded,
                            frequency=has.sum() / sounded,
                            depth=depth[has].mean() if has.any() else np.nan,
                            delay=delay[has].mean() if has.any() else np.nan,
                        )
                    )
    return found


def _describe_sonde(fit: StationFit) -> SondeFindings:
    """What one station's soundings show by themselves."""
    rows = fit.rows
    if length(rows) < 3:
        return {"models": to_entry(fit.models)}
    residuals = {name: c.residuals() for name, c in fit.contests["zhd"].candidates.items()}
    zhd: ZhdFindings = {
        "sonde_minus_model": {name: stats.spread(r) for name, r in residuals.items()}
    }
    if local := local_zhd(fit):
        closer = np.abs(residuals[local]) < np.abs(residuals["saastamoinen"])
        zhd |= {"local_model": local, "local_closer": int(closer.sum())}
    line = {}
    if np.ptp(rows["temperature"]):
        slope, intercept = np.polyfit(rows["temperature"] - 273.15, rows["tm"] - 273.15, 1)
        scatter = np.std(rows["tm"] - slope * rows["temperature"], ddof=2)
        line = {
            "slope": slope,
            "intercept_celsius": intercept,
            "sd": scatter,
            "r": stats.correlation(rows["temperature"], rows["tm"]),
        }
    heights = rows["scale_height"][~np.isnan(rows["scale_height"])]
    low, high = np.percentile(heights, [5, 95]) if heights.size else (np.nan, np.nan)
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


def _describe_station_pair(pairs: Table, fits: Mapping[str, StationFit]) -> StationPair:
    sonde = pairs["sonde_station"][0]
    latitude, longitude, height = fits[sonde].models.site
    apart = distance(latitude, longitude, pairs["latitude"][0], pairs["longitude"][0])
    return {
        "sonde_station": sonde,
        "gnss_station": pairs["gnss_station"][0],
        "distance": float(apart),
        "height_difference": float(np.median(pairs["height"])) - height,
        **_describe_pairs(pairs),
    }


def summarise(
    pairs: Table,
    fits: Mapping[str, StationFit],
    tally: Tally,
    warnings: list[str],
    problems: Sequence[Problem],
) -> Summary:
    return {
        "soundings": tally.total,
        "paired_soundings": tally.paired,
        "left_out": tally.left_out(),
        "sounding_flags": tally.faults(),
        "warnings": warnings,
        "problems": [str(problem) for problem in problems],
        "overall": _describe_pairs(pairs),
        "stations": [
            _describe_station_pair(take(pairs, rows), fits) for _, rows in split(pair_codes(pairs))
        ],
        "sondes": {station: _describe_sonde(fit) for station, fit in fits.items()},
    }
