"""The registry of file formats, which recognises a file's format from its first bytes.

The first format whose test passes is used.
"""

import re
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pwv.data.table import Array
from pwv.io.formats import bufr, netcdf, parquet
from pwv.io.formats.delays import bernese_trp, cost716, gipsy, pride, rtklib, sinex, suominet
from pwv.io.formats.grids import files as grid_files
from pwv.io.formats.grids import grib, point_series
from pwv.io.formats.grids import vmf as vmf_grid
from pwv.io.formats.radiometers import rpg
from pwv.io.formats.receiver import antex, navigation, observations, ocean_loading, satellites
from pwv.io.formats.soundings import bufkit, fsl, igra, igra_derived, spc, wyoming
from pwv.io.formats.stations import (
    bernese_crd,
    igra_list,
    pride_position,
    rinex_header,
    sinex_coordinates,
    site_log,
)
from pwv.io.formats.unread import UNSUPPORTED
from pwv.io.formats.weather import gpt3, isd_lite, rinex_met, vmf
from pwv.io.parsing.document import Batch, Batches, Document
from pwv.io.sources.containers import Member


class Format(NamedTuple):
    """A file format: how to recognise it, what kind of data it holds, and how to read it."""

    name: str
    kind: str | None  # None where only the reader can tell
    test: Callable[[bytes], object]
    read: Callable[[Document], Batches]
    reading: str = ""  # what `inspect` says about its time system, heights and pressure
    # Reads many small files at once, and also returns the number of rows of each. It may raise an
    # error for any irregularity, and the files are then read one by one.
    read_joined: Callable[[Document, Sequence[Member]], tuple[Batch, Array]] | None = None
    is_binary: bool = False


def _is_gtx(head: bytes) -> bool:
    if len(head) < 44:
        return False
    south, west, north_step, east_step, rows, columns = struct.unpack_from(">4d2i", head)
    steps = 1e-4 < north_step < 10 and 1e-4 < east_step < 10
    return bool(steps and abs(south) <= 90 and abs(west) <= 360 and rows > 1 and columns > 1)


def _is_geoid_tiff(head: bytes) -> bool:
    """PROJ's geoid grids state their type near the start of the file."""
    marks = (b"geoid_undulation", b"VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL")
    return head.startswith((b"II*\0", b"II+\0", b"MM\0*")) and any(m in head for m in marks)


def _nothing(document: Document) -> Batches:
    """The reader for files that are not used, or are loaded through an option of their own."""
    return iter(())


