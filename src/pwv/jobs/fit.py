"""`pwv fit`: local models for every station of an archive."""

from collections.abc import Mapping
from typing import Unpack

from pwv.data.stations import Sites
from pwv.engine.runner import OnProgress, Scheduler, start_runner
from pwv.engine.soundings.fitting import MadeWith, fit_archive
from pwv.engine.soundings.integration import WHOLE_FILE_LIMIT, Integration
from pwv.engine.store.temporary import scratch_store
from pwv.errors import DataError, OptionError
from pwv.io.context.log import Log, report
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet, load_stations
from pwv.io.reading.sorting import without_integrated
from pwv.io.sources.argument_types import Paths
from pwv.models.fitted import Models, make_models
from pwv.models.fitting import fallback_warnings, height_method_warning
from pwv.models.records import StationModels
from pwv.option_names import option_name
from pwv.physics.column import Method
from pwv.physics.constants import DEFAULT_CONSTANTS, ConstantsName
from pwv.quality.limits import Limits


@reports_unused_options
def fit(
    columns: Paths,
    *,
    stations: Paths | None = None,
    method: Method | None = None,
    constants: ConstantsName | None = None,
    standard_levels: bool = False,
    height: float | None = None,
    regional: bool = False,
    limits: Mapping[str, float | str] | None = None,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
    progress: OnProgress | None = None,
    **reading: Unpack[ReadKeywords],
) -> Models:
    """Fit local models to the soundings of each station, and select the best ones.

    The models give the zenith hydrostatic delay (ZHD), the zenith wet delay (ZWD) and the weighted
    mean temperature (Tm) from surface meteorology. The local models are regressions on the
    station's soundings. The simplest are

        ZHD = scale × Saastamoinen's
        ZWD = scale × Saastamoinen's + intercept
        Tm  = slope × T + intercept    (Kablak 2011, eq. 10)

    The candidates are scored by cross-validation over 13 folds of months. The simplest candidate
    that is not clearly worse than another is selected. A station with fewer than 60 soundings, or
    with fewer than 9 calendar months, keeps the standard models. docs/method.md lists all models.

    Arguments not listed here are those of `integrate_archive`.

    Args:
        columns: The table from `Soundings.integrate`, `Soundings`, or paths to either.
        method: How soundings are integrated: "pressure" or "height". A table keeps the method and
            the `constants` that it was made with.
        height: The height of an antenna, in m above sea level. The soundings are integrated from
            this height upwards.
        regional: Whether to fit one more model of Tm to all stations together. Its candidates are
            scored at each station by a fit to the others. `retrieve` uses it for the antennas of
            the region that have no radiosonde station nearby.

    Returns:
        The models, with scores in m for delays and in K for Tm.

    Examples:
        >>> models = pwv.fit("sim/sonde", only="ZZM00000001")
        >>> rms = models.scores.query("quantity == 'tm'").set_index("model").rms
        >>> bool(rms["local"] < rms["bevis"])
        True
    """
    options = ReadOptions.of(reading)
    log = Log()
    sites = Sites(load_stations(stations, options, log))
    integration = Integration(
        sites,
        method=method or "pressure",
        constants=constants or DEFAULT_CONSTANTS,
        standard_levels=standard_levels,
        limits=Limits.of(limits),
        height=height,
    )
    integration.blank()  # checks the options before any sounding is read
    files = InputSet(columns, "soundings", options, log)
    files.inputs = without_integrated(files.inputs, options)
    if height is not None and not -500 <= height <= 9000:
        raise OptionError(
            f"{option_name('height')} must be -500 to 9000 m above sea level; got {height}"
        )
    kinds = ("soundings", "results") if height is None else ("soundings",)  # a table cannot be cut
    scan = Scan(kinds, options.at_any_time(), integration, WHOLE_FILE_LIMIT)
    with (
        start_runner(threads, scheduler, progress) as runner,
        scratch_store(files.inputs, runner) as store,
    ):
        store.add(scan, "soundings", files.inputs, runner, files.log)
        files.finish()
        fitted, region, input_settings = fit_archive(store, integration, options, regional, runner)
    setting = _single_setting(input_settings, method, constants)
    settings = integration.described() | options.described() | setting._asdict()
    models = make_models(fitted, "fit", settings, files.inputs, log.problems, region)
    models.problems = log.problems
    report(_warnings(fitted, setting.method), log.problems)
    return models


def _single_setting(
    input_settings: set[MadeWith], method: str | None, constants: str | None
) -> MadeWith:
    """The method and constants of the input, which must be uniform and agree with the options."""
    setting = min(input_settings)
    wanted = (method or setting.method, constants or setting.constants)
    if len(input_settings) > 1 or wanted != setting:
        listed = "; ".join(" with ".join(pair) for pair in sorted(input_settings))
        raise DataError(
            f"the input was integrated by {listed}, but a fit needs one method and one set "
            "of constants, in the input and in the options: integrate the soundings "
            "again with the same settings"
        )
    return setting


def _warnings(fitted: Mapping[str, StationModels], method: str) -> list[str]:
    warnings = fallback_warnings(fitted)
    chosen = {models.rankings["zhd"].model for models in fitted.values()}
    if method == "height" and chosen != {"saastamoinen"}:
        warnings.append(height_method_warning())
    return warnings
