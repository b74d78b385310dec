"""Applies each doubt about a pressure: it enters the uncertainty, or the pressure is rejected.

The functions change the estimates or the chosen meteorology in place, and return warnings.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwv.analysis.retrieval.best_source import SUPPLIED_ZHD_SIGMA, trusted_zhd
from pwv.analysis.retrieval.surface_met import CLIMATOLOGY, MODELS, Estimate
from pwv.data.flag_columns import flagged, has_any, is_usable
from pwv.data.ragged import Ragged
from pwv.data.stations import any_height
from pwv.data.table import Array, Table, take
from pwv.data.times import seconds
from pwv.flags import REJECTED_PRESSURE, Flag
from pwv.models.formulas import bevis_tm, zhd_per_hectopascal
from pwv.models.weather import weather_of
from pwv.option_names import option
from pwv.physics.constants import IWV_PER_HECTOPASCAL, constants_named
from pwv.quality import thresholds
from pwv.quality.delays.checks import DelayInHectopascals
from pwv.quality.delays.retrievals import reported_iwv_offset
from pwv.quality.limits import Limits
from pwv.quality.positions import PositionDoubt
from pwv.quality.pressure.sources import PressureSource, contradicted, unexplained_offsets
from pwv.quality.series import evenly, is_constant

_SAMPLE = 2000  # epochs, which are enough for a median


class NamedEstimate(NamedTuple):
    """An estimate of the surface meteorology, with what is known of its source."""

    name: str  # for messages
    estimate: Estimate
    is_neighbour: bool = False
    is_site_assumed: bool = False  # nothing says where it was measured


def add_doubt(values: Table, doubt: PositionDoubt) -> None:
    """Add a doubt about a position to the uncertainty of the pressure, or reject the pressure."""
    if np.any(doubt.reduced):
        values["pressure_sigma"] = np.hypot(values["pressure_sigma"], doubt.reduced)
    if np.any(doubt.is_conflict):
        is_rejected = doubt.is_conflict & ~np.isnan(values["pressure"])
        values["flags"] = values["flags"] | flagged(is_rejected, Flag.POSITION_CONFLICT)


def _supplied_zhd(delays: Table, in_file: Table, constants: str) -> PressureSource | None:
    """The pressure that the delay file's ZHD implies, where that ZHD is meant for a retrieval."""
    is_trusted = trusted_zhd(in_file)
    if not is_trusted.any():
        return None
    factor = zhd_per_hectopascal(delays["latitude"], any_height(delays), constants)
    pressure = np.where(is_trusted, in_file["zhd"] / factor, np.nan)
    sigma = np.full(len(pressure), SUPPLIED_ZHD_SIGMA)
    name = "the zenith hydrostatic delay in the delay file"
    return PressureSource(name, pressure, sigma, is_barometer=False, is_reduced=False)


def cross_check(
    named: Sequence[NamedEstimate], delays: Table, constants: str, limits: Limits
) -> list[str]:
    """Test the sources against each other. A climatology takes no part in this."""
    if len(named) < 2:
        return []
    time = seconds(delays["time"])
    checked, sources = [], []
    for item in named:
        source, values = item.estimate.source, item.estimate.values
        if source == CLIMATOLOGY or np.isnan(values["pressure"]).all():
            continue
        valid = np.where(is_usable(values["flags"]), values["pressure"], np.nan)
        if np.isnan(valid).all() or is_constant(time, valid):
            continue
        is_barometer = source not in (*MODELS, "sounding")
        checked.append(item)
        sources.append(
            PressureSource(
                item.name, valid, values["pressure_sigma"], is_barometer, item.estimate.is_reduced
            )
        )
    # A supplied ZHD is too coarse to test a weather model, or to reject anything.
    in_file = named[0].estimate.values
    has_barometer = any(source.is_barometer for source in sources)
    supplied = _supplied_zhd(delays, in_file, constants) if has_barometer else None
    if len(sources) == 1 and not supplied:
        return _doubt_assumed_site(checked[0])
    if not sources or limits.off & Flag.PRESSURE_DISAGREES:
        return []

    wrong, left_out = contradicted(time, sources, DelayInHectopascals(delays), limits)
    everything = [*sources, supplied] if supplied else sources
    offsets, warnings = unexplained_offsets(time, everything, left_out)
    for item, is_wrong, offset in zip(checked, wrong, offsets, strict=False):
        values = item.estimate.values
        values["flags"] = values["flags"] | flagged(is_wrong, Flag.PRESSURE_DISAGREES)
        values["pressure_sigma"] = np.hypot(values["pressure_sigma"], offset)
    if supplied:
        in_file["zhd_sigma"] = np.hypot(SUPPLIED_ZHD_SIGMA, offsets[-1])
    return warnings


