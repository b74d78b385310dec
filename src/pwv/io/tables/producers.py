"""What the titles of a producer's table mean, where the general aliases would misread them."""

from collections.abc import Sequence
from typing import NamedTuple


class Producer(NamedTuple):
    signature: str  # titles that its tables all have, apart by commas
    meanings: dict[str, str]  # by title: the quantity and perhaps a unit; or "" to ignore it


_DWD = {"STATIONS_ID": "station", "MESS_DATUM": "time"}
_METEOSTAT = {
    "pres": "sea_level_pressure hPa",
    "temp": "temperature degC",
    "tavg": "temperature degC",
    "dwpt": "dewpoint degC",
    "rhum": "relative_humidity %",
}
_RAIDER = {"Hgt_m": "height_ellipsoid m", "sigZTD": "ztd_sigma", "times": "second"}

# A table is of the first whose signature it has.
PRODUCERS = {
    "DWD pressure": Producer(
        "MESS_DATUM,P,P0", _DWD | {"P": "sea_level_pressure hPa", "P0": "pressure hPa"}
    ),
    "DWD temperature": Producer(
        "MESS_DATUM,TT_TU", _DWD | {"TT_TU": "temperature degC", "RF_TU": "relative_humidity %"}
    ),
    "Meteostat hourly": Producer("pres,rhum,wdir,wspd", _METEOSTAT),
    "Meteostat daily": Producer("pres,tavg,wspd", _METEOSTAT),
    "GHCNh": Producer(
        "station_level_pressure,dew_point_temperature",
        {"temperature": "temperature degC", "dew_point_temperature": "dewpoint degC"},
    ),
    "Environment Canada": Producer(
        "Climate ID,Stn Press (kPa)",
        {
            "Climate ID": "station",
            "Longitude (x)": "longitude",
            "Latitude (y)": "latitude",
            "Date/Time": "time LST",
            **dict.fromkeys(("Year", "Month", "Day", "Time", "Time (LST)", "Time (UTC)"), ""),
            "Stn Press (kPa)": "pressure kPa",
            "Rel Hum (%)": "relative_humidity %",
        },
    ),
    "RAiDER model and GNSS": Producer(
        "ID,Hgt_m,GPS-ZTD", _RAIDER | {"GPS-ZTD": "ztd", "sigZTD": "ztd_sigma mm", "totalDelay": ""}
    ),
    "RAiDER": Producer("ID,Lat,Lon,Hgt_m", _RAIDER),
    "SIRGAS stations": Producer("STAT,LAT,LONG,h,WEEK", {"h": "height_ellipsoid m"}),
    "siphon": Producer(
        "station_number,u_wind,v_wind,pw",
        {"temperature": "temperature degC", "dewpoint": "dewpoint degC"},
    ),
}
_SIGNATURES = [
    (
        set(producer.signature.lower().split(",")),
        {k.lower(): v for k, v in producer.meanings.items()},
    )
    for producer in PRODUCERS.values()
]


def declared_meanings(titles: Sequence[str]) -> dict[str, str]:
    """By title in lower case; empty unless the table is a known producer's."""
    present = {title.strip().lower() for title in titles}
    return next((meanings for signature, meanings in _SIGNATURES if signature <= present), {})
