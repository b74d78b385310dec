"""The functions of arrays: their values, and the kinds of array that they take."""

import pickle
import subprocess
import sys

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import pwv

UNITS = pint.UnitRegistry()
SITE = {"latitude": 45.0, "height": 0.0}


def by_hand(ztd, pressure, temperature, latitude, height):
    """With the published numbers, and none of pwv's code."""
    gravity = 1 - 0.00266 * np.cos(np.radians(2 * latitude)) - 0.28e-6 * height
    zwd = ztd - 0.0022768 * 77.60 / 77.604 * pressure / gravity
    k2_prime = 70.4 - 77.60 * 287.06 / 461.525
    return zwd / (1e-8 * 461.525 * (k2_prime + 373900 / (70.2 + 0.72 * temperature)))


def weather(seed, shape):
    random = np.random.default_rng(seed)
    pressure = random.uniform(700, 1040, shape)
    ztd = 0.002277 * pressure + random.uniform(0.01, 0.4, shape)
    return ztd, pressure, random.uniform(240, 315, shape)


@pytest.mark.parametrize("shape", [(), (0,), (7,), (50_000,), (300, 100), (3, 1, 9000)])
def test_the_formula_holds_for_any_shape(shape):
    values, random = weather(0, shape), np.random.default_rng(1)
    site = {"latitude": random.uniform(-90, 90, shape[-1:]), "height": random.uniform(0, 3000)}
    result = pwv.iwv_from_ztd(*values, **site)
    assert np.shape(result) == shape
    np.testing.assert_allclose(result, by_hand(*values, **site), rtol=1e-12)


def test_arrays_broadcast_in_any_layout():
    ztd, pressure, temperature = weather(2, (200, 150))
    ztd += 0.002277 * (pressure[-1] - pressure)
    values = ztd.T[:, :, None], pressure[::-1].T.astype("f4")[:, :1, None], temperature[0, :2]
    expected = by_hand(values[0], values[1].astype(float), values[2], **SITE)
    np.testing.assert_allclose(pwv.iwv_from_ztd(*values, **SITE), expected, atol=1e-9)
    with pytest.raises(pwv.OptionError, match=r"zwd \(3,\), tm \(2,\)"):
        pwv.iwv_from_zwd([0.1, 0.2, 0.3], [270, 280])


def test_published_values():
    assert pwv.iwv_from_zwd(0.3667, 286.7) == pytest.approx(59.9, abs=0.05)  # a row of NGL
    icao = pwv.pressure_at_height(1013.25, 288.15, height=0, to_height=[1000, 3000, -500])
    assert icao == pytest.approx([898.75, 701.09, 1074.78], abs=0.03)
    assert pwv.iwv_at_height(20, height=500, to_height=2500) == pytest.approx(20 / np.e)


@pytest.mark.parametrize("constants", ["bevis1994", "thayer1974"])
def test_the_two_conversions_undo_each_other(constants):
    random = np.random.default_rng(3)
    iwv, tm = random.uniform(0, 80, 100), random.uniform(230, 300, 100)
    zwd = pwv.zwd_from_iwv(iwv, tm, constants=constants)
    np.testing.assert_allclose(pwv.iwv_from_zwd(zwd, tm, constants=constants), iwv)


def test_it_equals_retrieve_at_tucson(data):
    tucson = data / "tucson"
    table = pwv.retrieve(tucson / "gnss/SA46dy_2018.plt", stations=tucson / "stations.csv")
    table = table[table.usable].sample(frac=1, random_state=0)
    site = {"latitude": table.latitude, "height": table.height}
    iwv = pwv.iwv_from_ztd(table.ztd, table.pressure, table.temperature, **site)
    pd.testing.assert_series_equal(iwv, table.iwv, rtol=1e-12)


def test_tm_replaces_the_temperature():
    with_tm = pwv.iwv_from_ztd(2.4, 1000, 250, tm=70.2 + 0.72 * 290, **SITE)
    assert with_tm == pytest.approx(by_hand(2.4, 1000, 290, **SITE))
    with pytest.raises(pwv.OptionError, match="tm="):
        pwv.iwv_from_ztd(2.4, 1000, **SITE)


def test_series_are_matched_by_their_labels():
    values = weather(4, 5)
    ztd, pressure, temperature = (pd.Series(own, list("abcde")) for own in values)
    pressure = pressure[::-1].astype("Float64")
    pressure["c"] = pd.NA
    expected = pd.Series(by_hand(*values, **SITE), ztd.index, name="iwv").mask(ztd.index == "c")
    pd.testing.assert_series_equal(pwv.iwv_from_ztd(ztd, pressure, temperature, **SITE), expected)
    with pytest.raises(pwv.OptionError, match="labels of pressure do not match those of ztd"):
        pwv.iwv_from_ztd(ztd, pressure.reset_index(drop=True), temperature, **SITE)


