"""Operations on columns of quality flags.

A table holds 64 bits for each row. The C++ core sets only some of the lowest 32.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pwv.data.table import Array
from pwv.flags import REJECTING_FLAGS, Flag, flag_bits

FlagBits = np.uint64


def no_flags(size: int) -> Array:
    return np.zeros(size, FlagBits)


def bits_of_names(texts: Sequence[str]) -> Array:
    """The flags that `flag_names` wrote. It raises ValueError for an unknown flag."""
    try:
        return np.array([flag_bits(names) for names in texts], FlagBits)
    except KeyError as error:
        raise ValueError(
            f"the table has the flag {error}, which this release of pwv does not know"
        ) from None


def flagged(where: Any, flag: Flag) -> Array:
    """A column with `flag` in the rows where `where` is true."""
    if not np.any(where):  # the usual case, in which nothing has to be converted
        return np.zeros(np.shape(where), FlagBits)
    return np.asarray(where * FlagBits(flag))


def set_flag(flags: Array, where: Array, flag: Flag) -> None:
    """Add `flag` to the rows where `where` is true, which are usually none."""
    if where.any():
        flags[where] |= FlagBits(flag)


def has_any(flags: Array, wanted: int) -> Array:
    return np.asarray(flags & FlagBits(wanted) != 0)


def without(flags: Array, unwanted: int) -> Array:
    return np.asarray(flags & ~FlagBits(unwanted))


def is_usable(flags: Array) -> Array:
    return ~has_any(flags, REJECTING_FLAGS)
