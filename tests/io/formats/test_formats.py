"""Each format's small sample, as written, as re-saved, and as damaged."""

import re

import fuzz
import numpy as np
import oracle
import pandas as pd
import pytest
import samples
from helpers import RESAVED
from pandas.testing import assert_frame_equal
from samples import FILES

import pwv


def utc(*times):
    return [pd.Timestamp(time, tz="UTC") for time in times]


def of_kind(kind):
    return [name for name, (its_kind, _) in FILES.items() if its_kind == kind]


@pytest.mark.parametrize("name", of_kind("soundings"))
def test_soundings(name, write):
    t = np.array(samples.CELSIUS) + 273.15
    rh = 100 * oracle.saturation(t - samples.DEPRESSION) / oracle.saturation(t)
    zhd, _, tm, iwv = oracle.column(np.array(samples.PRESSURE), t, rh, 48.19, 200.0)
    stations = pd.DataFrame({"station": ["99001"], "latitude": [48.19], "longitude": [15.0]})
    row = pwv.read_soundings(write(name, FILES[name][1]), stations=stations).integrate().iloc[0]
    assert (row.station[-5:], row.latitude, row.height, row.pressure, row["flags"]) == (
        "99001",
        48.19,
        200,
        990,
        "",
    )
    assert (row.temperature, row.tm, row.iwv) == pytest.approx((288.15, tm, iwv), abs=0.05)
    assert row.zhd == pytest.approx(zhd, abs=5e-5)


@pytest.mark.parametrize("name", of_kind("delays"))
def test_delays(name, write):
    table = pwv.read_delays(write(name, FILES[name][1])).tail(2)
    assert list(table.time) == utc("2021-06-01 00:00", "2021-06-01 01:00")
    assert list(table.ztd) == pytest.approx([2.40, 2.41])
    assert table.station.str.startswith("ABCD").all()
    if name not in ("ztd_abcd", "ABCDhr_2021.plt"):
        assert list(table.ztd_sigma) == pytest.approx([0.0015, 0.0016])
    if "pressure" in table:
        assert (table.pressure.iloc[0], table.temperature.iloc[0]) == pytest.approx(
            (990, 288.2), abs=0.06
        )
    if "latitude" in table:
        assert (table.latitude.iloc[0], table.longitude.iloc[0]) == pytest.approx(
            (48.19, 15), abs=0.02
        )


@pytest.mark.parametrize("name", of_kind("met"))
def test_met(name, write):
    table = pwv.read_met(write(name, FILES[name][1]))
    assert table.time[0] == utc("2021-06-01")[0]
    assert list(table.temperature) == pytest.approx([288.15, 289.15])
    assert table.relative_humidity[0] == pytest.approx(71, abs=1.1)
    if "sea_level_pressure" in table:
        assert table.pressure.isna().all()
        assert list(table.sea_level_pressure) == [1013.7, 1014.1]
    else:
        assert list(table.pressure) == [990, 990.5]


def test_cartesian_positions_by_closed_form(write):
    latitude, longitude, height = np.radians(-33.5), np.radians(-70.25), 612.0
    normal = 6378137 / np.sqrt(1 - 0.00669438002 * np.sin(latitude) ** 2)
    x, y = (normal + height) * np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)])
    z = (normal * (1 - 0.00669438002) + height) * np.sin(latitude)
    row = pwv.read_stations(
        write("a.CRD", samples.CRD.replace(samples.XYZ, f"{x:.4f} {y:.4f} {z:.4f}"))
    ).iloc[0]
    assert (row.latitude, row.longitude) == pytest.approx((-33.5, -70.25), abs=1e-8)
    assert row.height_ellipsoid == pytest.approx(612, abs=1e-3)
    assert np.isnan(row.height)


@pytest.mark.parametrize(
    ("hour", "release", "time", "launch", "flags"),
    [
        (0, 2315, "06-02 00:00", "06-01 23:15", ""),
        (23, 10, "06-02 23:00", "06-03 00:10", ""),
        (12, 1199, "06-02 12:00", "06-02 11:00", ""),
        (99, 1499, "06-02 14:00", "06-02 14:00", ""),
        (99, 1430, "06-02 14:30", "06-02 14:30", ""),
        (99, 9999, "06-02 00:00", None, "hour_unknown"),
    ],
)
def test_igra_times(hour, release, time, launch, flags, write):
    row = pwv.read_soundings(write("a", samples.igra(2, hour, release))).integrate().iloc[0]
    assert (row.time, row["flags"]) == (utc(f"2021-{time}")[0], flags)
    assert row.launch_time == utc(f"2021-{launch}")[0] if launch else pd.isna(row.launch_time)


