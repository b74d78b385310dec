"""A simulated GPS receiver with its products, from formulas that share no code with pwv or RTKLIB.

The satellites have circular orbits. The observations run from 18:00 on the first of two days to
06:00 on the second, and the satellite clocks jump at midnight, as those of daily products do.
"""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

START = datetime(2021, 4, 28)  # GPS time, when the seasonal term of Niell's function vanishes
LATITUDE, LONGITUDE, HEIGHT = 45.0, 10.0, 20.0  # of the antenna's reference point
ECCENTRICITY, PHASE_CENTRE, ANTENNA = 1.5, 0.09, "INVENTED1       NONE"
C, GM, SPIN, RADIUS = 299792458.0, 3.986005e14, 7.2921151467e-5, 26_560e3
WAVELENGTHS = C / np.array([1575.42e6, 1227.60e6])
SATELLITES = np.arange(30)
NODES, INCLINATION = np.radians(60.0 * (SATELLITES % 6)), np.radians(55)
ANOMALIES = np.radians(72.0 * (SATELLITES // 6) + 17 * (SATELLITES % 6))
_JUMPS = np.random.default_rng(1).normal(0, 0.03, len(SATELLITES)) / C

_phi, _lam = np.radians([LATITUDE, LONGITUDE])
UP = np.array([np.cos(_phi) * np.cos(_lam), np.cos(_phi) * np.sin(_lam), np.sin(_phi)])
EAST = np.array([-np.sin(_lam), np.cos(_lam), 0])
_normal = 6378137 / np.sqrt(1 - 0.00669438 * np.sin(_phi) ** 2)
SITE = (_normal + HEIGHT) * UP - [0, 0, 0.00669438 * _normal * np.sin(_phi)]


def true_ztd(second):
    return 2.42 + 0.01 * np.sin(second / 15_000)


def truth_at(utc):
    return true_ztd((utc - pd.Timestamp(START, tz="UTC")).dt.total_seconds() + 18)


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _turned(vectors, angle):
    x, y, z = np.moveaxis(vectors, -1, 0)
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)


def _in_orbit(radius, anomaly, inclination):
    along, across = np.cos(anomaly), np.sin(anomaly)
    parts = along, across * np.cos(inclination), across * np.sin(inclination)
    return radius * np.stack(parts, axis=-1)


def positions(second):
    anomaly = ANOMALIES + np.sqrt(GM / RADIUS**3) * second
    return _turned(_in_orbit(RADIUS, anomaly, INCLINATION), SPIN * second - NODES)


def clocks(second):
    return 1e-5 * (SATELLITES - 14.5) + 1e-12 * second


def _sun_and_moon(second):
    """The low-precision formulas of the Astronomical Almanac."""
    days = (START - datetime(2000, 1, 1, 12)).total_seconds() / 86400 + second / 86400
    anomaly = np.radians([357.528 + 0.9856003 * days, 134.963 + 13.064993 * days])
    sun = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly[0]))
    moon = np.radians(218.316 + 13.176396 * days + 6.289 * np.sin(anomaly[1]))
    north = np.radians(5.128 * np.sin(np.radians(93.272 + 13.229350 * days)))
    tilt, sidereal = np.radians(23.44), np.radians(280.4606 + 360.9856474 * days)
    lunar = np.cos(north) * _in_orbit(1, moon, tilt)
    lunar += np.sin(north) * np.array([0, -np.sin(tilt), np.cos(tilt)])
    lunar *= 385_001e3 - 20_905e3 * np.cos(anomaly[1])
    return _turned(_in_orbit(1.5e11, sun, tilt), sidereal), _turned(lunar, sidereal)


def _solid_tide(bodies):
    radial, shift = _unit(SITE), 0
    for body, mass in zip(bodies, (332946, 0.0123), strict=True):
        size, cos = mass * 6378137.0**4 / np.linalg.norm(body) ** 3, _unit(body) @ radial
        shift += size * 0.6078 * (1.5 * cos**2 - 0.5) * radial
        shift += size * 3 * 0.0847 * cos * (_unit(body) - cos * radial)
    return shift


