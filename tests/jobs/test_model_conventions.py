"""Weather models with other names, calendars, time means and layouts. All are simulated."""

import json

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from helpers import check_cf, day_of_delays
from simulated_model import SITES, assert_same_fields, weather

import pwv


def test_variables_that_the_user_names(cli, tmp_path, warned):
    model = weather()
    odd = model.rename(t="TMP", sp="PSFC", latitude="north", time="stamp")
    odd["t"] = odd["TMP"].copy(data=odd["TMP"].values + 5)
    odd["W"] = (1000 * odd["q"] / (1 - odd["q"])).drop_attrs(deep=False)
    odd.drop_vars("q").to_netcdf(path := tmp_path / "odd.nc")
    titles = {"temperature": "TMP", "mixing_ratio": "W", "pressure": "PSFC", "latitude": "north"}
    flags = [f"--column={name}={title}" for name, title in titles.items()]
    command = "reanalysis", path, "-o", tmp_path / "out.nc", *flags
    assert "--unit mixing_ratio=UNIT" in cli(*command).err
    assert cli(*command, "--unit", "mixing_ratio=g/kg").status == 0
    assert_same_fields(xr.load_dataset(tmp_path / "out.nc"), pwv.reanalysis_fields(model))

    delays = pd.DataFrame({"station": "LOW", "time": model.time, "ztd": np.linspace(2.35, 2.37, 8)})
    delays.to_csv(tmp_path / "ztd.csv", index=False)
    options = {"met": path, "stations": SITES, "titles": titles, "units": {"mixing_ratio": "g/kg"}}
    warned.clear()
    pwv.retrieve_archive(tmp_path / "ztd.csv", f"{tmp_path}/dataset/", **options)
    assert "was not used" not in warned.text
    expected = pwv.reanalysis_columns(model, SITES[:1]).tm.values
    assert pwv.read_table(tmp_path / "dataset").tm.values == pytest.approx(expected)
    pwv.reanalysis_fields(model, titles={"temperature": "TMP"})
    assert "no input has that name" in warned.text


@pytest.mark.parametrize("longitude", [9, [8, 9, 10]])
def test_a_single_point(longitude, tmp_path):
    model = weather()
    point = model.sel(latitude=50, longitude=longitude)
    point.to_netcdf(path := tmp_path / "point.nc")
    site = SITES[:1].assign(latitude=50.0, longitude=9.0)
    expected = pwv.reanalysis_columns(model, site)
    delays = expected[["station", "time", "ztd"]]
    for given in (point, path):
        pd.testing.assert_frame_equal(pwv.reanalysis_columns(given, site), expected)
        found = pwv.retrieve(delays, met=given, stations=site)
        assert found.pressure.values == pytest.approx(expected.pressure.values)
    at_node = {"latitude": 50, "longitude": 9}
    found, whole = (pwv.reanalysis_fields(own).iwv.sel(at_node) for own in (point, model))
    assert found.values == pytest.approx(whole.values, rel=1e-5)


def test_a_calendar_of_360_days(cli, tmp_path):
    model = weather()
    dates = xr.date_range("2021-02-28", periods=8, freq="12h", calendar="360_day", use_cftime=True)
    climate = model.assign_coords(time=dates)
    climate.to_netcdf(path := tmp_path / "climate.nc")
    expected = pwv.reanalysis_fields(model).assign_coords(time=dates).isel(time=slice(6))
    for given in (climate, climate.chunk(time=3), path):
        assert_same_fields(pwv.reanalysis_fields(given, end="2021-02"), expected)
    for output in (tmp_path / "out.nc", tmp_path / "out.zarr"):
        assert cli("reanalysis", path, "--end", "2021-02", "-o", output).status == 0
        assert_same_fields(xr.load_dataset(output), expected)
    with pytest.raises(pwv.DataError, match="360_day, whose days are not real"):
        pwv.reanalysis_columns(path, SITES)
    with pytest.raises(pwv.ReadError, match="360_day, whose days are not real"):
        pwv.retrieve(day_of_delays(start="2021-03-01"), met=path)


