"""Simulated weather models that lack a fact, contradict physics or come in an unusual layout."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from test_reanalysis import LEVELS, STATIONS, TIMES, invented, single_levels
from test_terrain import standard_pressure

import pwv

HILL = STATIONS[:1]


def at_surface(model, value, unit):
    flat = xr.full_like(model["t"].isel(pressure_level=0, drop=True), value)
    return flat.assign_attrs(units=unit)


def water_above(pressure):
    """The closed form for the humidity of `invented`."""
    return 0.006 * 1e5 / 5 / 9.8 * (pressure / 1000) ** 5


def test_fields_start_at_the_orography_or_are_refused():
    model = invented(TIMES)
    with pytest.raises(pwv.DataError, match="inside the mountains"):
        pwv.reanalysis_fields(model)
    fields = pwv.reanalysis_fields(model.assign(orog=at_surface(model, 1500, "m")))
    assert fields.usable.all()
    assert fields.pressure.values == pytest.approx(standard_pressure(1500), abs=0.3)


def test_a_period_without_ground_is_flagged():
    model = invented(TIMES)
    first = model.assign(sp=at_surface(model, 900, "hPa")).isel(valid_time=[0])
    fields = pwv.reanalysis_fields([first, model.isel(valid_time=[1, 2])])
    assert fields.usable.any(["latitude", "longitude"]).values.tolist() == [True, False, False]


def test_total_water_needs_the_models_surface():
    surface = single_levels(0)
    surface["tcwv"] = xr.full_like(surface["z"], 20).assign_attrs(units="kg m**-2")
    site = pd.DataFrame({"station": ["A"], "latitude": 50, "longitude": 10, "height": 0})
    assert pwv.reanalysis_columns(surface[["tcwv", "z"]], site).iwv.values == pytest.approx(20)
    with pytest.raises(pwv.DataError, match="surface geopotential"):
        pwv.reanalysis_columns(surface[["tcwv"]], site)


@pytest.mark.parametrize(
    ("name", "factor", "flag"), [("z", 1 / 9.80665, "height_jump"), ("q", 1e-3, "out_of_range")]
)
def test_a_variable_in_another_unit_than_it_states(name, factor, flag):
    model = invented(TIMES)
    model[name].values *= factor
    columns = pwv.reanalysis_columns(model, HILL.assign(height=200))
    assert not columns.usable.any()
    assert flag in columns["flags"][0]


def test_levels_that_are_masked_below_the_ground():
    model = invented(TIMES)
    masked = model.where((model.pressure_level < 900) | (model.latitude != 60))
    row = pwv.reanalysis_columns(masked, HILL.assign(height=300)).iloc[0]
    assert row.usable
    assert row.pressure == pytest.approx(standard_pressure(300), abs=0.2)
    assert row.iwv == pytest.approx(water_above(row.pressure), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_levels_split_over_files_give_the_same_columns(seed):
    model = invented(TIMES)
    is_first = np.random.default_rng(seed).random(len(LEVELS)) < 0.5
    parts = [model.isel(pressure_level=own) for own in (is_first, ~is_first)]
    pd.testing.assert_frame_equal(
        pwv.reanalysis_columns(parts, HILL), pwv.reanalysis_columns(model, HILL)
    )


def test_two_models_do_not_alternate(warned):
    hourly, sparse = invented(TIMES), invented(TIMES[::2], wetness=0.5)
    for models in ([hourly, sparse], [sparse, hourly]):
        columns = pwv.reanalysis_columns(models, HILL)
        assert columns.iwv.values == pytest.approx(water_above(columns.pressure.values), rel=0.004)
    assert "the same times" in warned.text


def test_an_unknown_rule_of_saturation_rejects_only_cold_columns():
    def with_humidity(cooling):
        model = invented(TIMES).drop_vars(["q", "z"])
        model["t"].values = np.maximum(model["t"].values - cooling, 216)
        humidity = xr.full_like(model["t"], 60).where(model.pressure_level > 300, 5)
        return model.assign(r=humidity.assign_attrs(units="%"), sp=at_surface(model, 1000, "hPa"))

    assert pwv.reanalysis_fields(with_humidity(-10)).usable.all()
    cold = with_humidity(40)
    assert not pwv.reanalysis_fields(cold).usable.any()
    water, ice = (pwv.reanalysis_fields(cold, saturation=rule) for rule in ("water", "ecmwf"))
    assert (water.usable & ice.usable).all()
    # Between −25 and −45 °C, the vapour pressure over ice is 78 to 65 % of that over water.
    assert 0.65 < float((ice.iwv / water.iwv).mean()) < 0.78


def test_hybrid_levels_follow_the_surface_pressure():
    model = invented(TIMES).drop_vars("z")
    model["ps"] = at_surface(model, 800, "hPa")
    model["ap"] = ("pressure_level", 0 * LEVELS, {"units": "hPa"})
    model["b"] = ("pressure_level", LEVELS / 1000)
    model["pressure_level"].attrs["formula_terms"] = "ap: ap b: b ps: ps"
    fields = pwv.reanalysis_fields(model.rename(pressure_level="lev"))
    assert fields.iwv.values == pytest.approx(0.8 * water_above(1000), rel=0.004)


def test_the_times_of_a_forecast_and_repeated_times():
    model = invented(TIMES).rename(valid_time="time")
    forecast = model.assign_coords(step=np.timedelta64(6, "h"))
    assert pwv.reanalysis_columns(forecast, HILL).time.dt.hour.tolist() == [6, 7, 8]
    assert len(pwv.reanalysis_columns(model.isel(time=[0, 0, 1]), HILL)) == 2
    with pytest.raises(pwv.ReadError, match="2021-06-01T00:00:00Z twice"):
        pwv.reanalysis_columns(invented(TIMES[[0, 0, 1]], [1, 0.5, 1]), HILL)


def test_a_geotiff_in_scaled_feet(tmp_path):
    corner = rasterio.Affine(0.5, 0, 10, 0, -0.5, 48.5)
    layout = {"width": 2, "height": 2, "count": 1, "dtype": "int16", "transform": corner}
    with rasterio.open(path := tmp_path / "feet.tif", "w", crs="EPSG:4326", **layout) as file:
        file.write(np.full((1, 2, 2), 1000, "int16"))
        file.scales, file.units = [2], ["foot"]
    fields = pwv.reanalysis_fields(invented(TIMES), terrain=path, terrain_datum="sea-level")
    assert fields.pressure.values == pytest.approx(standard_pressure(609.6), abs=0.25)


def test_a_grib_message_with_several_fields(data, tmp_path):
    """ecCodes joins the fields in a process of its own, as that setting is global."""
    joining = """
