"""The figure of time series."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pwv


def table(size=1000, station="AAAA"):
    time = pd.date_range("2020", periods=size, freq="5min", tz="UTC")
    iwv = 20 + np.random.default_rng(0).normal(size=size)
    columns = {"iwv": iwv, "iwv_sigma": 1.0, "usable": True, "flags": ""}
    return pd.DataFrame({"station": station, "time": time, **columns})


def lines(*arguments, **keywords):
    ax = pwv.figures.series(*arguments, Figure().subplots(), **keywords)
    return {line.get_label(): line for line in ax.lines}


def test_years_of_data_keep_their_extremes_and_gaps():
    dense = table(500_000).drop(range(300_000, 310_000))
    dense.loc[[1234, 456_789], "iwv"] = 61.0, 0.5
    drawn = lines(dense)["AAAA"].get_ydata()
    assert len(drawn) < 5000
    assert (np.nanmax(drawn), np.nanmin(drawn), np.isnan(drawn).sum()) == (61, 0.5, 1)


def test_rejected_epochs_are_marked_by_their_cause_and_do_not_stretch_the_axis():
    rows = table()
    rows.loc[10, ["iwv", "usable", "flags"]] = 600.0, False, "iwv_range|ztd_displaced"
    rows.loc[[500, 900], ["iwv", "usable", "flags"]] = np.nan, False, "no_pressure"
    drawn = lines(rows)
    assert set(drawn) == {"AAAA", "Rejected: ztd_displaced (1)", "Rejected: no_pressure (2)"}
    assert np.nanmax(drawn["AAAA"].get_ydata()) < 25
    low, high = drawn["AAAA"].axes.get_ylim()
    assert low < drawn["Rejected: ztd_displaced (1)"].get_ydata()[0] < high < 27
    band = drawn["AAAA"].axes.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(rows.iwv[rows.usable].max() + 1)


def test_sources_and_stations_are_named(tmp_path, warned):
    two = pd.concat([table(), table(station="BBBB")])
    assert set(lines({"GNSS": two, "ERA5": table()})) == {"GNSS: AAAA", "GNSS: BBBB", "ERA5"}
    assert set(lines(two, station="BBBB")) == {"BBBB"}
    for folder in ("old", "new"):
        (tmp_path / folder).mkdir()
        table().to_csv(tmp_path / folder / "iwv.csv", index=False)
    assert set(lines([tmp_path / "old/iwv.csv", tmp_path / "new/iwv.csv"])) == {
        "old/iwv",
        "new/iwv",
    }
    assert len(lines(pd.concat(table(9, f"S{n:03}") for n in range(20)))) == 7
    assert "only 7 of the 20 series" in warned.text


def test_each_kind_of_table(simulated):
    comparison = pwv.compare(simulated / "sonde", simulated / "gnss", only="S001")
    assert set(lines(comparison.pairs)) == {"(sonde)", "(gnss)"}
    assert set(lines(pwv.read_soundings(simulated / "sonde").integrate())) >= {"ZZM00000001"}
    delays = lines(simulated / "gnss", station="S001")["S00100SIM"]
    assert delays.axes.get_ylabel() == "Zenith total delay (m)"
    daily = lines(pwv.average(table(576), "1d"))["AAAA"].get_xdata()
    assert set(pd.DatetimeIndex(daily).hour) == {12}
    assert len(lines(table(1))["AAAA"].get_xdata()) > 0
    with pytest.raises(pwv.DataError, match="cannot share an axis"):
        lines([simulated / "gnss", table()])


def test_the_command(cli, tmp_path):
    table().to_csv(path := tmp_path / "iwv.csv", index=False)
    assert cli("plot", path, "--label", "$5 sensor$", "-o", tmp_path / "a.png").status == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert cli("plot", path, "-o", tmp_path / "a.csv").status == 2
    assert "nothing to draw" in cli("plot", path, "--start", 2030, "-o", tmp_path / "b.svg").err


def test_a_source_of_which_nothing_is_drawn_is_named(warned):
    drawn = lines({"GNSS": table(), "sonde": table(station="BBBB")}, station="AAAA")
    assert set(drawn) == {"AAAA"}
    assert "sonde: nothing is drawn" in warned.text


def test_a_single_value_has_its_day_and_its_uncertainty():
    row = table(1)
    ax = lines(row)["AAAA"].axes
    assert ax.get_xlabel() == "Time (UTC), 2020-01-01"
    assert np.diff(ax.get_xlim()) < 1
    assert ax.get_ylim()[0] < row.iwv[0] - 1
