"""A store's beats as Dask arrays, which read no padding and notice a lost file."""

import os
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.blockwise import blockwise
from dask.highlevelgraph import HighLevelGraph
from dask.layers import ArrayBlockwiseDep

from twaxr.model.schema import BEAT_VARIABLES, CHUNK_BEATS, Array
from twaxr.store.chunks import CHUNK_SIZES, Span, chunk_shape
from twaxr.store.location import Location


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


def lazy_variables(path: Location, ds: xr.Dataset, token: str) -> dict[str, xr.Variable]:
    """The beats of the opened store `ds` as Dask arrays, whose names end in `token`."""
    opened = {name: (ds.variables[name], f"{name}-{token}") for name in BEAT_VARIABLES}
    if not is_as_written(ds):
        return {
            name: own.chunk(own.encoding["preferred_chunks"], name=key).drop_encoding()
            for name, (own, key) in opened.items()
        }
    n_beats, has_lead = (ds["n_beats"] * ds["complete"]).values, ds["has_lead"].values
    slots, leads = np.arange(ds.sizes["record"]), np.arange(ds.sizes["lead"])
    facts = ds["record"].values, n_beats, has_lead, slots, leads, ds.sizes["beat"]
    return {
        name: Stored(path, name, *facts).lazy(key, own.attrs) for name, (own, key) in opened.items()
    }


def some_records(ds: xr.Dataset, slots: Array, leads: Array | None = None) -> xr.Dataset:
    """Those of an opened store, less their padding. Unlike `isel`, this adds nothing to a graph.

    `leads` are positions too; by default those that any of the records has.
    """
    sources = {name: source for name in BEAT_VARIABLES if (source := Stored.behind(ds[name].data))}
    leads = np.flatnonzero(ds["has_lead"].values[slots].any(axis=0)) if leads is None else leads
    length = int(ds["n_beats"].values[slots].max())
    part = ds.drop_vars(sources).isel(record=slots, lead=leads, beat=slice(length))
    token = tokenize(ds["ecg"].data.name, slots, leads, length)
    return part.assign(
        {
            name: source.part(slots, leads, length).lazy(f"{name}-{token}", ds[name].attrs)
            for name, source in sources.items()
        }
    )


def reads_from(array: Any, path: Location) -> bool:
    """Whether a lazy array takes anything from that store, whatever was done to it."""
    layers = array.dask.layers.values() if isinstance(array, da.Array) else ()
    sources = (own for layer in layers for own in getattr(layer, "io_deps", {}).values())
    places = {own.path.address for own in sources if isinstance(own, Stored)}
    return any(os.path.realpath(place) == os.path.realpath(path.address) for place in places)


class Stored(ArrayBlockwiseDep):
    """A variable in some `slots` and `leads` of a store. Dask asks it for the chunks that it uses.

    `records`, `n_beats` and `has_lead` are those of the whole store.
    """

    def __init__(
        self,
        path: Location,
        name: str,
        records: Array,
        n_beats: Array,
        has_lead: Array,
        slots: Array,
        leads: Array,
        length: int,
    ) -> None:
        sizes = CHUNK_SIZES | {"record": len(slots), "lead": len(leads), "beat": length}
        self._dims = BEAT_VARIABLES[name].dims
        super().__init__(
            da.core.normalize_chunks(chunk_shape(name), tuple(sizes[dim] for dim in self._dims))
        )
        self.path, self._name, self._slots, self._leads = path, name, slots, leads
        self._records, self._n_beats, self._has_lead = records, n_beats, has_lead
        self._length = length

    @staticmethod
    def behind(array: Any) -> "Stored | None":
        """The source of a Dask array that is just as it was opened."""
        given = getattr(array.dask.layers[array.name], "io_deps", {}).values()
        return next((source for source in given if isinstance(source, Stored)), None)

    def part(self, records: Array, leads: Array, length: int) -> "Stored":
        """The records and leads at these positions, and their first beats."""
        whole = self.path, self._name, self._records, self._n_beats, self._has_lead
        return Stored(*whole, self._slots[records], self._leads[leads], length)

    def lazy(self, key: str, attrs: dict[Any, Any]) -> xr.Variable:
        """As a Dask array named `key`."""
        index = "abcd"[: len(self._dims)]
        layer = blockwise(_read_block, key, index, self, index, numblocks={})
        meta = np.empty([0] * len(index), BEAT_VARIABLES[self._name].dtype)
        array = da.Array(HighLevelGraph.from_collections(key, layer), key, self.chunks, meta=meta)
        return xr.Variable(self._dims, array, attrs)

    def span(self, record: int, leads: list[int], start: int, stop: int) -> Span:
        """Some beats of the record and the leads at these positions."""
        slot, rows = int(self._slots[record]), None
        if "lead" in self._dims:
            own = self._leads[leads].tolist()
            rows = tuple(lead if self._has_lead[slot, lead] else None for lead in own)
        facts = str(self._records[slot]), slot, int(self._n_beats[slot])
        return Span(self.path, self._name, *facts, rows, start, stop)

    def __getitem__(self, block: tuple[int, ...]) -> Span:
        index = dict(zip(self._dims, block, strict=True))
        start, leads = index["beat"] * CHUNK_BEATS, [index.get("lead", 0)][: len(self._leads)]
        return self.span(index["record"], leads, start, min(start + CHUNK_BEATS, self._length))


def _read_block(span: Span) -> Array:
    return span.read()[None]
