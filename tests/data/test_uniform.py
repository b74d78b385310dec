"""Columns that hold their one value once behave as the full ones do."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pwv
from pwv.data.table import along, concat, condensed, is_uniform, uniform
from pwv.io.scratch.stages import Stage


@pytest.mark.parametrize("second", [1.5, np.nan, -1.5])
@pytest.mark.parametrize("first", [1.5, np.nan])
def test_joining_and_setting_aside(first, second, tmp_path):
    tables = [{"x": uniform(first, 3), "s": uniform("a", 3, object)}, {"x": uniform(second, 2)}]
    unpacked = Stage(tmp_path).put(concat(tables)).load()
    for table in (concat(tables), unpacked):
        assert_array_equal(table["x"], [first] * 3 + [second] * 2)
        assert table["s"].tolist() == ["a"] * 3 + [""] * 2
        assert is_uniform(table["x"]) == (str(first) == str(second))


def test_only_one_value_is_condensed():
    table = {"a": np.full(4, np.nan), "b": np.array([1.0, 2, 1, 1]), "c": np.ones(4)}
    found = condensed(table, "abz")
    assert [name for name in found if is_uniform(found[name])] == ["a"]
    assert_array_equal(along(np.add, uniform(1, 4), found["b"]), [2, 3, 2, 2])


def test_users_get_columns_that_they_can_change(tmp_path):
    pwv.simulate(tmp_path, stations=1, only="gnss")
    for frame in (pwv.read_delays(tmp_path / "gnss"), pwv.retrieve(tmp_path / "gnss")):
        frame.loc[0, "latitude"] = 1.0
        assert frame.latitude[0] == 1 != frame.latitude[1]


def test_a_stored_retrieval_has_the_digits_of_csv(tmp_path):
    pwv.simulate(tmp_path, stations=1, only="gnss")
    exact = pwv.retrieve(tmp_path / "gnss")
    pwv.retrieve_archive(tmp_path / "gnss", tmp_path / "iwv.parquet")
    stored = pd.read_parquet(tmp_path / "iwv.parquet")
    assert_array_equal(stored.iwv, exact.iwv.round(4))
    assert_array_equal(stored.zwd, exact.zwd.round(7))
    assert (stored.time == exact.time).all()
    assert (exact.iwv != exact.iwv.round(4)).any()
    assert (tmp_path / "iwv.parquet").stat().st_size < 45 * len(stored)


@pytest.mark.parametrize("seed", range(20))
def test_columns_return_exactly_from_a_stage(seed, tmp_path):
    random = np.random.default_rng(seed)
    size, changes = random.choice([0, 1, 2, 40, 9000]), random.choice([0, 0.01, 0.5])
    run = (random.random(size) < changes).cumsum()
    time = np.array([300, -7, 86400])[run % 3].cumsum().astype("datetime64[s]")
    columns = [
        np.array([0.0, -0.0, np.nan, 1.25])[run % 4],
        random.normal(size=2 * size)[::2],
        time,
        np.where(run == 2, np.datetime64("NaT"), time),
        np.array(["A", "B", ""], object)[run % 3],
        run,
    ]
    for column in columns:
        found = Stage(tmp_path).put(column).load()
        assert found.dtype == column.dtype
        assert list(map(repr, found)) == list(map(repr, column))
