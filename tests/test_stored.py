"""What each release stored still opens, whole. tests/stored/README.md says what the files are."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import samples
import xarray as xr
from matplotlib.figure import Figure

import pwv

RELEASES = sorted(path for path in Path(__file__).with_name("stored").iterdir() if path.is_dir())
pytestmark = pytest.mark.parametrize("stored", RELEASES, ids=lambda path: path.name)


def assert_holds(found, csv):
    """pandas reads the CSV, so the expected values owe nothing to pwv's readers."""
    expected = pd.read_csv(csv)
    assert len(found) == len(expected) > 0
    for name, column in expected.items():
        if name.endswith("time"):
            assert found[name].tolist() == pd.to_datetime(column, utc=True).tolist()
        elif found[name].dtype.kind in "fi":
            rounded = pytest.approx(column.tolist(), rel=1e-3, abs=5e-5, nan_ok=True)
            assert found[name].tolist() == rounded
        else:
            assert found[name].tolist() == [v if pd.notna(v) else "" for v in column]


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc", ""])
@pytest.mark.parametrize("name", ["columns", "iwv"])
def test_tables_and_datasets(stored, name, suffix):
    assert_holds(pwv.read_table(stored / f"{name}{suffix}"), stored / f"{name}.csv")


def test_a_dataset_is_updated_from_its_stages(stored, tmp_path):
    """The old inputs are gone, so their rows can only come from the stored stages."""
    dataset = shutil.copytree(stored / "iwv", tmp_path / "iwv")
    old = pd.read_csv(stored / "iwv.csv")
    (tmp_path / "new.csv").write_text(f"station,time,ztd\n{old.station[0]},2020-06-01 00:00,2.4\n")
    assert pwv.retrieve_archive(tmp_path / "new.csv", f"{dataset}/").rows == len(old) + 1
    assert_holds(pwv.read_table(dataset, end="2020-05"), stored / "iwv.csv")


def test_models(stored):
    ((station, record),) = json.loads((stored / "models.json").read_text())["stations"].items()
    line = record["tm"]["candidates"]["local"]["coefficients"]
    found = pwv.read_models(stored / "models.json").predict(
        "tm", station, name="local", temperature=290
    )
    assert found == pytest.approx(290 * line["slope"] + line["intercept"])
    table = pwv.retrieve(stored / "iwv.parquet", models=stored / "models.json")
    # The table has no humidity, which the moist model needs.
    assert set(table.tm_model) == {record["tm"]["model"].replace("moist", "harmonic")}


def test_a_comparison(stored):
    pairs = pwv.read_table(stored / "pairs.csv")
    assert_holds(pairs, stored / "pairs.csv")
    overall = json.loads((stored / "summary.json").read_text())["overall"]
    assert overall["bias"] == pytest.approx((pairs.iwv_gnss - pairs.iwv_sonde).mean(), abs=1e-3)


def test_a_map(stored):
    with xr.open_dataset(stored / "map.nc") as dataset:
        drawn = pwv.figures.iwv_map(dataset, Figure().subplots()).collections[0].get_array()
        assert drawn.mean() == pytest.approx(float(dataset.iwv[0].mean()))


def test_a_dataset_of_soundings_is_updated_from_its_stages(stored, tmp_path, write):
    dataset = shutil.copytree(stored / "columns", tmp_path / "columns")
    old = pd.read_csv(stored / "columns.csv")
    options = json.loads((dataset / "_pwv/dataset.json").read_text())["options"]
    span = {name: options[name] for name in ("start", "end", "only") if name in options}
    later = samples.igra(2, 6, 9999, station=old.station[0]).replace("2021 06", "2020 01")
    assert (
        pwv.integrate_archive(write("new.txt", later), f"{dataset}/", **span).rows == len(old) + 1
    )
    table = pwv.read_table(dataset)
    assert_holds(table[table.time.dt.hour != 6], stored / "columns.csv")


def test_a_declared_format(stored):
    if not (stored / "format.toml").exists():
        pytest.skip("this release had no declared formats")
    found = pwv.read_met(stored / "own.csv", formats=stored / "format.toml")
    assert found.pressure.tolist() == [985.4, 985.1, 984.9]


def test_means(stored):
    if not (stored / "means.csv").exists():
        pytest.skip("this release had no means")
    assert_holds(pwv.read_table(stored / "means.csv"), stored / "means.csv")
    daily = pwv.average(stored / "means.csv", "1d")
    assert daily.iwv.iloc[-1] == pytest.approx(pd.read_csv(stored / "iwv.csv").iwv.mean(), abs=0.05)


def test_a_regional_model(stored):
    if not (stored / "regional.json").exists():
        pytest.skip("this release had no regional models")
    line = json.loads((stored / "regional.json").read_text())["region"]["tm"]["candidates"]
    line = line["regional"]["coefficients"]
    table = pwv.retrieve(stored / "iwv.parquet", models=stored / "regional.json", tm="regional")
    expected = table.temperature * line["slope"] + line["intercept"]
    assert table.tm.tolist() == pytest.approx(expected.tolist(), abs=1e-3)
