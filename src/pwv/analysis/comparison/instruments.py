"""The two instruments of a comparison. A difference is always the second minus the first."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array, Table, factorize


class Instruments(NamedTuple):
    """How the two instruments are named in columns, sentences and figures."""

    keys: tuple[str, str]  # as in the column iwv_sonde
    stations: tuple[str, str]  # the columns of their ids
    labels: tuple[str, str]  # in a sentence
    names: tuple[str, str]  # without an article, for a heading or a legend

    @property
    def values(self) -> tuple[str, str]:
        """The names of the two columns of IWV."""
        return f"iwv_{self.keys[0]}", f"iwv_{self.keys[1]}"

    @property
    def titles(self) -> tuple[str, str]:
        """The names at the start of a line. Those that a user gave stay as they are written."""
        return ("Radiosonde", "GNSS") if self.keys == SONDE_AND_GNSS.keys else self.names

    def called(self, names: Sequence[str]) -> "Instruments":
        first, second = names
        return self._replace(labels=(first, second), names=(first, second))

    def codes(self, pairs: Table) -> Array:
        """An integer for each row that identifies its pair of stations, in order of their ids."""
        first, second = (factorize(pairs[name])[0] for name in self.stations)
        return np.asarray(first.astype(np.int64) << 32 | second)


SONDE_AND_GNSS = Instruments(
    ("sonde", "gnss"),
    ("sonde_station", "gnss_station"),
    ("the radiosonde", "GNSS"),
    ("radiosonde", "GNSS"),
)
A_AND_B = Instruments(("a", "b"), ("station_a", "station_b"), ("A", "B"), ("A", "B"))


def instruments_of(columns: Collection[str]) -> Instruments | None:
    return next((s for s in (SONDE_AND_GNSS, A_AND_B) if set(s.values) <= set(columns)), None)
