"""The change points of each pair of stations, and the evidence for their attribution."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwv.analysis.comparison.attribution import (
    FIRST,
    SECOND,
    Attribution,
    KnownChange,
    QuarterDayMeans,
    ReferenceSeries,
    attribute,
    sonde_changes,
)
from pwv.analysis.statistics.agreement import robust_sd
from pwv.analysis.statistics.change_points import ChangePoints, find_change_points
from pwv.analysis.statistics.time_means import daily_means
from pwv.data.geodesy import distance
from pwv.data.stations import same_station
from pwv.data.table import Table, length
from pwv.data.times import DAY, seconds
from pwv.io.context.option_use import note_unused, note_used
from pwv.parallel.tasks import Starmap

_SAME_ANTENNA = 0.02  # km
# A reference series is a copy of an instrument's series if the standard deviation between them is
# below this fraction of the noise of the two instruments' difference.
_SAME_SERIES = 0.1
_FEWEST_COMMON = 60  # quarter days that a reference series must have in common with the pairs


class PairRecord(NamedTuple):
    """The time series of one pair of stations, in which change points are detected.

    They are means over six hours, which need little memory however dense the pairs are.
    """

    stations: tuple[str, str]
    position: tuple[float, float]  # of the second
    # The keys are "difference", and any of "first", "reanalysis", "humidity" and "zhd".
    series: Mapping[str, QuarterDayMeans]


class IndependentSeries(NamedTuple):
    """IWV from a third instrument, which the user gave as a reference series."""

    station: str
    position: tuple[float, float]
    series: QuarterDayMeans
    is_profile: bool  # from soundings or a reanalysis, so not from GNSS whatever its id


class Evidence(NamedTuple):
    """What the user gave for attribution: known changes of equipment, and reference series."""

    changes: Table  # station, time and change
    references: Sequence[IndependentSeries]
    reach: float  # km within which a reference series is used

    def near(self, positions: Sequence[tuple[float, float]]) -> "Evidence":
        """The evidence for stations at these positions. Distant series lose their values."""
        latitudes, longitudes = np.array(positions).T
        empty = QuarterDayMeans(np.zeros(0, int), np.zeros(0))
        # A station's position may vary a little, so the limit is generous.
        limit = 2 * self.reach + 10
        references = []
        for reference in self.references:
            is_far = (distance(*reference.position, latitudes, longitudes) > limit).all()
            references.append(reference._replace(series=empty) if is_far else reference)
        return self._replace(references=references)

    def note_use(self, used: Collection[str]) -> None:
        """Record which options had an effect, given the `used_options` of all histories."""
        note_used(*used)
        note_unused(
            "witness",
            f"a reference series must lie within {self.reach:g} km of a pair of stations, and have "
            f"data in {_FEWEST_COMMON} of the same six-hour intervals",
        )


class History(NamedTuple):
    """The change points of one pair of stations, their attribution, and the reference series."""

    change_points: ChangePoints
    attributions: list[Attribution]
    references: list[ReferenceSeries]
    has_known_change: bool = False  # within the record

    @property
    def used_options(self) -> set[str]:
        """Which of the user's options for attribution apply to this pair."""
        has_given_reference = not all(reference.is_simultaneous for reference in self.references)
        uses = {"witness": has_given_reference, "changes": self.has_known_change}
        return {keyword for keyword, is_used in uses.items() if is_used}


NO_HISTORY = History(find_change_points(np.zeros(0, np.int64), np.zeros(0)), [], [])


def _against_first(record: PairRecord, reference: QuarterDayMeans) -> QuarterDayMeans | None:
    """A reference series minus the first instrument; None if they overlap too little.

    The reference is first scaled to that instrument's mean, as it may be at another height.
    """
    first = record.series.get("first")
    if first is None:
        return None
    slot, in_first, in_reference = np.intersect1d(first.slot, reference.slot, return_indices=True)
    if len(slot) < _FEWEST_COMMON or not reference.values[in_reference].mean() > 0:
        return None
    scale = first.values[in_first].mean() / reference.values[in_reference].mean()
    return QuarterDayMeans(slot, scale * reference.values[in_reference] - first.values[in_first])


def _shared_hardware(record: PairRecord, reference: IndependentSeries) -> int | None:
    """The instrument with which a reference series may share hardware, if any.

    That is the instrument of which it is a copy, or the only one that has the same station id.
    """
    first, difference = record.series["first"], record.series["difference"]
    _, in_first, in_reference = np.intersect1d(
        first.slot, reference.series.slot, return_indices=True
    )
    minus_first = reference.series.values[in_reference] - first.values[in_first]
    minus_second = minus_first - difference.values[in_first]
    noise = robust_sd(np.diff(difference.values))
    for side, departure in ((FIRST, minus_first), (SECOND, minus_second)):
        if departure.std() < _SAME_SERIES * noise:
            return side
    named = [
        side for side, name in enumerate(record.stations) if same_station(name, reference.station)
    ]
    return named[0] if len(named) == 1 and not reference.is_profile else None


