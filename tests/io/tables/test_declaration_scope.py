"""A declaration applies however a file is named, or the run stops."""

import shutil
import zipfile

import pandas as pd
import pytest

import pwv

TABLE = "time,ztd,pressure,P_flag\n2020-07-13 10:00,2.4,990,0\n2020-07-13 11:00,2.4,991,3\n"
ZONE = 'timezone = "Europe/Berlin"\n'
BERLIN = f'[Logger]\ntitles.time = "time"\n{ZONE}'


def first_hour(paths, **options):
    return pwv.read_delays(paths, **options).time[0].hour


@pytest.mark.parametrize(
    "path", ["in", "in/2020", "in/2020/a.csv", "in/*/*.csv", "in/**/*", "link", "links/a.csv"]
)
def test_every_name_of_a_file_gives_the_same(path, write, tmp_path):
    table = write("in/2020/a.csv", TABLE)
    write("in/format.toml", BERLIN)
    (tmp_path / "link").symlink_to(table.parent)
    (tmp_path / "links").mkdir()
    (tmp_path / "links/a.csv").symlink_to(table)
    assert first_hour(tmp_path / path) == 8


def test_a_shells_pattern_may_include_the_declaration(write):
    assert first_hour([write("a.csv", TABLE), write("format.toml", BERLIN)]) == 8


def test_a_dataset_keeps_its_times_when_a_subfolder_is_named(write, tmp_path):
    write("in/2020/a.csv", TABLE)
    write("in/format.toml", BERLIN)
    for path in ("in", "in/2020"):
        pwv.retrieve_archive(tmp_path / path, f"{tmp_path}/set/")
        assert pwv.read_table(tmp_path / "set").time.dt.hour.tolist() == [8, 9]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.toml", f'[Logger]\nknown_by = ["time", "ztd"]\n{ZONE}'),
        ("a.toml", f"[Logger]\nnamed = 'csv$'\n{ZONE}"),
        ("FORMAT.TOML", BERLIN),
        ("a.toml", BERLIN.encode("utf-16")),
        ("a.toml", (BERLIN + 'titles."Höhe" = "height"\n').encode("cp1252")),
    ],
)
def test_a_declaration_as_people_save_it(name, content, write):
    write(name, content)
    assert first_hour(write("a.csv", TABLE.replace("P_flag", "Höhe"))) == 8


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('titles.presure = "pressure"', "'presure', but the table has 'pressure'"),
        ('titles.Druck = "pressure"\ntitles.Luft = "temperature"', "fits no table.*'P_flag'"),
        ("named = 'dat$'", "fits no table"),
        ("titles.pressure = { is = 'pressure', unless = ['Pflag', '3'] }", "'Pflag' in `unless`"),
        ("facts.station = 'Site: (.*)'", "looks for station"),
        ('utc_since = { time = "01.01.2021", offset_before = "+01:00" }', "utc_since must be"),
        ("missing = " + "[" * 2000 + "]" * 2000, "not valid TOML"),
    ],
    ids=lambda text: text[:20],
)
@pytest.mark.parametrize("is_given", [False, True])
def test_a_mistake_stops_the_run_before_it_writes(keys, cause, is_given, write, tmp_path):
    declaration = write("other/a.toml" if is_given else "in/a.toml", BERLIN + keys)
    options = {"formats": declaration} if is_given else {}
    with pytest.raises(pwv.PwvError, match=cause):
        pwv.retrieve_archive(write("in/a.csv", TABLE), tmp_path / "out.csv", **options)
    assert not (tmp_path / "out.csv").exists()


def test_a_declaration_for_other_files_of_the_study_is_no_mistake(write, tmp_path):
    write("met/m.csv", "Zeit,Druck\n2020-07-13 12:00,990\n")
    text = f'[Logger]\ntitles.Zeit = "time"\ntitles.Druck = "pressure"\n{ZONE}'
    declaration, delays = write("a.toml", text), write("gnss/a.csv", TABLE)
    assert first_hour(delays) == 10
    declaration = declaration.rename(tmp_path / "a.txt")
    assert len(pwv.retrieve(delays, met=tmp_path / "met", formats=declaration)) == 2


def test_a_later_file_that_lacks_a_declared_column_is_not_read_without_its_zone(write, tmp_path):
    write("a.toml", BERLIN + 'titles.ztd = "ztd"\ntitles.pressure = "pressure"\n')
    write("a.csv", TABLE)
    write("b.csv", "time,ztd\n2020-07-14 10:00,2.4\n")
    with pytest.raises(pwv.ReadError, match=r"b\.csv.*lacks the column 'pressure'"):
        pwv.read_delays(tmp_path)


def test_an_unused_format_is_an_error_for_a_frame_too():
    frame = pd.DataFrame({"time": ["2020-07-13"], "ztd": 2.4})
    with pytest.raises(pwv.OptionError, match="was not used"):
        pwv.read_delays(frame, formats='[A]\ntitles.Zeit = "time"\n')


def test_a_declaration_in_an_archive_must_be_given(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", TABLE)
        archive.writestr("format.toml", BERLIN)
    with pytest.raises(pwv.OptionError, match="declares a format"):
        pwv.read_delays(path)
    assert first_hour(path, formats=BERLIN) == 8


def test_take_finds_the_number_within_a_cell(write):
    path = write("a.csv", "time,temperature\n2020-07-13,21/1\n")
    text = "[A]\ntitles.temperature = { is = 'temperature 0.1 degC', take = '(\\d+)/' }\n"
    assert pwv.read_met(path, formats=text).temperature[0] == pytest.approx(275.25)


def test_a_result_in_the_folder_is_no_input(write, tmp_path):
    text = "time,ztd,pressure,temperature,lat,lon,height\n2020-07-13,2.4,{},288,48,15,200\n"
    write("in/a.csv", text.format(995))
    for name in ("in/iwv.csv", "in/iwv.parquet", "in/iwv.nc", "in/set/"):
        pwv.retrieve_archive(tmp_path / "in", f"{tmp_path}/{name}")
    write("in/a.csv", text.format(990))
    for path in ("in", "in/*"):
        assert pwv.retrieve(tmp_path / path).pressure.tolist() == [990]
    for named in ("in/iwv.csv", "in/set"):
        assert pwv.retrieve(tmp_path / named).pressure.tolist() == [995]


def test_earlier_tables_beside_soundings_and_series_are_no_input(simulated, tmp_path, cli):
    shutil.copytree(simulated / "sonde", folder := tmp_path / "in")
    pwv.integrate_archive(folder, folder / "z.csv", top=400)
    assert pwv.fit(folder).scores.equals(pwv.fit(simulated / "sonde").scores)
    pwv.integrate_archive(simulated / "sonde", tmp_path / "series.csv")
    for path in folder.iterdir():
        path.unlink()
    (tmp_path / "series.csv").rename(folder / "series.csv")
    for _ in range(2):
        assert cli("trend", folder, "-o", folder / "out").status == 0
