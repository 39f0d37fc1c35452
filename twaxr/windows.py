"""Sliding windows of beats across chunks: the only place that knows about overlap.

A window belongs to the chunk in which it starts. Each chunk of each record is one task, which
borrows the beats that it lacks from the chunks after it and hands all its windows to the kernel.
Chunks and leads that hold only padding get no task and are never read.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from twaxr.dataset import HOW_TO_MASK, INPUTS
from twaxr.errors import UsageError, require_count
from twaxr.parallel import single_threaded_blas
from twaxr.schema import (
    BEAT_VARIABLES,
    SAMPLE_MS,
    WINDOW_VARIABLES,
    Array,
    Variable,
    coordinates,
)

Graph = dict[Any, Any]


@dataclass(frozen=True)
class Windows:
    """What a kernel gets: consecutive beats of one record, and the windows among them."""

    ecg: Array  # (lead, beat, sample), float32 microvolts on the grid SAMPLE_MS
    usable: Array  # (lead, beat)
    time_s: Array
    rr_s: Array
    first_beat: int  # the number of the first beat; parity comes from this, not from a position
    starts: Array  # the position at which each window begins
    length: int  # beats per window


Kernel = Callable[[Windows], Mapping[str, Array]]
"""Gives, for each output, an array of (window,), (window, lead) or (window, lead, sample)."""


def map_windows(
    kernel: Kernel, beats: xr.Dataset, outputs: Mapping[str, Variable], *, window: int, step: int
) -> xr.Dataset:
    """Run `kernel` lazily on every `step`-th run of `window` beats of a standardised Dataset.

    The result has the kernel's `outputs`, and each window's `start`, `end` and `heart_rate`.
    Windows that reach past the end of a record hold the variables' fill values.
    """
    require_count("window", window, 2)
    require_count("step", step, 1)
    outputs = {**{n: WINDOW_VARIABLES[n] for n in ("start", "end", "heart_rate")}, **outputs}
    all_starts = np.arange(0, beats.sizes["beat"] - window + 1, step)
    chunk_edges = np.cumsum(beats["time"].chunksizes["beat"])
    by_chunk = np.split(all_starts, np.searchsorted(all_starts, chunk_edges))
    groups = [starts for starts in by_chunk if len(starts)] or [all_starts]

    name = f"windows-{tokenize(kernel, beats, outputs, window, step)}"
    reader, numbers = _Reader(beats, name), beats["beat"].values
    graph: Graph = {}
    for record, n_beats in enumerate(beats["n_beats"].values):
        for group, starts in enumerate(groups):
            if len(starts) and starts[0] + window <= n_beats:
                first, stop = starts[0], min(starts[-1] + window, n_beats)
                graph[name, record, group] = Task(
                    (name, record, group),
                    _run_kernel,
                    kernel,
                    outputs,
                    *(reader.span(variable, record, first, stop) for variable in INPUTS),
                    has_lead=reader.has_lead[record],
                    first_beat=int(numbers[first]),
                    starts=starts - first,
                    length=window,
                )

    layers = reader.graph_with(graph)
    sizes = {"lead": beats.sizes["lead"], "sample": len(SAMPLE_MS)}
    chunks = {"record": (1,) * beats.sizes["record"], "window": tuple(map(len, groups))}
    chunks |= {dim: (size,) for dim, size in sizes.items()}
    variables = {n: _collect(layers, name, n, variable, chunks) for n, variable in outputs.items()}
    labels = {dim: beats[dim].values for dim in ("record", *sizes)}
    return xr.Dataset(variables, coordinates(window=numbers[all_starts], **labels))


def map_records(
    function: Callable[[Array, Array, Array], Mapping[str, Any]],
    beats: xr.Dataset,
    outputs: Mapping[str, Variable],
) -> xr.Dataset:
    """Reduce each record's `usable`, `time` and `rr` lazily to one value per output."""
    name = f"records-{tokenize(function, beats, outputs)}"
    reader = _Reader(beats, name)
    graph: Graph = {}
    for record, n_beats in enumerate(beats["n_beats"].values):
        if n_beats:
            inputs = [reader.span(v, record, 0, n_beats) for v in ("usable", "time", "rr")]
            graph[name, record] = Task((name, record), _reduce, function, outputs, *inputs)
    layers, chunks = reader.graph_with(graph), {"record": (1,) * beats.sizes["record"]}
    variables = {n: _collect(layers, name, n, variable, chunks) for n, variable in outputs.items()}
    return xr.Dataset(variables, coordinates(record=beats["record"].values))


