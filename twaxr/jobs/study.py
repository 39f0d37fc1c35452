"""What `analyze` does: it checks the call, fills the store, and has the records judged."""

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
from twaxr.store.kept import kept_table
from twaxr.store.layout import is_store
from twaxr.store.location import Location, is_url
from twaxr.store.lock import locked
from twaxr.store.reach import require_on_workers
from twaxr.store.read import open_all_records


def run_study(
    sources: Sources | xr.Dataset | xr.DataArray,
    folder: PathLike,
    *,
    method: Choice,
    parameters: Parameters,
    config: PathLike | None,
    annotator: str | None,
    baseline: str | None,
    leads: str | Sequence[str] | None,
    fs: float | None,
    units: str | None,
    species: str | None,
    table: "SheetLike | None",
    corrections: "SheetLike | None",
    clock: bool,
    netcdf: bool,
    report: bool,
    overwrite: bool,
    progress: bool,
) -> pd.DataFrame:
    """With the arguments of `analyze`, on the workers of the job that is running."""
    methods = checked_methods(method, config, parameters)
    request = Request.checked(leads, fs, units, species)
    settings, out = Settings.checked(request, annotator, baseline, clock), _output_folder(folder)
    study = Study.loaded(table, corrections)
    for_ingest = bool(annotator or baseline or fs or units or species)
    in_words = settings_in_words(methods) | {"choice of leads": ", ".join(request.leads) or "all"}
    check_output(out, may_replace=overwrite or bool(Ledger.of(out).records))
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
    with locked(home := Location.of(out)):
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
                files, store, settings, overwrite, progress, results, study, home, renew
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
