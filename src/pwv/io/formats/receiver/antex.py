"""Reader for the calibrations of receivers' and GPS satellites' antennas in an ANTEX file."""

import re
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array
from pwv.io.formats.receiver.excerpts import Excerpt, antenna_name, gps_seconds
from pwv.io.formats.receiver.satellites import frame_in
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, line_starting

is_antex = line_starting(rb" *\d\.\d[^\n]{30,60}ANTEX VERSION / SYST")
_FREQUENCIES = (b"G01", b"G02")


class Calibration(NamedTuple):
    """The phase centre of one antenna on L1 and L2, in mm, without its dependence on azimuth."""

    offsets: Array  # [frequency, axis]
    angles: Array  # degrees from the zenith, or for a satellite from the nadir
    variations: Array  # [frequency, angle]
    start: float
    end: float


class Calibrations(NamedTuple):
    """The content of an ANTEX file."""

    receivers: dict[tuple[str, str], Calibration]  # by antenna and serial number, which may be ""
    satellites: list[tuple[int, Calibration]]
    frame: str  # of the satellites' calibrations


def _field(block: bytes, label: bytes) -> bytes:
    """The content of the first line with this label; empty if there is none."""
    at = block.find(label)
    return block[block.rfind(b"\n", 0, at) + 1 : at] if at >= 0 else b""


def _time(block: bytes, label: bytes, default: float) -> float:
    fields = _field(block, label).split()
    # The first satellites were launched before GPS time began.
    return gps_seconds(*fields) if fields and int(fields[0]) >= 1980 else default


def _calibration(block: bytes) -> Calibration | None:
    """None if the antenna was not calibrated on both frequencies. It may raise ValueError."""
    offsets, variations = [], []
    for frequency in _FREQUENCIES:
        start = re.search(frequency + rb" +START OF FREQUENCY", block)
        if not start:
            return None
        own = block[start.end() :]
        north, east, up = map(float, _field(own, b"NORTH / EAST / UP").split())
        offsets.append([north, east, up])
        pattern = own.partition(b"NOAZI")[2].partition(b"\n")[0]
        variations.append([float(value) for value in re.findall(rb"[-+]?\d*\.\d+", pattern)])
    first, _, step = map(float, _field(block, b"ZEN1 / ZEN2 / DZEN").split())
    count = len(variations[0])
    if not (count == len(variations[1]) > 1 and step > 0):
        raise ValueError(count)
    return Calibration(
        np.array(offsets),
        first + step * np.arange(count),
        np.array(variations),
        _time(block, b"VALID FROM", -np.inf),
        _time(block, b"VALID UNTIL", np.inf),
    )


def read(document: Document) -> Batches:
    header, *blocks = document.read().split(b"START OF ANTENNA")
    if _field(header, b"PCV TYPE / REFANT").startswith(b"R"):
        raise Unreadable("its calibrations are relative, but precise orbits need absolute ones")
    if blocks and b"END OF ANTENNA" not in blocks[-1]:
        last_line = header.count(b"\n") + sum(block.count(b"\n") for block in blocks) + 1
        document.problem(last_line, "the file is cut off inside a calibration: download it again")
        blocks.pop()
    receivers, satellites, frame = {}, [], ""
    line = header.count(b"\n") + 1
    for block in blocks:
        names = _field(block, b"TYPE / SERIAL NO").decode(errors="replace")
        serial = names[20:40].strip()
        try:
            calibration = _calibration(block)
        except (ValueError, IndexError):
            document.problem(line, f"the calibration of {names[:20].strip()!r} is damaged")
            calibration = None
        line += block.count(b"\n")
        if calibration and re.fullmatch(r"G\d\d", serial):
            satellites.append((int(serial[1:]), calibration))
            frame = frame_in(_field(block, b"SINEX CODE")) or frame
        elif calibration:
            receivers[antenna_name(names[:20]), serial] = calibration
    content = Calibrations(receivers, satellites, frame)
    yield Batch("products", Excerpt("antennas", document.name, content))
