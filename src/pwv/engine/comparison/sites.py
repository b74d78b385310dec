"""Divides a comparison into sites, each of which one worker takes from its input to its results.

A site is a radiosonde station with the antennas near it. Two that share an antenna are one site.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import starmap
from typing import NamedTuple

import numpy as np

from pwv.analysis.comparison.differences import analyse, used_options
from pwv.analysis.comparison.gnss_errors import pressure_offsets, wrong_clocks
from pwv.analysis.comparison.instruments import SONDE_AND_GNSS
from pwv.analysis.comparison.pair_history import Evidence
from pwv.analysis.comparison.pairing import PairOptions, make_pairs
from pwv.analysis.comparison.reasons import PairingCounts, SoundingReasons, without_outliers
from pwv.analysis.comparison.sonde_findings import fit_sondes
from pwv.analysis.comparison.summary import describe_station_pairs
from pwv.analysis.comparison.summary_types import SondeFindings, StationPair
from pwv.analysis.retrieval.gpt3 import with_climate_tm
from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.data.stations import any_height, merged_ids
from pwv.data.table import Table, groups, length, median_of, take
from pwv.engine.comparison.antennas import means_around_launches
from pwv.engine.comparison.launches import Launches, SondeOptions
from pwv.engine.comparison.near_soundings import SoundingBlock
from pwv.engine.delays.grid_weather import finest_climatology
from pwv.engine.delays.station_years import StationYear
from pwv.engine.run_notes import RunNotes
from pwv.engine.runner import Runner
from pwv.models.choice import ModelRequest
from pwv.models.fitting import CrossValidatedFit
from pwv.models.registry import has_user_models
from pwv.parallel.workers import HERE, Workers
from pwv.quality.delays.retrievals import far_model_warning
from pwv.wording import StationWarning

_EPOCHS_PER_SOUNDING = 100  # take as long to process


class SiteTask(NamedTuple):
    """The input of one site."""

    blocks: list[SoundingBlock]
    antennas: list[StationYear]

    @property
    def size(self) -> int:
        """Its share of the work, in epochs."""
        soundings = sum(block.soundings for block in self.blocks)
        return _EPOCHS_PER_SOUNDING * soundings + sum(item.rows for item in self.antennas)


class SiteOptions(NamedTuple):
    """The options that all sites share."""

    sonde: SondeOptions
    met: MetOptions
    models: ModelRequest
    pairing: PairOptions


@dataclass
class SiteResults:
    """The results of one site, or of several together."""

    pairs: list[Table] = field(default_factory=list)
    stations: list[StationPair] = field(default_factory=list)
    sondes: dict[str, SondeFindings] = field(default_factory=dict)
    sonde_fits: dict[str, CrossValidatedFit] = field(default_factory=dict)
    antenna_fits: dict[tuple[str, str], CrossValidatedFit] = field(default_factory=dict)
    counts: PairingCounts = field(default_factory=PairingCounts)
    sonde_notes: RunNotes = field(default_factory=RunNotes)
    gnss_notes: RunNotes = field(default_factory=RunNotes)
    times: list[np.datetime64] = field(default_factory=list)  # of first and last soundings
    used_options: set[str] = field(default_factory=set)

    def add(self, other: "SiteResults") -> None:
        self.pairs += other.pairs
        self.stations += other.stations
        self.sondes |= other.sondes
        self.sonde_fits |= other.sonde_fits
        self.antenna_fits |= other.antenna_fits
        self.counts.add(other.counts)
        self.sonde_notes.add(other.sonde_notes)
        self.gnss_notes.add(other.gnss_notes)
        self.times += other.times
        self.used_options |= other.used_options


def sites_of(blocks: list[SoundingBlock], antennas: Sequence[list[StationYear]]) -> list[SiteTask]:
    """`antennas` has the years of each GNSS station, in the order by which blocks name them."""
    names = merged_ids(block.station for block in blocks)
    leaders: dict[str | int, str | int] = {}

    def leader(station: str | int) -> str | int:
        while (above := leaders.setdefault(station, station)) != station:
            station = above
        return station

    for sonde, antenna in {(names[p.station], a) for p in blocks for a in p.antennas}:
        leaders[leader(antenna)] = leader(sonde)
    sites: dict[str | int, SiteTask] = defaultdict(lambda: SiteTask([], []))
    for block in sorted(blocks, key=lambda block: names[block.station]):
        sites[leader(names[block.station])].blocks.append(block)
    for number, years in enumerate(antennas):
        if number in leaders:
            sites[leader(number)].antennas.extend(years)
    return list(sites.values())


def _far_models(means: Table, request: ModelRequest) -> Iterator[StationWarning]:
    for station, rows in groups(means["station"]):
        site = [
            median_of(column[rows])
            for column in (means["latitude"], means["longitude"], any_height(means))
        ]
        if text := far_model_warning(request.nearest(*site)):
            yield StationWarning(station, text)


def compare_site(
    site: SiteTask, options: SiteOptions, evidence: Evidence, workers: Workers = HERE
) -> SiteResults:
    """Compare the stations of one site. Equation and figure numbers are those of Kablak (2011)."""
    request, pairing, found = options.models, options.pairing, SiteResults()
    modelling = starmap if has_user_models() else workers.map  # A cluster lacks such models.

    # Delays, Tm and IWV of each sounding (eq. 2 to 5, 7, 9).
    launches = Launches(site.blocks, options.sonde, workers)
    soundings, reasons = launches.table, SoundingReasons(launches.table)
    found.sonde_notes = RunNotes.of(soundings, launches.conflicts)
    if (time := soundings["time"][~np.isnat(soundings["time"])]).size:
        found.times = [time.min(), time.max()]

    # GNSS around each launch.
    means, found.gnss_notes = means_around_launches(
        site.antennas, soundings, reasons.eligible, (options.met, pairing), workers
    )
    found.counts = reasons.counts()
    if not means:
        return found
    means["pressure_offset"], advice = pressure_offsets(means, soundings, options.met.limits)
    is_mistimed, clocks = wrong_clocks(means, soundings, options.met.limits)
    means["is_mistimed"] |= is_mistimed
    found.gnss_notes.clocks += clocks

    # Local models of ZHD and Tm (eq. 10). With them, the IWV from GNSS (eq. 6) beside that of the
    # column above the antenna.
    climatology = finest_climatology(site.antennas[0])
    distinct = with_climate_tm(take(soundings, reasons.distinct), climatology)
    fits, findings = fit_sondes(distinct, request.constants, modelling)
    found.sonde_notes.advice = [*_far_models(means, request), *advice]
    paired = make_pairs(
        means,
        soundings,
        launches.from_antenna,
        fits,
        request,
        pairing,
        options.met.limits,
        modelling,
    )
    codes = paired.reasons

    # How well the two agree, and why (fig. 2 and 7).
    if length(paired.pairs):
        pairs, analysed, removed = analyse(
            paired.pairs, SONDE_AND_GNSS, evidence, pairing.remove_outliers, workers.map
        )
        codes = without_outliers(codes, paired.candidates[removed])
        found.pairs, found.used_options = [pairs], used_options(analysed)
        found.stations = describe_station_pairs(
            pairs, analysed, paired.fits, request.constants, workers.map
        )
        for station, _ in groups(pairs["sonde_station"]):
            found.sondes[station], found.sonde_fits[station] = findings[station], fits[station]
    found.antenna_fits = dict(paired.fits.antennas)
    reasons.settle(means["row"], codes)
    found.counts = reasons.counts()
    return found


def compare_sites(
    sites: list[SiteTask], options: SiteOptions, evidence: Evidence, runner: Runner
) -> SiteResults:
    """A site that would keep the other workers waiting is not sent whole, but step by step."""
    total, advance = sum(site.size for site in sites), runner.meter("comparing", len(sites))
    is_sent = [
        not has_user_models() and site.size <= total / (2 * runner.slots()) for site in sites
    ]
    sent = [site for site, is_small in zip(sites, is_sent, strict=True) if is_small]
    arguments = (
        (site, options, evidence.near([item.position for item in site.antennas])) for site in sent
    )
    results = runner.map(compare_site, arguments)
    whole = SiteResults()
    for site, is_small in zip(sites, is_sent, strict=True):
        whole.add(next(results) if is_small else compare_site(site, options, evidence, runner))
        advance(1)
    return whole
