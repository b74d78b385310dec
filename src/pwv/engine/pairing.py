"""From soundings and staged delays to pairs of IWV."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pwv.analysis.collocation import PAIRED, REASON, around_launches
from pwv.analysis.retrieval import SIGMA_PARTS, to_iwv
from pwv.analysis.statistics import find_outliers
from pwv.analysis.weather import BAROMETER_SIGMA, MAX_RISE, SOUNDING_SIGMA
from pwv.data.geodesy import distance
from pwv.data.table import Array, Table, concat, factorize, groups, length, split, take, text
from pwv.data.times import seconds
from pwv.engine.launches import Launches
from pwv.engine.runner import Runner
from pwv.engine.station_years import StationYear, WeatherOptions, epochs_of
from pwv.errors import OptionError, check_choice
from pwv.models.choice import Choice, choose_without
from pwv.models.fitted import StationFit, median_of
from pwv.models.formulas import saastamoinen_zhd, saastamoinen_zwd, zhd_per_hectopascal
from pwv.models.registry import weather_of
from pwv.physics.heights import pressure_ratio

SONDE_WEATHER = ("stations", "gaps", "never")
_BAROMETER_OFFSET = 2.5  # hPa; a sonde's own surface pressure is good to about 1
_IWV_PER_HECTOPASCAL = 0.36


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


def _average(
    work: StationYear, options: WeatherOptions, rows: Array, launch: Array, window: float
) -> tuple[Table, list[str]]:
    epochs, advice = epochs_of(work, options)
    return around_launches(epochs, launch, window) | {"row": rows}, [
        f"{work.station}: {said}" for said in advice
    ]


def find_candidates(
    table: Table,
    eligible: Array,
    work: Sequence[StationYear],
    weather: WeatherOptions,
    options: PairOptions,
    runner: Runner,
) -> tuple[Table, list[str]]:
    """A row for each eligible sounding and each GNSS station near it that has data in its year."""
    rows = np.flatnonzero(eligible)
    rows = rows[np.argsort(table["launch"][rows], kind="stable")]
    launch = seconds(table["launch"][rows])

    def calls() -> Iterator[Any]:
        for item in work:
            during = rows[slice(*np.searchsorted(launch, item.span))]
            apart = distance(*item.position, table["latitude"][during], table["longitude"][during])
            if (near := during[apart <= options.max_distance]).size:
                yield partial(
                    _average, item, weather, near, table["launch"][near], 60 * options.window
                )

    found = list(runner.map(calls()))
    return concat([means for means, _ in found]), [said for _, advice in found for said in advice]


def _drop(candidates: Table, where: Array, reason: str) -> None:
    candidates["reason"] = np.where(
        where & (candidates["reason"] == PAIRED), REASON[reason], candidates["reason"]
    )


def _borrowing(candidates: Table, mode: str) -> Array:
    """Which candidates take their weather from the sounding."""
    lacking = ~candidates["has_pressure"]
    if mode != "stations":
        return np.asarray(lacking & (mode == "gaps"))
    codes = factorize(candidates["station"])[0]
    equipped = np.bincount(codes, candidates["has_pressure"] | candidates["barometer_flagged"]) > 0
    return np.asarray(~equipped[codes])


def _cut(candidates: Table, launches: Launches, borrowed: Array, constants: str) -> Table:
    """The column starts at the antenna's barometer, which needs no geoid; else at its height."""
    implied = candidates["zhd"] / zhd_per_hectopascal(
        candidates["latitude"], candidates["height"], constants
    )
    pressure = np.where(candidates["zhd_trusted"], implied, candidates["pressure"])
    measured = candidates["pressure_sigma"] < 1.2 * BAROMETER_SIGMA
    by_pressure = (
        ~borrowed & (measured | np.isnan(candidates["height"])) & (pressure > 0) & (pressure < 1200)
    )
    bottom = np.where(by_pressure, pressure, np.nan)
    return launches.from_antenna(
        candidates["row"], bottom=bottom, bottom_height=candidates["height"]
    )


def _retrieve(
    epochs: Table,
    sonde: Array,
    fits: Mapping[str, StationFit],
    asked: Mapping[str, str | None],
    fixed: Mapping[str, Any],
    constants: str,
) -> Table:
    """Each pair by models that were chosen and fitted without its block of time."""
    tables, order = [], []
    for station, rows in groups(sonde):
        fit, at = fits[station], np.arange(len(sonde))[rows]
        folds = np.append(fit.contests["tm"].blocks.row_folds, 0)
        for fold, part in split(folds[np.searchsorted(fit.rows["time"], epochs["time"][at])]):
            choices: list[Choice] = fixed.get(station) or [
                choose_without(fold, fit.contests[name], asked[name], fit.record)
                for name in ("zhd", "tm")
            ]
            tables.append(to_iwv(take(epochs, at[part]), choices[0], choices[1], constants))
            order.append(at[part])
    return take(concat(tables), np.argsort(np.concatenate(order)))


