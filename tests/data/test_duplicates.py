"""One rule decides between duplicates, in every job. All data are simulated."""

import itertools

import numpy as np
import pandas as pd
import pytest
import samples
from helpers import day_of_delays

import pwv


def from_a_dataset(paths):
    pwv.retrieve_archive(paths, folder := f"{paths[0].parent}/ds-{paths[0].name}-{len(paths)}/")
    return pwv.read_table(folder)


@pytest.mark.parametrize("job", [pwv.read_delays, pwv.retrieve, from_a_dataset])
def test_valid_then_later_then_formal_error(job, write):
    a, b = day_of_delays(size=6), day_of_delays(size=6, offset=0.01)
    a["ztd_sigma"] = [0.002, 0.001, 0.003, 0.001, 0.05, np.nan]
    b["ztd_sigma"] = [0.002, 0.002, 0.002, 0.002, np.nan, 0.002]
    a.loc[3, "ztd"] = 9.0
    paths = [write(name, table.to_csv(index=False)) for name, table in (("a.csv", a), ("b.csv", b))]
    assert job(paths).ztd.tolist() == b.ztd.tolist()
    assert job(paths[::-1]).ztd.tolist() == [*a.ztd[:3], *b.ztd[3:5], a.ztd[5]]
    one_file = write("both.csv", pd.concat([a, b]).to_csv(index=False))
    assert job([one_file]).ztd.tolist() == [b.ztd[0], a.ztd[1], *b.ztd[2:]]


def test_two_unbiased_solutions_give_no_bias_and_a_warning(write):
    random, day = np.random.default_rng(0), day_of_delays(size=960)
    a, b = (day.assign(ztd=(day.ztd + random.normal(0, 0.004, 960)).round(4)) for _ in range(2))
    paths = [write(name, table.to_csv(index=False)) for name, table in (("a.csv", a), ("b.csv", b))]
    both = pwv.retrieve(paths)
    assert both.ztd.tolist() == b.ztd.tolist()
    gap = 1000 * (a.ztd - b.ztd).abs()[a.ztd != b.ztd]
    (warning,) = both.attrs["warnings"]
    assert f"for {len(gap)} epochs of AAAA" in warning
    assert f"by {gap.mean():.2f} mm on average, and by at most {gap.max():.2f} mm" in warning
    assert f"Used: {paths[1]} ({len(gap)}). Not used: {paths[0]}" in warning


def test_equal_duplicates_are_no_conflict_and_lend_their_meteorology():
    day = day_of_delays()
    table = pwv.retrieve([day, day.drop(columns=["pressure", "temperature"])])
    assert (table.usable.all(), table.attrs["warnings"]) == (True, [])


def levels(dewpoint, day="2021-06-01", top=200, **columns):
    pressure = np.array([1000, 850, 700, 500, 400, 300, 200.0])
    temperature = 290 * (pressure / 1000) ** 0.19
    table = pd.DataFrame({"pressure": pressure, "temperature": temperature}).query(
        f"pressure >= {top}"
    )
    site = {"station": "ABCD", "time": f"{day} 12:00", "latitude": 48.0, "longitude": 16.0}
    return table.assign(dewpoint=table.temperature - dewpoint, **site | columns).to_csv(index=False)


@pytest.mark.parametrize("output", ["out.parquet", "out/"])
def test_soundings_follow_the_same_rule(output, write, tmp_path, warned):
    files = {"moist": levels(3), "dry": levels(9), "short": levels(5, top=700)}
    paths = {name: write(f"{name}.csv", text) for name, text in files.items()}
    for number, order in enumerate(itertools.permutations(files)):
        target = f"{tmp_path}/{number}{output}"
        pwv.integrate_archive([paths[name] for name in order], target)
        latest_valid = paths[[name for name in order if name != "short"][-1]]
        expected = pwv.read_soundings(latest_valid).integrate().iwv.tolist()
        assert pwv.read_table(target).iwv.tolist() == pytest.approx(expected)
        assert f"Used: {latest_valid.as_posix()} (1)" in warned.text.replace("\\", "/")
        warned.clear()


@pytest.mark.parametrize("output", ["out.csv", "out/"])
def test_each_sounding_once_but_a_second_launch_stays(output, write, tmp_path):
    relaunch = samples.igra(3, 12, 1100) + samples.igra(3, 12, 1140)
    write("in/a", samples.igra(1) + samples.igra(2))
    write("in/b", samples.igra(2) + relaunch + samples.igra(2))
    pwv.integrate_archive(tmp_path / "in", f"{tmp_path}/{output}")
    assert sorted(pwv.read_table(tmp_path / output).time.dt.day) == [1, 2, 3, 3]


def test_a_fit_counts_a_sounding_once(simulated):
    columns = pwv.read_soundings(simulated / "sonde", only="ZZM00000001").integrate()
    assert pwv.fit([columns, columns]).stations == pwv.fit(columns).stations
