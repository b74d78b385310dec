"""Wrong clocks and wrong pressures, which only a second instrument or the tide can show."""

import numpy as np
import pandas as pd
import pytest

import pwv


@pytest.fixture(scope="module")
def tucson(data):
    sites = pd.read_csv(data / "tucson/stations.csv")
    soundings = pwv.read_soundings(data / "tucson/sonde", start="2018-01-01")
    return soundings, pwv.read_delays(data / "tucson/gnss/SA46dy_2018.plt").merge(sites)


@pytest.mark.parametrize("hours", [0, -7, 9])
def test_compare_names_the_offset_and_shifts_nothing(tucson, caplog, hours):
    soundings, delays = tucson
    pairs = pwv.compare(
        soundings, delays.assign(time=delays.time + pd.Timedelta(hours=hours))
    ).pairs
    assert ("a clock seems wrong" in caplog.text) == bool(hours)
    assert (f"timezone='{hours:+03d}:00'" in caplog.text.replace('"', "'")) == bool(hours)
    assert ((pairs.iwv_gnss - pairs.iwv_sonde).std() > 2) == bool(hours)


@pytest.mark.parametrize("hours", [0, 5])
def test_intercompare_names_the_offset(tucson, caplog, hours):
    first = pwv.retrieve(tucson[1])
    noise = np.random.default_rng(0).normal(0, 0.5, len(first))
    time = first.time + pd.Timedelta(hours=hours)
    pwv.intercompare(first, first.assign(station="COPY", time=time, iwv=first.iwv + noise))
    assert ("5 hours later" in caplog.text) == bool(hours)


@pytest.mark.parametrize("zone", ["UTC", "-07:00"])
def test_the_tide_shows_that_calgary_is_in_local_time(data, caplog, zone):
    met = pwv.read_met(data / "more/met/exports/calgary_hourly.csv.gz", timezone=zone)
    site = {"station": "CALG", "latitude": 51.12, "longitude": -114.01, "height": 1099.0}
    weather = met[["time", "pressure", "temperature"]]
    pwv.retrieve(weather.assign(ztd=2.1 + 0.01 * np.sin(weather.index / 9), **site))
    assert ("wrong by about -7 hours" in caplog.text) == (zone == "UTC")
    assert ("12-hour tide" in caplog.text) == (zone == "UTC")


def test_a_barometer_that_changes_is_named_as_the_cause(tucson):
    soundings, delays = tucson
    late = delays.time >= "2018-07-01"
    result = pwv.compare(soundings, delays.assign(pressure=delays.pressure + 4 * late))
    error = result.pairs.groupby(result.pairs.time >= "2018-07-01").zhd_error.median()
    assert error[True] - error[False] == pytest.approx(4 * 0.002277, abs=0.001)
    (step,) = result.summary["stations"][0]["steps"]
    assert step["instrument"] == "gnss"
    assert "as if its pressure changed by +4" in step["evidence"][0]
    # Half of the year is 4 hPa off, and 1 hPa is 0.36 kg/m².
    assert result.summary["overall"]["systematic"]["parts"]["pressure"] == pytest.approx(0.72, 0.1)
