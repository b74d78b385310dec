"""The library behaves as Python callers expect. All data are simulated."""

import os
import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
import samples
from helpers import day_of_delays

import pwv


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    day = day_of_delays()
    for folder, columns in (
        ("gnss", ["time", "ztd"]),
        ("met", ["time", "pressure", "temperature"]),
        ("sites", ["latitude", "longitude", "height"]),
    ):
        os.makedirs(f"home/{folder}")
        day[["station", *columns]].drop_duplicates().to_csv(f"home/{folder}/a.csv", index=False)
    os.mkdir("home/sonde")
    Path("home/sonde/a").write_text(samples.igra(1) + samples.igra(2))


def found(folder):
    return Path("home", folder).glob("*")


@pytest.mark.parametrize("output", ["o.parquet", "ds/"])
def test_generators_serve_as_paths_every_time(output):
    for _ in range(2):
        more = {"met": found("met"), "stations": found("sites"), "only": iter(["AAAA"])}
        pwv.retrieve_archive(found("gnss"), output, **more)
        assert pwv.read_table(output).usable.sum() == 96
        pwv.integrate_archive(found("sonde"), f"sonde-{output}", stations=found("sites"))
        assert len(pwv.read_table(f"sonde-{output}")) == 2


def test_generators_in_the_other_jobs(simulated):
    def both(folder):
        return (simulated / folder).glob("*")

    table = pwv.retrieve(found("gnss"), met=found("met"), stations=found("sites"))
    assert table.usable.sum() == 96
    assert len(pwv.inspect(found("gnss"))) == 1
    result = pwv.compare(both("sonde"), both("gnss"), only=iter(["S001"]), end="2020-01")
    table.to_parquet("home/iwv.parquet")
    Path("home/changes.csv").write_text("station,time,change\nAAAA,2020-01-01,antenna\n")
    a, b, witness = (Path("home").glob("iwv.*") for _ in range(3))
    more = {"sonde": both("sonde"), "changes": Path("home").glob("changes*"), "witness": witness}
    assert len(pwv.intercompare(a, b, **more).pairs) == 96
    assert set(result.pairs.gnss_station) == {"S00100SIM"}


def test_tilde_and_path_objects_as_outputs(simulated):
    inputs = {"met": "~/met", "stations": "~/sites"}
    for output in ("~/o.csv", Path("~/o.nc"), "~/ds/", Path("~/other/")):
        for _ in range(2):
            pwv.retrieve_archive("~/gnss", output, **inputs)
        assert len(pwv.read_table(output)) == 96
    assert (pwv.verify_dataset("~/other"), pwv.remove_rows("~/ds", inputs="~/gnss")) == ([], 96)
    result = pwv.compare(simulated / "sonde", simulated / "gnss", only="S001", end="2020-01")
    result.write("~/out", report=False)
    pwv.trend(result.pairs).write(Path("~/trend"))
    pwv.retrieve("~/gnss", models="~/out/models.json", **inputs)
    pwv.simulate("~/sim", interval=86400, only="gnss")
    with pytest.raises(pwv.OptionError, match="also an input"):
        pwv.retrieve_archive("~/gnss/a.csv", "~/gnss/a.csv")
    assert os.listdir() == ["home"]


def test_results_share_no_memory_with_their_inputs():
    def overwrite(table):
        for name in table.select_dtypes("float"):
            table.loc[:, name] = 0.0

    soundings = pwv.read_soundings("home/sonde")
    expected = soundings.integrate().copy(deep=True)
    for table in (soundings.integrate(), soundings.metadata, soundings.levels):
        overwrite(table)
    pd.testing.assert_frame_equal(soundings.integrate(), expected)

    delays = day_of_delays()
    for result in (pwv.read_delays(delays), pwv.retrieve(delays)):
        assert not np.shares_memory(result.ztd.to_numpy(), delays.ztd.to_numpy())

    levels = pwv.read_soundings("home/sonde").levels[:8].assign(station="A", time="2020-01-01")
    levels = levels[["station", "time", "pressure", "temperature", "dewpoint"]].copy()
    from_frame = pwv.read_soundings(levels)
    expected = from_frame.integrate()
    levels.loc[:, "temperature"] += 5
    pd.testing.assert_frame_equal(from_frame.integrate(), expected)


@pytest.mark.parametrize("output", ["o.csv", "o.parquet", "ds/"])
def test_polars_and_duckdb_read_the_outputs(output):
    """Both guess a column's type from its first rows, where ids and heights look like integers."""
    first, second = day_of_delays("1001", size=25_000), day_of_delays("BBBB").assign(height=100.5)
    pwv.retrieve_archive(
        pd.concat([first, second]).to_csv("in.csv", index=False) or "in.csv", output
    )
    path = "ds/*/*.parquet" if output == "ds/" else output
    if output.endswith(".csv"):  # no CSV can say that an id of digits is text
        tables = [
            pl.read_csv(path, schema_overrides={"station": pl.String}),
            duckdb.read_csv(path, dtype={"station": "VARCHAR"}).pl(),
        ]
    else:
        tables = [pl.read_parquet(path), duckdb.read_parquet(path).pl()]
    for table in tables:
        assert set(table.select("station", "height").rows()) == {("1001", 100.0), ("BBBB", 100.5)}


def test_parquet_fields_carry_their_units():
    pwv.retrieve_archive("home/gnss", "o.parquet", met="home/met", stations="home/sites")
    schema = pq.read_table("o.parquet").schema
    assert schema.field("ztd").metadata == {b"units": b"m"}
    assert schema.field("pressure").metadata == {b"units": b"hPa"}
    assert str(schema.field("station").type) == "string"


def test_a_comparison_of_providers_files_loads_no_table_reader(simulated, tmp_path):
    """Their import takes a quarter of a second, during which only one core works."""
    call = ["compare", "--sonde", f"{simulated}/sonde", "--gnss", f"{simulated}/gnss"]
    call += ["--end", "2020-01-20", "--no-report", "--threads", "1", "-o", str(tmp_path)]
    slow = {"pandas", "scipy.stats", "pyarrow", "pwv.io.tables.reading"}
    code = f"import sys, pwv.cli.main as m; print(m.run({call}), {slow} & set(sys.modules))"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.splitlines()[-1] == "0 set()"
