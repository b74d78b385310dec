"""Makes sure that no option is ignored in silence.

Code that applies an option notes that here. When a job ends, every option that was given but never
noted gets a warning. So a forgotten case gives a warning too many, and never one too few.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, ParamSpec, TypeVar

from pwv.data.stations import unmatched_ids
from pwv.data.zones import ZoneSource
from pwv.errors import OptionError, Problem
from pwv.io.context.format_files import FormatFile, format_files
from pwv.io.context.inputs import Input
from pwv.io.context.storage import StorageOptions, using_storage
from pwv.option_names import OTHER_FILES, option
from pwv.warning import once_for_each_cause, warn
from pwv.wording import first_few

P = ParamSpec("P")
T = TypeVar("T")

_INPUTS = ["paths", "soundings", "delays", "columns", "table", "a", "b", "met", "sonde"]
_INPUTS += ["stations", "changes", "reference"]
# These are a job's input and output, or they are part of every result.
_ALWAYS_USED = {
    *("paths", "soundings", "delays", "columns", "table", "a", "b", "output", "draft"),
    *("threads", "scheduler", "progress", "on_error", "method", "constants", "standard_levels"),
    *("bottom", "top", "sensor", "models", "zhd", "tm", "geoid", "height", "min_days", "steps"),
    *("difference", "storage_options", "every", "min_coverage", "labels", "regional", "means"),
    *("antenna", "rtklib", "ax", "station"),
    *("max_distance", "max_height_difference", "window", "sonde_weather", "remove_outliers"),
    *("step", "resolution", "region"),
    # The job explains for each station why these could not be used.
    *("met", "sonde"),
}
_NO_MET = "there is no surface meteorology from other files"
_WHY_UNUSED = {
    "only": "no data of that station were found",
    "start": "the input has no times",
    "end": "the input has no times",
    "time": "the input has no sounding that lacks a time",
    "titles": "no table has that column",
    "units": "no table has a column of that quantity",
    "date_format": "no table has its times as text",
    "timezone": "the input has no table whose times may be local",
    "decimal": "the input has no table of text",
    "encoding": "the input has no text file",
    "stdin_name": "nothing is read from the standard input or from an open file",
    "formats": "no table fits a format that it declares",
    "stations": "it has none of the stations of the input",
    "met_distance": _NO_MET,
    "met_gap": _NO_MET,
    "limits": "it is for another kind of data",
    "scale_height": "no height correction needs it",
    "changes": "none of the changes belongs to these stations and falls within their records",
}
_LIMITS_OF_DELAYS = ("ztd_", "pressure_", "iwv_", "position_", "model_", "height_kind", "clock")
# An option's keyword, and which of its entries is meant if it can have several.
Key = tuple[str, str]


@dataclass
class Usage:
    """Which options the work has used so far."""

    used: set[Key] = field(default_factory=set)
    # Why an option did not apply, in the first file in which it might have.
    reasons: dict[Key, Problem] = field(default_factory=dict)
    kinds: set[str] = field(default_factory=set)  # of the data that were read
    stations: set[str] = field(default_factory=set)  # of those data, if an option names stations
    zones: dict[int, ZoneSource] = field(default_factory=dict)  # by the number of the input

    def extend(self, other: "Usage") -> None:
        self.used |= other.used
        self.reasons = other.reasons | self.reasons
        self.kinds |= other.kinds
        self.stations |= other.stations
        self.zones |= other.zones

    def files_with(self, source: ZoneSource) -> set[int]:
        return {number for number, own in self.zones.items() if own is source}


@dataclass
class _Job:
    """The options that the running job was given, and what it has done with them."""

    given: dict[str, Any]
    usage: Usage = field(default_factory=Usage)
    listed: set[str] = field(default_factory=set)  # the ids in its stations files
    is_update: bool = False
    inputs: list[Any] = field(default_factory=list)  # the arguments that name its input
    storage_options: StorageOptions | None = None
    causes: set[str] = field(default_factory=set)  # of the warnings that it has issued


_job: ContextVar[_Job | None] = ContextVar("job", default=None)


def collect(usage: Usage) -> None:
    if job := _job.get():
        job.usage.extend(usage)


def note_used(*keywords: str) -> None:
    collect(Usage({(keyword, "") for keyword in keywords}))


def note_entries(keyword: str, *entries: str) -> None:
    """Note that these entries of an option, such as single limits, were used."""
    collect(Usage({(keyword, entry) for entry in entries}))


def note_unused(keyword: str, reason: str) -> None:
    collect(Usage(reasons={(keyword, ""): Problem("", None, reason)}))


def note_listed(stations: Iterable[str]) -> None:
    if job := _job.get():
        job.listed.update(stations)


def note_update(stations: Iterable[str]) -> None:
    """An update of a dataset skips the unchanged files, which may be those that need an option.

    `stations` are those that it already has.
    """
    if job := _job.get():
        job.is_update = True
        job.usage.stations.update(stations)


def unused_formats() -> tuple[list[FormatFile], list[Any]]:
    """The given declarations that no table has used so far, and all the job's input arguments."""
    job = _job.get()
    if job is None or job.is_update:
        return [], []
    given = format_files(job.given.get("formats", ()))
    return [file for file in given if ("formats", file.name) not in job.usage.used], job.inputs


