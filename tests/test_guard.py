"""The guard is given the events that a socket would raise, so nothing is aimed at any host."""

import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "event",
    [
        ("socket.connect", None, ("192.0.2.1", 80)),
        ("socket.sendto", None, ("2001:db8::1", 53, 0, 0)),
        ("socket.getaddrinfo", "producer.invalid", 443, 0, 0, 0),
    ],
)
def test_other_hosts_are_refused_here_and_in_children(event):
    with pytest.raises(PermissionError, match="loopback"):
        sys.audit(*event)
    code = f"import sys; sys.audit(*{event!r})"
    child = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "the tests keep to loopback" in child.stderr


def test_no_download_has_a_default_address():
    assert os.environ["PWV_MIRROR"].startswith("http://127.0.0.1:")
