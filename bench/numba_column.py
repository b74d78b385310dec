"""The default method in numba, with the kernel's own shortcuts, as a rival worth beating."""

import numba
import numpy as np

EPSILON = 287.06 / 461.525
ROOT = (
    3.209235835241e-20, 2.604721039345e-18, -5.478998491506e-16, -1.767015711592e-14,
    2.907040498247e-12, 3.036480023359e-11, 1.551173772162e-10, -9.380089861207e-06,
    5.086459953748e-03, 1.119790087789,
)  # fmt: skip


@numba.njit(fastmath={"contract", "arcp", "reassoc"}, error_model="numpy")
def integrate(pressure, temperature, dewpoint, gravity, base):
    count, size = pressure.shape
    out, w = np.empty((count, 4)), np.empty(size)
    for row in range(count):
        p, t, td = pressure[row], temperature[row], dewpoint[row]
        faults = 0
        for i in range(size):
            root = 0.0
            for coefficient in ROOT:
                root = root * (td[i] - 273.15) + coefficient
            e = root**16
            w[i] = e * p[i] / (p[i] - (1 - EPSILON) * e)
            faults += not (160 < t[i] < 340 and td[i] < t[i] + 0.3)
        water = cold = mass = 0.0
        z = base
        for i in range(size - 1):
            dp, dt, mean_t = p[i] - p[i + 1], t[i + 1] - t[i], (t[i] + t[i + 1]) / 2
            depth, change = np.log(p[i] / p[i + 1]), dt / mean_t
            a = (6821 / mean_t - 5.135) * change
            mean = (w[i] + w[i + 1]) * (0.5 + 0.046 * a * a) + (w[i] - w[i + 1]) * a * (
                1 / 6 + 0.01 * a * a
            )
            dz = 29.27 * mean_t * depth
            weight = 1 + (2 * z + dz) / 6.36e6
            z += dz
            mass += dp * weight
            water += mean * depth * weight
            cold += (mean + change * (w[i] - w[i + 1]) / 12) / mean_t * depth * weight
            faults += not (0 <= dp < 200 and abs(dt) < 10)
        mass += p[-1] * (1 + 2 * (z + 29.27 * t[-1]) / 6.36e6)
        out[row, 0], out[row, 1] = (
            77.6e-6 * 287.06 * mass / gravity,
            100 * EPSILON * water / gravity,
        )
        out[row, 2], out[row, 3] = water / cold, faults
    return out
