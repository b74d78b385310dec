"""Small invented files in the layout of further producers, each with the same facts.

The sounding is that of `samples`, from 48.19 N, 15.0 E, 200 m, on 2021-06-01 at 00:00 UTC. At that
time the delay is 2.4 m, the station has 990 hPa and 15 °C, and its antenna is 245 m above the
ellipsoid.
"""

import functools
import math
import struct

from samples import LEVELS


def cartesian(latitude, longitude, height):
    north, east, squared = math.radians(latitude), math.radians(longitude), 0.00669438002290
    radius = 6378137 / math.sqrt(1 - squared * math.sin(north) ** 2)
    across = (radius + height) * math.cos(north)
    along = (radius * (1 - squared) + height) * math.sin(north)
    return [f"{value:.3f}" for value in (across * math.cos(east), across * math.sin(east), along)]


X, Y, Z = cartesian(48.19, 15, 245)
XYZ = f"{X}  {Y}  {Z}"


def humidity(celsius, depression):
    def magnus(t):
        return math.exp(17.62 * t / (243.12 + t))

    return 100 * magnus(celsius - depression) / magnus(celsius)


def rows(pattern):
    return "".join(
        pattern.format(
            s=200 * i, p=p, pa=100 * p, z=z, t=t, k=t + 273.15, td=t - d, rh=humidity(t, d)
        )
        + "\n"
        for i, (p, z, t, d) in enumerate(LEVELS)
    )


def fsl(day=1, tenths=True):
    missing = 99999 if tenths else 32767
    levels = [
        (
            4 if i else 9,
            p * (10 if tenths else 1),
            z,
            round(10 * t),
            round(10 * (t - d)),
            missing,
            missing,
        )
        for i, (p, z, t, d) in enumerate(LEVELS)
    ]
    return (
        f"    254      0 {day:6}      JUN    2021\n"
        "      1  99999  99001 48.19N 15.00E    200   2315\n"
        f"      2    100   2950   1690 {len(levels) + 4:6}  99999      3\n"
        "      3           ABC                99999     ms\n"
    ) + "".join("".join(f"{value:7}" for value in level) + "\n" for level in levels)


def labelled(*lines):
    return "".join(f"{text:60}{label}\n" for text, label in lines)


def cls(day=1):
    return (
        f"""Data Type:                         Invented/Ascending
Release Site Type/Site ID:         Somewhere, AT/ABC
Release Location (lon,lat,alt):    015 00.00'E, 48 11.40'N, 15.000, 48.190, 200.0
UTC Release Time (y,m,d,h,m,s):    2021, 06, {day:02}, 00:00:00
/
Nominal Release Time (y,m,d,h,m,s):2021, 06, {day:02}, 03:00:00
 Time  Press  Temp  Dewpt  RH    Alt    Qp   Qt   Qrh
  sec    mb     C     C     %     m    code code code
------ ------ ----- ----- ----- ------- ---- ---- ----
"""
        + rows("{s:6.1f} {p:6.1f} {t:5.1f} {td:5.1f} {rh:5.1f} {z:7.1f}  1.0  1.0  1.0")
        + ("1500.0  190.0  40.0  39.0  99.0 12120.0  1.0  3.0  3.0\n")
    )


WYOMING_ROWS = rows(
    "{p:7.1f}{z:7}{t:7.1f}{td:7.1f}{rh:7.0f}   1.00    270    5.0  300.0  310.0  301.0"
)
WYOMING_HEAD = f"""{"-" * 77}
   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SPED   THTA   THTE   THTV
    hPa      m      C      C      %   g/kg    deg    m/s      K      K      K
{"-" * 77}
"""
_ISO = "2021-06-01 00:00:00"

