"""`fetch`, against a server on loopback."""

import base64
import gzip
import re
from datetime import datetime
from pathlib import Path

import mirror as m
import numpy as np
import pandas as pd
import pytest
import samples
from helpers import day_of_delays, files_in

import pwv
from pwv.download.cache import cache_folder

UZHL = (48.632, 22.2976, 232.0)
PAIR = ("fetch", "--sonde", "uzhhorod", "--gnss", "uzhl", "--start", 2006, "--end", 2008, "-o", "d")
CALL = (*PAIR, "--no-barometer", "--no-histories")
YEAR, FILE = m.ngl_path("UZHL", 2007), Path("d/gnss/UZHL.2007.trop.zip")


def names(folder="d"):
    return sorted(path.relative_to(folder).as_posix() for path in files_in(folder))


def test_the_folder(server, cli, waits):
    assert cli(*CALL).status == 0
    assert names() == [
        "CREDITS.md",
        *(f"gnss/UZHL.{year}.trop.zip" for year in (2006, 2007, 2008)),
        "sonde/UPM00033631-data.txt.zip",
        "stations.csv",
        "us_nga_egm96_15.tif",
    ]
    assert FILE.read_bytes() == server.files[YEAR]
    assert pd.read_csv("d/stations.csv").to_numpy().tolist() == [
        ["UPM00033631", 48.633, 22.267, 118, 158],
        ["UZHL", 48.632, 22.2976, 192, 232],
    ]
    credits = Path("d/CREDITS.md").read_text()
    assert (credits.count("- Terms:"), credits.count("Nevada Geodetic")) == (3, 1)
    assert all(a.headers["User-Agent"].startswith(f"pwv/{pwv.__version__}") for a in server.asked)
    assert len(waits) == len(server.asked) - 3  # before each but the first request to a host
    assert 0 < max(waits) <= 0.5


@pytest.mark.parametrize("validators", [True, False])
def test_a_second_run_transfers_nothing(validators, server, cli):
    server.validators = validators
    cli(*CALL)
    before, stamp = files_in("d"), FILE.stat().st_ctime_ns
    server.asked.clear()
    Path("d/gnss/UZHL.2006.trop.zip").unlink()
    assert cli(*CALL).status == 0
    assert [asked.status for asked in server.asked] == [304] * 4 * validators
    assert (files_in("d"), FILE.stat().st_ctime_ns) == (before, stamp)


def test_what_changed_or_was_damaged_comes_again(server, cli):
    cli(*CALL)
    server.files[YEAR] = m.ngl_year("UZHL", UZHL, m.steady_delays("2007-01-01", 3))
    next(cache_folder().glob("*/UZHL.2008.*")).write_bytes(b"damaged")
    assert "2 newly downloaded" in cli(*CALL).err
    assert FILE.read_bytes() == server.files[YEAR]
    assert Path("d/gnss/UZHL.2008.trop.zip").read_bytes() == server.files[m.ngl_path("UZHL", 2008)]


@pytest.mark.parametrize("status", [429, 503])
def test_a_bad_moment_is_waited_out(status, server, cli, waits):
    server.mishaps[YEAR] = [(status, {"Retry-After": "7"}), (status, {})]
    assert cli(*CALL).status == 0
    assert server.statuses(YEAR) == [status, status, 200]
    assert [wait for wait in waits if wait > 0.5] == [7, 2]


@pytest.mark.parametrize(
    ("ranges", "lengths", "statuses"),
    [(True, True, [200, 206]), (False, True, [200, 200]), (True, False, [200, 200])],
)
def test_a_cut_body_is_completed(ranges, lengths, statuses, server, cli):
    server.mishaps[YEAR], server.ranges, server.lengths = ["cut"], ranges, lengths
    assert cli(*CALL).status == 0
    assert server.statuses(YEAR) == statuses
    assert FILE.read_bytes() == server.files[YEAR]


