"""Means over hours, days and months."""

import numpy as np
import pandas as pd
import pytest
from helpers import check_cf, red_noise
from hypothesis import given
from hypothesis import strategies as st

import pwv


def series(step="5min", days=10, seed=0, station="AAAA"):
    """Simulated weather that forgets itself in about three days."""
    time = pd.date_range(
        "2020", pd.Timestamp("2020") + pd.Timedelta(days=days), freq=step, tz="UTC"
    )[:-1]
    memory = np.exp(-pd.Timedelta(step) / pd.Timedelta("3D"))
    noise = red_noise(np.random.default_rng(seed), len(time), memory)
    site = {"latitude": 50.0, "longitude": 10.0, "height": 100.0}
    return pd.DataFrame(
        {"station": station, "time": time, "iwv": 25 + 5 * noise / noise.std(), **site}
    )


@given(
    st.integers(0, 999),
    st.sampled_from([("10min", "10min"), ("1h", "h"), ("1d", "D"), ("month", "MS")]),
)
def test_means_equal_those_of_pandas(seed, names):
    random = np.random.default_rng(seed)
    table = pd.concat([series("5min", 2, seed), series("1h", 70, seed, "BBBB")])
    table = table.assign(usable=random.random(len(table)) > 0.2).sample(frac=0.9, random_state=seed)
    found = pwv.average(table, every=names[0]).query("epochs > 0")
    grouper = ["station", pd.Grouper(key="time", freq=names[1])]
    expected = table[table.usable].groupby(grouper).iwv.agg(["mean", "count"]).query("count > 0")
    assert list(zip(found.station, found.time, strict=True)) == expected.index.tolist()
    assert found.iwv.tolist() == pytest.approx(expected["mean"].tolist())
    assert found.epochs.tolist() == expected["count"].tolist()


def test_coverage_and_tendency():
    table = series(days=1).assign(iwv=10 + np.arange(288) / 24, usable=True)
    table.loc[[*range(12, 15), *range(24, 30), *range(36, 48)], "usable"] = False
    found = pwv.average(table.drop(range(48, 60)))[:5]
    assert found.time.dt.hour.tolist() == [0, 1, 2, 3, 5]
    assert found.coverage.tolist() == [1, 0.75, 0.5, 0, 1]
    assert found["flags"].tolist() == ["", "", "low_coverage", "low_coverage", ""]
    assert found.usable.tolist() == [True, True, False, False, True]
    assert found.iwv_tendency.tolist() == pytest.approx([0.5, 0.5, 0.5, np.nan, 0.5], nan_ok=True)
    assert pwv.average(table, min_coverage=0.5).usable[2]


def test_coverage_follows_a_change_of_the_sampling():
    dense = series("5min", 4)
    table = pd.concat([dense[:576:12], dense[576:]])
    assert pwv.average(table, "1d").coverage.min() > 0.95


def test_one_instant_is_no_daily_mean_but_enough_for_a_monthly_one():
    table = series("24h", 31)
    assert not pwv.average(table, "1d").usable.any()
    assert pwv.average(table, "month").usable.all()


def test_shared_errors_do_not_shrink():
    table = series(days=31).assign(iwv=20.0, iwv_sigma=1.0)
    assert pwv.average(table, "month").iwv_sigma.item() == pytest.approx(1)
    of_delay = table.assign(iwv_sigma_ztd=0.8)
    assert pwv.average(of_delay, "1h").iwv_sigma.tolist() == pytest.approx([1] * 744)
    assert pwv.average(of_delay, "1d").iwv_sigma[0] == pytest.approx(np.sqrt(1 - 0.64 * 7 / 16))
    assert pwv.average(table.drop(columns="iwv_sigma")).iwv_sigma.isna().all()


