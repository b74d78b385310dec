"""What the tests of several packages share."""

import itertools
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import scipy.signal

RESAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "stripped": lambda text: re.sub(r" +\n", "\n", text).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: (text + "\n\n").encode(),
}


def check_cf(*paths):
    checker = Path(sys.executable).with_name("compliance-checker")
    outcome = subprocess.run([checker, "--test", "cf:1.8", *paths], capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout


def red_noise(random, size, rho):
    return scipy.signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], random.normal(size=size + 50))[
        50:
    ]


def flagged(table, name):
    return table["flags"].str.split("|").map(lambda names: name in names)


def day_of_delays(station="AAAA", start="2020-01-01", offset=0.0, size=96):
    """Simulated epochs, 15 minutes apart, with their weather and position."""
    time = pd.date_range(start, periods=size, freq="15min")
    days = (time - pd.Timestamp("2020-01-01")) / pd.Timedelta("1D")
    return pd.DataFrame(
        {
            "station": station,
            "time": time,
            "ztd": np.round(2.4 + offset + 0.02 * np.sin(5 * days), 4),
            "pressure": np.round(1000 + 3 * np.sin(days), 2),
            "temperature": 285.0,
            "latitude": 50.0,
            "longitude": 10.0,
            "height": 100.0,
        }
    )


@contextmanager
def states_at_kills(folder, keep=lambda step: True):
    """Copies of `folder` as a kill would leave it, before each rename or deletion in it."""
    copies, steps = [], itertools.count()

    def watched(function):
        def call(*paths, **options):
            if str(paths[-1]).startswith(str(folder)) and keep(next(steps)):
                copies.append(
                    shutil.copytree(folder, Path(tempfile.mkdtemp(dir=folder.parent), "c"))
                )
            return function(*paths, **options)

        return call

    with patch("os.replace", watched(os.replace)), patch("os.unlink", watched(os.unlink)):
        yield copies


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def flip_a_bit(path, share=0.5):
    data = bytearray(path.read_bytes())
    data[int(share * len(data))] ^= 16
    path.write_bytes(data)


def era5_day(day):
    """A simulated standard atmosphere around 50 N, 10 E, whose pressure rises through the day."""
    import xarray as xr

    level = xr.DataArray([100.0, 200, 300, 400, 500, 600, 700, 850, 925, 1000], dims="level")
    height, rise = 7500 * np.log(1013 / level), xr.DataArray(np.arange(24.0), dims="time")
    axes = {
        "time": pd.date_range(day, periods=24, freq="h"),
        "level": level.assign_attrs(units="hPa"),
        "latitude": [51.0, 50, 49],
        "longitude": [9.0, 10, 11],
    }
    zero = xr.DataArray(0.0, axes, list(axes))
    fields = {
        "t": (np.maximum(288 - 0.0065 * height, 216), "K"),
        "q": (0.006 * np.exp(-height / 2000), "kg kg**-1"),
        "z": (9.80665 * (height + rise), "m**2 s**-2"),
    }
    return xr.Dataset({k: (zero + v).assign_attrs(units=unit) for k, (v, unit) in fields.items()})


def as_stored(retrieval):
    """With the decimals that docs/outputs.md gives for files."""
    fine = ("ztd", "zhd", "zwd", "ztd_sigma", "latitude", "longitude")
    numbers = retrieval.select_dtypes("float")
    return retrieval.round({name: 7 if name in fine else 4 for name in numbers})
