"""Exporting results.zarr as a netCDF file."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from twaxr._version import __version__
from twaxr.output.arrays import Groups, coordinate_names, fill_of, is_by_record, read_record
from twaxr.runtime.locks import NETCDF_LOCK

CF_ATTRIBUTES = {
    "Conventions": "CF-1.11",
    "title": "T-wave alternans",
    "history": f"Written by twaxr {__version__}",
}

_CHUNK_WINDOWS = 256
_VALUES_PER_WRITE, _SMALL_VALUES = 1_000_000, 4096
_TEXT = "OU"  # kinds of dtype


def with_typed_flags(variable: xr.Variable) -> dict[str, Any]:
    """Its attributes. CF wants the flags in the variable's own type."""
    flags = {"flag_values", "flag_masks"}.intersection(variable.attrs)
    return variable.attrs | {key: np.array(variable.attrs[key], variable.dtype) for key in flags}


def attribute_names(path: Path) -> list[str]:
    """Those of a file's root; none if it is no netCDF."""
    with NETCDF_LOCK, suppress(OSError), netCDF4.Dataset(path) as file:
        return list(file.ncattrs())
    return []


def export(zarr: Path, groups: Groups, path: Path) -> None:
    """Write the `groups` of a results.zarr. What a record lacks costs next to no disk."""
    with NETCDF_LOCK:
        file = netCDF4.Dataset(path, "w")
        try:
            file.setncatts(CF_ATTRIBUTES)
            for name, ds in groups.items():
                _write_group(file.createGroup(name) if name else file, zarr / name, ds)
        except BaseException:
            with suppress(OSError, RuntimeError):  # the first error is the one to tell
                file.close()
            raise
        file.close()


def _write_group(group: Any, folder: Path, ds: xr.Dataset) -> None:
    group.setncatts(ds.attrs | ({"coordinates": own} if (own := coordinate_names(ds)) else {}))
    for dim, size in ds.sizes.items():
        group.createDimension(dim, size)
    # All are declared before any is filled: each change between the two makes netCDF flush.
    variables = {str(name): own for name, own in ds.variables.items()}
    numbers = {
        n: _declare(group, n, own) for n, own in variables.items() if own.dtype.kind not in _TEXT
    }
    for name, variable in variables.items():
        if name not in numbers:
            _write_text(group, name, variable)
    for name, target in numbers.items():
        if not (variable := variables[name]).size:
            continue
        if is_by_record(variable):
            _copy(folder, name, variable, target)
        else:
            target[:] = variable.values


def _copy(folder: Path, name: str, variable: xr.Variable, target: Any) -> None:
    """Small records go many to a write. Of large ones, only the chunks that they have are written.

    But a fill value would make xarray read integers as floats, so their padding is written too.
    """
    n_records, *shape = variable.shape
    step = _VALUES_PER_WRITE // math.prod(shape)
    if variable.dtype.kind == "f" and (variable.ndim > 3 or math.prod(shape) > _SMALL_VALUES):
        for place in range(n_records):
            for where, values in read_record(folder, name, variable, place):
                target[place, *where] = values
        return
    for first in range(0, n_records, step := max(step, 1)):
        rows = np.full([min(step, n_records - first), *shape], fill_of(name, variable))
        is_needed = variable.dtype.kind != "f"
        for place, row in enumerate(rows, first):
            for where, values in read_record(folder, name, variable, place):
                row[where], is_needed = values, True
        if is_needed:
            target[first : first + len(rows)] = rows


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
