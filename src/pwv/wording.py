"""Numbers, counts and lists in messages."""

from collections import defaultdict
from collections.abc import Sequence

_MOST_WARNINGS = 12


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}" if count == 1 else f"{count} {thing}s"


def number(value: float | None, digits: int = 2, sign: bool = False, scale: float = 1) -> str:
    if value is None:
        return "–"
    text = format(round(value * scale, digits) + 0.0, f"+.{digits}f" if sign else f".{digits}f")
    return text.replace("-", "−")


def first_few(names: Sequence[str], most: int, separator: str = ", ") -> str:
    shown = separator.join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def grouped_advice(advice: Sequence[str]) -> list[str]:
    """Lines of "station: text", with the stations of each text gathered into one line."""
    stations: dict[str, dict[str, None]] = defaultdict(dict)
    for line in advice:
        station, _, said = line.partition(": ")
        stations[said][station] = None
    lines = [f"{first_few(list(names), 4)}: {said}" for said, names in stations.items()]
    if len(lines) > _MOST_WARNINGS:
        return [
            *lines[:_MOST_WARNINGS],
            f"and {len(lines) - _MOST_WARNINGS} more warnings like these",
        ]
    return lines


def readable(name: str) -> str:
    """A file's name as valid text, whatever its bytes."""
    return name.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
