"""The fixed thresholds of quality control.

Those that users can set are in limits.py, and those of the C++ core are in csrc/types.hpp. One that
only shapes a step of one test stands at the top of that test's module.
"""

from pwv.data.times import DAY, HOUR

# An epoch is checked against its calendar year, and this much of the years before and after.
REACH = 14 * DAY

MEDIAN_REACH = 2 * HOUR  # half the window of the running median that shows a spike
FROZEN_COUNT, FROZEN_STEP = 12, 3 * HOUR  # the fewest epochs of a frozen run, and its longest gap

# A station's own delays
ZTD_SIGMA_FLOOR = 0.004  # m; solutions of different centres differ by this, whatever they state
FEWEST_SIGMAS = 48  # epochs from which a station's usual formal error is known
FROZEN_RESOLUTION = 0.0017  # m; delays that are rounded more coarsely may stay equal for longer
JUMP_SIGMAS = 4.0  # times the station's usual jump at midnight
DISPLACED_DAYS, DISPLACED_DAYS_AT_GAP = 10, 3  # the most, with both ends seen and with one
NOISE_RATIO, FEWEST_IN_DAY = 3.0, 12  # times the season's noise, and the fewest epochs of a day
LEAST_SEASON_SD = 0.015  # m of ZTD
# An excursion lasts while ZTD is this many standard deviations from its season. It is tested if it
# reaches the second number.
EXCURSION_SIGMAS, SUSPECT_SIGMAS = 2.5, 4.0
MOST_WATER = (30.0, 75.0)  # kg/m²: the range of the IWV that a season can rule out
CYCLONE_ZHD = 0.018  # m, or 8 hPa, by which ZHD falls in a cyclone, whose water is not tested
NEIGHBOUR_DISTANCE, MOST_NEIGHBOURS = 30.0, 3  # km, and antennas
MOST_REJECTED, FEWEST_FOR_SHARE = 0.1, 50  # one test's share of a station's rows, for a warning

# Clocks
LEAST_LAG, LAG_GAIN, FEWEST_FOR_LAG = 2, 0.15, 100  # hours, a share of the misfit, and changes
QUARTER_LAG_GAIN = 0.25  # in one season, a mountain's daily cycle gains 0.16 against a valley's
SLOW_WEATHER = 20.0  # km/h; most weather systems move faster
TIDE_PEAK, TIDE_TOLERANCE = 9.8, 1.6  # hours of local solar time
TIDE_AMPLITUDE = (0.15, 6.0)  # the least hPa, and standard errors
TIDE_LATITUDE, FEWEST_TIDE_DAYS = 60.0, 20  # nearer the poles, the tide does not follow the sun
# Hours: the largest error of a clock that counts as small, and how far a zone lies from solar time.
MOST_SMALL_LAG, ZONE_FROM_SUN = 4, 2.5
TIDE_INTERVAL = 3.1  # hours between readings, up to which interpolation keeps 80 % of the tide
TIDE_FILE_SPAN = 60 * DAY  # a file this long shows the tide by itself

PRESSURE_RANGE = (0.90, 1.06)  # as shares of the pressure of the standard atmosphere
PRESSURE_CONSTANT = 0.5  # hPa; a source that varies less than this cannot reject another
PRESSURE_FROZEN = 23 * HOUR
# Spikes are frequent where two lie within the first of these times, or three within the second.
ERRATIC_REACH, DRIFT_REACH = 6 * HOUR, 36 * HOUR
PRESSURE_DRIFT = 4.0  # hPa from the two-day median, where three spikes are within DRIFT_REACH
# With this many half hours with a spike within ERRATIC_REACH, every reading is rejected.
ERRATIC_COUNT = 6
ERRATIC_SIGMAS = 2.5  # standard deviations from the annual median, where spikes are frequent

# A barometer's own record
# hPa: the smallest standard deviation, and the largest that the seasons can cause
PRESSURE_SD = (3.0, 9.0)
PRESSURE_OUTLIER = (15.0, 5.0)  # from the median: the least hPa, and standard deviations
WEATHER_MEMORY = 2 * DAY  # the time after which the pressure counts as independent
# The cost of an error for each WEATHER_MEMORY that it lasts, which is the negative log likelihood
# of 2.65 standard deviations.
ERROR_COST = 3.5
ONSET_COST = 12.0  # the cost of an error that begins or ends without a jump or a gap
DRIFT_ERROR = 9.0  # hPa from which the fitted drift is flagged
STORM_DEPTH = (10.0, 3.0)  # hPa and standard deviations
STORM_DURATION = (1.5 * HOUR, 4 * DAY)  # the shortest and longest duration of a storm's deeper half
# The depths of a storm, in hPa, from which the ZTD must vary, and from which it must follow the
# pressure.
STORM_VARIES_DELAY, STORM_NEEDS_DELAY = 20.0, 45.0
# Only a tropical cyclone is deeper than this, in hPa and standard deviations. It is short and wet.
STORM_RARE = (25.0, 6.0)
# The longest duration of a tropical cyclone, and its least wet delay as a pressure in hPa (0.2 m).
CYCLONE_DURATION, CYCLONE_WET_DELAY = 40 * HOUR, 90.0

