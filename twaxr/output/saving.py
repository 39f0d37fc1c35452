"""Saving one result to a file of its own."""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import xarray as xr
from dask.local import get_sync

from twaxr.io.sources import PathLike
from twaxr.model.errors import TwaxrError, UsageError
from twaxr.output.netcdf import CF_ATTRIBUTES, attribute_names, with_typed_flags
from twaxr.runtime.locks import NETCDF_LOCK
from twaxr.store.arrays import for_zarr
from twaxr.store.location import Location, is_url
from twaxr.store.reach import require_on_workers

_MARK = "twaxr_result_format"


def save(result: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Compute a result and write it, a chunk at a time.

    Plain xarray opens the file, and `.twa` works on what it gives. A local file is whole, or as it
    was.

    Parameters
    ----------
    result : xarray.Dataset
        Of a method or of `project`.
    path : path or URL
        Ends in ``.zarr`` or ``.nc``. A URL takes only a new ``.zarr``.
    overwrite : bool, default False
        Replace an earlier result. Nothing else is ever replaced.
    """
    if _MARK not in result.attrs:
        raise UsageError(
            "Only a result with its attributes can be saved; for beats, use twaxr.ingest."
        )
    place = Location.of(path)
    place.require_writable()
    suffix = Path(place.address).suffix
    if suffix != ".zarr" and (suffix != ".nc" or is_url(place.address)):
        raise UsageError(f"path must end in .zarr, or for a local file in .nc; got {path}.")
    if place.exists() and (is_url(place.address) or not _is_result(Path(place.address))):
        raise UsageError(f"{path} exists, and is not replaced; choose another path.")
    if place.exists() and not overwrite:
        raise UsageError(f"{path} exists; choose another path, or pass overwrite=True.")
    if is_url(place.address):
        with place.explained("written"):
            _write_zarr(result, for_zarr(place))
        return
    try:
        _write_aside(result, Path(place.address))
    except OSError as error:
        raise TwaxrError(f"{path} cannot be written ({error.strerror or error}).") from error


def _write_aside(result: xr.Dataset, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    aside = Path(mkdtemp(".partial", f".{target.name}.", target.parent))
    try:
        require_on_workers([aside])
        (_write_zarr if target.suffix == ".zarr" else _write_netcdf)(result, aside / "new")
        if target.is_dir():
            target.replace(aside / "old")
        (aside / "new").replace(target)
    finally:
        shutil.rmtree(aside, ignore_errors=True)


def _write_zarr(result: xr.Dataset, store: Any) -> None:
    """In format 2, since format 3 has no standard yet for fixed strings or consolidation."""
    result = result.drop_encoding()
    for name, variable in result.variables.items():
        if variable.chunks:  # Zarr's chunks are all of one size
            largest = {dim: max(*sizes, 1) for dim, sizes in variable.chunksizes.items()}
            result[name] = variable.chunk(largest)
    result.to_zarr(store, mode="w-", zarr_format=2, consolidated=True)


def _write_netcdf(result: xr.Dataset, path: Path) -> None:
    """Text goes as characters, as in results.nc.

    Two threads that write one netCDF file can deadlock on xarray's locks. So the workers compute
    into a Zarr beside it, and this thread alone copies that.
    """
    result = result.drop_encoding().assign_attrs(CF_ATTRIBUTES)
    if lazy := {name: own for name, own in result.variables.items() if own.chunks and own.size}:
        _write_zarr(xr.Dataset(lazy), path.with_name("computed"))
        computed = xr.open_zarr(path.with_name("computed"), decode_cf=False)
        result.update({name: own.copy(data=computed[name].data) for name, own in lazy.items()})
    for variable in result.variables.values():
        variable.attrs = with_typed_flags(variable)
    encoding: dict[Any, Any] = {
        name: {"dtype": "S1"} if variable.dtype.kind in "OU" else {"zlib": True, "complevel": 1}
        for name, variable in result.variables.items()
    }
    for name in encoding.keys() & result.dims:  # CF forbids it in a coordinate
        encoding[name]["_FillValue"] = None
    with NETCDF_LOCK:
        writing = result.to_netcdf(path, engine="netcdf4", encoding=encoding, compute=False)
        writing.compute(scheduler=get_sync)


def _is_result(path: Path) -> bool:
    if path.is_file():
        return _MARK in attribute_names(path)
    with suppress(OSError, ValueError):
        return _MARK in json.loads((path / ".zattrs").read_text())
    return False
