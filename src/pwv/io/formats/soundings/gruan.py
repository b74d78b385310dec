"""Reader for the soundings of GRUAN, the GCOS Reference Upper-Air Network."""

from typing import Any

import numpy as np

from pwv.io.formats.soundings.netcdf_sounding import first_attribute, read_sounding
from pwv.io.parsing.document import Batch, Document
from pwv.io.tables.kinds.profiles import one_sounding

_VARIABLES = {"pressure": "press", "temperature": "temp", "relative_humidity": "rh"}


def is_gruan(dataset: Any) -> bool:
    return any(name.startswith("g.Product.") for name in dataset.ncattrs())


def read(document: Document, dataset: Any) -> Batch:
    meta, levels = read_sounding(dataset, _VARIABLES)
    if nominal := first_attribute(dataset, "g.Measurement.StandardTime", "g.Ascent.StandardTime"):
        meta["time"] = np.datetime64(nominal[:19], "s")
    wmo = first_attribute(dataset, "g.MeasurementSystem.WmoCode", "g.General.SiteWmoId")
    site = first_attribute(dataset, "g.Site.Key", "g.General.SiteCode")
    return one_sounding(
        document, meta | {"station": wmo if wmo.isdigit() else site or "unknown"}, levels
    )
