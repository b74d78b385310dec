"""Estimates of the surface meteorology at antennas: from delay files, and from a climatology.

An estimate is a table along the GNSS epochs: pressure, temperature, vapour_pressure, tm, zhd,
pressure_sigma, pressure_interval and flags. A column may be absent.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwv.analysis.retrieval.gpt3 import gpt3
from pwv.data.flag_columns import FlagBits, flagged, no_flags
from pwv.data.ragged import Ragged
from pwv.data.table import Array, Table, length, median_of, numbers, or_else, take, uniform
from pwv.data.times import seconds
from pwv.flags import Flag
from pwv.physics.climate import weather_sd
from pwv.physics.constants import LAPSE_RATE, Floats
from pwv.physics.heights import from_altimeter, pressure_ratio, standard_temperature
from pwv.physics.humidity import saturation_pressure
from pwv.quality import thresholds
from pwv.quality.clocks import tide_lags
from pwv.quality.delays.checks import DelayInHectopascals
from pwv.quality.limits import Limits
from pwv.quality.pressure.barometers import BarometerCheck, check_barometer
from pwv.quality.pressure.screening import needs_tests
from pwv.quality.pressure.thermometers import is_dead_hygrometer, is_stuck_thermometer

BAROMETER_SIGMA = 0.5  # hPa
_ALTIMETER_SIGMA = 0.8  # outside North America it is rounded down to a whole hPa

CLIMATOLOGY = "gpt3"
MODELS = ("vmf1", "vmf3", "reanalysis")


class Estimate(NamedTuple):
    """The surface meteorology that one source gives at the antenna's epochs and height."""

    source: str
    values: Table
    warning: str = ""  # it completes the sentence "the pressure of SOURCE ..."
    is_reduced: bool = True  # whether its pressure depends on the antenna's position
    refutes_height: bool = False  # whether it and the delays show that the antenna's is wrong
    clock_lags: Mapping[int, int] = {}  # hours, by the number of each file whose clock is wrong

    @property
    def has_findings(self) -> bool:
        return bool(self.warning or self.refutes_height or self.clock_lags)


def _within(values: Floats, bounds: tuple[float, float]) -> Floats:
    """The values, with NaN for those that do not lie strictly between the bounds."""
    possible = values.copy()
    possible[(values <= bounds[0]) | (values >= bounds[1])] = np.nan
    return possible


def possible_readings(table: Table, stations: Ragged) -> Table:
    """The readings, without the impossible ones and those of a sensor that has failed."""
    time = stations.spaced(seconds(table["time"]))
    temperature = _within(numbers(table, "temperature"), thresholds.TEMPERATURE_RANGE)
    temperature[is_stuck_thermometer(time, temperature, stations)] = np.nan
    vapour = numbers(table, "vapour_pressure")
    if "relative_humidity" in table and "vapour_pressure" not in table:
        humidity = np.minimum(table["relative_humidity"], 100)
        humidity[is_dead_hygrometer(time, humidity, stations)] = np.nan
        vapour = humidity / 100 * saturation_pressure(temperature)
    return {
        "pressure": numbers(table, "pressure"),
        "temperature": temperature,
        "vapour_pressure": vapour,
        "tm": _within(numbers(table, "tm"), thresholds.TM_RANGE),
    }


def checked_pressure(
    record: Table, values: Table, delays: Table, delay_at: DelayInHectopascals, limits: Limits
) -> tuple[BarometerCheck, dict[int, int]]:
    """The result of testing a barometer, and the lag of each file whose clock is wrong."""
    check = check_barometer(values | {"time": record["time"]}, record, delay_at, limits)
    flags = limits.applied(check.flags)
    lags = {}
    if "file" in record and not limits.off & Flag.CLOCK:
        # A sensor without a position of its own is near the antenna.
        site = record if not np.isnan(record["longitude"][0]) else delays
        valid = values["pressure"].copy()
        valid[flags != 0] = np.nan
        position = median_of(site["latitude"]), median_of(site["longitude"])
        nearby = int(record["lag_nearby"][0])
        lags = tide_lags(seconds(record["time"]), valid, record["file"], position, nearby)
    if lags:
        flags = flags | flagged(np.isin(record["file"], list(lags)), Flag.CLOCK)
    return check._replace(flags=flags), lags


def to_test(record: Table, values: Table, stations: Ragged, limits: Limits) -> Array:
    """The stations whose barometer, or whose clock by the adjacent year, may be wrong."""
    chosen = needs_tests(record, values["pressure"], stations, limits)
    if "lag_nearby" in record:
        chosen |= stations.count(record["lag_nearby"] != 0) > 0
    return chosen


class Estimates(NamedTuple):
    """What one kind of source gives for each of some antennas."""

    values: Table  # along the epochs of all
    findings: list[Estimate]  # of each antenna, without its values

    def only(self, antennas: Array, rows: Array | slice) -> "Estimates":
        findings = [self.findings[antenna] for antenna in antennas.tolist()]
        return Estimates(take(self.values, rows), findings)

    def as_one(self) -> Estimate:
        """For one antenna, or for several of which none `has_findings`."""
        return self.findings[0]._replace(values=self.values)


