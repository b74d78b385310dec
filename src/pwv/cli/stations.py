"""The `pwv stations` command: search the data providers' station lists."""

from typing import Annotated

from typer import Argument, Option

from pwv import defaults
from pwv.cli import options as o
from pwv.cli.terminal import progress_bar, say

EXAMPLE = "pwv stations uzhhorod --pairs"


def command(
    text: Annotated[
        str | None,
        Argument(
            metavar="TEXT",
            help="List the stations whose id or name contains this text, or else those near the "
            "city of this name.",
        ),
    ] = None,
    near: Annotated[
        str | None,
        Option(
            metavar="LAT,LON",
            help="List the stations around this position (in degrees), station or city, the "
            "nearest first.",
        ),
    ] = None,
    within: Annotated[
        float, Option(metavar="KM", help="Search this many km around --near.")
    ] = defaults.WITHIN,
    region: Annotated[
        str | None,
        Option(
            metavar="W,S,E,N",
            help="List the stations within these west, south, east and north edges, in degrees.",
        ),
    ] = None,
    kind: Annotated[
        str | None,
        Option(metavar="sonde|gnss", help="List only radiosonde stations, or only GNSS stations."),
    ] = None,
    start: Annotated[
        str | None,
        Option(metavar="YEAR", help="List only stations with data in or after this year."),
    ] = None,
    end: Annotated[
        str | None,
        Option(metavar="YEAR", help="List only stations with data in or before this year."),
    ] = None,
    pairs: Annotated[
        bool,
        Option(
            "--pairs",
            rich_help_panel=o.PAIRING,
            help="List pairs of a radiosonde station and a GNSS station that have data in the "
            "same year.",
        ),
    ] = False,
    max_distance: o.MaxDistance = defaults.MAX_DISTANCE,
    output: Annotated[
        str | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write to this .csv or .parquet file. By default, CSV goes to the standard "
            "output.",
        ),
    ] = None,
) -> None:
    """Search for radiosonde and GNSS stations whose data pwv can download.

    The lists are those of the Integrated Global Radiosonde Archive (IGRA) and the Nevada Geodetic
    Laboratory (NGL).
    """
    from pwv.errors import OptionError
    from pwv.io.output.provenance import TABLE_VERSION, provenance
    from pwv.io.output.table_files import write_tables
    from pwv.jobs.find_stations import Query, pair_table, station_table

    if output is not None and not output.lower().endswith((".csv", ".parquet")):
        raise OptionError(f"{output}: the name must end in .csv or .parquet")
    if pairs and kind:
        raise OptionError("--pairs lists both kinds of station, so it cannot be used with --kind")
    query = Query(text, near, within, region, start, end)
    with progress_bar(of_bytes=True) as progress:
        if pairs:
            table = pair_table(query, max_distance, progress)
        else:
            table = station_table(query, kind, progress)
    about = provenance("table", TABLE_VERSION, "stations", query._asdict(), [])
    if not write_tables(output, [table], about):
        say(f"pwv: no {'pair' if pairs else 'station'} matches the search")
