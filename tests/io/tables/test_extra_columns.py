"""Columns and comments that carry no data must not change what is read from a table."""

import csv
import io
import zlib

import numpy as np
import pytest
import samples
from more_samples import FILES, HINTS

import pwv
from pwv.io.tables.declarations.declaration import provider_entries
from pwv.io.tables.layout.header import split_line

SAMPLES = {name: (name, *entry) for name, entry in samples.FILES.items()} | FILES
NAMES = ["source", "comment", "wind", "Notes", "record no", "operator", "type", "battery_V", "x1"]
FIXED_ORDER = {"Meisei", "Radiometrics", "DWD current observations"}
KEPT = {"REPORT_TYPE", "station_level_pressure_Quality_Code", "qc_atmos_pressure"}
CELLS = ["mast", "", "3.5", "-999", "ok then", "12", "A7"]
COMMENTS = [
    "# Exported by the logger",
    "# Pressure, Temperature, Relative humidity, Wind.",
    "# 12 missing values were left out",
    "# Elevation cut-off: 7 deg",
    "# Downloaded at 2024-03-01 14:00 UTC+1",
    "# Contact: the observatory; version 2.1",
    "",
]


def line_of(cells, separator):
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator="").writerow(cells)
    return text.getvalue()


def changed(random, lines, top, separator, ignored):
    """Add, remove, reorder and rename the `ignored` columns. The column names are in line `top`."""
    rows = [split_line(line, separator) for line in lines[top:]]
    width = len(rows[0])
    order = [i for i in range(width) if rows[0][i] not in ignored or random.random() < 0.7]
    added = random.choice([name for name in NAMES if name not in rows[0]], 2, replace=False)
    order += range(width, width + random.integers(3))
    extra = random.choice(CELLS, 2)
    names = [
        f"other {i}" if n in ignored and random.random() < 0.3 else n for i, n in enumerate(rows[0])
    ]
    for place in [i for i in order if i >= width or rows[0][i] in ignored]:
        order.remove(place)
        order.insert(random.integers(len(order) + 1), place)
    rows = [
        names + list(added),
        *(row + list(extra) if len(row) == width else None for row in rows[1:]),
    ]
    body = [
        line_of([r[i] for i in order], separator) if r else line
        for r, line in zip(rows, lines[top:], strict=True)
    ]
    return lines[:top] + body


def with_comments(random, lines, top, may_start):
    for _ in range(random.integers(3)):
        place = random.choice([0 if may_start else top, len(lines) - 1, len(lines)])
        lines = [*lines[:place], random.choice(COMMENTS), *lines[place:]]
    return lines


def line_of_names(lines, ignored, used):
    """Its index and separator, unless spaces separate the columns or there is no such line."""
    for top, line in enumerate(lines):
        for separator in ",;\t|":
            cells = split_line(line, separator)
            if len(set(cells) & set(used)) > 1 and set(cells) <= {*used, *ignored, *KEPT, ""}:
                return top, separator
    return None


def table_of(kind, path, hints):
    return samples.read(kind, path, **hints).drop(columns="source", errors="ignore").to_csv()


@pytest.mark.parametrize("name", SAMPLES)
def test_the_result_is_the_same_or_the_file_is_refused(name, write):
    file_name, kind, content = SAMPLES[name]
    path, hints = write(file_name, content), HINTS.get(name, {})
    told = pwv.inspect(path, **hints).iloc[0]
    if ": '" not in told.reading:
        pytest.skip("not a table")
    quoted = [line.split("'")[1::2] for line in told.reading.split("\n")]
    ignored = set(quoted.pop()) if "ignored:" in told.reading else set()
    used, lines = [title for own in quoted for title in own], content.rstrip("\n").split("\n")
    found = None if name in FIXED_ORDER else line_of_names(lines, ignored, used)
    # The columns by which a provider is recognised are not incidental.
    ignored -= {*KEPT, *provider_entries().get(told.format, {}).get("known_by", ())}
    expected = table_of(kind, path, hints)
    random, refusals = np.random.default_rng(zlib.crc32(name.encode())), []
    for _ in range(6):
        new = changed(random, lines, *found, ignored) if found else lines
        top = found[0] if found else len(new)
        text = "\n".join(with_comments(random, new, top, may_start=top == 0 or not found)) + "\n"
        try:
            assert table_of(kind, write(file_name, text), hints) == expected, text
        except pwv.ReadError as error:
            refusals.append(str(error))
    assert len(refusals) < 3, refusals
    assert all(any(repr(name) in refusal for name in NAMES) for refusal in refusals), refusals
