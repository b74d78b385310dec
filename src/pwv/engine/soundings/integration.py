"""Integrates soundings while they are read."""

from dataclasses import dataclass, field
from typing import Any

from pwv.data.soundings import Soundings, columns_of, join, meta_of, with_sensor_indicators
from pwv.data.stations import Sites
from pwv.data.surface import (
    diagnostic_columns,
    placed,
    reported_surface,
    without_diagnostics,
)
from pwv.data.table import Table
from pwv.io.parsing.document import Batch
from pwv.quality.limits import Limits

# The result is a hundredth of the size of its input, so a thread can take even a large file whole.
WHOLE_FILE_LIMIT = 1 << 28


@dataclass(frozen=True)
class Integration:
    """The settings of an integration. Calling it turns a batch of soundings into result rows.

    Rows that were integrated before pass through unchanged. Each new row also holds the sounding's
    diagnostics, until it has been checked against the record of its station.
    """

    sites: Sites
    method: str
    constants: str
    standard_levels: bool = False
    bottom: float | None = None
    top: float | None = None
    limits: Limits = field(default_factory=Limits)
    height: float | None = None  # m above sea level at which columns start, in place of `bottom`

    @property
    def is_cut(self) -> bool:
        return self.bottom is not None or self.height is not None

    def thinned(self, soundings: Soundings) -> Soundings:
        return soundings.standard_levels() if self.standard_levels else soundings

    def __call__(self, batch: Batch) -> Batch:
        if batch.kind != "soundings":
            return batch
        soundings = placed(batch.data, self.sites)
        thinned = self.thinned(soundings)
        whole = thinned is soundings
        ends = {"bottom": self.bottom, "top": self.top}
        ends |= {} if self.height is None else {"bottom_height": self.height}
        table = columns_of(thinned, self.method, self.constants, 1, whole, **ends)
        table |= reported_surface(soundings) if whole else diagnostic_columns(soundings, 1)
        table = with_sensor_indicators(table, soundings)
        tag = {name: column for name, column in meta_of(soundings).items() if name == "input"}
        return Batch("results", table | tag)

    def blank(self) -> Table:
        """A result table without rows. Making it also validates the options."""
        table: Table = self(Batch("soundings", join([]))).data
        return without_diagnostics(table)

    def described(self) -> dict[str, Any]:
        plain = {k: value for k, value in vars(self).items() if k not in ("sites", "limits")}
        if self.height is None:
            del plain["height"]
        return plain | self.limits.described()
