"""Lists the time series of ERA5 that some stations need from the Climate Data Store."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

from pwv.download import data_store, file_requests
from pwv.download.cache import DAY, FOREVER, RemoteFile
from pwv.download.catalogues import StationEntry
from pwv.download.checks import check_weather_model
from pwv.download.file_requests import FileRequest
from pwv.download.providers import provider

# Each variable's dataset, as a key of the provider's `paths`. A request can have only one variable.
# The levels come every six hours, which is too seldom for the tide of the pressure.
_VARIABLES = {
    "temperature": "dataset",
    "specific_humidity": "dataset",
    "geopotential": "dataset",
    "surface_pressure": "hourly_dataset",
}
_FOLDER = "met/era5"
_STEP = 0.25  # degrees between the nodes
_DELAY, _FINAL = timedelta(6), timedelta(100)  # until a day is published, and until it is final
_BYTES_PER_YEAR = 6e5


class Node(NamedTuple):
    """A node of ERA5's grid."""

    latitude: float
    longitude: float

    @classmethod
    def nearest_to(cls, entry: StationEntry) -> "Node":
        return cls(round(entry.latitude / _STEP) * _STEP, round(entry.longitude / _STEP) * _STEP)


def _joined_with_held(years: set[int], files: Iterable[Path]) -> tuple[int, int, list[Path]]:
    """The first and the last year to request, and the folder's files that the answer replaces.

    Files that overlap or adjoin the years become part of the request, so no time is there twice.
    """
    first, last = min(years), max(years)
    replaced = []
    for file in files:
        start, end = map(int, file.stem.rpartition("_")[2].split("-"))
        if start <= max(years) + 1 and end >= min(years) - 1:
            first, last = min(first, start), max(last, end)
            replaced.append(file)
    return first, last, replaced


def _request(node: Node, variable: str, years: set[int], label: str, folder: Path) -> FileRequest:
    source, now = provider("era5"), file_requests.now()
    prefix = f"era5_{node.latitude:+06.2f}_{node.longitude:+07.2f}_{variable}"
    held = sorted((folder / _FOLDER).glob(f"{prefix}_{'[0-9]' * 4}-{'[0-9]' * 4}.dat"))
    first, last, replaced = _joined_with_held(years, held)
    # The last hours of a year are interpolated towards the first epoch of the next.
    last_day = min(datetime(last + 1, 1, 1), now - _DELAY)
    request = {
        "variable": [variable],
        "location": node._asdict(),
        "date": [f"{first}-01-01/{last_day:%Y-%m-%d}"],
        "data_format": "csv",
    }
    dataset = source.paths[_VARIABLES[variable]]
    query = urlencode(node._asdict() | {"variable": variable, "years": f"{first}-{last}"})
    remote = RemoteFile(
        source,
        url=f"{source.base}/{dataset}?{query}",
        # It is a zip or a table, as the store decides. pwv reads both by their content.
        name=f"{prefix}_{first}-{last}.dat",
        check=check_weather_model,
        fresh=FOREVER if now - last_day > _FINAL else DAY,
        retrieve=partial(data_store.retrieve, dataset, request),
    )
    return FileRequest(
        f"ERA5's {variable.replace('_', ' ')} at {label}",
        _FOLDER,
        [remote],
        size=_BYTES_PER_YEAR * (last - first + 1),
        replaces=replaced,
    )


def from_era5(
    places: Iterable[tuple[StationEntry, Sequence[int]]], folder: Path
) -> Iterator[FileRequest]:
    """All years in one request, because the store runs only one at a time for each user.

    Neighbouring stations share their nearest node.
    """
    published = (file_requests.now() - _DELAY).year
    years_at: dict[Node, set[int]] = defaultdict(set)
    labels: dict[Node, str] = {}
    for entry, years in places:
        node = Node.nearest_to(entry)
        years_at[node].update(year for year in years if year <= published)
        labels.setdefault(node, entry.station)
    for node, needed in years_at.items():
        if needed:
            for variable in _VARIABLES:
                yield _request(node, variable, needed, labels[node], folder)
