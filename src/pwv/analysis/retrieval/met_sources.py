"""Combining the delays of antennas with the best surface meteorology from all their sources."""

import os
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, groupby
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis.retrieval import surface_met
from pwv.analysis.retrieval.antenna_position import sites_of
from pwv.analysis.retrieval.best_source import best_of, trusted_zhd
from pwv.analysis.retrieval.pressure_doubts import (
    NamedEstimate,
    add_doubt,
    cross_check,
    doubt_by_reported_iwv,
    reject_climatology_in_gaps,
)
from pwv.analysis.retrieval.surface_met import Estimates
from pwv.analysis.retrieval.weather_records import (
    MAX_RISE,
    Records,
    from_models,
    from_records,
    rise_to,
)
from pwv.data.flag_columns import FlagBits, has_any, without
from pwv.data.ragged import Ragged
from pwv.data.table import Array, Table, concat, length, median_of, take
from pwv.data.times import HOUR, seconds
from pwv.errors import OptionError
from pwv.flags import REJECTED_PRESSURE, Flag
from pwv.option_names import fetch_command, option, option_name
from pwv.physics.constants import Floats
from pwv.quality.clock_advice import WrongClock
from pwv.quality.clocks import sampled, small_lag
from pwv.quality.delays.checks import check_delays, is_possible
from pwv.quality.delays.wet_delays import Neighbours
from pwv.quality.limits import Limits
from pwv.quality.positions import NO_DOUBT, PositionDoubt
from pwv.quality.pressure.sources import may_disagree
from pwv.quality.thresholds import MOST_SMALL_LAG


def geoid_advice() -> str:
    return (
        f"give a geoid grid with {option('geoid')}, or heights above sea level with "
        f"{option('stations')}. {fetch_command('--geoid')} downloads a geoid grid"
    )


def barometer_advice() -> str:
    return f"{fetch_command('--barometer')} downloads data from the nearest barometers"


@dataclass(frozen=True)
class MetOptions:
    """The options that decide which surface meteorology is used at an antenna."""

    constants: str
    geoid: str | None
    met_distance: float  # km
    met_gap: float | None  # hours; None for each source's own
    limits: Limits
    zhd_supplied: bool = False  # whether the user asked for the ZHD of the input files
    soundings_fill: bool = False  # whether soundings supply what is not measured, and not GPT3
    files_in_utc: frozenset[int] = frozenset()  # the inputs whose times the user has confirmed
    files_with_offsets: frozenset[int] = frozenset()  # those that write the zone with each time

    def __post_init__(self) -> None:
        if not self.met_distance >= 0:
            raise OptionError(
                f"{option_name('met_distance')} must not be negative; got {self.met_distance}"
            )
        if not 0 <= (self.met_gap or 0) <= 24:
            raise OptionError(
                f"{option_name('met_gap')} must be from 0 to 24 hours; got {self.met_gap}"
            )

    def described(self) -> dict[str, Any]:
        """The options as recorded in the provenance.

        Only the geoid's file name is given, since its folder differs between machines.
        """
        return {
            "constants": self.constants,
            "geoid": self.geoid and os.path.basename(self.geoid),
            "met_distance": self.met_distance,
            "met_gap": self.met_gap,
        } | self.limits.described()


class MetRecord(NamedTuple):
    """The surface meteorology of one station from one source."""

    station: str
    source: str
    rows: Table
    distance: float | None  # km; None at the GNSS station itself
    doubt: PositionDoubt  # about its own position
    is_site_assumed: bool  # nothing says where it was measured
    passed: set[Hashable]  # see `Records`


class MetSources(NamedTuple):
    """All sources of surface meteorology for one antenna, apart from its delay files."""

    records: list[MetRecord]
    models: dict[str, Table] | None  # the series of each kind of weather model at the antenna
    climatology: Array | None
    given: bool  # whether the run has any surface meteorology besides that in the delay files
    has_barometer: bool  # whether the station has one of its own, in any year
    doubt: PositionDoubt  # about the antenna's position

    def likeness(self) -> Hashable:
        """A key that is equal for the antennas whose sources can be processed in one call."""
        records = tuple(
            (record.source, record.distance is None, frozenset(record.rows))
            for record in self.records
        )
        models = tuple((source, frozenset(rows)) for source, rows in (self.models or {}).items())
        return records, models

    @property
    def has_doubts(self) -> bool:
        """Whether a position is in doubt, or a weather model has no values for it."""
        is_placed = all(
            record.doubt is NO_DOUBT and not record.is_site_assumed for record in self.records
        )
        return not is_placed or self.doubt is not NO_DOUBT or self.models == {}


class Findings(NamedTuple):
    """What the tests of one station-year have to tell the user."""

    warnings: list[str]
    clocks: list[WrongClock]


