"""A published linear model of the weighted mean temperature, which the user gives as text."""

import re
from functools import partial

from pwv.errors import OptionError
from pwv.models.registry import Model
from pwv.models.weather import Weather
from pwv.option_names import option_name
from pwv.physics.constants import Floats

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)"
_SLOPE = rf"(?P<slope>{_NUMBER})[*·×]?[Tt][sS0]?"
_FORMS = (
    rf"{_SLOPE}(?P<intercept>(?=[-+]){_NUMBER})?",
    rf"(?P<intercept>{_NUMBER})(?=[-+]){_SLOPE}",
    rf"(?P<slope>{_NUMBER}),(?P<intercept>{_NUMBER})",
)
# At a surface temperature of 288 K, published lines give a Tm of 270 to 290 K.
_USUAL_TEMPERATURE = 288.0
_LOWEST_TM, _HIGHEST_TM = 260.0, 295.0


def _line(slope: float, intercept: float, weather: Weather) -> Floats:
    return slope * weather.temperature + intercept


def published_line(text: str) -> Model | None:
    """The model for a text such as "0.72*T+70.2", or None if the text is no such line."""
    compact = re.sub(r"(?i)^tm=", "", "".join(text.split())).replace("−", "-")
    for form in _FORMS:
        match = re.fullmatch(form, compact)
        if match:
            break
    else:
        return None
    slope, intercept = float(match["slope"]), float(match["intercept"] or 0)
    usual = slope * _USUAL_TEMPERATURE + intercept
    if not (_LOWEST_TM <= usual <= _HIGHEST_TM and 0 <= slope <= 1.5):
        raise OptionError(
            f"the line in {option_name('tm')} gives Tm = {usual:.0f} K at a surface temperature of "
            f"{_USUAL_TEMPERATURE:.0f} K, which is impossible. Both temperatures must be in K, as "
            "in 0.72*T+70.2"
        )
    return Model(f"{slope:g}*T{intercept:+g}", partial(_line, slope, intercept))
