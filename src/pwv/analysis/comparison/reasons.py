"""The reasons why a sounding gave no pair.

A candidate is a sounding together with one GNSS station near it.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from pwv.analysis.retrieval.met_sources import barometer_advice, geoid_advice
from pwv.data.flag_columns import has_any
from pwv.data.table import Array, Table
from pwv.flags import REJECTING_FLAGS, UNTIMED, flag_names
from pwv.option_names import option

# In the order of the tests. A sounding is counted under the last test that it reached.
_REASONS = (
    "no_position",
    "too_far",
    "duplicate",
    "unusable_sounding",
    "hour_unknown",
    "height_difference",
    "no_common_time",
    "clock",
    "gnss_flagged",
    "no_pressure",
    "no_antenna_height",
    "position_conflict",
    "unusable_from_antenna",
    "no_iwv",
    "outlier",
)


def explanations() -> dict[str, str]:
    """Each reason in words, for messages and the report."""
    return {
        "no_position": (
            "the position of the sounding or of the GNSS station is unknown: give both with "
            + option("stations")
        ),
        "too_far": f"no GNSS station is within the distance limit ({option('max_distance')})",
        "duplicate": "the sounding is a duplicate, and another copy of it was used",
        "unusable_sounding": "the sounding was rejected by quality control",
        "hour_unknown": "the hour of the sounding is unknown",
        "height_difference": (
            "the antenna is too far above or below the launch site "
            f"({option('max_height_difference')})"
        ),
        "no_common_time": (
            "there is no common time: no GNSS epoch lies within the window around the launch "
            f"({option('window')})"
        ),
        "clock": "a test shows that the times of GNSS or of the soundings are not in UTC",
        "position_conflict": (
            "the sounding must be integrated from the antenna's height, but the positions of the "
            "antenna contradict each other"
        ),
        "gnss_flagged": (
            "every GNSS epoch in the window was rejected, because its ZTD or pressure is flagged"
        ),
        "no_pressure": (
            f"there is no pressure at the antenna around the launch (see {option('met')}, "
            f"{option('met_gap')} and {option('sonde_weather')}). {barometer_advice()}"
        ),
        "no_antenna_height": (
            "there is no pressure at the antenna, and the antenna's height above sea level is "
            f"unknown: {geoid_advice()}"
        ),
        "unusable_from_antenna": (
            "the part of the sounding above the antenna was rejected by quality control"
        ),
        "no_iwv": (
            "the IWV from GNSS is impossible or too uncertain, or the temperature needed for it is "
            "missing"
        ),
        "outlier": f"the pair was removed as an outlier ({option('remove_outliers', True)})",
    }


_CODES = {name: code for code, name in enumerate(_REASONS)}
PAIRED = len(_CODES)


def _first_that_holds(*tests: tuple[str, Array]) -> Array:
    """For each row, the code of the first reason whose test is true, or else `PAIRED`."""
    return np.select([where for _, where in tests], [_CODES[name] for name, _ in tests], PAIRED)


@dataclass
class PairingCounts:
    """Counts the soundings that gave a pair, and the others by the reason that they gave none."""

    paired: int = 0
    reasons: Counter[str] = field(default_factory=Counter)
    rejecting_flags: Counter[str] = field(default_factory=Counter)  # of the rejected soundings

    def add(self, other: "PairingCounts") -> None:
        self.paired += other.paired
        self.reasons.update(other.reasons)
        self.rejecting_flags.update(other.rejecting_flags)

    def left_out(self) -> dict[str, int]:
        return {name: self.reasons[name] for name in _CODES if self.reasons[name]}


class SoundingReasons:
    """For each sounding near a GNSS station, whether it gave a pair, or else why not."""

    def __init__(self, soundings: Table) -> None:
        self._soundings = soundings
        codes = _first_that_holds(
            ("duplicate", soundings["duplicate"]),
            ("unusable_sounding", ~soundings["usable"]),
            ("hour_unknown", has_any(soundings["flags"], UNTIMED)),
        )
        self.distinct: Array = codes != _CODES["duplicate"]
        self.eligible: Array = codes == PAIRED
        # An eligible sounding keeps this reason unless `settle` gives it another.
        self._codes = np.where(self.eligible, _CODES["no_common_time"], codes)

    def settle(self, rows: Array, codes: Array) -> None:
        """Record the candidates' reasons `codes` for their soundings, which are `rows`."""
        self._codes[rows] = 0
        np.maximum.at(self._codes, rows, codes)

    def counts(self) -> PairingCounts:
        by_code = np.bincount(self._codes, minlength=PAIRED + 1).tolist()
        flags = self._soundings["flags"][self._codes == _CODES["unusable_sounding"]]
        names = (flag_names(bits & REJECTING_FLAGS).split("|") for bits in flags.tolist())
        reasons = Counter({name: by_code[code] for name, code in _CODES.items()})
        return PairingCounts(by_code[PAIRED], reasons, Counter(chain.from_iterable(names)))


def pairing_reasons(
    means: Table, sonde: Table, column: Table, gnss: Table, from_sonde: Array, max_rise: float
) -> Array:
    """Each candidate's reason, or `PAIRED`.

    The tables have a row for each: GNSS around the launch, the sounding, its column from the
    antenna up, and the retrieval. `from_sonde` marks those that take the sounding's pressure.
    `means["bottom"]` is the pressure at which a column starts, or NaN if it starts at a height.
    """
    lacking = ~means["has_pressure"] & ~from_sonde
    return _first_that_holds(
        ("height_difference", np.abs(means["height"] - sonde["height"]) > max_rise),
        ("no_common_time", ~means["has_epochs"]),
        ("clock", means["is_mistimed"]),
        ("gnss_flagged", ~means["has_delay"] | (lacking & means["barometer_flagged"])),
        ("no_pressure", lacking),
        ("no_antenna_height", from_sonde & np.isnan(means["height"])),
        ("position_conflict", (means["position_conflict"] > 0) & np.isnan(means["bottom"])),
        # Where the antenna's height is unknown, it follows from the antenna's pressure.
        ("height_difference", np.abs(column["height"] - sonde["height"]) > max_rise),
        ("unusable_from_antenna", ~column["usable"]),
        ("no_iwv", ~gnss["usable"]),
    )


def without_outliers(codes: Array, outliers: Array) -> Array:
    """The reasons, with the candidates at the indices `outliers` marked as removed."""
    codes = codes.copy()
    codes[outliers] = _CODES["outlier"]
    return codes
