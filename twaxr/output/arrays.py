"""The arrays of results.zarr, as the files of Zarr's format 3.

Workers write each record's chunks before the arrays' shapes are known. The metadata comes last.
Zarr's own library would take ten times as long for a short record's fifty arrays.
"""

import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import VLenUTF8

from twaxr.model.schema import WINDOW_VARIABLES, Array
from twaxr.store.chunks import decoded, encoded

ROOT = ""
Groups = Mapping[str, xr.Dataset]
"""By name. Of a variable that `is_by_record`, only the declaration counts."""

_SINGLE = "record", "detector", "lead", "component"  # so that each may grow
_LAST_AXIS = 128  # holds a beat, or a spectrum
_TEXT = "OUT"  # kinds of dtype


def is_by_record(variable: xr.Variable) -> bool:
    """Whether its record's task writes it. The small ones are written at the end."""
    return "record" in variable.dims and not {*variable.dims} <= {"record", "detector"}


def fill_of(name: str, variable: xr.Variable) -> Array:
    """What it holds where a record has nothing."""
    declared = WINDOW_VARIABLES.get(name)
    fill = np.nan if variable.dtype.kind == "f" else declared.fill if declared else 0
    return np.array(fill, variable.dtype)


def write_record(
    folder: Path, name: str, variable: xr.Variable, index: int, place: int, leads: Sequence[int]
) -> None:
    """Write the record at `index` into that `place`. `leads` are the places of its leads.

    A chunk that holds nothing but padding gets no file.
    """
    values, fill, sizes = variable.values[index], fill_of(name, variable), _chunks(variable)[1:]
    is_known = ~np.isnan(values) if values.dtype.kind == "f" else values != fill
    if not is_known.any():
        return
    for starts in product(
        *(range(0, n, size) for n, size in zip(values.shape, sizes, strict=True))
    ):
        where = tuple(slice(at, at + size) for at, size in zip(starts, sizes, strict=True))
        if is_known[where].any():
            chunk = np.full(sizes, fill)
            chunk[tuple(map(slice, values[where].shape))] = values[where]
            axes = zip(variable.dims[1:], starts, sizes, strict=True)
            key = "/".join(str(leads[at] if dim == "lead" else at // n) for dim, at, n in axes)
            _write(f"{folder}/{name}/c/{place}/{key}", encoded(chunk))


def erase_record(folder: Path, place: int) -> None:
    """From all the arrays of a group."""
    for chunks in (f"{own.path}/c/{place}" for own in os.scandir(folder) if own.is_dir()):
        if os.path.isdir(chunks):  # noqa: PTH112 - it is asked fifty times for each record
            shutil.rmtree(chunks)


def read_record(
    folder: Path, name: str, variable: xr.Variable, place: int
) -> Iterator[tuple[tuple[slice, ...], Array]]:
    """Each chunk that a record has, and where it lies in the variable's other dimensions."""
    home, sizes = f"{folder}/{name}/c/{place}", _chunks(variable)[1:]
    for path in (f"{at}/{file}" for at, _, files in os.walk(home) for file in files):
        numbers = path[len(home) + 1 :].replace(os.sep, "/").split("/")
        if all(map(str.isdigit, numbers)):
            axes = zip(map(int, numbers), sizes, variable.shape[1:], strict=True)
            where = tuple(slice(at * size, min((at + 1) * size, n)) for at, size, n in axes)
            chunk = np.frombuffer(decoded(Path(path).read_bytes()), variable.dtype).reshape(sizes)
            yield where, chunk[tuple(slice(own.stop - own.start) for own in where)]


def publish(folder: Path, groups: Groups) -> None:
    """Write the small variables and all metadata. The root's comes last, and makes it a Zarr."""
    nodes: dict[str, Any] = {}
    for group, ds in groups.items():
        columns = {"coordinates": own} if (own := coordinate_names(ds)) else {}
        nodes[group] = {"zarr_format": 3, "node_type": "group", "attributes": ds.attrs | columns}
        for name, variable in ds.variables.items():
            path = f"{group}/{name}".lstrip("/")
            nodes[path] = _metadata(str(name), variable)
            if not is_by_record(variable) and variable.size:
                _write(f"{folder}/{path}/c{'/0' * variable.ndim}", encoded(_as_bytes(variable)))
    root = nodes.pop(ROOT)
    for path, metadata in nodes.items():
        _write(f"{folder}/{path}/zarr.json", _as_json(metadata))
    summary = {"kind": "inline", "must_understand": False, "metadata": nodes}
    _write(f"{folder}/zarr.json.partial", _as_json(root | {"consolidated_metadata": summary}))
    (folder / "zarr.json.partial").replace(folder / "zarr.json")


def coordinate_names(ds: xr.Dataset) -> str:
    """Those without a dimension of their own, as xarray lists them in a group's attribute."""
    return " ".join(str(name) for name in ds.coords if name not in ds.dims)


def _chunks(variable: xr.Variable) -> list[int]:
    """Those of a large variable follow from its dimensions alone, and so suit every record."""
    if not is_by_record(variable):
        return [max(size, 1) for size in variable.shape]
    sizes = {variable.dims[-1]: _LAST_AXIS} | dict.fromkeys(_SINGLE, 1)
    sizes["window"] = 256 if variable.ndim > 3 else 4096
    return [sizes.get(dim, 1) for dim in variable.dims]


def _metadata(name: str, variable: xr.Variable) -> dict[str, Any]:
    is_text, size = variable.dtype.kind in _TEXT, variable.dtype.itemsize
    fill = "" if is_text else fill_of(name, variable).item()
    blosc = {"cname": "lz4", "clevel": 5, "shuffle": "bitshuffle", "blocksize": 0}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": variable.shape,
        "dimension_names": variable.dims,
        "data_type": "string" if is_text else variable.dtype.name,
        "fill_value": "NaN" if variable.dtype.kind == "f" else fill,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": _chunks(variable)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}}
            if is_text
            else {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "blosc", "configuration": blosc | {"typesize": 1 if is_text else size}},
            {"name": "crc32c"},
        ],
        "attributes": variable.attrs,
    }


def _as_bytes(variable: xr.Variable) -> Any:
    if variable.dtype.kind in _TEXT:
        texts = [own.encode(errors="replace").decode() for own in variable.values.flat]
        return VLenUTF8().encode(np.array(texts, object))
    return np.ascontiguousarray(variable.values)


def _as_json(metadata: dict[str, Any]) -> bytes:
    return json.dumps(metadata, default=lambda array: array.tolist()).encode()


def _write(path: str, content: bytes) -> None:
    os.makedirs(path.rpartition("/")[0], exist_ok=True)  # noqa: PTH103 - pathlib would take longer
    with open(path, "wb") as file:  # noqa: PTH123
        file.write(content)