def test_a_frame_takes_a_series_for_its_stations_or_its_times():
    ztd, pressure, temperature = weather(5, (2, 2))
    time, stations = pd.date_range("2020", periods=2), ["A", "B"]
    result = pwv.iwv_from_ztd(
        pd.DataFrame(ztd, time, stations),
        pd.DataFrame(pressure, time, stations)[["B", "A"]],
        pd.Series(temperature[:, 0], time),
        latitude=pd.Series({"B": 80.0, "unused": 5.0, "A": 0.0}),
        height=0,
    )
    expected = by_hand(ztd, pressure, temperature[:, :1], np.array([0, 80]), 0)
    pd.testing.assert_frame_equal(result, pd.DataFrame(expected, time, stations))


def test_data_arrays_keep_their_dimensions_and_convert_their_units():
    ztd, pressure, temperature = weather(6, (3, 3))
    latitude = xr.DataArray([0.0, 40, 80], dims="y", attrs={"units": "degrees_north"})
    result = pwv.iwv_from_ztd(
        xr.DataArray(1000 * ztd, {"y": latitude}, ("y", "x"), attrs={"units": "mm"}),
        xr.DataArray(100 * pressure.T, dims=("x", "y"), attrs={"units": "Pa"}),
        UNITS.Quantity(temperature[0] - 273.15, "degC"),
        latitude=latitude,
        height=pd.Series([0.0, 500, 900], pd.Index([0.0, 40, 80], name="y")),
    )
    site = np.array([[0], [40], [80]]), np.array([[0], [500], [900]])
    np.testing.assert_allclose(result, by_hand(ztd, pressure, temperature[0], *site))
    assert result.dims == ("y", "x")
    assert result.attrs["units"] == "kg m-2"
    with pytest.raises(pwv.OptionError, match="coordinates of zwd, tm differ"):
        pwv.iwv_from_zwd(xr.DataArray([0.1], {"y": [0]}), xr.DataArray([280], {"y": [1]}))


def test_quantities_are_converted():
    q = UNITS.Quantity
    result = pwv.iwv_from_ztd(
        q(240, "cm"), q([100.0], "kPa"), q(17, "degC"), latitude=q(0.5, "rad"), height=q(1, "km")
    )
    assert result == pytest.approx(by_hand(2.4, 1000, 290.15, np.degrees(0.5), 1000))
    for iwv in (q(2, "cm"), q(2, "g/cm**2")):
        assert pwv.zwd_from_iwv(iwv, 280) == pytest.approx(pwv.zwd_from_iwv(20, 280))
    with pytest.raises(pwv.UnitError, match="tm"):
        pwv.iwv_from_zwd(0.1, q(280, "m"))


ON_DASK = {
    "array": lambda values: da.from_array(values, chunks=3),
    "DataArray": lambda values: xr.DataArray(values).chunk(3),
    "Series": lambda values: dd.from_pandas(pd.Series(values), 3),
}


@pytest.mark.parametrize("kind", ON_DASK)
def test_nothing_is_computed_on_dask(kind):
    values = weather(7, 10)
    ztd, pressure, temperature = map(ON_DASK[kind], values)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed")):
        iwv = pwv.iwv_from_ztd(ztd, pressure, temperature, **SITE)
        tm = pwv.model("tm", "bevis", temperature=temperature)
        dry = pwv.refractivity(pressure, temperature, vapour_pressure=0.0).hydrostatic
    assert {type(iwv), type(tm), type(dry)} == {type(ztd)}
    iwv, tm, dry = dask.compute(*pickle.loads(pickle.dumps((iwv, tm, dry))))
    np.testing.assert_allclose(iwv, by_hand(*values, **SITE))
    np.testing.assert_allclose(tm, 70.2 + 0.72 * values[2])
    np.testing.assert_allclose(dry, 77.6 * values[1] / values[2], rtol=2e-3)


def test_a_dask_array_broadcasts_with_numpy():
    ztd, pressure, temperature = weather(8, (6, 4))
    site = {"latitude": np.array([0.0, 20, 40, 60]), "height": np.zeros((6, 1))}
    lazy = pwv.iwv_from_ztd(da.from_array(ztd, (4, 3)), pressure, temperature[:1], **site)
    np.testing.assert_allclose(lazy.compute(), by_hand(ztd, pressure, temperature[:1], **site))


