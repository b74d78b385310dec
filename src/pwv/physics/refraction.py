"""Refractivity of moist air."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pwv import _core
from pwv.physics.arrays import one_humidity
from pwv.physics.constants import (
    DEFAULT_CONSTANTS,
    Constants,
    ConstantsName,
    Floats,
    constants_named,
)
from pwv.physics.elementwise import elementwise
from pwv.physics.humidity import to_vapour_pressure
from pwv.physics.plausibility import check_not_fraction, check_units


class Refractivity(NamedTuple):
    """The refractivity N = 1e6 (n - 1) of moist air, split into its parts in two ways.

    `total` equals `dry + vapour` (Kablak 2011, eq. 2), and also `hydrostatic + wet` (eq. 3). Each
    is of the kind of array that was given.
    """

    total: Any
    dry: Any
    vapour: Any
    hydrostatic: Any
    wet: Any


def _parts(kind: str, constants: Constants, arrays: dict[str, Floats]) -> Refractivity:
    check_units(arrays, whole_columns=False)
    if kind == "relative_humidity" and arrays[kind].size > 1:
        check_not_fraction(arrays[kind])
    p, t, h = np.broadcast_arrays(*arrays.values())
    e = to_vapour_pressure(kind, h, p, t)
    parts = _core.refractivity(p, t, np.where(e < 0, np.nan, e), constants)
    dry, vapour, hydrostatic, wet = parts.reshape(4, *p.shape)
    return Refractivity(dry + vapour, dry, vapour, hydrostatic, wet)


def refractivity(
    pressure: ArrayLike,
    temperature: ArrayLike,
    *,
    dewpoint: ArrayLike | None = None,
    relative_humidity: ArrayLike | None = None,
    specific_humidity: ArrayLike | None = None,
    vapour_pressure: ArrayLike | None = None,
    mixing_ratio: ArrayLike | None = None,
    constants: ConstantsName = DEFAULT_CONSTANTS,
) -> Refractivity:
    """Refractivity at each level, with compressibility (Kablak 2011, eq. 2 and 3).

    With the pressures pd of dry air and e of vapour, and their compressibilities Zd and Zw:

        N = k1 pd / (T Zd) + (k2 e/T + k3 e/T²) / Zw

    The arguments are broadcast against each other, as for `iwv_from_ztd`.

    Args:
        pressure: The total pressure, in hPa.
        temperature: The temperature, in K.
        dewpoint: The dew point, in K. Give exactly one of the five humidity arguments.
        relative_humidity: The relative humidity over liquid water, in %.
        specific_humidity: The specific humidity, in kg/kg.
        vapour_pressure: The water vapour pressure, in hPa.
        mixing_ratio: The mass of water vapour for each mass of dry air, in kg/kg.
        constants: The set of k1, k2 and k3, as for `integrate`.

    Returns:
        N = 1e6 (n - 1), which has no unit, and its parts.

    Examples:
        >>> round(float(pwv.refractivity(1013.25, 288.15, vapour_pressure=10.0).total))
        318
    """
    kind, humidity = one_humidity(
        dewpoint, relative_humidity, specific_humidity, vapour_pressure, mixing_ratio
    )
    given = {"pressure": pressure, "temperature": temperature, kind: humidity}
    formula = partial(_parts, kind, constants_named(constants))
    return Refractivity(*elementwise(formula, given, Refractivity._fields))
