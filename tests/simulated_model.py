"""A simulated weather model whose fields differ at every time and node."""

import numpy as np
import oracle
import pandas as pd
import xarray as xr

LEVELS = np.r_[1000:750:-25, 750:50:-50, 50, 20.0]
DIMS = ("time", "level", "latitude", "longitude")
SITES = pd.DataFrame(
    {
        "station": ["LOW", "HIGH"],
        "latitude": [50.6, 46.3],
        "longitude": [8.4, 14.7],
        "height": [150.0, 1400.0],
    }
)


def weather(seed=0, epochs=8, step="6h", start="2021-06-01"):
    """Pressure levels whose heights follow the hypsometric equation, with a surface pressure."""
    random = np.random.default_rng(seed)
    axes = {
        "time": pd.date_range(start, periods=epochs, freq=step),
        "level": ("level", LEVELS, {"units": "hPa"}),
        "latitude": np.arange(52.0, 45, -1),
        "longitude": np.arange(7.0, 16),
    }
    plane, share = (epochs, 1, 7, 9), (LEVELS / 1000)[:, None, None]
    t = np.maximum(random.uniform(284, 292, plane) * share**0.19, 216)
    q = random.uniform(0.003, 0.007, plane) * share**4
    virtual = t * (1 + 0.6078 * q)
    layers = oracle.RD * (virtual[:, 1:] + virtual[:, :-1]) / 2 * -np.diff(np.log(share), axis=0)
    z = np.cumsum(np.concatenate([random.uniform(500, 1400, plane), layers], axis=1), axis=1)
    fields = {"t": (t, "K"), "q": (q, "kg kg**-1"), "z": (z, "m**2 s**-2")}
    model = xr.Dataset(
        {k: (DIMS, v.astype("f4"), {"units": u}) for k, (v, u) in fields.items()}, axes
    )
    pressure = random.uniform(85000, 99000, plane)[:, 0].astype("f4")
    return model.assign(sp=(("time", "latitude", "longitude"), pressure, {"units": "Pa"}))


def terrain(rows=11, columns=6):
    """It reaches beyond the model in the south, and has a gap."""
    height = np.random.default_rng(1).uniform(200, 2500, (rows, columns)).astype("f4")
    height[1, 2] = np.nan
    axes = {"latitude": np.linspace(51.5, 44.5, rows), "longitude": np.linspace(7.2, 14.1, columns)}
    attrs = {"standard_name": "surface_altitude"}
    return xr.Dataset({"height": (("latitude", "longitude"), height, attrs)}, axes)


def assert_same_fields(found, expected, rtol=1e-6):
    assert dict(found.sizes) == dict(expected.sizes)
    assert set(found.variables) == set(expected.variables)
    for name, variable in expected.variables.items():
        assert found[name].dims == variable.dims
        if variable.dtype.kind == "f":
            np.testing.assert_allclose(found[name], variable, rtol=rtol, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], variable, err_msg=name)
