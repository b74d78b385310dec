"""A server on loopback that is laid out like the providers', and simulated files for it."""

import gzip
import hashlib
import io
import json
import select
import socket
import socketserver
import struct
import threading
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import numpy as np
import pandas as pd
from PIL import Image, TiffImagePlugin
from pyproj import Transformer

IGRA = "/www.ncei.noaa.gov/data/integrated-global-radiosonde-archive/"
GHCNH = "/www.ncei.noaa.gov/oa/global-historical-climatology-network/hourly/"
NGL_LIST = "/geodesy.unr.edu/NGLStationPages/DataHoldings.txt"
NGL_STEPS = "/geodesy.unr.edu/NGLStationPages/steps.txt"
IGRA_HISTORY = IGRA + "doc/igra2-metadata.txt"
GEOID = "/cdn.proj.org/us_nga_egm96_15.tif"
LOGIN_PAGE = b"<!DOCTYPE html>\n<html><body><form>Sign in</form></body></html>"


class Asked(NamedTuple):
    path: str
    headers: dict
    status: int
    sent: int


class Mirror:
    """`mishaps[path]` is what its next requests meet: (status, headers), or "cut"."""

    def __init__(self):
        self.files, self.mishaps, self.asked = {}, {}, []
        self.posted = lambda path, body: None  # gives the answer, for JSON
        self.validators = self.ranges = self.lengths = True
        self.gate = lambda request: None

    def answer(self, request):
        mishap = (self.mishaps.get(request.path) or [None]).pop(0) or self.gate(request)
        if isinstance(mishap, tuple):
            return *mishap, b"", 0
        body = self.files.get(request.path) or self.files.get(request.path.partition("?log")[0])
        if body is None:
            return 404, {}, LOGIN_PAGE, len(LOGIN_PAGE)
        tag, status = f'"{hashlib.sha256(body).hexdigest()[:16]}"', 200
        headers = {"ETag": tag} if self.validators else {}
        if request.headers["If-None-Match"] == tag:
            return 304, headers, b"", 0
        if self.ranges and request.headers["If-Range"] == tag:
            start = int(request.headers["Range"][6:-1])
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
            status, body = 206, body[start:]
        return status, headers, body, len(body) // 2 if mishap == "cut" else len(body)

    def statuses(self, path):
        return [asked.status for asked in self.asked if asked.path == path]


@contextmanager
def serving():
    mirror = Mirror()

    class Handler(BaseHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def do_GET(self):
            status, headers, body, sent = mirror.answer(self)
            mirror.asked.append(Asked(self.path, dict(self.headers), status, sent))
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            if mirror.lengths:
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:sent])

        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            mirror.asked.append(Asked(self.path, dict(self.headers), 200, 0))
            answer = json.dumps(mirror.posted(self.path, body)).encode()
            self.send_response(200)
            self.end_headers()
            self.wfile.write(answer)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        mirror.url = f"http://127.0.0.1:{server.server_port}"
        try:
            yield mirror
        finally:
            server.shutdown()


@contextmanager
def socks_proxy(port):
    """A proxy that leads every connection to this port on loopback, and counts them."""
    connections = []

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.recv(300)
            self.request.sendall(b"\x05\x00")
            connections.append(self.request.recv(300))
            self.request.sendall(b"\x05\x00\x00\x01" + bytes(6))
            with socket.create_connection(("127.0.0.1", port)) as target:
                other = {self.request: target, target: self.request}
                while block := (ready := select.select(list(other), [], [])[0][0]).recv(1 << 16):
                    other[ready].sendall(block)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        yield f"socks5://127.0.0.1:{proxy.server_address[1]}", connections
        proxy.shutdown()


def igra_path(station):
    return f"{IGRA}access/data-por/{station}-data.txt.zip"


def ngl_path(station, year):
    return f"/geodesy.unr.edu/gps_timeseries/IGS20/trop/{station}/{station}.{year}.trop.zip"


def ghcnh_path(station, year):
    return f"{GHCNH}access/by-year/{year}/psv/GHCNh_{station}_{year}.psv"


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return archive.read(archive.namelist()[0])


def noaa_line(station, name, latitude, longitude, height, first=1950, last=2025):
    place = f"{latitude:8.4f} {longitude:9.4f} {height:6.1f}"
    return f"{station} {place}    {name:30} {first} {last}  10000\n"


def igra_event(station, year, month, day, event, after="", doubtful=False):
    when = f"{year:4d} {month:02d} {day:02d} 99 {int(doubtful)}"
    return f"{station:84}{when} {event:19} {'':2} {'':40} {'':3} {after:40}\n"


