"""URLs, against servers of these tests on loopback."""

import base64
import io
import json
import socket
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pandas as pd
import pytest
import samples
from helpers import day_of_delays
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.servers import FTPServer

import pwv
from pwv.io.web.urls import lasting_name, without_secrets

CSV = day_of_delays().to_csv(index=False).encode()


@pytest.fixture(autouse=True)
def short_waits(monkeypatch, tmp_path):
    monkeypatch.setattr("pwv.io.web.transport.sleep", lambda _: None)
    monkeypatch.setattr("pwv.io.web.transport.SILENCE", 1.0)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def site():
    """`answer(request)` gives a body or a status; the body comes in `pieces`, a `pause` apart."""
    state = SimpleNamespace(answer=lambda _: CSV, asked=[], pause=0, pieces=1, cut=0, day=1)

    class Handler(BaseHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def do_GET(self):
            state.asked.append(self.command)
            if isinstance(body := state.answer(self), int):
                self.send_error(body)
                return
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Last-Modified", f"Wed, 0{state.day} Jan 2020 00:00:00 GMT")
            self.end_headers()
            body, size = body[: len(body) - state.cut], len(body) // state.pieces + 1
            for start in range(0, len(body), size) if self.command == "GET" else ():
                time.sleep(state.pause)
                self.wfile.write(body[start : start + size])

        do_HEAD = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        state.host = f"127.0.0.1:{server.server_port}"
        state.url = f"http://{state.host}/a.csv"
        yield state
        server.shutdown()


def test_a_passing_failure_is_tried_again_and_a_missing_file_is_not(site):
    site.answer = lambda _: 503 if 1 <= site.asked.count("GET") <= 2 else CSV
    assert len(pwv.read_delays(site.url)) == 96
    site.answer, site.asked = lambda _: 404, []
    with pytest.raises(pwv.ReadError, match="answered 404"):
        pwv.read_delays(site.url)
    assert site.asked.count("GET") == 1


def test_only_silence_times_out(site, monkeypatch):
    monkeypatch.setattr("pwv.io.web.transport.ATTEMPTS", 1)
    site.pause, site.pieces = 0.1, 15
    assert len(pwv.read_delays(site.url)) == 96
    site.pause, site.pieces = 2, 1
    with pytest.raises(pwv.ReadError, match="silent"):
        pwv.read_delays(site.url)


def test_a_cut_transfer_gives_no_rows(site):
    site.cut = 300
    with pytest.raises(pwv.ReadError, match="before the end of the file"):
        pwv.read_delays(site.url)


def test_a_dead_link_costs_only_itself(site):
    pages = {
        "/d/": b"".join(b'<a href="%s">x</a>' % n for n in (b"a.csv", b"b.csv", b"c/", b"e.part"))
    }
    site.answer = lambda request: (pages | {"/d/a.csv": CSV}).get(request.path, 404)
    table = pwv.retrieve(f"http://{site.host}/d/", on_error="skip")
    assert len(table) == 96
    assert [p.split("/d/")[1][:2] for p in table.attrs["problems"]] == ["b.", "c/"]


def test_the_login_comes_from_netrc(site, tmp_path):
    right = "Basic " + base64.b64encode(b"ann:madeup").decode()
    site.answer = lambda request: CSV if request.headers["Authorization"] == right else 401
    with pytest.raises(pwv.ReadError, match="netrc"):
        pwv.read_delays(site.url)
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login ann password madeup\n")
    assert len(pwv.read_delays(site.url)) == 96


@pytest.mark.parametrize("output", ["o.csv", "o.parquet", "o.nc", "o/"])
def test_no_secret_is_shown_or_stored(site, cli, tmp_path, output):
    site.answer = lambda request: 500 if "b.csv" in request.path else CSV
    urls = [f"http://ann:madeup@{site.host}/{name}.csv?t=fake123" for name in "ab"]
    outcome = cli("retrieve", *urls, "-o", f"{tmp_path}/{output}")
    assert (outcome.status, "b.csv" in outcome.err) == (3, True)
    written = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    for content in (outcome.err.encode(), *written):
        assert not any(secret in content for secret in (b"madeup", b"fake123"))


def test_names_without_secrets():
    url = "https://a:b@host/x?station=WTZR&var=t&X-Amz-Signature=c&token=d"
    assert (
        without_secrets(url) == "https://host/x?station=WTZR&var=***&X-Amz-Signature=***&token=***"
    )
    assert lasting_name(url) == lasting_name(url.replace("=d", "=e").replace("a:b@", ""))
    assert lasting_name(url) != lasting_name(url.replace("var=t", "var=p"))


def test_a_dataset_fetches_what_has_changed_and_outlasts_an_outage(site, tmp_path, cli):
    call = ("retrieve", site.url, "-o", f"{tmp_path}/ds/")
    cli(*call)
    before, site.asked = pd.read_parquet(tmp_path / "ds"), []
    assert (cli(*call).status, site.asked) == (0, ["HEAD"])
    site.day, site.answer = 2, lambda request: 503 if request.command == "GET" else CSV
    assert cli(*call).status == 1
    assert "503" in str(json.loads((tmp_path / "ds/_pwv/dataset.json").read_text())["unreadable"])
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "ds"), before)
    site.answer = lambda _: CSV.replace(b",285.0", b",286.0")
    assert cli(*call).status == 0
    assert set(pd.read_parquet(tmp_path / "ds").temperature) == {286}


def test_an_ftp_folder_with_a_login_from_netrc(write, tmp_path):
    write("served/pub/2020/a.csv", CSV)
    write("netrc", "machine 127.0.0.1 login ann password madeup\n")
    users = DummyAuthorizer()
    users.add_user("ann", "madeup", str(tmp_path / "served"))
    server = FTPServer(("127.0.0.1", 0), type("Handler", (FTPHandler,), {"authorizer": users}))
    done = threading.Event()

    def serve():
        while not done.is_set():
            server.serve_forever(timeout=0.01, blocking=False, handle_exit=False)
        server.close_all()

    (thread := threading.Thread(target=serve)).start()
    try:
        for path in ("pub/", "pub", "pub/*/*.csv", "pub/2020/a.csv"):
            assert len(pwv.read_delays(f"ftp://127.0.0.1:{server.address[1]}/{path}")) == 96
    finally:
        done.set()
        thread.join()


def test_a_glob_inside_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        archive.writestr("a.tro", samples.SINEX_1)
        archive.writestr("b.txt", "no data 1 2 3")
    found = pwv.read_delays(f"zip://*.tro::{tmp_path}/z.zip")
    assert found.equals(pwv.read_delays(io.BytesIO(samples.SINEX_1.encode())))


def test_a_glob_inside_an_archive_on_the_web(site):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", CSV)
        archive.writestr("b.txt", "no data 1 2 3")
    site.answer = lambda _: content.getvalue()
    assert len(pwv.read_delays(f"zip://*.csv::http://{site.host}/z.zip")) == 96


def test_a_failed_connection_shows_no_token():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(pwv.ReadError, match="the connection failed") as failure:
            pwv.read_delays(f"http://127.0.0.1:{unused.getsockname()[1]}/a.csv?token=fake123")
    assert "fake123" not in str(failure.value)
