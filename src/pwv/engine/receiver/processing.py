"""One task of `ppp`: checks a session, runs RTKLIB on it, and keeps the delays of its day."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array, Table, length, median_of, take, text, uniform
from pwv.data.times import DAY, HOUR, gps_to_utc, iso
from pwv.engine.receiver import products, rtklib, rtklib_files
from pwv.engine.receiver.sessions import Refused, Session, date_of
from pwv.io.formats.receiver.antex import Calibration
from pwv.io.formats.receiver.excerpts import SATELLITES, day_of
from pwv.io.formats.receiver.observations import Header, Observations
from pwv.io.formats.receiver.satellites import Satellites
from pwv.warning import warn
from pwv.wording import counted, first_few

MARGIN = 3 * HOUR  # of each neighbouring day; one pass needs up to that long to converge
SHORTEST_SESSION = 2 * HOUR
LONGEST_INTERVAL = 300  # s between observations, beyond which cycle slips cannot be found
_LEAST_SOLVED = 0.5  # of the epochs; with fewer, the others are in doubt too
_POSITION = ("latitude", "longitude", "height_ellipsoid")


class _Epochs(NamedTuple):
    """A session's observations, sorted by time, with one epoch for each time."""

    time: Array
    texts: list[bytes]
    headers: list[Header]

    def only(self, rows: Array) -> "_Epochs":
        kept = np.arange(len(self.time))[rows].tolist()
        return _Epochs(
            self.time[kept], [self.texts[i] for i in kept], [self.headers[i] for i in kept]
        )


def _epochs_of(session: Session) -> _Epochs:
    files: list[Observations] = [excerpt.content.load() for excerpt in session.observations]
    every = _Epochs(
        np.concatenate([file.time for file in files]),
        [epoch for file in files for epoch in file.epochs()],
        [file.header for file in files for _ in file.time],
    )
    time, first = np.unique(every.time.round(), return_index=True)
    start = session.day * DAY
    return every.only(first[(time >= start - MARGIN) & (time < start + DAY + MARGIN)])


def _observation_files(epochs: _Epochs) -> dict[str, bytes]:
    by_header = defaultdict(list)
    for header, epoch in zip(epochs.headers, epochs.texts, strict=True):
        by_header[header].append(epoch)
    return {
        rtklib.OBSERVATIONS.format(number): rtklib_files.observation_file(header, texts)
        for number, (header, texts) in enumerate(by_header.items())
    }


def _span(time: Array) -> str:
    first, last = (iso(np.int64(round(moment)))[11:19] for moment in (time[0], time[-1]))
    return f"{counted(len(time), 'epoch')} between {first} and {last} GPS time"


def _covered(session: Session, epochs: _Epochs, coverage: dict[str, Array]) -> _Epochs:
    """Leave out the epochs that a product does not cover, and report those of the session's day."""
    is_kept, is_own = np.ones(len(epochs.time), bool), day_of(epochs.time) == session.day
    for name, is_covered in coverage.items():
        if not (is_kept & is_covered & is_own).any():
            raise Refused(f"the {name} do not cover its {_span(epochs.time[is_own])}")
        if (lost := is_kept & ~is_covered & is_own).any():
            warn(
                f"{session.mounting.station}: on {date_of(session.day)}, the {name} do not cover "
                f"{_span(epochs.time[lost])}, which get no delay. At the end of a day, the files "
                "of the next day are needed too"
            )
        is_kept &= is_covered
    return epochs.only(is_kept)


def _checked_interval(time: Array) -> float:
    interval = products.step_of(time)
    if interval > LONGEST_INTERVAL + 1:
        raise Refused(
            f"its observations are {interval:.0f} s apart, but cycle slips can be found only if "
            f"they are at most {LONGEST_INTERVAL} s apart"
        )
    if (duration := len(time) * interval) < SHORTEST_SESSION - interval:
        raise Refused(
            f"it has only {duration / 60:.0f} minutes of usable observations, but the delay needs "
            f"{SHORTEST_SESSION // HOUR} hours to converge"
        )
    return interval


