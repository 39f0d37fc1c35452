"""Which channels show a heart, and whether it is the same one, judged from glimpses.

Each channel's beats are found on its own, in a way that knows no species. The limits that are
marked as measured come from `python -m benchmarks.refusals`.
"""

from dataclasses import dataclass

import numpy as np

from twaxr.io.glimpses import GLIMPSE_S, Glimpses
from twaxr.model.schema import Array

LEAST_SHARPNESS = 0.06  # measured: between the widest QRS and the sharpest finger pulse
SHARP_AS_MOST = 0.45  # measured: 19 leads in 20 are sharper

_RR_RANGE_S = 0.065, 2  # physiology: from a mouse's 900 bpm to 30
_HIGH, _LOW = 0.5, 0.25  # of the peak: a beat rises above the one, after a fall below the other
_EVEN_WITHIN = 1.5  # physiology: a factor that holds most intervals even in atrial fibrillation
_FEWEST_BEATS = 8  # a guess
_EVEN, _VERY_EVEN = 0.5, 0.7  # derived: bigeminy reaches the one; measured: no noise the other
_SURE_SHARPNESS = 0.15  # measured: beyond 19 pressure waves in 20
_SURE_CONTRAST = 8  # measured: 19 leads in 20 stand out more, and hardly any noise does
_NOISE_CONTRAST = 2.7  # measured: below every ECG; derived: that of white noise is 2.4
_TACHYCARDIA_RR_S = 0.4  # physiology: faster ventricular beats may merge into a smooth wave
_VERY_SHARP = 1  # measured: well below the animals
_SMALLEST_UV = 10  # of the envelope; less may be single steps of a converter
_PULSE_SHARPNESS = 0.045  # measured: further from the widest QRS, for a lead among many
_LONGEST_LAG_S = 0.25  # physiology: one lead may show only the pacemaker's spike, or the P wave
_JITTER_S = 0.06  # physiology: half a wide QRS
_IN_STEP = 0.65  # measured: between the leads of one heart and those of two


@dataclass(frozen=True)
class Rhythm:
    """The beats of one channel. Times run on from glimpse to glimpse, with a pause between."""

    time_s: Array
    rr_s: float  # the interval in which the median second lies
    evenness: float  # the share of the time in intervals near that; 0 if it is no heart's

    @classmethod
    def of(cls, waves: Array, peak: Array) -> "Rhythm":
        """From (glimpse, time) waves that rise to about `peak` at each beat."""
        high = waves > _HIGH * peak[:, None]
        glimpse, point = np.nonzero(high | (waves < _LOW * peak[:, None]))
        is_high = high[glimpse, point]
        rises = 1 + np.flatnonzero(is_high[1:] & ~is_high[:-1] & (glimpse[1:] == glimpse[:-1]))
        time_s = GLIMPSE_S * (2 * glimpse[rises] + point[rises] / waves.shape[1])
        steps_s = time_s[1:] - time_s[:-1]
        steps_s = np.sort(steps_s[steps_s < GLIMPSE_S])
        if len(steps_s) < _FEWEST_BEATS:
            return cls(time_s, np.nan, 0)
        sums_s = steps_s.cumsum()
        rr_s = float(steps_s[sums_s.searchsorted(sums_s[-1] / 2)])
        even_s = steps_s[slice(*steps_s.searchsorted([rr_s / _EVEN_WITHIN, rr_s * _EVEN_WITHIN]))]
        # Between its first beat and its last, a glimpse lacks one interval on average.
        seen_s = max(sums_s[-1], np.count_nonzero(peak) * (GLIMPSE_S - 2 * rr_s))
        return cls(time_s, rr_s, even_s.sum() / seen_s * (_RR_RANGE_S[0] < rr_s < _RR_RANGE_S[1]))

    def agreement(self, other: "Rhythm") -> float:
        """The largest share of the beats that lie at one lag from those of another channel."""
        few, many = sorted((self._beside(other), other._beside(self)), key=len)
        lags_s = (few[:, None] - many).ravel()
        lags_s = np.sort(lags_s[np.abs(lags_s) < _LONGEST_LAG_S])
        counts = lags_s.searchsorted(lags_s + 2 * _JITTER_S) - np.arange(len(lags_s))
        return min(counts.max(initial=0) / len(few), 1) if len(few) >= _FEWEST_BEATS else np.nan

    def is_apart_from(self, other: "Rhythm") -> bool:
        """Whether the two cannot be of one heart."""
        return self.agreement(other) < _IN_STEP

    def _beside(self, other: "Rhythm") -> Array:
        """Its beats in the glimpses in which the other has some too."""
        own, others = ((time_s // GLIMPSE_S).astype(int) for time_s in (self.time_s, other.time_s))
        return np.asarray(self.time_s[np.bincount(others, minlength=own[-1] + 1)[own] > 0])


def hearts(seen: Glimpses) -> dict[int, Rhythm]:
    """The channels that surely show a heart: sharp complexes that stand out, in a rhythm."""
    sharpness, contrast = seen.typical(seen.sharpness), seen.typical(seen.contrast)
    found = {}
    for lead in np.flatnonzero(
        (sharpness > _SURE_SHARPNESS) & (seen.typical(seen.peak) > _SMALLEST_UV)
    ):
        own = Rhythm.of(seen.envelope[:, lead, ::2], seen.peak[:, lead])
        stands_out = own.evenness > _EVEN and contrast[lead] > _SURE_CONTRAST
        # Fast beats leave no floor to stand out from.
        if stands_out or (own.evenness > _VERY_EVEN and sharpness[lead] > _VERY_SHARP):
            found[int(lead)] = own
    return found


def pulses(seen: Glimpses, beside_heart: bool) -> list[int]:
    """The channels that beat like a heart, and are too blunt for an ECG."""
    sharpness, found = seen.typical(seen.sharpness), []
    blunt = sharpness < (_PULSE_SHARPNESS if beside_heart else LEAST_SHARPNESS)
    # Noise makes a pulse wave seem sharper, but nothing stands out from it.
    only_noise = not np.any(seen.typical(seen.contrast) > _NOISE_CONTRAST)
    for lead in np.flatnonzero(blunt | (only_noise & (sharpness < SHARP_AS_MOST))):
        own = Rhythm.of(seen.slow[:, lead], seen.slow[:, lead].max(axis=1))
        if own.evenness > _VERY_EVEN and (blunt[lead] or own.rr_s > _TACHYCARDIA_RR_S):
            found.append(int(lead))
    return found