def has_sea_level_pressure(columns: Collection[str]) -> bool:
    """If so, each station has its own kind of pressure, and must be taken alone."""
    return "sea_level_pressure" in columns or "altimeter" in columns


def from_file(delays: Table, stations: Ragged, limits: Limits) -> Estimates:
    """The surface meteorology and ZHD that the delay files hold, after quality control."""
    values = possible_readings(delays, stations)
    reduction_sigma = reduce_from_sea_level(delays, values)
    plain = Estimate("file", {}, is_reduced=reduction_sigma is not None)
    flags = no_flags(length(delays))
    findings = [plain] * len(stations)
    for station, rows in stations.each(to_test(delays, values, stations, limits)):
        record = take(delays, rows)
        delay_at = DelayInHectopascals(record)
        check, lags = checked_pressure(record, take(values, rows), record, delay_at, limits)
        flags[rows] = check.flags
        findings[station] = plain._replace(
            warning=check.warning, refutes_height=check.refutes_height, clock_lags=lags
        )
    values["flags"] = flags
    values["pressure_sigma"] = uniform(reduction_sigma or BAROMETER_SIGMA, length(delays))
    values["pressure_interval"] = uniform(0.0, length(delays))
    by_subtraction = delays["ztd"] - numbers(delays, "zwd")
    values["zhd"] = or_else(delays["zhd"], by_subtraction) if "zhd" in delays else by_subtraction
    if "zhd_trusted" in delays:
        values["zhd_trusted"] = delays["zhd_trusted"] & ~np.isnan(numbers(delays, "zhd"))
    return Estimates(values, findings)


def reduce_from_sea_level(record: Table, values: Table) -> float | None:
    """Derive the station pressure if a record mostly has sea-level pressure or altimeter setting.

    It sets `values["pressure"]` and returns its uncertainty, or None if nothing was derived. One
    kind of pressure is used for the whole record, because a mixture would have jumps.
    """
    if not has_sea_level_pressure(record):
        return None
    n_station = np.count_nonzero(~np.isnan(values["pressure"]))
    n_altimeter = np.count_nonzero(~np.isnan(numbers(record, "altimeter")))
    n_sea_level = np.count_nonzero(~np.isnan(numbers(record, "sea_level_pressure")))
    height = record["height"]
    if n_station and (2 * n_station >= max(n_altimeter, n_sea_level) or np.isnan(height).all()):
        return None
    if n_altimeter and 2 * n_altimeter >= n_sea_level:
        values["pressure"] = from_altimeter(record["altimeter"], height)
        return _ALTIMETER_SIGMA
    temperature = np.where(
        np.isnan(values["temperature"]), standard_temperature(height), values["temperature"]
    )
    ratio = pressure_ratio(temperature + LAPSE_RATE * height, 0, height)
    values["pressure"] = numbers(record, "sea_level_pressure") * ratio
    # How the station reduced its pressure is not known, and matters more the higher it is.
    return float(np.hypot(1.0, np.nan_to_num(median_of(height)) / 300))


def blend(estimates: Sequence[Estimate]) -> Estimate:
    """Average the neighbouring stations, weighted by the inverse variance of their pressures.

    `estimates` are in order of distance, the nearest first.
    """
    weights = np.nan_to_num([estimate.values["pressure_sigma"] ** -2.0 for estimate in estimates])
    flags = np.array([estimate.values["flags"] for estimate in estimates])
    has_pressure = ~np.isnan([estimate.values["pressure"] for estimate in estimates])
    # A rejected pressure is blended only if there is no valid one.
    is_valid = has_pressure & (flags == 0)
    is_used = np.where(is_valid.any(axis=0), is_valid, has_pressure)

    def mean(name: str, among: Array | bool) -> Floats:
        rows = np.where(among, [estimate.values[name] for estimate in estimates], np.nan)
        total = np.where(np.isnan(rows), 0, weights).sum(axis=0)
        return np.asarray(np.nansum(rows * weights, axis=0) / np.where(total > 0, total, np.nan))

    values = {name: mean(name, is_used) for name in ("pressure", "pressure_interval")}
    values |= {name: mean(name, among=True) for name in ("temperature", "vapour_pressure", "tm")}
    # Their errors are not independent, so the blend gets the uncertainty of the best one.
    best = np.where(is_used, weights, 0).max(axis=0)
    values["pressure_sigma"] = np.where(best > 0, best, np.nan) ** -0.5
    reasons = np.bitwise_or.reduce(flags)
    values["flags"] = np.where(is_valid.any(axis=0), 0, reasons).astype(FlagBits)
    return Estimate(estimates[0].source, values)


def from_climatology(grid: Array, sites: Floats, antennas: Ragged, time: Array) -> Estimate:
    """The estimate from the GPT3 `grid`, whose pressure is as uncertain as the weather varies."""
    values = gpt3(grid, sites, antennas, time)
    values["pressure_sigma"] = np.repeat(weather_sd(sites[:, 0]), antennas.sizes)
    values["flags"] = np.full(len(time), Flag.PRESSURE_CLIMATOLOGY, FlagBits)
    return Estimate(CLIMATOLOGY, values)
