"""Chooses one of two weather models that disagree, so that a series does not alternate."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice

import numpy as np

from pwv.analysis.weather_models.model import WeatherModel
from pwv.data.table import Array, Table, numbers, split, take
from pwv.errors import DataError
from pwv.warning import warn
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
        for first, second in combinations([rows[model[rows] == number] for number in sharing], 2):
            if _disagree(table, first, second):
                earlier, later = _in_overlap(table["time"][first], table["time"][second])
                first, second = first[earlier], second[later]
                is_denser = len(set(table["time"][first])) > len(set(table["time"][second]))
                keep[second if is_denser else first] = False
    return table if keep.all() else take(table, keep)


def _share_ground(first: WeatherModel, second: WeatherModel) -> bool:
    """Whether the two models cover a common place."""
    one, other = first.grid.mesh, second.grid.mesh
    if one.key == other.key:
        return True
    return any(a.stencil(*b.positions()).inside.any() for a, b in ((one, other), (other, one)))


def _overlapping(models: Sequence[WeatherModel]) -> Iterator[tuple[int, int]]:
    """The numbers of two models with the same times and places. The first is the one to use."""
    by_start = sorted(range(len(models)), key=lambda number: models[number].times[0])
    for place, number in enumerate(by_start):
        for other in islice(by_start, place + 1, None):
            if models[other].times[0] > models[number].times[-1]:
                break
            given_first, given_later = sorted((number, other))
            first, second = models[given_first], models[given_later]
            is_alike = first.grid.source == second.grid.source
            shares_times = np.isin(first.times, second.times).any()
            if is_alike and shares_times and _share_ground(first, second):
                earlier, later = _in_overlap(first.times, second.times)
                is_denser = earlier.sum() > later.sum()
                yield (given_first, given_later) if is_denser else (given_later, given_first)


def _warn(models: Sequence[WeatherModel], overlaps: Sequence[tuple[int, int]]) -> None:
    choices = [f"{models[a].grid.name} in place of {models[b].grid.name}" for a, b in overlaps]
    if choices:
        warn(
            "several files of weather models have the same times. Where they disagree, pwv uses "
            f"{first_few(choices, 3)}"
        )


def warn_of_overlaps(models: Sequence[WeatherModel]) -> None:
    columns = [model for model in models if model.levels is not None and len(model.times)]
    _warn(columns, list(_overlapping(columns)))


def without_overlaps(models: Sequence[WeatherModel]) -> list[WeatherModel]:
    """For fields: of two models with the same times, only one keeps the times of their overlap."""
    overlaps = list(_overlapping(models))
    kept = list(models)
    for used, unused in overlaps:
        first, second = models[used].grid, models[unused].grid
        if first.mesh.key != second.mesh.key:
            continue
        times = kept[unused].times
        if len(kept[used].times):
            is_outside = (times < kept[used].times[0]) | (times > kept[used].times[-1])
            kept[unused] = kept[unused]._replace(times=times[is_outside])
    kept = [model for model in kept if len(model.times)]
    times, counts = np.unique(np.concatenate([model.times for model in kept]), return_counts=True)
    if (counts > 1).any():
        time = times[counts > 1][0]
        names = [model.grid.name for model in kept if time in model.times]
        raise DataError(
            f"{names[0]} and {names[1]} both have {time}Z, on different grids: process them one "
            "at a time"
        )
    _warn(models, overlaps)
    return kept
