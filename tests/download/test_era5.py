"""ERA5 from a simulated Climate Data Store on loopback."""

import base64
import json
import re
from datetime import datetime
from pathlib import Path

import mirror as m
import numpy as np
import oracle
import pandas as pd
import pytest
from requests.adapters import HTTPAdapter

import pwv

SCALE_HEIGHT = 287.05 * 280 / 9.80665
LEVELS = np.array([1000, 925, 850, 700, 500, 300, 100])
NODE = {"latitude": 48.75, "longitude": 22.25}
GROUND, ANTENNA = 600.0, 192.0  # m; the store does not tell the first


def pressure_at(height, time):
    """An isothermal atmosphere with a 12-hour tide, which six-hourly values do not show."""
    hours = np.asarray(time.hour + time.minute / 60)
    return (1000 + 1.5 * np.sin(2 * np.pi * hours / 12)) * np.exp(-height / SCALE_HEIGHT)


def answer(variable, first, last):
    """Only the days around New Year, to keep it small."""
    time = pd.date_range(first, f"{last} 23:00", freq="h", name="valid_time")
    time = time[(time.day_of_year <= 3) | (time.day_of_year >= 365)]
    if variable == "surface_pressure":
        return pd.DataFrame({"sp": 100 * pressure_at(GROUND, time)} | NODE, time).to_csv()
    index = pd.MultiIndex.from_product([time[::6], LEVELS], names=["valid_time", "pressureLevel"])
    height = np.tile(SCALE_HEIGHT * np.log(1000 / LEVELS), len(time[::6]))
    column = {"temperature": {"t": 280.0}, "specific_humidity": {"q": 1e-4}}
    column["geopotential"] = {"z": 9.80665 * height}
    return pd.DataFrame(column[variable] | NODE, index).to_csv()


@pytest.fixture
def store(server, monkeypatch):
    """The requests that the store has got. It refuses several variables in one."""
    requests = []

    def posted(path, request):
        (variable,), (span,) = request["variable"], request["date"]
        requests.append((path.rpartition("/")[2], variable, span, request["location"]))
        content = m.zipped({"series.csv": answer(variable, *span.split("/"))})
        server.files["/result.zip"] = content
        return {"state": "completed", "location": "/result.zip", "content_length": len(content)}

    server.posted = posted
    monkeypatch.setattr("pwv.download.data_store._LONGEST_SLEEP", 0)
    monkeypatch.setenv("CDSAPI_RC", "absent")
    monkeypatch.setenv("CDSAPI_KEY", "1:madeup")
    monkeypatch.delenv("CDSAPI_URL", raising=False)
    return requests


def fetch(first, last):
    return pwv.fetch("d", gnss="UZHL", start=first, end=last, era5=True, histories=False)


def keys_at(server):
    sent = {asked.headers.get("Authorization") for asked in server.asked} - {None}
    return {base64.b64decode(header.split()[1]).decode() for header in sent}


def test_each_variable_has_one_request_for_all_years(store):
    for _ in range(2):
        fetch(2006, 2008)
    levels, span = "reanalysis-era5-pressure-levels-timeseries", "2006-01-01/2009-01-01"
    assert store == [
        (levels, "temperature", span, NODE),
        (levels, "specific_humidity", span, NODE),
        (levels, "geopotential", span, NODE),
        ("reanalysis-era5-single-levels-timeseries", "surface_pressure", span, NODE),
    ]


@pytest.mark.parametrize("output", ["iwv.parquet", "dataset/"])
def test_the_pressure_has_its_tide_until_the_end_of_the_year(output, store, server, cli):
    rows = m.steady_delays("2008-12-30")
    rows.index += pd.Timedelta("30min")
    rows["ztd"] -= 0.057  # to fit the pressure
    server.files[m.ngl_path("UZHL", 2008)] = m.ngl_year("UZHL", (48.632, 22.2976, 232.0), rows)
    fetch(2008, 2008)
    status, _, err = cli("retrieve", "d", "-o", output)
    assert (status, "warning" in err) == (0, False), err
    table = pwv.read_table(output)
    expected = pressure_at(ANTENNA, pd.DatetimeIndex(table.time))
    assert (len(table), table.usable.all(), set(table.pressure_interval)) == (48, True, {1})
    np.testing.assert_allclose(table.pressure, expected, atol=0.15)
    np.testing.assert_allclose(table.zhd, oracle.saastamoinen(expected, 48.632, ANTENNA), atol=5e-4)
    np.testing.assert_allclose(table.temperature, 280, atol=0.1)


def test_a_surface_pressure_is_not_used_beyond_the_columns(write):
    levels = [
        write(f"{name}.csv", answer(name, "2008-01-01", "2008-01-01"))
        for name in ("temperature", "specific_humidity", "geopotential")
    ]
    surface = write("sp.csv", answer("surface_pressure", "2008-01-01", "2008-01-02"))
    time = pd.to_datetime(["2008-01-01 03:00", "2008-01-02 03:00"])
    site = {"station": "AAAA", "height": ANTENNA} | NODE
    delays = pd.DataFrame({"time": time, "ztd": 2.3} | site)
    table = pwv.retrieve(delays, met=[*levels, surface])
    assert table.pressure[0] == pytest.approx(pressure_at(ANTENNA, time)[0], abs=0.1)
    assert np.isnan(table.pressure[1])
    with pytest.raises(pwv.ReadError, match="no surface geopotential"):
        pwv.retrieve(delays, met=surface)


def test_further_years_join_the_files_in_the_folder(store, cli):
    fetch(2006, 2006)
    fetch(2007, 2008)
    assert {path.name[-13:] for path in Path("d/met/era5").iterdir()} == {"2006-2008.dat"}
    assert "same times" not in cli("retrieve", "d", "-o", "iwv.csv").err


