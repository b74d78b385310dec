"""Options as the caller spells them. Messages are written with flags; Python users get keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_on_command_line = ContextVar("on_command_line", default=False)
_RENAMED = {"column": "titles", "unit": "units", "limit": "limits", "station": "only"}
_FLAG = re.compile(
    r"(?<![\w/.-])--(column|unit|limit|stations?|date-format|decimal|encoding|geoid|models|"
    r"max-distance|max-height-difference|met-distance|met-gap|met|sonde-weather|stdin-name|"
    r"changes|witness|timezone|time|top|zhd|tm)"
    r"(?![\w-])(?: (\w+)=('[^']*'|[\w/%]+(?:\.\d+)?)| (saastamoinen))?"
)


@contextmanager
def on_command_line() -> Iterator[None]:
    token = _on_command_line.set(True)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def _keyword(flag: re.Match[str]) -> str:
    name, key, value, word = flag.groups()
    keyword = _RENAMED.get(name, name.replace("-", "_"))
    if key:
        entry = {key: value.strip("'")}
        return f"{keyword}={entry}"
    return f"{keyword}={word!r}" if word else f"{keyword}="


def for_caller(message: str) -> str:
    return message if _on_command_line.get() else _FLAG.sub(_keyword, message)
