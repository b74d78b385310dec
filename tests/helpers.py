"""What the tests of several packages share."""

import re
import subprocess
import sys
from pathlib import Path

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