def test_igra_surface_and_humidity(write):
    lines = samples.igra().splitlines(keepends=True)
    variants = {
        "surface_unmarked": "20" + lines[1][2:],
        "no_surface": lines[1][:22] + "-9999" + lines[1][27:],
        "": lines[1][:16] + "-9999" + lines[1][21:28] + "  770 -8888" + lines[1][39:],
    }
    whole = pwv.read_soundings(write("a", "".join(lines))).integrate().iloc[0]
    for flags, surface in variants.items():
        row = (
            pwv.read_soundings(write("a", "".join([lines[0], surface, *lines[2:]])))
            .integrate()
            .iloc[0]
        )
        assert row["flags"] == flags
    assert (row.height, row.iwv) == (pytest.approx(200, abs=10), pytest.approx(whole.iwv, abs=0.01))


@pytest.mark.parametrize("name", FILES)
def test_resaved_files_read_the_same(name, write):
    kind, content = FILES[name]
    expected = samples.read(kind, write(name, content))
    for resave in RESAVED.values():
        assert_frame_equal(samples.read(kind, write(name, resave(content))), expected)


@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith(".csv")])
def test_a_cut_never_changes_a_value(name, write):
    """What is read of a cut file is in the whole one. CSV cannot show a cut in its last cell."""
    kind, content = FILES[name]
    whole = samples.read(kind, write(name, content))
    for size in range(len(content) // 2, len(content), 3):
        try:
            part = samples.read(kind, write(name, content[:size]))
        except pwv.PwvError:
            continue
        if kind == "soundings":
            part = part[part.usable & (part["flags"] == whole["flags"][: len(part)])]
            assert list(part.iwv) == pytest.approx(list(whole.iwv[part.index]), abs=0.1), size
        else:
            numbers = part.select_dtypes(float)
            assert ((numbers == whole.loc[part.index, numbers.columns]) | numbers.isna()).all(
                axis=None
            ), size


@pytest.mark.parametrize(
    ("name", "old", "new", "line", "left"),
    [
        ("igra.txt", " 85000B", " 85O00B", 5, 2),
        ("igra.txt", " 99000B", " 99O00B", 2, 2),
        ("igra.txt", "#XXM00099001 2021 06 02", "XXXM00099001 2021 06 02", 11, 2),
        ("igra.txt", "2021 06 02", "2021 06 31", 11, 2),
        ("igra.txt", "    9 ncdc", "   10 ncdc", 1, 2),
        ("wyoming.txt", "  850.0", "  85x.0", 10, 1),
        ("wyoming.txt", "  850.0", "  80.0", 10, 1),
        ("wyoming.txt", "Observations at 00Z 02", "Observ", 25, 1),
        ("v1.tro", "2400.0", "24x0.0", 10, 1),
        ("v1.tro", "21:152:03600", "21:400:03600", 11, 1),
        ("v1.tro", "-TROP/SOLUTION\n%=ENDTRO\n", "", 12, 2),
        ("ABCDhr_2021.plt", " 2410.0", " 24?0.0", 2, 1),
        ("cost.dat", "2400.0", "24#0.0", 14, 2),
        ("a.TRP", " 0.00150", "", 5, 1),
        ("abcd.rnx", "   16.0", "   1x.0", 8, 1),
    ],
)
def test_damage_names_file_line_and_cause(name, old, new, line, left, write):
    kind, content = FILES[name]
    path = write(name, content.replace(old, new, 1))
    with pytest.raises(pwv.ReadError, match=re.escape(f"{name}, line {line}: ")):
        samples.read(kind, path)
    table = samples.read(kind, path, on_error="skip")
    assert (table.usable.sum() if kind == "soundings" else len(table)) == left


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a", "", "empty"),
        ("a", "<html>Can't get 99001 XXX Observations at 00Z 01 Jun 2021.", "no data"),
        ("renamed.plt", samples.SUOMINET, "station and year"),
        ("a.tdp", samples.TDP.split("\n", 1)[1], "no dry delay"),
        ("a", samples.SINEX_1.replace("TROTOT", "TROXXX"), "no total delay"),
        ("a", samples.RINEX, "holds surface meteorology"),
    ],
)
def test_refusals_give_the_true_reason(name, content, words, write):
    with pytest.raises(pwv.ReadError, match=words):
        (pwv.read_soundings if words == "no data" else pwv.read_delays)(write(name, content))


def test_ngl_writes_what_its_comment_says(write):
    text = samples.SINEX_1.replace(
        "TGNTOT STDDEV TROTOT STDDEV", "TRODRY TROWET STDDEV TGETOT"
    ).replace(
        "+TROP/SOLUTION\n",
        "+TROP/SOLUTION\n*SITE ___EPOCH____ TGETOT _SIG TROTOT _SIG WVAPOR OTHER\n",
    )
    assert list(pwv.read_delays(write("a", text)).ztd) == [2.4, 2.41]


