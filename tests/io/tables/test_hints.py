"""Where a user's hints apply, what the data settle by themselves, and how both are told."""

import numpy as np
import oracle
import pandas as pd
import pytest
import samples

import pwv

PROFILE = pd.DataFrame(samples.LEVELS, columns=["pressure", "height", "temperature", "depression"])
PROFILE = PROFILE.assign(dewpoint=PROFILE.temperature - PROFILE.pop("depression"))
SITE = pd.DataFrame({"station": ["A"], "latitude": 45.0, "longitude": 10.0, "height": 1500.0})
DELAY = "station,time,ztd\nA,2021-06-01 00:00,2.05\n"


def test_a_title_applies_only_where_it_is(write, cli):
    delays = write("d.csv", DELAY)
    weather = [
        write("p.csv", "station,Zeit,time,pressure\nA,2021-06-01 00:00,1999-01-01,850\n"),
        write("t.csv", "station,Stunde,temperature\nA,2021-06-01 00:00,280\n"),
    ]
    row = pwv.retrieve(delays, met=weather, stations=SITE, titles={"time": ["Zeit", "Stunde"]})
    assert (row.pressure[0], row.temperature[0]) == (850, 280)
    hints = ("--column", "time=Zeit", "--column", "time=Stunde")
    assert (
        ",850.0,280.0,"
        in cli("retrieve", delays, "--met", weather[0], "--met", weather[1], *hints).out
    )


def test_a_misspelt_title_is_told(write, warned):
    pwv.read_met(
        write("a.csv", "time,p,Luftdruck\n2021-06-01,1,990\n"), titles={"pressure": "Luftdruk"}
    )
    assert "did you mean 'Luftdruck'?" in warned.text


def test_a_stated_unit_beats_the_hint(write):
    def kelvin(title, value):
        path = write("a.csv", f"time,{title}\n2021-06-01,{value}\n")
        return pwv.read_met(path, units={"temperature": "degF"}).temperature[0]

    assert kelvin("T (°C)", 14) == pytest.approx(287.15)
    assert kelvin("T", 14) == pytest.approx(263.15)
    assert kelvin("T (K)", 14) == pytest.approx(263.15)  # which cannot be


def test_a_column_can_be_ignored(write):
    path = write("a.csv", "time,p,pres,temp\n2021-06-01,990,1013,warm\n")
    with pytest.raises(pwv.ReadError, match="'p' and 'pres' may both be pressure"):
        pwv.read_met(path)
    assert pwv.read_met(path, titles={"ignore": ["pres", "temp"]}).pressure[0] == 990


def test_a_column_that_is_not_needed_spoils_nothing(write):
    assert len(pwv.read_delays(write("a.csv", "time,ztd,x,q,mixr\n2021-06-01,2.4,a,b,c\n"))) == 1


def test_alt_may_be_an_altimeter_setting(write):
    path = write("a.csv", "time,alt,tempc\n2021-06-01,29.92,15\n2021-06-02,30.01,16\n")
    with pytest.raises(pwv.ReadError, match="an altitude or an altimeter setting"):
        pwv.read_met(path)
    assert pwv.read_met(path, titles={"altimeter": "alt"}).altimeter[0] == pytest.approx(
        1013.2, abs=0.1
    )


def test_the_timezone_moves_plain_weather_and_no_delays(write):
    weather = write("w.csv", "station,time,pressure\nA,2021-06-01 02:00,850\n")
    table = pwv.retrieve(write("d.csv", DELAY), met=weather, stations=SITE, timezone="Europe/Rome")
    assert (f"{table.time[0]:%R}", table.pressure[0]) == ("00:00", 850)
    once = pwv.read_met(weather, timezone="Europe/Rome")
    assert pwv.read_met(once, timezone="Europe/Rome").time[0] == once.time[0]


