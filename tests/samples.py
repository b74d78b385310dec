"""Small files of each text format, with invented values, all for one made-up site."""
# ruff: noqa: E501  (the formats have long lines)

import oracle

import pwv

PRESSURE = (990, 925, 850, 700, 500, 400, 300, 200)
HEIGHT = (200, 765, 1460, 3020, 5600, 7210, 9180, 11790)
CELSIUS = (15.0, 10.5, 6.0, -3.5, -20.0, -32.0, -46.0, -56.0)
DEPRESSION = (4.0, 3.0, 5.0, 8.0, 10.0, 9.0, 7.0, 15.0)
LEVELS = list(zip(PRESSURE, HEIGHT, CELSIUS, DEPRESSION, strict=True))
XYZ = "4114452.181  1102464.139  4731645.425"


def igra(day=1, hour=0, release=2315, station="XXM00099001"):
    header = (
        f"#{station} 2021 06 {day:02d} {hour:02d} {release:04d}    9 ncdc-gts           "
        "481900   150000\n"
    )
    rows = [
        (
            f"{21 if p == 990 else 10} -9999 {100 * p:6d}B{z:5d}B{round(10 * t):5d}B-9999 "
            f"{round(10 * d):5d}   270    50 \n"
        )
        for p, z, t, d in LEVELS
    ]
    rows.insert(2, "30 -9999  -9999  1000 -9999 -9999 -9999   280    60 \n")
    return header + "".join(rows)


def igra_derived():
    header = "#XXM00099001 2021 06 01 00 2315    8 " + "-99999" * 20 + "\n"
    vapour = [round(1000 * oracle.saturation(t - d + 273.15)) for _, _, t, d in LEVELS]
    rows = (
        [100 * p, z, z, round(10 * t + 2732), *[-99999] * 5, e, *[-99999] * 9]
        for (p, z, t, _), e in zip(LEVELS, vapour, strict=True)
    )
    return header + "".join(" ".join(f"{v:7d}" for v in row) + "\n" for row in rows)


def wyoming(day=1):
    rule = "-" * 49 + "\n"
    rows = "".join(
        f"{p:7.1f}{z:7d}{t:7.1f}{t - d:7.1f}{50:7d}{1:7.2f}{270:7d}\n" for p, z, t, d in LEVELS
    )
    return (
        f"99001 XXX Nowhere Observations at 00Z {day:02d} Jun 2021\n\n{rule}"
        "   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT\n"
        f"    hPa     m      C      C      %    g/kg    deg\n{rule}"
        f" 1000.0    115                                   \n{rows}"
        "Station information and sounding indices\n"
        "     Station number: 99001\n   Station latitude: 48.19\n"
        "  Station longitude: 15.00\n  Station elevation: 200.0\n    Showalter index: 1.00\n"
    )


def level_table():
    rows = "".join(
        f"99001,2021-06-21 00:00,48.19,15.0,{p},{z},{t},{t - d}\n" for p, z, t, d in LEVELS
    )
    return "station,time,lat,lon,pressure (hPa),height (m),temperature (C),dewpoint (C)\n" + rows


SINEX_1 = f"""%=TRO 0.01 XXX 21:153:00000 XXX 21:152:00000 21:153:00000 P MIX
+TROP/DESCRIPTION
 SOLUTION_FIELDS_1             TGNTOT STDDEV TROTOT STDDEV
 SOLUTION_FIELDS_2             PRESS TEMDRY
-TROP/DESCRIPTION
+TROP/STA_COORDINATES
 ABCD  A    1 P  {XYZ} IGS14  XXX
-TROP/STA_COORDINATES
+TROP/SOLUTION
 ABCD 21:152:00000  -0.500  0.100 2400.0    1.5  990.0   15.0
 ABCD 21:152:03600  -0.400  0.100 2410.0    1.6  990.5   16.0
-TROP/SOLUTION
%=ENDTRO
"""

SINEX_2 = """%=TRO 2.00 XXX 2021:153:00000 XXX 2021:152:00000 2021:153:00000 P MIX
+TROP/DESCRIPTION
 TIME SYSTEM                   G
 TROPO PARAMETER NAMES         TROTOT STDDEV  PRESS TEMDRY
 TROPO PARAMETER UNITS          1e+02  1e+03      1      1
-TROP/DESCRIPTION
+SITE/ID
 ABCD00XXX  A 10000M001 P Top of a hill, no. 1.5  15.000000  48.190000   245.000   200.000
-SITE/ID
+TROP/SOLUTION
*STATION__ ____EPOCH_____ TROTOT STDDEV  PRESS TEMDRY
 ABCD00XXX 2021:152:00018 240.00    1.5  990.0  288.2
 ABCD00XXX 2021:152:03618 241.00    1.6 -999.0  289.2
-TROP/SOLUTION
%=ENDTRO
"""

