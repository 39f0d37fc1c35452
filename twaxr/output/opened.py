"""Reading the results in an output folder, a few records at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from twaxr.io.sources import PathLike
from twaxr.model.errors import UsageError
from twaxr.model.schema import RESULT_FORMAT, WindowStatus
from twaxr.output.files import RESULTS_NC, RESULTS_ZARR, is_ours
from twaxr.output.ledger import Ledger
from twaxr.runtime.locks import NETCDF_LOCK

_BATCH_RECORDS = 64
_BATCH_VALUES = 20_000_000


def require_results(out: PathLike) -> Path:
    """The folder, if it holds whole results that this version reads."""
    ledger = Ledger.of(out := Path(out).expanduser())
    if ledger.is_unfinished:
        raise UsageError(f"The analysis in {out} is unfinished; give its command again.")
    if not (ledger.records or is_ours(out / RESULTS_NC)):
        raise UsageError(f"{out} holds no results of twaxr; name the folder of `twaxr analyze -o`.")
    with opened_results(out) as tree:
        if (found := tree.attrs["twaxr_result_format"]) != RESULT_FORMAT:
            raise UsageError(f"The results in {out} have the format {found}; upgrade twaxr.")
    return out


@contextmanager
def opened_results(out: Path) -> Iterator[xr.DataTree]:
    """They are read as they are needed: from results.nc if it is there, since that is quicker."""
    if is_ours(out / RESULTS_NC):
        with NETCDF_LOCK, xr.open_datatree(out / RESULTS_NC, engine="netcdf4", cache=False) as tree:
            yield tree
    else:
        tree = xr.open_datatree(out / RESULTS_ZARR, engine="zarr", cache=False)
        methods = map(str, tree.dataset["detector"].values)  # Zarr keeps no order
        yield xr.DataTree(tree.to_dataset(), {name: tree.children[name] for name in methods})


def some_results(tree: xr.DataTree, records: Any) -> dict[str, xr.Dataset]:
    """Each method's result for the records at these positions, less the windows that none has."""
    results = {}
    for name, node in tree.children.items():
        own = node.to_dataset().isel(record=records)
        real = np.flatnonzero((own["status"].values != WindowStatus.PADDING).any(axis=0))
        results[str(name)] = own.isel(window=slice(real.max(initial=-1) + 1))
    return results


def in_batches(tree: xr.DataTree) -> Iterator[dict[str, xr.Dataset]]:
    """`some_results`, for all records in turn."""
    sizes = (node.sizes for node in tree.children.values())
    n_values = sum(own["window"] * (own["lead"] + 16) for own in sizes)
    step = int(np.clip(_BATCH_VALUES // max(n_values, 1), 1, _BATCH_RECORDS))
    for first in range(0, tree.sizes["record"], step):
        yield some_results(tree, slice(first, first + step))