def names_stations() -> bool:
    job = _job.get()
    return bool(job and {"only", "stations"} & set(job.given))


def _each(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)


def _entries(keyword: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The separate things that an option asks for: each one's key, and its value for a message."""
    if keyword == "titles":
        for name, titles in value.items():
            yield from ((str(title).strip().lower(), {name: title}) for title in _each(titles))
    elif keyword == "timezone" and isinstance(value, Mapping):
        yield from (("" if key == OTHER_FILES else key, {key: value[key]}) for key in value)
    elif keyword in ("units", "limits"):
        yield from ((name, {name: value[name]}) for name in value)
    elif keyword == "formats":
        yield from ((file.name, file.name) for file in format_files(value))
    else:
        yield "", value if isinstance(value, str | float) else None


def _is_used(job: _Job, keyword: str, entry: str) -> bool:
    usage = job.usage
    if keyword == "stations":
        return len(unmatched_ids(job.listed, usage.stations)) < len(job.listed)
    if keyword == "limits":
        kind = "delays" if entry.startswith(_LIMITS_OF_DELAYS) else "soundings"
        return kind in usage.kinds or (keyword, entry) in usage.used
    if keyword in ("start", "end"):
        return usage.kinds != {"stations"}
    return (keyword, entry) in usage.used


def _unused(job: _Job) -> Iterator[tuple[str, Key]]:
    for keyword, value in job.given.items():
        if keyword == "only":
            if absent := unmatched_ids(map(str, _each(value)), job.usage.stations):
                yield option(keyword, first_few(absent, 8, ",")), (keyword, "")
            continue
        for entry, shown in _entries(keyword, value):
            if not _is_used(job, keyword, entry):
                yield option(keyword, shown), (keyword, entry)


def warn_unused(shown: str, reason: str) -> str:
    """Warn that an option had no effect. A job that reads no data files calls this itself."""
    warn(text := f"{shown} was not used: {reason}")
    return text


def _report(job: _Job, result: Any) -> None:
    """Issue the warnings, and add them to the result if it keeps such a list."""
    kept = getattr(result, "attrs", None) or getattr(result, "summary", None)
    for shown, key in _unused(job):
        if job.is_update and key[0] != "stations":
            continue
        found = job.usage.reasons.get(key)
        reason = found.cause if found else _WHY_UNUSED.get(key[0], "nothing in the input needs it")
        if key[0] == "timezone" and key[1] and not found:
            reason = "no input has that name or is of that kind"
        if key[0] == "stations" and not job.usage.stations:
            reason = "no rows of data were read"
        where = f"in {found.path}, " if found and found.path else ""
        if key[0] == "formats":  # Its table may have been read by the general rules, and wrongly.
            raise OptionError(f"{shown} was not used: {reason}")
        text = warn_unused(shown, where + reason)
        if isinstance(kept, dict) and "warnings" in kept:
            kept["warnings"].append(text)


def _given(keywords: dict[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The options that ask for something. Files that pwv found in a folder are no option."""
    given = {}
    for name, value in keywords.items():
        if isinstance(value, Iterator) and name in ("only", "formats"):
            value = keywords[name] = list(value)  # the job must find it unused
        if isinstance(value, list | dict):
            is_default = all(isinstance(item, Input) for item in value)
        else:
            is_default = isinstance(value, str | int | float) and value == defaults.get(name)
        # Where a job has a `time` of its own, it is not the reading option.
        is_always_used = name in _ALWAYS_USED or (name == "time" and name in defaults)
        if not (value is None or is_default or is_always_used):
            given[name] = value
    return given


@contextmanager
def _running(job: _Job) -> Iterator[None]:
    token = _job.set(job)
    try:
        with once_for_each_cause(job.causes), using_storage(job.storage_options):
            yield
    finally:
        _job.reset(token)


def _followed(job: _Job, batches: Iterator[T]) -> Iterator[T]:
    """The caller's own code runs between the batches, and must not count as the job's."""
    while True:
        with _running(job):
            found = list(islice(batches, 1))
            if not found:
                return _report(job, None)
        yield found.pop()


def reports_unused_options(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a public function that reads files."""
    defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        # They may hold a key, so they must reach no message and no provenance.
        storage_options: Any = keywords.pop("storage_options", None)
        job = _Job(_given(keywords, defaults), storage_options=storage_options)
        named = dict(zip(defaults, arguments, strict=False)) | keywords
        job.inputs = [named[name] for name in _INPUTS if named.get(name) is not None]
        with _running(job):
            result: Any = function(*arguments, **keywords)
            if inspect.isgenerator(result):
                result = _followed(job, result)
            else:
                _report(job, result)
        return result  # type: ignore[no-any-return]

    return call
