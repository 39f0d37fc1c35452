"""Running a kernel lazily on the windows of every record.

A window belongs to the run of beats in which it starts. Each run is one task, which borrows the
beats that it lacks from around it and hands its windows to the kernel. Beats and leads that are
only padding get no task and are never read.
"""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.task_spec import Task, TaskRef

from twaxr.model.dataset import INPUTS
from twaxr.model.schema import (
    COORDINATES,
    OF_GATES,
    WINDOW_VARIABLES,
    Array,
    BeatType,
    Variable,
    WindowStatus,
    coordinates,
)
from twaxr.runtime.blas import single_threaded_blas
from twaxr.runtime.workers import offload
from twaxr.windows.choice import count_between
from twaxr.windows.clock import Clock
from twaxr.windows.graph import Graph, Reader, blank, call, collect
from twaxr.windows.layout import Layout, Windows

Values = dict[str, Array]
Kernel = Callable[..., Values]
"""Takes `Windows`. Gives `status` and any of `OF_GATES` for all, and the rest for those OK.

An output's axes are those declared for it after `record`. They may be shorter than declared,
except for `lead`, which has the leads of the `Windows`.
"""

_ALWAYS = ("first_beat", "last_beat", "start", "end", "heart_rate", "status")
_UNTIMED = [name for name in INPUTS if name != "time"]
_GROUP_BYTES = 16_000_000
_GROUP_CHUNKS = 32  # a day at 90 bpm
_RUN_LEAD_BEATS = 16_384  # a task then takes a few tenths of a second, and under 100 MB
_SHORTEST_RUN = 2048  # beats, however many leads; or too much would be borrowed


def map_windows(
    kernel: Kernel,
    beats: xr.Dataset,
    layout: Layout,
    outputs: Mapping[str, Variable],
    labels: Mapping[str, Array] | None = None,
    constants: Mapping[str, da.Array] | None = None,
) -> xr.Dataset:
    """Run `kernel` on the windows of a standardised Dataset.

    The result has the kernel's `outputs`, and each window's place, heart rate and status. Windows
    that reach past an end of a record hold the variables' fill values. `labels` are those of any
    further dimensions; `component` by default has one per lead. The kernel gets the `constants`,
    arrays of one chunk, as keywords.
    """
    outputs, constants = {n: WINDOW_VARIABLES[n] for n in _ALWAYS} | dict(outputs), constants or {}
    known = {dim: beats[dim].values for dim in ("record", "lead", "sample")}
    known |= {"component": np.arange(beats.sizes["lead"]), **(labels or {})}
    used = {"lead"}.union(*(variable.dims for variable in outputs.values()))
    labels = {dim: values for dim, values in known.items() if dim in used}
    sizes = {dim: len(values) for dim, values in labels.items()} | {"record": 1}

    name = f"windows-{tokenize(kernel, beats, layout, outputs, labels, constants)}"
    reader, numbers = Reader(beats, name), beats["beat"].values
    offsets = layout.offsets(beats.sizes["beat"])
    window_bytes = sum(blank(v, sizes | {"window": 1}).nbytes for v in outputs.values())
    # The chunks of a store are far smaller than those of a result should be.
    most_windows = _GROUP_BYTES // window_bytes if "ecg" in reader.stored else 0
    groups = _groups(layout, offsets, reader.edges, most_windows)
    given: Graph = {
        key: TaskRef((array.name, *[0] * array.ndim)) for key, array in constants.items()
    }
    graph: Graph = {}
    for record, n_beats in enumerate(beats["n_beats"].values):
        has_lead = reader.has_lead[record]
        leads = tuple(map(str, labels["lead"][has_lead]))
        for group, (ordinals, owned) in enumerate(groups):
            parts = []
            for own in _runs(owned, n_beats - layout.fewest_beats + 1, len(leads)):
                first = max(own.start - max(layout.margin, layout.timed), 0)
                stop = min(own.stop - 1 + layout.play + layout.most_beats + layout.margin, n_beats)
                key = (f"kernel-{name}", record, own.start)
                graph[key] = Task(
                    key,
                    partial(
                        offload, call, _run, kernel, layout, leads, int(numbers[0]), first, own
                    ),
                    reader.clock(record, n_beats, first, stop),
                    *reader.spans(_UNTIMED, record, first, stop),
                    **given,
                )
                parts.append(TaskRef(key))
            if parts:
                spread = partial(_spread, outputs, sizes, has_lead, ordinals)
                graph[name, record, group] = Task((name, record, group), spread, *parts)

    chunks: dict[str, tuple[int, ...]] = {dim: (size,) for dim, size in sizes.items()}
    chunks["record"] = (1,) * beats.sizes["record"]
    chunks["window"] = tuple(len(ordinals) for ordinals, _ in groups)
    variables = collect(reader.graph_with(graph, constants.values()), name, outputs, chunks)
    if layout.timed:
        window = COORDINATES["timed_window"].label(offsets)
    else:
        window = COORDINATES["window"].label(numbers[offsets])
    return xr.Dataset(variables, {"window": window, **coordinates(**labels)})


