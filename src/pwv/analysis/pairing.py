"""From soundings, and GNSS averaged around their launches, to pairs of IWV."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from pwv.analysis.reasons import PAIRED, judge_candidates, without_outliers
from pwv.analysis.retrieval import SIGMA_PARTS, to_iwv
from pwv.analysis.statistics import find_outliers
from pwv.analysis.weather import BAROMETER_SIGMA, MAX_RISE, SOUNDING_SIGMA
from pwv.data.flag_columns import no_flags
from pwv.data.table import (
    Array,
    Table,
    concat,
    factorize,
    groups,
    length,
    median_of,
    split,
    take,
    text,
)
from pwv.errors import OptionError, check_choice
from pwv.models.choice import ModelRequest
from pwv.models.fitting import StationFit
from pwv.models.formulas import saastamoinen_zhd, saastamoinen_zwd, zhd_per_hectopascal
from pwv.models.weather import weather_of
from pwv.physics.constants import IWV_PER_HECTOPASCAL
from pwv.physics.heights import pressure_ratio
from pwv.quality import thresholds

SONDE_WEATHER = ("stations", "gaps", "never")

# The columns of some soundings, each cut at a bottom pressure or else at a height.
Cutter = Callable[[Array, Array, Array], Table]


@dataclass(frozen=True)
class PairOptions:
    max_distance: float  # km
    max_height_difference: float  # m
    window: float  # minutes to either side of the launch
    sonde_weather: str
    remove_outliers: bool

    def __post_init__(self) -> None:
        check_choice("sonde_weather", self.sonde_weather, SONDE_WEATHER)
        if not (
            self.max_distance >= 0 and self.max_height_difference >= 0 and 0 <= self.window <= 720
        ):
            raise OptionError(
                "the limits of distance and height must not be negative, and window is 0 "
                "to 720 minutes"
            )


def _borrowing(means: Table, mode: str) -> Array:
    """Which candidates take their weather from the sounding."""
    lacking = ~means["has_pressure"]
    if mode != "stations":
        return np.asarray(lacking & (mode == "gaps"))
    codes = factorize(means["station"])[0]
    equipped = np.bincount(codes, means["has_pressure"] | means["barometer_flagged"]) > 0
    return np.asarray(~equipped[codes])


def _antenna_pressure(means: Table, borrowed: Array, constants: str) -> Array:
    """Where the column is to start, which needs no geoid. NaN where the height must serve."""
    implied = means["zhd"] / zhd_per_hectopascal(means["latitude"], means["height"], constants)
    pressure = np.where(means["zhd_trusted"], implied, means["pressure"])
    measured = means["pressure_sigma"] < 1.2 * BAROMETER_SIGMA
    by_pressure = (
        ~borrowed & (measured | np.isnan(means["height"])) & (pressure > 0) & (pressure < 1200)
    )
    return np.where(by_pressure, pressure, np.nan)


def _with_sonde_weather(
    means: Table, launch: Array, column: Table, borrowed: Array, mode: str
) -> Table:
    """The epochs to retrieve. `independent` marks those that owe nothing to the sounding."""
    size = length(means)
    epochs = means | {"time": launch, "flags": no_flags(size)}
    epochs["pressure"] = np.where(borrowed, column["pressure"], epochs["pressure"])
    epochs["pressure_sigma"] = np.where(borrowed, SOUNDING_SIGMA, epochs["pressure_sigma"])
    epochs["met_source"] = np.where(borrowed, text("sounding", size), epochs["met_source"])
    # Temperature and humidity only pick Tm or a small term, so the sounding's may fill in for them.
    gaps = np.isnan(epochs["temperature"]) & np.isnan(epochs["tm"]) & (mode != "never")
    for name in ("temperature", "vapour_pressure"):
        epochs[name] = np.where(gaps, column[name], epochs[name])
    return epochs | {"independent": (epochs["met_source"] != "sounding") & ~gaps}


def _retrieve(
    epochs: Table, sonde: Array, fits: Mapping[str, StationFit], request: ModelRequest
) -> Table:
    """By the given models, else by ones that were chosen and fitted without the pair's fold."""
    tables, order = [], []
    for station, rows in groups(sonde):
        fit, at = fits[station], np.arange(len(sonde))[rows]
        given = request.choices(request.nearest(*fit.models.site)) if request.given else None
        folds = np.append(fit.contests["tm"].blocks.row_folds, 0)
        for fold, part in split(folds[np.searchsorted(fit.rows["time"], epochs["time"][at])]):
            choices = given or request.without_fold(fit, fold)
            tables.append(to_iwv(take(epochs, at[part]), choices, request.constants))
            order.append(at[part])
    return take(concat(tables), np.argsort(np.concatenate(order)))


