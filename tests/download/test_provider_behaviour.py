"""What real providers and real machines do, and a simple download program does not expect."""

import json
from datetime import datetime
from pathlib import Path

import mirror as m
import numpy as np
import pandas as pd
import pytest
import samples

import pwv

UZHL = (48.632, 22.2976, 232.0)
ANTENNA = ("fetch", "--gnss", "UZHL", "--start", 2008, "--end", 2008, "-o", "d")


def at(monkeypatch, *time):
    monkeypatch.setattr("pwv.download.file_requests.now", lambda: datetime(*time))


def test_former_igs_stations_are_known(server):
    place = {"X": 1, "Y": 2, "Z": 3, "Latitude": "48.632", "Longitude": "22.2976", "Height": "232"}
    path = "/files.igs.org/pub/station/general/IGSNetworkWithFormer.json"
    server.files[path] = json.dumps({"GONE00UKR": place}).encode()
    done = pwv.fetch(
        "d", gnss="gone", gnss_source="igs", start=2005, end="2005-01-01", dry_run=True
    )
    assert done.files[0].endswith("/2005/001/gone0010.05zpd.gz")


@pytest.mark.parametrize(("year", "chosen"), [(2024, "LIVE"), (2015, "PAST"), (2003, "PAST")])
def test_a_retired_igs_station_is_not_chosen_for_later_years(year, chosen, server, cli):
    def site(latitude, last):
        receiver = {"DateInstalled": "2000-08-01T00:00Z"}
        place = {"Latitude": str(latitude), "Longitude": "-46.6", "Height": "40"}
        return place | {"LastData": last, "Receiver": receiver}

    sites = {"GONE00BRA": (-23.5, ""), "PAST00BRA": (-23.51, "2016-02-03")}
    sites["LIVE00BRA"] = -23.6, "2024-01-01"
    listed = json.dumps({name: site(*values) for name, values in sites.items()})
    server.files["/files.igs.org/pub/station/general/IGSNetworkWithFormer.json"] = listed.encode()
    call = ("fetch", "--sonde", 83779, "--gnss", "nearest", "--gnss-source", "igs", "--dry-run")
    status, _, err = cli(*call, "--start", f"{year}-06", "--end", f"{year}-06", "-o", "d")
    assert (status, f"is {chosen}00BRA" in err, "of the days" in err) == (0, True, False), err


def test_wyomings_400_means_no_data(server, cli):
    server.gate = lambda request: (400, {}) if "uwyo" in request.path else None
    call = ("fetch", "--sonde", 33631, "--sonde-source", "wyoming", "-o", "d")
    err = cli(*call, "--start", "2008-01-01", "--end", "2008-01-04").err
    assert sum("uwyo" in asked.path for asked in server.asked) == 8
    assert "was not requested" not in err


def test_the_whole_record_replaces_a_recent_file_that_is_gone(server, cli, monkeypatch):
    recent = m.IGRA + "access/data-y2d/UPM00033631-data-beg2008.txt.zip"
    server.files[recent] = server.files[m.igra_path("UPM00033631")]
    call = ("fetch", "--sonde", 33631, "--start", 2008, "-o", "d")
    at(monkeypatch, 2008, 6, 1)
    cli(*call)
    assert [path.name for path in Path("d/sonde").iterdir()] == [recent.rpartition("/")[2]]
    server.files[recent.replace("2008", "2009")] = server.files.pop(recent)
    at(monkeypatch, 2009, 6, 1)
    assert cli(*call).status == 0
    assert [path.name for path in Path("d/sonde").iterdir()] == ["UPM00033631-data.txt.zip"]
    assert len(pwv.read_soundings("d/sonde")) == 2


def test_a_job_notices_old_data(server, cli, monkeypatch):
    call = ("fetch", "--gnss", "UZHL", "--start", 2008, "--max-age", 30, "-o", "d")
    at(monkeypatch, 2008, 1, 20)
    assert cli(*call).status == 0
    at(monkeypatch, 2009, 9, 1)  # The running year has no file, which alone gives status 3.
    status, _, err = cli(*call)
    assert (status, "those of UZHL are from 2008-01-02" in err) == (1, True)


def test_a_year_is_missing_once_if_the_older_solution_is_gone_too(server, cli):
    server.gate = lambda request: (410, {}) if "/gps_timeseries/trop/" in request.path else None
    status, _, err = cli("fetch", "--gnss", "UZHL", "--start", 2000, "--end", 2008, "-o", "d")
    assert (status, err.count("missing: "), "not requested" in err) == (3, 6, False)
    assert len(list(Path("d/gnss").iterdir())) == 3


