"""The sampling rate and the gaps that a column of times implies."""

from dataclasses import dataclass, field

import numpy as np

from twaxr.schema import Array

_COARSEST_S = 0.1
_WRAPS_S = (3600, 12 * 3600, 24 * 3600)
_MAX_GAPS = 100_000
_DRIFT = 0.02


@dataclass
class Clock:
    """Follows times in seconds, a block at a time. `fault` tells why they give no steady rate."""

    step_s: float
    resolution_s: float  # times are often rounded, even to more than their step
    runs: list[tuple[float, int]] = field(default_factory=lambda: [(0.0, 0)])
    fault: str = ""
    _last_s: float = np.nan
    _elapsed_s: float = 0
    _unbroken_s: float = 0
    _n_steps: int = 0

    @classmethod
    def of(cls, head_s: Array) -> "Clock":
        """One that expects the steps of these first times."""
        steps_s = _unwrapped(np.diff(head_s[np.isfinite(head_s)]))
        if not np.any(steps_s > 0) or np.median(steps_s) < 0:
            return cls(1, 1, fault="does not rise")
        sizes = [10.0**-n for n in range(6) if 10.0**-n < 1.01 * steps_s[steps_s > 0].min()]
        resolution_s = next(
            (s for s in sizes if np.all(abs((steps_s / s + 0.5) % 1 - 0.5) < 0.01)), 0
        )
        clock = cls(float(np.median(steps_s[steps_s >= 0])), resolution_s)
        clock.step_s = float(steps_s[(steps_s <= clock._longest_s) & (steps_s >= 0)].mean())
        if resolution_s > _COARSEST_S or not clock.step_s:
            clock.fault = "is too coarse, or not in its stated unit"
        return clock

    @property
    def fs(self) -> float:
        """The mean rate between the gaps, as a whole number if rounding explains the rest."""
        fs = (self._n_steps + 1 - len(self.runs)) / self._unbroken_s
        doubt = max(1e-4, self.resolution_s * len(self.runs) ** 0.5 / self._unbroken_s)
        return float(round(fs)) if abs(fs - round(fs)) <= doubt * fs else fs

    def follow(self, times_s: Array, lines: Array) -> None:
        """Take in the next times, which stand on these lines."""
        if self.fault or not len(times_s):
            return
        if np.isnan(self._last_s):
            self._last_s, times_s, lines = times_s[0], times_s[1:], lines[1:]
        steps_s = _unwrapped(np.diff(times_s, prepend=self._last_s))
        shortest_s = min(0.7 * self.step_s, self.step_s - 1.01 * self.resolution_s)
        if (wrong := ~(steps_s >= max(shortest_s, 0))).any():
            self.fault = f"is uneven or falling on line {lines[wrong.argmax()]}"
            return
        gap, elapsed_s = steps_s > self._longest_s, self._elapsed_s + steps_s.cumsum()
        self.runs += [(elapsed_s[i], self._n_steps + int(i) + 1) for i in np.flatnonzero(gap)]
        unbroken_s, expected_s = steps_s[~gap].sum(), self.step_s * np.sum(~gap)
        slack_s = _DRIFT * expected_s + self.resolution_s * (2 + gap.sum())
        too_many = gap.sum() > 3 + len(gap) / 100 or len(self.runs) > _MAX_GAPS
        if too_many or abs(unbroken_s - expected_s) > slack_s:
            self.fault = f"is uneven between lines {lines[0]} and {lines[-1]}"
        self._last_s = np.append(self._last_s, times_s)[-1]
        self._elapsed_s += steps_s.sum()
        self._unbroken_s += unbroken_s
        self._n_steps += len(steps_s)

    @property
    def _longest_s(self) -> float:
        return max(1.5 * self.step_s, self.step_s + 1.01 * self.resolution_s)


def _unwrapped(steps_s: Array) -> Array:
    """A clock starts again at the hour, at noon or at midnight."""
    for period_s in _WRAPS_S:
        steps_s = steps_s + period_s * (np.abs(steps_s + period_s) < 1)
    return steps_s
