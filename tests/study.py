"""A simulated study with a known true IWV, as the files that a user would hold."""

import struct
from dataclasses import dataclass, field

import numpy as np
import oracle
import pandas as pd
from helpers import red_noise

DAYS = 70
START = pd.Timestamp("2021-03-01")
# Latitude, longitude, time zone in hours, and geoid undulation in m.
PLACES = [(32.2, -110.9, -7, -29.0), (-23.5, 133.9, 9, 48.0), (13.0, 77.6, 5, -86.0)]


def hours_of(time):
    return np.asarray((time - START) / pd.Timedelta("1h"))


@dataclass
class Study:
    """`tables` become CSV files with their names. `options` are those of `pwv.retrieve`."""

    random: np.random.Generator
    latitude: float
    longitude: float
    zone: int
    undulation: float
    height: float
    weather: np.ndarray  # the anomalies of pressure, temperature and water at every sixth hour
    tables: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    has_geoid: bool = True

    def _anomaly(self, row, time):
        return np.interp(
            hours_of(time) + 48, 6 * np.arange(len(self.weather[0])), self.weather[row]
        )

    def true_iwv(self, time):
        return 25 * np.exp(0.25 * self._anomaly(2, time))

    def surface(self, time, height):
        """The pressure with its tide, the temperature and the humidity at a height."""
        solar = hours_of(time) + self.longitude / 15
        at_sea = 298 + 3 * self._anomaly(1, time) + 4 * np.cos((solar - 15) * np.pi / 12)
        tide = np.cos((solar - 9.8) * np.pi / 6)
        temperature = at_sea - 0.0065 * self.height
        pressure = (1013 + 3 * self._anomaly(0, time) + tide) * np.exp(-self.height / 8650)
        rise = height - self.height
        return {
            "pressure (hPa)": pressure * (1 - 0.0065 * rise / temperature) ** 5.256,
            "temperature (K)": temperature - 0.0065 * rise,
            "relative_humidity (%)": 50 + 20 * np.tanh(self._anomaly(2, time)) - 3 * (at_sea - 298),
        }

    def site(self, station, north=0.0, rise=0.0):
        place = {"latitude": self.latitude + north, "longitude": self.longitude}
        return {"station": station, **place, "height": self.height + rise}

    def write(self, folder):
        for name, table in self.tables.items():
            path = folder / name
            path.write_text(table if isinstance(table, str) else table.to_csv(index=False))
        if self.has_geoid:
            corner = self.latitude // 1 - 1, self.longitude // 1 - 1
            grid = struct.pack(">4d2i16f", *corner, 1, 1, 4, 4, *[self.undulation] * 16)
            (folder / "geoid.gtx").write_bytes(grid)


def make_study(seed, barometer):
    """`barometer` is "in the delay file", "own", "airport" or "own and airport"."""
    random = np.random.default_rng(seed)
    weather = np.array([red_noise(random, 4 * DAYS + 20, rho) for rho in (0.9, 0.9, 0.85)])
    study = Study(random, *PLACES[seed % len(PLACES)], float(random.integers(300, 900)), weather)
    time = pd.date_range(START, periods=48 * DAYS, freq="30min")
    at_antenna = study.surface(time, study.height)
    tm = 70.2 + 0.72 * at_antenna["temperature (K)"]
    zhd = oracle.saastamoinen(at_antenna["pressure (hPa)"], study.latitude, study.height)
    ztd = zhd + study.true_iwv(time) * oracle.delay_per_iwv(tm) + random.normal(0, 5e-4, len(time))
    antenna = study.site("ANTA")
    ellipsoid = antenna.pop("height") + study.undulation
    delays = pd.DataFrame(antenna | {"height_ellipsoid": ellipsoid, "time": time, "ztd (m)": ztd})
    study.tables["stations.csv"] = pd.DataFrame([study.site("ANTA")])
    study.tables["ztd.csv"] = delays.assign(**at_antenna) if "file" in barometer else delays
    sensors = {"own": study.site("ANTA", rise=-25), "airport": study.site("APT1", 0.15, -70)}
    for name, site in sensors.items():
        if name in barometer:
            readings = study.surface(time[::2], site["height"])
            study.tables[f"{name}.csv"] = pd.DataFrame(site | {"time": time[::2]} | readings)
    return study
