"""Quality control of delays in other climates, and of seeded faults in a real year."""

import numpy as np
import pandas as pd
import pytest

import pwv

# The days that ../shared/FINDINGS.md found displaced at every station.
DISPLACED = ["2016-12-31", "2017-09-24", "2017-09-25", "2017-10-01", "2017-10-02"]


@pytest.fixture(scope="module")
def year(data):
    sites = pd.read_csv(data / "tucson/stations.csv")
    return pwv.read_delays(data / "tucson/gnss/SA46dy_2018.plt").merge(sites)


def simulated(days=90, station="A", seed=0, latitude=45.0):
    """Half-hourly delays, whose weather is the same for every seed."""
    time = pd.date_range("2020-03-01", periods=48 * days, freq="30min", tz="UTC")
    hours = np.arange(len(time)) / 2
    weather = 0.02 * np.sin(hours / 17) + 0.01 * np.sin(hours / 7)
    ztd = 2.42 + weather + np.random.default_rng(seed).normal(0, 0.002, len(time))
    pressure = 1010 + 3 * np.sin(hours / 29)
    site = {"station": station, "latitude": latitude, "longitude": 10.0, "height": 30.0}
    values = {"time": time, "ztd": ztd, "ztd_sigma": 0.002, "pressure": pressure}
    return pd.DataFrame(site | values | {"temperature": 285 + np.sin(hours)})


def has(table, flag):
    return table["flags"].str.contains(flag)


@pytest.mark.parametrize("station", ["FJPT", "GDST", "GDZH", "HISY", "SDRC", "SDYT", "XIAM"])
def test_displaced_days_on_the_coast_of_china(data, station):
    folder = data / "networks/china-coast"
    delays = pwv.read_delays(folder / f"{station}.csv.gz").assign(tm=280.0, zhd=2.3)
    table = pwv.retrieve(
        delays.drop(columns="zwd", errors="ignore"), stations=folder / "stations.csv"
    )
    displaced = table.time.dt.floor("D").isin(pd.to_datetime(DISPLACED, utc=True))
    assert has(table, "ztd_displaced")[displaced].mean() >= 0.9
    assert has(table, "ztd_")[~displaced].mean() <= 0.03


def test_the_amazon_is_usable_but_its_runaway_is_not(data):
    delays = pwv.read_delays(data / "networks/amazon")
    table = pwv.retrieve(delays)
    assert table.usable[table.iwv_reported.notna()].mean() >= 0.98
    for own in (table, pwv.retrieve(delays[delays.station == "EMBP"])):
        runaway = own[(own.station == "EMBP") & own.iwv.between(75, 100)]
        assert len(runaway) > 200
        assert runaway.usable.mean() <= 0.05


@pytest.mark.parametrize("fault", ["ztd_displaced", "ztd_noisy"])
def test_seeded_days_in_a_real_year(year, fault):
    random = np.random.default_rng(1)
    day = year.time.dt.day_of_year.to_numpy()
    spoiled = np.isin(day, random.choice(365, 36, replace=False))
    signs = random.choice([-1, 1], 367)[day]
    error = 0.06 * signs if fault == "ztd_displaced" else random.normal(0, 0.015, len(day))
    table = pwv.retrieve(year.assign(ztd=year.ztd + spoiled * error))
    assert has(table, fault)[spoiled].mean() >= 0.9
    assert has(table, fault)[~spoiled].mean() < 0.01


def test_a_front_at_midnight_passes():
    delays = simulated()
    delays.loc[48 * 40 :, "ztd"] += 0.07
    assert not has(pwv.retrieve(delays), "ztd_displaced|ztd_season").any()


def test_days_that_are_displaced_unequally():
    delays = simulated()
    delays["ztd"] -= np.repeat([0] * 40 + [0.12, 0.17] + [0] * 48, 48)
    rejected = np.flatnonzero(has(pwv.retrieve(delays), "ztd_displaced"))
    assert rejected.tolist() == list(range(48 * 40, 48 * 42))


def test_a_neighbour_rules_out_a_bump_unless_it_shares_it():
    own, other = simulated(), simulated(station="B", seed=1, latitude=45.1)
    bump = 0.15 * np.exp(-(((np.arange(len(own)) - 2000) / 15) ** 2))
    own["ztd"] += bump
    table = pwv.retrieve(pd.concat([own, other])).set_index("station")
    assert has(table.loc["A"], "ztd_neighbours")[bump > 0.12].all()
    assert table.usable["B"].all()
    assert pwv.retrieve(pd.concat([own, other.assign(ztd=other.ztd + bump)])).usable.all()


def test_a_large_but_usual_formal_error_enters_the_uncertainty():
    delays = simulated().assign(ztd_sigma=0.02)
    delays.loc[100, "ztd_sigma"] = 0.06
    table = pwv.retrieve(delays)
    assert np.flatnonzero(~table.usable).tolist() == [100]
    assert table.iwv_sigma.min() > 150 * 0.02
    assert not pwv.retrieve(delays, limits={"ztd_sigma": 0.015}).usable.any()


def test_a_test_that_rejects_much_names_its_option(warned):
    delays = simulated()
    delays.loc[:1000, "ztd"] = 2.4
    assert has(pwv.retrieve(delays), "ztd_frozen")[:1001].all()
    assert "the test ztd_frozen rejects over a tenth of the rows of A (23 %)" in warned.text
    assert not has(pwv.retrieve(delays, limits={"ztd_frozen": "off"}), "ztd_frozen").any()


def test_with_every_test_off_only_rows_without_a_result_are_rejected():
    delays = simulated(30)
    delays.loc[[5, 50, 500], "ztd"] = [np.nan, 3.5, 2.6]
    delays.loc[[70, 700], "pressure"] = [np.nan, 700]
    table = pwv.retrieve(delays, limits=dict.fromkeys(pwv.quality.limits.TESTS, "off"))
    assert table.usable.equals(table.iwv.notna())
    assert table.usable[[50, 500, 700]].all()
    with pytest.raises(pwv.OptionError, match="cannot be turned off"):
        pwv.retrieve(delays, limits={"no_pressure": "off"})


@pytest.mark.parametrize(("error", "usable"), [(0, 1), (-20, 0), (20, 0)])
def test_scattered_pressures_need_evidence(year, error, usable):
    kept = year.index.isin(range(9000, 9080))
    table = pwv.retrieve(year.assign(pressure=(year.pressure + error).where(kept)))
    assert table.usable[kept].mean() == pytest.approx(usable, abs=0.03)
