"""Check that a downloaded file holds the requested data, by reading it with pwv's readers."""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from pwv.data.geodesy import distance, undulation
from pwv.data.soundings import meta_of
from pwv.data.stations import same_station
from pwv.data.table import Array, Table, factorize, length, median_of, numbers
from pwv.download.cache import Metadata
from pwv.errors import ReadError
from pwv.io.context.inputs import local_input
from pwv.io.context.options import ReadOptions
from pwv.io.formats.grids.files import ModelInput
from pwv.io.formats.grids.grid import ALL_NODES
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import KINDS
from pwv.io.reading.reader import Reader
from pwv.io.sources.containers import open_members
from pwv.io.web.transport import DownloadFailure, TemporaryFailure

_FURTHEST = 100.0  # km from the listed position; a sonde station may have moved
_LAUNCH_SLACK = np.timedelta64(3, "h")
_PRESSURES = ("pressure", "altimeter", "sea_level_pressure")


def _check_whole(path: str, name: str) -> None:
    """Detect a truncated archive. Without a stated length, the transfer may not reveal it."""
    try:
        for member in open_members(name, path, lambda _: None):
            if member.failure and not member.in_archive:
                raise member.failure
            if not member.in_archive:
                deque(member.rest, maxlen=0)
    except Unreadable as error:
        raise TemporaryFailure(f"the downloaded file is damaged: {error.cause}") from None


def _tables(path: str, name: str, kind: str) -> Iterator[Table]:
    """Yield the file's tables. Bad lines are not reported until the file is used."""
    _check_whole(path, name)
    reader = Reader((kind,), ReadOptions())
    has_data = False
    item = local_input(path, os.stat(path), named=True)._replace(name=name)
    for part in reader.batches([item]):
        table = meta_of(part.data) if part.kind == "soundings" else part.data
        if part.kind == kind and (kind in ("climatology", "reanalysis") or length(table)):
            has_data = True
            yield table
    if not has_data:
        log = reader.log()
        causes = [f": {problem.cause}" for problem in log.problems + log.skipped_files]
        raise DownloadFailure(
            f"the downloaded file is not {KINDS[kind]}{causes[0] if causes else ''}"
        )


def _days_of(time: Array) -> set[date]:
    return set(np.unique(time.astype("datetime64[D]")).tolist())


@dataclass(frozen=True)
class Expected:
    """What a downloaded file must contain. Calling it checks a file and returns its metadata."""

    kind: str
    station: str
    period: np.datetime64 | None = None  # a year or a day that the data must overlap
    position: tuple[float, float] | None = None  # for a file that names no station
    launch: np.datetime64 | None = None  # the nominal time of a single sounding

    def __call__(self, path: str, name: str) -> Metadata:
        ends, days, pressure_days, rows = [], set(), set(), 0
        for table in _tables(path, name, self.kind):
            self._check_station(table)
            ends += [table["time"].min(), table["time"].max()]
            has_pressure = ~np.isnan([numbers(table, name) for name in _PRESSURES]).all(axis=0)
            days |= _days_of(table["time"])
            pressure_days |= _days_of(table["time"][has_pressure])
            rows += length(table)
        first, last = min(ends), max(ends)
        if self.launch is not None and abs(first - self.launch) > _LAUNCH_SLACK:
            raise DownloadFailure(f"the downloaded sounding was launched at {first}")
        if self.period is not None:
            # A file of GPS time starts some seconds before its period.
            hour, unit = np.timedelta64(1, "h"), self.period.dtype
            if not (first + hour).astype(unit) <= self.period <= (last + hour).astype(unit):
                raise DownloadFailure(
                    f"the downloaded file spans {first} to {last}, and not {self.period}"
                )
        extent = {"first": str(first), "last": str(last), "days": len(days), "rows": rows}
        return extent | {"pressure_days": len(pressure_days)}

    def _check_station(self, table: Table) -> None:
        for station in factorize(table["station"])[1]:
            if not same_station(station, self.station):
                raise DownloadFailure(
                    f"the downloaded file is of the station {station}, not {self.station}"
                )
        if self.position:
            place = (median_of(numbers(table, axis)) for axis in ("latitude", "longitude"))
            apart = float(distance(*self.position, *place))
            if apart > _FURTHEST:
                raise DownloadFailure(
                    f"the downloaded file is of another station, {apart:.0f} km away"
                )


def _times_with_values(model: ModelInput) -> Array:
    """A series at one point can list times whose values are empty."""
    time = model.times
    for grid in model.grids:
        for field in grid.fields.values():
            if grid.mesh.size == 1 and field.times is not None:
                values = field.read(np.arange(len(field.times)), ALL_NODES)
                is_empty = np.isnan(values).all(axis=(1, 2))
                time = np.setdiff1d(time, field.times[is_empty])
    return time


def check_weather_model(path: str, name: str) -> Metadata:
    parts: list[Any] = list(_tables(path, name, "reanalysis"))
    try:
        for part in parts:
            part.check_values()
        time = np.unique(np.concatenate([_times_with_values(part) for part in parts]))
    except ReadError as error:
        raise DownloadFailure(
            f"the downloaded file is damaged: {error.problems[0].cause}"
        ) from None
    if not any(len(part.times) for part in parts):  # an orography
        return {}
    if not time.size:
        raise DownloadFailure("the downloaded file has only empty values")
    days = len(_days_of(time))
    return {"first": str(time[0]), "last": str(time[-1]), "days": days, "rows": len(time)}


def check_climatology(path: str, name: str) -> Metadata:
    list(_tables(path, name, "climatology"))
    return {}


def check_geoid(path: str, name: str) -> Metadata:
    latitude, longitude = np.array([[-85.0, 0, 85], [170, 0, -170]])
    try:
        if not np.isnan(undulation(path, latitude, longitude)).any():
            return {}
    except ReadError:
        pass
    raise DownloadFailure("the downloaded file is not a global geoid grid")
