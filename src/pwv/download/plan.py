"""The list of files that one `fetch` needs for its stations, and what their absence means."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path

from pwv.data.geodesy import find_geoid
from pwv.data.stations import complete_heights
from pwv.download import file_requests
from pwv.download.cache import Cache
from pwv.download.catalogues import StationEntry, as_table, catalogue
from pwv.download.choosing import Wanted
from pwv.download.era5 import from_era5
from pwv.download.file_requests import GNSS_SOURCES, SONDE_SOURCES, FileRequest, Span
from pwv.download.filling import Filled
from pwv.download.folder import add_stations
from pwv.download.folder_stations import antennas_in
from pwv.download.histories import add_changes, changes_of
from pwv.errors import Problem, ReadError
from pwv.io.web.transport import DownloadFailure
from pwv.option_names import option
from pwv.warning import warn
from pwv.wording import counted

_FIRST_GNSS = datetime(1994, 1, 1)


class Plan:
    """Collects the requests. Those that the user did not ask for may fail with only a warning."""

    def __init__(
        self, cache: Cache, folder: Path, span: Span, sondes: list[Wanted], antennas: list[Wanted]
    ) -> None:
        self._cache, self._folder, self._span, self._sondes = cache, folder, span, sondes
        self._antennas = [
            Wanted(entry, period._replace(start=min(max(period.start, _FIRST_GNSS), period.end)))
            for entry, period in antennas
        ]
        self.stations = [*sondes, *self._antennas]
        self.requests: list[FileRequest] = []
        self._problems: list[Problem] = []
        self._essential: set[str] = set()  # labels; if all of these are missing, the run has failed
        self._optional: set[str] = set()
        self._needs_heights = bool(antennas)

    def _add(self, requests: Iterable[FileRequest], labels: set[str]) -> None:
        for request in requests:
            self.requests.append(request)
            labels.add(request.label)

    def add_station_data(self, sonde_source: str, gnss_source: str) -> None:
        for wanted in self._sondes:
            self._add(SONDE_SOURCES[sonde_source](*wanted, self._folder), self._essential)
        for wanted in self._antennas:
            self._add(GNSS_SOURCES[gnss_source](*wanted), self._essential)

    @cached_property
    def _places(self) -> Sequence[tuple[StationEntry, Sequence[int]]]:
        """Where a pressure is needed, and in which years."""
        named = [
            (entry, [year for year in span.years if year >= _FIRST_GNSS.year] or [span.end.year])
            for entry, span in self._antennas or self._sondes
        ]
        return named or antennas_in(self._folder, self._span)

    def _add_barometers(self, is_asked: bool) -> None:
        self._needs_heights, places = True, self._places
        try:
            listed = catalogue(self._cache, "ghcnh")
        except ReadError as error:
            if is_asked:
                self._problems += error.problems
            else:
                warn(f"no barometer is downloaded: {error}")
            return
        for entry, years in places:
            requests = file_requests.from_ghcnh(listed, entry, years)
            self._add(requests, self._essential if is_asked else self._optional)

    def add_pressure(self, barometer: bool | None, era5: bool, vmf: str | None) -> None:
        if barometer or (barometer is None and self._sondes and self._antennas):
            self._add_barometers(is_asked=bool(barometer))
        if era5:
            self._add(from_era5(self._places, self._folder), self._essential)
        if vmf:
            self._add(file_requests.vmf_grids(vmf, self._span), self._essential)
        self._needs_heights |= era5

    def add_grids(self, gpt3: bool, geoid: bool | None) -> None:
        if gpt3:
            self.requests.append(file_requests.gpt3_grid())
        if geoid or (geoid is None and self._needs_heights and not find_geoid(None)):
            self.requests.append(file_requests.geoid_grid())

    def describe_stations(self, filled: Filled, histories: bool) -> None:
        """Write stations.csv and changes.csv."""
        if not (self.stations and filled.urls):
            return
        grid = file_requests.geoid_grid().options[0].url
        geoid = next((path for path, url in filled.urls.items() if url == grid), find_geoid(None))
        sites = as_table(wanted.entry for wanted in self.stations)
        add_stations(self._folder / "stations.csv", complete_heights(sites, geoid))
        if histories:
            self._write_changes(filled)

    def _write_changes(self, filled: Filled) -> None:
        rows = []
        for key, stations in (("igra", self._sondes), ("ngl", self._antennas)):
            entries = [entry for entry, _ in stations if entry.station in filled.newest]
            if not entries:
                continue
            try:
                rows += changes_of(self._cache, key, entries)
            except (DownloadFailure, ReadError) as failure:
                warn(
                    f"the equipment changes of {counted(len(entries), 'station')} were not "
                    f"downloaded: {failure}"
                )
        if rows:
            add_changes(self._folder, rows)

    def problems_of(self, filled: Filled) -> list[Problem]:
        """The missing files that the user asked for. The others give a warning here."""
        asked_for, optional = [], []
        for request, problem in filled.missing:
            if request.label in self._optional:
                optional.append(problem)
            else:
                asked_for.append(problem)
        if optional:
            warn(
                f"{counted(len(optional), 'year')} of a barometer could not be downloaded, first "
                f"{optional[0].cause}. Those years get a less accurate pressure, unless you give "
                f"{option('era5', True)}"
            )
        return self._problems + asked_for

    def has_failed(self, filled: Filled) -> bool:
        missing = {request.label for request, _ in filled.missing}
        return bool(self._essential) and self._essential <= missing
