"""The local cache of downloaded files. A file is stored only when complete and checked."""

import hashlib
import json
import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs
import requests

from pwv.download.providers import Provider
from pwv.errors import writing_to
from pwv.io.output.atomic import sync, write_json
from pwv.io.scratch.locks import try_lock
from pwv.io.web.transport import (
    DownloadFailure,
    NotFound,
    TemporaryFailure,
    Transport,
    blocks_of,
)
from pwv.io.web.urls import mirrored
from pwv.warning import warn
from pwv.wording import counted

DAY = 86400.0
FOREVER = float("inf")
_MOST_BYTES = 2 << 30
_TEXTS = (".txt", ".csv", ".psv", ".grd")
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_PAGE = re.compile(rb"(?i)\A\W*?<(!doctype html|html|head|body|\?xml|title|form|script)")

Metadata = dict[str, Any]
OnBytes = Callable[[str, int, int], None]  # a file's name, the bytes done, and their total or 0


class RemoteFile(NamedTuple):
    """A file on a provider's server, with the function that checks it after download."""

    source: Provider
    url: str
    name: str  # the local file name, chosen by pwv and never by a server
    check: Callable[[str, str], Metadata]  # takes a path and `name`; raises `DownloadFailure`
    fresh: float = 0.0  # seconds for which a cached copy is used without asking the server
    retrieve: Callable[[Path], None] | None = None  # for a provider with a client of its own


def facts_of_held(remote: RemoteFile, path: Path) -> Metadata:
    """What the check finds in a copy that was downloaded earlier. It is empty for a damaged one."""
    try:
        return remote.check(str(path), path.name)
    except DownloadFailure:
        return {}


def shortfall(new: Metadata, held: Metadata) -> str:
    """How much less data the `new` file has than the one that is `held`. Empty if it has no less.

    A provider's file can be incomplete while it is being reprocessed.
    """
    if "days" not in new or "days" not in held:
        return ""
    if new["days"] < held["days"]:
        return f"data on only {counted(new['days'], 'day')} instead of {held['days']}"
    if new["days"] == held["days"] and new["rows"] < held["rows"]:
        return f"only {new['rows']} records instead of {held['rows']}"
    return ""


class CachedFile(NamedTuple):
    """A downloaded file in the cache."""

    path: Path
    facts: Metadata  # what its check found


def cache_folder() -> Path:
    return Path(os.environ.get("PWV_CACHE") or platformdirs.user_cache_dir("pwv")).expanduser()


def _read_json(path: Path) -> Metadata:
    with suppress(OSError, ValueError):
        content = json.loads(path.read_bytes())
        if isinstance(content, dict):
            return content
    return {}


def _digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _validators(response: requests.Response) -> dict[str, str]:
    stated = {name: response.headers.get(name, "") for name in _VALIDATORS}
    return {name: value for name, value in stated.items() if value and value.isascii()}


class _Entry:
    """The cache files for one URL. Files from a mirror are kept apart from the provider's."""

    def __init__(self, remote: RemoteFile) -> None:
        self.folder = (
            cache_folder() / hashlib.sha256(mirrored(remote.url).encode()).hexdigest()[:24]
        )
        self.whole, self.part = self.folder / remote.name, self.folder / f"part-{remote.name}"
        self.about, self.about_part = self.folder / "about.json", self.folder / "part.json"

    def known(self) -> Metadata:
        """Return the metadata of the cached copy. It is empty unless the copy is intact."""
        about = _read_json(self.about)
        return about if self.whole.is_file() and about.get("sha256") == _digest(self.whole) else {}

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Lock the entry, so that two simultaneous runs do not write into one partial file."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            with suppress(OSError):  # some network file systems have no locks
                stack.enter_context(try_lock(self.folder / "lock", wait=True))
            yield

    def resumption(self) -> dict[str, str]:
        """Return the headers that resume a partial download, if the remote file is unchanged."""
        validators = _read_json(self.about_part)
        tag = validators.get("ETag", "")
        validator = validators.get("Last-Modified") if not tag or tag.startswith("W/") else tag
        size = self.part.stat().st_size if self.part.is_file() else 0
        return {"Range": f"bytes={size}-", "If-Range": validator} if validator and size else {}

    def resumed_by(self, response: requests.Response) -> tuple[int, int]:
        """The bytes in the partial file and in the whole one, if the response continues it."""
        span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        begun = _read_json(self.about_part)
        has_changed = any(
            begun.get(name, value) != value for name, value in _validators(response).items()
        )
        done = self.part.stat().st_size if self.part.is_file() else 0
        if response.status_code != 206 or not span or int(span[1]) != done or has_changed:
            self.drop_part()
            raise TemporaryFailure(
                f"the server's answer {response.status_code} does not match the request"
            )
        return done, int(span[2])

    def drop_part(self) -> None:
        self.part.unlink(missing_ok=True)
        self.about_part.unlink(missing_ok=True)


