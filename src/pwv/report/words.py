"""The report's wording for confidence intervals, models and flags."""

from pwv.wording import number

MODEL_NAMES = {
    "bevis": "Bevis's model",
    "mendes": "Mendes's model",
    "uzhhorod": "the Uzhhorod linear model",
    "bevis-gpt3": "the mean of Bevis's model and GPT3",
    "local": "a local linear model",
    "local-harmonic": "a local model with annual and daily terms",
    "local-moist": "a local model that also uses the humidity and the wet delay",
    "regional": "a regional linear model",
    "regional-harmonic": "a regional model with an annual term",
    "regional-moist": "a regional model that also uses the humidity and the wet delay",
    "supplied": "the supplied series",
}
# The meaning of each rejecting flag. docs/quality.md has their thresholds.
FLAG_WORDS = {
    "too_few_levels": "The sounding has too few levels",
    "no_humidity": "The humidity is missing",
    "no_surface": "The sounding starts above the ground",
    "humidity_starts_high": "The humidity data start too far above the ground",
    "humidity_ends_low": "The humidity data end at too low a height",
    "humidity_gap": "A thick layer has no humidity",
    "out_of_range": "A value is impossible",
    "supersaturated": "The humidity is far above saturation",
    "temperature_jump": "The temperature jumps between levels",
    "height_jump": "The heights do not fit the pressures",
    "disordered": "The levels are out of order",
    "damaged": "This part of the file is damaged",
    "temperature_outlier": "The temperature is far from the station's other soundings",
    "humidity_stuck": "The humidity sensor is stuck",
    "descent": "The profile is a descent that ends above the ground",
    "ztd_range": "The delay is impossible",
    "ztd_sigma": "The delay's formal error is too large",
    "ztd_frozen": "The delay does not change",
    "ztd_spike": "The delay has a spike",
    "ztd_displaced": "The solution of the whole day is displaced",
    "ztd_noisy": "The solution of the whole day is far noisier than usual",
    "ztd_season": "The delay implies more water than the season allows",
    "ztd_neighbours": "The neighbouring antennas contradict the delay",
    "ztd_rejected": "The data provider marks the delay as poor",
    "no_position": "The position is unknown",
    "position_conflict": "The sources of the position disagree",
    "no_pressure": "The pressure is missing",
    "no_temperature": "The temperature is missing",
    "pressure_range": "The pressure is impossible",
    "pressure_erratic": "The barometer is erratic",
    "pressure_frozen": "The barometer is stuck",
    "pressure_outlier": "The pressure is far from the station's other readings",
    "pressure_height": "The pressure does not fit the height",
    "pressure_sea_level": "The pressure is sea-level pressure, not station pressure",
    "pressure_disagrees": "Other sources contradict the pressure",
    "pressure_gap": "Only a climatology fills this gap in the measured pressure",
    "height_kind": "The heights of the sensor and the antenna are of different kinds",
    "clock": "A test shows that the times are not in UTC",
    "iwv_sigma": "The uncertainty of the IWV is too large",
    "low_coverage": "The values cover too little of the interval",
    "iwv_range": "The IWV is impossible",
}


def interval(bounds: list[float | None] | None, digits: int = 2, sign: bool = False) -> str:
    if not bounds or None in bounds:
        return "–"
    return " to ".join(number(bound, digits, sign) for bound in bounds)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
