"""`pwv compare`: soundings against GNSS."""

from collections import Counter
from dataclasses import asdict, replace
from typing import Any, Literal, Unpack

import numpy as np

from pwv.analysis.collocation import PAIRED, REASON, REASONS
from pwv.analysis.summary import describe_pairs, describe_sonde
from pwv.data.geodesy import distance, find_geoid
from pwv.data.stations import Sites, same_station
from pwv.data.table import Array, Table, groups, length, split, take
from pwv.data.times import iso
from pwv.engine.launches import Launches
from pwv.engine.pairing import (
    PairOptions,
    barometer_advice,
    find_candidates,
    make_pairs,
    pair_codes,
)
from pwv.engine.runner import OnProgress, start_runner
from pwv.engine.station_years import (
    StationYear,
    WeatherOptions,
    grouped_advice,
    plan,
    stage_network,
)
from pwv.engine.store import scratch_store
from pwv.errors import DataError
from pwv.flags import FAULTS, Flag, flag_names
from pwv.io.output.atomic import PathLike, plain
from pwv.io.output.provenance import provenance
from pwv.io.reading.read_functions import finish, load_stations
from pwv.io.sources.log import Log, list_problems, logger
from pwv.io.sources.options import ReadKeywords, ReadOptions
from pwv.io.sources.paths import Paths, find_inputs
from pwv.jobs.fit import model_warnings
from pwv.jobs.integrate_archive import Integration
from pwv.models.choice import check_asked, choose
from pwv.models.fitted import (
    HEIGHT_METHOD_WARNING,
    MODELS_VERSION,
    Models,
    StationFit,
    fit_station,
    nearest,
    with_constants,
)
from pwv.physics.column import Method
from pwv.physics.sensors import Sensor, as_sensor
from pwv.report.comparison import SUMMARY_VERSION, Comparison


def _first_reasons(launches: Launches) -> Array:
    """For each sounding, why it cannot pair; "no_common_time" where it may."""
    table = launches.table
    tests = (
        launches.duplicates(),
        ~table["usable"],
        table["flags"] & np.uint32(Flag.HOUR_UNKNOWN) > 0,
    )
    codes = [REASON[name] for name in ("duplicate", "unusable_sounding", "hour_unknown")]
    return np.select(tests, codes, REASON["no_common_time"])


def _explain(
    left_out: dict[str, int], launches: Launches, work: list[StationYear], notes: list[str]
) -> str:
    lines = [f"{count} soundings: {REASONS[name]}" for name, count in left_out.items()]
    if "too_far" in left_out and not length(launches.table):
        lines.append(f"the nearest GNSS station is {launches.least_distance:.1f} km away")
    if left_out and max(left_out, key=left_out.__getitem__) == "no_common_time":
        time = launches.table["time"]
        first, last = (
            f(getattr(b, end) for item in work for b in item.delays)
            for f, end in ((min, "first"), (max, "last"))
        )
        lines.append(
            f"the soundings span {iso(time.min())} to {iso(time.max())}, the delays "
            f"{iso(first)} to {iso(last)}"
        )
    return "\n  ".join(
        ["no sounding gave a pair:", *(lines or ["none passed the filters"]), *notes]
    )


def _station_pairs(pairs: Table, fits: dict[str, StationFit]) -> list[dict[str, Any]]:
    found = []
    for _, rows in split(pair_codes(pairs)):
        own = take(pairs, rows)
        site = fits[own["sonde_station"][0]].record
        found.append(
            {
                **{name: own[name][0] for name in ("sonde_station", "gnss_station")},
                "distance": float(
                    distance(
                        site["latitude"], site["longitude"], own["latitude"][0], own["longitude"][0]
                    )
                ),
                "height_difference": np.median(own["height"]) - np.array(site["height"], float),
                **describe_pairs(own),
            }
        )
    return found


def _fixed_models(
    models: Models | None,
    fits: dict[str, StationFit],
    asked: dict[str, str | None],
    notes: list[str],
) -> dict[str, Any]:
    fixed = {}
    for station, fit in fits.items() if models else ():
        site = np.array([fit.record[name] for name in ("latitude", "longitude", "height")], float)
        record, far = nearest(models, *site)  # type: ignore[arg-type]
        fixed[station] = [choose(name, asked[name], record) for name in ("zhd", "tm")]
        notes += [f"{station}: {far}"] * bool(far)
    return fixed


