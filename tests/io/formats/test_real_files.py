"""Every real file against its own text, and the producers' reference values."""

import gzip
import os
import re
import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pytest
import samples
from helpers import RESAVED
from pandas.testing import assert_frame_equal

import pwv
from pwv.analysis.retrieval.gpt3 import gpt3
from pwv.data.ragged import Ragged
from pwv.io.context.log import Log
from pwv.io.context.options import ReadOptions
from pwv.io.reading.gather import gather

REFUSED = {
    "gipsy_tdp": "no dry delay",
    "siphon_no_data.txt": "no data",
    "siphon_no_data.html": "no data",
    "UIL_1980051900_raw.dat": "no data",
}


def text_of(path):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            return archive.read(archive.namelist()[0]).decode()
    return (
        gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    ).decode("latin-1")


def files(data, pattern):
    found = [
        path for path in sorted(data.glob(pattern)) if path.is_file() and path.name not in REFUSED
    ]
    assert found
    return found


def test_every_file_is_read_or_refused_for_the_true_reason(data):
    table = pwv.inspect([data / name for name in ("soundings", "delays", "met", "central-europe")])
    refused = table[table.status != "read"]
    assert {os.path.basename(path) for path in refused.path} == set(REFUSED)
    assert all(REFUSED[os.path.basename(row.path)] in row.problems for row in refused.itertuples())
    assert (table.rows[table.status == "read"] > 0).all()


@pytest.mark.parametrize("kind", ["soundings", "delays", "met"])
def test_resaved_text_reads_the_same(kind, data, write):
    for path in files(data, f"{kind}/*/**/*"):
        if path.parent.name in ("arm", "bufr", "gruan") or path.stat().st_size > 500_000:
            continue
        text = text_of(path).replace("\r\n", "\n")
        expected = samples.read(kind, path)
        for name in ("CRLF", "mark", "stripped", "no last newline"):
            assert_frame_equal(
                samples.read(kind, write(path.name, RESAVED[name](text))),
                expected,
                obj=f"{path.name} {name}",
            )


def test_igra_levels(data):
    for path in files(data, "soundings/igra2/*"):
        lines = [line for line in text_of(path).splitlines() if line[0] != "#"]
        raw = np.array(
            [
                [int(line[a:b]) for a, b in ((9, 15), (22, 27), (34, 39), (16, 21))]
                for line in lines
            ],
            float,
        )
        raw[raw <= -8888] = np.nan
        raw = raw[~np.isnan(raw[:, 0] + raw[:, 1])]
        levels = pwv.read_soundings(path).levels
        np.testing.assert_allclose(
            levels[["pressure", "temperature", "geopotential_height"]],
            raw[:, [0, 1, 3]] / [100, 10, 1] + [0, 273.15, 0],
        )
        known = ~np.isnan(raw[:, 2])
        np.testing.assert_allclose(
            (levels.temperature - levels.dewpoint)[known], raw[known, 2] / 10, atol=0.01
        )


def test_igras_own_water_to_500_hpa(data):
    differences = []
    for path in files(data, "soundings/igra2-derived/*"):
        own = (
            np.array([int(line[37:43]) for line in text_of(path).splitlines() if line[0] == "#"])
            / 100
        )
        table = pwv.read_soundings(path).integrate(top=500)
        differences += list((table.iwv - own)[table.usable & (own > 0)])
    assert len(differences) > 200
    assert np.median(np.abs(differences)) < 0.25


def test_wyoming_levels(data):
    for path in files(data, "soundings/wyoming-text/*"):
        rows = [
            line
            for line in text_of(path).splitlines()
            if re.match(r" *\d+\.\d ", line) and line[14:21].strip()
        ]
        levels = pwv.read_soundings(path).levels
        np.testing.assert_allclose(
            levels[["pressure", "temperature"]],
            [[float(r[:7]), float(r[14:21]) + 273.15] for r in rows],
        )
    for path in files(data, "soundings/wyoming-csv/*"):
        raw, soundings = (
            pd.read_csv(path, skipinitialspace=True).dropna(subset="temperature_C"),
            pwv.read_soundings(path),
        )
        np.testing.assert_allclose(
            np.sort(soundings.levels.temperature), np.sort(raw["temperature_C"]) + 273.15
        )
        assert soundings.metadata.launch_time[0] == pd.Timestamp(raw["time"].iloc[0], tz="UTC")


