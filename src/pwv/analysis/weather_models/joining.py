"""Joins the variables of a weather model, which a download may have split over several files.

A file with the leading variable, such as the temperature on levels, makes one model. What it lacks
comes from the other files on the same mesh. Of two such files, the later one is used.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, partial
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis.weather_models.model import SURFACE_PRESSURES, Part, WeatherModel, places_of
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
    """The coefficients a and b of ECMWF's 137 model levels."""
    with files(__package__).joinpath("l137.csv").open(encoding="utf-8") as table:
        return np.loadtxt(table, delimiter=",").T


def _read_elsewhere(field: Field, places: Array, epochs: Array, nodes: Nodes) -> Array:
    """Read a field of a larger mesh. `places` are the indices of this mesh's nodes in that one."""
    wanted, order = np.unique(places[nodes], return_inverse=True)
    return field.read(epochs, wanted)[..., order]


def _alike(grid: Grid) -> tuple[Any, ...]:
    """A key that is equal for the grids that can complete each other."""
    return grid.mesh.key, grid.calendar


class _Spans(NamedTuple):
    """The fields of one quantity on one mesh, with the first and the last time of each."""

    first: Array
    last: Array
    parts: list[Part]


class _FieldIndex:
    """Finds the fields that complete a grid."""

    def __init__(self, grids: Sequence[Grid], needs_ground: bool) -> None:
        self.needs_ground = needs_ground
        self._grids = grids
        self._constant: dict[tuple[str, Any], list[Part]] = {}
        self._known_spans: dict[tuple[str, Any], _Spans] = {}
        self._timed = defaultdict(list)
        for grid in grids:
            for quantity, field in grid.fields.items():
                if field.times is not None:
                    entry = field.times.min(), field.times.max(), (grid, field)
                    self._timed[quantity, _alike(grid)].append(entry)

    def find(self, quantity: str, grid: Grid, lead: Field) -> list[Part]:
        """The fields that give a quantity at the times of `lead`. Later ones have priority."""
        in_grid = grid.fields.get(quantity)
        if in_grid and (in_grid.levels is None or not in_grid.on_pressure):
            return [(grid, in_grid)]
        if quantity in CONSTANT:
            key = quantity, grid.mesh.key
            if key not in self._constant:
                self._constant[key] = self._orography(quantity, grid)
            return self._constant[key]
        assert lead.times is not None
        spans = self._spans(quantity, grid)
        is_near = (spans.first <= lead.times.max()) & (lead.times.min() <= spans.last)
        near = [spans.parts[place] for place in np.flatnonzero(is_near)]
        others = [
            (other, field)
            for other, field in near
            if field is not in_grid
            and (field.levels is None or field.on_pressure == lead.on_pressure)
            and (places_of(field.times, lead.times) >= 0).any()
        ]
        if in_grid is None:
            return others
        # A download may be split by levels. The grid's own values come last, so that they win.
        with_more_levels = [
            (other, field)
            for other, field in others
            if (places_of(in_grid.levels, field.levels) < 0).any()
        ]
        return [*with_more_levels, (grid, in_grid)]

    def _spans(self, quantity: str, grid: Grid) -> _Spans:
        key = quantity, _alike(grid)
        if key not in self._known_spans:
            entries = self._timed[key]
            self._known_spans[key] = _Spans(
                first=np.array([first for first, _, _ in entries], "datetime64[s]"),
                last=np.array([last for _, last, _ in entries], "datetime64[s]"),
                parts=[part for _, _, part in entries],
            )
        return self._known_spans[key]

    def _orography(self, quantity: str, grid: Grid) -> list[Part]:
        """An orography on the same mesh, or else on a larger mesh that has all its nodes."""
        having = [other for other in reversed(self._grids) if quantity in other.fields]
        for other in having:
            if other.mesh.key == grid.mesh.key:
                return [(other, other.fields[quantity])]
        for other in having:
            places = grid.mesh.nodes_in(other.mesh)
            if places is not None:
                field = other.fields[quantity]
                read = partial(_read_elsewhere, field, places)
                return [(other, field._replace(read=read, lazy=None))]
        return []

    def first_of(self, quantities: Iterable[str], grid: Grid, lead: Field) -> dict[str, Any]:
        """The parts of the first quantity that there is. Those in the grid itself have priority."""
        for quantity in sorted(quantities, key=lambda name: name not in grid.fields):
            parts = self.find(quantity, grid, lead)
            if parts:
                return {quantity: parts}
        return {}


def _needed(
    index: _FieldIndex, grid: Grid, lead: Field, having: str, *either: str
) -> dict[str, Any]:
    """The parts of one of the quantities `either`. `having` names what is there, for the error."""
    parts = index.first_of(either, grid, lead)
    if parts:
        return parts
    lacking = " or ".join(str(QUANTITIES[name]) for name in either if name != "mixing_ratio")
    raise _Lacking(f"{having}, but no {lacking}. {_ELSEWHERE}")


def _with_hybrid_levels(grid: Grid, levels: Array) -> Grid:
    """The grid with the coefficients of its model levels, which must reach the ground."""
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


