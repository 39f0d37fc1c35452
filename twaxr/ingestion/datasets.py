"""From any Dataset of beats to a store, so that it is analysed and shown as recordings are."""

import logging
import shutil
import uuid
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from twaxr.ingestion.study import Study
from twaxr.io.clinical import Table, matched, report_unmatched, why_no_column
from twaxr.io.sheets import as_name
from twaxr.model.corrections import regraded
from twaxr.model.dataset import standardise
from twaxr.model.errors import UsageError
from twaxr.model.history import history, noted
from twaxr.model.schema import (
    BEAT_VARIABLES,
    CATALOGUE_VARIABLES,
    OF_RECORDING,
    OPTIONAL_CATALOGUE,
    TEXT,
    Array,
    BeatType,
    Rejection,
)
from twaxr.runtime.workers import compute
from twaxr.store.catalogue import Catalogue, Entry, new_entry, slots_of
from twaxr.store.chunks import chunk_shape, write_chunk, write_stamp
from twaxr.store.kept import kept_table
from twaxr.store.layout import check_format, clear_store, is_store, is_vacant
from twaxr.store.lazy import reads_from
from twaxr.store.location import Location
from twaxr.store.lock import locked
from twaxr.store.reach import require_on_workers
from twaxr.store.read import open_all_records

_ASIDE = ".twaxr-beats"
_FACTS = *OF_RECORDING, "time_scale", "source"
_MOST_PADDING = 20_000_000  # before the first beat; more than any recording has beats


def store_dataset(
    ds: xr.Dataset, store: Location, study: Study, overwrite: bool, results: Sequence[Path]
) -> None:
    """Make `store`, in an output folder, hold these beats under their own numbers.

    The earlier store and its `results` go only when all the new beats are written.
    """
    _require_place(ds, store, overwrite)
    beats = standardise(ds.drop_vars("time_scale", errors="ignore"))
    entries, out = _entries(ds, beats), Location.of(Path(store.address).parent)
    checked = study.checked(entries, store, out)
    arrays, n_beats, ds = _as_stored(ds, beats)
    leads = [str(lead) for lead in beats["lead"].values]
    has_lead = np.array([[lead in entry["leads"] for lead in leads] for entry in entries.values()])
    for entry, count in zip(entries.values(), n_beats.tolist(), strict=True):
        entry |= {"n_beats": count, "complete": not entry["error"]}
    aside = out / _ASIDE
    try:
        aside.remove()
        require_on_workers([out])
        compute([_written(aside, n, own, n_beats, has_lead) for n, own in arrays.items()])
        with locked(store):
            for path in results:
                Location.of(path).remove()
            clear_store(store)
            catalogue = Catalogue(store, open_all_records)
            clear_store(store, history(ds))
            for slot in slots_of(entries, leads):
                write_stamp(store, slot)
            for name in aside.names():
                shutil.move((aside / name).address, (store / name).address)
            table = _joined(entries, kept_table(store), checked.table, _coordinates(ds, entries))
            replace(checked, table=table).keep_table(store, entries)
            checked.keep_corrections(out, entries)
            report_unmatched(kept_table(store), entries)
            catalogue.leads = leads
            catalogue.add(entries)
            catalogue.commit()
    finally:
        aside.remove()


def _require_place(ds: xr.Dataset, store: Location, overwrite: bool) -> None:
    if any(reads_from(ds[name].data, store) for name in BEAT_VARIABLES if name in ds):
        raise UsageError(
            f"The Dataset reads its beats from {store}, which its own would replace; "
            "choose another output folder."
        )
    if is_store(store) and not overwrite:
        raise UsageError(
            f"{store} exists; choose another output folder, or replace it with overwrite=True."
        )
    if not (is_vacant(store) or is_store(store)):
        check_format(store)


def _entries(ds: xr.Dataset, beats: xr.Dataset) -> dict[str, Entry]:
    records, leads = ([*map(str, beats[dim].values)] for dim in ("record", "lead"))
    if len({*records}) < len(records):
        raise UsageError("A record is there twice; give each its own name with assign_coords.")
    has_lead = beats["has_lead"].variable
    if "has_lead" in ds:  # `where` spreads a variable over the dimensions of its condition
        given = ds["has_lead"].variable == 1
        has_lead = has_lead & given.any([dim for dim in given.dims if dim not in has_lead.dims])
    facts = {name: _of_each(ds[name].variable, name, len(records)) for name in _FACTS if name in ds}
    return {
        record: new_entry(
            leads=tuple(np.array(leads)[own].tolist()),
            fingerprint=uuid.uuid4().hex,
            **{name: values[index] for name, values in facts.items()},
        )
        for index, (record, own) in enumerate(zip(records, has_lead.values, strict=True))
    }


def _of_each(fact: xr.Variable, name: str, n_records: int) -> list[Any]:
    """For each record, the first value that `where` has left."""
    declared = (CATALOGUE_VARIABLES | OPTIONAL_CATALOGUE)[name]
    fact = fact.set_dims({"record": n_records, **fact.sizes})
    known = (row[pd.notna(row)] for row in fact.values.reshape(n_records, -1))
    convert = str if declared.dtype == TEXT else float
    return [convert(row[0]) if len(row) else declared.fill for row in known]


