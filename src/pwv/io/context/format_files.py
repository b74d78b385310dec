"""Finds and loads the TOML files in which users declare the formats of their own tables."""

import os
import re
import stat
from contextlib import suppress
from typing import Any, NamedTuple

from pwv.errors import OptionError
from pwv.io.text import as_utf8

_LARGEST = 1 << 20  # bytes
_KEY = re.compile(r"(?m)^\s*(\w+)\s*[.=]")
# No other program's settings have these keys.
_NAMES_COLUMNS = re.compile(r"(?m)^\s*#?\s*((titles|untitled|known_by)\s*[.=]|\[.*\.titles\])")
_USUAL_KEYS = {"format_version", "like", "named", "starts", "ignore", "missing", "timezone"}
_USUAL_KEYS |= {"date_format", "decimal", "values", "facts", "kind", "rows", "until"}


class FormatFile(NamedTuple):
    """The text of one file of declarations. It travels with the work, so workers need no file."""

    name: str
    text: str


def _loaded(path: str) -> FormatFile:
    with open(path, "rb") as file:
        return FormatFile(path, b"".join(as_utf8([file.read(_LARGEST)])).decode())


def format_files(given: Any) -> tuple[FormatFile, ...]:
    """Load paths. A string of several lines is the text itself, which is what a dataset keeps."""
    files = []
    for one in [given] if isinstance(given, str | os.PathLike) else given:
        if isinstance(one, str) and "\n" in one:
            files.append(FormatFile("the text of the formats", one))
            continue
        try:
            files.append(_loaded(os.path.expanduser(one)))
        except OSError as error:
            raise OptionError(
                f"cannot read the formats in {os.fspath(one)}: {error.strerror}"
            ) from None
    return tuple(files)


def is_toml(name: str) -> bool:
    return name.lower().endswith(".toml")


def is_declaration(text: str) -> bool:
    """Whether a TOML file declares formats, even with mistakes. A project's settings do not."""
    keys = _KEY.findall(text)
    usual = [key for key in keys if key in _USUAL_KEYS]
    return bool(_NAMES_COLUMNS.search(text)) or 2 * len(usual) > len(keys)


def _declarations_in(folder: str) -> list[FormatFile]:
    try:
        names = sorted(name for name in os.listdir(folder) if is_toml(name) and name[0] != ".")
    except OSError:
        return []
    paths = [os.path.join(folder, name) for name in names]
    files = []
    for path in filter(os.path.isfile, paths):
        try:
            files.append(_loaded(path))
        except OSError as error:
            raise OptionError(
                f"cannot read {path}, which may declare the format of the input: {error.strerror}"
            ) from None
    return [file for file in files if is_declaration(file.text)]


def _is_shared(folder: str) -> bool:
    """Whether it is a folder for everyone's temporary files, such as /tmp."""
    with suppress(OSError):
        return bool(os.stat(folder).st_mode & stat.S_ISVTX)
    return False


class DeclarationFinder:
    """Finds the declarations that apply to a file. Each folder is listed only once."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[FormatFile, ...]] = {}
        self._by_name: dict[str, tuple[FormatFile, ...]] = {}
        self._real: dict[str, str] = {}

    def real_path(self, folder: str) -> str:
        """As `os.path.realpath`, but a parent is resolved only once for all its subfolders."""
        if folder not in self._real:
            parent, name = os.path.split(folder)
            if parent in self._real and name not in ("", ".", "..") and not os.path.islink(folder):
                self._real[folder] = os.path.join(self._real[parent], name)
            else:
                self._real[folder] = os.path.realpath(folder)
        return self._real[folder]

    def _in_and_above(self, folder: str) -> tuple[FormatFile, ...]:
        if folder not in self._known:
            parent = os.path.dirname(folder)
            is_top = parent == folder or _is_shared(parent)
            above = () if is_top else self._in_and_above(parent)
            self._known[folder] = (*_declarations_in(self.real_path(folder)), *above)
        return self._known[folder]

    def of_folder(self, folder: str) -> tuple[FormatFile, ...]:
        """Those in the folder and in the folders above it, the nearest first."""
        if folder not in self._by_name:
            as_named = self._in_and_above(os.path.abspath(folder))
            without_links = self._in_and_above(self.real_path(folder))
            self._by_name[folder] = tuple(dict.fromkeys(as_named + without_links))
        return self._by_name[folder]

    def of_file(self, path: str) -> tuple[FormatFile, ...]:
        """A link also gets the declarations of the file that it points to."""
        formats = self.of_folder(os.path.dirname(path))
        if os.path.islink(path):
            formats += self.of_folder(os.path.dirname(os.path.realpath(path)))
        return tuple(dict.fromkeys(formats))
