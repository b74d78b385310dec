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


def _check_entry(path: Path, key: str, entry: Any) -> None:
    if key not in _built_in() or not isinstance(entry, dict):
        raise OptionError(f"{path}: {key!r} is none of the providers {', '.join(_built_in())}")
    known = _built_in()[key]["paths"]
    is_valid = all(isinstance(value, _REPLACEABLE.get(name, ())) for name, value in entry.items())
    if is_valid:
        paths = entry.get("paths", {}).items()
        is_valid = all(name in known and isinstance(value, str) for name, value in paths)
    if not is_valid:
        allowed = ["base", "login", "pause", *(f"paths.{name}" for name in known)]
        raise OptionError(f"{path}: [{key}] can have only {', '.join(allowed)}")


@cache
def _checked(path: Path, text: str) -> dict[str, Any]:
    try:
        entries = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise OptionError(f"{path} is not valid TOML: {error}") from None
    for key, entry in entries.items():
        _check_entry(path, key, entry)
    return entries


def _replacements() -> dict[str, Any]:
    path = own_addresses()
    try:
        return _checked(path, path.read_text("utf-8-sig"))
    except (OSError, UnicodeError) as error:
        if isinstance(error, FileNotFoundError) and not os.environ.get("PWV_ADDRESSES"):
            return {}
        raise OptionError(f"cannot read {path}: {error}") from None


def has_own_base(key: str) -> bool:
    """Whether the user has replaced the provider's base address."""
    return "base" in _replacements().get(key, {})


def provider_keys() -> list[str]:
    return list(_built_in())


def provider(key: str) -> Provider:
    entry = _built_in()[key]
    replacement = _replacements().get(key, {})
    paths = entry["paths"] | replacement.get("paths", {})
    return Provider(**entry | replacement | {"paths": paths})
