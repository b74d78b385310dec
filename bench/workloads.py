"""Input for the benchmarks, and the limits that pwv is set against."""

import gzip
import struct
import zipfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
from isal import igzip, igzip_lib, isal_zlib

import pwv

STERLING = (
    Path(__file__).resolve().parents[2]
    / "shared/data/soundings/igra2/USM00072403-data-beg2016.txt.zip"
)


def integrate(profiles, threads=1):
    pressure, temperature, dewpoint = profiles
    return pwv.integrate(
        pressure, temperature, dewpoint=dewpoint, latitude=45, surface_height=750, threads=threads
    )


def renamed(text, number):
    """IGRA text under another station id, so that its soundings are no duplicates."""
    return text.replace(text[:12], b"#ZZM%08d" % number)


def igra_text(folder, megabytes, first_station=0):
    """Sterling's real soundings under many ids, or simulated ones where they are absent."""
    if STERLING.exists():
        with zipfile.ZipFile(STERLING) as archive:
            text = archive.read(archive.namelist()[0])
    else:
        pwv.simulate(folder / "simulated", only="sonde", years=2)
        text = next((folder / "simulated/sonde").iterdir()).read_bytes()
    copies = max(round(megabytes * 1e6 / len(text)), 1)
    return b"".join(renamed(text, first_station + number) for number in range(copies))


def write_zip(path, text):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.txt", text)
    return path


def igra_zips(folder, count, quickly=False):
    """A folder of zip files, each with 70 MB of text from stations of its own.

    `quickly` packs them with isal, which makes them a little larger than the provider's.
    """
    (zips := folder / f"{count}-zips").mkdir()
    with patch("zipfile.zlib", isal_zlib if quickly else zipfile.zlib):
        for number in range(count):
            write_zip(zips / f"{number}.zip", igra_text(folder, 70, 1000 * number))
    return zips


def ngl_zips(data, folder, stations, quickly=False):
    """MGMC's three real years under other station ids, in NGL's yearly zips of daily files.

    The junk before some headers is left out, because release 0.2.0 would refuse those days.
    """
    (zips := folder / f"ngl-{stations}").mkdir()
    for path in sorted((data / "networks/ngl").iterdir()):
        with zipfile.ZipFile(path) as archive:
            days = {name: igzip.decompress(archive.read(name)) for name in archive.namelist()}
        for station in (f"N{number:03d}" for number in range(stations)):
            with zipfile.ZipFile(zips / path.name.replace("MGMC", station), "w") as archive:
                for name, text in days.items():
                    text = text[text.find(b"%=TRO") :].replace(b"MGMC", station.encode())
                    packed = igzip.compress(text) if quickly else gzip.compress(text, 6)
                    archive.writestr(name.replace("MGMC", station), packed)
    return zips


def inflate_days(paths):
    """Only unpack NGL's daily files. Returns the bytes made."""
    size = 0
    for path in paths:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                size += len(igzip_lib.decompress(archive.read(name), igzip_lib.DECOMP_GZIP))
    return size


def inflate(paths):
    """isal at its best: no checksum, and blocks that stay in the cache. Returns the bytes made."""
    size = 0
    for path in paths:
        with open(path, "rb") as file:
            file.seek(sum(struct.unpack("<26xHH", file.read(30))), 1)
            engine = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_DEFLATE)
            while not engine.eof:
                size += len(
                    engine.decompress(file.read(1 << 17) if engine.needs_input else b"", 1 << 19)
                )
    return size


def network_sinex(path, stations=300):
    """A simulated day of a network in the layout of the Bernese software, 5 MB."""
    rows = (
        (
            f" S{station:03d} 24:014:{second:05d} {2300 + station / 10 + second / 1000:6.1f}    "
            "1.5  -0.604  0.037  -1.073  0.040\n"
        )
        for station in range(stations)
        for second in range(0, 86400, 300)
    )
    path.write_text(
        "%=TRO 0.01 SIM 24:015:00000 SIM 24:014:00000 24:015:00000 P  MIX\n+TROP/DESCRIPTION\n"
        " SOLUTION_FIELDS_1             TROTOT STDDEV TGNTOT STDDEV TGETOT STDDEV\n"
        "-TROP/DESCRIPTION\n+TROP/SOLUTION\n"
        "*SITE ____EPOCH___ TROTOT STDDEV  TGNTOT STDDEV  TGETOT STDDEV\n"
        f"{''.join(rows)}-TROP/SOLUTION\n%=ENDTRO\n"
    )
    return path


def real_profiles(data, count=50_000, size=80):
    """Tucson's soundings, each thinned evenly to `size` complete levels, and repeated."""
    soundings = pwv.read_soundings(data / "tucson/sonde")
    levels = soundings[soundings.integrate().usable.to_numpy()].levels
    complete = levels.dropna(subset=["pressure", "temperature", "dewpoint"])
    columns = ["pressure", "temperature", "dewpoint"]
    chosen = [
        own[columns].to_numpy()[np.linspace(0, len(own) - 1, size).round().astype(int)]
        for _, own in complete.groupby("sounding")
        if len(own) >= size
    ]
    repeated = np.array(chosen)[np.arange(count) % len(chosen)]
    return tuple(np.ascontiguousarray(repeated[..., i]) for i in range(3))
