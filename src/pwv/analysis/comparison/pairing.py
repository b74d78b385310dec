"""Pairing each sounding's IWV with the IWV retrieved from GNSS around its launch."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pwv.analysis.comparison.collocation import check_pairing_limits
from pwv.analysis.comparison.gnss_errors import zhd_error
from pwv.analysis.comparison.instruments import SONDE_AND_GNSS
from pwv.analysis.comparison.reasons import PAIRED, pairing_reasons
from pwv.analysis.retrieval.conversion import SIGMA_PARTS, to_iwv
from pwv.analysis.retrieval.surface_met import BAROMETER_SIGMA
from pwv.analysis.retrieval.weather_records import SOUNDING_SIGMA
from pwv.data.flag_columns import no_flags
from pwv.data.table import (
    Array,
    Table,
    concat,
    factorize,
    length,
    median_of,
    split,
    take,
    text,
)
from pwv.errors import check_choice
from pwv.models.choice import ModelRequest
from pwv.models.fitting import CrossValidatedFit, fit_station
from pwv.models.formulas import saastamoinen_zhd, saastamoinen_zwd, zhd_per_hectopascal
from pwv.models.selection import shortfall
from pwv.models.weather import weather_of
from pwv.parallel.tasks import Starmap
from pwv.quality.limits import Limits

SONDE_WEATHER = ("stations", "gaps", "never")
# An antenna this many metres above or below the launch site gets its own models. Tm changes by
# about 0.5 K over that height.
_OWN_FIT = 100.0

# Integrates the given soundings upwards from a pressure, or from a height where that is NaN.
Cutter = Callable[[Array, Array, Array], Table]


class Fits(NamedTuple):
    """The models of ZHD and Tm that were fitted to the soundings of a comparison."""

    sondes: Mapping[str, CrossValidatedFit]
    # By radiosonde station and antenna, for the antennas whose height needs separate models.
    antennas: Mapping[tuple[str, str], CrossValidatedFit]

    def of(self, sonde: str, antenna: str) -> CrossValidatedFit:
        return self.antennas.get((sonde, antenna)) or self.sondes[sonde]


@dataclass(frozen=True)
class PairOptions:
    """The options of `compare` that decide which soundings and GNSS epochs form a pair."""

    max_distance: float  # km
    max_height_difference: float  # m
    window: float  # minutes to either side of the launch
    sonde_weather: str
    remove_outliers: bool

    def __post_init__(self) -> None:
        check_choice("sonde_weather", self.sonde_weather, SONDE_WEATHER)
        check_pairing_limits(self.max_distance, self.max_height_difference, self.window)


def _needs_sonde_met(means: Table, mode: str) -> Array:
    """Which candidate pairs take their surface meteorology from the sounding."""
    if mode == "never":
        return np.zeros(length(means), bool)
    if mode == "gaps":
        return np.asarray(~means["has_pressure"])
    codes = factorize(means["station"])[0]
    equipped = np.bincount(codes, means["has_pressure"] | means["barometer_flagged"]) > 0
    return np.asarray(~equipped[codes])


def _antenna_pressure(means: Table, from_sonde: Array, constants: str) -> Array:
    """The pressure at which the integration of each sounding starts.

    A pressure needs no geoid. It is NaN where the antenna's height must be used instead.
    """
    implied = means["zhd"] / zhd_per_hectopascal(means["latitude"], means["height"], constants)
    pressure = np.where(means["zhd_trusted"], implied, means["pressure"])
    measured = means["pressure_sigma"] < 1.2 * BAROMETER_SIGMA
    is_possible = (pressure > 0) & (pressure < 1200)
    by_pressure = ~from_sonde & (measured | np.isnan(means["height"])) & is_possible
    return np.where(by_pressure, pressure, np.nan)


def _with_sonde_met(
    means: Table, launch: Array, column: Table, from_sonde: Array, mode: str
) -> Table:
    """The epochs to retrieve, with missing surface meteorology taken from the sounding.

    The column `independent` marks the epochs that use nothing from the sounding.
    """
    size = length(means)
    epochs = means | {"time": launch, "flags": no_flags(size)}
    epochs["pressure"] = np.where(from_sonde, column["pressure"], epochs["pressure"])
    antenna_sigma = np.hypot(means["pressure_sigma"], means["pressure_offset"])
    sonde_sigma = np.hypot(SOUNDING_SIGMA, np.nan_to_num(means["position_sigma"]))
    epochs["pressure_sigma"] = np.where(from_sonde, sonde_sigma, antenna_sigma)
    epochs["pressure_interval"] = np.where(from_sonde, 0, means["pressure_interval"])
    epochs["met_source"] = np.where(from_sonde, text("sounding", size), epochs["met_source"])
    # Temperature and humidity affect only Tm or a small term, so the sounding's may fill gaps.
    gaps = np.isnan(epochs["temperature"]) & np.isnan(epochs["tm"]) & (mode != "never")
    for name in ("temperature", "vapour_pressure"):
        epochs[name] = np.where(gaps, column[name], epochs[name])
    return epochs | {"independent": (epochs["met_source"] != "sounding") & ~gaps}


def _station_pairs(sonde: Table, epochs: Table) -> Iterator[tuple[str, str, Array]]:
    ids = {"sonde_station": sonde["station"], "gnss_station": epochs["station"]}
    everything = np.arange(length(epochs))
    for _, rows in split(SONDE_AND_GNSS.codes(ids)):
        at = everything[rows]
        yield sonde["station"][at[0]], epochs["station"][at[0]], at


def _fit_at_antenna(
    sonde: Table, column: Table, epochs: Table, constants: str
) -> CrossValidatedFit | None:
    """Fit separate models, if the antenna is far above or below the launch site.

    They use the soundings from the antenna's height upwards, and the surface meteorology measured
    at the antenna: a thermometer on a hill has a daily cycle that the free air at its height lacks.
    """
    if not abs(median_of(column["height"] - sonde["height"])) > _OWN_FIT:
        return None
    rows = column | {key: epochs[key] for key in ("latitude", "longitude", "climate_tm")}
    rows["usable"] = rows["usable"] & sonde["usable"]
    measured = rows["usable"] & epochs["independent"] & ~np.isnan(epochs["temperature"])
    if not shortfall(np.sort(epochs["time"][measured])):
        measured_columns = ("temperature", "vapour_pressure", "daily_temperature")
        rows = take(rows | {key: epochs[key] for key in measured_columns}, measured)
    fit = fit_station(rows, constants)
    return None if fit.models.fallback else CrossValidatedFit.of(fit)


def _retrieve_station_pair(
    sonde: Table,
    column: Table,
    epochs: Table,
    sonde_fit: CrossValidatedFit,
    request: ModelRequest,
    limits: Limits,
) -> tuple[Table, CrossValidatedFit | None]:
    """Retrieve IWV with the user's models, or else with cross-validated ones.

    A cross-validated model was selected and fitted without the block of time that holds the pair.
    The antenna's own models are returned too, if it needs them.
    """
    antenna_fit = _fit_at_antenna(sonde, column, epochs, request.constants)
    fit = antenna_fit or sonde_fit
    if request.given:
        site = [
            median_of(epochs["latitude"]),
            median_of(epochs["longitude"]),
            median_of(column["height"]),
        ]
        origin = request.nearest(*(fit.models.site if np.isnan(site).any() else site))
        return to_iwv(epochs, request.choices(origin), request.constants, limits), antenna_fit
    folds = np.append(fit.folds, 0)[np.searchsorted(fit.rows["time"], epochs["time"])]
    tables, order = [], []
    for rows, choices in request.cross_validated(fit, folds):
        tables.append(to_iwv(take(epochs, rows), choices, request.constants, limits))
        order.append(rows)
    return take(concat(tables), np.argsort(np.concatenate(order))), antenna_fit


def _retrieve(
    sonde: Table,
    column: Table,
    epochs: Table,
    sonde_fits: Mapping[str, CrossValidatedFit],
    request: ModelRequest,
    limits: Limits,
    each: Starmap,
) -> tuple[Table, Fits]:
    """Retrieve the IWV of every candidate, and fit the models of the antennas that need them."""
    stations = list(_station_pairs(sonde, epochs))
    launches = {name: sonde[name] for name in ("height", "usable")}
    arguments = (
        (take(launches, at), take(column, at), take(epochs, at), sonde_fits[name], request, limits)
        for name, _, at in stations
    )
    tables, antenna_fits = [], {}
    results = each(_retrieve_station_pair, arguments)
    for (name, antenna, _), (table, fit) in zip(stations, results, strict=True):
        tables.append(table)
        if fit:
            antenna_fits[name, antenna] = fit
    order = np.argsort(np.concatenate([at for *_, at in stations]))
    return take(concat(tables), order), Fits(sonde_fits, antenna_fits)


def _pairs_table(sonde: Table, column: Table, epochs: Table, gnss: Table, constants: str) -> Table:
    """The columns of pairs.csv that precede the analysis, with a row for each candidate."""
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
        "outlier": np.zeros(length(epochs), bool),  # until they are analysed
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
        "zhd_error": zhd_error(gnss, sonde, constants),
        "ztd_surface": saastamoinen_zhd(surface) + saastamoinen_zwd(surface),
        **{
            name: gnss[name]
            for name in ("pressure", "pressure_interval", "temperature", "latitude", "longitude")
        },
        "height": np.where(np.isnan(epochs["height"]), column["height"], epochs["height"]),
        "stratospheric_humidity": sonde["stratospheric_humidity"],
        # An error of the constants is the same at every epoch, so it affects only the bias.
        "budget_sigma": np.sqrt(
            gnss["iwv_sigma"] ** 2 - gnss["iwv_sigma_constants"] ** 2 + column["iwv_sigma"] ** 2
        ),
    }


class Paired(NamedTuple):
    """The pairs that were formed, and the reason why each other candidate gave none."""

    pairs: Table  # sorted by their stations and time
    candidates: Array  # each pair's place among them
    reasons: Array  # of each candidate
    fits: Fits


def make_pairs(
    means: Table,
    soundings: Table,
    cut: Cutter,
    sonde_fits: Mapping[str, CrossValidatedFit],
    request: ModelRequest,
    options: PairOptions,
    limits: Limits,
    each: Starmap,
) -> Paired:
    """Form the pairs from the candidates, each of which is a sounding and a GNSS station near it.

    `means` has a row for each candidate. Its column "row" is the index into `soundings`.
    """
    means = {name: column for name, column in means.items() if column.ndim == 1}
    sonde = take(soundings, means["row"])
    constants = request.constants
    from_sonde = _needs_sonde_met(means, options.sonde_weather)
    bottom = _antenna_pressure(means, from_sonde, constants)
    column = cut(means["row"], bottom, means["height"])
    epochs = _with_sonde_met(means, sonde["launch"], column, from_sonde, options.sonde_weather)
    gnss, fits = _retrieve(sonde, column, epochs, sonde_fits, request, limits, each)
    reasons = pairing_reasons(
        means | {"bottom": bottom}, sonde, column, gnss, from_sonde, options.max_height_difference
    )

    pairs = _pairs_table(sonde, column, epochs, gnss, constants)
    order = np.lexsort((pairs["time"], SONDE_AND_GNSS.codes(pairs)))
    order = order[reasons[order] == PAIRED]
    return Paired(take(pairs, order), order, reasons, fits)
