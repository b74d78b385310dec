"""The requests of `fetch` and of URLs given as paths: their pauses, logins and retries."""

import os
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime
from functools import cache
from http.client import responses
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlsplit

import requests
import tenacity
import urllib3

from pwv.errors import PwvError
from pwv.io.web.logins import login_advice, login_for, may_get_login, without_login
from pwv.io.web.session import Session
from pwv.io.web.urls import mirrored, without_secrets

T = TypeVar("T")

ATTEMPTS = 5
_LONGEST_WAIT = 120.0  # s; if a server asks for a longer wait, the download fails
SILENCE = 120.0  # s without a byte, after which an attempt has failed
_COOLDOWN = 60.0  # s
_BLOCK = 1 << 20  # bytes
_MOST_FAILURES = 4  # failed files in a row, after which a host may be given up


class DownloadFailure(Exception):
    """A file could not be downloaded. The message gives the cause."""


class NotFound(DownloadFailure):
    """The provider has no such file."""


class TemporaryFailure(DownloadFailure):
    """A failure that is worth a retry. `wait` is the delay that the server asked for, in s."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


class Server(NamedTuple):
    """How to treat one server."""

    pause: float = 0.0  # s between two requests
    login: str = ""  # the machine that .netrc must name
    absent: tuple[int, ...] = ()  # statuses that mean the same as 404
    is_named_by_user: bool = False

    def advice(self) -> str:
        """A further sentence for a failure that a missing login would explain."""
        if not self.login:
            return ""
        return ". " + login_advice(self.login, host_of(mirrored(f"https://{self.login}/")))


def host_of(url: str) -> str:
    return urlsplit(url).hostname or ""


def sleep(seconds: float) -> None:
    time.sleep(seconds)


def _asked_wait(response: requests.Response) -> float:
    asked = response.headers.get("Retry-After", "0")
    with suppress(ValueError, TypeError):
        if asked.isdigit():
            return float(asked)
        return max(parsedate_to_datetime(asked).timestamp() - time.time(), 0)
    return 0.0


def _check_status(response: requests.Response, server: Server) -> None:
    status = response.status_code
    if status in (200, 206, 304, 416):
        return
    cause = f"the server answered {status} {responses.get(status, '')}".strip()
    if status in (404, 410, *server.absent):
        raise NotFound(
            cause if server.is_named_by_user else f"the provider does not have it ({status})"
        )
    if status in (408, 425, 429) or status >= 500:
        wait = _asked_wait(response)
        if wait > _LONGEST_WAIT:
            raise DownloadFailure(f"{cause}, and asks for a wait of {wait:.0f} s: try again later")
        raise TemporaryFailure(cause, wait)
    if status in (401, 403):
        cause += server.advice()
        if server.is_named_by_user and not urlsplit(response.url).username:
            host = host_of(response.url)
            cause += f". {login_advice(host, host)}"
    raise DownloadFailure(cause)


def _connection_failure(error: BaseException, url: str) -> TemporaryFailure:
    """Only the innermost error is shown, because the outer ones repeat the URL with its tokens."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    if isinstance(error, TimeoutError):
        return TemporaryFailure(
            f"the connection timed out: the server was silent for {SILENCE:g} s"
        )
    if isinstance(error, urllib3.exceptions.IncompleteRead):
        return TemporaryFailure("the server closed the connection before the end of the file")
    proxy = requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url))
    through = " through the proxy" if proxy else ""
    return TemporaryFailure(f"the connection{through} failed: {without_secrets(str(error))}")


def blocks_of(response: requests.Response) -> Iterator[bytes]:
    """The body as it arrives. `iter_content` would lose the last bytes of a broken transfer."""
    while block := response.raw.read1(_BLOCK, decode_content=True):
        yield block


def _backoff(state: tenacity.RetryCallState) -> float:
    error = state.outcome.exception() if state.outcome else None
    return max(getattr(error, "wait", 0.0), 2.0 ** (state.attempt_number - 1))


class Transport:
    """Sends requests. Different threads may use it for different hosts.

    If it `gives_up`, a host that keeps failing is not asked again. Otherwise it gets one attempt
    for each file for a minute, because the process may outlast the outage.
    """

    def __init__(self, gives_up: bool = True) -> None:
        self._gives_up = gives_up
        self._for_providers = Session()
        self._for_user = Session(mirrored_schemes=("https",))
        self._last_request: dict[str, float] = {}
        self._failures: Counter[str] = Counter()
        self._down_until: dict[str, float] = {}

    def close(self) -> None:
        self._for_providers.close()
        self._for_user.close()

    def _pause(self, host: str, seconds: float) -> None:
        if seconds and host in self._last_request:
            sleep(max(self._last_request[host] + seconds - time.monotonic(), 0))
        self._last_request[host] = time.monotonic()

    def _send(
        self, method: str, url: str, headers: Mapping[str, str], server: Server
    ) -> requests.Response:
        session = self._for_user if server.is_named_by_user else self._for_providers
        target = mirrored(url, session.mirrored_schemes)
        try:
            self._pause(host_of(url), server.pause)
            has_login = server.is_named_by_user or urlsplit(target).username
            login: Any = login_for(target) if has_login or may_get_login(target) else without_login
            return session.request(
                method, target, headers=headers, auth=login, timeout=SILENCE, stream=True
            )
        except requests.TooManyRedirects:
            raise DownloadFailure("the server redirects too many times" + server.advice()) from None
        except ValueError as error:  # a URL that is not valid
            if isinstance(error, PwvError):
                raise
            raise DownloadFailure(without_secrets(str(error))) from None

    @contextmanager
    def get(
        self, url: str, headers: Mapping[str, str], server: Server, method: str = "GET"
    ) -> Iterator[requests.Response]:
        """A response of 200, 206, 304 or 416, whose body is yet to be read with `blocks_of`."""
        try:
            with self._send(method, url, headers, server) as response:
                _check_status(response, server)
                yield response
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise _connection_failure(error, mirrored(url)) from None

    def with_retries(self, url: str, attempt: Callable[[], T]) -> T:
        """Retry after a temporary failure, unless the host keeps failing."""
        host = "".join(without_secrets(url).split("/")[2:3])
        if self._gives_up and self._failures[host] >= _MOST_FAILURES:
            raise DownloadFailure(
                f"the file was not requested, because {host} failed {_MOST_FAILURES} times in "
                "a row: try again later"
            )
        is_down = not self._gives_up and time.monotonic() < self._down_until.get(host, 0)
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(TemporaryFailure),
            stop=tenacity.stop_after_attempt(1 if is_down else ATTEMPTS),
            wait=_backoff,
            sleep=sleep,
            reraise=True,
        )
        try:
            result = retrying(attempt)
        except DownloadFailure as failure:
            self._failures[host] = 0 if isinstance(failure, NotFound) else self._failures[host] + 1
            if isinstance(failure, TemporaryFailure) and not is_down:
                self._down_until[host] = time.monotonic() + _COOLDOWN
            raise
        self._failures[host] = self._down_until[host] = 0
        return result


@cache
def _transport_of(process: int) -> Transport:
    return Transport(gives_up=False)


def shared_transport() -> Transport:
    """The transport for URLs that are given as paths. A forked process gets its own."""
    return _transport_of(os.getpid())
