"""Opening a store."""

import os
import warnings
from functools import partial
from typing import cast

import numpy as np
import xarray as xr
from zarr.errors import ZarrUserWarning

from twaxr.io.corrections import corrections_of, load_corrections
from twaxr.io.sheets import SheetLike
from twaxr.model.corrections import Corrections
from twaxr.model.errors import StoreError
from twaxr.model.schema import (
    BEAT_VARIABLES,
    CATALOGUE_VARIABLES,
    OPTIONAL_CATALOGUE,
    STORE_FORMAT,
    coordinates,
)
from twaxr.store.arrays import for_zarr
from twaxr.store.catalogue import Entry, as_arrays, entries_of, slots_of
from twaxr.store.chunks import lack_chunks
from twaxr.store.kept import corrected, kept_corrections
from twaxr.store.layout import ARRAYS, FORMAT_KEY, check_format, is_consolidated, is_published
from twaxr.store.lazy import Stored, is_as_written, lazy_copy
from twaxr.store.location import Location

_DECLARED = ARRAYS | OPTIONAL_CATALOGUE


def open_store(
    store: str | os.PathLike[str], *, corrections: "SheetLike | None" = None
) -> xr.Dataset:
    """Open a store of beats lazily.

    Parameters
    ----------
    store : path or URL
        Written by `ingest` or `analyze`. It may lie in an object store, such as ``s3://...``, or on
        a web server.
    corrections : path or pandas.DataFrame, optional
        Applied after any that `ingest` was given, and not kept. With the kept-corrections.csv of an
        output folder, the beats are as `analyze` saw them.

    Returns
    -------
    xarray.Dataset
        `ecg` over record, lead, beat and sample, with the other variables of docs/store.md.
        Those with one value per record are in memory. A record that could not be read has no
        beats, and the reason in `error`.

    Raises
    ------
    twaxr.StoreError
        If `store` is no twaxr store, or has a newer format.

    Warns
    -----
    UserWarning
        If an ingest was interrupted or is still running. Its unfinished records are left out.
    """
    ds = open_all_records(place := Location.of(store))
    found = kept_corrections(ds["record"].values.tolist(), place).all
    if corrections is not None:
        found += corrections_of(load_corrections(corrections), entries_of(ds))
    ds = corrected(ds, Corrections(found))
    if (pending := unfinished(ds)).any():
        warnings.warn(
            f"{int(pending.sum())} unfinished record(s) in {place} are left out; "
            "run the same ingest again to finish them.",
            stacklevel=2,
        )
        return ds.isel(record=~pending.values)
    return ds


def as_dataset(entries: dict[str, Entry], leads: list[str]) -> xr.Dataset:
    """Entries by record name, labelled as in a store."""
    arrays = as_arrays(list(entries.values()), leads)
    variables = {name: _DECLARED[name].label(array) for name, array in arrays.items()}
    return xr.Dataset(variables, coordinates(record=list(entries), lead=leads))


def unfinished(ds: xr.Dataset) -> xr.DataArray:
    """Which records have been neither written in full nor given up."""
    return ~ds["complete"] & (ds["error"] == "")


def open_all_records(path: Location, *, count_files: bool = False) -> xr.Dataset:
    """Open a store, half-written records included. `count_files` adds the variable `lost`."""
    check_format(path)
    if not is_published(path):
        raise StoreError(f"{path} holds nothing yet; run the same ingest again to finish it.")
    with path.explained("read"):
        try:
            ds = _with_catalogue(_opened(path))
        except (FileNotFoundError, ValueError, KeyError, RuntimeError) as error:
            if isinstance(error, OSError) and not isinstance(error, FileNotFoundError):
                raise  # such as a certificate's, which is a ValueError too
            raise StoreError(f"{path} is damaged ({error}); rebuild it with --overwrite.") from None

    ds.attrs.setdefault(FORMAT_KEY, STORE_FORMAT)
    as_written, slots = is_as_written(ds), slots_of(entries_of(ds), ds["lead"].values.tolist())
    if count_files:  # without listings, a lost file is noticed only when it is read
        lost = lack_chunks(path, slots) if as_written and path.lists else [False] * len(slots)
        ds["lost"] = "record", np.array(lost, bool)
    stored = Stored(path, slots, list(range(ds.sizes["lead"])), ds.sizes["beat"])
    ds = ds.assign(stored.lazy() if as_written else lazy_copy(ds))
    ds = ds[list(dict.fromkeys([*BEAT_VARIABLES, *CATALOGUE_VARIABLES, *ds.data_vars]))]
    ds.encoding["as_written"] = as_written
    return ds


def _opened(path: Location) -> xr.Dataset:
    opened = partial(xr.open_zarr, for_zarr(path), chunks=None)
    if is_consolidated(path):
        return cast(xr.Dataset, opened(consolidated=True))
    with warnings.catch_warnings(action="ignore", category=ZarrUserWarning):  # of our other files
        return cast(xr.Dataset, opened(consolidated=False))


def _with_catalogue(ds: xr.Dataset) -> xr.Dataset:
    """With the variables per record in memory. A store without `time_scale` is of human hearts."""
    if "time_scale" not in ds:
        ds["time_scale"] = "record", np.ones(ds.sizes["record"])
    # `complete` first: a writer sets it last, so what it promises is there to be read.
    optional = (name for name in OPTIONAL_CATALOGUE if name in ds)
    names = dict.fromkeys(("complete", "record", "lead", *CATALOGUE_VARIABLES, *optional))
    read = {name: ds.variables[name].values for name in names}
    typed = {n: np.array(v.tolist(), _DECLARED[n].dtype).reshape(v.shape) for n, v in read.items()}
    ds = ds.assign({name: _DECLARED[name].label(values) for name, values in typed.items()})
    labels = ds.drop_vars("record").coords
    columns = {name: own.variable for name, own in labels.items() if own.dims == ("record",)}
    # Zarr lists its arrays in no order of its own.
    ordered = sorted(columns.items(), key=lambda item: (item[1].attrs.get("column", 0), item[0]))
    return ds.drop_vars(columns).assign_coords({name: _in_memory(own) for name, own in ordered})


def _in_memory(column: xr.Variable) -> xr.Variable:
    values = np.array(column.values.tolist()) if column.dtype.kind in "OT" else column.values
    return xr.Variable("record", values, {n: v for n, v in column.attrs.items() if n != "column"})
