"""The warnings about wrong clocks. Each names the option that gives the zone of those files."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pwv.option_names import option
from pwv.wording import first_few

_MOST_FILES = 3
_WORDS = {"delays": "GNSS delays", "met": "surface meteorology"}


class WrongClock(NamedTuple):
    """Input files of one station whose times a test contradicts."""

    station: str
    role: str  # "delays" or "met"
    files: frozenset[int]
    hours: int  # by which they seem to be ahead of UTC
    by_soundings: bool = False  # whether the soundings show it, and not the pressure tide


class InputFiles(NamedTuple):
    """The input files of a run, by their numbers."""

    names: Mapping[int, str]
    by_role: Mapping[str, Collection[int]]
    # Those to which a zone would apply that is given without a file's name.
    taking_zone: Collection[int] = ()
    has_zone: bool = False  # whether the user gave any zone

    def zone_option(self, role: str, files: Collection[int], zone: str) -> str:
        """The option that gives this zone to these files, and to no others."""
        if set(files) == set(self.taking_zone):
            return option("timezone", zone)
        if set(files) >= set(self.by_role[role]) or not set(files) <= set(self.names):
            return option("timezone", {role: zone})
        counts = Counter(map(os.path.basename, self.names.values()))
        paths = sorted(self.names[number] for number in files)
        keys = [name if counts[name := os.path.basename(path)] == 1 else path for path in paths]
        shown = option("timezone", dict.fromkeys(keys[:_MOST_FILES], zone))
        if len(keys) > _MOST_FILES:
            others = len(keys) - _MOST_FILES
            return f"{shown}, and likewise for {others} more files (a name may contain *)"
        return shown


def offset_name(hours: int) -> str:
    return f"{hours:+03d}:00"


def clock_warnings(clocks: Sequence[WrongClock], inputs: InputFiles) -> list[str]:
    """One warning for all the stations whose clocks are wrong in the same way."""
    alike = defaultdict(list)
    dated = {clock.station for clock in clocks if clock.by_soundings}
    for clock in clocks:
        if clock.role == "delays" and clock.station in dated and not clock.by_soundings:
            continue
        alike[clock.role, clock.hours, clock.by_soundings].append(clock)
    warnings = []
    for (role, hours, by_soundings), group in sorted(alike.items()):
        stations = first_few(sorted({clock.station for clock in group}), 4)
        files = {number for clock in group for number in clock.files}
        if by_soundings:
            evidence = "they agree with the soundings only after that shift"
            other_cause = (
                "If the soundings are in local time instead, give "
                f"{option('timezone', {'soundings': offset_name(-hours)})}"
            )
        else:
            evidence = "the 12-hour tide of the pressure comes at the wrong time of day"
            other_cause = "A wrong longitude has the same effect"
        if inputs.has_zone:
            other_cause += ". If you gave a zone for these files, add this error to its offset"
        local, utc = (inputs.zone_option(role, files, z) for z in (offset_name(hours), "UTC"))
        warnings.append(
            f"{stations}: a clock seems wrong by about {hours:+d} hours in the {_WORDS[role]}: "
            f"{evidence}. These data are rejected. If their times are local, give the zone, such "
            f"as {local} for them. If they are in UTC, confirm that with {utc} or turn the test "
            f"off with {option('limits', {'clock': 'off'})} instead. {other_cause}"
        )
    return warnings
