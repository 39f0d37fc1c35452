"""The whole job: sources in, a store and result files out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from twaxr.batches import run_in_batches
from twaxr.errors import UsageError
from twaxr.ingestion import fill_store
from twaxr.io.sources import PathLike, Sources, as_paths, find_records
from twaxr.parameters import Parameters, checked_methods
from twaxr.record_job import Settings
from twaxr.report.files import RESULT_FILES
from twaxr.store.read import lacks_chunks, open_all_records, unfinished

STORE_NAME = "beats.zarr"


def analyze(
    sources: Sources,
    out: PathLike,
    *,
    method: str | Sequence[str] = "gls",
    window: int | None = None,
    step: int | None = None,
    alpha: float | None = None,
    parameters: Parameters | None = None,
    config: PathLike | None = None,
    annotator: str | None = None,
    baseline: str | None = None,
    leads: str | Sequence[str] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Find alternans in recordings, as the command ``twaxr analyze`` does.

    Writes beats.zarr, results.nc, records.csv, windows.csv and episodes.csv into `out`. A record
    that cannot be read gets a row with the reason, and does not stop the others.

    Parameters
    ----------
    sources : path or iterable of paths
        WFDB records and folders of them, or one store, which is then used where it lies.
    out : path
        The folder to write into.
    method : str or sequence of str, default "gls"
        The methods to run, or ``"all"``.
    window, step : int, optional
        Beats per window, and from one to the next. By default each method's own.
    alpha : float, optional
        The false-alarm rate of the methods that have a p-value; by default 0.01.
    parameters : mapping, optional
        Any other parameters, such as ``{"seed": 1, "mma": {"update_factor": 1 / 32}}``: for every
        method that has them, or under a method's name for it alone, which takes precedence.
    config : path, optional
        A TOML file of the same form. The arguments above take precedence over it.
    annotator, baseline, leads, workers
        As in `ingest`.
    overwrite : bool, default False
        Replace the results and the store of an earlier run in `out`.
    progress : bool, default False
        Show progress bars if standard error is a terminal.

    Returns
    -------
    pandas.DataFrame
        The rows of records.csv.

    Raises
    ------
    twaxr.UsageError
        If a parameter is wrong, a source holds no recording, or `out` already holds results.
    twaxr.StoreError
        If the store cannot be read or extended.
    """
    named = {"window": window, "step": step, "alpha": alpha}
    given = {name: value for name, value in named.items() if value is not None}
    methods = checked_methods(method, config, {**given, **(parameters or {})})
    settings = Settings.checked(annotator, baseline or "spline", leads, workers)
    paths, out = as_paths(sources), Path(out).expanduser()
    check_output(out, overwrite)
    if any((path / "zarr.json").exists() for path in paths):
        if len(paths) > 1 or annotator or baseline:
            raise UsageError(
                "A store must be the only source, and has its beats and baseline already; "
                "use `twaxr ingest` to add records or to build it differently."
            )
        ds = _with_leads(_open_checked(paths[0]), settings.leads)
    else:
        records, store = find_records(paths), out / STORE_NAME
        results = [out / name for name in reversed(RESULT_FILES)]
        entries = fill_store(records, store, settings, overwrite, progress, results)
        ds = _open_checked(store).sel(record=list(records))
        errors = np.array([entry["error"] for entry in entries.values()])
        ds = _failing(ds, errors != "", errors)
    return run_in_batches(methods, ds, out, workers, progress)


def check_output(out: Path, overwrite: bool) -> None:
    """Raise a `UsageError` if writing results into `out` would fail or lose something."""
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise UsageError(f"{nearest} is a file; name a folder for the output.")
    if (nearest / "zarr.json").exists():
        raise UsageError(f"{nearest} is a store; name a folder outside it for the output.")
    present = [out / name for name in RESULT_FILES if (out / name).exists()]
    if folders := [path for path in present if path.is_dir()]:
        raise UsageError(f"{folders[0]} is a folder; move it, or choose another output.")
    if present and not overwrite:
        raise UsageError(
            f"{out} already holds {', '.join(path.name for path in present)}; "
            "choose another folder, or replace them with --overwrite (overwrite=True)."
        )


def _open_checked(store: Path) -> xr.Dataset:
    ds = open_all_records(store)
    lost = "The store has lost files of it; rebuild the store with --overwrite."
    ds = _failing(ds, lacks_chunks(store, ds), lost)
    return _failing(ds, unfinished(ds), "Its ingest is unfinished; run the same ingest again.")


def _with_leads(ds: xr.Dataset, leads: tuple[str, ...]) -> xr.Dataset:
    if not leads:
        return ds
    if unknown := set(leads).difference(ds["lead"].values):
        raise UsageError(
            f"The store has no lead {' or '.join(sorted(unknown))}; "
            f"choose among {', '.join(ds['lead'].values)}."
        )
    ds = ds.isel(lead=ds["lead"].isin(leads).values)
    return _failing(ds, ~ds["has_lead"].any("lead"), f"It has no lead {' or '.join(leads)}.")


def _failing(ds: xr.Dataset, records: ArrayLike, reason: ArrayLike) -> xr.Dataset:
    """Report the chosen records as not read, unless they have a reason already."""
    error = np.where(np.asarray(records) & (ds["error"].values == ""), reason, ds["error"])
    n_beats = np.where(error == "", ds["n_beats"], 0)
    return ds.assign(error=ds["error"].copy(data=error), n_beats=ds["n_beats"].copy(data=n_beats))
