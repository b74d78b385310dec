"""The meaning of a table, which is settled once from its header and its first rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pwv.io.tables.declarations.column_names import TIME_COLUMNS
from pwv.io.tables.declarations.declaration import Column, UnitSource
from pwv.io.tables.raw_table import RawTable
from pwv.option_names import option_name
from pwv.wording import first_few

_MEANINGS = {
    "pressure": "at the station",
    "sea_level_pressure": "to be converted to the pressure at the station",
    "altimeter": "to be converted to the pressure at the station",
    "height": "above sea level",
    "altitude": "above sea level",
    "surface_height": "above sea level",
    "height_ellipsoid": "above the ellipsoid",
}
_SOUNDING_MEANINGS = {
    "height": "geopotential height",
    "altitude": "geometric height",
    "surface_height": "height of the ground above sea level",
    "elapsed": "used to put the levels in order",
}


@dataclass
class Description:
    """What a declaration would state about a table. `pwv inspect` prints it, and drafts from it."""

    kind: str = ""
    decimal: str = ""  # empty until a cell shows it
    is_day_first: bool | None = None  # for dates such as 02/03/2021
    # The columns of measurements by their quantity, each with its unit and without its cells.
    measured: dict[str, Column] = field(default_factory=dict)
    settled_doubts: set[str] = field(
        default_factory=set
    )  # quantities that the record has confirmed
    time: str = ""  # how the times were understood, in words

    def _unit_in_words(self, name: str) -> str:
        if name not in self.measured:
            return ""
        column = self.measured[name]
        if column.source is UnitSource.OPTION:
            return f" in {column.unit} (given with {option_name('units')})"
        if column.source in (UnitSource.TABLE, UnitSource.USER, UnitSource.PROVIDER):
            return f" in {column.unit}"
        return f" in {column.unit} ({column.source.value})"

    def in_words(self, raw: RawTable, used: Mapping[str, Column], has_id: bool) -> list[str]:
        """One line for each quantity, and one that lists the ignored columns.

        `has_id` says whether the lines above the table state the station's id.
        """
        clocks = [name for name in used if name in TIME_COLUMNS - {"launch_time"}]
        lines = []
        if self.time:
            titles = [repr(used[name].title) for name in clocks if name != "zone"]
            lines.append(f"time: {', '.join(titles)}, {self.time}")
        if not {"station", "name", "usaf", "gnss_station", "station_b"} & set(used):
            above = f"{raw.facts['station'].title!r}, above the table" if has_id else ""
            lines.append(f"station: {above or 'taken from the file name or the position'}")
        meanings = _SOUNDING_MEANINGS if self.kind == "soundings" else _MEANINGS
        for name in (name for name in used if name not in clocks):
            meaning = f", {meanings[name]}" if name in meanings else ""
            lines.append(f"{name}: {used[name].title!r}{self._unit_in_words(name)}{meaning}")
        read = {column.title for column in used.values()}
        read |= {title for column in used.values() for rule in column.unless for title in rule[::2]}
        if ignored := [repr(title) for title in raw.titles if title and title not in read]:
            lines.append(f"ignored: {first_few(ignored, 30)}")
        return lines