def _other_stations_as_references(
    record: PairRecord, others: Sequence[PairRecord]
) -> Iterator[ReferenceSeries]:
    """The other stations that are compared with the same first station, as reference series."""
    for other in others:
        if other is not record and record.stations[FIRST]:
            is_here = distance(*record.position, *other.position) < _SAME_ANTENNA
            is_same_antenna = is_here or same_station(
                record.stations[SECOND], other.stations[SECOND]
            )
            shared = SECOND if is_same_antenna else None
            yield ReferenceSeries(other.stations[SECOND], other.series["difference"], shared)


def _given_references(record: PairRecord, evidence: Evidence) -> Iterator[ReferenceSeries]:
    """The user's reference series that are near enough to this pair of stations."""
    for reference in evidence.references:
        apart = distance(*record.position, *reference.position)
        is_in_pair = any(same_station(name, reference.station) for name in record.stations if name)
        if np.isnan(apart):
            is_near = is_in_pair or len(evidence.references) == 1
        else:
            is_near = bool(apart <= evidence.reach)
        if not is_near:
            continue
        series = _against_first(record, reference.series)
        if series is not None:
            name = f"the other series of {reference.station}" if is_in_pair else reference.station
            shared = _shared_hardware(record, reference)
            yield ReferenceSeries(name, series, shares_hardware_with=shared, is_simultaneous=False)


def _reference_series(
    record: PairRecord, others: Sequence[PairRecord], evidence: Evidence
) -> list[ReferenceSeries]:
    """All reference series of a pair: other stations, the user's series, and the reanalysis."""
    references = [
        *_other_stations_as_references(record, others),
        *_given_references(record, evidence),
    ]
    if "reanalysis" in record.series:
        series = _against_first(record, record.series["reanalysis"])
        if series is not None:
            references.append(ReferenceSeries("the reanalysis", series))
    return references


def logged_changes(record: PairRecord, logged: Table) -> list[KnownChange]:
    """The known changes that concern this pair: those of its stations, and those without an id."""
    changes = []
    for row in range(length(logged)):
        station, time = logged["station"][row], logged["time"][row : row + 1]
        sides = [
            side
            for side, name in enumerate(record.stations)
            if name and same_station(name, station)
        ]
        if sides or not station:
            change = logged["change"][row] or "a change"
            what = f"{station}: {change}" if station else change
            text = f"{what}, logged for {time[0].astype('datetime64[D]')}"
            day = int(seconds(time)[0] // DAY)
            side = sides[0] if len(sides) == 1 else None
            changes.append(KnownChange(day, side, text))
    return changes


def _detect_and_attribute(
    record: PairRecord,
    logged: list[KnownChange],
    references: list[ReferenceSeries],
    labels: Sequence[str],
) -> tuple[ChangePoints, list[Attribution], bool]:
    """The change points, their attributions, and whether a logged change lies in the record."""
    difference, first = record.series["difference"], record.series.get("first")
    changes = sonde_changes(record.series["humidity"]) if "humidity" in record.series else []
    changes += logged
    level = daily_means(*first)[1] if first else None
    days, daily = daily_means(*difference)
    change_points = find_change_points(days, daily, [change.day for change in changes], level)
    zhd_error = record.series.get("zhd")
    attributions = attribute(change_points, difference, references, changes, labels, zhd_error)
    has_known_change = any(days[0] < change.day <= days[-1] for change in logged)
    return change_points, attributions, has_known_change


def histories_of(
    records: Sequence[PairRecord], evidence: Evidence, labels: Sequence[str], each: Starmap
) -> list[History]:
    """Detect and attribute the change points of each pair of stations.

    The other pairs with the same first station are used as reference series.
    """
    by_first: dict[str, list[PairRecord]] = {}
    for record in records:
        by_first.setdefault(record.stations[FIRST], []).append(record)
    references = [_reference_series(r, by_first[r.stations[FIRST]], evidence) for r in records]
    arguments = (
        (record, logged_changes(record, evidence.changes), of_pair, labels)
        for record, of_pair in zip(records, references, strict=True)
    )
    results = each(_detect_and_attribute, arguments)
    return [
        History(change_points, attributions, of_pair, has_known_change)
        for (change_points, attributions, has_known_change), of_pair in zip(
            results, references, strict=True
        )
    ]