def _side_by_side(sonde: Table, column: Table, epochs: Table, gnss: Table, constants: str) -> Table:
    surface = weather_of(column, constants)
    return {
        "sonde_station": sonde["station"],
        "gnss_station": epochs["station"],
        "time": sonde["time"],
        "iwv_sonde": column["iwv"],
        "iwv_gnss": gnss["iwv"],
        "iwv_difference": gnss["iwv"] - column["iwv"],
        "launch_time": sonde["launch"],
        "epochs": epochs["epochs"],
        "outlier": np.zeros(length(epochs), bool),
        "independent": epochs["independent"],
        **{
            name: gnss[name]
            for name in ("met_source", "zhd_model", "tm_model", "iwv_sigma", *SIGMA_PARTS)
        },
        **{
            f"iwv_sonde_sigma_{part}": column[f"iwv_sigma_{part}"]
            for part in ("random", "correlated")
        },
        "iwv_reanalysis": epochs["iwv_reanalysis"],
        **{
            f"{name}_{side}": table[name]
            for name in ("ztd", "zhd", "zwd", "tm")
            for side, table in (("sonde", column), ("gnss", gnss))
        },
        "ztd_surface": saastamoinen_zhd(surface) + saastamoinen_zwd(surface),
        **{name: gnss[name] for name in ("pressure", "temperature", "latitude", "longitude")},
        "height": np.where(np.isnan(epochs["height"]), column["height"], epochs["height"]),
    }


def _outliers(pairs: Table, paired: Array) -> Array:
    """Judged within each pair of stations."""
    outliers, kept = np.zeros(len(paired), bool), np.flatnonzero(paired)
    for _, rows in split(pair_codes(pairs)[kept]):
        outliers[kept[rows]] = find_outliers(pairs["iwv_difference"][kept[rows]])
    return outliers


def make_pairs(
    means: Table,
    soundings: Table,
    cut: Cutter,
    fits: Mapping[str, StationFit],
    request: ModelRequest,
    options: PairOptions,
) -> tuple[Table, Array]:
    """The pairs, sorted, and each candidate's reason. `means["row"]` is its row in `soundings`."""
    sonde, constants = take(soundings, means["row"]), request.constants
    borrowed = _borrowing(means, options.sonde_weather)
    column = cut(means["row"], _antenna_pressure(means, borrowed, constants), means["height"])
    epochs = _with_sonde_weather(means, sonde["launch"], column, borrowed, options.sonde_weather)
    gnss = _retrieve(epochs, sonde["station"], fits, request)
    reasons = judge_candidates(means, sonde, column, gnss, borrowed, options.max_height_difference)

    pairs = _side_by_side(sonde, column, epochs, gnss, constants)
    pairs["outlier"] = _outliers(pairs, reasons == PAIRED)
    if options.remove_outliers:
        reasons = without_outliers(reasons, pairs["outlier"])
    order = np.lexsort((pairs["time"], pair_codes(pairs)))
    return take(pairs, order[reasons[order] == PAIRED]), reasons


def barometer_advice(means: Table, soundings: Table) -> list[str]:
    """A steady error of the pressure passes every screening, but the soundings show it."""
    sonde = take(soundings, means["row"])
    rise = means["height"] - sonde["height"]
    expected = sonde["pressure"] * pressure_ratio(sonde["temperature"], 0, rise)
    offset = np.where(np.abs(rise) <= MAX_RISE, means["pressure"] - expected, np.nan)
    return [
        f"{station}: its pressure is {found:+.1f} hPa off the soundings', which is about "
        f"{-IWV_PER_HECTOPASCAL * found:+.1f} kg/m²: check the barometer, that it gives no "
        "sea-level pressure, and the antenna's height above sea level"
        for station, rows in groups(means["station"])
        if abs(found := median_of(offset[rows])) > thresholds.BAROMETER_OFFSET
    ]


def pair_codes(pairs: Table) -> Array:
    return np.asarray(
        factorize(pairs["sonde_station"])[0].astype(np.int64) << 32
        | factorize(pairs["gnss_station"])[0]
    )