class _Antennas(NamedTuple):
    """Some antennas, with the estimates that have been made for them."""

    numbers: Array  # among all antennas of the call
    places: Array  # of their rows among all rows
    delays: Table
    ragged: Ragged
    sources: list[MetSources]
    estimates: list[Estimates]  # from the delay files, then from each record, then from each model

    def only(self, chosen: Array) -> "_Antennas":
        if len(chosen) == len(self.numbers):
            return self
        rows = self.ragged.rows_of(chosen)
        return _Antennas(
            numbers=self.numbers[chosen],
            places=self.places[rows],
            delays=take(self.delays, rows),
            ragged=Ragged(self.ragged.sizes[chosen]),
            sources=[self.sources[antenna] for antenna in chosen.tolist()],
            estimates=[estimates.only(chosen, rows) for estimates in self.estimates],
        )


def _with_estimates(alike: _Antennas, options: MetOptions, advice: list[list[str]]) -> _Antennas:
    """Add the estimates from records and models. `advice` is extended for each antenna."""
    delays, antennas = alike.delays, alike.ragged
    estimates = list(alike.estimates)
    out_of_reach = defaultdict(list)
    for of_each in zip(*(sources.records for sources in alike.sources), strict=True):
        records = Records.of(of_each[0].source, [record.rows for record in of_each])
        records = records._replace(passed=[record.passed for record in of_each])
        is_neighbour = of_each[0].distance is not None
        if is_neighbour:
            records = records._replace(distances=np.array([record.distance for record in of_each]))
        estimates.append(from_records(records, delays, antennas, options.met_gap, options.limits))
        rises = antennas.median(rise_to(delays, antennas, records))
        is_assumed = antennas.count(has_any(estimates[-1].values["flags"], Flag.HEIGHT_ASSUMED)) > 0
        for antenna in np.flatnonzero(np.isnan(rises) & (is_neighbour | is_assumed)).tolist():
            advice[alike.numbers[antenna]].append(
                f"the antenna's height cannot be compared with that of the meteorological station "
                f"{of_each[antenna].station}: {geoid_advice()}"
            )
        for antenna in np.flatnonzero(np.abs(rises) > MAX_RISE).tolist():
            out_of_reach[alike.numbers[antenna]].append(of_each[antenna].station)
    for number, stations in out_of_reach.items():
        advice[number].append(
            f"the surface meteorology of {', '.join(stations)} is not used, because it was "
            f"measured over {MAX_RISE:.0f} m above or below the antenna"
        )
    for source in alike.sources[0].models or ():
        records = Records.of(
            source, [sources.models[source] for sources in alike.sources if sources.models]
        )
        estimates.append(from_models(records, delays, antennas, options.met_gap, options.limits))
    return alike._replace(estimates=estimates)


def _named(sources: MetSources, estimates: Sequence[Estimates]) -> Iterator[NamedEstimate]:
    """Name the `estimates`, which are from the records and then from the models of `sources`."""
    count = len(sources.records)
    for record, of_record in zip(sources.records, estimates[:count], strict=True):
        estimate = of_record.as_one()
        add_doubt(estimate.values, record.doubt)
        yield NamedEstimate(
            f"{record.station} ({record.source})",
            estimate,
            is_neighbour=record.distance is not None,
            is_site_assumed=record.is_site_assumed,
        )
    for of_model in estimates[count:]:
        estimate = of_model.as_one()
        name = "the reanalysis" if estimate.source == "reanalysis" else estimate.source.upper()
        yield NamedEstimate(name, estimate)


def _why_no_model(site: Floats) -> str:
    """Why a weather model has no values at a site, and what the user can do."""
    latitude, longitude, height, height_ellipsoid = site
    if np.isnan(latitude) or np.isnan(longitude):
        return f"the antenna's position is unknown: give it with {option('stations')}"
    if np.isnan(height):
        return f"it needs the antenna's height above sea level: {geoid_advice()}"
    cause = (
        "it has no usable values at the antenna, which may lie outside its grid or far below its "
        "surface. `pwv reanalysis` shows the flags of its columns"
    )
    if np.isnan(height_ellipsoid):
        cause += (
            f". VMF grids also need the ellipsoidal height, or a geoid grid ({option('geoid')})"
        )
    return cause


def _is_placed(sites: Floats) -> Array:
    """Which sites have a latitude, a longitude and at least one kind of height."""
    position, heights = sites[:, :2], sites[:, 2:]
    return np.asarray(~np.isnan(position).any(axis=1) & ~np.isnan(heights).all(axis=1))


