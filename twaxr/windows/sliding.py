"""Running a kernel on the windows of every record.

A window belongs to the run of beats in which it starts. Each run borrows the beats that it lacks
from around it, and hands its windows to the kernel. Beats and leads that are only padding are
never read. `Sliding.lazily` makes a task of each run; `analyze` does the same runs itself.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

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
from twaxr.windows.choice import count_between
from twaxr.windows.clock import Clock
from twaxr.windows.graph import Graph
from twaxr.windows.layout import Layout, Windows
from twaxr.windows.reading import read_beats

Values = dict[str, Array]
Kernel = Callable[..., Values]
"""Takes `Windows`. Gives `status` and any of `OF_GATES` for all, and the rest for those OK.

An output's axes are those declared for it after `record`. They may be shorter than declared,
except for `lead`, which has the leads of the `Windows`.
"""

Run = list[tuple[Array, Values]]
"""The values of the windows that start in a run of beats, in parts, each with its ordinals."""

_ALWAYS = ("first_beat", "last_beat", "start", "end", "heart_rate", "status")
_UNTIMED = [name for name in INPUTS if name != "time"]
_GROUP_BYTES = 16_000_000
_GROUP_CHUNKS = 32  # a day at 90 bpm
_RUN_LEAD_BEATS = 16_384  # a task then takes a few tenths of a second, and under 100 MB
_SHORTEST_RUN = 2048  # beats, however many leads; or too much would be borrowed


class Sliding:
    """A kernel, and the windows of a standardised Dataset on which it is to run.

    The result has the kernel's `outputs`, and each window's place, heart rate and status. Windows
    that reach past an end of a record hold the variables' fill values. `labels` are those of any
    further dimensions; `component` by default has one per lead. The kernel gets the `constants`,
    arrays of one chunk, as keywords.
    """

    def __init__(
        self,
        kernel: Kernel,
        beats: xr.Dataset,
        layout: Layout,
        outputs: Mapping[str, Variable],
        labels: Mapping[str, Array] | None = None,
        constants: Mapping[str, da.Array] | None = None,
    ) -> None:
        self._kernel, self._beats, self.layout = kernel, beats, layout
        self._outputs = {name: WINDOW_VARIABLES[name] for name in _ALWAYS} | dict(outputs)
        self.constants = constants or {}
        known = {dim: beats[dim].values for dim in ("record", "lead", "sample")}
        known |= {"component": np.arange(beats.sizes["lead"]), **(labels or {})}
        used = {"lead"}.union(*(variable.dims for variable in self._outputs.values()))
        self._labels = {dim: values for dim, values in known.items() if dim in used}
        self._sizes = {dim: len(values) for dim, values in self._labels.items()}
        self._offsets, self._numbers = layout.offsets(beats.sizes["beat"]), beats["beat"].values
        self._has_lead = beats["has_lead"].values

    def lazily(self) -> xr.Dataset:
        """The result, with a task for each run of beats."""
        given = self._kernel, self._beats, self.layout, self._outputs, self._labels, self.constants
        graph = Graph(f"windows-{tokenize(*given)}", self._beats)
        sizes, layout = self._sizes | {"record": 1}, self.layout
        window_bytes = sum(v.blank(sizes | {"window": 1}).nbytes for v in self._outputs.values())
        # The chunks of a store are far smaller than those of a result should be.
        most_windows = _GROUP_BYTES // window_bytes if "ecg" in graph.stored else 0
        groups = _groups(layout, self._offsets, graph.edges, most_windows)
        constants = {name: graph.whole(array) for name, array in self.constants.items()}
        for record, n_beats in enumerate(self._beats["n_beats"].values.tolist()):
            has_lead, limit = self._has_lead[record], n_beats - layout.fewest_beats + 1
            times = graph.beats(["time"], record, 0, n_beats) if limit > 0 else []
            clock = times and graph.add(("clock", record), Clock.of, *times)
            for group, (ordinals, owned) in enumerate(groups):
                runs = []
                for own in _runs(owned, limit, has_lead.sum()):
                    reach, run = layout.reach(own, n_beats), self._runner(record, own, n_beats)
                    beats = graph.beats(_UNTIMED, record, reach.start, reach.stop)
                    runs.append(
                        graph.add(("kernel", record, own.start), run, clock, *beats, **constants)
                    )
                if runs:
                    laid_out = partial(_laid_out, self._outputs, sizes, has_lead, ordinals)
                    graph.give((record, group), laid_out, *runs)
        chunks: dict[str, tuple[int, ...]] = {dim: (size,) for dim, size in sizes.items()}
        chunks["record"] = (1,) * self._sizes["record"]
        chunks["window"] = tuple(len(ordinals) for ordinals, _ in groups)
        return self._labelled(graph.arrays(self._outputs, chunks))

    def joined(self, of_records: Iterable[Iterable[Run]]) -> xr.Dataset:
        """The result in memory, from each record's runs."""
        sizes = self._sizes | {"window": len(self._offsets)}
        arrays = {name: variable.blank(sizes) for name, variable in self._outputs.items()}
        for record, runs in enumerate(of_records):
            rows = {name: array[record] for name, array in arrays.items()}
            _fill(rows, self._outputs, self._has_lead[record], 0, runs)
        return self._labelled({n: self._outputs[n].label(array) for n, array in arrays.items()})

    def _runner(self, record: int, own: range, n_beats: int) -> Callable[..., Run]:
        leads = tuple(map(str, self._labels["lead"][self._has_lead[record]]))
        reach, first_number = self.layout.reach(own, n_beats), int(self._numbers[0])
        return partial(_run, self._kernel, self.layout, leads, first_number, reach, own)

    def _labelled(self, variables: dict[str, xr.Variable]) -> xr.Dataset:
        if self.layout.timed:
            window = COORDINATES["timed_window"].label(self._offsets)
        else:
            window = COORDINATES["window"].label(self._numbers[self._offsets])
        return xr.Dataset(variables, {"window": window, **coordinates(**self._labels)})


