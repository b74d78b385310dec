"""Lists and downloads URLs that are given as paths, through the file systems of fsspec."""

import ftplib
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar
from urllib.parse import unquote, urlsplit

import fsspec
from requests.utils import get_netrc_auth

from pwv.errors import Problem, PwvError, describe
from pwv.extras import require
from pwv.io.context.inputs import (
    DATASET_STATE,
    SIDECAR,
    UNFINISHED_DOWNLOAD,
    ZARR_MARKS,
    Input,
    has_zarr_name,
    is_unfinished,
)
from pwv.io.context.log import Log
from pwv.io.context.storage import storage_options
from pwv.io.limits import Unreadable
from pwv.io.web.transport import SILENCE, DownloadFailure, TemporaryFailure, shared_transport
from pwv.io.web.urls import is_on_web, mirrored, without_secrets
from pwv.io.web.web_files import WebFiles

T = TypeVar("T")

_MAX_DEPTH = 12  # a web index can link to itself without end
_VERSION_KEYS = ("ETag", "Last-Modified", "LastModified", "mtime", "modify", "updated")


def _ftp_login(url: str) -> dict[str, str]:
    login = None if urlsplit(url).username else get_netrc_auth(url)
    return {"username": login[0], "password": login[1]} if login else {}


def _opened_archive(url: str) -> Any:
    """A zip is read from its end, so one of unknown length must be downloaded whole."""
    files = WebFiles()
    return files.open(url) if files.info(url)["size"] else io.BytesIO(files.cat_file(url))


def connect(url: str) -> tuple[Any, str]:
    """The file system of a URL, and the path in it.

    Listings are not cached, because a long-running pipeline lists the same folder again.
    """
    url = mirrored(url)
    if is_on_web(url):
        return WebFiles(), url
    options: dict[str, Any] = {"use_listings_cache": False}
    member, _, archive = url.partition("::")
    if is_on_web(archive):
        url = member
        options |= {"fo": _opened_archive(mirrored(archive)), "skip_instance_cache": True}
    if url.startswith("ftp://"):  # a connection serves one thread, and the server may drop it
        options |= {"skip_instance_cache": True, "timeout": SILENCE, **_ftp_login(url)}
    if "s3://" in url:
        require("s3fs", "a URL of S3")
    system, path = fsspec.core.url_to_fs(url, **options | storage_options())
    return system, path


def _is_temporary(error: BaseException) -> bool:
    return isinstance(error, ConnectionError | TimeoutError | EOFError | ftplib.error_temp)


def cause_of(error: BaseException, url: str) -> str:
    if isinstance(error, TimeoutError):
        return f"the connection timed out: the server was silent for {SILENCE:g} s"
    cause = without_secrets(describe(error))
    with suppress(ValueError):
        if password := urlsplit(url).password:
            return cause.replace(password, "***").replace(unquote(password), "***")
    return cause


def with_retries(url: str, call: Callable[[], T]) -> T:
    def attempt() -> T:
        try:
            return call()
        except (DownloadFailure, PwvError):
            raise
        except Exception as error:  # each of fsspec's back ends has errors of its own
            kind = TemporaryFailure if _is_temporary(error) else DownloadFailure
            raise kind(cause_of(error, url)) from None

    try:
        return shared_transport().with_retries(url, attempt)
    except DownloadFailure as failure:
        raise Unreadable(str(failure)) from None


def _address(url: str, system: Any, name: str) -> str:
    """The full URL of a listed file.

    FTP and SFTP listings leave out the host, and the listing of an archive leaves out the archive.
    """
    own, link, outer = url.partition("::")
    if link and re.fullmatch(r"(zip|tar)://.*", own):
        return f"{own.partition('://')[0]}://{name}::{outer}"
    parts = urlsplit(url)
    if name.startswith("/") and parts.netloc and parts.scheme not in ("file", "memory"):
        return f"{parts.scheme}://{parts.netloc}{name}"
    return str(system.unstrip_protocol(name))


def _input(url: str, details: dict[str, Any], named: bool) -> Input:
    versions = [str(details[key]) for key in _VERSION_KEYS if details.get(key)]
    size = int(details.get("size") or 0)
    stamp = ":".join([str(size), *versions]) if versions else ""
    return Input(without_secrets(url), url, size, stamp, named, storage=storage_options())


def _zarr_input(url: str, named: bool) -> Input:
    return Input(without_secrets(url), url, 0, "", named, is_zarr=True, storage=storage_options())


def _listed(url: str, system: Any, entries: list[Any], log: Log, depth: int) -> Iterator[Input]:
    """Yield the inputs in a listing. A dead link is reported, and the other entries are kept."""
    for entry in sorted(entries, key=lambda entry: entry["name"]):
        name = entry["name"]
        # A web index links to itself sorted in other ways.
        if (
            "?" in name
            or "#" in name
            or f"/{DATASET_STATE}/" in f"{name}/"
            or name.endswith(SIDECAR)
        ):
            continue
        address = _address(url, system, name)
        try:
            if entry["type"] == "directory":
                yield from _folder(url, system, name, log, depth + 1)
            elif is_unfinished(name):
                log.skipped_files.append(
                    Problem(without_secrets(address), None, UNFINISHED_DOWNLOAD)
                )
            elif entry.get("size") is None:
                yield _input(address, with_retries(url, partial(system.info, name)), False)
            else:
                yield _input(address, entry, False)
        except Unreadable as error:
            log.problems.append(Problem(without_secrets(address), None, error.cause))


def _folder(url: str, system: Any, path: str, log: Log, depth: int = 0) -> Iterator[Input]:
    if depth > _MAX_DEPTH:
        raise Unreadable(f"the folder is more than {_MAX_DEPTH} levels deep, which is the limit")
    entries = with_retries(url, partial(system.ls, path, detail=True))
    inside = [
        entry
        for entry in entries
        if isinstance(entry, dict)
        and entry["name"].rstrip("/") != path.rstrip("/")
        and not {".", ".."} & set(entry["name"].split("/"))
    ]
    if any(entry["name"].rpartition("/")[2] in ZARR_MARKS for entry in inside):
        return iter([_zarr_input(_address(url, system, path), named=depth == 0)])
    return _listed(url, system, inside, log, depth)


def find_remote(url: str, log: Log) -> Iterator[Input]:
    """The inputs at a URL. Raises `Unreadable` if the URL itself cannot be reached."""
    url = mirrored(url)
    if has_zarr_name(url) and "*" not in url:  # Most web servers give no listing of a store.
        return iter([_zarr_input(url, named=True)])
    system, path = with_retries(url, partial(connect, url))
    on_web = is_on_web(url)
    if "*" in (path.partition("?")[0] if on_web else path):
        matches = with_retries(url, partial(system.glob, path, detail=True)).values()
        return _listed(url, system, [m for m in matches if m["type"] != "directory"], log, 0)
    if on_web and path.endswith("/"):
        return _folder(url, system, path, log)
    details = with_retries(url, partial(system.info, path))
    if details["type"] == "directory":
        return _folder(url, system, path, log)
    return iter([_input(url, details, True)])


def fetch(url: str, target: str) -> None:
    def attempt() -> None:
        system, path = connect(url)
        system.get_file(path, target)

    with_retries(url, attempt)
