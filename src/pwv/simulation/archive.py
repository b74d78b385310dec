"""Write a reproducible archive of simulated soundings and delays, with the true values."""

import os
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pwv import defaults
from pwv.data.table import Table, concat, text
from pwv.data.times import DAY, HOUR, SECOND
from pwv.errors import OptionError, check_choice
from pwv.io.output.atomic import PathLike, atomic
from pwv.io.output.provenance import TABLE_VERSION, provenance
from pwv.io.output.table_files import write_tables
from pwv.io.output.uploads import only_local
from pwv.io.reading.overwriting import written_by
from pwv.option_names import option_name
from pwv.parallel.workers import Workers
from pwv.physics.arrays import worker_count
from pwv.simulation import instruments
from pwv.simulation.atmosphere import Atmosphere, Site

_MAX_STATIONS = 11_000  # what the grid of sites holds


def _site(number: int, seed: int) -> Site:
    """Sites spread outward from central Europe, too far apart to pair with each other."""
    ring = int(np.sqrt(number))
    along = number - ring**2
    south, east = (ring, along) if along <= ring else (2 * ring - along, ring)
    random = np.random.default_rng([seed, 1, number])
    latitude, longitude = (
        50 - 1.1 * south + random.uniform(-0.2, 0.2),
        10 + 2.0 * east + random.uniform(-0.3, 0.3),
    )
    return Site(
        round(latitude, 4), round((longitude + 180) % 360 - 180, 4), float(random.integers(10, 700))
    )


def _write(path: str, blocks: Iterable[bytes], zipped: bool) -> None:
    with atomic(path + ".zip" * zipped, durable=False) as partial_path:
        if not zipped:
            with open(partial_path, "wb") as file:
                file.writelines(blocks)
            return
        member = zipfile.ZipInfo(
            os.path.basename(path)
        )  # dated 1980, so that runs give equal bytes
        member.compress_type = zipfile.ZIP_DEFLATED
        with zipfile.ZipFile(partial_path, "w") as archive, archive.open(member, "w") as inner:
            inner.writelines(blocks)


def _epochs(year: int, step: int) -> np.ndarray:
    return np.arange(f"{year}-01-01", f"{year + 1}-01-01", step * SECOND, dtype="datetime64[s]")


def _ids(number: int) -> tuple[str, str]:
    return f"ZZM000{number + 1:05d}", f"S{np.base_repr(number + 1, 36):0>3}00SIM"


@dataclass(frozen=True, kw_only=True)
class _SimulationOptions:
    """The options of `simulate` that apply to every station."""

    folder: str
    years: range
    seed: int
    interval: int
    daily: bool
    zipped: bool
    only: str | None


def _station(number: int, options: _SimulationOptions) -> Table:
    """Write the files of one site, and return its true values."""
    folder, years, seed = options.folder, options.years, options.seed
    atmosphere, site, (sonde, gnss) = Atmosphere(seed), _site(number, seed), _ids(number)
    if options.only != "gnss":
        soundings = (
            instruments.igra(
                atmosphere,
                site,
                sonde,
                _epochs(year, DAY // 2),
                np.random.default_rng([seed, 2, number, year]),
            )
            for year in years
        )
        _write(os.path.join(folder, "sonde", f"{sonde}-data.txt"), soundings, options.zipped)
    for year in years if options.only != "sonde" else ():
        random = np.random.default_rng([seed, 3, number, year])
        for name, content in instruments.sinex_files(
            atmosphere, site, gnss, _epochs(year, options.interval), options.daily, random
        ):
            _write(os.path.join(folder, "gnss", name), [content], options.zipped)
    nominal = [_epochs(year, DAY // 2) for year in years]
    return concat(
        [
            {
                "sonde_station": text(sonde, len(time)),
                "gnss_station": text(gnss, len(time)),
                "time": time,
                "launch_time": time - HOUR * SECOND,
            }
            | instruments.truth(atmosphere, site, time - HOUR * SECOND)
            for time in nominal
        ]
    )


def simulate(
    folder: PathLike,
    *,
    stations: int = defaults.SIMULATED_STATIONS,
    years: int = defaults.SIMULATED_YEARS,
    first_year: int = defaults.FIRST_YEAR,
    seed: int = defaults.SEED,
    interval: int = defaults.INTERVAL,
    daily: bool = False,
    zipped: bool = False,
    only: Literal["sonde", "gnss"] | None = None,
    threads: int | None = None,
) -> None:
    """Write a simulated archive of soundings and delays.

    The folder gets sonde/ in the IGRA v2 format, gnss/ in SINEX_TRO 2.00, stations.csv, and
    truth.csv with the noise-free values at each launch. The same arguments give identical files.

    Args:
        folder: The folder to write into.
        stations: The number of sites, each with a radiosonde and a GNSS antenna.
        interval: The time between GNSS epochs, in seconds.
        daily: Whether to write one GNSS file per station and day, instead of one per year.
        zipped: Whether to put each file in a zip archive.
        only: "sonde" or "gnss", to write only that kind of data.

    Examples:
        >>> import os
        >>> pwv.simulate("trial", interval=3600)
        >>> sorted(name for name in os.listdir("trial") if not name.endswith(".json"))
        ['gnss', 'sonde', 'stations.csv', 'truth.csv']
    """
    check_choice("only", only or "sonde", ("sonde", "gnss"))
    if not (1 <= stations <= _MAX_STATIONS and years >= 1 and 1900 <= first_year <= 2150 - years):
        raise OptionError(
            f"{option_name('stations')} must be 1 to {_MAX_STATIONS}, and the years must "
            "lie within 1900 to 2150"
        )
    if not (30 <= interval <= DAY and seed >= 0):
        raise OptionError(
            f"{option_name('interval')} must be 30 to 86400 seconds, and "
            f"{option_name('seed')} must not be negative"
        )
    folder = only_local(folder, "simulated files are written only to this machine")
    span = range(first_year, first_year + years)
    for path in (os.path.join(folder, name) for name in ("stations.csv", "truth.csv")):
        if os.path.exists(path) and written_by(path) != "simulate":
            raise OptionError(f"{path} is not a simulated file: choose another folder")
    settings = {
        "stations": stations,
        "years": years,
        "first_year": first_year,
        "seed": seed,
        "interval": interval,
        "simulated": True,
    }
    about = provenance("table", TABLE_VERSION, "simulate", settings)
    options = _SimulationOptions(
        folder=folder,
        years=span,
        seed=seed,
        interval=interval,
        daily=daily,
        zipped=zipped,
        only=only,
    )
    workers = Workers(worker_count(threads), processes=False)
    truths = workers.map(_station, ((number, options) for number in range(stations)))
    write_tables(os.path.join(folder, "truth.csv"), truths, about)
    sites = np.repeat([_site(number, seed) for number in range(stations)], 2, axis=0)
    table = {
        "station": np.array([name for number in range(stations) for name in _ids(number)], object)
    }
    table |= dict(zip(Site._fields, sites.T, strict=True)) | {
        "height_ellipsoid": sites[:, 2] + instruments.UNDULATION
    }
    write_tables(os.path.join(folder, "stations.csv"), [table], about)