def _wind_up(satellites, sun):
    """In cycles, after Wu et al. (1993)."""
    down, ray = _unit(-satellites), _unit(SITE - satellites)
    y = _unit(np.cross(down, sun - satellites))
    x, north = np.cross(y, down), np.cross(UP, EAST)
    sent = x - ray * np.sum(ray * x, axis=1, keepdims=True) - np.cross(ray, y)
    received = north - ray * (ray @ north)[:, None] + np.cross(ray, -EAST)
    across = np.sum(ray * np.cross(sent, received), axis=1)
    return np.arctan2(across, np.sum(sent * received, axis=1)) / (2 * np.pi)


def _mapping(sine, a, b, c):
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))


def _ranges(second, bodies):
    antenna, travel = SITE + PHASE_CENTRE * UP + _solid_tide(bodies), 0.07
    for _ in range(3):
        ray = _turned(positions(second - travel), SPIN * travel) - antenna
        travel = np.linalg.norm(ray, axis=1) / C
    sine = np.maximum(_unit(ray) @ UP, 0.01)
    delay = 2.3 * _mapping(sine, 1.2465e-3, 2.9288e-3, 63.72e-3)
    delay += (true_ztd(second) - 2.3) * _mapping(sine, 5.812e-4, 1.4573e-3, 4.391e-2)
    return C * (travel - clocks(second)) + delay, sine


def _line(content, label):
    return f"{content:60}{label}\n"


def _date(second):
    return f"{START + timedelta(seconds=second):%Y %m %d %H %M %S}"


def observation_header(version="3.04"):
    marker = "".join(f"{value:14.4f}" for value in SITE - ECCENTRICITY * UP)
    return "".join(
        [
            _line(f"{version:>9}{'':11}{'OBSERVATION DATA':20}G", "RINEX VERSION / TYPE"),
            _line("SIMU", "MARKER NAME"),
            _line(f"{'1':20}{ANTENNA}", "ANT # / TYPE"),
            _line(marker, "APPROX POSITION XYZ"),
            _line(f"{ECCENTRICITY:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N"),
            _line("G    4 C1C L1C C2W L2W", "SYS / # / OBS TYPES"),
            _line("", "END OF HEADER"),
        ]
    )


def observation_epochs(interval=60):
    """The text of each epoch, by its seconds since `START`."""
    random, epochs = np.random.default_rng(0), {}
    seconds = range(18 * 3600, 30 * 3600, interval)
    bodies = [_sun_and_moon(second) for second in seconds]
    turns = [_wind_up(positions(t), sun) for t, (sun, _) in zip(seconds, bodies, strict=True)]
    for second, own, turn in zip(seconds, bodies, np.unwrap(turns, axis=0, period=1), strict=True):
        ranges, sine = _ranges(second, own)
        lines = []
        for n in np.flatnonzero(sine > 0.17):
            values = []
            for wavelength in WAVELENGTHS:
                ionosphere = 2 * (wavelength / WAVELENGTHS[0]) ** 2 / (0.3 + 0.7 * sine[n])
                phase = (ranges[n] - ionosphere + random.normal(0, 0.001)) / wavelength
                values += [ranges[n] + ionosphere + random.normal(0, 0.2), phase + turn[n] + n]
            lines.append(f"G{n + 1:02}" + "".join(f"{value:14.3f}  " for value in values).rstrip())
        epochs[second] = "\n".join([f"> {_date(second)}.0000000  0{len(lines):3}", *lines, ""])
    return epochs


def orbit_file(day, with_clocks=True):
    text = [f"#dP{_date(86400 * day)}.00000000      96 ORBIT IGS20 FIT  SIM", "%c G  cc GPS ccc"]
    for second in range(86400 * day, 86400 * (day + 1), 900):
        text.append(f"*  {_date(second)}.00000000")
        offsets = 1e6 * (clocks(second) + day * _JUMPS) if with_clocks else [999999.999999] * 30
        for n, values in enumerate(np.column_stack([positions(second) / 1000, offsets])):
            text.append(f"PG{n + 1:02}" + "".join(f"{value:14.6f}" for value in values))
    return "\n".join([*text, "EOF\n"])


