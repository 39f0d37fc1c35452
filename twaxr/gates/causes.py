"""How much alternation in the ST-T each other cause could explain, in microvolts."""

import math

import numpy as np

from twaxr.gates.measures import Measures
from twaxr.jit import kernel
from twaxr.schema import RESOLUTION_UV, Array
from twaxr.segments import st_t
from twaxr.windows.layout import Windows

_GRID_MS = 32
_P_MS = np.array([-184, -152, -120, -88])
_PQ_MS = -56
_QRS_MS = np.array([-32, -16, 0, 16, 32])
_ST_T_MS = np.arange(88, 600, _GRID_MS)
# Their places among the features.
_P, _QRS, _QRS_LEVEL, _PQ_LEVEL, _ST_T = slice(0, 4), slice(4, 9), 9, 10, slice(11, None)

_MARGIN = 1.5  # on what is worked out from rough measures
_HARMONIC_MARGIN = 1.3
_MOST_HARMONIC = 0.8  # of the wave itself
_OF_MOVEMENT = math.e / 8  # for a Gaussian T wave, from the second term of its Taylor series
_P_ONSET_MS = 280  # before the fiducial point
_QT_SHARE = 0.3  # of a change in the last interval
_QRS_SHARE = 0.2
_VARIATION_SHARE = 0.015


