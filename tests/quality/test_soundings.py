"""Soundings against their station's record. All data are simulated."""

import faults
import numpy as np
import pandas as pd
import pytest
import samples
import xarray as xr
from helpers import check_cf, flagged

import pwv

SPOILED = {
    40: "temperature_outlier",
    90: "no_surface",
    140: "humidity_stuck",
    190: "humidity_stuck",
}


@pytest.fixture(scope="module")
def levels(simulated):
    """Two stations for four months, one with a fault of each kind. `sounding` counts them."""
    table = pwv.read_soundings(simulated / "sonde", end="2020-04").levels
    table = table.drop(columns=["dewpoint", "vapour_pressure"])
    random, parts = np.random.default_rng(0), dict(list(table.groupby("sounding")))
    for row, fault in zip(SPOILED, faults.SONDE_FAULTS.values(), strict=True):
        sounding = {name: column.to_numpy(copy=True) for name, column in parts[row].items()}
        parts[row] = pd.DataFrame(fault(random, sounding))
    return pd.concat(parts.values(), ignore_index=True)


def integrated(table, **options):
    return pwv.read_soundings(table, **options).integrate()


def in_order(table):
    return table.sort_values(["station", "time"], ignore_index=True)


def test_each_fault_gets_its_flag_and_no_other_sounding_does(levels):
    table = integrated(levels)
    assert list(table.index[~table.usable]) == list(SPOILED)
    assert all(flag in table["flags"][row] for row, flag in SPOILED.items())


def test_every_way_of_asking_gives_the_same_flags(levels, tmp_path, monkeypatch):
    expected = integrated(levels)
    for number, soundings in levels.groupby(levels.groupby(["time", "station"]).ngroup() % 45):
        (folder := tmp_path / f"in/{number % 3}").mkdir(parents=True, exist_ok=True)
        soundings.to_csv(folder / f"{number:04d}.csv", index=False)

    def assert_same(found, rows=expected):
        pd.testing.assert_frame_equal(
            in_order(found), in_order(rows), check_dtype=False, check_like=True
        )

    for third in (2, 0, 1):
        pwv.integrate_archive(tmp_path / f"in/{third}", f"{tmp_path}/dataset/")
    assert_same(pwv.read_table(tmp_path / "dataset"))
    monkeypatch.setattr("pwv.engine.soundings.verdicts.BATCH_ROWS", 3)
    monkeypatch.setattr("pwv.engine.soundings.verdicts._TASK_ROWS", 3)
    monkeypatch.setattr("pwv.engine.store.temporary._MEMORY_BYTES", 0)
    monkeypatch.setattr("pwv.io.reading.batches._BATCH_ROWS", 500)
    pwv.integrate_archive(tmp_path / "in", tmp_path / "a.nc", threads=2)
    assert_same(pwv.read_table(tmp_path / "a.nc"))
    assert_same(pd.concat(batch.integrate() for batch in pwv.iter_soundings(tmp_path / "in")))

    one = expected[40:41]
    span = {"only": one.station[40], "start": one.time[40], "end": one.time[40]}
    assert_same(integrated(levels, **span), one)
    for output in (tmp_path / "one.parquet", f"{tmp_path}/one/"):
        pwv.integrate_archive(tmp_path / "in", output, **span)
        assert_same(pwv.read_table(output), one)
    assert_same(pwv.read_soundings(levels)[40].integrate(), one)


def test_dask_gives_the_same_flags(levels, tmp_path):
    distributed = pytest.importorskip("distributed")
    for month, rows in levels.groupby(levels.time.map(lambda time: time.month)):
        rows.to_csv(tmp_path / f"{month}.csv", index=False)
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(processes=False, n_workers=2, **loopback) as client:
        pwv.integrate_archive(tmp_path / "*.csv", tmp_path / "a.parquet", scheduler=client)
    assert in_order(pwv.read_table(tmp_path / "a.parquet"))["flags"].equals(
        integrated(levels)["flags"]
    )


