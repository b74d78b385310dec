"""Surface meteorology at the antenna from each kind of source.

An estimate is a table along the GNSS epochs: pressure, temperature, vapour_pressure, tm, zhd,
pressure_sigma, pressure_interval and flags. A column may be absent.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwv.analysis.retrieval.gpt3 import gpt3
from pwv.data.flag_columns import FlagBits, flagged, has_any, no_flags
from pwv.data.ragged import Ragged
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import any_height
from pwv.data.table import Array, Table, length, median_of, numbers, or_else, take, uniform
from pwv.data.times import HOUR, seconds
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
SOUNDING_SIGMA = 1.0
_MODEL_SIGMA = 1.0
VMF_GRID_SIGMA = 1.6  # at the height of its nodes
_ALTIMETER_SIGMA = 0.8  # outside North America it is rounded down to a whole hPa
_PER_METRE, _PER_HOUR = 0.002, 0.15  # hPa of uncertainty, of a reduction and of an interpolation
_SENSOR_RISE = 10.0  # m by which a station's own sensor typically lies below its antenna
_HOLD = 300  # s for which a reading holds past the end of a record
MAX_RISE = 1000.0  # m

CLIMATOLOGY = "gpt3"
MODELS = ("vmf1", "vmf3", "reanalysis")
# The pressure's own uncertainty, and the longest gap in hours that is bridged by default.
_SOURCES = {
    **dict.fromkeys(MODELS, (_MODEL_SIGMA, 6.0)),
    "sounding": (SOUNDING_SIGMA, 14.0),
}
_SENSOR = (BAROMETER_SIGMA, 3.0)


class Estimate(NamedTuple):
    """The surface meteorology that one source gives at the antenna's epochs and height."""

    source: str
    values: Table
    warning: str = ""  # it completes the sentence "the pressure of SOURCE ..."
    is_reduced: bool = True  # whether its pressure depends on the antenna's position
    refutes_height: bool = False  # whether it and the delays show that the antenna's is wrong
    clock_lags: Mapping[int, int] = {}  # hours, by the number of each file whose clock is wrong


def _within(values: Floats, bounds: tuple[float, float]) -> Floats:
    possible = values.copy()
    possible[(values <= bounds[0]) | (values >= bounds[1])] = np.nan
    return possible


def _possible(table: Table, stations: Ragged) -> Table:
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


def _checked_pressure(
    record: Table, values: Table, delays: Table, delay_at: DelayInHectopascals, limits: Limits
) -> tuple[BarometerCheck, dict[int, int]]:
    """The result of testing a barometer, and the lag of each file whose clock is wrong."""
    check = check_barometer(values | {"time": record["time"]}, record, delay_at, limits)
    flags, lags = limits.applied(check.flags), {}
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


def _to_test(record: Table, values: Table, stations: Ragged, limits: Limits) -> Array:
    """The stations whose barometer, or whose clock by the adjacent year, may be wrong."""
    chosen = needs_tests(record, values["pressure"], stations, limits)
    if "lag_nearby" in record:
        chosen |= stations.count(record["lag_nearby"] != 0) > 0
    return chosen


class InFile(NamedTuple):
    """The surface meteorology that the delay files of some stations contain."""

    estimate: Estimate  # of all stations
    findings: dict[int, Estimate]  # without values, for the stations that have any

    def of(self, station: int, rows: slice) -> Estimate:
        estimate = self.findings.get(station, self.estimate)
        return estimate._replace(values=take(self.estimate.values, rows))


def has_sea_level_pressure(columns: Collection[str]) -> bool:
    """If so, each station has its own kind of pressure, and must be taken alone."""
    return "sea_level_pressure" in columns or "altimeter" in columns


