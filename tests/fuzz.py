"""Damaged input for the scanners and the kernel: `make fuzz` runs this under ASan and UBSan.

Anything but a result or a PwvError is a fault. The arguments are the rounds and the seed.
"""

import gzip
import importlib.util
import io
import sys
import tempfile
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import more_samples
import numpy as np
import oracle
import samples
import simulated_receiver

import pwv
from pwv import _core
from pwv.data import _series
from pwv.io.context.log import Log
from pwv.io.context.options import ReadOptions
from pwv.io.formats.soundings import _igra
from pwv.io.output.table_files import encoded_for
from pwv.io.parsing import _scan
from pwv.io.reading.gather import gather

FILES = [*((name, *entry) for name, entry in samples.FILES.items()), *more_samples.FILES.values()]
ERA5_SERIES = [
    b"valid_time,sp,latitude,longitude\n"
    b"2008-01-01 00:00:00,99000,48.75,22.25\n2008-01-01 01:00:00,99010,48.75,22.25\n",
    b"valid_time,pressureLevel,t,latitude,longitude\n"
    b"2008-01-01 00:00:00,1000,280,48.75,22.25\n2008-01-01 00:00:00,850,270,48.75,22.25\n",
]
ODD_TEXT = [
    b"\n",
    b"\r",
    b"#",
    b"-",
    b" ",
    b"\0",
    b"\xff",
    b"9" * 25,
    b"1e99",
    b".",
    b":",
    b",",
    b'"',
    b"nan",
]
ODD_NUMBERS = [np.nan, np.inf, -np.inf, 0, -1, -9999, 1e308, 1e-308, 500, 1100]


def mutate(random, text):
    data = bytearray(text)
    for _ in range(random.integers(1, 5)):
        at, size = random.integers(len(data) + 1), random.integers(1, 2 ** random.integers(1, 8))
        match random.integers(6):
            case 0:
                data[at : at + 1] = random.bytes(1)
            case 1:
                del data[at : at + size]
            case 2:
                data[at : at + random.integers(2)] = ODD_TEXT[random.integers(len(ODD_TEXT))]
            case 3:
                data[at:at] = data[max(at - size, 0) : at]
            case 4:
                data[at : at + 1] = str(random.integers(10)).encode()
            case _:
                del data[max(at, len(data) - 4 * size) :]
    return bytes(data)


def pack(random, name, text):
    if random.integers(2):
        return gzip.compress(text, mtime=0)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def fuzz_scanners(random, text):
    exact = np.frombuffer(text, np.uint8).copy()  # bytes would hide an overrun in their last NUL
    assert _scan.count_lines(exact) == text.count(b"\n")
    _scan.scan_words(exact, random.integers(1, 12), random.integers(-1, 30), b"*", True)
    _scan.scan_fixed(exact, np.sort(random.integers(0, 90, (4, 2))))
    whole, split = _igra.Scanner(1, 9999, 0), _igra.Scanner(1, 9999, 0)
    whole.feed(text)
    at = random.integers(len(text) + 1)
    split.feed(text[:at])
    early = split.take(False)[1]
    split.feed(text[at:])
    np.testing.assert_array_equal(whole.take(True)[1], np.hstack([early, split.take(True)[1]]))


def fuzz_reader(random, folder):
    name, kind, content = FILES[random.integers(len(FILES))]
    text = mutate(random, content.encode())
    fuzz_scanners(random, text)
    path = folder / name
    path.write_bytes(text if random.integers(8) else mutate(random, pack(random, name, text)))
    try:
        samples.read(kind, path, on_error="skip", timezone="+01:00")
        if kind == "delays":
            pwv.retrieve(path, on_error="skip")
    except pwv.PwvError:
        pass
    except Exception:
        print(f"{name}: {path.read_bytes()!r}", file=sys.stderr)
        raise


@cache
def receiver_files():
    return {name: text[:6000].encode() for name, text in simulated_receiver.all_files().items()}


def fuzz_receiver_files(random, folder):
    """The readers only, because RTKLIB is not ours to test."""
    name = list(receiver_files())[random.integers(len(receiver_files()))]
    (path := folder / name).write_bytes(mutate(random, receiver_files()[name]))
    with suppress(pwv.PwvError):
        gather(path, ("observations", "products"), ReadOptions.of({"on_error": "skip"}), Log(), 1)


