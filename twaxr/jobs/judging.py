"""From a store to the result files: the second half of `analyze`."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from twaxr.ingestion.study import Study
from twaxr.io.clinical import matched, names_in, report_unmatched, why_no_column
from twaxr.io.corrections import report_idle
from twaxr.io.recording import Request
from twaxr.jobs.batches import run_in_batches
from twaxr.jobs.report import opened_results, report_on
from twaxr.methods.parameters import Method
from twaxr.model.dataset import empty_record
from twaxr.model.errors import UsageError
from twaxr.model.history import noted
from twaxr.output.files import RESULT_FILES, STORE_NAME, written_aside
from twaxr.output.kept import kept_decisions, report_unused
from twaxr.store.catalogue import Catalogue, Entry, entries_of
from twaxr.store.kept import kept_corrections, kept_table, with_table
from twaxr.store.location import Location
from twaxr.store.lock import locked
from twaxr.store.read import open_all_records, unfinished
from twaxr.verdicts.tables import result_names


def judge_store(
    store: Location,
    entries: Mapping[str, Entry] | None,
    request: Request,
    methods: dict[str, Method],
    out: Path,
    report: bool,
    progress: bool,
) -> pd.DataFrame:
    """Judge the records of these `entries`, or all in the requested leads. Returns records.csv."""
    decisions, ds = kept_decisions(out), _open_checked(store)
    records, folder = ds["record"].values.tolist(), Location.of(out)
    corrections = kept_corrections(records, store, folder)
    report_idle([own for own in corrections.all if own.record not in ds.indexes["record"]])
    if table_home(store, out) != store:
        own, later = (matched(kept_table(place), records) for place in (store, folder))
        ds = with_table(ds.drop_vars(names_in(own), errors="ignore"), own | later)
    require_other_names([str(name) for name in ds.coords if name not in ds.dims], methods)
    if entries is None:
        ds, slots = _with_leads(ds, request.leads), np.arange(ds.sizes["record"])
    else:
        errors = np.array([entries.get(n, {}).get("error", "") for n in ds["record"].values])
        ds = _failing(ds, errors != "", errors)
        slots = ds.indexes["record"].get_indexer(pd.Index(list(entries)))
    given = {"rate": request.fs and f"{request.fs:g} Hz", "unit": request.units}
    for what, value in given.items():
        ds = noted(ds, what, f"the {what} of files that state none was {value}") if value else ds
    with written_aside(out, RESULT_FILES) as aside:
        verdicts = run_in_batches(methods, ds, slots, corrections, aside, decisions, progress)
        if report:
            with opened_results(aside) as tree:
                report_on(aside, tree, ds, decisions, progress)
    report_unused(out, decisions)
    return verdicts


def keep_for_store(
    study: Study, store: Location, out: Path, leads: tuple[str, ...], clock: bool
) -> None:
    """Keep what a study brings to a store that is given as the source."""
    ds, home = open_all_records(store), table_home(store, out)
    require_leads(ds, leads)
    if clock and "clock_start" not in ds:
        raise UsageError(
            "The store has no time of day; add it with `twaxr ingest SOURCE -o STORE --clock`, "
            "which reads only the headers again."
        )
    entries = entries_of(ds)
    checked = study.checked(entries, store, Location.of(out))
    if home == store and checked.table is not None:
        with locked(store):
            catalogue = Catalogue(store, partial(open_all_records, count_files=True))
            checked.keep_table(store, entries)
            catalogue.commit()
    else:
        checked.keep_table(home, entries)
    checked.keep_corrections(Location.of(out), entries)
    report_unmatched(kept_table(store) | kept_table(home), entries)


def table_home(store: Location, out: Path) -> Location:
    """Where a table is kept: in the output folder's own store. Any other is only read."""
    return (
        store if Path(store.address).resolve() == (out / STORE_NAME).resolve() else Location.of(out)
    )


def require_other_names(columns: list[str], methods: dict[str, Method]) -> None:
    """Raise a `UsageError` if a column of the clinical table has a name that a method uses."""
    taken = {*methods}  # those of the groups in results.nc
    for method in methods.values() if columns else ():
        with suppress(UsageError):  # a kernel may ask for a lead by name
            result = method(empty_record())
            taken |= {*result_names(result), *map(str, result.coords)}
    if clashing := [name for name in columns if name in taken]:
        raise UsageError(f"The table's column {clashing[0]} {why_no_column(clashing[0], taken)}.")


def _open_checked(store: Location) -> xr.Dataset:
    ds = open_all_records(store, count_files=True)
    ds = _failing(ds, ds["lost"], "The store has lost files of it; ingest it again.")
    return _failing(ds, unfinished(ds), "Its ingest is unfinished; run the same ingest again.")


def require_leads(ds: xr.Dataset, leads: tuple[str, ...]) -> None:
    """Raise a `UsageError` unless some record has each of them."""
    held = [str(lead) for lead in np.atleast_1d(ds["lead"])]
    if unknown := [lead for lead in leads if lead.casefold() not in map(str.casefold, held)]:
        raise UsageError(
            f"The store has no lead {' or '.join(unknown)}; choose among {', '.join(held)}."
        )


def _with_leads(ds: xr.Dataset, leads: tuple[str, ...]) -> xr.Dataset:
    if not leads:
        return ds
    require_leads(ds, leads)
    ds = noted(ds, "leads", f"no lead but {', '.join(leads)} was analysed")
    wanted = ds["lead"].str.casefold().isin([lead.casefold() for lead in leads])
    ds = ds.assign(has_lead=ds["has_lead"] & wanted)
    return _failing(ds, ~ds["has_lead"].any("lead"), f"It has no lead {' or '.join(leads)}.")


def _failing(ds: xr.Dataset, records: ArrayLike, reason: ArrayLike) -> xr.Dataset:
    """Report the chosen records as not read, unless they have a reason already."""
    error = np.where(np.asarray(records) & (ds["error"].values == ""), reason, ds["error"])
    n_beats = np.where(error == "", ds["n_beats"], 0)
    return ds.assign(error=ds["error"].copy(data=error), n_beats=ds["n_beats"].copy(data=n_beats))
