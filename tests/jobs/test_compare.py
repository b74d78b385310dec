"""The comparison and its report, on simulated data."""

import json
import os
import pickle
import re
import shutil
import subprocess
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

import pwv

SONDE, GNSS = "ZZM00000001", "S00100SIM"


@pytest.fixture(scope="module")
def soundings(simulated):
    return pwv.read_soundings(simulated / "sonde", only=SONDE)


@pytest.fixture(scope="module")
def delays(simulated):
    return pwv.read_delays(simulated / "gnss", only=GNSS)


@pytest.fixture(scope="module")
def result(soundings, delays):
    return pwv.compare(soundings, delays)


def test_both_sides_recover_the_truth(result, simulated):
    pairs = result.pairs.merge(
        pd.read_csv(simulated / "truth.csv", parse_dates=["time"]), on=["sonde_station", "time"]
    )
    assert len(pairs) == 731  # the first launch precedes the first epoch
    for side in ("sonde", "gnss"):
        error = pairs[f"iwv_{side}"] - pairs["iwv"]
        assert abs(error.mean()) < 0.1
        assert error.std() < 0.7
    assert result.summary["left_out"] == {"no_common_time": 1}
    assert result.summary["overall"]["sd"] == pytest.approx(result.pairs.iwv_difference.std())


def test_simulation_repeats_itself(tmp_path, simulated):
    pwv.simulate(tmp_path, interval=1800, seed=1, zipped=True, daily=True)
    assert len(list((tmp_path / "gnss").iterdir())) == 366
    assert_frame_equal(
        pwv.read_delays(tmp_path / "gnss"), pwv.read_delays(simulated / "gnss", only=GNSS)
    )


def test_gnss_is_averaged_around_the_launch(result, delays):
    pair = result.pairs.iloc[100]
    assert pair.time - pair.launch_time == pd.Timedelta("1h")
    inside = delays[(delays.time - pair.launch_time).abs() <= pd.Timedelta("30min")]
    assert (pair.epochs, pair.ztd_gnss) == (3, pytest.approx(inside.ztd.mean()))


def test_a_pair_never_meets_a_model_that_saw_it(soundings, delays):
    levels = soundings.levels
    spoiled = levels.copy()
    spoiled.loc[(levels.time.dt.month == 7) & (levels.pressure < 900), "temperature"] += 4
    before, after = (
        pwv.compare(table, delays, tm="local-harmonic").pairs for table in (levels, spoiled)
    )
    moved = (after.tm_gnss - before.tm_gnss).abs()
    assert (
        moved[(before.launch_time.dt.month == 7)].max() < 0.05
    )  # the launch on 30 June is spoiled too
    assert moved[before.launch_time.dt.month == 8].min() > 0.2


def test_the_column_starts_at_the_antenna(soundings, delays):
    higher = delays.assign(
        pressure=delays.pressure - 30, height=delays.height + 260, ztd=delays.ztd - 0.08
    )
    pairs = pwv.compare(soundings, higher).pairs
    cut = soundings[1:][pairs.index].integrate(bottom=pairs.pressure.to_numpy())
    assert pairs.iwv_sonde.to_numpy() == pytest.approx(cut.iwv.to_numpy())
    assert (pairs.iwv_sonde < 0.95 * soundings[1:].integrate().iwv[: len(pairs)]).all()


def test_weather_from_the_sounding_is_not_independent(soundings, delays):
    found = pwv.compare(soundings, delays.drop(columns=["pressure", "temperature"]))
    assert set(found.pairs.met_source) == {"sounding"}
    assert found.summary["overall"]["not_independent"] == 731
    assert abs(found.summary["overall"]["bias"]) < 0.15


def test_every_sounding_is_accounted_for(soundings, delays, simulated):
    delays = delays.copy()
    delays.loc[delays.time.dt.month == 3, "pressure"] = np.nan
    delays.loc[delays.time.dt.day_of_year == 200, "ztd"] += 0.035
    sources = [simulated / "sonde", soundings[10:13]]
    kept, removed = (
        pwv.compare(sources, delays, remove_outliers=asked).summary for asked in (False, True)
    )
    assert kept["left_out"] == {
        "too_far": 732,
        "duplicate": 3,
        "no_common_time": 1,
        "no_pressure": 62,
    }
    assert removed["left_out"]["outlier"] == kept["overall"]["outliers"] >= 2
    for summary in (kept, removed):
        assert (
            summary["soundings"]
            == 1467
            == summary["paired_soundings"] + sum(summary["left_out"].values())
        )


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda d: d.assign(latitude=d.latitude + 1), {}, "nearest GNSS station is 111.2 km"),
        (lambda d: d.assign(time=d.time + pd.Timedelta("900D")), {}, "no common time"),
        (lambda d: d.drop(columns="pressure"), {"sonde_weather": "never"}, "no pressure"),
        (lambda d: d.drop(columns=["pressure", "height"]), {}, "geoid="),
        (lambda d: d.drop(columns="latitude"), {}, "stations="),
        (lambda d: d.assign(height=d.height + 900), {}, "too far above"),
    ],
)
def test_nothing_pairs_and_why(change, options, words, soundings, delays):
    with pytest.raises(pwv.DataError, match=words):
        pwv.compare(soundings, change(delays), **options)


