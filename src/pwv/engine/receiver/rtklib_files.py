"""Writes RTKLIB's input in the few layouts that all its versions read.

RTKLIB 2.4.3 misreads others without an error: SP3 with over 99 satellites, clocks of version 3.04,
navigation files of version 4, and calibrations at other angles. It also takes any antenna whose
name contains the wanted one.
"""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime

import numpy as np

from pwv.io.formats.receiver.antex import Calibration
from pwv.io.formats.receiver.excerpts import SATELLITES
from pwv.io.formats.receiver.navigation import Ephemerides
from pwv.io.formats.receiver.observations import Header
from pwv.io.formats.receiver.satellites import Satellites

MARKER, ANTENNA = "SITE", "RECEIVER"
_RECEIVER_ANGLES, _SATELLITE_ANGLES = np.arange(0, 91, 5), np.arange(19)


def _line(content: str, label: str) -> str:
    return f"{content:60}{label}\n"


def _rinex_header(version: str, kind: str, lines: Iterable[str] = ()) -> bytes:
    first = _line(f"{version:>9}{'':11}{kind:20}M", "RINEX VERSION / TYPE")
    return "".join([first, *lines, _line("", "END OF HEADER")]).encode()


def _date(time: float) -> str:
    return datetime.fromtimestamp(round(time), UTC).strftime("%Y %m %d %H %M %S")


def _type_lines(header: Header) -> Iterator[str]:
    types = list(header.types)
    if header.is_version_2:
        if "P2" not in types:  # RTKLIB would not pair C2 with L2
            types = ["P2" if name == "C2" else name for name in types]
        start, per_line, width, label = f"{len(types):6}", 9, 6, "# / TYPES OF OBSERV"
    else:
        start, per_line, width, label = f"G{len(types):5}", 13, 4, "SYS / # / OBS TYPES"
    for first in range(0, len(types), per_line):
        names = "".join(name.rjust(width) for name in types[first : first + per_line])
        yield _line((" " * 6 if first else start) + names, label)


def observation_file(header: Header, epochs: Iterable[bytes]) -> bytes:
    """It has no eccentricity, so the position that RTKLIB finds is the antenna's."""
    lines = [_line(MARKER, "MARKER NAME"), *_type_lines(header)]
    start = _rinex_header("2.11" if header.is_version_2 else "3.04", "OBSERVATION DATA", lines)
    return start + b"\n".join(epochs) + b"\n"


def navigation_file(ephemerides: Ephemerides) -> bytes:
    coefficients = zip("AB", ephemerides.ionosphere, strict=False)
    lines = [_line(f"GPS{name} {values}", "IONOSPHERIC CORR") for name, values in coefficients]
    records = [
        f"G{satellite:02} {_date(time)}".encode() + text + b"\n"
        for (time, satellite), text in sorted(ephemerides.records.items())
    ]
    return _rinex_header("3.04", "N: GNSS NAV DATA", lines) + b"".join(records)


def orbit_file(orbits: Satellites) -> bytes:
    assert orbits.positions is not None
    names = [f"G{number:02}" for number in range(1, SATELLITES + 1)]
    lines = [f"#cP{_date(orbits.time[0])}.00000000", "##"]
    lines += [f"+   {SATELLITES}   {''.join(names[:17])}", f"+        {''.join(names[17:])}"]
    # Some versions count the lines of the header, which has 22.
    lines += ["+ "] * 3 + ["++"] * 5 + ["%c G  cc GPS"] * 2 + ["%f", "%f", "%i", "%i"] + ["/*"] * 4
    for time, positions in zip(orbits.time, np.nan_to_num(orbits.positions).tolist(), strict=True):
        lines.append(f"*  {_date(time)}.00000000")
        for name, (x, y, z) in zip(names, positions, strict=True):
            lines.append(f"P{name}{x:14.6f}{y:14.6f}{z:14.6f} 999999.999999")
    return "\n".join([*lines, "EOF", ""]).encode()


def clock_file(clocks: Satellites) -> bytes:
    lines = []
    for time, values in zip(clocks.time, clocks.clocks.tolist(), strict=True):
        date = _date(time)
        for number, value in enumerate(values, 1):
            if value == value:
                lines.append(f"AS G{number:02}  {date}.000000  1   {value:19.12E}\n")
    return _rinex_header("3.00", "CLOCK DATA") + "".join(lines).encode()


def _antenna(names: str, calibration: Calibration, angles: np.ndarray) -> Iterator[str]:
    yield _line("", "START OF ANTENNA")
    yield _line(names, "TYPE / SERIAL NO")
    for index, frequency in enumerate(("G01", "G02")):
        offsets = "".join(f"{value:10.2f}" for value in calibration.offsets[index])
        pattern = np.interp(angles, calibration.angles, calibration.variations[index])
        yield _line(f"   {frequency}", "START OF FREQUENCY")
        yield _line(offsets, "NORTH / EAST / UP")
        yield "   NOAZI" + "".join(f"{value:8.2f}" for value in pattern) + "\n"
        yield _line(f"   {frequency}", "END OF FREQUENCY")
    yield _line("", "END OF ANTENNA")


def antenna_file(receiver: Calibration, satellites: Mapping[int, Calibration]) -> bytes:
    lines = [_line("     1.4            M", "ANTEX VERSION / SYST"), _line("", "END OF HEADER")]
    for number, calibration in satellites.items():
        lines += _antenna(f"{'BLOCK':20}G{number:02}", calibration, _SATELLITE_ANGLES)
    lines += _antenna(ANTENNA, receiver, _RECEIVER_ANGLES)
    return "".join(lines).encode()


def loading_file(coefficients: bytes) -> bytes:
    return f"  {MARKER}\n".encode() + coefficients + b"\n"
