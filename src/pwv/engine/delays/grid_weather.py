"""Meteorology for one station-year from grids: weather models, or the GPT3 climatology."""

from collections.abc import Iterator

import numpy as np

from pwv.analysis.weather_models.overlaps import one_model_at_a_time
from pwv.analysis.weather_models.pressure_tide import with_pressure_between_columns
from pwv.analysis.weather_models.stations import preferring_columns
from pwv.data.duplicates import delivery_of, one_per_epoch
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Array, Table, factorize, groups, length, take, text
from pwv.engine.delays.station_years import StationYear
from pwv.engine.store.blocks import load_rows
from pwv.io.formats.weather import gpt3


def is_here(columns: Table, site: tuple[float, ...]) -> Array:
    """Which rows were extracted for this position of the antenna."""
    own = np.stack([columns[name] for name in SITE_COLUMNS], axis=1)
    same = (own == site) | (np.isnan(own) & np.isnan(site))
    same_height = same[:, 3] if np.isnan(site[2]) else same[:, 2]
    return np.asarray(same[:, :2].all(axis=1) & same_height)


def by_files(values: Table) -> Iterator[tuple[set[int], Array]]:
    """Each set of files from which some of a model's values were made, and which rows these are.

    The set is empty for the rows that do not record it.
    """
    codes, texts = factorize(values.get("inputs", text("", length(values))))
    for code, numbers in enumerate(texts):
        yield set(map(int, numbers.split())), codes == code


def _without_replaced(values: Table) -> Table:
    """Leave out the values of files that have changed, within the span of their newer values."""
    keep, time, delivery = np.ones(length(values), bool), values["time"], delivery_of(values)
    for files, rows in by_files(values):
        for newer in np.unique(delivery[rows])[1:] if files else ():
            span = time[rows & (delivery == newer)]
            keep &= ~(rows & (delivery < newer) & (time >= span.min()) & (time <= span.max()))
    return values if keep.all() else take(values, keep)


def model_series(work: StationYear) -> dict[str, Table] | None:
    """The series of each kind of weather model at the antenna. None if no model was given."""
    if not work.site:
        return None
    if np.isnan(work.site[:2]).any() or not (kept := load_rows(work.columns)):
        return {}
    by_source = {}
    for source, rows in groups(kept.get("source", text("", length(kept)))):
        series = take(kept, rows)
        # Rows for an earlier position fill the times whose files are gone.
        here = is_here(series, work.site)
        if not here.all():
            series = take(series, here | ~np.isin(series["time"], series["time"][here]))
        has_duplicates = len(np.unique(series["time"])) < length(series)
        if has_duplicates:
            if "arrival" in series:  # A file of other times does not make these values newer.
                arrival = series["arrival"]
                series["delivery"] = np.where(arrival > 0, arrival, series["delivery"])
            series = _without_replaced(series)
        series = with_pressure_between_columns(series)
        if has_duplicates:
            series = preferring_columns(series, np.zeros(length(series)))
            series = one_model_at_a_time(series, np.zeros(length(series), int), delivery_of(series))
        if length(series):
            by_source[source or "reanalysis"] = one_per_epoch(series, ())
    return by_source


def finest_climatology(work: StationYear) -> Array | None:
    grids = [block.load()["values"] for block in work.grids if block.kind == "climatology"]
    if not grids:
        return None
    values = max(grids, key=len)
    rows = round(np.sqrt(len(values) / (2 * gpt3.VALUES)))
    return values.reshape(rows, 2 * rows, gpt3.VALUES)
