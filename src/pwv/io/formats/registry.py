"""The registry of formats. A file is of the first whose test its first bytes pass."""

import re
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pwv.data.table import Array
from pwv.io.formats import netcdf, parquet
from pwv.io.formats.delays import bernese_trp, cost716, gipsy, pride, sinex, suominet
from pwv.io.formats.soundings import bufr, igra, igra_derived, wyoming
from pwv.io.formats.stations import bernese_crd, igra_list
from pwv.io.formats.weather import gpt3, isd_lite, reanalysis, rinex_met, vmf
from pwv.io.sources.document import Document, Part, Pieces
from pwv.io.tables import delimited


class Format(NamedTuple):
    name: str
    kind: str | None  # None where only the reader can tell
    test: Callable[[bytes], object]
    read: Callable[[Document], Pieces]
    # Many small files at once, with the rows of each. It may give up, by any fault at all.
    read_joined: Callable[[Document, Sequence[bytes]], tuple[Part, Array]] | None = None


def _is_gtx(head: bytes) -> bool:
    if len(head) < 44:
        return False
    south, west, north_step, east_step, rows, columns = struct.unpack_from(">4d2i", head)
    steps = 1e-4 < north_step < 10 and 1e-4 < east_step < 10
    return bool(steps and abs(south) <= 90 and abs(west) <= 360 and rows > 1 and columns > 1)


def _nothing(document: Document) -> Pieces:
    """For files that an option of their own takes."""
    return iter(())


FORMATS = (
    Format("SINEX_TRO", "delays", sinex.is_sinex, sinex.read, sinex.read_joined),
    Format("IGRA v2", "soundings", igra.is_data, igra.read, igra.read_joined),
    Format("netCDF", None, netcdf.is_netcdf, netcdf.read),
    Format("Parquet", None, parquet.is_parquet, parquet.read),
    Format("BUFR", "soundings", bufr.is_bufr, bufr.read),
    Format("GRIB", None, reanalysis.is_grib, reanalysis.read_grib),
    Format("GTX", "geoid", _is_gtx, _nothing),
    Format("models.json", "models", re.compile(rb'\s*\{\s*"format": "pwv-models"').match, _nothing),
    Format("RINEX met", "met", rinex_met.is_rinex_met, rinex_met.read),
    Format("IGRA v2 derived", "soundings", igra_derived.is_derived, igra_derived.read),
    Format("IGRA station list", "stations", igra_list.is_station_list, igra_list.read),
    Format("GPT3", "climatology", gpt3.is_grid, gpt3.read),
    Format("Bernese TRP", "delays", bernese_trp.is_trp, bernese_trp.read),
    Format("Bernese CRD", "stations", bernese_crd.is_crd, bernese_crd.read),
    Format("Wyoming", "soundings", wyoming.is_page, wyoming.read),
    Format("COST-716", "delays", cost716.is_cost, cost716.read),
    Format("PRIDE", "delays", pride.is_pride, pride.read),
    Format("SuomiNet", "delays", suominet.is_suominet, suominet.read),
    Format("ISD-Lite", "met", isd_lite.is_isd_lite, isd_lite.read),
    Format("VMF site-wise", "met", vmf.is_site_wise, vmf.read),
    Format("GIPSY tdp", "delays", gipsy.is_tdp, gipsy.read),
)
_TABLE = Format("table", None, bool, delimited.read)


def format_of(head: bytes) -> Format:
    """Most files show what they are at once; the longer look is for a long or damaged start."""
    for size in (1024, 16384):
        start = head[:size]
        if found := next((entry for entry in FORMATS if entry.test(start)), None):
            return found
    return _TABLE
