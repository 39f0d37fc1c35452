"""A netCDF file that is filled a few records at a time."""

import math
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from twaxr._version import __version__
from twaxr.model.schema import WINDOW_VARIABLES, Array

CF_ATTRIBUTES = {
    "Conventions": "CF-1.11",
    "title": "T-wave alternans",
    "history": f"Written by twaxr {__version__}",
}

_CHUNK_WINDOWS = 256
_BATCH_RECORDS = 64
_BATCH_VALUES = 20_000_000
_VALUES_PER_WRITE = 1_000_000
_TEXT = "OU"  # kinds of dtype


def with_typed_flags(variable: xr.Variable) -> dict[str, Any]:
    """Its attributes. CF wants the flags in the variable's own type."""
    flags = {"flag_values", "flag_masks"}.intersection(variable.attrs)
    return variable.attrs | {key: np.array(variable.attrs[key], variable.dtype) for key in flags}


def in_batches(tree: xr.DataTree) -> Iterator[dict[str, xr.Dataset]]:
    """Each method's result in an open results.nc, for a few records at a time."""
    methods = {str(name): node.to_dataset() for name, node in tree.children.items()}
    n_values = sum(own.sizes["window"] * (own.sizes["lead"] + 16) for own in methods.values())
    step = int(np.clip(_BATCH_VALUES // max(n_values, 1), 1, _BATCH_RECORDS))
    for first in range(0, tree.sizes["record"], step):
        yield {name: own.isel(record=slice(first, first + step)) for name, own in methods.items()}


class ResultFile:
    """Groups of variables over `record`. What a record lacks costs next to no disk.

    netCDF4 is not thread-safe: threads that share the file must hold its `lock`.
    """

    def __init__(self, path: Path) -> None:
        self._file = netCDF4.Dataset(path, "w")
        self.lock = threading.Lock()
        self._positions: dict[str, dict[str, dict[Any, int]]] = {}
        self._texts: dict[tuple[str, str], xr.Variable] = {}  # kept until their width is known

    def finish(self) -> None:
        """Write what was held back."""
        for (group, name), text in self._texts.items():
            _write_text(self._group(group), name, text)

    def close(self) -> None:
        """Let go of the file, finished or not."""
        self._file.close()

    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        """Those of the root."""
        self._file.setncatts(dict(attrs))

    def add_group(self, name: str, like: xr.Dataset, labels: Mapping[str, xr.Variable]) -> None:
        """Declare a group (`/` is the root) with the variables of `like`, over wider `labels`."""
        group = self._file if name == "/" else self._file.createGroup(name)
        group.setncatts({str(key): value for key, value in like.attrs.items()})
        labels = {str(dim): labels.get(str(dim), like[dim].variable) for dim in like.dims}
        for dim, coordinate in labels.items():
            group.createDimension(dim, coordinate.size)
            if coordinate.dtype.kind in _TEXT:
                _write_text(group, dim, coordinate)
            else:
                _declare(group, dim, coordinate)[:] = coordinate.values
        if clinical := [str(key) for key in like.coords if key not in like.dims]:
            group.setncattr("coordinates", " ".join(clinical))  # as xarray writes them
        for key, array in like.reset_coords().data_vars.items():
            if array.dtype.kind in _TEXT:
                blank = np.full([labels[str(dim)].size for dim in array.dims], "", object)
                self._texts[name, str(key)] = xr.Variable(array.dims, blank, array.attrs)
            else:
                _declare(group, str(key), array.variable)
        self._positions[name] = {
            dim: {label: i for i, label in enumerate(labels[dim].values)}
            for dim in ("record", "lead")
        }

    def write(self, name: str, part: xr.Dataset) -> None:
        """Write consecutive records of a group, with any of its leads and the start of the rest."""
        group, positions = self._group(name), self._positions[name]
        first = positions["record"][part["record"].values[0]]
        leads = [positions["lead"][lead] for lead in part["lead"].values]
        for key in map(str, part.reset_coords().data_vars):
            values = part.variables[key].values
            if values.dtype.kind in _TEXT:
                self._texts[name, key].values[first : first + len(values)] = values
            else:
                _write_records(group[key], first, leads, values)

    def write_block(self, name: str, block: xr.DataArray, first_window: int) -> None:
        """Write one record's numbers of one variable, from a window on."""
        positions = self._positions[name]
        record = positions["record"][block["record"].values[0]]
        leads = (
            [positions["lead"][lead] for lead in block["lead"].values]
            if "lead" in block.dims
            else []
        )
        _write_known(self._file[name][block.name], record, leads, block.values[0], first_window)

    def waveform(self, name: str, variable: str, record: Any, window: int, leads: Array) -> Array:
        """Read back the (lead, sample) waveform of the window at that position."""
        positions = self._positions[name]
        values = self._file[name][variable][positions["record"][record], window]
        return np.ma.filled(values, np.nan)[[positions["lead"][lead] for lead in leads]]

    def _group(self, name: str) -> Any:
        return self._file if name == "/" else self._file[name]


def _declare(group: Any, name: str, variable: xr.Variable) -> Any:
    kind = variable.dtype.kind
    may_be_missing = kind == "f" and variable.dims != (name,)  # CF forbids it in a coordinate
    options: dict[str, Any] = {"fill_value": np.nan} if may_be_missing else {}
    if len(variable.dims) > 1:
        sizes = {dim: max(len(group.dimensions[dim]), 1) for dim in variable.dims}
        limits = {"record": 1, "lead": 1, "window": _CHUNK_WINDOWS if variable.ndim > 3 else 2**14}
        chunks = [min(size, limits.get(str(dim), size)) for dim, size in sizes.items()]
        options |= {"chunksizes": chunks, "compression": "zlib", "complevel": 1}
    dtype = np.int8 if kind == "b" else variable.dtype.name
    target = group.createVariable(name, dtype, variable.dims, **options)
    if "chunksizes" in options:  # by default each variable would keep many megabytes
        target.set_var_chunk_cache(size=2**18)
    # netCDF has no booleans; xarray restores them from this attribute.
    target.setncatts(with_typed_flags(variable) | ({"dtype": "bool"} if kind == "b" else {}))
    return target


def _write_text(group: Any, name: str, text: xr.Variable) -> None:
    """As characters: with netCDF's own strings, opening a file that is open already can crash."""
    encoded = np.array([value.encode(errors="replace") for value in text.values.flat], "S")
    letters = encoded.view("S1").reshape(*text.shape, encoded.itemsize)
    across = group.createDimension(f"{name}_bytes", encoded.itemsize).name
    target = group.createVariable(name, "S1", (*text.dims, across), compression="zlib")
    target[:] = letters
    target.setncatts(text.attrs | {"_Encoding": "utf-8"})


def _write_known(target: Any, record: int, leads: list[int], row: Array, first: int) -> None:
    """Write a record's numbers lead by lead, as far along the first other axis as any is known."""
    dims = target.dimensions[1:]
    pieces: list[tuple[dict[str, Any], Array]] = [({}, row)]
    if "lead" in dims:
        by_lead = np.moveaxis(row, dims.index("lead"), 0)
        pieces = [({"lead": lead}, piece) for lead, piece in zip(leads, by_lead, strict=True)]
    for index, piece in pieces:
        if not (known := np.isfinite(piece)).any():
            continue
        if piece.ndim:
            piece = piece[: np.flatnonzero(known.reshape(len(piece), -1).any(axis=1))[-1] + 1]
        starts = (first, *[0] * piece.ndim)
        extents = (slice(at, at + size) for at, size in zip(starts, piece.shape, strict=False))
        target[record, *(index[dim] if dim in index else next(extents) for dim in dims)] = piece


def _write_records(target: Any, first: int, leads: list[int], values: Array) -> None:
    """A fill value would make xarray read integers as floats, so their padding is written."""
    declared, is_float = WINDOW_VARIABLES.get(target.name), values.dtype.kind == "f"
    axes = list(zip(target.dimensions, values.shape, target.shape, strict=True))[1:]
    shape = [own if is_float and dim != "lead" else whole for dim, own, whole in axes]
    index = [leads if dim == "lead" else slice(own) for dim, own, _ in axes]
    fill = np.nan if is_float else declared.fill if declared else 0
    step = max(_VALUES_PER_WRITE // max(math.prod(shape), 1), 1)
    for at in range(0, len(values) if all(shape) else 0, step):
        rows = np.full([len(values[at : at + step]), *shape], fill, values.dtype)
        rows[:, *index] = values[at : at + step]
        target[first + at : first + at + len(rows), *map(slice, shape)] = rows
