"""The unit and meaning of every column that pwv writes. docs/outputs.md lists the same."""

from typing import NamedTuple


class Meaning(NamedTuple):
    unit: str
    description: str
    standard_name: str = ""


_WATER = "kg m-2"
_IWV = "atmosphere_mass_content_of_water_vapor"

COLUMNS = {
    "station": Meaning("", "station id"),
    "time": Meaning("", "time in UTC", "time"),
    "launch_time": Meaning("", "launch time in UTC"),
    "latitude": Meaning("degrees_north", "latitude", "latitude"),
    "longitude": Meaning("degrees_east", "longitude", "longitude"),
    "height": Meaning("m", "height above sea level"),
    "height_ellipsoid": Meaning("m", "height above the ellipsoid"),
    "geopotential_height": Meaning("m", "geopotential height of a level"),
    "pressure": Meaning("hPa", "air pressure", "air_pressure"),
    "sea_level_pressure": Meaning("hPa", "pressure reduced to sea level"),
    "altimeter": Meaning("hPa", "altimeter setting, or QNH"),
    "temperature": Meaning("K", "air temperature", "air_temperature"),
    "dewpoint": Meaning("K", "dew point"),
    "relative_humidity": Meaning("%", "relative humidity over water", "relative_humidity"),
    "vapour_pressure": Meaning("hPa", "vapour pressure", "water_vapor_partial_pressure_in_air"),
    "zhd": Meaning("m", "zenith hydrostatic delay"),
    "zwd": Meaning("m", "zenith wet delay"),
    "ztd": Meaning("m", "zenith total delay"),
    "tm": Meaning("K", "mean temperature of the water vapour"),
    "iwv": Meaning(_WATER, "integrated water vapour", _IWV),
    "usable": Meaning("", "whether no flag marks a fault"),
    "flags": Meaning("", "reasons for doubt"),
    # Soundings
    "humidity_top": Meaning("hPa", "pressure of the highest humidity used"),
    "iwv_above": Meaning(_WATER, "the part of IWV estimated above the highest humidity"),
    "levels": Meaning("1", "levels with a pressure and a temperature"),
    "method": Meaning("", "method of integration"),
    "constants": Meaning("", "set of refractivity constants"),
    # Delays, weather and retrieval
    "ztd_sigma": Meaning("m", "formal error of ZTD"),
    "ztd_rejected": Meaning("", "whether the producer marks ZTD as poor"),
    "gradient_north": Meaning("m", "northward delay gradient"),
    "gradient_east": Meaning("m", "eastward delay gradient"),
    "source": Meaning("", "kind of weather record"),
    "unnamed": Meaning("", "whether a weather table's id is only the name of its file"),
    "iwv_sigma": Meaning(_WATER, "standard uncertainty of IWV"),
    "iwv_sigma_ztd": Meaning(_WATER, "uncertainty of IWV from ZTD"),
    "iwv_sigma_pressure": Meaning(_WATER, "uncertainty of IWV from the pressure"),
    "iwv_sigma_tm": Meaning(_WATER, "uncertainty of IWV from Tm"),
    "iwv_sigma_constants": Meaning(_WATER, "uncertainty of IWV from the constants"),
    "iwv_reported": Meaning(_WATER, "the producer's own IWV"),
    "met_source": Meaning("", "where the pressure came from"),
    "zhd_model": Meaning("", "model of ZHD"),
    "tm_model": Meaning("", "model of Tm"),
    # Pairs
    "sonde_station": Meaning("", "radiosonde station id"),
    "gnss_station": Meaning("", "GNSS station id"),
    "iwv_sonde": Meaning(_WATER, "IWV of the sounding, from the antenna up"),
    "iwv_gnss": Meaning(_WATER, "IWV from GNSS, around the launch"),
    "iwv_difference": Meaning(_WATER, "IWV from GNSS minus that of the sounding"),
    "iwv_reanalysis": Meaning(_WATER, "IWV of the reanalysis, from the antenna up"),
    "iwv_sonde_sigma_random": Meaning(_WATER, "sonde uncertainty, independent between levels"),
    "iwv_sonde_sigma_correlated": Meaning(_WATER, "sonde uncertainty, common to all levels"),
    "ztd_sonde": Meaning("m", "ZTD of the sounding"),
    "ztd_gnss": Meaning("m", "ZTD from GNSS"),
    "ztd_surface": Meaning("m", "ZTD by Saastamoinen's models from surface weather"),
    "zhd_sonde": Meaning("m", "ZHD of the sounding"),
    "zhd_gnss": Meaning("m", "ZHD used for GNSS"),
    "zwd_sonde": Meaning("m", "ZWD of the sounding"),
    "zwd_gnss": Meaning("m", "ZWD from GNSS"),
    "tm_sonde": Meaning("K", "Tm of the sounding"),
    "tm_gnss": Meaning("K", "Tm used for GNSS"),
    "epochs": Meaning("1", "GNSS epochs averaged"),
    "independent": Meaning("", "whether the GNSS value owes no weather to the sounding"),
    "outlier": Meaning("", "whether the difference is an outlier"),
    "period": Meaning("1", "number of the period between steps, from 1"),
    "difference_sigma": Meaning(_WATER, "calibrated standard deviation of the difference"),
    "budget_sigma": Meaning(_WATER, "standard deviation of the difference by the error budget"),
    "stratospheric_humidity": Meaning("%", "the sonde's relative humidity at 70 to 30 hPa"),
    # Pairs of any two instruments
    "station_a": Meaning("", "station id in the first table"),
    "station_b": Meaning("", "station id in the second table"),
    "iwv_a": Meaning(_WATER, "IWV of the first table, at the pair's height"),
    "iwv_b": Meaning(_WATER, "IWV of the second table, at the pair's height"),
    "height_correction": Meaning(
        _WATER, "what bringing both to one height added to the difference"
    ),
    "daylight_mean": Meaning("", "whether IWV is a mean over the day's sunlit hours"),
}

# The further variables of a map.
MAP_VARIABLES = {
    "iwv_tendency": Meaning(f"{_WATER} h-1", "change of IWV per hour"),
    "station_id": Meaning("", "station id"),
    "station_latitude": Meaning("degrees_north", "latitude of the station", "latitude"),
    "station_longitude": Meaning("degrees_east", "longitude of the station", "longitude"),
    "station_height": Meaning("m", "height of the station"),
    "station_iwv": Meaning(_WATER, "IWV of the station, at the height of the map"),
    "leave_one_out": Meaning(_WATER, "IWV of the station minus that predicted from the others"),
}

SITE_COLUMNS = ("latitude", "longitude", "height", "height_ellipsoid")

STATION_COLUMNS = {"station", "sonde_station", "gnss_station", "station_a", "station_b"}