def from_file(delays: Table, stations: Ragged, limits: Limits) -> InFile:
    values = _possible(delays, stations)
    reduction_sigma = _reduce_from_sea_level(delays, values)
    plain = Estimate("file", {}, is_reduced=reduction_sigma is not None)
    flags, findings = no_flags(length(delays)), {}
    for station, rows in stations.each(_to_test(delays, values, stations, limits)):
        record = take(delays, rows)
        delay_at = DelayInHectopascals(record)
        check, lags = _checked_pressure(record, take(values, rows), record, delay_at, limits)
        flags[rows] = check.flags
        if check.warning or check.refutes_height or lags:
            findings[station] = plain._replace(
                warning=check.warning, refutes_height=check.refutes_height, clock_lags=lags
            )
    values["flags"] = flags
    values["pressure_sigma"] = uniform(reduction_sigma or BAROMETER_SIGMA, length(delays))
    values["pressure_interval"] = uniform(0.0, length(delays))
    split = delays["ztd"] - numbers(delays, "zwd")
    values["zhd"] = or_else(delays["zhd"], split) if "zhd" in delays else split
    if "zhd_trusted" in delays:
        values["zhd_trusted"] = delays["zhd_trusted"] & ~np.isnan(numbers(delays, "zhd"))
    return InFile(plain._replace(values=values), findings)


class _Interpolation:
    """Linear interpolation from the times of some readings, across gaps of up to `gap` seconds."""

    def __init__(self, time: Array, wanted: Array, gap: float) -> None:
        self._time, self._wanted = time.astype(float), wanted.astype(float)
        after = np.searchsorted(time, wanted)
        edges = np.concatenate([[-np.inf], time, [np.inf]])
        back, ahead = wanted - edges[after], edges[after + 1] - wanted
        self._unbridged = np.flatnonzero(back + ahead > gap)
        self.nearest = np.minimum(back, ahead) if time.size else np.zeros(len(wanted))  # s
        self._is_held = self.nearest[self._unbridged] <= min(_HOLD, gap)
        self._held = np.clip(after - (back < ahead), 0, max(time.size - 1, 0))[self._unbridged]
        # An epoch at a reading belongs to the shorter of the intervals on its two sides.
        following = np.append(np.diff(time), [np.inf, np.inf])[after]
        # s between the readings on either side; infinite if one side has none
        self.interval = np.where(ahead == 0, np.minimum(back, following), back + ahead)

    def of(self, readings: Floats) -> Floats:
        if not readings.size:
            return np.full(len(self._wanted), np.nan)
        values: Floats = np.interp(self._wanted, self._time, readings)
        values[self._unbridged] = np.where(self._is_held, readings[self._held], np.nan)
        return values


def _at_epochs(
    time: Array, values: Table, wanted: Array, gap: float
) -> tuple[Table, _Interpolation]:
    """Interpolate each column over its own gaps. Also return how the pressure was interpolated."""
    at, by_gaps = {}, dict[bytes, _Interpolation]()  # Most columns have the same gaps.
    for name, column in values.items():
        known = ~np.isnan(column)
        if (gaps := known.tobytes()) not in by_gaps:
            by_gaps[gaps] = _Interpolation(seconds(time)[known], seconds(wanted), gap)
        at[name] = by_gaps[gaps].of(column[known])
    return at, by_gaps[(~np.isnan(values["pressure"])).tobytes()]


def _reduce_from_sea_level(record: Table, values: Table) -> float | None:
    """Derive the station pressure where a record mostly has sea-level pressure or altimeter
    setting.

    It sets `values["pressure"]` and returns its uncertainty, or None if nothing was derived. One
    kind of pressure is used for the whole record, because a mixture would have jumps.
    """
    if not has_sea_level_pressure(record):
        return None
    kinds = (
        values["pressure"],
        numbers(record, "altimeter"),
        numbers(record, "sea_level_pressure"),
    )
    own, altimeter, sea_level = (int(np.sum(~np.isnan(kind))) for kind in kinds)
    height = record["height"]
    if own and (2 * own >= max(altimeter, sea_level) or np.isnan(height).all()):
        return None
    if altimeter and 2 * altimeter >= sea_level:
        values["pressure"] = from_altimeter(record["altimeter"], height)
        return _ALTIMETER_SIGMA
    temperature = np.where(
        np.isnan(values["temperature"]), standard_temperature(height), values["temperature"]
    )
    ratio = pressure_ratio(temperature + LAPSE_RATE * height, 0, height)
    values["pressure"] = numbers(record, "sea_level_pressure") * ratio
    # How the station reduced its pressure is not known, and matters more the higher it is.
    return float(np.hypot(1.0, np.nan_to_num(median_of(height)) / 300))


