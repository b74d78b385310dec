"""The real files of further producers, each against its own text."""

import gzip
import io
import os
import re
import shutil

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from more_samples import cartesian

import pwv

# The lines to skip, the separator, and the places of pressure, temperature and dew point or RH.
LEVEL_TEXTS = {
    "spc/14061619.OAX": (6, ",", (0, 2, 3)),
    "tables/2026010100.csv": (1, ",", (0, 2, 3)),
    "tables/43285_1980060100.txt": (1, ",", (0, 2, 3)),
    "tables/Standard_test.csv": (1, ",", (4, 6, 7)),
    "vendors/20220205120020060702_UPP_RAW_89056_2022020512.txt": (20, "\t", (1, 2, -3)),
    "vendors/D20150704_025933_PQC.eol.gz": (14, None, (4, 5, 6)),
    "vendors/ELLIS_20150620120000.cls.gz": (15, None, (1, 2, 3)),
    "vendors/RS41-MCH-PRE2018.PAY_20170712T000000.txt": (2, None, (3, 4, 6)),
    "vendors/RS92.PAY_20170712T000000.txt": (2, None, (2, 3, -4)),
    "vendors/SA2024081600_1.cor.gz": (1, None, (12, 10, 9)),
    "vendors/ex_edt_20200218_2219.txt": (30, None, (2, 3, 4)),
    "wyoming-csv/uwySounding.csv.gz": (1, ",", (3, 5, 6)),
    "wyoming-text/2026010100.txt": (5, None, (0, 2, 3)),
    "wyoming-text/may4_sounding.txt": (4, None, (0, 2, 3)),
    "wyoming-text/sounding_example.dat": (6, None, (0, 2, 3)),
    "fsl/nkx-raob-1.txt": (5, None, (1, 3, 4)),
    "fsl/raob_soundings14789.txt": (4, None, (1, 3, 4)),
    "../../../cases/inputs/dwd_produkt_sec.txt": (1, ";", (7, 8, 9)),
    "../../../cases/inputs/copernicus_soundings_wide.csv": (1, ",", (5, 6, -7)),
    "../../../cases/inputs/wyoming_wsgi_list.html": (10, None, (0, 2, 3)),
}
# Those that lack a fact, or that pwv does not read: what the message must say.
REFUSED = {
    "SkiSF_MetData.dat.gz": "local time",
    "calgary_hourly.csv.gz": "local time",
    "stations_col_CMONOC.xlsx": "'lon_radio_sound'.*Say which column holds which quantity",
    "0alf.txt": "'date', 'signal'",
    "clgo.txt": "'date', 'signal'",
    "tempforecast.bufr": "template 001194 of data category 255",
    "024130-99999-2016.gz": "does not read full ISD",
    "20151021.ecc.6a.6a28340.smna.csv": "does not read WOUDC",
    "20210206_0600.gz": "does not read MADIS",
    "61902.y2d": "does not read IGRA v1",
    "olamba.020": "does not read a GAMIT o-file",
}


def text_of(path):
    content = path.read_bytes()
    return (gzip.decompress(content) if path.suffix == ".gz" else content).decode("latin-1")


def frame(path, **options):
    return pd.read_csv(io.StringIO(text_of(path)), **options)


def times(table):
    return table.time.dt.tz_localize(None).tolist()


def test_every_file_is_read_or_refused_for_its_reason(data, cases, capfd):
    table = pwv.inspect([data / "more", cases])
    assert capfd.readouterr().err == ""
    refused = table[table.status != "read"]
    assert {os.path.basename(path) for path in refused.path} == set(REFUSED)
    for path, problems in zip(refused.path, refused.problems, strict=True):
        assert re.search(REFUSED[os.path.basename(path)], problems)
        assert "\n" not in problems
    assert (table.rows[table.status == "read"] > 0).all()


