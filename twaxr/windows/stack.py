"""The beats of many windows side by side, so that a method is plain array algebra on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from twaxr.model.schema import Array, WindowStatus
from twaxr.runtime.jit import kernel
from twaxr.windows.choice import choose_leads, have_enough, runs_of, status_of
from twaxr.windows.layout import Windows

FEWEST_BEATS = 8


@dataclass(frozen=True)
class Stack:
    """The windows that can be judged. Those shorter than the longest end in unusable beats."""

    windows: Windows
    status: Array  # of all the windows; the other arrays have only those that are OK
    beats: Array  # (window, beat), positions in `windows`
    usable: Array  # (window, lead, beat); a lead that is not used has no usable beat

    @classmethod
    def of(cls, windows: Windows, min_usable: float, *, shared: bool, run: int = 1) -> "Stack":
        """Keep each window's leads in which `min_usable` of the runs of `run` beats are usable.

        With `shared`, a beat counts only if it is usable in all the leads that are kept.
        """
        starts, stops, good = (
            windows.starts,
            windows.stops - (run - 1),
            runs_of(windows.usable, run),
        )
        needed = np.maximum(np.ceil(min_usable * (stops - starts)), FEWEST_BEATS).astype(int)
        leads = (choose_leads if shared else have_enough)(good, starts, stops, needed)

        beats = starts[:, None] + np.arange(np.max(windows.stops - starts))
        inside = beats < windows.stops[:, None]
        beats = np.minimum(beats, windows.stops[:, None] - 1)
        usable: Any = windows.usable[:, beats].swapaxes(0, 1) & inside[:, None]
        if shared:
            usable = (usable | ~leads[:, :, None]).all(axis=1, keepdims=True)
        usable = usable & leads[:, :, None]
        judged = usable.any(axis=(1, 2))
        return cls(windows, status_of(judged), beats[judged], usable[judged])

    def __len__(self) -> int:
        return len(self.beats)

    def refusing(self, refused: Array, reason: WindowStatus) -> "Stack":
        """Without the judged windows that are `refused`."""
        status = self.status.copy()
        status[np.flatnonzero(status == WindowStatus.OK)[refused]] = reason
        return Stack(self.windows, status, self.beats[~refused], self.usable[~refused])

    def only(self, chosen: Array) -> "Stack":
        """Some of the judged windows, with a `status` that is theirs alone."""
        beats = self.beats[chosen]
        return Stack(self.windows, np.full(len(beats), WindowStatus.OK), beats, self.usable[chosen])

    @cached_property
    def leads(self) -> Array:
        """(window, lead): whether the lead is used."""
        return np.asarray(self.usable.any(axis=2))

    @cached_property
    def counted(self) -> Array:
        """(window, beat): whether the beat is usable in any lead."""
        return np.asarray(self.usable.any(axis=1))

    @cached_property
    def lengths(self) -> Array:
        """The beats in each window."""
        return np.asarray(self.beats[:, -1] - self.beats[:, 0] + 1)

    @cached_property
    def sign(self) -> Array:
        """(window, beat): 1 for even beats and -1 for odd ones."""
        return np.asarray(self.windows.sign[self.beats])

    @property
    def as_recorded(self) -> tuple[Array, Array]:
        """All the windows, and a (window, beat) order that leaves their beats as they are."""
        n_windows, n_beats = self.beats.shape
        return np.arange(n_windows), np.tile(np.arange(n_beats), (n_windows, 1))

    def seeds(self, seed: int) -> Array:
        """A seed for each window, from its start time, so that no chunking changes it."""
        start_ms = np.round(1000 * self.windows.time_s[self.beats[:, 0]]).astype(np.int64)
        return np.asarray(start_ms.view(np.uint64) + (np.uint64(seed) << np.uint64(32)))

    def rr_quantiles(self, *shares: float) -> Array:
        """(share, window): quantiles of the RR intervals of the usable beats, in seconds."""
        ranked = np.sort(np.where(self.counted, self.windows.rr_s[self.beats], np.inf), axis=1)
        ranks = np.round(np.outer(shares, self.counted.sum(axis=1) - 1)).astype(int)
        return np.asarray(ranked[np.arange(len(self)), ranks], float)

    def span(self, st_t_ms: float | None = None) -> tuple[Array, Array]:
        """The first sample of each window's segment, and the number of samples."""
        usual_rr_s, short_rr_s = self.rr_quantiles(0.5, 0.1)
        return self.windows.segment.span(usual_rr_s, short_rr_s, st_t_ms)

    def segment(self, ecg: Array, st_t_ms: float | None = None) -> tuple[Array, Array, Array]:
        """The segment of `ecg` as `take` gives it, and its `span`."""
        first, count = self.span(st_t_ms)
        width = self.windows.segment.most_samples(st_t_ms)
        return self._cut(ecg, first, count, width), first, count

    def take(self, values: Array) -> Array:
        """(window, lead, beat, sample) from (lead, beat, sample), with 0 where there is nothing."""
        first, width = np.zeros(len(self), int), values.shape[2]
        return self._cut(values, first, first + width, width)

    def centred(self, ecg: Array) -> Array:
        """As `take`, less each window's mean beat, and with NaN for the beats that are not used."""
        beats, n_usable = self.take(ecg), np.maximum(self.usable.sum(axis=2), 1)[..., None, None]
        beats -= beats.sum(axis=2, keepdims=True, dtype=float) / n_usable
        beats[~self.usable] = np.nan
        return beats

    def per_lead(self, values: Array) -> Array:
        """Mask (window, lead, ...) values in the leads that are not used."""
        used = self.leads.reshape(*self.leads.shape, *[1] * (values.ndim - 2))
        return np.where(used, values, np.nan)

    def _cut(self, values: Array, first: Array, count: Array, width: int) -> Array:
        values, usable = np.ascontiguousarray(values), np.ascontiguousarray(self.usable)
        return _gather(values, self.beats, usable, first, count, width)


@kernel
def _gather(
    ecg: Array, beats: Array, usable: Array, first: Array, count: Array, width: int
) -> Array:
    n_windows, n_leads, n_beats = usable.shape
    out = np.zeros((n_windows, n_leads, n_beats, width), np.float32)
    for window in range(n_windows):
        for lead in range(n_leads):
            for beat in range(n_beats):
                if usable[window, lead, beat]:
                    source = ecg[lead, beats[window, beat], first[window] :]
                    for sample in range(count[window]):
                        out[window, lead, beat, sample] = source[sample]
    return out