def test_a_dataset_takes_revised_values(store, server, cli, monkeypatch):
    rows = m.steady_delays("2007-12-31", 1).assign(ztd=2.32, zwd=0.1)
    server.files[m.ngl_path("UZHL", 2007)] = m.ngl_year("UZHL", (48.632, 22.2976, 232.0), rows)
    with monkeypatch.context() as preliminary:
        preliminary.setitem(globals(), "GROUND", GROUND - 20)
        fetch(2007, 2007)
    cli("retrieve", "d", "-o", "ds/")
    fetch(2008, 2008)
    cli("retrieve", "d", "-o", "ds/")
    table = pwv.read_table("ds", end=2007)
    expected = pressure_at(ANTENNA, pd.DatetimeIndex(table.time))
    np.testing.assert_allclose(table.pressure, expected, atol=0.1)


def test_an_answer_with_empty_values_replaces_no_fuller_one(store, monkeypatch, warned):
    fetch(2007, 2007)
    full = answer

    def blank_in_2007(*request):
        text = full(*request)
        return re.sub(r"(?m)^(2007[^,]*),[^,]*", r"\1,", text) if ",sp," in text else text

    monkeypatch.setitem(globals(), "answer", blank_in_2007)
    fetch(2008, 2008)
    assert "surface_pressure_2007-2007.dat is kept" in warned.text
    assert len(list(Path("d/met/era5").iterdir())) == 5


def test_the_running_year_ends_with_its_published_days(store, monkeypatch):
    monkeypatch.setattr("pwv.download.file_requests.now", lambda: datetime(2008, 1, 9))
    fetch(2008, 2008)
    assert {request[2] for request in store} == {"2008-01-01/2008-01-03"}


def test_without_a_key_nothing_is_downloaded(store, server, monkeypatch):
    monkeypatch.delenv("CDSAPI_KEY")
    with pytest.raises(pwv.OptionError, match="cdsapirc"):
        fetch(2008, 2008)
    assert not server.asked


def test_the_mirror_does_not_get_the_key(store, server):
    fetch(2008, 2008)
    assert (len(store), keys_at(server)) == (4, {"0:none"})


def test_the_users_address_gets_the_key_and_the_server_of_results_does_not(
    store, server, write, monkeypatch
):
    fetch(2008, 2008)  # for the delays, as there is no mirror below
    monkeypatch.delenv("PWV_MIRROR")
    monkeypatch.setenv("CDSAPI_KEY", "1:madeup\r")  # as from a file that was saved on Windows
    with m.serving() as own:

        def posted(path, request):
            return server.posted(path, request) | {"location": f"{server.url}/result.zip"}

        own.posted = posted
        addresses = write("own.toml", f'[era5]\nbase = "{own.url}/api"\n')
        monkeypatch.setenv("PWV_ADDRESSES", str(addresses))
        server.asked.clear()
        pwv.fetch("d", era5=True, geoid=False)
    assert (len(store), keys_at(own), keys_at(server)) == (8, {"1:madeup"}, set())


def test_the_present_protocol_of_the_store(store, server, monkeypatch, write):
    """A key without a colon selects it."""
    monkeypatch.setenv("CDSAPI_KEY", "madeup")
    monkeypatch.setenv("NETRC", str(write("netrc", "default login ann password madeup")))
    api = "/cds.climate.copernicus.eu/api/retrieve/v1"
    links = [
        {"rel": "monitor", "href": f"{server.url}{api}/jobs/1"},
        {"rel": "results", "href": f"{server.url}{api}/jobs/1/results"},
    ]
    job = {"jobID": "1", "status": "successful", "links": links}
    server.files[f"{api}/jobs/1"] = json.dumps(job).encode()
    server.files[api.replace("retrieve", "catalogue") + "/messages"] = b'{"messages": []}'
    for kind in ("pressure", "single"):
        name = f"reanalysis-era5-{kind}-levels-timeseries"
        server.files[f"{api}/processes/{name}"] = json.dumps({"id": name}).encode()
    prepare = server.posted

    def posted(path, request):
        size = prepare(path, request["inputs"])["content_length"]
        asset = {"href": f"{server.url}/result.zip", "file:size": size, "type": "application/zip"}
        server.files[f"{api}/jobs/1/results"] = json.dumps({"asset": {"value": asset}}).encode()
        return job

    server.posted = posted
    fetch(2008, 2008)
    tokens = {asked.headers.get("PRIVATE-TOKEN") for asked in server.asked}
    assert (len(list(Path("d/met/era5").iterdir())), tokens) == (4, {"none", None})
    assert not keys_at(server)


def test_proxies_and_certificates_apply_to_the_store(store, server, monkeypatch, write):
    pwv.fetch("d", gnss="UZHL", start=2008, end=2008, histories=False)
    monkeypatch.setenv("SSL_CERT_FILE", certificates := str(write("own.pem", "")))
    trusted, send = set(), HTTPAdapter.send

    def recording(self, request, **options):
        trusted.add(options["verify"])
        return send(self, request, **options)

    monkeypatch.setattr(HTTPAdapter, "send", recording)
    with m.socks_proxy(int(server.url.rpartition(":")[2])) as (proxy, connections):
        monkeypatch.setenv("ALL_PROXY", proxy)
        pwv.fetch("d", era5=True, geoid=False)
    assert (len(store), len(connections) >= 8, trusted) == (4, True, {certificates})


def test_a_series_with_surplus_values_is_named(write):
    path = write("sp.csv", "valid_time,sp,latitude,longitude\n2008-01-01,99000,48.75,22.25,1,2\n")
    with pytest.raises(pwv.ReadError, match="line 2: the line has more values"):
        pwv.reanalysis_fields(path)