@pytest.mark.parametrize(
    ("wrong", "unit"),
    [
        ({"ztd": [2400.0, 2410, -999]}, "mm"),
        ({"pressure": 100_000}, "Pa"),
        ({"pressure": [100.0, np.nan]}, "kPa"),
        ({"temperature": [-5, 17.0]}, "°C"),
    ],
)
def test_another_unit_is_refused(wrong, unit):
    given = {"ztd": 2.4, "pressure": 1000, "temperature": 290} | SITE | wrong
    with pytest.raises(pwv.UnitError, match=f"{next(iter(wrong))} .* looks like {unit}"):
        pwv.iwv_from_ztd(**given)


def test_a_code_for_missing_values_gives_no_number():
    pressure = np.array([1000, -99.9, 9999.9, np.nan])
    with pytest.warns(pwv.PwvWarning, match="pressure has 2 impossible values") as caught:
        result = pwv.iwv_from_ztd(2.4, pressure, 290, **SITE)
    assert np.isnan(result).tolist() == [False, True, True, True]
    assert (caught[0].filename, pressure[1]) == (__file__, -99.9)
    masked = np.ma.masked_equal([45, -999], -999)
    assert np.isnan(pwv.iwv_from_ztd(2.4, 1000, 290, latitude=masked, height=0)[1])


def test_a_sea_level_pressure_on_a_mountain_gives_no_number():
    for ztd in (1.9, [1.9, 1.91]):
        with pytest.warns(pwv.PwvWarning, match="not at sea level"):
            assert np.isnan(pwv.iwv_from_ztd(ztd, 1013, 290, latitude=32, height=2090)).all()


def test_what_cannot_be_matched_is_refused():
    with pytest.raises(pwv.OptionError, match="latitude must be"):
        pwv.iwv_from_ztd(2.4, 1000, 290, latitude=None, height=0)
    with pytest.raises(pwv.OptionError, match="the index of tm must have the name"):
        pwv.iwv_from_zwd(xr.DataArray([0.1, 0.2], dims="time"), pd.Series([270, 280], [1, 0]))


def test_a_model_takes_labelled_times():
    time = pd.Series(pd.date_range("2020", periods=4, freq="6h", tz="Asia/Tokyo"), list("abcd"))
    terms = ("slope", "intercept", "annual_cos", "annual_sin", "daily_cos", "daily_sin")
    coefficients = dict.fromkeys(terms, 0.0) | {"daily_cos": 1.0}
    given = {"coefficients": coefficients, "temperature": 280.0}
    expected = np.cos(2 * np.pi * np.array([15, 21, 3, 9]) / 24)
    tm = pwv.model("tm", "local-harmonic", time=time, **given)
    pd.testing.assert_series_equal(tm, pd.Series(expected, time.index, name="tm"))
    in_utc = xr.DataArray(time.dt.tz_convert(None).to_numpy(), dims="time").chunk(2)
    np.testing.assert_allclose(pwv.model("tm", "local-harmonic", time=in_utc, **given), expected)


PRESSURE = np.array([1000.0, 850, 700, 500, 300])
TEMPERATURE = np.array([288.0, 279, 270, 252, 229])


def test_a_mixing_ratio_is_not_a_specific_humidity():
    ratio = np.array([9, 5, 2.5, 0.6, 0.1]) / 1000
    for function in (pwv.integrate, pwv.refractivity):
        expected = function(PRESSURE, TEMPERATURE, specific_humidity=ratio / (1 + ratio))
        np.testing.assert_allclose(function(PRESSURE, TEMPERATURE, mixing_ratio=ratio), expected)
        with pytest.raises(pwv.UnitError, match=r"mixing_ratio .* g/kg"):
            function(PRESSURE, TEMPERATURE, mixing_ratio=1000 * ratio)


@pytest.mark.parametrize(
    ("temperature", "dims"),
    [
        (TEMPERATURE, ()),
        (np.tile(TEMPERATURE, (2, 1)), ("profile",)),
        (xr.DataArray(np.tile(TEMPERATURE, (2, 1)), dims=("time", "level")).chunk(), ("time",)),
    ],
)
def test_columns_become_a_dataset_that_can_be_saved(temperature, dims, tmp_path):
    column = pwv.integrate(PRESSURE, temperature, dewpoint=temperature - 5)
    column.to_dataset().to_netcdf(tmp_path / "columns.nc")
    saved = xr.load_dataset(tmp_path / "columns.nc")
    np.testing.assert_array_equal(saved.iwv, column.iwv)
    assert saved.iwv.dims == dims
    assert saved.iwv.standard_name == "atmosphere_mass_content_of_water_vapor"
    flags = saved["flags"]
    masks = dict(zip(flags.flag_meanings.split(), flags.flag_masks, strict=True))
    assert (flags & masks["latitude_assumed"]).all()


def test_they_load_only_numpy():
    code = (
        "import pwv, sys; pwv.iwv_from_ztd([2.4], 1000, 290, latitude=0, height=0);"
        "assert not {'pandas', 'xarray', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
