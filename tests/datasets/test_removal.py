"""`pwv remove`: what it selects, what it says, and how it is undone. All data are simulated."""

import os
import shutil
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
import samples
from helpers import day_of_delays, era5_day, files_in, flip_a_bit
from pandas.testing import assert_frame_equal

import pwv
from pwv.datasets.dataset import Dataset


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("in")


def deliver(name, table, **options):
    table.to_csv(f"in/{name}", index=False)
    pwv.retrieve_archive("in", "ds/", **options)
    return pwv.read_table("ds")


def rows():
    return len(pwv.read_table("ds"))


def test_conditions_dry_run_and_undo(cli):
    deliver("a.csv", pd.concat([day_of_delays(), day_of_delays("BBBB")]))
    table = deliver("b.csv", day_of_delays(start="2021-06-01"))
    assert cli("remove", "ds").status == 2
    assert cli("remove", "ds", "--station", "CCCC").status == 1
    assert cli("remove", "ds", "--undo").status == 1
    assert cli("remove", "in", "--station", "AAAA").status == 2

    before = files_in("ds")
    said = cli("remove", "ds", "--station", "BBBB", "--dry-run").err
    assert "would withdraw 96 rows of BBBB from 2020-01-01T00:00:00Z to 2020-01-01T23:45" in said
    assert files_in("ds") == before

    assert "withdrew 96 rows of BBBB" in cli("remove", "ds", "--station", "BBBB").err
    assert "withdrew 4 rows of AAAA" in cli("remove", "ds", "--end", "2020-01-01T00:45").err
    assert "withdrew 96 rows" in cli("remove", "ds", "--input", "in/b*").err
    assert cli("retrieve", "in", "-o", "ds/").status == 0
    assert (rows(), os.path.exists("ds/BBBB")) == (92, False)

    assert "restored 96 rows of AAAA from 2021" in cli("remove", "ds", "--undo").err
    assert "restored 48 rows" in cli("remove", "ds", "--undo", "--start", "2020-01-01T12:00").err
    assert [pwv.remove_rows("ds", undo=True) for _ in range(2)] == [4, 48]
    assert_frame_equal(pwv.read_table("ds"), table)


@pytest.mark.parametrize(
    "condition",
    [
        {"inputs": ""},
        {"inputs": "/"},
        {"inputs": "/*"},
        {"inputs": [], "start": "2020"},
        {"inputs": ["in/a.csv", ""]},
        {"inputs": Path("nowhere").glob("*"), "start": "2020"},
        {"only": "", "start": "2020"},
        {"only": [], "start": "2020"},
        {"only": "AAAA", "start": ""},
        {"only": "AAAA", "end": " "},
    ],
)
def test_an_empty_condition_removes_nothing(condition):
    deliver("a.csv", day_of_delays(size=8))
    with pytest.raises(pwv.OptionError, match="is empty"):
        pwv.remove_rows("ds", **condition)
    assert rows() == 8


def test_a_wildcard_does_not_cross_folders():
    deliver("a.csv", day_of_delays(size=8))
    with pytest.raises(pwv.DataError, match="no rows from"):
        pwv.remove_rows("ds", inputs="/*.csv")
    assert pwv.remove_rows("ds", inputs="**/*.csv") == 8


def test_a_rotated_file_means_its_own_day():
    for day in (1, 2, 3):
        deliver("current.csv", day_of_delays(start=f"2020-01-0{day}"))
        os.rename("in/current.csv", f"in/{day}.csv")
    pwv.retrieve_archive("in", "ds/")
    assert pwv.remove_rows("ds", inputs="in/2.csv") == 96
    assert set(pwv.read_table("ds").time.dt.day) == {1, 3}


def test_removed_rows_stay_out_however_their_file_rolls_until_they_are_corrected():
    day = day_of_delays()
    deliver("a.csv", day[:50])
    assert pwv.remove_rows("ds", start="2020-01-01T10:00") == 10
    assert len(deliver("a.csv", day[:60])) == 50
    assert len(deliver("a.csv", day[45:70])) == 60
    assert len(deliver("b.csv", day.assign(height=100.003))) == 86
    day.loc[42, "ztd"] += 0.001
    assert len(deliver("b.csv", day)) == 87
    assert len(deliver("b.csv", day_of_delays())) == 86


@pytest.mark.parametrize("lost", ["stages", "removed"])
def test_a_removal_outlasts_damage(lost):
    deliver("a.csv", day_of_delays(size=40))
    pwv.remove_rows("ds", end="2020-01-01T00:45")
    for path in Path("ds/_pwv", lost).iterdir():
        flip_a_bit(path)
    pwv.retrieve_archive("in", "ds/")
    assert len(deliver("b.csv", day_of_delays(size=50))) == 46
    assert (pwv.remove_rows("ds", undo=True), rows()) == (4, 50)


