"""Trends from radiosondes alone, the effects of selection, and the mean cycles."""

import numpy as np
import pandas as pd
import pytest

import pwv


def simulated_records(count, seed, years=15):
    """Records with a trend of 0.5 per decade, and a new sensor that shifts the IWV."""
    random = np.random.default_rng(seed)
    time = pd.date_range("2000-01-01", periods=years * 183, freq="2D", tz="UTC")
    age = np.arange(len(time)) * 2 / 365.25
    month = (time.year - 2000) * 12 + time.month - 1
    tables = []
    for number in range(count):
        climate = random.normal(0, 1.2, month.max() + 1)
        for i in range(1, len(climate)):
            climate[i] += 0.3 * climate[i - 1]
        after = age > random.uniform(3, years - 3)
        iwv = 20 + 0.05 * age + 8 * np.cos(2 * np.pi * age) + random.normal(0, 1.5) * after
        columns = {
            "iwv": iwv + climate[month] + random.normal(0, 2, len(time)),
            "lowest_humidity": (25 - 10 * after) * random.lognormal(0, 0.4, len(time)),
        }
        tables.append(pd.DataFrame({"station": f"S{number}", "time": time} | columns))
    return pd.concat(tables)


def test_the_homogenised_interval_covers_the_truth():
    table = pwv.trend(simulated_records(200, seed=0), min_days=10).table
    covered = (table.low_homogenised < 0.5) & (table.high_homogenised > 0.5)
    plain = (table.low < 0.5) & (table.high > 0.5)
    assert 0.9 <= covered.mean() <= 0.99
    assert plain.mean() < 0.8


def test_tucsons_new_sensor(data):
    result = pwv.trend(pwv.read_soundings(data / "tucson/sonde").integrate())
    assert abs(result.steps.time.item() - pd.Timestamp("2013-04-15", tz="UTC")).days < 60
    assert result.table.low_homogenised.item() < 2.2 < result.table.high_homogenised.item()
    assert "use the homogenised trend" in result.table.homogeneity.item()


def test_utqiagviks_new_sensor_and_its_warm_intrusions(data):
    columns = pwv.read_soundings(data / "networks/utqiagvik.parquet").integrate(top=500)
    assert columns["flags"].str.contains("temperature_outlier").sum() <= 5
    assert pwv.trend(columns).steps.time.item().year == 2012


def test_a_known_change_is_always_fitted(write):
    record = simulated_records(1, seed=1).drop(columns="lowest_humidity")
    assert "not tested" in pwv.trend(record, min_days=10).table.homogeneity.item()
    changes = write("changes.csv", "station,time,description\nS0,2006-05-01,new sonde\n")
    result = pwv.trend(record, changes=changes, min_days=10)
    assert pd.Timestamp("2006-05-01", tz="UTC") in result.steps.time.tolist()
    row = result.table.iloc[0]
    assert row.high_homogenised - row.low_homogenised > 1.2 * (row.high - row.low)


def test_a_change_with_an_unknown_id_is_named(write, warned):
    changes = write("changes.csv", "station,time\nS0,2004-05-01\nS0.,2006-05-01\n")
    pwv.trend(simulated_records(1, seed=1), changes=changes, min_days=10)
    assert "of 'S0.' are not used" in warned.text


def test_selection_is_visible(warned):
    record = simulated_records(1, seed=2)
    dry = record.iwv < record.iwv.rolling(9, center=True).median() - 0.5
    rejected = dry & (record.time < "2006")
    record = record.assign(humidity_top=200.0, usable=~rejected)
    record["flags"] = np.where(rejected, "humidity_gap", "")
    kept = record[~record.time.between("2009", "2011")]
    monthly = pwv.trend(kept, min_days=5).monthly
    shares = kept.groupby(kept.time.dt.strftime("%Y-%m")).usable.mean()
    assert monthly.usable_share.tolist() == pytest.approx(
        shares[monthly.time.dt.strftime("%Y-%m")].tolist()
    )
    for words in ("usable share of the rows changes", "drier than", "between 2008-12 and 2011-01"):
        assert words in warned.text


def test_the_cycles_are_those_that_were_put_in():
    time = pd.date_range("2001-01-01", "2005-12-31 18:00", freq="6h", tz="UTC")
    daily = np.array([1.0, -0.5, -1.5, 1.0])
    iwv = 10.0 + time.month + daily[time.hour // 6]
    result = pwv.trend(pd.DataFrame({"station": "A", "time": time, "iwv": iwv}))
    assert result.seasonal["mean"].tolist() == pytest.approx(10 + np.arange(1, 13), abs=0.05)
    assert result.diurnal.anomaly.tolist() == pytest.approx(daily)
