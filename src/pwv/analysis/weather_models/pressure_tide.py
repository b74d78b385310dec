"""Fills the hours between a model's columns with the course of its surface pressure.

Columns every six hours miss the 12-hour tide of the pressure, which would then appear in the IWV.
"""

import numpy as np

from pwv.data.duplicates import delivery_of
from pwv.data.flag_columns import has_any
from pwv.data.table import Table, numbers, take
from pwv.data.times import HOUR, seconds
from pwv.flags import Flag

_LONGEST_STEP = 6 * HOUR


def with_pressure_between_columns(rows: Table) -> Table:
    """Scale the pressures from surface fields so that they meet those of the columns at a station.

    The factor is interpolated in time. It stands for the reduction to the station's height, so the
    model's orography is not needed. Without both, a pressure from the surface is left out.
    """
    pressure = numbers(rows, "pressure")
    has_pressure = ~np.isnan(pressure)
    has_tm = ~np.isnan(numbers(rows, "tm"))
    is_column, is_surface = has_pressure & has_tm, has_pressure & ~has_tm
    if not is_surface.any():
        return rows
    # A dataset may hold a time twice, and `intersect1d` takes the first.
    newest_first = np.argsort(delivery_of(rows), kind="stable")[::-1]
    columns = newest_first[is_column[newest_first]]
    surface = newest_first[is_surface[newest_first]]
    time = seconds(rows["time"])
    shared, in_columns, in_surface = np.intersect1d(
        time[columns], time[surface], return_indices=True
    )
    is_unreduced = is_surface & has_any(rows["flags"], Flag.HEIGHT_ASSUMED)
    if shared.size:
        factor = pressure[columns[in_columns]] / pressure[surface[in_surface]]
        edges = np.concatenate([[-np.inf], shared, [np.inf]])
        after = np.searchsorted(edges, time[surface])
        between = surface[edges[after] - edges[after - 1] <= _LONGEST_STEP]
        pressure = pressure.copy()
        pressure[between] *= np.interp(time[between], shared, factor)
        is_unreduced[between] = False
    return take(rows | {"pressure": pressure}, ~is_unreduced)
