"""An independent integral in plain NumPy: slow, and sharing no code with pwv."""

import numpy as np

RD, RW = 287.06, 461.525
K1, K2, K3 = 77.60, 70.4, 373900.0


def saturation(t):
    """hPa over water, by Murphy and Koop (2005), eq. 10."""
    cold = 54.842763 - 6763.22 / t - 4.210 * np.log(t) + 0.000367 * t
    blend = 53.878 - 1331.22 / t - 9.44523 * np.log(t) + 0.014025 * t
    return np.exp(cold + np.tanh(0.0415 * (t - 218.8)) * blend) / 100


def gravity(latitude, height):
    s = np.sin(np.radians(latitude)) ** 2
    surface = 9.780327 * (1 + 0.0053024 * s - 0.0000058 * np.sin(np.radians(2 * latitude)) ** 2)
    return surface * (6.36e6 / (6.36e6 + height)) ** 2


def saastamoinen(pressure, latitude, height):
    tilt = 0.00266 * np.cos(np.radians(2 * latitude))
    return 0.0022768 * K1 / 77.604 * pressure / (1 - tilt - 0.28e-6 * height)


def delay_per_iwv(tm):
    return 1e-8 * RW * (K2 - K1 * RD / RW + K3 / tm)


def column(pressure, temperature, humidity, latitude=45.0, height=0.0, bottom=None, top=None):
    """zhd, zwd, tm and iwv, with T and RH (%) linear in ln p on 20,000 sublayers."""
    edges = np.geomspace(bottom or pressure[0], top or pressure[-1], 20001)
    p = np.sqrt(edges[1:] * edges[:-1])
    t, rh = (np.interp(-np.log(p), -np.log(pressure), v) for v in (temperature, humidity))
    e = rh / 100 * saturation(t)
    q = RD / RW * e / (p - (1 - RD / RW) * e)
    step = RD * t * (1 + (RW / RD - 1) * q) * np.log(edges[:-1] / edges[1:])
    z = np.full(len(p), height)
    for _ in range(3):
        z = height + np.cumsum(step / gravity(latitude, z))
    mass = -100 * np.diff(edges) / gravity(latitude, z)
    above = 0 if top else 100 * edges[-1] / gravity(latitude, z[-1] + RD * t[-1] / 9.7)
    iwv = np.sum(q * mass)
    tm = iwv / np.sum(q / t * mass)
    return 1e-8 * K1 * RD * (mass.sum() + above), iwv * delay_per_iwv(tm), tm, iwv


def random_profile(random, levels=40):
    """Pressure, temperature and RH of a rough but possible atmosphere."""
    spacing = np.cumsum(random.uniform(0.3, 1, levels))
    pressure = np.interp(spacing, spacing[[0, -1]], [random.uniform(850, 1030), 30])
    temperature = np.maximum(random.uniform(260, 303) * (pressure / pressure[0]) ** 0.18, 205)
    return pressure, temperature + random.normal(0, 1, levels), random.uniform(5, 95, levels)


def plain_iwv(pressure, celsius, dewpoint=None, humidity=None):
    """IWV of the levels that have all values, in any order. Temperatures are in °C."""
    temperature = celsius + 273.15
    if humidity is None:
        humidity = 100 * saturation(dewpoint + 273.15) / saturation(temperature)
    known = np.isfinite(pressure + temperature + humidity)
    order = np.argsort(-pressure[known], kind="stable")
    return column(*(values[known][order] for values in (pressure, temperature, humidity)))[3]
