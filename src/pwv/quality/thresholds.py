"""Every threshold outside the kernel, whose own are in csrc/types.hpp. See docs/quality.md."""

from pwv.data.times import DAY, HOUR

# No test of an epoch looks further, so a record screened year by year, with this margin, gets the
# same flags as one screened whole.
REACH = 2 * DAY

MEDIAN_REACH = 2 * HOUR  # of the running median that shows a spike
FROZEN_COUNT, FROZEN_STEP = 12, 3 * HOUR  # the fewest epochs of a run, and its longest gap

ZTD_RANGE = (0.9, 3.0)  # m
ZTD_SIGMA = 0.015  # m
ZTD_SPIKE = 0.040  # m
ZTD_FROZEN = 4 * HOUR

PRESSURE_RANGE = (0.90, 1.06)  # of the standard atmosphere's
PRESSURE_ANYWHERE = (450, 1090)  # hPa, where the height is unknown
PRESSURE_SPIKE = 2.5  # hPa
PRESSURE_DRIFT = 4.0  # hPa from the median of two days, for a barometer known to jump
PRESSURE_FROZEN = 23 * HOUR
ERRATIC_REACH, DRIFT_REACH = 6 * HOUR, 36 * HOUR
BAROMETER_OFFSET = 2.5  # hPa from the soundings, whose own surface pressure is good to about 1

TEMPERATURE_RANGE = (180, 335)  # K, at the surface
TM_RANGE = (180, 320)  # K
IWV_RANGE = (-15.0, 100.0)  # kg/m²; the first is three times the largest uncertainty
NEGATIVE_SIGMAS = 3

MODEL_DISTANCE, MODEL_RISE = 100.0, 500.0  # km and m from where the models were fitted