# By the name of the format or the producer: the file's name, kind and content.
FILES = {
    "Wyoming": (
        "page.html",
        "soundings",
        "<HTML><H1>Observations for Station 99001 at 00 UTC 01 Jun 2021</H1>\n"
        f"<I>Latitude: 48.190 Longitude: 15.000</I>\n<PRE>\n{WYOMING_HEAD}{WYOMING_ROWS}</PRE>\n"
        "<TR><TD>SELV</TD>\n<TD>Station Elevation</TD>\n<TD style='a'>200.0</TD></TR></HTML>\n",
    ),
    "SPC": (
        "spc.txt",
        "soundings",
        "%TITLE%\n ABC   210601/0000 48.19,15.00\n\n LEVEL HGHT TEMP DWPT WDIR WSPD\n---\n%RAW%\n"
        " 1000.00, 110.00, -9999.00, -9999.00, -9999.00, -9999.00\n"
        + rows(" {p:.2f}, {z:.2f}, {t:.2f}, {td:.2f}, nan, -9999.00")
        + "%END%\n\n----- SoundingBlock Information-----\nCAPE: 0 J/kg\n",
    ),
    "FSL": ("fsl.txt", "soundings", fsl()),
    "Wyoming CSV": (
        "wyoming.csv",
        "soundings",
        "time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,"
        "dew point temperature_C,ice point temperature_C\n"
        + rows(_ISO + ",15.0,48.19,{p},{z},{t},{td},0"),
    ),
    "siphon": (
        "siphon.csv",
        "soundings",
        "pressure,height,temperature,dewpoint,u_wind,v_wind,station,station_number,time\n"
        + rows("{p},{z},{t},{td},1,1,,99001," + _ISO),
    ),
    "DWD soundings": (
        "produkt_sec.txt",
        "soundings",
        "STATIONS_ID;BEZUGSDATUM_SYNOP;MESSZEITPUNKT;AE_GPM;AE_P;AE_TT;AE_TD;eor\n"
        + rows("77;2021060100;{s};{z};{p};{t};{td};eor"),
    ),
    "NCAR EOL": (
        "flight.eol",
        "soundings",
        """Data Type/Direction:            INVENTED/Ascending
Launch Site:                    ABC
Launch Location (lon,lat,alt):  15 00.00'E 15.000000, 48 11.40'N 48.190000,   200.00
UTC Launch Time (y,m,d,h,m,s):  2021, 06, 01, 00:00:00
Reference Launch Data Source/Time: Mast/00:00:12.00
/
  Time   -- UTC  --   Press    Temp   Dewpt    RH    GeoPoAlt
   sec   hh mm   ss     mb      C       C       %        m
-------- -- -- ----- ------- ------- ------- ------- --------
"""
        + rows("{s:8.2f}  0  0  0.00 {p:7.2f} {t:7.2f} {td:7.2f} -999.00 {z:8.2f}"),
    ),
    "NCAR CLS": ("flight.cls", "soundings", cls()),
    "Graw": (
        "graw_99001_a.txt",
        "soundings",
        "Flight Information:\nLaunch Date:\t\tTuesday, 01 June 2021\t\tLaunch Time:\t\t00:00:00\n"
        "Station name:\t\t \t\tNumber of sonde:\t\t123\n"
        "Pressure:\t\t990 hPa\t\tTemperature:\t\t15 °C\t\tHumidity:\t\t77 %\n"
        "Longitude:\t\t15.0 °\t\tLatitude:\t\t48.19 °\t\tAltitude:\t\t200 m\n\nProfile Data:\n"
        "Time\tP\tT\tHu\tGeopot\n[sec]\t[hPa]\t[°C]\t[%]\t[m]\n"
        + rows("{s}\t{p}\t{t}\t{rh:.1f}\t{z}")
        + "Tropopauses:\n1. Tropopause: 218 [hPa]\t\t2. Tropopause: ----\nPage 1 of 1\n",
    ),
    "Meteomodem": (
        "AB2021060100_1.cor",
        "soundings",
        "Time\tAltitude\tLatitude\tLongitude\tWindF\tDP\tT\tU\tPress\n"
        + rows("08{s:04}\t{z:+09.2f}\t+00.841074\t+00.261799\t0\t{td}\t{t}\t{rh:.1f}\t{p:+07.1f}"),
    ),
    "Vaisala EDT": (
        "edt.txt",
        "soundings",
        f"Launch time: {_ISO} UTC\nTime  Height     P     T     U    WS  WD \n"
        + rows("{s:04}    {z}    {p}    {t}    {rh:.1f}    0    0"),
    ),
    "Vaisala DigiCORA": (
        "edt.tsv",
        "soundings",
        f"Station:\t99001\nLaunch time:\t{_ISO} UTC\n\ntime\tPscl\tT\tRH\tu\tHeight\tP\tDD\n"
        + rows("{s}\t1\t{k:.2f}\t{rh:.1f}\t2\t{z}\t{p}\t270"),
    ),
    "table": (
        "mw41.txt",
        "soundings",
        "Station name                 \tABC\nBalloon release date and time\t2021-06-01T00:00:00\n"
        "Release point latitude       \t48.190000°N\nRelease point longitude      \t15.000000°E\n"
        "Release point height from sea level\t200.0 m\nSurface pressure             \t990.0 hPa\n\n"
        "Elapsed time HeightMSL     P Virt temp  Temp  Dewp\n"
        "           s         m   hPa        °C    °C    °C\n"
        + rows("{s:12} {z:9.1f} {p:5.1f}      30.0 {t:5.1f} {td:5.1f}"),
    ),
    "GAMIT met": (
        "met_abcd.21152",
        "delays",
        "* Estimated atmospheric values for ABCD. Height estimate:   245.0000 +/- 0.0482 m.\n"
        "* Yr  Doy Hr Mn Sec  Total Zen  Wet Zen  Sig Zen  PW  Sig PW (mm) Press (hPa) Temp (K)\n"
        " 2021 152  0  0  0.    2400.00   145.00    2.00   23.00  0.30   990.00   288.15\n",
    ),
    "RTKLIB status": (
        "abcd1520.pos.stat",
        "delays",
        f"$POS,2160,172818.000,6,{X},{Y},{Z},0.1,0.1,0.1\n$CLK,2160,172818.000,6,1,1.0,0,0,0\n"
        "$TROP,2160,172818.000,6,1,2.4000,0.0020\n$SAT,2160,172818.000,G02,1,157.2,60.5\n",
    ),
    "RAiDER model and GNSS": (
        "both.csv",
        "delays",
        "ID,Lat,Lon,Hgt_m,GPS-ZTD,sigZTD,Date,Time,totalDelay\n"
        "ABCD,48.19,15.0,245.0,2.4,2.0,20210601,00:00:00,2.35\n",
    ),
    "RAiDER": ("list.csv", "stations", "ID,Lat,Lon,Hgt_m\nABCD,48.19,15.0,245.0\n"),
    "RAiDER delays": (
        "ABCD_ztd.csv",
        "delays",
        "ID,Date,ZTD,wet_delay,times,sigZTD\nABCD,2021-05-31,2.4,0.1,86400,0.002\n",
    ),
    "Copernicus GNSS": (
        "cds.csv",
        "delays",
        "# Licence: none\nprimary_station_id,report_timestamp,latitude,longitude,sensor_altitude,"
        "observed_variable,observation_value,units\n"
        f"ABCD,{_ISO},48.19,15.0,245.0,precipitable_water_column,23.0,kg m-2\n"
        f"ABCD,{_ISO},48.19,15.0,245.0,zenith_total_delay,2400.0,mm\n",
    ),
    "SIRGAS delays": (
        "ABCD_sirgas.csv",
        "delays",
        f"fecha,presion,temperatura,IWV,ZTD,RMS_ERROR\n{_ISO}+00:00,101370,288.15,23,2.4,0.002\n",
    ),
    "SuomiNet CSV": (
        "abcd.csv",
        "delays",
        "ABCD,2021-06-01T00:00,23.0,0.5,145.0,2400.0,6.300,990.0,15.0,70.0,2255.0,-99.9\n",
    ),
    "AERONET": (
        "site.lev20",
        "table",
        "AERONET Version 3;\nInvented\nDate(dd:mm:yyyy),Time(hh:mm:ss),Day_of_Year,"
        "Precipitable_Water(cm),AERONET_Site_Name,Site_Latitude(Degrees),Site_Longitude(Degrees),"
        "Site_Elevation(m)\n01:06:2021,00:00:00,152,2.300000,Invented,48.19,15.0,200.0\n",
    ),
    "AERONET daily": (
        "daily.lev20",
        "table",
        "AERONET_Site_Name,Date(dd:mm:yyyy),Time(hh:mm:ss),Precipitable_Water(cm),"
        "N[Precipitable_Water(cm)],Site_Elevation(m)\nInvented,01:06:2021,00:00:00,2.3,57,200\n",
    ),
    "DWD hourly pressure": (
        "p0.txt",
        "met",
        "STATIONS_ID;MESS_DATUM;QN_8;   P;  P0;eor\n  77;2021060100;  3; 1013.7;  990.0;eor\n",
    ),
    "DWD 10 minutes": (
        "zehn.txt",
        "met",
        "STATIONS_ID;MESS_DATUM;  QN;PP_10;TT_10;RF_10;eor\n77;202106010000;3;990.0;15.0;70;eor\n",
    ),
    "DWD hourly": ("tu.txt", "met", "STATIONS_ID;MESS_DATUM;TT_TU;RF_TU\n77;2021060100;15.0;70\n"),
    "GHCNh": (
        "ghcnh.psv",
        "met",
        "STATION|DATE|temperature|temperature_Quality_Code|dew_point_temperature|"
        "station_level_pressure|station_level_pressure_Quality_Code|altimeter\n"
        "ZZI1|2021-06-01T00:00:00|15.0|1|10.0|990.0|1|1013.8\n"
        "ZZI1|2021-06-01T01:00:00|45.0|3|10.0|890.0|2|1013.8\n",
    ),
    "ISD hourly CSV": (
        "isd.csv",
        "met",
        '"STATION","DATE","SOURCE","TMP","DEW","SLP","MA1"\n'
        '"99999099999","2021-06-01T00:00:00","4","+0150,1","+0100,1","99999,9","10138,1,09900,1"\n'
        '"99999099999","2021-06-01T01:00:00","4","+0450,3","+9999,9","99999,9","10138,1,08900,2"\n',
    ),
    "IEM METAR": (
        "asos.csv",
        "met",
        "#DEBUG: Entries Found -> 1\nstation,valid,tmpf,alti,mslp,metar\n"
        "ABCD,2021-05-31 19:00,59.00,29.94,M,ABCD 010000Z 15/10 A2994\n",
    ),
    "IEM, in °F": ("f.csv", "met", "station,valid,tmpf\nABCD,2021-06-01 00:00,59.00\n"),
    "IEM, in °C": ("c.csv", "met", "station,valid,tmpc\nABCD,2021-06-01 00:00,15.00\n"),
    "Meteostat": ("m.csv", "met", f"time,temp,rhum,wdir,wspd,pres\n{_ISO},15.0,70,1,1,1013.7\n"),
    "Meteostat with sources": (
        "99001.csv",
        "met",
        "year,month,day,hour,temp,temp_source,pres,pres_source\n2021,6,1,0,15,a,1013.7,a\n",
    ),
    "Meteostat daily": ("d.csv", "met", "time,tavg,wspd,pres\n2021-06-01,15.0,1,1013.7\n"),
    "Meteostat bulk": ("99002.csv", "met", "2021-06-01,00,15.0,10.0,72,,,250,9.0,,1013.7,,4\n"),
    "Open-Meteo": (
        "om.csv",
        "met",
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "48.19,15.0,200.0,7200,Europe/Vienna,GMT+2\n\n"
        "time,temperature_2m (°C),pressure_msl (hPa),surface_pressure (hPa)\n"
        "2021-06-01T02:00,15.0,1013.7,990.0\n\ntime,temperature_2m_max (°C)\n2021-06-01,22.0\n",
    ),
    "Environment Canada": (
        "en_climate.csv",
        "met",
        "Longitude (x),Latitude (y),Climate ID,Date/Time (LST),Year,Month,Day,Time (LST),"
        "Temp (°C),Stn Press (kPa)\n15.0,48.19,77,2021-06-01 01:00,2021,06,01,01:00,15.0,99.00\n",
    ),
    "Open-Meteo's client": (
        "client.csv",
        "met",
        f"date,temperature_2m,surface_pressure\n{_ISO}+00:00,15.0,990.0\n",
    ),
    "Environment Canada, in French": (
        "fr_climat.csv",
        "met",
        "Longitude (x),Latitude (y),ID climatologique,Date/Heure (HNL),Temp (°C),"
        'Pression à la station (kPa)\n15,"48,19",77,2021-06-01 01:00,"15,0","99,00"\n',
    ),
    "Environment Canada API": (
        "api.csv",
        "met",
        "x,y,ID,CLIMATE_IDENTIFIER,LOCAL_DATE,UTC_DATE,TEMP,STATION_PRESSURE\n"
        "15.0,48.19,77.1,77,2021-06-01 01:00:00,2021-06-01T00:00:00,15.0,99.0\n",
    ),
    "Campbell TOA5": (
        "logger.dat",
        "met",
        '"TOA5","Mast","CR1000"\n"TIMESTAMP","RECORD","AirTC_Max","AirTC_Avg","PTemp_C","BP_mbar"\n'
        '"TS","RN","Deg C","Deg C","Deg C","mbar"\n"","","Max","Avg","Smp","Smp"\n'
        '"2021-06-01 01:00:00",0,16,15,21,990\n"2021-06-01 02:00:00",1,16,"NAN",21,-7999\n',
    ),
    "NSRDB": (
        "nsrdb.csv",
        "met",
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation\nNSRDB,1,48.19,15.0,1,200\n"
        "Year,Month,Day,Hour,Minute,Temperature,Pressure\n2021,6,1,1,0,15.0,990\n",
    ),
    "ARM met": (
        "arm.csv",
        "met",
        "time,atmos_pressure,qc_atmos_pressure,temp_mean (degC)\n"
        f"{_ISO},99.0,0,15\n2021-06-01 01:00:00,120.0,4,\n",
    ),
    "ERA5 time series": ("era5.csv", "met", f"valid_time,t2m,sp\n{_ISO},288.15,99000\n"),
    "NGL DataHoldings": (
        "DataHoldings.txt",
        "stations",
        "Sta  Lat(deg)   Long(deg) Hgt(m)  X(m)  Y(m)  Z(m)  Dtbeg      NumSol StaOrigName\n"
        f"ABCD  48.1900    15.0000  245.000 {XYZ} 2008-03-27   3190\n"
        f"ABCE  48.1900    15.0000  245.000 {XYZ} 2008-03-27   3190 OLD1 OLD2\n",
    ),
    "NGL llh.out": ("llh.out", "stations", "ABCD  48.190000   15.000000  245.00000\n"),
    "NGL llh.out, renamed": ("ngl.txt", "stations", "ABCD  48.190000 -345.000000  245.00000\n"),
    "SIRGAS stations": ("s.csv", "stations", "STAT;LAT;LONG;h;WEEK\nABCD;48.19;15.0;245.0;2250\n"),
    "site log": (
        "abcd_20210601.log",
        "stations",
        f"""     ABCD Site Information Form (site log)
1.   Site Identification of the GNSS Monument
     Four Character ID        : ABCD
2.   Site Location Information
       X coordinate (m)       : {X}
       Y coordinate (m)       : {Y}
       Z coordinate (m)       : {Z}
       Latitude (N is +)      : +481124.00
       Longitude (E is +)     : +0150000.00
       Elevation (m,ellips.)  : 245.0
3.1  Receiver Type            : FIRST RECEIVER
     Date Installed           : 2010-01-01T00:00Z
4.1  Antenna Type             : FIRST        NONE
     Marker->ARP Up Ecc. (m)  : 3.0000
     Date Installed           : 2010-01-01T00:00Z
4.2  Antenna Type             : SECOND       DOME
     Marker->ARP Up Ecc. (m)  : 0.0000
     Date Installed           : 2020-07-01
4.x  Antenna Type             : (A20, from rcvr_ant.tab; see instructions)
     Marker->ARP Up Ecc. (m)  : (F8.4)
     Date Installed           : (CCYY-MM-DDThh:mmZ)
""",
    ),
    "RINEX header": (
        "abcd1520.21o",
        "stations",
        labelled(
            ("     2.11           OBSERVATION DATA    G (GPS)", "RINEX VERSION / TYPE"),
            ("ABCD", "MARKER NAME"),
            (f"  {XYZ}", "APPROX POSITION XYZ"),
            ("        0.0000        1.0000        2.0000", "ANTENNA: DELTA H/E/N"),
            ("", "END OF HEADER"),
        ),
    ),
    "SINEX": (
        "a.snx",
        "stations",
        "%=SNX 2.02 XXX 21:160:00000 XXX 21:152:00000 21:153:00000 P 3 2 S\n+SITE/ECCENTRICITY\n"
        " ABCD  A ---- P 10:001:00000 00:000:00000 UNE   0.0000   0.0000   0.0000\n"
        "-SITE/ECCENTRICITY\n+SOLUTION/ESTIMATE\n"
        + "".join(
            f"     1 STA{axis}   ABCD  A    1 21:152:43200 m    2 {float(value):.14e} 5.0e-04\n"
            for axis, value in zip("XYZ", (X, Y, Z), strict=True)
        )
        + "-SOLUTION/ESTIMATE\n%ENDSNX\n",
    ),
    "PRIDE pos": (
        "pos_2021152_abcd",
        "stations",
        labelled(
            ("abcd", "STATION"), ("  0.0  0.0  0.0", "SITE ANTENNA E/N/H"), ("", "END OF HEADER")
        )
        + f"*Name  Mjd  X  Y  Z  Sx\n abcd  59366.4998  {XYZ}  0.4E-08\n",
    ),
}
_METAR = "METAR ABCD 010000Z 00000KT CAVOK 15/10 Q1014"
FILES |= {
    "Vaisala DigiCORA, with a list of columns": (
        "map.tsv",
        "soundings",
        f"Launch time:\t{_ISO} UTC\n\n   Record name:    Unit:    Data type:\n   ------\n"
        + "".join(
            f"    {name}   {unit}   short (2)  1  0\n"
            for name, unit in (("time", "sec"), ("T", "K"), ("RH", "%"), ("P", "hPa"))
        )
        + "\n*****\n\n"
        + rows(" {s}\t {k:.2f}\t {rh:.1f}\t {p}\t"),
    ),
    "InterMet": (
        "imet.txt",
        "soundings",
        " FltTime   Press   Temp  RelHum    UTC_Date     UTC_Time       Long/E        Lat/N\n"
        "       s     hPa     °C       %                 hr:min:s\n"
        + "-" * 82
        + "\n"
        + rows("{s:8} {p:7} {t:6} {rh:7.1f}  2021-06-01  12:00:00 AM  015°00.00'E  48°11'24.0\"N"),
    ),
    "Meisei": (
        "F2021060102S1.CSV",
        "soundings",
        "RS-11G  ,1,2,2,2021/06/01,02:00:00, 9,01:00:00,ABCD    ,+48.19000, +15.00000,+200,+200\n"
        " ObsTime,DCnt,ST, Height,,,Press0,Temp0,Humi0\n"
        "01:50:00,   0,6,  190.0,0, 995.0, 25.0, 30.0\n"
        + rows("02:00:00,{s},7,{z},0,{p},{t},{rh:.1f}"),
    ),
    "radiosonde_auto_rx": (
        "flight_sonde.log",
        "soundings",
        "timestamp,serial,frame,lat,lon,alt,vel_v,temp,humidity,pressure,type\n"
        "2021-06-01T00:00:00.000Z,V1,0,48.19,15.0,200,5.0,-273.0,-1.0,-1.0,RS41\n"
        + rows("2021-06-01T00:00:00.000Z,V1,{s},48.19,15.0,{z},5.0,{t},{rh:.1f},{p},RS41"),
    ),
    "China Meteorological Administration": (
        "cma.txt",
        "soundings",
        "Station_Id_C Year_Data Mon_Data Day_Data Hour_Data Lat_Dev PRS_HWC GPH TEM DPT\n"
        + rows("99001 2021 6 1 0 0.01 {p} 999999.0000 {t} {td} "),
    ),
    "BUFKIT": (
        "model.buf",
        "soundings",
        "SNPARM = PRES;TMPC;DWPC;HGHT\nSTNPRM = PWAT\n\n"
        "STID = STNM = 990010 TIME = 210601/0000\nSLAT = 48.19 SLON = 15.00 SELV = 200.0\n\n"
        "PWAT = 18.0\n\nPRES TMPC DWPC\nHGHT\n"
        + rows("{p} {t} {td}\n{z}")
        + "STN YYMMDD/HHMM PMSL\n990010 210601/0000 1013.70\n",
    ),
    "Radiometrics": (
        "lv2.csv",
        "table",
        "Record,Date/Time,30,GPS Date/Time,Latitude,Longitude\n"
        "Record,Date/Time,300,Int. Vapor(cm),Int. Liquid(mm)\n"
        " 1,05/31/21 23:59:00,31,05/31/2021 23:59:00, 4811.4000, 1500.0000,3.4,Good Fix,2,5,200.0\n"
        " 2,05/31/21 23:59:50,201, 288.15, 70.0, 990.0\n"
        " 3,06/01/21 00:00:00,301,  2.300,  0.164\n",
    ),
    "DWD current observations": (
        "poi.csv",
        "met",
        "surface observations;Parameter description;dry_bulb_temperature_at_2_meter_above_ground;"
        "pressure_reduced_to_mean_sea_level\n"
        "99001;Unit;Grad C;hPa\nDatum;Uhrzeit (UTC);Temperatur (2m);Druck (auf Meereshoehe)\n"
        "01.06.21;00:00;15;1013,7\n",
    ),
    "NOAA LCD": (
        "lcd.csv",
        "met",
        "STATION,DATE,REPORT_TYPE,SOURCE,HourlyDryBulbTemperature,HourlyStationPressure,REM\n"
        f"1,2021-05-31T18:00:00,FM-15,7,59,29.235,MET05/31/21 18:00:02 {_METAR}\n"
        "1,2021-05-31T19:00:00,FM-12,4,99s,21.00s,SYN080\n"
        "1,2021-05-31T23:59:00,SOD  ,6,,,\n",
    ),
    "NOAA LCD, pressure only": (
        "lcd.csv",
        "met",
        "STATION,observed,HourlyStationPressure,REM\n"
        "ABCD,2021-05-31T18:00:00,990.0,METAR KABC 010000Z 00000KT\n",
    ),
    "TMY3": (
        "tmy3.csv",
        "met",
        '990010,"A, B",NC,-5.0,48.190,15.000,200\n'
        "Date (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),RHum (%),Pressure (mbar)\n"
        "05/31/2021,19:00,15.0,70,990\n05/31/2021,24:00,-9900,70,-9900\n",
    ),
    "Copernicus Common Data Model": (
        "cdm.psv",
        "met",
        "primary_station_id|report_timestamp|observed_variable|units|observation_value|"
        "quality_flag\nA|2021-06-01 00:00:00+00|85|5|288.15|0\n"
        "A|2021-06-01 00:00:00+00|57|32|99000|0\nA|2021-06-01 01:00:00+00|57|32|91000|1\n",
    ),
    "DWD stations": (
        "dwd_list.txt",
        "stations",
        "Stations_id von_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland\n"
        "----------- --------- ------------- --------- --------- ------------ ----------\n"
        "00003 19930428            200     48.1900   15.0000 Bad Neustadt an der Saale Bayern\n",
    ),
    "GHCNh station list": (
        "ghcnh.txt",
        "stations",
        f"AUM00099001  48.1900   15.0000  200.0    {'SOME PLACE':39}99001 AT\n",
    ),
}
# The hints of the files that lack a fact. Their local standard time is an hour ahead of UTC.
HINTS = {
    name: {"timezone": "Europe/Vienna"}
    for name in ("Environment Canada", "Environment Canada, in French", "Campbell TOA5", "Meisei")
}
HINTS["Campbell TOA5"]["titles"] = {"pressure": "BP_mbar"}

