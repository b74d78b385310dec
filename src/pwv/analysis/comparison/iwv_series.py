"""Turning any table of IWV into one time series for each station."""

from typing import NamedTuple

import numpy as np

from pwv.analysis.retrieval.antenna_position import Listings, as_rows, place_antennas, site_of
from pwv.analysis.statistics.time_means import mean_by
from pwv.data.ragged import Ragged
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import Sites, merge_ids
from pwv.data.table import Array, Table, groups, length, numbers, take
from pwv.data.times import estimate_launch, seconds
from pwv.errors import DataError
from pwv.physics.constants import Floats
from pwv.quality.delays.retrievals import valid_iwv
from pwv.quality.positions import geoid_misfit, height_gap
from pwv.warning import warn
from pwv.wording import counted

NEEDED_COLUMNS = ("launch_time", "iwv", "tm", "ztd_sigma", "daylight_mean", *SITE_COLUMNS)
_CONFLICT = 1.0  # kg/m² from the mean of the rows of one time; two solutions differ by less


class IwvSeries(NamedTuple):
    """The valid IWV of one station through time, with the station's position."""

    station: str
    site: dict[str, float]  # `SITE_COLUMNS`, NaN where unknown
    time: Array  # rising
    iwv: Floats
    is_daylight_mean: bool
    is_profile: bool  # integrated from levels
    height_doubt: float  # m by which its heights contradict each other

    @property
    def position(self) -> tuple[float, float]:
        return self.site["latitude"], self.site["longitude"]


def valid_rows(table: Table) -> Table:
    """The rows with valid IWV, and only the columns that a series needs.

    The time of a sounding is its launch time.
    """
    if "iwv" not in table:
        raise DataError("the table has no column iwv: run `pwv retrieve` or `pwv integrate` first")
    time = table["time"]
    if "launch_time" in table:
        time = estimate_launch(time, table["launch_time"])
    rows = {name: numbers(table, name) for name in ("iwv", *SITE_COLUMNS, "daylight_mean")}
    rows["profile"] = np.full(len(time), "tm" in table and "ztd_sigma" not in table)
    return take(rows | {"station": table["station"], "time": time}, valid_iwv(table, "iwv"))


def _one_value_per_time(station: str, rows: Table) -> tuple[Array, Floats]:
    """The mean of the rows at each time, without the times at which they contradict each other."""
    time, iwv, _ = mean_by(seconds(rows["time"]), rows["iwv"])
    if len(time) == length(rows):
        return time, iwv
    place = np.searchsorted(time, seconds(rows["time"]))
    off = np.abs(rows["iwv"] - iwv[place])
    is_conflict = np.bincount(place, off > _CONFLICT, len(time)) > 0
    if (off > 0.01).any():
        warn(
            f"{station}: {(off > 0.01).sum()} rows share their time with a different value of IWV. "
            f"The mean is used, except at {counted(int(is_conflict.sum()), 'time')} where a value "
            f"is over {_CONFLICT:g} kg/m² from it"
        )
    return time[~is_conflict], iwv[~is_conflict]


def series_of(rows: Table, listed: Sites, geoid: str | None) -> list[IwvSeries]:
    """Split the rows from `valid_rows` by station, and average rows that have the same time.

    Positions in `listed` replace those in the rows.
    """
    series = []
    for station, at in groups(merge_ids(rows["station"])) if length(rows) else ():
        own = take(rows, at)
        time, iwv = _one_value_per_time(station, own)
        if not time.size:
            continue
        in_rows = np.array(site_of(own))
        listings = [Listings(listed.find(station))]
        used = np.array(
            site_of(place_antennas(as_rows([in_rows]), Ragged([1]), listings, geoid).rows)
        )
        misfit = float(geoid_misfit(used[:, None], geoid)[0])
        series.append(
            IwvSeries(
                station=station,
                site=dict(zip(SITE_COLUMNS, used.tolist(), strict=True)),
                time=time.astype("datetime64[s]"),
                iwv=iwv,
                is_daylight_mean=bool((own["daylight_mean"] == 1).all()),
                is_profile=bool(own["profile"].all()),
                height_doubt=max(float(height_gap(used, in_rows)), misfit),
            )
        )
    return series
