"""Zenith delays from RINEX observations, and each mistake that RTKLIB would not report."""

import bz2
import gzip
import json
import os
import re
import shutil
import zipfile
from functools import cache

import hatanaka
import numpy as np
import pandas as pd
import pytest
import simulated_receiver as receiver

import pwv

FIRST, SECOND = "2021-04-28", "2021-04-29"
all_files = cache(receiver.all_files)


@pytest.fixture(autouse=True)
def program():
    if not (path := shutil.which("rnx2rtkp")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("RTKLIB's rnx2rtkp is not installed")
    return path


@pytest.fixture
def folder(write, tmp_path):
    """The simulated files, with some replaced, or left out if they are None."""

    def call(**changes):
        shutil.rmtree(tmp_path / "in", ignore_errors=True)
        for name, text in (
            all_files() | {k.replace("_", "."): v for k, v in changes.items()}
        ).items():
            if text is not None:
                write(f"in/{name}", text)
        return tmp_path / "in"

    return call


def millimetres_off(delays):
    return 1000 * (delays.ztd - receiver.truth_at(delays.time))


def assert_right(delays, rows):
    assert len(delays) == rows
    assert millimetres_off(delays).abs().max() < 4


def rms_against(delays, reference):
    both = delays.merge(pwv.read_delays(reference), on="time")
    assert len(both) > 280
    return 1000 * np.sqrt(np.mean((both.ztd_x - both.ztd_y) ** 2))


def test_the_simulated_delays_and_the_antennas_position_are_found(folder, warned):
    delays = pwv.ppp(folder())
    assert_right(delays, 720)
    assert np.sqrt(np.mean(millimetres_off(delays) ** 2)) < 1.5
    assert delays.time[0] == pd.Timestamp(f"{FIRST} 17:59:42Z")
    assert delays.height_ellipsoid.to_numpy() == pytest.approx(receiver.HEIGHT, abs=0.02)
    assert delays.latitude.to_numpy() == pytest.approx(receiver.LATITUDE, abs=1e-6)
    assert "2.4.3" in delays.attrs["rtklib"] or "EX" in delays.attrs["rtklib"]
    assert not warned.messages


def test_the_neighbouring_day_removes_the_jump_at_midnight(folder):
    together = pwv.ppp(folder())
    apart = pd.concat([pwv.ppp(folder(obs1_rnx=None)), pwv.ppp(folder(obs0_rnx=None))])
    jumps = [abs(np.diff(millimetres_off(own))[359]) for own in (together, apart)]
    assert jumps[0] < 1 < 3 < jumps[1]
    one_day = pwv.ppp(folder(), start=SECOND)
    assert one_day.ztd.tolist() == together.ztd[together.time >= SECOND].tolist()


def test_real_stations_agree_with_their_references(data, cli, tmp_path):
    folder, output = data / "receiver", tmp_path / "ztd.parquet"
    run = cli("ppp", folder / "2020", folder / "2016", "-o", output, "--json")
    assert json.loads(run.out)["unreadable"] == []
    delays = dict(list(pwv.read_delays(output).groupby("station")))
    for station, reference, limit in (
        ("ZIMM", "ztd_2016001_zimm.gz", 3.5),
        ("ALGO", "ztd_2016001_algo.gz", 3.0),
        ("ESBC00DNK", "esbc.csv", 2.5),
    ):
        assert rms_against(delays[station], folder / "expected" / reference) < limit
    iwv = pwv.retrieve(output, met=data / "models/gpt3_5.grd", only="ZIMM")
    assert iwv.usable.all()


def test_observations_every_five_minutes_keep_their_accuracy(data, write):
    folder = data / "receiver/2016"
    header, *epochs = re.split(
        rb"(?m)^(?= 16  1  1 )", gzip.decompress((folder / "zimm0010.16o.gz").read_bytes())
    )
    thinned = write("zimm0010.16o", header + b"".join(epochs[::10]))
    delays = pwv.ppp([thinned, *(path for path in folder.iterdir() if "16o" not in path.name)])
    assert rms_against(delays, data / "receiver/expected/ztd_2016001_zimm.gz") < 3.5


def test_files_as_people_keep_them(folder, write, tmp_path):
    expected, files = pwv.ppp(folder()), {name: text.encode() for name, text in all_files().items()}
    header, *epochs = re.split(rb"(?m)^(?=>)", files.pop("obs0.rnx"))
    for hour in range(6):
        hourly = header + b"".join(epochs[60 * hour : 60 * hour + 61])  # They overlap.
        write(f"a #1 %r/{hour}", bz2.compress(hourly.replace(b"\n", b"\r\n")))
    write("a #1 %r/copy.txt", b"\xef\xbb\xbf" + files["obs1.rnx"].rstrip())
    write("a #1 %r/day.crx.Z", hatanaka.compress(files.pop("obs1.rnx"), compression="Z"))
    write("a #1 %r/pole.erp", "version 2\n  MJD      Xpole   Ypole  UT1-UTC\n")
    with zipfile.ZipFile(tmp_path / "products.zip", "w") as archive:
        for number, content in enumerate(files.values()):
            archive.writestr(f"{9 - number}.gz", gzip.compress(content.replace(b"\n", b"\r\n")))
    found = pwv.ppp([tmp_path / "products.zip", tmp_path / "a #1 %r"], on_error="raise")
    pd.testing.assert_frame_equal(found, expected)


def test_dense_observations_are_thinned(folder):
    epochs = list(receiver.observation_epochs(15).values())[:720]
    delays = pwv.ppp(
        folder(obs0_rnx=receiver.observation_header() + "".join(epochs), obs1_rnx=None)
    )
    assert set(delays.time.diff().dropna().dt.total_seconds()) == {30}
    assert len(delays) == 360


def without_lines(name, pattern):
    return re.sub(rf"(?m)^{pattern}.*\n", "", all_files()[name])


def replaced(name, old, new):
    assert old in all_files()[name]
    return all_files()[name].replace(old, new)


def first_epochs(count, step=1):
    header, *epochs = re.split(r"(?m)^(?=>)", all_files()["obs0.rnx"])
    return header + "".join(epochs[:count:step])


REFUSED = {
    "an antenna that is not calibrated": (
        lambda: {"obs0_rnx": replaced("obs0.rnx", "INVENTED1 ", "INVENTED  ")},
        "the antenna INVENTED NONE is not calibrated",
    ),
    "a radome that is not calibrated": (
        lambda: {"obs0_rnx": replaced("obs0.rnx", "NONE", "DOME")},
        "give antenna='INVENTED1 NONE'",
    ),
    "no antenna": (
        lambda: {"obs0_rnx": replaced("obs0.rnx", receiver.ANTENNA, " " * 20)},
        "the header names no antenna",
    ),
    "no ANTEX file": (lambda: {"igs_atx": None}, "no ANTEX file"),
    "no satellites in it": (
        lambda: {"igs_atx": receiver.antenna_file([])},
        "of the GPS satellites",
    ),
    "relative calibrations": (
        lambda: {"igs_atx": replaced("igs.atx", "\nA   ", "\nR   ")},
        "calibrations are relative",
    ),
    "only broadcast orbits": (lambda: {"orbits0_sp3": None, "orbits1_sp3": None}, "no precise orb"),
    "broadcast orbits as SP3": (
        lambda: {"orbits0_sp3": replaced("orbits0.sp3", " FIT ", " BCT ")},
        "line 1: these are broadcast orbits",
    ),
    "predicted orbits": (
        lambda: {
            "orbits0_sp3": re.sub(
                r"(?m)^PG.*", r"\g<0>" + " " * 15 + "P   P", all_files()["orbits0.sp3"]
            )
        },
        "only predicted ones",
    ),
    "orbits of another day": (lambda: {"orbits0_sp3": None}, f"Those given are of {SECOND}"),
    "no clocks at all": (
        lambda: {"orbits0_sp3": receiver.orbit_file(0, False), "clocks0_clk": None},
        "satellite clocks do not cover",
    ),
    "no navigation file": (lambda: {"nav_rnx": None}, "no RINEX navigation file"),
    "one frequency": (
        lambda: {"obs0_rnx": replaced("obs0.rnx", "C2W L2W", "C5Q L5Q")},
        "on both L1 and L2",
    ),
    "a short session": (lambda: {"obs0_rnx": first_epochs(60)}, "only 60 minutes"),
    "sparse epochs": (lambda: {"obs0_rnx": first_epochs(360, 15)}, "900 s apart"),
    "nothing to solve": (
        lambda: {"obs0_rnx": re.sub(r"(?m)^(G\d\d)  2", r"\1  7", all_files()["obs0.rnx"])},
        "RTKLIB solved only",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_day_that_would_be_wrong_is_refused(folder, case):
    changes, message = REFUSED[case]
    with pytest.raises(pwv.ReadError, match=message):
        pwv.ppp(folder(obs1_rnx=None, **changes()))


def test_the_user_names_the_antenna(folder):
    files = folder(obs0_rnx=replaced("obs0.rnx", "NONE", "DOME"), obs1_rnx=None)
    assert_right(pwv.ppp(files, antenna="invented1"), 360)


def test_one_bad_day_loses_only_itself(folder, cli, tmp_path):
    files, output = folder(obs1_rnx=replaced("obs1.rnx", "NONE", "DOME")), tmp_path / "ztd.csv"
    run = cli("ppp", files, "-o", output)
    assert run.status == 3
    assert f"obs1.rnx: SIMU gets no delays on {SECOND}" in run.err
    assert_right(pwv.read_delays(output), 360)
    assert len(pwv.ppp(files).attrs["problems"]) == 1
    with pytest.raises(pwv.ReadError, match="not calibrated"):
        pwv.ppp(files, on_error="raise")


@pytest.mark.parametrize(("hours", "rows", "lost"), [("2[23]", 240, 120), ("20", 300, 60)])
def test_epochs_without_clocks_are_left_out(folder, warned, hours, rows, lost):
    clocks = without_lines("clocks0.clk", f"AS G.. +2021 04 28 {hours}")
    files = folder(clocks0_clk=clocks, orbits0_sp3=receiver.orbit_file(0, False), obs1_rnx=None)
    assert_right(pwv.ppp(files), rows)
    assert f"the satellite clocks do not cover {lost} epochs" in warned.text


def test_orbits_are_not_extrapolated(folder, warned):
    assert_right(pwv.ppp(folder(obs1_rnx=None, orbits1_sp3=None)), 346)
    assert "orbits do not cover 14 epochs between 23:46:00 and 23:59:00" in warned.text


def test_clocks_of_another_solution_are_not_used(folder, warned):
    foreign = receiver.clock_file(0, 30, error=5)
    assert_right(pwv.ppp(folder(a_clk=foreign, obs1_rnx=None)), 360)
    assert not warned.messages
    assert len(pwv.ppp(folder(clocks0_clk=foreign, obs1_rnx=None))) == 360
    assert "clocks0.clk: these clocks are of another solution" in warned.text


def test_a_satellite_without_calibration_is_not_used(folder):
    wrong_clock = re.sub(r"(?m)^(AS G0[1-3].*)E-04", r"\1E-03", all_files()["clocks0.clk"])
    calibrations = receiver.antenna_file(receiver.SATELLITES[3:])
    assert_right(pwv.ppp(folder(igs_atx=calibrations, clocks0_clk=wrong_clock)), 720)


def test_missing_ocean_loading_is_reported_and_given_loading_is_used(folder, warned):
    plain = pwv.ppp(folder(sea_blq=None, obs1_rnx=None))
    assert "SIMU: ocean tide loading is not corrected" in warned.text
    strong = all_files()["sea.blq"].replace(".00000", ".05000", 1)
    assert (pwv.ppp(folder(sea_blq=strong, obs1_rnx=None)).ztd - plain.ztd).abs().max() > 0.003


def test_a_damaged_epoch_and_a_moving_antenna_lose_only_their_epochs(folder, warned):
    header, *epochs = re.split(r"(?m)^(?=>)", all_files()["obs0.rnx"])
    epochs[0] = epochs[0].rpartition("G")[0]
    epochs[-10] = f">{'':30}2  0\n{epochs[-10]}"
    delays = pwv.ppp(folder(obs0_rnx=header + "".join(epochs), obs1_rnx=None))
    assert_right(delays, 349)
    assert "obs0.rnx, line 8: this epoch needs" in delays.attrs["problems"][0]
    assert "the antenna moves at 10 epochs" in warned.text


def test_an_antenna_that_is_changed_within_a_file(folder):
    header, *epochs = re.split(r"(?m)^(?=>)", all_files()["obs0.rnx"])
    change = f">{'':30}4  1\n{'2':20}{'UNKNOWN':40}ANT # / TYPE\n"
    text = "".join([header, *epochs[:240], change, *epochs[240:]])
    delays = pwv.ppp(folder(obs0_rnx=text, obs1_rnx=None))
    assert len(delays) == 240
    assert "UNKNOWN NONE is not calibrated" in delays.attrs["problems"][0]


def stand_in(write, commands):
    path = write("rnx2rtkp", f"#!/bin/sh\n{commands}\n")
    path.chmod(0o755)
    return path


@pytest.mark.skipif(os.name == "nt", reason="it needs a shell script")
def test_the_variants_of_rtklib(folder, write, program, tmp_path):
    files = folder(obs1_rnx=None)
    rename = f'{program} "$@"; cp "$2" {tmp_path}; sed -i "s/RTKLIB ver.2.4.3/%s/" "$4"'
    fork = pwv.ppp(files, rtklib=stand_in(write, rename % "rnx2rtkp ver.EX 2.5.0"))
    assert fork.attrs["rtklib"] == "rnx2rtkp ver.EX 2.5.0"
    # The fork accepts every value, so the last line of each name counts.
    settings = dict(
        line.split("=") for line in (tmp_path / "settings.conf").read_text().splitlines()
    )
    assert (settings["pos1-tidecorr"], settings["pos2-rejphase"]) == ("7", "30")
    with pytest.raises(pwv.PwvError, match="too old"):
        pwv.ppp(files, rtklib=stand_in(write, rename % "RTKLIB ver.2.4.2"))
    with pytest.raises(pwv.ReadError, match="failed with status 9: no memory"):
        pwv.ppp(files, rtklib=stand_in(write, "echo no memory >&2; exit 9"))


def test_without_rtklib_the_message_says_how_to_get_it(folder, cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    run = cli("ppp", folder())
    assert (run.status, "apt install rtklib" in run.err) == (1, True)


def test_other_commands_point_to_ppp(folder, cli):
    files = folder()
    for given in (files, files / "obs0.rnx", files / "orbits0.sp3"):
        run = cli("retrieve", given)
        assert (run.status, "`pwv ppp`" in run.err) == (1, True)
    found = pwv.inspect(files)
    assert set(found.status) == {"read"}
    assert {"SP3", "ANTEX", "BLQ", "RINEX clock", "RINEX navigation"} < set(found.format)


def test_a_clock_file_that_ends_early_is_named(folder, warned):
    clocks = without_lines("clocks0.clk", "AS G.. +2021 04 28 2[0-3]")
    assert len(pwv.ppp(folder(clocks0_clk=clocks, obs1_rnx=None))) == 360
    assert "clocks0.clk: these clocks cover only a part of 2021-04-28" in warned.text


def test_a_cut_antex_file_is_named(folder):
    with pytest.raises(pwv.ReadError, match=r"igs\.atx, line \d+: the file is cut off"):
        pwv.ppp(folder(igs_atx=all_files()["igs.atx"][:-200], obs1_rnx=None))
