"""netCDF. Its own library is not used, since that crashes when several threads call it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from twaxr.io.containers import hdf5
from twaxr.io.containers.arrays import head_of
from twaxr.io.tables.head import Head
from twaxr.model.errors import RecordError


@contextmanager
def opened(path: Path) -> Iterator[Head]:
    """The classic format, or else HDF5."""
    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    with (_classic if is_classic else hdf5.opened)(path) as head:
        yield head


@contextmanager
def _classic(path: Path) -> Iterator[Head]:
    import xarray as xr

    undecoded: dict[str, Any] = dict.fromkeys(("mask_and_scale", "decode_times"), False)
    try:
        ds = xr.open_dataset(path, engine="scipy", decode_timedelta=False, **undecoded)
    except Exception:  # SciPy's are of many kinds
        raise RecordError(f"{path.name} is no whole netCDF file; save it again.") from None
    with ds:
        arrays: dict[str, Any] = {key: np.asarray(value) for key, value in ds.attrs.items()}
        for name, own in ds.variables.items():
            arrays |= {f"{name}/{key}": np.asarray(value) for key, value in own.attrs.items()}
            arrays[str(name)] = own if own.dtype.kind in "iuf" else own.values
        yield head_of(arrays, path.stat().st_size)
