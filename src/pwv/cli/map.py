"""The `pwv map` command: interpolate water vapour over a network of stations."""

import math
import os
from typing import Annotated, Any

from typer import Option

import pwv
from pwv import defaults
from pwv.cli import options as o
from pwv.cli.outcome import Outcome, with_outcome
from pwv.cli.terminal import printable, show

EXAMPLE = "pwv map iwv.parquet --time 2024-02-10T12:00 -o map"


@with_outcome()
@o.reads_files
def command(
    paths: Annotated[list[str], o.paths("tables of IWV, such as those written by pwv retrieve,")],
    output: o.Folder,
    time: Annotated[
        str | None,
        Option(
            "--time",
            metavar="TIME",
            help="Map only this epoch, in UTC. By default, all epochs from --start to --end "
            "are mapped.",
        ),
    ] = None,
    step: Annotated[
        float, Option(metavar="HOURS", help="Make one map every this many hours.")
    ] = defaults.MAP_STEP,
    stations: o.Stations = None,
    height: Annotated[
        float | None,
        Option(
            metavar="M",
            help="Reduce IWV to this height, in metres. The default is the median height of "
            "the stations.",
        ),
    ] = None,
    resolution: Annotated[
        float | None,
        Option(
            metavar="DEGREES",
            help="Use grid cells of this size, in degrees. By default the map is about 100 "
            "cells across.",
        ),
    ] = None,
    max_distance: Annotated[
        float,
        Option(
            metavar="KM",
            help="Leave the map blank where the nearest station is more than this many km away.",
        ),
    ] = defaults.MAP_DISTANCE,
    region: Annotated[
        str | None,
        Option(
            metavar="W,S,E,N",
            help="Set the west, south, east and north edges of the map, in degrees. By "
            "default the map covers the network.",
        ),
    ] = None,
    **reading: Any,
) -> Outcome:
    """Map precipitable water vapour (IWV) over a network of stations.

    The command writes map.nc and map.png. For more than one epoch it also writes map.gif.
    """
    from pwv.io.context.log import note_leftover
    from pwv.io.output.grids import GridPart, write_grid
    from pwv.io.output.uploads import output_folder
    from pwv.io.reading.overwriting import keep_inputs
    from pwv.report import map_figures

    keep_inputs("map", [os.path.join(output, "map.nc")], paths, stations)
    dataset = pwv.map_iwv(
        paths,
        time=time,
        step=step,
        stations=stations,
        height=height,
        resolution=resolution,
        max_distance=max_distance,
        region=region,
        **reading,
    )
    with output_folder(output) as folder:
        write_grid(os.path.join(folder, "map.nc"), [GridPart.whole(dataset)])
        map_figures.save_picture(dataset, os.path.join(folder, "map.png"))
        if dataset.sizes["time"] > 1:
            map_figures.save_animation(dataset, os.path.join(folder, "map.gif"))
        else:
            note_leftover(folder, "map.gif")
    attributes = dataset.attrs
    show(
        printable(
            f"{dataset.sizes['time']} epochs from {dataset.sizes['station']} stations "
            f"were mapped at a height of {attributes['reference_height']:.0f} m\nthe "
            f"leave-one-out error (RMSE) is {attributes['leave_one_out_rms']:.2f} kg/m²; using "
            f"the nearest station's value gives {attributes['nearest_station_rms']:.2f} "
            f"kg/m²\npressure from: {attributes['pressure_source']}"
        )
    )
    sigma = attributes["station_iwv_sigma"]
    if math.isfinite(sigma):
        show(
            f"each station's own uncertainty is about {sigma:.1f} kg/m²; cross-validation "
            "cannot detect errors that all stations share"
        )
    scores = {name: attributes[name] for name in ("reference_height", "leave_one_out_rms")}
    counts = {"epochs": dataset.sizes["time"], "stations": dataset.sizes["station"]}
    return Outcome(dataset.encoding["problems"], lambda: counts | scores)
