"""Sentences that say how the two sides of an intercomparison were made comparable."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from pwv.analysis.comparison.instruments import Instruments
from pwv.wording import number

_PRESSURES = {
    "file": "the delay file",
    "gnss": "a nearby antenna",
    "rinex": "RINEX meteorological files",
    "table": "a table of surface meteorology",
    "sounding": "soundings",
    "reanalysis": "a weather model",
    "gpt3": "the GPT3 climatology",
    "vmf1": "VMF1",
    "vmf3": "VMF3",
}


def _pressure(name: str, counts: Mapping[str, int]) -> str:
    total = sum(counts.values())
    parts = []
    for source, count in Counter(counts).most_common():
        share = f" ({number(count / total, 1, scale=100)} %)" if len(counts) > 1 else ""
        parts.append(_PRESSURES.get(source, source) + share)
    return f"The pressure for {name} is from {', '.join(parts)}."


def _pressures(entries: Sequence[Any], instruments: Instruments) -> list[str]:
    sentences = []
    for key, name in zip(instruments.keys, instruments.names, strict=True):
        counts = sum((Counter(entry["met_sources"][key]) for entry in entries), Counter[str]())
        if counts:
            sentences.append(_pressure(name, counts))
    return sentences


def _means(entries: Sequence[Any]) -> list[str]:
    periods = sorted({entry["averaging_period"] for entry in entries} - {None})
    return [f"Means over {' or '.join(periods)} are compared."] if periods else []


def methods(entry: Any, instruments: Instruments) -> list[str]:
    """Describe the height correction, pressure and averaging of one pair of stations."""
    height = f"Height correction: {entry['height_method']}."
    if round(entry["height_correction"], 2):
        size = number(entry["height_correction"], sign=True)
        height += f" On average this adds {size} kg/m² to the difference."
    return [height, *_pressures([entry], instruments), *_means([entry])]


def network_methods(entries: Sequence[Any], instruments: Instruments) -> list[str]:
    """Describe the height correction, pressure and averaging of several pairs of stations."""
    sizes = [entry["height_correction"] for entry in entries]
    ways = list(dict.fromkeys(entry["height_method"] for entry in entries))
    height = f"Height correction: {ways[0] if len(ways) == 1 else 'it differs between stations'}."
    if any(round(size, 2) for size in sizes):
        low, high = (number(size, sign=True) for size in (min(sizes), max(sizes)))
        height += f" It adds {low} to {high} kg/m² to the differences of the stations."
    return [height, *_pressures(entries, instruments), *_means(entries)]
