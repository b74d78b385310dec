"""Tables that are read in pieces give what they give whole. All data are simulated."""

import subprocess
import sys

import netCDF4
import numpy as np
import pandas as pd
import pytest
from helpers import as_stored, day_of_delays
from pandas.testing import assert_frame_equal

import pwv


@pytest.fixture
def in_pieces(monkeypatch):
    def shrink():
        monkeypatch.setattr("pwv.io.sources.containers.BLOCK", 3000)
        monkeypatch.setattr("pwv.io.sources.containers.HEAD", 3000)
        monkeypatch.setattr("pwv.io.parsing.document._CHUNK", 3000)
        monkeypatch.setattr("pwv.io.tables.layout.frames.PIECE_ROWS", 70)

    return shrink


@pytest.fixture(scope="module")
def levels(simulated):
    table = pwv.read_soundings(simulated / "sonde", end="2020-01-04").levels
    table["time"] = table.time.dt.tz_localize(None)
    return table[["station", "time", "pressure", "temperature", "dewpoint"]]


def save(table, path):
    if path.suffix == ".nc":
        table.reset_index(drop=True).astype({"station": object}).to_xarray().to_netcdf(path)
    else:
        getattr(table, f"to_{path.suffix[1:]}")(path, index=False)
    return path


ORDERS = {
    "by sounding": lambda table: table,
    "shuffled": lambda table: table.sample(frac=1, random_state=0),
    "with a clock": lambda table: table.assign(
        time=table.time + pd.to_timedelta(60 * table.groupby(["station", "time"]).cumcount(), "s")
    ).sort_values("time"),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("suffix", ["csv", "parquet", "nc"])
def test_no_sounding_is_cut(levels, suffix, order, tmp_path, in_pieces):
    path = save(ORDERS[order](levels), tmp_path / f"a.{suffix}")

    def columns():
        return (
            pwv.read_soundings(path).integrate().sort_values(["station", "time"], ignore_index=True)
        )

    whole = columns()
    assert (len(whole), whole.usable.all()) == (16, True)
    in_pieces()
    assert_frame_equal(columns(), whole)


def test_a_bad_line_has_its_number_and_marks_its_sounding(levels, tmp_path, in_pieces):
    in_pieces()
    lines = levels.to_csv(index=False).split("\n")
    for number in range(330, 400, 7):
        (tmp_path / "a.csv").write_text("\n".join([*lines[: number - 1], "cut", *lines[number:]]))
        soundings = pwv.read_soundings(tmp_path / "a.csv", on_error="skip")
        table = soundings.integrate().set_index(["station", "time"])
        row = levels.iloc[number - 2]
        assert [problem.line for problem in soundings.problems] == [number]
        flags = table["flags"][row.station, row.time.tz_localize("UTC")]
        assert {"damaged", "levels_skipped"} & set(flags.split("|"))


def test_later_rows_settle_the_order_of_day_and_month_for_all(tmp_path, in_pieces):
    table = day_of_delays(start="2020-02-10", size=96 * 25)
    table.to_csv(tmp_path / "a.csv", index=False, date_format="%d/%m/%Y %H:%M")
    in_pieces()
    assert (
        pwv.read_delays(tmp_path / "a.csv").time.dt.tz_localize(None).tolist()
        == table.time.tolist()
    )


def test_a_stretch_of_wild_values_does_not_change_the_unit(tmp_path, in_pieces):
    table = day_of_delays(size=600)
    table.loc[200:400, "pressure"] = 100.0
    in_pieces()
    assert (
        pwv.read_delays(save(table, tmp_path / "a.csv")).pressure.tolist()
        == table.pressure.tolist()
    )


def test_the_limit_on_expansion(tmp_path):
    same = pd.DataFrame({"time": np.zeros(3_000_000, "datetime64[s]"), "ztd": 2.4})
    same.to_parquet(tmp_path / "a.parquet", compression="zstd")
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as dataset:
        for name in ("time", "station"):
            dataset.createDimension(name, 20_000)
            dataset.createVariable(name, "i4", (name,))[:] = np.arange(20_000)
        dataset.createVariable("ztd", "f4", ("time", "station"), zlib=True)
    assert pwv.inspect(tmp_path).problems.str.contains("which is the limit").tolist() == [True] * 2


def test_dense_epochs_in_pieces(tmp_path, monkeypatch, simulated):
    """The barometer is wrong for two days, and one ZTD is a spike."""
    sparse = pwv.read_delays(simulated / "gnss", only="S001", end="2020-01-30").set_index("time")
    table = sparse.drop(columns="station").resample("60s").interpolate().assign(station="S001")
    table.loc["2020-01-12":"2020-01-13", "pressure"] += 30
    table.loc["2020-01-20 10:01", "ztd"] += 0.1
    table.to_parquet(path := tmp_path / "a.parquet")
    sonde = pwv.read_soundings(simulated / "sonde", end="2020-01-30")
    whole, pairs = pwv.retrieve(path), pwv.compare(sonde, path).pairs
    assert (~whole.usable).sum() == 2 * 1440 + 1
    monkeypatch.setattr("pwv.engine.delays.dense._WHOLE_ROWS", 10_000)
    monkeypatch.setattr("pwv.engine.delays.dense._PERIOD_ROWS", 4000)
    assert_frame_equal(pwv.retrieve(path), whole)
    assert_frame_equal(pwv.compare(sonde, path).pairs, pairs)
    pwv.retrieve_archive(path, f"{tmp_path}/ds/")
    assert_frame_equal(pwv.read_table(tmp_path / "ds"), as_stored(whole), check_like=True)


def test_a_command_reads_a_plain_table_without_importing_pandas(tmp_path):
    (tmp_path / "a.csv").write_text(
        "station,time,ztd [mm],pressure [hPa],temperature [degC],latitude,longitude,height\n"
        "A,2020-01-01 00:00,2400,1000,,50,10,100\nA,2020-01-01 01:00,2401,1000,11,50,10,100\n"
    )
    code = (
        "import sys; from pwv.cli.main import run; "
        "print(run(['retrieve', 'a.csv', '-o', 'b.csv']), 'pandas' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.split()[-2:] == ["0", "False"]
