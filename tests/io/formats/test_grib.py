"""GRIB files of a simulated model, which ecCodes writes. Its own unpacking is the reference."""

import bz2
import os

import numpy as np
import pandas as pd
import pytest
from simulated_model import SITES, assert_same_fields, weather

import pwv
from pwv.io.c_libraries import load_eccodes
from pwv.io.formats.grids.grib_sections import all_fields
from pwv.io.formats.grids.grib_values import NodePicker


def message(edition, values, **keys):
    codes = load_eccodes()
    handle = codes.codes_grib_new_from_samples(f"regular_ll_pl_grib{edition}")
    rows, columns = values.shape
    grid = {"Nj": rows, "Ni": columns, "latitudeOfFirstGridPointInDegrees": 52}
    grid |= {"latitudeOfLastGridPointInDegrees": 46, "jDirectionIncrementInDegrees": 6 / (rows - 1)}
    grid |= {"longitudeOfFirstGridPointInDegrees": 7, "longitudeOfLastGridPointInDegrees": 15}
    grid |= {"iDirectionIncrementInDegrees": 8 / (columns - 1), "bitsPerValue": 24}
    for key, value in (grid | keys).items():
        codes.codes_set(handle, key, value)
    order = "F" if keys.get("jPointsAreConsecutive") else "C"
    codes.codes_set_values(handle, values.ravel(order).astype(float))
    content = codes.codes_get_message(handle)
    codes.codes_release(handle)
    return content


def messages(model, edition, step=0, **keys):
    for epoch, time in enumerate(pd.to_datetime(model.time.values) - pd.Timedelta(hours=step)):
        when = {"dataDate": int(f"{time:%Y%m%d}"), "dataTime": 100 * time.hour, "step": step}
        for name in "tqz":
            for level, values in zip(model.level.values, model[name].values[epoch], strict=True):
                yield message(edition, values, **when, shortName=name, level=int(level), **keys)


@pytest.mark.parametrize("seed", range(12))
def test_single_nodes_equal_the_whole_field(seed, tmp_path):
    random, codes = np.random.default_rng(seed), load_eccodes()
    values = random.normal(random.choice([0, -300, 5e4]), 10.0 ** random.integers(-4, 4), (7, 9))
    keys = {
        "decimalScaleFactor": int(random.integers(-1, 3)),
        "bitsPerValue": int(random.integers(1, 32)),
    }
    if seed % 6 == 4:
        values[:] = 7.5
    if seed % 6 == 5:
        values[2], keys["bitmapPresent"] = 9999, 1
    (path := tmp_path / "one.grib").write_bytes(content := message(1 + seed // 6, values, **keys))
    handle = codes.codes_new_from_message(content)
    expected = np.where(values.ravel() == 9999, np.nan, codes.codes_get_values(handle))
    codes.codes_release(handle)
    nodes = np.unique([*random.integers(0, 63, 6), 20, 62])
    with open(path, "rb") as file:
        ((field, _),) = all_fields(file)
        found = NodePicker(nodes, 63).values(field)
    assert found == pytest.approx(expected[nodes], rel=1e-12, nan_ok=True)


@pytest.mark.parametrize(
    ("edition", "keys"),
    [
        (1, {"step": 9}),
        (2, {"step": 30, "jPointsAreConsecutive": 1}),
        (2, {"packingType": "grid_ccsds"}),
    ],
)
def test_a_model_in_grib_gives_the_same_columns(edition, keys, tmp_path):
    model = weather(epochs=3, step="12h", start="1999-12-31T12:00")
    bulletins = b"\r\r\nHTXA50 ECMF GRIB 311200\r\r\n".join(messages(model, edition, **keys))
    (path := tmp_path / "modèle.grib").write_bytes(bulletins + bytes(100))
    expected = pwv.reanalysis_columns(model, SITES[:1])
    pd.testing.assert_frame_equal(pwv.reanalysis_columns(path, SITES[:1]), expected, rtol=1e-5)
    found, expected = (pwv.reanalysis_fields(own, height=400) for own in (path, model))
    assert_same_fields(found, expected, rtol=1e-5)


def test_levels_that_one_time_lacks_are_not_invented(tmp_path):
    model = weather(epochs=2)
    parts = model.isel(time=[0]), model.isel(time=[1]).sel(level=slice(700, None))
    (path := tmp_path / "model.grib").write_bytes(
        b"".join(m for p in parts for m in messages(p, 1))
    )
    assert pwv.reanalysis_columns(path, SITES[:1]).usable.tolist() == [True, False]


@pytest.mark.parametrize("edition", [1, 2])
def test_a_truncated_or_damaged_file(edition, tmp_path):
    content, path = b"".join(messages(weather(epochs=1), edition)), tmp_path / "model.grib"
    for changed, cause in (
        (content[:-70], "truncated"),
        (content[:150] + content[160:], "damaged"),
    ):
        path.write_bytes(changed)
        with pytest.raises(pwv.ReadError, match=cause):
            pwv.reanalysis_columns(path, SITES)


def test_a_message_that_is_too_long_for_the_first_edition(tmp_path):
    values = np.arange(1501 * 2001.0).reshape(1501, 2001)
    (path := tmp_path / "long.grib").write_bytes(2 * message(1, values))
    assert os.path.getsize(path) > 2 << 23
    with open(path, "rb") as file:
        fields = [field for field, _ in all_fields(file)]
        nodes = np.array([5, values.size - 1])
        assert NodePicker(nodes, values.size).values(fields[1]).tolist() == nodes.tolist()


def test_one_compressed_file_for_each_variable_and_level(tmp_path):
    model = weather(epochs=2)
    for number, content in enumerate(messages(model, 2)):
        (tmp_path / f"{number}.grib2.bz2").write_bytes(bz2.compress(content))
    found, expected = (pwv.reanalysis_columns(own, SITES) for own in (tmp_path, model))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-5)


def test_a_lambert_grid_from_the_north_is_placed_or_refused(data, tmp_path):
    """ecCodes has put such a grid north of its first node."""
    codes = load_eccodes()
    with open(data / "weather-models/nam_lambert_2018-09-17.grib2", "rb") as file:
        handle = codes.codes_grib_new_from_file(file)
    for key, value in {"jScansPositively": 0, "typeOfLevel": "surface", "shortName": "sp"}.items():
        codes.codes_set(handle, key, value)
    north = codes.codes_get_array(handle, "latitudes")
    is_misplaced = north[codes.codes_get(handle, "Ni")] > north[0]
    (path := tmp_path / "lambert.grib2").write_bytes(codes.codes_get_message(handle))
    codes.codes_release(handle)
    assert ("scanned from the north" in pwv.inspect(path).problems[0]) == is_misplaced
