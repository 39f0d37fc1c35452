"""The sampling rate and the gaps that a column of times implies."""

from dataclasses import dataclass

import numpy as np

from twaxr.io import limits
from twaxr.model.schema import Array

_COARSEST_S = 0.1
_WRAPS_S = (3600, 12 * 3600, 24 * 3600)
_DRIFT = 0.02
_SURE_GAP_S = 1.5  # even among uneven times
_LONGEST_BUNCH_S = 5  # a guess: a longer wait is a gap
_FEWEST_PACKETS = 4
_DIGITS = 4, 9  # the significant ones that rounded times may have


class Clock:
    """Follows a column of times, a block at a time. `fault` tells why they give no steady rate."""

    def __init__(self, head: Array, unit_s: float, told_fs: float | None = None) -> None:
        self._packets = _Packets.of(head, _pause_between_bunches(head * unit_s, told_fs) / unit_s)
        steps = np.diff(head := head[np.isfinite(head)])
        steps_s = _unwrapped(steps * unit_s)
        self.fault, self._unit_s, self._last = "", unit_s, np.nan
        self._n_steps, self._span_s, self._coarsest_s = 0, 0.0, 0.0
        self._gaps: list[tuple[int, float]] = []  # the sample after each, and its step
        self._step_s, self._resolution_s = 0.0, _resolution(steps) * unit_s
        if self._packets:
            self._step_s = self._packets.step * unit_s
            self._resolution_s = max(self._resolution_s, 2 * self._packets.jitter * unit_s)
            self.fault = "is uneven from packet to packet" * self._packets.uneven
            return
        if not np.any(steps_s > 0) or np.median(steps_s) < 0:
            self.fault = "does not rise"
            return
        self._step_s = float(np.median(steps_s[steps_s >= 0]))
        unbroken = (steps_s <= self._longest_s(self._rounding_s(head[1:]))) & (steps_s >= 0)
        self._step_s = float(steps_s[unbroken].mean())
        if self._resolution_s > _COARSEST_S or not self._step_s:
            self.fault = "is too coarse, or not in its stated unit"

    def fs(self, told_fs: float | None) -> float:
        """The mean rate between the gaps; the told or a whole one if rounding explains the rest."""
        unbroken_s = self._span_s - sum(step_s for _, step_s in self._gaps)
        fs = (self._n_steps - len(self._gaps)) / unbroken_s if unbroken_s > 0 else 0
        doubt = max(1e-4, self._coarsest_s * (1 + len(self._gaps)) ** 0.5 / max(unbroken_s, 1e-9))
        for likely in (told_fs, round(fs)):
            if likely and abs(fs - likely) <= doubt * fs:
                return float(likely)
        return fs

    def runs(self, fs: float) -> list[tuple[float, int]]:
        """The time and the first sample of each unbroken run."""
        shortest_s = _SURE_GAP_S if self.fault else 0
        gaps = [(sample, step_s - 1 / fs) for sample, step_s in self._gaps if step_s > shortest_s]
        lost_s = np.cumsum([max(gap_s, 0) for _, gap_s in gaps])
        return [(0, 0), *((at / fs + s, at) for (at, _), s in zip(gaps, lost_s, strict=True))]

    def caveat(self, fs: float) -> str:
        """For times with a fault, when that rate is used in their place."""
        begin_s, first = self.runs(fs)[-1]
        length_s = begin_s + (self._n_steps - first) / fs
        apart = abs(length_s - self._span_s) > _SURE_GAP_S + _DRIFT * length_s
        doubt = f" That gives {length_s:.0f} s, where its times span {self._span_s:.0f} s."
        return f"Its time column {self.fault}; {fs:g} Hz is used instead.{doubt if apart else ''}"

    def follow(self, times: Array, lines: Array) -> Array:
        """Take in the next times, which stand on these lines. A row without one is a gap."""
        times = self._packets.spread(times) if self._packets else times
        timed = np.isfinite(times)
        self._follow(times[timed], lines[timed])
        return np.asarray(timed)

    def _follow(self, times: Array, lines: Array) -> None:
        if len(times) and np.isnan(self._last):
            self._last, times, lines = times[0], times[1:], lines[1:]
        if not len(times):
            return
        steps_s = _unwrapped(np.diff(times, prepend=self._last) * self._unit_s)
        rounding_s = self._rounding_s(times)
        self._coarsest_s = max(self._coarsest_s, rounding_s.max())
        self.fault = self.fault or self._fault_in(steps_s, rounding_s, lines)
        coarse = self._step_s >= 1 and bool(self.fault)  # every step could pass for a gap
        longest_s = np.inf if coarse else _SURE_GAP_S if self.fault else self._longest_s(rounding_s)
        gaps = np.flatnonzero(steps_s > longest_s)
        self._gaps += [(self._n_steps + int(at) + 1, self._lasting_s(steps_s[at:])) for at in gaps]
        limits.require_at_most("gaps", len(self._gaps), limits.MAX_GAPS)
        self._last, self._n_steps = times[-1], self._n_steps + len(times)
        self._span_s += float(steps_s.sum())

    def _lasting_s(self, steps_s: Array) -> float:
        """The first step, less what the next ones make up for: those samples were only late."""
        if not (self.fault and self._packets and self._step_s > 0):
            return float(steps_s[0])
        soon_s = steps_s[: 1 + round((steps_s[0] + _LONGEST_BUNCH_S) / self._step_s)]
        return float(np.cumsum(soon_s - self._step_s).min() + self._step_s)

    def _fault_in(self, steps_s: Array, rounding_s: Array, lines: Array) -> str:
        shortest_s = np.minimum(0.7 * self._step_s, self._step_s - 1.01 * rounding_s)
        if (wrong := ~(steps_s >= (shortest_s if self._packets else shortest_s.clip(0)))).any():
            return f"is uneven or falling on line {lines[wrong.argmax()]}"
        gap = steps_s > self._longest_s(rounding_s)
        expected_s = self._step_s * np.sum(~gap)
        slack_s = _DRIFT * expected_s + rounding_s.max() * (2 + gap.sum())
        if gap.sum() > 3 + len(gap) / 100 or abs(steps_s[~gap].sum() - expected_s) > slack_s:
            return f"is uneven between lines {lines[0]} and {lines[-1]}"
        return ""

    def _longest_s(self, rounding_s: Array) -> Array:
        return np.maximum(1.5 * self._step_s, self._step_s + 1.01 * rounding_s)

    def _rounding_s(self, times: Array) -> Array:
        """Of each time. With a fixed number of digits, as `%g` and floats have, it grows."""
        rounding = np.zeros(len(times))
        decades = np.floor(np.log10(np.maximum(np.abs(times), 1)))
        for decade in np.unique(decades) if not self._packets else ():
            own = times[decades == decade]
            sizes = 10 ** (decade - np.arange(*_DIGITS) + 1)
            whole = (size for size in sizes if np.all(abs((own / size + 0.5) % 1 - 0.5) < 1e-6))
            single = own.astype(np.float32)
            of_floats = np.spacing(np.abs(single)) * np.all(single == own)
            rounding[decades == decade] = np.maximum(next(whole, 0), of_floats)
        return np.maximum(self._resolution_s, rounding * self._unit_s)