class Cache:
    """Provides remote files, and downloads them only if the cached copy is missing or outdated."""

    def __init__(self, transport: Transport, progress: OnBytes | None = None) -> None:
        self._transport, self._progress = transport, progress
        self.transferred: set[str] = set()  # addresses
        self._showing = threading.Lock()  # of several transfers, one at a time shows its progress

    def has(self, remote: RemoteFile) -> bool:
        return _Entry(remote).whole.is_file()

    def get(self, remote: RemoteFile) -> CachedFile:
        """Return a current copy of the file, or raise `DownloadFailure`.

        If a file that may be cached for some time cannot be refreshed, the older copy is used, with
        a warning.
        """
        entry = _Entry(remote)
        with writing_to(entry.folder), entry.locked():
            known = entry.known()
            # Without validators, the only way to ask is to download it again.
            fresh = remote.fresh if known.get("validators") else max(remote.fresh, DAY)
            if remote.retrieve and known.get("fresh") != str(remote.fresh):
                fresh = 0  # The copy is of the preliminary data.
            if known and time.time() - known["asked"] < fresh:
                return CachedFile(entry.whole, known["facts"])
            try:
                about = self._transport.with_retries(
                    remote.url, lambda: self._renew(remote, entry, known)
                )
            except DownloadFailure as failure:
                if not (known and remote.fresh) or isinstance(failure, NotFound):
                    raise
                warn(
                    f"an older {remote.name} is used, because it could not be downloaded again: "
                    f"{failure}"
                )
                return CachedFile(entry.whole, known["facts"])
            write_json(
                entry.about,
                about | {"url": remote.url, "asked": time.time(), "fresh": str(remote.fresh)},
            )
            return CachedFile(entry.whole, about["facts"])

    def _renew(self, remote: RemoteFile, entry: _Entry, known: Metadata) -> Metadata:
        held = known.get("validators", {})
        headers = {_VALIDATORS[name]: value for name, value in held.items()} | entry.resumption()
        validators: dict[str, str] = {}
        if remote.retrieve:
            entry.drop_part()
            remote.retrieve(entry.part)
        else:
            with self._transport.get(remote.url, headers, remote.source.server) as response:
                validators = _validators(response)
                same_size = response.headers.get("Content-Length") == str(known.get("size"))
                if held and (response.status_code == 304 or (validators == held and same_size)):
                    return known
                with self._own_progress() as progress:
                    self._receive(response, remote, entry, progress)
        try:
            with open(entry.part, "rb") as file:
                if _PAGE.match(file.read(1024)):
                    advice = remote.source.server.advice()
                    raise DownloadFailure(f"the server sent a web page instead of the file{advice}")
            facts = remote.check(str(entry.part), remote.name)
            if known and self._is_shorter(remote, entry, facts, known["facts"]):
                return known  # With its old validators, the next run asks again.
            sync(str(entry.part))
            os.replace(entry.part, entry.whole)
        finally:
            entry.drop_part()
        self.transferred.add(remote.url)
        size, digest = entry.whole.stat().st_size, _digest(entry.whole)
        return {"validators": validators, "size": size, "sha256": digest, "facts": facts}

    @staticmethod
    def _is_shorter(remote: RemoteFile, entry: _Entry, new: Metadata, held: Metadata) -> bool:
        if "days" in new and "days" not in held:
            held = facts_of_held(remote, entry.whole)
        lack = shortfall(new, held)
        if lack:
            warn(
                f"{remote.name}: the provider's file now has {lack}, so the earlier copy is kept. "
                f"To take the shorter file, delete {entry.whole} and the copy in your folder"
            )
        return bool(lack)

    @contextmanager
    def _own_progress(self) -> Iterator[OnBytes | None]:
        is_shown = self._showing.acquire(blocking=False)
        try:
            yield self._progress if is_shown else None
        finally:
            if is_shown:
                self._showing.release()

    def _receive(
        self,
        response: requests.Response,
        remote: RemoteFile,
        entry: _Entry,
        progress: OnBytes | None,
    ) -> None:
        """Write the response into the partial file, which survives an interrupted transfer."""
        is_encoded = response.headers.get("Content-Encoding", "identity") != "identity"
        length = response.headers.get("Content-Length", "")
        if response.status_code == 200:
            entry.drop_part()
            write_json(entry.about_part, {} if is_encoded else _validators(response))
            done = 0
            total = int(length) if length.isdigit() and not is_encoded else 0
        else:
            done, total = entry.resumed_by(response)
        if progress:
            progress(remote.name, 0, total)
        ends_line = True
        with open(entry.part, "ab") as file:
            for block in blocks_of(response):
                ends_line = block.endswith(b"\n")
                done += file.write(block)
                if done > _MOST_BYTES:
                    entry.drop_part()
                    raise DownloadFailure(
                        f"the download is larger than the limit of {_MOST_BYTES >> 30} GiB"
                    )
                if progress:
                    progress(remote.name, done, total)
        if done < total:
            raise TemporaryFailure(f"the transfer ended after {done} of {total} bytes")
        # With no length and no chunks, only its last line can show that a text was cut.
        is_framed = length or "Transfer-Encoding" in response.headers
        if not is_framed and remote.name.endswith(_TEXTS) and not ends_line:
            raise TemporaryFailure("the transfer ended in the middle of a line")


@contextmanager
def open_cache(progress: OnBytes | None = None) -> Iterator[Cache]:
    transport = Transport()
    try:
        yield Cache(transport, progress)
    finally:
        transport.close()
