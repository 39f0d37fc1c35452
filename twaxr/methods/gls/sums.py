"""Weighted sums along a window, without a copy of what is summed."""

import numpy as np

from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel


def sums_along(values: Array, rows: Array, starts: Array, factors: Array) -> Array:
    """For each series, the sum of its (series, unit) `factors` times (row, unit, ...) `values`.

    A series has one of the `rows`, from one of the `starts` on.
    """
    out = np.zeros((len(rows), *values.shape[2:]))
    flat = np.ascontiguousarray(values).reshape(*values.shape[:2], -1)
    factors = np.ascontiguousarray(factors, float)
    _add_along(flat, np.column_stack([rows, starts]), factors, out.reshape(len(out), -1))
    return out


@kernel
def _add_along(values: Array, places: Array, factors: Array, out: Array) -> None:
    for series in range(len(out)):
        own = values[places[series, 0], places[series, 1] :]
        for unit in range(factors.shape[1]):
            factor = factors[series, unit]
            for i in range(out.shape[1] if factor else 0):
                out[series, i] += factor * own[unit, i]
