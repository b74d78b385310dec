"""The rows of the wide benchmark: each public function and command, beside a peer or a limit."""

import gzip
import os
import re
import shutil
import sys
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
import wide_rivals as rivals
from kernel_work import as_kind_of_work
from matplotlib.figure import Figure
from wide_inputs import station_ids, write_csv
from workloads import igra_text, inflate, inflate_days

import pwv

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import mirror

ONE = {"threads": 1}
UNPACKING, SCRIPT = "Only unpacking it", "A pandas script"
SERVERS = ExitStack()


class Race(NamedTuple):
    """One row at one size. `command` does the same work as `ours`, or that and its output."""

    ours: Callable
    rival: Callable
    command: tuple = ()
    before: Callable = lambda: None  # is called before each run, and is not timed


class Case(NamedTuple):
    """`work` names the size of the large input."""

    work: str
    rival: str
    race: Callable


CASES = {}


def case(work, rival):
    def register(function):
        CASES[function.__name__] = Case(work, rival, function)
        return function

    return register


# Profiles and formulas


def _against_sharplib(kind, inputs):
    from nwsspc.sharp.calc import layer, params, thermo

    size, ours = as_kind_of_work(kind, inputs.profiles)
    pressure, _, dewpoint = (array[:size].astype("f4") for array in inputs.profiles)
    singles = [
        (layer.PressureLayer(p[0], p[-1]), p, td)
        for p, td in zip(100 * pressure, dewpoint, strict=True)
    ]
    return Race(
        ours,
        lambda: [params.precipitable_water(at, p, thermo.mixratio(p, td)) for at, p, td in singles],
    )


for _kind, _work in {
    "complete": "200,000 real profiles of 80 levels",
    "gaps": "200,000 profiles with gaps in the humidity",
    "cut": "200,000 profiles cut at `bottom`",
    "height": '200,000 profiles with `method="height"`',
    "single": "20,000 profiles, each in its own call",
}.items():
    _race = partial(_against_sharplib, _kind)
    CASES[f"profiles_{_kind}"] = Case(f"`integrate`, {_work}", "SHARPlib", _race)


@case("`iwv_from_ztd`, 10 million values", "The same formula in NumPy")
def iwv_from_ztd(inputs):
    ranges = [2.35, 980, 270], [2.5, 1020, 300]
    values = np.random.default_rng(0).uniform(*ranges, (1_000_000 * inputs.scale, 3))
    ztd, pressure, temperature = values.T.copy()

    def plain():
        zhd = 0.0022768 * pressure / (1 - 0.00266 * np.cos(np.radians(90)) - 0.28e-6 * 100)
        tm = 70.2 + 0.72 * temperature
        return (ztd - zhd) / (1e-8 * 461.5 * (22.1 + 373900 / tm))

    return Race(
        lambda: pwv.iwv_from_ztd(ztd, pressure, temperature, latitude=45.0, height=100.0), plain
    )


@case("`refractivity`, 16 million levels", "NumPy, without the humidity's conversion")
def refractivity(inputs):
    p, t, td = inputs.profiles
    return Race(
        lambda: pwv.refractivity(p, t, dewpoint=td),
        lambda: (77.6 * p / t, 77.6 * (p - td) / t, td / t * (22.1 + 373900 / t)),
    )


@case("`model`, Saastamoinen's ZHD for 16 million values", "NumPy")
def model(inputs):
    p, height = inputs.profiles[0], inputs.profiles[1]
    return Race(
        lambda: pwv.model("zhd", "saastamoinen", pressure=p, latitude=45, height=height),
        lambda: 0.0022768 * p / (1 - 0.28e-6 * height),
    )


@case("`Soundings.integrate`, `uncertainty` and `inversions`, 70 MB of IGRA", UNPACKING)
def soundings(inputs):
    own = inputs.soundings
    return Race(
        lambda: (own.integrate(**ONE), own.uncertainty(**ONE), own.inversions(**ONE)),
        rivals.unpacking(inputs.igra),
    )


