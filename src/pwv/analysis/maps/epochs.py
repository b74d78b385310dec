"""The input of a map: each station's mean IWV at each epoch."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from pwv.analysis.statistics.time_means import mean_by
from pwv.data.periods import centred
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import Sites
from pwv.data.table import Array, Table, factorize, groups, length, median_of, numbers, take, text
from pwv.data.times import HOUR, seconds
from pwv.errors import DataError
from pwv.option_names import option
from pwv.physics.constants import Floats
from pwv.quality.delays.retrievals import valid_iwv
from pwv.warning import warn
from pwv.wording import first_few

_WINDOW = HOUR // 2 + 30  # s; the 30 s allow for the offset of GPS time from UTC
_SITE = ("latitude", "longitude", "height")
NEEDED_COLUMNS = ("station", "iwv", "iwv_sigma", "met_source", "averaging_period", *SITE_COLUMNS)


class MapEpochs(NamedTuple):
    """The regularly spaced epochs for which maps are requested."""

    first: np.datetime64 | None
    last: np.datetime64 | None
    step: int  # s

    @property
    def origin(self) -> int:
        return 0 if self.first is None else int(self.first.astype(np.int64))

    @property
    def margin(self) -> int:
        """The seconds of data needed beyond each end, for the rate of change at that end."""
        return self.step + _WINDOW


class NetworkMeans(NamedTuple):
    """The IWV of every station at every epoch, ready for interpolation."""

    sites: Table  # station, latitude, longitude and height
    time: Array
    iwv: Floats  # [time, station], NaN where absent
    pressure_source: str
    iwv_sigma: float  # the median of the rows


def near_epochs(table: Table, sites: Sites, epochs: MapEpochs) -> Table:
    """The usable rows close to an epoch of the map, with that epoch's number."""
    if "iwv" not in table:
        raise DataError("the table has no column iwv, which a map needs: run `pwv retrieve` first")
    table = sites.place(centred(table), override=True)
    offset = seconds(table["time"]) - epochs.origin
    epoch = (offset + epochs.step // 2) // epochs.step
    valid = (np.abs(offset - epoch * epochs.step) <= _WINDOW) & valid_iwv(table, "iwv")
    columns = {name: table[name] for name in NEEDED_COLUMNS if name in table}
    return take(columns | {"epoch": epoch}, valid)


def _with_one_kind_of_height(rows: Table) -> Table:
    """The rows with the kind of height that most stations have. The two differ by up to 100 m."""
    codes, _ = factorize(rows["station"])
    orthometric, ellipsoidal = (
        len(np.unique(codes[~np.isnan(rows[kind])])) for kind in ("height", "height_ellipsoid")
    )
    return rows if orthometric >= ellipsoidal else rows | {"height": rows["height_ellipsoid"]}


def _placed(rows: Table) -> Table:
    """The rows that have a position and a height. A warning names the other stations."""
    rows = _with_one_kind_of_height(rows)
    placed = ~np.isnan(sum(numbers(rows, name) for name in _SITE))
    if not placed.all():
        warn(
            f"{first_few(list(factorize(rows['station'][~placed])[1]), 20)}: left out of the map, "
            "because the position or the height is unknown, or the height is of another kind than "
            f"those of the other stations. Give both with {option('stations')}"
        )
    if not placed.any():
        raise DataError(
            "no station with a known position and height has usable IWV near the times and places "
            "that were requested"
        )
    return take(rows, placed)


def _numbers_of(epochs: MapEpochs, with_data: Array) -> Array:
    """The epochs that are asked for and have data, and one more on either side."""
    low, high = with_data.min(), with_data.max()
    if epochs.first is not None:
        low = max(low, 0)
    if epochs.last is not None:
        high = min(high, (int(epochs.last.astype(np.int64)) - epochs.origin) // epochs.step)
    return np.arange(low - 1, high + 2)


def _shares(sources: Array) -> str:
    counts = Counter(sources).most_common()
    return ", ".join(f"{name} ({count / len(sources):.0%})" for name, count in counts)


def network_means(rows: Table, epochs: MapEpochs) -> NetworkMeans:
    """Average the rows from `near_epochs` by station and epoch."""
    rows = _placed(rows)
    wanted = _numbers_of(epochs, rows["epoch"])
    rows = take(rows, (rows["epoch"] >= wanted[0]) & (rows["epoch"] <= wanted[-1]))
    members = dict(groups(rows["station"]))
    sites = {
        name: np.array([median_of(rows[name][at]) for at in members.values()]) for name in _SITE
    }
    iwv = np.full((len(wanted), len(members)), np.nan)
    for column, at in enumerate(members.values()):
        with_data, means, _ = mean_by(rows["epoch"][at], rows["iwv"][at])
        iwv[with_data - wanted[0], column] = means
    return NetworkMeans(
        sites=sites | {"station": np.array(list(members), object)},
        time=(epochs.origin + wanted * epochs.step).astype("datetime64[s]"),
        iwv=iwv,
        pressure_source=_shares(rows.get("met_source", text("unknown", length(rows)))),
        iwv_sigma=median_of(numbers(rows, "iwv_sigma")),
    )
