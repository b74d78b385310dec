"""The defaults of the options. Python and the command line both take them from here."""

from typing import Final

# Soundings
METHOD: Final = "pressure"
SENSOR: Final = "wmo"

# Surface meteorology
MET_DISTANCE: Final = 50.0  # km
SONDE_WEATHER: Final = "stations"

# Pairs of stations, in `compare`, `intercompare`, `stations` and `fetch`
MAX_DISTANCE: Final = 50.0  # km
WINDOW: Final = 30.0  # minutes
MAX_HEIGHT_DIFFERENCE: Final = 500.0  # m, between a radiosonde station and an antenna
MAX_HEIGHT_DIFFERENCE_OF_SERIES: Final = 1000.0  # m, in `intercompare`
SCALE_HEIGHT: Final = 2000.0  # m, of water vapour

# Means, maps and trends
EVERY: Final = "1h"
MIN_COVERAGE: Final = 0.6  # of an interval; one of two values is too few, and two of three suffice
MAP_STEP: Final = 1.0  # hours
MAP_DISTANCE: Final = 75.0  # km
MIN_DAYS: Final = 10  # with data, for a month to count
TREND_FIGURES: Final = "auto"

# Downloads
WITHIN: Final = 50.0  # km
SONDE_SOURCE: Final = "igra"
GNSS_SOURCE: Final = "ngl"

# Simulated archives
SIMULATED_STATIONS: Final = 1
SIMULATED_YEARS: Final = 1
FIRST_YEAR: Final = 2020
SEED: Final = 0
INTERVAL: Final = 300  # s
