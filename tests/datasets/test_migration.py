"""Datasets of format versions 1 and 2, as pwv 0.1.0 and 0.2.0 wrote them from simulated data.

tests/stored/README.md says what the samples are.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import day_of_delays, states_at_kills

import pwv

STORED = Path(__file__).parents[1] / "stored/0.1.0"
WITH_SIDES = STORED / "with-stations"
KEPT = ["station", "time", "iwv", "pressure", "tm", "height", "usable", "met_source"]


def assert_same(found, expected):
    """A partition that is written anew has four decimals."""
    pd.testing.assert_frame_equal(found, expected, rtol=0, atol=5.1e-5)


def update(dataset):
    (inputs := dataset.parent / "none").mkdir(exist_ok=True)
    pwv.retrieve_archive(inputs, f"{dataset}/", threads=1)
    assert json.loads((dataset / "_pwv/dataset.json").read_text())["format_version"] == 3
    assert pwv.verify_dataset(dataset) == []
    return pd.read_parquet(dataset)[KEPT]


@pytest.mark.parametrize(
    "old",
    [STORED / "iwv", WITH_SIDES, STORED.parent / "0.2.0/iwv"],
    ids=["1", "1 with stations", "2"],
)
def test_a_kill_at_any_step_spoils_nothing(old, tmp_path):
    expected, dataset = pd.read_parquet(old)[KEPT], shutil.copytree(old, tmp_path / "ds")
    assert expected.usable.mean() > 0.9
    assert pwv.verify_dataset(dataset) == []
    with states_at_kills(dataset) as copies:
        assert_same(update(dataset), expected)
    assert len(copies) > 6
    for copy in copies:
        assert_same(pd.read_parquet(copy)[KEPT], expected)
        assert_same(update(copy), expected)
        assert {path.suffix for path in copy.glob("_pwv/stages/*")} == {".pq"}


def test_a_correction_beats_a_row_from_before_the_move(tmp_path):
    dataset = shutil.copytree(WITH_SIDES, tmp_path / "ds")
    corrected = day_of_delays(start="2020-01-02", offset=0.01, size=8)
    corrected.drop(columns=["latitude", "longitude", "height"]).to_csv(
        tmp_path / "b.csv", index=False
    )
    pwv.retrieve_archive(tmp_path / "b.csv", f"{dataset}/")
    table = pwv.read_table(dataset, start="2020-01-02")
    assert (table.ztd.tolist(), table.usable.all()) == (corrected.ztd.tolist(), True)


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"cut")])
def test_a_stage_that_was_lost_is_noticed(harm, tmp_path):
    dataset = shutil.copytree(WITH_SIDES, tmp_path / "ds")
    harm(min(dataset.glob("_pwv/stages/*")))
    before = pd.read_parquet(dataset)
    assert pwv.verify_dataset(dataset)
    with pytest.raises(pwv.OutputError, match="lost=True"):
        update(dataset)
    pd.testing.assert_frame_equal(pd.read_parquet(dataset), before)
    pwv.remove_rows(dataset, lost=True)
    assert len(update(dataset)) == 8


def test_a_later_version_is_refused(tmp_path):
    manifest = shutil.copytree(WITH_SIDES, tmp_path / "ds") / "_pwv/dataset.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 4}))
    with pytest.raises(pwv.OutputError, match="upgrade pwv"):
        update(tmp_path / "ds")


def test_stages_that_hold_a_position_as_one_run(tmp_path):
    dataset = shutil.copytree(STORED.parent / "0.2.0/fixed-site", tmp_path / "ds")
    (dataset / "SIMU/2020.parquet").unlink()  # so that it must come from the stage
    assert update(dataset).time.dt.hour.tolist() == list(range(6))
    found = pd.read_parquet(dataset)
    assert (set(found.latitude.round(5)), set(found.height_ellipsoid.round(2))) == ({50}, {140})


@pytest.mark.parametrize(
    ("name", "delivered", "expected"),
    [
        ("a.csv", day_of_delays(size=40), 30),
        ("a.csv", day_of_delays(size=50), 40),
        ("a.csv", day_of_delays(size=50)[15:], 40),
        ("renamed.csv", day_of_delays(size=40), 30),
        ("a.csv", day_of_delays(size=40, offset=0.01), 40),
    ],
    ids=["unchanged", "grown", "rolled into the removed rows", "renamed", "corrected"],
)
def test_removals_of_version_2_stay_in_force(name, delivered, expected, tmp_path):
    """It had 40 epochs from `../in/a.csv`, of which 10 to 19 were removed."""
    dataset = shutil.copytree(STORED.parent / "0.2.0/with-removals", tmp_path / "ds")
    (tmp_path / "in").mkdir()
    for _ in range(2):
        delivered.to_csv(tmp_path / "in" / name, index=False)
        pwv.retrieve_archive(tmp_path / "in", f"{dataset}/")
        assert len(pwv.read_table(dataset)) == expected
    if hidden := len(set(delivered.time) - set(pwv.read_table(dataset).time.dt.tz_localize(None))):
        assert pwv.remove_rows(dataset, undo=True) == hidden
        assert len(pwv.read_table(dataset)) == expected + hidden


def soundings(days):
    """One simulated sounding a day, as a table of levels."""
    pressure = np.linspace(1000, 200, 33)
    temperature = np.maximum(288 * (pressure / 1000) ** 0.19, 217).round(1)
    site = {"station": "AAAA", "latitude": 48, "longitude": 11}
    levels = {"pressure [hPa]": pressure, "temperature [K]": temperature}
    return pd.concat(
        pd.DataFrame(
            site
            | {"time": f"2020-01-{day:02d}T12:00Z", "dewpoint [K]": temperature - 4 - day / 2}
            | levels
        )
        for day in days
    )


@pytest.mark.parametrize(
    ("name", "last"), [("a.csv", 6), ("a.csv", 8), ("copy.csv", 6)], ids=["same", "grown", "copied"]
)
def test_soundings_that_version_2_removed_stay_out(name, last, tmp_path):
    """It had days 1 to 6 from `../in/a.csv`, without day 3. Hashes differ between releases."""
    dataset = shutil.copytree(STORED.parent / "0.2.0/with-removed-soundings", tmp_path / "ds")
    (tmp_path / "in").mkdir()
    soundings(range(1, last + 1)).to_csv(tmp_path / "in" / name, index=False)
    pwv.integrate_archive(tmp_path / "in", f"{dataset}/")
    assert set(pwv.read_table(dataset).time.dt.day) == set(range(1, last + 1)) - {3}
    assert pwv.remove_rows(dataset, undo=True) == 1
