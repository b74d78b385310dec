"""Gives an antenna and its sensors their positions, from their own files and the station lists."""

from collections.abc import Sequence

import numpy as np

from pwv.analysis.retrieval.antenna_position import place_antennas, site_of, sites_of
from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.data.geodesy import distance
from pwv.data.ragged import Ragged
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import complete_heights, merge_positions, same_station
from pwv.data.table import Array, Table, is_uniform, length, uniform
from pwv.engine.delays.station_years import MetSeries, StationYear
from pwv.option_names import option
from pwv.physics.constants import Floats
from pwv.quality import thresholds
from pwv.quality.positions import (
    NO_DOUBT,
    PositionDoubt,
    disagree,
    height_gap,
    is_conflict,
    position_doubt,
)

_SAME_POSITION = np.array([1e-3, 1e-3, 1.0, 1.0])  # degrees and m; daily solutions vary less


def _has_moved(stated: Table, antennas: Ragged) -> Array:
    """For each antenna, whether its delay files state different positions."""
    has_moved = np.zeros(len(antennas), bool)
    for name, most in zip(SITE_COLUMNS, _SAME_POSITION, strict=True):
        if not is_uniform(stated[name]):
            has_moved |= antennas.range(stated[name]) > most
    return has_moved


def placed_antennas(
    work: Sequence[StationYear], delays: Table, antennas: Ragged, options: MetOptions
) -> tuple[Table, list[PositionDoubt], list[list[str]]]:
    """The delays with the antennas' positions, and for each antenna its doubt and its warnings."""
    listings = [item.listings for item in work]
    delays, stated, is_mislabelled = place_antennas(delays, antennas, listings, options.geoid)
    advice: list[list[str]] = [[] for _ in work]
    for antenna in np.flatnonzero(is_mislabelled).tolist():
        advice[antenna].append(
            f"the height in the stations file ({option('stations')}) equals the station's "
            "ellipsoidal height from another source, so it is used as an ellipsoidal height. "
            "Rename that column to height_ellipsoid"
        )
    used, usual = sites_of(delays, antennas), sites_of(stated, antennas)
    has_moved = _has_moved(stated, antennas)
    has_further = np.array([bool(listing.further) for listing in listings])
    doubts = [NO_DOUBT] * len(work)
    in_doubt = has_moved | has_further | disagree(used.T, usual.T, options.geoid)
    for antenna, rows in antennas.each(in_doubt):
        in_files = usual[antenna]
        if has_moved[antenna]:  # Each epoch is then compared.
            in_files = np.array([stated[name][rows] for name in SITE_COLUMNS])
        others = [*listings[antenna].further, in_files]
        doubts[antenna], warnings = position_doubt(
            used[antenna], others, options.geoid, options.limits
        )
        advice[antenna] += warnings
    return delays, doubts, advice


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
        return NO_DOUBT, []
    conflict = is_conflict(0, gap, options.limits)
    warning = (
        f"the height that the surface meteorology of {station} states is {gap:.0f} m from that in "
        f"the stations file ({option('stations')}), so its pressure "
        f"{'is rejected' if conflict else 'gets a larger uncertainty'}. If the stated height is "
        f"right, give {option('limits', {'position_conflict': 'off'})}. Otherwise correct it, or "
        f"skip its column with {option('titles', {'ignore': 'NAME'})}"
    )
    return PositionDoubt(thresholds.PRESSURE_PER_METRE * gap, conflict), [warning]


def _with_position(rows: Table, position: Floats, override: bool) -> Table:
    if np.isnan(position).all():
        return rows
    listed = {name: uniform(position[i], length(rows)) for i, name in enumerate(SITE_COLUMNS)}
    return rows | merge_positions(rows, listed, override=override)


def placed_sensor(
    work: StationYear, series: MetSeries, rows: Table, options: MetOptions
) -> tuple[Table, PositionDoubt, list[str]]:
    """The readings with the sensor's position, the doubt about that position, and warnings."""
    listed, among_input, _ = series.listings
    unknown = uniform(np.nan, length(rows))
    rows = dict.fromkeys(SITE_COLUMNS, unknown) | rows
    if series.source == "sounding":  # Its height may be only an estimate.
        rows = _with_position(rows, among_input, override=False)
        rows = _with_position(rows, listed, override=True)
        return complete_heights(rows, options.geoid), NO_DOUBT, []
    stated = np.array(site_of(rows))
    # A list's row with the antenna's id describes the antenna, and not a sensor beneath it.
    may_be_antenna = same_station(series.station, work.station)
    for row in (listed, among_input):
        if not np.isnan(row).all():
            added = _listed_for_sensor(stated, row, may_be_antenna)
            rows = _with_position(rows, added, override=False)
    if may_be_antenna:
        return complete_heights(rows, options.geoid), NO_DOUBT, []
    if not np.isnan(listed[:2]).any():
        rows |= {n: np.full(length(rows), listed[i]) for i, n in enumerate(SITE_COLUMNS[:2])}
    doubt, warnings = _sensor_doubt(series.station, stated, listed, options)
    return complete_heights(rows, options.geoid), doubt, warnings
