"""The result of `trend`."""

import os
from collections.abc import Callable, Iterator
from typing import Any

from pwv import defaults
from pwv.analysis.comparison.results import FIGURE_FORMATS
from pwv.data.frames import to_frame
from pwv.data.table import Table
from pwv.errors import Problem, check_choice
from pwv.io.context.storage import StorageOptions, using_storage
from pwv.io.output.atomic import PathLike
from pwv.io.output.table_files import write_tables
from pwv.io.output.uploads import output_folder

TABLES = ("trends", "monthly", "steps", "seasonal", "diurnal")
# Draws a result's figures into a folder, in a format.
TrendDrawer = Callable[["Trend", PathLike, str], None]


class Trend:
    """Trends, monthly means and change points of each station's series.

    docs/outputs.md lists the columns.

    Attributes:
        table: A row per station and series, with its trend per decade.
        monthly: A row per month.
        steps: A row per change point.
        seasonal: A row per calendar month, with the mean seasonal cycle.
        diurnal: A row per hour of the day, with the mean diurnal cycle.
        problems: Input that was skipped as unreadable.
    """

    def __init__(
        self,
        tables: dict[str, Table],
        about: dict[str, Any],
        problems: list[Problem],
        draw: TrendDrawer,
    ) -> None:
        """Called by `trend`, which passes `draw` so that this module need not import the report."""
        self._draw = draw
        self._tables = tables
        self._about = about
        self.problems = problems
        frames = (to_frame(tables[name]) for name in TABLES)
        self.table, self.monthly, self.steps, self.seasonal, self.diurnal = frames

    def __repr__(self) -> str:
        return f"<Trend: {len(self.table)} series, {len(self.steps)} change points>"

    def write(
        self,
        folder: PathLike,
        *,
        figures: str | None = defaults.TREND_FIGURES,
        storage_options: StorageOptions | None = None,
    ) -> None:
        """Write the tables as CSV, and trends.html with the trend and the cycles of each series.

        With `figures` as "png", "svg" or "pdf", each figure is also saved as a file. "auto" saves
        PNG files for up to three stations. With None, only the tables are written.
        """
        if figures is not None:
            check_choice("figures", figures, ("auto", *FIGURE_FORMATS))
        with using_storage(storage_options), output_folder(folder) as local:
            for name, table in self._tables.items():
                write_tables(os.path.join(local, f"{name}.csv"), [table], self._about)
            if figures is not None:
                self._draw(self, local, figures)


def tables_of(result: Trend) -> dict[str, Table]:
    return result._tables


def by_series(result: Trend) -> Iterator[tuple[str, str, Trend]]:
    """Each station and series, with a part of the result that is small enough to send to a worker.

    The part can only be drawn.
    """
    for station, table in result.table.groupby("station", sort=False):
        part = object.__new__(Trend)
        part.table = table
        for name in TABLES[1:]:
            rows = getattr(result, name)
            setattr(part, name, rows[rows["station"] == station])
        for series in table["series"]:
            yield str(station), series, part