# Biases, the satellites' attitudes and the Earth's rotation come with the orbits, but are not used.
_UNUSED_PRODUCT = re.compile(rb"\A%=(BIA|ORBEX)|\n *MJD +(?i:X-?P(ole)? +Y-?P(ole)? +UT1)")
_LEVELS = "times are in UTC; the heights of levels are geopotential heights"
_AS_WRITTEN = "times are taken as UTC"
_FROM_GPS = "times are converted from GPS time to UTC"
_ANTENNA = "the antenna's ellipsoidal height is from the marker's XYZ plus the eccentricity"
_SINEX = f"columns and time system are as the header declares; {_ANTENNA}"
_BUFR = "times are in UTC; heights are above sea level"
_RPG = f"the station id is {rpg.STATION!r}"
FORMATS = (
    Format("SINEX_TRO", "delays", sinex.is_sinex, sinex.read, _SINEX, sinex.read_joined),
    Format("IGRA v2", "soundings", igra.is_data, igra.read, _LEVELS, igra.read_joined),
    *(Format(entry.name, entry.kind, entry.test, entry.read) for entry in UNSUPPORTED),
    Format("netCDF", None, netcdf.is_netcdf, netcdf.read, is_binary=True),
    Format("Parquet", None, parquet.is_parquet, parquet.read, is_binary=True),
    Format("BUFR", None, bufr.is_bufr, bufr.read, _BUFR, is_binary=True),
    Format("RPG IWV", "results", rpg.is_iwv, rpg.read, _RPG, is_binary=True),
    Format("GRIB grid", "reanalysis", grib.is_grib, grid_files.read_grib, is_binary=True),
    Format("VMF grid", "reanalysis", vmf_grid.is_grid, grid_files.read_vmf),
    Format("VMF orography", "reanalysis", vmf_grid.is_orography, grid_files.read_vmf_orography),
    Format("ERA5 series", "reanalysis", point_series.is_series, grid_files.read_point_series),
    Format("GTX", "geoid", _is_gtx, _nothing, is_binary=True),
    Format("GeoTIFF", "geoid", _is_geoid_tiff, _nothing, is_binary=True),
    Format("models.json", "models", re.compile(rb'\s*\{\s*"format": "pwv-models"').match, _nothing),
    Format(
        "RINEX met",
        "met",
        rinex_met.is_rinex_met,
        rinex_met.read,
        f"{_FROM_GPS}; the pressure is station pressure; the sensor's height is ellipsoidal",
        rinex_met.read_joined,
    ),
    Format("RINEX header", None, rinex_header.is_observations, observations.read, _ANTENNA),
    Format("RINEX navigation", "products", navigation.is_navigation, navigation.read),
    Format("RINEX clock", "products", satellites.is_clocks, satellites.read_clocks),
    Format("SP3", "products", satellites.is_orbits, satellites.read_orbits),
    Format("ANTEX", "products", antex.is_antex, antex.read),
    Format("BLQ", "products", ocean_loading.is_loading, ocean_loading.read),
    Format("unused product", "products", _UNUSED_PRODUCT.search, _nothing),
    Format("SINEX", "stations", sinex_coordinates.is_sinex, sinex_coordinates.read, _ANTENNA),
    Format("site log", None, site_log.is_site_log, site_log.read, _ANTENNA),
    Format("IGRA v2 derived", "soundings", igra_derived.is_derived, igra_derived.read, _LEVELS),
    Format(
        "IGRA station list",
        "stations",
        igra_list.is_station_list,
        igra_list.read,
        "heights are orthometric (above sea level)",
    ),
    Format(
        "GHCNh station list",
        "stations",
        igra_list.is_ghcn_list,
        igra_list.read,
        "heights are orthometric (above sea level)",
    ),
    Format("GPT3", "climatology", gpt3.is_grid, gpt3.read),
    Format("Bernese TRP", "delays", bernese_trp.is_trp, bernese_trp.read, _AS_WRITTEN),
    Format(
        "Bernese CRD",
        "stations",
        bernese_crd.is_crd,
        bernese_crd.read,
        "heights are ellipsoidal heights of the marker",
    ),
    Format("Wyoming", "soundings", wyoming.is_page, wyoming.read, _LEVELS, wyoming.read_joined),
    Format("BUFKIT", "soundings", bufkit.is_bufkit, bufkit.read, _LEVELS),
    Format("SPC", "soundings", spc.is_spc, spc.read, _LEVELS),
    Format("FSL", "soundings", fsl.is_fsl, fsl.read, _LEVELS),
    Format(
        "COST-716",
        "delays",
        cost716.is_cost,
        cost716.read,
        "times are in UTC; both ellipsoidal and orthometric heights are given",
    ),
    Format("PRIDE", "delays", pride.is_pride, pride.read, _FROM_GPS),
    Format("PRIDE pos", "stations", pride_position.is_position, pride_position.read, _ANTENNA),
    Format(
        "RTKLIB status",
        "delays",
        rtklib.is_status,
        rtklib.read,
        f"{_FROM_GPS}; the station id is from the file name; heights are ellipsoidal",
    ),
    Format(
        "SuomiNet",
        "delays",
        suominet.is_suominet,
        suominet.read,
        f"{_AS_WRITTEN}; the station id and the year are from the file name; the "
        "pressure is station pressure",
    ),
    Format(
        "ISD-Lite",
        "met",
        isd_lite.is_isd_lite,
        isd_lite.read,
        "times are in UTC; the station id is from the file name; the pressure is "
        "reduced to sea level",
    ),
    Format(
        "VMF site-wise",
        "met",
        vmf.is_site_wise,
        vmf.read,
        "times are in UTC; the values are from a weather model",
    ),
    Format("GIPSY tdp", "delays", gipsy.is_tdp, gipsy.read, _FROM_GPS),
)


def _read_table(document: Document) -> Batches:
    from pwv.io.tables.reading import read_text  # slow to import, and many runs read no table

    return read_text(document)


TABLE = Format("table", None, bool, _read_table)


def format_of(head: bytes) -> Format:
    """Recognise a format. The second, longer look is for a long header or a damaged start."""
    for size in (1024, 16384):
        start = head[:size]
        for entry in FORMATS:
            if entry.test(start):
                return entry
    return TABLE


def recognise(document: Document) -> Format:
    """The format of a file. Unless that is binary, the document then yields UTF-8."""
    written = document.head
    found = format_of(written)
    if not found.is_binary:
        document.decode()
    return format_of(document.head) if found is TABLE and document.head != written else found