@pytest.mark.parametrize(
    "encoding",
    [
        {"units": "hours since 1-1-1 00:00:0.0", "calendar": "standard", "dtype": "f8"},
        {"units": "nanoseconds since 2021-06-01T03:00:00+00:00", "dtype": "i8"},
        {"units": "days since 1850-01-01", "calendar": "noleap", "dtype": "f8"},
        {"units": "minutes since 2021-06-01 02:00:00 +02:00", "dtype": "i4"},
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_times_in_a_file_are_read_as_xarray_reads_them(encoding, tmp_path):
    model = weather()
    model["time"] = model.time.astype("datetime64[ns]")
    if "calendar" in encoding:
        model = model.convert_calendar(encoding["calendar"], use_cftime=True)
    model.to_netcdf(path := tmp_path / "model.nc", encoding={"time": encoding})
    assert (pwv.reanalysis_fields(path).time.values == weather().time.values).all()


def test_years_that_nanoseconds_cannot_count():
    dates = xr.date_range("2300-01-01", periods=8, calendar="noleap", use_cftime=True)
    model = weather().assign_coords(time=dates)
    assert pwv.reanalysis_fields(model).time.dt.year[0] == 2300
    assert pwv.reanalysis_columns(model, SITES).time[0].year == 2300


def test_means_over_time_are_not_taken_for_instants(cli, tmp_path, warned):
    def with_means(step):
        model = weather(step=step, start="2020-01-01")
        return model.assign(q=model.q.assign_attrs(cell_methods="area: time: mean"))

    delays = day_of_delays("LOW")[["station", "time", "ztd"]]
    assert pwv.retrieve(delays, met=with_means("3h"), stations=SITES).pressure.notna().any()
    with pytest.raises(pwv.ReadError, match="means over more than 6 hours"):
        pwv.retrieve(delays, met=with_means("1D"), stations=SITES)
    with pytest.raises(pwv.DataError, match="means over more than 6 hours"):
        pwv.intercompare(with_means("12h"), delays.assign(iwv=10.0), stations=SITES)
    time = pd.date_range("2020-01-01", periods=24, freq="h")
    hourly = pd.DataFrame({"station": "LOW", "time": time, "iwv": 10 + time.hour})
    table = pwv.reanalysis_columns(with_means("1D"), SITES)
    for model in (with_means("1D"), table):
        pairs = pwv.intercompare(model, hourly, stations=SITES, max_distance=1).pairs
        assert pairs.iwv_b.tolist() == [21.5]
    with pytest.raises(pwv.ReadError, match="means over time"):
        pwv.retrieve(delays, met=table, stations=SITES)
    with_means("1D").to_netcdf(tmp_path / "daily.nc")
    assert cli("reanalysis", tmp_path / "daily.nc", "-o", tmp_path / "out.nc").status == 0
    check_cf(tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc").iwv.cell_methods == "time: mean"


def test_quantities_of_pint_and_values_that_are_still_packed(tmp_path):
    model, units = weather(), pint.UnitRegistry()
    with_units = model.drop_attrs().assign_coords(level=model.level)
    for name, unit, to in (
        ("t", "K", "degC"),
        ("q", "", "g/kg"),
        ("z", "m**2/s**2", "m**2/s**2"),
        ("sp", "Pa", "hPa"),
    ):
        with_units[name].data = units.Quantity(model[name].values, unit).to(to)
    expected = pwv.reanalysis_fields(model)
    assert_same_fields(pwv.reanalysis_fields(with_units), expected, rtol=1e-5)

    packing = {"dtype": "i2", "scale_factor": 0.002, "add_offset": 250, "_FillValue": -32767}
    model["t"].attrs["valid_range"] = [150, 350]  # in the wrong unit, as in NCEP's old files
    model.to_netcdf(tmp_path / "packed.nc", encoding={"t": packing})
    for given in (tmp_path / "packed.nc", xr.load_dataset(tmp_path / "packed.nc", decode_cf=False)):
        assert pwv.reanalysis_fields(given).tm.values == pytest.approx(
            expected.tm.values, abs=0.002
        )


def test_sparse_levels_get_a_flag_and_an_uncertainty(data):
    """The share that the uncertainty covers is scored on a sample that it was not chosen from."""
    model = xr.load_dataset(data / "weather-models/jra3q_yukon.nc")
    model = model.sel(level=model.level >= 50)
    pressures = [1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 50]
    north, east = np.meshgrid(model.latitude, model.longitude)
    sites = pd.DataFrame({"latitude": north.ravel(), "longitude": east.ravel(), "height": 900.0})
    sites = sites.assign(station=sites.index.astype(str))
    full, sparse = (
        pwv.reanalysis_columns(own, sites) for own in (model, model.sel(level=pressures))
    )
    assert "iwv_sigma" not in full
    assert sparse["flags"].str.contains("levels_skipped").all()
    assert ((sparse.iwv - full.iwv).abs() < 2 * sparse.iwv_sigma).mean() > 0.9


def test_a_file_that_fails_later_loses_only_its_own_times(tmp_path, monkeypatch, cli, warned):
    model = weather()
    model.drop_vars("q").to_netcdf(tmp_path / "levels.nc")
    for day in (0, 1):
        humidity = model[["q"]].isel(time=slice(4 * day, 4 * day + 4))
        humidity.to_netcdf(tmp_path / f"q{day}.nc", encoding={"q": {"fletcher32": True}})
    content = (tmp_path / "q1.nc").read_bytes()
    at = content.index(model.q.values[5, 3].tobytes())
    (tmp_path / "q1.nc").write_bytes(content[:at] + b"\1\2\3\4" + content[at + 4 :])
    with pytest.raises(pwv.ReadError, match=r"q1\.nc: the grid cannot be read"):
        pwv.reanalysis_fields(tmp_path)
    fields = pwv.reanalysis_fields(tmp_path, on_error="skip")
    assert "q1.nc" in warned.text
    assert "q1.nc" in json.loads(fields.attrs["pwv"])["unreadable"][0]["path"]
    assert_same_fields(fields.isel(time=slice(4)), pwv.reanalysis_fields(model).isel(time=slice(4)))
    assert (fields["flags"][4:] == pwv.Flag.DAMAGED).all()
    assert len(pwv.reanalysis_columns(tmp_path, SITES, on_error="skip")) == 2 * 4
    assert cli("reanalysis", f"{tmp_path}/*.nc", "-o", tmp_path / "out.zarr").status == 3


def test_each_file_of_a_small_run_is_opened_once(tmp_path, monkeypatch):
    import netCDF4

    model, opened = weather(), []
    for name in model:
        model[[name]].to_netcdf(tmp_path / f"{name}.nc")
    real = netCDF4.Dataset

    def counted(*arguments, **keywords):
        opened.append(real(*arguments, **keywords))
        return opened[-1]

    monkeypatch.setattr(netCDF4, "Dataset", counted)
    assert pwv.reanalysis_columns(tmp_path, SITES).usable.all()
    assert len(opened) == 4
    assert not any(file.isopen() for file in opened)


def test_a_thredds_file_with_unwritten_values_and_inexact_times(tmp_path):
    model = weather()
    names = {"t": "Temperature", "q": "Specific_humidity", "z": "Geopotential_height"}
    served = model.rename({name: f"{long}_isobaric" for name, long in names.items()})
    served["Specific_humidity_isobaric"] = model.q.where(model.level > 20, 9.96921e36)
    days = (np.arange(8) / 4 - 1e-7).clip(0)
    served["time"] = "time", days, {"units": "days since 2021-06-01"}
    served.to_netcdf(
        path := tmp_path / "ncss.nc", encoding={name: {"_FillValue": None} for name in served}
    )
    found, expected = (pwv.reanalysis_columns(own, SITES) for own in (path, model))
    assert found.usable.all()
    pd.testing.assert_frame_equal(found[["time", "iwv"]], expected[["time", "iwv"]], atol=1e-3)


def test_empty_selections_and_levels_without_a_unit():
    model = weather()
    for wrong, cause in (
        ({"latitude": slice(46, 50)}, "no nodes"),
        ({"level": slice(1, 9)}, "no levels"),
    ):
        with pytest.raises(pwv.ReadError, match=cause):
            pwv.reanalysis_fields(model.sel(wrong))
    bare = model.assign_coords(level=model.level.values)
    with pytest.raises(pwv.ReadError, match="give their unit"):
        pwv.reanalysis_fields(bare)
    found = pwv.reanalysis_fields(bare, units={"pressure": "hPa"})
    assert_same_fields(found, pwv.reanalysis_fields(model))