@pytest.mark.parametrize("count", [1, 2, 3, 12])
def test_a_handful_of_pairs(count, soundings, delays, tmp_path):
    found = pwv.compare(soundings[5 : 5 + count], delays)
    found.write(tmp_path, report=count in (1, 12))
    assert json.loads((tmp_path / "summary.json").read_text())["overall"]["n"] == count


def test_large_input_takes_the_same_way(result, simulated, monkeypatch):
    monkeypatch.setattr("pwv.engine.store.temporary._MEMORY_BYTES", 0)
    monkeypatch.setattr("pwv.engine.comparison.launches._BATCH_LEVELS", 1)
    assert_frame_equal(
        pwv.compare(simulated / "sonde", simulated / "gnss", only=[SONDE, "S001"]).pairs,
        result.pairs,
    )
    assert_frame_equal(pickle.loads(pickle.dumps(result)).pairs, result.pairs)


OF_OTHER_RESULTS = {"series", "trend", "seasonal_cycle", "diurnal_cycle", "iwv_map"}


@pytest.mark.parametrize("name", sorted(set(pwv.figures.__all__) - OF_OTHER_RESULTS))
def test_figures_draw_on_an_axes_with_units(name, result):
    ax = Figure().add_subplot()
    of_network = name in ("bias_intervals", "bias_map", "shared_drift")
    assert getattr(pwv.figures, name)(result, ax, **({} if of_network else {"station": GNSS})) is ax
    assert ax.has_data()
    assert re.search(r"\(.+\)", ax.get_xlabel() + ax.get_ylabel())


def test_command(cli, simulated, tmp_path):
    outcome = cli(
        "compare",
        "--sonde",
        simulated / "sonde",
        "--gnss",
        simulated / "gnss",
        "--end",
        "2020-01",
        "--station",
        f"{SONDE},{GNSS}",
        "--no-report",
        "--figures",
        "svg",
        "-o",
        tmp_path,
    )
    assert outcome.status == 0
    assert "61 of 62 soundings paired" in outcome.out
    assert len(list((tmp_path / "figures").glob("*.svg"))) == 17
    assert not (tmp_path / "report.html").exists()
    assert list(pd.read_csv(tmp_path / "pairs.csv"))[:5] == [
        "sonde_station",
        "gnss_station",
        "time",
        "iwv_sonde",
        "iwv_gnss",
    ]


PROBE = """<iframe src="report.html" width="360" height="600" onload="
const d = this.contentDocument;
document.title = JSON.stringify({
  overflow: d.documentElement.scrollWidth - d.documentElement.clientWidth,
  images: [...d.images].filter(image => image.naturalWidth > 0).length,
  scripts: d.scripts.length, sections: d.querySelectorAll('section').length,
  named: d.body.innerText.includes('=<script>')})"></iframe>"""


@pytest.mark.parametrize(("stations", "images"), [(1, 17), (4, 9)])
def test_the_page_in_a_browser_at_a_phones_width(stations, images, soundings, delays, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    names = [f"=<script>$_{number}</script>" for number in range(stations)]
    pwv.compare(soundings, pd.concat(delays.assign(station=name) for name in names)).write(tmp_path)
    links = re.findall(r'(?:src|href)="(?!data:|#)(.*?)"', (tmp_path / "report.html").read_text())
    assert len(links) == (stations if stations > 3 else 0)
    for link in links:
        own = (tmp_path / unquote(link)).read_text()
        assert (own.count('<svg class="chart"'), own.count("<script")) == (2, 0)
        assert len(own) < 80_000
    assert pd.read_csv(tmp_path / "pairs.csv").gnss_station[0] == "'" + names[0]
    assert pwv.read_table(tmp_path / "pairs.csv").gnss_station[0] == names[0]

    (tmp_path / "probe.html").write_text(PROBE)
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--allow-file-access-from-files",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    page = subprocess.run(
        [
            browser,
            *flags,
            f"--user-data-dir={tmp_path}/profile",
            "--dump-dom",
            (tmp_path / "probe.html").as_uri(),
        ],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    seen = json.loads(re.search("<title>(.*)</title>", page)[1])
    assert seen == {
        "overflow": 0,
        "images": images,
        "scripts": 0,
        "sections": 0,
        "named": True,
    }


def test_a_steady_error_of_the_barometer_is_named(simulated):
    delays = pwv.read_delays(simulated / "gnss", end="2020-01")
    options = {"stations": simulated / "stations.csv", "end": "2020-01"}
    for error, warned in ((0, False), (10, True)):
        wrong = delays.assign(pressure=delays.pressure + error)
        warnings = pwv.compare(simulated / "sonde", wrong, **options).summary["warnings"]
        assert any("hPa from that of the soundings" in warning for warning in warnings) == warned


def test_either_station_may_be_named_alone(simulated):
    for station in ("ZZM00000002", "S002"):
        found = pwv.compare(simulated / "sonde", simulated / "gnss", only=station, end="2020-01")
        assert set(found.pairs.gnss_station) == {"S00200SIM"}