@pytest.mark.parametrize("changed", [False, True])
def test_a_later_run_resumes_unless_the_file_changed(changed, server, cli):
    server.mishaps[YEAR] = ["cut"] * 5
    assert (cli(*CALL).status, FILE.exists()) == (3, False)
    if changed:
        server.files[YEAR] = m.ngl_year("UZHL", UZHL, m.steady_delays("2007-03-01"))
    assert cli(*CALL).status == 0
    assert server.statuses(YEAR)[-1] == (200 if changed else 206)
    assert FILE.read_bytes() == server.files[YEAR]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "does not have it (404)"),
        ((503, {}), "503 Service Unavailable"),
        ((429, {"Retry-After": "3600"}), "a wait of 3600 s"),
        ((403, {}), "403 Forbidden"),
        ((302, {"Location": "https://login.invalid/in"}), "a web page instead of the file"),
        ((302, {"Location": YEAR}), "redirects too many times"),
        ((302, {"Location": "file:///nothing"}), ""),
        (b"", "is not GNSS delays"),
        (b"No such station\n", "is not GNSS delays"),
        (("OTHR", "2007-01-01"), "of the station OTHR, not UZHL"),
        (("UZHL", "2006-12-30"), "and not 2007"),
    ],
)
def test_a_year_that_fails_is_listed_and_the_rest_goes_on(answer, cause, server, cli):
    server.files["/login.invalid/in"] = m.LOGIN_PAGE
    if answer is None:
        del server.files[YEAR]
    elif isinstance(answer, bytes):
        server.files[YEAR] = answer
    elif isinstance(answer[0], str):
        server.files[YEAR] = m.ngl_year(answer[0], UZHL, m.steady_delays(answer[1], 1))
    else:
        server.mishaps[YEAR] = [answer] * 20
    status, _, err = cli(*CALL)
    (line,) = [line for line in err.splitlines() if "delays of UZHL in 2007" in line]
    assert (status, cause in line) == (3, True), err
    assert names("d/gnss") == ["UZHL.2006.trop.zip", "UZHL.2008.trop.zip"]


def test_python_raises_after_the_rest(server):
    with pytest.raises(pwv.ReadError, match="UZHL in 2009"):
        pwv.fetch("d", gnss="UZHL", start=2008, end=2009)
    assert names("d/gnss") == ["UZHL.2008.trop.zip"]
    done = pwv.fetch("d", gnss="UZHL", start=2008, end=2009, on_error="skip")
    assert (len(done.files), done.downloaded, len(done.problems)) == (2, 0, 1)


def test_a_host_that_stays_down_is_left_alone(server, cli):
    server.gate = lambda request: (503, {}) if "/trop/" in request.path else None
    status, _, err = cli("fetch", "--gnss", "UZHL", "--start", 2000, "--end", 2008, "-o", "d")
    assert (status, err.count("was not requested")) == (1, 5)


def test_the_older_solution_serves_with_a_warning(server, cli):
    server.files[YEAR.replace("/IGS20", "")] = server.files.pop(YEAR)
    status, _, err = cli(*CALL)
    assert (status, "in 2007 are from NGL's older IGS14" in err) == (0, True)


def test_a_dry_run(server, cli):
    status, out, _ = cli(*CALL, "--dry-run")
    assert (status, len(out.split()), f"https:/{YEAR}" in out) == (0, 5, True)
    assert (len(server.asked), Path("d").exists()) == (2, False)


def test_names_from_a_server_stay_in_the_folder(server, cli, tmp_path):
    server.files[m.NGL_LIST] += m.ngl_list(("../x", 48.633, 22.267, 158, 1999, 2024))
    server.mishaps[YEAR] = [(302, {"Location": "/other/..%2F..%2Fx.zip"})]
    server.files["/other/..%2F..%2Fx.zip"] = server.files[YEAR]
    assert cli(*CALL[:4], "nearest", *CALL[5:]).status == 0
    assert all(name.startswith("d/") for name in names(tmp_path))
    assert FILE.exists()


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["--sonde", "lagos", "--start", 1970], 2, "NIM00065201 (LAGOS/IKEJA, 1953-1975), NIM"),
        (["--sonde", "lagos", "--start", 2012, "--dry-run"], 0, "add --gnss ULAG"),
        (["--sonde", "uzhorot", "--start", 2008], 2, "Similar names are UZHHOROD"),
        (["--sonde", 33631, "--start", 2008, "--end", 2008], 0, "of the days: add --gnss UZHL"),
        (["--gnss", "UZHL00UKR", "--start", 2008, "--end", 2008], 0, "add --sonde UPM00033631"),
        (["--sonde", 33631, "--start", 2012], 1, "no data in that period, only from 2008"),
        (["--gnss", "nearest", "--start", 2008], 2, "needs a station of the other kind"),
        (["--gnss", "UZHL"], 2, "--start"),
        (["--gnss", "UZHL", "--start", 2100], 2, "in the future"),
        ([], 2, "name a radiosonde"),
    ],
)
def test_naming(arguments, status, said, server, cli):
    outcome = cli("fetch", *arguments, "-o", "d")
    assert (outcome.status, said in outcome.err) == (status, True), outcome.err


