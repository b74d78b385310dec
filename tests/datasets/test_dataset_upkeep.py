"""What a dataset keeps, remembers and gives up. All data are simulated."""

import errno
import json
import os
import shutil
import struct
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
import samples
from helpers import as_stored, day_of_delays, era5_day, files_in, flip_a_bit
from pandas.testing import assert_frame_equal
from simulated_model import weather

import pwv

SITE = ["latitude", "longitude", "height"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("in")
    os.mkdir("met")


def save(path, table):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False)


def update(paths="in", **options):
    pwv.retrieve_archive(paths, "ds/", on_error="skip", **options)
    return pwv.read_table("ds")


def stage():
    return min(Path("ds/_pwv/stages").iterdir())


def test_a_cut_file_and_a_rolling_window_lose_nothing():
    save("in/a.csv", day_of_delays())
    update()
    save("in/a.csv", day_of_delays(size=10))
    assert len(update()) == 96
    save("in/a.csv", day_of_delays(size=0))
    assert len(update()) == 96
    save("in/a.csv", later := day_of_delays(start="2020-01-01 12:00", offset=0.01))
    assert update().ztd.tolist() == [*day_of_delays().ztd[:48], *later.ztd]


@pytest.mark.skipif(os.name != "posix", reason="Windows gives no time of a status change")
def test_a_change_that_keeps_the_size_and_time_and_its_undoing():
    for offset in (0.0, 0.1, 0.0):
        save("in/a.csv", day_of_delays(offset=offset))
        os.utime("in/a.csv", (1e9, 1e9))
        assert update().ztd.tolist() == day_of_delays(offset=offset).ztd.tolist()


def test_a_correction_beats_the_compressed_original_beside_it():
    save("in/a.csv.gz", day_of_delays())
    update()
    save("in/a.csv", day_of_delays(offset=0.01))
    assert update().ztd.tolist() == day_of_delays(offset=0.01).ztd.tolist()


def test_files_of_one_name_with_other_stations_or_sensors_are_not_versions():
    delays = day_of_delays()
    save("in/a.csv", delays.drop(columns=["pressure", "temperature"]))
    for name in ("pressure", "temperature"):
        save(f"{name}/AAAA.csv", delays[["station", "time", name]])
        table = update(met=name)
    assert table.usable.all()
    save("other/a.csv", day_of_delays("BBBB").drop(columns=["pressure", "temperature"]))
    update("other")
    assert pwv.remove_rows("ds", inputs="other") == 96
    assert_frame_equal(pwv.read_table("ds"), table)


def test_moved_inputs_are_not_read_and_copied_ones_rewrite_nothing():
    save("in/a.csv", day_of_delays())
    update()
    os.rename("in", "moved")
    assert pwv.retrieve_archive("moved", "ds/") == pwv.Run(0, 0, 1)
    shutil.copytree("moved", "copied")
    assert pwv.retrieve_archive("copied", "ds/") == pwv.Run(0, 1, 0)


def test_damage_that_leaves_the_files_times_alone(monkeypatch):
    monkeypatch.setattr("pwv.datasets.catalogue.stamp_of", lambda _: "same")
    monkeypatch.setattr("pwv.datasets.stored_files.stamp_of", lambda _: "same")
    save("in/a.csv", day_of_delays())
    update()
    flip_a_bit(stage(), 0.1)
    assert len(pwv.verify_dataset("ds")) == 1
    save("in/b.csv", day_of_delays(start="2020-01-02"))
    with pytest.raises(pwv.OutputError, match="damaged"):
        update()


def test_a_lost_manifest():
    Path("in/a").write_text(samples.igra())
    pwv.integrate_archive("in", "ds/", top=700)
    os.unlink("ds/_pwv/dataset.json")
    with pytest.raises(pwv.OutputError, match="top was 700"):
        pwv.integrate_archive("in", "ds/")
    assert pwv.integrate_archive("in", "ds/", top=700).unchanged == 1
    for path in Path("ds/_pwv").glob("dataset.*"):
        path.unlink()
    with pytest.raises(pwv.OutputError, match="no intact copy"):
        pwv.integrate_archive("in", "ds/", top=700)


