"""The end of a run: the records' parts become the tables, and the rest of results.zarr."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
import xarray as xr

from twaxr._version import __version__
from twaxr.model.corrections import Correction
from twaxr.model.schema import WINDOW_VARIABLES, coordinates, provenance, variables_of
from twaxr.output.arrays import ROOT, Groups, fill_of, is_by_record
from twaxr.output.ledger import Ledger, Part, read_part
from twaxr.output.records import PEAK_DIMS
from twaxr.output.tables import CLINICAL, append_csv
from twaxr.verdicts.tables import clinical_columns

_VERDICT = "detected", "p_value", "amplitude", "amplitude_low", "amplitude_high", "limit"
_LEVEL = "level", "level_low", "level_high"
_IN_WORDS = {"status": "ok, inconclusive or error", "reason": "why not ok"}


@dataclass(frozen=True)
class Joined:
    """A study's results, but for the arrays that its tasks have written."""

    groups: Groups
    verdicts: pd.DataFrame  # the rows of records.csv
    idle: list[Correction]


def join(
    ledger: Ledger, aside: Path, widest: Mapping[str, xr.Dataset], catalogue: xr.Dataset
) -> Joined:
    """Write the tables into `aside`.

    `widest` is each method's lazy result for the longest record, in all the leads. `catalogue` has
    the coordinates of all records.
    """
    parts = _with_tables_written(ledger, aside)
    groups = {
        method: _group(like, [part.figures[method] for part in parts], catalogue)
        for method, like in widest.items()
    }
    rows = [part.verdicts[number] for number in range(len(widest)) for part in parts]
    verdicts = _with_clinical(
        pd.DataFrame(rows).astype(parts[0].types), next(iter(groups.values()))
    )
    append_csv(aside / "records.csv", verdicts)
    idle = [Correction(*own) for part in parts for own in part.idle]
    return Joined({ROOT: _root(groups, verdicts)} | groups, verdicts, idle)


def _with_tables_written(ledger: Ledger, aside: Path) -> list[Part]:
    files: dict[str, TextIO] = {}
    parts = []
    with ExitStack() as stack:
        for place in range(len(ledger.records)):
            part = read_part(ledger.parts, place)
            for name, (heading, lines) in part.tables.items():
                if name not in files:
                    file = (aside / f"{name}.csv").open("w", encoding="utf-8", newline="")
                    files[name] = stack.enter_context(file)
                    file.write(heading)
                files[name].write(lines)
            parts.append(replace(part, tables={}))
    return parts


def _group(like: xr.Dataset, figures: list[dict[str, Any]], catalogue: xr.Dataset) -> xr.Dataset:
    variables = {}
    for name, own in variables_of(like).items():
        if is_by_record(own):
            values = np.broadcast_to(fill_of(name, own), (len(figures), *own.shape[1:]))
        else:
            values = np.array([of_record[name] for of_record in figures], _flexible(own.dtype))
        variables[name] = xr.Variable(own.dims, values, own.attrs)
    labels = {
        n: (catalogue if "record" in own.dims else like).variables[n]
        for n, own in like.coords.items()
    }
    return xr.Dataset(variables, labels, like.attrs)


def _flexible(dtype: np.dtype[Any]) -> Any:
    """Another record's text may be longer."""
    return str if dtype.kind in "OUT" else dtype


def _with_clinical(verdicts: pd.DataFrame, result: xr.Dataset) -> pd.DataFrame:
    columns = {}
    for name in clinical_columns(result):
        column = pd.Series(np.resize(result[name].values, len(verdicts)))
        columns[name] = column.mask(column == "") if result[name].dtype.kind in "OUT" else column
    verdicts = pd.concat([verdicts, pd.DataFrame(columns, verdicts.index)], axis=1)
    verdicts.attrs = {CLINICAL: list(columns)} if columns else {}
    return verdicts


def _root(groups: Groups, verdicts: pd.DataFrame) -> xr.Dataset:
    """Each record's verdict by each method, with the waveform at its peak."""
    first, dims = next(iter(groups.values())), PEAK_DIMS[:2]
    labels = {n: own.variable for n, own in first.coords.items() if {*own.dims} <= {*PEAK_DIMS}}
    variables = {}
    for name in (*_VERDICT, *_LEVEL):
        each = [group.variables[f"record_{name}"] for group in groups.values()]
        variables[name] = xr.Variable(
            dims, np.stack([own.values for own in each], 1), each[0].attrs
        )
    shape = [len(groups) if dim == "detector" else first.sizes[dim] for dim in PEAK_DIMS]
    blank = np.broadcast_to(np.float32(np.nan), shape)
    variables["waveform"] = xr.Variable(PEAK_DIMS, blank, WINDOW_VARIABLES["waveform"].attrs)
    for column, long_name in _IN_WORDS.items():
        text = verdicts[column].fillna("").to_numpy(object).reshape(len(groups), -1).T
        variables[column] = xr.Variable(dims, text, {"long_name": long_name})
    attrs = {"title": "T-wave alternans", "history": f"Written by twaxr {__version__}"}
    return xr.Dataset(
        variables, labels | coordinates(detector=list(groups)), attrs | provenance({})
    )
