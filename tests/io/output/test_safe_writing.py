"""No output replaces an input, and a write that fails says so and leaves nothing."""

import os
import signal
import subprocess
import sys

import pytest
from helpers import day_of_delays

import pwv

PWV = [sys.executable, "-m", "pwv"]
REFUSED = [
    "retrieve a.csv -o a.csv",
    "retrieve a.csv -o link.csv",
    "retrieve a.csv -o hard.csv",
    "retrieve . -o a.csv",
    "retrieve *.csv -o a.csv",
    "retrieve a.csv --stations stations.csv -o stations.csv",
    "retrieve a.csv --met pairs.csv -o pairs.csv",
    "integrate a.csv --stations stations.csv -o stations.csv",
    "fit a.csv -o a.csv",
    "reanalysis map.nc -o map.nc",
    "map map.nc -o .",
    "trend monthly.csv -o .",
    "compare --sonde a.csv --gnss pairs.csv -o .",
    "simulate -o .",
]


@pytest.mark.parametrize("call", REFUSED)
def test_no_output_replaces_an_input(call, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "stations.csv", "pairs.csv", "monthly.csv", "map.nc"):
        day_of_delays().to_csv(name, index=False)
    if "link.csv" in call:
        if os.name != "posix":
            pytest.skip("a symbolic link needs special rights")
        os.symlink("a.csv", "link.csv")
    os.link("a.csv", "hard.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome = cli(*call.split())
    assert (outcome.status, "choose another" in outcome.err) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("suffix", ["csv", "parquet", "nc"])
def test_an_earlier_output_among_the_inputs_is_replaced(suffix, tmp_path):
    day_of_delays().to_csv(tmp_path / "a.csv", index=False)
    for _ in range(2):
        assert pwv.retrieve_archive(tmp_path, tmp_path / f"iwv.{suffix}").rows == 96


@pytest.mark.parametrize(
    ("name", "limit"), [("o.nc", 100), ("o.nc", 400_000), ("o.parquet", 400_000)]
)
def test_a_write_without_room(name, limit, simulated, tmp_path):
    resource = pytest.importorskip("resource")
    outcome = subprocess.run(
        [*PWV, "retrieve", simulated / "gnss", "-o", tmp_path / name],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert (outcome.returncode, outcome.stderr[:24]) == (1, "pwv: error: cannot write")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
@pytest.mark.parametrize(
    ("command", "unbuffered"), [("inspect", ""), ("inspect", "1"), ("retrieve", "")]
)
def test_a_full_standard_output(command, unbuffered, tmp_path):
    day_of_delays().to_csv(tmp_path / "a.csv", index=False)
    with open("/dev/full", "w") as full:
        outcome = subprocess.run(
            [*PWV, command, tmp_path / "a.csv"],
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        )
    assert outcome.returncode == 1
    assert outcome.stderr.startswith("pwv: error: cannot write the standard output")


STUCK_IN_COMPILED_CODE = """
import hashlib, sys
import pwv.__main__, pwv.cli.main
from pwv.io.output.atomic import atomic

def run(arguments):
    with atomic(arguments[0]) as partial:
        open(partial, "w").close()
        print(flush=True)
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)

pwv.cli.main.run = run
pwv.__main__.main()
"""


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_ends_a_run_that_is_busy_in_compiled_code(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", STUCK_IN_COMPILED_CODE, tmp_path / "o.csv"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.2)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
    assert not list(tmp_path.iterdir())
