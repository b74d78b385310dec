"""Quality control of integrated water vapour (IWV) that was retrieved from GNSS delays."""

import numpy as np

from pwv.data.flag_columns import flagged, is_usable
from pwv.data.table import Array, Table, median_of
from pwv.flags import Flag
from pwv.models.choice import NEAR_DISTANCE, NEAR_RISE, Origin
from pwv.option_names import option, option_name
from pwv.physics.constants import IWV_PER_HECTOPASCAL, Floats
from pwv.physics.plausibility import IWV_RANGE
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.warning import warn
from pwv.wording import counted

_FEWEST_REPORTED = 10  # values of the provider's IWV, which give its quartiles
_REPORTED_SIGMAS = 2  # An offset within so many is covered by the uncertainty.
_MOST_SCALE = 3  # between the variations of two IWV; a wrong unit gives 10 or more


def check_retrieval(
    epochs: Table,
    *,
    zhd: Floats,
    zhd_supplied: Array,
    tm: Floats,
    tm_supplied: Array,
    iwv: Floats,
    sigma: Floats,
    limits: Limits,
) -> Array:
    """Flags for the epochs that lack an input, or whose IWV is impossible or too uncertain."""
    impossible = (iwv < -thresholds.NEGATIVE_SIGMAS * sigma) | (iwv > limits.iwv_range)
    flags = flagged(impossible, Flag.IWV_RANGE)
    if (is_uncertain := sigma > limits.iwv_sigma).any():
        # The other flags name the cause, and this one would only repeat them.
        flags |= flagged(is_uncertain & is_usable(epochs["flags"]), Flag.IWV_SIGMA)
    flags = limits.applied(flags)
    if not (np.isnan(iwv).any() or np.isnan(epochs["latitude"]).any()):
        return flags
    no_pressure = np.isnan(zhd) & (np.isnan(epochs["pressure"]) | zhd_supplied)
    # A model may fail because the temperature or the humidity is missing.
    failed = np.isnan(tm) | (np.isnan(zhd) & ~no_pressure)
    no_humidity = failed & np.isnan(epochs["vapour_pressure"]) & ~np.isnan(epochs["temperature"])
    no_humidity &= ~(np.isnan(tm) & (tm_supplied | no_pressure))
    return (
        flagged(np.isnan(epochs["latitude"]) & ~zhd_supplied, Flag.NO_POSITION)
        | flagged(no_pressure, Flag.NO_PRESSURE)
        | flagged(failed & ~no_humidity, Flag.NO_TEMPERATURE)
        | flagged(no_humidity, Flag.NO_HUMIDITY)
        | flags
    )


def valid_iwv(table: Table, *names: str, bounds: tuple[float, float] = IWV_RANGE) -> Array:
    """Which rows are usable. Tables from other software have no flags, so the range is checked."""
    values = np.array([table[name] for name in names])
    usable = ~np.isnan(values).any(axis=0) & table.get("usable", True)
    usable &= ~np.isnat(table["time"])
    impossible = usable & ((values < bounds[0]) | (values > bounds[1])).any(axis=0)
    if impossible.any():
        rows = counted(int(impossible.sum()), "row")
        warn(
            f"an impossible IWV (outside {bounds[0]:g} to {bounds[1]:g} kg/m²) is left out in "
            f"{rows}, first at {table['time'][impossible][0]}Z. Check the unit of IWV and the code "
            "for missing values"
        )
    return np.asarray(usable & ~impossible)


def far_model_warning(origin: Origin | None) -> str:
    """A warning if the local models were fitted too far away to be trusted, else ""."""
    if origin is None or origin.scope == "region":
        return ""
    station, apart, rise, scope = origin
    if scope == "outside":
        where = "too far from its stations" if apart else f"{rise:.0f} m beyond their heights"
        return (
            f"the regional model of the weighted mean temperature (Tm) is not valid here, because "
            f"the station is {'of unknown position' if np.isinf(apart) else where}. Unless "
            f"{option_name('tm')} names that model, the standard models are used"
        )
    if np.isinf(apart):
        problem = f"the station uses the local models of {station}, whose distance is unknown"
    elif apart > NEAR_DISTANCE or rise > NEAR_RISE:
        higher = "" if np.isnan(rise) else f" and {rise:.0f} m apart in height"
        problem = (
            f"the station is far from {station}, where its local models were fitted "
            f"({apart:.0f} km away{higher})"
        )
    else:
        return ""
    return (
        f"{problem}. Local models are valid only near their own station, so the uncertainty is "
        "larger. For a global model of the weighted mean temperature (Tm), give "
        f"{option('tm', 'bevis-gpt3')}"
    )


def reported_iwv_offset(
    iwv: Floats, reported: Floats, sigma: Floats, limits: Limits
) -> tuple[float, str]:
    """The constant offset from the data provider's IWV that `sigma` does not cover, and a warning.

    The offset is 0 if there is none, or if no error of the pressure could cause the difference.
    """
    both = ~np.isnan(iwv + reported)
    if both.sum() < _FEWEST_REPORTED:
        return 0.0, ""
    iwv, reported = iwv[both], reported[both]
    low, middle, high = np.quantile(iwv - reported, [0.25, 0.5, 0.75])
    allowed = max(limits.iwv_reported, _REPORTED_SIGMAS * median_of(sigma[both]))
    if abs(middle) <= allowed or low * high <= 0:
        return 0.0, ""
    text = (
        f"the retrieved IWV differs from the IWV in the delay file by a median of {middle:+.0f} "
        "kg/m². "
    )
    # An error of the pressure shifts the IWV, but does not change how much it varies.
    if not iwv.std() / _MOST_SCALE < reported.std() < _MOST_SCALE * iwv.std():
        return 0.0, text + "The file's IWV varies quite differently: check its unit"
    return middle, text + (
        f"A pressure error of {-round(middle) / IWV_PER_HECTOPASCAL:+.0f} hPa would have this "
        "effect, but pwv cannot tell which of the two is wrong. Check the station height, and "
        "check that the pressure is not sea-level pressure"
    )
