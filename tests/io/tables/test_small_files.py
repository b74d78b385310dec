"""Small files that are read as one give what they give alone. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from samples import LEVELS

import pwv
from pwv.io.tables.layout import delimited

PROFILE = pd.DataFrame(LEVELS, columns=["pressure", "height", "temperature", "dpd"], dtype=float)


def day(number, **changed):
    time = pd.date_range("2021-06-01", periods=4, freq="6h") + pd.Timedelta(days=number)
    columns = {"time": time, "ztd": 2.4 + number / 1e3, "pressure": 990.0, "temperature": 288.0}
    return pd.DataFrame(columns | changed)


@pytest.mark.parametrize("seed", range(8))
def test_delays(seed, write, tmp_path):
    random, paths = np.random.default_rng(seed), []
    oddities = [{"ztd": 2400.0}, {"pressure": 99.1}, {"pressure": "x"}, {"temperature": 15.0}]
    for number in range(24):
        is_odd = seed > 1 and random.random() < 0.1
        text = day(number, **(random.choice(oddities) if is_odd else {})).to_csv(index=False)
        heading = f"# Latitude: {number}.5\n# Longitude: 15\n" * (seed % 2)
        paths.append(write(f"S{number:03}.csv", heading + text[: -1 if number % 3 else None]))
    readable = [path for path in paths if pwv.inspect(path).status[0] != "unreadable"]
    alone = [pwv.read_delays(path, on_error="skip") for path in readable]
    together = pwv.read_delays(tmp_path, on_error="skip")
    assert_frame_equal(together, pd.concat(alone, ignore_index=True))
    assert together.ztd.between(2.3, 2.5).all()


@pytest.mark.parametrize("has_heading", [False, True])
def test_soundings_keep_their_own_launch_and_scale(has_heading, write, tmp_path):
    for number in range(20):
        profile, time = (
            PROFILE.assign(rh=50.0).drop(columns="dpd"),
            f"2021-06-{number + 1:02} 12:00",
        )
        if number == 17:
            profile["temperature"] = 1.8 * profile.temperature + 32
        text = f"Launch time: {time}\nStation: A{number}\n{profile.to_csv(index=False)}"
        if not has_heading:
            text = profile.assign(time=time, station=f"A{number}").to_csv(index=False)
        write(f"{number:02}.csv", text)
    table = pwv.read_soundings(tmp_path).integrate()
    assert table.station.tolist() == [f"A{number}" for number in range(20)]
    assert table.time.dt.day.tolist() == list(range(1, 21))
    assert table.temperature.tolist() == pytest.approx([288.15] * 20)


def test_the_later_file_wins_and_is_named(write, tmp_path, warned):
    for name, ztd in (("A.1.csv", 2.3), ("A.2.csv", 2.4)):
        write(name, day(0, ztd=ztd).to_csv(index=False))
    assert pwv.read_delays(tmp_path).ztd.tolist() == [2.4] * 4
    assert "A.2.csv" in warned.text


def test_daily_files_show_each_other_the_order_of_their_dates(write, tmp_path):
    for number in range(15):
        write(f"A_{number:02}.csv", day(number).to_csv(index=False, date_format="%d/%m/%Y %H:%M"))
    assert set(pwv.read_delays(tmp_path).time.dt.month) == {6}


def test_a_folder_is_sorted_by_its_headers_and_parsed_once(write, tmp_path, monkeypatch):
    for number in range(30):
        write(f"A_{number:02}.csv", day(number).to_csv(index=False))
    write("stations.csv", "station,lat,lon,height\nA,48,15,200\n")
    parsed, split = [], delimited._split
    monkeypatch.setattr(delimited, "_split", lambda *a: parsed.append(a[0]) or split(*a))
    assert pwv.retrieve(tmp_path, threads=1).latitude.tolist() == [48] * 120
    assert b"".join(parsed).count(b"2021-") == 120 + 4  # and the first file, as the sample


def test_soundings_and_surface_readings_with_one_header_are_sorted_apart(write, tmp_path, caplog):
    columns = ["time", "pressure", "temperature", "rh"]
    write("A_1.csv", day(0, rh=50.0)[columns].to_csv(index=False))
    profile = PROFILE.assign(time="2021-06-01", rh=50.0, temperature=PROFILE.temperature + 273)
    write("A_2.csv", profile[columns].to_csv(index=False))
    write("A_3.csv", day(0)[["time", "ztd"]].to_csv(index=False))
    caplog.set_level("INFO", "pwv")
    pwv.retrieve(tmp_path)
    assert "soundings in 1 file: A_2.csv" in caplog.text
    assert "surface meteorology in 1 file: A_1.csv" in caplog.text
