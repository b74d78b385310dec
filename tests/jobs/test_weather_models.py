"""Weather models other than ERA5's pressure levels, and downloads as they arrive."""

import gzip
import zipfile

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from helpers import check_cf, day_of_delays
from pandas.testing import assert_frame_equal
from test_reanalysis import STATIONS, TIMES, invented, single_levels

import pwv
from pwv.data.mesh import Mesh
from pwv.io.c_libraries import load_eccodes
from pwv.io.formats.grids import chunks as chunk_reading

HILL = STATIONS[:1]


@pytest.fixture
def models(data):
    return data / "weather-models"


def varied(seed=0):
    """A simulated grid whose humidity differs between all nodes and times."""
    dataset = invented(TIMES)
    dataset["q"].values *= np.random.default_rng(seed).uniform(0.5, 1, (3, 1, 3, 12))
    return dataset


def grib_field(path, name):
    load_eccodes()
    keys = {"shortName": name}
    with xr.open_dataset(
        path, engine="cfgrib", indexpath="", decode_timedelta=True, filter_by_keys=keys
    ) as dataset:
        return dataset[name].load()


def sites(latitude, longitude, height):
    names = [f"S{i:05d}" for i in range(np.size(latitude))]
    wrapped = (np.ravel(longitude) + 180) % 360 - 180
    columns = {"latitude": np.ravel(latitude), "longitude": wrapped, "height": np.ravel(height)}
    return pd.DataFrame({"station": names} | columns)


@pytest.mark.parametrize("chunks", [None, (2, 5, 1, 4), (3, 27, 3, 12)])
def test_many_stations_equal_an_interpolation_by_xarray(chunks, tmp_path, monkeypatch):
    monkeypatch.setattr(chunk_reading, "_VALUES_AT_ONCE", 100)  # so that there are many blocks
    dataset, random = varied(), np.random.default_rng(1)
    encoding = {name: {"chunksizes": chunks, "zlib": True} for name in dataset if chunks}
    dataset.to_netcdf(path := tmp_path / "era5.nc", encoding=encoding)
    places = sites(random.uniform(30, 60, 70), random.uniform(0, 360, 70), np.full(70, 102.0))
    table = pwv.reanalysis_columns(path, places)
    closed = xr.concat(
        [dataset, dataset.isel(longitude=[0]).assign_coords(longitude=[360.0])], "longitude"
    )
    at = closed.interp(
        latitude=places.latitude.to_xarray(), longitude=(places.longitude % 360).to_xarray()
    )
    share = (at.q.isel(pressure_level=0) / 0.006).transpose("index", "valid_time").values.ravel()
    gravity = oracle.gravity(table.latitude.to_numpy(), 1700)
    assert table.iwv.to_numpy() == pytest.approx(share * 0.006 * 1e5 / 5 / gravity, rel=0.004)


@pytest.mark.parametrize("seed", range(3))
def test_points_are_found_on_a_rotated_mesh_across_the_date_line(seed):
    def position(row, column):
        x, y = (
            0.3 * (column * np.cos(turn) - row * np.sin(turn)),
            0.3 * (column * np.sin(turn) + row * np.cos(turn)),
        )
        return 50 + y, (179 + x + 180) % 360 - 180

    random = np.random.default_rng(seed)
    turn, (row, column) = random.uniform(0, 6), random.uniform(-3, 14, (2, 300))
    stencil = Mesh(*position(*np.indices((9, 12)))).stencil(*position(row, column))
    inside = (row >= 0) & (row <= 8) & (column >= 0) & (column <= 11)
    assert (stencil.inside == inside).all()
    for index, expected in zip(np.divmod(stencil.nodes, 12), (row, column), strict=True):
        found = stencil.weighted(stencil.around(index[None]))[0]
        assert found == pytest.approx(expected[inside], abs=0.005)


