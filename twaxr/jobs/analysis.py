"""The whole job: sources in, a store and result files out.

Zarr, xarray, Dask and the methods take over a second to import, and reading recordings needs none
of them. So they are imported while the workers read.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from twaxr.ingestion.files import fill_store
from twaxr.ingestion.record_job import Settings
from twaxr.ingestion.study import Study
from twaxr.io.clinical import Table, column_names, names_in, why_no_column
from twaxr.io.recording import Request
from twaxr.io.sheets import SheetLike
from twaxr.io.sources import PathLike, Sources, as_paths, find_records
from twaxr.model.errors import UsageError
from twaxr.output.files import KEPT_DECISIONS, RESULT_FILES, STORE_NAME, check_output
from twaxr.runtime.workers import running
from twaxr.store.kept import kept_table
from twaxr.store.layout import is_store
from twaxr.store.location import Location, is_url
from twaxr.store.lock import locked
from twaxr.store.reach import require_on_workers

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from twaxr.methods.parameters import Choice, Method, Parameters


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
    report: bool = True,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Find alternans in recordings, as the command ``twaxr analyze`` does.

    Writes beats.zarr, results.nc, report.html and the tables of docs/results.md into `out`, with
    the decisions of any earlier `review` there. A record that cannot be read gets a row with the
    reason, and does not stop the others.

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
        If a parameter or a line of a table is wrong, a source holds no recording, or `out` already
        holds results.
    twaxr.StoreError
        If the store cannot be read or extended.
    """
    named = {"window": window, "step": step, "alpha": alpha}
    given: dict[str, Any] = {name: value for name, value in named.items() if value is not None}
    given |= parameters or {}

    @cache
    def methods() -> dict[str, Method]:
        from twaxr.methods.parameters import checked_methods

        return checked_methods(method, config, given)

    def rehearse() -> None:
        from twaxr.jobs import judging, rehearsal  # noqa: F401

        rehearsal.rehearse(next(iter(methods().values())))

    if given or config is not None or not (isinstance(method, str) and method == "gls"):
        methods()  # a slip must show before anything is replaced, or read for hours
    request = Request.checked(leads, fs, units, species)
    settings, out = Settings.checked(request, annotator, baseline, clock), _output_folder(out)
    study = Study.loaded(table, corrections)
    for_ingest = bool(annotator or baseline or fs or units or species)
    check_output(out, overwrite)
    beats = given_store = None
    records: dict[str, Path] = {}
    if hasattr(sources, "dims"):
        beats = _checked_beats(sources, methods(), settings, for_ingest)
    elif not (given_store := _store_among(paths := as_paths(cast(Sources, sources)), for_ingest)):
        records = find_records(paths, progress, settings.annotator, study.files)
    store, entries = given_store or Location.of(out) / STORE_NAME, None
    kept = kept_table(store) if not given_store and is_store(store) else {}
    if columns := _clinical_columns(study, kept, beats):
        from twaxr.jobs.judging import require_other_names

        require_other_names(columns, methods())
    with running(workers, scheduler, progress), locked(folder := Location.of(out)):
        if (out / KEPT_DECISIONS).exists():
            from twaxr.output.kept import kept_decisions

            kept_decisions(out)  # a fault in them must show now, too
        results = [out / name for name in RESULT_FILES[::-1]]
        if beats is not None:
            from twaxr.ingestion.datasets import store_dataset

            store_dataset(beats, store, study, overwrite, results)
        elif given_store:
            from twaxr.jobs.judging import keep_for_store

            require_on_workers([store])
            keep_for_store(study, store, out, request.leads, clock)
        else:
            entries = fill_store(
                records, store, settings, overwrite, progress, results, rehearse, study, folder
            )
        from twaxr.jobs.judging import judge_store

        return judge_store(store, entries, request, methods(), out, report, progress)


def _checked_beats(
    given: Any, methods: dict[str, Method], settings: Settings, for_ingest: bool
) -> xr.Dataset:
    from twaxr.ingestion.aligned import as_beats
    from twaxr.jobs.judging import require_leads
    from twaxr.model.dataset import require_beats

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
