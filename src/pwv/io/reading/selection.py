"""Leaves out the files of a dataset whose station or year was not asked for."""

import json
import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from urllib.parse import unquote

import numpy as np

from pwv.data.times import SECOND
from pwv.io.context.inputs import CATALOGUE, DATASET_STATE, Input, with_slashes
from pwv.io.context.log import Log
from pwv.io.context.options import ReadOptions
from pwv.io.output.atomic import is_hashed_name


def _own_files(dataset: str) -> Collection[str]:
    """The names of the files that pwv wrote. Any other file may hold any rows."""
    catalogue = os.path.join(dataset, DATASET_STATE, CATALOGUE)
    with suppress(OSError, ValueError, KeyError, TypeError), open(catalogue, "rb") as file:
        return set(json.load(file)["partitions"])
    return ()


def _is_in_span(year: str, options: ReadOptions) -> bool:
    start = np.datetime64(year, "Y")
    return options.overlaps(start, start + np.timedelta64(1, "Y") - SECOND)


def wanted_inputs(inputs: Sequence[Input], options: ReadOptions, log: Log) -> Sequence[Input]:
    """At least one input is kept, because even a result without rows has columns."""
    if not options.filters or not (datasets := {item.dataset for item in inputs} - {""}):
        return inputs
    own, wanted = {dataset: _own_files(dataset) for dataset in datasets}, []
    for item in inputs:
        name = with_slashes(item.location[len(item.dataset) + 1 :]) if item.dataset else ""
        written, _, year = name.removesuffix(".parquet").partition("/")
        if name not in own.get(item.dataset, ()) or is_hashed_name(written):
            wanted.append(item)
            continue
        station = unquote(written)
        log.usage.stations.add(station)
        if options.includes(station) and (not year or _is_in_span(year, options)):
            wanted.append(item)
    return wanted or inputs[:1]
