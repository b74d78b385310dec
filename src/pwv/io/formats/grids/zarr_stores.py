"""Opens a Zarr store, in a folder or at a URL, with xarray."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pwv.data.table import Array
from pwv.extras import require
from pwv.io.context.inputs import is_url
from pwv.io.formats.grids.variables import Box, Contents, dataset_contents
from pwv.io.limits import Unreadable
from pwv.io.web.urls import is_on_web

if TYPE_CHECKING:
    import xarray as xr

T = TypeVar("T")


def _attempt(location: str, call: Callable[[], T]) -> T:
    if is_url(location):
        from pwv.io.sources.remote import with_retries

        return with_retries(location, call)
    try:
        return call()
    except MemoryError:
        raise
    except Exception as error:  # each codec has errors of its own
        raise Unreadable(f"the Zarr store cannot be read ({error})") from None


def _overlaps(wanted: range, chunk: int) -> Iterator[tuple[slice, slice]]:
    """Along one axis, each chunk that has wanted values: its place among them, and in the store."""
    for start in range(wanted.start // chunk * chunk, wanted.stop, chunk):
        within = slice(max(start - wanted.start, 0), start + chunk - wanted.start)
        yield within, slice(start, start + chunk)


@dataclass(frozen=True)
class _InStore:
    """The stored values of one variable."""

    location: str
    name: Hashable
    variable: "xr.Variable"

    def _read(self, box: Box) -> Array:
        try:
            return _attempt(self.location, self.variable[box].to_numpy)
        except Unreadable as error:
            raise Unreadable(f"{error.cause}, in its variable {self.name}") from None

    def _misleading_fill(self) -> Any:
        """What an absent chunk reads as, if that would pass for a value. Otherwise None.

        A plain field at the surface may truly be zero in a whole chunk, as the orography at sea.
        """
        attrs, encoding = self.variable.attrs, self.variable.encoding
        # Only in format 2 is `_FillValue` also the store's fill. Not every xarray tells the latter.
        is_masked = "_FillValue" in attrs and "serializer" not in encoding
        fill = encoding.get("fill_value", None if is_masked else 0)
        is_packed = "add_offset" in attrs and self.variable.ndim > 1
        return fill if is_packed or self.variable.ndim > 3 else None

    def __getitem__(self, box: Box) -> Array:
        values, fill = self._read(box), self._misleading_fill()
        if fill is None or not (values == fill).any():
            return values
        indices = [range(size)[own] for size, own in zip(self.variable.shape, box, strict=True)]
        spans = [own if isinstance(own, range) else range(own, own + 1) for own in indices]
        found = values.reshape([len(span) for span in spans]).astype(np.result_type(values, "f4"))
        for places in product(*map(_overlaps, spans, self.variable.encoding["chunks"])):
            within, chunk = zip(*places, strict=True)
            if (found[within] == fill).all() and (self._read(chunk) == fill).all():
                found[within] = np.nan
        return found.reshape(values.shape)


def zarr_contents(location: str, storage_options: Mapping[str, Any] | None = None) -> Contents:
    import xarray as xr

    require("zarr", "a Zarr store", Unreadable)
    options = dict(storage_options) if storage_options else None
    store: Any = location
    if is_on_web(location):
        from pwv.io.web.web_files import WebFiles

        store, options = WebFiles().get_mapper(location), None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*consolidated")  # advice for the store's writer
        opening = partial(
            xr.open_zarr, store, chunks=None, decode_cf=False, storage_options=options
        )
        dataset = _attempt(location, opening)
    contents = dataset_contents(dataset)
    variables = {
        name: replace(variable, stored=_InStore(location, name, dataset.variables[name]))
        for name, variable in contents.variables.items()
    }
    return contents._replace(variables=variables)
