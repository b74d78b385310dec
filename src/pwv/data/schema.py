"""The unit and meaning of every column that pwv writes. docs/outputs.md lists the same."""

from pwv.physics.quantities import QUANTITIES, ColumnDescription

_WATER = "kg m-2"

COLUMNS = QUANTITIES | {
    "station": ColumnDescription("", "station id"),
    "time": ColumnDescription("", "time in UTC", "time"),
    "launch_time": ColumnDescription("", "launch time in UTC"),
    "latitude": ColumnDescription("degrees_north", "latitude", "latitude"),
    "longitude": ColumnDescription("degrees_east", "longitude", "longitude"),
    "height": ColumnDescription("m", "orthometric height (above sea level)"),
    "height_ellipsoid": ColumnDescription("m", "ellipsoidal height"),
    "geopotential_height": ColumnDescription("m", "geopotential height of a level"),
    "sea_level_pressure": ColumnDescription("hPa", "pressure reduced to sea level"),
    "altimeter": ColumnDescription("hPa", "altimeter setting, or QNH"),
    "temperature": ColumnDescription("K", "air temperature", "air_temperature"),
    "dewpoint": ColumnDescription("K", "dew point temperature"),
    "relative_humidity": ColumnDescription(
        "%", "relative humidity over water", "relative_humidity"
    ),
    "vapour_pressure": ColumnDescription(
        "hPa", "water vapour pressure", "water_vapor_partial_pressure_in_air"
    ),
    "slant_delay": ColumnDescription("m", "total delay along the radar's line of sight"),
    # Soundings
    "humidity_top": ColumnDescription(
        "hPa", "pressure of the highest level whose humidity was used"
    ),
    "iwv_above": ColumnDescription(
        _WATER, "integrated water vapour estimated above the highest level with humidity"
    ),
    "lowest_humidity": ColumnDescription(
        "%", "lowest relative humidity from 20 hPa above the ground up to 300 hPa"
    ),
    "levels": ColumnDescription("1", "number of levels with a pressure and a temperature"),
    "method": ColumnDescription("", "method of integration"),
    "constants": ColumnDescription("", "set of refractivity constants"),
    # Delays, surface meteorology and retrieval
    "ztd_sigma": ColumnDescription("m", "formal error of the zenith total delay"),
    "zhd_trusted": ColumnDescription(
        "", "whether the zenith hydrostatic delay is meant for a retrieval, and not only a priori"
    ),
    "other_ids": ColumnDescription("", "further ids of the station, joined by |"),
    "ztd_rejected": ColumnDescription(
        "", "whether the data provider marks the zenith total delay as poor"
    ),
    "gradient_north": ColumnDescription("m", "north gradient of the tropospheric delay"),
    "gradient_east": ColumnDescription("m", "east gradient of the tropospheric delay"),
    "source": ColumnDescription("", "kind of source of the surface meteorology"),
    "unnamed": ColumnDescription(
        "", "whether the station id of a meteorological table is only its file name"
    ),
    "iwv_sigma": ColumnDescription(_WATER, "standard uncertainty of integrated water vapour"),
    "iwv_sigma_ztd": ColumnDescription(
        _WATER, "uncertainty of integrated water vapour due to the zenith total delay"
    ),
    "iwv_sigma_pressure": ColumnDescription(
        _WATER, "uncertainty of integrated water vapour due to the pressure"
    ),
    "iwv_sigma_tm": ColumnDescription(
        _WATER, "uncertainty of integrated water vapour due to the weighted mean temperature"
    ),
    "iwv_sigma_constants": ColumnDescription(
        _WATER, "uncertainty of integrated water vapour due to the refractivity constants"
    ),
    "iwv_reported": ColumnDescription(
        _WATER, "integrated water vapour reported by the data provider"
    ),
    "met_source": ColumnDescription("", "source of the pressure"),
    "pressure_sigma": ColumnDescription("hPa", "standard uncertainty of the pressure"),
    "pressure_interval": ColumnDescription(
        "h", "time between the readings from which the pressure was interpolated"
    ),
    "zhd_model": ColumnDescription("", "model of the zenith hydrostatic delay"),
    "tm_model": ColumnDescription("", "model of the weighted mean temperature"),
    # Pairs
    "sonde_station": ColumnDescription("", "radiosonde station id"),
    "gnss_station": ColumnDescription("", "GNSS station id"),
    "iwv_sonde": ColumnDescription(
        _WATER, "integrated water vapour of the sounding, from the antenna up"
    ),
    "iwv_gnss": ColumnDescription(
        _WATER, "integrated water vapour from GNSS, averaged around the launch"
    ),
    "iwv_difference": ColumnDescription(
        _WATER, "integrated water vapour from GNSS minus that of the sounding"
    ),
    "iwv_reanalysis": ColumnDescription(
        _WATER, "integrated water vapour of the reanalysis, from the antenna up"
    ),
    "iwv_sonde_sigma_random": ColumnDescription(
        _WATER, "uncertainty of the sounding's integrated water vapour from random errors"
    ),
    "iwv_sonde_sigma_correlated": ColumnDescription(
        _WATER, "uncertainty of the sounding's integrated water vapour from correlated errors"
    ),
    "ztd_sonde": ColumnDescription("m", "zenith total delay of the sounding"),
    "ztd_gnss": ColumnDescription("m", "zenith total delay from GNSS"),
    "ztd_surface": ColumnDescription(
        "m", "zenith total delay by Saastamoinen's models from surface meteorology"
    ),
    "zhd_sonde": ColumnDescription("m", "zenith hydrostatic delay of the sounding"),
    "zhd_gnss": ColumnDescription("m", "zenith hydrostatic delay used for GNSS"),
    "zhd_error": ColumnDescription(
        "m", "zenith hydrostatic delay used for GNSS minus that from the sounding's pressure"
    ),
    "zwd_sonde": ColumnDescription("m", "zenith wet delay of the sounding"),
    "zwd_gnss": ColumnDescription("m", "zenith wet delay from GNSS"),
    "tm_sonde": ColumnDescription("K", "weighted mean temperature of the sounding"),
    "tm_gnss": ColumnDescription("K", "weighted mean temperature used for GNSS"),
    "epochs": ColumnDescription("1", "number of epochs averaged"),
    "independent": ColumnDescription(
        "", "whether the GNSS value uses no meteorological data from the sounding"
    ),
    "outlier": ColumnDescription("", "whether the difference is an outlier"),
    "period": ColumnDescription("1", "number of the period between change points, from 1"),
    "difference_sigma": ColumnDescription(
        _WATER, "calibrated standard deviation of the difference"
    ),
    "budget_sigma": ColumnDescription(
        _WATER, "standard deviation of the difference by the error budget"
    ),
    "stratospheric_humidity": ColumnDescription(
        "%", "relative humidity of the sounding at 70 to 30 hPa"
    ),
    # Pairs of any two instruments
    "station_a": ColumnDescription("", "station id in the first table"),
    "station_b": ColumnDescription("", "station id in the second table"),
    "iwv_a": ColumnDescription(
        _WATER, "integrated water vapour of the first table, at the common height"
    ),
    "iwv_b": ColumnDescription(
        _WATER, "integrated water vapour of the second table, at the common height"
    ),
    "height_correction": ColumnDescription(
        _WATER, "amount added to the value or the difference by the reduction to another height"
    ),
    "daylight_mean": ColumnDescription(
        "", "whether the integrated water vapour is a mean over the daylight hours"
    ),
    # Means
    "averaging_period": ColumnDescription("h", "length of the interval of which the row is a mean"),
    "coverage": ColumnDescription("1", "share of the interval that usable values cover"),
    "iwv_tendency": ColumnDescription(
        f"{_WATER} h-1", "change of integrated water vapour per hour"
    ),
}

# The additional variables of a map.
MAP_VARIABLES = {
    "station_id": ColumnDescription("", "station id"),
    "station_latitude": ColumnDescription("degrees_north", "latitude of the station", "latitude"),
    "station_longitude": ColumnDescription("degrees_east", "longitude of the station", "longitude"),
    "station_height": ColumnDescription("m", "height of the station"),
    "station_iwv": ColumnDescription(
        _WATER, "integrated water vapour of the station, at the height of the map"
    ),
    "leave_one_out": ColumnDescription(
        _WATER,
        "integrated water vapour of the station minus the prediction from the other stations",
    ),
}

SITE_COLUMNS = ("latitude", "longitude", "height", "height_ellipsoid")

STATION_COLUMNS = {"station", "sonde_station", "gnss_station", "station_a", "station_b"}