def test_a_users_rows_in_stations_csv_stay(server, cli, write):
    own = (
        "station,latitude,longitude,height,height_ellipsoid,note\nUZHL00UKR,48.6,22.3,191.5,,roof\n"
    )
    path = write("d/stations.csv", own)
    cli(*CALL)
    assert path.read_text() == own + "UPM00033631,48.633,22.267,118.0,158.0,\n"


def test_recent_soundings_come_from_the_small_file(server, cli, monkeypatch):
    monkeypatch.setattr("pwv.download.file_requests.now", lambda: datetime(2008, 6, 1))
    recent = m.IGRA + "access/data-y2d/UPM00033631-data-beg2007.txt.zip"
    server.files[recent] = server.files[m.igra_path("UPM00033631")]
    assert cli("fetch", "--sonde", "uzhhorod", "--start", 2008, "-o", "d").status == 0
    assert names("d/sonde") == ["UPM00033631-data-beg2007.txt.zip"]


def test_wyoming(server, cli):
    def sounding(latitude, launch):
        titles = (
            "time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,"
            "dew point temperature_C,ice point temperature_C\n"
        )
        levels = [(1000, 118, 10), (850, 1450, 2), (700, 3000, -8), (500, 5500, -25)]
        rows = [f"{launch},22.27,{latitude},{p},{z},{t},{t - 5},{t - 5}\n" for p, z, t in levels]
        return (titles + "".join(rows)).encode()

    path = "/weather.uwyo.edu/wsgi/sounding?datetime=2008-01-0{}:00:00&id=33631&type=TEXT:CSV"
    server.files[path.format("1%2000")] = sounding(48.63, "2007-12-31 22:45:00")
    server.files[path.format("1%2012")] = sounding(48.63, "2008-01-01 11:15:00")
    server.files[path.format("2%2000")] = sounding(35.18, "2008-01-01 23:15:00")
    server.lengths, server.mishaps[path.format("1%2012")] = False, ["cut"]
    call = ("fetch", "--sonde", 33631, "--sonde-source", "wyoming", "-o", "d", "--start")
    status, _, err = cli(*call, "2008-01-01", "--end", "2008-01-02")
    assert (status, "another station, 1496 km away" in err, "12 UTC: the" in err) == (3, True, True)
    assert Path("d/sonde/33631_2008-01-01T12Z.csv").read_bytes().count(b"\n") == 5
    found = pwv.read_soundings("d/sonde").metadata
    assert (set(found.station), found.launch_time.dt.hour.tolist()) == ({"33631"}, [22, 11])
    assert cli(*call, 2008, "--end", 2008).status == 2


