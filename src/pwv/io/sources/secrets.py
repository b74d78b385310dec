"""URLs as they may be shown and stored: without passwords and tokens."""

import hashlib
import re

_LOGIN = re.compile(r"(?<=://)[^/?#\s]*@")
_PARAMETER = re.compile(r"(?<=[?&;])(?:([^=&;#\s]*)=)?([^&;#\s]+)")
_QUERY = re.compile(r"://[^?\s]*\?\S*")
# A token can go by any name, so only the values of these are shown.
_HARMLESS = re.compile(
    r"(?i)stations?|stnm|site|year\d?|month\d?|day\d?|hour|date|datetime|time|from|to|start|end|"
    r"type|format|region|src"
)
_SECRET = re.compile(r"(?i)token|key|sig|auth|secret|pass|cred|session|expir|policy|^x-|^s[a-z]$")


def _masked(parameter: re.Match[str]) -> str:
    if parameter[1] is None:
        return "***"
    return parameter[0] if _HARMLESS.fullmatch(parameter[1]) else f"{parameter[1]}=***"


def without_secrets(text: str) -> str:
    """A URL, or a message that may quote some."""
    return _QUERY.sub(lambda url: _PARAMETER.sub(_masked, url[0]), _LOGIN.sub("", text))


def lasting_name(url: str) -> str:
    """The same when a password or token is renewed, and another for another query."""
    asked = [p[0] for p in _PARAMETER.finditer(url) if not _SECRET.search(p[1] or "")]
    address = _LOGIN.sub("", url).partition("?")[0]
    if "?" not in url or not asked:
        return address
    return f"{address}?{hashlib.sha256(repr(asked).encode()).hexdigest()[:12]}"
