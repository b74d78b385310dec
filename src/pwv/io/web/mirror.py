"""Redirection of all downloads to one server, which the variable `PWV_MIRROR` names."""

import os

from pwv.errors import OptionError


def mirrored(url: str, schemes: tuple[str, ...] = ("https",)) -> str:
    """`https://HOST/PATH` as `MIRROR/HOST/PATH`, if a mirror is set."""
    mirror = os.environ.get("PWV_MIRROR", "").strip().rstrip("/")
    scheme, _, rest = url.partition("://")
    if not mirror or scheme not in schemes:
        return url
    if not mirror.startswith(("http://", "https://")):
        raise OptionError("the environment variable PWV_MIRROR must start with http:// or https://")
    is_on_mirror = rest.partition("/")[0] == mirror.split("/")[2].rpartition("@")[2]
    return url if is_on_mirror or url.startswith(mirror + "/") else f"{mirror}/{rest}"
