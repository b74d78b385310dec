"""`pwv compare`: validate the water vapour from GNSS against radiosonde soundings."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from operator import itemgetter
from typing import Literal, NamedTuple, Unpack

import numpy as np

from pwv import defaults
from pwv.analysis.comparison.instruments import SONDE_AND_GNSS
from pwv.analysis.comparison.pair_history import Evidence
from pwv.analysis.comparison.pairing import Fits, PairOptions
from pwv.analysis.comparison.reasons import explanations
from pwv.analysis.comparison.results import SUMMARY_VERSION, Comparison
from pwv.analysis.comparison.summary import describe_overall
from pwv.analysis.comparison.summary_types import Summary
from pwv.data.stations import Sites
from pwv.data.table import Table, concat, take
from pwv.data.times import iso
from pwv.engine.comparison.antennas import Antennas
from pwv.engine.comparison.launches import SondeOptions
from pwv.engine.comparison.near_soundings import NearSoundingReader, NearSoundings
from pwv.engine.comparison.sites import SiteOptions, SiteResults, compare_sites, sites_of
from pwv.engine.runner import OnProgress, Runner, Scheduler, start_runner
from pwv.engine.soundings.integration import Integration
from pwv.engine.store.blocks import load_rows
from pwv.engine.store.temporary import Store, scratch_store
from pwv.errors import DataError
from pwv.io.context.inputs import file_names
from pwv.io.context.log import list_problems, report
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadKeywords
from pwv.io.output.atomic import PathLike
from pwv.io.output.provenance import provenance
from pwv.io.reading.gather import InputSet
from pwv.io.sources.argument_types import Paths
from pwv.jobs.evidence import read_evidence
from pwv.jobs.folders import for_comparison
from pwv.jobs.options import RetrievalOptions
from pwv.jobs.setup import Setup, set_up
from pwv.models.fitted import Models, make_models
from pwv.models.fitting import (
    CrossValidatedFit,
    fallback_warnings,
    height_method_warning,
)
from pwv.models.registry import TmName, ZhdName
from pwv.physics.column import Method
from pwv.physics.constants import ConstantsName
from pwv.physics.sensors import Sensor, as_sensor
from pwv.quality.clock_advice import clock_warnings
from pwv.report.files import draw_comparison
from pwv.wording import grouped_warnings

# NumPy imports these on first use, which would otherwise happen once in each worker.
_LAZY_MODULES = ("numpy.ma", "numpy.random", "scipy.special")


@reports_unused_options
def compare(
    soundings: Paths,
    delays: Paths | None = None,
    *,
    met: Paths | None = None,
    stations: Paths | None = None,
    models: Models | PathLike | None = None,
    zhd: ZhdName | None = None,
    tm: TmName | None = None,
    method: Method = defaults.METHOD,
    constants: ConstantsName | None = None,
    standard_levels: bool = False,
    sensor: str | Sensor = defaults.SENSOR,
    max_distance: float = defaults.MAX_DISTANCE,
    max_height_difference: float = defaults.MAX_HEIGHT_DIFFERENCE,
    window: float = defaults.WINDOW,
    sonde_weather: Literal["stations", "gaps", "never"] = defaults.SONDE_WEATHER,
    remove_outliers: bool = False,
    changes: Paths | None = None,
    witness: Paths | None = None,
    geoid: PathLike | None = None,
    met_distance: float = defaults.MET_DISTANCE,
    met_gap: float | None = None,
    limits: Mapping[str, float | str] | None = None,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
    progress: OnProgress | None = None,
    **reading: Unpack[ReadKeywords],
) -> Comparison:
    """Compare the precipitable water vapour (IWV) of soundings with that of nearby GNSS stations.

    The GNSS epochs are averaged around each launch, and each sounding is integrated from the height
    of the antenna. Models of the zenith hydrostatic delay (ZHD) and the weighted mean temperature
    (Tm) are selected by cross-validation on the soundings, so no pair uses a model that was fitted
    to its own block of time. The method is that of Kablak (2011). For each period between change
    points, the differences d have a bias, and a standard deviation σ that is fitted by maximum
    likelihood:

        d  = GNSS's IWV - the sonde's
        σ² = a² + (b × IWV)²

    Args:
        soundings: `Soundings`, or paths to soundings. If `delays` is not given, this is a folder
            with all the input, such as one that `fetch` fills. Its files are recognised by their
            content.
        delays: The table from `read_delays`, or paths to GNSS delays.
        models: Models that were fitted earlier. They replace the automatic selection.
        zhd: The name of a ZHD model, which replaces the automatic selection.
        tm: The name of a Tm model, which replaces the automatic selection.
        sensor: The radiosonde sensor errors for the uncertainty budget: "paper" (Kablak 2011),
            "wmo", "modern" or a `Sensor`.
        max_distance: The largest distance between two paired stations, in km.
        max_height_difference: The largest height difference between launch site and antenna, in m.
        window: GNSS epochs are averaged over this many minutes before and after the launch.
        sonde_weather: Where the retrieval may use the sounding's own surface meteorology: at
            "stations" that have no other source, in all "gaps", or "never". Such pairs are flagged
            as not independent.
        remove_outliers: Whether to remove outliers. By default they are flagged and kept.
        changes: Known equipment changes: site logs, or a table of station, time and change.
        witness: Reference series: tables of IWV from a third instrument, which are used to
            attribute each change point to GNSS or to the radiosonde.

    The other arguments are those of `retrieve` and `integrate_archive`. `only` may name
    radiosonde stations, GNSS stations or both. If it names no station of one kind, all stations of
    that kind are used.

    Returns:
        The pairs, their statistics in kg/m², and the models. docs/outputs.md has all keys.

    Raises:
        DataError: No sounding could be paired. The message gives the reasons.

    Examples:
        >>> result = pwv.compare("sim/sonde", "sim/gnss", only="S001")
        >>> overall = result.summary["overall"]
        >>> abs(overall["bias"]) < 0.5, overall["r"] > 0.95
        (True, True)
        >>> result.write("out", report=False)
    """
    pairing = PairOptions(
        max_distance=max_distance,
        max_height_difference=max_height_difference,
        window=window,
        sonde_weather=sonde_weather,
        remove_outliers=remove_outliers,
    )
    options = RetrievalOptions(
        met=met,
        stations=stations,
        models=models,
        zhd=zhd,
        tm=tm,
        constants=constants,
        geoid=geoid,
        met_distance=met_distance,
        met_gap=met_gap,
        limits=limits,
        reading=reading,
    )
    if delays is None:
        soundings, delays, changes, options = for_comparison(
            soundings, options, soundings=None, delays=None, changes=changes
        )
    setup = set_up(delays, options)
    sites = Sites(setup.network.listed)
    integration = Integration(
        sites,
        method=method,
        constants=setup.models.constants,
        standard_levels=standard_levels,
        limits=setup.network.met_options.limits,
    )
    integration.blank()  # checks the options before any sounding is read
    files = InputSet(soundings, "soundings", setup.options, setup.log)
    evidence = read_evidence(changes, witness, sites, max_distance, setup.options, setup.log)
    job = _ComparisonRun(setup, files, integration, pairing, as_sensor(sensor), evidence)
    with (
        start_runner(threads, scheduler, progress, _LAZY_MODULES) as runner,
        scratch_store([*setup.network.inputs, *files.inputs], runner) as store,
    ):
        return _compare(job, store, runner)


class _ComparisonRun(NamedTuple):
    """The checked options and the input files of one comparison."""

    setup: Setup
    files: InputSet  # the soundings
    integration: Integration
    pairing: PairOptions
    sensor: Sensor
    evidence: Evidence


def _compare(job: _ComparisonRun, store: Store, runner: Runner) -> Comparison:
    """Read both sides, compare each site with `compare_site`, and join the results."""
    setup = job.setup
    problems = setup.log.problems
    network = setup.network.with_zone_settled(runner, job.files)
    antennas = Antennas(network, store, runner)
    # A list among the delay files may have the radiosonde stations too.
    listed_with_delays = load_rows(block for block in store.blocks() if block.kind == "stations")
    if listed_with_delays:
        sites = Sites(concat([setup.network.listed, listed_with_delays]))
        job = job._replace(integration=replace(job.integration, sites=sites))
    reading = setup.options if antennas.only_names_sondes else replace(setup.options, only=())
    positions = np.array(list(antennas.positions.values()))
    reader = NearSoundingReader(
        job.integration.sites, positions, job.pairing.max_distance, reading, store.folder
    )
    near = reader.read(job.files, runner)

    sonde_options = SondeOptions(job.integration, job.sensor, reading)
    soundings_fill = job.pairing.sonde_weather != "never"
    met_options = replace(network.staged_options(), soundings_fill=soundings_fill)
    options = SiteOptions(sonde_options, met_options, setup.models, job.pairing)
    results = compare_sites(sites_of(near.blocks, antennas.years), options, job.evidence, runner)
    results.counts.reasons.update(near.far)
    warnings = _warnings(results, antennas, file_names(job.files.inputs))
    if not results.pairs:
        list_problems(problems)
        raise DataError(_why_no_pairs(results, near, antennas, warnings))

    pairs = concat(results.pairs)
    results.pairs = []  # so that they are not held twice
    codes = SONDE_AND_GNSS.codes(pairs)
    if (np.diff(codes) < 0).any():
        pairs = take(pairs, np.argsort(codes, kind="stable"))
    stations = sorted(results.stations, key=itemgetter(*SONDE_AND_GNSS.stations))
    antenna_ids = {entry["gnss_station"] for entry in stations}
    job.evidence.note_use(results.used_options)
    fits = Fits(
        dict(sorted(results.sonde_fits.items())), dict(sorted(results.antenna_fits.items()))
    )
    warnings += _model_warnings(job, fits.sondes, pairs)
    report(warnings, problems)
    summary: Summary = {
        "soundings": results.counts.paired + results.counts.reasons.total(),
        "paired_soundings": results.counts.paired,
        "left_out": results.counts.left_out(),
        "sounding_flags": dict(results.counts.rejecting_flags),
        "delay_flags": results.gnss_notes.flag_counts.by_station(antenna_ids),
        "warnings": warnings,
        "problems": [str(problem) for problem in problems],
        "overall": describe_overall(pairs, setup.models.constants),
        "stations": stations,
        "sondes": dict(sorted(results.sondes.items())),
    }
    return _result(job, pairs, fits, summary, runner.threads)


def _warnings(results: SiteResults, antennas: Antennas, sonde_files: dict[int, str]) -> list[str]:
    sonde, gnss = results.sonde_notes, results.gnss_notes
    return [
        *antennas.notes,
        *clock_warnings(gnss.clocks, antennas.inputs),
        *grouped_warnings(sonde.advice + antennas.advice + gnss.advice),
        *sonde.flag_counts.warnings(),
        *gnss.flag_counts.warnings(),
        *gnss.conflicts.warnings(antennas.inputs.names),
        *sonde.conflicts.warnings(sonde_files),
    ]


def _why_no_pairs(
    results: SiteResults, near: NearSoundings, antennas: Antennas, warnings: list[str]
) -> str:
    left_out = results.counts.left_out()
    lines = [f"{count} soundings: {explanations()[name]}" for name, count in left_out.items()]
    if not left_out:
        lines.append("no sounding matches the selected stations and times")
    elif "too_far" in left_out and not results.sonde_notes.rows:
        lines.append(f"the nearest GNSS station is {near.least_distance:.1f} km away")
    elif max(left_out, key=left_out.__getitem__) == "no_common_time":
        first, last = antennas.span()
        lines.append(
            f"the soundings span {iso(min(results.times))} to {iso(max(results.times))}, "
            f"the delays {iso(first)} to {iso(last)}"
        )
    return "\n  ".join(["no sounding could be paired with GNSS delays:", *lines, *warnings])


def _model_warnings(
    job: _ComparisonRun, fits: Mapping[str, CrossValidatedFit], pairs: Table
) -> list[str]:
    given = job.setup.models.given
    warnings = []
    if not given:
        warnings += fallback_warnings({name: fit.models for name, fit in fits.items()})
    is_local = any(name.startswith("local") for name in set(pairs["zhd_model"]))
    fitted_method = given.method if given else job.integration.method
    if is_local and fitted_method == "height":
        warnings.append(height_method_warning())
    return warnings


def _result(
    job: _ComparisonRun, pairs: Table, fits: Fits, summary: Summary, threads: int
) -> Comparison:
    setup = job.setup
    integration = job.integration.described()
    settings = integration | setup.network.met_options.described() | asdict(job.pairing)
    settings |= setup.described() | setup.options.described()
    settings |= {"sensor": job.sensor._asdict(), "models_given": bool(setup.models.given)}
    inputs = [*setup.network.inputs, *job.files.inputs]
    about = provenance("summary", SUMMARY_VERSION, "compare", settings, inputs, setup.log.problems)
    fitted = {station: fit.models for station, fit in fits.sondes.items()}
    fitted |= {"/".join(stations): fit.models for stations, fit in fits.antennas.items()}
    models = make_models(fitted, "compare", integration, job.files.inputs, job.files.log.problems)
    return Comparison(
        pairs=pairs,
        summary=summary,
        about=about,
        fits=fits,
        models=models,
        problems=setup.log.problems,
        draw=draw_comparison,
        threads=threads,
    )