def test_a_series_that_runs_on_shows_the_order_of_its_dates(write):
    times = pd.date_range("2023-09-01", periods=60, freq="h")
    for spelling in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        path = write("a.csv", pd.DataFrame({"time": times.strftime(spelling), "ztd": 2.4}).to_csv())
        assert pwv.read_delays(path).time.dt.tz_localize(None).tolist() == times.tolist()


@pytest.mark.parametrize("heights", [True, False])
@pytest.mark.parametrize("colder", [0, 25])
def test_a_profile_shows_its_scale(heights, colder):
    profile = PROFILE.assign(**{k: PROFILE[k] - colder for k in ("temperature", "dewpoint")})
    thickness = 29.3 * (profile.temperature + 273.15).rolling(2).mean()
    profile["height"] = 200 + (thickness * -np.log(profile.pressure).diff()).fillna(0).cumsum()
    profile = profile if heights else profile.drop(columns="height")
    fahrenheit = profile.assign(**{k: 1.8 * profile[k] + 32 for k in ("temperature", "dewpoint")})
    for table in (profile, fahrenheit):
        levels = pwv.read_soundings(table).levels
        assert levels.temperature[0] == pytest.approx(288.15 - colder)
        assert levels.dewpoint[0] == pytest.approx(284.15 - colder)


def test_a_scale_that_nothing_shows_is_asked_for():
    tenths = PROFILE.assign(temperature=10 * PROFILE.temperature)
    for table in (PROFILE[:4].drop(columns="height"), tenths):
        with pytest.raises(pwv.ReadError, match="°C or °F"):
            pwv.read_soundings(table)


def test_a_profile_without_a_time(write, tmp_path, cli):
    path = write("a.csv", PROFILE.to_csv(index=False))
    table = pwv.read_soundings(path).integrate()
    assert (table.usable[0], table["flags"][0]) == (True, "latitude_assumed|time_unknown")
    assert table.time.isna().all()
    assert pwv.read_soundings(pwv.read_soundings(path).levels).integrate().iwv[0] == table.iwv[0]
    for suffix in ("csv", "parquet", "nc"):
        pwv.integrate_archive(path, tmp_path / f"out.{suffix}")
        back = pwv.read_table(tmp_path / f"out.{suffix}")
        assert (len(back), back.time.isna().all()) == (1, True)
    assert "\na,2021-06-01T12:00:00Z," in cli("integrate", path, "--time", "2021-06-01T12:00").out
    assert "which a dataset needs" in cli("integrate", path, "-o", f"{tmp_path}/set/").err
    assert cli("integrate", path, "-o", f"{tmp_path}/set2/", "--time", "2021-06-01").status == 0


def test_profiles_without_a_time_leave_a_record_and_a_comparison_alone(simulated):
    dated = pwv.read_soundings(simulated / "sonde", only="ZZM00000001")
    undated = dated[:30].levels.assign(time=pd.NaT)
    alone, both = (pwv.compare(s, simulated / "gnss") for s in (dated, [dated, undated]))
    pd.testing.assert_frame_equal(alone.pairs, both.pairs)
    assert both.summary["left_out"]["hour_unknown"] == 30


def test_one_weather_table_without_an_id_serves_one_station(write):
    delays = write("d.csv", DELAY)
    weather = write("export.csv", "time,pressure,temperature\n2021-06-01 00:00,850,280\n")
    for met in (weather, pwv.read_met(weather)):
        table = pwv.retrieve(delays, met=met, stations=SITE)
        assert table.pressure[0] == 850
        assert "names no station" in table.attrs["warnings"][0]
    other = write("e.csv", DELAY.replace("A,", "B,"))
    named = write("n.csv", "station,time,pressure\nW,2021-06-01 00:00,850\n")
    second = write("second.csv", weather.read_text())
    for gnss, met in (([delays, other], weather), (delays, named), (delays, [weather, second])):
        assert pwv.retrieve(gnss, met=met, stations=SITE).pressure.isna().all()


