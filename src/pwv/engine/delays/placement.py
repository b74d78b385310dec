"""Gives an antenna and its sensors their positions, from their own files and the station lists."""

import numpy as np

from pwv.analysis.retrieval.antenna_position import place_antenna, site_of
from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.data.geodesy import distance
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import Sites, complete_heights, same_station
from pwv.data.table import Table, is_uniform, length
from pwv.engine.delays.station_years import MetSeries, StationYear
from pwv.option_names import option
from pwv.physics.constants import Floats
from pwv.quality import thresholds
from pwv.quality.positions import (
    PositionDoubt,
    height_gap,
    is_conflict,
    position_doubt,
)

_SAME_POSITION = np.array([1e-3, 1e-3, 1.0, 1.0])  # degrees and m; daily solutions vary less


def _stated_position(delays: Table) -> Floats:
    """The position in the delay files: one for all epochs, or else a column for each coordinate."""
    columns = [delays[name] for name in SITE_COLUMNS]
    varying = [column[:1] if is_uniform(column) else column for column in columns]
    ranges = np.array([np.fmax.reduce(column) - np.fmin.reduce(column) for column in varying])
    return np.array(columns if (ranges > _SAME_POSITION).any() else site_of(delays))


def placed_antenna(
    work: StationYear, delays: Table, options: MetOptions
) -> tuple[Table, PositionDoubt, list[str]]:
    """The delays with the antenna's position, the doubt about that position, and warnings."""
    delays, stated, is_mislabelled = place_antenna(delays, work.listings, options.geoid)
    advice = []
    if is_mislabelled:
        advice.append(
            f"the height in the stations file ({option('stations')}) equals the station's "
            "ellipsoidal height from another source, so it is used as an ellipsoidal height. "
            "Rename that column to height_ellipsoid"
        )
    others = [*work.other_positions, _stated_position(stated)]
    doubt, warnings = position_doubt(
        np.array(site_of(delays)), others, options.geoid, options.limits
    )
    return delays, doubt, advice + warnings


def _listed_for_sensor(stated: Floats, listed: Floats, may_be_antenna: bool) -> Floats:
    """What a row of a station list adds to the position that a sensor states.

    It gives a height only to a sensor that has none, or the other kind of the stated height.
    """
    if may_be_antenna and distance(*stated[:2], *listed[:2]) > thresholds.OWN_SENSOR:
        return np.full(4, np.nan)
    if np.isnan(stated[2:]).all():
        return listed
    undulation = listed[3] - listed[2]
    return np.array([*listed[:2], stated[3] - undulation, stated[2] + undulation])


def _sensor_doubt(
    station: str, stated: Floats, listed: Floats, options: MetOptions
) -> tuple[PositionDoubt, list[str]]:
    gap = float(height_gap(stated, listed))
    if gap <= thresholds.POSITION_WARNING[1] or not options.limits.tests_positions:
        return PositionDoubt(), []
    conflict = is_conflict(0, gap, options.limits)
    warning = (
        f"the height that the surface meteorology of {station} states is {gap:.0f} m from that in "
        f"the stations file ({option('stations')}), so its pressure "
        f"{'is rejected' if conflict else 'gets a larger uncertainty'}. If the stated height is "
        f"right, give {option('limits', {'position_conflict': 'off'})}. Otherwise correct it, or "
        f"skip its column with {option('titles', {'ignore': 'NAME'})}"
    )
    return PositionDoubt(thresholds.PRESSURE_PER_METRE * gap, conflict), [warning]


def placed_sensor(
    work: StationYear, series: MetSeries, rows: Table, options: MetOptions
) -> tuple[Table, PositionDoubt, list[str]]:
    """The readings with the sensor's position, the doubt about that position, and warnings."""
    by_user, among_input = Sites(work.sites), Sites(work.own_sites)
    rows = Sites({}).place(rows, override=False)
    if series.source == "sounding" or not length(rows):  # its height may be only an estimate
        rows = by_user.place(among_input.place(rows, override=False), override=True)
        return complete_heights(rows, options.geoid), PositionDoubt(), []
    stated, listed = np.array(site_of(rows)), by_user.find(series.station)
    # A list's row with the antenna's id describes the antenna, and not a sensor beneath it.
    may_be_antenna = same_station(series.station, work.station)
    for row in (listed, among_input.find(series.station)):
        added = _listed_for_sensor(stated, row, may_be_antenna)
        site = dict(zip(SITE_COLUMNS, added[:, None], strict=True))
        rows = Sites(site | {"station": rows["station"][:1]}).place(rows, override=False)
    if may_be_antenna:
        return complete_heights(rows, options.geoid), PositionDoubt(), []
    if not np.isnan(listed[:2]).any():
        rows |= {n: np.full(length(rows), listed[i]) for i, n in enumerate(SITE_COLUMNS[:2])}
    doubt, warnings = _sensor_doubt(series.station, stated, listed, options)
    return complete_heights(rows, options.geoid), doubt, warnings
