"""Running a function lazily on each whole record: on its beats' facts, or on its windows."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import xarray as xr
from dask.base import tokenize
from dask.task_spec import Task

from twaxr.model.schema import Array, Variable, coordinates, first_real
from twaxr.runtime.workers import offload
from twaxr.windows.graph import Graph, Reader, blank, call, collect, graph_over, of_record

# Sent to another process, a record's windows are in memory four times. This is a day and a half
# of `gls`.
_MOST_OFFLOADED_WINDOWS = 10_000

Reduction = Callable[..., Mapping[str, Any]]
"""Takes one record's share of some variables. What it leaves out is padding."""


def map_beats(
    function: Reduction, beats: xr.Dataset, outputs: Mapping[str, Variable]
) -> dict[str, xr.Variable]:
    """Reduce each record's `usable`, `time`, `rr` and `beat_type` to one value per output."""
    name = f"records-{tokenize(function, beats, outputs)}"
    reader, reduce = Reader(beats, name), partial(call, _reduce, function, outputs)
    graph: Graph = {}
    for record, n_beats in enumerate(beats["n_beats"].values):
        if n_beats:
            spans = reader.spans(("usable", "time", "rr", "beat_type"), record, 0, n_beats)
            graph[name, record] = Task((name, record), reduce, *spans)
    chunks = {"record": (1,) * beats.sizes["record"]}
    return collect(reader.graph_with(graph), name, outputs, chunks)


def with_reduction(
    result: xr.Dataset,
    function: Reduction,
    inputs: Collection[str],
    outputs: Mapping[str, Variable],
    labels: Mapping[str, Array] | None = None,
) -> xr.Dataset:
    """Add to a lazy result what `function` makes of all of a record's windows.

    It gets them as keywords, from the record's first window on; `window` gives their labels.
    `labels` are those of any dimensions that the result does not have yet.
    """
    result = result.assign_coords(coordinates(**labels or {}))
    arrays = {variable: result[variable].data for variable in inputs if variable != "window"}
    numbers = {"window": result["window"].values} if "window" in inputs else {}
    sizes = {str(dim): size for dim, size in result.sizes.items()} | {"record": 1}
    chunks = {dim: (size,) for dim, size in sizes.items()}
    chunks["record"], chunks["window"] = result["status"].data.chunks

    status = result["status"].data
    name = f"reduction-{tokenize(function, status, arrays, outputs, labels)}"
    reduce = partial(_reduce_windows, function, outputs, sizes, **numbers)
    if sizes["window"] <= _MOST_OFFLOADED_WINDOWS:
        reduce = partial(offload, reduce)
    graph: Graph = {}
    for record in range(result.sizes["record"]):
        joined: Graph = {variable: of_record(array, record) for variable, array in arrays.items()}
        graph[name, record] = Task((name, record), reduce, of_record(status, record), **joined)
    layers = graph_over(name, graph, [status, *arrays.values()])
    return result.assign(collect(layers, name, outputs, chunks))


def _reduce(
    function: Reduction, outputs: Mapping[str, Variable], *beats: Array
) -> dict[str, Array]:
    blocks = {name: blank(variable, {"record": 1}) for name, variable in outputs.items()}
    for name, values in function(*beats).items():
        blocks[name][0] = values
    return blocks


def _reduce_windows(
    function: Reduction,
    outputs: Mapping[str, Variable],
    sizes: Mapping[str, int],
    status: Array,
    /,
    **inputs: Array,
) -> dict[str, Array]:
    blocks = {name: blank(variable, sizes) for name, variable in outputs.items()}
    real = slice(first_real(status), None)
    for name, values in function(**{n: given[real] for n, given in inputs.items()}).items():
        blocks[name][(0, real) if "window" in outputs[name].dims else 0] = values
    return blocks
