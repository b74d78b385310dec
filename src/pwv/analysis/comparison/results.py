"""The results of `compare` and `intercompare`."""

import os
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, cast

from pwv.analysis.comparison.instruments import A_AND_B, SONDE_AND_GNSS, Instruments
from pwv.analysis.comparison.pairing import Fits
from pwv.analysis.comparison.summary_types import Summary
from pwv.data.frames import to_frame
from pwv.data.table import Table, split, take
from pwv.errors import Problem, check_choice
from pwv.io.context.log import note_leftover
from pwv.io.context.storage import StorageOptions, using_storage
from pwv.io.output.atomic import PathLike, plain, write_json
from pwv.io.output.provenance import TABLE_VERSION
from pwv.io.output.table_files import write_tables
from pwv.io.output.uploads import output_folder
from pwv.models.fitted import Models
from pwv.models.fitting import CrossValidatedFit
from pwv.warning import once_for_each_cause

if TYPE_CHECKING:
    import pandas as pd

SUMMARY_VERSION = 1
FIGURE_FORMATS = ("png", "svg", "pdf")
_NETWORK_COLUMNS = ("time", "iwv_difference", "outlier", "latitude", "longitude")
_PROVENANCE = (
    "pwv_version",
    "command",
    "options",
    "constants",
    "input_count",
    "inputs",
    "unreadable_count",
    "unreadable",
)

# Draws a result into a folder. The last arguments say whether to write the report, in which
# format to save the figures, and how many cores to use.
Drawer = Callable[["Comparison | Intercomparison", PathLike, bool, str | None, int], None]


class Comparison:
    """Pairs of IWV, their error analysis, and the models behind them.

    Attributes:
        pairs: A row per sounding and GNSS station.
        summary: The content of summary.json.
        models: Each radiosonde station's models, fitted on all of its soundings.
        problems: Input that was skipped as unreadable.
    """

    def __init__(
        self,
        pairs: Table,
        summary: Summary,
        about: Mapping[str, Any],
        fits: Fits,
        models: Models,
        problems: list[Problem],
        draw: Drawer,
        threads: int = 1,
    ) -> None:
        """Called by `compare`. It passes `draw`, so this module need not import the report."""
        self._pairs = pairs
        self._fits = fits
        self._draw = draw
        self._threads = threads
        self.summary: dict[str, Any] = plain({**about, **summary})
        self.models = models
        self.problems = problems

    def __repr__(self) -> str:
        overall = self.summary["overall"]
        return f"<Comparison: {overall['n']} pairs, GNSS minus sonde {overall['bias']:+.2f} kg/m²>"

    @cached_property
    def pairs(self) -> "pd.DataFrame":
        return to_frame(self._pairs)

    def write(
        self,
        folder: PathLike,
        *,
        report: bool = True,
        figures: Literal["png", "svg", "pdf"] | None = None,
        storage_options: StorageOptions | None = None,
    ) -> None:
        """Write pairs.csv, summary.json, models.json and report.html.

        With `figures`, each figure is also saved in that format under figures/.
        """
        _write(self, folder, report, figures, storage_options)


class Intercomparison:
    """Pairs of IWV from any two tables, A and B, and their error analysis.

    Attributes:
        pairs: A row per time and pair of stations.
        summary: The content of summary.json.
        problems: Input that was skipped as unreadable.
    """

    def __init__(
        self,
        pairs: Table,
        summary: Mapping[str, Any],
        problems: list[Problem],
        draw: Drawer,
        threads: int = 1,
    ) -> None:
        """Called by `intercompare`."""
        self._pairs = pairs
        self._draw = draw
        self._threads = threads
        self.problems = problems
        self.summary: dict[str, Any] = plain(dict(summary))

    def __repr__(self) -> str:
        overall = self.summary["overall"]
        a, b = self.summary["labels"]
        return (
            f"<Intercomparison: {overall['n']} pairs, {b} minus {a} {overall['bias']:+.2f} kg/m²>"
        )

    @cached_property
    def pairs(self) -> "pd.DataFrame":
        return to_frame(self._pairs)

    def write(
        self,
        folder: PathLike,
        *,
        report: bool = True,
        figures: Literal["png", "svg", "pdf"] | None = None,
        storage_options: StorageOptions | None = None,
    ) -> None:
        """Write pairs.csv, summary.json and report.html, and with `figures` each figure too."""
        _write(self, folder, report, figures, storage_options)


