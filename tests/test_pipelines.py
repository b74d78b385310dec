"""What a pipeline needs of pwv: warnings, types, summaries, exit statuses and optional packages."""

import json
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr

import pwv
from pwv import extras
from pwv.models import registry
from pwv.models.regional import CANDIDATES
from pwv.physics.constants import CONSTANTS, ConstantsName
from pwv.warning import Notice

ROOT = Path(__file__).parents[1]
SPC = """%TITLE%
 OUN   {day}/0000
%RAW%
1000.0, 100.0, 20.0, 15.0, 0.0, 0.0
850.0, 1490.0, 12.0, 6.0, 0.0, 0.0
700.0, 3090.0, 3.0, -6.0, 0.0, 0.0
500.0, 5760.0, -13.0, -25.0, 0.0, 0.0
300.0, 9450.0, -39.0, -50.0, 0.0, 0.0
"""


@pytest.fixture
def unended(write, tmp_path):
    """A folder of 150 soundings that all lack their last line, which gives a warning."""
    for day in pd.date_range("2020", periods=150):
        write(f"spc/{day:%j}.txt", SPC.format(day=f"{day:%y%m%d}"))
    return tmp_path / "spc"


@pytest.mark.parametrize("threads", [1, 2])
def test_one_cause_gives_one_warning_with_its_count(unended, threads, caplog):
    with pytest.warns(pwv.PwvWarning) as caught:
        pwv.read_soundings(unended, threads=threads)
    (warning,) = caught
    assert "001.txt" in str(warning.message)
    assert "150 warnings like this" in str(warning.message)
    assert warning.filename == __file__
    assert not caplog.records


def test_batches_do_not_repeat_a_warning(unended, warned):
    assert sum(map(len, pwv.iter_soundings(unended))) == 150
    assert len(warned.messages) == 1


def test_a_caller_can_turn_warnings_into_errors(unended):
    with warnings.catch_warnings():
        warnings.simplefilter("error", pwv.PwvWarning)
        with pytest.raises(pwv.PwvWarning):
            pwv.read_soundings(unended)


def test_the_command_shortens_a_flood_of_warnings(unended, cli):
    lines = cli("integrate", unended).err.splitlines()
    assert len(lines) < 20
    assert any("138 more warnings like this" in line for line in lines)


@pytest.mark.parametrize(
    ("first", "second", "is_one_cause"),
    [
        ("a b/x.csv, line 3: 1 row lacks 'p'", "y.zip/z.csv: 12 rows lacks 'P hPa'", True),
        ("ALGO, ZIMM and 3 more: it is off by +5 hPa", "WTZR: it is off by -12 hPa", True),
        ("iwv/A/2020.parquet was damaged", "iwv/B/2021.parquet was damaged", True),
        ("ALGO: there is no pressure", "ALGO: there is no temperature", False),
        ("met_gap= was not used: no need", "limits= was not used: no need", False),
        ("ztd has 2 impossible values", "tm has 2 impossible values", False),
    ],
)
def test_causes_are_told_apart(first, second, is_one_cause):
    assert (Notice(first).cause == Notice(second).cause) == is_one_cause


@pytest.fixture
def partly_damaged(simulated, tmp_path, write):
    for side in ("gnss", "sonde"):
        for file in (simulated / side).iterdir():
            write(f"in/{side}/{file.name}", file.read_bytes())
        write(f"in/{side}/broken.gz", b"\x1f\x8b\x08\0 is no gzip")
    return tmp_path / "in"


def provenance_of(path):
    if path.is_dir():
        return json.loads(next(path.glob("**/[sd][ua][mt]*.json")).read_text())
    if path.suffix == ".parquet":
        return json.loads(pq.read_metadata(path).metadata[b"pwv"])
    if path.suffix == ".nc":
        return json.loads(xr.load_dataset(path).attrs["pwv"])
    return json.loads(Path(f"{path}.meta.json" if path.suffix == ".csv" else path).read_text())


@pytest.mark.parametrize(
    ("command", "side", "name"),
    [
        *(("integrate", "sonde", name) for name in ("a.csv", "a.parquet", "a.nc", "dataset/")),
        *(("retrieve", "gnss", name) for name in ("a.parquet", "dataset/")),
        ("fit", "sonde", "models.json"),
        ("compare", "", "out"),
    ],
)
def test_unreadable_input_is_in_the_summary_and_in_the_output(
    command, side, name, partly_damaged, tmp_path, cli
):
    arguments = [command, partly_damaged / side, "-o", f"{tmp_path}/{name}", "--json"]
    arguments += ["--no-report"] if command == "compare" else []
    for more, status in (([], 3), (["--allow-unreadable"], 0)):
        done = cli(*arguments, *more)
        summary = json.loads(done.out)
        assert (done.status, summary["status"], summary["command"]) == (status, status, command)
        assert {Path(entry["path"]).name for entry in summary["unreadable"]} == {"broken.gz"}
        assert provenance_of(tmp_path / name)["unreadable"] == summary["unreadable"]


