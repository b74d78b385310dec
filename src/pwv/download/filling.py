"""Downloads the requested files into a folder, from several hosts at once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from pwv.download.cache import Cache, CachedFile, RemoteFile
from pwv.download.file_requests import FileRequest
from pwv.download.folder import add_credits, obtain, put, remove_if_covered
from pwv.errors import Problem
from pwv.io.context.log import logger
from pwv.wording import counted

_Outcome = tuple[RemoteFile, CachedFile] | Problem


@dataclass
class Filled:
    """What a download has put into the folder, in the order of the requests."""

    urls: dict[str, str] = field(default_factory=dict)  # by path; antennas may share a barometer
    missing: list[tuple[FileRequest, Problem]] = field(default_factory=list)
    newest: dict[str, str] = field(default_factory=dict)  # each station's last time


def announce(cache: Cache, requests: Sequence[FileRequest]) -> None:
    """Say how much will be downloaded. The sizes are typical ones, which costs no request."""
    distinct = {request.options[0].url: request for request in requests if request.options}
    new = [request for request in distinct.values() if not any(map(cache.has, request.options))]
    size = sum(request.size for request in new) / 1e6
    amount = f"{size / 1e3:.1f} GB" if size >= 1e3 else f"{max(size, 1):.0f} MB"
    rest = f"{len(new)} not yet in the cache, with about {amount}" if new else "all in the cache"
    logger.info("%s requested: %s", counted(len(distinct), "file"), rest)


def _outcomes(cache: Cache, requests: Sequence[FileRequest]) -> Iterator[tuple[int, _Outcome]]:
    """Each host has one thread, so it still gets only one request at a time."""
    hosts = defaultdict[str, ThreadPoolExecutor](partial(ThreadPoolExecutor, 1))
    try:
        futures = {}
        for number, request in enumerate(requests):
            host = urlsplit(request.options[0].url).netloc if request.options else ""
            # The context says where warnings go, and how messages name an option.
            futures[hosts[host].submit(copy_context().run, obtain, cache, request)] = number
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        for executor in hosts.values():
            executor.shutdown(wait=False, cancel_futures=True)


def _store(folder: Path, request: FileRequest, remote: RemoteFile, copy: CachedFile) -> None:
    # The credit comes first, so that no file lies there without it after an interruption.
    add_credits(folder / "CREDITS.md", [remote.source])
    target = folder / request.folder / remote.name
    put(remote, copy, target)
    if remote is request.options[-1]:
        for old in request.replaces:
            if old != target:
                remove_if_covered(remote, old, target)


def fill(cache: Cache, folder: Path, requests: Sequence[FileRequest]) -> Filled:
    outcomes: dict[int, _Outcome] = {}
    for number, outcome in _outcomes(cache, requests):
        outcomes[number] = outcome
        if not isinstance(outcome, Problem):
            _store(folder, requests[number], *outcome)
    filled = Filled()
    for number, request in enumerate(requests):
        outcome = outcomes[number]
        if isinstance(outcome, Problem):
            filled.missing.append((request, outcome))
            continue
        remote, copy = outcome
        filled.urls[str(folder / request.folder / remote.name)] = remote.url
        if request.station:
            times = filled.newest.get(request.station, ""), copy.facts["last"]
            filled.newest[request.station] = max(times)
    return filled
