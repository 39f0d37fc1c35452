"""The clinical table and the corrections that a store or an output folder keeps between runs."""

import json
from collections.abc import Collection

import xarray as xr

from twaxr.io.clinical import Table, columns_for
from twaxr.io.corrections import as_csv, from_csv, noted_in
from twaxr.model.corrections import Correction, Corrections
from twaxr.model.errors import StoreError
from twaxr.model.schema import CORRECTIONS
from twaxr.store.location import Location

KEPT_TABLE, KEPT_CORRECTIONS = "kept-table.json", "kept-corrections.csv"


def kept_table(place: Location) -> Table:
    """With the rows that have no recording yet."""
    try:
        rows = json.loads((place / KEPT_TABLE).read() or "{}")
        return {record: dict(row) for record, row in rows.items()}
    except (ValueError, TypeError, AttributeError):
        raise StoreError(
            f"{place / KEPT_TABLE} is damaged; delete it, and give the table again."
        ) from None


def keep_table(place: Location, table: Table) -> None:
    """In the place of any other."""
    (place / KEPT_TABLE).write(json.dumps(table).encode())


def with_table(ds: xr.Dataset, table: Table) -> xr.Dataset:
    """With its columns as coordinates."""
    columns = columns_for(table, ds["record"].values.tolist())
    return ds.assign_coords({name: ("record", values) for name, values in columns.items()})


def kept_corrections(records: Collection[str], *places: Location) -> Corrections:
    """Those of each place in turn, of these `records` and of any others."""
    files = {file: file.read() for file in (place / KEPT_CORRECTIONS for place in places)}
    texts = {str(file): own.decode("utf-8-sig", "replace") for file, own in files.items() if own}
    return Corrections(c for name, text in texts.items() for c in from_csv(name, text, records))


def keep_corrections(place: Location, corrections: list[Correction]) -> None:
    """In the place of any others."""
    (place / KEPT_CORRECTIONS).write(as_csv(corrections).encode())


def with_corrections_noted(ds: xr.Dataset, corrections: Corrections) -> xr.Dataset:
    """With those of its records in its attributes, after any that are there."""
    records = ds["record"].values.tolist()
    if not (new := [own for record in records for own in corrections.of.get(record, ())]):
        return ds
    return ds.assign_attrs({CORRECTIONS: as_csv(Corrections(noted_in(ds.attrs) + new).all)})


def corrected(ds: xr.Dataset, corrections: Corrections) -> xr.Dataset:
    """With them applied, and noted."""
    return with_corrections_noted(corrections.applied(ds), corrections)
