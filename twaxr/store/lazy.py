"""A store's beats as Dask arrays, which read no padding and notice a lost file."""

import os
import uuid
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import delayed

from twaxr.model.schema import BEAT_VARIABLES, CHUNK_BEATS, Array
from twaxr.store.chunks import CHUNK_SIZES, Slot, Span, chunk_shape
from twaxr.store.location import Location


@dataclass(frozen=True, eq=False)
class Stored:
    """The first `length` beats of some records of a store, in the leads of these positions."""

    store: Location
    slots: list[Slot]
    leads: list[int]
    length: int

    def span(self, name: str, record: int, leads: list[int], start: int, stop: int) -> Span:
        """Some beats of the record and the leads at these positions."""
        rows = tuple(self.leads[lead] for lead in leads)
        return Span(self.store, self.slots[record], name, rows, start, stop)

    def lazy(self, names: Iterable[str] = BEAT_VARIABLES) -> dict[str, xr.Variable]:
        """Each variable, under a name that no other array has: a store may change at any time."""
        token, variables = uuid.uuid4().hex, {}
        source = delayed(self, name=f"store-{token}", traverse=False)
        _alive[source.key] = self
        sizes = {"record": len(self.slots), "lead": len(self.leads), "beat": self.length}
        for name in names:
            variable = BEAT_VARIABLES[name]
            shape = tuple((CHUNK_SIZES | sizes)[dim] for dim in variable.dims)
            array = da.map_blocks(
                _read_block,
                source,
                name,
                name=f"{name}-{token}",
                chunks=da.core.normalize_chunks(chunk_shape(name), shape),
                meta=np.empty([0] * len(shape), variable.dtype),
            )
            _opened[id(array)] = array.name, self
            weakref.finalize(array, _opened.pop, id(array))
            variables[name] = variable.label(array)
        return variables


_opened: dict[int, tuple[str, Stored]] = {}  # by the identity of an array, which `persist` changes
_alive: weakref.WeakValueDictionary[Any, Stored] = weakref.WeakValueDictionary()  # by their keys


def source_of(array: Any) -> Stored | None:
    """That of an array which is just as it was opened."""
    name, source = _opened.get(id(array), ("", None))
    return source if source and array.name == name else None


def reads_from(array: Any, store: Location) -> bool:
    """Whether an array takes anything from that store, whatever was done to it."""
    path = os.path.realpath(store.address)
    keys = [key for key, own in list(_alive.items()) if os.path.realpath(own.store.address) == path]
    return isinstance(array, da.Array) and any(key in array.__dask_graph__() for key in keys)


def is_as_written(ds: xr.Dataset) -> bool:
    """Whether the chunks are twaxr's own. A copy by another program may have others."""
    for name, variable in BEAT_VARIABLES.items():
        own = ds.variables[name]
        encoding = own.encoding
        codecs = [type(codec).__name__ for codec in encoding.get("compressors") or ()]
        found = own.dims, own.dtype, encoding.get("chunks"), encoding.get("shards")
        declared: Any = variable.dims, variable.dtype, chunk_shape(name), None
        if found != declared or codecs != ["BloscCodec", "Crc32cCodec"]:
            return False
    return True


def lazy_copy(ds: xr.Dataset) -> dict[str, xr.Variable]:
    """The beats of an opened store that another program has written, read by Zarr."""
    token = uuid.uuid4().hex
    return {
        name: own.chunk(own.encoding["preferred_chunks"], name=f"{name}-{token}").drop_encoding()
        for name in BEAT_VARIABLES
        for own in [ds.variables[name]]
    }


def some_records(ds: xr.Dataset, slots: Array, leads: Array | None = None) -> xr.Dataset:
    """Those of an opened store, less their padding. Unlike `isel`, this adds nothing to a graph.

    `leads` are positions too; by default those that any of the records has.
    """
    leads = np.flatnonzero(ds["has_lead"].values[slots].any(axis=0)) if leads is None else leads
    length = int(ds["n_beats"].values[slots].max())
    chosen: Any = {"record": slots, "lead": leads, "beat": slice(length)}
    if not (source := source_of(ds["ecg"].data)):
        return ds.isel(chosen)
    unchanged = [name for name in BEAT_VARIABLES if source_of(ds[name].data) is source]
    records, rows = [source.slots[at] for at in slots], [source.leads[at] for at in leads]
    own = replace(source, slots=records, leads=rows, length=length).lazy(unchanged)
    return ds.drop_vars(unchanged).isel(chosen).assign(own)


def _read_block(source: Stored, name: str, block_id: tuple[int, ...]) -> Array:
    index = dict(zip(BEAT_VARIABLES[name].dims, block_id, strict=True))
    start, leads = index["beat"] * CHUNK_BEATS, [index.get("lead", 0)][: len(source.leads)]
    stop = min(start + CHUNK_BEATS, source.length)
    return source.span(name, index["record"], leads, start, stop).read()[None]