import sys, eccodes as codes
joined = codes.codes_grib_multi_new()
with open(sys.argv[1], "rb") as source, open(sys.argv[2], "wb") as single:
    codes.codes_grib_multi_support_off()
    while (message := codes.codes_grib_new_from_file(source)) is not None:
        codes.codes_set(message, "edition", 2)
        codes.codes_write(message, single)
        codes.codes_grib_multi_append(message, 4, joined)
with open(sys.argv[3], "wb") as several:
    codes.codes_grib_multi_write(joined, several)
"""
    source = data / "weather-models/kyushu/era5_2010-10-17T14.grib"
    paths = tmp_path / "single.grib2", tmp_path / "several.grib2"
    subprocess.run([sys.executable, "-c", joining, source, *paths], check=True)
    single, several = (pwv.reanalysis_fields(path, height=0) for path in paths)
    assert paths[1].read_bytes().count(b"GRIB") == 1
    assert several.usable.all()
    xr.testing.assert_equal(several, single)


def test_the_uncertainty_of_a_coarse_vmf_grid_covers_its_error_in_mountains(data):
    sites = pwv.read_stations(data / "more/stations/DataHoldings.txt.gz").drop_duplicates("station")
    sites = sites[sites.height_ellipsoid.between(1500, 6000) & (sites.longitude < 0)][::20]
    delays = sites[["station", "latitude", "longitude", "height_ellipsoid"]].assign(
        time=pd.Timestamp("2018-11-25"),
        tm=270.0,
        ztd=2.35 * np.exp(-sites.height_ellipsoid / 8000) + 0.1,
    )
    fine, coarse = (
        pwv.retrieve(delays, met=data / f"weather-models/vmf3-{grid}", threads=1)
        for grid in ("1x1", "5x5")
    )
    scaled = ((coarse.iwv - fine.iwv) / coarse.iwv_sigma_pressure)[fine.usable & coarse.usable]
    assert len(scaled) > 30
    assert 0.5 < np.sqrt(np.mean(scaled**2)) < 1.3


def test_a_doubtful_iwv_is_not_compared_but_its_pressure_is_used(simulated, warned):
    truth = pd.read_csv(simulated / "truth.csv", parse_dates=["launch_time"])
    launches = truth.query("gnss_station == 'S00100SIM'").launch_time.dt.tz_localize(None)
    model = invented(launches.to_numpy()).drop_vars("q")
    model["t"].values[:] = 240
    model["z"].values[:] = (1000 + 287.05 * 240 * np.log(1000 / LEVELS))[:, None, None]
    humidity = xr.full_like(model["t"], 60).where(model.pressure_level > 300, 5)
    model["r"] = humidity.assign_attrs(units="%")
    model["tcwv"] = at_surface(model, 20, "kg m**-2")
    for met in (model.drop_vars("tcwv"), model[["tcwv"]]):
        result = pwv.compare(
            simulated / "sonde", simulated / "gnss", met=met, only=["00001", "S001"]
        )
        assert len(result.pairs) > 100
        assert "iwv_reanalysis" not in result.pairs.dropna(axis=1, how="all")
    assert "taken over liquid water" in warned.text
    delays = pd.DataFrame({"station": "HILL", "time": launches[:1], "ztd": 2.05})
    row = pwv.retrieve(delays, met=model.drop_vars("tcwv"), stations=HILL).iloc[0]
    assert (row.met_source, row.tm) == ("reanalysis", pytest.approx(240, abs=0.01))


@pytest.mark.parametrize(("year", "rule"), [(2025, "gfs"), (2026, "water")])
def test_a_recent_gfs_is_not_assumed_to_be_over_ice(year, rule, warned):
    model = invented(np.array([f"{year}-06-01"], "datetime64[ns]")).drop_vars("q")
    model["r"] = xr.full_like(model["t"], 50).assign_attrs(units="%", GRIB_centre="kwbc")
    fields = pwv.reanalysis_fields(model, height=500)
    assert ("taken over liquid water" in warned.text) == (rule == "water")
    by_rule = {
        name: pwv.reanalysis_fields(model, height=500, saturation=name).iwv
        for name in ("gfs", "water")
    }
    assert (by_rule["water"] > by_rule["gfs"]).all()
    np.testing.assert_array_equal(fields.iwv, by_rule[rule])