def test_a_netrc_that_others_can_read_and_a_wrong_password(server, monkeypatch, tmp_path, write):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("NETRC", raising=False)
    server.gate = lambda request: (401, {})
    netrc = write(".netrc", "machine 127.0.0.1 login me password madeup\n")
    netrc.chmod(0o644)
    for addition, cause in (("", "was not accepted: check its password"), ("x y", "line 2 is not")):
        netrc.write_text(netrc.read_text() + addition)
        with pytest.raises(pwv.ReadError, match=cause):
            pwv.read_delays(f"{server.url}/a.csv")


def test_proxies_serve_fetch_and_urls_alike(server, cli, monkeypatch):
    url = server.url + m.ngl_path("UZHL", 2008)
    with m.socks_proxy(int(server.url.rpartition(":")[2])) as (proxy, connections):
        monkeypatch.setenv("ALL_PROXY", proxy)
        monkeypatch.setenv("NO_PROXY", "[::1],localhost")
        assert cli(*ANTENNA).status == 0
        assert len(pwv.read_delays(url)) == 48
        assert len(connections) >= len(server.asked) > 5
        connections.clear()
        monkeypatch.setenv("NO_PROXY", "[::1],127.0.0.1")
        assert (len(pwv.read_delays(url)), connections) == (48, [])


def test_missing_certificates_are_named(server, cli, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", "gone.pem")
    for call in (ANTENNA, ("retrieve", server.url + m.ngl_path("UZHL", 2008))):
        status, _, err = cli(*call)
        assert (status != 0, "SSL_CERT_FILE, gone.pem" in err) == (True, True), err


def test_ghcnh_codes_depend_on_the_source(write):
    titles = "STATION|DATE|temperature|dew_point_temperature|station_level_pressure|"
    titles += "station_level_pressure_Quality_Code|station_level_pressure_Source_Code|"
    titles += "relative_humidity|relative_humidity_Quality_Code\n"
    codes = [(5, 343, 1), (5, 220, 1), (5, 348, 1), (1, 223, "f")]
    rows = [
        f"USW00000001|2020-01-01T0{hour}:00:00|10.0||990.0|{quality}|{source}|50|{humidity}\n"
        for hour, (quality, source, humidity) in enumerate(codes)
    ]
    met = pwv.read_met(write("a.psv", titles + "".join(rows)))
    assert met.pressure.notna().tolist() == [True, False, False, True]
    humidity = met.filter(regex="humidity|vapour").notna().any(axis=1)
    assert humidity.tolist() == [True, True, True, False]


def test_dwds_position_of_zero_is_missing(write):
    titles = (
        "STATIONS_ID;BEZUGSDATUM_SYNOP;MESSZEITPUNKT;AE_GB_POS;AE_GL_POS;AE_GPM;AE_P;AE_TT;AE_TD\n"
    )

    def latitude(first):
        places = [first, *["52.21;14.12"] * (len(samples.LEVELS) - 1)]
        rows = (
            f"3015;2021060112;{60 * i};{place};{z};{p};{t};{t - d}\n"
            for i, (place, (p, z, t, d)) in enumerate(zip(places, samples.LEVELS, strict=True))
        )
        return pwv.read_soundings(write("a.txt", titles + "".join(rows))).metadata.latitude[0]

    assert latitude("0.00;0.00") == latitude("52.21;14.12") == pytest.approx(52.21)


@pytest.mark.parametrize("error", [0, 0.015])
def test_a_wrong_zhd_in_ngls_files_is_reported(error, simulated, write):
    soundings = pwv.read_soundings(simulated / "sonde", end="2020-01-20", only="ZZM00000001")
    known = soundings.integrate()
    sonde = known.iloc[0]
    known = known.set_index(known.launch_time.dt.tz_localize(None))[["zhd", "zwd", "tm"]]
    time = pd.date_range("2020-01-01", "2020-01-19", freq="h")
    rows = known.reindex(known.index.union(time)).interpolate("time").loc[time].dropna()
    rows = rows.assign(ztd=rows.zhd + rows.zwd, zwd=rows.zwd - error)
    place = sonde.latitude, sonde.longitude, sonde.height + 40
    delays = write("SIMU.2020.trop.zip", m.ngl_year("SIMU", place, rows))
    geoid = write("geoid.tif", m.geotiff(np.full((19, 36), 40.0)))
    warnings = pwv.compare(soundings, delays, geoid=geoid).summary["warnings"]
    assert any("zenith hydrostatic delay in the delay file" in w for w in warnings) == bool(error)
