"""Large weather models, which are real samples repeated in space or time."""

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from pwv.io.c_libraries import load_eccodes

GLOBE = {"latitude": np.linspace(90, -90, 721), "longitude": np.arange(1440) / 4}


def _tiled(values, rows, columns):
    repeats = -(-rows // values.shape[-2]), -(-columns // values.shape[-1])
    return np.tile(values, repeats)[..., :rows, :columns]


def global_model_levels(sample, path, **encoding):
    """One epoch of ERA5's 137 levels at 0.25°."""
    small = xr.load_dataset(sample).drop_encoding().astype("f4")
    fields = {
        name: (own.dims, _tiled(own.values, 721, 1440), own.attrs) for name, own in small.items()
    }
    model = xr.Dataset(fields, {"time": small.time, "level": small.level} | GLOBE)
    model.to_netcdf(path, encoding=dict.fromkeys(model, encoding))


def zarr_store(era5, path, epochs):
    """Epochs of 46 MB, each in its own chunks. They move eastwards by one node each hour."""
    times = pd.date_range("2010-01-01", periods=epochs, freq="h")
    fields = {}
    for name, own in era5.items():
        plane = _tiled(own.values, 240, 432)

        def epoch(block_id=None, plane=plane):
            # Without noise, the repeated sample would compress far better than a real model.
            noise = np.random.default_rng(block_id[0]).random(plane.shape, "f4")
            return (np.roll(plane, block_id[0], axis=-1) * (1 + 1e-4 * noise))[None]

        chunks = ((1,) * epochs, *((size,) for size in plane.shape))
        values = da.map_blocks(epoch, chunks=chunks, meta=np.empty((0,) * 4, "f4"))
        fields[name] = ("time", *own.dims), values, {"units": own.units}
    axes = {"latitude": 60 - np.arange(240) / 4, "longitude": np.arange(432) / 4}
    model = xr.Dataset(fields, {"time": times, "isobaricInhPa": era5.isobaricInhPa} | axes)
    model.to_zarr(path, zarr_format=2)


def hourly_grib(sample, path, epochs):
    codes = load_eccodes()
    with open(sample, "rb") as file:
        messages = list(iter(lambda: codes.codes_grib_new_from_file(file), None))
    with open(path, "wb") as file:
        for time in pd.date_range("2010-10-17", periods=epochs, freq="h"):
            for message in messages:
                codes.codes_set(message, "dataDate", int(f"{time:%Y%m%d}"))
                codes.codes_set(message, "dataTime", 100 * time.hour)
                codes.codes_write(message, file)
    for message in messages:
        codes.codes_release(message)


def daily_netcdf(sample, folder, days):
    day = xr.load_dataset(sample).drop_encoding().astype("f4")
    folder.mkdir()
    for number in range(days):
        moved = day.assign_coords(time=day.time + np.timedelta64(number, "D"))
        moved.to_netcdf(
            folder / f"{number:04d}.nc", encoding={name: {"zlib": True} for name in day}
        )
