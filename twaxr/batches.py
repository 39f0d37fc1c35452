"""Running methods over a whole store, with the results of only a few records in memory."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import compute

from twaxr.dataset import without_padding
from twaxr.errors import StoreError
from twaxr.parallel import active_client
from twaxr.parameters import Method
from twaxr.progress import advancing_by_task, progress_bar
from twaxr.report.files import result_writer

_BATCH_RECORDS = 64
_BATCH_LEAD_BEATS = 1_000_000
_BATCH_BYTES = 200_000_000  # of results; a beat-to-beat method's are as large as the beats


def run_in_batches(
    methods: dict[str, Method], ds: xr.Dataset, out: Path, workers: int | None, progress: bool
) -> pd.DataFrame:
    """Write the result files for a store's records, and return the rows of records.csv."""
    ds = without_padding(ds)
    longest = ds.isel(record=[np.argmax(ds["n_beats"].values)])
    widest = {name: method(longest) for name, method in methods.items()}
    result_bytes = sum(result.nbytes for result in widest.values())
    lead_beats = min(_BATCH_LEAD_BEATS, _BATCH_BYTES * longest["usable"].size // result_bytes)
    rows = []
    with (
        result_writer(out, ds["record"].values, widest) as writer,
        progress_bar("Analysing", int(ds["n_beats"].sum()), progress) as advance,
    ):
        for batch in _batches(ds, lead_beats):
            lazy = {name: method(batch) for name, method in methods.items()}
            n_beats = int(batch["n_beats"].sum())
            if active_client():
                results = _compute(lazy)
                advance(n_beats)
            else:
                callbacks = advancing_by_task(advance, n_beats)
                results = _compute(lazy, num_workers=workers, callbacks=callbacks)
            rows.append(writer.append(results))
    return pd.concat(rows, ignore_index=True)


def _compute(lazy: dict[str, xr.Dataset], **options: Any) -> dict[str, xr.Dataset]:
    try:
        results: dict[str, xr.Dataset] = compute(lazy, **options)[0]
    except ValueError as error:
        if "checksum" not in str(error):
            raise
        records = ", ".join(next(iter(lazy.values()))["record"].values)
        raise StoreError(
            f"The store is damaged in one of the records {records}; "
            "rebuild it from the recordings with --overwrite."
        ) from error
    return results


def _batches(ds: xr.Dataset, lead_beats: int) -> Iterator[xr.Dataset]:
    """Runs of records, each cut to its own beats and leads, and small even with its padding."""
    n_beats, has_lead = ds["n_beats"].values, ds["has_lead"].values
    first = 0
    for last in range(1, len(n_beats) + 1):
        wider = slice(first, last + 1)
        size = (last + 1 - first) * n_beats[wider].max() * has_lead[wider].any(axis=0).sum()
        if last == len(n_beats) or last - first == _BATCH_RECORDS or size > lead_beats:
            yield without_padding(ds.isel(record=slice(first, last)))
            first = last