SUOMINET = """152.00000  22.0   0.5 2400.0  990.0  15.0  70.0 -99.9 -99.9 -99.9
152.04167  -9.9   0.6 2410.0  -99.9 -99.9 -99.9 -99.9 -99.9 -99.9
"""

_COST_REST = "   -9.9   -9.9  990.0  288.2   70.0 999.99 999.99  -9.99  -9.99 -99.999"
COST = f"""{"-" * 100}
COST-716 V2.2a           E-GVAP                   OPER
ABCD XXXXXXXXX           Nowhere [XX]
RECEIVER                 ANTENNA
   48.190000   15.000000     245.000     200.000       0.000
31-MAY-2021 23:00:00     01-JUN-2021 02:00:00
XXXX                     SOFTWARE                 ORBIT                    NONE
   60   60  360
00000075
   3
 23  0  0 FFFFFFFF 2390.0    1.4{_COST_REST}
   1
G001 4000.0    3.0   90.0   37.0
  0  0  0 FFFFFFFF 2400.0    1.5{_COST_REST}
   0
  1  0  0 FFFFFFFF 2410.0    1.6{_COST_REST}
   0
"""

TRP = """Invented                                                         02-JUN-21 00:00

 STATION NAME     FLG   YYYY MM DD HH MM SS   YYYY MM DD HH MM SS   MOD_U   CORR_U  SIGMA_U TOTAL_U

 ABCD 10000M001    A    2021 06 01 00 00 00                         2.2500  0.15000 0.00150 2.40000
 ABCD 10000M001    A    2021 06 01 00 30 00   2021 06 01 01 30 00   2.2500  0.16000 0.00160 2.41000
"""

CRD = f"""Invented
NUM  STATION NAME           X (M)          Y (M)          Z (M)     FLAG

  1  ABCD 10000M001    {XYZ}    A
"""

TDP = """675777618  2.250000000000000e+00  2.250000000000000e+00  0.000000000000000e+00 .Station.ABCD.Trop.DryZ
675777618  1.000000000000000e-01  1.500000000000000e-01  1.500000000000000e-03 .Station.ABCD.Trop.WetZ
675781218  1.000000000000000e-01  1.600000000000000e-01  1.600000000000000e-03 .Station.ABCD.Trop.WetZ
"""

PRIDE = f"""{"abcd":60}STATION
{"":60}END OF HEADER
* Year   Mon   Day  Hour   Min       Sec        ZDD     ZWDini     ZWDcor
  2021     6     1     0     0 18.000000   2.250000   0.100000   0.050000
  2021     6     1     1     0 18.000000   2.250000   0.100000   0.060000
"""

RINEX = f"""{"     3.05           METEOROLOGICAL DATA":60}RINEX VERSION / TYPE
{"abcd":60}MARKER NAME
{"     9    HR    WS    WD    RI    HI    ZW    ZD    TD    PR":60}# / TYPES OF OBSERV
{"        0.0000        0.0000        0.0000      235.0000 PR":60}SENSOR POS XYZ/H
{"":60}END OF HEADER
 2021  6  1  0  0 18   70.0    1.0    2.0    3.0    4.0    5.0    6.0   15.0
      990.0
 2021  6  1  1  0 18 -999.9    1.0    2.0    3.0    4.0    5.0    6.0   16.0
      990.5
"""

ISD = """2021 06 01 00   150   100 10137   270    20     4 -9999 -9999
2021 06 01 01   160   100 10141   270    20     4 -9999 -9999
"""

VMF1 = """ABCD      59366.00  0.00125000  0.00055000  2.2540  0.1460  277.0   990.00    15.00  12.00  200.0
ABCD      59366.25  0.00125000  0.00055000  2.2550  0.1550  278.0   990.50    16.00  12.00  200.0
"""

STATIONS = "station,latitude,longitude,height,height_ellipsoid\nABCD,48.19,15.0,200.0,245.0\n"

# File name: kind and content.
FILES = {
    "igra.txt": ("soundings", igra(1) + igra(2) + igra(3)),
    "derived.txt": ("soundings", igra_derived()),
    "wyoming.txt": ("soundings", wyoming(1) + wyoming(2)),
    "levels.csv": ("soundings", level_table()),
    "v1.tro": ("delays", SINEX_1),
    "v2.tro": ("delays", SINEX_2),
    "ABCDhr_2021.plt": ("delays", SUOMINET),
    "cost.dat": ("delays", COST),
    "a.TRP": ("delays", TRP),
    "a.tdp": ("delays", TDP),
    "ztd_abcd": ("delays", PRIDE),
    "abcd.rnx": ("met", RINEX),
    "999990-99999-2021": ("met", ISD),
    "a.vmf1_g": ("met", VMF1),
    "a.CRD": ("stations", CRD),
    "stations.csv": ("stations", STATIONS),
}


def read(kind, path, **options):
    """Whatever the kind, a DataFrame."""
    found = getattr(pwv, f"read_{kind}")(path, **options)
    return found.integrate() if kind == "soundings" else found
