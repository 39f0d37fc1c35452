"""The two ends of a hand-built Dask graph: reading runs of beats, and collecting results."""

from collections.abc import Callable, Iterable, Mapping
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, List, Task, TaskRef

from twaxr.model.dataset import INPUTS
from twaxr.model.schema import BEAT_VARIABLES, Array, Variable
from twaxr.runtime.memory import reusing_memory
from twaxr.store.chunks import Span
from twaxr.store.lazy import Stored
from twaxr.store.location import is_url
from twaxr.windows.clock import Clock

Graph = dict[Any, Any]
Chunks = Mapping[str, tuple[int, ...]]


class Reader:
    """Builds the tasks that assemble a run of beats from the chunks that hold it.

    What comes unchanged from a store in a folder takes no tasks: `call` reads it
    where it is used. Neighbours then read some chunks twice, which only a folder makes cheap.
    """

    def __init__(self, beats: xr.Dataset, name: str) -> None:
        self.name = name
        self.arrays = {variable: beats[variable].data for variable in INPUTS}
        self.stored = {
            variable: source
            for variable, array in self.arrays.items()
            if (source := in_folder(array))
        }
        self.has_lead = beats["has_lead"].values
        self.edges = np.cumsum((0, *beats["time"].chunksizes["beat"]))
        self.slices: Graph = {}

    def spans(self, variables: Iterable[str], record: int, start: int, stop: int) -> list[Any]:
        """Arguments for `call` that give the beats `start` to `stop`, for the leads present."""
        leads = np.flatnonzero(self.has_lead[record]).tolist()
        return [self._span(v, record, leads, int(start), int(stop)) for v in variables]

    def clock(self, record: int, n_beats: int, start: int, stop: int) -> Task:
        """A task that gives the `Clock` of those beats, in a record that has `n_beats`."""
        if start == 0 and stop == n_beats:  # then it is not worth a task of its own
            return Task(None, call, Clock.of, *self.spans(["time"], record, 0, n_beats))
        key: Any = (f"clock-{self.name}", record)
        if key not in self.slices:
            self.slices[key] = Task(key, call, Clock.of, *self.spans(["time"], record, 0, n_beats))
        return Task(None, Clock.part, TaskRef(key), int(start), int(stop))

    def graph_with(self, tasks: Graph, others: Iterable[da.Array] = ()) -> HighLevelGraph:
        """The whole graph behind `tasks`, which may use this reader's spans and `others`."""
        inputs: list[Any] = [*(a for v, a in self.arrays.items() if v not in self.stored), *others]
        return HighLevelGraph.from_collections(self.name, self.slices | tasks, inputs)

    def _span(self, variable: str, record: int, leads: list[int], start: int, stop: int) -> Any:
        if variable in self.stored:
            return self.stored[variable].span(record, leads, start, stop)
        per_lead = "lead" in BEAT_VARIABLES[variable].dims
        rows = [(record, lead) for lead in leads] if per_lead else [(record,)]
        pieces = [List(*self._pieces(variable, row, start, stop)) for row in rows]
        return Task(None, _assemble, variable, List(*pieces))

    def _pieces(self, variable: str, row: tuple[int, ...], start: int, stop: int) -> list[Any]:
        array = self.arrays[variable]
        pieces: list[Task | TaskRef] = []
        first, last = np.searchsorted(self.edges, [start, stop - 1], side="right") - 1
        for chunk in range(first, last + 1):
            offset, size = int(self.edges[chunk]), int(self.edges[chunk + 1] - self.edges[chunk])
            block = (array.name, *row, chunk, *[0] * (array.ndim - len(row) - 1))
            part = max(start - offset, 0), min(stop - offset, size)
            index = (*[0] * len(row), slice(*part))
            if variable != "ecg" or part[1] - part[0] > size // 2:
                pieces.append(Task(None, getitem, TaskRef(block), index))
            else:
                # A task of its own, so that only the borrowed beats are kept or sent.
                key: Any = (f"borrow-{self.name}", *row, chunk, *part)
                self.slices[key] = Task(key, _borrow, TaskRef(block), index)
                pieces.append(TaskRef(key))
        return pieces


def read_beats(
    beats: xr.Dataset, variables: Iterable[str], record: int, start: int, stop: int
) -> list[Array]:
    """The standardised beats `start` to `stop` of the record at that position, in its leads."""
    leads = np.flatnonzero(beats["has_lead"].values[record]).tolist()

    def read(name: str) -> Array:
        if stored := in_folder(beats[name].data):
            return stored.span(record, leads, start, stop).read()
        part = beats.variables[name][{"record": record, "beat": slice(start, stop)}]
        rows = part.isel(lead=leads) if "lead" in part.dims else part.set_dims(("lead", "beat"))
        return _assemble(name, [[row] for row in rows.compute(scheduler="synchronous").values])

    return [read(name) for name in variables]


