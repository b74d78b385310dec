"""Each row of ../shared/cases/README.md, on the real files that it names."""

import gzip
import shutil

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from more_samples import FILES, WYOMING_HEAD, WYOMING_ROWS, rows

import pwv


@pytest.fixture(scope="module")
def find(data):
    def call(pattern):
        folders = data / "users", data.parent / "cases" / "small"
        (path,) = (path for folder in folders for path in folder.rglob(pattern))
        return path

    return call


def lines_of(path):
    content = path.read_bytes()
    content = gzip.decompress(content) if path.suffix == ".gz" else content
    return content.decode("latin-1").split("\n")


def clock(time):
    return f"{time:%F %T}"


# The separator, the rows, the places of pressure, temperature and humidity, and the case's IWV.
SOUNDINGS = {
    "*CU_JEAN*": (None, slice(3, None), (1, 2, 3), "%", 11.04),
    "*UQAM-Sorel*": (None, slice(3, None), (1, 2, 3), "%", 14.62),
    "MaleMaldives*": (None, slice(39, None), (7, 2, 8), "K", 55.28),
    "F2012*": (",", slice(902, None), (20, 21, 22), "%", 56.56),
    "wyoming_five*": (None, slice(4, None), (0, 1, 2), "C", 29.24),
    "20240601*_sonde.log": (",", slice(1, None), (11, 9, 10), "%", 29.4),
    "autorx_gaps*": (",", slice(1, None), (11, 9, 10), "%", 29.4),
    "autorx_inf*": (",", slice(1, None), (11, 9, 10), "%", 29.4),
    "autorx_rh*": (",", slice(1, None), (11, 9, 10), "%", 29.4),
    "profile.asc": (",", slice(1, None), (0, 1, 2), "C", 29.4),
}


@pytest.mark.parametrize("name", SOUNDINGS)
def test_a_sounding_equals_the_integral_of_its_text(name, find):
    separator, chosen, places, unit, stated = SOUNDINGS[name]
    cells = (line.split(separator) for line in lines_of(find(name))[chosen] if line.strip())
    table = pd.DataFrame([[row[place] for place in places] for row in cells])
    pressure, temperature, moist = table.apply(pd.to_numeric, errors="coerce").to_numpy(float).T
    if unit == "K":
        temperature, moist = temperature - 273.15, moist - 273.15
    if unit == "%":
        moist = np.where((moist >= 0) & (moist < 200), moist, np.nan)
    humidity = {"humidity" if unit == "%" else "dewpoint": moist}
    row = pwv.read_soundings(find(name)).integrate().iloc[0]
    assert row.usable
    assert row.iwv == pytest.approx(oracle.plain_iwv(pressure, temperature, **humidity), rel=0.01)
    assert row.iwv == pytest.approx(stated, rel=0.01)


def test_the_launches_of_intermet_and_meisei(find):
    jean, sorel = (pwv.read_soundings(find(n)).integrate().iloc[0] for n in ("*JEAN*", "*Sorel*"))
    assert (clock(jean.time), clock(sorel.time)) == ("2022-03-15 00:11:16", "2022-02-03 00:56:49")
    assert [jean.latitude, jean.longitude] == pytest.approx([45.324667, -73.26625])
    assert [sorel.latitude, sorel.longitude] == pytest.approx([46.0301, -73.110267])
    makassar = pwv.read_soundings(find("F2012*"), timezone="+08:00").integrate().iloc[0]
    assert clock(makassar.time) == "2012-03-30 23:30:05"


def test_a_dropsonde_of_aspen(find):
    with xr.open_dataset(path := find("caesar*")) as file:
        values = [file[name].to_numpy().astype(float) for name in ("pres", "tdry", "dp")]
    (iwv,) = pwv.read_soundings(path).integrate().iwv
    assert [iwv, iwv] == pytest.approx([oracle.plain_iwv(*values), 9.11], rel=0.01)


