"""Find and measure T-wave alternans in whole ECG databases, with xarray and Dask.

The names listed in `__all__` and the `twa` accessor are the public interface. Modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrapt import when_imported

from twaxr._version import __version__
from twaxr.errors import StoreError, TwaxrError, UsageError

if TYPE_CHECKING:
    from twaxr.arrays import from_array
    from twaxr.ingestion import ingest
    from twaxr.methods.gls import gls
    from twaxr.pipeline import analyze
    from twaxr.store.read import open_store

__all__ = [
    "StoreError",
    "TwaxrError",
    "UsageError",
    "__version__",
    "analyze",
    "from_array",
    "gls",
    "ingest",
    "open_store",
]

# The scientific stack takes seconds to import, and `twaxr --help` needs none of it. So functions
# load on first use, and the accessor registers whenever xarray is imported, before or after this.
_HOMES = {
    "analyze": "pipeline",
    "from_array": "arrays",
    "gls": "methods.gls",
    "ingest": "ingestion",
    "open_store": "store.read",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'twaxr' has no attribute {name!r}")
    return getattr(import_module(f"twaxr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


@when_imported("xarray")
def _register_accessor(xarray: Any) -> None:
    def twa(ds: Any) -> Any:
        return import_module("twaxr.accessor").TwaAccessor(ds)

    xarray.register_dataset_accessor("twa")(twa)
