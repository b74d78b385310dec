"""Joins the variables of a weather model, which a download may have split over several files.

A file with the leading variable, such as the temperature on levels, makes one model. What it lacks
comes from the other files on the same mesh. Of two such files, the later one is used.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np

from pwv.analysis.weather_models.model import SURFACE_PRESSURES, WeatherModel, places_of
from pwv.data.table import Array
from pwv.errors import Problem
from pwv.io.formats.grids.grid import CONSTANT, ON_LEVELS, QUANTITIES, Field, Grid, Nodes
from pwv.option_names import option
from pwv.wording import counted

_HUMIDITIES = ("specific_humidity", "mixing_ratio", "relative_humidity")
_AT_SURFACE = ("surface_pressure", "iwv", "surface_temperature")
_ELSEWHERE = "Give that too, in this file or in another with the same nodes and times"


class _Lacking(Exception):
    """A model cannot be used. The message completes "the grid has"."""


@cache
def _ecmwf_137() -> Array:
    with files(__package__).joinpath("l137.csv").open(encoding="utf-8") as table:
        return np.loadtxt(table, delimiter=",").T


def _read_elsewhere(field: Field, places: Array, epochs: Array, nodes: Nodes) -> Array:
    wanted, order = np.unique(places[nodes], return_inverse=True)
    return field.read(epochs, wanted)[..., order]


def _alike(grid: Grid) -> tuple[Any, ...]:
    """Equal for the grids that can complete each other."""
    return grid.mesh.key, grid.calendar


class _Library:
    """Finds the fields that complete a grid."""

    def __init__(self, grids: Sequence[Grid], needs_ground: bool) -> None:
        self.needs_ground = needs_ground
        self._constant: dict[tuple[str, Any], list[tuple[Grid, Field]]] = {}
        self._grids = grids
        self._known_spans: dict[Any, tuple[Array, Array, list[tuple[Grid, Field]]]] = {}
        self._timed = defaultdict(list)
        for grid in grids:
            for quantity, field in grid.fields.items():
                if field.times is not None:
                    span = field.times.min(), field.times.max()
                    self._timed[quantity, _alike(grid)].append((*span, grid, field))

    def find(self, quantity: str, grid: Grid, lead: Field) -> list[tuple[Grid, Field]]:
        own = grid.fields.get(quantity)
        if own and (own.levels is None or not own.on_pressure):
            return [(grid, own)]
        if quantity in CONSTANT:
            if (key := (quantity, grid.mesh.key)) not in self._constant:
                self._constant[key] = self._orography(quantity, grid)
            return self._constant[key]
        assert lead.times is not None
        first, last, fields = self._spans(quantity, _alike(grid))
        is_near = (first <= lead.times.max()) & (lead.times.min() <= last)
        others = [
            (other, field)
            for other, field in (fields[place] for place in np.flatnonzero(is_near))
            if field is not own
            and (field.levels is None or field.on_pressure == lead.on_pressure)
            and (places_of(field.times, lead.times) >= 0).any()
        ]
        if own is None:
            return others
        # A download may be split by levels. The grid's own values come last, so that they win.
        further = [part for part in others if (places_of(own.levels, part[1].levels) < 0).any()]
        return [*further, (grid, own)]

    def _spans(self, quantity: str, alike: Any) -> tuple[Array, Array, list[tuple[Grid, Field]]]:
        """The fields of a quantity on a mesh, with the first and the last time of each."""
        if (key := (quantity, alike)) not in self._known_spans:
            entries = self._timed[key]
            first, last = (np.array([own[i] for own in entries], "datetime64[s]") for i in (0, 1))
            self._known_spans[key] = first, last, [(grid, field) for _, _, grid, field in entries]
        return self._known_spans[key]

    def _orography(self, quantity: str, grid: Grid) -> list[tuple[Grid, Field]]:
        """One on the same mesh, or else on a larger mesh that has all its nodes."""
        having = [other for other in reversed(self._grids) if quantity in other.fields]
        for other in sorted(having, key=lambda own: own.mesh.key != grid.mesh.key):
            field = other.fields[quantity]
            if other.mesh.key == grid.mesh.key:
                return [(other, field)]
            if (places := grid.mesh.nodes_in(other.mesh)) is not None:
                read = partial(_read_elsewhere, field, places)
                return [(other, field._replace(read=read, lazy=None))]
        return []

    def first_of(self, quantities: Iterable[str], grid: Grid, lead: Field) -> dict[str, Any]:
        """The parts of the first quantity that there is. The grid's own have priority."""
        for quantity in sorted(quantities, key=lambda own: own not in grid.fields):
            if parts := self.find(quantity, grid, lead):
                return {quantity: parts}
        return {}


def _needed(
    library: _Library, grid: Grid, lead: Field, having: str, *either: str
) -> dict[str, Any]:
    if parts := library.first_of(either, grid, lead):
        return parts
    lacking = " or ".join(str(QUANTITIES[own]) for own in either if own != "mixing_ratio")
    raise _Lacking(f"{having}, but no {lacking}. {_ELSEWHERE}")


def _with_hybrid_levels(grid: Grid, levels: Array) -> Grid:
    half_levels = grid.half_levels
    if half_levels is None and levels.max() == 137:
        half_levels = _ecmwf_137()
    if half_levels is None:
        raise _Lacking(
            f"{len(levels)} model levels, but neither their pressures nor their coefficients a and "
            "b. pwv knows those of ECMWF's 137 levels, and needs the lowest of these. If they are "
            f"pressure levels, give their unit, as in {option('units', {'pressure': 'hPa'})}"
        )
    lowest = half_levels.shape[1] - 1
    if not np.array_equal(np.sort(levels), np.arange(lowest - len(levels), lowest) + 1):
        raise _Lacking(
            f"only {len(levels)} of its {lowest} model levels, with gaps. The height of a level "
            "needs every level below it"
        )
    return grid._replace(half_levels=half_levels)