@dataclass
class _Packets:
    """Gives each sample a time, where a whole packet has one, or only its first sample."""

    step: float
    jitter: float
    uneven: bool
    pause: float  # a stamp that follows the last one sooner is of the same packet
    _stamp: float = np.nan  # the last one, its packet's first, and that packet's samples so far
    _first: float = np.nan
    _count: int = 0

    @classmethod
    def of(cls, head: Array, pause: float) -> "_Packets | None":
        stamps = held(head)
        firsts = 1 + np.flatnonzero(np.abs(np.diff(stamps)) > pause)
        sizes, steps = np.diff(firsts), np.diff(stamps[firsts])
        if len(sizes) < _FEWEST_PACKETS or np.median(sizes) < 2 or np.median(steps) <= 0:
            return None
        all_stamped = np.isfinite(head).mean() > 0.6
        if all_stamped and not pause and np.median(steps) < 1.5 * _resolution(steps):
            return None  # they are only rounded
        unbroken = np.abs(steps / sizes / np.median(steps / sizes) - 1) < 0.4
        step = steps[unbroken].sum() / max(sizes[unbroken].sum(), 1)
        jitter = np.abs(steps - step * sizes)[unbroken].max(initial=0)
        return cls(
            step, jitter, bool(unbroken.mean() < 0.9 or jitter > np.median(steps) / 3), pause
        )

    def spread(self, times: Array) -> Array:
        stamps = held(np.append(self._stamp, times))
        rows = np.arange(len(times))
        is_first = ~(np.abs(np.diff(stamps)) <= self.pause)
        places = rows - np.maximum.accumulate(np.where(is_first, rows, -self._count))
        firsts = held(np.append(self._first, np.where(is_first, stamps[1:], np.nan)))[1:]
        if len(times):
            self._stamp, self._first, self._count = stamps[-1], firsts[-1], places[-1] + 1
        return np.asarray(firsts + places * self.step)


def _pause_between_bunches(times_s: Array, told_fs: float | None) -> float:
    """For times of arrival, which rush through a bunch of samples and then wait; or else 0."""
    steps_s = np.diff(times_s[np.isfinite(times_s)])
    steps_s = steps_s[np.abs(steps_s) < _LONGEST_BUNCH_S]
    pause_s = 1.5 * float(steps_s.sum()) / max(len(steps_s), 1)
    waits = steps_s > pause_s
    if waits.sum() <= _FEWEST_PACKETS or not steps_s[~waits].any() or steps_s.min() < 0:
        return 0
    if told_fs:
        return pause_s * bool(steps_s[~waits].mean() < 0.7 / told_fs)
    return pause_s * bool(steps_s[waits].sum() > 2 * steps_s[~waits].sum())


def held(values: Array) -> Array:
    """With the last known value in the place of each missing one."""
    known = np.where(np.isfinite(values), np.arange(len(values)), 0)
    return np.asarray(values[np.maximum.accumulate(known)])


def _resolution(steps: Array) -> float:
    """The last decimal place of the times, which may be rounded to more than their step."""
    smallest = steps[steps > 0].min(initial=np.inf)
    for size in 10.0 ** -np.arange(10):
        if size < 1.01 * smallest and np.all(abs((steps / size + 0.5) % 1 - 0.5) < 0.01):
            return float(size)
    return 0


def _unwrapped(steps_s: Array) -> Array:
    """A clock starts again at the hour, at noon or at midnight."""
    for period_s in _WRAPS_S:
        steps_s = steps_s + period_s * (np.abs(steps_s + period_s) < 1)
    return steps_s
