"""Requests time series of ERA5 at stations, through the client of the Climate Data Store."""

import os
from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from pwv.download import file_requests
from pwv.download.cache import DAY, FOREVER, RemoteFile
from pwv.download.catalogues import StationEntry
from pwv.download.checks import check_weather_model
from pwv.download.file_requests import FileRequest
from pwv.download.providers import provider
from pwv.errors import OptionError
from pwv.extras import require
from pwv.io.web.transport import ATTEMPTS, DownloadFailure
from pwv.io.web.urls import mirrored, without_secrets
from pwv.option_names import option

_VARIABLES = ["temperature", "specific_humidity", "geopotential"]
_STEP = 0.25  # degrees between the nodes
_DELAY, _FINAL = timedelta(6), timedelta(100)  # until a day is published, and until it is final


def _client() -> Any:
    import cdsapi

    url = mirrored(provider("era5").base) if os.environ.get("PWV_MIRROR") else None
    return cdsapi.Client(url=url, quiet=True, progress=False, retry_max=ATTEMPTS, delete=False)


def check_client() -> None:
    """Fail before any download if ERA5 cannot be asked for."""
    require("cdsapi", option("era5", True))
    settings = os.path.expanduser(os.environ.get("CDSAPI_RC", "~/.cdsapirc"))
    if not (os.environ.get("CDSAPI_KEY") or os.path.exists(settings)):
        raise OptionError(
            f"{option('era5', True)} needs your key for the Climate Data Store: put it into "
            "~/.cdsapirc, and accept the terms of the dataset on the store's website"
        )


def _retrieve(request: dict[str, Any], target: Path) -> None:
    try:
        _client().retrieve(provider("era5").paths["dataset"], request, str(target))
    except Exception as error:  # the client raises the base class
        raise DownloadFailure(
            f"the Climate Data Store failed: {without_secrets(str(error))}"
        ) from None


def from_era5(entry: StationEntry, years: Sequence[int]) -> Iterator[FileRequest]:
    """Whole years at the nearest node, which neighbouring stations then share."""
    latitude, longitude = (round(v / _STEP) * _STEP for v in (entry.latitude, entry.longitude))
    source, now = provider("era5"), file_requests.now()
    for year in years:
        last = min(now.replace(year, 12, 31), now - _DELAY)
        if last.year < year:
            continue
        request = {
            "variable": _VARIABLES,
            "location": {"latitude": latitude, "longitude": longitude},
            "date": [f"{year}-01-01/{last:%Y-%m-%d}"],
            "data_format": "csv",
        }
        place = urlencode({"latitude": latitude, "longitude": longitude, "year": year})
        # It is a zip or a table, as the store decides. pwv reads both by their content.
        name = f"era5_{latitude:+06.2f}_{longitude:+07.2f}_{year}.dat"
        fresh = FOREVER if now - last > _FINAL else DAY
        url = f"{source.base}/{source.paths['dataset']}?{place}"
        remote = RemoteFile(
            source, url, name, check_weather_model, fresh, partial(_retrieve, request)
        )
        yield FileRequest(f"ERA5 at {entry.station} in {year}", "met/era5", [remote], size=2e6)
