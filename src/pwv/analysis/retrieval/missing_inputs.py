"""Explaining why a year of an antenna's delays gave no IWV at all, and what the user can do."""

import numpy as np

from pwv.analysis.retrieval.met_sources import MetSources, barometer_advice, geoid_advice
from pwv.analysis.retrieval.weather_records import MAX_RISE, Records, rise_to
from pwv.data.flag_columns import has_any
from pwv.data.ragged import Ragged
from pwv.data.table import Array, Table, length, median_of, numbers
from pwv.data.times import iso
from pwv.flags import REJECTED_PRESSURE, Flag
from pwv.models.choice import Choice
from pwv.option_names import option
from pwv.wording import first_few


def _why_lacking(quantity: str, sources: MetSources, delays: Table, flags: Array) -> str:
    """Why no epoch has a "pressure" or a "temperature", and the remedy."""
    if quantity == "pressure" and has_any(flags, REJECTED_PRESSURE).any():
        return (
            "the available pressure was flagged and rejected by quality control. Give another "
            f"source with {option('met')}, or change a threshold with {option('limits')}"
        )
    tables = [delays, *(record.rows for record in sources.records)]
    at_sea_level = [
        table for table in tables if not np.isnan(numbers(table, "sea_level_pressure")).all()
    ]
    if quantity == "pressure" and any(np.isnan(table["height"]).all() for table in at_sea_level):
        return (
            "sea-level pressure needs the station's height above sea level to be converted: "
            f"{geoid_advice()}"
        )
    if not sources.given:
        return f"give surface meteorology with {option('met')}. {barometer_advice()}"
    has_vmf = bool(set(sources.models or ()) & {"vmf1", "vmf3"})
    if quantity == "temperature" and has_vmf and not sources.records:
        return f"VMF grids have neither. Add the GPT3 grid or thermometers with {option('met')}"
    if not sources.records and (sources.models is not None or sources.climatology is not None):
        return "the given grids do not cover the antenna's position and epochs"
    if not sources.records:
        return (
            "none of the given surface meteorology for this year is from this station or from "
            f"within the distance limit ({option('met_distance')}). {barometer_advice()}"
        )
    names = {quantity, "sea_level_pressure" if quantity == "pressure" else "tm"}
    holders = [
        record
        for record in sources.records
        if any(not np.isnan(numbers(record.rows, name)).all() for name in names)
    ]
    if not holders:
        stations = first_few([record.station for record in sources.records], 3)
        return (
            f"the surface meteorology of {stations} has no {quantity}. If a table has such a "
            f"column, name it with {option('titles', {quantity: 'NAME'})}"
        )
    antenna = Ragged([length(delays)])
    rises = [
        median_of(rise_to(delays, antenna, Records.of(holder.source, [holder.rows])))
        for holder in holders
    ]
    if holders[0].distance is not None and not any(abs(rise) <= MAX_RISE for rise in rises):
        return "the surface meteorology cannot be reduced to the antenna's height"
    time = holders[0].rows["time"]
    return (
        f"the surface meteorology of {holders[0].station} spans {iso(time[0])} to "
        f"{iso(time[-1])}, and has no readings close enough to the GNSS epochs "
        f"({option('met_gap')})"
    )


def what_is_lacking(flags: Array, sources: MetSources, delays: Table) -> list[str]:
    """A warning for each input that is missing at every epoch."""

    def always(flag: Flag) -> bool:
        return bool(flags.size and has_any(flags, flag).all())

    advice = []
    if always(Flag.NO_POSITION):
        advice.append(f"the antenna's position is unknown: give it with {option('stations')}")
    if always(Flag.NO_PRESSURE):
        cause = _why_lacking("pressure", sources, delays, flags)
        advice.append(f"there is no pressure at the antenna: {cause}")
    # The remedies above usually supply a temperature too.
    if always(Flag.NO_TEMPERATURE) and not advice:
        advice.append(
            "there is no temperature or Tm at the antenna: "
            + _why_lacking("temperature", sources, delays, flags)
        )
    if always(Flag.NO_HUMIDITY):
        advice.append(
            "the chosen model needs the humidity at the antenna, which no source has: add a "
            f"source with {option('met')}, or choose another model with {option('zhd')} or "
            f"{option('tm')}"
        )
    return advice


def replaced_model(zhd: Choice, epochs: Table) -> list[str]:
    """A warning if the chosen model of the ZHD lacks the humidity at every epoch."""
    has_no_humidity = len(epochs["time"]) > 0 and np.isnan(epochs["vapour_pressure"]).all()
    if not (has_no_humidity and zhd.entry and zhd.fallback):
        return []
    return [
        f"the ZHD model {zhd.entry.name} needs the humidity at the antenna, which no source has, "
        f"so the model {zhd.entry.fallback} is used. Add a source with {option('met')}"
    ]
