"""Converting ZTD and surface meteorology to IWV and its uncertainty (Kablak 2011, eq. 6)."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwv.analysis.retrieval.best_source import best_of
from pwv.analysis.retrieval.surface_met import from_file
from pwv.data.flag_columns import is_usable
from pwv.data.ragged import Ragged
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import any_height
from pwv.data.table import NO_TIME, Array, Table, along, length, numbers, pick, text, uniform
from pwv.models.choice import Choice, Choices, standard_choices
from pwv.models.formulas import saastamoinen_zhd, zhd_per_hectopascal
from pwv.models.registry import SUPPLIED
from pwv.models.weather import Weather, weather_of
from pwv.physics.constants import R_VAPOUR, Floats, constants_named
from pwv.quality.delays.retrievals import check_retrieval
from pwv.quality.limits import Limits
from pwv.quality.pressure.thermometers import is_implausible_tm
from pwv.quality.thresholds import TM_FALLBACK_SIGMAS, ZTD_SIGMA_FLOOR

# Bevis et al. (1994): the uncertainties of k1, k2' and k3.
_CONSTANT_SIGMAS = 0.05, 2.2, 1200.0
_GRADIENTS = ("gradient_north", "gradient_east")
SIGMA_PARTS = ("iwv_sigma_ztd", "iwv_sigma_pressure", "iwv_sigma_tm", "iwv_sigma_constants")


class _Applied(NamedTuple):
    """ZHD or Tm at each epoch, with the name of its model and that model's uncertainty."""

    value: Floats
    sigma: Floats | float
    names: list[str]
    codes: Array  # each epoch's index into `names`

    @classmethod
    def of(cls, name: str, value: Floats, sigma: Floats | float) -> "_Applied":
        return cls(value, sigma, [name], uniform(0, len(value), np.int8))

    def replaced(self, where: Array, other: "_Applied") -> "_Applied":
        """These values, with those of `other` at the epochs `where`."""
        if not where.any():
            return self
        if where.all():
            return other
        return _Applied(
            np.where(where, other.value, self.value),
            np.where(where, other.sigma, self.sigma),
            [*self.names, *other.names],
            np.where(where, other.codes + len(self.names), self.codes),
        )

    def is_supplied(self) -> Array:
        return along((np.array(self.names) == SUPPLIED).take, self.codes)

    def models(self) -> Array:
        """The name of the model at each epoch; empty where there is no value."""
        missing = np.isnan(self.value)
        codes = np.where(missing, -1, self.codes) if missing.any() else self.codes
        return pick([*self.names, ""], codes)


def _evaluated(choice: Choice, weather: Weather) -> _Applied:
    assert choice.entry
    value = choice.entry.evaluate(weather, choice.coefficients)
    return _Applied.of(choice.entry.name, value, choice.sigma)


def _modelled_zhd(choice: Choice, weather: Weather) -> _Applied:
    """ZHD by the chosen model, or by its fallback where the model lacks an input."""
    zhd = _evaluated(choice, weather)
    if choice.coefficients:
        # Saastamoinen's model is exact to 0.3 mm, so a fit that departs from it has learned an
        # error of its soundings, such as that of the height method.
        zhd = zhd._replace(sigma=np.hypot(zhd.sigma, zhd.value - saastamoinen_zhd(weather)))
    if choice.fallback:
        lacking = np.isnan(zhd.value)
        if lacking.any():
            return zhd.replaced(lacking, _modelled_zhd(choice.fallback, weather))
    return zhd


def _modelled_tm(choice: Choice, weather: Weather) -> _Applied:
    """Tm by the chosen model, or by a simpler one where it lacks an input or is implausible."""
    tm = _evaluated(choice, weather)
    standard = standard_choices().tm
    if choice.entry == standard.entry:
        return tm
    if choice.fallback:
        simpler = _modelled_tm(choice.fallback, weather)
        is_near = np.abs(tm.value - simpler.value) <= TM_FALLBACK_SIGMAS * simpler.sigma
        tm = tm.replaced(~is_near, simpler)
    implausible = is_implausible_tm(tm.value, weather.temperature)
    if implausible.any():
        return tm.replaced(implausible, _evaluated(standard, weather))
    return tm


def _apply(
    choice: Choice, by_model: Callable[[], _Applied], supplied: _Applied, prefer: Array
) -> _Applied:
    """The chosen model, with the supplied values where they take precedence."""
    if choice.entry is None:
        return supplied
    is_available = prefer & ~np.isnan(supplied.value)
    if not choice.is_explicit and is_available.all():
        return supplied
    modelled = by_model()
    if choice.is_explicit:
        is_available &= np.isnan(modelled.value)
    return modelled.replaced(is_available, supplied)


