"""Fields on a terrain: simulated terrains in each format, and the real one of Kyushu."""

import numpy as np
import pytest
import rasterio.warp
import xarray as xr
from helpers import check_cf
from PIL import Image, TiffImagePlugin
from test_reanalysis import TIMES, invented

import pwv
from pwv.analysis.weather_models import on_terrain

HEIGHT = np.array([[100, 900, 2500], [-9999, 1200, 40]], np.float32)
NORTH, EAST = np.array([48.25, 47.75]), np.array([10.25, 10.75, 11.25])


def standard_pressure(height):
    return 1000 * (1 - 0.0065 * (height - 1000 / 9.80665) / 288.8) ** 5.26


def geotiff(path, keys, corner=(10, 48.5), step=0.5):
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[33550], tags[33922] = (step, step, 0.0), (0.0, 0.0, 0.0, *map(float, corner), 0.0)
    keys = {1024: 1 if 3072 in keys else 2} | keys  # projected or geographic
    entries = [number for key, value in keys.items() for number in (key, 0, 1, value)]
    tags[34735], tags[42113] = (1, 1, 0, len(keys), *entries), "-9999"
    Image.fromarray(HEIGHT).save(path, tiffinfo=tags)
    return path


def geoid(path, undulation):
    head = np.array([40, 0, 10, 10], ">f8").tobytes() + np.array([3, 3], ">i4").tobytes()
    path.write_bytes(head + np.full(9, undulation, ">f4").tobytes())
    return path


def check_pressure(fields, height=HEIGHT):
    expected = np.where(HEIGHT > 0, standard_pressure(height), np.nan)
    assert fields.pressure.values[0] == pytest.approx(expected, abs=0.25, nan_ok=True)
    assert (fields.usable.values == (HEIGHT > 0)).all()


def test_a_geotiff_whose_datum_is_stated_or_asked_for(cli, tmp_path):
    invented(TIMES).to_netcdf(model := tmp_path / "era5.nc")
    command = "reanalysis", model, "-o", tmp_path / "out.nc", "--terrain"
    unknown = geotiff(tmp_path / "unknown.tif", {2048: 4326})
    refused = cli(*command, unknown)
    assert (refused.status, "--terrain-datum" in refused.err) == (2, True)
    assert cli(*command, unknown, "--terrain-datum", "sea-level").status == 0
    check_cf(tmp_path / "out.nc")
    check_pressure(fields := xr.load_dataset(tmp_path / "out.nc"))
    assert (fields.latitude.values.tolist(), fields.longitude.values.tolist()) == (
        NORTH.tolist(),
        EAST.tolist(),
    )
    assert cli(*command, unknown, "--height", 0).status == 2

    egm96 = geotiff(tmp_path / "egm96.tif", {2048: 4326, 4096: 5773})
    check_pressure(pwv.reanalysis_fields(model, terrain=egm96))
    ellipsoid = geotiff(tmp_path / "ellipsoid.tif", {2048: 4326, 4096: 4979})
    fields = pwv.reanalysis_fields(model, terrain=ellipsoid, geoid=geoid(tmp_path / "g.gtx", 30))
    check_pressure(fields, HEIGHT - 30)


def test_a_projected_geotiff(tmp_path):
    """In zone 32 of UTM, x = 500 km is at 9° E, and y = 4982.95 km at 45° N."""
    path = geotiff(tmp_path / "utm.tif", {3072: 32632, 4096: 3855}, (499_500, 4_983_450), 1000.0)
    check_pressure(fields := pwv.reanalysis_fields(invented(TIMES), terrain=path))
    corner = fields.isel(y=0, x=0)
    assert [corner.latitude, corner.longitude] == pytest.approx([45, 9], abs=1e-4)


def test_a_dataset_with_pixels_outside_the_grid(warned):
    terrain = xr.Dataset({"height": (("lon", "lat"), HEIGHT.T)}, {"lat": [48, 70], "lon": EAST})
    with pytest.raises(pwv.OptionError, match="terrain_datum"):
        pwv.reanalysis_fields(invented(TIMES), terrain=terrain)
    fields = pwv.reanalysis_fields(invented(TIMES), terrain=terrain, terrain_datum="sea-level")
    assert fields.ztd.dims == ("time", "longitude", "latitude")
    assert fields.usable.values[0].tolist() == [[True, False]] * 3
    assert all(words in warned.text for words in ("2 pixels outside", "1 pixel with"))
    with pytest.raises(pwv.DataError, match="geoid"):
        pwv.reanalysis_fields(invented(TIMES), terrain=terrain.rename(height="height_ellipsoid"))
    with pytest.raises(pwv.ReadError, match="needs the variables"):
        pwv.reanalysis_fields(invented(TIMES), terrain=terrain.drop_vars("lat"))


