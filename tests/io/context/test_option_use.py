"""An option takes effect, is redundant, or is reported."""

import inspect

import pandas as pd
import pytest
import samples
from more_samples import FILES, HINTS, OWN_FORMAT

import pwv
from pwv.io.context import option_use
from pwv.io.context.options import ReadKeywords

SAMPLES = {name: (name, *entry) for name, entry in samples.FILES.items()} | FILES
MET = "station,time,pressure_hPa,temperature_C\nA,2021-06-01 00:00,990,15\n"
DELAYS = "station,time,ztd_mm,lat,lon,height,p,t\nA,2021-06-01 00:00,2400,48,15,200,990,288\n"
# Each of these asks for something that no sample states.
FOREIGN = [
    {"timezone": "+09:30"},
    {"units": {"temperature": "degF"}},
    {"units": {"ztd": "cm"}},
    {"units": {"iwv": "m"}},
    {"titles": {"pressure": "no such column"}},
    {"titles": {"ztd": 77}},
    {"date_format": "%j of %Y"},
    {"time": "1999-01-01"},
    {"only": "NONE"},
    {"end": "1990"},
    {"stdin_name": "abcd.txt"},
    {"formats": OWN_FORMAT.replace("dat$", "none$")},
]


def outcome(kind, path, **options):
    try:
        return samples.read(kind, path, **options).to_csv()
    except pwv.PwvError as error:
        return str(error)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_option_takes_effect_or_is_reported(name, write, warned):
    file_name, kind, content = SAMPLES[name]
    path, hints = write(file_name, content), HINTS.get(name, {})
    plain = outcome(kind, path, **hints)
    for option in FOREIGN:
        warned.clear()
        has_effect = outcome(kind, path, **hints | option) != plain
        is_reported = any(
            text.startswith(f"{next(iter(option))}=") and "not used" in text
            for text in warned.messages
        )
        is_redundant = (
            option == {"units": {"temperature": "degF"}}
            and "°F" in (pwv.inspect(path, **hints).reading[0])
        )
        assert has_effect or is_reported or is_redundant, option


def test_an_option_for_tables_is_reported_for_other_formats(write, warned):
    pwv.read_delays(write("a.dat", samples.COST), decimal=",")
    assert "was not used: the input has no table of text" in warned.text


def test_a_redundant_option_is_silent(write, warned):
    path = write("a.csv", "# Time zone: UTC+2\n" + MET)
    options = {"units": {"pressure": "mbar"}, "titles": {"time": "TIME"}, "only": "a"}
    pwv.read_met(path, timezone="+02:00", decimal=".", encoding="utf-8", start="2021", **options)
    assert warned.text == ""


def test_an_option_that_one_input_needs_is_not_reported_for_another(write, warned):
    pwv.retrieve(write("z.csv", DELAYS), met=write("m.csv", MET), timezone="+01:00")
    assert "not used" not in warned.text


def test_the_reason_names_the_file_and_reaches_the_result(write, cli):
    path = write("z.csv", DELAYS)
    (warning,) = pwv.retrieve(path, units={"ztd": "cm"}).attrs["warnings"]
    assert warning == f"units={{'ztd': 'cm'}} was not used: in {path}, column 'ztd_mm' is in mm"
    stations = write("s.csv", "station,lat,lon,height\nB,1,2,3\n")
    options = ["--timezone", "other.csv=+01:00", "--met-gap", 5, "--stations", stations]
    outcome = cli("retrieve", path, *options, "--limit", "ground_rise=100")
    for flag in (
        "--timezone other.csv=+01:00",
        "--met-gap 5.0",
        "--stations",
        "--limit ground_rise=100",
    ):
        assert f"{flag} was not used" in outcome.err.replace(f" {stations}", "")


@pytest.mark.parametrize(
    ("row", "is_used"), [("A,2015-01-01", True), ("A,1990-01-01", False), ("B,2015-01-01", False)]
)
def test_known_changes_outside_the_record_are_reported(row, is_used, write, warned):
    time = pd.date_range("2010", "2020", freq="2D", tz="UTC")
    table = pd.DataFrame({"station": "A", "time": time, "iwv": 15.0 + time.day % 3})
    pwv.trend(table, changes=write("changes.csv", f"station,time\n{row}\n"))
    assert ("was not used" in warned.text) != is_used


def test_batches_report_when_they_end(write, warned):
    batches = pwv.iter_soundings(write("a.txt", samples.igra()), timezone="+01:00", only="99001")
    assert len(list(batches)) == 1
    assert [text.split("=")[0] for text in warned.messages] == ["timezone"]


def test_every_option_of_every_reading_function_is_accounted_for():
    known = {*option_use._ALWAYS_USED, *option_use._WHY_UNUSED, "reading", "witness"}
    assert set(ReadKeywords.__annotations__) <= known
    for name in pwv.__all__:
        function = getattr(pwv, name)
        if inspect.isfunction(function) and "reading" in inspect.signature(function).parameters:
            assert function.__code__.co_filename == option_use.__file__, name
            assert set(inspect.signature(function).parameters) <= known, name
