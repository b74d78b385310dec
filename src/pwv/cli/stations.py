from typing import Annotated

from typer import Argument, Option

from pwv.cli import options as o
from pwv.cli.terminal import progress_bar, say

EXAMPLE = "pwv stations uzhhorod --pairs"


def command(
    text: Annotated[str | None, Argument(metavar="TEXT", help="A part of an id or a name.")] = None,
    near: Annotated[
        str | None,
        Option(metavar="LAT,LON", help="Around this place, or station; the nearest first."),
    ] = None,
    within: Annotated[float, Option(metavar="KM", help="How far around --near.")] = 50.0,
    region: Annotated[
        str | None, Option(metavar="W,S,E,N", help="Within these edges, in degrees.")
    ] = None,
    kind: Annotated[str | None, Option(metavar="sonde|gnss", help="Only this kind.")] = None,
    start: Annotated[
        str | None, Option(metavar="YEAR", help="With data in or after this year.")
    ] = None,
    end: Annotated[
        str | None, Option(metavar="YEAR", help="With data in or before this year.")
    ] = None,
    pairs: Annotated[
        bool,
        Option(
            "--pairs",
            rich_help_panel=o.PAIRING,
            help="List the pairs of a sonde and an antenna that have a year in common.",
        ),
    ] = False,
    max_distance: o.MaxDistance = 50.0,
    output: Annotated[
        str | None,
        Option(
            "-o", "--output", metavar="FILE", help="A .csv or .parquet file. Without it, stdout."
        ),
    ] = None,
) -> None:
    """Search the sonde stations of IGRA and the GNSS stations of NGL."""
    from pwv.errors import OptionError
    from pwv.io.output.provenance import TABLE_VERSION, provenance
    from pwv.io.output.table_files import write_tables
    from pwv.jobs.find_stations import Query, pair_table, station_table

    if output is not None and not output.lower().endswith((".csv", ".parquet")):
        raise OptionError(f"{output}: the name must end in .csv or .parquet")
    query = Query(text, near, within, region, start, end)
    with progress_bar(of_bytes=True) as progress:
        if pairs:
            table = pair_table(query, max_distance, progress)
        else:
            table = station_table(query, kind, progress)
    about = provenance("table", TABLE_VERSION, "stations", query._asdict(), [])
    if not write_tables(output, [table], about):
        say(f"pwv: no {'pair' if pairs else 'station'} fits")
