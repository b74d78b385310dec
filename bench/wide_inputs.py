"""The inputs of the wide benchmark. Each is made when it is first needed.

Real files are repeated under other ids and dates. The networks and the comparisons are simulated.
"""

import gzip
import re
import string
from functools import cached_property
from itertools import islice, product

import large_models
import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv
from workloads import igra_text, igra_zips, network_sinex, ngl_zips, real_profiles

import pwv

_RULE = "-" * 100 + "\n"


def station_ids(count):
    return ["".join(id_) for id_ in islice(product(string.ascii_uppercase, repeat=4), count)]


def network(stations, time, with_weather=True, antennas=0):
    """Simulated delays. The stations are as dense as in Europe, however many they are.

    With `antennas`, they are spread over the area of a network of that size.
    """
    random = np.random.default_rng(stations)
    half = np.sqrt(antennas or stations) / 4  # degrees
    corners = [48 - half, 10 - half, 0], [48 + half, 10 + half, 800]
    latitude, longitude, height = random.uniform(*corners, (stations, 3)).T

    def each(values):
        return np.repeat(values, len(time))

    def weather(size):
        """It changes over days, as in nature, so that the checks have their usual work."""
        days = ((time - time[0]) / pd.Timedelta("1D")).to_numpy()
        phases = random.uniform(0, 7, (2, stations, 1))
        waves = np.sin(days + phases[0]) + np.sin(2.7 * days + phases[1]) / 2
        return size * (waves + random.normal(0, 0.02, waves.shape)).ravel()

    pressure = each(1013 * np.exp(-height / 8400)) + weather(4)
    table = {
        "station": each(station_ids(stations)),
        "time": np.tile(time.to_numpy("datetime64[s]"), stations),
        "ztd": (0.002277 * pressure + 0.12 + weather(0.03)).round(4),
        "ztd_sigma": 0.002,
        "latitude": each(latitude.round(4)),
        "longitude": each(longitude.round(4)),
        "height": each(height.round(1)),
    }
    if with_weather:
        table |= {"pressure": pressure.round(1), "temperature": (285 + weather(4)).round(1)}
    return pd.DataFrame(table)


def write_csv(table, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    options = csv.WriteOptions(quoting_style="none")
    csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), path, options)
    return path


