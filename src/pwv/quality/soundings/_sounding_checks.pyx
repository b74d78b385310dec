# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Checks of a sounding's ground level, temperature and humidity against its station's record.

This is compiled because, as NumPy calls, the checks took longer than reading the soundings. A
comparison with NaN is false, so a value that a sounding or a record lacks never sets a flag.
"""

from libc.math cimport NAN, exp, fabs, isnan, pow
from libc.stdint cimport int64_t, uint64_t

import numpy as np

from pwv.data.times import YEAR
from pwv.flags import Flag
from pwv.quality import thresholds as t

# The rows of `values`, in the order of Sounding. csrc/evidence.hpp explains them.
FIELDS = (
    "first_pressure", "reported_height", "recovered_height", "stated_height", "listed_height",
    "marked", "unmarked", "specific_humidity", "launch_jump", "instability",
    "driest", "wettest", "driest_aloft", "coldest_humid",
    "temperature_850", "temperature_700", "temperature_500", "temperature_400", "temperature_300",
)

cdef enum:
    FIELD_COUNT = 19
    LEVELS = 5
    FIRST_IN_FREE_AIR = 2  # the levels from here up are not heated or cooled by the ground

cdef struct Sounding:
    double pressure, reported, recovered, stated, listed
    double marked, unmarked, specific_humidity, launch_jump, instability
    double driest, wettest, driest_aloft, coldest_humid
    double temperature[LEVELS]

cdef struct Site:
    double height, pressure, pressure_sd
    bint by_record

cdef struct Outlier:  # a value is an outlier if it exceeds both of these
    double size, sigmas

cdef uint64_t NO_SURFACE = Flag.NO_SURFACE, SURFACE_UNMARKED = Flag.SURFACE_UNMARKED
cdef uint64_t HEIGHT_REPLACED = Flag.HEIGHT_REPLACED, PRESSURE_OUTLIER = Flag.PRESSURE_OUTLIER
cdef uint64_t TEMPERATURE_OUTLIER = Flag.TEMPERATURE_OUTLIER, HUMIDITY_STUCK = Flag.HUMIDITY_STUCK
cdef uint64_t SENSOR_WETTED = Flag.SENSOR_WETTED, LAUNCH_HUMIDITY_JUMP = Flag.LAUNCH_HUMIDITY_JUMP

cdef Outlier LOW_START = Outlier(t.LOW_START[0], t.LOW_START[1])
cdef Outlier IMPOSSIBLE_START = Outlier(t.IMPOSSIBLE_START[0], t.IMPOSSIBLE_START[1])
cdef Outlier HIGH_START = Outlier(t.HIGH_START[0], t.HIGH_START[1])
cdef Outlier REFUTED = Outlier(t.REFUTED[0], t.REFUTED[1])
cdef Outlier COLUMN_OUTLIER = Outlier(t.COLUMN_OUTLIER[0], t.COLUMN_OUTLIER[1])
cdef Outlier LEVEL_OUTLIER = Outlier(t.LEVEL_OUTLIER[0], t.LEVEL_OUTLIER[1])
cdef Outlier LONE_OUTLIER = Outlier(t.LONE_OUTLIER[0], t.LONE_OUTLIER[1])
cdef double AT_GROUND = t.AT_GROUND, USUAL_PRESSURE_SD = t.USUAL_PRESSURE_SD
cdef double SCALE_HEIGHT = t.SCALE_HEIGHT, COLD_ALLOWANCE = t.COLD_ALLOWANCE
cdef double STUCK_WET = t.STUCK_WET[0], ABOVE_ICE = t.STUCK_WET[1]
cdef double STUCK_DRY = t.STUCK_DRY, STUCK_DRY_SHARE = t.STUCK_DRY_SHARE
cdef double FLAT = t.STUCK_FLAT[0], FLAT_SHARE = t.STUCK_FLAT[1], LIVELY_RANGE = t.LIVELY_RANGE
cdef double WETTED_FALL = t.WETTED[0], WETTED_HUMIDITY = t.WETTED[1], LAUNCH_JUMP = t.LAUNCH_JUMP
cdef double LEAST_APPROACH = t.APPROACH[0], MOST_APPROACH = t.APPROACH[1]
cdef int64_t NEIGHBOUR_REACH = t.NEIGHBOUR_REACH, SEASON_BINS = t.SEASON_BINS
cdef int64_t SECONDS_A_YEAR = int(YEAR)


cdef inline bint beyond(double departure, double sd, Outlier limit) noexcept nogil:
    return departure > limit.size and not departure <= limit.sigmas * sd


cdef inline double known_or(double value, double otherwise) noexcept nogil:
    return otherwise if isnan(value) else value


cdef inline double standard_pressure(double height) noexcept nogil:
    return 1013.25 * pow(1 - 0.0065 / 288.15 * height, 5.256)


cdef inline Py_ssize_t part_of_year(int64_t time) noexcept nogil:
    cdef int64_t elapsed = (time % SECONDS_A_YEAR + SECONDS_A_YEAR) % SECONDS_A_YEAR
    return elapsed * SEASON_BINS // SECONDS_A_YEAR


cdef Py_ssize_t last_up_to(const int64_t[::1] times, int64_t time) noexcept nogil:
    """The index of the last time that is not after `time`; 0 if there is none."""
    cdef Py_ssize_t low = 0, high = times.shape[0], middle
    while high - low > 1:
        middle = (low + high) // 2
        if times[middle] <= time:
            low = middle
        else:
            high = middle
    return low


cdef class Checker:
    """Holds one station's record and the user's limits while its soundings are checked."""

    cdef double ground_rise, ground_water, temperature_scale
    cdef bint has_record
    # The fields of `StationRecord`.
    cdef const int64_t[::1] time, block_start
    cdef const float[::1] pressure, departure, wettest, persistent_error, raised
    cdef const float[::1] block_height, block_pressure, block_sd
    cdef const float[:, ::1] season, season_sd
    cdef const float[::1] column_sd

    def __init__(self, record, limits):
        self.ground_rise, self.ground_water = limits.ground_rise, limits.ground_water
        # The seasonal limits change in proportion to the user's limit.
        self.temperature_scale = LONE_OUTLIER.size / limits.temperature_outlier
        self.has_record = record is not None
        if record is not None:
            self.time, self.pressure, self.departure, self.wettest = record.series[:4]
            self.persistent_error, self.raised = record.series[4:]
            self.block_start, self.block_height, self.block_pressure, self.block_sd = record.ground
            self.season, self.season_sd, self.column_sd = record.seasons

    cdef inline bint is_neighbour(self, Py_ssize_t at, Py_ssize_t other) noexcept nogil:
        return (
            other != at
            and 0 <= other < self.time.shape[0]
            and fabs(self.time[other] - self.time[at]) <= NEIGHBOUR_REACH
        )

    cdef double neighbours(self, const float[::1] values, Py_ssize_t at) noexcept nogil:
        """The median of up to two soundings on either side; NaN if there are fewer than two."""
        cdef double total = 0, lowest = 1e30, highest = -1e30
        cdef Py_ssize_t other, count = 0
        for other in range(at - 2, at + 3):
            if self.is_neighbour(at, other) and not isnan(values[other]):
                total += values[other]
                lowest, highest = min(lowest, values[other]), max(highest, values[other])
                count += 1
        if count > 2:
            return (total - lowest - highest) / (count - 2)
        return total / 2 if count == 2 else NAN

    cdef Site site_of(self, Sounding* sounding, int64_t time) noexcept nogil:
        """The ground beneath a sounding. The elevation in its file has the first priority.

        The next is the elevation from the stations file, as checked against the record.
        """
        cdef double height = known_or(sounding.stated, sounding.listed), pressure
        if not self.has_record:
            return Site(height, standard_pressure(height), USUAL_PRESSURE_SD, False)
        # A station may have moved within a block, so the block before or after may fit better.
        cdef Py_ssize_t own = last_up_to(self.block_start, time), best = own, other
        for other in range(max(own - 1, 0), min(own + 2, self.block_start.shape[0])):
            if fabs(self.block_pressure[other] - sounding.pressure) < fabs(
                self.block_pressure[best] - sounding.pressure
            ):
                best = other
        height = known_or(sounding.stated, self.block_height[best])
        pressure = self.block_pressure[best]
        if fabs(height - self.block_height[best]) > 0:
            pressure *= exp((self.block_height[best] - height) / SCALE_HEIGHT)
        return Site(height, pressure, self.block_sd[best], True)

    cdef bint was_approached(self, Py_ssize_t at, double usual, double deficit) noexcept nogil:
        """Whether a neighbouring sounding shows a part of the same pressure deficit.

        That is so for a deep low, but not for a sounding whose lowest layer is missing.
        """
        cdef Py_ssize_t other
        for other in range(at - 1, at + 2):
            if self.is_neighbour(at, other):
                if LEAST_APPROACH < (usual - self.pressure[other]) / deficit < MOST_APPROACH:
                    return True
        return False

    cdef bint starts_too_low(self, Sounding* sounding, Site site, Py_ssize_t at) noexcept nogil:
        """Whether the first pressure alone shows that the sounding starts above the ground."""
        cdef double deficit = site.pressure - sounding.pressure
        if beyond(deficit, site.pressure_sd, IMPOSSIBLE_START):
            return True
        if not isnan(sounding.recovered - site.height):
            return False  # its heights decide instead
        if standard_pressure(site.height) - sounding.pressure > IMPOSSIBLE_START.size:
            return True
        if not (site.by_record and beyond(deficit, site.pressure_sd, LOW_START)):
            return False
        return sounding.unmarked != 0 or not self.was_approached(at, site.pressure, deficit)

    cdef inline uint64_t starts_above_ground(self, double rise, double water) noexcept nogil:
        """The flag of a first level `rise` m above the ground, with `water` kg/m² beneath it."""
        if rise > self.ground_rise or water > self.ground_water:
            return NO_SURFACE
        return SURFACE_UNMARKED

    cdef uint64_t check_ground(
        self, Sounding* sounding, Site site, Py_ssize_t at, double* shift
    ) noexcept nogil:
        """Check the first level. A sounding's height is accepted only if its pressure fits."""
        cdef double own = known_or(sounding.reported, known_or(sounding.stated, sounding.recovered))
        cdef double rise = own - site.height, implied = rise
        cdef double deficit = site.pressure - sounding.pressure, sd = site.pressure_sd
        cdef bint claims_ground = sounding.marked != 0 or fabs(rise) <= AT_GROUND
        # A wrong first pressure shows in the height that the level above it implies.
        if claims_ground and sounding.recovered - site.height > rise:
            implied = sounding.recovered - site.height
        cdef double gap = implied * sounding.pressure / SCALE_HEIGHT  # hPa
        cdef double water = 100 / 9.81 * gap * sounding.specific_humidity  # kg/m²
        cdef bint fits_gap = fabs(deficit - gap) < fabs(deficit)
        cdef bint refuted = not fits_gap and beyond(fabs(deficit - gap), sd, REFUTED)
        cdef bint in_raised_run = self.has_record and self.raised[at] != 0 and rise > AT_GROUND
        refuted = refuted or (in_raised_run and deficit < gap + REFUTED.sigmas * sd)
        cdef bint confirmed = not refuted
        if claims_ground and not refuted:
            confirmed = fits_gap and deficit > REFUTED.sigmas * sd

        if self.starts_too_low(sounding, site, at):
            return NO_SURFACE
        if confirmed and implied > AT_GROUND:
            return self.starts_above_ground(implied, water)
        # Its heights are wrong, but its pressure may still show that it lacks the lowest layer.
        cdef double by_pressure = deficit * SCALE_HEIGHT / sounding.pressure
        if refuted and not claims_ground and rise > by_pressure > AT_GROUND:
            if site.by_record and deficit > REFUTED.sigmas * sd:
                shift[0] = by_pressure - rise
                water = 100 / 9.81 * deficit * sounding.specific_humidity
                return HEIGHT_REPLACED | self.starts_above_ground(by_pressure, water)
        if rise < 0 and not (claims_ground or refuted):
            return 0  # its first levels are extrapolated below the ground
        if site.by_record and beyond(-deficit, sd, HIGH_START):
            return PRESSURE_OUTLIER
        if fabs(rise) > AT_GROUND and (sounding.marked != 0 or refuted):
            shift[0] = -rise
            return HEIGHT_REPLACED
        if claims_ground and isnan(sounding.reported) and sounding.unmarked == 0:
            shift[0] = known_or(-rise, 0)
        return 0

    cdef inline bint is_off(self, double departure, double sd, Outlier limit) noexcept nogil:
        cdef double size = departure if departure > 0 else -departure / COLD_ALLOWANCE
        return beyond(self.temperature_scale * size, sd, limit)

    cdef bint thermometer_fails(
        self, Sounding* sounding, Py_ssize_t part, Py_ssize_t at
    ) noexcept nogil:
        cdef double total = 0, departure, around
        cdef Py_ssize_t level, count = 0
        for level in range(LEVELS):
            departure = sounding.temperature[level] - self.season[level, part]
            if level >= FIRST_IN_FREE_AIR and self.is_off(
                departure, self.season_sd[level, part], LEVEL_OUTLIER
            ):
                return True
            if not isnan(departure):
                total += departure
                count += 1
        if count < 2:
            return False
        if self.temperature_scale * self.persistent_error[at] > 1:
            return True
        departure, around = total / count, self.neighbours(self.departure, at)
        if self.is_off(departure, self.column_sd[part], COLUMN_OUTLIER):
            return True
        return fabs(departure) > fabs(around) and self.is_off(
            departure - around, self.column_sd[part], LONE_OUTLIER
        )

    cdef bint humidity_is_unlike(
        self, Sounding* sounding, Py_ssize_t part, Py_ssize_t at
    ) noexcept nogil:
        """Whether the humidity is flat where it usually varies, or is far too dry.

        It must be far drier than both its season and its neighbours.
        """
        cdef double usual_wettest = self.season[LEVELS, part]
        cdef double usual_range = self.season[LEVELS + 1, part]
        if sounding.wettest - sounding.driest < max(FLAT, FLAT_SHARE * sounding.wettest):
            if usual_range > LIVELY_RANGE:
                return True
        return sounding.wettest < STUCK_DRY_SHARE * usual_wettest and not (
            sounding.wettest >= STUCK_DRY_SHARE * self.neighbours(self.wettest, at)
        )

    cdef uint64_t check(self, Sounding* sounding, int64_t time, double* shift) noexcept nogil:
        cdef Py_ssize_t at = last_up_to(self.time, time) if self.has_record else 0, part
        cdef uint64_t flags = self.check_ground(sounding, self.site_of(sounding, time), at, shift)
        if self.has_record:
            part = part_of_year(time)
            if self.thermometer_fails(sounding, part, at):
                flags |= TEMPERATURE_OUTLIER
            if self.humidity_is_unlike(sounding, part, at):
                flags |= HUMIDITY_STUCK
        return flags | check_hygrometer(sounding)


