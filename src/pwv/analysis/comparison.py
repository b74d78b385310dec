"""The result of `compare`."""

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, cast

from pwv.analysis.summary_types import StationPair, Summary
from pwv.data.frames import to_frame
from pwv.data.table import Table, take
from pwv.errors import Problem, check_choice
from pwv.io.output.atomic import PathLike, plain, write_json
from pwv.io.output.provenance import TABLE_VERSION
from pwv.io.output.table_files import write_tables
from pwv.io.sources.log import note_leftover
from pwv.models.fitted import Models
from pwv.models.fitting import StationFit

if TYPE_CHECKING:
    import pandas as pd

SUMMARY_VERSION = 1
FIGURE_FORMATS = ("png", "svg", "pdf")
_PROVENANCE = ("pwv_version", "command", "options", "constants", "input_count", "inputs")

# Draws a result into a folder: whether its page, and its figures in which format.
Drawer = Callable[["Comparison", PathLike, bool, str | None], None]


class Comparison:
    """Pairs of IWV, their error analysis, and the models behind them.

    Attributes:
        pairs: A row per sounding and GNSS station.
        summary: The content of summary.json.
        models: Each sonde station's models, fitted on all of its soundings.
        problems: Input that was skipped as unreadable.
    """

    def __init__(
        self,
        pairs: Table,
        summary: Summary,
        about: Mapping[str, Any],
        fits: dict[str, StationFit],
        models: Models,
        problems: list[Problem],
        draw: Drawer,
    ) -> None:
        """For `compare`, which hands in `draw` so that no result depends on the report."""
        self._pairs, self._fits, self._draw = pairs, fits, draw
        self.summary: dict[str, Any] = plain({**about, **summary})
        self.models, self.problems = models, problems

    def __repr__(self) -> str:
        overall = self.summary["overall"]
        return f"<Comparison: {overall['n']} pairs, GNSS minus sonde {overall['bias']:+.2f} kg/m²>"

    @cached_property
    def pairs(self) -> "pd.DataFrame":
        return to_frame({name: column.copy() for name, column in self._pairs.items()})

    def write(
        self,
        folder: PathLike,
        *,
        report: bool = True,
        figures: Literal["png", "svg", "pdf"] | None = None,
    ) -> None:
        """Write pairs.csv, summary.json, models.json and report.html.

        With `figures`, each figure is also saved in that format under figures/.
        """
        if figures is not None:
            check_choice("figures", figures, FIGURE_FORMATS)
        about = {"format": "pwv-table", "format_version": TABLE_VERSION}
        write_tables(
            os.path.join(folder, "pairs.csv"),
            [self._pairs],
            about | {key: self.summary[key] for key in _PROVENANCE},
        )
        write_json(os.path.join(folder, "summary.json"), self.summary)
        self.models.write(os.path.join(folder, "models.json"))
        for name, written in (("report.html", report), ("figures", figures)):
            if not written:
                note_leftover(folder, name)
        if report or figures:
            self._draw(self, folder, report, figures)


def summary_of(result: Comparison) -> Summary:
    return cast(Summary, result.summary)


def view_of(result: Comparison, entry: StationPair) -> tuple[Table, StationFit]:
    """The pairs and the soundings behind one entry of `summary["stations"]`."""
    pairs = result._pairs
    own = (pairs["sonde_station"] == entry["sonde_station"]) & (
        pairs["gnss_station"] == entry["gnss_station"]
    )
    return take(pairs, own), result._fits[entry["sonde_station"]]


def all_pairs(result: Comparison) -> Table:
    return result._pairs
