"""`compare FOLDER` and `retrieve FOLDER` give what the options give."""

import shutil

import mirror
import numpy as np
import pandas as pd
import pytest
from helpers import as_stored, day_of_delays, files_in
from pandas.testing import assert_frame_equal

import pwv


@pytest.fixture
def heap(write, tmp_path):
    """Under names that tell nothing."""
    day = day_of_delays()
    weather = day.drop(columns="ztd").assign(station="AIRPORT", latitude=50.1, height=150.0)
    write("in/1", day[["station", "time", "ztd"]].to_csv(index=False))
    write("in/sub/2.zip", mirror.zipped({"x": weather.to_csv(index=False), "README": "Words"}))
    write("in/sub/3", "station,latitude,longitude,height_ellipsoid\nAAAA,50,10,140\n")
    write("in/4", mirror.geotiff(np.full((19, 36), 40.0)))
    write("in/CREDITS.md", "Words")
    return tmp_path / "in"


def test_retrieve(heap, cli):
    sides = {"met": heap / "sub/2.zip", "stations": heap / "sub/3", "geoid": heap / "4"}
    expected = pwv.retrieve(heap / "1", **sides)
    assert expected.usable.all()
    assert (expected.height == 100).all()
    assert_frame_equal(pwv.retrieve(heap), expected)
    for output in ("iwv.parquet", "iwv.parquet", "ds/", "ds/"):
        status, _, err = cli("retrieve", heap, "-o", f"{heap}/{output}")
        assert (status, "has surface meteorology in 1 file: 2.zip" in err) == (0, True), err
        assert_frame_equal(pwv.read_table(heap / output), as_stored(expected), check_like=True)


def test_an_option_prevails(heap, cli):
    own = pd.DataFrame({"station": ["AAAA"], "latitude": 50, "longitude": 10, "height": 120})
    assert (pwv.retrieve(heap, stations=own).height == 120).all()


def test_a_bad_file_is_still_reported(heap, cli, write):
    write("in/5.gz", b"\x1f\x8b\x08 damaged")
    status, _, err = cli("retrieve", heap)
    assert (status, err.count("unreadable: "), "5.gz" in err) == (3, 1, True)


def test_compare(simulated, tmp_path, cli):
    keywords = {"only": "S001", "end": "2020-02"}
    expected = pwv.compare(
        simulated / "sonde", simulated / "gnss", stations=simulated / "stations.csv", **keywords
    )
    assert_frame_equal(pwv.compare(simulated, **keywords).pairs, expected.pairs)
    folder = shutil.copytree(simulated / "gnss", tmp_path / "delays")
    status, _, err = cli("compare", folder, "-o", tmp_path / "out")
    assert (status, "holds no soundings" in err, "pwv fetch --sonde" in err) == (1, True, True)
    call = ("--end", "2020-02", "--no-report", "-o", tmp_path / "out")
    assert cli("compare", folder, "--sonde", simulated / "sonde", *call).status == 0
    assert cli("compare", "--sonde", folder, *call).status == 2
    assert "no such file" in cli("compare", tmp_path / "typo", *call).err


def test_stations_csv_comes_first(heap, write, warned):
    for name, height in (("a_copy.csv", 90), ("stations.csv", 120)):
        write(f"in/own/{name}", f"station,latitude,longitude,height\nAAAA,50,10,{height}\n")
    assert (pwv.retrieve(heap).height == 120).all()
    assert "of several lists of positions" in warned.text


def test_an_archive_of_everything(heap, write):
    members = {str(path.relative_to(heap)): data for path, data in files_in(heap).items()}
    folder = write("packed/all.zip", mirror.zipped(members)).parent
    assert_frame_equal(pwv.retrieve(folder, geoid=heap / "4"), pwv.retrieve(heap))
    assert not pwv.retrieve(folder).usable.any()  # PROJ cannot read a geoid in there


def test_a_launch_from_two_providers_is_paired_once(simulated, write):
    span = {"only": "ZZM00000001", "end": "2020-02"}
    soundings = pwv.read_soundings(simulated / "sonde", **span)
    sounding, levels = soundings.metadata.iloc[5], soundings[5:6].levels
    assert sounding.launch_time != sounding.time
    wyoming = {
        "time": f"{sounding.launch_time:%Y-%m-%d %H:%M}:20",
        "longitude": sounding.longitude,
        "latitude": sounding.latitude,
        "pressure_hPa": levels.pressure,
        "temperature_C": levels.temperature - 273.15,
        "dew point temperature_C": levels.dewpoint - 273.15,
        "ice point temperature_C": levels.dewpoint - 273.15,
    }
    again = write("00001.csv", pd.DataFrame(wyoming).to_csv(index=False))
    assert pwv.read_soundings(again, **span).integrate().usable.tolist() == [True]
    once, twice = (
        pwv.compare([simulated / "sonde", *more], simulated / "gnss", **span).pairs
        for more in ([], [again])
    )
    assert twice.time.tolist() == once.time.tolist()


def test_the_truth_of_a_simulation_is_not_input(simulated):
    assert len(pwv.retrieve(simulated, end="2020-01-02")) == 2 * 2 * 48
    inputs = pwv.compare(simulated, end="2020-01").summary["inputs"]
    assert not [entry for entry in inputs if entry["name"].endswith("truth.csv")]
