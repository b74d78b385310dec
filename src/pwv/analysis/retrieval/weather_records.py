"""Carries separate records of surface meteorology to the epochs and heights of antennas.

Each function takes many antennas in one call, with one record for each.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from pwv.analysis.retrieval.surface_met import (
    BAROMETER_SIGMA,
    MODELS,
    Estimate,
    Estimates,
    checked_pressure,
    has_sea_level_pressure,
    possible_readings,
    reduce_from_sea_level,
    to_test,
)
from pwv.data.flag_columns import FlagBits, flagged, has_any, no_flags
from pwv.data.ragged import Ragged, within_station
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import any_height
from pwv.data.table import Array, Table, concat, length, median_of, numbers, or_else, take
from pwv.data.times import HOUR, seconds
from pwv.flags import Flag
from pwv.physics.constants import LAPSE_RATE, Floats
from pwv.physics.heights import pressure_ratio, standard_temperature
from pwv.physics.water_vapour import BEVIS_SLOPE
from pwv.quality import thresholds
from pwv.quality.delays.checks import DelayInHectopascals
from pwv.quality.limits import Limits
from pwv.quality.pressure.barometers import BarometerCheck

SOUNDING_SIGMA = 1.0  # hPa
_MODEL_SIGMA = 1.0  # hPa
VMF_GRID_SIGMA = 1.6  # hPa, at the height of its nodes
_PER_METRE = 0.002  # hPa of uncertainty for each metre of a reduction in height
_PER_HOUR = 0.15  # hPa of uncertainty for each hour to the nearest reading
_SENSOR_RISE = 10.0  # m by which a station's own sensor typically lies below its antenna
_HOLD = 300  # s for which a reading holds past the end of a record
MAX_RISE = 1000.0  # m

# The pressure's own uncertainty, and the longest gap in hours that is bridged by default.
_SOURCES = {
    **dict.fromkeys(MODELS, (_MODEL_SIGMA, 6.0)),
    "sounding": (SOUNDING_SIGMA, 14.0),
}
_SENSOR = (BAROMETER_SIGMA, 3.0)


class Records(NamedTuple):
    """One record for each of some antennas. All have the same kind of source and columns."""

    source: str
    rows: Table
    sensors: Ragged
    distances: Floats | None = None  # km; None if each is from the GNSS station itself
    # For each, the records that have passed all tests. Antennas that share a sensor share its set.
    passed: Sequence[set[Hashable]] = ()

    @classmethod
    def of(cls, source: str, tables: Sequence[Table]) -> "Records":
        return cls(source, concat(tables), Ragged([length(table) for table in tables]))

    @property
    def spaced_time(self) -> Array:
        return self.sensors.spaced(seconds(self.rows["time"]))


class _Interpolation:
    """Linear interpolation between spaced times, across gaps of up to `gap` seconds."""

    def __init__(self, time: Array, wanted: Array, gap: float) -> None:
        self._time = time.astype(float)
        self._wanted = wanted.astype(float)
        after = np.searchsorted(time, wanted)
        edges = np.concatenate([[-np.inf], time, [np.inf]])
        back = within_station(wanted - edges[after])  # s since the previous reading
        ahead = within_station(edges[after + 1] - wanted)  # s until the next
        self._unbridged = np.flatnonzero(back + ahead > gap)
        nearest = np.minimum(back, ahead)
        self._is_held = nearest[self._unbridged] <= min(_HOLD, gap)
        nearest_row = np.where(back < ahead, after - 1, after)
        self._held = np.clip(nearest_row, 0, max(time.size - 1, 0))[self._unbridged]
        self.nearest = np.where(np.isinf(nearest), 0, nearest)  # s; 0 in a record without readings
        # An epoch at a reading belongs to the shorter of the intervals on its two sides.
        following = np.append(within_station(np.diff(time)), [np.inf, np.inf])[after]
        # s between the readings on either side; infinite if one side has none
        self.interval = np.where(ahead == 0, np.minimum(back, following), back + ahead)

    def of(self, readings: Floats) -> Floats:
        """The readings at the wanted times. In a longer gap, only a very near reading is used."""
        if not readings.size:
            return np.full(len(self._wanted), np.nan)
        values: Floats = np.interp(self._wanted, self._time, readings)
        values[self._unbridged] = np.where(self._is_held, readings[self._held], np.nan)
        return values


def _at_epochs(
    time: Array, values: Table, wanted: Array, gap: float
) -> tuple[Table, _Interpolation]:
    """Interpolate each column over its own gaps. Also return how the pressure was interpolated."""
    at = {}
    by_gaps: dict[bytes, _Interpolation] = {}  # Most columns have the same gaps.
    for name, column in values.items():
        known = ~np.isnan(column)
        gaps = known.tobytes()
        if gaps not in by_gaps:
            by_gaps[gaps] = _Interpolation(time[known], wanted, gap)
        at[name] = by_gaps[gaps].of(column[known])
    return at, by_gaps[(~np.isnan(values["pressure"])).tobytes()]


def rise_to(delays: Table, antennas: Ragged, records: Records) -> Floats:
    """How far the antenna is above the sensor; NaN unless both have the same kind of height."""
    above_sea, above_ellipsoid = (
        delays[name] - antennas.to_rows(records.sensors.median(records.rows[name]))
        for name in ("height", "height_ellipsoid")
    )
    return or_else(above_sea, above_ellipsoid)


def _own_sensor_flags(delays: Table, height: Floats, rise: Floats, limits: Limits) -> Array:
    """The flags of the epochs at which a station's own sensor cannot be placed below its antenna.

    A sensor that states no `height` is at the antenna, and so is one that states the same number.
    """
    gap = np.abs(any_height(delays) - height)
    is_unknown = np.isnan(rise) & ~np.isnan(height) & ~(gap < thresholds.SAME_HEIGHT)
    of_unlike_kinds = flagged(is_unknown & ~np.isnan(gap), Flag.HEIGHT_KIND)
    return np.asarray(flagged(is_unknown, Flag.HEIGHT_ASSUMED) | limits.applied(of_unlike_kinds))


def _placed_at_antennas(
    records: Records, delays: Table, antennas: Ragged, chosen: Array
) -> Records:
    """Give the chosen sensors the positions of their antennas."""
    is_moved = records.sensors.to_rows(chosen)
    site = {}
    for name in SITE_COLUMNS:
        of_antenna = records.sensors.to_rows(antennas.median(delays[name]))
        site[name] = np.where(is_moved, of_antenna, records.rows[name])
    return records._replace(rows=records.rows | site)


def _reduce_each_from_sea_level(records: Records, values: Table) -> Floats:
    """As `reduce_from_sea_level`. The uncertainty is NaN for a record with station pressure."""
    sigmas = np.full(len(records.sensors), np.nan)
    if not has_sea_level_pressure(records.rows):
        return sigmas
    values["pressure"] = values["pressure"].copy()
    for sensor in range(len(sigmas)):
        rows = records.sensors.rows(sensor)
        reduced = take(values, rows)
        sigmas[sensor] = reduce_from_sea_level(take(records.rows, rows), reduced) or np.nan
        values["pressure"][rows] = reduced["pressure"]
    return sigmas


def _reduce_to_antenna(at: Table, antenna: Table, rise: Floats) -> None:
    """Reduce the values `at` the epochs, in place, over the `rise` from sensor to antenna."""
    start = np.where(
        np.isnan(at["temperature"]),
        standard_temperature(np.nan_to_num(any_height(antenna)) - rise),
        at["temperature"],
    )
    ratio = pressure_ratio(start, at["vapour_pressure"] / at["pressure"], rise)
    for name in {"pressure", "vapour_pressure", "zhd"} & set(at):
        at[name] = at[name] * ratio
    at["temperature"] = at["temperature"] - LAPSE_RATE * rise
    at["tm"] = at["tm"] - BEVIS_SLOPE * LAPSE_RATE * rise


def _checked_sensor(
    series: Table, values: Table, antenna: Table, limits: Limits, passed: set[Hashable]
) -> tuple[BarometerCheck, dict[int, int]]:
    """As `checked_pressure`. A record that has `passed` is not tested for other antennas.

    But one with a doubtful reading is, because each antenna's delays decide about that reading.
    """
    site = {name: median_of(series[name]) for name in SITE_COLUMNS}
    lag = numbers(series, "lag_nearby")[0]
    record = repr((length(series), seconds(series["time"]).sum(), tuple(site.values()), lag))
    if record in passed:
        return BarometerCheck(no_flags(length(series)), ""), {}
    delay_at = DelayInHectopascals(antenna)
    check, lags = checked_pressure(series, values, antenna, delay_at, limits)
    depends_on_antenna = delay_at.was_needed or np.isnan(site["longitude"])
    if not (depends_on_antenna or check.warning or check.flags.any()):
        passed.add(record)
    return check, lags


def _check_barometers(
    records: Records,
    values: Table,
    delays: Table,
    antennas: Ragged,
    rise: Floats,
    is_at_antenna: Array,
    limits: Limits,
) -> tuple[Array, list[Estimate]]:
    """Test the barometers. Return the flags of each reading, and the findings of each record."""
    source, sensors = records.source, records.sensors
    flags = no_flags(length(values))
    findings = [Estimate(source, {})] * len(sensors)
    for sensor, rows in sensors.each(to_test(records.rows, values, sensors, limits)):
        epochs = antennas.rows(sensor)
        passed = records.passed[sensor] if records.passed else set()
        check, lags = _checked_sensor(
            take(records.rows, rows), take(values, rows), take(delays, epochs), limits, passed
        )
        flags[rows] = check.flags
        warning = check.warning
        is_reduced_far = not is_at_antenna[sensor] and abs(median_of(rise[epochs])) > _SENSOR_RISE
        if source in MODELS:  # A model has no sensor to fail.
            flags[rows] &= FlagBits(Flag.PRESSURE_RANGE | Flag.PRESSURE_FROZEN)
            warning, lags = "", {}
        elif check.refutes_height and is_reduced_far:
            flags[rows] |= limits.applied(flagged(check.flags == 0, Flag.PRESSURE_HEIGHT))
            warning += ". It cannot be reduced from that height to the antenna, and is not used"
        refutes_height = bool(is_at_antenna[sensor] and check.refutes_height)
        findings[sensor] = Estimate(
            source, {}, warning=warning, refutes_height=refutes_height, clock_lags=lags
        )
    return flags, findings


def _reasons(records: Records, rejecting: Array, wanted: Array, last: Array, gap: float) -> Array:
    """The flags of the reading after each epoch, if it is near. `last` ends the epoch's record."""
    time = records.spaced_time
    following = np.minimum(np.searchsorted(time, wanted), last)
    return np.where(np.abs(time[following] - wanted) <= gap, rejecting[following], 0)