def _groups(
    layout: Layout, offsets: Array, edges: Array, most_windows: int
) -> list[tuple[range, range]]:
    """For each chunk of the result, its windows, and the beats on which they start.

    Chunks of beats are taken together while they have no more than `most_windows`.
    """
    if not len(offsets):
        return [(range(0), range(0))]
    if layout.timed:  # any window may start in any chunk
        return [(range(len(offsets)), range(edges[-1]))]
    bounds = np.unique(np.searchsorted(offsets, edges))
    together = np.clip(most_windows // np.diff(bounds).max(), 1, _GROUP_CHUNKS)
    return [
        (range(first, stop), range(offsets[first], offsets[stop - 1] + 1))
        for first, stop in pairwise([*bounds[:-1:together].tolist(), len(offsets)])
    ]


def _runs(beats: range, limit: int, n_leads: int) -> list[range]:
    """Those of the `beats` that lie before `limit`, in equal runs of a task's size."""
    length = max(min(beats.stop, int(limit)) - beats.start, 0)
    n_runs = -(-length // max(_RUN_LEAD_BEATS // max(n_leads, 1), _SHORTEST_RUN))
    edges = [beats.start + length * run // max(n_runs, 1) for run in range(n_runs + 1)]
    return [range(*run) for run in pairwise(edges)]


def _run(
    kernel: Kernel,
    layout: Layout,
    leads: tuple[str, ...],
    first_number: int,
    first: int,
    own: range,
    clock: Clock,
    ecg: Array,
    usable: Array,
    rr_s: Array,
    beat_type: Array,
    pq_level: Array,
    **constants: Array,
) -> list[tuple[Array, Values]]:
    """Values of the windows that start on the `own` beats, in parts, each with its ordinals."""
    time_s, known = clock.time_s, np.flatnonzero(np.isfinite(clock.time_s))
    if not len(known):
        return []
    real, first = slice(known[0], known[-1] + 1), first + int(known[0])
    # Windows count from the first real beat, so masking a record's start is like cutting it off.
    offset, n_masked, shift = first - clock.begin, 0, clock.begin
    if isinstance(layout.step, int):
        n_masked = clock.begin // layout.step
        shift = n_masked * layout.step
    own = range(own.start - shift, own.stop - shift)
    ordinals, starts, stops = layout.place(time_s[real], offset, own, clock.origin_s)
    ordinals += n_masked
    if not len(ordinals):
        return []
    rr_s = np.where(rr_s > 0, rr_s, np.nan)
    usable &= np.isfinite(np.einsum("lbs->lb", ecg) + rr_s)
    beats = (
        ecg[:, real],
        usable[:, real],
        time_s[real],
        rr_s[real],
        beat_type[real],
        pq_level[:, real],
    )
    windows = Windows(*beats, leads, first_number + first, offset, starts, stops, layout.segment)
    parts, pending = [(ordinals, _describe(windows))], ordinals
    with single_threaded_blas():
        for batch in windows.batches(layout):
            values = kernel(batch, **constants)
            of_all = {name: values.pop(name) for name in ("status", *OF_GATES) if name in values}
            done, pending = np.split(pending, [len(of_all["status"])])
            parts.append((done, of_all))
            if (judged := of_all["status"] == WindowStatus.OK).any():
                parts.append((done[judged], values))
    return parts


def _describe(windows: Windows) -> Values:
    starts, lasts = windows.starts, windows.stops - 1
    start_s, end_s = windows.time_s[starts], windows.time_s[lasts]
    rr_s = windows.rr_s[starts].astype(float)
    np.divide(end_s - start_s, lasts - starts, out=rr_s, where=lasts > starts)
    # The waves of ventricular fibrillation have no heart rate.
    waves = count_between(windows.beat_type[None] == BeatType.FIBRILLATION, starts, lasts + 1)[:, 0]
    rr_s[waves > 0] = np.nan
    return {
        "first_beat": windows.first_beat + starts,
        "last_beat": windows.first_beat + lasts,
        "start": start_s,
        "end": end_s,
        "heart_rate": 60 / np.where(rr_s > 0, rr_s, np.nan),
    }


def _spread(
    outputs: Mapping[str, Variable],
    sizes: Mapping[str, int],
    has_lead: Array,
    ordinals: range,
    *runs: list[tuple[Array, Values]],
) -> Values:
    """Lay the parts out as blocks of the result."""
    sizes = {**sizes, "window": len(ordinals)}
    blocks = {name: blank(variable, sizes) for name, variable in outputs.items()}
    for done, values in (part for run in runs for part in run):
        rows = done - ordinals.start
        for name, array in values.items():
            index = np.ix_(rows, has_lead) if "lead" in outputs[name].dims else (rows,)
            blocks[name][0][*index, *map(slice, array.shape[len(index) :])] = array
    return blocks