# A barometer against its height, and against other sources
CLIMATE_SD, SEASON_SD, GEOID_SD = 3.0, 5.0, 4.0  # hPa
HEIGHT_OFFSET = 14.0  # hPa, or 5 kg/m²; a smaller offset may come from a wrong height
SCATTERED_DAYS = 7  # a shorter stretch of readings is scattered, if most days have no valid reading
SOURCE_SIGMAS = 4.0
BAROMETER_OFFSET = 2.5  # hPa from another source, from which an offset enters the uncertainty
# A disagreement that reaches this many hPa stands out from the changes of the wet delay.
DEEP_DISAGREEMENT = 20.0
# hPa; three times this is the largest error of height that the test of a barometer's level misses
ASSUMED_SITE_SIGMA = 4.0

# A barometer that reports only in short bursts, which are too short for a running median
BURST_GAP, BURST_SPAN = 3 * HOUR, 12 * HOUR  # the least gap around a burst, and its longest span
FAILING_BURSTS = (0.2, 5)  # the share and number of unsteady bursts that show a failing barometer

# Two positions of one station
PRESSURE_PER_KM, PRESSURE_PER_METRE = 0.015, 0.12  # hPa, horizontally and in height
POSITION_WARNING = (2.0, 10.0)  # km and m, from which the difference enters the uncertainty
POSITION_RISE = 30.0  # m of height, or 1.3 kg/m²; the horizontal limit is in limits.py
LARGEST_UNDULATION = 110.0  # m
OWN_SENSOR = 10.0  # km; coordinates that are rounded to a tenth of a degree stay within this
SAME_HEIGHT = 0.5  # m; two heights this close are the same number under two names
GEOID_MISFIT = 10.0  # m

TEMPERATURE_RANGE = (180, 335)  # K, at the surface
# K from the readings around it, for a temperature that is frozen for a day.
TEMPERATURE_STUCK = 15.0
TEMPERATURE_FROZEN = HUMIDITY_FROZEN = 3 * DAY  # longer than calm weather or fog
DRIEST_AIR = 0.5  # % of relative humidity at the surface; deserts reach about 1 %
# K from Bevis's model. Hot plateaus reach -16, and the inversions of the polar night +21.
TM_DEPARTURE = (-20.0, 30.0)
TM_FALLBACK_SIGMAS = 3.0  # by which a model may differ from its simpler form, in the latter's RMSE
TM_RANGE = (180, 320)  # K
NEGATIVE_SIGMAS = 3

# The record of a radiosonde station
FEWEST_SOUNDINGS = 5
SAME_SITE = 100.0  # km from the record's position; ships have no record
NEIGHBOUR_REACH = 26 * HOUR

GROUND_BLOCK = 30  # consecutive soundings from which the ground of their time is found
SAME_GROUND = 30.0  # m by which heights of one site differ between sources
AT_GROUND = 50.0  # m
# A new height counts as a move only if the pressure fits it within this many standard deviations
# of the blocks' pressures, which is kept within a range in hPa.
MOVE_SIGMAS, MOVE_MISFIT = 4.0, (5.0, 12.0)
BLOCK_DEFICIT = 40.0  # hPa below the pressure that the record implies; such a sounding starts aloft
USUAL_PRESSURE_SD = 12.0  # hPa, where only the standard atmosphere is known
# Limits for the first pressure's distance from the usual one, in hPa and standard deviations.
LOW_START = (25.0, 5.0)  # too low, for a sounding without heights
IMPOSSIBLE_START = (70.0, 7.0)  # too low, whatever its heights are
HIGH_START = (35.0, 5.0)
REFUTED = (6.0, 3.0)  # from the pressure that its own height implies
# The share of a pressure deficit that a neighbour shows in a low. The same fault would show all.
APPROACH = (0.3, 0.85)
RAISED_SIGMAS = 2.5  # standard errors by which the pressure of a run must refute its heights
SCALE_HEIGHT = 8400.0  # m

FEW_IN_SEASON = (15, 4.0)  # with fewer than 15 soundings, the standard deviation is at least 4 K
SEASON_BINS = 24  # a season is one of these parts of the year, and its two neighbours
# Limits for a temperature's distance from its seasonal median, in K and standard deviations.
COLUMN_OUTLIER = (12.0, 4.0)
LEVEL_OUTLIER = (15.0, 6.0)
LONE_OUTLIER = (8.0, 2.0)  # from the median of its neighbours
# Limits in K for a run of soundings that depart from their season: the departure of each, their
# mean departure, and the step at one end of the run.
PERSISTENT_ERROR = (7.0, 11.0, 9.0)
PERSISTENT_SIGMAS = 2.5  # standard deviations of the season, which that mean must also exceed
COLD_ALLOWANCE = 1.4  # cut-off lows make the cold side wider

STUCK_WET = (90.0, 12.0)  # % at every level aloft, and % above saturation over ice
STUCK_DRY = 2.5  # % at every level
STUCK_DRY_SHARE = 0.2  # of the highest humidity of the season, and of the neighbours
STUCK_FLAT = (2.5, 0.06)  # the range of a flat humidity: % and share of its value
LIVELY_RANGE = 15.0  # %; a flat humidity is rejected only where the usual range is larger
WETTED = (1.0, 95.0)  # K of fall in potential temperature, and % of humidity
LAUNCH_JUMP = 0.002  # kg/kg