def _doubt_assumed_site(item: NamedEstimate) -> list[str]:
    """Widen the uncertainty of a pressure that is only assumed to be from the antenna's height.

    Without a second source, only a large difference in height shows in the pressure.
    """
    if not item.is_site_assumed:
        return []
    values = item.estimate.values
    values["pressure_sigma"] = np.hypot(values["pressure_sigma"], thresholds.ASSUMED_SITE_SIGMA)
    values["flags"] = values["flags"] | flagged(~np.isnan(values["pressure"]), Flag.HEIGHT_ASSUMED)
    effect = IWV_PER_HECTOPASCAL * thresholds.ASSUMED_SITE_SIGMA
    return [
        f"no other source confirms that {item.name} was measured at the antenna's height, so the "
        f"uncertainty of IWV includes {effect:.1f} kg/m² for this. If it was, add a column "
        "station with the antenna's id to that table"
    ]


def reject_climatology_in_gaps(
    named: Sequence[NamedEstimate], antennas: Ragged, has_barometer: Array, limits: Limits
) -> None:
    """Reject the climatology at antennas that have a measured pressure at other times.

    A series that alternates between measurements and a climatology is not homogeneous.
    """
    climatology = named[-1].estimate
    measured = [item.estimate.values for item in named[:-1]]
    if climatology.source != CLIMATOLOGY or limits.off & Flag.PRESSURE_GAP:
        return
    is_measured = trusted_zhd(measured[0])
    for values in measured:
        is_measured |= ~np.isnan(values["pressure"]) | has_any(values["flags"], REJECTED_PRESSURE)
    is_ever_measured = has_barometer | (antennas.count(is_measured) > 0)
    climatology.values["flags"] |= flagged(antennas.to_rows(is_ever_measured), Flag.PRESSURE_GAP)


def _standard_iwv(epochs: Table, constants: str) -> Array:
    """IWV by Saastamoinen's and Bevis's models, or by the supplied values."""
    factor = zhd_per_hectopascal(epochs["latitude"], any_height(epochs), constants)
    zhd = np.where(epochs["zhd_trusted"], epochs["zhd"], factor * epochs["pressure"])
    tm = np.where(np.isnan(epochs["tm"]), bevis_tm(weather_of(epochs, constants)), epochs["tm"])
    return constants_named(constants).iwv_of(epochs["ztd"] - zhd, tm)


def _sample_rows(time: Array, stations: Ragged) -> Array:
    """Up to `_SAMPLE` evenly spread rows of each station."""
    rows = evenly(stations.spaced(time))
    even = stations.only(rows)
    if even.sizes.max() < _SAMPLE:
        return rows
    parts = [
        rows[of_station][:: even.sizes[station] // _SAMPLE + 1]
        for station, of_station in even.each(even.sizes > 0)
    ]
    return np.concatenate(parts)


def doubt_by_reported_iwv(
    epochs: Table, stations: Ragged, file_flags: Array, constants: str, limits: Limits
) -> dict[int, str]:
    """Add a constant offset from the data provider's IWV to the uncertainty of the pressure.

    Such an offset may be an error of the pressure. `file_flags` are those of the delay file's own
    pressure. Returns the warnings by station.
    """
    if "iwv" not in epochs:
        return {}
    rows = _sample_rows(seconds(epochs["time"]), stations)
    sample = take(epochs, rows)
    # Where the file's own pressure is rejected, the provider's IWV is not valid either.
    is_replaced = is_usable(sample["flags"]) & ~is_usable(file_flags[rows])
    reported = np.where(is_replaced, np.nan, sample["iwv"])
    iwv = _standard_iwv(sample, constants)
    sigma = IWV_PER_HECTOPASCAL * sample["pressure_sigma"]
    disagrees = np.abs(iwv - reported) > limits.iwv_reported
    doubts = np.zeros(len(stations))
    warnings = {}
    for station, at in stations.only(rows).having(disagrees):
        offset, warning = reported_iwv_offset(iwv[at], reported[at], sigma[at], limits)
        if offset:
            doubts[station] = offset / IWV_PER_HECTOPASCAL
            warning += (
                ". The difference is added to the uncertainty. If the file's IWV is the wrong one, "
                f"give {option('limits', {'iwv_reported': 'off'})}"
            )
        if warning:
            warnings[station] = warning
    if doubts.any():
        epochs["pressure_sigma"] = np.hypot(epochs["pressure_sigma"], stations.to_rows(doubts))
    return warnings
