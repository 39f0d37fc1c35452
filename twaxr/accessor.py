"""The `twa` accessor of xarray Datasets and DataArrays."""

from collections.abc import Callable
from functools import partial, wraps
from types import MethodType
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import pandas as pd
import xarray as xr

from twaxr import plot
from twaxr.blocks.alternation import alternation
from twaxr.blocks.beats import kl_series
from twaxr.blocks.features import features
from twaxr.blocks.spectrum import beat_spectrum
from twaxr.blocks.windows import in_windows
from twaxr.ingestion.aligned import as_beats
from twaxr.methods.registry import METHODS, known_methods
from twaxr.model.selection import between, trim
from twaxr.output.saving import save
from twaxr.projections.mix import mix
from twaxr.projections.project import project
from twaxr.verdicts.decisions import reviewed
from twaxr.verdicts.labels import labelled_table
from twaxr.verdicts.tables import episodes_table, leads_table, records_table, windows_table
from twaxr.verdicts.trends import by_heart_rate, by_time_of_day, trend
from twaxr.windows.kl import kl_basis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Options = ParamSpec("Options")
Result = TypeVar("Result")


def _bound(
    function: Callable[Concatenate[xr.Dataset, Options], Result],
) -> Callable[Concatenate["_Holder", Options], Result]:
    """A function of a Dataset as a method, with its signature and docstring."""

    @wraps(function)
    def method(self: "_Holder", /, *args: Options.args, **kwargs: Options.kwargs) -> Result:
        return function(self._ds, *args, **kwargs)

    return method


def _as_given(
    function: Callable[Concatenate[Any, Options], Result],
) -> Callable[Concatenate["_Holder", Options], Result]:
    """The same for a function that has its own use for a DataArray."""

    @wraps(function)
    def method(self: "_Holder", /, *args: Options.args, **kwargs: Options.kwargs) -> Result:
        return function(self._given, *args, **kwargs)

    return method


class _Holder:
    def __init__(self, given: xr.Dataset | xr.DataArray) -> None:
        self._given = given

    @property
    def _ds(self) -> xr.Dataset:
        """Only when it is needed, so that any DataArray can be asked what `twa` offers."""
        return as_beats(self._given)


class PlotAccessor(_Holder):
    """`ds.twa.plot`: the functions of `twaxr.plot`."""

    ecg = _bound(plot.ecg)
    even_odd = _bound(plot.even_odd)
    difference = _bound(plot.difference)
    strip = _bound(plot.strip)
    leads = _bound(plot.leads)
    spectrum = _bound(plot.spectrum)
    beat_map = _bound(plot.beat_map)
    kl_series = _bound(plot.kl_series)
    errors = _bound(plot.errors)
    bootstrap = _bound(plot.bootstrap)
    with_st_level = _bound(plot.with_st_level)

    course = _bound(plot.course)
    clinical = _bound(plot.clinical)
    against_rate = _bound(plot.against_rate)
    methods = _bound(plot.methods)
    weights = _bound(plot.weights)
    waveforms = _bound(plot.waveforms)
    beatquency = _bound(plot.beatquency)
    across_leads = _bound(plot.across_leads)
    trend = _bound(plot.trend)
    by_heart_rate = _bound(plot.by_heart_rate)
    cohort = _bound(plot.cohort)

    def __call__(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw `even_odd` for beats, `course` for a result, and otherwise what fits."""
        if "ecg" in (ds := self._ds):
            return plot.even_odd(ds, ax=ax)
        if "burden" in ds:
            of_time = self.cohort if ds["record"].size > 1 else self.trend
            return (self.by_heart_rate if "band" in ds.dims else of_time)(ax=ax)
        if "detector" in ds.coords:
            return self.methods(ax=ax)
        is_projection = "projection" in ds.attrs and "episode" not in ds
        return self.weights(ax=ax) if is_projection else self.course(ax=ax)


class TwaAccessor(_Holder):
    """`ds.twa`: every method and tool on beats, tables of a method's result, and plots of both.

    Each table ends in a column for every coordinate over record, and for every dimension along
    which results were stacked.
    """

    between = _bound(between)
    trim = _bound(trim)
    mix = _as_given(mix)
    features = _bound(features)
    in_windows = _bound(in_windows)
    alternation = _as_given(alternation)
    beat_spectrum = _as_given(beat_spectrum)
    project = _bound(project)
    kl_basis = _bound(kl_basis)
    kl_series = _bound(kl_series)
    save = _bound(save)
    trend = _bound(trend)
    by_heart_rate = _bound(by_heart_rate)
    by_time_of_day = _bound(by_time_of_day)
    reviewed = _bound(reviewed)

    def __getattr__(self, name: str) -> Callable[..., xr.Dataset]:
        key = name.replace("_", "-")
        if name.startswith("_") or not (method := METHODS.get(key) or known_methods().get(key)):
            raise AttributeError(f"twa has no {name!r}; it has {', '.join(self._public())}.")
        return MethodType(method, self._given)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(method.__name__ for method in known_methods().values())]

    @property
    def plot(self) -> PlotAccessor:
        """Pictures of this Dataset."""
        return PlotAccessor(self._given)

    def records(self) -> pd.DataFrame:
        """Compute a result's verdict on each record, with the columns of records.csv."""
        return labelled_table(records_table, self._ds)

    def windows(self) -> pd.DataFrame:
        """Compute a result's windows, with the columns of windows.csv."""
        return labelled_table(windows_table, self._ds)

    def episodes(self, *, period: int = 2) -> pd.DataFrame:
        """Compute a result's episodes, with the columns of episodes.csv.

        For a result of `beatquency`, a `period` of 4 gives those of period4.csv.
        """
        return labelled_table(partial(episodes_table, period=period), self._ds)

    def leads(self) -> pd.DataFrame:
        """Compute each episode's signed amplitude in each lead, with the columns of leads.csv."""
        return labelled_table(leads_table, self._ds)

    def _public(self) -> list[str]:
        return [name for name in dir(self) if not name.startswith("_")]