def map_windows(
    kernel: Kernel,
    beats: xr.Dataset,
    layout: Layout,
    outputs: Mapping[str, Variable],
    labels: Mapping[str, Array] | None = None,
    constants: Mapping[str, da.Array] | None = None,
) -> xr.Dataset:
    """The lazy result of a `Sliding`."""
    return Sliding(kernel, beats, layout, outputs, labels, constants).lazily()


def runs_at_once(
    slidings: Sequence[Sliding], record: int
) -> tuple[Callable[[range], list[Run]], list[range]]:
    """A function that does one run of a record for several kernels, and the runs that there are.

    The kernels have the same beats, and share one read of them.
    """
    beats = slidings[0]._beats
    n_beats, n_leads = int(beats["n_beats"].values[record]), beats["has_lead"].values[record].sum()
    clock = Clock.of(*read_beats(beats, ["time"], record, 0, n_beats))
    constants = [
        {name: array.compute(scheduler="synchronous") for name, array in own.constants.items()}
        for own in slidings
    ]

    def run_all(own: range) -> list[Run]:
        reaches = [sliding.layout.reach(own, n_beats) for sliding in slidings]
        first, stop = min(r.start for r in reaches), max(r.stop for r in reaches)
        read, runs = read_beats(beats, _UNTIMED, record, first, stop), []
        for sliding, reach, given in zip(slidings, reaches, constants, strict=True):
            part = slice(reach.start - first, reach.stop - first)
            arrays = (array[:, part] if array.ndim > 1 else array[part] for array in read)
            limit = n_beats - sliding.layout.fewest_beats + 1
            run = sliding._runner(record, own, n_beats)
            runs.append(run(clock, *arrays, **given) if own.start < limit else [])
        return runs

    return run_all, _runs(range(n_beats), n_beats, n_leads)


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
    reach: range,
    own: range,
    clock: Clock,
    ecg: Array,
    usable: Array,
    rr_s: Array,
    beat_type: Array,
    pq_level: Array,
    **constants: Array,
) -> Run:
    """For the windows that start on the `own` beats, from those within their `reach`."""
    time_s = clock.time_s[reach.start : reach.stop]
    if not len(known := np.flatnonzero(np.isfinite(time_s))):
        return []
    real, first = slice(known[0], known[-1] + 1), reach.start + int(known[0])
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
    usable = usable & np.isfinite(np.einsum("lbs->lb", ecg) + rr_s)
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


def _laid_out(
    outputs: Mapping[str, Variable],
    sizes: Mapping[str, int],
    has_lead: Array,
    ordinals: range,
    *runs: Run,
) -> Values:
    """The blocks of one record and one chunk of windows."""
    blocks = {name: own.blank({**sizes, "window": len(ordinals)}) for name, own in outputs.items()}
    _fill(
        {name: block[0] for name, block in blocks.items()}, outputs, has_lead, ordinals.start, runs
    )
    return blocks


def _fill(
    arrays: Values,
    outputs: Mapping[str, Variable],
    has_lead: Array,
    first: int,
    runs: Iterable[Run],
) -> None:
    """Write runs into one record's arrays, which begin with the window of the ordinal `first`."""
    for done, values in (part for run in runs for part in run):
        rows = done - first
        for name, array in values.items():
            index: Any = np.ix_(rows, has_lead) if "lead" in outputs[name].dims else (rows,)
            arrays[name][*index, *map(slice, array.shape[len(index) :])] = array
