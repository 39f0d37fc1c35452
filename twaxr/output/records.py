"""What a task writes of its records' results: their chunks of results.zarr, and their parts."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.model.schema import WINDOW_VARIABLES, variables_of
from twaxr.output.arrays import ROOT, erase_record, is_by_record, write_record
from twaxr.output.tables import for_csv, other_tables, study_tables
from twaxr.verdicts.episodes import peak_waveform_name

PEAK_DIMS = "record", "detector", "lead", "sample"

_LINE_END = "\n\0"  # a cell may hold the first, but not the second


def write_arrays(
    zarr: Path, results: Mapping[str, xr.Dataset], places: Sequence[int], leads: Sequence[str]
) -> None:
    """Put each method's result for some records into their `places`. `leads` are the study's."""
    groups = {name: (variables_of(own), own["lead"].values) for name, own in results.items()}
    groups[ROOT] = {"waveform": _at_peaks(results, len(places), leads)}, np.array(leads)
    for group, (variables, own_leads) in groups.items():
        (folder := zarr / group).mkdir(exist_ok=True)
        rows = [leads.index(lead) for lead in own_leads]
        large = {name: own for name, own in variables.items() if is_by_record(own)}
        for index, place in enumerate(places):
            erase_record(folder, place)
            for name, variable in large.items():
                write_record(folder, name, variable, index, place, rows)


def contents_of_parts(results: Mapping[str, xr.Dataset]) -> Iterator[dict[str, Any]]:
    """For each of their records, the fields of its `Part` that come from its results."""
    tables = study_tables(dict(results), None) | other_tables(dict(results))
    verdicts, records = tables.pop("records"), next(iter(results.values())).indexes["record"]
    rows = verdicts.astype(object).where(verdicts.notna(), None).to_dict("records")
    lines = {name: _lines(table, records) for name, table in tables.items()}
    figures = {
        method: {
            n: v.values.tolist() for n, v in variables_of(own).items() if v.dims == ("record",)
        }
        for method, own in results.items()
    }
    for index in range(len(records)):
        yield {
            "figures": {m: {n: v[index] for n, v in own.items()} for m, own in figures.items()},
            "verdicts": rows[index :: len(records)],
            "types": {name: str(kind) for name, kind in verdicts.dtypes.items()},
            "tables": {name: (heading, own[index]) for name, (heading, own) in lines.items()},
        }


def _lines(table: pd.DataFrame, records: pd.Index) -> tuple[str, list[str]]:
    """A table as CSV: its heading, and each record's lines."""
    text = for_csv(table).to_csv(index=False, lineterminator=_LINE_END)
    heading, *lines, _ = text.split(_LINE_END[-1])
    each: list[list[str]] = [[] for _ in records]
    for index, line in zip(records.get_indexer(pd.Index(table["record"])), lines, strict=True):
        each[index].append(line)
    return heading, ["".join(own) for own in each]


def _at_peaks(
    results: Mapping[str, xr.Dataset], n_records: int, leads: Sequence[str]
) -> xr.Variable:
    """Each method's waveform at the sustained peak of each record."""
    n_samples = next(iter(results.values())).sizes["sample"]
    values = np.full((n_records, len(results), len(leads), n_samples), np.nan, np.float32)
    for number, result in enumerate(results.values()):
        waveforms, rows = (
            result[peak_waveform_name(result)].values,
            [*map(leads.index, result["lead"].values)],
        )
        peaks = result["peak_window"].values[:, None] == result["window"].values
        for record, window in np.argwhere(peaks):
            values[record, number, rows] = waveforms[record, window]
    return xr.Variable(PEAK_DIMS, values, WINDOW_VARIABLES["waveform"].attrs)
