import math
import os
from typing import Annotated, Any

from typer import Option

import pwv
from pwv.cli import options as o
from pwv.cli.terminal import finish, printable

EXAMPLE = "pwv map iwv.parquet --time 2024-02-10T12:00 -o map"


@o.reads_files
def command(
    paths: Annotated[list[str], o.paths("Tables of IWV, as from pwv retrieve")],
    output: o.Folder,
    time: Annotated[
        str | None,
        Option(
            "--time",
            metavar="TIME",
            help="One epoch. Without it, the whole span, or --start to --end.",
        ),
    ] = None,
    step: Annotated[float, Option(metavar="HOURS", help="Between epochs.")] = 1.0,
    stations: o.Stations = None,
    height: Annotated[
        float | None, Option(metavar="M", help="Of the map. By default the stations' median.")
    ] = None,
    resolution: Annotated[
        float | None, Option(metavar="DEGREES", help="By default about 100 cells across.")
    ] = None,
    max_distance: Annotated[
        float, Option(metavar="KM", help="The map is blank farther than this from any station.")
    ] = 75.0,
    region: Annotated[
        str | None,
        Option(metavar="W,S,E,N", help="The map's edges in degrees. By default, the network's."),
    ] = None,
    **reading: Any,
) -> None:
    """Water vapour over a network: map.nc, map.png, and for a span map.gif."""
    from pwv.io.output.cf_netcdf import write_grid
    from pwv.io.reading.overwriting import keep_inputs
    from pwv.io.sources.log import note_leftover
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
    write_grid(os.path.join(output, "map.nc"), [dataset])
    map_figures.save_picture(dataset, os.path.join(output, "map.png"))
    if dataset.sizes["time"] > 1:
        map_figures.save_animation(dataset, os.path.join(output, "map.gif"))
    else:
        note_leftover(output, "map.gif")
    about = dataset.attrs
    print(
        printable(
            f"{dataset.sizes['time']} epochs from {dataset.sizes['station']} stations, at "
            f"{about['reference_height']:.0f} m\n"
            f"leave-one-out error {about['leave_one_out_rms']:.2f} kg/m²; the nearest "
            f"station's value errs by {about['nearest_station_rms']:.2f}\n"
            f"pressure from: {about['pressure_source']}"
        )
    )
    if math.isfinite(sigma := about["station_iwv_sigma"]):
        print(
            f"each station's own uncertainty is about {sigma:.1f} kg/m²; what they share of it, "
            "leave-one-out cannot see"
        )
    finish(dataset.encoding["problems"])
