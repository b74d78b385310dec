"""Chooses for each epoch the best of the estimates of the surface meteorology."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pwv.analysis.retrieval.surface_met import CLIMATOLOGY, Estimate
from pwv.data.flag_columns import FlagBits, no_flags
from pwv.data.table import Array, Table, along, numbers, pick, uniform
from pwv.flags import REJECTING_FLAGS
from pwv.physics.constants import Floats
from pwv.quality.pressure.thermometers import is_implausible_tm

SUPPLIED_ZHD_SIGMA = 1.5  # hPa; such a delay comes from a coarse grid of a weather model
_SUPPLIED_TM_SIGMA = 2.0  # K
CLIMATOLOGY_TM_SIGMA = 5.0  # K
# A source's rank is the uncertainty of its pressure in hPa, plus these. The lowest rank wins.
_WITHOUT_SIGMA = 1e3
_NOT_MEASURED = 1e4
_REJECTED = 1e5
_WITHOUT_ZHD = 1e6


def trusted_zhd(values: Table) -> Array:
    """Where the delay file's ZHD is meant for a retrieval, and is not only an a priori value.

    That is so if a data provider gives both ZHD and Tm, or if someone put a ZHD into a table.
    """
    return np.asarray(~np.isnan(values["zhd"] + values["tm"]) | values.get("zhd_trusted", False))


class _Sources:
    """The estimates, from which columns are taken epoch by epoch."""

    def __init__(self, estimates: Sequence[Estimate], size: int) -> None:
        self._size = size
        self._tables = [{"time": np.empty(size)} | estimate.values for estimate in estimates]

    def column(self, name: str) -> list[Array]:
        return [numbers(table, name) for table in self._tables]

    def of(self, chosen: Array, columns: Sequence[Array]) -> Array:
        """For each epoch, the value of the chosen source."""
        if len(columns) == 1:
            return columns[0]
        return np.asarray(np.array(columns)[chosen, np.arange(self._size)])

    def best(self, columns: Sequence[Floats], ranks: Sequence[Floats]) -> tuple[Floats, Array]:
        """For each epoch, the value of the best source that has one, and that source."""
        if len(columns) == 1:
            return columns[0], uniform(0, self._size, np.intp)
        chosen = np.argmin(np.where(np.isnan(columns), np.inf, ranks), axis=0)
        return self.of(chosen, columns), chosen


def _rank(estimate: Estimate) -> Floats:
    sigma = along(partial(np.nan_to_num, nan=_WITHOUT_SIGMA), estimate.values["pressure_sigma"])
    return sigma + _NOT_MEASURED if estimate.source == CLIMATOLOGY else sigma


def _temperatures(sources: _Sources, ranks: Sequence[Floats], is_climate: Array) -> Table:
    """The surface temperature, the humidity and Tm, with what their uncertainty needs."""
    temperatures = sources.column("temperature")
    temperature, temperature_source = sources.best(temperatures, ranks)
    vapour, vapour_source = sources.best(sources.column("vapour_pressure"), ranks)
    candidates = []
    for tm, of_source in zip(sources.column("tm"), temperatures, strict=True):
        if not (np.isnan(temperature).all() or np.isnan(tm).all()):
            beside = np.where(np.isnan(of_source), temperature, of_source)
            tm = np.where(is_implausible_tm(tm, beside), np.nan, tm)
        candidates.append(tm)
    tm, tm_source = sources.best(candidates, ranks)
    is_measured = along((~is_climate).take, temperature_source)
    if is_climate.any():  # with a measured temperature, a model is better than its values
        tm = np.where(is_climate[tm_source] & is_measured, np.nan, tm)
        vapour = np.where(is_climate[vapour_source] & is_measured, np.nan, vapour)
    tm_sigmas = np.where(is_climate, CLIMATOLOGY_TM_SIGMA, _SUPPLIED_TM_SIGMA)
    # No model of Tm is better than the climatology that gives it the temperature.
    least_tm_sigmas = np.where(is_climate, CLIMATOLOGY_TM_SIGMA, 0.0)
    return {
        "temperature": temperature,
        "vapour_pressure": vapour,
        "tm": tm,
        "tm_sigma": along(tm_sigmas.take, tm_source),
        "least_tm_sigma": along(least_tm_sigmas.take, temperature_source),
    }


def best_of(estimates: Sequence[Estimate], size: int, zhd_supplied: bool = False) -> Table:
    """Choose for each epoch the valid pressure with the smallest uncertainty.

    A climatology is used only if nothing is measured, and a rejected pressure only if there is no
    other. The other quantities come from the sources in the same order. The first estimate is that
    of the delay file. With `zhd_supplied`, the source is one that has a ZHD.
    """
    sources = _Sources(estimates, size)
    in_file = estimates[0].values
    flags = [
        estimate.values["flags"] if "flags" in estimate.values else no_flags(size)
        for estimate in estimates
    ]
    rejecting = [bits & FlagBits(REJECTING_FLAGS) for bits in flags]
    ranks = [_rank(estimate) for estimate in estimates]
    pressure_ranks = [
        np.where(bits > 0, rank + _REJECTED, rank)
        for rank, bits in zip(ranks, rejecting, strict=True)
    ]
    if zhd_supplied:
        for rank, zhd in zip(pressure_ranks, sources.column("zhd"), strict=True):
            rank[np.isnan(zhd)] += _WITHOUT_ZHD
    pressure, chosen = sources.best(sources.column("pressure"), pressure_ranks)
    is_climate = np.array([estimate.source == CLIMATOLOGY for estimate in estimates])
    met = _temperatures(sources, ranks, is_climate) | {
        "pressure": pressure,
        "pressure_sigma": sources.of(chosen, sources.column("pressure_sigma")),
        "pressure_interval": sources.of(chosen, sources.column("pressure_interval")),
        "zhd": sources.best(sources.column("zhd"), ranks)[0],
        "flags": sources.of(chosen, flags).astype(FlagBits),
    }

    # The delay file's ZHD replaces a pressure that is missing or more uncertain.
    missing = np.isnan(pressure)
    zhd_sigma = in_file.get("zhd_sigma", SUPPLIED_ZHD_SIGMA)
    by_zhd = trusted_zhd(in_file) & (missing | (sources.of(chosen, pressure_ranks) > zhd_sigma))
    if zhd_supplied:
        by_zhd |= ~np.isnan(in_file["zhd"]) & (missing | (chosen != 0))
    without_pressure = by_zhd | missing
    if by_zhd.all():
        nothing = uniform(np.nan, size)
        met |= {"pressure": nothing, "pressure_interval": nothing, "zhd": in_file["zhd"]}
        met |= {"pressure_sigma": np.broadcast_to(zhd_sigma, size), "flags": no_flags(size)}
        chosen = uniform(0, size, np.intp)
    elif without_pressure.any():
        met["pressure"] = np.where(by_zhd, np.nan, pressure)
        met["zhd"] = np.where(by_zhd, in_file["zhd"], met["zhd"])
        met["pressure_sigma"] = np.where(without_pressure, zhd_sigma, met["pressure_sigma"])
        met["pressure_interval"] = np.where(without_pressure, np.nan, met["pressure_interval"])
        met["flags"][missing] = np.bitwise_or.reduce(rejecting, axis=0)[missing]
        met["flags"][by_zhd] = 0
        chosen = np.where(by_zhd, 0, np.where(missing, -1, chosen))
    names = [*(estimate.source for estimate in estimates), ""]
    return met | {"zhd_trusted": by_zhd, "met_source": pick(names, chosen)}