def rise_to(antenna: Table, series: Table) -> Floats:
    """How far the antenna is above the sensor; NaN unless both have the same kind of height."""
    above_sea = antenna["height"] - median_of(series["height"])
    return np.where(
        np.isnan(above_sea),
        antenna["height_ellipsoid"] - median_of(series["height_ellipsoid"]),
        above_sea,
    )


def _own_sensor_flags(antenna: Table, series: Table, rise: Floats, limits: Limits) -> Array:
    """The flags of the epochs at which a station's own sensor cannot be placed below its antenna.

    A sensor that states no height is at the antenna, and so is one that states the same number.
    """
    gap = np.abs(any_height(antenna) - median_of(any_height(series)))
    is_unknown = np.isnan(rise) & ~np.isnan(any_height(series)).all()
    is_unknown &= ~(gap < thresholds.SAME_HEIGHT)
    of_unlike_kinds = flagged(is_unknown & ~np.isnan(gap), Flag.HEIGHT_KIND)
    return np.asarray(flagged(is_unknown, Flag.HEIGHT_ASSUMED) | limits.applied(of_unlike_kinds))


def _reduce_to_antenna(at: Table, antenna: Table, rise: Floats) -> None:
    start = np.where(
        np.isnan(at["temperature"]),
        standard_temperature(np.nan_to_num(any_height(antenna)) - rise),
        at["temperature"],
    )
    ratio = pressure_ratio(start, at["vapour_pressure"] / at["pressure"], rise)
    for name in {"pressure", "vapour_pressure", "zhd"} & set(at):
        at[name] = at[name] * ratio
    at["temperature"] = at["temperature"] - LAPSE_RATE * rise
    at["tm"] = at["tm"] - 0.72 * LAPSE_RATE * rise  # Bevis's slope


def _checked_sensor(
    series: Table, values: Table, antenna: Table, limits: Limits, sound: set[Hashable]
) -> tuple[BarometerCheck, dict[int, int]]:
    """As `_checked_pressure`. A record that is found `sound` is not tested for other antennas.

    But one with a doubtful reading is, because each antenna's delays decide about that reading.
    """
    site = tuple(median_of(series[name]) for name in SITE_COLUMNS)
    lag = numbers(series, "lag_nearby")[0]
    record = repr((length(series), seconds(series["time"]).sum(), site, lag))
    if record in sound or not _to_test(series, values, Ragged([length(series)]), limits)[0]:
        sound.add(record)
        return BarometerCheck(no_flags(length(series)), ""), {}
    delay_at = DelayInHectopascals(antenna)
    check, lags = _checked_pressure(series, values, antenna, delay_at, limits)
    if not (delay_at.was_needed or np.isnan(site[1]) or check.warning or check.flags.any()):
        sound.add(record)
    return check, lags