class Inputs:
    """`scale` is 1 for the small inputs, and 10 for the large ones."""

    def __init__(self, folder, data, scale):
        self.folder, self.data, self.scale = folder, data, scale
        folder.mkdir(parents=True, exist_ok=True)

    def _files(self, name, texts):
        (folder := self.folder / name).mkdir()
        for file_name, text in texts:
            (folder / file_name).write_text(text)
        return folder

    def _days(self, count):
        return pd.date_range("2010", periods=count * self.scale)

    @cached_property
    def profiles(self):
        return real_profiles(self.data, 20_000 * self.scale)

    @cached_property
    def igra(self):
        path = self.folder / "igra.txt"
        path.write_bytes(igra_text(self.folder, 7 * self.scale))
        return path

    @cached_property
    def igra_zips(self):
        return igra_zips(self.folder, 2 * self.scale, quickly=True)

    @cached_property
    def soundings(self):
        return pwv.read_soundings(self.igra)

    @cached_property
    def fsl(self):
        sample = self.data / "more/soundings/fsl/raob_soundings14789.txt"
        levels = sample.read_text().partition("\n")[2]
        starts = (
            f"    254      0{day.day:7d}      {f'{day:%b}'.upper()}{day.year:8d}\n"
            for day in self._days(500)
        )
        return self._files("fsl", [("raob.txt", "".join(start + levels for start in starts))])

    @cached_property
    def wyoming(self):
        page = (self.data / "soundings/wyoming-text/94610.2010032200.txt").read_text()

        def of(day):
            dated = page.replace("22 Mar 2010", f"{day:%d %b %Y}")
            return f"{day:%Y%m%d}.txt", dated.replace("100322/", f"{day:%y%m%d}/")

        return self._files("wyoming", map(of, self._days(200)))

    @cached_property
    def rinex_met(self):
        name = "POTS00DEU_R_20232540000_01D_05M_MM.rnx"
        text = gzip.decompress((self.data / f"met/rinex-met/v3/{name}.gz").read_bytes()).decode()

        def of(day):
            dated = text.replace(" 2023 09 11 ", f" {day:%Y %m %d} ")
            return name.replace("2023254", f"{day:%Y%j}"), dated

        return self._files("rinex", map(of, self._days(200)))

    @cached_property
    def cost716(self):
        block = (self.data / "delays/cost716/cost").read_text().split(_RULE)[1]
        name = block.split("\n")[1][:4]

        def of(hour):
            dated = block.replace(" 03:00", f" {hour:02d}:00")
            dated = re.sub(r"(?m)^  3(?= +\d+  0 F)", f"{hour:3d}", dated)
            blocks = (dated.replace(name, id_, 1) for id_ in station_ids(150 * self.scale))
            return f"cost_{hour:02d}.dat", _RULE + _RULE.join(blocks) + _RULE

        return self._files("cost", map(of, range(24)))

    @cached_property
    def sinex(self):
        return network_sinex(self.folder / "network.TRO", 100 * self.scale)

    @cached_property
    def ngl(self):
        return ngl_zips(self.data, self.folder, self.scale, quickly=True)

    @cached_property
    def long_table(self):
        return network(2 * self.scale, pd.date_range("2020", periods=100_000, freq="5min"))

    @cached_property
    def long_csv(self):
        return write_csv(self.long_table, self.folder / "long.csv")

    def one_day(self, name, with_weather=True):
        table = network(300 * self.scale, pd.date_range("2024-03", periods=96, freq="15min"))
        unwanted = [] if with_weather else ["pressure", "temperature"]
        return write_csv(table.drop(columns=unwanted), self.folder / name)

    @cached_property
    def weather_stations(self):
        table = network(
            150 * self.scale, pd.date_range("2024-03", periods=25, freq="h"), True, 300 * self.scale
        )
        table = table.drop(columns=["ztd", "ztd_sigma"]).assign(station="M" + table.station)
        return write_csv(table, self.folder / "weather.csv")

    def daily_tables(self, stations, days):
        folder = self.folder / f"daily-{stations}-{days}"
        table = network(stations, pd.date_range("2023", periods=12 * days, freq="2h"))
        for day, rows in table.groupby(table.time.dt.floor("D")):
            write_csv(rows, folder / f"{day:%Y%j}.csv")
        return folder

    @cached_property
    def station_list(self):
        sites = network(2000 * self.scale, pd.DatetimeIndex(["2020"]))
        names = ["station", "latitude", "longitude", "height"]
        return write_csv(sites[names], self.folder / "stations.csv")

    @cached_property
    def growing(self):
        """Three days of a network, and its further epochs one by one."""
        time = pd.date_range("2024-03", periods=3 * 96 + 40, freq="15min")
        table = network(50 * self.scale, time)
        write_csv(table[table.time < time[-40]], self.folder / "growing/start.csv")
        return self.folder / "growing", (table[table.time == epoch] for epoch in time[-40:])

    @cached_property
    def dataset(self):
        pwv.retrieve_archive(self.growing[0], f"{self.folder}/dataset/")
        return self.folder / "dataset"

    @cached_property
    def study(self):
        pwv.simulate(self.folder / "study", stations=4 * self.scale)
        return self.folder / "study"

    @cached_property
    def results(self):
        """The study's two tables of IWV."""
        paths = self.folder / "sondes.parquet", self.folder / "gnss.parquet"
        pwv.integrate_archive(self.study / "sonde", paths[0])
        pwv.retrieve_archive(self.study / "gnss", paths[1])
        return paths

    @cached_property
    def comparison(self):
        return pwv.compare(self.study / "sonde", self.study / "gnss")

    def iwv_table(self, stations, time):
        table = network(stations, time, with_weather=False)
        noise = np.random.default_rng(0).normal(0, 1, len(table))
        season = 8 * np.sin(2 * np.pi * table.time.dt.day_of_year / 365.25)
        table["iwv"] = 20 + season + 3 * np.sin(table.latitude / 3) + noise
        path = self.folder / f"iwv-{stations}-{len(time)}.parquet"
        table.drop(columns=["ztd", "ztd_sigma"]).to_parquet(path)
        return path

    @cached_property
    def daily_models(self):
        sample = self.data / "weather-models/era5_levels_sanya.nc"
        large_models.daily_netcdf(sample, self.folder / "era5", 20 * self.scale)
        return self.folder / "era5"

    @cached_property
    def hourly_grib(self):
        sample = self.data / "weather-models/kyushu/era5_2010-10-17T14.grib"
        large_models.hourly_grib(sample, path := self.folder / "hours.grib", 5 * self.scale)
        return path
