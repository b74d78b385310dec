"""The registry of ZHD, ZWD and Tm models by name, to which users can add their own."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, Literal, NamedTuple, NewType

import numpy as np
from numpy.typing import ArrayLike

from pwv.data.table import NO_TIME, Table, or_else
from pwv.data.times import Time
from pwv.errors import OptionError, check_choice
from pwv.models import formulas
from pwv.models.weather import NUMERIC_FIELDS, Weather, weather_of
from pwv.physics.arrays import library_of
from pwv.physics.constants import DEFAULT_CONSTANTS, ConstantsName, Floats, constants_named
from pwv.physics.elementwise import elementwise
from pwv.physics.plausibility import check_units

Quantity = Literal["zhd", "zwd", "tm"]
# A model of your own has its name from `register_model`, which returns it with this type.
OwnName = NewType("OwnName", str)
ZhdName = (
    Literal["saastamoinen", "hopfield", "local", "local-weather", "local-seasonal", "supplied"]
    | OwnName
)
ZwdName = Literal["saastamoinen", "hopfield", "askne-nordius", "local", "local-harmonic"] | OwnName
TmName = (
    Literal[
        "bevis",
        "mendes",
        "uzhhorod",
        "local",
        "local-harmonic",
        "bevis-gpt3",
        "local-moist",
        "regional",
        "regional-harmonic",
        "regional-moist",
        "supplied",
    ]
    | OwnName
)
ModelName = ZhdName | ZwdName | TmName
SUPPLIED = "supplied"  # not a model: the values that the delay or weather files carry


Formula = Callable[[Weather], ArrayLike]
Terms = Callable[[Weather], Mapping[str, ArrayLike]]


def _per_row(values: ArrayLike, weather: Weather) -> Floats:
    return np.zeros(len(weather.time)) + np.asarray(values, np.float64)


class Model(NamedTuple):
    """A model of one quantity: a fixed formula, plus terms whose coefficients are fitted."""

    name: str
    formula: Formula | None = None
    terms: Terms | None = None
    fallback: str = ""  # the fallback model for rows that lack an input of this one

    def fixed_part(self, weather: Weather) -> Floats:
        return _per_row(self.formula(weather) if self.formula else 0, weather)

    def design(self, weather: Weather) -> dict[str, Floats]:
        terms = self.terms(weather) if self.terms else {}
        return {name: _per_row(term, weather) for name, term in terms.items()}

    def evaluate(self, weather: Weather, coefficients: Mapping[str, float | Floats]) -> Floats:
        value = self.fixed_part(weather)
        design = self.design(weather)
        if set(design) != set(coefficients):
            raise OptionError(
                f"the model {self.name} needs exactly these coefficients: "
                f"{', '.join(design) or 'none'}"
            )
        for name, term in design.items():
            value += coefficients[name] * term
        return value


Fitted = tuple[Model, Mapping[str, float]]  # with its coefficients
Registry = dict[str, dict[str, Model]]  # by quantity and name

# The first of each quantity is its standard model.
REGISTRY: Registry = {
    quantity: {entry.name: entry for entry in entries}
    for quantity, entries in {
        "zhd": (
            Model("saastamoinen", formulas.saastamoinen_zhd),
            Model("hopfield", formulas.hopfield_zhd),
            Model("local", terms=formulas.zhd_scale),
            Model("local-weather", terms=formulas.zhd_weather, fallback="local"),
            Model("local-seasonal", terms=formulas.zhd_seasonal, fallback="local"),
        ),
        "zwd": (
            Model("saastamoinen", formulas.saastamoinen_zwd),
            Model("hopfield", formulas.hopfield_zwd),
            Model("askne-nordius", formulas.askne_nordius_zwd),
            Model("local", terms=formulas.zwd_line),
            Model("local-harmonic", terms=formulas.zwd_harmonic),
        ),
        "tm": (
            Model("bevis", formulas.bevis_tm),
            Model("mendes", formulas.mendes_tm),
            Model("uzhhorod", formulas.uzhhorod_tm),
            Model("local", terms=formulas.tm_line),
            Model("local-harmonic", terms=formulas.tm_harmonic),
            Model("bevis-gpt3", formulas.blended_tm),
            Model("local-moist", terms=formulas.tm_moist, fallback="local-harmonic"),
        ),
    }.items()
}
STANDARD = {quantity: next(iter(entries)) for quantity, entries in REGISTRY.items()}
_BUILT_IN = {(quantity, name) for quantity, entries in REGISTRY.items() for name in entries}


def has_user_models() -> bool:
    return sum(map(len, REGISTRY.values())) > len(_BUILT_IN)


def find_model(quantity: str, name: str) -> Model:
    check_choice("the quantity", quantity, list(REGISTRY))
    check_choice(f"the {quantity} model", name, list(REGISTRY[quantity]))
    return REGISTRY[quantity][name]


def register_model(
    quantity: Quantity, name: str, formula: Formula | None = None, *, terms: Terms | None = None
) -> OwnName:
    """Add your own model of a zenith delay or of the weighted mean temperature (Tm).

    The model becomes a candidate in `fit`, and can be selected by its name. Its value is
    `formula(weather)` plus a fitted multiple of each array in `terms(weather)`. Either function may
    be left out. Delays are in m, and Tm is in K.

    Args:
        quantity: "zhd" for the zenith hydrostatic delay, "zwd" for the zenith wet delay, or "tm".
        name: The model's name, which must differ from those of the built-in models.
        formula: A function that takes a `Weather` and returns the fixed part of the model.
        terms: A function that takes a `Weather` and returns the predictors, by name.

    Returns:
        The name. A type checker accepts it in this form beside the names of the built-in models.

    Examples:
        >>> cooler = pwv.register_model("tm", "cooler", lambda weather: weather.temperature - 10)
        >>> float(pwv.model("tm", cooler, temperature=290.0))
        280.0
    """
    check_choice("the quantity", quantity, list(REGISTRY))
    if (quantity, name) in _BUILT_IN or name == SUPPLIED:
        raise OptionError(f"{name} is one of pwv's own models: choose another name")
    if formula is None and terms is None:
        raise OptionError("a model needs a formula, terms, or both")
    REGISTRY[quantity][name] = Model(name, formula, terms)
    return OwnName(name)


def _in_utc(time: Any) -> Any:
    """Times without a zone, in an array of the same kind and shape."""
    if library_of(time) in ("xarray", "dask"):
        return time
    import pandas as pd

    times = pd.to_datetime(time if np.ndim(time) == 1 else np.ravel(time), utc=True)
    values = pd.DatetimeIndex(times).tz_localize(None).to_numpy("datetime64[s]")
    if isinstance(time, pd.Series):
        return pd.Series(values, time.index)
    return values.reshape(np.shape(time))


def _on_arrays(fitted: Sequence[Fitted], constants: str, given: Table) -> list[Floats]:
    check_units({name: given[name] for name in given if name != "time"}, whole_columns=False)
    arrays = np.broadcast_arrays(*given.values())
    # Unlike `ravel`, this leaves a single value stored once.
    flat = {key: array.reshape(-1) for key, array in zip(given, arrays, strict=True)}
    weather = weather_of(flat, constants)
    values = [entry.evaluate(weather, coefficients) for entry, coefficients in fitted]
    return [reduce(or_else, values).reshape(arrays[0].shape)]


def evaluated(
    quantity: str, fitted: Sequence[Fitted], constants: str, time: Any, weather: Mapping[str, Any]
) -> Any:
    """Evaluate the first of the `fitted` models. Where one lacks an input, the next is used."""
    constants_named(constants)
    for key in weather:
        check_choice("a model's input", key, NUMERIC_FIELDS)
    given = {**weather, "time": np.asarray(NO_TIME) if time is None else _in_utc(time)}
    return elementwise(partial(_on_arrays, fitted, constants), given, [quantity])[0]


def model(
    quantity: Quantity,
    name: ModelName,
    *,
    coefficients: Mapping[str, float] | None = None,
    constants: ConstantsName = DEFAULT_CONSTANTS,
    time: ArrayLike | Time | None = None,
    **weather: ArrayLike,
) -> Any:
    """Evaluate a model of a zenith delay, in m, or of the weighted mean temperature (Tm), in K.

    It takes and returns the same kinds of arrays as `iwv_from_ztd`.

    docs/method.md gives all formulas. The standard models are Saastamoinen's zenith hydrostatic
    delay (ZHD) and zenith wet delay (ZWD), and Bevis's Tm:

        ZHD = 0.0022768 (k1/77.604) p / (1 - 0.00266 cos 2φ - 0.28e-6 h)
        ZWD = 0.0022768 (1255/T + 0.05) e
        Tm  = 70.2 + 0.72 T

    Args:
        quantity: "zhd", "zwd" or "tm".
        name: The model's name, such as "saastamoinen" or "bevis".
        coefficients: The fitted coefficients of a local model, by name.
        time: The time in UTC, for a model with annual or daily harmonics. It is broadcast against
            the other inputs.
        **weather: The inputs that the model needs, out of pressure and vapour_pressure (hPa);
            temperature, daily_temperature and climate_tm (K); latitude and longitude (degrees);
            height and zwd (m).

    Examples:
        >>> round(float(pwv.model("tm", "bevis", temperature=290.0)), 1)
        279.0
        >>> zhd = pwv.model("zhd", "saastamoinen", pressure=1000.0, latitude=45.0, height=0.0)
        >>> round(float(zhd), 3)
        2.277
    """
    fitted = [(find_model(quantity, name), coefficients or {})]
    return evaluated(quantity, fitted, constants, time, weather)
