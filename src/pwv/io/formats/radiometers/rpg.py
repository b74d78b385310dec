"""Reader for the binary IWV files of the microwave radiometers of RPG, such as HATPRO."""

import struct

import numpy as np

from pwv.data.table import Array, take, text
from pwv.data.times import time_since
from pwv.data.zones import ZoneSource, local_to_utc
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document
from pwv.option_names import option
from pwv.wording import counted

# The file code, the number of samples, the least and the most IWV, 1 for UTC, and the method.
_HEADER = struct.Struct("<IIffII")
_ANGLE_TYPES = {594811068: "<f4", 594811000: "<i4"}  # by the file code
_RAIN, _LOW_QUALITY = 0b1, 0b110
_FROM_ZENITH = 1.0  # degrees
STATION = "radiometer"  # A file names no station, and its own name changes every hour.


def is_iwv(head: bytes) -> bool:
    return len(head) >= _HEADER.size and int.from_bytes(head[:4], "little") in _ANGLE_TYPES


def _elevation(angles: Array) -> Array:
    """One number holds both the elevation and the azimuth."""
    size = np.abs(angles.astype(float))
    if angles.dtype.kind == "i":
        return np.asarray(size // 1e5 / 100)
    return np.asarray(size % 100 + 100 * (size >= 1e6))


def _times(document: Document, seconds: Array, is_utc: bool) -> Array:
    time, zone = time_since("2001-01-01", seconds.astype(float)), document.options.timezone
    if is_utc:
        document.passes_over("timezone", "the file states that its times are in UTC")
        return time
    if not zone:
        raise Unreadable(f"the file states that its times are local: give {option('timezone')}")
    document.uses("timezone")
    document.zone = ZoneSource.USER
    return local_to_utc(time, zone, False)


def read(document: Document) -> Batches:
    with document.as_file() as path, open(path, "rb") as file:
        while head := file.read(_HEADER.size):  # Files may be concatenated.
            if not is_iwv(head):
                raise Unreadable("the file has more bytes than the samples that it announces")
            code, count, _, _, is_utc, _ = _HEADER.unpack(head)
            fields = (
                ("time", "<i4"),
                ("flags", "u1"),
                ("iwv", "<f4"),
                ("angles", _ANGLE_TYPES[code]),
            )
            record = np.dtype(list(fields))
            data = file.read(min(count, 1 << 24) * record.itemsize)
            samples = np.frombuffer(data, record, len(data) // record.itemsize)
            if len(samples) < count:
                document.problem(
                    None, f"the file is truncated: it has {len(samples)} of its {count} samples"
                )
            yield _series(document, samples, bool(is_utc))


def _series(document: Document, samples: Array, is_utc: bool) -> Batch:
    time, flags = _times(document, samples["time"], is_utc), samples["flags"]
    with np.errstate(invalid="ignore"):  # damaged bytes can be any kind of NaN
        iwv, elevation = samples["iwv"].astype(float).round(4), _elevation(samples["angles"])
    reasons = {
        "in rain": flags & _RAIN > 0,
        "that the radiometer marks as of low quality": flags & _LOW_QUALITY == _LOW_QUALITY,
        "away from the zenith": ~(np.abs(elevation - 90) <= _FROM_ZENITH),
        "whose time is not valid": np.isnat(time),
    }
    for reason, rejected in reasons.items():
        if rejected.any():
            iwv[rejected] = np.nan
            document.remark(None, f"{counted(int(rejected.sum()), 'sample')} {reason} are not used")
    table = {"station": text(STATION, len(time)), "time": time, "iwv": iwv}
    return Batch("results", take(table, ~np.isnat(time)))
