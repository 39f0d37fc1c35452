"""The whole job: sources in, a store and result files out."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.ingestion.aligned import as_beats
from twaxr.ingestion.datasets import store_dataset
from twaxr.ingestion.filling import fill_store
from twaxr.ingestion.record_job import Settings
from twaxr.ingestion.study import Study
from twaxr.io.clinical import Table, column_names, names_in, why_no_column
from twaxr.io.recording import Request
from twaxr.io.sheets import SheetLike
from twaxr.io.sources import PathLike, Sources, as_paths, find_records
from twaxr.jobs.inputs import keep_for_store, require_leads, require_other_names
from twaxr.jobs.judging import Wishes, judge_store
from twaxr.methods.identity import settings_in_words
from twaxr.methods.parameters import Choice, Configured, Parameters, checked_methods
from twaxr.model.dataset import require_beats
from twaxr.model.errors import UsageError
from twaxr.output.files import RESULT_FILES, STORE_NAME, check_output
from twaxr.output.kept import kept_decisions
from twaxr.output.ledger import Ledger
from twaxr.runtime.workers import running
from twaxr.store.kept import kept_table
from twaxr.store.layout import is_store
from twaxr.store.location import Location, is_url
from twaxr.store.lock import locked
from twaxr.store.reach import require_on_workers
from twaxr.store.read import open_all_records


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
    table: "SheetLike | None" = None,
    corrections: "SheetLike | None" = None,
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
    changed or unfinished.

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
    given |= parameters or {}
    methods = checked_methods(method, config, given)
    request = Request.checked(leads, fs, units, species)
    settings, out = Settings.checked(request, annotator, baseline, clock), _output_folder(out)
    study = Study.loaded(table, corrections)
    for_ingest = bool(annotator or baseline or fs or units or species)
    in_words = settings_in_words(methods) | {"choice of leads": ", ".join(request.leads) or "all"}
    check_output(out, may_replace=overwrite or bool(Ledger.of(out).records))
    with running(workers, scheduler, progress):
        beats = given_store = entries = None
        if hasattr(sources, "dims"):
            beats = _checked_beats(sources, methods, settings, for_ingest)
            names = np.ravel(beats["record"]).astype(str).tolist()
        elif given_store := _store_among(paths := as_paths(cast(Sources, sources)), for_ingest):
            names = open_all_records(given_store)["record"].values.tolist()
        else:
            names = list(files := find_records(paths, progress, settings.annotator, study.files))
            in_words |= _reading_in_words(settings, species)
        store = given_store or Location.of(out) / STORE_NAME
        kept = kept_table(store) if not given_store and is_store(store) else {}
        require_other_names(_clinical_columns(study, kept, beats), methods)
        with locked(folder := Location.of(out)):
            kept_decisions(out)  # a fault in them must show before anything is replaced
            held = Ledger.of(out)
            if not overwrite:
                held.require_same_study(in_words, names)
            results = [*(out / name for name in RESULT_FILES[::-1]), held.root_file, held.file]
            if beats is not None:
                store_dataset(beats, store, study, overwrite, results)
            elif given_store:
                require_on_workers([store])
                keep_for_store(study, store, out, request.leads, clock)
            else:
                # With the same settings as before, a recording that differs has itself changed.
                renew = in_words.items() <= held.settings.items()
                entries = fill_store(
                    files, store, settings, overwrite, progress, results, study, folder, renew
                )
            wishes = Wishes(out, methods, request, in_words, overwrite, netcdf, report, progress)
            return judge_store(store, entries, wishes)


def _reading_in_words(settings: Settings, species: str | None) -> dict[str, str]:
    own = {
        "annotator": settings.annotator,
        "baseline": settings.baseline,
        "species": species or "human",
    }
    own_of_files = {"rate": settings.request.fs, "unit": settings.request.units}
    return {name: str(value or "not given") for name, value in (own | own_of_files).items()}


def _checked_beats(
    given: Any, methods: dict[str, Configured], settings: Settings, for_ingest: bool
) -> xr.Dataset:
    require_beats(ds := as_beats(given))
    if for_ingest or (settings.clock and "clock_start" not in ds):
        raise UsageError(
            "A Dataset has its beats already; give annotator, baseline, fs, units, species and "
            "clock to twaxr.read or twaxr.ingest."
        )
    require_leads(ds, settings.request.leads)
    for method in methods.values():  # which may need a part of the beat that was not given
        method(ds.isel(record=slice(1)) if "record" in ds.dims else ds)
    return ds


def _clinical_columns(study: Study, kept: Table, beats: xr.Dataset | None) -> list[str]:
    """Those that the results will have: given now or kept from before, and a Dataset's own."""
    labels = () if beats is None else (str(n) for n in beats.coords if n not in beats.dims)
    own = [name for name in labels if not why_no_column(name)]
    return own + (names_in(kept) if study.table is None else column_names(study.table))


def _output_folder(out: PathLike) -> Path:
    if is_url(out):
        raise UsageError(
            f"Results go into a local folder, not to {out}; for a store at a URL, run "
            "`twaxr ingest SOURCE -o URL`, and then `twaxr analyze URL -o DIR`."
        )
    return Path(out).expanduser()


def _store_among(sources: list[PathLike], for_ingest: bool) -> Location | None:
    stores = [s for s in sources if is_url(s) or (Location.of(s) / "zarr.json").exists()]
    if stores and (len(sources) > 1 or for_ingest):
        raise UsageError(
            "A store must be the only source, and has its beats and baseline already; "
            "use `twaxr ingest` to add records or to build it differently."
        )
    return Location.of(stores[0]) if stores else None