cdef uint64_t check_hygrometer(Sounding* sounding) noexcept nogil:
    """The checks of humidity that need no station record."""
    cdef uint64_t flags = 0
    # Cold air cannot stay saturated over water. Over ice, saturation is 1 % less for each K.
    if sounding.driest_aloft >= STUCK_WET:
        if sounding.driest_aloft >= (
            100 * exp(0.0097 * (sounding.coldest_humid - 273.15)) + ABOVE_ICE
        ):
            flags |= HUMIDITY_STUCK
    if sounding.wettest <= STUCK_DRY:
        flags |= HUMIDITY_STUCK
    if sounding.instability > WETTED_FALL and sounding.wettest >= WETTED_HUMIDITY:
        flags |= SENSOR_WETTED
    if fabs(sounding.launch_jump) > LAUNCH_JUMP:
        flags |= LAUNCH_HUMIDITY_JUMP
    return flags


def check_against_record(const int64_t[::1] time, const float[:, ::1] values, record, limits):
    """Each sounding's flags, and the metres to add to its heights.

    `values` is indexed as [field, sounding].
    """
    if values.shape[0] != FIELD_COUNT or values.shape[1] != time.shape[0]:
        raise ValueError("a value of each field is needed for each sounding")
    cdef Checker checker = Checker(record, limits)
    flags_array, shift_array = np.zeros(time.shape[0], np.uint64), np.zeros(time.shape[0])
    cdef uint64_t[::1] flags = flags_array
    cdef double[::1] shift = shift_array
    cdef Sounding sounding
    cdef Py_ssize_t row, field
    with nogil:
        for row in range(time.shape[0]):
            for field in range(FIELD_COUNT):
                (<double*>&sounding)[field] = values[field, row]
            if not isnan(sounding.pressure):
                flags[row] = checker.check(&sounding, time[row], &shift[row])
    return flags_array, shift_array
