"""Inversions, the scale height, and sensor errors."""

import numpy as np
import oracle
import pandas as pd
import pytest

import pwv


def soundings_of(pressure, temperature, **humidity):
    table = {"pressure": pressure, "temperature": temperature, **humidity}
    return pwv.read_soundings(
        pd.DataFrame(table).assign(station="A", time=pd.Timestamp("2021-06-01"), latitude=45.0)
    )


def test_inversions_and_scale_height():
    z = np.arange(0, 20001, 100.0)
    t = np.interp(z, [0, 400, 5000, 5200, 12000, 20000], [280, 284, 255, 257, 215, 214])
    p = 1000 * np.exp(-np.r_[0, np.cumsum(100 / (29.27 * (t[1:] + t[:-1]) / 2))])
    e = 2 * np.exp(-z / 1500) * np.where((z >= 4000) & (z < 6000), 1.3, 1)
    row = soundings_of(p, t, vapour_pressure=e).inversions().iloc[0]
    assert list(row[[f"temperature_{band}_count" for band in ("low", "middle", "high")]]) == [
        1,
        1,
        0,
    ]
    assert (row.temperature_low_depth, row.temperature_middle_depth) == pytest.approx(
        (400, 200), abs=1
    )
    n = 77.6 * p[:5] / t[:5] + 373900 * e[:5] / t[:5] ** 2
    assert row.temperature_low_delay == pytest.approx(1e-6 * np.trapezoid(n, z[:5]), rel=3e-3)
    assert (row.humidity_low_count, row.humidity_middle_count) == (0, 1)
    wet = 373900 * e[39:41] / t[39:41] ** 2
    assert row.humidity_middle_delay == pytest.approx(1e-4 * wet.mean(), rel=0.03)
    assert row.scale_height == pytest.approx(1500, abs=3)
    assert np.isnan(
        soundings_of(p[:120], t[:120], vapour_pressure=e[:120])
        .inversions()
        .temperature_high_count[0]
    )


@pytest.mark.parametrize(("sensor", "errors"), [("paper", (1, 0.8, 5)), ("wmo", (1, 0.5, 5))])
@pytest.mark.parametrize("part", ["random", "correlated"])
def test_uncertainty_agrees_with_monte_carlo(sensor, errors, part):
    random = np.random.default_rng(3)
    p, t, rh = oracle.random_profile(random, 30)
    rh = 25 + rh / 2
    shape = (4000, len(p) if part == "random" else 1)
    noisy = [
        v + random.normal(0, sd * np.sqrt(0.5), shape)
        for v, sd in zip((p, t, rh), errors, strict=True)
    ]
    trials = pwv.integrate(noisy[0], noisy[1], relative_humidity=noisy[2], latitude=45)
    row = soundings_of(p, t, relative_humidity=rh).uncertainty(sensor).iloc[0]
    for name in ("zhd", "zwd", "ztd", "iwv"):
        assert row[f"{name}_sigma_{part}"] == pytest.approx(getattr(trials, name).std(), rel=0.1)
    assert row.iwv_sigma == pytest.approx(np.hypot(row.iwv_sigma_random, row.iwv_sigma_correlated))
