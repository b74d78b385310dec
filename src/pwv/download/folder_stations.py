"""Find the GNSS stations and years in a folder, so that barometers can be downloaded for them."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from pwv.data.stations import Sites, merged_ids
from pwv.data.table import Table, concat, groups, median_of, numbers
from pwv.download.catalogues import StationEntry
from pwv.download.file_requests import Span
from pwv.errors import DataError, OptionError
from pwv.io.context.log import Log
from pwv.io.context.options import ReadOptions
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import DELAY_KINDS, load_stations
from pwv.io.reading.sorting import sort_folders
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import find_inputs
from pwv.option_names import option
from pwv.parallel.workers import HERE
from pwv.warning import warn


def _survey(delays: Paths, options: ReadOptions) -> tuple[dict[str, set[int]], list[Table]]:
    """Each station's years, and the positions that the files give."""
    years: dict[str, set[int]] = defaultdict(set)
    places, log = [], Log()
    for kind, table, _ in Scan(DELAY_KINDS, options).run(find_inputs(delays, log), log, HERE):
        if kind == "stations":
            places.append(table)
            continue
        for station, rows in groups(table["station"]):
            # A year of GPS time begins some seconds before that of UTC.
            time = table["time"][rows] + np.timedelta64(60, "s")
            years[station].update(np.unique(time.astype("datetime64[Y]").astype(int) + 1970))
            place = {"station": np.array([station], object)}
            for axis in ("latitude", "longitude"):
                place[axis] = np.array([median_of(numbers(table, axis)[rows])])
            places.append(place)
    return years, places


def antennas_in(folder: Path, span: Span) -> list[tuple[StationEntry, list[int]]]:
    options = ReadOptions(on_error="skip")
    files = sort_folders([folder], options)
    years, places = _survey(files.of("delays"), options)
    if not years:
        raise OptionError(
            f"a barometer needs a station, and {folder} holds no delays: name a station "
            f"with {option('gnss')}"
        )
    sites = Sites(concat([load_stations(files.of("stations"), options, Log()), *places]))
    merged: dict[str, set[int]] = defaultdict(set)
    for station, name in merged_ids(years).items():
        merged[name] |= years[station] & set(span.years)
    entries = [StationEntry(station, "", *sites.find(station)) for station in merged]
    unplaced = [entry.station for entry in entries if np.isnan(entry.latitude)]
    if unplaced:
        advice = f"the position of {unplaced[0]} is unknown: add it to {folder / 'stations.csv'}"
        if len(unplaced) == len(entries):
            raise DataError(advice)
        warn(advice)
    return [(e, sorted(map(int, merged[e.station]))) for e in entries if e.station not in unplaced]
