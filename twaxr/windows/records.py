"""Running a function on each whole record: on its beats' facts, or on its windows.

Each is lazy if its input is, and is otherwise done at once.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from twaxr.model.schema import Array, Variable, coordinates, first_real
from twaxr.windows.graph import Graph
from twaxr.windows.reading import read_beats

Reduction = Callable[..., Mapping[str, Any]]
"""Takes one record's share of some variables. What it leaves out is padding."""

_FACTS = "usable", "time", "rr", "beat_type"


def map_beats(
    function: Reduction, beats: xr.Dataset, outputs: Mapping[str, Variable]
) -> dict[str, xr.Variable]:
    """Reduce each record's `usable`, `time`, `rr` and `beat_type` to one value per output."""
    reduce, counts = partial(_reduce, function, outputs), list(enumerate(beats["n_beats"].values))
    if not beats["time"].chunks:
        each = (reduce(*(read_beats(beats, _FACTS, at, 0, n) if n else ())) for at, n in counts)
        return _together(list(each), outputs)
    graph = Graph(f"records-{tokenize(function, beats, outputs)}", beats)
    for record, n_beats in counts:
        if n_beats:
            graph.give((record,), reduce, *graph.beats(_FACTS, record, 0, n_beats))
    return graph.arrays(outputs, {"record": (1,) * len(counts)})


def with_reduction(
    result: xr.Dataset,
    function: Reduction,
    inputs: Collection[str],
    outputs: Mapping[str, Variable],
    labels: Mapping[str, Array] | None = None,
) -> xr.Dataset:
    """Add to a result what `function` makes of all of a record's windows.

    It gets them as keywords, from the record's first window on; `window` gives their labels.
    `labels` are those of any dimensions that the result does not have yet.
    """
    result = result.assign_coords(coordinates(**labels)) if labels else result
    arrays = {name: result.variables[name].data for name in inputs if name != "window"}
    numbers = {"window": result["window"].values} if "window" in inputs else {}
    sizes = {str(dim): size for dim, size in result.sizes.items()} | {"record": 1}
    reduce = partial(_reduce_windows, function, outputs, sizes, **numbers)
    status, records = result.variables["status"], range(result.sizes["record"])
    if not status.chunks:
        each = [reduce(status.data[at], **{n: a[at] for n, a in arrays.items()}) for at in records]
        return result.assign(_together(each, outputs))
    graph = Graph(f"reduction-{tokenize(function, status.data, arrays, outputs, labels)}")
    for record in records:
        joined = {name: graph.of_record(array, record) for name, array in arrays.items()}
        graph.give((record,), reduce, graph.of_record(status.data, record), **joined)
    chunks: dict[str, tuple[int, ...]] = {dim: (size,) for dim, size in sizes.items()}
    chunks["record"], chunks["window"] = status.chunks
    return result.assign(graph.arrays(outputs, chunks))


def _together(
    each: list[dict[str, Array]], outputs: Mapping[str, Variable]
) -> dict[str, xr.Variable]:
    def joined(name: str) -> Array:
        return np.concatenate([own[name] for own in each]) if len(each) > 1 else each[0][name]

    return {name: variable.label(joined(name)) for name, variable in outputs.items()}


def _reduce(
    function: Reduction, outputs: Mapping[str, Variable], *beats: Array
) -> dict[str, Array]:
    blocks = {name: variable.blank({"record": 1}) for name, variable in outputs.items()}
    for name, values in function(*beats).items() if beats else ():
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
    real = slice(first_real(status), None)
    found = function(**{name: given[real] for name, given in inputs.items()})
    blocks = {name: variable.blank(sizes) for name, variable in outputs.items()}
    for name, values in found.items():
        blocks[name][(0, real) if "window" in outputs[name].dims else 0] = values
    return blocks
