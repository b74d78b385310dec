"""Chooses one of two weather models that disagree, so that a series does not alternate."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from pwv.analysis.weather_models.joining import WeatherModel
from pwv.data.table import Array, Table, numbers, split, take
from pwv.io.sources.log import logger
from pwv.wording import first_few

_SAME_PRESSURE, _SAME_WATER = 0.1, 0.1  # hPa and kg/m²; the packing of files explains less


def _in_overlap(first: Array, second: Array) -> tuple[Array, Array]:
    """Which of two models' times lie within the span that both cover."""
    start, end = max(first.min(), second.min()), min(first.max(), second.max())
    return (first >= start) & (first <= end), (second >= start) & (second <= end)


def _disagree(table: Table, first: Array, second: Array) -> bool:
    _, a, b = np.intersect1d(table["time"][first], table["time"][second], return_indices=True)
    for name, most in (("pressure", _SAME_PRESSURE), ("iwv", _SAME_WATER)):
        values = numbers(table, name)
        if (np.abs(values[first[a]] - values[second[b]]) > most).any():
            return True
    return False


def one_model_at_a_time(table: Table, station: Array, model: Array) -> Table:
    """Where two models disagree at a station, keep only the one with more times in their overlap.

    `model` numbers them by delivery, and the later one wins a tie.
    """
    keep = np.ones(len(model), bool)
    for _, of_station in split(station):
        rows = np.arange(len(model))[of_station]
        rows = rows[table["usable"][rows]]
        times, counts = np.unique(table["time"][rows], return_counts=True)
        sharing = np.unique(model[rows][np.isin(table["time"][rows], times[counts > 1])])
        for first, second in combinations([rows[model[rows] == own] for own in sharing], 2):
            if _disagree(table, first, second):
                earlier, later = _in_overlap(table["time"][first], table["time"][second])
                keep[second[later] if earlier.sum() > later.sum() else first[earlier]] = False
    return table if keep.all() else take(table, keep)


def _share_ground(first: WeatherModel, second: WeatherModel) -> bool:
    meshes = first.grid.mesh, second.grid.mesh
    return any(a.stencil(*b.positions()).inside.any() for a, b in (meshes, meshes[::-1]))


def _rivals(models: Sequence[WeatherModel]) -> Iterator[str]:
    by_start = sorted(enumerate(models), key=lambda entry: entry[1].times[0])
    for place, entry in enumerate(by_start):
        for other in by_start[place + 1 :]:
            if other[1].times[0] > entry[1].times[-1]:
                break
            (_, first), (_, second) = sorted((entry, other), key=lambda own: own[0])
            is_alike = first.grid.source == second.grid.source
            if (
                is_alike
                and np.isin(first.times, second.times).any()
                and _share_ground(first, second)
            ):
                earlier, later = _in_overlap(first.times, second.times)
                used, unused = (first, second) if earlier.sum() > later.sum() else (second, first)
                yield f"{used.grid.name} in place of {unused.grid.name}"


def warn_of_overlaps(models: Sequence[WeatherModel]) -> None:
    columns = [model for model in models if model.levels is not None and len(model.times)]
    if rivals := list(_rivals(columns)):
        logger.warning(
            "several files of weather models have the same times. Where they disagree, pwv uses %s",
            first_few(rivals, 3),
        )
