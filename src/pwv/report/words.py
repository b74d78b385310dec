"""Intervals, and the names of models and flags, as a report spells them."""

from pwv.wording import number

MODEL_NAMES = {
    "bevis": "Bevis's model",
    "mendes": "Mendes's model",
    "uzhhorod": "the Uzhhorod line",
    "bevis-gpt3": "the mean of Bevis's model and GPT3",
    "local": "a local line",
    "local-harmonic": "a local model with annual and daily terms",
    "local-moist": "a local model that also knows the humidity and the wet delay",
    "supplied": "the supplied series",
}
# Of the flags that make a row unusable. docs/quality.md has their thresholds.
FLAG_WORDS = {
    "too_few_levels": "Too few levels",
    "no_humidity": "No humidity",
    "no_surface": "The sounding starts above the ground",
    "humidity_starts_high": "Humidity starts too high",
    "humidity_ends_low": "Humidity ends too low",
    "humidity_gap": "A thick layer has no humidity",
    "out_of_range": "A value is impossible",
    "supersaturated": "Far more vapour than saturation allows",
    "temperature_jump": "The temperature jumps between levels",
    "height_jump": "The heights do not fit the pressures",
    "disordered": "The levels are out of order",
    "damaged": "The file is damaged there",
    "temperature_outlier": "Far warmer or colder than the station's record",
    "humidity_stuck": "The humidity sensor is stuck",
    "descent": "A descent that ends aloft",
    "ztd_range": "The delay is impossible",
    "ztd_sigma": "The delay's formal error is too large",
    "ztd_frozen": "The delay does not change",
    "ztd_spike": "The delay has a spike",
    "ztd_rejected": "The producer marks the delay as poor",
    "no_position": "The position is unknown",
    "position_conflict": "The sources of the position disagree",
    "no_pressure": "No pressure",
    "no_temperature": "No temperature",
    "pressure_range": "The pressure is impossible",
    "pressure_erratic": "The barometer is erratic",
    "pressure_frozen": "The barometer is stuck",
    "pressure_outlier": "The pressure is far from the station's record",
    "pressure_height": "The pressure does not fit the height",
    "pressure_sea_level": "The pressure is that of sea level",
    "pressure_disagrees": "Other sources contradict the pressure",
    "iwv_range": "The water vapour is impossible",
}


def interval(bounds: list[float | None] | None, digits: int = 2, sign: bool = False) -> str:
    if not bounds or None in bounds:
        return "–"
    return " to ".join(number(bound, digits, sign) for bound in bounds)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