def test_variables_in_separate_files_archives_and_months(tmp_path):
    dataset = varied()
    whole = pwv.reanalysis_columns(dataset, HILL)
    dataset[["t"]].to_netcdf(tmp_path / "t.nc")
    dataset[["z"]].isel(pressure_level=slice(None, None, -1)).to_netcdf(tmp_path / "z.nc")
    for hour in range(3):
        dataset[["q"]].isel(valid_time=[hour]).to_netcdf(tmp_path / f"q{hour}.nc")
    assert_frame_equal(pwv.reanalysis_columns(tmp_path, HILL), whole)
    with zipfile.ZipFile(archive := tmp_path / "download", "w") as file:
        for path in tmp_path.glob("*.nc"):
            file.write(path, path.name)
    assert_frame_equal(pwv.reanalysis_columns(archive, HILL), whole)

    with pytest.raises(pwv.ReadError, match=r"t.nc.*humidity \(q\) at 2 times.*01:00"):
        pwv.reanalysis_columns([tmp_path / name for name in ("t.nc", "q0.nc", "z.nc")], HILL)
    with pytest.raises(pwv.ReadError, match=r"z.nc.*but no temperature \(t\)"):
        pwv.reanalysis_columns(tmp_path / "z.nc", HILL)


def test_a_dataset_joins_variables_that_come_in_different_runs(tmp_path):
    dataset, met = varied(), tmp_path / "met"
    met.mkdir()
    delays = pd.DataFrame({"station": "HILL", "time": TIMES, "ztd": 2.2})
    delays.to_csv(tmp_path / "delays.csv", index=False)

    def update():
        run = pwv.retrieve_archive(
            tmp_path / "delays.csv", f"{tmp_path}/ds/", met=met, stations=HILL, on_error="skip"
        )
        return run.problems, pwv.read_table(tmp_path / "ds").tm.to_numpy()

    dataset[["t", "z"]].to_netcdf(met / "t.nc")
    assert "no specific humidity" in update()[0][0].cause
    for power in (0, -1):  # then a corrected file
        dataset["q"].values *= (dataset.pressure_level.values[:, None, None] / 1000) ** power
        dataset[["q"]].to_netcdf(met / "q.nc")
        assert update() == ([], pytest.approx(pwv.reanalysis_columns(dataset, HILL).tm, abs=1e-3))


@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_time_series_at_a_point(suffix, tmp_path):
    point = varied().sel(latitude=45, longitude=30)
    site = sites(45.1, 29.9, 300.0)
    expected = pwv.reanalysis_columns(varied(), sites(45, 30, 300.0)).iwv
    point = point.rename(pressure_level="pressureLevel")
    for name in point:
        if suffix == "csv":
            point[[name]].to_dataframe().to_csv(tmp_path / f"{name}.csv")
        else:
            point[[name]].to_netcdf(tmp_path / f"{name}.nc")
    assert pwv.reanalysis_columns(tmp_path, site).iwv.tolist() == pytest.approx(expected, rel=1e-4)
    if suffix == "csv":
        with open(tmp_path / "q.csv", "a") as file:
            file.write("2021-06-01 03:00:00,1000,0.0o1,45,30\n")
        with pytest.raises(pwv.ReadError, match=r"q.csv.*83.*value of q"):
            pwv.reanalysis_columns(tmp_path, site)


def test_cf_names_a_date_axis_and_any_order_of_dimensions():
    dataset = varied()
    expected = pwv.reanalysis_columns(dataset, HILL).iwv.tolist()
    standard = {"t": "air_temperature", "q": "specific_humidity", "z": "geopotential"}
    for name, standard_name in standard.items():
        dataset[name].attrs["standard_name"] = standard_name
    dataset["latitude"].attrs["units"] = "degrees_north"
    dataset["longitude"].attrs["standard_name"] = "longitude"
    dataset = dataset.rename(
        t="a", q="b", z="c", latitude="j", longitude="i", pressure_level="k", valid_time="date"
    )
    table = pwv.reanalysis_columns(
        dataset.assign_coords(date=[20210601, 20210701, 20210801]).transpose("i", "date", "j", "k"),
        HILL,
    )
    assert (table.iwv.tolist(), table.time.dt.month.tolist()) == (expected, [6, 7, 8])