@pytest.mark.parametrize(("every", "rule", "gap"), [("1d", "D", 8), ("month", "MS", 200)])
def test_the_intervals_cover_the_truth_of_simulated_series_with_gaps(every, rule, gap):
    misses = []
    for seed in range(30):
        random, truth = np.random.default_rng(seed), series("1h", 366, seed)
        # The lasting error is drawn anew for each interval, to give as many independent trials.
        interval = truth.groupby(pd.Grouper(key="time", freq=rule)).ngroup()
        error = random.normal(0, np.hypot(0.3, 0.35), 366)[interval]
        error += 0.35 * np.repeat(random.normal(size=len(truth) // 3), 3)
        measured = truth.assign(iwv=truth.iwv + error, iwv_sigma=0.58, iwv_sigma_ztd=0.5)
        is_kept = np.repeat(random.random(len(truth)) > 0.2, gap)[: len(truth)]
        found = pwv.average(measured[is_kept], every).query("usable").set_index("time")
        misses += list(
            (found.iwv - truth.resample(rule, on="time").iwv.mean()).dropna() / found.iwv_sigma
        )
    assert np.mean(np.abs(misses) < 2) > 0.93
    assert 0.6 < np.mean(np.abs(misses) < 1) < 0.85


def test_the_whole_chain_covers_the_simulated_truth(simulated):
    truth = pd.read_csv(simulated / "truth.csv", parse_dates=["time"])
    expected = truth.groupby(["gnss_station", pd.Grouper(key="time", freq="MS")]).iwv.mean()
    found = pwv.average(pwv.retrieve(simulated / "gnss"), "month")
    assert (abs(found.iwv - expected.to_numpy()) < 2 * found.iwv_sigma).all()
    assert found.iwv_sigma.between(0.4, 1.5).all()


def test_means_of_means(tmp_path):
    hourly = pwv.average(table := series(days=3))
    assert pwv.average(hourly, "1d").iwv.tolist() == pytest.approx(
        pwv.average(table, "1d").iwv.tolist()
    )
    with pytest.raises(
        pwv.DataError, match="means over 1 h, which do not fit into intervals of 10 min"
    ):
        pwv.average(hourly, "10min")
    with pytest.raises(pwv.DataError, match="mix means over 1 h and single epochs"):
        pwv.average([hourly, table.assign(time=table.time + pd.Timedelta("9D"))], "1d")


def test_overlapping_tables_count_once(warned):
    table = series(days=1)
    found = pwv.average([table.assign(iwv=table.iwv + 3), table], "1d")
    assert (found.epochs.item(), found.iwv.item()) == (288, pytest.approx(table.iwv.mean()))
    assert "288 usable rows had the time of another row" in warned.text


@pytest.mark.parametrize("every", ["7min", "0h", "1m", "week", "60d", 5])
def test_an_interval_that_is_not_understood(every):
    with pytest.raises(pwv.OptionError, match="every must be"):
        pwv.average(series(days=1), every)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "nc"])
def test_stored_means_are_compared_as_means(cli, tmp_path, suffix):
    (table := series("1h", 400)).to_csv(tmp_path / "iwv.csv", index=False)
    for every, count in (("1d", 400), ("month", 13)):
        means = tmp_path / f"means.{suffix}"
        assert cli("average", tmp_path / "iwv.csv", "--every", every, "-o", means).status == 0
        for other in (table, pwv.average(table)):
            overall = pwv.intercompare(means, other).summary["overall"]
            assert (overall["n"], overall["rms"]) == (count, pytest.approx(0, abs=1e-4))
    if suffix == "nc":
        check_cf(means)
    assert cli("intercompare", means, tmp_path / "iwv.csv", "-o", tmp_path / "out").status == 0
    assert "Means over a month are compared" in (tmp_path / "out/report.html").read_text()


def test_means_that_the_user_states():
    table = series("1h", 40)
    daily = pwv.average(table, "1d")
    unmarked = daily[["station", "time", "iwv"]]
    with pytest.raises(pwv.DataError, match="state that with means="):
        pwv.intercompare(daily, unmarked)
    assert pwv.intercompare(daily, unmarked, means={"b": "1d"}).summary["overall"]["n"] == 40
    with pytest.raises(pwv.DataError, match="several values in 1 d"):
        pwv.intercompare(daily, table, means={"b": "1d"})


@pytest.mark.parametrize("every", ["1d", "month"])
def test_means_give_the_trend_of_their_epochs(every):
    table = series("6h", 3653)
    table["iwv"] = 20 + 0.4 * np.arange(len(table)) / len(table)
    assert pwv.trend(pwv.average(table, every)).table.trend_best.item() == pytest.approx(
        0.4, abs=0.005
    )


def test_nothing_to_average(cli, write):
    path = write("iwv.csv", "station,time,iwv\nAAAA,2020-01-01 00:00,20\n")
    assert cli("average", path, "--start", 2021).out.startswith("station,time,iwv,iwv_sigma,usable")
    assert (
        "pwv retrieve" in cli("average", write("z.csv", "station,time,ztd\nA,2020-01-01,2.4\n")).err
    )


def test_a_mean_keeps_the_flag_of_a_climatology():
    rows = series("1h", days=2).assign(flags="", usable=True)
    rows.loc[:5, "flags"] = "pressure_climatology"
    means = pwv.average(rows, "1d")
    assert means["flags"].tolist() == ["pressure_climatology", ""]
    assert means.usable.all()
