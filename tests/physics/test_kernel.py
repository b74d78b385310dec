"""The integrals against closed forms and an independent calculation."""

import os
import subprocess
import sys

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pwv
from pwv.physics.arrays import make_profiles
from pwv.physics.humidity import saturation_pressure, to_dewpoint

seeds = st.integers(0, 2**32)
SITE = {"latitude": 45.0, "surface_height": 0.0}


def assert_matches(column, expected):
    for found, wanted, tolerance in zip(
        (column.zhd, column.zwd, column.tm, column.iwv),
        expected,
        (2e-5, 6.5e-5, 0.03, 0.01),
        strict=True,
    ):
        assert found == pytest.approx(wanted, abs=tolerance)


@pytest.mark.parametrize(
    ("low", "high", "tolerance"), [(265, 310, 2e-5), (230, 330, 6e-4), (200, 230, 3e-3)]
)
def test_saturation_follows_murphy_and_koop(low, high, tolerance):
    t = np.linspace(low, high, 501)
    assert_allclose(saturation_pressure(t), oracle.saturation(t), rtol=tolerance)


@given(seeds, st.integers(9, 120), st.floats(-90, 90))
def test_agrees_with_a_fine_integral(seed, levels, latitude):
    p, t, rh = oracle.random_profile(np.random.default_rng(seed), levels)
    column = pwv.integrate(p, t, relative_humidity=rh, latitude=latitude, surface_height=300)
    zhd, zwd, tm, iwv = oracle.column(p, t, rh, latitude, 300.0)
    thick = 1 + 400 / levels**2  # a layer of 150 hPa is less exact than one of 20
    assert column.zhd == pytest.approx(zhd, abs=4e-5 * thick)
    assert column.iwv == pytest.approx(iwv, rel=6e-4 * thick, abs=1e-3)
    assert column.zwd == pytest.approx(zwd, rel=6e-4 * thick, abs=1e-5)
    assert column.tm == pytest.approx(tm, abs=0.02 * thick)
    assert column.ztd == column.zhd + column.zwd


@pytest.mark.parametrize("method", ["pressure", "height"])
def test_isothermal_atmosphere_converges(method):
    """q falls as p³, so IWV is q0 p0 / 4g, with g a quarter of a scale height up."""
    exact = 0.006 * 1e5 / 4 / oracle.gravity(45, oracle.RD * 285 / 9.8 / 4)
    errors = []
    for levels in (20, 80, 320):
        p = np.geomspace(1000, 5, levels)
        column = pwv.integrate(
            p,
            np.full(levels, 285.0),
            specific_humidity=0.006 * (p / 1000) ** 3,
            method=method,
            **SITE,
        )
        assert column.tm == pytest.approx(285)
        errors.append(abs(column.iwv / exact - 1))
    assert errors[0] > 10 * errors[1] > 40 * errors[2]
    assert errors[2] < 1e-3  # compressibility keeps the height method this far off
    assert column.zhd == pytest.approx(oracle.saastamoinen(1000, 45, 0), abs=0.002)


def test_constant_lapse_rate_converges():
    """With T ~ p^k and q ~ p^n, Tm is T0 (n + 1 - k) / (n + 1)."""
    errors = []
    for levels in (10, 40, 160):
        p = np.linspace(1000, 50, levels)
        column = pwv.integrate(
            p, 295 * (p / 1000) ** 0.17, specific_humidity=0.01 * (p / 1000) ** 4, **SITE
        )
        errors.append(abs(column.tm - 295 * (5 - 0.17) / 5))
    assert errors[0] > errors[1] > errors[2] or errors[1] < 0.005
    assert errors[2] < 0.005


@given(seeds)
def test_every_humidity_gives_the_same_column(seed):
    p, t, _ = oracle.random_profile(random := np.random.default_rng(seed))
    dewpoint = t - random.uniform(0, 15, len(t))
    e = oracle.saturation(dewpoint)
    kinds = {
        "dewpoint": dewpoint,
        "relative_humidity": 100 * e / oracle.saturation(t),
        "specific_humidity": 0.62198 * e / (p - 0.37802 * e),
    }
    expected = pwv.integrate(p, t, vapour_pressure=e, **SITE)
    for kind, values in kinds.items():
        assert pwv.integrate(p, t, **{kind: values}, **SITE).iwv == pytest.approx(
            expected.iwv, rel=4e-4
        )


