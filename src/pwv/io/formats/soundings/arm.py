"""Reader for the soundings of the Atmospheric Radiation Measurement (ARM) facility."""

from typing import Any

from pwv.io.formats.soundings.netcdf_sounding import first_attribute, read_sounding
from pwv.io.parsing.document import Batch, Document
from pwv.io.tables.kinds.profiles import one_sounding

_VARIABLES = {"pressure": "pres", "temperature": "tdry", "relative_humidity": "rh"}


def is_arm(dataset: Any) -> bool:
    """NCAR's dropsonde files have the same variable names, but also a `launch_time`."""
    names = set(dataset.variables)
    return {"pres", "tdry", "time"} <= names and "launch_time" not in names


def read(document: Document, dataset: Any) -> Batch:
    meta, levels = read_sounding(
        dataset, _VARIABLES | ({"dewpoint": "dp"} if "rh" not in dataset.variables else {})
    )
    station = (
        first_attribute(dataset, "site_id")
        + first_attribute(dataset, "facility_id").partition(":")[0]
    )
    return one_sounding(document, meta | {"station": station or "unknown"}, levels)