def from_series(
    source: str,
    series: Table,
    antenna: Table,
    distance: float | None,
    gap_hours: float | None,
    limits: Limits,
    sound: set[Hashable] | None = None,
) -> Estimate:
    """Interpolate one record to the antenna's epochs, and reduce it to the antenna's height.

    `distance` is in km, and None if the record is from the GNSS station itself. The antennas
    that share a sensor pass the same set `sound`.
    """
    sigma, usual_gap = _SOURCES.get(source, _SENSOR)
    gap = (usual_gap if gap_hours is None else gap_hours) * HOUR + 1
    values = _possible(series, Ragged([length(series)])) | {
        name: series[name] for name in ("zhd", "iwv") if name in series
    }
    rise, flags = rise_to(antenna, series), no_flags(length(antenna))
    if distance is None:
        flags = _own_sensor_flags(antenna, series, rise, limits)
        rise = np.nan_to_num(rise)
    is_at_antenna = distance is None and bool(np.isnan(any_height(series)).all())
    if is_at_antenna:
        site = {name: np.full(length(series), median_of(antenna[name])) for name in SITE_COLUMNS}
        series = series | site
    reduction_sigma = _reduce_from_sea_level(series, values)
    check, lags = _checked_sensor(
        series, values, antenna, limits, sound if sound is not None else set()
    )
    rejecting, warning = check.flags, check.warning
    if source in MODELS:  # a model has no sensor to fail
        rejecting, warning = rejecting & FlagBits(Flag.PRESSURE_RANGE | Flag.PRESSURE_FROZEN), ""
        lags = {}
    elif check.refutes_height and not is_at_antenna and abs(median_of(rise)) > _SENSOR_RISE:
        rejecting = rejecting | limits.applied(flagged(rejecting == 0, Flag.PRESSURE_HEIGHT))
        warning += ". It cannot be reduced from that height to the antenna, and is not used"
    values["pressure"] = np.where(rejecting == 0, values["pressure"], np.nan)
    if lags:
        mistimed = has_any(rejecting, Flag.CLOCK)
        values = {name: np.where(mistimed, np.nan, column) for name, column in values.items()}
    at, of_pressure = _at_epochs(series["time"], values, antenna["time"], gap)

    rise = np.where(np.abs(rise) <= MAX_RISE, rise, np.nan)
    _reduce_to_antenna(at, antenna, rise)
    nearest, interval = of_pressure.nearest, of_pressure.interval
    errors = (
        reduction_sigma or sigma,
        thresholds.PRESSURE_PER_KM * (distance or 0),
        _PER_METRE * rise,
        _PER_HOUR * nearest / HOUR,
        thresholds.PRESSURE_PER_METRE * _SENSOR_RISE * has_any(flags, Flag.HEIGHT_ASSUMED),
    )
    at["pressure_sigma"] = np.sqrt(sum(error**2 for error in errors))
    at["pressure_interval"] = np.where(np.isinf(interval), np.nan, interval / HOUR)
    if rejecting.any():  # the reason, for the epochs that quality control left without a pressure
        following = np.minimum(np.searchsorted(series["time"], antenna["time"]), len(rejecting) - 1)
        close = np.abs(seconds(series["time"])[following] - seconds(antenna["time"])) <= gap
        flags |= np.where(np.isnan(at["pressure"]) & close, rejecting[following], 0)
    is_reduced = not is_at_antenna or reduction_sigma is not None
    refutes_height = is_at_antenna and check.refutes_height
    return Estimate(source, at | {"flags": flags}, warning, is_reduced, refutes_height, lags)


def from_model(
    source: str, series: Table, antenna: Table, gap_hours: float | None, limits: Limits
) -> Estimate:
    """Interpolate in time the series that a model's grid gave for the antenna's position."""
    if source != "reanalysis":  # its ZHD only served to find the pressure
        series = {name: column for name, column in series.items() if name != "zhd"}
    estimate = from_series(source, series, antenna, None, gap_hours, limits)
    if source != "reanalysis":
        # A dataset may hold rows without it, from grids whose files are gone.
        of_grid = np.fmax(numbers(series, "pressure_sigma"), VMF_GRID_SIGMA)
        of_grid = np.interp(seconds(antenna["time"]), seconds(series["time"]), of_grid)
        sigma = estimate.values["pressure_sigma"]
        estimate.values["pressure_sigma"] = np.sqrt(sigma**2 - _MODEL_SIGMA**2 + of_grid**2)
    return estimate._replace(is_reduced=True)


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
    values |= {name: mean(name, True) for name in ("temperature", "vapour_pressure", "tm")}
    # Their errors are not independent, so the blend gets the uncertainty of the best one.
    best = np.where(is_used, weights, 0).max(axis=0)
    values["pressure_sigma"] = np.where(best > 0, best, np.nan) ** -0.5
    reasons = np.bitwise_or.reduce(flags)
    values["flags"] = np.where(is_valid.any(axis=0), 0, reasons).astype(FlagBits)
    return Estimate(estimates[0].source, values)


def from_climatology(grid: Array, sites: Floats, antennas: Ragged, time: Array) -> Estimate:
    values = gpt3(grid, sites, antennas, time)
    values["pressure_sigma"] = np.repeat(weather_sd(sites[:, 0]), antennas.sizes)
    values["flags"] = np.full(len(time), Flag.PRESSURE_CLIMATOLOGY, FlagBits)
    return Estimate(CLIMATOLOGY, values)