def test_wyomings_own_water(data):
    own = [
        v
        for p in files(data, "tucson/sonde/2018/*")
        for v in re.findall(r"entire sounding: (\S+)", text_of(p))
    ]
    lower = 100 * (
        1 - pwv.read_soundings(data / "tucson/sonde/2018").integrate().iwv / np.array(own, float)
    )
    assert lower.median() == pytest.approx(0.5, abs=0.15)
    assert lower.between(0.05, 1.2).mean() > 0.97


def test_gruans_own_water(data):
    for path in files(data, "soundings/gruan/*"):
        with netCDF4.Dataset(path) as dataset:
            own = next(
                dataset.getncattr(n)
                for n in dataset.ncattrs()
                if n.endswith("PrecipitableWaterColumn")
            )
        row = pwv.read_soundings(path).integrate().iloc[0]
        assert (row.usable, row.station, row.iwv) == (
            True,
            "10393",
            pytest.approx(float(own.split()[0]), abs=0.1),
        )


def test_arm_and_known_bad_soundings(data):
    paths = files(data, "soundings/arm/*")
    assert list(pwv.read_soundings(paths).integrate()["flags"]) == [
        "",
        "too_few_levels",
        "",
        "humidity_ends_low",
    ]
    with netCDF4.Dataset(paths[0]) as dataset:
        np.testing.assert_allclose(
            pwv.read_soundings(paths[0]).levels.temperature, dataset["tdry"][:] + 273.15, atol=1e-4
        )
    assert (
        not pwv.read_soundings(data / "soundings/wyoming-text/siphon_high_alt_sounding.html")
        .integrate()
        .usable[0]
    )
    assert (
        not pwv.read_soundings(data / "tucson/sonde/2014", start="2014-03-19").integrate().usable[0]
    )


def test_bufr(data, write):
    import eccodes

    for name, key, scale in (
        ("temp_small", "nonCoordinateGeopotential", 9.80665),
        ("temp_hires", "nonCoordinateGeopotentialHeight", 1),
    ):
        with open(path := data / f"soundings/bufr/{name}.bufr", "rb") as file:
            message = eccodes.codes_bufr_new_from_file(file)
        eccodes.codes_set(message, "unpack", 1)
        p, t, z = (eccodes.codes_get_array(message, k) for k in ("pressure", "airTemperature", key))
        eccodes.codes_release(message)
        levels = pwv.read_soundings(path)[0].levels
        np.testing.assert_allclose(levels[["pressure", "temperature"]], np.c_[p / 100, t][t > 0])
        assert levels.geopotential_height[0] == pytest.approx(z[t > 0][0] / scale)
    with pytest.raises(pwv.ReadError, match="message 1 is truncated"):
        pwv.read_soundings(write("cut", path.read_bytes()[:5000]))


@pytest.mark.parametrize(
    "pattern", ["soundings/arm/bnf*", "soundings/gruan/*RS41*", "soundings/gruan/*2011*"]
)
def test_cut_netcdf_is_refused(pattern, data, write):
    with pytest.raises(pwv.ReadError, match="truncated"):
        pwv.read_soundings(write("a.nc", files(data, pattern)[0].read_bytes()[:-500]))


DELAYS = {
    "sinex-*/**/*": (r"^ \S+ +\d+:\d{3}:\d{5} +(\d+\.\d) +\d+\.\d (?!.* G\d\d )", 1000),
    "suominet/*": (r"^ *\S+ +\S+ +\S+ +(\S+)", 1000),
    "cost716/*": (r"FFFFFFFF (\S+)", 1000),
    "bernese-trp/*": (r" A    2\d{3} .{40}\S+ +\S+ +\S+ +(\S+)", 1),
    "pride-ztd/*": (r" (\d\.\d{6}) +(\d\.\d{6}) +(-?\d\.\d{6})\s*$", 1),
    "gipsy-tdp/*": (r"(?s)(\S+) +\S+ \S+WetZ.*?(\S+) +\S+ \S+DryZ", 1),
}


