"""Reader for the soundings in the derived-parameter files of IGRA version 2."""

from functools import partial

import numpy as np

from pwv.data.flag_columns import flagged
from pwv.flags import Flag
from pwv.io.formats.soundings.igra_headers import (
    HEADER_PATTERN,
    header_times,
    ids_at,
    is_unwanted,
    report_damage,
)
from pwv.io.parsing.document import Batch, Batches, Chunk, Document, line_starting
from pwv.io.parsing.number_lines import read_fixed
from pwv.io.tables.kinds.profiles import make_soundings

is_derived = line_starting(HEADER_PATTERN + rb" [-\d ]{100}")
_HEADER_SPANS = ((13, 17), (18, 20), (21, 23), (24, 26), (27, 31), (31, 36))
_LEVEL_SPANS = ((0, 7), (7, 15), (15, 23), (23, 31), (71, 79), (87, 95))


def _parse(document: Document, chunk: Chunk) -> Batch:
    values, (lines, lengths, starts, _) = read_fixed(chunk.text, _LEVEL_SPANS)
    is_header = np.frombuffer(chunk.text, np.uint8)[starts] == ord("#")
    is_header[:1] = True
    at = starts[is_header]
    headers = b"".join(
        b"#" + chunk.text[i + 1 : i + 36].split(b"\n")[0] + b"\n" for i in at.tolist()
    )
    *date, declared = read_fixed(headers, _HEADER_SPANS)[0]
    meta = header_times(*date)
    meta["station"] = np.array(ids_at(chunk.text, at), object)

    sounding_index = (np.cumsum(is_header) - 1)[~is_header]
    bad = (lengths != 151)[~is_header]
    bad_line = np.zeros(len(at), np.int64)
    bad_line[sounding_index[bad][::-1]] = lines[~is_header][bad][::-1] + chunk.line
    record = {
        "line": lines[is_header] + chunk.line,
        "bad_line": bad_line,
        "declared": np.nan_to_num(declared, nan=-1),
        "found": np.bincount(sounding_index, minlength=len(at)),
    }
    no_header = np.isnat(meta["time"])

    def text_of(row: int, header: bool) -> bytes:
        start = starts[
            np.searchsorted(lines, record["line" if header else "bad_line"][row] - chunk.line)
        ]
        return chunk.text[start : start + 200].split(b"\n")[0]

    damaged = report_damage(document, record, no_header, chunk.last, text_of)
    # The first level is the ground. Any other that cannot be read is left out.
    readable = np.bincount(sounding_index[~bad], minlength=len(at))
    is_enough = (readable <= record["declared"]) & (record["declared"] <= record["found"])
    is_enough &= bad_line > record["line"] + 1
    damaged &= ~is_enough
    meta["flags"] |= flagged(is_enough, Flag.LEVELS_SKIPPED)

    known = np.where(values == -99999, np.nan, values)[:, ~is_header]
    pressure, reported, calculated, temperature, vapour, relative = known
    levels = {
        "pressure": np.where(bad, np.nan, pressure / 100),
        "height": np.where(np.isnan(reported), calculated, reported),
        "temperature": temperature / 10 - 0.05,  # NOAA adds 273.2 to °C
        "vapour_pressure": vapour / 1000,
        "relative_humidity": relative / 10,
    }
    # NOAA derives only soundings that have a surface level, so the first level is the ground.
    rows, first = np.unique(sounding_index, return_index=True)
    meta["surface_pressure"] = np.full(len(at), np.nan)
    meta["surface_pressure"][rows] = levels["pressure"][first]
    return Batch(
        "soundings",
        make_soundings(document, meta, levels, sounding_index, damaged).data[~no_header],
    )


def read(document: Document) -> Batches:
    if not is_unwanted(document):
        for chunk in document.chunks(b"#"):
            yield partial(_parse, document, chunk)
