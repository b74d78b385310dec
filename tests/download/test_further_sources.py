"""Barometers, weather models, equipment histories, and addresses that users replace."""

import gzip
import threading
from pathlib import Path

import mirror as m
import numpy as np
import oracle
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


def test_era5_at_the_antenna(server, cli, monkeypatch):
    """The store's answer is an isothermal atmosphere, with 1000 hPa at sea level."""
    scale_height, levels = 287.05 * 280 / 9.80665, np.array([1000, 925, 850, 700, 500, 300, 100])
    index = pd.MultiIndex.from_product(
        [pd.date_range("2008", periods=10, freq="6h"), levels],
        names=["valid_time", "pressureLevel"],
    )
    height = np.tile(scale_height * np.log(1000 / levels), 10)
    place = {"latitude": 48.75, "longitude": 22.25}
    tables = {
        f"{name}.csv": pd.DataFrame({name: values} | place, index).to_csv()
        for name, values in {"t": 280.0, "q": 1e-4, "z": 9.80665 * height}.items()
    }
    server.files["/result.zip"], requests = m.zipped(tables), []

    def store(path, request):
        requests.append((path.rpartition("/")[2], request["location"], request["date"]))
        size = len(server.files["/result.zip"])
        return {"state": "completed", "location": "/result.zip", "content_length": size}

    server.posted = store
    call = (*PAIR[:1], *PAIR[3:], "--era5")
    monkeypatch.setenv("CDSAPI_RC", "absent")
    monkeypatch.delenv("CDSAPI_KEY", raising=False)
    status, _, err = cli(*call)
    assert (status, "~/.cdsapirc" in err, server.asked) == (2, True, [])
    monkeypatch.setenv("CDSAPI_KEY", "1:madeup")
    for _ in range(2):
        status, _, err = cli(*call)
        assert status == 0, err
    dataset = "reanalysis-era5-pressure-levels-timeseries"
    assert requests == [(dataset, place, ["2008-01-01/2008-12-31"])]
    found = pwv.retrieve("d")
    expected = 1000 * np.exp(-192 / scale_height)
    np.testing.assert_allclose(found.pressure, expected, atol=0.1)
    np.testing.assert_allclose(found.zhd, oracle.saastamoinen(expected, 48.632, 192), atol=5e-4)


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