def test_orography_from_a_larger_grid_and_total_column_water_vapour(tmp_path):
    delays = day_of_delays(size=90).drop(columns=["pressure", "temperature"])
    surface = single_levels()
    surface[["sp"]].to_netcdf(tmp_path / "sp.nc")
    surface[["t2m", "d2m"]].to_netcdf(tmp_path / "t2m.nc")
    ground = surface[["z"]].isel(valid_time=0, drop=True)
    ground.reindex(latitude=[47, 49, 51, 53], longitude=[7, 9, 11]).to_netcdf(tmp_path / "z.nc")
    gnss = pwv.retrieve(delays, met=tmp_path)
    assert_frame_equal(gnss, pwv.retrieve(delays, met=surface))

    column = (20 * np.exp(-surface.z / 9.80665 / 2000)).assign_attrs(units="kg m**-2")
    result = pwv.intercompare(surface.assign(tcwv=column), gnss.assign(iwv=20.0))
    assert result.summary["overall"]["bias"] == pytest.approx(20 - 20 * np.exp(-0.05), abs=0.01)


def vmf_file(path, hour, zhd, rows=36):
    head = f"! Data_types: VMF3 (lat lon ah aw zhd zwd)\n! Epoch: 2020 01 01 {hour:02d} 00 0.0\n"
    head += "! Range/resolution: -87.5 87.5 2.5 357.5 5 5\n"
    nodes = [(87.5 - 5 * i, 2.5 + 5 * j) for i in range(rows) for j in range(72)]
    text = head + "".join(f"{y} {x} 0.0012 0.0005 {zhd:.4f} 0.1\n" for y, x in nodes)
    path.write_bytes(gzip.compress(text.encode()))


def test_vmf_grids_are_reduced_to_the_antenna(tmp_path, warned):
    delays = day_of_delays(size=25).drop(columns="pressure").assign(height_ellipsoid=150.0)
    for hour, pressure in ((0, 950), (6, 956)):
        vmf_file(tmp_path / f"VMF3_{hour}.gz", hour, 0.0022768 * pressure / 1.00028)
    with pytest.raises(pwv.ReadError, match="no orography"):
        pwv.retrieve(delays, met=tmp_path)
    (tmp_path / "orography_ell_5x5").write_text(" 650.00\n" * 2592)
    table = pwv.retrieve(delays, met=tmp_path)
    assert set(table.met_source) == {"vmf3"}
    expected = np.linspace(950, 956, 25) * (1 + 2.26e-5 * 500) ** 5.225
    assert table.pressure.to_numpy() == pytest.approx(expected, abs=0.05)
    pwv.retrieve(delays.drop(columns="temperature"), met=tmp_path)
    assert "VMF grids have neither" in warned.text
    vmf_file(tmp_path / "VMF3_6.gz", 6, 2.2, rows=30)
    with pytest.raises(pwv.ReadError, match=r"VMF3_6.gz.*2160 nodes"):
        pwv.retrieve(delays, met=tmp_path)


@pytest.mark.parametrize("place", ["alaska_2022-08-29T17", "los_angeles_2020-01-30T14"])
def test_model_levels_against_saastamoinen_and_the_models_own_mass(place, models):
    codes = load_eccodes()
    with open(models / "l137_coefficients.grib", "rb") as file:
        message = codes.codes_grib_new_from_file(file)
    a, b = codes.codes_get_array(message, "pv").reshape(2, -1, 1, 1)
    codes.codes_release(message)
    raw = xr.load_dataset(path := models / f"era5_ml_{place}.nc").squeeze()
    surface, ground = np.exp(raw.lnsp.values[0]), raw.z.values[0] / 9.80665
    water = (raw.q.values * np.diff(a + b * surface, axis=0)).sum(axis=0) / 9.80665
    fields = pwv.reanalysis_fields(path).squeeze()
    zhd = oracle.saastamoinen(surface / 100, raw.latitude.values[:, None], ground)
    assert fields.usable.all()
    assert fields.zhd.values == pytest.approx(zhd, abs=5e-4)
    assert fields.iwv.values == pytest.approx(water, rel=0.006)
    assert fields.height.values == pytest.approx(ground, rel=0.003, abs=0.1)


def test_geos_agrees_with_era5(models):
    latitude, longitude = np.meshgrid(np.linspace(32.5, 34.5, 5), np.linspace(-119, -116, 5))
    places = sites(latitude, longitude, np.full(25, 2500.0))
    geos, era5 = (
        pwv.reanalysis_columns(models.glob(f"{name}*los_angeles*"), places)
        for name in ("geos", "era5")
    )
    assert geos.usable.all()
    assert (geos.zhd - era5.zhd).mean() == pytest.approx(0.0009, abs=0.0005)
    assert (geos.zwd - era5.zwd).mean() == pytest.approx(0.0046, abs=0.002)


