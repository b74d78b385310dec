"""Integrate atmospheric profiles in arrays to zenith delays and precipitable water vapour."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pwv import _core, defaults
from pwv.errors import check_choice
from pwv.flags import KERNEL_BITS, REJECTING_FLAGS, Flag, flag_names
from pwv.physics.arrays import as_levels, is_plain_site, make_profiles, one_humidity, thread_count
from pwv.physics.constants import DEFAULT_CONSTANTS, ConstantsName, Floats, constants_named
from pwv.physics.humidity import HUMIDITIES
from pwv.physics.plausibility import MOST_FRACTION, check_not_fraction, check_units
from pwv.physics.quantities import cf_attributes, cf_header

if TYPE_CHECKING:
    import xarray as xr

Method = Literal["pressure", "height"]
REJECTING_BITS = int(REJECTING_FLAGS & KERNEL_BITS)
METHODS = ("pressure", "height")

# The rows that the core returns; those after the fifth only on request.
RESULTS = ("zhd", "zwd", "ztd", "tm", "iwv")
DETAILS = ("pressure", "temperature", "vapour_pressure", "height", "humidity_top", "iwv_above")


class Column(NamedTuple):
    """The result of `integrate`: numbers for one profile, else arrays without the level axis."""

    zhd: Any
    """Zenith hydrostatic delay, m."""
    zwd: Any
    """Zenith wet delay, m."""
    ztd: Any
    """Zenith total delay, m."""
    tm: Any
    """Weighted mean temperature (Tm) of the water vapour, K."""
    iwv: Any
    """Precipitable (integrated) water vapour, kg/m². 1 kg/m² equals 1 mm."""
    usable: Any
    """False where quality control set a rejecting flag."""
    flags: Any
    """The quality control flags, as bits of `pwv.Flag`."""

    def to_dataset(self) -> "xr.Dataset":
        """The results as an xarray Dataset, with the attributes of the CF conventions.

        The results of DataArrays keep their dimensions, and stay lazy on Dask. Those of plain
        arrays get the dimension `profile`, or if there are several, `dim_0`, `dim_1` and so on.

        Examples:
            >>> column = pwv.integrate(
            ...     [1000, 850, 700, 500, 300], [288, 279, 270, 252, 229],
            ...     mixing_ratio=[0.007, 0.004, 0.002, 0.0005, 0.0001], latitude=45.0)
            >>> column.to_dataset().iwv.attrs["units"]
            'kg m-2'
        """
        import xarray as xr

        variables = {}
        for name, values in zip(self._fields, self, strict=True):
            if not isinstance(values, xr.DataArray):
                dims = ["profile"] if np.ndim(values) == 1 else None
                values = xr.DataArray(np.asarray(values), dims=dims)
            variables[name] = values.assign_attrs(cf_attributes(name))
        masks = {flag_names(flag): flag.value for flag in Flag if flag & KERNEL_BITS}
        variables["flags"] = variables["flags"].astype(np.uint32)
        variables["flags"].attrs["flag_masks"] = np.array(list(masks.values()), np.uint32)
        variables["flags"].attrs["flag_meanings"] = " ".join(masks)
        # CF has unsigned integers since its version 1.9.
        return xr.Dataset(variables, attrs=cf_header("integrate") | {"Conventions": "CF-1.9"})


def integrate(
    pressure: ArrayLike,
    temperature: ArrayLike,
    *,
    dewpoint: ArrayLike | None = None,
    relative_humidity: ArrayLike | None = None,
    specific_humidity: ArrayLike | None = None,
    vapour_pressure: ArrayLike | None = None,
    mixing_ratio: ArrayLike | None = None,
    latitude: ArrayLike | None = None,
    surface_height: ArrayLike | None = None,
    height: ArrayLike | None = None,
    bottom: ArrayLike | None = None,
    top: ArrayLike | None = None,
    method: Method = defaults.METHOD,
    constants: ConstantsName = DEFAULT_CONSTANTS,
    axis: int | str = -1,
    offsets: ArrayLike | None = None,
    threads: int | None = None,
) -> Column:
    """Compute the zenith delays and precipitable water vapour of one profile or many.

    The results are the zenith hydrostatic delay (ZHD), the zenith wet delay (ZWD), their sum the
    zenith total delay (ZTD), the weighted mean temperature (Tm), and precipitable water vapour
    (IWV). They follow Kablak (2011), eq. 4 to 9, with dm = dp / g and the specific humidity q:

        ZHD = 1e-8 k1 Rd ∫ dm
        IWV = ∫ q dm
        Tm  = IWV / ∫ (q/T) dm
        ZWD = 1e-8 Rw (k2' + k3/Tm) IWV

    Levels may be ordered upwards or downwards, and NaN marks a missing value. A profile that fails
    quality control gets flags, and does not raise an error.

    Args:
        pressure: The pressure of each level, in hPa. It may be 1-D where the other arrays are N-D.
        temperature: The temperature, in K.
        dewpoint: The dew point, in K. Give exactly one of the five humidity arguments.
        relative_humidity: The relative humidity over liquid water, in %.
        specific_humidity: The specific humidity, in kg/kg.
        vapour_pressure: The water vapour pressure, in hPa.
        mixing_ratio: The mass of water vapour for each mass of dry air, in kg/kg.
        latitude: The latitude of each profile, in degrees. Without it, the gravity at 45° is used
            and a flag is set.
        surface_height: The height of each profile's surface, in m above sea level. If `height` is
            given too, levels below the surface are left out.
        height: The geopotential height of each level, in m. Missing heights are filled with the
            hypsometric equation.
        bottom: The pressure at which each column starts, in hPa.
        top: The pressure at which each column ends, in hPa. Without it, ZHD includes the air above
            the last level.
        method: "pressure" integrates over pressure. "height" uses the trapezoid rule over geometric
            height, as Kablak (2011) does.
        constants: The set of refractivity constants: "bevis1994", "thayer1974", "rueger2002" or
            "smith-weintraub1953".
        axis: The axis of the levels. For xarray input it may be the name of a dimension, and the
            default is the dimension along which the pressure varies.
        offsets: For n profiles stored one after another in flat arrays: the index at which each
            starts, followed by the total length.
        threads: The number of threads. By default, all cores are used.

    Returns:
        zhd, zwd and ztd in m, tm in K and iwv in kg/m², with usable and flags.

    Raises:
        UnitError: An array is clearly in another unit. pint quantities are converted.

    Examples:
        >>> column = pwv.integrate(
        ...     [1000, 850, 700, 500, 300], [288, 279, 270, 252, 229],
        ...     relative_humidity=[70, 60, 50, 40, 30],
        ...     latitude=45.0, surface_height=110.0)
        >>> round(column.zhd, 2), round(column.iwv), column.usable
        (2.28, 16, True)
    """
    kind, humidity = one_humidity(
        dewpoint, relative_humidity, specific_humidity, vapour_pressure, mixing_ratio
    )
    check_choice("method", method, METHODS)
    site = {"latitude": latitude, "surface_height": surface_height, "bottom": bottom, "top": top}
    is_single = type(pressure) is np.ndarray and axis == -1 and height is None and offsets is None
    if is_single and threads in (None, 1) and mixing_ratio is None:
        column = _one(pressure, temperature, humidity, kind, site, method, constants)
        if column is not None:
            return column
    levels = {"pressure": pressure, "temperature": temperature, kind: humidity}
    if height is not None:
        levels["height"] = height
    options = {"method": method, "constants": constants, "threads": threads}
    if isinstance(axis, str) or (offsets is None and hasattr(temperature, "dims")):
        from pwv.physics.labelled import integrate_labelled

        results = integrate_labelled(integrate_arrays, levels, site, axis, options, Column._fields)
        return Column(*results)
    return integrate_arrays(levels, site, axis=axis, offsets=offsets, **options)  # type: ignore[arg-type]


def _one(
    pressure: Any,
    temperature: Any,
    humidity: Any,
    kind: str,
    site: Mapping[str, Any],
    method: str,
    constants: str,
) -> Column | None:
    """The fast path for one valid profile. It returns None if the general path is needed."""
    if not is_plain_site(site):
        return None
    found = _core.integrate_one(
        pressure,
        temperature,
        humidity,
        HUMIDITIES.index(kind),
        tuple(site.values()),
        METHODS.index(method),
        constants_named(constants),
    )
    if found is None or found[5] & REJECTING_BITS:
        return None
    if kind == "relative_humidity" and not humidity[0] > MOST_FRACTION:
        return None
    zhd, zwd, ztd, tm, iwv, flags = found
    return Column(zhd, zwd, ztd, tm, iwv, True, Flag(flags))


def integrate_arrays(
    levels: Mapping[str, Any],
    site: Mapping[str, Any],
    *,
    method: str,
    constants: str,
    threads: int | None,
    axis: int = -1,
    offsets: Any = None,
) -> Column:
    arrays: dict[str, Floats] = {name: as_levels(name, values) for name, values in levels.items()}
    profiles, shape = make_profiles(arrays, site, offsets, axis)
    if "relative_humidity" in arrays:
        check_not_fraction(arrays["relative_humidity"])
    values, flags, _ = profiles.integrate(
        METHODS.index(method), constants_named(constants), False, thread_count(threads), False
    )
    usable = (flags & np.uint32(REJECTING_BITS)) == 0
    if not usable.any():
        check_units(arrays, whole_columns=site["bottom"] is None)
    if not shape:
        zhd, zwd, ztd, tm, iwv = values[:, 0].tolist()
        return Column(zhd, zwd, ztd, tm, iwv, bool(usable[0]), Flag(int(flags[0])))
    return Column._make(array.reshape(shape) for array in (*values, usable, flags))
