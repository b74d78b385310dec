"""The files of web servers as a file system of fsspec, with the requests of `transport`."""

import html
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any
from urllib.parse import urljoin

from fsspec import AbstractFileSystem

from pwv.io.web.transport import (
    DownloadFailure,
    NotFound,
    Server,
    TemporaryFailure,
    blocks_of,
    shared_transport,
)

_LINK = re.compile(r"""(?i)<a\s[^>]*?href\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))""")
_LARGEST_INDEX = 64 << 20  # bytes
_MOST_LEVELS = 12
_NAMED_BY_USER = Server(is_named_by_user=True)


def _details(url: str, method: str) -> dict[str, Any]:
    with shared_transport().get(url, {}, _NAMED_BY_USER, method) as response:
        headers = response.headers
    length = headers.get("Content-Length", "")
    versions = {key: headers.get(key) for key in ("ETag", "Last-Modified")}
    return {"name": url, "type": "file", "size": int(length) if length.isdigit() else 0, **versions}


def _blocks(url: str) -> Iterator[bytes]:
    with shared_transport().get(url, {}, _NAMED_BY_USER) as response:
        if response.status_code != 200:
            raise TemporaryFailure(f"the server's answer {response.status_code} is not a file")
        yield from blocks_of(response)


def _byte_range(start: int | None, end: int | None) -> dict[str, str]:
    """The header that asks for a slice. A negative start counts from the end of the file."""
    if not start and end is None:
        return {}
    if start and start < 0:
        return {"Range": f"bytes={start}"}
    last = "" if end is None else end - 1
    return {"Range": f"bytes={start or 0}-{last}"}


class WebFiles(AbstractFileSystem):  # type: ignore[misc]
    """Paths are whole URLs. A folder is a page with links to its files."""

    def info(self, url: str, **_: Any) -> dict[str, Any]:
        try:
            return _details(url, "HEAD")
        except DownloadFailure:  # Some servers refuse this method, or sign a link only for GET.
            return _details(url, "GET")

    def cat_file(
        self, url: str, start: int | None = None, end: int | None = None, **_: Any
    ) -> bytes:
        try:
            with shared_transport().get(url, _byte_range(start, end), _NAMED_BY_USER) as response:
                content = b"".join(blocks_of(response))
        except NotFound as absence:  # Zarr takes this error for a chunk that was left out.
            raise FileNotFoundError(str(absence)) from None
        if response.status_code == 200:  # The server has ignored the range.
            return content[start:end]
        return content if response.status_code == 206 else b""

    def ls(self, url: str, detail: bool = True, **_: Any) -> list[Any]:
        """The links that lead into the folder."""
        folder = url.rstrip("/") + "/"
        page = bytearray()
        for block in _blocks(folder):
            page += block
            if len(page) > _LARGEST_INDEX:
                raise DownloadFailure("the page that lists the folder is too large")
        links = ("".join(link) for link in _LINK.findall(page.decode("utf-8", "replace")))
        targets = {urljoin(folder, html.unescape(link)) for link in links}
        names = [name for name in targets if name.startswith(folder) and name != folder]
        if not detail:
            return [name.rstrip("/") for name in names]
        return [
            {"name": name, "type": "directory" if name.endswith("/") else "file", "size": None}
            for name in names
        ]

    def _matches(self, folder: str, parts: list[str], depth: int) -> Iterator[dict[str, Any]]:
        if depth >= _MOST_LEVELS:
            return
        is_recursive = parts[0] == "**"
        pattern, *below = parts[1:] if is_recursive and len(parts) > 1 else parts
        for entry in self.ls(folder):
            name = entry["name"][len(folder) :].rstrip("/")
            is_folder = entry["type"] == "directory"
            if is_recursive and is_folder:
                yield from self._matches(entry["name"], parts, depth + 1)
            if not fnmatchcase(name, pattern):
                continue
            if is_folder and below:
                yield from self._matches(entry["name"], below, depth + 1)
            elif not is_folder and not below:
                yield entry

    def glob(self, pattern: str, **_: Any) -> dict[str, dict[str, Any]]:
        folder = pattern[: pattern.rindex("/", 0, pattern.index("*")) + 1]
        entries = self._matches(folder, pattern[len(folder) :].split("/"), 0)
        return {entry["name"]: entry for entry in entries}

    def get_file(self, url: str, target: str, **_: Any) -> None:
        with open(target, "wb") as file:
            file.writelines(_blocks(url))

    def unstrip_protocol(self, url: str) -> str:
        return url