def test_options_stations_and_models_are_remembered(simulated):
    listed = pd.concat([day_of_delays(name, size=1) for name in ("AAAA", "BBBB")])[
        ["station", *SITE]
    ]
    options = {
        "models": pwv.fit(simulated / "sonde"),
        "zhd": "hopfield",
        "limits": {"ztd_sigma": 0.02},
    }
    save("in/a.csv", day_of_delays().drop(columns=SITE))
    update(stations=listed[:1], **options)
    save("in/b.csv", day_of_delays("BBBB").drop(columns=SITE))
    update(stations=listed[1:])
    save("in/c.csv", day_of_delays(start="2020-01-02").drop(columns=SITE))
    assert_frame_equal(
        update(), as_stored(pwv.retrieve("in", stations=listed, **options)), check_like=True
    )
    with pytest.raises(pwv.OutputError, match="zhd was hopfield, now local"):
        update(zhd="local")


def test_a_list_of_sonde_stations_may_grow_but_not_move_one():
    Path("in/a").write_text(samples.igra())
    site = pd.DataFrame(
        {"station": ["XXM00099001"], "latitude": 48.0, "longitude": 16.0, "height": 200}
    )
    pwv.integrate_archive("in", "ds/", stations=site)
    for listed in (None, pd.concat([site, site.assign(station="OTHER")])):
        assert pwv.integrate_archive("in", "ds/", stations=listed) == pwv.Run(0, 0, 1)
    with pytest.raises(pwv.OutputError, match="another position of XXM00099001"):
        pwv.integrate_archive("in", "ds/", stations=site.assign(height=500))


@pytest.mark.parametrize("name", ["{day}.nc", "latest.nc"])
def test_a_reanalysis_may_be_deleted_or_overwritten(name):
    for day in ("2020-12-30", "2020-12-31", "2021-01-01"):
        for path in Path("met").iterdir():
            path.unlink()
        for path in (f"met/{name.format(day=day)}", f"{day}.nc"):
            era5_day(day).to_netcdf(path)
        save(f"in/{day}.csv", day_of_delays(start=day).drop(columns=["pressure", "temperature"]))
        table = update(met="met")
    assert table.usable.mean() > 0.95
    assert_frame_equal(table, as_stored(pwv.retrieve("in", met="*.nc")), check_like=True)


def test_empty_folders_and_failing_weather_do_not_stop_an_update(cli):
    call = ("retrieve", "in", "--met", "met", "-o", "ds/")
    assert cli(*call).status == 1
    assert not os.path.exists("ds")
    save("in/a.csv", day_of_delays())
    assert cli(*call).status == 0
    os.unlink("in/a.csv")
    assert cli(*call).status == 0
    save("in/b.csv", day_of_delays("BBBB"))
    Path("met/m.csv").touch()
    assert (cli(*call).status, len(pwv.read_table("ds"))) == (3, 192)
    os.unlink("met/m.csv")
    assert cli(*call).status == 0
    assert json.loads(Path("ds/_pwv/dataset.json").read_text())["unreadable"] == []


def test_a_changed_custom_model_is_followed(monkeypatch):
    monkeypatch.setitem(
        pwv.models.registry.REGISTRY, "tm", dict(pwv.models.registry.REGISTRY["tm"])
    )
    save("in/a.csv", day_of_delays())
    for intercept, rows in ((70, 96), (80, 96), (80, 0)):
        pwv.register_model("tm", "mine", lambda w, a=intercept: a + 0.72 * w.temperature)
        assert pwv.retrieve_archive("in", "ds/", tm="mine").rows == rows
        assert pwv.read_table("ds").tm.mean() == pytest.approx(intercept + 0.72 * 285)


def test_the_state_of_a_wide_network_stays_small():
    stations = [f"S{number:03d}" for number in range(10)]
    for step in range(24):
        epoch = day_of_delays(start=pd.Timestamp("2020") + step * pd.Timedelta("15min"), size=1)
        save(f"in/{step}.csv", epoch.loc[[0] * 10].assign(station=stations))
        pwv.retrieve_archive("in", "ds/", threads=1)
    state, given = (sum(map(len, files_in(folder).values())) for folder in ("ds/_pwv", "in"))
    assert state < 3 * given


