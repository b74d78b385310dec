"""Formats that users declare, columns given by number, and the drafts of `inspect`."""

import re
import shlex

import pandas as pd
import pytest
from more_samples import OWN_FORMAT, OWN_TABLE

import pwv

EXPECTED = [["ABCD", 0, 990.0, 288.15, 200.0], ["ABCD", 1, -1, 289.15, 200.0]]


def values(table):
    table = table.assign(time=table.time.dt.hour).round(2).fillna(-1)
    return table[["station", "time", "pressure", "temperature", "height"]][:2].to_numpy().tolist()


def test_a_declaration_is_given_or_lies_in_the_folder(write, cli, warned):
    table, declaration = write("data/2021/a.dat", OWN_TABLE), write("logger.toml", OWN_FORMAT)
    assert values(pwv.read_met(table, formats=declaration)) == EXPECTED
    assert "Logger (met); 3 rows" in cli("inspect", table, "--format", declaration).out
    write("data/any name.toml", OWN_FORMAT)
    write("data/pyproject.toml", "[project]\nname = 'a study'\n")
    assert values(pwv.read_met(table.parents[1])) == EXPECTED
    write("data/2021/logger.toml", OWN_FORMAT)
    assert values(pwv.read_met(table)) == values(pwv.read_met(f"{table.parent}/*")) == EXPECTED
    assert "not used" not in warned.text


def test_a_declaration_has_priority_over_the_column_names(write):
    table = write("a.csv", "time,T (C),P (hPa),pressure\n2021-06-01 00:00,59,99.0,3\n")
    text = '[A]\ntitles.T = "temperature degF"\ntitles.P = "pressure kPa"\ntimezone = "-02:00"\n'
    row = pwv.read_met(table, formats=text).iloc[0]
    assert [row.time.hour, row.pressure, row.temperature] == pytest.approx([2, 990, 288.15])


def test_a_dataset_follows_its_declarations(write, tmp_path):
    write("in/a.csv", "station,time,delay,lat,lon,p,t\nA,2021-06-01,2400,48,15,990,288\n")
    for unit, expected in (("mm", 2.4), ("0.1 mm", 0.24)):
        write("in/a.toml", f'[A]\ntitles.delay = "ztd {unit}"\n')
        pwv.retrieve_archive(tmp_path / "in", tmp_path / "out")
        assert pwv.read_table(tmp_path / "out").ztd.tolist() == pytest.approx([expected])
    given = (tmp_path / "in/a.toml").rename(tmp_path / "a.toml")
    pwv.retrieve_archive(tmp_path / "in", tmp_path / "other", formats=given)
    given.unlink()
    write("in/b.csv", "station,time,delay,lat,lon,p,t\nA,2021-06-02,24000,48,15,990,288\n")
    pwv.retrieve_archive(tmp_path / "in", tmp_path / "other")
    assert pwv.read_table(tmp_path / "other").ztd.tolist() == pytest.approx([0.24, 2.4])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("timezone", "timezon", "did you mean 'timezone'"),
        ("temperature degF", "temprature degF", "did you mean 'temperature'"),
        ("degF", "hPa", "'hPa' is not a unit of temperature"),
        ("[-1]", "-1", "missing must be a list"),
        ("dat$", "(dat", "not a valid regular expression"),
        ("Europe/Vienna", "Vienna", "timezone must be"),
        ('"date"', '"date', r"not valid TOML.*line 4"),
        ("named =", "# named =", "nothing says which tables it is for"),
        ("\n[Logger]", "format_version = 2\n[Logger]", "newer release"),
    ],
)
def test_a_mistake_is_named(old, new, words, write):
    write("logger.toml", OWN_FORMAT.replace(old, new))
    with pytest.raises(pwv.OptionError, match=f"logger.toml.*{words}"):
        pwv.read_met(write("a.dat", OWN_TABLE))


