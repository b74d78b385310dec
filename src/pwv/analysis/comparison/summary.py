"""The error analysis of a comparison: the content of summary.json."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from pwv.analysis.comparison.differences import (
    Analysed,
    describe_all,
    describe_stations,
)
from pwv.analysis.comparison.instruments import SONDE_AND_GNSS
from pwv.analysis.comparison.pairing import Fits
from pwv.analysis.comparison.summary_types import (
    Budget,
    Difference,
    PairStatistics,
    StationPair,
    Systematic,
)
from pwv.analysis.retrieval.conversion import SIGMA_PARTS
from pwv.analysis.statistics import agreement as stats
from pwv.data.geodesy import distance
from pwv.data.table import Array, Table, take
from pwv.models.records import StationModels, to_entry
from pwv.parallel.tasks import Starmap
from pwv.physics.constants import CONSTANTS, IWV_PER_DELAY

_DELAY_BIN = 0.005  # m
_THERMOMETER_BIAS = 0.5  # K; the assumed bias of the radiosondes against which Tm is validated
HAT_ASSUMPTION = (
    "The errors of the three series are assumed to be independent. However, a reanalysis "
    "assimilates radiosondes, and may have supplied the pressure and Tm for GNSS. An error that "
    "two series share is wrongly assigned to the third."
)


def _budget(pairs: Table) -> Budget:
    """The uncertainty budget of the differences, and the share of their variance it explains."""
    names = (*SIGMA_PARTS, "iwv_sonde_sigma_random", "iwv_sonde_sigma_correlated")
    labels = ("ztd", "pressure", "tm", "constants", "sonde_random", "sonde_correlated")
    parts = {
        label: np.sqrt(np.mean(pairs[name] ** 2)) for label, name in zip(labels, names, strict=True)
    }
    observed = stats.spread(pairs["iwv_difference"])["sd"] or np.nan
    # An error of the constants is the same at every epoch, so it affects only the bias.
    variance = sum(value**2 for label, value in parts.items() if label != "constants")
    return {
        "parts": parts,
        "expected_sd": np.sqrt(variance),
        "observed_sd": observed,
        "explained": variance / observed**2,
        "explained_without_correlated": (variance - parts["sonde_correlated"] ** 2) / observed**2,
    }


def _counts(names: Array) -> dict[str, int]:
    return dict(Counter(names.tolist()).most_common())


def _systematic(pairs: Table, constants: str) -> Systematic:
    """The uncertainty from errors that are the same in every pair, and so do not average out."""
    iwv, zhd, tm = (pairs[f"{name}_gnss"].mean() for name in ("iwv", "zhd", "tm"))
    tm_bias = np.hypot(np.mean(pairs["tm_gnss"] - pairs["tm_sonde"]), _THERMOMETER_BIAS)
    parts = {
        "constants": pairs["iwv_sigma_constants"].mean(),
        # The soundings may show that the pressure is worse than its source is assumed to be.
        "pressure": np.fmax(
            pairs["iwv_sigma_pressure"].mean(),
            abs(stats.spread(pairs["zhd_error"])["bias"] or 0) * IWV_PER_DELAY,
        ),
        "tm": abs(iwv) * tm_bias / tm,
    }
    used = CONSTANTS[constants]
    wet = iwv * used.delay_per_iwv(tm)
    shifts = {
        name: float((wet - zhd * (other.k1 / used.k1 - 1)) / other.delay_per_iwv(tm) - iwv)
        for name, other in CONSTANTS.items()
        if name != constants
    }
    total = float(np.sqrt(sum(part**2 for part in parts.values())))
    return {"parts": parts, "total": total, "other_constants": shifts}


def _with_retrieval(difference: Difference, pairs: Table, constants: str) -> Any:
    """Add the statistics that only a comparison of GNSS with radiosondes has."""
    delays = {
        f"{a}_minus_{b}": pairs[f"ztd_{a}"] - pairs[f"ztd_{b}"]
        for a, b in (("sonde", "surface"), ("sonde", "gnss"), ("gnss", "surface"))
    }
    statistics = {
        **difference,
        "not_independent": int(np.sum(~pairs["independent"])),
        "met_sources": _counts(pairs["met_source"]),
        "zhd_models": _counts(pairs["zhd_model"]),
        "tm_models": _counts(pairs["tm_model"]),
        "tm_error": stats.spread(pairs["tm_gnss"] - pairs["tm_sonde"]),
        "zhd_error": stats.spread(pairs["zhd_error"]),
        "ztd": {
            name: {**stats.spread(d), "distribution": stats.density(d, _DELAY_BIN)}
            for name, d in delays.items()
        },
        "budget": _budget(pairs),
        "systematic": _systematic(pairs, constants),
    }
    if not np.isnan(pairs["iwv_reanalysis"]).all():
        hat = stats.three_cornered_hat(
            {name: pairs[f"iwv_{name}"] for name in ("sonde", "gnss", "reanalysis")}
        )
        statistics["three_cornered_hat"] = hat | {"assumption": HAT_ASSUMPTION}
    return statistics


def _describe_station_pair(
    pairs: Table,
    analysed: Analysed,
    sonde_models: StationModels,
    antenna_models: StationModels | None,
    constants: str,
) -> StationPair:
    """The statistics of one sonde and antenna, with any models that were fitted at the antenna."""
    sonde, gnss = pairs["sonde_station"][0], pairs["gnss_station"][0]
    latitude, longitude, height = sonde_models.site
    apart = distance(latitude, longitude, pairs["latitude"][0], pairs["longitude"][0])
    statistics: StationPair = {
        "sonde_station": sonde,
        "gnss_station": gnss,
        "distance": float(apart),
        "height_difference": float(np.median(pairs["height"])) - height,
    } | _with_retrieval(describe_stations(pairs, SONDE_AND_GNSS, analysed), pairs, constants)
    if antenna_models:
        statistics["models"] = to_entry(antenna_models)
    return statistics


def describe_station_pairs(
    pairs: Table, analysed: Sequence[Analysed], fits: Fits, constants: str, each: Starmap
) -> list[StationPair]:
    """The entry in summary.json of each pair of a radiosonde station and an antenna."""

    def arguments(one: Analysed) -> tuple[Any, ...]:
        rows = take(pairs, one.rows)
        sonde, gnss = rows["sonde_station"][0], rows["gnss_station"][0]
        at_antenna = fits.antennas.get((sonde, gnss))
        antenna_models = at_antenna.models if at_antenna else None
        return rows, one, fits.sondes[sonde].models, antenna_models, constants

    return list(each(_describe_station_pair, map(arguments, analysed)))


def describe_overall(pairs: Table, constants: str) -> PairStatistics:
    """The statistics of all pairs of stations together."""
    statistics: PairStatistics = _with_retrieval(
        describe_all(pairs, SONDE_AND_GNSS), pairs, constants
    )
    return statistics