def _sigma_parts(
    epochs: Table, iwv: Floats, per_delay: Floats, zhd: _Applied, tm: _Applied, constants: str
) -> list[Floats]:
    """The uncertainty of IWV from ZTD, pressure, Tm and the constants. `per_delay` is 1/ξ."""
    k = constants_named(constants)
    k1_sigma, k2_sigma, k3_sigma = _CONSTANT_SIGMAS
    per_delay = per_delay + 0 * iwv  # so that an epoch without IWV gets no uncertainty

    ztd_sigma = np.fmax(epochs["ztd_sigma"], ZTD_SIGMA_FLOOR)
    if "ztd_doubt" in epochs:
        ztd_sigma = np.hypot(ztd_sigma, np.nan_to_num(epochs["ztd_doubt"]))

    per_hectopascal = zhd_per_hectopascal(epochs["latitude"], any_height(epochs), constants)
    zhd_sigma = np.sqrt((per_hectopascal * epochs["pressure_sigma"]) ** 2 + zhd.sigma**2)

    tm_sigma = np.fmax(tm.sigma, np.where(tm.is_supplied(), 0, epochs["least_tm_sigma"]))
    per_slope = 1e-8 * R_VAPOUR * np.abs(iwv) * per_delay  # the change of IWV with k2' + k3/Tm
    from_tm = per_slope * k.k3 / tm.value**2 * tm_sigma

    from_k1 = zhd.value * per_delay * (k1_sigma / k.k1)
    slope_variance = k2_sigma**2 + (k3_sigma / tm.value) ** 2
    from_constants = np.sqrt(from_k1**2 + per_slope**2 * slope_variance)
    return [ztd_sigma * per_delay, zhd_sigma * per_delay, from_tm, from_constants]


def to_iwv(epochs: Table, choices: Choices, constants: str, limits: Limits) -> Table:
    """Retrieve IWV and its uncertainty at each epoch.

    `epochs` holds the delays after quality control, the station's position, and the columns of
    `best_of`.
    """
    k = constants_named(constants)
    height = any_height(epochs)
    weather = weather_of(
        epochs | {"height": height, "zwd": np.full(len(height), np.nan)}, constants
    )
    zhd = _apply(
        choices.zhd,
        by_model=lambda: _modelled_zhd(choices.zhd, weather),
        supplied=_Applied.of(SUPPLIED, epochs["zhd"], 0.0),  # its error is in `pressure_sigma`
        prefer=epochs["zhd_trusted"],
    )
    zwd = epochs["ztd"] - zhd.value
    tm = _apply(
        choices.tm,
        by_model=lambda: _modelled_tm(choices.tm, replace(weather, zwd=zwd)),
        supplied=_Applied.of(SUPPLIED, epochs["tm"], epochs["tm_sigma"]),
        prefer=np.ones(length(epochs), bool),
    )
    per_delay = 1 / k.delay_per_iwv(tm.value)
    iwv = zwd * per_delay
    parts = _sigma_parts(epochs, iwv, per_delay, zhd, tm, constants)
    sigma = np.sqrt(sum(part**2 for part in parts))

    flags = epochs["flags"] | check_retrieval(
        epochs,
        zhd=zhd.value,
        zhd_supplied=zhd.is_supplied(),
        tm=tm.value,
        tm_supplied=tm.is_supplied(),
        iwv=iwv,
        sigma=sigma,
        limits=limits,
    )
    return {
        **{name: epochs[name] for name in ("station", "time", "ztd")},
        "zhd": zhd.value,
        "zwd": zwd,
        "tm": tm.value,
        "iwv": iwv,
        "iwv_sigma": sigma,
        "usable": is_usable(flags),
        "flags": flags,
        **dict(zip(SIGMA_PARTS, parts, strict=True)),
        **{name: epochs[name] for name in ("ztd_sigma", "pressure", "temperature", "met_source")},
        "pressure_interval": epochs["pressure_interval"],
        "zhd_model": zhd.models(),
        "tm_model": tm.models(),
        "iwv_reported": numbers(epochs, "iwv"),
        **{name: epochs[name] for name in SITE_COLUMNS},
        **{name: epochs.get(name, uniform(np.nan, len(iwv))) for name in _GRADIENTS},
    }


def no_epochs(constants: str) -> Table:
    """The columns of `to_iwv`, with no rows."""
    nothing = {"station": text("", 0), "time": np.full(0, NO_TIME)}
    nothing |= dict.fromkeys(("ztd", "ztd_sigma", *SITE_COLUMNS), np.empty(0))
    in_file = from_file(nothing, Ragged([0]), Limits()).as_one()
    return to_iwv(nothing | best_of([in_file], size=0), standard_choices(), constants, Limits())
