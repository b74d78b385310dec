"""The kernel's kinds of work."""

from functools import partial

import numpy as np

import pwv

ERA5_LEVELS = np.r_[1.0, 2, 3, 5, 7, 10, 20, 30, 50, 70, 100:250:25, 250:750:50, 750:1001:25]


def as_grid(pressure, temperature, dewpoint):
    """The first 500 profiles on ERA5's levels, in 200 rows, as float32 with the levels first."""
    t, td = (
        np.array(
            [
                np.interp(np.log(ERA5_LEVELS), np.log(p[::-1]), own[::-1])
                for p, own in zip(pressure[:500], values, strict=False)
            ]
        )
        for values in (temperature, dewpoint)
    )
    t[:, :5] += [35, 30, 20, 10, 5]  # the upper stratosphere, which no balloon reaches
    vapour = 6.112 * np.exp(17.67 * (td - 273.15) / (td - 29.65))
    q = np.where(ERA5_LEVELS < 150, 3e-6, 0.622 * vapour / ERA5_LEVELS)
    return [np.ascontiguousarray(np.tile(a.T[:, None, :], (1, 200, 1)), np.float32) for a in (t, q)]


def _iwv(p, t, td, **options):
    site = {"latitude": 32.0, "surface_height": 750.0, "threads": 1}
    return pwv.integrate(p, t, dewpoint=td, **site, **options).iwv


def _iwv_of_grid(t, q):
    options = {"latitude": np.linspace(20, 60, 200)[:, None], "axis": 0, "threads": 1}
    return pwv.integrate(ERA5_LEVELS, t, specific_humidity=q, **options).iwv


def as_kind_of_work(kind, profiles):
    """The number of profiles, and a call that gives their IWV."""
    p, t, td = profiles
    if kind == "grid":
        return 100_000, partial(_iwv_of_grid, *as_grid(*profiles))
    if kind == "single":
        singles = list(zip(p[: len(p) // 10], t, td, strict=False))
        return len(singles), lambda: np.array([_iwv(*one) for one in singles])
    if kind == "float32":
        p, t, td = (array.astype(np.float32) for array in profiles)
    if kind == "gaps":
        td = td.copy()
        td[:, 20] = td[:, -14:] = np.nan
    options = {"cut": {"bottom": p[:, 0] - 20}, "height": {"method": "height"}}
    return len(p), partial(_iwv, p, t, td, **options.get(kind, {}))
