"""What the wide benchmark races pwv against: limits, and the scripts that users would write.

A script has no quality control and no uncertainty. It shows what the bare work costs.
"""

import hashlib
import subprocess

import netCDF4
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from isal import isal_zlib
from matplotlib.figure import Figure
from pyarrow import csv
from scipy.interpolate import RBFInterpolator

from pwv.engine.receiver.rtklib import settings
from pwv.io.c_libraries import load_eccodes


def files_in(*paths):
    found = (sorted(path.rglob("*")) if path.is_dir() else [path] for path in paths)
    return [file for own in found for file in own if file.is_file()]


def unpacking(*paths):
    """A call that opens each file, and inflates a compressed copy of it."""
    (folder := paths[0].with_name(f"{paths[0].name}-deflated")).mkdir(exist_ok=True)
    copies = {file: folder / file.name for file in files_in(*paths)}
    for file, copy in copies.items():
        copy.write_bytes(isal_zlib.compress(file.read_bytes()))
    return lambda: [len(isal_zlib.decompress(copy.read_bytes())) for copy in copies.values()]


def checksums(folder):
    return [hashlib.sha256(file.read_bytes()).digest() for file in files_in(folder)]


def typed_read(path):
    options = csv.ReadOptions(use_threads=False)
    return [csv.read_csv(file, options) for file in files_in(path)]


def parquet_read(path):
    files = (file for file in files_in(path) if file.suffix == ".parquet")
    return [pq.ParquetFile(file).read(use_threads=False) for file in files]


def parquet_copy(dataset, target):
    for table in parquet_read(dataset):
        pq.write_table(table, target)


def with_iwv(delays):
    pressure = delays["pressure"] if "pressure" in delays else 1013 - delays.height / 8.4
    gravity = 1 - 0.00266 * np.cos(np.radians(2 * delays.latitude)) - 2.8e-7 * delays.height
    zhd, tm = 0.0022768 * pressure / gravity, 70.2 + 0.72 * delays.get("temperature", 285)
    iwv = (delays.ztd - zhd) / (4.615e-6 * (22.1 + 373900 / tm))
    table = delays.assign(zhd=zhd, zwd=delays.ztd - zhd, tm=tm, iwv=iwv)
    return table.sort_values(["station", "time"])


def retrieval(path, output):
    delays = pd.concat(table.to_pandas() for table in typed_read(path))
    with_iwv(delays).to_parquet(output)


def differences(first, second):
    """The bias and the SD of each station of `second`, whose order is that of `first`."""
    a, b = (pd.read_parquet(path, columns=["station", "time", "iwv"]) for path in (first, second))
    for table in (a, b):
        table["station"] = pd.factorize(table.station, sort=True)[0]
    pairs = pd.merge_asof(a.sort_values("time"), b.sort_values("time"), on="time", by="station")
    return (pairs.iwv_y - pairs.iwv_x).groupby(pairs.station).agg(["mean", "std"])


def daily_means(path):
    table = pd.read_parquet(path)
    return table.groupby(["station", table.time.dt.floor("D")]).iwv.agg(["mean", "count"])


def series(path, picture):
    table, figure = pd.read_parquet(path), Figure((9, 3.8))
    figure.add_subplot().plot(table.time.to_numpy("datetime64[s]"), table.iwv)
    figure.savefig(picture, dpi=200)


def rtklib(folder, count):
    named = {"RECEIVER": "*", "antennas.atx": "assembled.atx", "loading.blq": "ocean_loading.blq"}
    text = settings(30, ())
    for ours, theirs in named.items():
        text = text.replace(ours, theirs)
    (folder / "settings.conf").write_text(text)
    command = (
        "rnx2rtkp",
        "-k",
        "settings.conf",
        "-o",
        "out",
        "zimm0010.16o",
        "brdc0010.16n",
        "*.sp3",
    )
    for _ in range(count):
        subprocess.run(command, cwd=folder, check=True, capture_output=True)


def trends(path):
    found = {}
    for station, rows in pd.read_parquet(path).groupby("station"):
        monthly = rows.set_index("time").iwv.resample("MS").mean()
        anomaly = monthly - monthly.groupby(monthly.index.month).transform("mean")
        found[station] = np.polyfit(np.arange(len(anomaly)) / 120, anomaly, 1)[0]
    return found


def maps(path):
    cells = np.mgrid[40:56:100j, 2:18:100j].reshape(2, -1).T
    return [
        RBFInterpolator(rows[["latitude", "longitude"]], rows.iwv, smoothing=1)(cells)
        for _, rows in pd.read_parquet(path).groupby("time")
    ]


def plots(values, count, path):
    for _ in range(count):
        figure = Figure((5.4, 3.5))
        figure.add_subplot().plot(values, ".")
        figure.savefig(path, dpi=200)


def netcdf_read(folder):
    for path in files_in(folder):
        with netCDF4.Dataset(path) as file:
            [file[name][:] for name in "tqz"]


def grib_read(path, nodes=None):
    codes = load_eccodes()
    with open(path, "rb") as file:
        while (message := codes.codes_grib_new_from_file(file)) is not None:
            if nodes:
                codes.codes_get_double_elements(message, "values", nodes)
            else:
                codes.codes_get_values(message)
            codes.codes_release(message)
