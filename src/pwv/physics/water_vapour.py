"""The formulas that turn a zenith delay into water vapour, as functions of arrays."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from pwv import defaults
from pwv.errors import OptionError
from pwv.physics.constants import (
    DEFAULT_CONSTANTS,
    Constants,
    ConstantsName,
    Floats,
    constants_named,
)
from pwv.physics.elementwise import elementwise, in_pieces
from pwv.physics.heights import pressure_ratio, water_vapour_ratio
from pwv.physics.plausibility import are_possible_numbers, only_possible, only_possible_iwv

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Values = TypeVar("Values", float, Floats, "pd.Series[float]", "xr.DataArray")
BEVIS_SLOPE = 0.72


def bevis(temperature: Floats) -> Floats:
    """The weighted mean temperature from the surface temperature, both in K."""
    return 70.2 + BEVIS_SLOPE * temperature


def saastamoinen_factor(k: Constants, latitude: Floats, height: Floats) -> Floats:
    """The zenith hydrostatic delay in m for each hPa of pressure."""
    gravity = 1 - 0.00266 * np.cos(np.radians(2 * latitude)) - 0.28e-6 * height
    return 0.0022768 * k.k1 / 77.604 / gravity  # type: ignore[no-any-return]


def _at_once(function: Callable[..., Any], *numbers: float) -> Any:
    return function(*map(float, numbers))


def _of_possible(formula: Callable[..., Any], arrays: dict[str, Floats]) -> list[Floats]:
    return [formula(in_pieces, **{name: only_possible(name, arrays[name]) for name in arrays})]


def _apply(formula: Callable[..., Any], result: str, **given: Any) -> Any:
    """`formula` takes `in_pieces`, or its like for single numbers, and then the inputs by name."""
    if are_possible_numbers(given):
        return float(formula(_at_once, **given))
    for name, values in given.items():
        if values is None:
            raise OptionError(f"{name} must be a number or an array; got None")
    return elementwise(partial(_of_possible, formula), given, [result])[0]


def _iwv_from_ztd(
    k: Constants,
    evaluate: Callable[..., Floats],
    ztd: Floats,
    pressure: Floats,
    latitude: Floats,
    height: Floats,
    temperature: Floats | None = None,
    tm: Floats | None = None,
) -> Floats:
    def iwv(ztd: Floats, pressure: Floats, factor: Floats, kelvin: Floats) -> Floats:
        return k.iwv_of(ztd - factor * pressure, bevis(kelvin) if tm is None else kelvin)

    # This comes first, because a station's position is given far less often than its delays.
    factor = evaluate(partial(saastamoinen_factor, k), latitude, height)
    result = evaluate(iwv, ztd, pressure, factor, temperature if tm is None else tm)
    return only_possible_iwv(result)


@overload
def iwv_from_ztd(
    ztd: Values | float,
    pressure: Values | float,
    temperature: Values | float | None = None,
    *,
    latitude: Values | float,
    height: Values | float,
    tm: Values | float | None = None,
    constants: ConstantsName = ...,
) -> Values: ...
@overload
def iwv_from_ztd(
    ztd: ArrayLike,
    pressure: ArrayLike,
    temperature: ArrayLike | None = None,
    *,
    latitude: ArrayLike,
    height: ArrayLike,
    tm: ArrayLike | None = None,
    constants: ConstantsName = ...,
) -> Any: ...
def iwv_from_ztd(
    ztd: ArrayLike,
    pressure: ArrayLike,
    temperature: ArrayLike | None = None,
    *,
    latitude: ArrayLike,
    height: ArrayLike,
    tm: ArrayLike | None = None,
    constants: ConstantsName = DEFAULT_CONSTANTS,
) -> Any:
    """Compute precipitable water vapour (IWV), in kg/m², from a zenith total delay (ZTD).

    The zenith hydrostatic delay (ZHD) is that of Saastamoinen (1972). The weighted mean temperature
    (Tm) is that of Bevis et al. (1992), unless `tm` is given:

        ZHD = 0.0022768 (k1/77.604) p / (1 - 0.00266 cos 2φ - 0.28e-6 h)
        Tm  = 70.2 + 0.72 T
        IWV = (ZTD - ZHD) / (1e-8 Rw (k2' + k3/Tm))

    An impossible input, such as a code for a missing value, gives NaN and a `PwvWarning`. So does a
    result outside -15 to 100 kg/m². There is no other quality control, and no uncertainty:
    `retrieve` has both.

    Args:
        ztd: The zenith total delay, in m.
        pressure: The air pressure at the height of the antenna, in hPa. It must not be reduced to
            sea level. `pressure_at_height` carries it from a barometer to the antenna.
        temperature: The surface temperature, in K. It is not used if `tm` is given.
        latitude: The latitude of the antenna, in degrees.
        height: The height of the antenna above sea level, in m. An error of 100 m changes IWV by
            only 0.01 kg/m², so the ellipsoidal height will do.
        tm: The weighted mean temperature, in K.
        constants: The set of refractivity constants, as for `integrate`.

    Raises:
        UnitError: An array is clearly in another unit, which it does not state.

    Examples:
        >>> round(pwv.iwv_from_ztd(2.40, 1000.0, 290.0, latitude=45.0, height=100.0), 1)
        19.6
    """
    if temperature is None and tm is None:
        raise OptionError("give the surface temperature, or the weighted mean temperature as tm=")
    kelvin = {"temperature": temperature} if tm is None else {"tm": tm}
    formula = partial(_iwv_from_ztd, constants_named(constants))
    return _apply(
        formula, "iwv", ztd=ztd, pressure=pressure, **kelvin, latitude=latitude, height=height
    )


def _plain(function: Callable[..., Floats], evaluate: Callable[..., Floats], **inputs: Any) -> Any:
    return evaluate(function, *inputs.values())


@overload
def iwv_from_zwd(
    zwd: Values | float, tm: Values | float, *, constants: ConstantsName = ...
) -> Values: ...
@overload
def iwv_from_zwd(zwd: ArrayLike, tm: ArrayLike, *, constants: ConstantsName = ...) -> Any: ...
def iwv_from_zwd(
    zwd: ArrayLike, tm: ArrayLike, *, constants: ConstantsName = DEFAULT_CONSTANTS
) -> Any:
    """Compute precipitable water vapour (IWV), in kg/m², from a zenith wet delay (ZWD).

    The formula is that of Bevis et al. (1994):

        IWV = ZWD / (1e-8 Rw (k2' + k3/Tm))

    Args:
        zwd: The zenith wet delay, in m.
        tm: The weighted mean temperature (Tm), in K.
        constants: The set of refractivity constants, as for `integrate`.

    Examples:
        >>> round(pwv.iwv_from_zwd(0.3667, 286.7), 1)
        59.9
    """
    return _apply(partial(_plain, constants_named(constants).iwv_of), "iwv", zwd=zwd, tm=tm)


@overload
def zwd_from_iwv(
    iwv: Values | float, tm: Values | float, *, constants: ConstantsName = ...
) -> Values: ...
@overload
def zwd_from_iwv(iwv: ArrayLike, tm: ArrayLike, *, constants: ConstantsName = ...) -> Any: ...
def zwd_from_iwv(
    iwv: ArrayLike, tm: ArrayLike, *, constants: ConstantsName = DEFAULT_CONSTANTS
) -> Any:
    """Compute the zenith wet delay (ZWD), in m, from precipitable water vapour (IWV).

    The formula is that of Bevis et al. (1994):

        ZWD = 1e-8 Rw (k2' + k3/Tm) IWV

    Args:
        iwv: The precipitable water vapour, in kg/m² or mm.
        tm: The weighted mean temperature (Tm), in K.
        constants: The set of refractivity constants, as for `integrate`.

    Examples:
        >>> round(pwv.zwd_from_iwv(59.9, 286.7), 3)
        0.367
    """
    return _apply(partial(_plain, constants_named(constants).zwd_of), "zwd", iwv=iwv, tm=tm)


def _pressure_at(pressure: Floats, temperature: Floats, height: Floats, to: Floats) -> Floats:
    return pressure * pressure_ratio(temperature, 0.0, to - height)


@overload
def pressure_at_height(
    pressure: Values | float,
    temperature: Values | float,
    *,
    height: Values | float,
    to_height: Values | float,
) -> Values: ...
@overload
def pressure_at_height(
    pressure: ArrayLike, temperature: ArrayLike, *, height: ArrayLike, to_height: ArrayLike
) -> Any: ...
def pressure_at_height(
    pressure: ArrayLike, temperature: ArrayLike, *, height: ArrayLike, to_height: ArrayLike
) -> Any:
    """Carry an air pressure, in hPa, from the height of a barometer to that of an antenna.

    This is the barometric formula of the ICAO standard atmosphere, with its lapse rate
    Γ = 0.0065 K/m. `retrieve` uses it too, and allows for an error of 0.2 hPa in each 100 m.

        p' = p (1 - Γ (h' - h) / T) ^ (g / (Rd Γ))

    Args:
        pressure: The pressure at `height`, in hPa.
        temperature: The temperature at `height`, in K.
        height: The height of the barometer, in m.
        to_height: The height for which the pressure is wanted, in m. Both heights must be of one
            kind: above sea level, or ellipsoidal.

    Examples:
        >>> round(pwv.pressure_at_height(1013.25, 288.15, height=0, to_height=1000), 1)
        898.7
    """
    air = {"pressure": pressure, "temperature": temperature}
    formula = partial(_plain, _pressure_at)
    return _apply(formula, "pressure", **air, height=height, to_height=to_height)


def _iwv_at(iwv: Floats, height: Floats, to_height: Floats, scale_height: Floats) -> Floats:
    return iwv * water_vapour_ratio(to_height - height, scale_height)


@overload
def iwv_at_height(
    iwv: Values | float,
    *,
    height: Values | float,
    to_height: Values | float,
    scale_height: Values | float = ...,
) -> Values: ...
@overload
def iwv_at_height(
    iwv: ArrayLike, *, height: ArrayLike, to_height: ArrayLike, scale_height: ArrayLike = ...
) -> Any: ...
def iwv_at_height(
    iwv: ArrayLike,
    *,
    height: ArrayLike,
    to_height: ArrayLike,
    scale_height: ArrayLike = defaults.SCALE_HEIGHT,
) -> Any:
    """Carry precipitable water vapour (IWV), in kg/m², from one height to another.

    The water vapour is taken to thin out exponentially, as in `intercompare`. A real atmosphere
    departs from this, so use it only for some hundred metres.

        IWV' = IWV exp(-(h' - h) / H)

    Args:
        iwv: The precipitable water vapour above `height`, in kg/m² or mm.
        height: The height at which it was measured, in m.
        to_height: The height for which it is wanted, in m, of the same kind as `height`.
        scale_height: H, in m.

    Examples:
        >>> round(pwv.iwv_at_height(20.0, height=100, to_height=300), 1)
        18.1
    """
    heights = {"height": height, "to_height": to_height, "scale_height": scale_height}
    return _apply(partial(_plain, _iwv_at), "iwv", iwv=iwv, **heights)
