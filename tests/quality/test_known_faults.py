"""Real and producer-like inputs whose right values are known from elsewhere."""

import numpy as np
import oracle
import pandas as pd
import pytest
from helpers import flagged

import pwv

IGRA_LIST = "soundings/igra2-station-list.txt"
GPT3, GEOID = "models/gpt3_5.grd", "models/egm96_15.gtx"


def lagos(data, number, **options):
    path = data / f"more/soundings/igra2/NIM0006520{number}-data.txt.zip"
    return pwv.read_soundings(path, **options)


def on(table, day):
    return table[table.time.dt.strftime("%Y-%m-%d") == day]


@pytest.mark.parametrize(
    ("path", "wrong"),
    [("tucson/gnss/SA46dy_2013.plt.gz", 82), ("more/tucson/gnss-p014/P014dy_2013.plt.gz", 522)],
)
def test_wrong_barometers_of_2013_with_no_other_source(data, path, wrong):
    table = pwv.retrieve(data / path, stations=data / "tucson/stations.csv")
    far = (table.pressure - table.pressure.median()).abs() > 18
    assert far.sum() >= wrong
    assert table.usable[far].sum() <= 0.05 * wrong


def test_a_wrong_barometer_gives_way_to_the_soundings(data):
    table = pwv.retrieve(
        data / "tucson/gnss/SA46dy_2013.plt.gz",
        met=[data / "tucson/sonde/2013", data / GPT3],
        stations=data / "tucson/stations.csv",
    )
    days = pd.concat([on(table, "2013-10-06"), on(table, "2013-10-14")])
    assert days.usable.mean() > 0.9
    assert days.iwv[days.usable].between(1, 16).all()  # the sondes give 5 to 14
    assert (days.met_source != "file").sum() >= 82


def test_sea_level_pressure_under_another_title(data):
    path, sites = (
        data / "more/delays/tables/BOMJ_sirgas.csv.gz",
        "more/stations/SIRGAS_list_ellip.csv",
    )
    options = {"stations": data / sites, "start": 2014, "end": 2014}
    titles = {"time": "fecha", "temperature": "temperatura"}
    table = pwv.retrieve(path, titles=titles | {"pressure": "presion"}, **options)
    assert not table.usable.any()
    assert flagged(table, "pressure_sea_level").mean() > 0.99
    warnings = " ".join(table.attrs["warnings"])
    assert "titles={'sea_level_pressure" in warnings
    assert "differs from the IWV in the delay file" in warnings
    titles |= {"sea_level_pressure": "presion"}
    table = pwv.retrieve(path, titles=titles, geoid=data / GEOID, **options).query("usable")
    assert table.iwv.mean() == pytest.approx(table.iwv_reported.mean(), abs=1.5)


def test_producers_kinds_of_pressure(data, cases):
    dwd = pwv.read_met(next(data.glob("more/met/exports/produkt_p0_*"))).iloc[0]
    assert (dwd.station, dwd.pressure, dwd.sea_level_pressure) == ("1975", 1003.7, 1005.6)
    meteostat = pwv.read_met(cases / "meteostat.csv").iloc[0]
    assert (np.isnan(meteostat.pressure), meteostat.sea_level_pressure) == (True, 1013.9)
    row = pwv.retrieve(cases / "ghcnh_gnss.csv", met=cases / "ghcnh.psv").iloc[0]
    assert (row.pressure, row.iwv) == pytest.approx((852, 17.88), abs=0.02)


def test_environment_canada_is_in_local_standard_time(data):
    path = data / "more/met/exports/calgary_hourly.csv.gz"
    with pytest.raises(pwv.ReadError, match="timezone="):
        pwv.read_met(path)
    table = pwv.read_met(path, timezone="America/Edmonton")
    written = pd.read_csv(path).drop_duplicates("Date/Time")
    assert table.time.tolist() == (pd.to_datetime(written["Date/Time"] + "-07:00")).tolist()
    assert table.pressure[0] == pytest.approx(899.4)


def test_a_warm_thermometer(cases):
    table = pwv.read_soundings(cases / "warm_thermometer.csv").integrate()
    assert table.time[~table.usable].tolist() == [pd.Timestamp("2018-04-16", tz="UTC")]


@pytest.mark.parametrize("listed", [True, False])
def test_the_ground_at_lagos(data, listed):
    stations = data / IGRA_LIST if listed else None
    ikeja = lagos(data, 1, stations=stations).integrate()
    assert flagged(on(ikeja, "1960-07-07"), "no_surface").all()
    assert ikeja.usable.sum() >= 2650
    assert ikeja.pressure[ikeja.usable].min() >= 985
    day = lagos(data, 2, stations=stations, start="2017-04-20", end="2017-04-20").integrate()
    assert (day.height[0], day.usable[0]) == (pytest.approx(19), True)


