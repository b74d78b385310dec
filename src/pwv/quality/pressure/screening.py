"""Finds, in one call for many stations, the barometers that no test can object to.

Most short records are such. Each bound here is at least as strict as the first step of its test,
so leaving these records out changes no flag.
"""

import numpy as np

from pwv.data._series import off_median
from pwv.data.ragged import Ragged
from pwv.data.stations import any_height
from pwv.data.table import Array, Table
from pwv.data.times import DAY, seconds
from pwv.physics.climate import mean_pressure
from pwv.physics.constants import Floats
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.quality.pressure.barometers import out_of_range
from pwv.quality.pressure.level import least_spread
from pwv.quality.pressure.record import calm_range
from pwv.quality.series import is_frozen

# A shorter record shows no tide, and has no climate of its own.
_SHORT = (thresholds.FEWEST_TIDE_DAYS - 1) * DAY


def _is_irregular(time: Array, pressure: Floats, stations: Ragged, limits: Limits) -> Array:
    """Whether a station's readings have a spike, a jump, a frozen run, or many gaps."""
    time = stations.spaced(time)
    waits = np.diff(time, prepend=time[0])
    steps = np.abs(np.diff(pressure, prepend=pressure[0]))
    follows_own = waits < _SHORT
    is_marked = off_median(time, pressure, thresholds.MEDIAN_REACH, limits.pressure_spike)
    is_marked |= follows_own & (steps > limits.pressure_jump / 2)
    is_marked |= is_frozen(time, pressure, thresholds.PRESSURE_FROZEN)
    gaps = stations.count(follows_own & (waits > thresholds.BURST_GAP))
    return np.asarray((stations.count(is_marked) > 0) | (gaps >= thresholds.FAILING_BURSTS[1]))


def needs_tests(record: Table, pressure: Floats, stations: Ragged, limits: Limits) -> Array:
    """For each station, whether its barometer must be tested. `record` has times and positions."""
    is_known = ~np.isnan(pressure)
    known = stations.only(is_known)
    has_readings = known.sizes > 0
    if not has_readings.any():
        return has_readings
    time = seconds(record["time"])
    span = time[stations.edges[1:] - 1] - time[stations.edges[:-1]]
    if (span >= _SHORT).all():
        return has_readings
    time, pressure, height = time[is_known], pressure[is_known], any_height(record)
    latitude = stations.median(record["latitude"])
    offset = pressure - known.to_rows(mean_pressure(latitude, stations.median(height)))
    is_suspect = (
        (span >= _SHORT)
        | (2 * known.sizes < stations.sizes)
        | (known.range(pressure) > calm_range(latitude))
        | (known.count(out_of_range(pressure, height[is_known])) > 0)
        | (known.highest(np.abs(offset)) > limits.pressure_offset * least_spread(span, latitude))
        | _is_irregular(time, pressure, known, limits)
    )
    return np.asarray(has_readings & is_suspect)
