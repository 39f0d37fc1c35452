"""What a source holds, without reading its samples."""

from math import inf

import xarray as xr

from twaxr.ingestion.inspection import inspect_records
from twaxr.ingestion.record_job import Settings
from twaxr.io.leads import in_clinical_order
from twaxr.io.recording import Request
from twaxr.io.sources import find_records
from twaxr.output.files import STORE_NAME
from twaxr.runtime.workers import running
from twaxr.store.location import Location
from twaxr.store.read import as_dataset, open_all_records


def inventory(source: str, request: Request) -> xr.Dataset:
    """The catalogue of a store or an output folder, or the one that recordings would get."""
    for store in (Location.of(source), Location.of(source) / STORE_NAME):
        if (store / "zarr.json").exists():
            return open_all_records(store)
    records = find_records(source, progress=True, most_named=inf)
    with running(None, None, announce=False):
        entries = inspect_records(records, Settings.checked(request))
    return as_dataset(entries, in_clinical_order(n for e in entries.values() for n in e["leads"]))