def test_kyushu_against_single_columns_in_double_precision(data, cli, tmp_path):
    folder = data / "weather-models/kyushu"
    model, output = folder / "era5_2010-10-17T14.grib", tmp_path / "kyushu.nc"
    assert cli("reanalysis", model, "--terrain", folder / "terrain.nc", "-o", output).status == 0
    check_cf(output)
    fields, terrain = xr.load_dataset(output), xr.load_dataset(folder / "terrain.nc")
    assert fields.ztd.dims == ("time", "row", "column")
    assert fields.usable.all()
    raw = xr.load_dataset(model, engine="cfgrib", indexpath="", decode_timedelta=True).astype(float)
    for row, column in np.random.default_rng(0).integers(0, [460, 237], (20, 2)):
        pixel, found = (
            terrain.isel(row=row, column=column),
            fields.isel(time=0, row=row, column=column),
        )
        own = raw.interp(latitude=float(pixel.latitude), longitude=float(pixel.longitude))
        expected = pwv.integrate(
            own.isobaricInhPa.values,
            own.t.values,
            specific_humidity=own.q.values,
            height=own.z.values / 9.80665,
            latitude=float(pixel.latitude),
            bottom=float(found.pressure),
        )
        assert float(found.ztd) == pytest.approx(expected.ztd, abs=1e-5)


def radar_geometry(path, **changes):
    """A file in the layout of MintPy's geometryRadar.h5, whose arrays name no dimensions."""
    north, east = np.meshgrid(NORTH, EAST, indexing="ij")
    angles = np.array([[30, 45, 60], [30, 0, 60]], np.float32)
    arrays = {"height": HEIGHT, "latitude": north, "longitude": east, "incidenceAngle": angles}
    dims = "phony_dim_0", "phony_dim_1"
    xr.Dataset({name: (dims, own) for name, own in (arrays | changes).items()}).to_netcdf(path)
    return path


def test_the_delay_along_a_line_of_sight(cli, tmp_path):
    invented(TIMES).to_netcdf(model := tmp_path / "era5.nc")
    geometry, output = radar_geometry(tmp_path / "geometryRadar.h5"), tmp_path / "out.nc"
    command = "reanalysis", model, "--terrain", geometry, "--terrain-datum=sea-level", "-o", output

    def mapping(incidence):
        run = cli(*command, "--incidence", incidence)
        assert run.status == 0, run.err
        fields = xr.load_dataset(output)
        return (fields.slant_delay / fields.ztd).values[0]

    expected = np.array([[2 / 3**0.5, 2**0.5, 2], [np.nan, np.nan, 2]])
    assert mapping(geometry) == pytest.approx(expected, nan_ok=True)
    assert "1 pixel without an angle" in cli(*command, "--incidence", geometry).err
    check_cf(output)
    assert mapping(60)[0] == pytest.approx(2)
    assert cli(*command, "--incidence", 95).status == 2


def test_incidence_angles_that_do_not_fit(tmp_path):
    terrain = xr.Dataset({"height": (("lat", "lon"), HEIGHT)}, {"lat": NORTH, "lon": EAST})
    angles = xr.full_like(terrain.height, 60).rename(None)

    def slant(incidence):
        options = {"terrain": terrain, "terrain_datum": "sea-level", "incidence": incidence}
        fields = pwv.reanalysis_fields(invented(TIMES), **options)
        return float((fields.slant_delay / fields.ztd).mean())

    assert (
        slant(angles.T) == slant(np.radians(angles).assign_attrs(units="rad")) == pytest.approx(2)
    )
    assert slant(angles.values) == slant(angles[0, 0]) == pytest.approx(2)
    for wrong, cause in (
        (angles[::-1], "in another order"),
        (angles[:, :2], "2 × 2 pixels"),
        (np.radians(angles), "not in radians"),
    ):
        with pytest.raises(pwv.DataError, match=cause):
            slant(wrong)


@pytest.mark.parametrize("keys", [{2048: 4326, 4096: 5773}, {3072: 32632, 4096: 3855}])
def test_a_geotiff_in_windows(keys, tmp_path, monkeypatch):
    place = ((499_500, 4_983_450), 1000.0) if 3072 in keys else ()
    path = geotiff(tmp_path / "dem.tif", keys, *place)
    whole = pwv.reanalysis_fields(invented(TIMES), terrain=path)
    monkeypatch.setattr(on_terrain, "_PIXELS_IN_WINDOW", 3)
    xr.testing.assert_identical(pwv.reanalysis_fields(invented(TIMES), terrain=path), whole)


def test_a_big_endian_geotiff_with_a_mask(tmp_path):
    layout = {"width": 3, "height": 2, "count": 1, "dtype": "float32", "crs": "EPSG:4326+5773"}
    corner, path = rasterio.Affine(0.5, 0, 10, 0, -0.5, 48.5), tmp_path / "big.tif"
    with rasterio.open(
        path, "w", transform=corner, endianness="big", compress="deflate", **layout
    ) as file:
        file.write(HEIGHT.clip(0), 1)
        file.write_mask(HEIGHT > 0)
    assert path.read_bytes().startswith(b"MM")
    check_pressure(pwv.reanalysis_fields(invented(TIMES), terrain=path))


@pytest.mark.parametrize("name", ["float64_utm.tif", "own_projection.tif"])
def test_real_terrains_in_other_projections(name, data):
    path = data / "weather-models/terrains" / name
    world = invented(TIMES[:1]).assign_coords(latitude=[90, 0, -90])
    fields = pwv.reanalysis_fields(world, terrain=path, terrain_datum="sea-level").isel(time=0)
    with rasterio.open(path) as file:
        height = file.read(1, masked=True).filled(np.nan)
        (east,), (north,) = rasterio.warp.transform(file.crs, 4326, *zip(file.xy(7, 5)))
    assert [fields.latitude[7, 5], fields.longitude[7, 5]] == pytest.approx([north, east], abs=1e-4)
    assert fields.pressure.values == pytest.approx(standard_pressure(height), abs=1.5, nan_ok=True)
