"""Errors on the GNSS side that only the soundings reveal: a wrong pressure, or a wrong clock.

Such errors pass every test of one station alone.
"""

import numpy as np

from pwv.analysis.comparison.instruments import SONDE_AND_GNSS
from pwv.analysis.retrieval.surface_met import MAX_RISE
from pwv.data.table import Table, groups, median_of, split
from pwv.models.formulas import zhd_per_hectopascal
from pwv.physics.constants import DEFAULT_CONSTANTS, IWV_PER_HECTOPASCAL, Floats
from pwv.physics.heights import pressure_ratio
from pwv.quality import thresholds
from pwv.quality.clocks import lag_warnings
from pwv.wording import StationWarning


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


def pressure_offset_warnings(means: Table, soundings: Table) -> list[StationWarning]:
    """Warn of a constant error in the pressure, or in a ZHD that the data provider supplies."""
    names = ("height", "pressure", "temperature", "vapour_pressure")
    sonde = {name: soundings[name][means["row"]] for name in names}
    factor = zhd_per_hectopascal(means["latitude"], means["height"], DEFAULT_CONSTANTS)
    pressure = np.where(means["zhd_trusted"], means["zhd"] / factor, means["pressure"])
    offset, warnings = pressure - _sonde_pressure_at(means["height"], sonde), []
    for station, rows in groups(means["station"]):
        if not abs(found := median_of(offset[rows])) > thresholds.BAROMETER_OFFSET:
            continue
        what, remedy = (
            "the pressure at the antenna",
            ("Check the barometer's calibration, that it does not report sea-level pressure, and"),
        )
        if means["zhd_trusted"][rows].mean() > 0.5:
            what = "the pressure implied by the zenith hydrostatic delay in the delay file"
            remedy = "Use a barometer or a weather model instead, and check"
        text = (
            f"{what} differs by {found:+.1f} hPa from that of the soundings, which changes IWV by "
            f"about {-IWV_PER_HECTOPASCAL * found:+.1f} kg/m². {remedy} the antenna's height above "
            "sea level"
        )
        warnings.append(StationWarning(station, text))
    return warnings


def clock_warnings(means: Table, soundings: Table) -> list[StationWarning]:
    """Warn of the antennas whose ZTD follows that of the soundings only after a shift in time."""
    sonde = {name: soundings[name][means["row"]] for name in ("station", "launch", "ztd")}
    ids = {"sonde_station": sonde["station"], "gnss_station": means["station"]}
    warnings = []
    for _, rows in split(SONDE_AND_GNSS.codes(ids)):
        own = sonde["launch"][rows], sonde["ztd"][rows], means["ztd_at_lags"][rows]
        texts = lag_warnings(*own, SONDE_AND_GNSS.labels)
        warnings += [StationWarning(means["station"][rows][0], text) for text in texts]
    return warnings
