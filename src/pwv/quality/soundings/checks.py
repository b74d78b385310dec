"""Quality control of each sounding against the record of its station.

The order of the soundings does not matter. The result of a check is a table with two columns:
`flags`, and the `height_shift` in m that is to be added to the sounding's heights.
"""

from itertools import starmap

import numpy as np

from pwv.data.flag_columns import no_flags
from pwv.data.soundings import Soundings, apply_quality, with_quality
from pwv.data.surface import (
    DIAGNOSTIC_COLUMNS,
    SOUNDING_COLUMNS,
    sounding_diagnostics,
    without_diagnostics,
)
from pwv.data.table import Table, groups, length, put, take
from pwv.data.times import seconds
from pwv.parallel.tasks import Starmap
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.quality.soundings._sounding_checks import FIELDS, check_against_record
from pwv.quality.soundings.station_record import (
    StationRecord,
    at_site,
    make_record,
    representative_soundings,
)


def check_soundings(soundings: Table, record: StationRecord | None, limits: Limits) -> Table:
    """The flags and height shift of each sounding, from its diagnostics and one record."""
    time = np.ascontiguousarray(seconds(soundings["time"]))
    values = np.array([soundings[name] for name in FIELDS], np.float32)
    dated = ~np.isnat(soundings["time"])
    time = time if dated.all() else np.where(dated, time, 0)
    flags, shift = check_against_record(time, values, record, limits)
    if record and not (here := at_site(soundings, record.position) & dated).all():
        alone = check_against_record(time, values, None, limits)
        flags, shift = np.where(here, flags, alone[0]), np.where(here, shift, alone[1])
    return {"flags": flags, "height_shift": shift}


def check_station(soundings: Table, limits: Limits) -> Table:
    """The flags and height shifts for the whole record of one station."""
    return check_soundings(soundings, make_record(representative_soundings(soundings)), limits)


def check_stations(soundings: Table, limits: Limits, each: Starmap = starmap) -> Table:
    """The flags and height shifts for the whole records of any number of stations."""
    size = length(soundings)
    quality = {"flags": no_flags(size), "height_shift": np.zeros(size)}
    alone = np.ones(size, bool)
    records = [
        rows
        for _, rows in groups(soundings["station"])
        if len(alone[rows]) >= thresholds.FEWEST_SOUNDINGS
    ]
    needed = {name: soundings[name] for name in (*SOUNDING_COLUMNS, *DIAGNOSTIC_COLUMNS)}
    arguments = ((take(needed, rows), limits) for rows in records)
    found = each(check_station, arguments)
    for rows, own in zip(records, found, strict=True):
        put(quality, rows, own)
        alone[rows] = False
    if alone.any():
        put(quality, alone, check_soundings(take(soundings, alone), None, limits))
    return quality


def checked_soundings(soundings: Soundings, limits: Limits, threads: int | None) -> Soundings:
    quality = check_stations(sounding_diagnostics(soundings, threads), limits)
    return with_quality(soundings, quality, limits.off)


def with_quality_flags(table: Table, quality: Table, limits: Limits, cut: bool) -> Table:
    """Apply the result of the checks to integrated columns, and drop their diagnostics."""
    shift = quality["height_shift"]
    if "applied_shift" in table:  # an earlier check has already shifted these heights
        shift = np.where(shift != 0, shift - np.nan_to_num(table["applied_shift"]), 0)
    return apply_quality(
        without_diagnostics(table), quality | {"height_shift": shift}, cut, limits.off
    )