OWN_TABLE = "# a logger\n01.06.21 02:00 9900 59.0\n01.06.21 03:00 -1 60.8\n01.06.21 04:00 9910 0\n"
OWN_FORMAT = """
[Logger]
named = '\\.dat$'
titles.1 = "date"
titles.2 = "time"
titles.3 = { is = "pressure 0.1 hPa", missing = [-1] }
titles.4 = "temperature degF"
date_format = "%d.%m.%y %H:%M"
timezone = "Europe/Vienna"
values = { station = "ABCD", latitude = 48.19, longitude = 15.0, height = 200 }
"""


def rpg_iwv(is_utc=1):
    """Four samples a minute apart from 2021-06-01: valid, in rain, at 30° elevation, and valid."""
    start = (20 * 365 + 5 + 151) * 86400
    samples = [
        (0, 23.0, 900000000),
        (1, 80.0, 900000000),
        (0, 46.0, 300018000),
        (2, 24.0, 900001000),
    ]
    return struct.pack("<IIffII", 594811000, 4, 23, 80, is_utc, 2) + b"".join(
        struct.pack("<iBfi", start + 60 * i, *sample) for i, sample in enumerate(samples)
    )


@functools.cache
def gnss_bufr(compressed=1):
    """Two stations in one message. The second has a poor delay."""
    import eccodes

    message = eccodes.codes_bufr_new_from_samples("BUFR4")
    layout = {"numberOfSubsets": 2, "compressedData": compressed, "unexpandedDescriptors": 307022}
    for key, value in layout.items():
        eccodes.codes_set(message, key, value)
    values = {"year": 2021, "month": 6, "day": 1, "hour": 0, "minute": 0}
    values = {key: [value, value] for key, value in values.items()} | {
        "stationOrSiteName": ["ABCD-XYZ_", "EFGH-XYZ_"],
        "latitude": [48.19, 50.0],
        "qualityFlagsForGroundBasedGnssData": [64, 64 + 512],
    }
    for key, both in values.items():
        eccodes.codes_set_array(message, key, both)
    delay = "atmosphericPathDelayInSatelliteSignal"
    if compressed:
        eccodes.codes_set_array(message, f"#1#{delay}", [2.4, 2.3])
    else:
        eccodes.codes_set(message, f"#1#{delay}", 2.4)
        eccodes.codes_set(message, f"#26#{delay}", 2.3)
    eccodes.codes_set(message, "pack", 1)
    return eccodes.codes_get_message(message)


# The parts of the least xlsx file.
WORKBOOK = {
    "_rels/.rels": '<Relationships><Relationship Id="a" Target="xl/workbook.xml" Type="http://'
    'schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>',
    "xl/workbook.xml": '<workbook><sheets><sheet name="Sheet1" r:id="a"/></sheets></workbook>',
    "xl/_rels/workbook.xml.rels": '<Relationships><Relationship Id="a" Target="worksheets/1.xml" '
    'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/>'
    "</Relationships>",
    "xl/worksheets/1.xml": '<worksheet><dimension ref="A1:B2"/><sheetData><row r="1">'
    '<c r="A1" t="str"><v>time</v></c><c r="B1" t="str"><v>ztd</v></c></row><row r="2">'
    '<c r="A2"><v>44348</v></c><c r="B2"><v>2.4</v></c></row></sheetData></worksheet>',
}
