"""A study's clinical table and corrections, beside a store that has its beats already."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.ingestion.study import Study
from twaxr.io.clinical import matched, names_in, report_unmatched, why_no_column
from twaxr.methods.parameters import Configured
from twaxr.model.dataset import empty_record
from twaxr.model.errors import UsageError
from twaxr.model.schema import Array
from twaxr.output.files import STORE_NAME
from twaxr.store.catalogue import Catalogue, entries_of
from twaxr.store.kept import kept_table, with_table
from twaxr.store.location import Location
from twaxr.store.lock import locked
from twaxr.store.read import open_all_records
from twaxr.verdicts.tables import result_names


def opened_for_study(store: Location, out: Path, methods: dict[str, Configured]) -> xr.Dataset:
    """All its records, with the columns of the table that the output folder keeps."""
    ds = open_all_records(store)
    # Of the coordinates that a user has added, results take those over record; dates as text.
    added = {name: own.variable for name, own in ds.coords.items() if name not in ds.dims}
    ds = ds.drop_vars([name for name in added if added[name].dims != ("record",)])
    dated = (name for name in added if name in ds.coords and added[name].dtype.kind in "Mm")
    ds = ds.assign_coords({name: ("record", _as_text(added[name].values)) for name in dated})
    if table_home(store, out) != store:
        records = ds["record"].values.tolist()
        own, later = (matched(kept_table(at), records) for at in (store, Location.of(out)))
        ds = with_table(ds.drop_vars(names_in(own), errors="ignore"), own | later)
    require_other_names([str(name) for name in ds.coords if name not in ds.dims], methods)
    return ds


def _as_text(times: Array) -> Array:
    return np.array(pd.Index(times).astype(str).where(pd.notna(times), ""), str)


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


def require_other_names(columns: list[str], methods: dict[str, Configured]) -> None:
    """Raise a `UsageError` if a column of the clinical table has a name that a method uses."""
    taken = {*methods}  # those of the groups in results.nc
    for method in methods.values() if columns else ():
        with suppress(UsageError):  # a kernel may ask for a lead by name
            result = method(empty_record())
            taken |= {*result_names(result), *map(str, result.coords)}
    if clashing := [name for name in columns if name in taken]:
        raise UsageError(f"The table's column {clashing[0]} {why_no_column(clashing[0], taken)}.")


def require_leads(ds: xr.Dataset, leads: tuple[str, ...]) -> None:
    """Raise a `UsageError` unless some record has each of them."""
    held = [str(lead) for lead in np.atleast_1d(ds["lead"])]
    if unknown := [lead for lead in leads if lead.casefold() not in map(str.casefold, held)]:
        raise UsageError(
            f"The store has no lead {' or '.join(unknown)}; choose among {', '.join(held)}."
        )