def test_an_antenna_with_the_sondes_own_delay(data, cases):
    result = pwv.compare(
        data / "more/soundings/igra2/NIM00065202-data.txt.zip",
        cases / "lagos_antenna.csv",
        stations=cases / "lagos_stations.csv",
    )
    assert result.summary["overall"]["bias"] == pytest.approx(0, abs=0.2)
    assert result.summary["overall"]["n"] > 400


@pytest.mark.parametrize("number", [1, 2])
def test_humidity_that_ends_at_400_hpa(data, number):
    soundings = lagos(data, number)
    whole, levels = soundings.integrate(), soundings.levels
    low = levels[levels.pressure >= 400].drop(columns=["dewpoint", "relative_humidity", "sounding"])
    both = whole.merge(pwv.read_soundings(low).integrate(), on="time", suffixes=("", "_cut"))
    both = both.query("usable and humidity_top <= 300 and humidity_top_cut == 400")
    assert len(both) > 900
    assert both.usable_cut.mean() > 0.98
    assert abs((both.iwv_cut - both.iwv).mean()) < 0.3
    assert (both.iwv_above_cut / both.iwv).mean() == pytest.approx(0.019, abs=0.004)


def test_columns_that_start_aloft(data, cases):
    path = data / "more/soundings/tables/Jodhpur.nc"
    table = pwv.read_soundings(path, units={"temperature": "degC"}).integrate()
    assert "no_surface" in on(table, "1973-10-01")["flags"].iloc[-1]
    assert table.pressure[table.usable].between(955, 1005).all()
    derived = pwv.read_soundings(cases / "igra_derived_no_surface_temperature.txt").integrate()
    assert flagged(derived, "no_surface").all()


def test_descents_in_bufr(data, cases):
    both = pwv.read_soundings(cases / "bufr_ascent_and_descent.bufr").integrate()
    assert (both.usable.tolist(), both.iwv[0]) == ([True, False], pytest.approx(18.97, abs=0.01))
    alone = pwv.read_soundings(data / "more/soundings/bufr/example_bufr309056.bfr").integrate()
    assert flagged(alone, "descent").all()


def test_faults_that_cost_little(data):
    lviv = pwv.read_soundings(data / "more/soundings/bufr/temp-bad2.bufr").integrate().iloc[0]
    assert (lviv.usable, 0 < lviv.iwv_above <= 0.44) == (True, True)
    typo = pwv.read_soundings(data / "more/soundings/tables/43285_1980060100.txt").integrate()
    assert (typo.station[0], typo.usable[0]) == ("43285", True)
    assert typo.iwv[0] == pytest.approx(58.06, abs=0.02)


def test_heights_and_positions(data, cases):
    grids = {"met": data / GPT3, "geoid": data / GEOID}
    raider = data / "more/stations/example_LA_GNSS.csv"
    row = pwv.retrieve(cases / "jplm_delay.csv", stations=raider, **grids).iloc[0]
    assert (row.height_ellipsoid, row.iwv) == pytest.approx((424, 18.29), abs=0.02)
    radians = data / "more/stations/GNSS_station_coordinates.csv"
    row = pwv.retrieve(cases / "algc_delay.csv", stations=radians).iloc[0]
    assert (row.latitude, row.longitude) == pytest.approx(np.degrees([0.630256617, -0.095018724]))
    row = pwv.retrieve(cases / "sinex_bnc.tro", met=data / GPT3).iloc[0]
    assert (row.latitude, row.longitude, row.iwv) == pytest.approx((48, 16, 15.90), abs=0.02)


def test_what_delay_files_say_of_themselves(cases):
    table = pwv.retrieve(cases / "cost_poor_quality.dat")
    assert table["flags"].tolist() == ["", "ztd_rejected", ""]
    again = pwv.retrieve(pwv.read_delays(cases / "cost_poor_quality.dat"))
    assert again["flags"].equals(table["flags"])
    combined = pwv.read_delays(cases / "raider_combined.csv").iloc[0]
    assert (combined.time, combined.ztd) == (pd.Timestamp("2018-07-01 14:00Z"), 2.3)
    assert pwv.read_delays(cases / "raider_model_and_gnss.csv").ztd.tolist() == [2.38, 2.4]


def test_grib_columns_start_at_the_surface_pressure(cases):
    fields = pwv.reanalysis_fields(cases / "era5_with_sp.grib")
    assert float(fields.iwv.mean()) == pytest.approx(9.91, abs=0.02)
    expected = oracle.saastamoinen(fields.pressure, fields.latitude, fields.height)
    assert float(abs(fields.zhd - expected).max()) < 0.001
