"""Ordinary mistakes with the files of a simulated weather model, one at a time.

After any of them, pwv refuses the input, or each usable value is that of the intact model. A
harmless one must not cost any value.
"""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simulated_model import SITES, weather

import pwv

MISTAKES = {}


def mistake(kept=0.0):
    """Register a mistake, which must keep at least this share of the values. It returns files."""

    def register(function):
        MISTAKES[function.__name__] = function, kept
        return function

    return register


def by_day(model):
    return {f"{day}": model.isel(time=slice(4 * day, 4 * day + 4)) for day in range(3)}


def by_variable(files):
    return {f"{key}-{name}": model[[name]] for key, model in files.items() for name in model}


def by_level(model, random):
    cut = int(random.integers(6, 14))
    levels = model.drop_vars("sp")
    return levels.isel(level=slice(cut)), levels.isel(level=slice(cut, None))


def relabelled(model, name, unit):
    return {"all": model.assign({name: model[name].assign_attrs(units=unit)})}


@mistake(kept=1)
def split_by_variable_level_and_time(model, random):
    lower, upper = by_level(model, random)
    files = {f"low{key}": own for key, own in by_variable(by_day(lower)).items()}
    return files | by_variable({"up": upper}) | {"sp": model[["sp"]]}


@mistake(kept=1)
def split_by_the_hour_of_the_day(model, random):
    return {f"{hour}": own for hour, own in model.groupby("time.hour")}


@mistake(kept=1)
def each_day_ends_with_the_next_midnight(model, random):
    return {f"{day}": model.isel(time=slice(4 * day, 4 * day + 5)) for day in range(3)}


@mistake(kept=1)
def downloaded_twice(model, random):
    return by_day(model) | {"1 (copy)": by_day(model)["1"]}


@mistake(kept=1)
def merged_in_the_wrong_order_with_an_overlap(model, random):
    return {"all": model.isel(time=np.r_[6:12, 0:8])}


@mistake(kept=1)
def merged_with_the_early_release(model, random):
    is_final = model.time < model.time[7]
    return {"all": xr.concat([model.where(is_final), model.where(~is_final)], "expver")}


@mistake(kept=0.5)
def merged_with_a_surface_pressure_of_fewer_times(model, random):
    return {"all": xr.merge([model.drop_vars("sp"), model.sp[::2]], join="outer")}


@mistake(kept=0.6)
def merged_with_a_day_of_fewer_levels(model, random):
    days = list(by_day(model).values())
    days[1] = days[1].sel(level=slice(600, None))
    return {"all": xr.concat(days, "time", join="outer", data_vars="minimal")}


@mistake(kept=1)
def packed_and_in_other_units(model, random):
    model = model.assign(t=(model.t - 273.15).assign_attrs(units="degC"))
    model["t"].encoding = {"dtype": "i2", "scale_factor": 0.002, "_FillValue": -32767}
    return {"all": model.assign_coords(level=(100 * model.level).assign_attrs(units="Pa"))}


@mistake(kept=1)
def compressed_and_in_an_archive(model, random):
    return dict(zip(("a.gz", "b.zip", "c"), by_day(model).values(), strict=True))


@mistake()
def geopotential_called_height(model, random):
    return relabelled(model, "z", "m")


@mistake()
def height_called_geopotential(model, random):
    return {"all": model.assign(z=(model.z / 9.80665).assign_attrs(model.z.attrs))}


@mistake()
def kilograms_called_grams(model, random):
    return relabelled(model, "q", "g/kg")


@mistake()
def grams_called_kilograms(model, random):
    return {"all": model.assign(q=(1000 * model.q).assign_attrs(model.q.attrs))}


@mistake()
def kelvin_called_celsius(model, random):
    return relabelled(model, "t", "degC")


@mistake()
def pascals_called_hectopascals(model, random):
    return relabelled(model, "sp", "hPa")


@mistake()
def hectopascals_called_pascals(model, random):
    return {"all": model.assign_coords(level=model.level.assign_attrs(units="Pa"))}


@mistake()
def levels_labelled_upside_down(model, random):
    return {
        "all": model.assign_coords(level=("level", model.level.values[::-1], model.level.attrs))
    }


@mistake()
def levels_without_heights_labelled_upside_down(model, random):
    return levels_labelled_upside_down(model.drop_vars("z"), random)


@mistake(kept=0.9)
def one_time_filled_with_zeros(model, random):
    model["q"][3] = 0
    return {"all": model}


@mistake(kept=0.9)
def one_level_with_a_false_height(model, random):
    model["z"][3, 1] = 10
    return {"all": model}


@mistake()
def fraction_called_percent(model, random):
    humidity = xr.full_like(model.q, 0.6).assign_attrs(units="%", GRIB_centre="ecmf")
    return {"all": model.drop_vars("q").assign(r=humidity)}


@mistake(kept=0.6)
def one_variable_of_one_day_missing(model, random):
    files = by_variable(by_day(model))
    del files[f"1-{random.choice(list(model))}"]
    return files


@mistake(kept=0.6)
def lower_levels_of_one_day_missing(model, random):
    lower, upper = by_level(model, random)
    files = by_day(lower) | {"up": upper, "sp": model[["sp"]]}
    del files["1"]
    return files


@mistake(kept=0.6)
def upper_levels_of_one_day_missing(model, random):
    lower, upper = by_level(model, random)
    files = by_day(upper) | {"low": lower, "sp": model[["sp"]]}
    del files["1"]
    return files


@mistake(kept=0.6)
def one_download_broken_off(model, random):
    files = by_variable(by_day(model))
    files["1-q.cut"] = files.pop("1-q")
    return files


@mistake(kept=0.6)
def one_day_of_another_region(model, random):
    files = by_variable(by_day(model))
    files["1-q"] = files["1-q"].assign_coords(longitude=model.longitude + 20)
    return files


def write(files, folder):
    folder.mkdir()
    for name, model in files.items():
        model.to_netcdf(path := folder / f"{name}.nc")
        content = path.read_bytes()
        if name.endswith(".gz"):
            path.write_bytes(gzip.compress(content))
        elif name.endswith(".cut"):
            path.write_bytes(content[: len(content) // 2])
        elif name.endswith(".zip"):
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr("data.nc", content)


def as_rows(paths, at_stations):
    if at_stations:
        return pwv.reanalysis_columns(paths, SITES, on_error="skip").set_index(["station", "time"])
    return pwv.reanalysis_fields(paths, on_error="skip").to_dataframe()


@pytest.mark.parametrize("at_stations", [True, False])
@pytest.mark.parametrize("name", MISTAKES)
def test_no_usable_value_is_wrong(name, at_stations, tmp_path):
    make_mistake, kept = MISTAKES[name]
    for seed in range(2):
        model = weather(seed, epochs=12)
        write(
            make_mistake(model.copy(deep=True), np.random.default_rng(seed)), tmp_path / f"{seed}"
        )
        truth = as_rows(model, at_stations)
        try:
            found = as_rows(tmp_path / f"{seed}", at_stations)
        except pwv.PwvError:
            assert not kept
            continue
        usable = found[found.usable]
        assert len(usable) >= kept * len(truth)
        for column, limit in {"iwv": 0.1, "ztd": 0.001, "tm": 0.1}.items():
            pd.testing.assert_series_equal(
                usable[column], truth[column].loc[usable.index], atol=limit, rtol=0
            )