def in_folder(array: Any) -> Stored | None:
    """The source of an array that comes unchanged from a store in a folder."""
    source = Stored.behind(array)
    return None if source is None or is_url(source.path.address) else source


def call(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """Call `function`, with the beats in the place of each `Span`."""
    with reusing_memory():
        return function(*(arg.read() if isinstance(arg, Span) else arg for arg in args), **kwargs)


def blank(variable: Variable, sizes: Mapping[str, int]) -> Array:
    """A variable of these sizes that holds nothing but its fill value."""
    return np.full([sizes[dim] for dim in variable.dims], variable.fill, variable.dtype)


def collect(
    layers: HighLevelGraph, source: str, outputs: Mapping[str, Variable], chunks: Chunks
) -> dict[str, xr.Variable]:
    """The outputs of the tasks in layer `source` as arrays; blocks without a task are padding.

    A task gives a block of each output. Its key names a record and a chunk of windows, or a
    record alone if it gives all the windows.
    """
    return {
        name: _collect(layers, source, name, variable, chunks) for name, variable in outputs.items()
    }


def _collect(
    layers: HighLevelGraph, source: str, output: str, variable: Variable, chunks: Chunks
) -> xr.Variable:
    name, tasks = f"{output}-{source}", layers.layers[source]
    block_sizes = [chunks[dim] for dim in variable.dims]
    edges = np.cumsum((0, *chunks.get("window", ()))).tolist()
    fill = np.array(variable.fill, variable.dtype)
    graph: Graph = {}
    for block in np.ndindex(*map(len, block_sizes)):
        key, task = (name, *block), (source, *block[: 2 if "window" in variable.dims else 1])
        if task in tasks:
            graph[key] = Task(key, getitem, TaskRef(task), output)
        elif task[:2] in tasks:
            windows = slice(*edges[block[1] : block[1] + 2])
            graph[key] = Task(key, _some_windows, TaskRef(task[:2]), output, windows)
        else:
            shape = tuple(sizes[i] for sizes, i in zip(block_sizes, block, strict=True))
            graph[key] = Task(key, np.broadcast_to, DataNode(None, fill), shape)
    whole = HighLevelGraph(
        {**layers.layers, name: _Picks(graph)}, {**layers.dependencies, name: {source}}
    )
    return variable.label(da.Array(whole, name, block_sizes, dtype=variable.dtype))


def of_record(array: da.Array, record: int) -> Task:
    """A task that gives a record's part of a result, which is chunked along its windows at most.

    Handing out a task costs more than picking an output, so with one chunk that is done here.
    With more, this would keep all the outputs of each until the last is there.
    """
    keys: list[Any] = [(array.name, record, *rest) for rest in np.ndindex(array.numblocks[1:])]
    layer: Any = array.dask.layers[array.name]
    if len(keys) == 1 and isinstance(layer, _Picks):
        return Task(None, getitem, layer[keys[0]], 0)
    return Task(None, _join, List(*map(TaskRef, keys)))


def graph_over(name: str, tasks: Graph, arrays: list[Any]) -> HighLevelGraph:
    """The whole graph behind `tasks`, which take their part `of_record` from these arrays."""
    whole = HighLevelGraph.from_collections(name, tasks, arrays)
    needed = {source for own in arrays for source in (own.name, *whole.dependencies[own.name])}
    return HighLevelGraph(whole.layers, {**whole.dependencies, name: needed})


class _Picks(MaterializedLayer):
    """Tasks that each pick an output from the result of another."""


def _join(blocks: list[Array]) -> Array:
    return np.concatenate([block[0] for block in blocks]) if len(blocks) > 1 else blocks[0][0]


def _some_windows(blocks: Mapping[str, Array], output: str, windows: slice) -> Array:
    return blocks[output][:, windows]


def _borrow(block: Array, index: tuple[int | slice, ...]) -> Array:
    return np.array(block[index])


def _assemble(variable: str, rows: list[list[Array]]) -> Array:
    joined = np.array([np.concatenate(pieces) for pieces in rows])
    if variable == "usable":
        return np.asarray(joined == 1)  # an outer join leaves NaN, which is not usable
    if variable == "beat_type":
        joined = np.nan_to_num(joined)
    declared = BEAT_VARIABLES[variable]
    return np.asarray(joined if "lead" in declared.dims else joined[0], declared.dtype)
