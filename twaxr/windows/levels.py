"""Beats reduced to a few smoothed levels through the cardiac cycle, for `gls` and the gates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twaxr.model.schema import SAMPLE_MS, Array, BeatType
from twaxr.runtime.jit import kernel
from twaxr.windows.layout import Consecutive, Windows
from twaxr.windows.segment import Segment

P_MS = np.array([-168, -136, -104, -72])
LATE_MS = np.arange(88, 680, 32)  # the ST-T, and what follows it
QRS_MS = np.arange(-32, 33, 16)
PQ_MS = -56
SLOW_MS = np.r_[P_MS, LATE_MS]
# Their places among the levels.
P, LATE, SLOW, QRS, PQ = slice(0, 4), slice(4, 23), slice(0, 23), slice(23, 28), 28


def _hann(centres_ms: Array, width_ms: int) -> Array:
    weights = np.cos(np.pi * np.clip((SAMPLE_MS - centres_ms[:, None]) / width_ms, -0.5, 0.5)) ** 2
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


SMOOTHER = _hann(SLOW_MS, 64)
"""(level, sample): a low-pass at 15.6 Hz that stays clear of the QRS."""

_WEIGHTS = np.vstack([SMOOTHER, _hann(np.r_[QRS_MS, PQ_MS], 32)])
_N_TAPS = 7
_FIRSTS = (_WEIGHTS > 1e-12).argmax(axis=1)
_TAPS = np.take_along_axis(_WEIGHTS, _FIRSTS[:, None] + np.arange(_N_TAPS), axis=1)
_PER_LEAD = "values", "usable", "complete", "pq_level"
_PER_BEAT = {"time_s": np.nan, "rr_s": np.nan, "beat_type": BeatType.NORMAL}


@dataclass(frozen=True)
class Levels(Consecutive):
    """Consecutive beats of one record. The fields are as in `Windows`."""

    values: Array  # (lead, beat, level) in microvolts; 0 unless the beat is `complete`
    usable: Array
    complete: Array  # (lead, beat): it has all its levels, usable or not
    pq_level: Array
    time_s: Array
    rr_s: Array
    beat_type: Array
    leads: tuple[str, ...]
    first_beat: int
    offset: int
    segment: Segment

    @staticmethod
    def of(windows: Windows) -> "Levels":
        """Those of all their beats. They are worked out once."""
        return windows.once(_levels_of)

    @classmethod
    def joined(cls, parts: Sequence["Levels"], first: int, stop: int) -> "Levels":
        """The beats with these numbers. Those that none of the `parts` has are unusable."""
        like, n_beats = parts[0], stop - first
        arrays = {
            name: np.zeros((len(own), n_beats, *own.shape[2:]), own.dtype)
            for name in _PER_LEAD
            for own in [getattr(like, name)]
        }
        arrays |= {n: np.full(n_beats, v, getattr(like, n).dtype) for n, v in _PER_BEAT.items()}
        for part in parts:
            own = part.between(first, stop)
            place = slice(own.first_beat - first, own.first_beat - first + len(own.time_s))
            for name, values in arrays.items() if len(own.time_s) else ():
                values[(slice(None), place) if name in _PER_LEAD else place] = getattr(own, name)
        return replace(like, **arrays, first_beat=first, offset=0)  # type: ignore[arg-type]

    def between(self, first: int, stop: int) -> "Levels":
        """As many as there are of the beats with these numbers."""
        own = slice(max(first - self.first_beat, 0), max(stop - self.first_beat, 0))
        arrays = {name: getattr(self, name)[:, own] for name in _PER_LEAD}
        arrays |= {name: getattr(self, name)[own] for name in _PER_BEAT}
        return replace(
            self, **arrays, first_beat=self.first_beat + own.start, offset=self.offset + own.start
        )

    def spread(self, beats: range, values: Array) -> Array:
        """The `values` of the `beats` with these numbers, over all that are here; 0 for others."""
        places = self.first_beat + np.arange(len(self.time_s)) - beats.start
        return np.asarray(np.pad(values, 1).take(places + 1, mode="clip"))


def _levels_of(windows: Windows) -> Levels:
    values = np.empty((*windows.usable.shape, len(_TAPS)), np.float32)
    beats = np.ascontiguousarray(windows.ecg).reshape(-1, len(SAMPLE_MS))
    _write_levels(beats, _FIRSTS.astype(np.uint64), _TAPS, values.reshape(len(beats), -1))
    complete = np.isfinite(values @ np.ones(len(_TAPS), np.float32))
    values[~complete] = 0
    same = "pq_level", "time_s", "rr_s", "beat_type", "leads", "first_beat", "offset", "segment"
    return Levels(values, windows.usable, complete, *(getattr(windows, name) for name in same))


@kernel
def _write_levels(beats: Array, firsts: Array, taps: Array, out: Array) -> None:
    for beat in range(len(beats)):
        for level in range(len(taps)):
            total = 0.0
            for tap in range(_N_TAPS):
                total += taps[level, tap] * beats[beat, firsts[level] + np.uint64(tap)]
            out[beat, level] = total