@pytest.mark.parametrize("pattern", DELAYS)
def test_delays(pattern, data):
    for path in files(data, f"delays/{pattern}"):
        raw = np.array(re.findall(DELAYS[pattern][0], text_of(path), re.MULTILINE), float)
        raw = raw.reshape(len(raw), -1).sum(axis=1) / DELAYS[pattern][1]
        np.testing.assert_allclose(
            np.sort(pwv.read_delays(path).ztd), np.sort(raw), err_msg=path.name
        )


def test_the_epn_weekly_units_line_is_not_believed(data):
    row = pwv.read_delays(files(data, "delays/sinex-tro-v2/eur*")).iloc[0]
    assert (row.ztd_sigma, row.tm, row.iwv) == (0.0055, 266.1, 8.031)
    assert row.height == pytest.approx(9.068 + 0.995)  # the marker and the eccentricity


def test_ngl_reference(data):
    assert pwv.retrieve(data / "delays/sinex-tro-v1/ngl").iwv[0] == pytest.approx(59.91, abs=0.005)


def test_met(data):
    for path in files(data, "met/rinex-met/*/*"):
        header, _, body = text_of(path).partition("END OF HEADER")
        types = re.search(r"\d+(.*)# / TYPES", header)[1].split()
        rows = [line.split()[6:] for line in body.splitlines() if line.strip()]
        raw = np.array([(row + ["nan"] * 9)[: len(types)] for row in rows], float)
        raw[raw <= -999] = np.nan
        expected = raw[:, [types.index(name) for name in ("PR", "TD", "HR")]] + [0, 273.15, 0]
        np.testing.assert_allclose(
            pwv.read_met(path)[["pressure", "temperature", "relative_humidity"]],
            expected,
            err_msg=path.name,
        )
    for path in files(data, "met/isd-lite/*"):
        raw = pd.read_csv(path, sep=r"\s+", header=None, na_values=-9999) / 10
        np.testing.assert_allclose(
            pwv.read_met(path)[["temperature", "sea_level_pressure"]], raw[[4, 6]] + [273.15, 0]
        )
    for path in files(data, "models/*.vmf?_g"):
        raw = pd.read_csv(path, sep=r"\s+", header=None).sort_values([0, 1])
        np.testing.assert_allclose(
            pwv.read_met(path).pressure, raw[7 if "vmf1" in path.name else 6]
        )


def test_gpt3_reference(data):
    grid = gather(data / "models/gpt3_5.grd", ("climatology",), ReadOptions(), Log())[
        "climatology"
    ][0]
    found = gpt3(
        grid,
        np.array([[48.20, 16.37, np.nan, 156]]),
        Ragged([1]),
        np.array(["2012-08-02"], "datetime64[s]"),
    )
    expected = {
        "pressure": 1002.577,
        "temperature": 295.210,
        "vapour_pressure": 16.677,
        "tm": 281.065,
        "decrease": 2.6977,
    }
    assert {name: values[0] for name, values in found.items()} == pytest.approx(expected, abs=0.006)


def test_gpt3_only_when_named(data):
    delays = data / "delays/sinex-tro-v2/cod0epnfin_2024014_tro_slice.tro"
    assert set(pwv.retrieve(delays, met=data / "models").met_source) == {"vmf3", ""}
    table = pwv.retrieve(delays, met=data / "models/gpt3_5.grd")
    assert (set(table.met_source), table.iwv_sigma.min() > 2.5) == ({"gpt3"}, True)


def test_egm96_reference(data):
    sites = pd.DataFrame(
        {
            "station": ["WTZR", "ONSA"],
            "lat": [49.144199, 57.395302],
            "lon": [12.878914, 11.925521],
            "height": 0.0,
        }
    )
    assert list(
        pwv.read_stations(sites, geoid=data / "models/egm96_15.gtx").height_ellipsoid
    ) == pytest.approx([46.81, 36.55], abs=0.006)


def test_minute_60_of_old_pride_files(data):
    table = pwv.read_delays(data / "receiver/expected/ztd_2016001_zimm.gz")
    assert set(table.time.diff().dt.total_seconds()[1:]) == {30}