def test_overlaps_take_the_later_file_whatever_its_formal_error(write):
    better = samples.SINEX_1.replace("2410.0    1.6", "2415.0    0.9").replace("2400.0", "2399.0")
    paths = [
        write("b", better),
        write("a", samples.SINEX_1),
        write("c", samples.SINEX_2.replace("  1.5  9", "  2.5  9")),
    ]
    table = pwv.read_delays(paths)
    assert (list(table.station), list(table.ztd)) == (["ABCD00XXX"] * 2, [2.4, 2.41])
    assert list(pwv.read_delays(paths[::-1]).ztd) == [2.399, 2.415]


def test_two_long_ids_stay_apart(write):
    paths = [write("a", samples.SINEX_2), write("b", samples.SINEX_2.replace("00XXX", "00YYY"))]
    assert list(pwv.read_delays(paths).station.unique()) == ["ABCD00XXX", "ABCD00YYY"]


def test_filters_slices_and_batches(simulated):
    everything = pwv.read_soundings(simulated / "sonde")
    some = pwv.read_soundings(simulated / "sonde", only="00002", start="2020-03", end="2020-03")
    assert (len(everything), len(some)) == (4 * 366, 62)
    assert_frame_equal(some.integrate(), everything[852:914].integrate())
    assert_frame_equal(
        pwv.read_soundings(some.levels).integrate()[["time", "iwv"]],
        some.integrate()[["time", "iwv"]],
    )
    assert sum(map(len, pwv.iter_soundings(simulated / "sonde"))) == len(everything)


def test_a_large_file_reads_the_same_on_threads(simulated, write):
    text = b"".join(path.read_bytes() for path in sorted((simulated / "sonde").iterdir())) * 2
    lines = text.split(b"\n")
    lines[200_005] = b"garbage"
    path = write("large", b"\n".join(lines))
    one, two = (pwv.read_soundings(path, threads=n, on_error="skip") for n in (1, 2))
    assert_frame_equal(one.integrate(), two.integrate())
    assert [problem.line for problem in one.problems + two.problems] == [200_006] * 2


def test_small_files_keep_their_order_and_their_faults(write):
    texts = [samples.igra(1).rstrip(), samples.wyoming(2), samples.igra(3) + samples.igra(4)]
    paths = [write(f"{number}", text) for number, text in enumerate(texts)]
    assert list(pwv.read_soundings(paths).metadata.time.dt.day) == [1, 2, 3, 4]
    found = pwv.read_soundings([write("cut", samples.igra(5)[:-83]), *paths], on_error="skip")
    assert [(problem.path[-3:], problem.line) for problem in found.problems] == [("cut", 9)]
    assert list(found.integrate().usable) == [False, True, True, True, True]


def test_small_delay_files_keep_their_own_sites(write):
    moved = samples.SINEX_2.replace(":152:", ":153:").replace("48.190000", "48.200000")
    table = pwv.read_delays([write("a", samples.SINEX_2), write("b", moved)])
    assert list(table.latitude) == [48.19, 48.19, 48.2, 48.2]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_random_damage_raises_only_pwv_errors():
    assert fuzz.fuzz(300, seed=1) == 300


@pytest.mark.parametrize(
    ("marker", "name", "station"),
    [
        ("Bad Koetzting", "wtzr1520.21m", "WTZR"),
        ("ZIMMERWALD", "ZIM200CHE_R_20211520000_01D_30S_MM.rnx", "ZIM200CHE"),
        ("ALGO ALGONQUIN PARK", "wtzr1520.21m", "ALGO"),
    ],
)
def test_a_rinex_marker_named_in_words(marker, name, station, write):
    text = samples.RINEX.replace(f"{'abcd':60}", f"{marker:60}")
    assert set(pwv.read_met(write(name, text)).station) == {station}


def test_the_two_passes_of_rtklib_are_combined(write):
    forward = [(18, 2.40, 0.004), (48, 2.41, 0.002)]
    backward = [(48, 2.42, 0.002), (18, 2.43, 0.002)]
    lines = [
        f"$TROP,2160,{172800 + s}.000,6,1,{ztd},{sigma}\n" for s, ztd, sigma in forward + backward
    ]
    table = pwv.read_delays(write("abcd1520.pos.stat", "".join(lines)))
    assert table.ztd.tolist() == pytest.approx([(2.40 + 4 * 2.43) / 5, 2.415])
    assert table.ztd_sigma.tolist() == [0.002, 0.002]