def ngl_list(*rows):
    lines = [
        "Sta  Lat(deg)   Long(deg) Hgt(m)  X(m) Y(m) Z(m) Dtbeg Dtend Dtmod NumSol StaOrigName"
    ]
    lines += [
        f"{station} {latitude:8.4f} {longitude % 360:10.4f} {height:8.3f} 1.0 2.0 3.0 "
        f"{first}-06-17 {last}-06-04 2024-07-16 1000"
        for station, latitude, longitude, height, first, last in rows
    ]
    return "\n".join([*lines, ""]).encode()


def ngl_day(station, place, rows):
    """`rows` has ztd, zwd and tm by time; `place` is latitude, longitude and ellipsoidal height."""
    x, y, z = Transformer.from_crs(4979, 4978).transform(*place)
    day = f"{rows.index[0]:%y:%j}"
    lines = [
        f"%=TRO 1.00 NGL 25:198:00000 NGL {day}:00000 {day}:86100 P {station}",
        "+TROP/DESCRIPTION",
        " SOLUTION_FIELDS_1             TRODRY TROWET STDDEV TGETOT STDDEV TGNTOT STDDEV",
        " SOLUTION_FIELDS_2             PWV    STDDEV WMTEMP",
        "-TROP/DESCRIPTION",
        "+TROP/STA_COORDINATES",
        f" {station}  A    1 P {x:12.3f} {y:12.3f} {z:12.3f} IGS20_ NGL",
        "-TROP/STA_COORDINATES",
        "+TROP/SOLUTION",
        "*SITE ___EPOCH____ TROTOT _SIG TRWET TGETOT _SIG TGNTOT _SIG WVAPOR _SIG MTEMP",
        *(
            f" {station} {day}:{time.hour * 3600 + time.minute * 60:05d} {1e3 * ztd:6.1f}  2.0 "
            f"{1e3 * zwd:5.1f}   0.10 0.30  -0.10 0.30 {155 * zwd:6.2f} 0.40 {tm:5.1f}"
            for time, ztd, zwd, tm in rows[["ztd", "zwd", "tm"]].itertuples()
        ),
        "-TROP/SOLUTION",
        "%=ENDTRO\n",
    ]
    return gzip.compress("\n".join(lines).encode(), mtime=0)


def ngl_year(station, place, rows):
    days = list(rows.groupby(rows.index.date))[::-1]  # NGL's are not sorted either
    return zipped({f"{station}.{d:%Y.%j}.trop.gz": ngl_day(station, place, own) for d, own in days})


def steady_delays(start, days=2):
    time = pd.date_range(start, periods=24 * days, freq="h")
    wet = 0.1 + 0.01 * np.sin(np.arange(len(time)) / 5)
    return pd.DataFrame({"ztd": 2.28 + wet, "zwd": wet, "tm": 270.0}, time)


def ghcnh_year(station, place, pressures):
    lines = [
        "STATION|DATE|LATITUDE|LONGITUDE|Elevation|temperature|dew_point_temperature|"
        "station_level_pressure"
    ]
    lines += [
        f"{station}|{time:%Y-%m-%dT%H:%M:%S}|{place[0]}|{place[1]}|{place[2]}|10.0|5.0|"
        + ("" if np.isnan(pressure) else f"{pressure:.1f}")
        for time, pressure in pressures.items()
    ]
    return "\n".join([*lines, ""]).encode()


def geotiff(undulations):
    """A global geoid as PROJ has them, of rows from the north pole and columns from 180° W."""
    rows, columns = undulations.shape
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[277] = 1  # samples a pixel, which PROJ wants stated
    tags[33550] = (360 / columns, 180 / (rows - 1), 0.0)
    tags[33922] = (0.0, 0.0, 0.0, -180.0, 90.0, 0.0)
    tags[34735] = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 2, 2048, 0, 1, 4326)
    tags[42112] = '<Item name="DESCRIPTION" sample="0" role="description">geoid_undulation</Item>'
    tags.tagtype.update({33550: 12, 33922: 12, 34735: 3, 42112: 2})
    Image.fromarray(undulations.astype("f4")).save(content := io.BytesIO(), "TIFF", tiffinfo=tags)
    return content.getvalue()


def geotiff_of_gtx(path):
    rows, columns = struct.unpack_from(">2i", content := path.read_bytes(), 32)
    return geotiff(np.frombuffer(content, ">f4", offset=40).reshape(rows, columns)[::-1])
