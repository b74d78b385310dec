"""Lists and downloads files over HTTP, with the methods of a file system of fsspec."""

import html
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any
from urllib.parse import urljoin

from pwv.io.web.transport import DownloadFailure, Server, TemporaryFailure, Transport

_LINK = re.compile(r"""(?i)<a\s[^>]*?href\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))""")
_LARGEST_INDEX = 64 << 20  # bytes
_MOST_LEVELS = 12
_NAMED_BY_USER = Server(is_named_by_user=True)


class WebFiles:
    """The files of web servers. A folder is a page with links to its files."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def _details(self, url: str, method: str) -> dict[str, Any]:
        with self._transport.get(url, {}, _NAMED_BY_USER, method) as response:
            headers = response.headers
        size = int(length) if (length := headers.get("Content-Length", "")).isdigit() else 0
        versions = {key: headers.get(key) for key in ("ETag", "Last-Modified")}
        return {"name": url, "type": "file", "size": size, **versions}

    def info(self, url: str) -> dict[str, Any]:
        try:
            return self._details(url, "HEAD")
        except DownloadFailure:  # Some servers refuse this method, or sign a link only for GET.
            return self._details(url, "GET")

    def _blocks(self, url: str) -> Iterator[bytes]:
        with self._transport.get(url, {}, _NAMED_BY_USER) as response:
            if response.status_code != 200:
                raise TemporaryFailure(f"the server's answer {response.status_code} is not a file")
            yield from response.iter_bytes()

    def ls(self, url: str, detail: bool = True) -> list[dict[str, Any]]:
        """The links that lead into the folder."""
        folder, page = url.rstrip("/") + "/", bytearray()
        for block in self._blocks(folder):
            if len(page := page + block) > _LARGEST_INDEX:
                raise DownloadFailure("the page that lists the folder is too large")
        found = ("".join(link) for link in _LINK.findall(page.decode("utf-8", "replace")))
        names = {urljoin(folder, html.unescape(link)) for link in found}
        return [
            {"name": name, "type": "directory" if name.endswith("/") else "file", "size": None}
            for name in names
            if name.startswith(folder) and name != folder
        ]

    def _matches(self, folder: str, parts: list[str], depth: int) -> Iterator[dict[str, Any]]:
        first, *rest = parts
        for entry in self.ls(folder) if depth < _MOST_LEVELS else ():
            name, is_folder = entry["name"][len(folder) :].rstrip("/"), entry["name"][-1] == "/"
            if first == "**" and is_folder:
                yield from self._matches(entry["name"], parts, depth + 1)
            own, later = (rest[0], rest[1:]) if first == "**" and rest else (first, rest)
            if fnmatchcase(name, own) and is_folder == bool(later):
                yield from self._matches(entry["name"], later, depth + 1) if later else [entry]

    def glob(self, pattern: str, detail: bool = True) -> dict[str, dict[str, Any]]:
        folder = pattern[: pattern.rindex("/", 0, pattern.index("*")) + 1]
        found = self._matches(folder, pattern[len(folder) :].split("/"), 0)
        return {entry["name"]: entry for entry in found}

    def get_file(self, url: str, target: str) -> None:
        with open(target, "wb") as file:
            file.writelines(self._blocks(url))

    def unstrip_protocol(self, url: str) -> str:
        return url
