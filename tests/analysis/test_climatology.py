"""GPT3 is used only where nothing is measured."""

import numpy as np
import pandas as pd
import pytest
from helpers import flagged
from study import make_study

import pwv

WEATHER = ["pressure (hPa)", "temperature (K)", "relative_humidity (%)"]


@pytest.fixture(scope="module")
def gpt3(data):
    return data / "models/gpt3_5.grd"


@pytest.fixture
def delays():
    return make_study(0, "in the delay file").tables["ztd.csv"]


def test_a_station_with_only_gpt3_keeps_its_rows_with_a_flag(delays, gpt3):
    table = pwv.retrieve(delays.drop(columns=WEATHER), met=gpt3)
    assert table.usable.all()
    assert set(table["flags"]) == {"pressure_climatology"}
    with_thermometer = pwv.retrieve(delays.drop(columns=WEATHER[0]), met=gpt3)
    assert with_thermometer.usable.all()
    assert with_thermometer.temperature.equals(delays[WEATHER[1]])


def test_gpt3_does_not_make_a_gap_usable(delays, gpt3):
    gap = delays.time.dt.month == 4
    delays.loc[gap, WEATHER[0]] = np.nan
    table = pwv.retrieve(delays, met=gpt3)
    assert flagged(table, "pressure_gap").equals(gap)
    assert table.usable.equals(~gap)
    assert pwv.retrieve(delays, met=gpt3, limits={"pressure_gap": "off"}).usable.all()


def test_a_gap_of_whole_years_is_a_gap_too(delays, gpt3, write, tmp_path):
    earlier = delays.drop(columns=WEATHER).assign(time=delays.time - pd.DateOffset(years=3))
    paths = [write(f"{i}.csv", own.to_csv(index=False)) for i, own in enumerate([earlier, delays])]
    table = pwv.retrieve(paths, met=gpt3)
    assert table.usable.equals(table.time.dt.year == 2021)
    for path, usable in zip(paths, (len(earlier), len(delays)), strict=True):
        pwv.retrieve_archive(path, f"{tmp_path}/iwv/", met=gpt3)
        stored = pwv.read_table(tmp_path / "iwv")
        assert stored.usable.sum() == usable
    assert stored.usable.equals(table.usable)


def test_gpt3_does_not_displace_an_uncertain_measurement(gpt3):
    study = make_study(2, "airport")  # in the tropics, where GPT3 is at its best
    airport = study.tables["airport.csv"].assign(latitude=study.latitude + 2)
    delays, stations = study.tables["ztd.csv"][:-1], study.tables["stations.csv"]
    table = pwv.retrieve(delays, met=[airport, gpt3], stations=stations, met_distance=300)
    assert table.iwv_sigma_pressure.min() > 1.1
    assert set(table.met_source) == {"table"}


def test_compare_gives_the_same_pairs_with_gpt3(data, gpt3):
    europe = data / "central-europe"
    lists = [europe / "WEEK2301.CRD", data / "soundings/igra2-station-list.txt"]
    options = {"stations": lists, "geoid": data / "models/egm96_15.gtx", "only": "GANP"}

    def pairs(**more):
        return pwv.compare(europe / "sonde", europe / "gnss", **options, **more).pairs

    assert pairs(met=gpt3).iwv_gnss.equals(pairs().iwv_gnss)
    assert set(pairs(met=gpt3, tm="bevis-gpt3").met_source) == {"sounding"}
    assert set(pairs(met=gpt3, sonde_weather="never").met_source) == {"gpt3"}


def test_the_diurnal_cycle_needs_the_pressure_tide(gpt3, warned):
    study = make_study(0, "own")
    delays, sensor = study.tables["ztd.csv"], study.tables["own.csv"]

    def cycle(met, **options):
        table = pwv.retrieve(delays, met=met, stations=study.tables["stations.csv"], **options)
        return pwv.trend(table).diurnal, pwv.trend(table.drop(columns="pressure_interval")).diurnal

    hourly, _ = cycle(sensor)
    assert len(hourly) == 24
    # The simulated water vapour has no diurnal cycle.
    assert (hourly.anomaly.abs() < 4 * hourly.anomaly_sigma.mean()).all()
    assert "left out of the diurnal cycle" not in warned.text
    assert cycle(sensor[::6], met_gap=6)[0].empty
    assert all(own.empty for own in cycle(gpt3))
    assert "100 % of the epochs are left out of the diurnal cycle" in warned.text