# Reading


def _reading(function, name, inputs, **options):
    path = getattr(inputs, name)
    return Race(partial(function, path, **ONE, **options), rivals.unpacking(path))


for _function, _name, _work in (
    (pwv.read_soundings, "igra", "70 MB of IGRA"),
    (pwv.read_soundings, "fsl", "5,000 soundings in FSL"),
    (pwv.read_soundings, "wyoming", "2,000 pages of Wyoming"),
    (pwv.read_met, "rinex_met", "2,000 daily RINEX files"),
    (pwv.read_delays, "cost716", "24 COST-716 files of 1,500 stations"),
    (pwv.read_delays, "sinex", "a SINEX_TRO file of 1,000 stations"),
):
    _race = partial(_reading, _function, _name)
    CASES[_name] = Case(f"`{_function.__name__}`, {_work}", UNPACKING, _race)


@case("`read_delays`, one of 1,000 stations in SINEX_TRO", UNPACKING)
def sinex_station(inputs):
    return _reading(pwv.read_delays, "sinex", inputs, only="S007")


@case("`iter_soundings`, 1.4 GB of IGRA in zips, which it reads twice", UNPACKING)
def iter_soundings(inputs):
    zips = inputs.igra_zips
    return Race(
        lambda: sum(map(len, pwv.iter_soundings(zips, **ONE))), lambda: inflate(zips.iterdir())
    )


@case("`read_delays`, a CSV table of 2 million rows", "pyarrow's typed read")
def long_csv(inputs):
    path = inputs.long_csv
    return Race(partial(pwv.read_delays, path, **ONE), partial(rivals.typed_read, path))


@case("`read_stations`, a list of 20,000", "pandas")
def station_list(inputs):
    path = inputs.station_list
    return Race(partial(pwv.read_stations, path), partial(pd.read_csv, path))


@case("`read_table`, a dataset of 500 stations", "pyarrow")
def dataset(inputs):
    path = inputs.dataset
    return Race(partial(pwv.read_table, path, **ONE), partial(rivals.parquet_read, path))


@case("`read_table`, one station of a dataset of 500", "pyarrow, for the whole dataset")
def dataset_station(inputs):
    path = inputs.dataset
    return Race(partial(pwv.read_table, path, only="AAAB"), partial(rivals.parquet_read, path))


@case("`inspect`, 2,000 daily RINEX files", UNPACKING)
def inspect(inputs):
    race = _reading(pwv.inspect, "rinex_met", inputs)
    return race._replace(command=("inspect", inputs.rinex_met, "--threads=1"))


# Whole jobs


def _job(function, inputs, path, rival, suffix=".parquet", met=None):
    output, name = inputs.folder / f"output{suffix}", function.__name__.removesuffix("_archive")
    options = {} if met is None else {"met": met}
    command = name, path, "-o", output, "--threads=1", *(["--met", met] if met else [])
    ours = partial(function, path, output, **ONE, **options)
    return Race(ours, rival, command, partial(output.unlink, missing_ok=True))


def _from_tables(inputs, path, **options):
    script = partial(rivals.retrieval, path, inputs.folder / "script.parquet")
    return _job(pwv.retrieve_archive, inputs, path, script, **options)


@case("`integrate_archive`, 1.4 GB of IGRA in zips", UNPACKING)
def igra_zips(inputs):
    zips = inputs.igra_zips
    return _job(pwv.integrate_archive, inputs, zips, lambda: inflate(zips.iterdir()))


@case("`retrieve_archive`, 30 station-years in NGL's zips", UNPACKING)
def ngl(inputs):
    zips = inputs.ngl
    return _job(pwv.retrieve_archive, inputs, zips, lambda: inflate_days(zips.iterdir()))


@case("`retrieve_archive`, one day of 3,000 stations with barometers", SCRIPT)
def one_day(inputs):
    return _from_tables(inputs, inputs.one_day("day.csv"))