def test_a_skipped_file_is_a_warning(partly_damaged):
    with pytest.warns(pwv.PwvWarning, match=r"unreadable.*broken\.gz"):
        pwv.read_delays(partly_damaged / "gnss", on_error="skip")


def test_a_run_that_reads_nothing_still_fails(partly_damaged, tmp_path, cli):
    broken = partly_damaged / "gnss/broken.gz"
    assert cli("retrieve", broken, "-o", tmp_path / "a.csv", "--allow-unreadable").status == 1


def test_the_summary_counts_the_rows(simulated, tmp_path, cli):
    done = cli("integrate", simulated / "sonde", "-o", tmp_path / "a.csv", "--json", "--decimal=,")
    summary = json.loads(done.out)
    assert (summary["rows"], summary["inputs"]) == (2 * 2 * 366, 2)
    assert "--decimal" in summary["warnings"][0]
    assert cli("integrate", simulated / "sonde", "--json").status == 2


def test_inspect_prints_json(partly_damaged, cli):
    files = json.loads(cli("inspect", partly_damaged / "sonde", "--json").out)["files"]
    assert [file["status"] for file in files] == ["read", "read", "unreadable"]
    assert files[0]["stations"] == ["ZZM00000001"]
    assert (files[0]["start"], files[2]["start"]) == ("2020-01-01T00:00:00Z", None)


def test_retrieve_keeps_the_gradients(write):
    path = write(
        "a.tro",
        "%=TRO 0.01 SIM 24:015:00000 SIM 24:014:00000 24:015:00000 P  MIX\n+TROP/DESCRIPTION\n"
        " SOLUTION_FIELDS_1             TROTOT STDDEV TGNTOT STDDEV TGETOT STDDEV\n"
        "-TROP/DESCRIPTION\n+TROP/SOLUTION\n"
        " AAAA 24:014:00300 2400.0    1.5  -0.604  0.037   1.073  0.040\n"
        "-TROP/SOLUTION\n%=ENDTRO\n",
    )
    gradients = pwv.retrieve(path)[["gradient_north", "gradient_east"]]
    np.testing.assert_allclose(gradients, [[-0.000604, 0.001073]])


def test_the_types_name_all_models_and_constants():
    typed = {"zhd": registry.ZhdName, "zwd": registry.ZwdName, "tm": registry.TmName}
    for quantity, names in typed.items():
        built_in = {name for own, name in registry._BUILT_IN if own == quantity}
        regional = set(CANDIDATES) if quantity == "tm" else set()
        assert set(get_args(get_args(names)[0])) - {"supplied"} == built_in | regional
    assert set(get_args(ConstantsName)) == set(CONSTANTS)


CALLS = """
from pathlib import Path
import numpy as np, pandas as pd, pwv
table = pwv.retrieve([Path("a"), "b", open("c", "rb")], met=pd.DataFrame(), tm="bevis", end=2020)
number: float = pwv.iwv_from_ztd(2.4, 1000, 290, latitude=45, height=0)
pwv.iwv_from_zwd([0.1, 0.2], np.array([270, 280])).mean()
pwv.retrieve("a", tm=pwv.register_model("tm", "own", lambda weather: weather.temperature))
pwv.compare(pwv.read_soundings("a"), table, start=pd.Period("2020")).write("out")
pwv.retrieve(42)  # wrong
pwv.retrieve(None)  # wrong
pwv.retrieve("a", tm="bevsi")  # wrong
pwv.retrieve("a", constants="bevis")  # wrong
pwv.retrieve("a", start=[2020])  # wrong
pwv.model("iwv", "bevis")  # wrong
text: str = pwv.iwv_from_zwd(0.1, 280.0)  # wrong
pwv.retrieve_archive("a", "b.csv").row  # wrong
"""


def test_a_type_checker_finds_exactly_the_wrong_calls(write):
    pytest.importorskip("mypy")
    call = [sys.executable, "-m", "mypy", "--no-error-summary", write("calls.py", CALLS)]
    printed = subprocess.run(call, cwd=ROOT, capture_output=True, text=True).stdout
    errors = {int(line.split(":")[1]) for line in printed.splitlines() if ": error:" in line}
    wrong = {n for n, line in enumerate(CALLS.splitlines(), 1) if line.endswith("# wrong")}
    assert errors == wrong, printed


@pytest.mark.parametrize(("module", "extra"), extras._EXTRAS.items())
def test_a_missing_package_names_its_extra(module, extra, monkeypatch):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert module in " ".join(declared["optional-dependencies"][extra])
    assert extra in declared["optional-dependencies"]["all"][0]
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pwv.OptionError, match=rf'pip install "pwv\[{extra}\]"'):
        extras.require(module, "this")
