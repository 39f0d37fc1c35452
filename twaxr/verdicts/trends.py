"""A result over time, around events, over the day, and over heart rate."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from twaxr.model.dataset import time_scale
from twaxr.model.errors import UsageError, require_number
from twaxr.model.schema import OF_VERDICT, Array, Variable, first_real
from twaxr.verdicts.level import OF_A_LEVEL
from twaxr.verdicts.origins import Origin, origins
from twaxr.verdicts.timeline import HOURS, NEEDED, OPTIONAL, Timeline

Binning = Callable[[Timeline, float], dict[str, Array]]
"""The figures of each bin, from a record's timeline and the time that its bins count from."""

FIGURES = {
    "judged": Variable((), "float64", 0, "time that could be judged", "s"),
    "heart_rate": Variable((), "float64", np.nan, "mean heart rate", "min-1"),
    "burden": Variable((), "float64", np.nan, "share of the judged time in episodes", "1"),
    "amplitude": Variable((), "float64", np.nan, "mean amplitude within episodes", "uV"),
    **{
        name: replace(OF_VERDICT[f"record_{name}"], dims=(), dtype="float64") for name in OF_A_LEVEL
    },
}
FASTEST_BPM = 360  # on the slowed clock

_MOST_BINS = 10_000_000  # of a record or an event
_MOST_LOADED_BINS = 30_000_000  # of all events, unless they are lazy
_CHUNK_BINS = 250_000


