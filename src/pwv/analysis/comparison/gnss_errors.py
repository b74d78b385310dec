"""Errors on the GNSS side that only the soundings reveal: a wrong pressure, or a wrong clock.

Such errors pass every test of one station alone.
"""

from collections.abc import Iterator

import numpy as np

from pwv.analysis.comparison.instruments import SONDE_AND_GNSS
from pwv.analysis.retrieval.weather_records import MAX_RISE, SOUNDING_SIGMA
from pwv.data.geodesy import distance
from pwv.data.table import Array, Table, length, median_of, split
from pwv.data.times import seconds
from pwv.flags import Flag
from pwv.models.formulas import zhd_per_hectopascal
from pwv.physics.constants import DEFAULT_CONSTANTS, IWV_PER_HECTOPASCAL, Floats
from pwv.physics.heights import pressure_ratio
from pwv.quality.clock_advice import WrongClock
from pwv.quality.clocks import IN_UTC, clock_lags
from pwv.quality.limits import Limits
from pwv.quality.pressure.sources import lasting_offset
from pwv.wording import StationWarning

_NOTABLE_SHARE = 0.2  # of the pairs, for a warning


def _sonde_pressure_at(height: Floats, sonde: Table) -> Floats:
    """The soundings' surface pressure, reduced to the antenna's height."""
    rise = height - sonde["height"]
    rise = np.where(np.abs(rise) <= MAX_RISE, rise, np.nan)
    vapour_share = np.nan_to_num(sonde["vapour_pressure"] / sonde["pressure"])
    return np.asarray(sonde["pressure"] * pressure_ratio(sonde["temperature"], vapour_share, rise))


def zhd_error(gnss: Table, sonde: Table, constants: str) -> Floats:
    """The ZHD of the retrieval, minus that from the sounding's pressure at the antenna's height.

    It is NaN if that height is unknown, or if the retrieval used the sounding's own pressure.
    """
    factor = zhd_per_hectopascal(gnss["latitude"], gnss["height"], constants)
    error = gnss["zhd"] - factor * _sonde_pressure_at(gnss["height"], sonde)
    return np.where(gnss["met_source"] == "sounding", np.nan, error)


def _pairs_of_stations(means: Table, soundings: Table) -> Iterator[Array]:
    """The rows of each radiosonde station and antenna, in the order of their launches."""
    ids = {"sonde_station": soundings["station"][means["row"]], "gnss_station": means["station"]}
    for _, rows in split(SONDE_AND_GNSS.codes(ids)):
        yield np.arange(length(means))[rows]


def _offset_warning(offset: float, is_supplied: bool) -> str:
    what = "the pressure at the antenna"
    remedy = "Check the barometer's calibration, that it does not report sea-level pressure, and"
    if is_supplied:
        what = "the pressure implied by the zenith hydrostatic delay in the delay file"
        remedy = "Use a barometer or a weather model instead, and check"
    return (
        f"{what} differs by {offset:+.1f} hPa from that of the soundings, which changes IWV by "
        f"about {-IWV_PER_HECTOPASCAL * offset:+.1f} kg/m². This is added to the uncertainty. "
        f"{remedy} the antenna's height above sea level"
    )


def pressure_offsets(
    means: Table, soundings: Table, limits: Limits
) -> tuple[Floats, list[StationWarning]]:
    """The lasting offset in hPa of each candidate's pressure from the soundings', and warnings.

    The pressure may also be the one that a data provider's ZHD implies.
    """
    offsets = np.zeros(length(means))
    warnings: list[StationWarning] = []
    if limits.off & Flag.PRESSURE_DISAGREES:
        return offsets, warnings
    names = ("height", "pressure", "temperature", "vapour_pressure", "launch")
    sonde = {name: soundings[name][means["row"]] for name in names}
    factor = zhd_per_hectopascal(means["latitude"], means["height"], DEFAULT_CONSTANTS)
    pressure = np.where(means["zhd_trusted"], means["zhd"] / factor, means["pressure"])
    difference = pressure - _sonde_pressure_at(means["height"], sonde)
    for rows in _pairs_of_stations(means, soundings):
        # An offset that the uncertainty already covers is not counted again.
        sigma = np.hypot(SOUNDING_SIGMA, median_of(means["pressure_sigma"][rows]))
        offset = lasting_offset(seconds(sonde["launch"][rows]), difference[rows], sigma)
        offsets[rows] = np.nan_to_num(offset)
        if np.mean(offset > 0) > _NOTABLE_SHARE:
            size = median_of(difference[rows][offset > 0])
            text = _offset_warning(size, means["zhd_trusted"][rows].mean() > 0.5)
            warnings.append(StationWarning(means["station"][rows[0]], text))
    return offsets, warnings


def wrong_clocks(means: Table, soundings: Table, limits: Limits) -> tuple[Array, list[WrongClock]]:
    """The candidates whose ZTD follows that of the soundings only after a shift in time."""
    is_wrong = np.zeros(length(means), bool)
    clocks: list[WrongClock] = []
    if limits.off & Flag.CLOCK:
        return is_wrong, clocks
    for rows in _pairs_of_stations(means, soundings):
        in_soundings = means["row"][rows]
        launch, ztd = soundings["launch"][in_soundings], soundings["ztd"][in_soundings]
        sonde = soundings["latitude"][in_soundings[0]], soundings["longitude"][in_soundings[0]]
        antenna = means["latitude"][rows[0]], means["longitude"][rows[0]]
        apart = float(distance(*sonde, *antenna))
        lags = clock_lags(launch, ztd, means["ztd_at_lags"][rows], apart)
        lags[means["file"][rows] == IN_UTC] = 0
        is_wrong[rows] = lags != 0
        for hours in set(lags.tolist()) - {0}:
            files = frozenset(means["file"][rows][lags == hours].tolist())
            station = means["station"][rows[0]]
            clocks.append(WrongClock(station, "delays", files, hours, by_soundings=True))
    return is_wrong, clocks