@pytest.mark.parametrize("name", LEVEL_TEXTS)
def test_a_sounding_equals_the_integral_of_its_text(name, data):
    path, (skipped, separator, places) = data / "more/soundings" / name, LEVEL_TEXTS[name]
    rows = [line.split(separator) for line in text_of(path).split("\n")[skipped:]]
    cells = [
        [row[abs(place)] for place in places] for row in rows if len(row) > max(map(abs, places))
    ]
    levels = pd.DataFrame(cells).apply(pd.to_numeric, errors="coerce").dropna().to_numpy(float)
    levels = levels[
        (np.abs(levels[:, 1:]) < 999 if "fsl" not in name else levels[:, 1:] < 9e4).all(axis=1)
    ]
    levels = levels / 10 if "fsl" in name else levels
    levels = levels / [100, 1, 1] - [0, 273.15, 0] if "copernicus" in name else levels
    pressure, celsius, humidity = levels[: np.argmin(levels[:, 0]) + 1].T
    given = {"humidity" if places[2] < 0 else "dewpoint": humidity}
    row = pwv.read_soundings(path).integrate().iloc[0]
    assert (row.usable, row.pressure) == (True, pytest.approx(pressure[0]))
    expected = oracle.plain_iwv(pressure, celsius, **given)
    assert row.iwv - row.iwv_above == pytest.approx(expected, rel=0.003)


def test_soundings_with_a_reference(data, cases):
    def integrated(path):
        return pwv.read_soundings(path).integrate()

    tables = data / "more/soundings/tables"
    assert integrated(tables / "EUREC4A*").iwv[0] == pytest.approx(27.83, abs=0.005)
    long, wide = (integrated(cases / f"copernicus_soundings_{n}.csv") for n in ("long", "wide"))
    pd.testing.assert_frame_equal(long, wide)
    jodhpur, own = integrated(tables / "Jodhpur.nc"), xr.load_dataset(tables / "Jodhpur.nc")
    for place in np.flatnonzero(jodhpur.usable)[::10]:
        levels = (own[name][place].to_numpy().astype(float) for name in ("PRES", "TEMP", "DWPT"))
        row = jodhpur.iloc[place]
        assert row.iwv - row.iwv_above == pytest.approx(oracle.plain_iwv(*levels), rel=0.005)


@pytest.mark.parametrize(
    ("name", "station", "launch", "site"),
    [
        ("fsl/raob*", "10548", "2013-05-04 22:45:00", (50.57, 10.37, 450)),
        ("vendors/2022*", "89056", "2022-02-05 12:05:03", (-62.202, -58.966, 28)),
        ("vendors/D2015*", "IOP 18 - CI", "2015-07-04 02:59:33", (39.357463, -101.370695, 1036)),
        ("vendors/ELLIS*", "ELLIS", "2015-06-20 12:00:47", (38.94, -99.565, 646)),
        ("vendors/SA*", "SA", "2024-08-15 22:31:44", (16.732, -22.935, -8)),  # Sal, Cape Verde
        ("vendors/ex_edt*", "CSU_atmos1", "2020-02-18 22:19:51", (40.5878, -105.1477, 1608.2)),
    ],
)
def test_a_launch_equals_its_heading(name, station, launch, site, data):
    row = pwv.read_soundings(data / "more/soundings" / name).integrate().iloc[0]
    assert (row.station, f"{row.launch_time:%F %T}") == (station, launch)
    assert [row.latitude, row.longitude] == pytest.approx(site[:2], abs=5e-4)
    assert row.height == pytest.approx(site[2], abs=0.1)


def test_positions_equal_their_text(data):
    folder = data / "more/stations"

    def marker(table, up=0.0):
        site = table.latitude, table.longitude, table.height_ellipsoid - up
        return [float(value) for value in cartesian(*site)]

    log = pwv.read_stations(folder / "WTZR*").iloc[0]
    assert marker(log, 0.071) == pytest.approx([4075580.685, 931853.660, 4801568.054], abs=0.002)
    pride = pwv.read_stations(folder / "pos_*").iloc[0]
    assert marker(pride) == pytest.approx([2919785.791, -5383744.959, 1774604.860], abs=0.002)
    text = text_of(folder / "igs20P2131_wocov.snx.gz")
    estimates = re.findall(r"STA. +(\w+) .* m +\d +(\S+)", text.partition("+SOLUTION/ESTIMATE")[2])
    up = dict(re.findall(r" (\w{4}) .* UNE +(\S+)", text))
    sinex = pwv.read_stations(folder / "igs20*").set_index("station")
    assert len(sinex) == len(estimates) / 3
    for name, rows in pd.DataFrame(estimates).groupby(0):
        expected = rows[1].astype(float).tolist()
        assert marker(sinex.loc[name], float(up.get(name, 0))) == pytest.approx(expected, abs=0.002)
    listed = frame(folder / "DataHoldings.txt.gz", sep=r"\s+", usecols=range(4), na_filter=False)
    holdings = pwv.read_stations(folder / "DataHoldings*")
    assert holdings.station.tolist() == listed.Sta.tolist()
    np.testing.assert_array_equal(holdings.height_ellipsoid, listed["Hgt(m)"])
    np.testing.assert_array_equal(holdings.latitude, listed["Lat(deg)"])
    np.testing.assert_allclose(holdings.longitude % 360, listed["Long(deg)"] % 360, atol=1e-9)


