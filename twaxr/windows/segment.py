"""The part of the beat that a method looks at."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from twaxr.model.errors import UsageError
from twaxr.model.schema import SAMPLE_MS, Array
from twaxr.windows import st_t

SegmentOption = str | Sequence[float]

_NAMES = ("st_t", "st", "t", "qrs")
QRS_MS = 56  # on either side of the fiducial point
_ST_END_MS_AT_60_BPM = 180
_SHORTEST_MS = 32
REACH_MS = SAMPLE_MS[0] + 40, SAMPLE_MS[-1] - 40  # the low-pass voids the rest
_LATEST_ST_T_MS = 400  # what begins later holds little of a T wave


@dataclass(frozen=True)
class Segment:
    """One of the named parts, which follow the heart rate, or fixed bounds in milliseconds."""

    choice: str | tuple[float, float] = "st_t"

    @classmethod
    def checked(cls, option: Any) -> "Segment":
        """From a user's `segment`."""
        if isinstance(option, str) and option in _NAMES:
            return cls(option)
        is_pair = isinstance(option, Sequence | np.ndarray) and len(option) == 2
        if is_pair and all(isinstance(ms, Real) for ms in option):
            low, high = map(float, option)
            if REACH_MS[0] <= low <= high - _SHORTEST_MS and high <= REACH_MS[1]:
                return cls((low, high))
        raise UsageError(
            f"segment must be one of {', '.join(_NAMES)}, or two times in ms from the QRS, within "
            f"{REACH_MS[0]} to {REACH_MS[1]} and at least {_SHORTEST_MS} apart; got {option!r}."
        )

    def require_in(self, ds: xr.Dataset) -> None:
        """Raise a `UsageError` if the beats were given to `from_beats` without this part."""
        given_ms, rr_s = ds["ecg"].attrs.get("given_ms", SAMPLE_MS[[0, -1]]), np.array(1.0)
        first, count = self.span(rr_s, rr_s)
        own_ms = SAMPLE_MS[first : first + count]
        n_given = np.sum((own_ms >= given_ms[0]) & (own_ms <= given_ms[1]))
        if n_given < st_t.to_samples(_SHORTEST_MS):
            raise UsageError(
                f"The beats run from {given_ms[0]:g} to {given_ms[1]:g} ms, and lack the segment "
                f"{self.choice}; set segment to a part that they have."
            )

    @property
    def in_st_t(self) -> bool:
        """Whether its alternation would be that of the ST-T, and the rest of the beat a control."""
        return self._fixed_ms is None or QRS_MS <= self._fixed_ms[0] < _LATEST_ST_T_MS

    @property
    def has_qrs(self) -> bool:
        """Whether it reaches into the QRS, which a low-pass would flatten."""
        fixed = self._fixed_ms
        return fixed is not None and fixed[0] < QRS_MS and fixed[1] > -QRS_MS

    def bounds_ms(self, rr_s: Array) -> tuple[Array, Array]:
        """Its start and end at these intervals; infinite where it ends with the ST-T."""
        st_end_ms = _ST_END_MS_AT_60_BPM * np.sqrt(np.fmin(rr_s, st_t.SLOWEST_RR_S))
        named: dict[Any, Any] = {
            "st_t": (-np.inf, np.inf),
            "st": (-np.inf, st_end_ms),
            "t": (st_end_ms, np.inf),
        }
        low, high = self._fixed_ms or named[self.choice]
        return np.broadcast_to(low, st_end_ms.shape), np.broadcast_to(high, st_end_ms.shape)

    def onset_ms(self, rr_s: Array) -> Array:
        """Where it begins."""
        low, _ = self.bounds_ms(rr_s)
        return np.where(np.isfinite(low), low, st_t.onset_ms(rr_s))

    def span(
        self, usual_rr_s: Array, short_rr_s: Array, st_t_ms: float | None = None
    ) -> tuple[Array, Array]:
        """Its first sample and the number of samples, as in `st_t.span`."""
        whole_first, whole_count = st_t.span(usual_rr_s, short_rr_s, st_t_ms)
        if self.choice == "st_t":
            return whole_first, whole_count
        first = np.round(st_t.to_position(self.onset_ms(usual_rr_s))).astype(int)
        _, high = self.bounds_ms(usual_rr_s)
        last = st_t.to_position(np.fmin(high, 1000 * short_rr_s - st_t.NEXT_QRS_MARGIN_MS))
        stop = np.where(np.isfinite(high), np.floor(last) + 1, whole_first + whole_count)
        fewest = st_t.to_samples(_SHORTEST_MS)
        return first, np.clip(stop - first, fewest, self.most_samples(st_t_ms)).astype(int)

    def most_samples(self, st_t_ms: float | None = None) -> int:
        """A bound on its length at any rate, which stays inside the beat."""
        whole, slowest = st_t.to_samples(st_t_ms or st_t.LONGEST_MS), np.array(st_t.SLOWEST_RR_S)
        if self.choice == "st_t":
            return whole
        first = np.round(st_t.to_position(self.onset_ms(slowest)))
        last = st_t.to_position(np.minimum(self.bounds_ms(slowest)[1], SAMPLE_MS[-1]))
        return int(min(np.floor(last) + 1 - first, np.inf if self._fixed_ms else whole))

    def reach(self, st_t_ms: float | None = None) -> Array:
        """The positions of the samples that it may hold, at any rate."""
        rr_s = np.array([0, st_t.SLOWEST_RR_S])
        first, count = self.span(rr_s, rr_s, st_t_ms)
        return np.arange(first.min(), np.max(first + count))

    def smoothed(self, ecg: Array) -> Array:
        """(lead, beat, sample) after the low-pass that suits it."""
        return ecg if self.has_qrs else st_t.low_pass(ecg)

    @property
    def _fixed_ms(self) -> tuple[float, float] | None:
        if isinstance(self.choice, tuple):
            return self.choice
        return (-QRS_MS, QRS_MS) if self.choice == "qrs" else None


ST_T = Segment()