@given(seeds, st.floats(600, 840), st.floats(100, 550))
def test_bottom_and_top(seed, bottom, top):
    p, t, rh = oracle.random_profile(np.random.default_rng(seed))
    ground = 8400 * np.log(1013 / p[0])

    def column(**ends):
        return pwv.integrate(p, t, relative_humidity=rh, latitude=45, surface_height=ground, **ends)

    height = ground + 29.3 * t[p > bottom].mean() * np.log(p[0] / bottom)
    assert_matches(column(bottom=bottom, top=top), oracle.column(p, t, rh, 45, height, bottom, top))
    lower, upper, whole = column(top=bottom), column(bottom=bottom), column()
    assert lower.iwv + upper.iwv == pytest.approx(whole.iwv, rel=2e-4)
    assert lower.zhd + upper.zhd == pytest.approx(whole.zhd, abs=2e-5)


@given(seeds, st.sampled_from(["pressure", "height"]))
def test_a_profile_is_independent_of_its_batch(seed, method):
    random = np.random.default_rng(seed)
    profiles = [oracle.random_profile(random, n) for n in random.integers(2, 50, 6)]
    profiles[1][2][::3] = np.nan
    profiles[2][1][0] = -9999
    p, t, rh = (np.concatenate(arrays) for arrays in zip(*profiles, strict=True))
    offsets = np.cumsum([0] + [len(profile[0]) for profile in profiles])
    padded = np.full((3, 6, 50), np.nan)
    for row, profile in enumerate(profiles):
        padded[:, row, : len(profile[0])] = profile
    ragged = pwv.integrate(p, t, relative_humidity=rh, offsets=offsets, method=method, **SITE)
    square = pwv.integrate(padded[0], padded[1], relative_humidity=padded[2], method=method, **SITE)
    assert_array_equal(ragged, square)
    for row in (0, 3, 4, 5):
        p, t, rh = (array[::-1] for array in profiles[row])
        assert_array_equal(
            pwv.integrate(p, t, relative_humidity=rh, method=method, **SITE),
            np.array(ragged)[:, row],
        )


def test_threads_do_not_change_a_bit():
    random = np.random.default_rng(0)
    p, t, rh = np.stack([oracle.random_profile(random) for _ in range(6000)], axis=1)
    one, many = (pwv.integrate(p, t, relative_humidity=rh, threads=n, **SITE) for n in (1, 5))
    assert_array_equal(one, many)


BUILD = """
import sys, numpy as np, oracle, pwv
random = np.random.default_rng(0)
rows = []
for levels in range(2, 130):
    p, t, rh = oracle.random_profile(random, levels)
    for method in ("pressure", "height"):
        rows.append(pwv.integrate(p, t, dewpoint=t - rh / 5, latitude=10, method=method))
np.save(sys.argv[1], np.array(rows, float))
"""


