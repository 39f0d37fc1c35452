"""From files to a store: each record streams through the beat stages, many side by side."""

from __future__ import annotations

import threading
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, as_completed
from contextvars import Context
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from twaxr.ingestion.inspection import inspect_record
from twaxr.ingestion.record_job import Settings, stream_record
from twaxr.ingestion.study import Study, report_clocks
from twaxr.io.archives import archive_of
from twaxr.io.clinical import report_unmatched
from twaxr.io.recording import Request
from twaxr.io.sheets import SheetLike
from twaxr.io.sources import PathLike, Sources, find_records
from twaxr.model.blocks import Block
from twaxr.model.errors import StoreError, UsageError
from twaxr.runtime.cluster import active_client
from twaxr.runtime.progress import progress_bar
from twaxr.runtime.workers import executor, expect, n_processes, offload, running
from twaxr.store.catalogue import Catalogue, Entry, entries_of
from twaxr.store.chunks import erase_record
from twaxr.store.kept import kept_table
from twaxr.store.layout import check_format, clear_store, is_published, is_store, is_vacant
from twaxr.store.location import Location
from twaxr.store.lock import locked
from twaxr.store.reach import require_on_workers
from twaxr.store.write import write_record

if TYPE_CHECKING:
    import xarray as xr

_COMMIT_EVERY_S = 5
_FEWEST_TASKS, _MOST_HEADERS = 8, 16
_USUAL_RR_S = 0.8
_WORTH_SPREADING = 10_000  # beats times leads


