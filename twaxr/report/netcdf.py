"""A netCDF file that is filled a few records at a time."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from twaxr.schema import Array, coordinates

_CHUNK_WINDOWS = 256


class ResultFile:
    """Groups of variables over `record`. What a record lacks is never written, and costs no disk.

    netCDF4 is not thread-safe: use this from one thread.
    """

    def __init__(self, path: Path) -> None:
        self._file = netCDF4.Dataset(path, "w")
        self._positions: dict[str, dict[str, dict[Any, int]]] = {}

    def close(self) -> None:
        """Finish the file."""
        self._file.close()

    def add_group(self, name: str, like: xr.Dataset, labels: Mapping[str, Array]) -> None:
        """Declare a group (`/` is the root) with the variables of `like`, over wider `labels`."""
        group = self._file if name == "/" else self._file.createGroup(name)
        group.setncatts({str(key): value for key, value in like.attrs.items()})
        labels = {str(dim): like[dim].values for dim in like.dims} | dict(labels)
        for dim, coordinate in coordinates(**labels).items():
            group.createDimension(dim, coordinate.size)
            _declare(group, dim, coordinate)[:] = _storable(coordinate.values)
        for variable in like.data_vars:
            _declare(group, str(variable), like[variable].variable)
        self._positions[name] = {
            dim: {label: i for i, label in enumerate(labels[dim])} for dim in ("record", "lead")
        }

    def write(self, name: str, part: xr.Dataset) -> None:
        """Write some consecutive records of a group."""
        group = self._file if name == "/" else self._file[name]
        positions = self._positions[name]
        first = positions["record"][part["record"].values[0]]
        leads = [positions["lead"][lead] for lead in part["lead"].values]
        for key, array in part.data_vars.items():
            target, values = group[str(key)], _storable(array.values)
            if "window" not in array.dims and "lead" not in array.dims:
                target[first : first + len(values)] = values
                continue
            for record, row in enumerate(values, start=first):
                if "lead" not in array.dims:
                    _write_row(target, (record,), row)
                    continue
                for column, lead in enumerate(leads):
                    _write_row(target, (record, lead), row[:, column])


def _declare(group: Any, name: str, variable: xr.Variable) -> Any:
    kind = variable.dtype.kind
    options: dict[str, Any] = {"fill_value": np.nan} if kind == "f" else {}
    if len(variable.dims) > 1 and kind not in "OU":
        sizes = {dim: max(len(group.dimensions[dim]), 1) for dim in variable.dims}
        limits = {"record": 1, "lead": 1, "window": _CHUNK_WINDOWS if kind == "f" else 2**16}
        chunks = [min(size, limits.get(str(dim), size)) for dim, size in sizes.items()]
        options |= {"chunksizes": chunks, "compression": "zlib", "complevel": 1}
    dtype = {"O": str, "U": str, "b": np.int8}.get(kind, variable.dtype.name)
    target = group.createVariable(name, dtype, variable.dims, **options)
    # netCDF has no booleans; xarray restores them from this attribute.
    target.setncatts(variable.attrs | ({"dtype": "bool"} if kind == "b" else {}))
    return target


def _storable(values: Array) -> Array:
    return values.astype(object) if values.dtype.kind == "U" else values


def _write_row(target: Any, place: tuple[int, ...], row: Array) -> None:
    """Write along the second dimension, at a record and perhaps a lead."""
    if row.dtype.kind == "f":
        known = np.flatnonzero(np.isfinite(row).any(axis=tuple(range(1, row.ndim))))
        row = row[: known[-1] + 1 if len(known) else 0]
    else:  # a fill value would make xarray read integers as floats, so their padding is written
        row = np.pad(row, (0, target.shape[1] - len(row)))
    if len(row):
        target[place[0], : len(row), *place[1:]] = row
