"""A password goes only to its own host. Both servers are on loopback, under two names."""

import base64

import mirror as m
import pytest
from helpers import day_of_delays

import pwv

CSV = day_of_delays().to_csv(index=False).encode()


def logins_at(server):
    sent = {asked.headers.get("Authorization") for asked in server.asked} - {None}
    return {base64.b64decode(header.split()[1]).decode() for header in sent}


@pytest.mark.parametrize(
    ("netrc", "in_url"),
    [
        ("machine 127.0.0.1 login ann password madeup", ""),
        ("default login ann password madeup", ""),
        ("machine localhost login bob password inthe.clear", "ann:madeup@"),
        ("machine 127.0.0.1 login bob password other", "ann:madeup@"),
    ],
)
def test_a_redirect_takes_no_login_along(netrc, in_url, write, monkeypatch):
    monkeypatch.setenv("NETRC", str(write("netrc", netrc)))
    with m.serving() as named, m.serving() as other:
        other.files["/a.csv"] = CSV
        target = other.url.replace("127.0.0.1", "localhost") + "/a.csv"
        named.gate = lambda request: (302, {"Location": target})
        assert len(pwv.read_delays(named.url.replace("//", f"//{in_url}") + "/a.csv")) == 96
    assert (logins_at(named), logins_at(other)) == ({"ann:madeup"}, set())


def test_a_provider_does_not_get_the_default_login(server, write, monkeypatch):
    monkeypatch.setenv("NETRC", str(write("netrc", "default login ann password madeup")))
    server.mishaps[m.GEOID] = [(302, {"Location": f"https:/{m.GEOID}"})]
    pwv.fetch("d", geoid=True)
    assert (server.statuses(m.GEOID), logins_at(server)) == ([302, 200], set())


def test_a_password_is_sent_as_utf_8(server, write, monkeypatch):
    netrc = write("netrc", "machine 127.0.0.1 login ann password bär€".encode())
    monkeypatch.setenv("NETRC", str(netrc))
    pwv.fetch("d", geoid=True)
    assert logins_at(server) == {"ann:bär€"}


@pytest.mark.parametrize(
    "proxy", ["http://me:madeup#@127.0.0.1:9", "http://me:madeup@", "ftp://me:madeup@127.0.0.1:9"]
)
def test_an_invalid_proxy_is_named_without_its_password(proxy, server, cli, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", proxy)
    status, _, err = cli("fetch", "--geoid", "-o", "d")
    assert (status, "HTTP_PROXY" in err, "madeup" in err) == (2, True, False)


def test_a_provider_gets_its_login_even_if_the_default_is_the_same(server, write, monkeypatch):
    login = "login ann password madeup"
    monkeypatch.setenv("NETRC", str(write("netrc", f"machine 127.0.0.1 {login}\ndefault {login}")))
    pwv.fetch("d", geoid=True)
    assert logins_at(server) == {"ann:madeup"}
