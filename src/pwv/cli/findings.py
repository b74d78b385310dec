"""Printing the statistics and findings of a comparison on the terminal."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from pwv.cli.terminal import print_table, printable, show
from pwv.wording import number

if TYPE_CHECKING:
    from pwv.analysis.comparison.results import Result

_MOST_LISTED = 3  # pairs of stations up to which the change points are listed


def _statistics(period: Any, distance: str) -> tuple[Any, ...]:
    return (
        period["start"][:10],
        period["end"][:10],
        distance,
        period["n"],
        number(period["bias"], sign=True),
        number(period["sd"]),
        number(period["rms"]),
        number(period["r"], 4),
    )


def _rows(entries: Sequence[Any], columns: Sequence[str]) -> Iterable[tuple[Any, ...]]:
    """A row for each whole record, and then for each of its periods between change points."""
    for entry in entries:
        stations = [entry[name] for name in columns]
        yield (*stations, *_statistics(entry, distance=number(entry["distance"], 1)))
        if entry["steps"]:
            for period in entry["periods"]:
                yield ("", "", *_statistics(period, distance=""))


def _print_list(lines: Iterable[str]) -> None:
    for line in lines:
        show(textwrap.fill(printable(line), 88, initial_indent="- ", subsequent_indent="  "))


def print_findings(result: "Result") -> None:
    from pwv.analysis.comparison.results import instruments_of_result
    from pwv.report.findings import change_point_sentences, overall_findings
    from pwv.report.sources import methods, network_methods

    instruments = instruments_of_result(result)
    entries = result.summary["stations"]
    first, second = instruments.names
    show(printable(f"Integrated water vapour (IWV), {second} minus {first}, in kg/m²:"))
    titles = (first, second, "from", "to", "km", "pairs", "bias", "standard deviation", "RMSE", "r")
    print_table(titles, _rows(entries, instruments.stations), left=4)
    show()
    if "labels" in result.summary:
        if len(entries) == 1:
            _print_list(methods(entries[0], instruments))
        else:
            _print_list(network_methods(entries, instruments))
    _print_list(overall_findings(result))
    if 1 < len(entries) <= _MOST_LISTED:
        for entry in entries:
            name = " and ".join(entry[column] for column in instruments.stations)
            _print_list(f"{name}: {line}" for line in change_point_sentences(entry, instruments))
