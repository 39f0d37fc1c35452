"""Find and measure T-wave alternans in whole ECG databases, with xarray and Dask.

The names listed in `__all__` and the `twa` accessor are the public interface, as are those in
the `__all__` of `evaluation`, `plot` and `simulation`. Other modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrapt import when_imported

from twaxr._version import __version__ as __version__
from twaxr.model.errors import StoreError as StoreError
from twaxr.model.errors import TwaxrError as TwaxrError
from twaxr.model.errors import UsageError as UsageError

# The scientific stack takes seconds to import, and `twaxr --help` needs none of it. So functions
# load on first use, and the accessor registers whenever xarray is imported, before or after this.
_PACKAGES = "evaluation", "plot", "simulation"
_HOMES = {  # of all but the methods
    "alternation": "blocks.alternation",
    "analyze": "jobs.analysis",
    "beat_spectrum": "blocks.spectrum",
    "between": "model.selection",
    "by_heart_rate": "verdicts.trends",
    "by_time_of_day": "verdicts.trends",
    "features": "blocks.features",
    "fetch": "io.physionet.cache",
    "from_array": "ingestion.arrays",
    "from_beats": "ingestion.aligned",
    "in_windows": "blocks.windows",
    "ingest": "ingestion.files",
    "kl_basis": "windows.kl",
    "kl_series": "blocks.beats",
    "method": "methods.registry",  # which declares twaxr's own first
    "mix": "projections.mix",
    "open_store": "store.read",
    "project": "projections.project",
    "read": "ingestion.memory",
    "read_events": "io.events.reader",
    "review": "jobs.review",
    "reviewed": "verdicts.decisions",
    "save": "output.saving",
    "trend": "verdicts.trends",
    "trim": "model.selection",
    "vector_weights": "projections.vectors",
    "write_report": "jobs.report",
}

if TYPE_CHECKING:
    from twaxr import evaluation as evaluation
    from twaxr import plot as plot
    from twaxr import simulation as simulation
    from twaxr.blocks.alternation import alternation as alternation
    from twaxr.blocks.beats import kl_series as kl_series
    from twaxr.blocks.features import features as features
    from twaxr.blocks.spectrum import beat_spectrum as beat_spectrum
    from twaxr.blocks.windows import in_windows as in_windows
    from twaxr.ingestion.aligned import from_beats as from_beats
    from twaxr.ingestion.arrays import from_array as from_array
    from twaxr.ingestion.files import ingest as ingest
    from twaxr.ingestion.memory import read as read
    from twaxr.io.events.reader import read_events as read_events
    from twaxr.io.physionet.cache import fetch as fetch
    from twaxr.jobs.analysis import analyze as analyze
    from twaxr.jobs.report import write_report as write_report
    from twaxr.jobs.review import review as review
    from twaxr.methods.builtin import *  # noqa: F403
    from twaxr.methods.registry import method as method
    from twaxr.model.selection import between as between
    from twaxr.model.selection import trim as trim
    from twaxr.output.saving import save as save
    from twaxr.projections.mix import mix as mix
    from twaxr.projections.project import project as project
    from twaxr.projections.vectors import vector_weights as vector_weights
    from twaxr.store.read import open_store as open_store
    from twaxr.verdicts.decisions import reviewed as reviewed
    from twaxr.verdicts.trends import by_heart_rate as by_heart_rate
    from twaxr.verdicts.trends import by_time_of_day as by_time_of_day
    from twaxr.verdicts.trends import trend as trend
    from twaxr.windows.kl import kl_basis as kl_basis
else:

    def __getattr__(name: str) -> Any:
        if name in _PACKAGES:
            return import_module(f"twaxr.{name}")
        if name in _HOMES:
            return getattr(import_module(f"twaxr.{_HOMES[name]}"), name)
        if name == "__all__" or not name.startswith("_"):
            builtin = import_module("twaxr.methods.builtin")
            if name == "__all__":
                errors = "StoreError", "TwaxrError", "UsageError"
                return sorted([*errors, "__version__", *_PACKAGES, *_HOMES, *builtin.__all__])
            if name in builtin.__all__:
                return getattr(builtin, name)
        raise AttributeError(f"module 'twaxr' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __getattr__("__all__")


@when_imported("xarray")
def _register_accessor(xarray: Any) -> None:
    def twa(given: Any) -> Any:
        return import_module("twaxr.accessor").TwaAccessor(given)

    xarray.register_dataset_accessor("twa")(twa)
    xarray.register_dataarray_accessor("twa")(twa)
