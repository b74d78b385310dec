# cython: boundscheck=False, wraparound=False, cdivision=True, cpow=True, initializedcheck=False
"""Converts the wet delay to IWV, and propagates its uncertainties, in one pass over the epochs."""

from libc.math cimport fabs, sqrt

import numpy as np


def convert(
    *,
    const double[:] zwd,
    const double[:] zhd,
    const double[:] tm,
    const double[:] ztd_sigma,
    const double[:] pressure_sigma,
    const double[:] zhd_per_hectopascal,
    const double[:] zhd_sigma,
    const double[:] tm_sigma,
    constants,
    constant_sigmas,
    double gas_constant,
    double ztd_sigma_floor,
):
    """Return IWV, its uncertainty, and the parts of that from ZTD, pressure, Tm and the constants.

    `constants` are k1, k2' and k3. `zhd_sigma` is the error of the ZHD model itself. All results
    are NaN where IWV is.
    """
    cdef Py_ssize_t size = zwd.shape[0], i
    others = [zhd, tm, ztd_sigma, pressure_sigma, zhd_per_hectopascal, zhd_sigma, tm_sigma]
    if any([len(column) != size for column in others]):
        raise ValueError("the columns differ in length")
    results = [np.empty(size) for _ in range(6)]
    cdef double[::1] iwv = results[0], sigma = results[1]
    cdef double[::1] from_ztd = results[2], from_pressure = results[3]
    cdef double[::1] from_tm = results[4], from_constants = results[5]
    cdef double k1, k2_prime, k3, k1_sigma, k2_sigma, k3_sigma
    k1, k2_prime, k3 = constants
    k1_sigma, k2_sigma, k3_sigma = constant_sigmas
    cdef double k1_share = k1_sigma / k1, scale = 1e-8 * gas_constant
    cdef double per_kelvin, per_delay, per_slope, water, blank, formal, barometer, dry, wet, k3_part
    cdef double ztd_part, pressure_variance, tm_part, constants_variance
    with nogil:
        for i in range(size):
            per_kelvin = 1 / tm[i]
            per_delay = 1 / (scale * (k2_prime + k3 * per_kelvin))  # 1/ξ
            per_slope = scale * per_delay  # 1/(k2' + k3/Tm)
            water = zwd[i] * per_delay
            blank = 0 * water  # NaN where there is no IWV

            formal = ztd_sigma[i] if ztd_sigma[i] > ztd_sigma_floor else ztd_sigma_floor
            ztd_part = formal * per_delay
            barometer = zhd_per_hectopascal[i] * pressure_sigma[i]
            pressure_variance = (barometer**2 + zhd_sigma[i] ** 2) * per_delay**2
            tm_part = fabs(water) * k3 * per_kelvin**2 * per_slope * tm_sigma[i]
            dry, wet, k3_part = zhd[i] * k1_share * per_delay, water * per_slope, k3_sigma * per_kelvin
            constants_variance = dry**2 + wet**2 * (k2_sigma**2 + k3_part**2)

            iwv[i] = water
            sigma[i] = sqrt(ztd_part**2 + pressure_variance + tm_part**2 + constants_variance)
            from_ztd[i] = ztd_part + blank
            from_pressure[i] = sqrt(pressure_variance) + blank
            from_tm[i] = tm_part
            from_constants[i] = sqrt(constants_variance)
    return results