def test_the_soundings_of_china(find):
    table = pwv.read_soundings(path := find("S2020*")).integrate()
    text = pd.read_csv(path, sep=r"\s+", na_values=999999)
    levels = text.groupby(["Station_Id_C", "Day_Data", "Hour_Data"])[["PRS_HWC", "TEM", "DPT"]]
    expected = np.array([oracle.plain_iwv(*own.to_numpy().T) for _, own in levels])
    table = table.sort_values(["station", "time"])
    assert table.usable.tolist() == [True, False, True, True, True, True]  # one has -89.9 °C
    assert table.iwv[table.usable].tolist() == pytest.approx(expected[table.usable], rel=0.01)


def test_bufkit_agrees_with_its_own_precipitable_water(find):
    stated = [float(line.split()[5]) for line in lines_of(find("hrrr*")) if "PWAT =" in line]
    table = pwv.read_soundings(find("hrrr*")).integrate()
    assert table.usable.all()
    assert table.iwv.tolist() == pytest.approx(stated, rel=0.01)


@pytest.mark.parametrize("name", ["2021*_sonde.log", "autorx_nop*"])
def test_a_log_without_pressure_says_so(name, find):
    with pytest.raises(pwv.ReadError, match="'pressure' has no pressure in any row"):
        pwv.read_soundings(find(name))


def test_an_extension_does_not_hide_data(find, tmp_path):
    for name in ("20240601*_sonde.log", "profile.asc"):
        shutil.copy(find(name), tmp_path)
    (tmp_path / "wget.log").write_text("--2020-01-01 12:00:00--  saved [1234/1234]\n")
    assert pwv.read_soundings(tmp_path).integrate().iwv.tolist() == pytest.approx([29.4] * 2, 0.01)


CELSIUS = {"units": {"temperature": "degC"}}


@pytest.mark.parametrize(
    ("name", "options", "first", "rows", "site"),
    [
        ("tz_source.csv", {"timezone": "-06:00"}, "2023-01-01 06:54:00", 2, None),
        ("utc_unit.csv", {}, "2023-01-01 00:54:00", 2, None),
        ("LCD*", {}, "2023-01-01 06:00:00", None, (40.8508, -96.7475, 362.7)),
        ("test_psm4_full*", CELSIUS, "2023-01-01 07:00:00", 8760, None),
        ("723170TYA*", {}, "1980-04-01 06:00:00", 8760, (36.1, -79.95, 273)),
        ("test_read_psm4*", {}, "2023-01-01 07:00:00", 17520, (40.53, -108.54, 2168)),
        ("2020100106_metars*", {"only": "KDEN"}, "2020-10-01 05:53:00", 1, (39.85, -104.65, 1640)),
        ("cdm_core*", {}, "2001-09-16 06:00:00", 25, (-20.55, 31.083, 700)),
        ("observations_current*", {}, "2020-04-05 08:00:00", 25, None),
        ("hyy2024*", {}, "2024-01-10 00:00:00", 1440, None),
        ("comment.21m", {}, "2021-05-31 23:59:42", 4, None),
    ],
)
def test_surface_meteorology(name, options, first, rows, site, find):
    table = pwv.read_met(find(name), **options)
    assert (clock(table.time[0]), len(table)) == (first, rows or len(table))
    assert table.temperature.dropna().between(235, 315).all()
    if site:
        assert table[["latitude", "longitude", "height"]].iloc[0].tolist() == pytest.approx(site)


def test_lcd_has_the_times_of_its_reports(find):
    table = pwv.read_met(find("LCD*")).set_index("time")
    assert table.pressure["2023-01-02 02:54Z"] == 972.7  # the row of 20:54 on 1 January


def test_nsrdb_is_reduced_from_its_own_height(find):
    table = pwv.retrieve(find("z_nsrdb.csv"), met=find("test_read_psm4*"))
    assert table.iwv[0] == pytest.approx(11.98, abs=0.05)