@case("`retrieve_archive`, one day of 3,000 stations with GPT3", SCRIPT)
def one_day_gpt3(inputs):
    grid = inputs.data / "models/gpt3_5.grd"
    return _from_tables(inputs, inputs.one_day("bare.csv", False), met=grid)


@case("`retrieve_archive`, one day of 3,000 stations with 1,500 weather stations", SCRIPT)
def one_day_neighbours(inputs):
    return _from_tables(inputs, inputs.one_day("bare.csv", False), met=inputs.weather_stations)


@case("`retrieve_archive`, 30 daily tables of 2,500 stations", SCRIPT)
def more_stations(inputs):
    return _from_tables(inputs, inputs.daily_tables(250 * inputs.scale, 30))


@case("`retrieve_archive`, 300 daily tables of 500 stations", SCRIPT)
def more_days(inputs):
    return _from_tables(inputs, inputs.daily_tables(500, 30 * inputs.scale))


@case("`retrieve_archive`, 2 million rows from CSV to netCDF", SCRIPT)
def to_netcdf(inputs):
    return _from_tables(inputs, inputs.long_csv, suffix=".nc")


@case("`retrieve`, a DataFrame of 2 million rows", SCRIPT)
def in_memory(inputs):
    table = inputs.long_table
    return Race(partial(pwv.retrieve, table, **ONE), partial(rivals.with_iwv, table))


def _fit(inputs):
    models = pwv.fit(inputs.study / "sonde", **ONE)
    models.write(path := inputs.folder / "models.json")
    return pwv.read_models(path).predict("tm", "ZZM00000001", name="local", temperature=280.0)


@case("`fit`, `read_models` and `predict`, a year of 40 radiosonde stations", UNPACKING)
def fit(inputs):
    sondes = inputs.study / "sonde"
    command = "fit", sondes, "-o", inputs.folder / "fit", "--threads=1"
    return Race(partial(_fit, inputs), rivals.unpacking(sondes), command)


@case("`compare`, a year of 40 pairs of stations", UNPACKING)
def compare(inputs):
    sondes, delays = inputs.study / "sonde", inputs.study / "gnss"
    sides = "--sonde", sondes, "--gnss", delays
    command = "compare", *sides, "-o", inputs.folder / "compare", "--no-report", "--threads=1"
    ours = partial(pwv.compare, sondes, delays, **ONE)
    return Race(ours, rivals.unpacking(sondes, delays), command)


@case("`Comparison.write`, with the report and its figures", "matplotlib, for 10 plain plots")
def report(inputs):
    result = inputs.comparison
    plots = partial(rivals.plots, result.pairs.iwv_difference, 10, inputs.folder / "plot.png")
    return Race(partial(result.write, inputs.folder / "report"), plots)


@case("`intercompare`, a year of 40 pairs of stations", SCRIPT)
def intercompare(inputs):
    a, b = inputs.results
    command = "intercompare", a, b, "-o", inputs.folder / "alike", "--no-report", "--threads=1"
    return Race(partial(pwv.intercompare, a, b, **ONE), partial(rivals.differences, a, b), command)


@case("`average`, daily means of a year of 40 stations", SCRIPT)
def average(inputs):
    path = inputs.results[0]
    command = "average", path, "--every=1d", "-o", inputs.folder / "daily.parquet", "--threads=1"
    return Race(partial(pwv.average, path, "1d", **ONE), partial(rivals.daily_means, path), command)


@case("`figures.series`, ten years of 5-minute data", "matplotlib, for all points")
def plot(inputs):
    time = pd.date_range("2010", periods=105_000 * inputs.scale, freq="5min")
    path, picture = inputs.iwv_table(1, time), inputs.folder / "series.png"

    def ours():
        pwv.figures.series(path, Figure((9, 3.8)).subplots()).figure.savefig(picture, dpi=200)

    return Race(ours, partial(rivals.series, path, picture), ("plot", path, "-o", picture))


