"""Quality control of a stream of soundings, in bounded memory and with stations in any order.

The diagnostics of the soundings are written to a temporary file in groups, each sorted by station.
Each station's record is then read back and checked by itself. The quality flags are returned in the
order of the stream.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import IO

import numpy as np

from pwv.data.flag_columns import FlagBits
from pwv.data.soundings import offsets_of
from pwv.data.surface import DIAGNOSTIC_COLUMNS, SOUNDING_COLUMNS
from pwv.data.table import Table, concat, factorize, length, take
from pwv.engine.scratch import FixedRows, scratch_file
from pwv.parallel.workers import HERE, Workers
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.quality.soundings import check_soundings, check_station, check_stations, checking_time
from pwv.quality.station_record import StationRecord, make_record, representative_soundings

GROUP_ROWS = 1 << 16  # up to this many soundings are checked in memory
_QUALITY = np.dtype([("row", np.int64), ("flags", FlagBits), ("height_shift", np.float64)])


class _Groups:
    """Holds the diagnostics and quality flags in temporary files, for a stream that is long."""

    def __init__(self, files: Sequence[IO[bytes]], example: Table, limits: Limits) -> None:
        columns = [(name, example[name].dtype) for name in (*SOUNDING_COLUMNS, *DIAGNOSTIC_COLUMNS)]
        self._diagnostics = FixedRows(files[0], np.dtype([("row", np.int64), *columns]))
        self._quality = FixedRows(files[1], _QUALITY)
        self._limits = limits
        self._starts = [0]
        self._places: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self._counts: Counter[str] = Counter()

    def add(self, soundings: Table) -> None:
        codes, names = factorize(soundings["station"])
        order, start = np.argsort(codes, kind="stable"), self._starts[-1]
        soundings = take(soundings, order) | {"row": order}
        counts = np.bincount(codes).tolist()
        for name, count in zip(names, counts, strict=True):
            self._places[name].append((start, count))
            self._counts[name] += count
            start += count
        self._diagnostics.write(self._starts[-1], soundings)
        # Some stations may end with too few soundings for a record. They are checked here, all at
        # once.
        if min(self._counts[name] for name in names) < thresholds.FEWEST_SOUNDINGS:
            self._check_rows(self._starts[-1], soundings, None)
        self._starts.append(start)

    def _check_rows(self, start: int, soundings: Table, record: StationRecord | None) -> None:
        self._quality.write(
            start, check_soundings(soundings, record, self._limits) | {"row": soundings["row"]}
        )

    def _check_long_record(self, places: list[tuple[int, int]]) -> None:
        unique: list[Table] = []
        for place in places:
            unique.append(representative_soundings(self._diagnostics.read(*place)))
            if sum(map(length, unique)) > 2 * max(length(unique[0]), GROUP_ROWS):
                unique = [representative_soundings(concat(unique))]
        record = make_record(
            representative_soundings(concat(unique)) if len(unique) > 1 else unique[0]
        )
        for start, count in places:
            self._check_rows(start, self._diagnostics.read(start, count), record)

    def _check_records(self, records: list[list[tuple[int, int]]], workers: Workers) -> None:
        """Check the stations whose records fit in memory."""
        arguments = (
            (concat([self._diagnostics.read(*place) for place in places]), self._limits)
            for places in records
        )
        seconds = checking_time(len(records), sum(n for places in records for _, n in places))
        found = workers.spread(_quality_by_row, arguments, len(records), seconds)
        for places, quality in zip(records, found, strict=True):
            sizes = [count for _, count in places]
            for (start, _), own in zip(places, _in_batches(quality, sizes), strict=True):
                self._quality.write(start, own)

    def results(self, workers: Workers) -> Iterator[Table]:
        records = []
        for name, places in self._places.items():
            if self._counts[name] > 2 * GROUP_ROWS:
                self._check_long_record(places)
            elif self._counts[name] >= thresholds.FEWEST_SOUNDINGS:
                records.append(places)
        self._check_records(records, workers)
        for start, end in pairwise(self._starts):
            quality = self._quality.read(start, end - start)
            yield take(quality, np.argsort(quality.pop("row"), kind="stable"))


def _quality_by_row(soundings: Table, limits: Limits) -> Table:
    return check_station(soundings, limits) | {"row": soundings["row"]}


def _in_batches(quality: Table, sizes: Sequence[int]) -> Iterator[Table]:
    edges = offsets_of(sizes).tolist()
    return (take(quality, slice(start, end)) for start, end in pairwise(edges))


def check_stream(
    batches: Iterable[Table], limits: Limits, workers: Workers = HERE
) -> Iterator[Table]:
    """The flags and height shifts for each batch of soundings. No batch may be empty.

    All batches are read before the first result is returned.
    """
    with scratch_file() as diagnostics_file, scratch_file() as quality_file:
        groups: _Groups | None = None
        held: list[Table] = []
        sizes: list[list[int]] = []
        rows = 0
        for batch in batches:
            if rows >= GROUP_ROWS:
                groups = groups or _Groups((diagnostics_file, quality_file), batch, limits)
                groups.add(concat(held))
                sizes.append([length(table) for table in held])
                held, rows = [], 0
            held.append({k: batch[k] for k in ("station", *SOUNDING_COLUMNS, *DIAGNOSTIC_COLUMNS)})
            rows += length(batch)
        if not held:
            return
        sizes.append([length(table) for table in held])
        if groups:
            groups.add(concat(held))
        found = (
            groups.results(workers) if groups else [check_stations(concat(held), limits, workers)]
        )
        for quality, own_sizes in zip(found, sizes, strict=True):
            yield from _in_batches(quality, own_sizes)
