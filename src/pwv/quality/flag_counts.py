"""Counts of each station's usable rows, and of the flags that rejected the other rows."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np

from pwv.data.flag_columns import FlagBits
from pwv.data.table import Table, factorize
from pwv.flags import REJECTING_FLAGS, flag_names
from pwv.option_names import option
from pwv.quality.limits import TESTS
from pwv.quality.thresholds import FEWEST_FOR_SHARE, MOST_REJECTED
from pwv.wording import counted, first_few

_MOST_STATIONS, _MOST_REASONS = 12, 3
# A missing or impossible delay is never valid. The other two have warnings of their own.
_DOUBTFUL = set(TESTS) - {"ztd_range", "clock", "position_conflict"}


class FlagCounts:
    """Collects the counts for the summary of quality control at the end of a run."""

    def __init__(self) -> None:
        self._rows: dict[str, Counter[int]] = defaultdict(Counter)  # by station and rejecting flags

    @classmethod
    def of(cls, table: Table) -> "FlagCounts":
        flag_counts = cls()
        codes, names = factorize(table["station"])
        rejecting = table["flags"] & FlagBits(REJECTING_FLAGS)
        is_rejected = rejecting != 0
        totals = np.bincount(codes, minlength=len(names)) if len(names) > 1 else [len(codes)]
        for station, total in zip(names, totals, strict=False):
            flag_counts._rows[station][0] = int(total)
        bits, kinds = np.unique(rejecting[is_rejected], return_inverse=True)
        pairs = codes[is_rejected].astype(np.int64) * len(bits) + kinds
        for pair, count in zip(
            *(own.tolist() for own in np.unique(pairs, return_counts=True)), strict=True
        ):
            code, kind = divmod(pair, len(bits))
            counts = flag_counts._rows[names[code]]
            counts[int(bits[kind])] = count
            counts[0] -= count
        return flag_counts

    def add(self, other: "FlagCounts") -> None:
        for station, counts in other._rows.items():
            self._rows[station].update(counts)

    def counting(self, tables: Iterable[Table]) -> Iterator[Table]:
        """Pass the tables on unchanged, and count their rows."""
        for table in tables:
            self.add(FlagCounts.of(table))
            yield table

    def by_station(self, stations: Collection[str]) -> dict[str, dict[str, Any]]:
        return {
            name: {
                "epochs": counts.total(),
                "usable": counts[0],
                "flags": dict(_reasons(counts).most_common()),
            }
            for name, counts in sorted(self._rows.items())
            if name in stations
        }

    def warnings(self) -> list[str]:
        """A warning for each test that rejects a large share of some station's rows."""
        heavy = defaultdict(list)
        for station, counts in sorted(self._rows.items()):
            for name, count in _reasons(counts).items():
                share = count / counts.total()
                if (
                    name in _DOUBTFUL
                    and share > MOST_REJECTED
                    and counts.total() >= FEWEST_FOR_SHARE
                ):
                    heavy[name].append(f"{station} ({100 * share:.0f} %)")
        return [
            f"the test {name} rejects over a tenth of the rows of {first_few(stations, 4)}. This "
            "may bias their means. If those rows are valid, keep them with "
            f"{option('limits', {name: 'off'})}"
            for name, stations in heavy.items()
        ]

    def lines(self) -> list[str]:
        """A line for each station. A large network gets a total, and its worst stations."""
        if len(self._rows) <= _MOST_STATIONS:
            return [_line(name, counts) for name, counts in sorted(self._rows.items())]
        network: Counter[int] = Counter()
        for counts in self._rows.values():
            network.update(counts)
        shares = sorted((_share(counts), name) for name, counts in self._rows.items())
        worst = [name for share, name in shares[:_MOST_REASONS] if share < _share(network) / 2]
        return [
            _line(f"{len(self._rows)} stations", network),
            *(_line(name, self._rows[name]) for name in worst),
        ]


def _share(counts: Counter[int]) -> float:
    return counts[0] / counts.total()


def _reasons(counts: Counter[int]) -> Counter[str]:
    reasons: Counter[str] = Counter()
    for bits, count in sorted(counts.items()):
        reasons.update(dict.fromkeys(flag_names(bits).split("|") if bits else (), count))
    return reasons


def _line(name: str, counts: Counter[int]) -> str:
    # The percentage is rounded down, so that 100 % means every row.
    percent = counts[0] * 1000 // counts.total() / 10
    line = f"{name}: {counted(counts.total(), 'row')}, {percent:g} % usable"
    reasons = _reasons(counts)
    leading = ", ".join(f"{count} by {flag}" for flag, count in reasons.most_common(_MOST_REASONS))
    return f"{line}; rejected: {leading}" if leading else line