def _columns(library: _Library, grid: Grid) -> tuple[WeatherModel, list[str]]:
    """The model, and the quantities without which a time cannot be used."""
    lead = grid.fields["temperature"]
    assert lead.levels is not None
    assert lead.times is not None
    parts, having = library.first_of(["temperature"], grid, lead), "the temperature on levels"
    levels = np.unique(np.concatenate([field.levels for _, field in parts["temperature"]]))[::-1]
    if lead.on_pressure:  # Some files round the pressures of their highest levels to 0.
        levels = levels[levels > 0]
    if not lead.on_pressure:
        parts |= library.first_of(["pressure"], grid, lead)
    if not lead.on_pressure and "pressure" not in parts:
        grid = _with_hybrid_levels(grid, levels)
        parts |= _needed(library, grid, lead, "model levels", *SURFACE_PRESSURES)
    parts |= (humidity := _needed(library, grid, lead, having, *_HUMIDITIES))
    needed = list(parts)
    # A level without humidity between others with it, such as 20 hPa in GFS, is left out.
    moist = np.concatenate([field.levels for own in humidity.values() for _, field in own])
    if lead.on_pressure:
        levels = levels[
            (places_of(moist, levels) >= 0) | (levels < moist.min()) | (levels > moist.max())
        ]
    for optional in (["height"], SURFACE_PRESSURES):
        parts |= library.first_of(optional, grid, lead)
    if not lead.on_pressure or (library.needs_ground and not set(parts) & set(SURFACE_PRESSURES)):
        parts |= library.first_of(["orography"], grid, lead)
    return WeatherModel(grid, np.unique(lead.times), parts, levels), needed


def _surface(library: _Library, grid: Grid, leading: str) -> WeatherModel:
    lead = grid.fields[leading]
    parts = {leading: [(grid, lead)]}
    if leading == "zhd":
        having = f"the delays of {grid.source.upper()}"
        parts |= library.first_of(["zwd"], grid, lead)
        parts |= _needed(library, grid, lead, having, "ellipsoidal_orography")
    else:
        for quantity in (*_AT_SURFACE, "surface_dewpoint", "orography"):
            parts |= library.first_of([quantity], grid, lead)
        if "surface_pressure" in parts:
            _needed(library, grid, lead, "the surface pressure", "orography")
    assert lead.times is not None
    return WeatherModel(grid, np.unique(lead.times), parts)


def _complete(model: WeatherModel, needed: Iterable[str], problems: list[Problem]) -> WeatherModel:
    """Leave out the times that lack a needed quantity."""
    for quantity in needed:
        has = np.isin(model.times, np.concatenate([own.times for _, own in model.parts[quantity]]))
        if not has.all():
            cause = (
                f"no file has the {QUANTITIES[quantity]} at {counted(int((~has).sum()), 'time')} "
                f"of this one, first at {model.times[~has][0]}Z"
            )
            problems.append(Problem(model.grid.name, None, cause))
            model = model._replace(times=model.times[has])
    return model


def _is_used_up(grid: Grid, model: WeatherModel) -> bool:
    """Whether a grid has no time beyond those of the model that it completes."""
    times = [field.times for field in grid.fields.values() if field.times is not None]
    return bool(times) and bool(np.isin(times[0], model.times).all())


def _model_of(
    library: _Library, grid: Grid, leading: str, problems: list[Problem]
) -> WeatherModel | None:
    try:
        if leading == "temperature":
            return _complete(*_columns(library, grid), problems)
        return _surface(library, grid, leading)
    except _Lacking as error:
        problems.append(Problem(grid.name, None, f"the grid has {error}"))
        return None


def join(
    grids: Sequence[Grid], needs_ground: bool = False
) -> tuple[list[WeatherModel], list[Problem]]:
    """The models, and a problem for each file that cannot serve.

    With `needs_ground`, a model without a surface pressure also gets its orography.
    """
    library, models, problems = _Library(grids, needs_ground), list[WeatherModel](), list[Problem]()
    used, completing = set[int](), set[int]()  # grids, by the identity of their fields
    for leading in ("temperature", "zhd", *_AT_SURFACE):
        for grid in grids:
            if leading not in grid.fields or id(grid.fields) in used:
                continue
            used.add(id(grid.fields))
            # A long file of surface pressure may only be there to complete the columns.
            completes = leading != "temperature" and id(grid.fields) in completing
            if model := _model_of(library, grid, leading, [] if completes else problems):
                completing |= {id(own.fields) for own in model.grids if leading == "temperature"}
                models.append(model)
                leads = {id(own.fields) for own, _ in model.parts[leading]}
                others = [
                    own
                    for own in model.grids
                    if (leading not in own.fields or id(own.fields) in leads)
                    and _is_used_up(own, model)
                ]
                used |= {id(own.fields) for own in others}
    supplying = {own.name for model in models for own in model.grids}
    for grid in grids if not problems else ():
        is_spare = bool(models) and set(grid.fields) <= set(CONSTANT)
        if id(grid.fields) not in used and grid.name not in supplying and not is_spare:
            having = " and ".join(str(QUANTITIES[quantity]) for quantity in grid.fields)
            lacking = "temperature" if set(grid.fields) & set(ON_LEVELS) else "surface_pressure"
            lacking = "zhd" if "ellipsoidal_orography" in grid.fields else lacking
            cause = f"the grid has the {having}, but no {QUANTITIES[lacking]}. {_ELSEWHERE}"
            problems.append(Problem(grid.name, None, cause))
    return models, problems