class Causes:
    """The bounds in spans of beats. Each is 0 unless its cause is surely present."""

    def __init__(self, windows: Windows, starts: Array, stops: Array, rr_ms: Array) -> None:
        self._measures = Measures.of(_features(windows), windows.usable, starts, stops)
        self._rr_ms = rr_ms = rr_ms[:, None, None]
        t_end_ms, last_ms = st_t.t_end_ms(rr_ms / 1000), rr_ms - st_t.NEXT_QRS_MARGIN_MS
        self._before_qrs = np.maximum(last_ms, _ST_T_MS[1]) >= _ST_T_MS
        self._in_st_t = self._before_qrs & (t_end_ms >= _ST_T_MS)
        self._p_in_st_t = (rr_ms - _P_ONSET_MS < t_end_ms)[:, 0, 0]
        self._after_t = np.minimum(t_end_ms - rr_ms, _P_MS[-1]) <= _P_MS

    def p_wave(self) -> Array:
        """The size of the mean P wave in the lead where it is largest."""
        level = np.pad(self._measures.level[..., _P] * self._after_t, [(0, 0), (0, 0), (0, 1)])
        return np.asarray(np.ptp(level, axis=2).max(axis=1))

    def rr_alternans(self, alternation_ms: Array) -> Array:
        """Intervals that alternate move the T wave a little, and the next P wave by as much."""
        level = self._measures.level
        in_t = _largest(np.diff(level[..., _ST_T]) * self._before_qrs[..., 1:]) / _GRID_MS
        in_p = _largest(np.diff(level[..., _P])) / _GRID_MS
        slope = np.where(self._p_in_st_t, _MARGIN * (in_t + in_p), _QT_SHARE * in_t)
        return np.asarray(alternation_ms * slope)

    def sway(self) -> Array:
        """A wave at half the heart rate moves the PQ level, or tilts the PQ on both its sides.

        This bound is per (span, lead).
        """
        measures, earliest = self._measures, self._after_t.argmax(axis=2)[:, 0]
        span, t_ratio = np.arange(len(earliest)), measures.t_ratio()
        before = measures.alternation[span, :, earliest] / (_P_MS[earliest, None] - _PQ_MS)
        after = measures.alternation[..., _QRS_LEVEL] / -_PQ_MS
        evidence = np.array([t_ratio[span, :, earliest], t_ratio[..., _QRS_LEVEL]])
        tilted = (before * after > 0) & (evidence.min(axis=0) > 2) & (evidence.sum(axis=0) > 6.3)
        across = tilted * np.minimum(abs(before), abs(after)) * self._rr_ms[..., 0] / np.pi
        return np.asarray(_MARGIN * np.hypot(across, measures.sure(4.5)[..., _PQ_LEVEL]))

    def breathes(self) -> Array:
        """Whether the PQ or ST-T alternates, but less than a wave at a quarter of the rate."""
        measures = self._measures
        period4 = np.hypot(measures.in_phase, measures.quadrature)
        period4 *= period4**2 > 2 * measures.spread**2  # it has half the power of the steps
        size, sure = (
            np.column_stack([self._st_t(values), values[..., _PQ_LEVEL]]).max(axis=1)
            for values in (period4, np.abs(measures.sure(4)))
        )
        return np.asarray((sure > 0) & (sure < size))

    def harmonic(self) -> Array:
        """The harmonic of such a wave has its shape over the leads and the ST-T, as a rule."""
        measures = self._measures
        wave = np.dstack([self._st_t(measures.in_phase), self._st_t(measures.quadrature)])
        normal = wave.mT @ wave
        normal += np.eye(2) * (0.02 * np.trace(normal, 0, 1, 2) + RESOLUTION_UV)[:, None, None]
        shares = np.linalg.solve(normal, wave.mT @ self._st_t(measures.alternation)[..., None])
        size = np.linalg.norm(wave, axis=2).max(axis=1)
        bound = np.maximum(_largest(wave @ shares), self._of_movement())
        return np.asarray(np.minimum(_HARMONIC_MARGIN * bound, _MOST_HARMONIC * size))

    def qrs_alternans(self) -> Array:
        """A QRS that alternates shifts the fiducial point, and with it the T wave."""
        return _QRS_SHARE * _largest(self._measures.sure(5.5)[..., _QRS])

    def variation(self) -> Array:
        """No model cancels the ordinary variation of the ST-T completely."""
        return np.asarray(_VARIATION_SHARE * self._st_t(self._measures.spread).max(axis=1))

    def _of_movement(self) -> Array:
        """A T wave that moves to and fro leaves another shape, which grows with the square."""
        measures = self._measures
        t_wave, *wave = (
            (values[..., _ST_T] * self._in_st_t).astype(float)
            for values in (measures.level, measures.in_phase, measures.quadrature)
        )
        shape = t_wave / (np.linalg.norm(t_wave, axis=2, keepdims=True) + RESOLUTION_UV)
        # What only scales the T wave does not move it.
        moving = np.hypot(*(part - shape * np.vecdot(shape, part)[..., None] for part in wave))
        size = _largest(t_wave) + RESOLUTION_UV
        return np.asarray(_OF_MOVEMENT * _largest(moving) ** 2 / size)

    def _st_t(self, measure: Array) -> Array:
        """(span, value): a measure in the ST-T of all leads."""
        return np.asarray(measure[..., _ST_T] * self._in_st_t, float).reshape(len(measure), -1)


def _features(windows: Windows) -> Array:
    """(lead, beat, feature): levels before the beat and in the QRS against the PQ, and the ST-T."""

    def at(times_ms: Array) -> Array:
        samples = st_t.to_position(times_ms).astype(int)
        return _mean_of_three(windows.ecg, samples)

    pq = at(np.array([_PQ_MS]))
    qrs = at(_QRS_MS) - pq
    parts = at(_P_MS) - pq, qrs, qrs.mean(axis=2, keepdims=True), windows.pq_level[..., None]
    return np.concatenate([*parts, at(_ST_T_MS)], axis=2)


def _largest(values: Array) -> Array:
    return np.asarray(np.abs(values).max(axis=(1, 2)))


@kernel
def _mean_of_three(ecg: Array, samples: Array) -> Array:
    out = np.empty((*ecg.shape[:2], len(samples)), np.float32)
    for lead in range(len(ecg)):
        for beat, x in enumerate(ecg[lead]):
            for i, sample in enumerate(samples):
                out[lead, beat, i] = (x[sample - 1] + x[sample] + x[sample + 1]) / 3
    return out
