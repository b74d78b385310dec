"""Barometers, weather models, equipment histories, and addresses that users replace."""

import gzip
import threading
from pathlib import Path

import mirror as m
import numpy as np
import pandas as pd
import pytest

import pwv

PAIR = ("fetch", "--sonde", 33631, "--gnss", "UZHL", "--start", 2008, "--end", 2008, "-o", "d")


def add_barometer(server):
    place = 48.64, 22.26, 120
    line = m.noaa_line("UPI0000UKLU", "AIRPORT", *place)
    pressures = pd.Series(1000.0, pd.date_range("2008", periods=48, freq="h"))
    server.files[m.GHCNH + "doc/ghcnh-station-list.txt"] = line.encode()
    server.files[m.ghcnh_path("UPI0000UKLU", 2008)] = m.ghcnh_year("UPI0000UKLU", place, pressures)


def test_a_comparison_gets_a_barometer_unless_told_not_to(server, cli):
    add_barometer(server)
    assert (cli(*PAIR, "--no-barometer").status, Path("d/met").exists()) == (0, False)
    assert (cli(*PAIR[:1], *PAIR[3:]).status, Path("d/met").exists()) == (0, False)
    assert cli(*PAIR).status == 0
    assert Path("d/met/GHCNh_UPI0000UKLU_2008.psv").exists()


def test_a_missing_barometer_is_an_error_only_if_it_was_asked_for(server, cli):
    add_barometer(server)
    del server.files[m.ghcnh_path("UPI0000UKLU", 2008)]
    status, _, err = cli(*PAIR)
    assert (status, "1 year of a barometer could not be downloaded" in err) == (0, True)
    assert cli(*PAIR, "--barometer").status == 3


def test_hosts_are_asked_at_once_and_each_for_one_file_at_a_time(server, cli):
    both, active, most = threading.Barrier(2, timeout=20), [], []

    def gate(request):
        active.append(host := request.path.split("/")[1])
        most.append(active.count(host))
        if request.path in (m.igra_path("UPM00033631"), m.ngl_path("UZHL", 2006)):
            both.wait()
        active.remove(host)

    server.gate = gate
    assert cli(*PAIR[:6], 2006, *PAIR[7:]).status == 0
    assert (both.broken, max(most)) == (False, 1)


def test_vmf_grids_come_with_their_orography(server, cli, data):
    for path, name in {
        "trop_products/GRID/5x5/VMF3/VMF3_OP/2018/VMF3_20181125.H00": "VMF3_20181125.H00.gz",
        "station_coord_files/orography_ell_5x5": "orography_ell_5x5.gz",
    }.items():
        packed = (data / "weather-models/vmf3-5x5" / name).read_bytes()
        server.files[f"/vmf.geo.tuwien.ac.at/{path}"] = gzip.decompress(packed)
    time = "2018-11-25T00:00:00"
    status, _, err = cli("fetch", "--vmf", "5x5", "--start", time, "--end", time, "-o", "d")
    assert status == 0, err
    delays = pd.DataFrame({"station": ["AAAA"], "time": time, "ztd": 2.4, "temperature": 280.0})
    delays = delays.assign(latitude=48.6, longitude=22.3, height=190.0, height_ellipsoid=230.0)
    expected = pwv.retrieve(delays, met=data / "weather-models/vmf3-5x5")
    assert pwv.retrieve(delays, met="d/met").zhd[0] == expected.zhd[0] > 2


def add_histories(server):
    server.files[m.NGL_STEPS] = (
        b"UZHL  08JAN02  1  Antenna_Type_Changed\nUZHL  08JAN02  1  Radome_Changed\n"
        b"UZHL  99DEC31  1  Receiver_Changed\nUZHL  07MAR04  2  120.0 30.0 6.1 quake\n"
        b"OTHR  07MAR04  1  Antenna_Type_Changed\n"
    )
    events = [
        (2001, 2, 99, "CHANGE SONDE MODEL", "VAISALA RS92"),
        (2002, 99, 99, "CHANGE SONDE MODEL"),
        (2003, 4, 5, "CHANGE RH SENSOR", "", True),
        (2004, 4, 5, "CHANGE COMPUTER"),
    ]
    text = "".join(m.igra_event("UPM00033631", *event) for event in events)
    server.files[m.IGRA_HISTORY] = text.encode()


