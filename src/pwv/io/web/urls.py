"""URLs without their passwords and tokens, and their redirection to a mirror."""

import hashlib
import os
import re

from pwv.errors import OptionError

_LOGIN = re.compile(r"(?<=://)[^/?#\s]*@")
_PARAMETER = re.compile(r"(?<=[?&;])(?:([^=&;#\s]*)=)?([^&;#\s]+)")
_QUERY = re.compile(r"://[^?\s]*\?\S*")
# A token can have any parameter name, so only the values of these parameters are shown.
_HARMLESS = re.compile(
    r"(?i)stations?|stnm|site|year\d?|month\d?|day\d?|hour|date|datetime|time|from|to|start|end|"
    r"type|format|region|src"
)
_SECRET = re.compile(r"(?i)token|key|sig|auth|secret|pass|cred|session|expir|policy|^x-|^s[a-z]$")


def is_on_web(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def _masked(parameter: re.Match[str]) -> str:
    if parameter[1] is None:
        return "***"
    return parameter[0] if _HARMLESS.fullmatch(parameter[1]) else f"{parameter[1]}=***"


def without_secrets(text: str) -> str:
    """Remove logins and mask tokens in a URL, or in a text that may contain URLs."""
    return _QUERY.sub(lambda url: _PARAMETER.sub(_masked, url[0]), _LOGIN.sub("", text))


def lasting_name(url: str) -> str:
    """A name for a URL that survives a new password or token, but differs for another query."""
    query = [p[0] for p in _PARAMETER.finditer(url) if not _SECRET.search(p[1] or "")]
    address = _LOGIN.sub("", url).partition("?")[0]
    if "?" not in url or not query:
        return address
    return f"{address}?{hashlib.sha256(repr(query).encode()).hexdigest()[:12]}"


def mirrored(url: str, schemes: tuple[str, ...] = ("https",)) -> str:
    """`https://HOST/PATH` as `MIRROR/HOST/PATH`, if a mirror is set."""
    mirror = os.environ.get("PWV_MIRROR", "").strip().rstrip("/")
    scheme, _, rest = url.partition("://")
    if not mirror or scheme not in schemes:
        return url
    if not is_on_web(mirror):
        raise OptionError("the environment variable PWV_MIRROR must start with http:// or https://")
    is_on_mirror = rest.partition("/")[0] == mirror.split("/")[2].rpartition("@")[2]
    return url if is_on_mirror or url.startswith(mirror + "/") else f"{mirror}/{rest}"
