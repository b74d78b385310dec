"""The `pwv reanalysis` command: zenith delays and water vapour from ERA5 or similar data."""

from typing import Annotated

from typer import Argument, Option

from pwv.cli import options as o
from pwv.errors import OptionError
from pwv.physics.constants import DEFAULT_CONSTANTS

EXAMPLE = "pwv reanalysis era5.nc --stations stations.csv -o columns.csv"


def command(
    paths: Annotated[
        list[str],
        Argument(metavar="PATH", help="Read these netCDF or GRIB files of a weather model."),
    ],
    output: Annotated[
        str | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write to this file. A grid needs a .nc file. A table for stations may be "
            ".csv, .parquet or .nc, and by default goes to the standard output as CSV.",
        ),
    ] = None,
    stations: o.Stations = None,
    height: Annotated[
        float | None,
        Option(
            metavar="M",
            help=(
                "Start each column of the grid at this height, in metres above sea level. By "
                "default, columns start at the model's surface pressure, or else at its "
                "surface geopotential."
            ),
        ),
    ] = None,
    terrain: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Compute the fields at the height of each pixel of this terrain. It is a GeoTIFF "
            "file, or a netCDF file with height, latitude and longitude.",
        ),
    ] = None,
    terrain_datum: Annotated[
        str | None,
        Option(
            metavar="DATUM",
            help="Say what the terrain's heights refer to, if its file does not: sea-level or "
            "ellipsoid.",
        ),
    ] = None,
    saturation: Annotated[
        str | None,
        Option(
            metavar="RULE",
            help="Say what the model's relative humidity refers to in cold air: water, or ice by "
            "the rule of ecmwf or of gfs.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        Option(metavar="TIME", help="Use the model from this year, day or time onwards, in UTC."),
    ] = None,
    end: Annotated[
        str | None,
        Option(metavar="TIME", help="Use the model up to and including this year, day or time."),
    ] = None,
    geoid: o.Geoid = None,
    constants: o.Constants = None,
    threads: o.Threads = None,
) -> None:
    """Compute zenith delays and precipitable water vapour from a weather model such as ERA5.

    The output is a grid, or with --stations a table for those stations. It holds the zenith
    hydrostatic delay (ZHD), zenith wet delay (ZWD) and zenith total delay (ZTD) in m, the weighted
    mean temperature (Tm) in K, and precipitable water vapour (IWV) in kg/m².
    """
    from pwv.io.output.cf_netcdf import write_grid
    from pwv.io.output.table_files import check_suffix, write_tables
    from pwv.io.reading.overwriting import keep_inputs
    from pwv.jobs import reanalysis
    from pwv.jobs.options import FieldOptions, ModelOptions

    keep_inputs("reanalysis", [output], paths, stations, geoid, terrain)
    constants = constants or DEFAULT_CONSTANTS
    model = ModelOptions(saturation, start, end)
    if stations and height is None and terrain is None and terrain_datum is None:
        check_suffix(output)
        table = reanalysis.station_columns(paths, stations, geoid, constants, threads, model)
        stated = model.described()
        write_tables(output, [table], reanalysis.about(paths, constants=constants, **stated))
    elif not stations and output and output.endswith(".nc"):
        options = FieldOptions(height, terrain, terrain_datum, geoid, constants, threads, model)
        write_grid(output, reanalysis.field_steps(paths, options))
    else:
        raise OptionError(
            "give either -o FILE.nc for a grid (--height or --terrain is optional), or "
            "--stations without these for a table"
        )
