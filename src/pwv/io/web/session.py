"""The HTTP session of pwv. Its proxies, redirects, cookies and .netrc are those of requests."""

import os
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests
from requests.utils import select_proxy

from pwv._version import __version__
from pwv.errors import OptionError
from pwv.io.web.logins import login_for, may_get_login
from pwv.io.web.urls import mirrored

_MOST_REDIRECTS = 10
_PROXY_SCHEMES = ("http", "https", "socks5", "socks5h")


def _own_certificates() -> str | None:
    """The file or folder that OpenSSL's variables name. requests does not read them."""
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        path = os.environ.get(name)
        if not path:
            continue
        if not os.path.exists(path):
            raise OptionError(
                f"the certificates in the environment variable {name}, {path}, do not exist"
            )
        return path
    return None


def _check_proxy(proxy: str | None) -> None:
    """The errors of requests would show the proxy's password."""
    if not proxy:
        return
    try:
        parts = urlsplit(proxy if "://" in proxy else f"http://{proxy}")
        is_valid = parts.scheme in _PROXY_SCHEMES and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise OptionError(
            "the proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY cannot be used: it must be a "
            "valid address that starts with http://, https://, socks5:// or socks5h://"
        )


class Session(requests.Session):
    """Sends redirects to the mirror too, if their scheme is among the `mirrored_schemes`."""

    def __init__(self, mirrored_schemes: tuple[str, ...] = ("http", "https")) -> None:
        super().__init__()
        _own_certificates()  # A wrong setting must be noticed before any download starts.
        self.mirrored_schemes = mirrored_schemes
        self.max_redirects = _MOST_REDIRECTS
        self.headers["User-Agent"] = f"pwv/{__version__} (GNSS meteorology)"
        # With this, a byte has the same place when a transfer is resumed.
        self.headers["Accept-Encoding"] = "identity"

    def merge_environment_settings(
        self, url: Any, proxies: Any, stream: Any, verify: Any, cert: Any
    ) -> Any:
        if verify is not False:
            verify = _own_certificates() or verify
        settings = super().merge_environment_settings(url, proxies, stream, verify, cert)
        _check_proxy(select_proxy(url, settings["proxies"]))
        return settings

    def get_redirect_target(self, resp: requests.Response) -> str | None:
        target = super().get_redirect_target(resp)
        if target is None:
            return None
        return mirrored(urljoin(resp.url, target), self.mirrored_schemes)

    def rebuild_auth(
        self, prepared_request: requests.PreparedRequest, response: requests.Response
    ) -> None:
        """Unlike the method of requests, it gives a new host no login by the entry `default`."""
        target = str(prepared_request.url)
        if self.should_strip_auth(response.url, target):
            prepared_request.headers.pop("Authorization", None)
        if "Authorization" not in prepared_request.headers and may_get_login(target):
            prepared_request.prepare_auth(login_for(target))  # type: ignore[arg-type]