def _columns(index: _FieldIndex, grid: Grid) -> tuple[WeatherModel, list[str]]:
    """A model on levels, and the quantities without which a time cannot be used."""
    lead = grid.fields["temperature"]
    assert lead.levels is not None
    assert lead.times is not None
    parts = index.first_of(["temperature"], grid, lead)
    levels = np.unique(np.concatenate([field.levels for _, field in parts["temperature"]]))[::-1]
    if lead.on_pressure:  # Some files round the pressures of their highest levels to 0.
        levels = levels[levels > 0]
    else:
        parts |= index.first_of(["pressure"], grid, lead)
        if "pressure" not in parts:
            grid = _with_hybrid_levels(grid, levels)
            parts |= _needed(index, grid, lead, "model levels", *SURFACE_PRESSURES)
    humidity = _needed(index, grid, lead, "the temperature on levels", *_HUMIDITIES)
    parts |= humidity
    needed = list(parts)
    # A level without humidity between others with it, such as 20 hPa in GFS, is left out.
    (humidity_parts,) = humidity.values()
    moist = np.concatenate([field.levels for _, field in humidity_parts])
    if lead.on_pressure:
        is_outside = (levels < moist.min()) | (levels > moist.max())
        levels = levels[(places_of(moist, levels) >= 0) | is_outside]
    for optional in (["height"], SURFACE_PRESSURES):
        parts |= index.first_of(optional, grid, lead)
    if not lead.on_pressure or (index.needs_ground and not set(parts) & set(SURFACE_PRESSURES)):
        parts |= index.first_of(["orography"], grid, lead)
    return WeatherModel(grid, np.unique(lead.times), parts, levels), needed


def _surface(index: _FieldIndex, grid: Grid, leading: str) -> WeatherModel:
    """A model without levels: a VMF grid of delays, or the fields at a model's surface."""
    lead = grid.fields[leading]
    parts = {leading: [(grid, lead)]}
    if leading == "zhd":
        having = f"the delays of {grid.source.upper()}"
        parts |= index.first_of(["zwd"], grid, lead)
        parts |= _needed(index, grid, lead, having, "ellipsoidal_orography")
    else:
        for quantity in (*_AT_SURFACE, "surface_dewpoint", "orography"):
            parts |= index.first_of([quantity], grid, lead)
        if "surface_pressure" in parts:
            _needed(index, grid, lead, "the surface pressure", "orography")
    assert lead.times is not None
    return WeatherModel(grid, np.unique(lead.times), parts)


def _pressure_alone(grid: Grid) -> WeatherModel:
    lead = grid.fields["surface_pressure"]
    assert lead.times is not None
    return WeatherModel(grid, np.unique(lead.times), {"surface_pressure": [(grid, lead)]})


def _complete(model: WeatherModel, needed: Iterable[str], problems: list[Problem]) -> WeatherModel:
    """Leave out the times that lack a needed quantity."""
    for quantity in needed:
        times = np.concatenate([field.times for _, field in model.parts[quantity]])
        has = np.isin(model.times, times)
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
    index: _FieldIndex, grid: Grid, leading: str, problems: list[Problem]
) -> WeatherModel | None:
    """The model that a grid leads. If a needed field is lacking, a problem is added instead."""
    try:
        if leading == "temperature":
            model, needed = _columns(index, grid)
            return _complete(model, needed, problems)
        return _surface(index, grid, leading)
    except _Lacking as error:
        problems.append(Problem(grid.name, None, f"the grid has {error}"))
        return None


def _used_up_grids(model: WeatherModel, leading: str) -> set[int]:
    """The grids that have nothing to add to this model, by the identity of their fields."""
    leads = {id(grid.fields) for grid, _ in model.parts[leading]}
    return {
        id(grid.fields)
        for grid in model.grids
        if (leading not in grid.fields or id(grid.fields) in leads) and _is_used_up(grid, model)
    }


def _lack_of_leading(grid: Grid) -> Problem:
    """The problem of a grid that has no leading variable and completes no other grid."""
    if "ellipsoidal_orography" in grid.fields:
        lacking = "zhd"
    elif set(grid.fields) & set(ON_LEVELS):
        lacking = "temperature"
    else:
        lacking = "surface_pressure"
    having = " and ".join(str(QUANTITIES[quantity]) for quantity in grid.fields)
    cause = f"the grid has the {having}, but no {QUANTITIES[lacking]}. {_ELSEWHERE}"
    return Problem(grid.name, None, cause)


def join(
    grids: Sequence[Grid], needs_ground: bool = False, needs_tide: bool = False
) -> tuple[list[WeatherModel], list[Problem]]:
    """Join grids into models. Also return a problem for each file that cannot be used.

    With `needs_ground`, a model without a surface pressure also gets its orography. With
    `needs_tide`, a surface pressure between the times of columns is kept even without an orography.
    """
    index = _FieldIndex(grids, needs_ground)
    models: list[WeatherModel] = []
    problems: list[Problem] = []
    # Grids, by the identity of their fields.
    used: set[int] = set()
    completing: set[int] = set()
    for leading in ("temperature", "zhd", *_AT_SURFACE):
        for grid in grids:
            if leading not in grid.fields or id(grid.fields) in used:
                continue
            used.add(id(grid.fields))
            # A long file of surface pressure may only be there to complete the columns.
            completes = leading != "temperature" and id(grid.fields) in completing
            model = _model_of(index, grid, leading, [] if completes else problems)
            if model is None and completes and needs_tide and leading == "surface_pressure":
                model = _pressure_alone(grid)
            if model is None:
                continue
            models.append(model)
            used |= _used_up_grids(model, leading)
            if leading == "temperature":
                completing |= {id(supplier.fields) for supplier in model.grids}
    if problems:
        return models, problems
    supplying = {grid.name for model in models for grid in model.grids}
    for grid in grids:
        is_spare = bool(models) and set(grid.fields) <= set(CONSTANT)
        if id(grid.fields) not in used and grid.name not in supplying and not is_spare:
            problems.append(_lack_of_leading(grid))
    return models, problems
