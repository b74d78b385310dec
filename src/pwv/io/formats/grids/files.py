"""The readers of weather models. Each describes its input once, and leaves the values in place."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pwv.data.table import Array
from pwv.errors import Problem, ReadError
from pwv.io.context.inputs import Input
from pwv.io.formats.grids import grib, labelled, point_series, vmf, wrf
from pwv.io.formats.grids.axes import is_gridded
from pwv.io.formats.grids.grid import (
    ALL_NODES,
    AT_SURFACE,
    ON_LEVELS,
    QUANTITIES,
    Grid,
    Naming,
    Nodes,
    Read,
)
from pwv.io.formats.grids.open_files import GridFile, Opener, files_kept_open
from pwv.io.formats.grids.variables import Contents, dataset_contents, in_file, open_netcdf
from pwv.io.formats.grids.zarr_stores import zarr_contents
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, OtherKind
from pwv.io.sources.containers import seekable
from pwv.option_names import option

if TYPE_CHECKING:
    import xarray as xr

NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n")


@dataclass(frozen=True, eq=False)
class ModelInput:
    """The grids in one file, store or Dataset."""

    path: str | None  # of the local file or its archive
    grids: list[Grid]

    @property
    def times(self) -> Array:
        """All its times, rising. An orography has none, nor has a calendar with unreal days."""
        real = [grid for grid in self.grids if not grid.calendar]
        fields = [field for grid in real for field in grid.fields.values()]
        times = [field.times for field in fields if field.times is not None]
        return np.unique(np.concatenate([np.empty(0, "datetime64[s]"), *times]))

    def check_values(self) -> None:
        """Raise a `ReadError` if a text grid is damaged, which its header does not show."""
        for grid in self.grids:
            if "zhd" in grid.fields:
                grid.fields["zhd"].read(np.zeros(1, int), ALL_NODES)


@contextmanager
def _library_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError) as error:
        said = getattr(error, "strerror", None) or error
        raise Unreadable(f"the grid cannot be read ({said})") from None


def _read_naming_file(name: str, read: Read, epochs: Array, nodes: Nodes) -> Array:
    try:
        with _library_errors():
            return read(epochs, nodes)
    except Unreadable as error:
        raise ReadError([Problem(name, error.line, error.cause)]) from None


def naming_of(document: Document) -> Naming:
    return Naming(document.options.titles, document.options.units, document.usage.used)


def may_be_point(document: Document) -> bool:
    """Whether a single column may be a model's. A job that wants only soundings takes it as one."""
    return "reanalysis" in document.kinds


def _summary(grid: Grid) -> list[str]:
    places: dict[str, list[str]] = {}
    for quantity, field in grid.fields.items():
        where = "at the surface"
        if field.levels is not None:
            where = f"on {len(field.levels)} {'pressure' if field.on_pressure else 'model'} levels"
        places.setdefault(where, []).append(QUANTITIES[quantity].words)
    return [f"{where}: {', '.join(words)}" for where, words in places.items()]


def _part(document: Document, describe: Callable[[], list[Grid]]) -> Batch:
    """The grids that have any field. Reading one later raises a `ReadError` that names the file."""
    with _library_errors():
        grids = [grid for grid in describe() if grid.fields]
    if not grids:
        aloft, surface = (", ".join(map(str, own.values())) for own in (ON_LEVELS, AT_SURFACE))
        raise OtherKind(
            f"the grid has none of the variables that pwv uses. On levels, these are {aloft}. At "
            f"the surface, they are {surface}. Give other names with {option('titles')}"
        )
    for grid in grids:
        for quantity, field in grid.fields.items():
            read = partial(_read_naming_file, document.name, field.read)
            grid.fields[quantity] = field._replace(read=read)
    document.reading = _summary(grids[0])
    return Batch("reanalysis", ModelInput(document.origin and document.origin.location, grids))


def _claim_labelled(document: Document, format_name: str, contents: Contents) -> None:
    if "pwv" in contents.attrs:
        raise OtherKind("the file holds a map or fields that pwv wrote: open it with xarray")
    document.claim(format_name, "reanalysis")


def _labelled_part(document: Document, contents: Contents) -> Batch:
    if wrf.is_wrf(contents):
        return _part(document, partial(wrf.describe, document.name, contents))
    return _part(document, partial(labelled.describe, document.name, contents, naming_of(document)))


def read_netcdf(document: Document, contents: Contents, dataset: Any, closing: ExitStack) -> Batch:
    """`dataset` is the open file. It stays open for the values, and so takes over `closing`."""
    _claim_labelled(document, "netCDF grid", contents)
    file = GridFile.of(document, open_netcdf)
    with files_kept_open():
        file.adopt(dataset, closing)
        return _labelled_part(document, in_file(contents, file))


def read_dataset(document: Document, dataset: "xr.Dataset") -> Batch | None:
    """None if the Dataset is no grid."""
    contents = dataset_contents(dataset).with_roles(naming_of(document))
    if not is_gridded(contents, may_be_point(document)):
        return None
    document.claim("Dataset", "reanalysis")
    return _labelled_part(document, contents)


def read_zarr(document: Document, store: Input) -> Batches:
    document.claim("Zarr", "reanalysis")
    contents = zarr_contents(store.location, store.storage).with_roles(naming_of(document))
    if not is_gridded(contents, may_be_point=True):
        raise OtherKind("the Zarr store has no variable on a grid of latitude and longitude")
    _claim_labelled(document, "Zarr", contents)
    yield _labelled_part(document, contents)


def _opened_part(
    document: Document, format_name: str, opener: Opener, describe: Callable[[GridFile], list[Grid]]
) -> Batch:
    document.claim(format_name, "reanalysis")
    file = GridFile.of(document, opener)
    with files_kept_open():
        with _library_errors():
            file.open_from(document.member)
        return _part(document, partial(describe, file))


def read_grib(document: Document) -> Batches:
    describe = partial(grib.describe, naming=naming_of(document))
    yield _opened_part(document, "GRIB grid", seekable, describe)


def read_vmf(document: Document) -> Batches:
    document.claim("VMF grid", "reanalysis")
    file = GridFile.of(document, vmf.open_text)
    yield _part(document, partial(vmf.describe, file, document.head))


def read_vmf_orography(document: Document) -> Batches:
    yield _opened_part(document, "VMF orography", vmf.open_text, vmf.describe_orography)


def read_point_series(document: Document) -> Batches:
    def describe(file: GridFile) -> list[Grid]:
        return labelled.describe(file.name, point_series.contents_of(file), naming_of(document))

    yield _opened_part(document, "ERA5 series", point_series.open_series, describe)
