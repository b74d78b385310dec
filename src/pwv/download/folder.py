"""The folder that `fetch` fills: the files, stations.csv and the providers' credits."""

import csv
import filecmp
import shutil
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import same_station
from pwv.data.table import Table
from pwv.download.cache import Cache, CachedFile, RemoteFile, facts_of_held, shortfall
from pwv.download.file_requests import FileRequest
from pwv.download.providers import Provider
from pwv.errors import Problem, writing_to
from pwv.io.context.log import logger
from pwv.io.output.atomic import atomic
from pwv.io.web.transport import DownloadFailure, NotFound
from pwv.warning import warn
from pwv.wording import counted


def _suitable(cache: Cache, request: FileRequest, remote: RemoteFile) -> CachedFile:
    copy = cache.get(remote)
    if request.pressure_days and not copy.facts["pressure_days"]:
        raise NotFound("the provider has no file with pressure readings")
    first, last = copy.facts.get("first", ""), copy.facts.get("last", "")
    if request.span and (
        last < request.span.start.isoformat() or first > request.span.end.isoformat()
    ):
        raise NotFound(
            f"the provider has no data in that period, only from {first[:10]} to {last[:10]}"
        )
    return copy


def obtain(cache: Cache, request: FileRequest) -> tuple[RemoteFile, CachedFile] | Problem:
    """Download the first available option of a request, or return the problem.

    The next option is tried only if a file does not exist. Any other failure may be temporary, so
    it is reported instead.
    """
    url, cause = "GHCNh", "the provider lists no such station"
    sparse: list[tuple[RemoteFile, CachedFile]] = []
    for remote in request.options:
        try:
            copy = _suitable(cache, request, remote)
        except NotFound as absence:
            if remote is request.options[0] or request.span:
                url, cause = remote.url, str(absence)
        except DownloadFailure as failure:
            if request.fallback_warning and remote is not request.options[0]:
                continue  # The older archive may be gone, and can then answer anything.
            return Problem(remote.url, None, f"{request.label}: {failure}")
        else:
            if copy.facts.get("pressure_days", 0) < request.pressure_days:
                sparse.append((remote, copy))
                continue
            if request.fallback_warning and remote is not request.options[0]:
                warn(f"the {request.label} {request.fallback_warning}")
            return remote, copy
    if sparse:
        remote, copy = max(sparse, key=lambda option: option[1].facts["pressure_days"])
        days = counted(copy.facts["pressure_days"], "day")
        warn(
            f"{request.label}: the most complete file, {remote.name}, has a pressure on only {days}"
        )
        return remote, copy
    return Problem(url, None, f"{request.label}: {cause}")


def put(remote: RemoteFile, copy: CachedFile, target: Path) -> None:
    """Copy a file into the folder, unless the folder's own is fuller or the same.

    A dataset would read even the same file again.
    """
    with writing_to(target):
        if target.is_file() and filecmp.cmp(copy.path, target, shallow=False):
            return
        held = facts_of_held(remote, target) if target.is_file() and copy.facts else {}
    if held and "days" not in copy.facts:  # The cache does not know the extent of every file.
        copy = copy._replace(facts=facts_of_held(remote, copy.path))
    lack = shortfall(copy.facts, held)
    if lack:
        warn(
            f"{target} is kept, because the provider's file has {lack}. To take the shorter file, "
            "delete this one"
        )
        return
    with atomic(target) as partial:
        shutil.copyfile(copy.path, partial)


def remove_if_covered(remote: RemoteFile, old: Path, new: Path) -> None:
    """Remove an `old` file of the folder if the `new` one spans all its times."""
    with writing_to(old):
        before, after = facts_of_held(remote, old), facts_of_held(remote, new)
        is_covered = not before or (
            bool(after)
            and after["first"] <= before["first"]
            and after["last"] >= before["last"]
            and not shortfall(after, before)
        )
        if is_covered:
            old.unlink(missing_ok=True)
    if is_covered:
        logger.info("%s is removed, because %s holds its data", old, new.name)
    else:
        warn(f"{old} is kept beside {new.name}, which lacks some of its data")


def _write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        Path(partial).write_text(text, "utf-8", newline="")


def add_credits(path: Path, sources: Iterable[Provider]) -> None:
    with writing_to(path):
        before = path.read_text("utf-8", "replace") if path.exists() else ""
    text = (
        before
        or "# Where these data come from\n\nCheck each provider's site for its current terms.\n"
    )
    for source in sources:
        title = f"\n## {source.name}\n"
        if title not in text:
            text += f"{title}\n- Credit: {source.credit}\n- Terms: {source.terms}\n"
            text += f"- From: {source.base}\n"
    if text != before:
        _write_text(path, text)


def _cell(value: float, decimals: int) -> str:
    return "" if np.isnan(value) else str(round(float(value), decimals))


def _read_rows(path: Path) -> tuple[list[str], list[dict[str, str]]] | None:
    """Return the column names and rows, or None if the file could not be rewritten unchanged."""
    if not path.exists():
        return ["station", *SITE_COLUMNS], []
    try:
        with writing_to(path), open(path, newline="", encoding="utf-8-sig") as file:
            reader = csv.DictReader(file, restval="")
            rows, columns = list(reader), list(reader.fieldnames or ())
    except (UnicodeError, csv.Error):
        return None
    is_plain = {"station", *SITE_COLUMNS} <= set(columns) and len(set(columns)) == len(columns)
    return (columns, rows) if is_plain and not any(None in row for row in rows) else None


def add_stations(path: Path, sites: Table) -> None:
    """Add new stations to stations.csv. Existing rows are kept, because users correct them."""
    content = _read_rows(path)
    if content is None:
        warn(
            f"no station was added to {path}, because it is not in the form that pwv writes: add "
            "the new stations by hand"
        )
        return
    columns, rows = content
    added = [
        {"station": station}
        | {name: _cell(sites[name][i], 2 if "height" in name else 6) for name in SITE_COLUMNS}
        for i, station in enumerate(sites["station"])
        if not any(same_station(row["station"].strip(), station) for row in rows)
    ]
    if added:
        with atomic(path) as partial, open(partial, "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows + added)
