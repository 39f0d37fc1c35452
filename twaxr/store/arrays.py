"""A store as Zarr's own library sees it."""

import logging
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import FsspecStore

from twaxr.model.errors import StoreError
from twaxr.model.schema import (
    BEAT_VARIABLES,
    OPTIONAL_CATALOGUE,
    SAMPLE_MS,
    STORE_FORMAT,
    TEXT,
    Variable,
)
from twaxr.store.chunks import CHUNK_SIZES
from twaxr.store.layout import ARRAYS, FORMAT_KEY, GROWING, consolidate, is_published
from twaxr.store.location import Location, is_url

_OWN = ARRAYS | OPTIONAL_CATALOGUE
_LABEL_CHUNKS = {"record": 4096, "lead": 64, "beat": 2**18, "sample": len(SAMPLE_MS)}


class _UrlStore(FsspecStore):
    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        """Zarr would take the marker of a folder for a member of it, without end."""
        async for name in super().list_dir(prefix):
            if name:
                yield name


def for_zarr(path: Location) -> Any:
    """The same place as Zarr takes it."""
    if not is_url(path.address):
        return Path(path.address)
    return _UrlStore.from_url(path.address, {"use_listings_cache": False})


def write_shapes(
    path: Location, sizes: dict[str, int], declared: dict[str, Variable]
) -> dict[str, zarr.Array[Any]]:
    """Give every `declared` array its new shape, creating what is missing.

    One that is not twaxr's own is a column of the clinical table. It names itself in its attribute
    `coordinates`, which makes it one for xarray, and has its place in the table in `column`.
    """
    group = zarr.open_group(for_zarr(path), zarr_format=3, use_consolidated=False)
    _drop_other_columns(path, group, declared)
    arrays, columns = {}, [name for name in declared if name not in _OWN]
    for name, variable in declared.items():
        shape = tuple(sizes[dim] for dim in variable.dims)
        chunks = CHUNK_SIZES if name in BEAT_VARIABLES else _LABEL_CHUNKS
        array = group.get(name)
        if not isinstance(array, zarr.Array):
            array = group.create_array(
                name,
                shape=shape,
                chunks=tuple(chunks[dim] for dim in variable.dims),
                dtype=str if variable.dtype == TEXT else variable.dtype,
                fill_value=variable.fill,
                compressors=[
                    BloscCodec(cname="lz4", clevel=5, shuffle="bitshuffle"),
                    Crc32cCodec(),
                ],
                dimension_names=variable.dims,
                attributes=variable.attrs if name in _OWN else {"coordinates": name},
            )
        elif array.shape != shape:
            array.resize(shape)
        if name not in _OWN and array.attrs.get("column") != (place := columns.index(name)):
            array.attrs["column"] = place
        arrays[name] = array
    for name in path.names():
        if (
            name not in declared
            and "." not in name
            and isinstance(own := group.get(name), zarr.Array)
        ):
            _lengthen(own, sizes)
    if FORMAT_KEY not in group.attrs:
        group.attrs[FORMAT_KEY] = STORE_FORMAT
    return arrays


def _lengthen(array: zarr.Array[Any], sizes: dict[str, int]) -> None:
    """Keep a user's own array as long as the store, with nothing known of what is new."""
    dims = getattr(array.metadata, "dimension_names", None) or [""] * array.ndim
    before = array.shape
    shape = tuple(sizes[d] if d in GROWING else n for d, n in zip(dims, before, strict=True))
    if shape == before:
        return
    array.resize(shape)
    if array.dtype.kind in "iu" and "dtype" not in array.attrs:  # they would read as 0
        limits = np.iinfo(array.dtype)
        missing: Any = array.attrs.setdefault("_FillValue", int(limits.min or limits.max))
        for axis in np.flatnonzero(np.greater(shape, before)):
            array[(*[slice(None)] * axis, slice(before[axis], None))] = missing
    elif array.dtype.kind in "bi":
        logging.getLogger("twaxr").warning(
            "Your variable %s is false for what is new.", array.basename
        )


def _drop_other_columns(path: Location, group: zarr.Group, declared: dict[str, Variable]) -> None:
    """Those of an earlier table, and those that have changed between numbers and text."""
    folders = (name for name in path.names() if name not in _OWN and "." not in name)
    dropped = False
    for name, array in {name: group.get(name) for name in folders}.items():
        if isinstance(array, zarr.Array) and array.attrs.get("coordinates") == name:
            if name not in declared or (declared[name].dtype == TEXT) == (array.dtype.kind == "f"):
                del group[name]
                dropped = True
        elif name in declared and array is not None:
            raise StoreError(f"{path} has a {name} of your own; rename that column of the table.")
    if dropped and is_published(path):
        consolidate(path)  # before new values can be read by the old metadata