def _from_climatology(
    sources: MetSources, delays: Table, antennas: Ragged, advice: list[str]
) -> Iterator[NamedEstimate]:
    """The estimate from GPT3, if any. `advice` is told why GPT3 or a weather model is not used."""
    lacks_model_values = sources.models == {}
    if not lacks_model_values and sources.climatology is None:
        return
    sites = sites_of(delays, antennas)
    if lacks_model_values:
        advice.append(f"the weather model is not used, because {_why_no_model(sites[0])}")
    if sources.climatology is None:
        return
    if not _is_placed(sites).all():
        advice.append(
            "GPT3 is not used, because the antenna's position or height is unknown: give both "
            f"with {option('stations')}"
        )
    else:
        grid, time = sources.climatology, delays["time"]
        yield NamedEstimate("GPT3", surface_met.from_climatology(grid, sites, antennas, time))


def _in_order_of_use(named: Sequence[NamedEstimate]) -> list[surface_met.Estimate]:
    """The station's own records, then its neighbours blended into one estimate, then the grids."""
    estimates = []
    for is_neighbour, items in groupby(named, lambda item: item.is_neighbour):
        alike = [item.estimate for item in items]
        estimates += [surface_met.blend(alike)] if is_neighbour else alike
    return estimates


def _antenna_doubt(
    named: Sequence[NamedEstimate], doubt: PositionDoubt, limits: Limits
) -> PositionDoubt:
    """The doubt about the antenna's position. Its barometer may refute its only height."""
    is_refuted = any(item.estimate.refutes_height for item in named)
    if is_refuted and limits.tests_positions:
        return doubt._replace(is_conflict=True)
    return doubt


def _with_small_lags(
    in_file: surface_met.Estimate, delays: Table, options: MetOptions, advice: list[str]
) -> tuple[surface_met.Estimate, Array | None]:
    """Turn a small error of the clock into an error of ZTD, in a file that writes its zone.

    Its times are then not local times that were read as UTC, unless the error is the local offset.
    """
    longitude = median_of(delays["longitude"]) if in_file.clock_lags else np.nan
    small = {}
    for file, lag in in_file.clock_lags.items():
        if file in options.files_with_offsets:
            small_hours = small_lag(lag, longitude)
            if small_hours:
                small[file] = small_hours
    if not small:
        return in_file, None
    is_kept = np.isin(delays["file"], list(small))
    flags = in_file.values["flags"]
    flags[is_kept] = without(flags[is_kept], Flag.CLOCK)
    hours = max(small.values(), key=abs)
    time = seconds(delays["time"])
    ztd = np.where(is_possible(delays["ztd"]), delays["ztd"], np.nan)
    change = (sampled(time, ztd, time + hours * HOUR) - ztd)[is_kept]
    advice.append(
        "the delay file states its time zone, but the 12-hour tide of its pressure comes up to "
        f"{MOST_SMALL_LAG} hours {'late' if hours > 0 else 'early'}. The usual change of the delay "
        "in that time is added to the uncertainty. Check the file's times and the station's "
        f"longitude. If they are right, give {option('timezone', {'delays': 'UTC'})}"
    )
    others = {file: lag for file, lag in in_file.clock_lags.items() if file not in small}
    rms_change = np.sqrt(np.nansum(change**2) / max(np.isfinite(change).sum(), 1))
    doubt = np.where(is_kept, rms_change, 0.0)
    return in_file._replace(clock_lags=others), doubt


def _wrong_clocks(station: str, named: Sequence[NamedEstimate]) -> Iterator[WrongClock]:
    for item in named:
        role = "delays" if item is named[0] else "met"
        lags = item.estimate.clock_lags
        for hours in set(lags.values()):
            files = frozenset(file for file in lags if lags[file] == hours)
            yield WrongClock(station, role, files, hours)


def _best_met(alike: _Antennas, options: MetOptions) -> tuple[Table, Findings]:
    """The columns of `best_of` for one antenna, or for many that need no tests of their own.

    The columns `position_sigma` and `position_conflict` tell what a pressure from elsewhere would
    suffer at each epoch, if there is a doubt about the antenna's position. `file_flags` are those
    of the delay file's own pressure.
    """
    advice: list[str] = []
    delays, antennas = alike.delays, alike.ragged
    sources = alike.sources[0]
    size = length(delays)
    limits = options.limits
    in_file, ztd_doubt = _with_small_lags(alike.estimates[0].as_one(), delays, options, advice)
    named = [
        NamedEstimate("the delay file", in_file),
        *_named(sources, alike.estimates[1:]),
        *_from_climatology(sources, delays, antennas, advice),
    ]
    advice += [
        f"the pressure of {item.name} {item.estimate.warning}"
        for item in named
        if item.estimate.warning
    ]
    extra: Table = {} if ztd_doubt is None else {"ztd_doubt": ztd_doubt}
    for item in named:
        if item.estimate.source == "reanalysis" and "iwv" in item.estimate.values:
            extra["iwv_reanalysis"] = item.estimate.values["iwv"]
        if item.estimate.source == surface_met.CLIMATOLOGY:
            extra["climate_tm"] = item.estimate.values["tm"]
    if "climate_tm" in extra and options.soundings_fill:
        named.pop()  # GPT3

    doubt = _antenna_doubt(named, sources.doubt, limits)
    for item in named:
        if item.estimate.is_reduced:
            add_doubt(item.estimate.values, doubt)
    if np.any(doubt.reduced) or np.any(doubt.is_conflict):
        extra["position_sigma"] = np.broadcast_to(doubt.reduced, size)
        extra["position_conflict"] = np.broadcast_to(doubt.is_conflict, size)
    if len(antennas) == 1:
        advice += cross_check(named, delays, options.constants, limits)
    has_barometer = np.array([of_antenna.has_barometer for of_antenna in alike.sources])
    reject_climatology_in_gaps(named, antennas, has_barometer, limits)

    met = best_of(_in_order_of_use(named), size, options.zhd_supplied)
    if np.any(doubt.latitude):
        met["pressure_sigma"] = np.hypot(met["pressure_sigma"], doubt.latitude)
    extra["file_flags"] = in_file.values["flags"]
    return met | extra, Findings(advice, list(_wrong_clocks(delays["station"][0], named)))


