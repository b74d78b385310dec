"""One row per station and epoch, whatever the order of the files."""

from collections.abc import Sequence

import numpy as np

from pwv.data.table import Table, factorize, length, numbers, take
from pwv.data.times import seconds


def one_per_epoch(table: Table, keys: Sequence[str] = ("station",), fill: bool = False) -> Table:
    """Rows sorted by `keys` and time.

    Of rows that share both, one with a ZTD that is not rejected wins, then the smallest formal
    error, then the one with most values, then the one with the lowest values, column by column.
    With `fill`, its blanks take the values of the next in rank, as where each sensor has a file of
    its own.
    """
    if length(table) < 2:
        return table
    time = seconds(table["time"])
    key = time - time.min()
    span = int(key.max()) + 1
    for name in reversed(keys):
        codes, names = factorize(table[name])
        key = key + codes * np.int64(span)
        span *= len(names)
    if (key[1:] > key[:-1]).all():
        return table
    order = np.argsort(key, kind="stable")
    repeat = np.append(False, np.diff(key[order]) == 0)
    if repeat.any():
        tied = np.flatnonzero(repeat | np.append(repeat[1:], False))
        rivals = take(table, order[tied])
        values = [rivals[name] for name in sorted(rivals) if rivals[name].dtype.kind == "f"]
        blanks = np.sum(np.isnan(values), axis=0) if values else np.zeros(len(tied))
        rejected = numbers(rivals, "ztd_rejected") == 1
        rank = (blanks, numbers(rivals, "ztd_sigma"), rejected, np.isnan(numbers(rivals, "ztd")))
        order[tied] = order[tied][np.lexsort((*reversed(values), *rank, key[order[tied]]))]
    kept = take(table, order[~repeat])
    if fill and repeat.any():
        place, losers = (np.cumsum(~repeat) - 1)[repeat], order[repeat]
        for name, column in kept.items():
            if column.dtype.kind == "f":
                spare = table[name][losers]
                useful = np.flatnonzero(np.isnan(column[place]) & ~np.isnan(spare))
                blank, first = np.unique(place[useful], return_index=True)
                column[blank] = spare[useful[first]]
    return kept
