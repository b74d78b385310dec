"""Describes TU Wien's gridded VMF1 and VMF3 files, and the orography files that belong to them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from pwv.data.mesh import Mesh, shared_mesh
from pwv.data.table import Array
from pwv.io.formats.grids.grid import Field, Grid, Nodes
from pwv.io.formats.grids.open_files import GridFile
from pwv.io.limits import MAX_WHOLE, Unreadable
from pwv.io.parsing._scan import scan_words
from pwv.io.parsing.document import line_starting
from pwv.io.sources.containers import Member

is_grid = line_starting(rb"! Data_types: +(VMF[13])")
_EPOCH = re.compile(rb"(?m)^! Epoch: +(\d{4}) +(\d+) +(\d+) +(\d+) +(\d+)").search
_RANGE = re.compile(rb"(?m)^! Range/resolution:((?: +-?[\d.]+){6})").search
_SCALE = re.compile(rb"(?m)^! Scale_factor: +(\S+)").search
_VMF1_OROGRAPHY = re.compile(rb"\s*90\.00 +-90\.00 +0\.00 +360\.00 +2\.00 +2\.50").match
_VMF3_OROGRAPHY = re.compile(rb"(?: *-?\d{1,4}\.\d\d *\r?\n){80}").match
_VMF3_STEPS = {180 * 360: 1, 36 * 72: 5}  # degrees, by the number of nodes


def is_orography(head: bytes) -> bool:
    return bool(_VMF1_OROGRAPHY(head) or _VMF3_OROGRAPHY(head))


class _Lines(NamedTuple):
    """A text, and where each of its lines starts."""

    text: bytes
    starts: Array  # and the end of the last line


@contextmanager
def open_text(member: Member) -> Iterator[_Lines]:
    blocks, size = [member.head], 0
    for block in member.rest:
        blocks.append(block)
        if (size := size + len(block)) > MAX_WHOLE:
            raise Unreadable("the file is larger than any VMF grid")
    text = b"".join(blocks).removeprefix(b"\xef\xbb\xbf")
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
    yield _Lines(text, np.append(0, ends + 1))


def _mesh(north: float, west: float, north_step: float, east_step: float) -> Mesh:
    latitude = np.arange(north, -north - 1e-6, -north_step)
    return shared_mesh(latitude, np.arange(west, 360, east_step))


def _parsed(text: bytes, mesh: Mesh, nodes: Array) -> Array:
    """The six columns of lines that must be those of `nodes`."""
    values, (lines, counts, *_) = scan_words(text, 6, 0, b"!", False)
    size = min(len(lines), len(nodes))
    rows, columns = np.divmod(nodes[:size], mesh.shape[1])
    off_north = np.abs(values[0, :size] - mesh.latitude[rows])
    off_east = np.abs(values[1, :size] - mesh.longitude[columns])
    is_right = (counts[:size] == 6) & (off_north + off_east < 1e-3)
    if not is_right.all():
        line = int(lines[np.argmin(is_right)])
        raise Unreadable("the line is not the next node of the grid, with six numbers", line)
    if len(lines) != len(nodes):
        raise Unreadable(f"the grid has {len(lines)} nodes, but its header states {mesh.size}")
    return np.asarray(values)


def _at_few_nodes(lines: _Lines, mesh: Mesh, nodes: Array) -> Array | None:
    """Parse only the lines of some nodes. None if the file is irregular."""
    header = len(lines.starts) - 1 - mesh.size
    if header < 1 or lines.text[lines.starts[header - 1]] != ord("!"):
        return None
    starts, ends = lines.starts[nodes + header], lines.starts[nodes + header + 1]
    chosen = b"".join(lines.text[start:end] for start, end in zip(starts, ends, strict=True))
    try:
        return _parsed(chosen, mesh, nodes)
    except Unreadable:  # Parsing the whole file gives the true line.
        return None


def _read_delay(file: GridFile, mesh: Mesh, column: int, _: Array, nodes: Nodes) -> Array:
    with file.opened() as lines:
        values = None if isinstance(nodes, slice) else _at_few_nodes(lines, mesh, nodes)
        if values is None:
            values = _parsed(lines.text, mesh, np.arange(mesh.size))[:, nodes]
    return np.array(values[column], np.float32, ndmin=3)


def describe(file: GridFile, head: bytes) -> list[Grid]:
    """Only the header is read, so an error in the values shows when these are read."""
    head = head[:4096]
    kind, epoch, extent, scale = (find(head) for find in (is_grid, _EPOCH, _RANGE, _SCALE))
    if not (kind and epoch and extent) or (scale and float(scale[1]) != 1):
        raise Unreadable("the header lacks its epoch or range, or has a scale factor other than 1")
    _, north, west, _, north_step, east_step = map(float, extent[1].split())
    if not min(north_step, east_step) >= 0.1:
        raise Unreadable("the header states an impossible resolution")
    mesh = _mesh(north, west, north_step, east_step)
    time = "{:04d}-{:02d}-{:02d}T{:02d}:{:02d}".format(*map(int, epoch.groups()))
    fields = {
        name: Field(np.array([time], "datetime64[s]"), partial(_read_delay, file, mesh, column))
        for name, column in (("zhd", 4), ("zwd", 5))
    }
    return [Grid(file.name, mesh, fields, source=kind[1].decode().lower())]


def _read_orography(values: Array, _: Array, nodes: Nodes) -> Array:
    return values[None, None, nodes]


def describe_orography(file: GridFile) -> list[Grid]:
    with file.opened() as lines:
        text = lines.text
    values = np.array(text.split(), np.float32)
    if _VMF1_OROGRAPHY(text) and values.size == 6 + 91 * 145:  # the last column repeats the first
        mesh, values = _mesh(90, 0, 2, 2.5), values[6:].reshape(91, 145)[:, :-1].ravel()
    elif step := _VMF3_STEPS.get(values.size):
        mesh = _mesh(90 - step / 2, step / 2, step, step)
    else:
        raise Unreadable(
            f"the file has {values.size} numbers and no column names. It begins like the orography "
            "of a VMF grid, but has the size of none"
        )
    field = Field(None, partial(_read_orography, values))
    return [Grid(file.name, mesh, {"ellipsoidal_orography": field})]