def _can_be_batched(alike: _Antennas, limits: Limits) -> Array:
    """The antennas that need no warning, and whose sources need no tests against each other."""
    antennas = alike.ragged
    is_simple = np.array([not of_antenna.has_doubts for of_antenna in alike.sources])
    for estimates in alike.estimates:
        is_simple &= [not of_antenna.has_findings for of_antenna in estimates.findings]
    for first, second in combinations(alike.estimates, 2):
        is_simple &= ~may_disagree(first.values, second.values, antennas, limits)
    in_file = alike.estimates[0].values
    has_climatology = alike.sources[0].climatology is not None
    if len(alike.estimates) > 1:  # A supplied ZHD is tested against their pressures.
        is_simple &= antennas.count(trusted_zhd(in_file)) == 0
    elif has_climatology:
        has_pressure = antennas.count(~np.isnan(in_file["pressure"])) > 0
        is_simple &= ~has_pressure | (antennas.count(trusted_zhd(in_file)) == 0)
    if has_climatology:
        is_simple &= _is_placed(sites_of(alike.delays, antennas))
    return is_simple


def _groups(every: _Antennas, options: MetOptions, advice: list[list[str]]) -> Iterator[_Antennas]:
    """The antennas with all their estimates, in the groups that `_best_met` can take."""
    by_likeness = defaultdict(list)
    for number, sources in enumerate(every.sources):
        by_likeness[sources.likeness()].append(number)
    for numbers in by_likeness.values():
        alike = _with_estimates(every.only(np.array(numbers)), options, advice)
        if len(numbers) == 1:
            yield alike
            continue
        is_simple = _can_be_batched(alike, options.limits)
        if is_simple.any():
            yield alike.only(np.flatnonzero(is_simple))
        for antenna in np.flatnonzero(~is_simple):
            yield alike.only(np.array([antenna]))


def with_surface_met(
    delays: Table,
    antennas: Ragged,
    sources: list[MetSources],
    neighbours: Sequence[Neighbours],
    options: MetOptions,
) -> tuple[Table, list[Findings]]:
    """Add flags and the best meteorology to the delays. Also return each antenna's findings."""
    limits = options.limits
    in_file = surface_met.from_file(delays, antennas, limits)
    numbers, places = np.arange(len(antennas)), np.arange(length(delays))
    every = _Antennas(numbers, places, delays, antennas, sources, [in_file])
    findings = [Findings(warnings=[], clocks=[]) for _ in sources]
    advice = [of_antenna.warnings for of_antenna in findings]
    parts, order = [], []
    for group in _groups(every, options, advice):
        part, of_group = _best_met(group, options)
        # A group of several antennas has no findings.
        findings[group.numbers[0]].warnings.extend(of_group.warnings)
        findings[group.numbers[0]].clocks.extend(of_group.clocks)
        parts.append(part)
        order.append(group.places)
    met = concat(parts)
    if len(parts) > 1:
        met = take(met, np.argsort(np.concatenate(order), kind="stable"))
    file_flags = met.pop("file_flags")
    valid = met["pressure"].copy()
    valid[has_any(met["flags"], REJECTED_PRESSURE)] = np.nan
    met["flags"] |= check_delays(delays, antennas, met | {"pressure": valid}, neighbours, limits)
    if any(of_antenna.clock_lags for of_antenna in in_file.findings):
        # The delays have the same clock as their barometer.
        met["flags"] |= file_flags & FlagBits(Flag.CLOCK)
    epochs = delays | met
    warnings = doubt_by_reported_iwv(epochs, antennas, file_flags, options.constants, limits)
    for antenna, warning in warnings.items():
        findings[antenna].warnings.append(warning)
    return epochs, findings