def test_an_altimeter_setting_gives_the_airfields_pressure(write):
    weather = write("w.csv", "station,valid,tmpf,alti\nA,2021-06-01 00:00,95,29.921\n")
    row = pwv.retrieve(write("d.csv", DELAY), met=weather, stations=SITE).iloc[0]
    assert row.pressure == pytest.approx(845.6, abs=0.1)  # ICAO's table at 1500 m
    assert row.zhd == pytest.approx(oracle.saastamoinen(845.6, 45, 1500), abs=3e-4)


def test_variables_by_their_standard_names(tmp_path):
    import xarray as xr

    def variable(values, name, unit):
        padded = [[*values, np.nan], [*values[:-1], np.nan, np.nan]]
        return ("sounding", "n"), padded, {"standard_name": name, "units": unit}

    starts = np.array(["2021-06-01T00", "2021-06-01T12"], "M8[ns]")[:, None]
    clock = starts + np.arange(9) * np.timedelta64(1, "m")
    clock[:, -1] = clock[1, -2] = np.datetime64("NaT")
    soundings = xr.Dataset(
        {
            "a": variable(100 * PROFILE.pressure.to_numpy(), "air_pressure", "Pa"),
            "b": variable(PROFILE.temperature.to_numpy(), "air_temperature", "degC"),
            "t": variable(PROFILE.dewpoint.to_numpy(), "dew_point_temperature", "degC"),
            "p": ("sounding", [1013.0, 1014], {"standard_name": "surface_air_pressure"}),
            "when": (("sounding", "n"), clock, {"standard_name": "time"}),
        },
        attrs={"station_id": "X1"},
    )
    soundings.to_netcdf(tmp_path / "a.nc")
    table = pwv.read_soundings(tmp_path / "a.nc").integrate()
    assert (table.station.tolist(), table.levels.tolist()) == (["X1", "X1"], [8, 7])
    expected = oracle.plain_iwv(*PROFILE[["pressure", "temperature", "dewpoint"]].to_numpy().T)
    assert table.iwv[0] == pytest.approx(expected, rel=0.002)


def test_inspect_shows_the_reading(write, cli):
    path = write("a.csv", "id,time (GPST),ZTD,h_ell,Bemerkung\nA,2021-06-01,2400,100,\n")
    assert pwv.inspect(path).reading[0].split("\n") == [
        "time: 'time (GPST)', converted from GPS time to UTC",
        "station: 'id'",
        "ztd: 'ZTD' in mm (unit not stated)",
        "height_ellipsoid: 'h_ell' in m (unit not stated), above the ellipsoid",
        "ignored: 'Bemerkung'",
    ]
    assert "    ignored: 'Bemerkung'" in cli("inspect", path).out


def test_inspect_sums_up_a_large_folder(write, cli, tmp_path):
    for day in range(120):
        write(f"d{day}.csv", DELAY.replace("A,", f"S{day % 2},"))
        write(f"x{day}.csv", DELAY.replace("2.05", f"x{day}"))
    outcome = cli("inspect", tmp_path)
    assert len(outcome.out.splitlines()) < 15
    assert "table (delays); 120 rows; S0 S1;" in outcome.out
    assert "240 files: 120 read, 120 unreadable" in outcome.out
    assert (outcome.status, cli("inspect", tmp_path, "--each").out.count(".csv")) == (3, 240)


def test_a_refusal_is_one_sentence(write):
    text = "time,ztd\n" + "".join(f"day {n},2.4\nmore,cells,here\n" for n in range(3000))
    with pytest.raises(pwv.ReadError, match="no other row can be read either") as raised:
        pwv.read_delays(write("a.csv", text))
    assert [problem.line for problem in raised.value.problems] == [2]


def test_a_row_above_the_titles_is_told(write, warned):
    assert len(pwv.read_delays(write("a.csv", "A,2021-05-01 00:00,2.1\n" + DELAY))) == 1
    assert "line 1: this row of data is above the column names" in warned.text
