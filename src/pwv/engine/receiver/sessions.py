"""Matches observations with the products of their day. A session is one antenna on one day."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pwv.data.stations import merged_ids, same_station
from pwv.data.times import DAY
from pwv.io.formats.receiver.antex import Calibration, Calibrations
from pwv.io.formats.receiver.excerpts import Excerpt, Mounting, antenna_name
from pwv.option_names import option
from pwv.wording import first_few

_SAME_PLACE = 200.0  # m; a receiver writes its own rough position into each header
_NEEDED = {
    "orbits": "there are no precise orbits of this day. Give an SP3 file of an analysis centre, "
    "because broadcast orbits would change the delay by centimetres",
    "navigation": "there is no RINEX navigation file with the GPS satellites of this day. RTKLIB "
    "needs one beside the precise orbits, such as the day's BRDC file",
}


class Refused(Exception):
    """A session cannot give right delays. The text says why, and what to do."""


class Session(NamedTuple):
    """What one task needs. The excerpts are those of the day and of its two neighbours."""

    mounting: Mounting
    day: int
    observations: list[Excerpt]
    products: list[Excerpt]
    antenna: Calibration
    satellites: dict[str, dict[int, Calibration]]  # by their frame, and by satellite
    loading: bytes  # empty if there are no coefficients


def _is_same(a: Mounting, b: Mounting) -> bool:
    is_near = not (a.marker and b.marker) or math.dist(a.marker, b.marker) < _SAME_PLACE
    return is_near and (a.antenna, a.eccentricity) == (b.antenna, b.eccentricity)


def date_of(day: int) -> str:
    return str(np.datetime64(day, "D"))


class Inventory:
    """All input of a run. The contents of the excerpts of single days are set aside."""

    def __init__(self, excerpts: Iterable[Excerpt], antenna: str | None) -> None:
        """`antenna` replaces the type that the observations state."""
        self._observations: dict[tuple[str, int], list[Excerpt]] = defaultdict(list)
        self._products: dict[int, list[Excerpt]] = defaultdict(list)
        self._calibrations: list[Calibrations] = []
        self._loading: list[tuple[str, bytes]] = []
        # The order of the arguments must not decide between two files.
        excerpts = sorted(excerpts, key=lambda excerpt: excerpt.source)
        names = merged_ids(one.mounting.station for one in excerpts if one.mounting)
        for excerpt in excerpts:
            if excerpt.role == "antennas":
                self._calibrations.append(excerpt.content)
            elif excerpt.day is None:
                self._loading += excerpt.content
            elif excerpt.mounting is None:
                self._products[excerpt.day].append(excerpt)
            else:
                mounting = excerpt.mounting._replace(station=names[excerpt.mounting.station])
                if antenna:
                    mounting = mounting._replace(antenna=antenna_name(antenna))
                own = excerpt._replace(mounting=mounting)
                self._observations[mounting.station, excerpt.day].append(own)
        self._calibrations.sort(key=lambda file: file.frame, reverse=True)

    def observed_days(self) -> list[tuple[Mounting, int, str]]:
        """Each session's antenna, its day and the name of its first file, by station and day."""
        found = []
        for (_, day), excerpts in sorted(self._observations.items()):
            seen: list[Mounting] = []
            for excerpt in excerpts:
                assert excerpt.mounting
                if not any(_is_same(excerpt.mounting, other) for other in seen):
                    seen.append(excerpt.mounting)
                    found.append((excerpt.mounting, day, excerpt.source))
        return found

    def session(self, mounting: Mounting, day: int) -> Session:
        """Raises `Refused` if a product is missing."""
        for role, advice in _NEEDED.items():
            if not any(excerpt.role == role for excerpt in self._products.get(day, ())):
                raise Refused(advice + self._other_days(role))
        days = (day - 1, day, day + 1)
        observations = [
            excerpt
            for near in days
            for excerpt in self._observations.get((mounting.station, near), ())
            if excerpt.mounting and _is_same(excerpt.mounting, mounting)
        ]
        loading = (rows for name, rows in self._loading if same_station(name, mounting.station))
        return Session(
            mounting=mounting,
            day=day,
            observations=observations,
            products=[excerpt for near in days for excerpt in self._products.get(near, ())],
            antenna=self._receiver(mounting),
            satellites=self._satellites(day),
            loading=next(loading, b""),
        )

    def _other_days(self, role: str) -> str:
        days = [day for day, own in self._products.items() if any(e.role == role for e in own)]
        if not days:
            return ""
        return f". Those given are of {first_few([date_of(day) for day in sorted(days)], 3)}"

    def _receiver(self, mounting: Mounting) -> Calibration:
        """The calibration of this very antenna, or else the mean of its type."""
        if not self._calibrations:
            raise Refused(
                "there is no ANTEX file with the calibrations of the antennas. Give one, such as "
                "igs20.atx"
            )
        for serial in (mounting.serial, ""):
            for file in self._calibrations:
                if calibration := file.receivers.get((mounting.antenna, serial)):
                    return calibration
        raise Refused(_not_calibrated(mounting.antenna, self._calibrations))

    def _satellites(self, day: int) -> dict[str, dict[int, Calibration]]:
        noon = (day + 0.5) * DAY
        by_frame: dict[str, dict[int, Calibration]] = {}
        for file in self._calibrations:
            valid = {n: own for n, own in file.satellites if own.start <= noon <= own.end}
            if len(valid) > len(by_frame.get(file.frame, ())):
                by_frame[file.frame] = valid
        if not by_frame:
            raise Refused(
                "no ANTEX file has calibrations of the GPS satellites for this day. Give one that "
                "has, such as igs20.atx"
            )
        return by_frame


def _not_calibrated(antenna: str, files: Sequence[Calibrations]) -> str:
    if not antenna:
        return f"the header names no antenna: give its type and radome with {option('antenna')}"
    text = (
        f"the antenna {antenna} is not calibrated in the ANTEX file, and without a calibration the "
        "delay is wrong by about a centimetre. "
    )
    bare = f"{antenna.split()[0]} NONE"
    if any((bare, "") in file.receivers for file in files):
        return (
            f"{text}It is calibrated without its radome. To neglect the radome, as the IGS does in "
            f"that case, give {option('antenna', bare)}"
        )
    return (
        f"{text}Add an ANTEX file that has it. If the header is wrong, give the right type and "
        f"radome with {option('antenna')}"
    )