def test_water_vapour_in_metres(find, warned):
    with pytest.raises(pwv.ReadError, match=r"given in mm, but .* only in m: .*'iwv': 'm'"):
        pwv.intercompare(find("COMO*"), find("LECO*"))
    overall = pwv.intercompare(find("COMO*"), find("LECO*"), units={"iwv": "m"}).summary["overall"]
    assert [overall["bias"], overall["sd"]] == pytest.approx([-0.19, 0.72], abs=0.005)
    assert "not used" not in warned.text


def test_water_vapour_in_centimetres(data):
    table = pwv.read_delays(data / "networks/amazon", only="CDN2", end="2012-01-01")
    assert table.iwv[0] == pytest.approx(52.9)


@pytest.mark.parametrize("zhd", [None, "supplied"])
def test_a_tables_own_hydrostatic_delay(zhd, find, data):
    (grid,) = data.rglob("gpt3*")
    row = pwv.retrieve(find("UNR*"), met=grid, zhd=zhd, only="34A2").iloc[0]
    assert (row.zhd, row.zhd_model, row.met_source) == (1.851, "supplied", "file")
    assert row.iwv_sigma_pressure < 1


def test_joined_rinex_files_keep_their_own_columns(find):
    assert pwv.read_met(find("joined.21m")).pressure.tolist() == [951.3, 951.4, 951.5, 951.6] * 2


def test_the_truth_of_a_simulation_is_no_input(simulated):
    assert (
        pwv.compare(simulated).summary["overall"]["n"]
        == (pwv.compare(simulated / "sonde", simulated / "gnss").summary["overall"]["n"])
    )


@pytest.mark.parametrize(("warmer", "is_reported"), [(0.3, False), (1.0, True)])
def test_graw_is_read_by_its_relative_humidity(warmer, is_reported, write, warned):
    head = "Time\tP\tT\tHu\tDew (C)\n[sec]\t[hPa]\t[°C]\t[%]\t[°C]\n".replace("Dew (C)", "Dewp")
    cells = [line.split() for line in rows("{s} {p} {t} {rh:.2f} {td}").splitlines()]
    body = "".join("\t".join([*own[:4], f"{float(own[4]) + warmer}\n"]) for own in cells)
    pressure, celsius, humidity = np.array(cells, float).T[1:4]
    (iwv,) = pwv.read_soundings(write("graw.txt", head + body)).integrate().iwv
    assert iwv == pytest.approx(oracle.plain_iwv(pressure, celsius, humidity=humidity), rel=0.003)
    assert ("disagree" in warned.text) == is_reported


def test_a_ground_that_is_only_assumed_gets_a_note(write):
    high = "".join(WYOMING_ROWS.splitlines(keepends=True)[2:])
    row = pwv.read_soundings(write("a.txt", WYOMING_HEAD + high)).integrate().iloc[0]
    assert (row.pressure, row.usable) == (850, True)
    assert "surface_unmarked" in row["flags"]


def test_junk_before_the_header_of_ngl(data):
    assert len(pwv.read_delays(data / "networks/ngl")) == 303_049  # their solution lines


def test_gnss_delays_in_bufr(find):
    table = pwv.read_delays([find("gps_zenith.bufr"), find("GPSR_work.bufr")])
    first = table.groupby("station").ztd.first()
    assert (len(table), first["AQUI"], first["NCAS"]) == pytest.approx((98, 2.1861, 2.4125))


def test_radiometers(find):
    assert pwv.read_table(find("*_lv2.csv*")).iwv.tolist() == pytest.approx(
        [20.4, 19.77, 20.69, 20.12]
    )
    table = pwv.read_table(path := find("21021700.IWV"))
    count, least, most = np.fromfile(path, "<u4,<f4,<f4", 1, offset=4)[0]
    assert [len(table), table.iwv.min(), table.iwv.max()] == pytest.approx(
        [count, least, most], 1e-4
    )
    assert f"{table.time[0]:%F %H}" == "2021-02-17 00"