def test_netcdf_holds_the_flags_beyond_31_bits(levels, tmp_path):
    pwv.integrate_archive(levels, tmp_path / "a.nc")
    check_cf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as dataset:
        high = dataset["flags_high"]
        masks = dict(zip(high.flag_meanings.split(), high.flag_masks, strict=True))
        assert list(np.flatnonzero(high & masks["humidity_stuck"])) == [140, 190]


def test_fit_and_compare_leave_the_faults_out_whatever_the_span(levels, simulated):
    station = levels.station[0]
    assert pwv.fit(levels).stations[station]["soundings"] == 242 - len(SPOILED)
    whole = pwv.compare(levels, simulated / "gnss")
    assert whole.summary["left_out"]["unusable_sounding"] == len(SPOILED)
    part = pwv.compare(levels, simulated / "gnss", start="2020-01-21", end="2020-01-22")
    inside = whole.pairs[whole.pairs.time.between("2020-01-21", "2020-01-22 23:59")]
    assert part.pairs.time.tolist() == inside.time.tolist()
    assert part.pairs.ztd_gnss.tolist() == inside.ztd_gnss.tolist()
    assert part.summary["left_out"] == {"unusable_sounding": 1}


def test_a_limit_lets_a_sounding_pass(levels):
    table = integrated(levels, limits={"temperature_outlier": 40})
    assert table.usable[40]


def test_a_front_and_a_polar_inversion_pass(levels):
    valid = levels[levels.sounding.between(250, 330)].copy()
    later, low = valid.sounding > 290, np.clip((valid.pressure - 300) / 600, 0, 1)
    valid.loc[later, "temperature"] -= 14 * low
    depth = valid.groupby("sounding").pressure.transform("max") - valid.pressure
    valid.loc[valid.sounding == 270, "temperature"] -= 22 * np.clip(1 - depth / 60, 0, 1)
    assert integrated(valid).usable.all()


def igra_record(days, change=lambda day, text: text):
    soundings = (change(day, samples.igra(day % 28 + 1)) for day in range(days))
    return "".join(
        text.replace("2021 06", f"2021 {i // 28 + 1:02d}") for i, text in enumerate(soundings)
    )


def on_the_hill(text):
    """The same sounding from a site at 925 hPa, 565 m higher."""
    header, _, second, *rest = text.splitlines(keepends=True)
    return "".join([header.replace("    9 ncdc", "    8 ncdc"), "21" + second[2:], *rest])


def test_a_station_may_move_but_one_sounding_may_not(write):
    sites = write("sites.csv", "station,lat,lon,height\nXXM00099001,48.19,15,200\n")
    record = igra_record(
        280, lambda day, text: on_the_hill(text) if day < 100 or day == 200 else text
    )
    for stations in (None, sites):
        table = integrated(write("a.txt", record), stations=stations)
        assert list(table.index[~table.usable]) == [200]
        assert (table.height[0], table.height[279]) == (765, 200)


def test_the_given_elevation_outranks_one_soundings_height(write):
    sites = write("sites.csv", "station,lat,lon,height\nXXM00099001,48.19,15,200\n")
    wrong = samples.igra().replace("B  200B", "B-9999B").replace("B  765B", "B 1165B")
    row = integrated(write("a.txt", wrong), stations=sites).iloc[0]
    assert (row.height, row.usable, "height_replaced" in row["flags"]) == (
        pytest.approx(200),
        True,
        True,
    )
    aloft = integrated(write("b.txt", on_the_hill(samples.igra())), stations=sites)
    assert flagged(aloft, "no_surface").all()


def test_a_cut_above_the_gap_excuses_it(levels):
    assert pwv.read_soundings(levels)[90].integrate(bottom=800).usable.all()


def sonde_log(pressure, clock):
    temperature = np.maximum(288 * (pressure / 1000) ** 0.19, 215)
    time = pd.Timestamp("2021-06-01") + pd.to_timedelta(np.arange(len(pressure)) * clock, "s")
    columns = {"pressure": pressure, "temperature": temperature, "dewpoint": temperature - 8}
    height = 44330 * (1 - (pressure / 1013.25) ** 0.19)
    return pd.DataFrame({"station": "A", "time": time, "height": height} | columns)


