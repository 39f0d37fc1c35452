"""From files to beats in memory, with no store."""

import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from twaxr.ingestion.files import failures_of
from twaxr.ingestion.inspection import inspect_record
from twaxr.ingestion.record_job import Settings, stream_record
from twaxr.ingestion.study import Study, report_clocks
from twaxr.io.clinical import report_unmatched
from twaxr.io.corrections import report_idle
from twaxr.io.leads import in_clinical_order
from twaxr.io.recording import Request
from twaxr.io.sheets import SheetLike
from twaxr.io.sources import Sources, find_records
from twaxr.model.blocks import Block, blank_block
from twaxr.model.corrections import Corrections
from twaxr.model.errors import UsageError, require_number
from twaxr.model.schema import BEAT_VARIABLES, SAMPLE_MS, coordinates
from twaxr.store.catalogue import Entry
from twaxr.store.kept import corrected, with_table
from twaxr.store.read import as_dataset

_BEATS_PER_S = 1.5  # the size is judged from the headers, before any beat is found
_BEAT_BYTES = sum(values.nbytes for values in blank_block(1, 1).values())


def read(
    sources: Sources,
    *,
    annotator: str | None = None,
    baseline: str = "spline",
    leads: str | Sequence[str] | None = None,
    fs: float | None = None,
    units: str | None = None,
    species: str | None = None,
    table: "SheetLike | None" = None,
    corrections: "SheetLike | None" = None,
    clock: bool = False,
    max_gb: float = 2,
) -> xr.Dataset:
    """Read recordings into aligned beats in memory, with no store to name.

    Parameters
    ----------
    sources, annotator, baseline, leads, fs, units, species, table, corrections, clock
        As in `ingest`.
    max_gb : float, default 2
        The most that the beats may take, reckoned at 90 bpm: two days of 12 leads fit. Reading
        takes up to twice that for a moment.

    Returns
    -------
    xarray.Dataset
        What `ingest` would give, in memory.

    Raises
    ------
    twaxr.UsageError
        If a parameter is wrong, no record can be read, or the beats would exceed `max_gb`.

    Warns
    -----
    UserWarning
        If some records cannot be read. `error` gives the reasons.
    """
    require_number("max_gb", max_gb, 0)
    request = Request.checked(leads, fs, units, species)
    settings = Settings.checked(request, annotator, baseline, clock)
    study = Study.loaded(table, corrections)
    records = find_records(sources, False, settings.annotator, study.files)
    entries = {name: inspect_record(file, settings) for name, file in records.items()}
    checked = study.checked(entries)
    names = in_clinical_order(lead for entry in entries.values() for lead in entry["leads"])
    longest_s = np.fmax.reduce([entry["duration"] for entry in entries.values()], initial=0)
    n_beats = longest_s * _BEATS_PER_S * settings.request.time_scale
    size_gb = len(entries) * len(names) * n_beats * _BEAT_BYTES / 1e9
    if size_gb > max_gb:
        raise UsageError(
            f"These beats would take about {size_gb:.2g} GB, and max_gb is {max_gb:g}; "
            "use twaxr.ingest, whose store is read lazily, or raise max_gb."
        )
    readable = {name: file for name, file in records.items() if not entries[name]["error"]}
    with ThreadPoolExecutor(CPU_COUNT) as pool:
        found = dict(
            zip(readable, pool.map(partial(_beats, settings), readable.values()), strict=True)
        )
    entries |= {name: entries[name] | changes for name, (changes, _) in found.items()}
    if all(entry["error"] for entry in entries.values()):
        raise UsageError(failures_of(entries))
    if failures := failures_of(entries):
        warnings.warn(failures, stacklevel=2)
    ds = in_memory(entries, {name: blocks for name, (_, blocks) in found.items()}, names)
    rows, changes = checked.table or {}, Corrections(checked.corrections or ())
    report_clocks(entries)
    report_unmatched(rows, entries)
    report_idle(changes.idle(ds))
    return corrected(with_table(ds, rows), changes)


def in_memory(
    entries: dict[str, Entry], blocks: dict[str, list[Block]], leads: list[str]
) -> xr.Dataset:
    """Records as `open_store` gives them."""
    ds = as_dataset(entries, leads)
    n_beats = int(ds["n_beats"].max())
    ds = ds.assign_coords(coordinates(beat=np.arange(n_beats), sample=SAMPLE_MS))
    for name, variable in BEAT_VARIABLES.items():
        values = np.full([ds.sizes[dim] for dim in variable.dims], variable.fill, variable.dtype)
        for slot, (record, entry) in enumerate(entries.items()):
            rows, first = [[*map(leads.index, entry["leads"])]] * ("lead" in variable.dims), 0
            for block in blocks[record] if entry["n_beats"] else ():
                beats = slice(first, first := first + len(block["time"]))
                values[slot][*rows, beats] = block[name]
        ds[name] = variable.label(values)
    return ds


def _beats(settings: Settings, file: Path) -> tuple[Entry, list[Block]]:
    kept: list[Block] = []

    def keep(_: Sequence[str], blocks: Iterable[Block]) -> int:
        kept.extend(blocks)
        return sum(len(block["time"]) for block in kept)

    return stream_record(file, settings, keep), kept
