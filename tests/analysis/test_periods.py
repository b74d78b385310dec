"""Calibrated standard deviations, periods and attribution, on simulated instruments."""

import numpy as np
import pandas as pd
import pytest
from helpers import red_noise

import pwv
from pwv.analysis.statistics.calibration import calibrate, fit_variance_model
from pwv.analysis.statistics.change_points import find_change_points
from pwv.analysis.statistics.drift import fit_drift, shared_drift

TIME = pd.date_range("2010", "2020", freq="12h", inclusive="left", tz="UTC")
YEARS = np.arange(len(TIME)) / 730.5
TREND = 1.0  # kg/m² a decade


def instruments(seed, steps):
    """Pairs and a third series. `steps` are (instrument, date, size)."""
    random = np.random.default_rng(seed)
    truth = 20 - 8 * np.cos(2 * np.pi * YEARS) + TREND * YEARS / 10
    truth += 2.5 * red_noise(random, len(TIME), 0.8)
    seen = {
        name: truth + (0.4 + 0.02 * truth) * red_noise(random, len(TIME), 0.3)
        for name in ("sonde", "gnss", "third")
    }
    for name, date, size in steps:
        seen[name] = seen[name] + size * (date <= TIME)
    ids = {"sonde_station": "S", "gnss_station": "GGGG", "time": TIME}
    pairs = pd.DataFrame(ids | {"iwv_sonde": seen["sonde"], "iwv_gnss": seen["gnss"]})
    return pairs, pd.DataFrame({"station": "THRD", "time": TIME, "iwv": seen["third"]})


def trial(seeds):
    """The shares of steps attributed rightly and wrongly, and of trends that are covered."""
    right = wrong = covered = 0
    for seed in range(seeds):
        random = np.random.default_rng(10_000 + seed)
        dates = [TIME[random.integers(*rows)] for rows in ((700, 3300), (4000, 6600))]
        steps = [
            (
                random.choice(["sonde", "gnss"]),
                date,
                random.choice([-1, 1]) * random.uniform(0.5, 2),
            )
            for date in dates
        ]
        pairs, reference = instruments(seed, steps)
        result = pwv.trend(pairs, witness=reference)
        for changed, date, _ in steps:
            attributed = result.steps.instrument[
                (result.steps.time - date).abs() < pd.Timedelta("90D")
            ]
            right += list(attributed) == [changed]
            wrong += (~attributed.isin([changed, "unknown"])).any()
        rows = result.table[result.table.series != "iwv_difference"]
        covered += ((rows.low_homogenised < TREND) & (rows.high_homogenised > TREND)).sum()
    return np.array([right, wrong, covered]) / (2 * seeds)


def test_change_points_are_attributed_to_their_instrument():
    right, wrong, covered = trial(20)
    assert right >= 0.9
    assert wrong < 0.03
    assert 0.88 <= covered <= 0.99


def test_without_evidence_a_step_is_unknown_and_widens_both_trends():
    pairs, _ = instruments(1, [("sonde", "2015-01-01", 2.0)])
    result = pwv.trend(pairs)
    assert result.steps.instrument.item() == "unknown"
    rows = result.table.set_index("series")
    assert rows.high["iwv_sonde"] > rows.low["iwv_sonde"] > TREND
    for name in ("iwv_sonde", "iwv_gnss"):
        assert rows.trend_best[name] == pytest.approx(rows.trend[name])
        assert rows.low_best[name] < TREND < rows.high_best[name]
        assert (rows.basis[name], np.isnan(rows.trend_homogenised[name])) == (
            "interval widened",
            True,
        )


def test_a_jump_of_the_reference_series_is_no_change_point():
    pairs, reference = instruments(2, [("third", "2015-01-01", 2.0)])
    assert pwv.trend(pairs, witness=reference).steps.empty


SITE_LOG = """\
     GGGG Site Information Form (site log)
1.   Site Identification of the GNSS Monument
     Four Character ID        : GGGG
2.   Site Location Information
4.1  Antenna Type             : ASH700936D_M    NONE
     Date Installed           : 2009-03-01T00:00Z
4.2  Antenna Type             : TRM59800.00     SCIS
     Date Installed           : 2014-06-12T10:00Z
4.x  Antenna Type             : (A20, from rcvr_ant.tab)
     Date Installed           : (CCYY-MM-DDThh:mmZ)
"""


