"""The library takes what callers have, and the commands take odd values without a traceback."""

import datetime
import io
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from distributed import LocalCluster
from helpers import day_of_delays

import pwv
from pwv.cli.main import COMMANDS

DELAYS = day_of_delays("72274", "2020-06-01", size=96 * 40)
FORMS = {
    "text": lambda table: io.StringIO(table.to_csv()),
    "bytes": lambda table: io.BytesIO(table.to_parquet()),
    "arrow": pa.Table.from_pandas,
    "polars": pl.from_pandas,
    "lazy polars": lambda table: pl.from_pandas(table).lazy(),
    "unnamed index": lambda table: table.set_index("time").rename_axis(None),
    "index of another name": lambda table: table.set_index("time").rename_axis("Zeit"),
    "periods": lambda table: table.set_index("time").to_period("min"),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_in_any_form(form):
    table = pwv.read_delays(FORMS[form](DELAYS), only=72274)
    assert table.ztd.tolist() == DELAYS.ztd.tolist()
    assert table.time.dt.tz_localize(None).tolist() == DELAYS.time.tolist()


def test_an_open_file_leaves_no_copy(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert len(pwv.retrieve(io.StringIO(DELAYS.to_csv()))) == len(DELAYS)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("span", "days"),
    [
        (datetime.date(2020, 6, 10), 1),
        (np.datetime64("2020-06"), 30),
        (pd.Period("2020-06"), 30),
        (pd.Period("2020Q3"), 10),
        (np.int64(2020), 40),
        (pd.Timestamp("2020-06-10 02:00+02:00"), 1 / 96),
    ],
    ids=repr,
)
def test_a_span_is_all_that_it_names(span, days):
    assert len(pwv.read_delays(DELAYS, start=span, end=span)) == 96 * days


def test_no_station_is_not_every_station():
    assert len(pwv.read_delays(DELAYS, only=[])) == 0


def test_a_table_that_cannot_serve_is_an_error(tmp_path):
    DELAYS.to_csv(tmp_path / "a.csv", index=False)
    DELAYS.rename(columns={"time": "Zeit"}).to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(pwv.ReadError, match=r"b\.csv.*titles=\{'time': 'Zeit'\}"):
        pwv.retrieve(tmp_path)
    with pytest.raises(pwv.DataError, match="list of stations"):
        pwv.read_delays(DELAYS[["station", "latitude", "longitude"]][:1])


def test_messages_spell_options_as_the_caller_does(cli, tmp_path, warned):
    DELAYS.assign(temperature=45.0).to_csv(tmp_path / "a.csv", index=False)
    assert "--unit temperature=degC" in cli("retrieve", tmp_path).err
    with pytest.raises(pwv.ReadError, match=r"units=\{'temperature': 'degC'\}") as raised:
        pwv.retrieve(tmp_path)
    assert "--" not in raised.value.problems[0].cause
    warned.clear()
    assert "met=" in pwv.retrieve(DELAYS.drop(columns="pressure")).attrs["warnings"][0]
    assert "--met" not in warned.text


def test_a_unit_for_one_table_leaves_the_others_alone():
    met = DELAYS[["station", "time"]].assign(temperature=11.85)
    table = pwv.retrieve(DELAYS, met=met[:1], units={"temperature": "degC"})
    assert table.temperature.tolist() == pytest.approx([285] * len(DELAYS))


@pytest.mark.parametrize("name", ["level", "k"])
@pytest.mark.parametrize("place", range(3))
def test_the_level_in_any_place(name, place):
    pressure, temperature = np.array([[1000.0, 850, 700, 500, 300], [288, 279, 270, 252, 229]])
    expected = pwv.integrate(pressure, temperature, dewpoint=temperature - 6).iwv
    ground = xr.DataArray(np.zeros((3, 4)), dims=("x", "y"))
    dims = np.insert(np.array(ground.dims, object), place, name)
    p, t = ((ground + xr.DataArray(v, dims=name)).transpose(*dims) for v in (pressure, temperature))
    for levels in (p, p.isel(x=0, y=0)):
        iwv = pwv.integrate(levels, t, dewpoint=t - 6).iwv
        assert (iwv.dims, iwv.values) == (("x", "y"), pytest.approx(np.full((3, 4), expected)))


def test_a_dask_cluster(simulated, tmp_path):
    options = {
        "processes": False,
        "n_workers": 1,
        "protocol": "tcp://",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(host="127.0.0.1", local_directory=str(tmp_path), **options) as cluster:
        run = pwv.integrate_archive(simulated / "sonde", tmp_path / "a.csv", scheduler=cluster)
    assert run.rows == 2 * 2 * 366


def test_a_type_checker_rejects_a_misspelt_name(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "use.py").write_text("import pwv\npwv.retrieve\npwv.retreive\n")
    shutil.copy(pwv.__file__, tmp_path / "pwv.py")  # alone, as all that it imports takes a minute
    call = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--no-site-packages", "use.py"]
    said = subprocess.run(call, capture_output=True, text=True, cwd=tmp_path).stdout
    assert (said.count('no attribute "retreive"'), said.count('no attribute "retrieve"')) == (1, 0)


@pytest.mark.parametrize(
    "call",
    [
        *(
            f"map --{o}={v}"
            for o in ("step", "height", "resolution")
            for v in ("inf", "nan", "1e30")
        ),
        "map --max-distance=nan",
        "map --region=1,2,3",
        "map --region=0,60,20,50",
        "retrieve --encoding=base64",
        "retrieve --met-gap=nan",
        "retrieve --start=NaT",
    ],
)
def test_odd_values(call, cli, tmp_path):
    DELAYS.assign(iwv=20).to_csv(tmp_path / "a.csv", index=False)
    assert cli(*call.split(), tmp_path / "a.csv", "-o", tmp_path / "o.csv").status == 2


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_that_is_not_utf8(cli, tmp_path):
    (folder := tmp_path / "in").mkdir()
    name = os.fsdecode("Київ.csv".encode("cp1251"))
    (folder / name).write_text(DELAYS.drop(columns="station").to_csv(index=False))
    assert cli("inspect", folder).status == 0
    for output in ("o.nc", "o.parquet", "o.csv", "o/"):
        assert cli("retrieve", folder, "-o", f"{tmp_path}/{output}").status == 0
        assert len(pwv.read_table(tmp_path / output)) == len(DELAYS)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_shows_no_types_of_python(command, cli):
    status, out, _ = cli(*command.split(), "--help")
    assert (status, re.findall(r"<(?:bool|str|list)", out)) == (0, [])
