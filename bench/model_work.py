"""Work with weather models. As a program, it times one piece of it.

Each piece runs once on a few points first, so that imports are not timed. Reading always is.
"""

import json
import resource
import sys
import time
from contextlib import suppress
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import zoom

import pwv


def load_terrain(path, refinement):
    with xr.open_dataset(path) as terrain:
        fields = {name: terrain[name].values for name in ("height", "latitude", "longitude")}
    return {
        name: zoom(values, float(refinement), order=1, mode="nearest")
        for name, values in fields.items()
    }


def terrain(model, path, refinement):
    def run(pixels):
        dataset = xr.Dataset({name: (("y", "x"), values) for name, values in pixels.items()})
        fields = pwv.reanalysis_fields(model, terrain=dataset, terrain_datum="sea-level", threads=1)
        return fields.ztd.values

    return partial(run, load_terrain(path, 0.02)), partial(run, load_terrain(path, refinement))


def pyaps(model, path, refinement):
    from pyaps3 import PyAPS

    def run(pixels):
        delay = np.zeros_like(pixels["height"])
        PyAPS(model, *pixels.values(), grib="ERA5", Del="comb").getdelay(delay)
        return delay

    return partial(run, load_terrain(path, 0.02)), partial(run, load_terrain(path, refinement))


def stations(model, path):
    def run(sites):
        return pwv.reanalysis_columns(model, sites, threads=1).ztd.to_numpy()

    sites = pd.read_csv(path)
    return partial(run, sites[:1]), partial(run, sites)


def reading(model):
    def run():
        return xr.load_dataset(model).t.values

    return run, run


def retrieval(path, met=None):
    """`retrieve` until it is ready to process the first station, which is then its own work."""
    from pwv.engine.delays.retrieval import Retrieval

    class Ready(Exception):
        pass

    def run():
        with patch.object(Retrieval, "_run", side_effect=Ready), suppress(Ready):
            pwv.retrieve(path, met=met, threads=1)
        return np.zeros(1)

    return run, run


def sample(size):
    return np.linspace(0, size - 1, 200).astype(int)


if __name__ == "__main__":
    warm_up, work = globals()[sys.argv[1]](*sys.argv[2:])
    warm_up()
    times = []
    while sum(times) < 3:
        values, start = None, time.perf_counter()
        values = work()
        times.append(time.perf_counter() - start)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps([np.median(times), megabytes, values.ravel()[sample(values.size)].tolist()]))
