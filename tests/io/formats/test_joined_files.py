"""Many records that are parsed in one call give what each gives alone."""

import gzip
import shutil

import pandas as pd
import pytest

import pwv


def test_a_folder_of_rinex_files_equals_its_files(data, tmp_path):
    for path in (data / "met/rinex-met").glob("v[23]/*.*"):
        content = path.read_bytes()
        content = gzip.decompress(content) if path.suffix == ".gz" else content
        (tmp_path / path.name.removesuffix(".gz")).write_bytes(content)
    alone = pd.concat(map(pwv.read_met, tmp_path.iterdir())).sort_values(["station", "time"])
    together = pwv.read_met(tmp_path)
    pd.testing.assert_frame_equal(together, alone.reset_index(drop=True), check_like=True)
    assert together.station.nunique() == 9


def test_a_folder_of_wyoming_pages_equals_its_files(data, tmp_path):
    for path in (data / "soundings/wyoming-text").glob("94*.txt"):
        shutil.copy(path, tmp_path)
    alone = pd.concat(pwv.read_soundings(path).levels for path in sorted(tmp_path.iterdir()))
    together = pwv.read_soundings(tmp_path).levels
    assert together.sounding.nunique() == 5
    pd.testing.assert_frame_equal(
        together.drop(columns="sounding"), alone.drop(columns="sounding").reset_index(drop=True)
    )


def cost_block(station, hours):
    header = [
        "COST-716 V2.2a           E-GVAP                   OPER",
        f"{station} XXXXXXXXX           Invented",
        "RECEIVER                 ANTENNA",
        "   50.000000   10.000000     148.000     100.000       0.000",
        f"01-FEB-2021 {hours[0]:02d}:00:00     02-FEB-2021 05:00:00",
        "TEST                     PROGRAM",
        "   60   60  360",
        "00000075",
        f"{len(hours):4d}",
    ]
    samples = [f"{hour:3d}  0  0 FFFFFFFF 2400.0    2.0\n   0" for hour in hours]
    return "\n".join([*header, *samples, "-" * 100, ""])


def test_each_cost_station_passes_midnight_by_itself(tmp_path):
    blocks = [cost_block("AAAA", [23, 0]), cost_block("BBBB", [5]), cost_block("CCCC", [22, 1])]
    blocks[0] = blocks[0].replace("AAAA ", "AAAA\N{NO-BREAK SPACE}")
    (path := tmp_path / "cost.dat").write_text("".join(blocks))
    days_and_hours = [(time.day, time.hour) for time in pwv.read_delays(path).time]
    assert days_and_hours == [(1, 23), (2, 0), (1, 5), (1, 22), (2, 1)]
    path.write_text(
        "".join(blocks).replace("  1  0  0 FFFFFFFF 2400.0", "  1  0  0 FFFFFFFF 24x0.0")
    )
    with pytest.raises(pwv.ReadError, match=r"cost.dat(:|, line )38"):
        pwv.read_delays(path)
    assert len(pwv.read_delays(path, only="AAAA")) == 2