@pytest.mark.parametrize(
    ("log", "words"),
    [
        ("station,time,change\nGGGG,2014-06-12,new radome\nELSE,2014-06-13,x\n", "new radome"),
        (SITE_LOG, "a new antenna, TRM59800.00 SCIS"),
    ],
)
def test_a_known_change_dates_and_attributes_its_change_point(log, words, write):
    pairs, _ = instruments(3, [("gnss", "2014-06-12", 1.0)])
    result = pwv.trend(pairs, changes=write("log.txt", log))
    step = result.steps.iloc[0]
    assert (len(result.steps), str(step.time.date()), step.instrument) == (1, "2014-06-12", "gnss")
    assert words in step.evidence
    months = result.monthly.assign(added=lambda m: m.mean_homogenised - m["mean"])
    added = months.set_index(["series", "time"]).added.sort_index()
    assert (added["iwv_sonde"] == 0).all()
    assert added["iwv_gnss"][:"2014-05"].to_numpy() == pytest.approx(1.0, abs=0.15)
    assert (added["iwv_gnss"]["2014-07":] == 0).all()


def test_conflicting_evidence_decides_nothing():
    pairs, reference = instruments(4, [("sonde", "2014-06-12", 1.5)])
    log = pd.DataFrame({"station": ["GGGG"], "time": ["2014-06-12"], "change": ["firmware"]})
    assert pwv.trend(pairs, changes=log, witness=reference).steps.instrument.item() == "unknown"


def test_a_step_in_a_gap_has_the_gaps_range():
    pairs, _ = instruments(5, [("gnss", "2014-08-01", 3.0)])
    pairs = pairs[(pairs.time < "2014-03-01") | (pairs.time >= "2015-02-01")]
    step = pwv.trend(pairs).steps.iloc[0]
    assert (str(step.earliest.date()), str(step.latest.date())) == ("2014-03-01", "2015-02-01")


def test_one_years_season_is_no_step_but_a_large_one_is():
    day = np.arange(17532, 17532 + 365)
    for seed in range(10):
        values = 0.5 * np.cos(day / 58.1 + seed) + np.random.default_rng(seed).normal(size=365)
        assert not find_change_points(day, values).day.size
        (found,) = find_change_points(day, values + 3 * (day >= 17700)).day
        assert abs(found - 17700) < 10


@pytest.mark.parametrize("size", [0.0, 1.5])
def test_a_steady_drift_is_no_stair(size):
    pairs, _ = instruments(6, [("gnss", "2016-01-01", size)])
    result = pwv.trend(pairs.assign(iwv_gnss=pairs.iwv_gnss + 0.2 * YEARS))
    assert list(result.steps["size"]) == pytest.approx([size] if size else [], abs=0.2)
    assert result.table.trend_homogenised[0] == pytest.approx(2.0, abs=0.3)


def test_rounding_makes_no_step():
    pairs, _ = instruments(7, [])
    pairs = pairs.assign(iwv_gnss=pairs.iwv_sonde.round(3) + 1, iwv_sonde=pairs.iwv_sonde.round(3))
    assert pwv.trend(pairs).steps.empty


@pytest.mark.parametrize("changed", ["sonde", "gnss"])
def test_a_copy_of_an_instrument_cannot_clear_it(changed):
    pairs, reference = instruments(8, [(changed, "2015-01-01", 2.0)])
    copy = reference.assign(iwv=pairs[f"iwv_{changed}"])
    assert pwv.trend(pairs, witness=copy).steps.instrument.item() == "unknown"


def test_evidence_that_cannot_serve_gets_a_warning(warned):
    pairs, reference = instruments(9, [])
    log = pd.DataFrame({"station": ["ELSE"], "time": ["2014-06-12"]})
    pwv.trend(pairs, changes=log, witness=reference[:20])
    assert "changes= was not used: none of the changes belongs" in warned.text
    assert "witness= was not used: a reference series must lie within" in warned.text