def ingest(
    sources: Sources,
    store: PathLike,
    *,
    annotator: str | None = None,
    baseline: str = "spline",
    leads: str | Sequence[str] | None = None,
    fs: float | None = None,
    units: str | None = None,
    species: str | None = None,
    table: SheetLike | None = None,
    corrections: SheetLike | None = None,
    clock: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Read recordings into a store of aligned beats, or add them to one.

    Records that the store already holds are not read again, so the same call finishes an
    interrupted one. A record that has lost a file is read again.

    Parameters
    ----------
    sources : path or iterable of paths
        Recordings, folders that are searched recursively, globs, or ``"physionet:NAME"``.
        docs/formats.md lists the formats.
    store : path or URL
        The Zarr store to build or extend: a folder, or an object store such as ``s3://...``.
    annotator : str, optional
        The extension of annotation files with beat marks, such as ``"atr"``, or ``"beats.csv"`` for
        a table. By default the beats are detected.
    baseline : {"spline", "median", "none"}, default "spline"
        Remove a cubic spline through the PQ segments, one through medians of 700 ms, or nothing.
    leads : str or sequence of str, optional
        Keep only these leads, even if their names are not those of ECG leads.
    fs : float, optional
        The sampling rate in hertz of files that state none.
    units : str, optional
        The unit of files that state none: ``"V"``, ``"mV"``, ``"uV"``, or one such as ``"5uV"``.
        It overrides a stated unit that fits no ECG.
    species : {"human", "dog", "rabbit", "mouse"}, default "human"
        An animal's ECG is slowed down until it looks like a human one; see docs/formats.md.
    table : path or pandas.DataFrame, optional
        A clinical table with a column `record`. Its other columns become coordinates over record.
        It is kept, and each row replaces any earlier one of its record; see docs/study-inputs.md.
    corrections : path or pandas.DataFrame, optional
        A table with `record`, `start_s`, `end_s`, `label` and perhaps `lead`. A label is exclude,
        normal or ectopic. They replace any earlier ones of these records, and are kept beside the
        stored beats, which do not change. `open_store` and `analyze` apply them.
    clock : bool, default False
        Keep the time of day at which each recording begins, as `clock_start`. No date is kept.
    workers : int, optional
        Cores to use; by default all. An active Dask client is used instead.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    overwrite : bool, default False
        Replace the store if it exists.
    progress : bool, default False
        Show a progress bar if standard error is a terminal.

    Returns
    -------
    xarray.Dataset
        The whole store, as `open_store` gives it.

    Raises
    ------
    twaxr.UsageError
        If a parameter or a line of a table is wrong, or a source holds no recording.
    twaxr.StoreError
        If `store` is something else, or holds a record of the same name from other files or
        settings.

    Warns
    -----
    UserWarning
        If some records cannot be read. The others are done, and `error` gives the reasons.
    """
    request = Request.checked(leads, fs, units, species)
    settings = Settings.checked(request, annotator, baseline, clock)
    study = Study.loaded(table, corrections)
    records = find_records(sources, progress, settings.annotator, study.files)
    with running(workers, scheduler, progress):
        entries = fill_store(
            records, Location.of(store), settings, overwrite, progress, study=study
        )
    if failures := failures_of(entries):
        warnings.warn(failures, stacklevel=2)
    from twaxr.store.read import open_store  # see jobs.analysis for why so late

    return open_store(store)


def failures_of(entries: dict[str, Entry]) -> str:
    """How many records could not be read, and why the first; empty if all could."""
    failed = [f"{name}: {entry['error']}" for name, entry in entries.items() if entry["error"]]
    return f"{len(failed)} record(s) could not be read. {failed[0]}" if failed else ""


def fill_store(
    records: dict[str, Path],
    store: Location,
    settings: Settings,
    overwrite: bool,
    progress: bool,
    results: Sequence[Path] = (),
    meanwhile: Callable[[], None] | None = None,
    study: Study = Study(),  # noqa: B008 - frozen
    out: Location | None = None,
) -> dict[str, Entry]:
    """Bring `records` into the store, and return their entries.

    `results` are files that describe the store, and must not outlive it. `meanwhile` is
    called if other processes do the reading. The `study`'s corrections are kept in `out`, if given.
    """
    store.require_writable()
    if not is_vacant(store) and not (overwrite and is_store(store)):
        check_format(store)  # refuses what is someone else's, before a lock is put there
    require_on_workers(archive_of(file) or file for file in records.values())
    entries = inspect_records(records, settings)
    held = _held(store) if study.is_given and not overwrite else {}
    checked = study.checked(_together(held, entries), store, *filter(None, [out]))
    with locked(store):
        require_on_workers([store])
        if overwrite:
            _discard(store, results, entries)
        catalogue = Catalogue(store, _opened)
        new = {n: entry for n, entry in entries.items() if _is_new(n, entry, catalogue)}
        checked.keep_table(store, {*catalogue.entries, *entries})
        checked.keep_corrections(out or store, entries)
        report_unmatched(kept_table(store), catalogue.entries | entries)
        report_clocks(entries)
        for name in entries.keys() - new:  # its header tells, so its beats need not be read again
            if "clock_start" in entries[name]:
                catalogue.entries[name]["clock_start"] = entries[name]["clock_start"]
        if new:
            _make_room(catalogue, new)
            readable = {name: records[name] for name, entry in new.items() if not entry["error"]}
            _ingest_all(readable, catalogue, settings, progress, meanwhile)
        elif settings.clock or checked.table is not None:
            catalogue.commit()
    return {n: entry if entry["error"] else catalogue.entries[n] for n, entry in entries.items()}


def inspect_records(records: dict[str, Path], settings: Settings) -> dict[str, Entry]:
    """The entries that `records` would get, from their headers alone."""
    files = list(records.values())
    # A header is read faster than a cluster hands out a task.
    size = min(len(files) // _FEWEST_TASKS + 1, _MOST_HEADERS)
    with executor() as pool:
        groups = [files[first : first + size] for first in range(0, len(files), size)]
        entries = chain.from_iterable(pool.map(partial(_inspect_all, settings), groups))
        return dict(zip(records, entries, strict=True))


def _inspect_all(settings: Settings, files: list[Path]) -> list[Entry]:
    return [inspect_record(file, settings) for file in files]


def _opened(store: Location) -> xr.Dataset:
    from twaxr.store.read import open_all_records

    return open_all_records(store, count_files=True)


def _held(store: Location) -> dict[str, Entry]:
    return entries_of(_opened(store)) if is_published(store) else {}


def _together(held: dict[str, Entry], read: dict[str, Entry]) -> dict[str, Entry]:
    """What a header tells now is added to what the store knows, unless it cannot be read."""
    return read | {
        name: own | read[name] if name in read and not read[name]["error"] else own
        for name, own in held.items()
    }


def _discard(store: Location, results: Sequence[Path], entries: dict[str, Entry]) -> None:
    """Remove an earlier run, unless a slip in the call would leave nothing in its place."""
    ours = is_store(store)
    earlier = [path for path in results if path.exists()]
    if (earlier or ours) and all(entry["error"] for entry in entries.values()):
        name, entry = next(iter(entries.items()))
        raise UsageError(
            f"No record can be read, so nothing was replaced. {name}: {entry['error']}"
        )
    for path in earlier:
        Location.of(path).remove()
    if ours:
        clear_store(store)


def _is_new(name: str, entry: Entry, catalogue: Catalogue) -> bool:
    held = catalogue.entries.get(name)
    if not held or not held["complete"]:
        return True
    # Beats that the store holds are kept when their source can no longer be read.
    if not entry["error"] and held["fingerprint"] != entry["fingerprint"]:
        raise StoreError(
            f"{catalogue.path} already holds a record {name}, read from other files or with other "
            "settings; choose another output, or replace it with --overwrite (overwrite=True)."
        )
    return name in catalogue.damaged and not entry["error"]


def _make_room(catalogue: Catalogue, new: dict[str, Entry]) -> None:
    """Enter the records as unfinished, and remove what earlier attempts at them left."""
    held = [slot for slot, name in enumerate(catalogue.entries) if name in new]
    if repaired := catalogue.damaged.intersection(new):
        for name in repaired:  # on its own, or for a moment they would be complete and empty
            catalogue.entries[name]["complete"] = False
        catalogue.commit()
    for slot in held:
        erase_record(catalogue.path, slot)
    published = bool(catalogue.entries)
    catalogue.add(new)
    if published:  # one that is not is cleared on opening, so no chunk can be left astray in it
        catalogue.commit()


def ingest_record(
    store: Location,
    store_leads: list[str],
    settings: Settings,
    file: Path,
    slot: int,
    on_piece: Callable[[float], None] | None,
) -> Entry:
    """Stream one record into its slot, and return what changes in its entry."""

    def write(leads: Sequence[str], blocks: Iterable[Block]) -> int:
        return write_record(store, slot, [*map(store_leads.index, leads)], blocks)

    changes = stream_record(file, settings, write, on_piece)
    if "error" in changes:
        erase_record(store, slot)
    return changes


def _ingest_all(
    records: dict[str, Path],
    catalogue: Catalogue,
    settings: Settings,
    progress: bool,
    meanwhile: Callable[[], None] | None,
) -> None:
    entries, stopping = catalogue.entries, threading.Event()
    slots = {name: slot for slot, name in enumerate(entries)}
    total_s = sum(entries[name]["duration"] for name in records)
    work = {n: entries[n]["duration"] * len(entries[n]["leads"]) / _USUAL_RR_S for n in records}
    expect(total := sum(work.values()), in_any_case=meanwhile is not None)
    # A record that is more than one process's share is read here, which spreads it over them all.
    fair = max(total / n_processes(), _WORTH_SPREADING) if n_processes() else -1
    here = set() if active_client() else {name for name in records if work[name] > fair}
    with progress_bar("Reading", total_s, progress) as advance, executor() as pool:

        def on_piece(seconds: float) -> None:
            if stopping.is_set():
                raise CancelledError
            advance(seconds)

        job = partial(ingest_record, catalogue.path, catalogue.leads, settings)
        whole = job if active_client() else partial(offload, job)
        names = {
            pool.submit(job, records[name], slots[name], on_piece)
            if name in here
            else pool.submit(whole, records[name], slots[name], None): name
            # Longest first, so that no core is left alone with a long record at the end.
            for name in sorted(records, key=lambda name: -work[name])
        }
        try:
            catalogue.commit()
            committed_at = time.monotonic()
            if meanwhile and (n_processes() or active_client()):
                Context().run(meanwhile)  # in which nothing is offloaded
            for future in as_completed(names):
                entries[names[future]] |= future.result()
                if names[future] not in here:
                    advance(entries[names[future]]["duration"])
                if time.monotonic() - committed_at > _COMMIT_EVERY_S:
                    catalogue.commit()
                    committed_at = time.monotonic()
        finally:
            stopping.set()
            for future in names:
                future.cancel()
            catalogue.commit()
