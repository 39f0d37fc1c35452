"""Where the windows of a record lie, and what a kernel gets of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self, TypeVar, cast

import numpy as np

from twaxr.model.errors import require_count
from twaxr.model.schema import Array
from twaxr.windows.segment import ST_T, Segment

# A lazy result needs its size before any beat time is known, so rates are bounded.
_LONGEST_MEAN_RR_S = 2
_MAX_BEATS_PER_S = 5
SHORTEST_STEP_S = _LONGEST_MEAN_RR_S
_NEARLY_WHOLE = 0.98  # the beats of a five-minute record span a little less than five minutes
_BATCH_LEAD_BEATS = 32_768

Derived = TypeVar("Derived")


@dataclass(frozen=True)
class Seconds:
    """An extent in time, where a plain number would count beats."""

    value: int


Extent = int | Seconds


def beats_or_seconds(
    name: str, beats: int | None, seconds: int, fewest: int, least_s: int
) -> Extent:
    """The checked option `name` in beats if it is given, and otherwise `name_s` in seconds."""
    require_count(f"{name}_s", seconds, least_s)
    if beats is None:
        return Seconds(seconds)
    require_count(name, beats, fewest)
    return beats


def as_parameters(**extents: Extent) -> dict[str, int | None]:
    """Extents under the names of the options that set them, and None for the other unit."""
    parameters: dict[str, int | None] = {}
    for name, extent in extents.items():
        beats, seconds = (None, extent.value) if isinstance(extent, Seconds) else (extent, None)
        parameters |= {name: beats, f"{name}_s": seconds}
    return parameters


def step_or_half(step: int | None, step_s: int | None, length: Extent) -> Extent:
    """The step in beats or else in seconds; by default half of `length`, in its unit."""
    if step_s is not None:
        return beats_or_seconds("step", step, step_s, 1, SHORTEST_STEP_S)
    if step is not None:
        return step
    return Seconds(length.value // 2) if isinstance(length, Seconds) else length // 2


@dataclass(frozen=True)
class Layout:
    """The length and spacing of windows, and how far beyond them a kernel looks."""

    length: Extent
    step: Extent
    context: int = 0  # beats on either side
    history: int = 0  # beats up to a window's end that are all gathered for it
    shortest_s: float = np.inf  # a record this long has a window in seconds, whole or not
    segment: Segment = ST_T

    def __post_init__(self) -> None:
        if not self.timed:
            require_count("step", self.step, 1)

    @property
    def timed(self) -> bool:
        """Whether the step is in seconds."""
        return isinstance(self.step, Seconds)

    @property
    def play(self) -> int:
        """How far past its label a window may begin, since steps count from the first real beat."""
        return 0 if isinstance(self.step, Seconds) else self.step - 1

    @property
    def margin(self) -> int:
        """The beats that a kernel needs on either side."""
        return max(self.context, self.history)

    @property
    def fewest_beats(self) -> int:
        """A bound on the beats in a window."""
        return 1 if isinstance(self.length, Seconds) else self.length

    @property
    def most_beats(self) -> int:
        """A bound on the beats in a window."""
        if isinstance(self.length, Seconds):
            return self.length.value * _MAX_BEATS_PER_S
        return self.length

    def reach(self, own: range, n_beats: int) -> range:
        """The beats of a record that are needed for the windows which start on the `own` ones."""
        first = max(own.start - max(self.margin, self.timed), 0)
        return range(first, min(own.stop - 1 + self.play + self.most_beats + self.margin, n_beats))

    def offsets(self, n_beats: int) -> Array:
        """How far from the first beat each possible window begins, in the unit of the step."""
        room = n_beats - self.fewest_beats
        if isinstance(self.step, Seconds):
            return np.arange(0, room * _LONGEST_MEAN_RR_S + 1, self.step.value)
        return np.arange(0, room + 1, self.step)

    def place(
        self, time_s: Array, first: int, own: range, origin_s: float
    ) -> tuple[Array, Array, Array]:
        """The ordinals, starts and stops of the whole windows that start on the `own` beats.

        `time_s` runs from the beat at position `first` of the record, and at least one before
        `own`. Starts and stops index it. Timed steps count from `origin_s`.
        """
        position = first + np.arange(len(time_s))
        if isinstance(self.step, Seconds):
            step = self.step.value
            clock = np.minimum(time_s - origin_s, position * _LONGEST_MEAN_RR_S)
        else:
            step, clock = self.step, position
        ordinals = np.arange(clock[0] // step, clock[-1] // step + 1).astype(int)
        starts = np.searchsorted(clock, ordinals * step)
        inside = (position[starts] >= own.start) & (position[starts] < own.stop)
        ordinals, starts = ordinals[inside], starts[inside]

        stops = starts + self.most_beats
        whole = stops <= len(time_s)
        if isinstance(self.length, Seconds):
            begin_s = time_s[starts]
            if self.timed:
                begin_s = begin_s - (clock[starts] - ordinals * step)
            whole |= time_s[-1] >= begin_s + _NEARLY_WHOLE * self.length.value
            whole |= (ordinals == 0) & (time_s[-1] >= begin_s + self.shortest_s)
            stops = np.searchsorted(time_s, begin_s + self.length.value).clip(starts + 1, stops)
        return ordinals[whole], starts[whole], stops[whole]


class Consecutive:
    """Consecutive beats of one record, in any form."""

    time_s: Array
    first_beat: int

    def once(self, function: Callable[[Self], Derived]) -> Derived:
        """What `function` makes of these beats, kept for the next who asks."""
        derived = vars(self).setdefault("_derived", {})
        if function not in derived:
            derived[function] = function(self)
        return cast(Derived, derived[function])

    @property
    def sign(self) -> Array:
        """1 for even beats and -1 for odd ones. It follows their numbers, not their positions."""
        return 1 - 2 * ((self.first_beat + np.arange(len(self.time_s))) % 2)


@dataclass(frozen=True)
class Windows(Consecutive):
    """What a kernel gets: consecutive beats of one record, and the windows among them.

    The beats reach as far around the windows as the layout asks, unless the record ends first.
    """

    ecg: Array  # (lead, beat, sample), float32 microvolts on the grid SAMPLE_MS
    usable: Array  # (lead, beat); such a beat has all its samples and an RR interval
    time_s: Array
    rr_s: Array
    beat_type: Array
    pq_level: Array  # (lead, beat)
    leads: tuple[str, ...]
    first_beat: int  # the number of the first beat
    offset: int  # and how many beats of the record go before it
    starts: Array  # the position at which each window begins
    stops: Array  # and the one after its last beat
    segment: Segment = ST_T

    def batches(self, layout: Layout) -> Iterator["Windows"]:
        """Runs of windows so small that a kernel may copy each window's beats."""
        n_beats = max(int(np.max(self.stops - self.starts)), layout.history)
        size = max(_BATCH_LEAD_BEATS // (n_beats * len(self.ecg)), 1)
        for first in range(0, len(self.starts), size):
            starts, stops = self.starts[first : first + size], self.stops[first : first + size]
            beats = slice(max(starts[0] - layout.margin, 0), stops[-1] + layout.margin)
            yield replace(
                self,
                ecg=np.ascontiguousarray(self.ecg[:, beats]),
                usable=np.ascontiguousarray(self.usable[:, beats]),
                time_s=self.time_s[beats],
                rr_s=self.rr_s[beats],
                beat_type=self.beat_type[beats],
                pq_level=self.pq_level[:, beats],
                first_beat=self.first_beat + int(beats.start),
                offset=self.offset + int(beats.start),
                starts=starts - beats.start,
                stops=stops - beats.start,
            )