def test_a_lone_series_step_is_fitted_but_not_called_homogenised():
    _, reference = instruments(10, [("third", "2015-01-01", 4.0)])
    row = pwv.trend(reference, steps=True).table.iloc[0]
    assert row.low_best < TREND < row.high_best < row.low
    assert (row.basis, np.isnan(row.trend_homogenised)) == ("change points fitted", True)
    assert "difference=True" in row.homogeneity
    assert np.isnan(pwv.trend(reference).table.trend_homogenised.item())


def scattered(seed, size):
    random = np.random.default_rng(seed)
    iwv = random.uniform(3, 50, size)
    return iwv, np.hypot(0.4, 0.05 * iwv) * random.normal(size=size)


def test_the_variance_model_is_recovered_despite_an_outlier():
    iwv, residuals = scattered(0, 5000)
    residuals[0] = 60
    assert fit_variance_model(residuals, iwv) == pytest.approx((0.4, 0.05), rel=0.15)


def test_a_pairs_sigma_never_saw_its_own_month():
    iwv, difference = scattered(1, 730)
    time, period = TIME[:730].tz_localize(None).to_numpy("datetime64[s]"), np.zeros(730, int)
    march = TIME[:730].month == 3
    before, after = (
        calibrate(time, values, iwv, period)[0]
        for values in (difference, np.where(march, 3 * difference, difference))
    )
    assert np.mean(np.abs(difference) < before) == pytest.approx(0.683, abs=0.05)
    assert (after[march] == before[march]).all()
    assert (after[~march] > before[~march]).all()


@pytest.mark.parametrize(("days", "rho"), [(60, 0.0), (365, 0.6), (1500, 0.8)])
def test_drift_intervals_cover(days, rho):
    day, covered = np.arange(15000, 15000 + days), 0
    for seed in range(200):
        values = 0.3 * day / 365.25 + red_noise(np.random.default_rng(seed), days, rho)
        low, high = fit_drift(day, values)["interval"]
        covered += low < 0.3 < high
    assert 0.91 <= covered / 200 <= 0.995


def test_a_station_that_starts_late_brings_no_shared_drift():
    day, random = np.arange(19000, 19200), np.random.default_rng(0)
    spans = {0.0: day, 0.5: day, 5.0: day[100:]}
    series = [(own, level + random.normal(0, 0.3, len(own))) for level, own in spans.items()]
    assert abs(shared_drift(series)["change"]) < 0.2
    drift = shared_drift([(own, values - own / 100) for own, values in series])
    assert (drift["change"], drift["agreeing"]) == (pytest.approx(-2, abs=0.2), 3)


if __name__ == "__main__":
    print("right, wrong, covered:", trial(300))


def test_a_real_difference_of_two_instruments(data, cli):
    path = data / "more/series/gnss_minus_era5_bces.csv.gz"
    lone = pwv.trend(path, only="BCES", steps=True).table.iloc[0]
    assert (np.isnan(lone.trend_homogenised), lone.trend_best) == (True, lone.trend_with_steps)
    stated = pwv.trend(path, only="BCES", difference=True).table.iloc[0]
    assert (stated.basis, stated.trend_homogenised) == (
        "homogenised",
        pytest.approx(lone.trend_best),
    )
    # ERA5 and GNSS share the climate, so the true trend of their difference is nearly 0.
    assert stated.low_best < 0 < stated.high_best
    assert "homogenised" not in cli("trend", path, "--station", "BCES", "--steps").out


def test_other_observing_hours_do_not_make_a_trend():
    time = pd.date_range("2010", "2020", freq="D", tz="UTC", inclusive="left")
    is_late = time.year >= 2015
    iwv = 20 + 2 * is_late + np.random.default_rng(0).normal(0, 1, len(time))
    time += pd.to_timedelta(12 * is_late, "h")
    row = pwv.trend(pd.DataFrame({"station": "A", "time": time, "iwv": iwv})).table.iloc[0]
    assert row.low_best < 0 < row.high_best < row.low
