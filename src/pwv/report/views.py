"""Selecting the part of a result that one figure shows."""

from typing import Any, NamedTuple

from pwv.analysis.comparison.instruments import Instruments
from pwv.analysis.comparison.results import (
    Comparison,
    Result,
    fit_of,
    instruments_of_result,
    pairs_of,
    summary_of,
)
from pwv.analysis.comparison.summary_types import SondeFindings
from pwv.data.table import Table
from pwv.errors import OptionError
from pwv.models.fitting import CrossValidatedFit
from pwv.report.style import literal

Station = str | tuple[str, str] | None


class View(NamedTuple):
    """The pairs and statistics that one figure shows."""

    pairs: Table
    statistics: Any  # their entry in the summary
    instruments: Instruments

    @property
    def names(self) -> list[str]:
        """The names of the two instruments, for a legend or an axis."""
        return [literal(name) for name in self.instruments.titles]

    @property
    def difference(self) -> str:
        first, second = self.instruments.names
        return literal(f"{second} − {first} IWV (kg/m²)")


def stations_in(entry: Any, instruments: Instruments) -> tuple[str, str]:
    return entry[instruments.stations[0]], entry[instruments.stations[1]]


def _entry(result: Result, station: Station) -> Any:
    """The summary's entry for `station`, which is the id of either station or both ids.

    If several pairs of stations match, the one with most data is returned.
    """
    instruments = instruments_of_result(result)
    entries = result.summary["stations"]
    wanted = {station} if isinstance(station, str) else set(station or ())
    matching = [entry for entry in entries if stations_in(entry, instruments) == station]
    if not matching:
        matching = [entry for entry in entries if wanted <= set(stations_in(entry, instruments))]
    if not matching:
        raise OptionError(f"station {station} is in no pair of this comparison")
    return max(matching, key=lambda entry: entry["n"])


def view(result: Result, station: Station, pooled: bool = False) -> View:
    """Select one pair of stations, or with `pooled` and no `station`, all of them together."""
    instruments = instruments_of_result(result)
    if pooled and station is None:
        return View(pairs_of(result), result.summary["overall"], instruments)
    entry = _entry(result, station)
    return View(pairs_of(result, stations_in(entry, instruments)), entry, instruments)


def _sonde_entry(result: Comparison, station: Station) -> Any:
    if not isinstance(result, Comparison):
        raise OptionError("this figure needs soundings, so give it the result of pwv.compare")
    return _entry(result, station)


def fit_view(result: Comparison, station: Station, at_antenna: bool = False) -> CrossValidatedFit:
    entry = _sonde_entry(result, station)
    return fit_of(result, (entry["sonde_station"], entry["gnss_station"]), at_antenna)


def sonde_view(result: Comparison, station: Station) -> SondeFindings:
    return summary_of(result)["sondes"][_sonde_entry(result, station)["sonde_station"]]
