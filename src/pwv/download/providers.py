"""The data providers and their URLs, as listed in addresses.toml and in the user's own file."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import platformdirs

from pwv.errors import OptionError
from pwv.io.web.transport import Server

_REPLACEABLE = {"base": str, "login": str, "pause": int | float, "paths": dict}


class Provider(NamedTuple):
    """A data provider: its URLs, its terms of use, and the pause between requests in seconds."""

    name: str
    credit: str
    terms: str
    pause: float
    base: str
    paths: dict[str, str]
    login: str = ""  # the machine that .netrc must name
    absent: Sequence[int] = ()  # further statuses by which it says that it has no such file
    examples: Mapping[str, Any] = MappingProxyType({})  # a file that exists, for some of `paths`

    @property
    def server(self) -> Server:
        return Server(self.pause, self.login, tuple(self.absent))

    def address(self, what: str, **fields: Any) -> str:
        try:
            path = self.paths[what].format(**fields)
        except (KeyError, IndexError, ValueError, AttributeError):
            raise OptionError(
                f"{own_addresses()}: the address {self.paths[what]!r} may have only these fields "
                f"in braces: {', '.join(fields) or 'none'}"
            ) from None
        return path if "://" in path else self.base + path


def own_addresses() -> Path:
    """The file in which a user can replace an address that has changed."""
    usual = Path(platformdirs.user_config_dir("pwv"), "addresses.toml")
    return Path(os.environ.get("PWV_ADDRESSES") or usual).expanduser()


@cache
def _built_in() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("addresses.toml").read_text("utf-8"))


@cache
def _checked(path: Path, text: str) -> dict[str, Any]:
    try:
        own = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise OptionError(f"{path} is not valid TOML: {error}") from None
    for key, entry in own.items():
        if key not in _built_in() or not isinstance(entry, dict):
            raise OptionError(f"{path}: {key!r} is none of the providers {', '.join(_built_in())}")
        paths = _built_in()[key]["paths"]
        wrong = [name for name in entry if not isinstance(entry[name], _REPLACEABLE.get(name, ()))]
        if wrong or any(
            n not in paths or type(v) is not str for n, v in entry.get("paths", {}).items()
        ):
            allowed = ["base", "login", "pause", *(f"paths.{name}" for name in paths)]
            raise OptionError(f"{path}: [{key}] can have only {', '.join(allowed)}")
    return own


def _replacements() -> dict[str, Any]:
    try:
        return _checked(path := own_addresses(), path.read_text("utf-8-sig"))
    except (OSError, UnicodeError) as error:
        if isinstance(error, FileNotFoundError) and not os.environ.get("PWV_ADDRESSES"):
            return {}
        raise OptionError(f"cannot read {own_addresses()}: {error}") from None


def provider_keys() -> list[str]:
    return list(_built_in())


def provider(key: str) -> Provider:
    entry, own = _built_in()[key], _replacements().get(key, {})
    return Provider(**entry | own | {"paths": entry["paths"] | own.get("paths", {})})
