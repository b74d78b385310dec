"""Reader for the delays in the time-dependent parameter (tdp) files of GipsyX and GIPSY."""

import re
from collections import defaultdict

import numpy as np

from pwv.data.geodesy import from_cartesian
from pwv.data.table import Array, text
from pwv.data.times import gps_to_utc, time_since
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, line_starting, quote
from pwv.io.parsing.number_lines import with_valid_time

_NUMBER = rb" +-?\d\.\d+(?:[eE][-+]\d+)?"
is_tdp = line_starting(rb" *-?\d+(?:\.\d*)?" + _NUMBER * 3 + rb" +(?:\.[A-Z]|[A-Z]{3})")
_NEW = re.compile(rb"\.Station\.(\w+)\.(?:Trop|State)\.(WetZ|DryZ|Pos\.[XYZ])")
_OLD = re.compile(rb"(WETZ|DRYZ)TROP(\w+)")

_Values = dict[tuple[str, str], list[tuple[float, float, float, int]]]


def _gather(document: Document) -> _Values:
    """Time, value, sigma and line of each station's parameters."""
    series: _Values = defaultdict(list)
    for chunk in document.chunks():
        bad = []
        for number, line in enumerate(chunk.text.split(b"\n"), chunk.line + 1):
            words = line.split(None, 4)
            if not words or words[0].startswith(b"#"):
                continue
            try:
                if new := _NEW.fullmatch(name := words[4].rstrip()):
                    key = new[1].decode(), new[2].decode().upper()
                elif old := _OLD.fullmatch(name):
                    key = old[2].decode(), old[1].decode()
                else:
                    continue
                row = float(words[0]), float(words[2]), float(words[3]), number
                series[key].append(row)
            except (IndexError, ValueError):
                bad.append((number, line))
        document.problems_at(
            [number for number, _ in bad],
            lambda i, bad=bad: f"expected a time, three numbers and a name: {quote(bad[i][1])}",  # type: ignore[misc]
        )
    return series


def _latest(rows: list[tuple[float, float, float, int]], time: Array) -> Array:
    """The latest value at each time, because a fixed parameter may be written only once."""
    known = np.array(sorted(rows))
    return np.asarray(known[np.maximum(np.searchsorted(known[:, 0], time, side="right") - 1, 0), 1])


def read(document: Document) -> Batches:
    series = _gather(document)
    stations = [station for station, name in series if name == "WETZ"]
    if not stations:
        raise Unreadable("the file has no zenith wet delay (WetZ) among its parameters")
    for station in stations:
        time, wet, sigma, lines = np.array(series[station, "WETZ"]).T
        if (station, "DRYZ") not in series:
            cause = (
                f"{station} is skipped: it has a wet delay but no dry delay (DryZ), so its "
                "total delay is unknown"
            )
            document.problem(int(lines[0]), cause)
            continue
        table = {
            "station": text(station, len(time)),
            "time": gps_to_utc(time_since("2000-01-01T12:00", time)),
            "ztd": _latest(series[station, "DRYZ"], time) + wet,
            "ztd_sigma": sigma,
        }
        if all((station, f"POS.{axis}") in series for axis in "XYZ"):
            table |= from_cartesian(
                *(_latest(series[station, f"POS.{axis}"], time) for axis in "XYZ")
            )
        yield Batch("delays", with_valid_time(document, table, lines))
