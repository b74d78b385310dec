"""Finds a server's login in the user's .netrc file, and says why there is none."""

import netrc
import os
from typing import NamedTuple


class Login(NamedTuple):
    """What .netrc has for one host: a name and a password, or else the reason why not."""

    credentials: tuple[str, str] | None
    obstacle: str = ""  # empty if the file only lacks this host


def _file_name() -> str:
    return os.environ.get("NETRC") or "~/.netrc"


def login_for(host: str, or_default: bool = False) -> Login:
    try:
        entries = netrc.netrc(os.environ.get("NETRC") or None)
    except FileNotFoundError:
        return Login(None)
    except OSError as error:
        return Login(None, f"{_file_name()} cannot be read ({error.strerror})")
    except netrc.NetrcParseError as error:
        if error.lineno is None:  # The message is then about the file's owner or its mode.
            advice = "it must belong to you, and only you may read it. Run `chmod 600 ~/.netrc`"
            return Login(None, f"~/.netrc is not used: {advice}")
        return Login(None, f"{_file_name()} is not used, because line {error.lineno} is not valid")
    entry = entries.authenticators(host) if or_default else entries.hosts.get(host)
    return Login((entry[0], entry[2] or "") if entry else None)


def login_advice(host: str, asked: str) -> str:
    """What to do about a refusal. `asked` is the host whose entry counts, which may be a mirror."""
    login = login_for(asked)
    if login.credentials:
        return f"The login for {asked} in {_file_name()} was not accepted: check its password"
    return login.obstacle or f"Put a login for {host} into ~/.netrc"