@pytest.mark.parametrize("clock", [0, 10])
@pytest.mark.parametrize("landing", [900, 1010])
def test_an_ascent_is_sound_though_a_longer_descent_follows(clock, landing):
    up = np.linspace(990, 50, 60)
    log = sonde_log(np.r_[up, np.linspace(55, landing, 150)], clock)
    log.loc[60:, "dewpoint"] -= 10
    expected = integrated(sonde_log(up, clock)).iwv[0]
    row = integrated(log).iloc[0]
    column = pwv.integrate(log.pressure, log.temperature, dewpoint=log.dewpoint)
    assert (row.usable, column.usable) == (True, True)
    assert (row.iwv, column.iwv) == pytest.approx((expected, expected), abs=0.001)


def test_a_descent_counts_only_if_it_reaches_the_ground():
    aloft, dropsonde = (integrated(sonde_log(np.linspace(50, p, 99), 10)) for p in (850, 1012))
    assert (flagged(aloft, "descent")[0], dropsonde.usable[0]) == (True, True)


def test_a_wetted_sensor_and_a_jump_at_launch_are_notes():
    log = sonde_log(np.linspace(1000, 100, 91), 0)
    log.loc[0, "dewpoint"] += 6
    log.loc[20, "dewpoint"] += 8
    log.loc[21, ["temperature", "dewpoint"]] -= 3
    row = integrated(log).iloc[0]
    assert row.usable
    assert {"sensor_wetted", "launch_humidity_jump"} <= set(row["flags"].split("|"))


def with_run(levels, count, change):
    """One station's valid soundings, of which `count` in a row are changed."""
    table = levels[levels.station == levels.station.iloc[-1]].drop(columns="geopotential_height")
    run = table.sounding.isin(table.sounding.unique()[100 : 100 + count])
    found = in_order(integrated(pd.concat([table[~run], change(table[run])])))
    return list(found.index[~found.usable])


def saturation(kelvin):
    return np.exp(17.62 * (kelvin - 273.15) / (kelvin - 30.03))


LASTING = {
    "warm": lambda run: run.assign(temperature=run.temperature + 17),
    "aloft": lambda run: run[run.pressure < run.pressure.max() - 100],
    "dry": lambda run: run.assign(relative_humidity=4 + run.pressure / 150),
    "depression": lambda run: run.assign(
        relative_humidity=100 * saturation(run.temperature - 5) / saturation(run.temperature)
    ),
}


@pytest.mark.parametrize("count", [4, 10, 20])
@pytest.mark.parametrize("fault", LASTING)
def test_bad_soundings_in_a_row_do_not_confirm_each_other(levels, fault, count):
    assert with_run(levels, count, LASTING[fault]) == list(range(100, 100 + count))


@pytest.mark.parametrize("rise", [130, 220])
def test_a_run_of_heights_that_are_too_high_is_not_a_move(data, rise):
    soundings = pwv.read_soundings(data / "soundings/igra2/AUM00011035-data.txt.gz")
    truth = soundings.integrate()
    levels = soundings.levels.copy()
    levels.loc[levels.sounding.between(100, 169), "geopotential_height"] += rise
    found = pwv.read_soundings(levels.drop(columns="sounding")).integrate()[100:170]
    assert found["flags"].str.contains("height_replaced").all()
    assert (found.height - truth.height[100:170]).abs().max() < 10


def test_cotonous_raised_heights_are_not_a_move(data):
    """The station is at 5 m, where the pressure is 1012 hPa. The 1000 hPa level is 105 m up."""
    listed = data / "soundings/igra2-station-list.txt"
    table = pwv.read_soundings(data / "networks/cotonou", stations=listed).integrate()
    usable = table[table.usable]
    assert len(usable) >= 1300
    assert usable.height[usable.pressure > 1005].max() < 60
    assert usable.height.max() < 115
