"""Which stations `fetch` chooses from the providers' real lists."""

import json
import re
from pathlib import Path

import mirror as m
import numpy as np
import pandas as pd
import pytest
import samples
from pyproj import Geod

import pwv


def planned(**options):
    """The stations of a dry run, each with its years."""
    options = {"barometer": False, "geoid": False} | options
    found = {}
    for url in pwv.fetch("d", dry_run=True, **options).files:
        station, year = re.match(r"(\w+)(?:\.(\d{4}))?", url.rpartition("/")[2]).groups()
        found.setdefault(station, []).extend([int(year)] if year else [])
    return found


def lists_of(providers):
    """Both lists, read without pwv."""
    rows = [line.split()[:11] for line in providers.files[m.NGL_LIST].decode().splitlines()[1:]]
    antennas = pd.DataFrame(rows)[[0, 1, 2, 3, 7, 8, 10]]
    antennas.columns = ["station", "latitude", "longitude", "height", "first", "last", "days"]
    kinds = dict.fromkeys(("latitude", "longitude", "height", "days"), float)
    antennas = antennas.astype(kinds | dict.fromkeys(("first", "last"), "M8[s]"))
    lines = providers.files[m.IGRA + "doc/igra2-station-list.txt"].decode().splitlines()
    sondes = pd.DataFrame(
        [
            (line[:11], *map(float, line[11:37].split()), *map(int, line.split()[-3:-1]))
            for line in lines
            if line[:11].strip() and "-98.8888" not in line
        ],
        columns=["station", "latitude", "longitude", "height", "first", "last"],
    )
    return sondes.set_index("station"), antennas.set_index("station")


def test_lindenberg_gets_the_antenna_that_covers_the_period(providers, caplog):
    caplog.set_level("INFO", "pwv")
    found = planned(sonde="lindenberg", gnss="nearest", start=2005, end=2024)
    assert found == {"GMM00010393": [], "LDB2": list(range(2005, 2025))}
    assert re.search(r"for GMM00010393 is LDB2.*km away, with data on about \d+%", caplog.text)


def test_nearly_every_sonde_gets_good_coverage(providers, caplog):
    sondes, antennas = lists_of(providers)
    start, end, day = pd.Timestamp("2005"), pd.Timestamp("2024"), pd.Timedelta("1D")
    common = antennas["last"].clip(upper=end) - antennas["first"].clip(lower=start)
    density = antennas.days / ((antennas["last"] - antennas["first"]) / day + 1)
    share = common / (end - start) * density
    good = antennas[share > 0.8]
    wanted = []
    for sonde in sondes.query("first <= 2005 and last >= 2023").itertuples():
        place = np.full(len(good), sonde.longitude), np.full(len(good), sonde.latitude)
        if Geod(ellps="WGS84").inv(*place, good.longitude, good.latitude)[2].min() <= 30e3:
            wanted.append(sonde.Index)
    pd.DataFrame({"station": wanted}).to_csv("wanted.csv", index=False)
    caplog.set_level("INFO", "pwv")
    planned(stations="wanted.csv", gnss="nearest", start=2005, end=2023)
    chosen = dict(re.findall(r"for (\w{11}) is (\w{4})", caplog.text))
    covered = [sonde for sonde in wanted if sonde in chosen and share[chosen[sonde]] > 0.8]
    assert len(wanted) > 150
    assert len(covered) >= 0.95 * len(wanted)


def test_one_antenna_follows_another(server):
    line = "{} 48.63 {} 200 1 2 3 {}-01-01 {}-12-31 2024-07-16 {}\n"
    rows = [("OLDA", 22.27, 2000, 2003, 1400), ("NEWA", 22.28, 2004, 2008, 1800)]
    rows += [("GAPS", 22.267, 2000, 2008, 300), ("LAST", 0, 2000, 2024, 9000)]
    server.files[m.NGL_LIST] = "".join(line.format(*row) for row in rows).encode()
    found = planned(sonde=33631, gnss="nearest", start=2000, end=2008)
    assert (found["OLDA"], found["NEWA"]) == (list(range(2000, 2004)), list(range(2004, 2009)))
    assert "GAPS" not in found


