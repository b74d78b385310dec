"""The thresholds of quality control that a user may set. docs/quality.md lists them."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from pwv.data.flag_columns import without
from pwv.data.table import Array
from pwv.errors import OptionError, check_choice
from pwv.flags import MISSING_INPUT, REJECTING_FLAGS, Flag, flag_names
from pwv.option_names import option
from pwv.physics.plausibility import IWV_RANGE
from pwv.quality.thresholds import LONE_OUTLIER

# The flags whose test can be turned off, by name.
TESTS = {
    flag_names(flag.value): flag
    for flag in Flag
    if flag & REJECTING_FLAGS and flag not in MISSING_INPUT
}
_IN_METRES = ("ztd_sigma", "ztd_spike", "ztd_displaced", "ztd_noisy", "ztd_neighbours")


def _number(name: str, value: Any) -> float:
    try:
        number = math.inf if value == "off" else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not number > 0:
        raise OptionError(f"the limit {name} must be a positive number, or off; got {value!r}")
    if name in _IN_METRES and 1 <= number < math.inf:
        raise OptionError(
            f"the limit {name} is in metres, and must be below 1. "
            f"For 20 mm, give {option('limits', {name: 0.02})}"
        )
    return number


@dataclass(frozen=True)
class Limits:
    """The adjustable thresholds of one run, with their defaults."""

    ztd_sigma: float | None = None  # m; if given, it replaces the next limit
    ztd_sigma_ratio: float = 2.5  # times the station's usual formal error
    ztd_frozen: float = 4.0  # hours, for delays that are given to 1 mm or better
    ztd_spike: float = 0.040  # m from the running median
    ztd_displaced: float = 0.040  # m of jump at midnight
    ztd_noisy: float = 0.008  # m of noise from epoch to epoch
    ztd_season: float = 5.0  # standard deviations above the season's median
    ztd_neighbours: float = 0.080  # m from the neighbouring stations
    iwv_range: float = IWV_RANGE[1]  # kg/m², for GNSS
    iwv_sigma: float = 5.0  # kg/m²; GPT3 stays just below it in the storm tracks
    iwv_reported: float = 2.0  # kg/m² from the data provider's IWV, from which that is a doubt
    pressure_spike: float = 2.5  # hPa from the running median
    pressure_jump: float = 6.0  # hPa between two readings
    pressure_difference: float = 6.0  # hPa between two sources
    pressure_offset: float = 3.5  # standard deviations from the mean pressure at that height
    position_difference: float = 50.0  # km between two positions of one antenna
    ground_rise: float = 200.0  # m from the ground to a sounding's first level
    ground_water: float = 2.0  # kg/m² of water vapour between the ground and that level
    temperature_outlier: float = LONE_OUTLIER[0]  # K from the neighbouring soundings
    off: int = 0  # the flags whose tests are turned off

    @classmethod
    def of(cls, given: Mapping[str, float | str] | None) -> "Limits":
        values: dict[str, Any] = {"off": 0}
        numeric = [field.name for field in fields(cls) if field.name != "off"]
        for name, value in (given or {}).items():
            if name in flag_names(MISSING_INPUT).split("|"):
                raise OptionError(f"{name} cannot be turned off, because such a row has no result")
            check_choice("the name of a limit", name, list(dict.fromkeys([*numeric, *TESTS])))
            number = _number(name, value)
            if name in numeric:
                values[name] = number
            elif number < math.inf:
                raise OptionError(
                    f"the test {name} has no threshold of its own to set. To turn it off, give "
                    f"{option('limits', {name: 'off'})}"
                )
            if name in TESTS and number == math.inf:
                values["off"] |= TESTS[name].value
        if {"ztd_sigma", "ztd_sigma_ratio"} <= set(values):
            raise OptionError("give either the limit ztd_sigma or ztd_sigma_ratio")
        return cls(**values)

    @property
    def tests_positions(self) -> bool:
        return not self.off & Flag.POSITION_CONFLICT and self.position_difference < math.inf

    def applied(self, flags: Array) -> Array:
        """The flags, without those whose tests are turned off."""
        return without(flags, self.off) if self.off else flags

    def described(self) -> dict[str, Any]:
        """The limits that differ from the defaults, for the provenance of an output.

        Infinity is written as text, because JSON has no such number.
        """
        usual = asdict(Limits()) | {"off": self.off}
        changed = {
            name: value if value < math.inf else "inf"
            for name, value in asdict(self).items()
            if value != usual[name]
        }
        changed |= {name: "inf" for name, flag in TESTS.items() if flag & self.off}
        return {"limits": changed} if changed else {}