def test_histories_are_added_to_the_users_own_changes(server, cli):
    add_histories(server)
    assert cli(*PAIR).status == 0
    text = Path("d/changes.csv").read_text()
    assert text.splitlines() == [
        "station,time,change",
        "UPM00033631,2001-02-15,a new radiosonde model (VAISALA RS92)",
        "UZHL,1999-12-31,receiver changed",
        "UZHL,2008-01-02,antenna type changed; radome changed",
    ]
    Path("d/changes.csv").write_text(text := text + "UZHL,2005-05-05,a tree was felled\n")
    server.files[m.NGL_STEPS] += b"UZHL  08JAN03  1  Receiver_Changed\n"
    assert cli(*PAIR).status == 0
    assert Path("d/changes.csv").read_text().startswith(text)


def test_compare_and_trend_use_the_histories_of_the_folder(server, cli):
    add_histories(server)
    cli(*PAIR)
    for name in ("sonde", "gnss"):
        next(Path("d", name).iterdir()).unlink()
    assert cli("simulate", "--years", 1, "--interval", 3600, "-o", "d/sim").status == 0
    status, _, err = cli("compare", "d", "--no-report", "-o", "d/out")
    assert (status, "changes.csv" in err, "was not used" in err) == (0, True, False), err

    time = pd.date_range("2004", "2012", freq="D")
    noise = np.random.default_rng(0).normal(0, 0.1, len(time))
    iwv = 15 + 2 * (time >= "2008-01-02") + noise
    pd.DataFrame({"station": "UZHL", "time": time, "iwv": iwv}).to_csv("d/iwv.csv", index=False)
    shifts = pwv.trend("d/iwv.csv").steps
    assert shifts["size"].tolist() == [pytest.approx(2, abs=0.1)]
    assert pwv.trend("d/iwv.csv", steps=False).steps.empty


def test_a_user_replaces_an_address(server, cli, write, monkeypatch):
    server.files["/moved.invalid/UZHL-2008.zip"] = server.files.pop(m.ngl_path("UZHL", 2008))
    own = write("own.toml", '[ngl]\npaths.year = "https://moved.invalid/{station}-{year}.zip"\n')
    monkeypatch.setenv("PWV_ADDRESSES", str(own))
    assert (cli(*PAIR).status, len(pwv.read_delays("d/gnss"))) == (0, 48)
    for text, cause in {
        "[ngl]\npaths.yaer = 'a'": "can have only",
        "[nlg]\nbase = 'a'": "none of the providers",
        "[ngl]\npaths.year = '{site}'": "only these fields",
        "[ngl": "not valid TOML",
    }.items():
        own.write_text(text)
        status, _, err = cli(*PAIR)
        assert (status, "own.toml" in err, cause in err) == (2, True, True), err


def test_check_says_which_providers_answer(server, cli):
    server.files[m.ngl_path("WTZR", 2020)] = m.LOGIN_PAGE
    status, out, err = cli("fetch", "--check")
    lines = dict(line.split(": ", 1) for line in out.splitlines())
    assert (status, lines["igra, whole"], lines["ngl, stations"]) == (3, "ok", "ok")
    assert "not the expected kind of file" in lines["ngl, year"]
    assert "(404)" in lines["gpt3, grid"]
    assert ("addresses.toml" in err, list(Path().iterdir())) == (True, [])


def test_a_change_cannot_be_a_formula(server, cli):
    add_histories(server)
    server.files[m.NGL_STEPS] = b"UZHL  08JAN02  1  =1+1\n"
    cli(*PAIR)
    assert Path("d/changes.csv").read_text().splitlines()[-1] == "UZHL,2008-01-02,'=1+1"


def test_an_igs_station_gets_the_changes_of_the_antenna_at_its_place(server):
    place = 7.119, 171.365, 33.7
    server.files["/files.igs.org/pub/station/general/IGSNetwork.csv"] = (
        b"#StationName,X,Y,Z,Latitude,Longitude,Height\nMAJU00MHL,1,2,3,7.119,171.365,33.7\n"
    )
    listed = m.ngl_list(("MAJU", 40.6, -118.4, 1400, 2005, 2024), ("MAJB", *place, 2007, 2024))
    server.files[m.NGL_LIST] = listed.removesuffix(b"\n") + b" MAJU\n"
    server.files[m.NGL_STEPS] = b"MAJU  10JAN02  1  In_Nevada\nMAJB  11JAN02  1  At_Majuro\n"
    day = "/cddis.nasa.gov/archive/gnss/products/troposphere/zpd/2020/001/maju0010.20zpd.gz"
    server.files[day] = m.ngl_day("MAJU", place, m.steady_delays("2020-01-01", 1))
    pwv.fetch("d", gnss="MAJU00MHL", gnss_source="igs", start=2020, end="2020-01-01")
    changes = Path("d/changes.csv").read_text().splitlines()
    assert changes[1:] == ["MAJU00MHL,2011-01-02,at majuro"]
