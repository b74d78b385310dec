"""List the files that are needed for a station and a period, with their possible URLs."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pwv.data.stations import short_id
from pwv.data.table import Table
from pwv.download.cache import DAY, FOREVER, RemoteFile
from pwv.download.catalogues import StationEntry
from pwv.download.checks import Expected, check_climatology, check_geoid, check_weather_model
from pwv.download.providers import provider
from pwv.download.search import by_distance
from pwv.errors import OptionError

MOST_WYOMING_DAYS = 31
BAROMETER_REACH = 50.0  # km, as far as `retrieve` looks by default
_MOST_BAROMETERS = 8
_EPOCH = datetime(1970, 1, 1)
VMF_GRIDS = {"1x1": 3.4e6, "5x5": 1.4e5}  # the bytes of one epoch
_VMF_OPERATIONAL = 2008  # The grids of earlier years are from a reanalysis.
# Public clients disagree on when the IGS's long names began.
_LONG_NAMES = datetime(2022, 11, 27), datetime(2023, 2, 17)


class Span(NamedTuple):
    """The period to download, in UTC. Both ends are included."""

    start: datetime
    end: datetime

    @property
    def years(self) -> range:
        return range(self.start.year, self.end.year + 1)

    @property
    def in_days(self) -> tuple[float, float]:
        """Its first day and the day after its last, counted from 1970."""
        return (self.start - _EPOCH).days, (self.end - _EPOCH).days + 1

    def limited_to(self, first_day: float, end_day: float) -> "Span":
        start, end = (_EPOCH + timedelta(day) for day in (first_day, end_day))
        return Span(max(self.start, start), min(self.end, end - timedelta(seconds=1)))

    def days(self) -> Iterator[datetime]:
        first = datetime.combine(self.start.date(), datetime.min.time())
        return (first + timedelta(days) for days in range((self.end - first).days + 1))


class FileRequest(NamedTuple):
    """One file to download. The first of `options` that the provider has is used."""

    label: str
    folder: str
    options: list[RemoteFile]
    # A file should have pressure on this many days. If none has, the most complete one is used.
    pressure_days: int = 0
    span: Span | None = None  # the period that a multi-year file must overlap
    fallback_warning: str = ""  # logged if the first option is not the one used
    size: float = 0  # typical bytes
    station: str = ""  # the radiosonde or GNSS station whose data it holds
    replaces: Sequence[Path] = ()  # older files whose rows the last of `options` holds too


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def _remote(key: str, what: str, check: Expected, fresh: float = 0, **fields: object) -> RemoteFile:
    url = provider(key).address(what, **{"station": check.station, **fields})
    return RemoteFile(provider(key), url, url.rpartition("/")[2], check, fresh)


def from_igra(entry: StationEntry, span: Span, folder: Path) -> Iterator[FileRequest]:
    """Request IGRA's small recent file if it covers the period, or else the whole record.

    The folder gets only one of them, because two would hold the same soundings.
    """
    check, year = Expected("soundings", entry.station), now().year
    starts = [start for start in (year, year - 1) if start <= span.start.year]
    recent = [_remote("igra", "recent", check, year=start) for start in starts]
    whole = _remote("igra", "whole", check)
    held = sorted((folder / "sonde").glob(f"{entry.station}-data-beg????.txt.zip"))
    if held or (folder / "sonde" / whole.name).exists():
        is_alone = len(held) == 1 and not (folder / "sonde" / whole.name).exists()
        recent = [remote for remote in recent if is_alone and remote.name == held[0].name]
    soundings = np.nan_to_num((entry.end_day - entry.first_day) * entry.completeness)
    size = 1e6 if recent else 3e3 * soundings
    yield FileRequest(
        f"soundings of {entry.station}",
        "sonde",
        [*recent, whole],
        span=span,
        size=size,
        station=entry.station,
        replaces=held,
    )


def from_wyoming(entry: StationEntry, span: Span, folder: Path) -> Iterator[FileRequest]:
    number = short_id(entry.station)
    if not number.isdigit():
        raise OptionError(f"the Wyoming archive needs a WMO number, and {entry.station} has none")
    if (span.end - span.start).days >= MOST_WYOMING_DAYS:
        raise OptionError(
            "the Wyoming archive is a small server, so pwv takes at most "
            f"{MOST_WYOMING_DAYS} days from it. Use IGRA for a longer period"
        )
    for time in (day + timedelta(hours=hour) for day in span.days() for hour in (0, 12)):
        if span.start <= time <= span.end:
            place = entry.latitude, entry.longitude
            check = Expected("soundings", number, position=place, launch=np.datetime64(time, "s"))
            # A sounding is completed and corrected in its first days.
            fresh = FOREVER if now() - time > timedelta(3) else DAY / 24
            remote = _remote("wyoming", "sounding", check, fresh, time=time)
            remote = remote._replace(name=f"{number}_{time:%Y-%m-%dT%H}Z.csv")
            yield FileRequest(
                f"the sounding of {number} at {time:%Y-%m-%d %H} UTC",
                "sonde",
                [remote],
                size=3e5,
                station=entry.station,
            )


def from_ngl(entry: StationEntry, span: Span) -> Iterator[FileRequest]:
    for year in span.years:
        check = Expected("delays", entry.station.upper(), np.datetime64(str(year)))
        options = [_remote("ngl", what, check, year=year) for what in ("year", "year_igs14")]
        older = (
            "are from NGL's older IGS14 solution, which may cause a change point "
            "relative to other years"
        )
        yield FileRequest(
            f"delays of {entry.station} in {year}",
            "gnss",
            options,
            fallback_warning=older,
            size=2e6,
            station=entry.station,
        )


def from_igs(entry: StationEntry, span: Span) -> Iterator[FileRequest]:
    ids = {"long": entry.station, "short": short_id(entry.station).lower()}
    for day in span.days():
        check = Expected("delays", entry.station, np.datetime64(day, "D"))
        is_in_use = {"long": day >= _LONG_NAMES[0], "short": day <= _LONG_NAMES[1]}
        names = [name for name in ids if is_in_use[name]]
        options = [_remote("igs", n, check, FOREVER, station=ids[n], time=day) for n in names]
        yield FileRequest(
            f"delays of {entry.station} on {day:%Y-%m-%d}",
            f"gnss/{day:%Y}",
            options,
            size=5e3,
            station=entry.station,
        )


def from_ghcnh(listed: Table, entry: StationEntry, years: Sequence[int]) -> Iterator[FileRequest]:
    """For each year, the nearest station that measured a pressure on most days."""
    near = by_distance(listed, entry.latitude, entry.longitude)
    stations = near["station"][near["distance"] <= BAROMETER_REACH][:_MOST_BAROMETERS]
    for year in years:
        checks = [Expected("met", station, np.datetime64(str(year))) for station in stations]
        options = [_remote("ghcnh", "year", check, year=year) for check in checks]
        label = f"a barometer within {BAROMETER_REACH:g} km of {entry.station} in {year}"
        days = now().timetuple().tm_yday if year == now().year else 365
        yield FileRequest(label, "met", options, pressure_days=days // 2 + 1, size=1e7)


def vmf_grids(grid: str, span: Span) -> Iterator[FileRequest]:
    """The orography, and the epochs of every six hours that enclose the period."""
    source = provider("vmf")

    def request(label: str, what: str, **fields: object) -> FileRequest:
        url = source.address(what, grid=grid, **fields)
        remote = RemoteFile(source, url, url.rpartition("/")[2], check_weather_model, FOREVER)
        return FileRequest(label, f"met/vmf{grid}", [remote], size=VMF_GRIDS[grid])

    yield request("the orography of VMF3", "orography")
    step, published = timedelta(hours=6), now().replace(hour=0, minute=0, second=0) - timedelta(1)
    time = _EPOCH + (span.start - _EPOCH) // step * step
    while time < min(span.end + step, published):
        series = "OP" if time.year >= _VMF_OPERATIONAL else "EI"
        yield request(f"VMF3 at {time:%Y-%m-%d %H} UTC", "epoch", time=time, series=series)
        time += step


def geoid_grid() -> FileRequest:
    url = provider("geoid").address("grid")
    name = url.rpartition("/")[2]
    return FileRequest(
        "the geoid",
        "",
        [RemoteFile(provider("geoid"), url, name, check_geoid, FOREVER)],
        size=2.7e6,
    )


def gpt3_grid() -> FileRequest:
    url = provider("gpt3").address("grid")
    name = url.rpartition("/")[2]
    return FileRequest(
        "GPT3",
        "met",
        [RemoteFile(provider("gpt3"), url, name, check_climatology, FOREVER)],
        size=1.1e6,
    )


SONDE_SOURCES = {"igra": from_igra, "wyoming": from_wyoming}
GNSS_SOURCES = {"ngl": from_ngl, "igs": from_igs}