def test_the_igs_through_netrc(server, cli, write, monkeypatch):
    server.files["/files.igs.org/pub/station/general/IGSNetwork.csv"] = (
        b"#StationName,X,Y,Z,Latitude,Longitude,Height\nUZHL00UKR,1,2,3,48.632,22.2976,232.0\n"
    )
    base = "/cddis.nasa.gov/archive/gnss/products/troposphere/zpd/2023/00"
    files = {
        1: f"{base}1/uzhl0010.23zpd.gz",
        2: f"{base}2/IGS0OPSFIN_20230020000_01D_05M_UZHL00UKR_TRO.TRO.gz",
    }
    for day, path in files.items():
        server.files[path] = m.ngl_day("UZHL", UZHL, m.steady_delays(f"2023-01-0{day}", 1))
    server.files["/urs.earthdata.nasa.gov/in"] = m.LOGIN_PAGE
    secret = "Basic " + base64.b64encode(b"me:secret").decode()

    def gate(request):
        if request.path.startswith("/cddis") and request.headers["Cookie"] != "in=1":
            gate.wanted = request.path
            return 302, {"Location": "https://urs.earthdata.nasa.gov/in"}
        if request.path.startswith("/urs") and request.headers["Authorization"] == secret:
            return 302, {"Location": f"https:/{gate.wanted}", "Set-Cookie": "in=1; Path=/"}
        return None

    server.gate = gate
    call = ("fetch", "--gnss", "uzhl", "--gnss-source", "igs", "-o", "d")
    call += ("--start", "2023-01-01", "--end", "2023-01-02")
    monkeypatch.setenv("NETRC", str(write("netrc", "machine other login me password secret\n")))
    status, _, err = cli(*call)
    assert (status, "login for urs.earthdata.nasa.gov into ~/.netrc" in err) == (1, True)
    assert not any("Authorization" in asked.headers for asked in server.asked)
    write("netrc", "machine 127.0.0.1 login me password secret\n")
    assert cli(*call).status == 0
    assert len(pwv.read_delays("d/gnss")) == 48


def test_the_line_in_the_warning_brings_the_pressure(server, cli, write):
    rows = m.steady_delays("2008-01-01")
    table = rows[["ztd"]].assign(station="MINE", latitude=48.63, longitude=22.3)
    write("my data/a.csv", table.assign(height_ellipsoid=160.0).rename_axis("time").to_csv())
    places = {"UPI0000NONE": (48.63, 22.3, 110), "UPI0000UKLU": (48.64, 22.26, 120)}
    lines = [m.noaa_line(station, "AIRPORT", *place) for station, place in places.items()]
    server.files[m.GHCNH + "doc/ghcnh-station-list.txt"] = "".join(lines).encode()
    pressures = pd.Series(1000 + np.sin(np.arange(48) / 7).round(1), rows.index)
    lone = pressures.where(np.arange(48) == 0)
    for (station, place), values in zip(places.items(), (lone, pressures), strict=True):
        server.files[m.ghcnh_path(station, 2008)] = m.ghcnh_year(station, place, values)

    assert "`pwv fetch --barometer -o 'my data'`" in cli("retrieve", "my data").err
    assert not server.asked
    assert cli("fetch", "--barometer", "--no-geoid", "-o", "my data").status == 0
    assert names("my data/met") == ["GHCNh_UPI0000UKLU_2008.psv"]
    assert "`pwv fetch --geoid -o 'my data'`" in cli("retrieve", "my data").err
    assert "`pwv fetch --geoid -o DIR`" in "".join(pwv.retrieve("my data").attrs["warnings"])
    assert cli("fetch", "--geoid", "-o", "my data").status == 0
    found = pwv.retrieve("my data")
    assert found.usable.all()
    np.testing.assert_allclose(found.pressure, pressures, atol=1e-6)  # both are 120 m high


def test_urls_go_to_the_mirror_too(server):
    server.files["/producer.invalid/a.gz"] = gzip.compress(samples.igra(1).encode())
    assert len(pwv.read_soundings("https://producer.invalid/a.gz")) == 1


@pytest.mark.parametrize(
    ("others", "given"),
    [
        (["--gnss", "UZHL", "--start", 2008], ["--sonde-source", "wyoming"]),
        (["--gpt3"], ["--gnss-source", "igs"]),
        (["--gpt3"], ["--start", 2008]),
        (["--gnss", "UZHL", "--sonde", 33631, "--start", 2008], ["--max-distance", 5]),
    ],
)
def test_an_option_without_effect_is_reported(others, given, server, cli):
    call = ("fetch", *others, "--dry-run", "-o", "d")
    assert "was not used" not in cli(*call).err
    assert re.search(rf"{given[0]}.* was not used", cli(*call, *given).err)


def test_an_archive_of_unknown_length(server):
    server.lengths, server.files["/a.zip"] = (
        False,
        m.zipped({"a.csv": day_of_delays().to_csv(index=False)}),
    )
    assert len(pwv.read_delays(f"zip://*.csv::{server.url}/a.zip")) == 96
