"""The ground beneath soundings: where it is, and the weather there."""

import numpy as np

from pwv.data.flag_columns import has_any
from pwv.data.schema import SITE_COLUMNS
from pwv.data.soundings import Soundings, columns_of, has_heights, meta_of, with_meta
from pwv.data.stations import Sites
from pwv.data.table import Table, length, take, text
from pwv.data.times import estimate_launch
from pwv.flags import Flag
from pwv.physics.constants import DEFAULT_CONSTANTS
from pwv.physics.humidity import to_relative_humidity


def placed(soundings: Soundings, sites: Sites) -> Soundings:
    """A sounding's own position is that of its day, so a list only fills gaps.

    Stations move, so a listed height is taken only where the sounding does not show its ground.
    """
    if not sites:
        return soundings
    own = meta_of(soundings)
    meta = sites.place(own, override=False)
    shown = has_heights(soundings) & ~has_any(own["flags"], Flag.SURFACE_UNMARKED)
    return with_meta(soundings, meta | {"height": np.where(shown, own["height"], meta["height"])})


def surface_weather(soundings: Soundings) -> Table:
    """What each sounding measured on the ground, at its launch."""
    columns = columns_of(soundings, "pressure", DEFAULT_CONSTANTS, 1)
    meta = meta_of(soundings)
    doubtful = Flag.NO_SURFACE | Flag.DISORDERED | Flag.OUT_OF_RANGE | Flag.HOUR_UNKNOWN
    table = {
        "time": estimate_launch(columns["time"], columns["launch_time"]),
        **{
            name: columns[name]
            for name in ("station", "pressure", "temperature", *SITE_COLUMNS[:3])
        },
        "relative_humidity": to_relative_humidity(
            columns["vapour_pressure"], columns["temperature"]
        ),
        "source": text("sounding", length(columns)),
        **{name: meta[name] for name in {"input"} & set(meta)},
    }
    return take(table, ~np.isnan(table["pressure"]) & ~has_any(columns["flags"], doubtful))
