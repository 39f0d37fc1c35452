"""Short looks at a recording, spread over it, for what must be known before its beats."""

from dataclasses import dataclass

import numpy as np

from twaxr.io.recording import Recording
from twaxr.model.schema import Array

GLIMPSE_S = 5
ENVELOPE_POINTS = 1024

_MOST_GLIMPSES = 12
_MOST_MISSING = 0.1  # of a glimpse, that is bridged; a guess
_QRS_BAND_HZ = 8, 45  # above the T wave and below the mains
_SLOW_BAND_HZ = 0.6, 5  # a pulse wave's first harmonics, above breathing
_SLOW_POINTS = 256
_PEAK = 0.98  # a quantile that lies in the QRS complexes even at 30 bpm
_FADED = 0.02  # of a glimpse: whole periods of the mains
_ENDS = 0.05  # of a glimpse, where the filters ring


@dataclass(frozen=True)
class Glimpses:
    """Each array is over (glimpse, lead), and the first three also over time."""

    samples: Array  # 0 where a lead is missing
    envelope: Array  # the amplitude in the band of the QRS, at `ENVELOPE_POINTS`
    slow: Array  # the signal below that band
    peak: Array  # the envelope's height in a QRS
    contrast: Array  # that over its median
    sharpness: Array  # that over the height of the slow waves; NaN where a lead is flat or missing

    @classmethod
    def of(cls, recording: Recording, time_scale: float) -> "Glimpses":
        """Their seconds and hertz are those of the recording when it is slowed down so much."""
        samples = _samples(recording, round(GLIMPSE_S * recording.fs / time_scale))
        lines = np.fft.rfft(_with_ends_at_zero(samples), norm="forward")
        envelope = np.abs(_band(lines, _QRS_BAND_HZ, ENVELOPE_POINTS))
        slow = _band(lines, _SLOW_BAND_HZ, _SLOW_POINTS)
        floor, peak = _floor_and_peak(envelope[..., :: ENVELOPE_POINTS // _SLOW_POINTS])
        slow_peak = _floor_and_peak(np.abs(slow))[1]
        sharpness = peak / np.where(slow_peak > 0, slow_peak, np.nan)
        return cls(samples, envelope, slow.real, peak, peak / (floor + 1e-9), sharpness)

    def typical(self, values: Array) -> Array:
        """Each lead's median over the glimpses in which it is neither flat nor missing."""
        live = np.isfinite(self.sharpness)
        ordered = np.sort(np.where(live, values, np.nan), axis=0)
        padded = np.vstack([ordered, np.full(live.shape[1], np.nan)])
        return np.asarray(padded[live.sum(axis=0) // 2, np.arange(live.shape[1])])


def _samples(recording: Recording, length: int) -> Array:
    """Spread evenly over the time between the gaps."""
    n_samples = min(recording.n_samples, recording.n_sketched or recording.n_samples)
    runs = np.minimum(recording.runs or [(0, n_samples)], n_samples)
    firsts, stops = runs[runs[:, 1] - runs[:, 0] >= length].T
    ends = np.cumsum(np.append(0, stops - firsts))
    count = min(ends[-1] // length, _MOST_GLIMPSES)
    seen = np.empty((count, len(recording.leads), length), np.float32)
    for number, glimpse in enumerate(seen):
        middle = (number + 0.5) * ends[-1] / count
        run = ends.searchsorted(middle, "right") - 1
        first = firsts[run] + max(int(middle - ends[run] - length / 2), 0)
        first = int(min(first, stops[run] - length))
        glimpse[:] = recording.read(first, first + length)
    for row in map(tuple, np.argwhere(np.isnan(seen).any(axis=2))):
        known = np.flatnonzero(~np.isnan(seen[row]))
        few_missing = len(known) >= (1 - _MOST_MISSING) * length
        seen[row] = np.interp(np.arange(length), known, seen[row][known]) if few_missing else 0
    return np.asarray(seen - seen[..., :1])  # so that a flat lead is exactly 0


def _with_ends_at_zero(samples: Array) -> Array:
    """Less the line between its ends, and faded there, since a spectrum joins them."""
    count = max(round(_FADED * samples.shape[-1]), 1)
    first, last = samples[..., :count].mean(axis=-1), samples[..., -count:].mean(axis=-1)
    level = samples - first[..., None]
    level -= (last - first)[..., None] * np.linspace(0, 1, samples.shape[-1], dtype=np.float32)
    fade = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    level[..., :count] *= fade
    level[..., -count:] *= fade[::-1]
    return np.asarray(level)


def _band(lines: Array, band_hz: tuple[float, float], n_points: int) -> Array:
    """The analytic signal in a band."""
    low, high = (round(hz * GLIMPSE_S) for hz in band_hz)
    own = np.arange(low, min(high, lines.shape[-1]))
    taper = 2 * np.sin(np.pi * (own - low + 0.5) / (high - low)) ** 0.5
    kept = np.zeros((*lines.shape[:-1], n_points), lines.dtype)
    kept[..., own] = lines[..., own] * taper
    return np.fft.ifft(kept, norm="forward")


def _floor_and_peak(envelope: Array) -> tuple[Array, Array]:
    skip = round(_ENDS * envelope.shape[-1])
    ordered = np.sort(envelope[..., skip:-skip])
    return ordered[..., ordered.shape[-1] // 2], ordered[..., int(_PEAK * ordered.shape[-1])]
