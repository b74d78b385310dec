"""The requests of `fetch` and of URLs given as paths: their pauses, logins and retries."""

import os
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime
from typing import NamedTuple, TypeVar

import httpx
import tenacity
from socksio import SOCKSError

from pwv.io.web.connections import Connections, proxy_for
from pwv.io.web.logins import login_advice, login_for
from pwv.io.web.urls import mirrored, without_secrets

T = TypeVar("T")

ATTEMPTS = 5
_LONGEST_WAIT = 120.0  # s; if a server asks for a longer wait, the download fails
SILENCE = 120.0  # s without a byte, after which an attempt has failed
_COOLDOWN = 60.0  # s
_MOST_REDIRECTS = 10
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
        return ". " + login_advice(self.login, httpx.URL(mirrored(f"https://{self.login}/")).host)


def sleep(seconds: float) -> None:
    time.sleep(seconds)


def _asked_wait(response: httpx.Response) -> float:
    asked = response.headers.get("Retry-After", "0")
    with suppress(ValueError, TypeError):
        if asked.isdigit():
            return float(asked)
        return max(parsedate_to_datetime(asked).timestamp() - time.time(), 0)
    return 0.0


def _check_status(response: httpx.Response, server: Server) -> None:
    status = response.status_code
    if status in (200, 206, 304, 416):
        return
    cause = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in (404, 410, *server.absent):
        raise NotFound(
            cause if server.is_named_by_user else f"the provider does not have it ({status})"
        )
    if status in (408, 425, 429) or status >= 500:
        if (wait := _asked_wait(response)) > _LONGEST_WAIT:
            raise DownloadFailure(f"{cause}, and asks for a wait of {wait:.0f} s: try again later")
        raise TemporaryFailure(cause, wait)
    if status in (401, 403) and server.is_named_by_user and not response.url.userinfo:
        cause += f". {login_advice(response.url.host, response.url.host)}"
    raise DownloadFailure(cause + (server.advice() if status in (401, 403) else ""))


def _login(url: httpx.URL, is_users: bool) -> httpx.BasicAuth | None:
    """A password goes only to its own machine, and in the clear only if the user named that."""
    if url.userinfo:
        return httpx.BasicAuth(url.username, url.password)
    is_safe = url.scheme == "https" or is_users or bool(os.environ.get("PWV_MIRROR"))
    credentials = login_for(url.host, or_default=is_users).credentials if is_safe else None
    return httpx.BasicAuth(*credentials) if credentials else None


def _backoff(state: tenacity.RetryCallState) -> float:
    error = state.outcome.exception() if state.outcome else None
    return max(getattr(error, "wait", 0.0), 2.0 ** (state.attempt_number - 1))


class Transport:
    """Sends requests. Different threads may use it for different hosts.

    If it `gives_up`, a host that keeps failing is not asked again. Otherwise it gets one attempt
    for each file for a minute, because the process may outlast the outage.
    """

    def __init__(self, gives_up: bool = True) -> None:
        self._connections, self._gives_up = Connections(), gives_up
        self._last_request: dict[str, float] = {}
        self._failures: Counter[str] = Counter()
        self._down_until: dict[str, float] = {}

    def close(self) -> None:
        self._connections.close()

    def _send(
        self, method: str, url: str, headers: Mapping[str, str], server: Server
    ) -> httpx.Response:
        """Redirects are followed here, so that they too go to the mirror."""
        host = httpx.URL(url).host
        if server.pause and host in self._last_request:
            sleep(max(self._last_request[host] + server.pause - time.monotonic(), 0))
        self._last_request[host] = time.monotonic()
        for _ in range(_MOST_REDIRECTS):
            target = httpx.URL(
                mirrored(url, ("https",) if server.is_named_by_user else ("http", "https"))
            )
            client = self._connections.client_for(target)
            request = client.build_request(method, target, headers=headers, timeout=SILENCE)
            login = _login(target, server.is_named_by_user and target.host == host)
            response = client.send(request, stream=True, auth=login)
            if not response.has_redirect_location:
                return response
            response.close()
            url = str(request.url.join(response.headers["Location"]))
        raise DownloadFailure("the server redirects too many times" + server.advice())

    @contextmanager
    def get(
        self, url: str, headers: Mapping[str, str], server: Server, method: str = "GET"
    ) -> Iterator[httpx.Response]:
        """A response of 200, 206, 304 or 416, whose body is yet to be read."""
        try:
            response = self._send(method, url, headers, server)
            try:
                _check_status(response, server)
                yield response
            finally:
                response.close()
        except httpx.TimeoutException:
            raise TemporaryFailure(
                f"the connection timed out: the server was silent for {SILENCE:g} s"
            ) from None
        except (httpx.NetworkError, httpx.RemoteProtocolError, httpx.ProxyError) as error:
            through = " through the proxy" if proxy_for(httpx.URL(mirrored(url))) else ""
            raise TemporaryFailure(
                f"the connection{through} failed: {without_secrets(str(error))}"
            ) from None
        except (httpx.HTTPError, httpx.InvalidURL, SOCKSError) as error:
            raise DownloadFailure(without_secrets(str(error))) from None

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
