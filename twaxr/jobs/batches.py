"""Running methods over a whole store, a few records at a time."""

from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.io.corrections import report_idle
from twaxr.jobs.streaming import bulky, stream_results
from twaxr.methods.parameters import Method
from twaxr.model.corrections import Correction, Corrections
from twaxr.model.schema import Array
from twaxr.output.writer import result_writer
from twaxr.runtime.cluster import active_client
from twaxr.runtime.memory import spare_bytes
from twaxr.runtime.progress import progress_bar
from twaxr.runtime.workers import expect, n_cores, threads
from twaxr.store.kept import corrected, with_corrections_noted
from twaxr.store.lazy import some_records
from twaxr.verdicts.decisions import Decisions
from twaxr.windows.graph import in_folder

_BATCH_RECORDS = 64
_BATCH_LEAD_BEATS = 1_000_000
_THREADS_PER_BATCH = 4  # a cluster with more gets larger batches
_BATCH_BYTES = 100_000_000  # of the results that are not streamed
_SHORT_LEAD_BEATS, _RECORDS_PER_CORE = 32_768, 4  # so many such records are a task each
_WORKER_BYTES_PER_LEAD_BEAT = 200  # what `gls` holds until a record's verdict


def run_in_batches(
    methods: dict[str, Method],
    ds: xr.Dataset,
    slots: Array,
    corrections: Corrections,
    aside: Path,
    decisions: Decisions | None,
    progress: bool,
) -> pd.DataFrame:
    """Write the result files for those records of a store, and return the rows of records.csv.

    Records are selected batch by batch: selecting them all at once would build a graph of them all.
    """
    n_beats, has_lead = ds["n_beats"].values[slots], ds["has_lead"].values[slots]
    expect(n_beats @ has_lead.sum(axis=1) * len(methods))
    leads, longest = np.flatnonzero(has_lead.any(axis=0)), slots[n_beats.argmax()]
    noted = with_corrections_noted(ds[["record"]].isel(record=slots), corrections).attrs
    largest = some_records(ds, np.array([longest]), leads).assign_attrs(noted)
    widest = {name: method(largest) for name, method in methods.items()}
    held_bytes = sum(result.drop_vars(bulky(result)).nbytes for result in widest.values())
    client, cores = active_client(), n_cores()
    scale = max(cores // _THREADS_PER_BATCH, 1) if client else 1
    lead_beats = min(scale * _BATCH_LEAD_BEATS, _BATCH_BYTES * largest["usable"].size // held_bytes)
    if client:
        lead_beats = int(min(lead_beats, spare_bytes(client) / _WORKER_BYTES_PER_LEAD_BEAT))

    rows: list[Future[pd.DataFrame]] = []
    idle: list[Correction] = []
    with (
        result_writer(aside, ds["record"].values[slots], widest, decisions) as writer,
        progress_bar("Analysing", int(n_beats.sum()), progress) as advance,
        threads(1) as beside,
    ):
        for run in _runs(n_beats, has_lead, scale * _BATCH_RECORDS, lead_beats):
            idle += corrections.idle(batch := some_records(ds, slots[run]))
            batch = corrected(batch, corrections)
            lazy = {name: method(batch) for name, method in methods.items()}
            whole = _best_done_whole(batch, cores)
            held = stream_results(lazy, writer.write_block, advance, n_beats[run].sum(), whole)
            if rows:
                rows[-1].result()
            rows.append(beside.submit(writer.append, held))  # while the next batch is computed
        report_idle(idle)
        return pd.concat([own.result() for own in rows], ignore_index=True)


def _best_done_whole(batch: xr.Dataset, cores: int) -> bool:
    """Whether the records are many and short, and so near that their reads need not overlap."""
    n_records = batch.sizes["record"]
    short = batch["usable"].size <= _SHORT_LEAD_BEATS * n_records
    return short and n_records >= _RECORDS_PER_CORE * cores and bool(in_folder(batch["ecg"].data))


def _runs(n_beats: Array, has_lead: Array, most_records: int, lead_beats: int) -> Iterator[slice]:
    """Runs of records that are small even with their padding."""
    first = 0
    for last in range(1, len(n_beats) + 1):
        wider = slice(first, last + 1)
        size = (last + 1 - first) * n_beats[wider].max() * has_lead[wider].any(axis=0).sum()
        if last == len(n_beats) or last - first == most_records or size > lead_beats:
            yield slice(first, last)
            first = last
