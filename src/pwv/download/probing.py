"""Asks each provider for the start of a known file, to see whether its addresses still work."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from pwv.download.providers import Provider, provider, provider_keys
from pwv.io.web.transport import DownloadFailure, Transport, blocks_of


class Probe(NamedTuple):
    """The outcome for one address."""

    key: str  # of the provider
    what: str
    url: str
    problem: str  # empty if the answer is as expected


def _problem(transport: Transport, source: Provider, url: str, expected: str) -> str:
    start = b""
    try:
        with transport.get(url, {}, source.server) as response:
            for block in blocks_of(response):
                start += block
                if len(start) >= 1024:
                    break
    except DownloadFailure as failure:
        return str(failure)
    if re.search(expected, start[:1024].decode("latin-1")) and b"<html" not in start[:1024].lower():
        return ""
    return f"the answer is not the expected kind of file{source.server.advice()}"


def probe_providers() -> Iterator[Probe]:
    transport = Transport()
    try:
        for key in provider_keys():
            source = provider(key)
            for what, example in source.examples.items():
                fields: dict[str, Any] = {"time": datetime(2020, 6, 1), "year": 2020} | example
                url = source.address(what, **fields)
                yield Probe(key, what, url, _problem(transport, source, url, example["starts"]))
    finally:
        transport.close()
