"""Compression, archives, folders, pipes, URLs and limits."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import tarfile
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import Mock

import ncompress
import pytest
import samples
from pandas.testing import assert_frame_equal

import pwv

TEXT = samples.SINEX_1.encode()


def zipped(data, method=zipfile.ZIP_DEFLATED, name="inner"):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        archive.writestr("README", "Nothing to read here.")
        archive.writestr(name, data)
    return buffer.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        info = tarfile.TarInfo("inner")
        info.size = len(data)
        archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "gzip twice over": lambda data: gzip.compress(data[:99]) + gzip.compress(data[99:]) + b"\0\0",
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "Z": lambda content: ncompress.compress(content),
    "zip": zipped,
    "stored zip": partial(zipped, method=zipfile.ZIP_STORED),
    "bz2 zip": partial(zipped, method=zipfile.ZIP_BZIP2),
    "nested, as NGL's": lambda data: zipped(gzip.compress(data)),
    "tar": tarred,
}


@pytest.mark.parametrize("packer", PACKERS)
def test_containers(packer, write):
    for name in ("v1.tro", "levels.csv"):
        kind, content = samples.FILES[name]
        packed = write("misleading.txt", PACKERS[packer](content.encode()))
        assert_frame_equal(samples.read(kind, packed), samples.read(kind, write(name, content)))


def test_a_truncated_gzip_gives_its_complete_soundings(simulated, write):
    source = next((simulated / "sonde").iterdir())
    packed = gzip.compress(source.read_bytes(), 1)
    part = pwv.read_soundings(write("a.gz", packed[: len(packed) // 2]), on_error="skip")
    assert "truncated" in part.problems[0].cause
    assert part.problems[0].line > 20_000
    table = part.integrate()[:-1]
    assert_frame_equal(table, pwv.read_soundings(source).integrate()[: len(table)])


@pytest.mark.parametrize(
    "packed",
    [
        gzip.compress(TEXT)[:-8] + bytes(8),
        zipped(TEXT, zipfile.ZIP_STORED).replace(b"2410", b"2510"),
    ],
)
def test_a_wrong_checksum_gives_no_rows(packed, write):
    with pytest.raises(pwv.ReadError, match="corrupt"):
        pwv.read_delays(write("a", packed), on_error="skip")


def test_folders_skip_what_is_not_data(write, tmp_path, cli):
    write("in/a/v1.tro", TEXT)
    write("in/README.md", "station, latitude, longitude\n")
    write("in/notes.txt", "These were fetched in spring.\n")
    write("in/sums.txt", "0123456789abcdef0123456789abcdef  v1.tro\n")
    write("in/stray.rnx", samples.RINEX)
    outcome = cli("retrieve", tmp_path / "in")
    assert (outcome.status, outcome.out.count("\n"), outcome.err.count("skipped ")) == (0, 3, 3)
    assert "has surface meteorology in 1 file: stray.rnx" in outcome.err

    write("in/b.tro", "<html><body>404 Not Found</body></html>")
    outcome = cli("retrieve", tmp_path / "in", tmp_path / "absent")
    assert (outcome.status, outcome.out.count("\n")) == (3, 3)
    assert "b.tro: the file is in no format" in outcome.err
    assert "absent: no such file" in outcome.err

    table = (
        pwv.inspect(tmp_path / "in")
        .set_index("path")
        .rename(index=lambda path: os.path.basename(path))
    )
    assert list(table.status[["v1.tro", "README.md", "b.tro"]]) == [
        "read",
        "passed over",
        "unreadable",
    ]
    assert list(table.loc["stray.rnx", ["format", "stations", "rows"]]) == ["RINEX met", "ABCD", 2]
    outcome = cli("inspect", tmp_path / "in")
    assert outcome.status == 3
    assert "SINEX_TRO (delays); 2 rows; ABCD; 2021-06-01 00:00 to 2021-06-01 01:00" in outcome.out


def test_exit_status(cli, write, tmp_path):
    assert cli("integrate", tmp_path / "absent").status == 1
    assert cli("integrate", write("a", samples.igra()), "--method", "x").status == 2
    assert cli("integrate", tmp_path / "a", "-o", tmp_path / "a.xlsx").status == 2
    assert cli("integrate").status == 2


def test_stdin(write):
    def run(content, *arguments):
        return subprocess.run(
            [sys.executable, "-m", "pwv", "retrieve", "-", *arguments],
            input=content,
            capture_output=True,
        )

    assert run(zipped(TEXT)).stdout.count(b"ABCD,2021-06-01T") == 2
    assert b"--stdin-name" in run(samples.SUOMINET.encode()).stderr
    assert b"ABCD,2021" in run(samples.SUOMINET.encode(), "--stdin-name", "ABCDhr_2021.plt").stdout


def test_urls_on_loopback(write, tmp_path):
    local = write("served/a.tro.gz", gzip.compress(TEXT))

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        root = f"http://127.0.0.1:{server.server_port}/served"
        try:
            for url in (f"{root}/a.tro.gz", f"{root}/", f"{root}/*.gz", f"file://{local.parent}"):
                assert_frame_equal(pwv.read_delays(url), pwv.read_delays(local))
            with pytest.raises(pwv.ReadError, match="absent"):
                pwv.read_delays(f"{root}/absent")
        finally:
            server.shutdown()


def nested(data, depth):
    return nested(gzip.compress(data), depth - 1) if depth else data


HEADER, LEVEL = samples.igra().encode().splitlines(keepends=True)[:2]
BOMBS = {
    "nested more than 4": lambda: nested(HEADER + LEVEL, 5),
    "expands more than 500": lambda: gzip.compress(HEADER) + gzip.compress(b"\n" * 2**24) * 200,
    "500 times": lambda: gzip.compress(gzip.compress(HEADER) + gzip.compress(b" \n" * 2**23) * 200),
    "line is over 1 MiB": lambda: gzip.compress(HEADER) + gzip.compress(b"1" * 2**24) * 200,
    "over 1 MiB long": lambda: gzip.compress(b"1" * 2**24) * 200,
    "more than 100000 levels": lambda: gzip.compress(HEADER) + gzip.compress(LEVEL * 2**18) * 200,
    "which is the limit": lambda: ncompress.compress(HEADER + b"\n" * 2**27),
}


@pytest.mark.parametrize("words", BOMBS)
def test_limits_under_a_memory_cap(words, write):
    """Most of these would expand to 3 GB."""
    resource = pytest.importorskip("resource")
    outcome = subprocess.run(
        [sys.executable, "-m", "pwv", "integrate", write("bomb", BOMBS[words]()), "--threads", "1"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (600 << 20, 600 << 20)),
    )
    assert outcome.returncode == 1
    assert words in outcome.stderr


def test_a_lack_of_memory_is_not_called_corruption(write, monkeypatch):
    decompressor = Mock(eof=False, needs_input=True, decompress=Mock(side_effect=MemoryError))
    monkeypatch.setattr("bz2.BZ2Decompressor", lambda: decompressor)
    with pytest.raises((pwv.ReadError, MemoryError)) as caught:
        pwv.read_delays(write("a.csv.bz2", bz2.compress(b"time,ztd\n2020-01-01,2.4\n")))
    assert "corrupt" not in str(caught.value)