def test_a_list_beside_the_delays_places_the_sondes(write, caplog):
    write("in/sonde.txt", FILES["China Meteorological Administration"][2])
    write("in/list.txt", f"XXM00099001  48.1900   15.0000  200.0    {'A':31}1950 2021   1000\n")
    times = pd.date_range("2021-05-31 22:00", periods=9, freq="15min")
    delays = "".join(
        f"ABCD,{t},{2.37 + i / 1e3},48.19,15,200,990,288\n" for i, t in enumerate(times)
    )
    path = write("in/ztd.csv", "station,time,ztd,lat,lon,height,pressure,temperature\n" + delays)
    caplog.set_level("INFO")
    assert len(pwv.compare(path.parent).pairs) == 1
    assert "station positions in 1 file: list.txt" in caplog.text


def test_ids_join_across_leading_zeros(find):
    table = pwv.retrieve(find("z_dwd.csv"), met=find("10minuten*"), stations=find("dwdst.csv"))
    assert table.usable.all()
    assert table.pressure[0] == pytest.approx(969.5, abs=1)


def test_the_lists_of_ghcnh(find):
    table = pwv.read_stations(find("ghcnh*.csv.gz"), on_error="skip").set_index("station")
    assert len(table) == 38_868  # two more have a latitude of over 100°
    text = pwv.read_stations(find("ghcnh*.txt.gz")).set_index("station")
    assert table.other_ids["ACM00078861"] == text.other_ids["ACM00078861"] == "78861"


def test_spc_without_its_end(write, warned):
    whole = FILES["SPC"][2]
    found, expected = (
        pwv.read_soundings(write("a.txt", text)).integrate().iloc[0]
        for text in (whole.replace("%END%", ""), whole)
    )
    assert (found.usable, found.iwv) == (True, expected.iwv)
    assert "has no %END%" in warned.text


def test_two_columns_of_one_table(find):
    result = pwv.intercompare(find("truth_compare*"), titles={"iwv": ["pwv_rad", "pwv_ours"]})
    overall = result.summary["overall"]
    assert [overall[key] for key in ("n", "bias", "sd")] == pytest.approx(
        [2030, -0.45, 3.56], abs=0.005
    )
    assert result.summary["warnings"] == []


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["era_one_t.nc", "era_one_q.nc", "era_one_z.nc"], 30.16),
        (["era_rh.nc"], 30.2),
        (["era_date.nc"], 30.16),
    ],
)
def test_small_files_of_era5(names, expected, find):
    table = pwv.reanalysis_columns(list(map(find, names)), stations=find("st.csv"))
    assert table.iwv[0] == pytest.approx(expected, rel=0.01)


def test_a_zip_from_the_climate_data_store(find):
    table = pwv.retrieve(find("ztd.csv"), met=find("cds_zip.nc"), stations=find("st.csv"))
    assert table.iwv[0] == pytest.approx(23.17, abs=0.05)


def test_a_surface_geopotential_is_the_ground_of_a_models_profile(find):
    with xr.open_dataset(path := find("*bucharest_gdas1.nc")) as file:
        lowest = file.height[:, 0] + file.sfc_geopotential / 9.80665
    heights = pwv.read_soundings(path).levels.groupby("time").geopotential_height.first()
    assert heights.tolist() == pytest.approx(lowest.to_numpy(), abs=0.5)


def test_sinex_with_the_id_in_lower_case_in_its_header(data):
    table = pwv.read_delays(data.parent / "cases/scripts/files/lower_case_id/lower.zpd")
    assert table.latitude[0] == pytest.approx(36.464, abs=0.001)


def test_suominets_real_time_file(data):
    text = pd.read_csv(path := data / "networks/kitt/KITTnrt_2016.plot.gz", sep=r"\s+", header=None)
    expected = text.groupby(1)[5].last() / 1000
    assert pwv.read_delays(path).ztd.tolist() == pytest.approx(expected.tolist())