@pytest.mark.parametrize(
    ("name", "bias", "sd"),
    [("gfs_2p5_2011-01-10", 0.2, 0.25), ("nam_lambert_2018-09-17", 0.4, 0.4)],
)
def test_ncep_against_its_own_precipitable_water(name, bias, sd, models, cli, tmp_path):
    path = models / f"{name}.grib2"
    own, ground = grib_field(path, "pwat").values, grib_field(path, "orog")
    assert cli("reanalysis", path, "-o", tmp_path / "fields.nc").status == 0
    check_cf(tmp_path / "fields.nc")
    on_grid = xr.load_dataset(tmp_path / "fields.nc").iwv.values[0]
    positions = (own.values for own in xr.broadcast(ground.latitude, ground.longitude))
    at_nodes = pwv.reanalysis_columns(path, sites(*positions, ground.values)).iwv.to_numpy()
    for iwv in (on_grid, at_nodes.reshape(own.shape)):
        assert abs((iwv - own).mean()) < bias
        assert (iwv - own).std() < sd
        assert iwv[own < 5].sum() == pytest.approx(own[own < 5].sum(), rel=0.03)


def test_era5s_relative_humidity_gives_its_specific_humidity(data):
    raw = xr.load_dataset(data / "era5/ERA-5_2018_03_27_T13_00_00.nc")
    relative, specific = (
        pwv.reanalysis_fields(raw.drop_vars(name), height=6000).iwv for name in "qr"
    )
    assert float(relative.mean()) == pytest.approx(float(specific.mean()), rel=0.02)


