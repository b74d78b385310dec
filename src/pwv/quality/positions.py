"""Checks that the positions given for one station agree, and that its heights fit the geoid.

A position is the four values of `SITE_COLUMNS`, with NaN for an unknown value.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pwv.data.geodesy import distance, undulation
from pwv.data.table import Array
from pwv.option_names import option
from pwv.physics.constants import Floats
from pwv.quality import thresholds
from pwv.quality.limits import Limits

_NO_UNDULATION = 2.0  # m; within this, the two kinds of height cannot be told apart
_GRAVITY_TERM = 1000 * 0.00266  # hPa: Saastamoinen's term for the latitude, at the usual pressure


class PositionDoubt(NamedTuple):
    """What the conflicts between a station's positions do to its pressure.

    Each field is one value, or one for each epoch.
    """

    reduced: Any = 0.0  # hPa of possible error in a pressure that is reduced to this position
    is_conflict: Any = False  # whether such a pressure is rejected
    latitude: Any = 0.0  # hPa, the error that a wrong latitude causes in the ZHD of any pressure


NO_DOUBT = PositionDoubt()


def mislabelled_height(listed: Floats, others: Sequence[Floats]) -> bool:
    """Whether a listed height above sea level equals another source's ellipsoidal height."""
    if np.isnan(listed[2]) or any(abs(other[2] - other[3]) < _NO_UNDULATION for other in others):
        return False  # the geoid may really coincide with the ellipsoid there
    return any(abs(listed[2] - other[3]) < thresholds.SAME_HEIGHT for other in others)


def height_gap(a: Any, b: Any) -> Array:
    """The difference in m between the heights of two positions; 0 if nothing shows one.

    An orthometric and an ellipsoidal height count only beyond the largest geoid undulation.
    """
    alike = np.fmax(np.abs(a[2] - b[2]), np.abs(a[3] - b[3]))
    unlike = np.fmax(np.abs(a[2] - b[3]), np.abs(a[3] - b[2])) - thresholds.LARGEST_UNDULATION
    return np.asarray(np.fmax(np.where(np.isnan(alike), unlike, alike), 0))


def geoid_misfit(positions: Floats, geoid: str | None) -> Floats:
    """The m by which the two heights of each position contradict the geoid; 0 if that is little.

    `positions` is [column, position].
    """
    if not geoid or np.isnan(positions).any(axis=0).all():
        return np.zeros(positions.shape[1])
    latitude, longitude, height, ellipsoid = positions
    misfit = np.abs(ellipsoid - height - undulation(geoid, latitude, longitude))
    return np.where(misfit > thresholds.GEOID_MISFIT, misfit, 0)


def disagree(used: Floats, stated: Floats, geoid: str | None) -> Array:
    """For which of many stations `position_doubt` would warn. Both are [column, station]."""
    most_apart, most_rise = thresholds.POSITION_WARNING
    is_far = distance(used[0], used[1], stated[0], stated[1]) > most_apart
    return np.asarray(
        is_far | (height_gap(used, stated) > most_rise) | (geoid_misfit(used, geoid) > 0)
    )


def is_conflict(apart: Any, rise: Any, limits: Limits) -> Any:
    """Whether two positions, `apart` km and `rise` m from each other, cannot both be used."""
    scale = limits.position_difference / Limits.position_difference
    conflict = (apart > limits.position_difference) | (rise > scale * thresholds.POSITION_RISE)
    return conflict & limits.tests_positions


def _gravity_error(latitude: Any, other: Any) -> Any:
    """The hPa that change Saastamoinen's ZHD as much as the other latitude would."""
    change = np.cos(np.radians(2 * latitude)) - np.cos(np.radians(2 * other))
    return np.nan_to_num(_GRAVITY_TERM * np.abs(change))


def position_doubt(
    used: Floats, others: Sequence[Any], geoid: str | None, limits: Limits
) -> tuple[PositionDoubt, list[str]]:
    """Compare the position that is used with the others. Also return warnings.

    One of the `others` may have a column for each coordinate, with the position of each epoch.
    """
    apart, rise, latitude = np.zeros(()), np.zeros(()), np.zeros(())
    for other in others:
        apart = np.fmax(apart, distance(used[0], used[1], other[0], other[1]))
        rise = np.fmax(rise, height_gap(used, other))
        latitude = np.fmax(latitude, _gravity_error(used[0], other[0]))
    warnings = []
    if apart.max() > thresholds.POSITION_WARNING[0]:
        warnings.append(_two_positions(f"{apart.max():.0f} km apart", used))
    elif rise.max() > thresholds.POSITION_WARNING[1]:
        warnings.append(_two_positions(f"{rise.max():.0f} m apart in height", used))
    if misfit := float(geoid_misfit(used[:, None], geoid)[0]):
        rise = np.fmax(rise, misfit)
        warnings.append(
            "the difference between the station's ellipsoidal and orthometric heights is "
            f"{misfit:.0f} m from the geoid undulation. Check which height is above sea level and "
            "which is above the ellipsoid"
        )
    if not warnings or not limits.tests_positions:
        return NO_DOUBT, warnings
    error = np.hypot(thresholds.PRESSURE_PER_KM * apart, thresholds.PRESSURE_PER_METRE * rise)
    conflict = is_conflict(apart, rise, limits)
    effect = "is rejected" if np.any(conflict) else "gets a larger uncertainty"
    warnings[-1] += (
        f". A pressure that must be reduced to this position {effect}. If the position is right, "
        f"give {option('limits', {'position_conflict': 'off'})}"
    )
    return PositionDoubt(error, conflict, latitude), warnings


def _two_positions(gap: str, used: Floats) -> str:
    return (
        f"two positions of this station are {gap}. The one that is used has latitude "
        f"{used[0]:.3f}, longitude {used[1]:.3f} and height "
        f"{used[3] if np.isnan(used[2]) else used[2]:.0f} m. Check the stations file "
        f"({option('stations')}), and check that no two stations share this id"
    )
