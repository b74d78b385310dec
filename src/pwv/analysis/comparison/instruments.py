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
        """The same instruments under the names that the user gave."""
        first, second = names
        return self._replace(labels=(first, second), names=(first, second))

    def codes(self, pairs: Table) -> Array:
        """An integer for each row that identifies its pair of stations, in order of their ids."""
        first, second = (factorize(pairs[name])[0] for name in self.stations)
        return np.asarray((first.astype(np.int64) << 32) | second)


SONDE_AND_GNSS = Instruments(
    keys=("sonde", "gnss"),
    stations=("sonde_station", "gnss_station"),
    labels=("the radiosonde", "GNSS"),
    names=("radiosonde", "GNSS"),
)
A_AND_B = Instruments(
    keys=("a", "b"), stations=("station_a", "station_b"), labels=("A", "B"), names=("A", "B")
)


def instruments_of(columns: Collection[str]) -> Instruments | None:
    """The instruments whose two columns of IWV are among `columns`, if any."""
    for instruments in (SONDE_AND_GNSS, A_AND_B):
        if set(instruments.values) <= set(columns):
            return instruments
    return None