def test_wrf_against_wrf_python(models):
    expected = xr.load_dataset(models / "wrf_python_results.nc", decode_times=False)
    fields = pwv.reanalysis_fields(path := models / "wrfout_2005-08-28.nc")
    assert not fields.usable.any()  # it ends near 514 hPa
    assert (fields.flags & pwv.Flag.HUMIDITY_ENDS_LOW.value).all()
    assert fields.latitude.dims == ("time", "y", "x")  # the nest moves
    at = np.s_[5, ::9, ::9]
    first = fields.isel(time=0, y=at[1], x=at[2])
    places = sites(first.latitude, first.longitude, expected.z.values[at] / 0.9983)
    table = pwv.reanalysis_columns(path, places).groupby("station").first()
    assert table.pressure.tolist() == pytest.approx(expected.pressure.values[at].ravel(), abs=0.05)
    assert table.temperature.tolist() == pytest.approx(expected.tk.values[at].ravel(), abs=0.02)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("wafsgfs_L_t06z_intdsk60.grib2", "thinned"),
        ("l137_coefficients.grib", "only 3 of its 137 model levels"),
        ("era5_sp_without_z.nc", r"no surface geopotential \(z\)"),
        ("era5_sp_dummy_level.nc", r"no surface geopotential \(z\)"),
        ("era5_land.grib", "can still provide surface meteorology"),
        ("kyushu/terrain.nc", "holds a terrain"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_for_its_true_cause(name, cause, models):
    with pytest.raises(pwv.ReadError, match=cause):
        pwv.reanalysis_fields(models / name)


def test_wrf_whose_positions_have_no_time(models):
    fields = pwv.reanalysis_fields(models / "wrf_fixed_positions.nc")
    assert fields.usable.all()
    expected = oracle.saastamoinen(fields.pressure, fields.latitude, fields.height)
    assert fields.zhd.values == pytest.approx(expected.values, abs=0.002)


def test_vmf1_against_the_central_european_soundings(data, models, tmp_path):
    pwv.integrate_archive(
        data / "central-europe/sonde",
        path := tmp_path / "sonde.parquet",
        stations=data / "soundings/igra2-station-list.txt",
        end="2024-02-10T18:00",
    )
    soundings = pwv.read_table(path)
    soundings = soundings[soundings.usable].reset_index()
    place = ["station", "time", "latitude", "longitude", "height"]
    delays = soundings[[*place, "ztd", "temperature"]].assign(ztd_sigma=1e-4)
    geoid = data / "models/egm96_15.gtx"
    table = pwv.retrieve(delays, met=models / "vmf1", geoid=geoid)
    both = table.merge(soundings, on=["station", "time"])
    assert len(both) > 70
    assert np.sqrt(((both.zhd_x - both.zhd_y) ** 2).mean(skipna=False)) < 0.0045
    errors = (both.zhd_x - both.zhd_y) * both.iwv_x / both.zwd_x
    assert np.sqrt(((errors / both.iwv_sigma_pressure) ** 2).mean()) == pytest.approx(1, abs=0.15)


def test_model_levels_in_grib_equal_those_in_netcdf(models, tmp_path):
    codes = load_eccodes()
    raw = xr.load_dataset(models / "era5_ml_los_angeles_2020-01-30T14.nc").isel(
        latitude=[0, 1], longitude=[0, 1]
    )
    with open(models / "l137_coefficients.grib", "rb") as file:
        real = codes.codes_grib_new_from_file(file)
    message = codes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    keys = {"Ni": 2, "Nj": 2, "typeOfLevel": "hybrid", "PVPresent": 1, "bitsPerValue": 24}
    for end, place in (("First", 0), ("Last", 1)):
        keys |= {
            f"{axis}Of{end}GridPointInDegrees": float(raw[axis][place])
            for axis in ("latitude", "longitude")
        }
    codes.codes_set_key_vals(
        message, keys | {f"{axis}DirectionIncrementInDegrees": 0.25 for axis in "ij"}
    )
    codes.codes_set_array(message, "pv", codes.codes_get_array(real, "pv"))
    with open(tmp_path / "levels.grib", "wb") as file:
        for name, count in (("t", 137), ("q", 137), ("lnsp", 1), ("z", 1)):
            for level, values in enumerate(raw[name].values[0, :count], 1):
                codes.codes_set_key_vals(
                    message, {"shortName": name, "typeOfLevel": "hybrid", "level": level}
                )
                codes.codes_set_values(message, values.ravel())
                codes.codes_write(message, file)
    for own in (message, real):
        codes.codes_release(own)
    found, expected = (
        pwv.reanalysis_fields(own, height=2000) for own in (tmp_path / "levels.grib", raw)
    )
    assert found.ztd.values == pytest.approx(expected.ztd.values, abs=1e-5)


def test_gaps_in_the_surface_fields_never_give_an_unflagged_value():
    delays = day_of_delays(size=90).drop(columns=["pressure", "temperature"])
    surface = single_levels()
    late = surface.assign(z=surface.z.where(surface.valid_time > surface.valid_time[0]))
    assert_frame_equal(pwv.retrieve(delays, met=late), pwv.retrieve(delays, met=surface))
    holed = surface.assign(z=surface.z.where(surface.longitude < 10))
    assert not pwv.retrieve(delays, met=holed).usable.any()

    levels = varied()
    sp = xr.full_like(levels.t[:1, 0], 95000).drop_vars("pressure_level").assign_attrs(units="Pa")
    fields = pwv.reanalysis_fields([levels, sp.to_dataset(name="sp")])
    assert fields.usable.all(["latitude", "longitude"]).values.tolist() == [True, False, False]
    steady = levels.assign(sp=sp.isel(valid_time=0, drop=True))
    assert (pwv.reanalysis_fields(steady).pressure == 950).all()
    longer = steady[["sp"]].expand_dims(valid_time=TIMES)
    assert (pwv.reanalysis_fields([levels.isel(valid_time=[1]), longer]).pressure == 950).all()


def test_a_faulty_variable_matters_only_if_it_is_needed():
    levels = varied()
    spoiled = levels.assign(
        r=(levels.t.dims, levels.t.values), tcwv=(("latitude", "longitude"), np.ones((3, 12)))
    )
    assert_frame_equal(pwv.reanalysis_columns(spoiled, HILL), pwv.reanalysis_columns(levels, HILL))
    with pytest.raises(pwv.ReadError, match="relative humidity states no unit"):
        pwv.reanalysis_columns(spoiled.drop_vars("q"), HILL)
