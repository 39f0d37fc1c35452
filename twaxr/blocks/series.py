"""Cutting any series over beats into windows."""

from collections.abc import Hashable
from math import prod
from typing import TypeVar

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.lib.stride_tricks import sliding_window_view  # type: ignore[attr-defined]

from twaxr.model.errors import UsageError, require_count, require_fraction
from twaxr.model.schema import COORDINATES, WINDOW_VARIABLES, Array, Variable
from twaxr.windows.choice import suffice
from twaxr.windows.stack import FEWEST_BEATS

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

SIGN = Variable(("record", "window", "beat"), "int8", 0, "1 for even beats, -1 for odd ones", "1")

_CHUNK_VALUES = 4_000_000  # 16 or 32 MB


def windows_of(
    x: xr.DataArray, window: int | None, step: int | None, min_usable: float, default_window: int
) -> xr.DataArray:
    """Lazy windows, with `beat` last and in one chunk. Those with too few beats are NaN."""
    require_fraction("min_usable", min_usable, or_one=True)
    x = _as_series(x)
    if "window" not in x.dims:
        window = default_window if window is None else window
        require_count("window", window, FEWEST_BEATS)
        require_count("step", step := window // 2 if step is None else step, 1)
        x = _cut(x, window, step)
    elif step is not None or window not in (None, x.sizes["beat"]):
        raise UsageError(f"x is in windows of {x.sizes['beat']} beats; leave window and step out.")
    elif "sign" not in x.coords:
        raise UsageError("x is in windows, and lacks their coordinate sign; see twaxr.in_windows.")
    else:
        x = x.chunk({"beat": -1}).transpose(..., "window", "beat")
    needed = max(min_usable * x.sizes["beat"], FEWEST_BEATS)
    return x.copy(data=x.data.map_blocks(_if_enough, needed, dtype=x.dtype))


def times(start: xr.Variable, end: xr.Variable) -> dict[str, xr.Variable]:
    """The coordinates that say when windows are, from the times of their first and last beats."""
    units = {"units": start.attrs["units"]} if "units" in start.attrs else {}
    labels = {
        "start": (start, WINDOW_VARIABLES["start"].long_name),
        "end": (end, WINDOW_VARIABLES["end"].long_name),
        "time": (start + (end - start) / 2, "middle of the window"),
    }
    return {
        name: xr.Variable(own.dims, own.data, {"long_name": words} | units)
        for name, (own, words) in labels.items()
    }


def as_lazy_as(given: xr.DataArray, result: Labelled) -> Labelled:
    """What was in memory stays there, as in xarray's own operations."""
    return result if given.chunks else result.compute()


def _as_series(x: xr.DataArray) -> xr.DataArray:
    """As floats over `beat`."""
    if not isinstance(x, xr.DataArray):
        raise UsageError(
            f"x must be an xarray.DataArray over beat; got a {type(x).__name__}. Select a variable "
            'of a Dataset, or label values with xr.DataArray(values, dims="beat").'
        )
    if x.dtype.kind not in "biuf":
        raise UsageError(f"x must hold real numbers; it holds {x.dtype}.")
    if "beat" not in x.dims and "window" in x.indexes and (np.diff(x["window"]) == 1).all():
        x = x.rename(window="beat")  # a beat-to-beat method has a window for each beat
    if "beat" not in x.dims:
        raise UsageError(
            f"x has no dimension beat, only ({', '.join(map(str, x.dims))}); rename the one that "
            "counts the beats. A method's result is such a series only with step=1."
        )
    if "window" not in x.dims and {"window", "sign"} <= set(x.coords):
        x = x.expand_dims("window")  # one of `in_windows`, whose positions do not tell the parity
    numbers = x["beat"].values
    if numbers.dtype.kind not in "iuf" or (numbers % 1 != 0).any():
        raise UsageError(
            "beat must hold the beats' numbers; give their times as a coordinate time."
        )
    if len(gaps := np.flatnonzero(np.diff(numbers) != 1)):
        raise UsageError(
            f"x has beats missing or out of order: {numbers[gaps[0] + 1]} follows "
            f"{numbers[gaps[0]]}. Dropping one reverses the phase of alternans, so set it to NaN, "
            "with x.where(keep) or x.reindex(beat=range(first, last + 1))."
        )
    return x if x.dtype in (np.float32, np.float64) else x.astype(float)


def _cut(x: xr.DataArray, window: int, step: int) -> xr.DataArray:
    if x.sizes["beat"] < window:
        raise UsageError(f"x has {x.sizes['beat']} beats, too few for a window of {window}.")
    x, last = x.transpose(..., "beat"), x.sizes["beat"] - window
    firsts, lasts = slice(0, last + 1, step), slice(window - 1, None, step)
    # These are views of the beats. Dask would otherwise split them as if each were a copy.
    views = sliding_window_view(da.asarray(x.data), window, axis=-1, automatic_rechunk=False)
    views = views[..., firsts, :]
    # What follows does copy them, so a small step must not make a chunk too large.
    if (n_parts := -(-prod(views.chunksize) // _CHUNK_VALUES)) > 1:
        views = views.rechunk({-2: -(-views.chunksize[-2] // n_parts)})

    numbers = x["beat"].values[firsts].astype(int)
    parity = (numbers % 2).astype(np.int8)[:, None] ^ (np.arange(window) % 2).astype(np.int8)
    labels: dict[Hashable, xr.Variable] = {
        name: own.variable for name, own in x.coords.items() if "beat" not in own.dims
    }
    labels["window"] = COORDINATES["window"].label(numbers)
    labels["sign"] = xr.Variable(("window", "beat"), 1 - 2 * parity, SIGN.attrs)
    dims = *x.dims[:-1], "window", "beat"
    beats = xr.DataArray(views, labels, dims, x.name, x.attrs)
    clocks = (x[name] for name in ("time", "start") if name in x.coords and "beat" in x[name].dims)
    if (time := next(clocks, None)) is None:
        return beats
    clock, chunks = time.variable.transpose(..., "beat"), {"window": beats.chunksizes["window"]}
    dims = *clock.dims[:-1], "window"
    ends = (xr.Variable(dims, clock.data[..., at], clock.attrs) for at in (firsts, lasts))
    when = times(*(end.chunk(chunks) if end.chunks else end for end in ends))
    # A window that reaches into the padding would be missing from the record on its own.
    return beats.where(when["time"].notnull()).assign_coords(when)


def _if_enough(beats: Array, needed: Array) -> Array:
    known = np.isfinite(beats)
    counts = np.array([known[..., parity::2].sum(axis=-1, keepdims=True) for parity in (0, 1)])
    return np.where(known & suffice(counts, needed), beats, np.nan)
