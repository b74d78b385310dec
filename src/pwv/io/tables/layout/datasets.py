"""Flattens an xarray Dataset, such as a netCDF file of profiles or series, into a table."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from pwv.io.c_libraries import LOCK
from pwv.io.limits import Unreadable, check_expansion
from pwv.io.output.cf_netcdf import FLAGS_PER_WORD, HIGH_FLAGS
from pwv.io.output.provenance import check_version
from pwv.io.parsing.document import Document
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.declarations.matching import (
    declaration_of,
    possible_declarations,
)
from pwv.io.tables.layout import frames
from pwv.io.tables.layout.facts import launch_facts
from pwv.io.tables.layout.frames import columns_of, from_frame
from pwv.io.tables.raw_table import Fact, RawTable
from pwv.option_names import option

if TYPE_CHECKING:
    import xarray as xr

_STATION_ATTRIBUTES = ("wmo_id", "station_id", "station", "station_name", "site_name", "platform")


def _expand_ragged(dataset: "xr.Dataset") -> "xr.Dataset":
    """Expand CF ragged arrays, by repeating each profile's or station's values for its rows."""
    import xarray as xr

    for name, link in list(dataset.variables.items()):
        samples, instances = (link.attrs.get(f"{k}_dimension") for k in ("sample", "instance"))
        if link.ndim != 1 or (samples or instances) not in dataset.dims:
            continue
        with LOCK:
            values = np.asarray(link.values, np.int64)
        if samples and values.sum() != dataset.sizes[samples]:
            raise Unreadable(
                f"the counts in variable {name} do not add up to the size of dimension {samples}"
            )
        owners = np.repeat(np.arange(len(values)), values) if samples else values
        inner, outer = (samples, link.dims[0]) if samples else (link.dims[0], instances)
        dataset = dataset.drop_vars([name]).isel({outer: xr.DataArray(owners, dims=[inner])})
    return dataset


def _station_of(attributes: Mapping[Any, Any]) -> Fact | None:
    # ARM files get the same station ID as ARM soundings.
    if {"site_id", "facility_id"} <= set(attributes):
        facility = str(attributes["facility_id"]).partition(":")[0]
        return Fact("site_id", f"{attributes['site_id']}{facility}")
    stated = ((name, str(attributes.get(name, "")).strip()) for name in _STATION_ATTRIBUTES)
    return next((Fact(name, value) for name, value in stated if value), None)


def _on_main_axes(columns: list[Column], axes: list[Any]) -> list[Column]:
    """Leave out the variables that repeat a quantity on fewer or other axes, such as a dropsonde's
    readings at the surface. The main axes are those that have the most quantities.
    """
    counts = Counter(axes[column.place] for column in columns if axes[column.place])
    main = set(max(counts, key=counts.__getitem__, default=()))
    on_main = {column.name for column in columns if set(axes[column.place]) >= main}
    is_repeat = [set(axes[c.place]) and not set(axes[c.place]) >= main for c in columns]
    return [c for c, may in zip(columns, is_repeat, strict=True) if not (may and c.name in on_main)]


def _surface_names(
    columns: list[Column], axes: list[Any], standard: Mapping[str, str]
) -> dict[str, str]:
    """Standard names for the ground of profiles: a geopotential that has no levels."""
    axes_of = {column.name: set(axes[column.place]) for column in reversed(columns)}
    levels = axes_of.get("temperature", set()) - axes_of.get("time", set())
    if not levels & axes_of.get("pressure", set()):
        return {}
    geopotentials = [column for column in columns if column.name == "geopotential_height"]
    names = {c.title: "surface_altitude" for c in geopotentials if not levels & set(axes[c.place])}
    if names:  # In CF's words, a "height" is above the ground.
        names |= {title: "height_above_ground" for title in standard if standard[title] == "height"}
    return names


def from_dataset(
    document: Document, dataset: "xr.Dataset", file_bytes: int | None = None
) -> Iterator[RawTable]:
    """Yield the dataset in pieces along one axis. Each piece is loaded only when it is needed."""
    if "pwv" in dataset.attrs:
        check_version(json.loads(dataset.attrs["pwv"]))
    dataset = _expand_ragged(dataset)
    format_name = "Dataset" if file_bytes is None else "netCDF table"
    has_high = "pwv" in dataset.attrs and "flags" in dataset and HIGH_FLAGS in dataset
    titles = list(map(str, dataset.variables))
    units, standard = (
        {str(title): str(v.attrs.get(key, "")) for title, v in dataset.variables.items()}
        for key in ("units", "standard_name")
    )
    # pwv's own variable names are more specific than its standard names.
    if "pwv" in dataset.attrs:
        standard = {}
    declaration = declaration_of(titles, possible_declarations(document))
    stated = [f"{str(key).replace('_', ' ')}: {value}" for key, value in dataset.attrs.items()]
    launch = launch_facts(stated)
    axes = [variable.dims for variable in dataset.variables.values()]
    standard |= _surface_names(columns_of(document, titles, standard), axes, standard)
    columns = _on_main_axes(columns_of(document, titles, standard), axes)
    # All variables of a known data provider are kept, because they identify the provider.
    known = titles if declaration.name else [titles[column.place] for column in columns]
    station = _station_of(dataset.attrs) if declaration.name or any(standard.values()) else None
    if any(column.name in ("station", "name") for column in columns):
        station = None
    dataset = dataset[[*known, HIGH_FLAGS] if has_high else known].copy()
    for title, array in dataset.data_vars.items():
        if file_bytes is None and hasattr(array.data, "magnitude"):
            units[str(title)] = f"{array.data.units:~}".replace(" ", "") or "1"
            dataset[title] = array.copy(data=array.data.magnitude)
    if not dataset.dims:
        raise Unreadable(
            "pwv recognises none of the variables: say which variable holds which quantity, as "
            f"in {option('titles', {'time': 'NAME'})}"
        )
    size = math.prod(dataset.sizes.values())
    if file_bytes is not None:
        check_expansion(8 * size * len(dataset.data_vars), file_bytes)
    # Profiles of different lengths are padded, and their times may be padded too.
    padded = [
        name for name, array in dataset.data_vars.items() if array.ndim == len(dataset.dims) > 1
    ]
    if not any(dataset[name].dtype.kind == "M" for name in padded):
        padded = []
    axis = next(iter(dataset.dims))
    if size > frames.PIECE_ROWS * dataset.sizes[axis]:
        axis = max(dataset.dims, key=dataset.sizes.__getitem__)
    step, row = max(frames.PIECE_ROWS * dataset.sizes[axis] // max(size, 1), 1), 0
    for start in range(0, max(dataset.sizes[axis], 1), step):
        with LOCK:
            frame = dataset.isel({axis: slice(start, start + step)}).to_dataframe().reset_index()
        if has_high:
            high = frame.pop(HIGH_FLAGS).to_numpy(np.int64) << FLAGS_PER_WORD
            frame["flags"] = frame["flags"].to_numpy(np.int64) | high
        lines, row = np.arange(len(frame)) + row + 1, row + len(frame)
        if padded:
            filled = frame[padded].notna().any(axis=1).to_numpy()
            frame, lines = frame[filled], lines[filled]
        raw = from_frame(document, frame, format_name, units, standard)
        file = raw.files[0]._replace(facts={**launch, **raw.facts})
        ids = (
            [Column("station", "", station.title, cells=pa.repeat(station.value, len(lines)))]
            if station
            else []
        )
        yield raw._replace(lines=lines, columns=raw.columns + ids, titles=titles, files=[file])