def run_with(build, *arguments):
    environment = os.environ | {"PWV_SIMD": build, "PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.run(
        [sys.executable, *map(str, arguments)], env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize("build", ["avx2", "avx512"])
def test_builds_agree(build, tmp_path):
    version = run_with(build, "-m", "pwv", "--version")
    if "up to this CPU's" in version.stderr:
        pytest.skip(f"this CPU has no {build}")
    assert build in version.stdout
    for name in ("baseline", build):
        run_with(name, "-c", BUILD, tmp_path / name).check_returncode()
    assert_allclose(
        np.load(tmp_path / f"{build}.npy"), np.load(tmp_path / "baseline.npy"), rtol=3e-6
    )


def test_unknown_build_is_refused():
    outcome = run_with("mmx", "-m", "pwv", "--version")
    assert (outcome.returncode, "PWV_SIMD=mmx" in outcome.stderr) == (2, True)


def test_refractivity_by_hand():
    pd, e, t, c = 990.0, 20.0, 298.15, 25.0
    dry = 77.6 * pd / t * (1 + pd * (57.90e-8 * (1 + 0.52 / t) - 9.4611e-4 * c / t**2))
    zw = 1 + 1650 * e / t**3 * (1 - 0.01317 * c + 1.75e-4 * c**2 + 1.44e-6 * c**3)
    n = pwv.refractivity(pd + e, t, vapour_pressure=e)
    assert (n.dry, n.vapour) == pytest.approx((dry, (70.4 * e / t + 373900 * e / t**2) * zw))
    assert n.wet == pytest.approx(
        ((70.4 - 77.6 * 287.06 / 461.525) * e / t + 373900 * e / t**2) * zw
    )
    assert n.hydrostatic + n.wet == pytest.approx(n.total)


def test_constants_scale_the_delays():
    p, t, rh = oracle.random_profile(np.random.default_rng(1))
    bevis, rueger = (
        pwv.integrate(p, t, relative_humidity=rh, constants=name, **SITE)
        for name in ("bevis1994", "rueger2002")
    )
    assert rueger.zhd / bevis.zhd == pytest.approx(77.689 / 77.6)
    assert rueger.iwv == bevis.iwv


def varied(seed, count=60, size=40):
    """Profiles with steep layers, and with holes in their humidity."""
    random = np.random.default_rng(seed)
    p = np.sort(np.geomspace(1000, 20, size) * random.uniform(0.97, 1.03, (count, size)))[:, ::-1]
    t = np.maximum(295 * (p / 1000) ** 0.19, 215) + random.normal(0, 3, p.shape)
    td = np.where(random.random(p.shape) < 0.1, np.nan, t - random.uniform(3, 30, p.shape))
    return np.ascontiguousarray(p), t, td


@pytest.mark.parametrize("method", ["pressure", "height"])
def test_float32_gives_what_its_float64_gives(method):
    singles = [array.astype(np.float32) for array in varied(0)]
    p, t, td = (array.astype(float) for array in singles)
    expected = pwv.integrate(p, t, dewpoint=td, method=method)
    for axis, (a, b, c) in (
        (-1, singles),
        (-1, (p, singles[1], td)),
        (0, [np.ascontiguousarray(array.T[::-1]) for array in singles]),
    ):
        found = pwv.integrate(a, b, dewpoint=c, axis=axis, method=method)
        np.testing.assert_array_equal(found, expected)
        assert found.iwv.dtype == np.float64


def test_a_shared_pressure_may_run_either_way():
    p, t, td = varied(1)
    expected = pwv.integrate(np.tile(p[0], (len(t), 1)), t, dewpoint=td)
    for way in (1, -1):
        found = pwv.integrate(p[0, ::way], t[:, ::way], dewpoint=td[:, ::way])
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("options", [{}, {"bottom": 900, "top": 200.0}, {"method": "height"}])
def test_one_profile_gives_what_it_gives_in_a_batch(options):
    p, t, td = varied(2)
    batch = pwv.integrate(p, t, dewpoint=td, latitude=10, **options)
    for i, expected in enumerate(zip(*batch, strict=True)):
        way = slice(None, None, (-1) ** i)
        one = pwv.integrate(p[i, way], t[i, way], dewpoint=td[i, way], latitude=10, **options)
        assert one == expected
        assert [type(value) for value in one] == [float] * 5 + [bool, pwv.Flag]


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"latitude": 91}, pwv.UnitError),
        ({"bottom": 300, "top": 500}, pwv.OptionError),
        ({"threads": 0}, pwv.OptionError),
        ({"constants": "none"}, pwv.OptionError),
        ({"relative_humidity": np.full(40, 0.5)}, pwv.UnitError),
        ({"relative_humidity": np.full(39, 50.0)}, pwv.OptionError),
    ],
)
def test_one_profile_is_checked_like_a_batch(options, error):
    p, t, _ = varied(3)
    with pytest.raises(error):
        pwv.integrate(p[0], t[0], **{"relative_humidity": np.full(40, 50.0), **options})


@pytest.mark.parametrize("options", [{}, {"bottom": 880}, {"method": "height"}])
def test_a_level_of_nothing_changes_nothing(options):
    """It sends a profile through the checks of every level, which sound ones skip."""
    p, t, td = varied(4)
    holed = [np.insert(array, 7, np.nan, axis=1) for array in (p, t, td)]
    np.testing.assert_array_equal(
        pwv.integrate(*holed[:2], dewpoint=holed[2], **options),
        pwv.integrate(p, t, dewpoint=td, **options),
    )


@pytest.mark.parametrize("columns", [1, 3, 4, 7, 16, 21, 37])
@pytest.mark.parametrize("levels", [3, 4, 5, 37])
def test_level_first_floats_give_what_each_column_gives(columns, levels):
    random = np.random.default_rng(columns)
    profiles = np.array([oracle.random_profile(random, levels) for _ in range(3 * columns)], "f4")
    p, t, rh = profiles.transpose(1, 0, 2)
    rh[1, 1] = np.nan
    expected = pwv.integrate(p, t, relative_humidity=rh)
    p, t, rh = (np.ascontiguousarray(a.T).reshape(levels, 3, columns) for a in (p, t, rh))
    for order in (slice(None), slice(None, None, -1)):
        found = pwv.integrate(p[order], t[order], relative_humidity=rh[order], axis=0)
        assert_allclose(np.array(found).reshape(7, -1), np.array(expected), rtol=5e-6)


