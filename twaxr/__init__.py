"""Find and measure T-wave alternans in whole ECG databases, with xarray and Dask.

The names listed in `__all__` and the `twa` accessor are the public interface, as are those in
the `__all__` of `evaluation`, `plot` and `simulation`. Other modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrapt import when_imported

from twaxr._version import __version__
from twaxr.errors import StoreError, TwaxrError, UsageError

if TYPE_CHECKING:
    from twaxr import evaluation, plot, simulation
    from twaxr.arrays import from_array
    from twaxr.ingestion import ingest
    from twaxr.io.physionet import fetch
    from twaxr.methods.beatquency import beatquency
    from twaxr.methods.capon import capon, kl_capon
    from twaxr.methods.correlation import correlation
    from twaxr.methods.demodulation import demodulation
    from twaxr.methods.gls import gls
    from twaxr.methods.iaa import iaa
    from twaxr.methods.llr import fastica_llr, jade_llr, llr, pca_llr, pica_llr, srm_llr
    from twaxr.methods.matched_filter import matched_filter
    from twaxr.methods.mma import mma
    from twaxr.methods.spectral import spectral
    from twaxr.pipeline import analyze
    from twaxr.projections.project import project
    from twaxr.reporting import write_report
    from twaxr.segments.kl import kl_basis, kl_series
    from twaxr.store.read import open_store

__all__ = [
    "StoreError",
    "TwaxrError",
    "UsageError",
    "__version__",
    "analyze",
    "beatquency",
    "capon",
    "correlation",
    "demodulation",
    "evaluation",
    "fastica_llr",
    "fetch",
    "from_array",
    "gls",
    "iaa",
    "ingest",
    "jade_llr",
    "kl_basis",
    "kl_capon",
    "kl_series",
    "llr",
    "matched_filter",
    "mma",
    "open_store",
    "pca_llr",
    "pica_llr",
    "plot",
    "project",
    "simulation",
    "spectral",
    "srm_llr",
    "write_report",
]

# The scientific stack takes seconds to import, and `twaxr --help` needs none of it. So functions
# load on first use, and the accessor registers whenever xarray is imported, before or after this.
_HOMES = {  # of all but the methods
    "analyze": "pipeline",
    "fetch": "io.physionet",
    "from_array": "arrays",
    "ingest": "ingestion",
    "open_store": "store.read",
    "write_report": "reporting",
    "project": "projections.project",
    **dict.fromkeys(("kl_basis", "kl_series"), "segments.kl"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'twaxr' has no attribute {name!r}")
    if name in ("evaluation", "plot", "simulation"):
        return import_module(f"twaxr.{name}")
    return getattr(import_module(f"twaxr.{_HOMES.get(name, 'methods.registry')}"), name)


def __dir__() -> list[str]:
    return __all__


@when_imported("xarray")
def _register_accessor(xarray: Any) -> None:
    def twa(ds: Any) -> Any:
        return import_module("twaxr.accessor").TwaAccessor(ds)

    xarray.register_dataset_accessor("twa")(twa)
