"""Reading of a netCDF file with one sounding sampled in time, as GRUAN and ARM write it."""

import re
from typing import Any

import numpy as np

from pwv.data.table import Array, Table
from pwv.io.limits import Unreadable
from pwv.io.tables.kinds.profiles import first_known
from pwv.physics.heights import to_geopotential
from pwv.physics.units import conversion, convert


def variable_values(dataset: Any, name: str, quantity: str | None = None) -> Array:
    if name not in dataset.variables:
        return np.full(len(dataset.dimensions["time"]), np.nan)
    variable = dataset[name]
    # valid_min and valid_max are ignored, because ARM's would mask the coldest real dew points.
    variable.set_auto_mask(False)
    values = np.array(variable[...], float).ravel()
    codes = [getattr(variable, key, np.nan) for key in ("_FillValue", "missing_value")]
    values[np.isin(values, np.array(codes, float)) | (values <= -9999) | (values > 1e30)] = np.nan
    if quantity is None:
        return values
    unit = str(getattr(variable, "units", ""))
    if (by := conversion(quantity, unit)) is None:
        raise Unreadable(
            f"the variable {name} has the unit {unit!r}, which is not a unit of "
            f"{quantity} that pwv knows"
        )
    return convert(values, by)


def first_attribute(dataset: Any, *names: str) -> str:
    return next((str(dataset.getncattr(n)).strip() for n in names if n in dataset.ncattrs()), "")


def _leading_number(words: str) -> float:
    match = re.match(r"-?\d+(\.\d+)?", words)
    return float(match[0]) if match else np.nan


def read_sounding(dataset: Any, variables: dict[str, str]) -> tuple[dict[str, Any], Table]:
    """The launch metadata and the levels. `variables` maps pwv's names to those in the file."""
    import netCDF4

    levels = {
        quantity: variable_values(dataset, name, quantity) for quantity, name in variables.items()
    }
    start: Any = netCDF4.num2date(
        [first_known(variable_values(dataset, "time"))], dataset["time"].units
    )
    launch = np.datetime64(start[0].isoformat()[:19], "s")
    meta: dict[str, Any] = {"time": launch, "launch_time": launch}
    for name, variable in (("latitude", "lat"), ("longitude", "lon")):
        system = (f"g.{owner}.{name.title()}" for owner in ("MeasurementSystem", "MeasuringSystem"))
        stated = _leading_number(words := first_attribute(dataset, *system))
        stated = -abs(stated) if words.endswith(("S", "W")) else stated
        meta[name] = first_known(np.append(stated, variable_values(dataset, variable)))
    levels["height"] = variable_values(dataset, "alt", "height")
    if getattr(dataset.variables.get("alt"), "standard_name", "") != "geopotential_height":
        levels["height"] = to_geopotential(levels["height"], meta["latitude"])
    # A sounding whose first readings are missing starts above the ground.
    meta["surface_pressure"] = first_known(levels["pressure"])
    return meta, levels
