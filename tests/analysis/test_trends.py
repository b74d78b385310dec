"""Trends and change points, on simulated series."""

import numpy as np
import pandas as pd
import pytest
from helpers import red_noise

import pwv
from pwv.analysis.statistics.change_points import find_change_points
from pwv.analysis.statistics.trends import fit_trend

DAYS = np.arange(14610, 14610 + 3652)  # 2010 to 2019
SEASON = np.cos(2 * np.pi * DAYS / 365.25)


def differences(random, rho=0.0):
    return 0.5 * SEASON + (1 + 0.3 * SEASON) * red_noise(random, len(DAYS), rho)


def test_steps_are_found_within_sixty_days():
    found = 0
    for seed in range(60):
        random = np.random.default_rng(seed)
        day = random.choice(DAYS[365:-365])
        days = find_change_points(
            DAYS, differences(random) + random.choice([-0.5, 0.5]) * (day <= DAYS)
        )[0]
        found += len(days) == 1 and abs(days[0] - day) <= 60
    assert found >= 0.9 * 60


@pytest.mark.parametrize("rho", [0, 0.5])
def test_clean_series_rarely_get_a_step(rho):
    false = sum(
        len(find_change_points(DAYS, differences(np.random.default_rng(seed), rho))[0]) > 0
        for seed in range(50)
    )
    assert false < 0.1 * 50


@pytest.mark.parametrize("rho", [0, 0.3, 0.7])
def test_trend_intervals_cover(rho):
    month = np.arange(480, 600)
    covered = 0
    for seed in range(400):
        values = (
            20
            + 8 * np.cos(month * np.pi / 6)
            + 0.7 * month / 120
            + red_noise(np.random.default_rng(seed), 120, rho)
        )
        row = fit_trend(month, values, np.zeros(0))[0]
        covered += row["low"][0] < 0.7 < row["high"][0]
    assert 0.90 <= covered / 400 <= 0.99


def series():
    time = pd.date_range("2010", "2020", freq="12h", inclusive="left", tz="UTC")
    years = np.arange(len(time)) / 730.5
    return pd.DataFrame(
        {
            "station": "A",
            "time": time,
            "iwv": 20 + 2.0 * (time.hour == 12) + 0.1 * years - 8 * np.cos(2 * np.pi * years),
        }
    )


def test_a_dropped_launch_hour_is_no_trend():
    table = series()
    table = table[(table.time.dt.year < 2015) | (table.time.dt.hour == 0)]
    table = table[(table.time < "2012-03-06") | (table.time >= "2012-04-01")]
    result = pwv.trend(table)
    row = result.table.iloc[0]
    assert (row.months, row.steps) == (119, 0)
    assert (row.trend, row["mean"]) == pytest.approx((1.0, 21.5), abs=0.05)


def test_hours_that_never_overlap_get_a_warning(warned):
    table = series()
    pwv.trend(table[(table.time.dt.year < 2015) == (table.time.dt.hour == 0)])
    assert "no overlap" in warned.text


def test_pairs_through_the_command(cli, tmp_path):
    table = (
        series()
        .rename(columns={"station": "sonde_station", "iwv": "iwv_sonde"})
        .assign(gnss_station="G")
    )
    noise = np.random.default_rng(0).normal(0, 1, len(table))
    table["iwv_gnss"] = table.iwv_sonde + noise - 1.0 * (table.time >= "2014-05-10")
    table.to_csv(tmp_path / "pairs.csv", index=False)
    assert cli("trend", tmp_path / "pairs.csv", "-o", tmp_path / "out").status == 0
    steps = pd.read_csv(tmp_path / "out/steps.csv", parse_dates=["time"])
    assert abs(steps.time.item() - pd.Timestamp("2014-05-10", tz="UTC")).days < 15
    assert steps["size"].item() == pytest.approx(-1, abs=0.1)
    row = pd.read_csv(tmp_path / "out/trends.csv").set_index("series").loc["iwv_difference"]
    assert row.high < -0.5
    assert row.low_with_steps < 0 < row.high_with_steps
    assert (tmp_path / "out/A_G_iwv_difference.png").exists()


def test_many_stations_get_one_page_and_files_only_on_request(tmp_path):
    time = pd.date_range("2010", "2014", freq="12h")
    iwv = 15 + 0.4 * (time - time[0]).days / 3652.5
    stations = [pd.DataFrame({"station": name, "time": time, "iwv": iwv}) for name in "ABC<"]
    result = pwv.trend(pd.concat([*stations, stations[0][:40].assign(station="short")]))
    result.write(tmp_path)
    page = (tmp_path / "trends.html").read_text()
    assert page.count("<figcaption>Monthly anomalies. Trend: +0.40 kg/m² per decade") == 4
    assert "&lt;: IWV" in page
    assert "Too few months" in page
    assert not list(tmp_path.glob("*.png"))
    result.write(tmp_path, figures="svg")
    assert (tmp_path / "C_iwv.svg").exists()
