"""Real records with seeded faults. Run this file for the tables of docs/validation.md."""

import sys
from pathlib import Path

import faults
import numpy as np
import pandas as pd
import pytest

import pwv

KITT = {"station": ["KITT"], "latitude": 31.96, "longitude": -111.6, "height": 2085.0}


def assert_targets(trial):
    assert (~trial.usable[trial.fault == ""]).mean() < 0.01
    wrong = trial[(trial.fault != "") & (trial.error.abs() > faults.WRONG)]
    assert len(wrong) > 10
    assert (~wrong.usable).mean() >= 0.9


@pytest.mark.parametrize("station", faults.SONDE_STATIONS)
def test_spoiled_soundings(data, station):
    assert_targets(faults.sonde_trial(data / faults.SONDE_STATIONS[station], 0))


def test_spoiled_barometers(data):
    for delays in faults.barometers(data).values():
        seeds = range(1 if len(delays) > 50_000 else 10)  # a short record holds few faults
        assert_targets(pd.concat([faults.barometer_trial(delays, seed) for seed in seeds]))


def suominet(data):
    """Every epoch with a pressure, and its hPa from the soundings' less that month's median."""
    stations = [data / "tucson/stations.csv", pd.DataFrame(KITT)]
    sonde = pwv.read_soundings(data / "tucson/sonde").integrate().query("usable")
    launch = (sonde.time - pd.Timedelta("1h")).astype(np.int64)
    daily = ["tucson/gnss", "more/tucson/gnss-p014", "delays/suominet/KITThr_2016.plt"]
    tables = []
    for paths in (daily, ["more/tucson/hourly"]):
        table = pwv.retrieve([data / path for path in paths], stations=stations)
        table = table.dropna(subset="pressure")
        ground = np.interp(table.time.astype(np.int64), launch, sonde.pressure)
        off = table.pressure - ground * np.exp((751 - table.height) / 8500)
        month = [table.station, table.time.dt.strftime("%Y-%m")]
        tables.append(table.assign(off=off - off.groupby(month).transform("median")))
    return pd.concat(tables)


def test_few_valid_epochs_are_rejected(data):
    table = suominet(data)
    valid = table[table.off.abs() < 3]
    assert valid["flags"].str.contains("pressure_").mean() < 0.005
    assert table.usable[table.off.abs() > 14].mean() < 0.01


if __name__ == "__main__":
    shared = Path(sys.argv[1])
    for name, path in faults.SONDE_STATIONS.items():
        runs = [faults.sonde_trial(shared / path, seed) for seed in range(10)]
        print(name, faults.score(pd.concat(runs)), sep="\n")
    for name, record in faults.barometers(shared).items():
        runs = [faults.barometer_trial(record, seed) for seed in range(10)]
        print(name, faults.score(pd.concat(runs)), sep="\n")
    epochs = suominet(shared)
    for label, rows in (("valid", epochs.off.abs() < 3), ("wrong", epochs.off.abs() > 14)):
        lost = epochs["flags"][rows].str.contains("pressure_")
        print(
            label,
            rows.sum(),
            "flagged",
            lost.sum(),
            lost.groupby(epochs.station[rows].values).sum(),
        )