def clock_file(day, interval=60, error=0.0):
    """In version 3.04, whose names are longer than RTKLIB 2.4.3 expects."""
    text = [f"{'3.04':21}{'C':21}{'G':23}RINEX VERSION / TYPE", f"{'':65}END OF HEADER"]
    for second in range(86400 * day, 86400 * (day + 1), interval):
        for n, value in enumerate(clocks(second) + (day + error) * _JUMPS):
            text.append(f"AS G{n + 1:02}       {_date(second)}.000000  1   {value:19.12E}")
    return "\n".join([*text, ""])


def navigation_file(days=(0, 1)):
    """In version 4, with a modern message that must not be taken for the old one."""
    text = _line(f"{'4.01':>9}{'':11}{'N: GNSS NAV DATA':20}M", "RINEX VERSION / TYPE")
    text += _line("", "END OF HEADER")
    week, start = divmod((START - datetime(1980, 1, 6)).total_seconds(), 604800)
    for second in (86400 * day + 7200 * slot for day in days for slot in range(12)):
        for n in SATELLITES:
            anomaly = ANOMALIES[n] + np.sqrt(GM / RADIUS**3) * second
            rows = [
                (clocks(second)[n], 1e-12, 0),
                (second // 7200 + 1, 0, 0, anomaly),
                (0, 0, 0, np.sqrt(RADIUS)),
                (start + second, 0, NODES[n] + SPIN * start, 0),
                (INCLINATION, 0, 0, 0),
                (0, 1, week, 0),
                (2, 0, 0, second // 7200 + 1),
                (start + second, 4),
            ]
            body = "\n    ".join("".join(f"{value:19.12E}" for value in row) for row in rows)
            text += f"> EPH G{n + 1:02} LNAV\nG{n + 1:02} {_date(second)}{body}\n"
            text += (
                f"> EPH G{n + 1:02} CNAV\nG{n + 1:02} {_date(second)}{body.replace('E-0', 'E+0')}\n"
            )
    return text


def _calibration(names, up):
    text = _line("", "START OF ANTENNA") + _line(names, "TYPE / SERIAL NO")
    text += _line("     0.0  90.0  30.0", "ZEN1 / ZEN2 / DZEN")
    for frequency in ("G01", "G02"):
        text += _line(f"   {frequency}", "START OF FREQUENCY")
        text += _line(f"{0:10.2f}{0:10.2f}{1000 * up:10.2f}", "NORTH / EAST / UP")
        text += "   NOAZI" + "    0.00" * 4 + "\n" + _line(f"   {frequency}", "END OF FREQUENCY")
    return text + _line("", "END OF ANTENNA")


def antenna_file(satellites=SATELLITES):
    """Another antenna, whose name contains the right one, comes first."""
    text = _line("     1.4            M", "ANTEX VERSION / SYST")
    text += _line("A", "PCV TYPE / REFANT") + _line("", "END OF HEADER")
    text += "".join(_calibration(f"{'BLOCK IIF':20}G{n + 1:02}", 0) for n in satellites)
    return text + _calibration("INVENTED1.B     NONE", 1) + _calibration(ANTENNA, PHASE_CENTRE)


def loading_file():
    return "$$ Ocean loading displacement\n  SIMU\n" + ("  .00000" * 11 + "\n") * 6 + "$$ END\n"


def all_files():
    epochs = observation_epochs()
    files = {"igs.atx": antenna_file(), "sea.blq": loading_file(), "nav.rnx": navigation_file()}
    for day in (0, 1):
        own = [text for second, text in epochs.items() if second // 86400 == day]
        files[f"obs{day}.rnx"] = observation_header() + "".join(own)
        files |= {f"orbits{day}.sp3": orbit_file(day), f"clocks{day}.clk": clock_file(day)}
    return files
