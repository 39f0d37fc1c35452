"""From files to a store."""

import warnings
from collections.abc import Sequence

import xarray as xr

from twaxr.ingestion.filling import fill_store
from twaxr.ingestion.record_job import Settings
from twaxr.ingestion.study import Study
from twaxr.io.recording import Request
from twaxr.io.sheets import SheetLike
from twaxr.io.sources import PathLike, Sources, find_records
from twaxr.runtime.workers import running
from twaxr.store.catalogue import Entry
from twaxr.store.location import Location
from twaxr.store.read import open_store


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
    table: "SheetLike | None" = None,
    corrections: "SheetLike | None" = None,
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
    with running(workers, scheduler, progress):
        records = find_records(sources, progress, settings.annotator, study.files)
        entries = fill_store(
            records, Location.of(store), settings, overwrite, progress, study=study
        )
    if failures := failures_of(entries):
        warnings.warn(failures, stacklevel=2)
    return open_store(store)


def failures_of(entries: dict[str, Entry]) -> str:
    """How many records could not be read, and why the first; empty if all could."""
    failed = [f"{name}: {entry['error']}" for name, entry in entries.items() if entry["error"]]
    return f"{len(failed)} record(s) could not be read. {failed[0]}" if failed else ""
