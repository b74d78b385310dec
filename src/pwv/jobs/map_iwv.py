"""`pwv map`: a table of IWV to fields over its network."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from pwv.analysis.maps import interpolate_network
from pwv.analysis.trends import mean_by
from pwv.analysis.weather import any_height
from pwv.data.stations import Sites
from pwv.data.table import Table, concat, factorize, groups, length, numbers, take, text
from pwv.data.times import HOUR, SECOND, parse_time, seconds
from pwv.errors import DataError, OptionError
from pwv.io.output.cf_netcdf import as_dataset
from pwv.io.output.provenance import provenance
from pwv.io.reading.batches import Scan
from pwv.io.reading.read_functions import finish, load_stations
from pwv.io.sources.document import Part
from pwv.io.sources.log import Log, list_problems, logger
from pwv.io.sources.options import ReadKeywords, ReadOptions
from pwv.io.sources.paths import Paths, find_inputs
from pwv.io.tables.raw_table import TABLE_VERSION
from pwv.models.fitted import median_of
from pwv.physics.arrays import thread_count
from pwv.quality.screening import sound_iwv

if TYPE_CHECKING:
    import xarray as xr

_WINDOW = HOUR // 2 + 30  # s; the slack is for GPS time's lead
_KEPT = ("station", "iwv", "iwv_sigma", "met_source", "latitude", "longitude", "height")


def _near_epochs(part: Part, sites: Sites, origin: int, step: int) -> Table:
    """The usable rows close to an epoch of the map, with that epoch's number."""
    if "iwv" not in part.data:
        raise DataError("a map needs a table with a column iwv, such as that of `pwv retrieve`")
    table = sites.place(part.data, override=True)
    table["height"] = any_height(table)
    offset = seconds(table["time"]) - origin
    epoch = (offset + step // 2) // step
    good = (np.abs(offset - epoch * step) <= _WINDOW) & sound_iwv(table, "iwv")
    return take({name: table[name] for name in _KEPT if name in table} | {"epoch": epoch}, good)


def map_iwv(
    table: Paths,
    *,
    time: Any = None,
    step: float = 1.0,
    stations: Paths = None,
    height: float | None = None,
    resolution: float | None = None,
    max_distance: float = 75.0,
    threads: int | None = None,
    **reading: Unpack[ReadKeywords],
) -> "xr.Dataset":
    """IWV over a network: reduced to one height, kriged, and masked far from the stations.

    The result has iwv, iwv_sigma and iwv_tendency on time, latitude and longitude, and each
    station's value and leave-one-out error. Its attributes give that error's RMS, beside the
    error of taking the nearest station's value.

    Args:
        table: A table of station, time and iwv, such as that of `retrieve`, or paths.
        time: One epoch. Without it, the whole span, or that from `start` to `end`.
        step: Hours between epochs. Each takes the mean within half an hour of it.
        stations: Positions, if the table has none.
        height: m, of the map. By default the stations' median.
        resolution: Degrees. By default about 100 cells across.
        max_distance: km from the nearest station beyond which the map is blank.
    """
    if not (step * HOUR >= 60 and max_distance > 0 and (resolution is None or resolution > 0)):
        raise OptionError("step must be a minute or more, and max_distance and resolution positive")
    options, log, own = ReadOptions.of(reading), Log(), Log()
    moment, spacing = parse_time("time", time), round(step * HOUR)
    first, last = (options.start, options.end) if moment is None else (moment, moment)
    origin = 0 if first is None else int(first.astype(np.int64))
    # One epoch more on either side gives the change per hour.
    margin = (spacing + _WINDOW) * SECOND
    wider = replace(
        options,
        start=None if first is None else first - margin,
        end=None if last is None else last + margin,
    )
    keep = partial(
        _near_epochs,
        sites=Sites(load_stations(stations, options, log)),
        origin=origin,
        step=spacing,
    )
    inputs = find_inputs(table, own, options.stdin_name)
    rows = concat(list(Scan(("results",), wider, keep).run(inputs, own, thread_count(threads))))
    finish(log, own, "results", options)
    list_problems(log.problems)

    placed = ~np.isnan(sum(numbers(rows, name) for name in _KEPT[-3:]))
    if not placed.all():
        logger.warning(
            "left out for want of a position and a height (--stations): %s",
            " ".join(factorize(rows["station"][~placed])[1][:20]),
        )
    if not length(rows := take(rows, placed)):
        raise DataError("no usable IWV with a position and a height lies near the times asked for")
    low = rows["epoch"].min() if first is None else max(rows["epoch"].min(), 0)
    high = (
        rows["epoch"].max()
        if last is None
        else min(rows["epoch"].max(), (int(last.astype(np.int64)) - origin) // spacing)
    )
    epochs = np.arange(low - 1, high + 2)
    rows = take(rows, (rows["epoch"] >= epochs[0]) & (rows["epoch"] <= epochs[-1]))

    members = dict(groups(rows["station"]))
    sites = {
        name: np.array([median_of(rows[name][at]) for at in members.values()])
        for name in _KEPT[-3:]
    }
    iwv = np.full((len(epochs), len(members)), np.nan)
    for column, at in enumerate(members.values()):
        found, means, _ = mean_by(rows["epoch"][at], rows["iwv"][at])
        iwv[found - epochs[0], column] = means
    times = (origin + epochs * spacing).astype("datetime64[s]")
    fields, merits = interpolate_network(sites, times, iwv, height, max_distance, resolution)

    sources = Counter(rows.get("met_source", text("unknown", length(rows))))
    merits["pressure_source"] = ", ".join(
        f"{name} ({count / length(rows):.0%})" for name, count in sources.most_common()
    )
    merits["station_iwv_sigma"] = median_of(numbers(rows, "iwv_sigma"))
    fields |= {
        "station_id": np.array(list(members), object),
        "station_latitude": sites["latitude"],
        "station_height": sites["height"],
    }
    axes = dict.fromkeys(("station_iwv", "leave_one_out"), ("time", "station"))
    axes |= {f"station_{name}": ("station",) for name in ("id", "latitude", "longitude", "height")}  # type: ignore[misc]
    settings = {
        "step": step,
        "height": height,
        "resolution": resolution,
        "max_distance": max_distance,
    }
    dataset = as_dataset(
        fields,
        provenance("grid", TABLE_VERSION, "map", settings | options.described(), inputs),
        axes,
    )
    dataset.encoding["problems"] = log.problems
    return dataset.assign_attrs(merits)
