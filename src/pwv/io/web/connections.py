"""Makes HTTP clients that follow the environment's proxies and certificates."""

import os
import ssl
import threading
from http.cookiejar import CookieJar
from urllib.request import getproxies

import httpx

from pwv._version import __version__
from pwv.errors import OptionError

_HEADERS = {
    "User-Agent": f"pwv/{__version__} (GNSS meteorology) httpx/{httpx.__version__}",
    "Accept-Encoding": "identity",  # so that a byte's place is the same when resuming
}


def _is_exempt(url: httpx.URL, exempt: str) -> bool:
    """Whether NO_PROXY names the host. httpx's own reading of it fails on [::1]."""
    names = [name.strip().lower().lstrip("*").lstrip(".") for name in exempt.split(",")]
    hosts = {url.host, f"[{url.host}]", f"{url.host}:{url.port}", f"[{url.host}]:{url.port}"}
    is_named = any(name in hosts or url.host.endswith(f".{name}") for name in names if name)
    return is_named or exempt.strip() == "*"


def proxy_for(url: httpx.URL) -> str | None:
    proxies = getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or _is_exempt(url, proxies.get("no", "")):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _certificates() -> ssl.SSLContext:
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        name = "SSL_CERT_FILE" if os.environ.get("SSL_CERT_FILE") else "SSL_CERT_DIR"
        raise OptionError(
            f"the certificates in the environment variable {name}, {os.environ.get(name)}, cannot "
            f"be loaded: {error.strerror or error}"
        ) from None


class Connections:
    """One client for each proxy that is needed. They share their cookies, which logins need."""

    def __init__(self) -> None:
        self._clients: dict[str | None, httpx.Client] = {}
        self._cookies, self._lock = CookieJar(), threading.Lock()

    def client_for(self, url: httpx.URL) -> httpx.Client:
        proxy = proxy_for(url)
        with self._lock:
            if proxy not in self._clients:
                self._clients[proxy] = self._new_client(proxy)
            return self._clients[proxy]

    def _new_client(self, proxy: str | None) -> httpx.Client:
        certificates = _certificates()
        try:
            return httpx.Client(
                headers=_HEADERS,
                cookies=self._cookies,
                verify=certificates,
                proxy=proxy,
                trust_env=False,
            )
        except (ValueError, httpx.InvalidURL):  # The message could show the proxy's password.
            raise OptionError(
                "the proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY cannot be used: it must be a "
                "valid address that starts with http://, https://, socks5:// or socks5h://"
            ) from None

    def close(self) -> None:
        for client in self._clients.values():
            client.close()
