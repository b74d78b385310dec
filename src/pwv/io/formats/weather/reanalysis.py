"""ERA5 and other data on pressure levels, opened lazily under common names."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from pwv.errors import Problem, ReadError
from pwv.io.sources.c_libraries import LOCK, load_eccodes
from pwv.io.sources.document import Document, Part, Pieces
from pwv.io.sources.limits import Unreadable
from pwv.physics.units import Conversion, conversion

if TYPE_CHECKING:
    import xarray as xr

# Copernicus's new layout, its old one, cfgrib's, then other producers'.
_NAMES = {
    "time": ("valid_time", "time"),
    "level": ("pressure_level", "level", "isobaricInhPa", "plev", "lev", "model_level", "hybrid"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
    "temperature": ("t", "ta", "air", "T", "temperature"),
    "specific_humidity": ("q", "hus", "shum", "QV", "specific_humidity"),
    "height": ("z", "gh", "zg", "hgt", "H", "geopotential"),
    "surface_pressure": ("sp", "ps", "PS", "surface_pressure"),
}
FIELDS = ("temperature", "specific_humidity", "height")
AXES = ("time", "level", "latitude", "longitude")


def is_grib(head: bytes) -> bool:
    return 0 <= (at := head.find(b"GRIB", 0, 256)) < len(head) - 8 and head[at + 7] in (1, 2)


def is_gridded(dimensions: Mapping[str, Sequence[str]]) -> bool:
    """Whether any variable has both a latitude and a longitude axis."""
    north, east = set(_NAMES["latitude"]), set(_NAMES["longitude"])
    return any(north & set(axes) and east & set(axes) for axes in dimensions.values())


def claim(document: Document, container: str) -> Part:
    document.claim(f"{container} grid", "reanalysis")
    if document.path is None or "://" in document.name:
        raise Unreadable(
            "a grid is read lazily, so it must be a plain local file: unpack or fetch it"
        )
    try:  # now, while a fault is still this file's alone
        with open_grid(document.path):
            return Part("reanalysis", document.path)
    except ReadError as error:
        raise Unreadable(error.problems[0].cause) from None


def read_grib(document: Document) -> Pieces:
    yield claim(document, "GRIB")


def unit_of(dataset: "xr.Dataset", name: str) -> Conversion:
    unit = str(dataset[name].attrs.get("units", ""))
    if (
        by := conversion("pressure" if name in ("level", "surface_pressure") else name, unit)
    ) is None:
        raise Unreadable(f"its {name} has the unit {unit!r}, which pwv cannot convert")
    return by


def standardise(dataset: "xr.Dataset") -> "xr.Dataset":
    """The dataset with `AXES`, `FIELDS` and perhaps a surface pressure. Nothing is loaded."""
    if "valid_time" in dataset.coords and "time" in dataset.coords:
        if dataset["valid_time"].ndim > 1:
            raise Unreadable("it holds forecasts from several starts: select one step first")
        dataset = dataset.swap_dims(
            dict.fromkeys(dataset["valid_time"].dims, "valid_time")
        ).drop_vars("time")
    found = {
        next((n for n in names if n in dataset.variables), ""): name
        for name, names in _NAMES.items()
    }
    found.pop("", None)
    dataset = dataset[list(found)].rename(found)
    if "level" not in dataset.dims:
        raise Unreadable("it has no pressure levels: ask for ERA5's data on pressure levels")
    level = dataset["level"]
    if conversion("pressure", str(level.attrs.get("units", ""))) is None:
        raise Unreadable(
            f"its {level.size} levels are model levels, not pressures: "
            "ask for ERA5's data on pressure levels"
        )
    for name in (*AXES, *FIELDS[:2]):
        if name not in dataset.variables:
            raise Unreadable(
                f"it has no {name.replace('_', ' ')} ({_NAMES[name][0]}), which pwv needs"
            )
    for axis in set(dataset.dims) - set(AXES):
        if dataset.sizes[axis] > 1:
            raise Unreadable(f"it has a further axis, {axis}: select one value of it first")
        dataset = dataset.isel({axis: 0}, drop=True)
    if dataset["time"].dtype.kind != "M":
        raise Unreadable("its time is not in the standard calendar")
    if "height" in dataset and "level" not in dataset["height"].dims:
        dataset = dataset.drop_vars("height")  # the orography, which shares the name z
    for name in (*dataset.data_vars, "level"):
        unit_of(dataset, str(name))
    return dataset


def _open_grib(path: str, **keys: str) -> "xr.Dataset":
    import xarray as xr

    # No index file: the folder may be read-only, and is the user's.
    options = {"indexpath": "", "errors": "raise", "filter_by_keys": keys}
    return xr.open_dataset(
        path, engine="cfgrib", cache=False, decode_timedelta=False, backend_kwargs=options
    )


def _open(path: str) -> "xr.Dataset":
    import xarray as xr

    with open(path, "rb") as file:
        if not is_grib(file.read(300)):
            return xr.open_dataset(path, cache=False, decode_timedelta=False)
    codes = load_eccodes()
    try:
        levels = _open_grib(path, typeOfLevel="isobaricInhPa")
        surface = _open_grib(path, shortName="sp")
        if "sp" not in surface:
            return levels
        # The levels keep their own times and cells; where the ground's are missing, it is NaN.
        axes = {axis: levels[axis] for axis in surface["sp"].dims if axis in levels.dims}
        return levels.assign(sp=surface["sp"].reset_coords(drop=True).reindex(axes))
    except (codes.CodesInternalError, EOFError) as error:
        raise ValueError(error) from None


@contextmanager
def open_grid(source: Any) -> Iterator["xr.Dataset"]:
    """`source` is a path or a Dataset."""
    name = source if isinstance(source, str) else "<Dataset>"
    try:
        if not isinstance(source, str):
            yield standardise(source)
            return
        with LOCK:
            try:
                dataset = _open(source)
            except (OSError, ValueError) as error:
                raise Unreadable(f"the grid is cut or corrupt ({error})") from None
            with dataset:
                yield standardise(dataset)
    except Unreadable as error:
        raise ReadError([Problem(name, None, error.cause)]) from None


def times_of(dataset: "xr.Dataset") -> Any:
    return np.atleast_1d(dataset["time"].values).astype("datetime64[s]")