class _Reader:
    """Builds the tasks that assemble a run of beats from the chunks that hold it."""

    def __init__(self, beats: xr.Dataset, name: str) -> None:
        self.name = name
        self.arrays = {variable: beats[variable].data for variable in INPUTS}
        self.has_lead = beats["has_lead"].values
        self.edges = np.cumsum((0, *beats["time"].chunksizes["beat"]))
        self.slices: Graph = {}

    def span(self, variable: str, record: int, start: int, stop: int) -> Task:
        """A task that gives a variable's beats `start` to `stop`, for the leads present."""
        per_lead = "lead" in BEAT_VARIABLES[variable].dims
        leads = np.flatnonzero(self.has_lead[record]).tolist()
        rows = [(record, lead) for lead in leads] if per_lead else [(record,)]
        pieces = [List(*self._pieces(variable, row, start, stop)) for row in rows]
        return Task(None, _assemble, variable, List(*pieces))

    def graph_with(self, tasks: Graph) -> HighLevelGraph:
        """The whole graph behind `tasks`, which may use this reader's spans."""
        inputs = list(self.arrays.values())
        return HighLevelGraph.from_collections(self.name, self.slices | tasks, inputs)

    def _pieces(self, variable: str, row: tuple[int, ...], start: int, stop: int) -> list[Any]:
        array = self.arrays[variable]
        pieces: list[Task | TaskRef] = []
        first, last = np.searchsorted(self.edges, [start, stop - 1], side="right") - 1
        for chunk in range(first, last + 1):
            offset = int(self.edges[chunk])
            block = (array.name, *row, chunk, *[0] * (array.ndim - len(row) - 1))
            index = (*[0] * len(row), slice(max(int(start) - offset, 0), int(stop) - offset))
            if chunk == first or variable != "ecg":
                pieces.append(Task(None, getitem, TaskRef(block), index))
            else:
                # A task of its own, so that only the borrowed beats are kept or sent.
                key: Any = (f"borrow-{self.name}", *row, chunk, int(stop))
                self.slices[key] = Task(key, _borrow, TaskRef(block), index)
                pieces.append(TaskRef(key))
        return pieces


def _collect(
    layers: HighLevelGraph,
    source: str,
    output: str,
    variable: Variable,
    chunks: Mapping[str, tuple[int, ...]],
) -> xr.Variable:
    """One output of the tasks in layer `source` as an array; blocks without a task are padding."""
    name, tasks = f"{output}-{source}", layers.layers[source]
    block_sizes = [chunks[dim] for dim in variable.dims]
    n_task_dims = len({"record", "window"}.intersection(variable.dims))
    fill = np.array(variable.fill, variable.dtype)
    graph: Graph = {}
    for block in np.ndindex(*map(len, block_sizes)):
        key, task = (name, *block), (source, *block[:n_task_dims])
        if task in tasks:
            graph[key] = Task(key, getitem, TaskRef(task), output)
        else:
            shape = tuple(sizes[i] for sizes, i in zip(block_sizes, block, strict=True))
            graph[key] = Task(key, np.broadcast_to, DataNode(None, fill), shape)
    whole = HighLevelGraph({**layers.layers, name: graph}, {**layers.dependencies, name: {source}})
    return variable.label(da.Array(whole, name, block_sizes, dtype=variable.dtype))


def _borrow(block: Array, index: tuple[int | slice, ...]) -> Array:
    return np.array(block[index])


def _assemble(variable: str, rows: list[list[Array]]) -> Array:
    joined = np.array([np.concatenate(pieces) for pieces in rows])
    if variable == "usable":
        return np.asarray(joined == 1)  # an outer join leaves NaN, which is not usable
    if variable == "time" and (np.isnan(joined[0, :-1]) & np.isfinite(joined[0, 1:])).any():
        raise UsageError(f"time may be NaN only past the end of a record. {HOW_TO_MASK}")
    declared = BEAT_VARIABLES[variable]
    return np.asarray(joined if "lead" in declared.dims else joined[0], declared.dtype)


def _run_kernel(
    kernel: Kernel,
    outputs: Mapping[str, Variable],
    ecg: Array,
    usable: Array,
    time_s: Array,
    rr_s: Array,
    *,
    has_lead: Array,
    first_beat: int,
    starts: Array,
    length: int,
) -> dict[str, Array]:
    real = starts + length <= np.isfinite(time_s).sum()
    sizes = {"record": 1, "window": len(starts), "lead": len(has_lead), "sample": len(SAMPLE_MS)}
    blocks = {
        name: np.full([sizes[dim] for dim in variable.dims], variable.fill, variable.dtype)
        for name, variable in outputs.items()
    }
    if not real.any():
        return blocks

    usable &= np.isfinite(ecg.sum(axis=2))
    windows = Windows(ecg, usable, time_s, rr_s, first_beat, starts[real], length)
    start_s, end_s = time_s[windows.starts], time_s[windows.starts + length - 1]
    values = {"start": start_s, "end": end_s, "heart_rate": 60 * (length - 1) / (end_s - start_s)}
    with single_threaded_blas():
        values |= kernel(windows)
    for name, block in blocks.items():
        block[0][np.ix_(real, has_lead) if "lead" in outputs[name].dims else real] = values[name]
    return blocks


def _reduce(
    function: Callable[..., Mapping[str, Any]], outputs: Mapping[str, Variable], *inputs: Array
) -> dict[str, Array]:
    values = function(*inputs)
    return {name: np.array([values[name]], variable.dtype) for name, variable in outputs.items()}