def test_removing_the_file_that_won_brings_back_the_other():
    first = deliver("a.csv", day_of_delays())
    deliver("b.csv", day_of_delays(offset=0.01))
    pwv.remove_rows("ds", inputs="in/b.csv")
    assert_frame_equal(pwv.read_table("ds"), first)


def test_a_reanalysis_is_removed_and_restored_with_its_columns():
    era5_day("2020-01-01").to_netcdf("era5.nc")
    delays = day_of_delays(size=40).drop(columns=["pressure", "temperature"])
    table = deliver("a.csv", delays, met="era5.nc")
    os.unlink("era5.nc")
    pwv.remove_rows("ds", inputs="era5.nc")
    assert (table.usable.all(), pwv.read_table("ds").usable.any()) == (True, False)
    pwv.remove_rows("ds", undo=True)
    assert_frame_equal(pwv.read_table("ds"), table)


def test_a_removed_sounding_stays_out_of_a_moved_and_grown_file():
    Path("in/a").write_text(samples.igra(1) + samples.igra(2))
    pwv.integrate_archive("in", "ds/")
    assert pwv.remove_rows("ds", end="2021-06-01") == 1
    shutil.rmtree("in")
    Path("b").write_text(samples.igra(1) + samples.igra(2) + samples.igra(3))
    pwv.integrate_archive("b", "ds/")
    assert pwv.read_table("ds").time.dt.day.tolist() == [2, 3]


def test_an_interrupted_removal_or_undo_is_finished_by_repeating_it(monkeypatch):
    def interrupted(**conditions):
        with monkeypatch.context() as patched:
            patched.setattr(Dataset, "update", Mock(side_effect=KeyboardInterrupt))
            with pytest.raises(KeyboardInterrupt):
                pwv.remove_rows("ds", **conditions)

    deliver("a.csv", day_of_delays(size=288))
    pwv.remove_rows("ds", end="2020-01-01")
    interrupted(start="2020-01-03")
    assert "interrupted" in pwv.verify_dataset("ds")[0].cause
    assert (pwv.remove_rows("ds", start="2020-01-03"), rows()) == (96, 96)
    interrupted(undo=True)
    assert (pwv.remove_rows("ds", undo=True), rows(), pwv.verify_dataset("ds")) == (96, 192, [])


def test_conditions_take_no_similar_file_or_station():
    os.mkdir("in/1")
    deliver("1/1.csv", day_of_delays("WTZR"))
    deliver("1/11.csv", day_of_delays("WTZR00DEU", start="2020-01-02"))
    with pytest.raises(pwv.DataError):
        pwv.remove_rows("ds", only="WTZR01DEU")
    assert pwv.remove_rows("ds", inputs="in/**/1.csv") == 96


def test_a_file_is_corrected_after_a_run_with_its_copy():
    delays = day_of_delays().assign(ztd_sigma=0.001)
    deliver("a.csv", delays)
    pwv.retrieve_archive(shutil.copy("in/a.csv", "copy.csv"), "ds/")
    corrected = deliver("a.csv", delays.assign(ztd=delays.ztd + 0.01, ztd_sigma=0.002))
    assert corrected.ztd.to_numpy() == pytest.approx(delays.ztd + 0.01, abs=1e-5)


def test_damage_does_not_bring_back_a_replaced_solution():
    deliver("rapid.csv", day_of_delays(offset=0.02))
    stages = set(Path("ds/_pwv/stages").iterdir())
    final = deliver("final.csv", day_of_delays().assign(ztd_sigma=0.001))
    os.unlink("in/final.csv")
    for path in set(Path("ds/_pwv/stages").iterdir()) - stages:
        flip_a_bit(path)
    with pytest.raises(pwv.OutputError, match=r"final\.csv"):
        pwv.retrieve_archive("in", "ds/")
    assert_frame_equal(pwv.read_table("ds"), final)


def test_a_second_launch_that_rolls_out_of_its_file_stays():
    first, second = samples.igra(2, 0, 2315), samples.igra(2, 0, 45)
    for text in (samples.igra(1) + first + second, second + samples.igra(3)):
        Path("in/s.txt").write_text(text)
        pwv.integrate_archive("in", "ds/")
    assert rows() == 4


def test_a_reanalysis_that_returns_serves_the_stations_added_meanwhile():
    era5_day("2020-01-01").to_netcdf("era5.nc")
    delays = day_of_delays().drop(columns=["pressure", "temperature"])
    deliver("a.csv", delays, met="era5.nc")
    os.rename("era5.nc", "moved.nc")
    assert deliver("b.csv", delays.assign(station="BBBB")).iwv.count() == 93
    assert deliver("a.csv", delays, met="moved.nc").iwv.count() == 2 * 93
    pwv.remove_rows("ds", inputs="moved.nc")
    assert deliver("a.csv", delays, met=shutil.copy("moved.nc", "copy.nc")).iwv.count() == 0
