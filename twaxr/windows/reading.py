"""Reading a run of one record's beats at once, in the calling thread."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from twaxr.model.schema import BEAT_VARIABLES, Array
from twaxr.store.lazy import source_of


def read_beats(
    beats: xr.Dataset, variables: Iterable[str], record: int, start: int, stop: int
) -> list[Array]:
    """The standardised beats `start` to `stop` of the record at that position, in its leads."""
    leads = np.flatnonzero(beats.variables["has_lead"].values[record]).tolist()

    def read(name: str) -> Array:
        variable = beats.variables[name]
        if source := source_of(variable.data):
            return source.span(name, record, leads, start, stop).read()
        part = variable.data[record]
        part = part[:, start:stop][leads] if "lead" in variable.dims else part[start:stop]
        # On a worker, Dask's default would be to send tasks to the cluster and wait for them.
        return as_declared(name, part.compute(scheduler="synchronous") if variable.chunks else part)

    return [read(name) for name in variables]


def as_declared(name: str, values: Array) -> Array:
    """In the variable's own type, which an outer join or a mask may have changed."""
    if name == "usable":
        return np.asarray(values == 1)  # NaN is not usable
    known = np.nan_to_num(values) if name == "beat_type" else values
    return np.ascontiguousarray(known, BEAT_VARIABLES[name].dtype)
