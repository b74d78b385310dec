"""The options of a job, as one object that is passed from the public function down."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from pwv import defaults
from pwv.engine.runner import Scheduler
from pwv.errors import OptionError, check_choice
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.formats.grids.grid import ROLES
from pwv.io.output.atomic import PathLike
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import as_list
from pwv.models.fitted import Models
from pwv.option_names import option_name
from pwv.physics.column import Method
from pwv.physics.constants import DEFAULT_CONSTANTS, constants_named
from pwv.physics.humidity import ICE_RULES

# The columns of a list of stations that no weather model has.
_STATION_COLUMNS = ("station", "height_ellipsoid", "x", "y", "z")


@dataclass(frozen=True, kw_only=True)
class JobOptions:
    """The options that all jobs share. Each field is the public keyword of the same name."""

    stations: Paths | None = None
    limits: Mapping[str, float | str] | None = None
    reading: ReadKeywords = field(default_factory=ReadKeywords)

    def __post_init__(self) -> None:
        # A generator, such as `Path.glob` returns, would be empty when it is read a second time.
        for name in {"stations", "met"} & set(vars(self)):
            object.__setattr__(self, name, as_list(getattr(self, name)) or None)
        only = self.reading.get("only")
        if isinstance(only, Iterator):
            self.reading["only"] = list(only)

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        names = {entry.name for entry in fields(cls)}
        reading: Any = {name: value for name, value in keywords.items() if name not in names}
        return cls(**{name: keywords[name] for name in names & set(keywords)}, reading=reading)


@dataclass(frozen=True, kw_only=True)
class IntegrationOptions(JobOptions):
    """How soundings are integrated."""

    method: Method = defaults.METHOD
    constants: str = DEFAULT_CONSTANTS
    bottom: float | None = None
    top: float | None = None
    standard_levels: bool = False


@dataclass(frozen=True, kw_only=True)
class RetrievalOptions(JobOptions):
    """How GNSS delays are converted to IWV, in `retrieve` and in `compare`."""

    met: Paths | None = None
    models: Models | PathLike | None = None
    zhd: str | None = None
    tm: str | None = None
    constants: str | None = None
    geoid: PathLike | None = None
    met_distance: float = defaults.MET_DISTANCE
    met_gap: float | None = None


@dataclass(frozen=True)
class ModelOptions:
    """Which times of a weather model are read, and how. `reanalysis_fields` describes them."""

    reading: ReadOptions
    saturation: str | None = None
    scheduler: Scheduler | None = None

    @classmethod
    def of(
        cls,
        *,
        saturation: str | None,
        start: Any,
        end: Any,
        titles: Any,
        units: Any,
        on_error: Any,
        scheduler: Any,
    ) -> Self:
        check_choice(option_name("saturation"), saturation or "water", ("water", *ICE_RULES))
        for name in titles or ():
            check_choice(
                f"a quantity in {option_name('titles')}", name, (*ROLES, *_STATION_COLUMNS)
            )
        keywords = ReadKeywords(start=start, end=end, titles=titles, units=units, on_error=on_error)
        return cls(ReadOptions.of(keywords), saturation, scheduler)

    def described(self) -> dict[str, Any]:
        """The options that were given, for a result's provenance."""
        given = self.reading.described() | {"saturation": self.saturation}
        names = "saturation", "start", "end", "titles", "units"
        return {name: given[name] for name in names if given.get(name)}


@dataclass(frozen=True)
class FieldOptions:
    """The options of `reanalysis_fields`, which describes them."""

    height: float | None
    terrain: Any
    terrain_datum: str | None
    incidence: Any
    geoid: PathLike | None
    constants: str
    threads: int | None
    model: ModelOptions

    def __post_init__(self) -> None:
        constants_named(self.constants)  # A lazy result would show a wrong name only later.
        height, terrain = option_name("height"), option_name("terrain")
        if np.ndim(self.height) > 0:  # type: ignore[arg-type]
            raise OptionError(
                f"{height} must be one number. To start each column at its own height, "
                f"use {terrain}"
            )
        if self.terrain is not None and self.height is not None:
            raise OptionError(f"give either {height} or {terrain}")
        for name in ("terrain_datum", "incidence", "geoid"):
            if self.terrain is None and getattr(self, name) is not None:
                raise OptionError(f"{option_name(name)} has no effect on a grid without {terrain}")