def test_weather_equals_its_text(data, cases):
    folder = data / "more/met/exports"
    own = frame(folder / "asos_b.txt", na_values="M").sort_values(["station", "valid"])
    asos = pwv.read_met(folder / "asos_b.txt")
    assert times(asos) == pd.to_datetime(own.valid).tolist()
    np.testing.assert_allclose(asos.altimeter, 33.86389 * own.alti)
    np.testing.assert_allclose(asos.temperature, (own.tmpf + 459.67) / 1.8)

    own = frame(folder / "SkiSF_MetData.dat.gz", skiprows=[0, 2, 3]).drop_duplicates("TIMESTAMP")
    with pytest.raises(pwv.ReadError, match="may be pressure or sea_level_pressure"):
        pwv.read_met(folder / "SkiSF*", timezone="America/Denver")  # 990 hPa on a mountain
    at_sea_level = {"sea_level_pressure": "BP_inHg_Avg"}
    logger = pwv.read_met(folder / "SkiSF*", timezone="America/Denver", titles=at_sea_level)
    assert times(logger) == (pd.to_datetime(own.TIMESTAMP) + pd.Timedelta("7h")).tolist()
    np.testing.assert_allclose(logger.sea_level_pressure, 33.86389 * own.BP_inHg_Avg)
    np.testing.assert_allclose(logger.temperature, (own.AirTF_Avg + 459.67) / 1.8)

    own, arm = (
        xr.load_dataset(folder / "sgpmetE13.b1.20190101.000000.cdf"),
        pwv.read_met(folder / "sgp*"),
    )
    assert times(arm) == pd.to_datetime(own.time.values).tolist()
    np.testing.assert_allclose(arm.pressure, 10 * own.atmos_pressure, rtol=1e-6)
    assert (arm.station[0], arm.height[0]) == ("sgpE13", 318)

    daily = pwv.read_met(folder / "om_a*").iloc[0]
    assert [daily.temperature, daily.height] == pytest.approx([(45.4 + 459.67) / 1.8, 38])
    row = pwv.read_met(cases / "open_meteo_local_time.csv").iloc[0]
    assert (f"{row.time:%F %R}", row.pressure, row.height) == ("2018-07-19 00:00", 1003.6, 12)
    row = pwv.read_met(cases / "isd_global_hourly.csv").iloc[0]
    assert [row.sea_level_pressure, row.temperature] == pytest.approx([1014.2, 295.35])


def test_the_hint_for_one_table_spoils_no_other(data, cases):
    table = pwv.retrieve(
        cases / "hamburg_delay.csv",
        met=[data / "more/met/exports/produkt_p0_*", data / "models/gpt3_5.grd"],
        stations=cases / "hamburg_stations.csv",
        titles={"time": "MESS_DATUM"},
    )
    assert table.iwv[0] == pytest.approx(7.16, abs=0.01)


