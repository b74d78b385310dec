"""netCDF files: GRUAN and ARM soundings, reanalyses, and tables."""

import os
import re
from typing import Any

import numpy as np

from pwv.data.table import Array, Table
from pwv.io.sources.c_libraries import LOCK
from pwv.io.sources.document import Document, OtherKind, Part, Pieces
from pwv.io.sources.limits import Unreadable
from pwv.io.tables.profiles import first_known, one_sounding
from pwv.physics.heights import to_geopotential
from pwv.physics.units import conversion, convert

_GRUAN = {"pressure": "press", "temperature": "temp", "relative_humidity": "rh"}
_ARM = {"pressure": "pres", "temperature": "tdry", "relative_humidity": "rh"}


def is_netcdf(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n"))


def _values(dataset: Any, name: str, quantity: str | None = None) -> Array:
    if name not in dataset.variables:
        return np.full(len(dataset.dimensions["time"]), np.nan)
    variable = dataset[name]
    # Not by valid_min and valid_max: ARM's would hide the coldest real dew points.
    variable.set_auto_mask(False)
    values = np.array(variable[...], float).ravel()
    codes = [getattr(variable, key, np.nan) for key in ("_FillValue", "missing_value")]
    values[np.isin(values, np.array(codes, float)) | (values <= -9999) | (values > 1e30)] = np.nan
    if quantity is None:
        return values
    unit = str(getattr(variable, "units", ""))
    if (by := conversion(quantity, unit)) is None:
        raise Unreadable(f"variable {name} has the unit {unit!r}, which is none of {quantity}")
    return convert(values, by)


def _attribute(dataset: Any, *names: str) -> str:
    return next((str(dataset.getncattr(n)).strip() for n in names if n in dataset.ncattrs()), "")


def _leading_number(words: str) -> float:
    match = re.match(r"-?\d+(\.\d+)?", words)
    return float(match[0]) if match else np.nan


def _flight(dataset: Any, variables: dict[str, str]) -> tuple[dict[str, Any], Table]:
    """The launch and the levels of a flight that is sampled in time."""
    import netCDF4

    levels = {quantity: _values(dataset, name, quantity) for quantity, name in variables.items()}
    start: Any = netCDF4.num2date([first_known(_values(dataset, "time"))], dataset["time"].units)
    launch = np.datetime64(start[0].isoformat()[:19], "s")
    meta: dict[str, Any] = {"time": launch, "launch_time": launch}
    for name, variable in (("latitude", "lat"), ("longitude", "lon")):
        system = (f"g.{owner}.{name.title()}" for owner in ("MeasurementSystem", "MeasuringSystem"))
        stated = _leading_number(words := _attribute(dataset, *system))
        stated = -abs(stated) if words.endswith(("S", "W")) else stated
        meta[name] = first_known(np.append(stated, _values(dataset, variable)))
    levels["height"] = _values(dataset, "alt", "height")
    if getattr(dataset.variables.get("alt"), "standard_name", "") != "geopotential_height":
        levels["height"] = to_geopotential(levels["height"], meta["latitude"])
    # A flight whose first readings are missing starts aloft.
    meta["surface_pressure"] = first_known(levels["pressure"])
    return meta, levels


def _gruan(document: Document, dataset: Any) -> Part:
    meta, levels = _flight(dataset, _GRUAN)
    if nominal := _attribute(dataset, "g.Measurement.StandardTime", "g.Ascent.StandardTime"):
        meta["time"] = np.datetime64(nominal[:19], "s")
    wmo = _attribute(dataset, "g.MeasurementSystem.WmoCode", "g.General.SiteWmoId")
    site = _attribute(dataset, "g.Site.Key", "g.General.SiteCode")
    return one_sounding(
        document, meta | {"station": wmo if wmo.isdigit() else site or "unknown"}, levels
    )


def _arm(document: Document, dataset: Any) -> Part:
    meta, levels = _flight(
        dataset, _ARM | ({"dewpoint": "dp"} if "rh" not in dataset.variables else {})
    )
    station = _attribute(dataset, "site_id") + _attribute(dataset, "facility_id").partition(":")[0]
    return one_sounding(document, meta | {"station": station or "unknown"}, levels)


def check_complete(dataset: Any, path: str) -> None:
    """The library reads the missing end of a classic file as zeros."""
    if dataset.file_format.startswith("NETCDF3"):
        needed = sum(v.size * v.dtype.itemsize for v in dataset.variables.values())
        if os.path.getsize(path) < needed:
            raise Unreadable("the file is shorter than its variables: it is cut")
        if dataset.file_format != "NETCDF3_64BIT_DATA":
            _check_last_bytes(path)


def _check_last_bytes(path: str) -> None:
    """SciPy's reader of the classic format knows where the data end, header included."""
    import warnings

    from scipy.io import netcdf_file

    with warnings.catch_warnings(), open(path, "rb") as file:
        warnings.simplefilter("ignore")
        try:
            netcdf_file(file, mmap=True).close()
        except (ValueError, TypeError, IndexError):
            raise Unreadable("the file is shorter than its variables: it is cut") from None


def _parts(document: Document, path: str) -> list[Part]:
    import netCDF4

    from pwv.io.formats.weather import reanalysis
    from pwv.io.tables import frames, kinds

    with netCDF4.Dataset(path) as dataset:
        check_complete(dataset, path)
        names = set(dataset.variables)
        if any(name.startswith("g.Product.") for name in dataset.ncattrs()):
            document.claim("GRUAN", "soundings")
            return [_gruan(document, dataset)]
        if {"pres", "tdry", "time"} <= names:
            document.claim("ARM", "soundings")
            return [_arm(document, dataset)]
        gridded = reanalysis.is_gridded({n: v.dimensions for n, v in dataset.variables.items()})
        if gridded and "pwv" in dataset.ncattrs():
            raise OtherKind("holds a map or fields that pwv wrote: open it with xarray")
    if gridded:
        return [reanalysis.claim(document, "netCDF")]
    import xarray as xr

    with xr.open_dataset(path) as opened:
        return [kinds.interpret(document, frames.from_dataset(document, opened, "netCDF table"))]


def read(document: Document) -> Pieces:
    with document.as_file() as path, LOCK:
        try:
            parts = _parts(document, path)
        except (OSError, RuntimeError, KeyError, IndexError, AttributeError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise Unreadable(f"the netCDF file is cut, corrupt or incomplete ({cause})") from None
    yield from parts
