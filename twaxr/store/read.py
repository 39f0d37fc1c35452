"""Opening a store."""

import os
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from dask.base import tokenize

from twaxr.errors import StoreError
from twaxr.schema import BEAT_VARIABLES, CATALOGUE_VARIABLES, CHUNK_BEATS
from twaxr.store.layout import ARRAYS, check_format, is_published


def open_store(store: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store of beats lazily.

    Parameters
    ----------
    store : path
        A folder written by `ingest` or `analyze`.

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
    ds = open_all_records(Path(store).expanduser())
    if (pending := unfinished(ds)).any():
        warnings.warn(
            f"{int(pending.sum())} unfinished record(s) in {store} are left out; "
            "run the same ingest again to finish them.",
            stacklevel=2,
        )
        return ds.isel(record=~pending.values)
    return ds


def unfinished(ds: xr.Dataset) -> xr.DataArray:
    """Which records have been neither written in full nor given up."""
    return ~ds["complete"] & (ds["error"] == "")


def lacks_chunks(path: Path, ds: xr.Dataset) -> xr.DataArray:
    """Which records of the whole store `ds` have lost a file. It would read as padding."""
    lacking = xr.zeros_like(ds["complete"])
    facts = zip(ds["n_beats"].values, ds["has_lead"].values, strict=True)
    for slot, (n_beats, has_lead) in enumerate(facts):
        for name, variable in BEAT_VARIABLES.items():
            expected = -(-n_beats // CHUNK_BEATS) * (
                has_lead.sum() if "lead" in variable.dims else 1
            )
            if sum(len(files) for *_, files in os.walk(path / name / "c" / str(slot))) < expected:
                lacking[slot] = True
    return lacking


def open_all_records(path: Path) -> xr.Dataset:
    """Open a store, half-written records included."""
    check_format(path)
    if not is_published(path):
        raise StoreError(f"{path} holds nothing yet; run the same ingest again to finish it.")
    try:
        ds: xr.Dataset = xr.open_zarr(path.absolute(), chunks=None, consolidated=True)
        for name in ("record", "lead", *CATALOGUE_VARIABLES):
            variable = ARRAYS[name]
            ds[name] = variable.label(
                np.array(ds[name].values.tolist(), variable.dtype).reshape(ds[name].shape)
            )
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise StoreError(f"{path} is damaged ({error}); rebuild it with --overwrite.") from error

    # Dask takes arrays of one name for the same data, so the name must follow the content.
    content = [ds[name].values.tolist() for name in ("fingerprint", "complete", "lead")]
    token = tokenize(str(path.absolute()), content)
    for name in BEAT_VARIABLES:
        chunks = ds[name].encoding["preferred_chunks"]
        ds[name] = ds[name].variable.chunk(chunks, name=f"{name}-{token}").drop_encoding()
    return ds[list(dict.fromkeys([*BEAT_VARIABLES, *CATALOGUE_VARIABLES, *ds.data_vars]))]
