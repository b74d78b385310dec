"""How a table was read, in words."""

from collections.abc import Mapping

from pwv.io.tables.clocks import CLOCK_COLUMNS
from pwv.io.tables.columns import ColumnReader
from pwv.io.tables.raw_table import RawColumn
from pwv.wording import first_few

_MEANT = {
    "pressure": "at the station",
    "sea_level_pressure": "to be brought to the station's height",
    "altimeter": "to be brought to the station's height",
    "height": "above sea level",
    "altitude": "above sea level",
    "surface_height": "above sea level",
    "height_ellipsoid": "above the ellipsoid",
}
_MEANT_OF_LEVELS = {
    "height": "geopotential",
    "altitude": "geometric",
    "surface_height": "of the ground above sea level",
    "elapsed": "for the order of the levels",
}


def describe(reader: ColumnReader, used: Mapping[str, RawColumn], kind: str) -> list[str]:
    """A line for each quantity, and one for the columns that are ignored."""
    lines = []
    clocks = [repr(c.title) for name, c in used.items() if name in CLOCK_COLUMNS - {"launch_time"}]
    if "time" in reader.said:
        lines.append(f"time: {', '.join(clocks)}, {reader.said['time']}")
    if not {"station", "name", "usaf", "gnss_station", "station_b"} & set(used):
        lines.append("station: from the file's name or place")
    meant = _MEANT_OF_LEVELS if kind == "soundings" else _MEANT
    for name, column in used.items():
        if name not in CLOCK_COLUMNS - {"launch_time"}:
            words = [f"{column.title!r} {reader.said.get(name, '')}".strip(), meant.get(name)]
            lines.append(f"{name}: {', '.join(filter(None, words))}")
    titles = {column.title for column in used.values()}
    if ignored := [repr(title) for title in reader.raw.titles if title and title not in titles]:
        lines.append(f"ignored: {first_few(ignored, 30)}")
    return lines