def _satellites(session: Session, frame: str) -> dict[int, Calibration]:
    """The calibrations that the orbits were made with, or else the newest."""
    used = frame if frame in session.satellites else max(session.satellites)
    if frame and used and used != frame:
        warn(
            f"the orbits were made with the antenna calibrations {frame}, but the ANTEX file has "
            f"those of {used}. For the most accurate delays, give {frame.lower()}.atx"
        )
    return session.satellites[used]


def _within(days: Sequence[Satellites], time: Array, reach: float) -> Satellites:
    whole = products.joined(days)
    rows = (whole.time >= time[0] - reach) & (whole.time <= time[-1] + reach)
    positions = None if whole.positions is None else whole.positions[rows]
    return whole._replace(time=whole.time[rows], clocks=whole.clocks[rows], positions=positions)


def _of_day(session: Session, solved: Table, observed: Array) -> Table:
    """The rows of the session's day, with one position for all."""
    expected = gps_to_utc(observed.round().astype("datetime64[s]"))
    rows = take(solved, np.isin(solved["time"], expected)) if solved else {}
    if length(rows) < _LEAST_SOLVED * len(expected):
        raise Refused(
            f"RTKLIB solved only {length(rows)} of its {len(expected)} epochs. Check that the "
            "antenna was at rest, and that it received five or more GPS satellites on L1 and L2"
        )
    size = length(rows)
    if size < len(expected):
        warn(
            f"{session.mounting.station}: on {date_of(session.day)}, RTKLIB found no solution for "
            f"{_span(observed[~np.isin(expected, rows['time'])])}"
        )
    return {
        "station": text(session.mounting.station, size),
        "time": rows["time"],
        "ztd": rows["ztd"],
        "ztd_sigma": rows["ztd_sigma"],
        **{name: uniform(median_of(rows[name]), size) for name in _POSITION},
    }


def _solve(session: Session, program: str) -> rtklib.Solution:
    by_day = {
        day: chosen
        for day in (session.day - 1, session.day, session.day + 1)
        if (chosen := products.choose([one for one in session.products if one.day == day]))
    }
    own = by_day[session.day]
    if own.foreign_clocks:
        warn(
            f"{first_few(own.foreign_clocks, 2)}: these clocks are of another solution than the "
            "orbits, so the sparser clocks in the SP3 file are used. Take both from one analysis "
            "centre, and of one kind, such as rapid or final"
        )
    if own.short_clocks:
        warn(
            f"{first_few(own.short_clocks, 2)}: these clocks cover only a part of "
            f"{date_of(session.day)}, so the sparser clocks in the SP3 file are used. The "
            "delays are then less accurate. Download the clock file again"
        )
    orbits, clocks = [d.orbits for d in by_day.values()], [d.clocks for d in by_day.values()]
    ephemerides = products.ephemerides_of(session.products)
    epochs = _epochs_of(session)
    coverage = {
        "satellite clocks": products.is_covered(epochs.time, clocks),
        "precise orbits": products.is_covered(epochs.time, orbits),
        "navigation files": products.has_ephemeris(epochs.time, ephemerides),
    }
    epochs = _covered(session, epochs, coverage)
    interval = _checked_interval(epochs.time)
    satellites = _satellites(session, own.orbits.frame)
    files = _observation_files(epochs) | {
        rtklib.NAVIGATION: rtklib_files.navigation_file(ephemerides),
        rtklib.ORBITS: rtklib_files.orbit_file(_within(orbits, epochs.time, 3 * HOUR)),
        rtklib.CLOCKS: rtklib_files.clock_file(_within(clocks, epochs.time, HOUR / 2)),
        rtklib.ANTENNAS: rtklib_files.antenna_file(session.antenna, satellites),
        rtklib.LOADING: rtklib_files.loading_file(session.loading),
    }
    not_calibrated = set(range(1, SATELLITES + 1)) - set(satellites)
    solution = rtklib.run(program, rtklib.settings(interval, not_calibrated), files)
    observed = epochs.time[day_of(epochs.time) == session.day]
    delays = _of_day(session, solution.delays, observed)
    return solution._replace(delays=delays)


def process(session: Session, program: str) -> rtklib.Solution | str:
    """The solution of a session, or else the reason why it has none."""
    try:
        return _solve(session, program)
    except Refused as refusal:
        return str(refusal)