def test_files_of_one_name_with_other_hours_are_not_versions():
    for half in (0, 1):
        save(f"{half}/a.csv", day_of_delays()[half::2])
        table = update(str(half))
    assert len(table) == 96


def test_a_file_with_errors_replaces_rows_but_withdraws_none():
    save("in/a.csv", day_of_delays(size=10))
    update()
    later = day_of_delays(size=20, offset=0.01)
    Path("in/a.csv").write_text(later.drop(5).to_csv(index=False) + "AAAA,2020-01-0")
    assert update().ztd.tolist() == [*later.ztd[:5], day_of_delays().ztd[5], *later.ztd[6:]]


def test_a_truncated_sounding_does_not_replace_the_whole_one():
    for text in (samples.igra(1) + samples.igra(2), samples.igra(1) + samples.igra(2)[:200]):
        Path("in/a").write_text(text)
        pwv.integrate_archive("in", "ds/", on_error="skip")
        assert pwv.read_table("ds").usable.tolist() == [True, True]


def test_a_wrong_date_in_a_rolling_file_costs_no_row():
    """The wrong row stays in the file, and so encloses every day that rolls out of it."""
    wrong = day_of_delays(start="2000-01-01", size=1)
    for day in range(1, 5):
        save("in/latest.csv", pd.concat([day_of_delays(start=f"2020-01-0{day}", size=192), wrong]))
        assert len(update()) == 96 * (day + 1) + 1


def test_rows_that_are_cut_from_a_file_are_withdrawn_and_can_come_back(warned):
    whole = day_of_delays()
    for table, rows in ((whole, 96), (whole.drop([4, 5]), 94), (whole, 96), (whole.drop(9), 95)):
        save("in/a.csv", table)
        assert len(update()) == rows
    assert (
        "no longer has 2 rows of AAAA from 2020-01-01T01:00:00Z to 2020-01-01T01:15" in warned.text
    )
    assert pwv.remove_rows("ds", inputs="in/a.csv", undo=True) == 1
    assert len(update()) == 96


def test_a_station_that_a_corrected_file_no_longer_names_is_reported(warned):
    for station in ("AAAA", "BBBB"):
        save("in/a.csv", day_of_delays(station))
        table = update()
    assert len(table) == 192
    assert "a.csv: the file no longer has any rows of AAAA" in warned.text


def test_a_file_of_the_same_name_in_another_folder_is_another_file():
    """The final solution arrives later, and wins although its formal errors are larger."""
    save("rapid/day.csv", day_of_delays(offset=0.02).assign(ztd_sigma=0.001))
    save("final/day.csv", final := day_of_delays().assign(ztd_sigma=0.002))
    update("rapid")
    for paths in ("final", "rapid", ["final", "rapid"]):
        assert update(paths).ztd.tolist() == final.ztd.tolist()


def test_a_growing_file_does_not_override_a_later_correction():
    save("in/a.csv", day_of_delays(size=10))
    update()
    save("in/fix.csv", fix := day_of_delays(size=10, offset=0.01))
    update()
    save("in/a.csv", grown := day_of_delays(size=20))
    assert update().ztd.tolist() == [*fix.ztd, *grown.ztd[10:]]


def test_a_growing_file_rewrites_only_the_year_that_grew():
    old = day_of_delays(start="2019-06-01")
    for size, written in ((10, 106), (20, 20)):
        save("in/a.csv", pd.concat([old, day_of_delays(start="2020-06-01", size=size)]))
        assert pwv.retrieve_archive("in", "ds/").rows == written


