"""Reads the files of a weather model for `reanalysis_fields` and `reanalysis_columns`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pwv.analysis.weather_models.joining import join
from pwv.analysis.weather_models.model import WeatherModel
from pwv.data.table import Array
from pwv.data.times import SECOND, iso, seconds
from pwv.errors import DataError, OptionError, Problem, ReadError
from pwv.flags import REJECTING_FLAGS, Flag
from pwv.io.context.log import Log, list_problems
from pwv.io.context.option_use import warn_unused
from pwv.io.context.options import ReadOptions
from pwv.io.formats.grids.grid import Grid
from pwv.io.output.cf_netcdf import TIME_UNITS
from pwv.io.output.provenance import TABLE_VERSION, provenance
from pwv.io.reading.gather import InputSet, read_all
from pwv.io.sources.argument_types import Paths
from pwv.jobs.options import ModelOptions
from pwv.option_names import option, option_name
from pwv.warning import warn


def dates_of(times: Array, calendar: str) -> Array:
    """The times of a `Grid` with its own calendar, as the dates of the package cftime."""
    import cftime

    return np.asarray(cftime.num2date(seconds(times), TIME_UNITS, calendar))


def _in_period(model: WeatherModel, period: ReadOptions) -> Array:
    if not model.grid.calendar:
        return period.in_span(model.times)
    # As text, 30 February lies before the end of February, which is the start of March.
    texts = np.array([date.isoformat() for date in dates_of(model.times, model.grid.calendar)])
    keep = np.ones(len(texts), bool)
    if period.start is not None:
        keep &= texts >= str(period.start)
    if period.end is not None:
        keep &= texts < str(period.end + SECOND)
    return keep


def _within(models: Sequence[WeatherModel], period: ReadOptions) -> list[WeatherModel]:
    cut = [model._replace(times=model.times[_in_period(model, period)]) for model in models]
    if not any(len(model.times) for model in cut):
        ends = np.sort(np.concatenate([model.times for model in models]))[[0, -1]]
        calendar = models[0].grid.calendar
        first, last = dates_of(ends, calendar) if calendar else map(iso, ends)
        raise DataError(
            f"the model has no time between {option_name('start')} and {option_name('end')}. "
            f"Its times are from {first} to {last}"
        )
    return [model for model in cut if len(model.times)]


def _not_integrable(model: WeatherModel) -> Problem:
    use = f"provide surface meteorology for a retrieval, with {option('met')}"
    if {"iwv", "zhd"} & set(model.parts):
        use = f"give time series at stations, with {option('stations')}"
    cause = (
        "the file has no pressure levels or model levels with a temperature, so it cannot be "
        f"integrated. It can still {use}"
    )
    return Problem(model.grid.name, None, cause)


class ModelRun:
    """The options and the problems of one job with weather models."""

    def __init__(self, options: ModelOptions, log: Log) -> None:
        self.options = options
        self.log = log
        self._files: InputSet | None = None

    def read(self, paths: Paths) -> list[Grid]:
        reading = self.options.reading
        self._files = InputSet(paths, "reanalysis", reading, self.log)
        if self.options.scheduler is not None and any(i.in_memory for i in self._files.inputs):
            raise OptionError(
                f"{option_name('scheduler')} is for files and Zarr stores. A Dataset on Dask is "
                "computed by Dask's current client"
            )
        batches = read_all(self._files, ("reanalysis",), reading, 1)["reanalysis"]
        self._warn_of_unused_names()
        return [grid for batch in batches for grid in batch.grids]

    def _warn_of_unused_names(self) -> None:
        reading = self.options.reading
        used = self.log.usage.used
        for role, titles in reading.titles.items():
            for title in [titles] if isinstance(titles, str) else titles:
                if ("titles", title.lower()) not in used:
                    warn_unused(option("titles", {role: title}), "no input has that name")
        for role, unit in reading.units.items():
            if ("units", role) not in used:
                warn_unused(option("units", {role: unit}), "no input lacks that unit")

    def add_problems(self, problems: Iterable[Problem]) -> None:
        self.log.problems += [
            problem for problem in dict.fromkeys(problems) if problem not in self.log.problems
        ]
        if self.log.problems and self.options.reading.on_error == "raise":
            raise ReadError(self.log.problems)

    def models(
        self, grids: Sequence[Grid], leading: set[str], needs_ground: bool = False
    ) -> list[WeatherModel]:
        """The models with one of the `leading` quantities, within the period."""
        joined, problems = join(grids, needs_ground)
        models = [model for model in joined if leading & set(model.parts)]
        supplying = {grid.name for model in models for grid in model.grids}
        problems += [_not_integrable(model) for model in joined if model.grid.name not in supplying]
        self.add_problems(problems)
        models = [model for model in models if len(model.times)]
        if not models:
            raise ReadError(self.log.problems)
        return _within(models, self.options.reading)

    def without_unfit(
        self, models: Sequence[WeatherModel], why_unfit: Callable[[WeatherModel], Problem | None]
    ) -> list[WeatherModel]:
        """Leave out the models for which `why_unfit` gives a problem. At least one must remain."""
        problems = list(map(why_unfit, models))
        if all(problems):
            list_problems(self.log.problems)
            raise DataError(str(problems[0]))
        self.add_problems(problem for problem in problems if problem)
        return [model for model, problem in zip(models, problems, strict=True) if not problem]

    def provenance(self, name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
        assert self._files
        stated = {**settings, **self.options.described()}
        return provenance(
            name, TABLE_VERSION, "reanalysis", stated, self._files.inputs, self.log.problems
        )

    def check_result(self, has_usable: bool, flags: int) -> None:
        """Say why, if no column is usable. `flags` are those that any column has."""
        if has_usable:
            return
        other_flags = flags & ~int(Flag.NO_SURFACE)
        if self.log.problems and other_flags in (0, Flag.DAMAGED):
            raise ReadError(self.log.problems)
        names = ", ".join(str(flag.name).lower() for flag in Flag(flags) & REJECTING_FLAGS)
        warn(
            f"no column is usable, because of the flags {names}. The model's levels must reach "
            "from the bottom of each column up to 300 hPa, and each variable must be in its "
            "stated unit"
        )