def _as_stored(ds: xr.Dataset, beats: xr.Dataset) -> tuple[dict[str, Any], Array, xr.Dataset]:
    """The lazy arrays, each record's length, and `ds` with a note of any changes made by hand."""
    arrays = {name: beats[name].data for name in BEAT_VARIABLES if name in beats}
    usable, beat_type = arrays["usable"] == 1, da.nan_to_num(arrays["beat_type"])
    is_real = da.isfinite(arrays["time"])
    rejection = da.where(is_real & (beat_type != BeatType.NORMAL), Rejection.NOT_NORMAL.value, 0)
    rejection = da.broadcast_to(rejection[:, None], usable.shape, usable.chunks)
    if "rejection" in ds and {*ds["rejection"].dims} <= {*beats["usable"].dims}:
        own = ds["rejection"].variable.set_dims(beats["usable"].sizes)
        rejection = (
            own.chunk(beats["usable"].variable.chunksizes).fillna(Rejection.PADDING.value).data
        )
    rejection = rejection.astype(np.uint8)
    now = da.map_blocks(regraded, rejection, beat_type[:, None], dtype=np.uint8)
    left_out = ~usable & (now == 0)
    arrays["rejection"] = da.where(usable, 0, da.where(left_out, Rejection.EXCLUDED.value, now))
    time_s = arrays["time"].rechunk({1: -1}).map_blocks(_filled_in, dtype=float)
    arrays |= {"usable": usable, "beat_type": beat_type, "time": time_s}

    numbers = beats["beat"].values
    first = int(numbers[0]) if len(numbers) else 0
    first = first if 0 <= first <= _MOST_PADDING else first % 2
    if not len(numbers):
        return {}, np.zeros(len(usable), int), ds
    stops = da.where(is_real, first + 1 + np.arange(len(numbers)), 0).max(axis=1)
    changed = (own.any(axis=1) & is_real for own in (now != rejection, left_out))
    n_beats, n_relabelled, n_left_out = compute(stops, *(own.sum() for own in changed))
    if n_relabelled:
        ds = noted(ds, "assign", f"{n_relabelled} beat(s) were given another class")
    if n_left_out:
        ds = noted(ds, "assign", f"{n_left_out} beat(s) were left out in one lead or more")
    return {name: _from_beat_0(name, own, first) for name, own in arrays.items()}, n_beats, ds


def _filled_in(time_s: Array) -> Array:
    """Masked beats keep their places, evenly spaced, as they do for a method."""
    filled, places = np.full(time_s.shape, np.nan), np.arange(time_s.shape[1])
    for row, own in zip(filled, time_s, strict=True):
        if (np.diff(own[known := np.isfinite(own)]) < 0).any():
            raise UsageError(
                "time must rise from beat to beat; join recordings along record instead."
            )
        if known.any():
            row[:] = np.interp(places, places[known], own[known], np.nan, np.nan)
    return filled


def _from_beat_0(name: str, array: Any, first: int) -> Any:
    declared = BEAT_VARIABLES[name]
    axis, array = declared.dims.index("beat"), array.astype(declared.dtype)
    shape = (*array.shape[:axis], first, *array.shape[axis + 1 :])
    padding = da.full(shape, declared.fill, dtype=declared.dtype, chunks=chunk_shape(name))
    return (da.concatenate([padding, array], axis) if first else array).rechunk(chunk_shape(name))


def _written(store: Location, name: str, array: Any, n_beats: Array, has_lead: Array) -> Any:
    """An array whose computation writes the chunks of `array`."""
    write = partial(_write, store, name, n_beats, has_lead)
    meta = np.empty([0] * array.ndim, bool)
    return array.map_blocks(write, name=f"write-{uuid.uuid4()}", chunks=(1,) * meta.ndim, meta=meta)


def _write(
    store: Location,
    name: str,
    n_beats: Array,
    has_lead: Array,
    block: Array,
    block_id: tuple[int, ...],
) -> Array:
    dims = BEAT_VARIABLES[name].dims
    index, axis = dict(zip(dims, block_id, strict=True)), dims.index("beat")
    slot, lead, number = index["record"], index.get("lead", 0), index["beat"]
    if number * chunk_shape(name)[axis] < n_beats[slot] and (axis == 1 or has_lead[slot, lead]):
        write_chunk(store, name, slot, lead, number, block[(0,) * axis])
    return np.zeros([1] * block.ndim, bool)


def _coordinates(ds: xr.Dataset, entries: dict[str, Entry]) -> Table:
    """Those over record, as the rows of a clinical table."""
    table: Table = {record: {} for record in entries}
    for key, own in ds.coords.items():
        if key in ("record", "lead", *_FACTS) or not {*own.dims} <= {"record"}:
            continue
        if why := why_no_column(name := as_name(str(key)) or "_"):
            logging.getLogger("twaxr").warning("The coordinate %s is left out: it %s.", key, why)
            continue
        convert = float if own.dtype.kind in "biuf" else str
        for row, value in zip(table.values(), np.broadcast_to(own, len(table)), strict=True):
            row[name] = None if pd.isna(value) or value == "" else convert(value)
    return table


def _joined(
    entries: dict[str, Entry], kept: Table, given: Table | None, coordinates: Table
) -> Table | None:
    """A row that is given replaces the one that was kept. The Dataset's own columns join either."""
    kept, given = matched(kept, entries), given or {}
    rows = {
        name: own | given[name] if name in given else kept.get(name, {}) | own
        for name, own in coordinates.items()
        if own
    }
    return given | rows or None
