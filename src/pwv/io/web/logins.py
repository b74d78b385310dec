"""Says which servers may get a login from the user's .netrc file, and why a login failed."""

import os
from contextlib import suppress
from netrc import NetrcParseError, netrc
from urllib.parse import urlsplit

from requests import PreparedRequest
from requests.utils import NETRC_FILES, get_auth_from_url, get_netrc_auth


def _file_name() -> str:
    return os.environ.get("NETRC") or "~/.netrc"


def _has_entry(host: str | None) -> bool:
    """Whether .netrc names the host. requests does not tell such an entry from `default`."""
    given = os.environ.get("NETRC")
    paths = [given] if given else [f"~/{name}" for name in NETRC_FILES]
    for path in filter(os.path.exists, map(os.path.expanduser, paths)):
        with suppress(OSError, NetrcParseError):  # `login_advice` reports these.
            return host in netrc(path).hosts
    return False


def may_get_login(url: str) -> bool:
    """Whether a server that the user did not name may get a login.

    It must have an entry of its own, and the password must not travel in the clear.
    """
    mirror = os.environ.get("PWV_MIRROR", "").strip()
    host = urlsplit(url).hostname
    is_safe = url.startswith("https://") or host == urlsplit(mirror).hostname
    return is_safe and _has_entry(host)


def login_for(url: str) -> tuple[bytes, bytes] | None:
    """The name and the password in the URL, or else in .netrc. requests would take Latin-1."""
    login = get_auth_from_url(url) if urlsplit(url).username else get_netrc_auth(url)
    return (login[0].encode(), login[1].encode()) if login else None


def without_login(request: PreparedRequest) -> PreparedRequest:
    """As the argument `auth` of requests, it keeps .netrc from being used."""
    return request


def login_advice(host: str, asked: str) -> str:
    """What to do about a refusal. `asked` is the host whose entry counts, which may be a mirror."""
    try:
        login = get_netrc_auth(f"https://{asked}", raise_errors=True)
    except OSError as error:
        return f"{_file_name()} cannot be read ({error.strerror})"
    except NetrcParseError as error:
        return f"{_file_name()} is not used, because line {error.lineno} is not valid"
    if login:
        return f"The login for {asked} in {_file_name()} was not accepted: check its password"
    return f"Put a login for {host} into ~/.netrc"