Result = Comparison | Intercomparison


def _write(
    result: Result,
    output: PathLike,
    report: bool,
    figures: str | None,
    storage: StorageOptions | None,
) -> None:
    if figures is not None:
        check_choice("figures", figures, FIGURE_FORMATS)
    about = {"format": "pwv-table", "format_version": TABLE_VERSION}
    about |= {key: result.summary[key] for key in _PROVENANCE if key in result.summary}
    with once_for_each_cause(), using_storage(storage), output_folder(output) as folder:
        write_tables(os.path.join(folder, "pairs.csv"), [result._pairs], about, result._threads)
        write_json(os.path.join(folder, "summary.json"), result.summary, levels=3)
        if isinstance(result, Comparison):
            result.models.write(os.path.join(folder, "models.json"))
        for name, written in (("report.html", report), ("figures", figures)):
            if not written:
                note_leftover(folder, name)
        if report or figures:
            result._draw(result, folder, report, figures, result._threads)


def summary_of(result: Comparison) -> Summary:
    return cast(Summary, result.summary)


def instruments_of_result(result: Result) -> Instruments:
    if isinstance(result, Comparison):
        return SONDE_AND_GNSS
    return A_AND_B.called(result.summary["labels"])


def pairs_of(result: Result, stations: tuple[str, str] | None = None) -> Table:
    """The pairs of the two given stations, or all pairs."""
    pairs = result._pairs
    if stations is None:
        return pairs
    first, second = (pairs[name] for name in instruments_of_result(result).stations)
    return take(pairs, (first == stations[0]) & (second == stations[1]))


def by_station_pair(result: Result) -> Iterator[tuple[tuple[str, str], Result]]:
    """Each pair of stations, with the part of the result that its page and its figures need."""
    instruments = instruments_of_result(result)
    groups = split(instruments.codes(result._pairs))
    for entry, (_, rows) in zip(result.summary["stations"], groups, strict=True):
        first, second = (entry[name] for name in instruments.stations)
        stations = first, second
        summary = {"stations": [entry], "options": result.summary["options"]}
        part = _part_of(result, take(result._pairs, rows), summary)
        if isinstance(result, Comparison) and isinstance(part, Comparison):
            part.summary["sondes"] = {first: result.summary["sondes"][first]}
            flags = result.summary["delay_flags"]
            part.summary["delay_flags"] = {second: flags[second]} if second in flags else {}
            part._fits = Fits(
                {first: result._fits.sondes[first]}, {stations: result._fits.of(*stations)}
            )
        yield stations, part


def network_part(result: Result) -> Result:
    """The part of the result that the figures of all stations together need."""
    instruments = instruments_of_result(result)
    columns = (*instruments.stations, *instruments.values, *_NETWORK_COLUMNS)
    keys = (*instruments.stations, "n", "bias", "intervals", "periods", "steps")
    entries = [{key: entry[key] for key in keys} for entry in result.summary["stations"]]
    summary = {"overall": result.summary["overall"], "stations": entries}
    return _part_of(result, {name: result._pairs[name] for name in columns}, summary)


def _part_of(result: Result, pairs: Table, summary: dict[str, Any]) -> Result:
    """A result that is small enough to send to a worker. It can only be drawn."""
    part = object.__new__(type(result))
    part._pairs = pairs
    part.summary = summary | {"labels": result.summary.get("labels")}
    return part


def fit_of(result: Comparison, stations: tuple[str, str], at_antenna: bool) -> CrossValidatedFit:
    return result._fits.of(*stations) if at_antenna else result._fits.sondes[stations[0]]
