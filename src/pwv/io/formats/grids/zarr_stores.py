"""Opens a Zarr store, in a folder or at a URL, with xarray."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from pwv.data.table import Array
from pwv.io.formats.grids.variables import Box, Contents, dataset_contents
from pwv.io.sources.inputs import is_url
from pwv.io.sources.limits import Unreadable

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


@dataclass(frozen=True)
class _InStore:
    """The stored values of one variable."""

    location: str
    variable: "xr.Variable"

    def __getitem__(self, box: Box) -> Array:
        return _attempt(self.location, self.variable[box].to_numpy)


def zarr_contents(location: str) -> Contents:
    import xarray as xr

    try:
        import zarr  # noqa: F401
    except ImportError:
        raise Unreadable("a Zarr store needs the package zarr: install pwv[zarr]") from None
    # With this, the web client follows the user's proxy settings and .netrc.
    on_web = (
        {"client_kwargs": {"trust_env": True}}
        if location.startswith("http") and is_url(location)
        else None
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*consolidated")  # advice for the store's writer
        opening = partial(
            xr.open_zarr, location, chunks=None, decode_cf=False, storage_options=on_web
        )
        dataset = _attempt(location, opening)
    contents = dataset_contents(dataset)
    variables = {
        name: replace(variable, stored=_InStore(location, dataset.variables[name]))
        for name, variable in contents.variables.items()
    }
    return contents._replace(variables=variables)