def test_damage_costs_only_the_rows_of_the_damaged_stage(cli):
    save("in/latest.csv", day_of_delays(size=960))
    update()
    save("in/latest.csv", day_of_delays(start="2020-02-01"))
    table = update()
    flip_a_bit(max(Path("ds/_pwv/stages").iterdir()))
    assert cli("verify", "ds").status == 1
    assert_frame_equal(update(), table)
    assert cli("verify", "ds").status == 0

    stage().unlink()  # its input is gone
    save("in/b.csv", day_of_delays("BBBB"))
    with pytest.raises(pwv.OutputError, match=r"in/latest\.csv.*AAAA/2020.*lost=True"):
        update()
    assert len(pwv.read_table("ds")) == len(table) + 96
    assert cli("remove", "ds", "--lost", "--dry-run").status == 0
    assert len(pwv.read_table("ds")) == len(table) + 96
    assert cli("remove", "ds", "--lost").status == 0
    assert update().station.value_counts().to_dict() == {"AAAA": 96, "BBBB": 96}


def test_a_damaged_stage_of_meteorology_does_not_erase_water_vapour():
    delays = day_of_delays()
    save("in/a.csv", delays.drop(columns=["pressure", "temperature"]))
    save("met/m.csv", delays[["station", "time", "pressure", "temperature"]])
    table = update(met="met")
    os.rename("met/m.csv", "m.csv")
    (lost,) = (
        path for path in Path("ds/_pwv/stages").iterdir() if "ztd" not in pd.read_parquet(path)
    )
    lost.unlink()
    with pytest.raises(pwv.OutputError, match=r"met/m\.csv"):
        update()
    assert_frame_equal(pwv.read_table("ds"), table)
    assert_frame_equal(update(met="m.csv"), table)


def test_meteorology_that_comes_after_its_delays_were_cleared_is_used():
    delays = day_of_delays()
    save("in/a.csv", delays.drop(columns=["pressure", "temperature"]))
    assert not update().usable.any()
    os.unlink("in/a.csv")
    save("in/m.csv", delays[["station", "time", "pressure", "temperature"]])
    assert update().usable.all()


def test_options_with_a_default_value_are_remembered(cli):
    Path("in/a").write_text(samples.igra(1))
    chosen = ("--method", "height", "--standard-levels", "--constants", "thayer1974")
    assert cli("integrate", "in", *chosen, "-o", "ds/").status == 0
    Path("in/b").write_text(samples.igra(2))
    assert "--method height" in cli("integrate", "in", "-o", "ds/").err
    assert pwv.integrate_archive("in", "ds/") == pwv.Run(0, 0, 2)
    cli("integrate", "in", *chosen, "-o", "whole/")
    assert_frame_equal(pwv.read_table("ds"), pwv.read_table("whole"))
    assert "--method was height" in cli("integrate", "in", "--method", "pressure", "-o", "ds/").err

    save("gnss/a.csv", day_of_delays())
    pwv.retrieve_archive("gnss", "iwv/", met_distance=80)
    assert cli("retrieve", "gnss", "-o", "iwv/").status == 0
    with pytest.raises(pwv.OutputError, match="met_distance was 80"):
        pwv.retrieve_archive("gnss", "iwv/", met_distance=50.0)


def test_the_geoid_is_remembered_by_its_content():
    def write_geoid(undulation):
        grid = struct.pack(">4d2i15f", -90, -180, 90, 90, 3, 5, *[undulation] * 15)
        Path("g.gtx").write_bytes(grid)

    delays = day_of_delays().rename(columns={"height": "height_ellipsoid"})
    save("in/a.csv", delays)
    assert update().height.isna().all()
    for undulation in (10, 45):
        write_geoid(undulation)
        assert set(update(geoid="g.gtx").height) == {100 - undulation}
    os.unlink("g.gtx")
    save("in/b.csv", delays.assign(station="BBBB"))
    assert set(update().height) == {55}
    flip_a_bit(next(Path("ds/_pwv/geoid").rglob("g.gtx")))
    with pytest.raises(pwv.OutputError, match="geoid= once more"):
        update()
    write_geoid(45)
    assert set(update(geoid="g.gtx").height) == {55}
    assert pwv.verify_dataset("ds") == []


def test_verify_writes_nothing():
    save("in/a.csv", day_of_delays())
    update()
    os.unlink("ds/_pwv/lock")
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    assert pwv.verify_dataset("ds") == []
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == before


