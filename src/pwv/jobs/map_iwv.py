"""`pwv map`: interpolate a table of precipitable water vapour (IWV) to a grid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

from pwv import defaults
from pwv.analysis.maps.epochs import NEEDED_COLUMNS, MapEpochs, near_epochs, network_means
from pwv.analysis.maps.interpolation import Region, interpolate_network
from pwv.data.stations import Sites
from pwv.data.table import Table, concat, take
from pwv.data.times import HOUR, YEAR, Time, parse_time
from pwv.errors import OptionError
from pwv.io.context.log import Log, list_problems
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadOptions, TableKeywords
from pwv.io.output.cf_netcdf import as_dataset
from pwv.io.output.provenance import TABLE_VERSION, provenance
from pwv.io.parsing.document import Batch
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet, load_stations
from pwv.io.sources.argument_types import Paths
from pwv.option_names import option_name
from pwv.parallel.workers import Workers
from pwv.physics.arrays import worker_count

if TYPE_CHECKING:
    import xarray as xr


_STATION_AXES = {
    **dict.fromkeys(("station_iwv", "leave_one_out"), ("time", "station")),
    **{f"station_{name}": ("station",) for name in ("id", "latitude", "longitude", "height")},
}


def _check(step: float, height: float | None, resolution: float | None, reach: float) -> None:
    is_step_valid = 60 <= step * HOUR <= 100 * YEAR
    is_resolution_valid = resolution is None or 0 < resolution <= 90
    if not (is_step_valid and reach > 0 and is_resolution_valid):
        raise OptionError(
            f"{option_name('step')} must be from a minute to a century, "
            f"{option_name('max_distance')} must be positive, and "
            f"{option_name('resolution')} must be between 0 and 90 degrees"
        )
    if height is not None and not -500 <= height <= 9000:
        raise OptionError(f"{option_name('height')} must be -500 to 9000 m; got {height}")


def _rows(
    part: Batch, sites: Sites, epochs: MapEpochs, region: Region | None, reach: float
) -> Table:
    rows = near_epochs(part.data, sites, epochs)
    if region is None:
        return rows
    return take(rows, region.is_near(rows["latitude"], rows["longitude"], 2 * reach))


@reports_unused_options
def map_iwv(
    table: Paths,
    *,
    time: Time | None = None,
    step: float = defaults.MAP_STEP,
    stations: Paths | None = None,
    height: float | None = None,
    resolution: float | None = None,
    max_distance: float = defaults.MAP_DISTANCE,
    region: Sequence[float] | str | None = None,
    threads: int | None = None,
    **reading: Unpack[TableKeywords],
) -> "xr.Dataset":
    """Map precipitable water vapour (IWV) over a network of stations.

    The values are reduced to one height and interpolated by kriging. Cells far from all stations
    are masked. With a scale height H that is fitted to the network, the value of a station that is
    Δh below the map becomes

        IWV × exp(-Δh / H)

    The kriging is ordinary, with a Matérn 3/2 covariance chosen by maximum likelihood.

    Args:
        table: A table of station, time and iwv, such as that of `retrieve`, or paths.
        time: The one epoch to map. By default, all epochs from `start` to `end` are mapped.
        step: The time between maps, in hours. Each map uses the mean within half an hour of its
            epoch.
        stations: Station positions, if the table has none.
        height: The height of the map, in m. The default is the median height of the stations.
        resolution: The cell size, in degrees. By default the map is about 100 cells across.
        max_distance: The map is blank where the nearest station is more than this many km away.
        region: The west, south, east and north edges of the map, in degrees. Stations just outside
            the region are used too.

    Returns:
        iwv and iwv_sigma in kg/m², and iwv_tendency in kg/m² per hour, on time, latitude and
        longitude; and each station's value and leave-one-out error. The attributes give that
        error's RMS, beside the error of taking the nearest station's value.

    Examples:
        >>> pwv.simulate("network", stations=6, interval=21600, only="gnss")
        >>> iwv = pwv.retrieve("network/gnss")
        >>> pwv.map_iwv(iwv, time="2020-07-01T12:00").iwv.dims
        ('time', 'latitude', 'longitude')
    """
    _check(step, height, resolution, max_distance)
    box = None if region is None else Region.of(region)
    options = ReadOptions.of(reading)
    log = Log()
    moment = parse_time("time", time)
    first, last = (options.start, options.end) if moment is None else (moment, moment)
    epochs = MapEpochs(first, last, round(step * HOUR))
    sites = Sites(load_stations(stations, options, log))
    files = InputSet(table, "results", options, log)

    wider = replace(options, start=first, end=last).widened(epochs.margin).needing(NEEDED_COLUMNS)
    scan = Scan(("results",), wider, lambda part: _rows(part, sites, epochs, box, max_distance))
    workers = Workers(worker_count(threads), processes=False)
    rows = concat(list(scan.run(files.inputs, files.log, workers)))
    files.finish()
    list_problems(log.problems)
    means = network_means(rows, epochs)
    fields, scores = interpolate_network(means, height, max_distance, resolution, box)

    settings: dict[str, Any] = {
        "step": step,
        "height": height,
        "resolution": resolution,
        "max_distance": max_distance,
    }
    if box:
        settings["region"] = list(box)
    about = provenance(
        "grid", TABLE_VERSION, "map", settings | options.described(), files.inputs, log.problems
    )
    dataset = as_dataset(fields, about, _STATION_AXES).assign_attrs(scores)
    dataset.encoding["problems"] = log.problems
    return dataset