@pytest.mark.parametrize(
    ("text", "titles"),
    [
        ("2021.41506849 2.4 1\n2021.5 2.5 1\n", {"time": 1, "ztd": 2}),
        ("# my series\n59366.5,1,2.4\n59397.5,2,2.5\n", {"mjd": 1, "ztd": 3}),
        ("2021-06-01 12:00;2,4\n2021-07-02 12:00;2,5\n", {"time": 1, "ztd": 2}),
        (
            "2021 6 1 12 2400\n2021 7 2 12 2500\n",
            {"year": 1, "month": 2, "day": 3, "hour": 4, "ztd": 5},
        ),
        ("Zeit,Verzug (cm)\n2021-06-01 12:00,240\n2021-07-02 12:00,250\n", {"time": 1, "ztd": 2}),
        ("time,ztd,ztd\n2021-06-01 12:00,1,2.4\n2021-07-02 12:00,1,2.5\n", {"ztd": 3}),
        ("year,ztd\n2021.41506849,2.4\n2021.5,2.5\n", {}),
        ("decimal_year,ztd\n2021.41506849,2.4\n2021.5,2.5\n", {}),
    ],
)
def test_columns_by_number_and_times_as_numbers(text, titles, write, warned):
    table = pwv.read_delays(write("a.txt", text), titles=titles)
    assert table.time.dt.strftime("%F %R").tolist() == ["2021-06-01 12:00", "2021-07-02 12:00"]
    assert (table.ztd.tolist(), warned.text) == ([2.4, 2.5], "")


def test_numbers_leave_a_table_with_names_alone(write):
    delays = write("z.txt", "2021-06-01T12:00 A 2.4\n")
    met = write("m.csv", "station,time,pressure,temperature\nA,2021-06-01T12:00,990,288\n")
    table = pwv.retrieve(delays, met=met, titles={"time": 1, "station": 2, "ztd": 3})
    assert table[["ztd", "pressure"]].to_numpy().tolist() == [[2.4, 990]]


def test_the_suggested_command_runs_and_its_draft_reads_the_table(
    write, cli, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    write("my data.csv", "Messzeit,Luftdruck Mittel,Wind\n2021-06-01 12:00,990,3\n")
    refusal = cli("inspect", "my data.csv").out
    assert "'Messzeit', 'Luftdruck Mittel', 'Wind'" in refusal
    command = shlex.split(re.search("`pwv (.*)`", refusal)[1])
    assert cli(*command).status == 0
    assert pwv.read_met("my data.csv").pressure.tolist() == [990]
    assert "already exists" in cli(*command).err


# The lines of each draft that a user must change: a pattern, and what replaces it.
EDITS = {
    "soundings/S202005311110174154203.txt": [
        ('"temperature"', '"temperature degC"'),
        ('# titles."V03099" = ""', 'titles."V03099" = "launch_time"'),
    ],
    "weather/LCD_USW00014939_2020.csv.gz": [
        ('titles."SOURCE" = "source"', 'titles."SOURCE" = []'),
        (r"\Z", "rows = ',FM-1'\n"),
    ],
    "weather/observations_current.csv.gz": [
        ('# titles."surface observations" = ""', 'titles."surface observations" = "date UTC"'),
        ("# date_format = .*", 'date_format = "%d.%m.%y %H:%M"'),
        (r"\Z", 'rows_under_titles = 2\nvalues.station = "01049"\n'),
    ],
}


@pytest.mark.parametrize("name", EDITS)
def test_real_files_are_read_through_a_draft(name, data, tmp_path, monkeypatch):
    def read(**options):
        if name.startswith("soundings"):
            return pwv.read_soundings(path, on_error="skip", **options).integrate().query("usable")
        return pwv.read_met(path, **options)

    path = data / "users" / name
    expected = read()
    monkeypatch.setattr("pwv.io.tables.declarations.matching.all_providers", list)
    assert pwv.inspect(path, draft=tmp_path / "a.toml").status[0] == "unreadable"
    draft = text = (tmp_path / "a.toml").read_text()
    for pattern, replacement in EDITS[name]:
        text = re.sub(pattern, replacement, text)
    assert len(set(text.split("\n")) - set(draft.split("\n"))) <= 5
    found = read(formats=text)
    pd.testing.assert_frame_equal(found[list(expected)], expected, obj=draft)
