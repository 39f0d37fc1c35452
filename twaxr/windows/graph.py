"""All that touches Dask's graph: tasks that read runs of beats, and arrays of what tasks give.

It uses only what Dask documents for building a collection: tasks, the keys of an array's blocks,
and `HighLevelGraph.from_collections`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from twaxr.model.dataset import INPUTS
from twaxr.model.schema import BEAT_VARIABLES, Array, Variable
from twaxr.store.chunks import Span
from twaxr.store.lazy import source_of
from twaxr.store.location import is_url
from twaxr.windows.reading import as_declared

Chunks = Mapping[str, tuple[int, ...]]


class Graph:
    """Tasks on standardised `beats` or on other arrays. Those that are `give`n become arrays.

    Beats that come unchanged from a store in a folder take no tasks, but are read where they are
    used. Neighbours then read some chunks twice, which only a folder makes cheap.
    """

    def __init__(self, name: str, beats: xr.Dataset | None = None) -> None:
        self._name, self._tasks, self._used = name, dict[Any, Any](), dict[str, da.Array]()
        self._arrays = {} if beats is None else {own: beats[own].data for own in INPUTS}
        sources = {own: source_of(array) for own, array in self._arrays.items()}
        self.stored = {
            n: own for n, own in sources.items() if own and not is_url(own.store.address)
        }
        if beats is not None:
            self._has_lead = beats["has_lead"].values
            self.edges = np.cumsum((0, *beats["time"].chunksizes["beat"]))

    def add(
        self, label: Sequence[Any], function: Callable[..., Any], /, *args: Any, **kw: Any
    ) -> Any:
        """Add a call whose arguments come from this graph. Returns it as such an argument."""
        key = (f"{label[0]}-{self._name}", *label[1:])
        self._tasks[key] = Task(key, _call, function, *args, **kw)
        return TaskRef(key)

    def give(
        self, index: tuple[int, ...], function: Callable[..., Any], /, *args: Any, **kw: Any
    ) -> None:
        """Add a call that gives each output for a record, or for one chunk of its windows."""
        self.add(("outputs", *index), function, *args, **kw)

    def beats(self, variables: Iterable[str], record: int, start: int, stop: int) -> list[Any]:
        """Arguments that give the beats `start` to `stop`, in the leads that the record has."""
        leads = np.flatnonzero(self._has_lead[record]).tolist()
        return [self._span(name, record, leads, int(start), int(stop)) for name in variables]

    def whole(self, array: da.Array) -> Any:
        """An argument that gives an array of one chunk."""
        return self._block(array, *[0] * array.ndim)

    def of_record(self, array: da.Array, record: int) -> Any:
        """One that gives a record's part of a result, whose only other chunks are windows."""
        blocks = (self._block(array, record, *rest) for rest in np.ndindex(array.numblocks[1:]))
        return Task(None, _join, List(*blocks))

    def arrays(self, outputs: Mapping[str, Variable], chunks: Chunks) -> dict[str, xr.Variable]:
        """What is given, as labelled arrays. Blocks that no task gives are padding."""
        name = f"tasks-{self._name}"
        tasks = self._tasks | {(name,): DataNode((name,), np.array(0))}
        source = _array(name, tasks, self._used.values(), (), "int64")  # only to depend on
        return {own: self._output(source, own, outputs[own], chunks) for own in outputs}

    def _output(
        self, source: da.Array, output: str, variable: Variable, chunks: Chunks
    ) -> xr.Variable:
        name, given = f"{output}-{self._name}", f"outputs-{self._name}"
        sizes, edges = [chunks[d] for d in variable.dims], np.cumsum((0, *chunks.get("window", ())))
        fill, tasks = np.array(variable.fill, variable.dtype), dict[Any, Any]()
        for block in np.ndindex(*map(len, sizes)):
            key, task = (name, *block), (given, *block[: 2 if "window" in variable.dims else 1])
            if task in self._tasks:
                tasks[key] = Task(key, getitem, TaskRef(task), output)
            elif task[:2] in self._tasks:
                windows = slice(*edges[block[1] : block[1] + 2].tolist())
                tasks[key] = Task(key, _some_windows, TaskRef(task[:2]), output, windows)
            else:
                shape = tuple(own[at] for own, at in zip(sizes, block, strict=True))
                tasks[key] = Task(key, np.broadcast_to, DataNode(None, fill), shape)
        return variable.label(_array(name, tasks, [source], sizes, variable.dtype))

    def _block(self, array: da.Array, *index: int) -> TaskRef:
        self._used[array.name] = array
        return TaskRef((array.name, *index))

    def _span(self, name: str, record: int, leads: list[int], start: int, stop: int) -> Any:
        if name in self.stored:
            return self.stored[name].span(name, record, leads, start, stop)
        per_lead = "lead" in BEAT_VARIABLES[name].dims
        rows = [(record, lead) for lead in leads] if per_lead else [(record,)]
        pieces = [List(*self._pieces(name, row, start, stop)) for row in rows]
        return Task(None, _assemble, name, List(*pieces))

    def _pieces(self, name: str, row: tuple[int, ...], start: int, stop: int) -> Iterable[Any]:
        array = self._arrays[name]
        first, last = np.searchsorted(self.edges, [start, stop - 1], side="right") - 1
        for chunk in range(first, last + 1):
            offset, size = int(self.edges[chunk]), int(self.edges[chunk + 1] - self.edges[chunk])
            block = self._block(array, *row, chunk, *[0] * (array.ndim - len(row) - 1))
            part = max(start - offset, 0), min(stop - offset, size)
            index = (*[0] * len(row), slice(*part))
            if name != "ecg" or part[1] - part[0] > size // 2:
                yield Task(None, getitem, block, index)
            else:  # a task of its own, so that only the borrowed beats are kept or sent
                yield self.add(("borrow", *row, chunk, *part), _borrow, block, index)


def _array(
    name: str, tasks: Any, used: Iterable[Any], chunks: Sequence[Any], dtype: str
) -> da.Array:
    graph = HighLevelGraph.from_collections(name, tasks, list(used))
    return da.Array(graph, name, chunks, meta=np.empty([0] * len(chunks), dtype))


def _call(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    return function(*(own.read() if isinstance(own, Span) else own for own in args), **kwargs)


def _join(blocks: list[Array]) -> Array:
    return np.concatenate([block[0] for block in blocks]) if len(blocks) > 1 else blocks[0][0]


def _some_windows(blocks: Mapping[str, Array], output: str, windows: slice) -> Array:
    return blocks[output][:, windows]


def _borrow(block: Array, index: tuple[int | slice, ...]) -> Array:
    return np.array(block[index])


def _assemble(name: str, rows: list[list[Array]]) -> Array:
    joined = np.array([np.concatenate(pieces) for pieces in rows])
    return as_declared(name, joined if "lead" in BEAT_VARIABLES[name].dims else joined[0])