def compare(
    soundings: Paths,
    delays: Paths,
    *,
    met: Paths = None,
    stations: Paths = None,
    models: Models | PathLike | None = None,
    zhd: str | None = None,
    tm: str | None = None,
    method: Method = "pressure",
    constants: str | None = None,
    standard_levels: bool = False,
    sensor: str | Sensor = "wmo",
    max_distance: float = 50.0,
    max_height_difference: float = 500.0,
    window: float = 30.0,
    sonde_weather: Literal["stations", "gaps", "never"] = "stations",
    remove_outliers: bool = False,
    geoid: PathLike | None = None,
    met_distance: float = 50.0,
    met_gap: float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    progress: OnProgress | None = None,
    **reading: Unpack[ReadKeywords],
) -> Comparison:
    """Compare the IWV of soundings with that of the GNSS stations near them.

    GNSS is averaged around each launch, and the sounding's column starts at the antenna. Models
    are selected from the soundings, and each pair is retrieved with a model that never saw that
    pair's block of time. Differences are GNSS minus sonde.

    Args:
        soundings: `Soundings`, or paths.
        delays: The table from `read_delays`, or paths.
        models: Models fitted before, to use in place of the selection.
        zhd: A model's name, in place of the selection. Likewise `tm`.
        sensor: The sondes' errors, for the budget: "paper", "wmo" or a `Sensor`.
        max_distance: km between the two stations.
        max_height_difference: m between the launch site and the antenna.
        window: Minutes to either side of the launch.
        sonde_weather: Where the sounding's own weather may serve the retrieval, which makes the
            pair not independent: at "stations" with no other, in all "gaps", or "never".
        remove_outliers: Leave out the pairs that are otherwise only marked as outliers.

    The other arguments are those of `retrieve` and `integrate_archive`. `only` may name
    stations of either kind; of a kind that it does not name, all are used.

    Raises:
        DataError: Nothing pairs. It says why.
    """
    options, log, of_soundings, logs = ReadOptions.of(reading), Log(), Log(), (Log(), Log())
    pairing = PairOptions(
        max_distance, max_height_difference, window, sonde_weather, remove_outliers
    )
    given, constants = with_constants(models, constants)
    asked = {"zhd": zhd, "tm": tm}
    for quantity, name in asked.items():
        check_asked(quantity, name)
    weather = WeatherOptions(constants, find_geoid(geoid), met_distance, met_gap)
    listed = load_stations(stations, options, log)
    step = Integration(Sites(listed), method, constants, standard_levels)
    step.blank()
    sonde_inputs = find_inputs(soundings, of_soundings, options.stdin_name)
    gnss_inputs, met_inputs = (
        find_inputs(p, own, options.stdin_name) for p, own in zip((delays, met), logs, strict=True)
    )

    with (
        start_runner(threads, scheduler, progress) as runner,
        scratch_store([*gnss_inputs, *met_inputs], runner) as store,
    ):
        stage_network(store, gnss_inputs, met_inputs, (log, *logs), options, runner)
        work, notes = plan(store.blocks(), listed, weather)
        if not work and options.only:  # it names sondes alone
            everywhere = replace(options, only=())
            stage_network(store, gnss_inputs, [], (Log(), Log(), Log()), everywhere, runner)
            work, notes = plan(store.blocks(), listed, weather)
            names_sondes = True
        else:
            found = {item.station for item in work}
            names_sondes = not all(any(same_station(a, b) for b in found) for a in options.only)
        if not work:
            raise DataError("no GNSS delay passed the filters")
        positions = {item.station: item.position for item in work}
        advice = [
            f"{name}: its position is unknown: supply it with --stations"
            for name, p in positions.items()
            if np.isnan(p[0])
        ]
        launches = Launches(
            sonde_inputs,
            options if names_sondes else replace(options, only=()),
            step,
            np.array(list(positions.values())),
            max_distance,
            as_sensor(sensor),
            runner,
            of_soundings,
        )
        finish(log, of_soundings, "soundings", options)
        table, reasons = launches.table, _first_reasons(launches)
        unique = take(table, reasons != REASON["duplicate"])
        fits = {
            station: fit_station(take(unique, rows), constants)
            for station, rows in groups(unique["station"])
        }
        candidates, said = find_candidates(
            table, reasons == REASON["no_common_time"], work, weather, pairing, runner
        )
        pairs: Table = {}
        if candidates:
            pairs = make_pairs(
                candidates,
                launches,
                fits,
                asked,
                _fixed_models(given, fits, asked, advice),
                constants,
                pairing,
            )
            advice += barometer_advice(candidates, table)
            reasons[candidates["row"]] = 0
            np.maximum.at(reasons, candidates["row"], candidates["reason"])

    counts = launches.far + Counter(list(REASONS)[code] for code in reasons[reasons != PAIRED])
    left_out = {name: counts[name] for name in REASONS if counts[name]}
    notes += grouped_advice(advice + said)
    if not length(pairs):
        list_problems(log.problems)
        raise DataError(_explain(left_out, launches, work, notes))

    fits = {station: fits[station] for station, _ in groups(pairs["sonde_station"])}
    records = {station: fit.record for station, fit in fits.items()}
    notes += [] if given else model_warnings(records, "pressure")
    if (given.method if given else method) == "height" and any(
        m.startswith("local") for m in set(pairs["zhd_model"])
    ):
        notes.append(HEIGHT_METHOD_WARNING)
    for note in notes:
        logger.warning("%s", note)
    list_problems(log.problems)

    settings = (
        step.described() | weather.described() | asdict(pairing) | asked | options.described()
    )
    settings |= {
        "sensor": as_sensor(sensor)._asdict(),
        "models_given": bool(given),
    }
    inputs = [*gnss_inputs, *met_inputs, *sonde_inputs]
    faults = table["flags"][reasons == REASON["unusable_sounding"]] & np.uint32(FAULTS)
    summary = provenance("summary", SUMMARY_VERSION, "compare", settings, inputs) | {
        "soundings": int(length(table) + launches.far.total()),
        "paired_soundings": int(np.sum(reasons == PAIRED)),
        "left_out": left_out,
        "sounding_flags": dict(
            Counter(name for bits in faults.tolist() for name in flag_names(bits).split("|"))
        ),
        "warnings": notes,
        "problems": [str(problem) for problem in log.problems],
        "overall": describe_pairs(pairs),
        "stations": _station_pairs(pairs, fits),
        "sondes": {station: describe_sonde(fit) for station, fit in fits.items()},
    }
    fitted = Models(
        provenance("models", MODELS_VERSION, "compare", step.described(), sonde_inputs)
        | {"stations": records}
    )
    return Comparison(pairs, plain(summary), fits, fitted, log.problems)
