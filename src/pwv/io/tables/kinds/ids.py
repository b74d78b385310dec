"""Finds the station id of each row of a table."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pyarrow.compute as pc

from pwv.data.stations import ID_SEPARATOR
from pwv.data.table import Array, Table, factorize, pick
from pwv.io.tables.cells import as_scalar, as_text, blanked, is_blank
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.raw_table import RawTable, SourceFile

ID_COLUMNS = {"station", "name", "usaf", "wban", "gnss_station", "location", "other_id"}
_LIKE_AN_ID = re.compile(r"[A-Z\d][-A-Z\d_]*|[a-z\d]{4}|\w*\d\w*")


def with_one_id(raw: RawTable, chosen: Collection[str]) -> RawTable:
    """For a list of stations: choose its main column of ids, and join the others as `other_ids`.

    The main one is the user's choice, or else the first that has an id in every row.
    """
    ids = [c for name in ("station", "other_id") for c in raw.columns if c.name == name]
    columns = [column for column in raw.columns if column.name not in ("station", "other_id")]

    def rank(column: Column) -> tuple[bool, ...]:
        title = column.title.lower()
        return title not in chosen, title != "station", bool(is_blank(column.cells).any())

    if ids and (ids[0].name == "station" or not raw.names & {"name", "usaf"}):
        ranks = list(map(rank, ids))
        columns.append(ids.pop(ranks.index(min(ranks)))._replace(name="station"))
    if ids:
        cells = [blanked(as_text(column.cells), is_blank(column.cells)) for column in ids]
        joined = pc.binary_join_element_wise(*cells, as_scalar(ID_SEPARATOR))
        title = " and ".join(column.title for column in ids)
        columns.append(Column("other_ids", "", title, cells=pc.utf8_trim(joined, ID_SEPARATOR)))
    return raw._replace(columns=columns)


def with_station_column(found: Mapping[str, Column], kind: str) -> dict[str, Column]:
    """Of the columns that could name the station, keep the best one."""
    found = dict(found)
    if kind != "results" and "gnss_station" in found and "station" not in found:
        found["station"] = found.pop("gnss_station")
    if (other := found.pop("other_id", None)) and not set(found) & ID_COLUMNS:
        found["station"] = other
    if "station" in found:
        found.pop("name", None)
    return found


def stated_id(file: SourceFile) -> str | None:
    """The id above a table. A name in words would not join with other files, as a file's may."""
    fact = file.facts.get("station")
    is_id = fact and _LIKE_AN_ID.fullmatch(str(fact.value)) and "name" not in fact.title.lower()
    return str(fact.value) if fact and is_id else None


def missing_ids(raw: RawTable, table: Table, kind: str) -> Table:
    """The id column to add to a table that has none."""
    if {"station", "gnss_station", "station_b"} & set(table):
        return {}
    if {"usaf", "wban"} <= set(table):  # NOAA's isd-history.csv
        ids = [f"{a:0>6}-{b:0>5}" for a, b in zip(table["usaf"], table["wban"], strict=True)]
        return {"station": np.array(ids, object)}
    if "name" in table:
        return {"station": table["name"]}
    if "location" in table:
        codes, names = factorize(table["location"])
        return {"station": pick([f"{raw.files[0].stem}-{name}" for name in names], codes)}
    # Changes without an id apply to every instrument.
    ids = [stated_id(file) or ("" if kind == "changes" else file.stem) for file in raw.files]
    unnamed: dict[str, Array] = {"unnamed": np.ones(len(raw.file), bool)} if kind == "met" else {}
    return {"station": pick(ids, raw.file)} | unnamed