def fuzz_workbook(random, folder):
    """The damage is inside the zip, or its checksum would be all that is tried."""
    parts = dict(more_samples.WORKBOOK)
    name = list(parts)[random.integers(len(parts))] if random.integers(2) else "xl/worksheets/1.xml"
    parts[name] = mutate(random, parts[name].encode())
    with zipfile.ZipFile(path := folder / "book.xlsx", "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    with suppress(pwv.PwvError):
        pwv.read_delays(path, on_error="skip")


def fuzz_binary_readers(random, folder):
    (path := folder / "a.IWV").write_bytes(mutate(random, more_samples.rpg_iwv()))
    with suppress(pwv.PwvError):
        pwv.read_table(path, on_error="skip", timezone="UTC")
    if importlib.util.find_spec("eccodes"):
        (path := folder / "a.bufr").write_bytes(mutate(random, more_samples.gnss_bufr()))
        with suppress(pwv.PwvError):
            pwv.read_delays(path, on_error="skip")


def fuzz_point_series(random, folder):
    (path := folder / "era5.csv").write_bytes(mutate(random, ERA5_SERIES[random.integers(2)]))
    with suppress(pwv.PwvError):
        pwv.inspect(path)


def fuzz_declaration(random, folder):
    text, declaration = more_samples.OWN_TABLE.encode(), more_samples.OWN_FORMAT.encode()
    (table := folder / "own.dat").write_bytes(mutate(random, text) if random.integers(2) else text)
    (path := folder / "own.format").write_bytes(mutate(random, declaration))
    with suppress(pwv.PwvError):
        pwv.read_met(table, formats=path, on_error="skip")
    with suppress(pwv.PwvError):
        pwv.read_met(table, titles={"date": 1, "time": 2, "pressure": 3}, on_error="skip")


def fuzz_kernel(random):
    size = random.integers(0, 40)
    levels = [array[:size].copy() for array in oracle.random_profile(random)]
    levels.append(8000 * np.log(1013 / levels[0]))
    for array in levels if size else ():
        for at in random.integers(size, size=random.integers(3)):
            array[at] = random.choice([*ODD_NUMBERS, *array[:3]])
    usual = (45, 100, 990, 900, 500, 400)
    site = [np.array([random.choice([np.nan] * 12 + [v] * 8 + ODD_NUMBERS)]) for v in usual]
    offsets = np.array([0, *np.sort(random.integers(size + 1, size=random.integers(3))), size])
    step = random.choice([1, -1])
    arrays = [array[::step] for array in levels[: random.integers(3, 5)]]
    constants = (77.6, 70.4, 373900)
    ends = [site[i][0] for i in (0, 1, 3, 5)]
    _core.integrate_one(*arrays[:3], random.integers(4), ends, random.integers(2), constants)
    with np.errstate(over="ignore"):
        mixed = [array.astype(random.choice(["f8", "f8", "f4"])) for array in levels]
    arrays = [array[::step] for array in mixed[: len(arrays)]]
    profiles = _core.Profiles(arrays, random.integers(4), offsets, site)
    profiles.integrate(random.integers(2), constants, True, 2, True)
    profiles.evidence(2)
    profiles.structure(constants, 1)
    profiles.uncertainty(constants, (1, 1, 1, 5), 1)
    time, edges = np.sort(random.integers(0, 500, size)), random.integers(-5, size + 5, (2, 9))
    _series.off_median(time, levels[0], 100, 1.0)
    _series.step_starts(time, 30, 7)
    _series.interpolated(time, levels[0], random.integers(-50, 550, 20), 100)
    _series.window_means(levels[0], levels[0] > 0, *edges)
    _series.window_counts(levels[0] > 0, *edges)
    _series.running_area(time, levels[0])
    _series.bends(time, levels[0], 100)


def fuzz_writers(random):
    size = random.integers(1, 200)
    pool = random.choice([*ODD_NUMBERS, *random.normal(size=60)], random.integers(1, 60))
    table = {
        "ztd": np.repeat(random.choice(pool, size), random.integers(1, 40))[:size].copy(),
        "time": random.integers(-(10**9), 10**10, size).astype("datetime64[s]"),
        "station": random.choice(np.array(["", "a,b", "x" * 99], object), size),
        "levels": random.integers(-(2**63), 2**63 - 1, size),
    }
    for name in ("a.csv", "a.parquet"):
        encoded_for(name, table, bool(random.integers(2)))


def fuzz(rounds, seed):
    with tempfile.TemporaryDirectory() as folder:
        for number in range(rounds):
            random = np.random.default_rng([seed, number])
            fuzz_reader(random, Path(folder))
            if number % 8 == 0:
                fuzz_workbook(random, Path(folder))
                fuzz_receiver_files(random, Path(folder))
                fuzz_writers(random)
                fuzz_binary_readers(random, Path(folder))
                fuzz_declaration(random, Path(folder))
                fuzz_point_series(random, Path(folder))
            for _ in range(4):
                fuzz_kernel(random)
    return rounds


if __name__ == "__main__":
    print(fuzz(*map(int, sys.argv[1:])), "rounds of fuzzing found no fault in", pwv.__file__)
