"""Quality control of one station's zenith total delay (ZTD)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pwv.data._series import off_median
from pwv.data.flag_columns import flagged, set_flag
from pwv.data.ragged import Ragged
from pwv.data.table import Array, Table, or_else, split
from pwv.data.times import HOUR, month_number, seconds
from pwv.flags import Flag
from pwv.physics.constants import DELAY_PER_HECTOPASCAL, Floats
from pwv.physics.plausibility import ZTD_RANGE, ZTD_SIGMA_LIMIT
from pwv.quality import thresholds
from pwv.quality.delays.daily_solutions import day_starts, displaced_days, noisy_days
from pwv.quality.delays.wet_delays import Neighbours, WetDelays, check_wet_delays
from pwv.quality.limits import Limits
from pwv.quality.series import evenly, is_frozen

_FINEST_DIGIT, _COARSEST_DIGIT = 1e-4, 0.01  # m, with which providers write delays
_WET_SPIKE_SHARE = 0.75  # of the limit; less, so that the noise of the pressure hides no spike


def is_possible(ztd: Floats) -> Array:
    return np.asarray((ztd > ZTD_RANGE[0]) & (ztd < ZTD_RANGE[1]))


def _sigma_limits(time: Array, sigma: Floats, limits: Limits) -> Floats | float:
    """The largest accepted formal error, from the station's median in each quarter of a year."""
    rows = evenly(time)
    rows = rows[~np.isnan(sigma[rows])]
    if len(rows) < thresholds.FEWEST_SIGMAS:
        return ZTD_SIGMA_LIMIT * limits.ztd_sigma_ratio / Limits.ztd_sigma_ratio
    usual = np.empty(len(time))
    quarter = month_number(time.view("datetime64[s]")) // 3
    for code, own in split(quarter):
        sample = sigma[rows[quarter[rows] == code]]
        usual[own] = np.median(sample if len(sample) >= thresholds.FEWEST_SIGMAS else sigma[rows])
    return limits.ztd_sigma_ratio * np.maximum(usual, thresholds.ZTD_SIGMA_FLOOR)


def _large_sigmas(time: Array, sigma: Floats, stations: Ragged, limits: Limits) -> Array:
    if limits.ztd_sigma is not None:
        return np.asarray(sigma > limits.ztd_sigma)
    least = min(limits.ztd_sigma_ratio * thresholds.ZTD_SIGMA_FLOOR, ZTD_SIGMA_LIMIT)
    is_large: Array = sigma > least
    for _, rows in stations.having(is_large):
        is_large[rows] = sigma[rows] > _sigma_limits(time[rows], sigma[rows], limits)
    return is_large


def _frozen(time: Array, ztd: Floats, stations: Ragged, limits: Limits) -> Array:
    """Delays that are rounded to a centimetre stay equal for hours in any calm weather."""
    frozen = is_frozen(time, ztd, limits.ztd_frozen * HOUR)
    for _, rows in stations.having(frozen):
        steps = np.unique(np.rint(ztd[rows] / _FINEST_DIGIT).astype(np.int64))
        if len(steps) > 2:  # Fewer do not show a resolution.
            resolution = np.gcd.reduce(np.diff(steps)) * _FINEST_DIGIT
            usual = thresholds.FROZEN_RESOLUTION
            scale = np.clip(resolution, usual, _COARSEST_DIGIT) / usual
            frozen[rows] = is_frozen(time[rows], ztd[rows], limits.ztd_frozen * HOUR * scale)
    return frozen


def _spikes(delays: WetDelays, limits: Limits) -> Array:
    time, ztd = delays.time, delays.ztd
    spikes: Array = off_median(time, ztd, thresholds.MEDIAN_REACH, limits.ztd_spike)
    if spikes.any():  # the eye of a cyclone is a spike in the ZTD, but not in the wet delay
        wet = ztd - delays.zhd
        known = ~np.isnan(wet)
        bound = _WET_SPIKE_SHARE * limits.ztd_spike
        spikes[known] &= off_median(time[known], wet[known], thresholds.MEDIAN_REACH, bound)
    return spikes


def _broken_days(time: Array, ztd: Floats, stations: Ragged, limits: Limits) -> Array:
    """The flags of whole days. A dense record is thinned, as it is when read in periods."""
    rows, size = evenly(time), len(time)
    if len(rows) < size:
        time, ztd, stations = time[rows], ztd[rows], stations.only(rows)
    starts = day_starts(time)
    is_displaced = displaced_days(time, ztd, starts, stations, limits.ztd_displaced)
    flags = flagged(is_displaced, Flag.ZTD_DISPLACED)
    flags |= flagged(noisy_days(time, ztd, starts, limits.ztd_noisy), Flag.ZTD_NOISY)
    return np.repeat(flags, np.diff(rows[starts], append=size))


def check_delays(
    delays: Table, stations: Ragged, met: Table, neighbours: Sequence[Neighbours], limits: Limits
) -> Array:
    """The flags of each epoch. `met` has the valid pressure, a supplied ZHD and the temperature."""
    time = seconds(delays["time"])
    flags = flagged(_large_sigmas(time, delays["ztd_sigma"], stations, limits), Flag.ZTD_SIGMA)
    if "ztd_rejected" in delays:
        set_flag(flags, delays["ztd_rejected"], Flag.ZTD_REJECTED)
    possible = is_possible(delays["ztd"])
    set_flag(flags, ~possible, Flag.ZTD_RANGE)
    if possible.any():
        rows: Any = slice(None) if possible.all() else possible
        zhd = or_else(DELAY_PER_HECTOPASCAL * met["pressure"], met["zhd"])
        columns = time, delays["ztd"], zhd, met["temperature"]
        valid = WetDelays(*(np.ascontiguousarray(column[rows]) for column in columns))
        stations = stations.only(possible)
        spaced = valid._replace(time=stations.spaced(valid.time))
        of_valid = check_wet_delays(valid, stations, neighbours, limits)
        set_flag(of_valid, _spikes(spaced, limits), Flag.ZTD_SPIKE)
        set_flag(of_valid, _frozen(spaced.time, spaced.ztd, stations, limits), Flag.ZTD_FROZEN)
        flags[rows] |= of_valid | _broken_days(spaced.time, spaced.ztd, stations, limits)
    flags = limits.applied(flags)
    set_flag(flags, np.isnan(delays["ztd"]), Flag.ZTD_RANGE)
    return flags


class DelayInHectopascals:
    """The ZTD at any time, expressed as the pressure in hPa that would cause this delay.

    The barometer checks compare it with a suspect pressure. It is computed on first use, because a
    record without suspect readings never needs it.
    """

    def __init__(self, delays: Table) -> None:
        self._delays, self.was_needed = delays, False

    @cached_property
    def _known(self) -> tuple[Array, Floats]:
        time, ztd = seconds(self._delays["time"]), self._delays["ztd"]
        is_known = is_possible(ztd)
        if not is_known.all():
            time, ztd = time[is_known], ztd[is_known]
        return time.astype(float), ztd / DELAY_PER_HECTOPASCAL  # as `np.interp` needs them

    def __call__(self, at: Array) -> Floats:
        self.was_needed = True
        time, ztd = self._known
        if not time.size:
            return np.full(len(at), np.nan)
        after = np.minimum(np.searchsorted(time, at), time.size - 1)
        nearest = np.minimum(np.abs(time[after] - at), np.abs(at - time[np.maximum(after - 1, 0)]))
        return np.where(nearest <= HOUR, np.interp(at, time, ztd), np.nan)
