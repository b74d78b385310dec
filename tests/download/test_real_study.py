"""From a name to a report: real lists, soundings and grids, and delays simulated from them."""

import json
from pathlib import Path

import mirror as m
import numpy as np
import pandas as pd
import pytest

import pwv

STERLING, LWX1 = "USM00072403", (38.9727, -77.4886, 60.787)


def test_the_papers_pair_is_found(providers, warned):
    pair = pwv.find_pairs("uzhhorod").iloc[0]
    assert (pair.gnss_station, pair.first_year, pair.last_year) == ("UZHL", 1999, 2008)
    assert 70 < pair.height_difference < 80  # 232 m, less about 39 m of geoid, against 118 m
    assert len(pwv.find_stations()) > 20_000
    assert not warned.text


def test_two_commands(providers, data, cli):
    path = data / f"soundings/igra2/{STERLING}-data-beg2016.txt.zip"
    columns = pwv.read_soundings(path).integrate().query("usable").dropna(subset="launch_time")
    known = columns.set_index(columns.launch_time.dt.tz_localize(None))[["zhd", "zwd", "tm"]]
    time = pd.date_range("2016-01-01", known.index.max(), freq="30min")
    rows = known.reindex(known.index.union(time)).interpolate("time").loc[time].dropna()
    rows["zwd"] += 0.0064 + np.random.default_rng(0).normal(0, 0.002, len(rows))  # 1 kg/m² more
    rows = rows.assign(ztd=rows.zhd + rows.zwd).loc["2016"]
    providers.files[m.ngl_path("LWX1", 2016)] = m.ngl_year("LWX1", LWX1, rows)
    providers.files[m.igra_path(STERLING)] = path.read_bytes()
    grid = data / "models/gpt3_5.grd"
    providers.files["/vmf.geo.tuwien.ac.at/codes/gpt3_5.grd"] = grid.read_bytes()

    call = ("fetch", "--sonde", 72403, "--gnss", "LWX1", "--start", 2016, "--end", 2016)
    call += ("--no-barometer",)
    assert cli(*call, "--gpt3", "-o", "data").status == 0
    status, _, err = cli("compare", "data", "-o", "data/out")
    assert status == 0, err
    for found in ("soundings", "GNSS delays", "station positions", "a geoid", "a climatology"):
        assert f"data has {found}" in err
    overall = json.loads(Path("data/out/summary.json").read_text())["overall"]
    assert overall["bias"] == pytest.approx(1, abs=0.15)
    assert len(pd.read_csv("data/out/pairs.csv")) > 0.9 * len(known.loc["2016"])
    assert Path("data/out/report.html").exists()
    assert cli("compare", "data", "--no-report", "-o", "data/out").status == 0

    providers.asked.clear()
    assert cli(*call, "--gpt3", "-o", "data").status == 0
    assert sum(asked.sent for asked in providers.asked) == 0