@pytest.mark.parametrize(
    ("name", "station"),
    [
        ("Hong Kong", "HKM00045004"),
        ("Prague", "EZM00011520"),
        ("Vienna", "AUM00011035"),
        ("Sao Paulo", "BRM00083779"),
        ("Tucson", "USM00072274"),
        ("München", "GMM00010868"),
    ],
)
def test_a_city_gives_its_live_station(name, station, providers):
    assert list(planned(sonde=name, start=2018, end=2020)) == [station]


def test_near_a_name_that_two_stations_share(providers):
    found = pwv.find_stations(near="tucson", start=2018, end=2020)
    assert "USM00072274" in found.station[:30].tolist()


def test_a_long_id_is_checked_against_its_position(providers):
    assert list(planned(gnss="MAJU00MHL", start=2018, end=2018)) == ["MAJB"]
    assert list(planned(gnss="WTZR00DEU", start=2018, end=2018)) == ["WTZR"]
    with pytest.raises(pwv.OptionError, match="not where WTZR00AUS is"):
        planned(gnss="WTZR00AUS", start=2018, end=2018)


def test_a_table_from_pwv_stations(providers, cli):
    span = ("--start", 2020, "--end", 2020)
    assert (
        cli("stations", "--pairs", "--region", "14,52,14.3,52.4", *span, "-o", "a.csv").status == 0
    )
    pairs = pd.read_csv("a.csv")
    found = planned(stations="a.csv", start=2020, end=2020)
    assert set(found) == {*pairs.sonde_station, *pairs.gnss_station} >= {"GMM00010393", "LDB2"}
    Path("b.csv").write_text("station\nLDB2\nQQ9Q\n")
    with pytest.raises(pwv.OptionError, match=r"b\.csv: no GNSS station has the id 'QQ9Q'"):
        planned(stations="b.csv", start=2020)


def test_a_region_from_nothing_to_its_report(providers, cli):
    """The stations are real. Their soundings and delays are simulated, in one atmosphere."""
    region, span = "5,45,25,55", {"start": "2021-06-01", "end": "2021-06-06"}
    sondes, antennas = lists_of(providers)
    stations = planned(region=region, pairs=True, **span)
    for station in stations:
        if station in sondes.index:
            place = "".join(
                f"{round(1e4 * v):{w}d}" for v, w in zip(sondes.loc[station], (7, 9), strict=False)
            )
            text = "".join(samples.igra(day, station=station) for day in range(2, 7))
            text = text.replace(" 481900   150000", place)
            providers.files[m.igra_path(station)] = m.zipped({f"{station}-data.txt": text})
        else:
            place = antennas.loc[station, ["latitude", "longitude", "height"]].to_list()
            rows = m.steady_delays("2021-06-01", 6)
            # The soundings have 990 hPa at 200 m above sea level, which is 245 m here.
            hydrostatic = 0.002277 * 990 * np.exp(-(place[2] - 245) / 8400)
            rows["ztd"] = hydrostatic + rows.zwd
            providers.files[m.ngl_path(station, 2021)] = m.ngl_year(station, place, rows)

    call = ("fetch", "--region", region, "--pairs", "--start", span["start"], "--end", span["end"])
    status, _, err = cli(*call, "-o", "study")
    assert status == 0, err
    assert re.search(r"\d+ files requested: \d+ not yet in the cache, with about [\d.]+ .B", err)
    status, _, err = cli("compare", "study", "-o", "out")
    assert status == 0, err
    pairs = pd.read_csv("out/pairs.csv")
    assert len(pairs.groupby(["sonde_station", "gnss_station"])) >= 20
    assert json.loads(Path("out/summary.json").read_text())["overall"]["n"] >= 80
    assert Path("out/report.html").exists()

    providers.asked.clear()
    assert cli(*call, "-o", "study").status == 0
    assert {asked.status for asked in providers.asked} <= {304, 404}