def test_too_many_open_files_are_not_called_damage(tmp_path, write, monkeypatch):
    first, second = (
        write(f"{day}.csv", day_of_delays(start=day).to_csv(index=False))
        for day in ("2020-01-01", "2020-01-02")
    )
    pwv.retrieve_archive(first, f"{tmp_path}/iwv/")
    refusal = OSError(errno.EMFILE, "Too many open files")
    monkeypatch.setattr("pyarrow.parquet.ParquetFile", Mock(side_effect=refusal))
    with pytest.raises((OSError, pwv.OutputError), match="many open files"):
        pwv.retrieve_archive(second, f"{tmp_path}/iwv/", threads=1)


def test_rows_that_are_cut_leave_their_rotated_copy_but_not_a_new_file(warned):
    day = day_of_delays()
    save("in/now.csv", day)
    update()
    os.rename("in/now.csv", "in/day1.csv")
    save("in/now.csv", day_of_delays(start="2020-01-02"))
    update()
    save("in/day1.csv", day.drop(range(40, 48)))
    save("in/apart.csv", day[44:48])
    assert len(update()) == 2 * 96 - 4
    save("in/day1.csv", day)
    assert len(update()) == 2 * 96


def test_a_corrected_declaration_replaces_the_whole_reading(warned):
    day = day_of_delays(start="2020-02-03")
    save("in/a.csv", day.assign(time=day.time.dt.strftime("%d/%m/%Y %H:%M")))
    for order in ("%m/%d", "%d/%m"):
        Path("in/format.toml").write_text(
            f'[Log]\nnamed = "a.csv"\ndate_format = "{order}/%Y %H:%M"'
        )
        found = update()
    assert found.time.dt.tz_localize(None).tolist() == day.time.tolist()
    assert "now read in another way, and no longer gives 96 rows" in warned.text


def test_a_removed_row_returns_only_with_another_delay(warned):
    save("in/a.csv", day := day_of_delays())
    update()
    pwv.remove_rows("ds", end="2020-01-01T11:59")
    save("in/a.csv", day := day.assign(height=day.height + 2, ztd_sigma=0.002))
    assert len(update()) == 48
    day.loc[:9, "ztd"] += 0.001
    for size in (95, 96):
        warned.clear()
        save("in/a.csv", day[:size])
        assert len(update()) == 58
        assert ("brings back 10 rows" in warned.text) == (size == 95)


def test_a_model_keeps_to_the_rules_with_each_of_its_files(warned):
    model = weather(epochs=25, step="1h", start="2020-01-01").drop_vars("sp")
    higher = model[["z"]].assign(z=(model.z + 200).assign_attrs(model.z.attrs))
    save("in/a.csv", day_of_delays()[::4].drop(columns="pressure"))
    model[["t", "q"]].to_netcdf("met/tq.nc")
    model[["z"]].to_netcdf("met/z1.nc")
    right = update(met="met").pressure
    higher.isel(time=slice(5, 9)).to_netcdf("met/z2.nc")
    assert (update(met="met").pressure > right + 2).sum() == 4
    for name in os.listdir("met"):
        os.rename(f"met/{name}", name)
    pwv.remove_rows("ds", inputs="met/z2.nc")
    assert pwv.read_table("ds").pressure.tolist() == right.tolist()

    # The values of the hours that are cut from a file are no longer used.
    os.rename("tq.nc", "met/tq.nc")
    higher.isel(time=[*range(6), *range(20, 25)]).to_netcdf("met/z1.nc")
    found = update(met="met").pressure
    assert found.isna().tolist() == [5 < hour < 20 for hour in range(24)]
    assert (found[:6] > right[:6] + 2).all()


def test_options_that_find_nothing_are_reported(warned):
    save("in/a.csv", day_of_delays())
    weather(start="2019-01-01").to_netcdf("met/old.nc")
    assert "its times are from 2019-01-01" in pwv.retrieve("in", met="met").attrs["warnings"][0]
    update()
    for station in ("AAAA", "AAAB"):
        warned.clear()
        save("list.csv", day_of_delays(station)[["station", *SITE]][:1])
        update(stations="list.csv")
        assert ("was not used" in warned.text) == (station == "AAAB")
