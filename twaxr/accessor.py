"""The `twa` accessor of xarray Datasets."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import pandas as pd
import xarray as xr

from twaxr.methods.gls import gls
from twaxr.report.tables import episodes_table, records_table, windows_table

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

    def records(self) -> pd.DataFrame:
        """Compute a result's verdict on each record, with the columns of records.csv."""
        return records_table(self._ds)

    def windows(self) -> pd.DataFrame:
        """Compute a result's windows, with the columns of windows.csv."""
        return windows_table(self._ds)

    def episodes(self) -> pd.DataFrame:
        """Compute a result's episodes, with the columns of episodes.csv."""
        return episodes_table(self._ds)
