"""Meteorology for one station-year from grids: weather models, or the GPT3 climatology."""

import numpy as np

from pwv.analysis.weather_models.overlaps import one_model_at_a_time
from pwv.analysis.weather_models.stations import preferring_columns
from pwv.data.duplicates import delivery_of, one_per_epoch
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Array, Table, groups, length, take, text
from pwv.engine.blocks import load_rows
from pwv.engine.station_years import StationYear


def is_here(columns: Table, site: tuple[float, ...]) -> Array:
    """Which rows were extracted for this position of the antenna."""
    own = np.stack([columns[name] for name in SITE_COLUMNS], axis=1)
    same = (own == site) | (np.isnan(own) & np.isnan(site))
    same_height = same[:, 3] if np.isnan(site[2]) else same[:, 2]
    return np.asarray(same[:, :2].all(axis=1) & same_height)


def model_series(work: StationYear) -> dict[str, Table] | None:
    """The series of each kind of weather model at the antenna. None if no model was given."""
    if not work.site:
        return None
    if np.isnan(work.site[:2]).any() or not (kept := load_rows(work.columns)):
        return {}
    found = {}
    for source, rows in groups(kept.get("source", text("", length(kept)))):
        own = take(kept, rows)
        # Rows for an earlier position fill the times whose files are gone.
        here = is_here(own, work.site)
        if not here.all():
            own = take(own, here | ~np.isin(own["time"], own["time"][here]))
        if len(np.unique(own["time"])) < length(own):
            own = preferring_columns(own, np.zeros(length(own)))
            own = one_model_at_a_time(own, np.zeros(length(own), int), delivery_of(own))
        found[source or "reanalysis"] = one_per_epoch(own, ())
    return found


def finest_climatology(work: StationYear) -> Array | None:
    grids = [block.load()["values"] for block in work.grids if block.kind == "climatology"]
    if not grids:
        return None
    values = max(grids, key=len)
    rows = round(np.sqrt(len(values) / 88))
    return values.reshape(rows, 2 * rows, 44)
