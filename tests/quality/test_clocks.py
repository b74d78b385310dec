"""Wrong clocks and wrong pressures, which only a second instrument or the tide can show."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import flagged
from study import make_study

import pwv


@pytest.fixture(scope="module")
def tucson(data):
    sites = pd.read_csv(data / "tucson/stations.csv")
    soundings = pwv.read_soundings(data / "tucson/sonde", start="2018-01-01")
    return soundings, pwv.read_delays(data / "tucson/gnss/SA46dy_2018.plt").merge(sites)


def shifted(table, hours):
    return table.assign(time=table.time + pd.Timedelta(hours=hours))


def named_options(message):
    """The two options of a message: for local times, and for times in UTC."""
    return [shlex.split(text) for text in re.findall(r"--timezone \S+", message)[:2]]


@pytest.mark.parametrize("has_barometer", [True, False])
@pytest.mark.parametrize("hours", [-7, 9])
def test_compare_rejects_a_wrong_clock_until_the_zone_is_given(tucson, hours, has_barometer):
    soundings, delays = tucson
    delays = delays if has_barometer else delays.drop(columns=["pressure", "iwv"])
    zone, wrong = {"delays": f"{hours:+03d}:00"}, shifted(delays, hours)
    with pytest.raises(pwv.DataError, match=re.escape(f"timezone={zone}")):
        pwv.compare(soundings, wrong)
    right = pwv.compare(soundings, delays).pairs
    assert pwv.compare(soundings, wrong, timezone=zone).pairs.iwv_gnss.equals(right.iwv_gnss)
    for settled in ({"timezone": "UTC"}, {"limits": {"clock": "off"}}):
        assert pwv.compare(soundings, wrong, **settled).summary["overall"]["sd"] > 2


def test_a_clock_that_is_wrong_for_half_a_year_loses_that_half(tucson):
    soundings, delays = tucson
    delays, is_late = delays.drop(columns=["pressure", "iwv"]), delays.time >= "2018-07-01 12:00"
    pairs = pwv.compare(soundings, pd.concat([delays[~is_late], shifted(delays[is_late], 9)])).pairs
    assert pairs.time.max() < pd.Timestamp("2018-07-02", tz="UTC")
    assert len(pairs) > 250


def test_intercompare_leaves_out_a_wrong_clock(tucson):
    first = pwv.retrieve(tucson[1])
    noise = np.random.default_rng(0).normal(0, 0.5, len(first))
    second = first.assign(station="COPY", iwv=first.iwv + noise)
    assert pwv.intercompare(first, second).summary["warnings"] == []
    with pytest.raises(pwv.DataError, match=r"(?s)5 hours later.*timezone=\{'b': '\+05:00'\}"):
        pwv.intercompare(first, shifted(second, 5))
    summary = pwv.intercompare(first, shifted(second, 5), timezone={"b": "+05:00"}).summary
    assert (summary["overall"]["sd"], summary["warnings"]) == (pytest.approx(0.5, 0.05), [])
    assert pwv.intercompare(first, shifted(second, 5), timezone="UTC").summary["overall"]["sd"] > 2


def test_weather_that_travels_between_distant_stations_is_no_wrong_clock(tucson):
    first = pwv.retrieve(tucson[1])
    downwind = shifted(first, 3).assign(station="EAST", longitude=first.longitude + 1.2)
    assert pwv.intercompare(first, downwind, max_distance=200).summary["warnings"] == []


@pytest.mark.parametrize("hours", [0, -7])
def test_the_tide_shows_that_calgary_is_in_local_time(data, warned, hours):
    met = pwv.read_met(data / "more/met/exports/calgary_hourly.csv.gz", timezone="-07:00")
    site = {"station": "CALG", "latitude": 51.12, "longitude": -114.01, "height": 1099.0}
    weather = shifted(met[["time", "pressure", "temperature"]], hours)
    table = pwv.retrieve(weather.assign(ztd=2.1 + 0.01 * np.sin(weather.index / 9), **site))
    assert ("wrong by about -7 hours" in warned.text) == bool(hours)
    assert flagged(table, "clock").mean() == bool(hours)


@pytest.mark.parametrize(
    ("barometer", "local", "output"),
    [
        ("in the delay file", "ztd.csv", "iwv.csv"),
        ("in the delay file", "ztd.csv", "iwv/"),
        ("in the delay file and airport", "ztd.csv", "iwv.csv"),
        ("own", "own.csv", "iwv.csv"),
        ("own and airport", "own.csv", "iwv.csv"),
    ],
)
@pytest.mark.parametrize("suffix", ["", "Z"])
def test_the_options_in_the_message_work_for_that_file(
    cli, tmp_path, monkeypatch, barometer, local, output, suffix
):
    study = make_study(0, barometer)
    table = shifted(study.tables[local], study.zone)
    study.tables[local] = table.assign(time=table.time.dt.strftime(f"%FT%T{suffix}"))
    (tmp_path / "data").mkdir()
    study.write(tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    as_local, as_utc = named_options(cli("retrieve", "data", "-o", f"wrong/{output}").err)

    outcome = cli("retrieve", "data", *as_local, "-o", f"local/{output}")
    right = pwv.read_table(f"local/{output}")
    assert (right.usable.mean() > 0.99, "warning" in outcome.err) == (True, False)
    assert (right.iwv - study.true_iwv(right.time.dt.tz_localize(None))).abs().max() < 0.5
    outcome = cli("retrieve", "data", *as_utc, "-o", f"utc/{output}")
    assert "clock" not in outcome.err
    assert not flagged(pwv.read_table(f"utc/{output}"), "clock").any()


def test_a_providers_file_in_local_time(cli, data, tmp_path):
    lines = (data / "tucson/gnss/SA46dy_2018.plt").read_text().splitlines(keepends=True)[100:6000]
    path = tmp_path / "SA46dy_2018.plt"
    path.write_text("".join(f"{float(line[:9]) - 7 / 24:9.5f}{line[9:]}" for line in lines))
    arguments = "retrieve", path, "--stations", data / "tucson/stations.csv"
    first = cli(*arguments).err
    assert "0 % usable" in first
    assert "warning" not in cli(*arguments, *named_options(first)[0]).err


def test_a_declaration_confirms_utc_in_a_dataset_too(tmp_path, write):
    study = make_study(0, "in the delay file")
    write("data/ztd.csv", shifted(study.tables["ztd.csv"], study.zone).to_csv(index=False))
    for share in (0, 1):
        pwv.retrieve_archive(tmp_path / "data", f"{tmp_path}/iwv/")
        assert pwv.read_table(tmp_path / "iwv").usable.mean() == share
        write("data/own.toml", '[own]\ntitles."ztd (m)" = "ztd m"\ntimezone = "UTC"\n')


def test_a_zone_without_a_name_leaves_the_delays_alone_if_the_meteorology_takes_it(tmp_path):
    study = make_study(0, "own")
    study.tables["own.csv"] = shifted(study.tables["own.csv"], study.zone)
    study.write(tmp_path)
    table = pwv.retrieve(tmp_path, timezone="-07:00")
    assert table.time.dt.tz_localize(None).tolist() == study.tables["ztd.csv"].time.tolist()
    assert table.usable[:-1].all()


def test_the_few_days_of_another_year_share_the_verdict():
    study = make_study(0, "in the delay file")
    table = pwv.retrieve(shifted(study.tables["ztd.csv"], study.zone - 24 * 60))
    assert set(table.time.dt.year) == {2020, 2021}
    assert flagged(table, "clock").all()


def test_a_stated_zone_that_is_three_hours_off_enters_the_uncertainty(data, warned):
    """The daily solutions of this file begin at 03:00 UTC, and its air is coldest at 09 h local."""
    options = {"stations": data / "more/stations/SIRGAS*", "geoid": data / "models/egm96_15.gtx"}
    table = pwv.retrieve(data / "more/delays/tables/BOMJ*", end=2012, **options).query("usable")
    assert "states its time zone, but the 12-hour tide" in warned.text
    change = table.set_index("time").iwv.asfreq("h").diff(3).std()
    assert change < table.iwv_sigma.median() < 1.5 * change


def test_a_barometer_that_changes_is_named_as_the_cause(tucson):
    soundings, delays = tucson
    late = delays.time >= "2018-07-01"
    result = pwv.compare(soundings, delays.assign(pressure=delays.pressure + 4 * late))
    halves = result.pairs.groupby(result.pairs.time >= "2018-07-01")
    error = halves.zhd_error.median()
    assert error[True] - error[False] == pytest.approx(4 * 0.002277, abs=0.001)
    (step,) = result.summary["stations"][0]["steps"]
    assert step["instrument"] == "gnss"
    assert "as if its pressure changed by +4" in step["evidence"][0]
    # 1 hPa is 0.36 kg/m².
    sigma = halves.iwv_sigma_pressure.median()
    assert (sigma[False], sigma[True]) == pytest.approx((0.18, 1.44), rel=0.2)