def trend(
    result: xr.Dataset,
    every_s: float = 60,
    origin_s: Origin = None,
    *,
    span_s: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Sum a result up in bins of time, lazily.

    Parameters
    ----------
    result : xarray.Dataset
        Of a method, for any records.
    every_s : float, default 60
        The length of a bin.
    origin_s : float, xarray.DataArray, pandas.Series, pandas.DataFrame or path, optional
        The time in each record from which bins count, such as that of an event; by default its
        start. It may be over record, and a record without one is missing throughout. A DataFrame
        has any number of events for a record, in the columns `record` and `start_s`, as
        `read_events` gives them. A CSV file has the columns `record` and `time`, in seconds or as
        ``h:mm:ss``, and counts as such a DataFrame if it has several rows for one of the records.
        With `clock_start` it may give times of day. Events of other records are left out.
    span_s : (float, float), optional
        The time to cover, from the origin, such as ``(-600, 0)``; by default all that any record
        has. With many events in long records, this saves much memory.

    Returns
    -------
    xarray.Dataset
        Over record and `time`, which is a bin's start in seconds from the origin. `judged` is in
        seconds, and `burden` is the share of them in episodes. `amplitude` is the mean within
        those, and 0 without any. Both are NaN where nothing was judged. `heart_rate` is the mean.
        `level` has its 95 % interval in `level_low` and `level_high`; only `gls` gives them.
        For a DataFrame it is over `event` and `time`. `event` is the DataFrame's index, and its
        columns and the records' coordinates are coordinates over `event`.
    """
    require_number("every_s", every_s, 0.001)
    windows, origin = _windows(result), origins(origin_s, result)
    if not np.isfinite(origin).any():
        raise UsageError(
            "origin_s has no time for any of these records; name them as records.csv does."
        )
    from_s, to_s = _whole_span(result, origin) if span_s is None else _checked(span_s)
    low = np.floor(from_s / every_s)
    high = np.fmax(np.ceil(to_s / every_s), low + 1)
    n_loaded = (high - low) * origin.sizes.get("event", 0) * (not windows.chunks)
    if high - low > _MOST_BINS or n_loaded > _MOST_LOADED_BINS:
        raise UsageError(
            f"That would be {max(high - low, n_loaded):.3g} bins; check origin_s, raise every_s, "
            "or give a span_s such as (-600, 600)."
        )
    edges_s = every_s * np.arange(int(low), int(high) + 1)
    label = {"long_name": "start of the bin, from the origin", "units": "s"}
    time = xr.Variable("time", edges_s[:-1], label)
    summed = _summed(partial(_over_time, edges_s, span_s is None), windows, origin, time)
    return summed.assign_attrs(every_s=every_s)


def by_time_of_day(result: xr.Dataset) -> xr.Dataset:
    """Sum a result up by the hour of the day, lazily. All the days of a record are pooled.

    Parameters
    ----------
    result : xarray.Dataset
        Of a method, for any records that were read with ``clock=True``.

    Returns
    -------
    xarray.Dataset
        Over record and `hour`, from 0 to 23, with the variables of `trend`. A record whose file
        does not say when it began is missing throughout.
    """
    windows = _windows(result)
    if "clock_start" not in result:
        raise UsageError(
            "The result lacks the time of day, which is kept only on request; "
            "read the recordings with clock=True, or --clock."
        )
    start_s = _known(result["clock_start"].variable)
    if start_s.isnull().all():
        raise UsageError(
            "None of these recordings says at what time of day it began; "
            "assign clock_start over record, in seconds after midnight."
        )
    hour = xr.Variable("hour", np.arange(HOURS), {"long_name": "hour of the day"})
    return _summed(Timeline.over_day, windows, xr.DataArray(-start_s), hour)


def by_heart_rate(result: xr.Dataset, width_bpm: float = 10) -> xr.Dataset:
    """Sum a result up in bands of heart rate, lazily. The rate is a mean of some 16 beats.

    Parameters
    ----------
    result : xarray.Dataset
        Of a method, for any records.
    width_bpm : float, default 10
        The width of a band.

    Returns
    -------
    xarray.Dataset
        Over record and `band`, which is a band's lower edge, with the variables of `trend`.
    """
    require_number("width_bpm", width_bpm, 0.1)
    windows = _windows(result)
    n_bands = int(np.ceil(FASTEST_BPM * _known(time_scale(result)).max().values / width_bpm))
    label = {"long_name": "lower edge of the heart-rate band", "units": "min-1"}
    band = xr.Variable("band", width_bpm * np.arange(n_bands), label)
    summed = _summed(partial(_over_rate, width_bpm, n_bands), windows, xr.DataArray(0), band)
    return summed.assign_attrs(width_bpm=width_bpm)


def _known(fact: xr.Variable) -> xr.Variable:
    """A number per record that came with the beats, and is lazy only if they were rechunked."""
    return fact.compute(scheduler="synchronous")


def _windows(result: xr.Dataset) -> xr.Dataset:
    if missing := [name for name in NEEDED if name not in result or "window" not in result.dims]:
        raise UsageError(
            f"This needs a method's result with all its windows, and it lacks {missing[0]}; "
            "use ds.twa.gls().twa.trend()."
        )
    windows = result[[name for name in (*NEEDED, *OPTIONAL) if name in result]]
    windows.attrs = {name: v for name, v in result.attrs.items() if name == "method"}
    labels = {n: _known(own.variable) for n, own in windows.coords.items() if n not in own.indexes}
    windows = windows.assign_coords(labels)
    return windows.chunk(window=-1).assign_coords(labels) if windows.chunks else windows


def _checked(span_s: tuple[float, float]) -> tuple[float, float]:
    try:
        from_s, to_s = map(float, span_s)
    except (TypeError, ValueError):
        from_s = to_s = np.nan
    if isinstance(span_s, str) or not -np.inf < from_s < to_s < np.inf:
        raise UsageError(f"span_s must be two rising times, such as (-600, 0); got {span_s!r}.")
    return from_s, to_s


def _whole_span(result: xr.Dataset, origin: xr.DataArray) -> tuple[float, float]:
    """From the earliest start of a record to the latest end, each counted from its origin."""
    # The bounds spare computing a lazy result, which would be the only other way to its times.
    first_s = np.fmin(result["start"].min().item(), 0) if not result["start"].chunks else 0
    last_s = (
        _known(result["duration"].variable)
        if "duration" in result
        else result["end"].max("window").variable
    )
    if "event" in origin.dims:
        last_s = last_s.isel(record=_places(result, origin), missing_dims="ignore")
    before_s = first_s - origin.values[np.isfinite(origin.values)]
    return before_s.min(), float((last_s - origin.variable).max().values)


def _places(result: xr.Dataset, origin: xr.DataArray) -> xr.Variable:
    """The position of each event's record."""
    records = pd.Index(np.atleast_1d(result["record"].values).astype(str))
    if not records.is_unique:
        raise UsageError("The result has a record twice; select each once.")
    return xr.Variable("event", records.get_indexer(pd.Index(origin["record"].values)))


def _summed(
    binning: Binning, windows: xr.Dataset, origin: xr.DataArray, label: xr.Variable
) -> xr.Dataset:
    """A timeline is made once for each record, however many events it has."""
    (dim,), names = label.dims, list(map(str, windows.data_vars))
    timelines = xr.apply_ufunc(
        partial(_timelines, names),
        *(windows[name].variable for name in names),
        input_core_dims=[["window"]] * len(names),
        dask="parallelized",
        output_dtypes=[object],
    )
    # A clinical table may well have the columns time and event.
    ours = {*FIGURES, dim, *(("event", "start_s") if "event" in origin.dims else ())}
    labels = {
        f"record_{name}" if name in ours else name: coordinate.variable
        for name, coordinate in windows.coords.items()
        if set(coordinate.dims) <= set(timelines.dims)
    }
    if "event" in origin.dims:
        places = _places(windows, origin)
        timelines = _for_events(timelines, places.values, max(_CHUNK_BINS // label.size, 1))
        labels = {
            name: own.isel(record=places, missing_dims="ignore")
            if own.dims
            else own.set_dims(places.sizes)
            for name, own in labels.items()
        }
        taken = {*labels, *FIGURES, dim}
        for name, column in origin.drop_vars("record").coords.items():
            labels[f"event_{name}" if name in taken else name] = column.variable
    stacked = xr.apply_ufunc(
        partial(_figures, binning, label.size),
        origin.variable,
        timelines,
        output_core_dims=[["figure", dim]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"figure": len(FIGURES), dim: label.size}},
    )
    variables = {
        name: xr.Variable(own.dims, own.data, declared.attrs)
        for n, (name, declared) in enumerate(FIGURES.items())
        for own in [stacked.isel(figure=n)]
    }
    return xr.Dataset(variables, labels | {dim: label}, windows.attrs)


def _for_events(timelines: xr.Variable, places: Array, most: int) -> xr.Variable:
    """Each event's timeline, in chunks of up to about `most` events."""
    stacked = [dim for dim in timelines.dims if dim != "record"]
    timelines, dims = timelines.set_dims(["record", *stacked]), ["event", *stacked]
    if not timelines.chunks:
        return xr.Variable(dims, timelines.values[places])
    # Dask's own indexing would make a task of every event.
    order = np.argsort(places, kind="stable")
    ranks = np.arange(len(order)) - np.searchsorted(places[order], places[order])
    firsts = np.flatnonzero(ranks % most == 0)
    counts = np.diff(firsts, append=len(order))
    blocks = timelines.data.rechunk(1).blocks[places[order][firsts]]  # xarray's would compute
    times = da.from_array(counts.reshape(-1, *[1] * len(stacked)), 1)
    chunks = tuple(counts.tolist()), *blocks.chunks[1:]
    repeated = da.map_blocks(_repeated, blocks, times, chunks=chunks, dtype=object)
    return xr.Variable(dims, repeated[np.argsort(order)])


def _repeated(timeline: Array, times: Array) -> Array:
    return np.repeat(timeline, times.ravel(), axis=0)


def _timelines(names: list[str], *arrays: Array) -> Array:
    out = np.empty(arrays[0].shape[:-1], object)
    for index in np.ndindex(out.shape):
        own = ~np.isnan(arrays[names.index("status")][index])  # `concat` adds others' windows
        record = {name: array[index][own] for name, array in zip(names, arrays, strict=True)}
        for name in ("status", "episode", "episode_peak", "first_beat", "last_beat"):
            record[name] = record[name].astype(int)
        real = slice(first_real(record["status"]), None)
        out[index] = Timeline.of({name: values[real] for name, values in record.items()})
    return out


def _figures(binning: Binning, size: int, origins_s: Array, timelines: Array) -> Array:
    origins_s, timelines = np.broadcast_arrays(origins_s, timelines)
    out = np.empty((*timelines.shape, len(FIGURES), size))
    for index in np.ndindex(timelines.shape):
        origin_s, timeline = float(origins_s[index]), timelines.item(index)
        own = binning(timeline, origin_s) if np.isfinite(origin_s) else binning(Timeline.empty(), 0)
        out[index] = [own[name] for name in FIGURES]
    return out


def _over_time(
    edges_s: Array, is_whole: bool, timeline: Timeline, origin_s: float
) -> dict[str, Array]:
    edges_s, own_s = edges_s + origin_s, timeline.edges_s
    if is_whole and len(own_s) > 1 and (own_s[0] < edges_s[0] - 1 or own_s[-1] > edges_s[-1] + 1):
        raise UsageError(
            "A record's times lie outside 0 to its duration; compute the result, and drop duration."
        )
    return timeline.over_time(edges_s)


def _over_rate(width_bpm: float, n_bands: int, timeline: Timeline, _: float) -> dict[str, Array]:
    return timeline.over_rate(width_bpm, n_bands)