def make_pairs(
    candidates: Table,
    launches: Launches,
    fits: Mapping[str, StationFit],
    asked: Mapping[str, str | None],
    fixed: Mapping[str, Any],
    constants: str,
    options: PairOptions,
) -> Table:
    """The pairs, sorted. It sets `candidates["reason"]` for those that give none."""
    sonde = take(launches.table, candidates["row"])
    rise = np.abs(candidates["height"] - sonde["height"])
    candidates["reason"] = np.where(
        rise > options.max_height_difference, REASON["height_difference"], candidates["reason"]
    )
    borrowed = _borrowing(candidates, options.sonde_weather)
    lacking = ~candidates["has_pressure"] & ~borrowed
    _drop(candidates, lacking & candidates["barometer_flagged"], "gnss_flagged")
    _drop(candidates, lacking, "no_pressure")
    _drop(candidates, borrowed & np.isnan(candidates["height"]), "no_antenna_height")

    column = _cut(candidates, launches, borrowed, constants)
    _drop(
        candidates,
        np.abs(column["height"] - sonde["height"]) > options.max_height_difference,
        "height_difference",
    )
    _drop(candidates, ~column["usable"], "unusable_from_antenna")

    size = length(candidates)
    epochs = candidates | {"time": sonde["launch"], "flags": np.zeros(size, np.uint32)}
    epochs["pressure"] = np.where(borrowed, column["pressure"], epochs["pressure"])
    epochs["pressure_sigma"] = np.where(borrowed, SOUNDING_SIGMA, epochs["pressure_sigma"])
    epochs["met_source"] = np.where(borrowed, text("sounding", size), epochs["met_source"])
    # Temperature and humidity only pick Tm or a small term, so the sounding's may fill in for them.
    gaps = (
        np.isnan(epochs["temperature"])
        & np.isnan(epochs["tm"])
        & (options.sonde_weather != "never")
    )
    for name in ("temperature", "vapour_pressure"):
        epochs[name] = np.where(gaps, column[name], epochs[name])
    gnss = _retrieve(epochs, sonde["station"], fits, asked, fixed, constants)
    _drop(candidates, ~gnss["usable"], "no_iwv")

    surface = weather_of(column, constants)
    pairs = {
        "sonde_station": sonde["station"],
        "gnss_station": candidates["station"],
        "time": sonde["time"],
        "iwv_sonde": column["iwv"],
        "iwv_gnss": gnss["iwv"],
        "iwv_difference": gnss["iwv"] - column["iwv"],
        "launch_time": sonde["launch"],
        "epochs": candidates["epochs"],
        "outlier": np.zeros(size, bool),
        "independent": (epochs["met_source"] != "sounding") & ~gaps,
        **{
            name: gnss[name]
            for name in ("met_source", "zhd_model", "tm_model", "iwv_sigma", *SIGMA_PARTS)
        },
        **{
            f"iwv_sonde_sigma_{part}": column[f"iwv_sigma_{part}"]
            for part in ("random", "correlated")
        },
        "iwv_reanalysis": candidates["iwv_reanalysis"],
        **{
            f"{name}_{side}": table[name]
            for name in ("ztd", "zhd", "zwd", "tm")
            for side, table in (("sonde", column), ("gnss", gnss))
        },
        "ztd_surface": saastamoinen_zhd(surface) + saastamoinen_zwd(surface),
        **{name: gnss[name] for name in ("pressure", "temperature", "latitude", "longitude")},
        "height": np.where(np.isnan(candidates["height"]), column["height"], candidates["height"]),
    }
    key = pair_codes(pairs)
    kept = np.flatnonzero(candidates["reason"] == PAIRED)
    for _, rows in split(key[kept]):
        pairs["outlier"][kept[rows]] = find_outliers(pairs["iwv_difference"][kept[rows]])
    _drop(candidates, pairs["outlier"] & options.remove_outliers, "outlier")
    order = np.lexsort((pairs["time"], key))
    return take(pairs, order[candidates["reason"][order] == PAIRED])


def barometer_advice(candidates: Table, soundings: Table) -> list[str]:
    """A steady error of the pressure passes every screening, but the soundings show it."""
    sonde = take(soundings, candidates["row"])
    rise = candidates["height"] - sonde["height"]
    expected = sonde["pressure"] * pressure_ratio(sonde["temperature"], 0, rise)
    offset = np.where(np.abs(rise) <= MAX_RISE, candidates["pressure"] - expected, np.nan)
    return [
        f"{station}: its pressure is {found:+.1f} hPa off the soundings', which is about "
        f"{-_IWV_PER_HECTOPASCAL * found:+.1f} kg/m²: check the barometer, that it gives no "
        "sea-level pressure, and the antenna's height above sea level"
        for station, rows in groups(candidates["station"])
        if abs(found := median_of(offset[rows])) > _BAROMETER_OFFSET
    ]


def pair_codes(pairs: Table) -> Array:
    return np.asarray(
        factorize(pairs["sonde_station"])[0].astype(np.int64) << 32
        | factorize(pairs["gnss_station"])[0]
    )