def from_records(
    records: Records, delays: Table, antennas: Ragged, gap_hours: float | None, limits: Limits
) -> Estimates:
    """Interpolate each record to its antenna's epochs, and reduce it to the antenna's height."""
    sigma, usual_gap = _SOURCES.get(records.source, _SENSOR)
    gap = (usual_gap if gap_hours is None else gap_hours) * HOUR + 1
    values = possible_readings(records.rows, records.sensors)
    values |= {name: records.rows[name] for name in ("zhd", "iwv") if name in records.rows}

    rise = rise_to(delays, antennas, records)
    if records.distances is None:  # The sensors belong to the GNSS stations.
        height = records.sensors.median(any_height(records.rows))
        flags = _own_sensor_flags(delays, antennas.to_rows(height), rise, limits)
        rise = np.nan_to_num(rise)
        distances = np.zeros(len(height))
        is_at_antenna = np.isnan(height)
    else:
        flags = no_flags(length(delays))
        distances = records.distances
        is_at_antenna = np.zeros(len(antennas), bool)
    if is_at_antenna.any():
        records = _placed_at_antennas(records, delays, antennas, is_at_antenna)
    reduction_sigmas = _reduce_each_from_sea_level(records, values)

    rejecting, findings = _check_barometers(
        records, values, delays, antennas, rise, is_at_antenna, limits
    )
    for antenna in np.flatnonzero(is_at_antenna & np.isnan(reduction_sigmas)).tolist():
        findings[antenna] = findings[antenna]._replace(is_reduced=False)
    values["pressure"] = np.where(rejecting == 0, values["pressure"], np.nan)
    is_mistimed = has_any(rejecting, Flag.CLOCK)
    if is_mistimed.any():
        values = {name: np.where(is_mistimed, np.nan, column) for name, column in values.items()}

    wanted = antennas.spaced(seconds(delays["time"]))
    at, of_pressure = _at_epochs(records.spaced_time, values, wanted, gap)
    rise = np.where(np.abs(rise) <= MAX_RISE, rise, np.nan)
    _reduce_to_antenna(at, delays, rise)
    errors = (
        antennas.to_rows(np.nan_to_num(reduction_sigmas, nan=sigma)),
        antennas.to_rows(thresholds.PRESSURE_PER_KM * distances),
        _PER_METRE * rise,
        _PER_HOUR * of_pressure.nearest / HOUR,
        np.where(
            has_any(flags, Flag.HEIGHT_ASSUMED), thresholds.PRESSURE_PER_METRE * _SENSOR_RISE, 0.0
        ),
    )
    at["pressure_sigma"] = np.sqrt(sum(error**2 for error in errors))
    interval = of_pressure.interval
    at["pressure_interval"] = np.where(np.isinf(interval), np.nan, interval / HOUR)
    if rejecting.any():  # The epochs that quality control left without a pressure get the reason.
        last = antennas.to_rows(records.sensors.edges[1:] - 1)
        reasons = _reasons(records, rejecting, wanted, last, gap)
        flags |= np.where(np.isnan(at["pressure"]), reasons, 0)
    return Estimates(at | {"flags": flags}, findings)


def from_models(
    records: Records, delays: Table, antennas: Ragged, gap_hours: float | None, limits: Limits
) -> Estimates:
    """Interpolate in time the series that a model's grid gave for each antenna's position."""
    is_vmf = records.source != "reanalysis"
    if is_vmf:  # Its ZHD only served to find the pressure.
        kept = {name: column for name, column in records.rows.items() if name != "zhd"}
        records = records._replace(rows=kept)
    values, findings = from_records(records, delays, antennas, gap_hours, limits)
    if is_vmf:
        time, edges = records.spaced_time, records.sensors.edges
        first, last = antennas.to_rows(time[edges[:-1]]), antennas.to_rows(time[edges[1:] - 1])
        wanted = antennas.spaced(seconds(delays["time"])).clip(first, last)
        # A dataset may hold rows without it, from grids whose files are gone.
        of_grid = np.fmax(numbers(records.rows, "pressure_sigma"), VMF_GRID_SIGMA)
        variance = values["pressure_sigma"] ** 2 - _MODEL_SIGMA**2
        values["pressure_sigma"] = np.sqrt(variance + np.interp(wanted, time, of_grid) ** 2)
    return Estimates(values, [of_antenna._replace(is_reduced=True) for of_antenna in findings])
