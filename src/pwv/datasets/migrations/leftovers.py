"""What earlier releases have left in a dataset of the present format version.

Some of it can be settled only when a later run brings the options or the files that it concerns.
"""

from typing import Any

import numpy as np

from pwv.data.duplicates import delivery_of
from pwv.data.table import Array, Table
from pwv.datasets.catalogue import MODEL_FILES, Catalogue
from pwv.datasets.stages import times_in

# In `Catalogue.kept`: the stations could not be recovered; only the path of the geoid is known.
NEEDS_STATIONS, GEOID_PATH = "needs_stations", "geoid"
_LAST_REVISION_OF_0_2 = 3
# Release 0.2.0 did not record this limit if it was given, because it was the default.
_FORMER_DEFAULT = {"ztd_sigma": 0.015}


def rename_model_files(catalogue: Catalogue) -> None:
    """Release 0.3.0 counted both the departures and the returns of a weather model's file."""
    for number, moves in catalogue.kept.pop("grid_moves", {}).items():
        returns, is_away = divmod(moves, 2)
        state = {"is_away": bool(is_away), "returns": returns}
        catalogue.kept.setdefault(MODEL_FILES, {})[number] = state


def with_former_default(
    catalogue: Catalogue, was: dict[str, Any], now: dict[str, Any]
) -> dict[str, Any]:
    """The options that a dataset `was` made with, and the limit that 0.2.0 may not have noted."""
    stamps = [file.stamp for file in catalogue.inputs.values()]
    revisions = [int(stamp.rpartition(":r")[2]) for stamp in stamps if ":r" in stamp]
    is_from_0_2 = max(revisions, default=0) <= _LAST_REVISION_OF_0_2
    if is_from_0_2 and now.get("limits") == was.get("limits", {}) | _FORMER_DEFAULT:
        return was | {"limits": now["limits"]}
    return was


def may_be_made_from(values: Table, models: Table, row: int) -> Array:
    """Which values of a weather model, stored without their files, may be from that of `row`.

    Values that were joined from several files may be from any that had arrived and covers the time.
    """
    time = times_in(values)
    is_joined = ~np.isin(values["grid"], models["checksum"])
    had_arrived = delivery_of(values) >= delivery_of(models)[row]
    is_covered = (time >= models["first"][row]) & (time <= models["last"][row])
    is_own = values["grid"] == models["checksum"][row]
    return np.asarray(is_own | (is_joined & had_arrived & is_covered))
