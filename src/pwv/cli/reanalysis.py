"""The `pwv reanalysis` command: zenith delays and water vapour from ERA5 or similar data."""

from typing import Annotated

from typer import Argument, Option

from pwv.cli import options as o
from pwv.cli.outcome import Outcome, with_outcome
from pwv.errors import OptionError
from pwv.physics.constants import DEFAULT_CONSTANTS

EXAMPLE = "pwv reanalysis era5.nc --stations stations.csv -o columns.csv"


def _number_or_path(given: str | None) -> float | str | None:
    try:
        return None if given is None else float(given)
    except ValueError:
        return given


@with_outcome(prints_rows=True)
def command(
    paths: Annotated[
        list[str],
        Argument(
            metavar="PATH",
            help="Read a weather model from these netCDF or GRIB files, folders or Zarr stores.",
        ),
    ],
    output: Annotated[
        str | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write to this file. A grid needs a .nc file or a .zarr store. A table for "
            "stations may be .csv, .parquet or .nc, and by default goes to the standard output "
            "as CSV.",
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
    incidence: Annotated[
        str | None,
        Option(
            metavar="FILE_OR_DEGREES",
            help="Add slant_delay, the delay along a radar's line of sight. Give its angle from "
            "the zenith, as one number or as a file with the terrain's pixels.",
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
    column: o.Column = None,
    unit: o.Unit = None,
    geoid: o.Geoid = None,
    constants: o.Constants = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
) -> Outcome:
    """Compute zenith delays and precipitable water vapour from a weather model such as ERA5.

    The output is a grid, or with --stations a table for those stations. It holds the zenith
    hydrostatic delay (ZHD), zenith wet delay (ZWD) and zenith total delay (ZTD) in m, the weighted
    mean temperature (Tm) in K, and precipitable water vapour (IWV) in kg/m².
    """
    from pwv.io.formats.grids.open_files import files_kept_open
    from pwv.io.output.grids import is_grid_name, write_grid
    from pwv.io.output.table_files import check_suffix, write_tables
    from pwv.io.reading.overwriting import keep_inputs
    from pwv.jobs.options import FieldOptions, ModelOptions
    from pwv.jobs.reanalysis_columns import station_columns
    from pwv.jobs.reanalysis_fields import Fields

    keep_inputs("reanalysis", [output], paths, stations, geoid, terrain, incidence)
    constants = constants or DEFAULT_CONSTANTS
    model = ModelOptions.of(
        saturation=saturation,
        start=start,
        end=end,
        titles=o.titles(column),
        units=o.units(unit),
        on_error="skip",
        scheduler=scheduler,
    )
    has_grid_option = any(
        value is not None for value in (height, terrain, terrain_datum, incidence)
    )
    if stations and not has_grid_option:
        check_suffix(output)
        result = station_columns(paths, stations, geoid, constants, threads, model)
        rows = write_tables(output, [result.table], result.provenance)
        return Outcome(result.problems, lambda: {"rows": rows})
    if not stations and output and is_grid_name(output):
        options = FieldOptions(
            height=height,
            terrain=terrain,
            terrain_datum=terrain_datum,
            incidence=_number_or_path(incidence),
            geoid=geoid,
            constants=constants,
            threads=threads,
            model=model,
        )
        with files_kept_open():
            fields = Fields(paths, options)
            write_grid(output, fields.parts())
        return Outcome(fields.log.problems)
    raise OptionError(
        "give either -o FILE.nc or -o FILE.zarr for a grid (--height or --terrain is "
        "optional), or --stations without these for a table"
    )
