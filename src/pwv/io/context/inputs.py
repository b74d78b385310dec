"""The description of an input file, and the names of files that are never inputs."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pwv.io.context.format_files import FormatFile

DATASET_STATE = "_pwv"  # a dataset's own folder, which holds no input
CATALOGUE = "dataset.json"  # in that folder
STATION_PAGES = "report-stations"  # the folder of a report's pages, next to report.html
TREND_PAGE = "trends.html"
FETCHED_CHANGES = "changes.csv"  # the equipment changes in a folder that `fetch` fills
SIDECAR = ".meta.json"
# The suffixes that wget, curl scripts, browsers, WinSCP and aria2 give to an unfinished download.
_UNFINISHED = re.compile(
    r"(?i)\.(part\d*|partial|tmp|temp|crdownload|download|downloading|filepart|aria2|incomplete)$"
)
ZARR_MARKS = (".zgroup", "zarr.json")  # the files at the top of a store, in formats 2 and 3
UNFINISHED_DOWNLOAD = "its name marks an unfinished download"


class Input(NamedTuple):
    """One input to be read: a local file, a URL or an object in memory."""

    name: str  # for messages, without any password or token
    location: Any  # an absolute path, a URL, or an object in memory
    size: int
    stamp: str  # changes when the content does; empty if that cannot be known
    named: bool  # whether the user named it, as opposed to a folder or a glob
    inode: str = ""  # identifies a local file even after it is moved or linked
    tag: int | None = None  # if set, each of its rows gets it in a column "input"
    formats: tuple[FormatFile, ...] = ()  # the declarations in and above its folder
    is_zarr: bool = False  # a store, which is a folder of chunks
    dataset: str = ""  # the absolute path of the dataset among whose results it lies
    storage: Mapping[str, Any] | None = None  # of a URL, for the worker that opens it

    @property
    def in_memory(self) -> bool:
        return not isinstance(self.location, str)

    @property
    def is_remote(self) -> bool:
        return not self.in_memory and is_url(self.location)


def numbered(inputs: Iterable[Input], start: int = 1) -> list[Input]:
    """The inputs with tags in their order, so that each row will know its file."""
    return [item._replace(tag=tag) for tag, item in enumerate(inputs, start)]


def file_names(inputs: Iterable[Input]) -> dict[int, str]:
    return {item.tag or 0: item.name for item in inputs}


def is_url(path: str) -> bool:
    return path.find("://") > 1  # a single letter is a drive


def with_slashes(path: str) -> str:
    """A local path with "/" between its parts, which every system accepts."""
    return path.replace(os.sep, "/")


def is_unfinished(name: str) -> bool:
    return bool(_UNFINISHED.search(name))


def stamp_of(status: os.stat_result) -> str:
    """A text that changes whenever the file does.

    It includes the status change time, because `cp -p` and rsync preserve the modification time.
    Windows gives the time of creation in its place.
    """
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"


def local_input(
    path: str, status: os.stat_result, named: bool, formats: tuple[FormatFile, ...] = ()
) -> Input:
    inode = f"{status.st_dev}:{status.st_ino}" if status.st_ino else ""
    location = os.path.abspath(path)
    return Input(path, location, status.st_size, stamp_of(status), named, inode, None, formats)


def is_zarr_folder(path: str) -> bool:
    return any(os.path.isfile(os.path.join(path, mark)) for mark in ZARR_MARKS)


def has_zarr_name(path: str) -> bool:
    return bool(re.search(r"(?i)\.zarr(-\w+)?/*$", with_slashes(path)))
