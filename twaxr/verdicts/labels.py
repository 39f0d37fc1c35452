"""Tables with the user's own labels: coordinates over record, and dimensions of stacked results."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.model.errors import UsageError
from twaxr.verdicts.loading import stacked_dims
from twaxr.verdicts.tables import coordinate_columns, records_table

_OF_FIRST = "window", "window_s", "min_window_s", "min_beats"  # `concat` keeps the first's alone


def labelled_table(
    table_of: Callable[[xr.Dataset], pd.DataFrame], result: xr.Dataset
) -> pd.DataFrame:
    """The tables of all the results in a stack, end to end, with their labels as last columns."""
    tables = []
    for labels, own in _unstacked(result):
        table = table_of(own)
        if taken := [dim for dim in labels if dim in table]:
            raise UsageError(
                f"The table has a column {taken[0]} of its own; rename that dimension."
            )
        if table_of is not records_table:  # which has them already
            table = _with_coordinates(table, own)
        tables.append(table.assign(**{str(dim): [v] * len(table) for dim, v in labels.items()}))
    return pd.concat(tables, ignore_index=True)


def _unstacked(result: xr.Dataset) -> Iterator[tuple[dict[Hashable, Any], xr.Dataset]]:
    if not (dims := stacked_dims(result)):
        yield {}, result
        return
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        places = dict(zip(dims, index, strict=True))
        labels = {dim: result.get_index(dim)[at] for dim, at in places.items()}
        own = result.isel(places).drop_vars(dims, errors="ignore")
        own.attrs = {name: value for name, value in own.attrs.items() if name not in _OF_FIRST}
        for dim in filter(partial(_is_of_methods, result), dims):
            own.attrs["method"] = str(labels[dim])
        yield {dim: label for dim, label in labels.items() if dim != "method"}, own


def _is_of_methods(result: xr.Dataset, dim: Hashable) -> bool:
    first = str(result.get_index(dim)[0]).replace("_", "-")
    return dim in ("method", "detector") or first == result.attrs.get("method")


def _with_coordinates(table: pd.DataFrame, result: xr.Dataset) -> pd.DataFrame:
    """Those of each row's record. One that has the name of a column gets a prefix."""
    columns = coordinate_columns(result).set_axis(np.atleast_1d(result["record"]).astype(str))
    if columns.empty:
        return table
    if not columns.index.is_unique:
        raise UsageError("The result has a record twice; select each once.")
    columns = columns.rename(columns=lambda name: "record_" * (name in table) + name)
    return table.join(columns.reindex(table["record"].astype(str)).set_axis(table.index))
