"""Sends requests to the Climate Data Store through its own client, with the user's key."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import requests

from pwv.download.providers import has_own_base, provider
from pwv.errors import OptionError
from pwv.extras import require
from pwv.io.web.logins import without_login
from pwv.io.web.session import Session
from pwv.io.web.transport import ATTEMPTS, DownloadFailure, host_of
from pwv.io.web.urls import mirrored, without_secrets
from pwv.option_names import option

_KEY_HEADERS = ("PRIVATE-TOKEN", "Authorization")
_LONGEST_SLEEP = 20  # s between two attempts, or two questions about a request in the queue


class Account(NamedTuple):
    """The address of the store, and the key that may be sent there."""

    url: str
    key: str


class _StoreSession(Session):
    """The client would send its key along with a redirect, and to the server of the results."""

    def __init__(self, store_url: str) -> None:
        super().__init__()
        self._store_url = store_url
        self.auth = without_login

    def send(self, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        if self.should_strip_auth(self._store_url, str(request.url)):
            for header in _KEY_HEADERS:
                request.headers.pop(header, None)
        return super().send(request, **options)


def account() -> Account:
    """Raises `OptionError` if ERA5 cannot be requested."""
    require("cdsapi", option("era5", True))
    from cdsapi.api import read_config

    path = os.path.expanduser(os.environ.get("CDSAPI_RC", "~/.cdsapirc"))
    settings = read_config(path) if os.path.isfile(path) else {}
    key = os.environ.get("CDSAPI_KEY", "").strip() or settings.get("key")
    if not key:
        raise OptionError(
            f"{option('era5', True)} needs your key for the Climate Data Store: put it into "
            "~/.cdsapirc, and accept the terms of its ERA5 time series on the store's website"
        )
    url = provider("era5").base
    if not has_own_base("era5"):
        url = os.environ.get("CDSAPI_URL") or settings.get("url") or url
    target = mirrored(url, ("http", "https"))
    if host_of(target) != host_of(url):
        # The client needs some key, and chooses its protocol by the colon.
        key = "0:none" if ":" in key else "none"
    return Account(target, key)


def retrieve(dataset: str, request: dict[str, Any], target: Path) -> None:
    import cdsapi

    url, key = account()
    try:
        with _StoreSession(url) as session:
            client = cdsapi.Client(
                url=url,
                key=key,
                session=session,
                quiet=True,
                progress=False,
                retry_max=ATTEMPTS,
                sleep_max=_LONGEST_SLEEP,
                delete=False,
            )
            client.retrieve(dataset, request, str(target))
    except OptionError:
        raise
    except Exception as error:  # the client raises the base class
        cause = without_secrets(str(error)).replace(key, "***")
        raise DownloadFailure(f"the Climate Data Store failed: {cause}") from None
