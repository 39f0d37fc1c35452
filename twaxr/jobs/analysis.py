"""The whole job: sources in, a store and result files out."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twaxr.io.folders import walk
from twaxr.model.errors import UsageError
from twaxr.runtime.workers import pool_for, running

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from twaxr.io.sheets import SheetLike
    from twaxr.io.sources import PathLike, Sources
    from twaxr.methods.parameters import Choice, Parameters

_LARGE_BYTES = 25_000_000  # about seven hours of two leads at 250 Hz


def analyze(
    sources: Sources | xr.Dataset | xr.DataArray,
    out: PathLike,
    *,
    method: Choice = "gls",
    window: int | None = None,
    step: int | None = None,
    alpha: float | None = None,
    parameters: Parameters | None = None,
    config: PathLike | None = None,
    annotator: str | None = None,
    baseline: str | None = None,
    leads: str | Sequence[str] | None = None,
    fs: float | None = None,
    units: str | None = None,
    species: str | None = None,
    table: SheetLike | None = None,
    corrections: SheetLike | None = None,
    clock: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    netcdf: bool = True,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Find alternans in recordings, as the command ``twaxr analyze`` does.

    Writes beats.zarr, results.zarr, results.nc, report.html and the tables of docs/results.md into
    `out`, with the decisions of any earlier `review` there. A record that cannot be read or
    analysed gets a row with the reason, and does not stop the others; the logger ``"twaxr"`` has
    its traceback at the level DEBUG. The same call again does only the records that are new,
    changed or unfinished; after a Dataset, go on with its beats.zarr as the source.

    Parameters
    ----------
    sources : path, iterable of paths, or xarray.Dataset
        As in `ingest`, or one store, which is used where it lies, at a URL too. Any Dataset of
        beats, selected or changed as you like, is first written to beats.zarr.
    out : path
        The folder to write into.
    method : str, callable or a sequence of them, default "gls"
        The methods to run, or ``"all"`` of twaxr's own. One made with `twaxr.method` is given as
        it is, or as ``"MODULE:FUNCTION"``.
    window, step : int, optional
        Beats per window, and from one to the next. By default each method's own.
    alpha : float, optional
        The false-alarm rate of the methods that have a p-value; by default 0.01.
    parameters : mapping, optional
        Any other parameters, such as ``{"seed": 1, "mma": {"update_factor": 1 / 32}}``: for every
        method that has them, or under a method's name for it alone, which takes precedence.
    config : path, optional
        A TOML file of the same form. The arguments above take precedence over it.
    annotator, baseline, leads, fs, units, species, table, clock, workers, scheduler
        As in `ingest`.
    corrections : path or pandas.DataFrame, optional
        As in `ingest`, but kept in `out`, where every later analysis applies them again.
    netcdf : bool, default True
        Export the results as results.nc too. The calling process does that alone.
    report : bool, default True
        Write report.html too.
    overwrite : bool, default False
        Replace the results and the store of an earlier run in `out`. Its table, corrections and
        decisions stay.
    progress : bool, default False
        Show progress bars if standard error is a terminal.

    Returns
    -------
    pandas.DataFrame
        The rows of records.csv.

    Raises
    ------
    twaxr.UsageError
        If a parameter or a line of a table is wrong, a source holds no recording, or `out` holds
        the results of other settings or of other records.
    twaxr.StoreError
        If the store cannot be read or extended.
    """
    named = {"window": window, "step": step, "alpha": alpha}
    given: dict[str, Any] = {name: value for name, value in named.items() if value is not None}
    with running(workers, scheduler, progress):
        pool_for(is_small=not _look_large(sources))  # workers start up while this process does
        from twaxr.jobs.study import run_study

        return run_study(
            sources,
            out,
            method=method,
            parameters=given | dict(parameters or {}),
            config=config,
            annotator=annotator,
            baseline=baseline,
            leads=leads,
            fs=fs,
            units=units,
            species=species,
            table=table,
            corrections=corrections,
            clock=clock,
            netcdf=netcdf,
            report=report,
            overwrite=overwrite,
            progress=progress,
        )


def _look_large(sources: object) -> bool:
    """At a glance, by the files in their folders. Workers can start later too."""
    listed = sources if isinstance(sources, list | tuple) else [sources]
    folders = (Path(own) for own in listed if isinstance(own, str | os.PathLike))
    with suppress(OSError, ValueError, UsageError):
        sizes = (file.stat().st_size for own in folders if own.is_dir() for file in walk(own))
        return any(total > _LARGE_BYTES for total in accumulate(sizes))
    return False
