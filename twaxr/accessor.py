"""The `twa` accessor of xarray Datasets."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import pandas as pd
import xarray as xr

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
from twaxr.projections.project import project
from twaxr.report.tables import episodes_table, records_table, windows_table
from twaxr.segments.kl import kl_basis, kl_series

Options = ParamSpec("Options")
Result = TypeVar("Result")


def _bound(
    function: Callable[Concatenate[xr.Dataset, Options], Result],
) -> Callable[Concatenate["TwaAccessor", Options], Result]:
    """A function of a Dataset as a method, with its signature and docstring."""

    @wraps(function)
    def method(self: "TwaAccessor", /, *args: Options.args, **kwargs: Options.kwargs) -> Result:
        return function(self._ds, *args, **kwargs)

    return method


class TwaAccessor:
    """`ds.twa`: methods on a Dataset of beats, and tables of a method's result."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    gls = _bound(gls)
    spectral = _bound(spectral)
    mma = _bound(mma)
    demodulation = _bound(demodulation)
    capon = _bound(capon)
    kl_capon = _bound(kl_capon)
    correlation = _bound(correlation)
    beatquency = _bound(beatquency)
    matched_filter = _bound(matched_filter)
    llr = _bound(llr)
    pca_llr = _bound(pca_llr)
    pica_llr = _bound(pica_llr)
    srm_llr = _bound(srm_llr)
    fastica_llr = _bound(fastica_llr)
    jade_llr = _bound(jade_llr)
    iaa = _bound(iaa)

    project = _bound(project)
    kl_basis = _bound(kl_basis)
    kl_series = _bound(kl_series)

    def records(self) -> pd.DataFrame:
        """Compute a result's verdict on each record, with the columns of records.csv."""
        return records_table(self._ds)

    def windows(self) -> pd.DataFrame:
        """Compute a result's windows, with the columns of windows.csv."""
        return windows_table(self._ds)

    def episodes(self) -> pd.DataFrame:
        """Compute a result's episodes, with the columns of episodes.csv."""
        return episodes_table(self._ds)