@pytest.mark.parametrize(
    "kind", ["relative_humidity", "dewpoint", "specific_humidity", "vapour_pressure"]
)
@pytest.mark.parametrize("start", ["lowest", "surface_height", "bottom", "bottom_height"])
def test_lanes_across_columns_agree_with_single_columns(kind, start):
    """Some columns are spoiled, and some start below their first level or far above it."""
    random, size = np.random.default_rng(len(kind + start)), 1500
    p, t, rh = np.array([oracle.random_profile(random, 24) for _ in range(size)]).transpose(1, 0, 2)
    e = rh / 100 * oracle.saturation(t)
    kinds = {"relative_humidity": rh, "dewpoint": to_dewpoint(e), "vapour_pressure": e}
    thickness = 14.65 * (t[:, 1:] + t[:, :-1]) * np.log(p[:, :-1] / p[:, 1:])
    levels = {"pressure": p, "temperature": t, kind: kinds.get(kind, 0.622 * e / (p - 0.378 * e))}
    levels["height"] = np.c_[np.zeros(size), thickness.cumsum(axis=1)] + 8.3 * (1013 - p[:, :1])
    for values in levels.values():
        spoiled = random.integers(size, size=80), random.integers(24, size=80)
        values[spoiled] *= random.choice([np.nan, -1, -1e-6, 0, 0.9, 1.1, 2, np.inf], 80)
    site = {"latitude": np.where(random.random(size) < 0.1, np.nan, random.uniform(-90, 90, size))}
    rise = np.where(random.random(size) < 0.1, np.nan, random.uniform(-900, 5000, size))
    starts = {"surface_height": np.clip(levels["height"][:, 0] + rise / 50, -500, 8000)}
    starts |= {"bottom": 1000 - rise / 10, "bottom_height": rise}
    site |= {name: values.astype("f4") for name, values in starts.items() if name == start}

    def run(order, threads):
        arrays = {name: np.array(values, "f4", order=order) for name, values in levels.items()}
        return make_profiles(arrays, site)[0].integrate(
            0, (77.6, 70.4, 373900), True, threads, False
        )

    (expected, expected_flags, _), (found, flags, _) = run("C", 1), run("F", 1)
    assert_array_equal(flags, expected_flags)
    assert np.mean(found[0] != expected[0]) > 0.5 or start == "surface_height"  # lanes were used
    assert_allclose(found[:7], expected[:7], rtol=5e-6)
    assert_allclose(found[7], expected[7], rtol=1e-4)  # the vapour pressure at the bottom
    assert_allclose(found[8:], expected[8:], rtol=5e-6, atol=0.02)
    assert_array_equal(run("F", 3)[0], found)


def test_a_humidity_at_the_limit_is_not_supersaturated():
    p, t, _ = oracle.random_profile(np.random.default_rng(0), 80)
    for humidity, flagged in ((110, False), (110.01, True)):
        column = pwv.integrate(p, t, relative_humidity=np.full(80, humidity))
        assert (pwv.Flag.SUPERSATURATED in column.flags) == flagged


def with_gaps(seed, count=150):
    """Profiles of up to 140 levels in NaN padding, most of them with gaps in the humidity."""
    random = np.random.default_rng(seed)
    p, t, rh = np.full((3, count, 140), np.nan)
    for row, size in enumerate(random.integers(30, 141, count)):
        p[row, :size], t[row, :size], rh[row, :size] = oracle.random_profile(random, size)
        lacking = random.random(size - 1) < random.choice([0, 0.03, 0.4])
        rh[row, : size - 1][lacking] = np.nan
    return p, t, rh