def test_delays_equal_their_text(data, cases):
    own = np.loadtxt(data / "more/delays/gamit/pwv_tjjd.txt", comments="*")
    gamit = pwv.read_delays(data / "more/delays/gamit")
    assert times(gamit) == pd.date_range("2017-06-05", "2017-06-06", freq="30min").tolist()
    np.testing.assert_allclose(gamit[["ztd", "ztd_sigma", "zhd"]], own[:, [5, 7, 12]] / 1000)
    row = pwv.read_delays(cases / "rtklib.pos.stat").iloc[0]
    start = pd.Timestamp("1980-01-06", tz="UTC") + pd.Timedelta(weeks=2183, seconds=148269 - 18)
    assert (row.time, row.ztd, row.ztd_sigma) == (start, 2.0907, 0.12)
    row = pwv.read_delays(cases / "copernicus_gnss.csv").iloc[0]
    assert row[["ztd", "ztd_sigma", "iwv", "height", "height_ellipsoid"]].tolist() == pytest.approx(
        [2.2901, 0.002, 22.1, 619.2, 666]
    )
    book = pwv.read_delays(cases / "delays.xlsx")
    assert times(book)[:2] == pd.to_datetime(["2020-07-14 00:00", "2020-07-14 01:00"]).tolist()
    assert [book.ztd[0], book.temperature[0]] == pytest.approx([2.4312, 292.55])


def test_sirgas_agrees_with_its_own_water_vapour(data):
    table = pwv.retrieve(
        data / "more/delays/tables/BOMJ*",
        stations=data / "more/stations/SIRGAS*",
        geoid=data / "models/egm96_15.gtx",
    )
    assert (table.iwv - table.iwv_reported)[table.usable].median() == pytest.approx(0, abs=1)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sinex_unknown_ellipsoidal_height.tro", {"height": 105, "height_ellipsoid": np.nan}),
        ("sinex_eccentricity.tro", {"height_ellipsoid": 142.46}),
        ("sinex_ginan_gradients.tro", {"gradient_north": -0.0003, "gradient_east": 0.0005}),
        ("sinex_ngl_gradients.trop", {"gradient_north": 0.001, "gradient_east": -0.002}),
        ("sinex_gogps.tro", {"latitude": 46.877, "height_ellipsoid": 956.35}),
        ("sinex_vapour_pressure.tro", {"relative_humidity": 1000 / oracle.saturation(288.0)}),
    ],
)
def test_sinex_of_further_producers(name, expected, cases):
    row = pwv.read_delays(cases / name).iloc[0]
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4, nan_ok=True)


@pytest.mark.parametrize("name", ["era5_arco_level_unit.nc", "era5_expver.nc"])
def test_further_layouts_of_era5(name, cases):
    own = xr.load_dataset(cases / name).isel(latitude=0, longitude=0).sortby("level")
    humidity = own.q.max("expver") if "q" in own else own.specific_humidity
    expected = 100 / 9.81 * humidity.integrate("level")
    lowest = float(own["z" if "z" in own else "geopotential"].min()) / 9.81
    fields = pwv.reanalysis_fields(cases / name, height=lowest)
    np.testing.assert_allclose(fields.iwv[:, 0, 0], expected, rtol=0.02)


def test_a_geoid_in_a_folder_with_a_comma(data, tmp_path):
    (folder := tmp_path / "grids, old").mkdir()
    grid = shutil.copy(data / "models/egm96_15.gtx", folder)
    row = pwv.read_stations(data / "more/stations/WTZR*", geoid=grid).iloc[0]
    assert row.height_ellipsoid - row.height == pytest.approx(46.81, abs=0.01)


def test_gzip_members_whose_header_crosses_a_block(cases, write):
    path = cases / "two_members_split_header.txt.gz"
    plain = pwv.inspect(write("plain.txt", gzip.decompress(path.read_bytes())))
    assert pwv.inspect(path).rows[0] == plain.rows[0] > 0


@pytest.mark.parametrize("heights", [True, False])
def test_real_profiles_never_show_the_wrong_scale(heights, data):
    soundings = pwv.read_soundings(
        [data / "more/soundings/igra2", data / "more/central-europe-2022/sonde.csv.gz"]
    )
    soundings = soundings[np.flatnonzero(soundings.integrate().usable)[::100]]
    settled = 0
    for sounding in soundings:
        levels = sounding.levels[
            ["pressure", "relative_humidity", "geopotential_height"][: 2 + heights]
        ]
        kelvin = sounding.levels.temperature
        for written in (kelvin - 273.15, 1.8 * kelvin - 459.67):
            found = pwv.inspect(levels.assign(temperature=written))
            if found.status[0] == "read":
                is_celsius = "'temperature' in °C" in found.reading[0]
                assert is_celsius == (written[0] == kelvin[0] - 273.15)
                settled += 1
    assert settled > (1.9 if heights else 1.5) * len(soundings)
