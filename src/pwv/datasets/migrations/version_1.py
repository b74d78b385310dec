"""The migration from format version 1.

A stage of version 1 holds one block in each chunk, and its index lists its input files. If several
stages hold one file, the latest counts. Nothing has a checksum, and the stations, models and geoid
were not recorded.
"""

import json
import os
from collections import defaultdict
from typing import Any

import numpy as np

from pwv.data.flag_columns import FlagBits
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import id_key
from pwv.data.table import Array, Table, concat, length, median_of, numbers, take
from pwv.data.times import seconds
from pwv.datasets.catalogue import InputFile, StoredFile, path_from
from pwv.datasets.migrations.leftovers import NEEDS_STATIONS
from pwv.datasets.migrations.old_stages import grid_row, read_chunk, read_index
from pwv.datasets.result_files import read_result_file
from pwv.datasets.row_hashes import checksum, text_hash
from pwv.datasets.stages import StageWriter, Written, all_contents, is_fault_of_system
from pwv.datasets.stored_files import STAGES, StoredFiles, by_series
from pwv.engine.store.blocks import GRID_COLUMNS, load_rows
from pwv.io.context.inputs import is_url
from pwv.io.output.atomic import plain
from pwv.io.web.urls import lasting_name
from pwv.warning import warn


def _converted(scratch: str, path: str, blocks: list[Any], files: Array) -> list[Written]:
    """`files` are the new numbers of the stage's inputs, or 0 where a later stage has them."""
    writer = StageWriter(scratch)
    for kind, _, _, _, first, last, _, _, place, *_ in blocks:
        table = read_chunk(path, *place[:2])
        table["input"] = files[table["input"]]
        if "flags" in table:  # they had 32 bits
            table["flags"] = table["flags"].astype(FlagBits)
        if kind == "reanalysis":
            grid = table["grid"][0]
            content = int(checksum(grid), 16) if os.path.isfile(grid) else text_hash(grid)
            table = grid_row(table, first, last, content)
        writer.add(kind, take(table, table["input"] > 0))
    return writer.close()


def _take_stages(stored: StoredFiles) -> None:
    catalogue, indexes = stored.catalogue, {}
    for name in sorted(name for name in os.listdir(stored.path(STAGES)) if name.endswith(".stage")):
        try:
            index = json.loads(read_index(stored.path(name := f"{STAGES}/{name}")))
            indexes[name] = index["inputs"], index["blocks"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            if is_fault_of_system(error):
                raise
            catalogue.files[name] = StoredFile()  # which will be found damaged
    latest = {(row[0], row[1]): row for inputs, _ in indexes.values() for row in inputs}
    for name, (inputs, blocks) in indexes.items():
        files = [catalogue.new_number() * (latest[row[0], row[1]] is row) for row in inputs]
        try:
            written = _converted(
                stored.scratch, stored.path(name), blocks, np.array(files, np.int32)
            )
        except (OSError, ValueError, KeyError, IndexError) as error:
            if is_fault_of_system(error):
                raise
            catalogue.files[name] = StoredFile()
            continue
        stored.add(written)
        contents = all_contents(stage.inputs for stage in written)
        for (role, location, *_), number in zip(inputs, files, strict=True):
            if number in contents:
                path = lasting_name(location) if is_url(location) else location
                relative = path_from(stored.folder, path)
                # It gets no stamp, so it is read again when a run finds it.
                catalogue.inputs[number] = InputFile(
                    role, [path], relative, delivery=number, contents=contents[number]
                )
    stored.check()


def _listed_site(rows: Table, staged: Table, geoid: bool) -> Table:
    """The position that only a stations file can have given the rows, or else nothing."""
    given = np.array(
        [rows[name][0] if np.ptp(rows[name]) == 0 else np.nan for name in SITE_COLUMNS]
    )
    own = np.array([median_of(numbers(staged, name)) for name in SITE_COLUMNS])
    differs = ~np.isnan(given) & (given != own)
    differs[:2] = differs[:2].any()
    if geoid and (given[2:] == own[2:]).any():
        differs[2:] = False  # the other height came from the geoid
    if not differs.any():
        return {}
    listed = np.where(differs, given, np.nan)[:, None]
    return {"station": rows["station"][:1]} | dict(zip(SITE_COLUMNS, listed, strict=True))


def _columns(rows: Table, source: int) -> Table:
    """The values that a reanalysis gave these rows, because its file may be gone."""
    rows = take(rows, rows["met_source"] == "reanalysis")
    supplied = {
        name: np.where(rows[f"{name}_model"] == "supplied", rows[name], np.nan)
        for name in ("tm", "zhd")
    }
    return supplied | {
        **{
            name: rows[name]
            for name in ("station", "time", "pressure", "temperature", *SITE_COLUMNS)
        },
        "year": rows["time"].astype("datetime64[Y]").astype(np.int64) + 1970,
        "grid": np.zeros(length(rows), np.uint64),
        "input": np.full(length(rows), source, np.int32),
    }


def _take_partitions(stored: StoredFiles) -> None:
    """Recover the positions and the reanalysis columns from the results, and look for lost rows."""
    catalogue, blocks = stored.catalogue, list(stored.blocks(stored.intact()))
    series, sites, columns = defaultdict(list, by_series(blocks)), [], StageWriter(stored.scratch)
    grids = load_rows(series["reanalysis", ""])
    # If such meteorology was used for another station, its position was in a stations file.
    unplaced = {block.source for block in blocks if block.kind == "met" and None in block.site}
    for name in catalogue.result_files:
        if not length(rows := read_result_file(os.path.join(stored.folder, name))):
            continue
        first, last = seconds(rows["time"]).min(), seconds(rows["time"]).max()
        kind = "delays" if catalogue.about["command"] == "retrieve" else "results"
        own = series[kind, station := id_key(rows["station"][0])]
        staged = load_rows(block for block in own if block.first <= last and block.last >= first)
        if not staged or not np.isin(rows["time"], staged["time"]).all():
            if not stored.damaged:  # a stage was deleted, and its name is not known
                catalogue.files[f"{STAGES}/*.stage"] = StoredFile()
        elif kind == "delays":
            sites.append(_listed_site(rows, staged, bool(catalogue.about["options"].get("geoid"))))
            borrowed = set(rows["met_source"]) & unplaced
            if borrowed - {block.source for block in series["met", station]}:
                catalogue.kept[NEEDS_STATIONS] = True
            if grids:
                columns.add(GRID_COLUMNS, _columns(rows, grids["input"][0]))
    stored.add(columns.close())
    if latest := {site["station"][0]: site for site in sites if site}:
        catalogue.kept["stations"] = plain(concat(list(latest.values())))


def migrate(stored: StoredFiles, old: dict[str, Any]) -> None:
    stored.catalogue.result_files = {name: StoredFile() for name in old["partitions"]}
    if old["options"].get("stations"):
        stored.catalogue.kept[NEEDS_STATIONS] = True
    if old["command"] == "integrate":
        warn(
            f"{stored.folder} has format version 1. A sounding keeps its old quality flags until "
            "its input file is read again"
        )
    _take_stages(stored)
    _take_partitions(stored)