@case("`ppp`, six hours of 10 stations", "RTKLIB alone, on unpacked files")
def ppp(inputs):
    real, folder = inputs.data / "receiver/2016", inputs.folder / "receiver"
    folder.mkdir()
    for path in real.iterdir():
        (folder / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
    day = (folder / "zimm0010.16o").read_bytes()
    text, stations = day[: re.search(rb"(?m)^ 16 .1 .1 .6 ", day).start()], []
    (folder / "zimm0010.16o").write_bytes(text)
    for name in station_ids(inputs.scale):
        stations.append(folder / f"{name}.gz")
        stations[-1].write_bytes(gzip.compress(text.replace(b"ZIMM", name[:4].encode()), 1))
    paths = [*stations, *(path for path in real.iterdir() if "16o" not in path.name)]
    command = "ppp", *paths, "-o", inputs.folder / "ztd.parquet", "--threads=1"
    return Race(
        partial(pwv.ppp, paths, **ONE), partial(rivals.rtklib, folder, inputs.scale), command
    )


@case("`trend`, ten years of 50 stations, with its page", SCRIPT)
def trend(inputs):
    path = inputs.iwv_table(5 * inputs.scale, pd.date_range("2010", "2020", freq="3h"))
    output = inputs.folder / "trend"
    return Race(
        lambda: pwv.trend(path, **ONE).write(output),
        partial(rivals.trends, path),
        ("trend", path, "-o", output, "--threads=1"),
    )


@case("`map_iwv`, 24 epochs of 1,000 stations", "SciPy's splines")
def map_iwv(inputs):
    path = inputs.iwv_table(100 * inputs.scale, pd.date_range("2020-07", periods=24, freq="h"))
    command = "map", path, "-o", inputs.folder / "map", "--threads=1"
    return Race(partial(pwv.map_iwv, path, **ONE), partial(rivals.maps, path), command)


@case("`simulate`, a year of 20 pairs of stations", "pyarrow, writing as many delays")
def simulate(inputs):
    folder, stations, table = inputs.folder / "simulated", 2 * inputs.scale, inputs.long_table
    return Race(
        partial(pwv.simulate, folder, stations=stations, **ONE),
        partial(write_csv, table, inputs.folder / "written.csv"),
        ("simulate", "-o", folder, f"--stations={stations}", "--threads=1"),
        partial(shutil.rmtree, folder, ignore_errors=True),
    )


# Datasets


@case("An update of 500 stations by one epoch", "pyarrow, copying the results")
def update(inputs):
    path, (folder, epochs), numbers = inputs.dataset, inputs.growing, count()
    return Race(
        partial(pwv.retrieve_archive, folder, f"{path}/", **ONE),
        partial(rivals.parquet_copy, path, inputs.folder / "copy.parquet"),
        ("retrieve", folder, "-o", f"{path}/", "--threads=1"),
        lambda: write_csv(next(epochs), folder / f"{next(numbers):03d}.csv"),
    )


@case("`verify_dataset`, 500 stations", "SHA-256 of its files")
def verify(inputs):
    path = inputs.dataset
    return Race(
        partial(pwv.verify_dataset, path), partial(rivals.checksums, path), ("verify", path)
    )


@case("`remove_rows`, one of 500 stations", "pyarrow, copying the results")
def remove(inputs):
    path = inputs.dataset
    pwv.remove_rows(path, only="AAAA")
    return Race(
        partial(pwv.remove_rows, path, only="AAAA", **ONE),
        partial(rivals.parquet_copy, path, inputs.folder / "copy.parquet"),
        ("remove", path, "--station=AAAA", "--threads=1"),
        partial(pwv.remove_rows, path, undo=True),
    )


# Weather models


def _site(inputs, latitude, longitude):
    site = {"station": "A", "latitude": latitude, "longitude": longitude, "height": 300}
    return write_csv(pd.DataFrame([site]), inputs.folder / f"site-{latitude}.csv")


@case("`reanalysis_columns`, one station in 200 daily netCDF files", "netCDF4, reading them")
def daily_models(inputs):
    folder, site = inputs.daily_models, _site(inputs, 18.4, 109.6)
    return Race(
        partial(pwv.reanalysis_columns, folder, site, **ONE),
        partial(rivals.netcdf_read, folder),
        ("reanalysis", folder, "--stations", site, "-o", inputs.folder / "a.csv", "--threads=1"),
    )


@case("`reanalysis_columns`, one station in 50 epochs of GRIB", "ecCodes, taking four nodes")
def grib_station(inputs):
    path, site = inputs.hourly_grib, _site(inputs, 33, 131)
    nodes = partial(rivals.grib_read, path, [0, 1, 81, 82])
    return Race(partial(pwv.reanalysis_columns, path, site, **ONE), nodes)


@case("`reanalysis_fields`, 50 epochs of GRIB", "ecCodes, reading them")
def grib_fields(inputs):
    path = inputs.hourly_grib
    return Race(
        lambda: pwv.reanalysis_fields(path, height=200, **ONE).load(),
        partial(rivals.grib_read, path),
        ("reanalysis", path, "--height=200", "-o", inputs.folder / "fields.nc", "--threads=1"),
    )


# Downloads, from a server on loopback


def _provider(inputs):
    """It lists 2,000 radiosonde stations and 20,000 GNSS stations at the larger scale.

    Also return a call that directs pwv to it.
    """
    server = SERVERS.enter_context(mirror.serving())
    cache = inputs.folder / f"cache-{len(list(inputs.folder.glob('cache-*')))}"
    cache.mkdir()
    places = np.random.default_rng(0).uniform([-60, -180], [70, 180], (2000 * inputs.scale, 2))
    antennas = zip(station_ids(len(places)), places.round(4).tolist(), strict=True)
    sondes = (
        mirror.noaa_line(f"ZZM{number:08d}", "SIMULATED", *place, 100, 1970, 2025)
        for number, place in enumerate(places[::10].round(2).tolist())
    )
    server.files = {
        mirror.IGRA + "doc/igra2-station-list.txt": "".join(sondes).encode(),
        mirror.NGL_LIST: mirror.ngl_list(*((n, *place, 100, 2000, 2024) for n, place in antennas)),
    }
    return server, partial(os.environ.update, PWV_MIRROR=server.url, PWV_CACHE=str(cache))


def _download(server):
    for path in server.files:
        with urllib.request.urlopen(server.url + path) as answer:
            answer.read()


@case("`find_stations` and `find_pairs`, lists of 22,000 stations", "pandas, reading the lists")
def search(inputs):
    server, direct = _provider(inputs)
    (path := inputs.folder / "list.txt").write_bytes(server.files[mirror.NGL_LIST])
    return Race(
        lambda: (pwv.find_stations(near=(48, 10), within=500), pwv.find_pairs()),
        lambda: [pd.read_csv(path, sep=r"\s+") for _ in range(2)],
        ("stations", "--near=48,10", "--within=500"),
        direct,
    )


@case(
    "`fetch`, 20 stations from a local server. Only the command pauses between requests", "urllib"
)
def fetch(inputs):
    (server, direct), output = _provider(inputs), inputs.folder / "fetched"
    names = [f"ZZM{number:08d}" for number in range(2 * inputs.scale)]
    for number, name in enumerate(names):
        text = igra_text(inputs.folder, 1, number).decode()
        server.files[mirror.igra_path(name)] = mirror.zipped({f"{name}-data.txt": text})

    def ours():
        with patch("pwv.io.web.transport.sleep"):
            pwv.fetch(output, sonde=names, start=2016, end=2016, histories=False, geoid=False)

    def before():
        direct()
        shutil.rmtree(output, ignore_errors=True)

    options = "--start=2016", "--end=2016", "--no-histories", "--no-geoid"
    command = "fetch", "-o", output, *options, *(f"--sonde={name}" for name in names)
    return Race(ours, partial(_download, server), command, before)