@pytest.mark.parametrize("ends", [(), ("bottom",), ("top",), ("bottom", "top")])
def test_gaps_and_cuts_equal_levels_interpolated_beforehand(ends):
    p, t, rh = with_gaps(0)
    random = np.random.default_rng(1)
    t[::5, 3::7] = np.nan
    bottom = p[:, 0] - random.uniform(0, 200, len(p))
    cuts = {"bottom": bottom, "top": bottom - random.choice([1, 30, 400], len(p))}
    cuts = {name: cuts[name] for name in ends}
    found = pwv.integrate(p, t, relative_humidity=rh, latitude=45, **cuts)
    for row in range(len(p)):
        known = ~np.isnan(t[row])
        own, humid = p[row, known], known & ~np.isnan(rh[row])
        if not humid[known][-1]:
            continue
        first = cuts.get("bottom", p[:, 0])[row]
        last = cuts["top"][row] if "top" in cuts else own[-1]
        levels = np.r_[first, own[(own < first) & (own > last)], last]
        kelvin = np.interp(-np.log(levels), -np.log(own), t[row, known])
        percent = np.interp(-np.log(levels), -np.log(p[row, humid]), rh[row, humid])
        top = last if "top" in cuts else None
        expected = pwv.integrate(levels, kelvin, relative_humidity=percent, latitude=45, top=top)
        if pwv.Flag.NO_HUMIDITY not in pwv.Flag(int(found.flags[row])):
            assert found.iwv[row] == pytest.approx(expected.iwv, rel=3e-6)
            assert found.tm[row] == pytest.approx(expected.tm, rel=3e-6)


@pytest.mark.parametrize("humid", [15, 16, 17, 18, 63, 64, 65, 79])
def test_air_above_the_last_humidity_is_dry(humid):
    p = np.r_[np.linspace(1000, 280, humid), np.linspace(270, 20, 80 - humid)]
    t, rh = np.maximum(295 * (p / 1000) ** 0.19, 215), np.full(80, 60.0)
    lower = pwv.integrate(p[:humid], t[:humid], relative_humidity=rh[:humid], **SITE)
    rh[humid:] = 0
    dry = pwv.integrate(p, t, relative_humidity=rh, top=25, **SITE)
    rh[humid:] = np.nan
    found = pwv.integrate(p, t, relative_humidity=rh, top=25, **SITE)
    assert (found.iwv, found.tm) == pytest.approx((lower.iwv, lower.tm), rel=1e-7)
    assert found.zhd == pytest.approx(dry.zhd, rel=1e-6)


@pytest.mark.parametrize("threads", [1, 3])
def test_profiles_that_share_an_interpolation_keep_every_bit(threads):
    p, t, rh = with_gaps(2)
    p[::11, 20] += 80  # out of order, so loaded again while others wait
    bottom = np.where(np.arange(len(p)) % 3, p[:, 0] - np.linspace(-20, 150, len(p)), np.nan)
    alone = [
        pwv.integrate(p[[i]], t[[i]], relative_humidity=rh[[i]], bottom=bottom[[i]])
        for i in range(len(p))
    ]
    p, t, rh, bottom = (np.concatenate([array] * 12) for array in (p, t, rh, bottom))
    together = pwv.integrate(p, t, relative_humidity=rh, bottom=bottom, threads=threads)
    assert_array_equal(together, np.tile(np.hstack(alone), 12))


@pytest.mark.parametrize("size", [5, 8, 9, 10, 11, 40])
def test_a_humidity_error_acts_like_that_much_water(size):
    """Few levels make steep layers, and the sizes end in every lane of a vector."""
    p = np.linspace(1000, 290, size)
    t = 300 * (p / 1000) ** 0.19
    levels = {"pressure": p, "temperature": t, "relative_humidity": np.full(size, 50.0)}
    profiles, _ = make_profiles(levels, SITE)
    errors = profiles.uncertainty((77.6, 70.4, 373900), (0, 0, 0, 2), 1)[0]
    fine = np.geomspace(1000, 290, 4000)
    e = 0.02 * oracle.saturation(np.interp(-np.log(fine), -np.log(p), t))
    water = 62.2 / 9.79 * np.mean((e[1:] + e[:-1]) / 2) * np.log(1000 / 290)
    assert errors[7] == pytest.approx(water, rel=0.3 / size**2 + 1e-3)
    assert water / np.sqrt(size) < errors[3] < water


def test_inversions_are_counted_in_noisy_profiles():
    random = np.random.default_rng(0)
    p = np.r_[np.linspace(1000, 800, 60), 600, 450, 300]  # the noise lies in the lowest band
    t = np.c_[280 + random.integers(-1, 2, (50, 60)).cumsum(axis=1) / 4, [[265, 250, 235]] * 50]
    levels = {"pressure": p, "temperature": t, "relative_humidity": np.full(t.shape, 50.0)}
    found = make_profiles(levels, SITE)[0].structure((77.6, 70.4, 373900), 1)[:, 0]
    runs = (np.split(row, np.flatnonzero(np.diff(row) < 0) + 1) for row in t)
    assert_array_equal(found, [sum(np.ptp(run) >= 0.5 for run in own) for own in runs])
