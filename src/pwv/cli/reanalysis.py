from typing import Annotated

from typer import Argument, Option

from pwv.cli import options as o
from pwv.errors import OptionError
from pwv.physics.constants import DEFAULT_CONSTANTS

EXAMPLE = "pwv reanalysis era5.nc --stations stations.csv -o columns.csv"


def command(
    paths: Annotated[
        list[str], Argument(metavar="PATH", help="netCDF or GRIB files on pressure levels.")
    ],
    output: Annotated[
        str | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A .nc file for fields; for stations, any table, or none for CSV on stdout.",
        ),
    ] = None,
    stations: o.Stations = None,
    height: Annotated[
        float | None,
        Option(
            metavar="M",
            help=(
                "Start the fields at this height. By default at the file's surface pressure, "
                "else its lowest level."
            ),
        ),
    ] = None,
    geoid: o.Geoid = None,
    constants: o.Constants = None,
    threads: o.Threads = None,
) -> None:
    """Delays and water vapour of ERA5 or the like: fields, or columns at stations."""
    from pwv.io.output.cf_netcdf import write_grid
    from pwv.io.output.table_files import check_suffix, write_tables
    from pwv.io.reading.overwriting import keep_inputs
    from pwv.jobs import reanalysis

    keep_inputs("reanalysis", [output], paths, stations, geoid)
    constants = constants or DEFAULT_CONSTANTS
    if stations and height is None:
        check_suffix(output)
        table = reanalysis.station_columns(paths, stations, geoid, constants)
        write_tables(output, [table], reanalysis.about(paths, constants=constants))
    elif not stations and output and output.endswith(".nc"):
        write_grid(output, reanalysis.field_steps(paths, height, constants, threads))
    else:
        raise OptionError(
            "give -o FILE.nc for fields, with --height if you wish, or --stations for columns"
        )
