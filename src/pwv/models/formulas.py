"""The built-in models. docs/method.md gives each formula and its source."""

import numpy as np

from pwv.data.table import along_runs, is_uniform
from pwv.data.times import DAY, YEAR
from pwv.models.weather import Weather
from pwv.physics.constants import GRAVITY, R_DRY, ZERO_CELSIUS, Floats, constants_named
from pwv.physics.water_vapour import bevis, saastamoinen_factor

Terms = dict[str, Floats]
# Below these, a logarithm would follow the noise of a hygrometer or of GNSS.
_LEAST_VAPOUR, _LEAST_ZWD = 0.1, 0.01  # hPa, m
_SEASONS_REVERSE = 10.0  # degrees of latitude on either side of the equator


def zhd_per_hectopascal(latitude: Floats, height: Floats, constants: str) -> Floats:
    """Saastamoinen's factor, in m. An unknown latitude counts as 45°, and height as 0."""

    def factor(latitude: Floats, height: Floats) -> Floats:
        if latitude.ndim == 1 and is_uniform(latitude):
            latitude = latitude[:1]  # which saves a cosine for each height
        known = np.where(np.isnan(latitude), 45, latitude), np.where(np.isnan(height), 0, height)
        return np.asarray(saastamoinen_factor(constants_named(constants), *known))

    return along_runs(factor, np.asarray(latitude), np.asarray(height))


def saastamoinen_zhd(w: Weather) -> Floats:
    return zhd_per_hectopascal(w.latitude, w.height, w.constants) * w.pressure


def hopfield_zhd(w: Weather) -> Floats:
    top = 40136 + 148.72 * (w.temperature - 273.16)
    return 1e-6 * constants_named(w.constants).k1 * w.pressure / w.temperature * top / 5


def saastamoinen_zwd(w: Weather) -> Floats:
    return 0.0022768 * (1255 / w.temperature + 0.05) * w.vapour_pressure


def hopfield_zwd(w: Weather) -> Floats:
    k = constants_named(w.constants)
    return (
        1e-6 * (k.k2_prime + k.k3 / w.temperature) * w.vapour_pressure / w.temperature * 11000 / 5
    )


def askne_nordius(vapour_pressure: Floats, tm: Floats, decrease: float, constants: str) -> Floats:
    """`decrease` is λ: the vapour pressure falls as p to the power of λ + 1."""
    k = constants_named(constants)
    return 1e-6 * (k.k2_prime + k.k3 / tm) * R_DRY * vapour_pressure / (GRAVITY * (decrease + 1))


def askne_nordius_zwd(w: Weather) -> Floats:
    return askne_nordius(w.vapour_pressure, bevis_tm(w), 3.0, w.constants)


def bevis_tm(w: Weather) -> Floats:
    return bevis(w.temperature)


def mendes_tm(w: Weather) -> Floats:
    return 50.4 + 0.789 * w.temperature


def uzhhorod_tm(w: Weather) -> Floats:
    """The regression of Kablak (2011), in which both temperatures are in °C."""
    return 1.0383 * (w.temperature - ZERO_CELSIUS) - 6.7844 + ZERO_CELSIUS


def _harmonic(name: str, w: Weather, period: float) -> Terms:
    """Return the cosine and sine of one period. The phase counts from 1970-01-01 00:00 UTC."""
    phase = 2 * np.pi / period * np.where(np.isnat(w.time), np.nan, w.time.view(np.int64))
    return {f"{name}_cos": np.cos(phase), f"{name}_sin": np.sin(phase)}


def zhd_scale(w: Weather) -> Terms:
    return {"scale": saastamoinen_zhd(w)}


def zhd_weather(w: Weather) -> Terms:
    return zhd_scale(w) | {
        "temperature": w.temperature - 288.15,
        "vapour_pressure": w.vapour_pressure,
    }


def zhd_seasonal(w: Weather) -> Terms:
    return zhd_weather(w) | _harmonic("annual", w, YEAR)


def zwd_line(w: Weather) -> Terms:
    return {"scale": saastamoinen_zwd(w), "intercept": np.ones(1)}


def zwd_harmonic(w: Weather) -> Terms:
    return zwd_line(w) | _harmonic("annual", w, YEAR) | _harmonic("daily", w, DAY)


def tm_line(w: Weather) -> Terms:
    return {"slope": w.temperature, "intercept": np.ones(1)}


def tm_harmonic(w: Weather) -> Terms:
    return tm_line(w) | _harmonic("annual", w, YEAR) | _harmonic("daily", w, DAY)


def _moisture(w: Weather) -> Terms:
    """The vapour pressure and the wet delay together tell how high the water lies."""
    return {
        "log_vapour_pressure": np.log(np.maximum(w.vapour_pressure, _LEAST_VAPOUR)),
        "log_zwd": np.log(np.maximum(w.zwd, _LEAST_ZWD)),
    }


def tm_moist(w: Weather) -> Terms:
    return tm_harmonic(w) | {"mean_temperature": w.daily_temperature - w.temperature} | _moisture(w)


def tm_seasonal(w: Weather) -> Terms:
    """For a region, which may cross the equator. A daily term would only learn the launch times."""
    hemisphere = np.clip(w.latitude / _SEASONS_REVERSE, -1, 1)
    return tm_line(w) | {n: hemisphere * term for n, term in _harmonic("annual", w, YEAR).items()}


def tm_seasonal_moist(w: Weather) -> Terms:
    return tm_seasonal(w) | _moisture(w)


def blended_tm(w: Weather) -> Floats:
    """Average Bevis's Tm, which follows the weather, and GPT3's, which has the local climate."""
    return (bevis_tm(w) + w.climate_tm) / 2
