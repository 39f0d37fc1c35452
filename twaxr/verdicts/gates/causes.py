"""How much alternation in the ST-T each other cause could explain, in microvolts."""

from functools import cached_property

import numpy as np

from twaxr.model.schema import RESOLUTION_UV, SAMPLE_MS, Array, WindowStatus
from twaxr.verdicts.gates.controls import QRS_SIZE, RR, SURE, Controls
from twaxr.windows import st_t
from twaxr.windows.levels import LATE, LATE_MS, P_MS, PQ, PQ_MS, QRS, QRS_MS, SLOW, SLOW_MS, P

_SURE_TOGETHER = 2.0  # the root mean square of several
_SURE_UNDETECTED = 5.0  # where there is no false alarm to prevent
MARGIN = 2.0  # on every bound, since a control signal sees its cause only in part

_GRID_MS = LATE_MS[1] - LATE_MS[0]
_SCALED = 0.75  # the T wave's change is foretold, and not just bounded, so it needs less margin
_P_ONSET_MS = 280  # before the fiducial point
_T_WIDTH_MS = 110  # its area over its peak
_LONG_QT = 1.2  # times the usual end of the T wave: a QTc of about 640 ms
_QT_SHARE = 0.15  # of a change in the last interval, that the T wave follows at once
_OF_A_SINE = 0.8  # of the power outside the ST-T, for it to be called sway; a guess
_SPILT = 0.3  # of a wave in the ST-T, that a high-pass at 0.5 Hz leaves behind it
_HARMONIC = 0.25  # of a wave with the uneven strokes of breathing
_LEAST_SEEN = 0.4  # of a slow wave, at one place in the beat; a guess
_MOST_BY_BREATHING = 0.1  # of the QRS, by which even and odd beats differ

Ratios = dict[WindowStatus, Array]
"""For each cause, in the order of blame, the gate ratio per span. Above 1, it refuses."""


def nearest_cause(ratios: Ratios) -> tuple[Array, Array]:
    """Per span, the first cause that refuses or else the nearest to it, if any; and its ratio."""
    sizes = np.clip(np.nan_to_num([*ratios.values()]), 0, 1000)
    at = np.where((sizes > 1).any(axis=0), (sizes > 1).argmax(axis=0), sizes.argmax(axis=0))
    ratio = sizes[at, np.arange(len(at))]
    return np.where(ratio > 0, np.take([*ratios], at), WindowStatus.OK), ratio


def explanation(controls: Controls, lead_amplitude: Array, detected: Array) -> Ratios:
    """How much of this (span, lead) amplitude each cause could give."""
    causes = Causes(controls, detected)
    amplitude, at_stake = _at_stake(lead_amplitude, detected)
    # A fit can read more than the ST-T holds, if the rest of the beat alternates too.
    amplitude = np.fmin(amplitude, (causes.st_t * at_stake).max(axis=1))
    sway, scaling = causes.sway(), causes.scaling()
    # Breathing also sways the baseline and changes the QRS.
    slight = (causes.qrs_drift() > 0) & (causes.qrs_change < _MOST_BY_BREATHING)
    of_breath = np.maximum(sway * causes.sways_every_four(), scaling * slight)
    # Motion, though, tells against any lead that carries half as much.
    carrying = MARGIN * lead_amplitude >= np.fmax.reduce(lead_amplitude, axis=1, keepdims=True)
    outside = causes.outside()
    outside = np.maximum(outside, (outside * carrying).max(axis=1, keepdims=True))
    bounds = {
        WindowStatus.RR_ALTERNANS: causes.intervals(),
        WindowStatus.BREATHING: np.maximum(
            np.maximum(causes.harmonic(), causes.turning()), of_breath
        ),
        WindowStatus.BASELINE_SWAY: sway,
        WindowStatus.QRS_ALTERNANS: np.maximum(causes.qrs(), scaling),
        WindowStatus.OUTSIDE_ST_T: outside,
    }
    return _ratios(bounds, amplitude, at_stake)


def explanation_elsewhere(controls: Controls, lead_amplitude: Array, detected: Array) -> Ratios:
    """The same for a segment that is a control signal. What follows the clock still counts."""
    causes = Causes(controls, detected)
    bounds = {
        WindowStatus.BASELINE_SWAY: causes.pq_wave(),
        WindowStatus.BREATHING: causes.qrs_drift(),
    }
    return _ratios(bounds, *_at_stake(lead_amplitude, detected))


def _at_stake(lead_amplitude: Array, detected: Array) -> tuple[Array, Array]:
    """The amplitude, and the leads at stake: one lead does not explain a detection in another."""
    amplitude = np.fmax.reduce(lead_amplitude, axis=1)
    return amplitude, (lead_amplitude == amplitude[:, None]) | ~detected[:, None]


def _ratios(bounds: dict[WindowStatus, Array], amplitude: Array, at_stake: Array) -> Ratios:
    return {
        cause: MARGIN * (bound * at_stake).max(axis=1) / np.maximum(amplitude, 1e-30)
        for cause, bound in bounds.items()
    }


class Causes:
    """Each bound is over (span, lead), and is 0 unless its cause is surely present.

    Rhythms around a span count only against a detection: by themselves they leave a "no" standing.
    """

    def __init__(self, controls: Controls, detected: Array) -> None:
        self._level, self._alternation = controls.level, controls.alternation
        size = np.abs(controls.alternation)
        errors = np.where(detected, SURE, _SURE_UNDETECTED)[:, None, None]
        self._is_episode = controls.is_episode
        self._error, self._n_errors = controls.error, errors
        self._sure = size * (size > errors * controls.error)
        self._detected, self._cycle = detected[:, None], controls.cycle
        self._drift = controls.drift * detected[:, None, None]
        self._rr_ms = rr_ms = np.maximum(controls.level[..., RR, None], 1)
        self._t_end_ms = st_t.t_end_ms(rr_ms / 1000)
        self._before_qrs = np.maximum(rr_ms - st_t.NEXT_QRS_MARGIN_MS, LATE_MS[1]) >= LATE_MS
        self._in_st_t = self._before_qrs & (self._t_end_ms >= LATE_MS)
        self._t_wave = _largest(self._level[..., LATE] * self._in_st_t)
        self._after_last_t = self._t_end_ms - rr_ms <= P_MS
        after_t = (_LONG_QT * self._t_end_ms < LATE_MS) & (self._rr_ms + SAMPLE_MS[0] > LATE_MS)
        self._outside = np.concatenate([self._after_last_t, after_t], axis=2)

    @cached_property
    def st_t(self) -> Array:
        """The alternation of the ST-T itself, measured as that of the control signals is."""
        return _largest(self._alternation[..., LATE] * self._in_st_t)

    def p_wave(self) -> Array:
        """The size of the mean P wave."""
        level = self._level[..., P] * self._after_last_t
        return np.asarray(level.max(axis=2, initial=0) - level.min(axis=2, initial=0))

    def rr_alternation_ms(self) -> Array:
        """By how much the intervals alternate."""
        return np.asarray(self._sure[..., RR])

    def intervals(self) -> Array:
        """Intervals that alternate move the T wave a little, and the next P wave by as much."""
        in_t = _largest(np.diff(self._level[..., LATE]) * self._before_qrs[..., 1:]) / _GRID_MS
        in_p = _largest(np.diff(self._level[..., P])) / _GRID_MS
        p_in_st_t = (self._rr_ms - _P_ONSET_MS < self._t_end_ms)[..., 0]
        slope = np.where(p_in_st_t, in_t + in_p, _QT_SHARE * in_t)
        return np.asarray(self.rr_alternation_ms() * slope)

    def sway(self) -> Array:
        """A wave at half the heart rate moves the PQ level, or tilts the beat around the PQ.

        Baseline removal takes its cosine part. Its sine part is fitted outside the ST-T.
        """
        sine = np.sin(np.pi * (SLOW_MS - PQ_MS) / self._rr_ms)
        weight = self._outside / (self._error[..., SLOW] ** 2 + 1e-30)
        information = np.sum(weight * sine**2, axis=2) + 1e-30
        size = np.sum(weight * sine * self._alternation[..., SLOW], axis=2) / information
        # The levels err together, so several are no surer than the best one.
        error = 1 / np.sqrt(np.max(weight * sine**2, axis=2) + 1e-30)
        wave, own = size[..., None] * sine[..., LATE], self._alternation[..., LATE]
        explained = np.maximum(self.st_t - _largest((own - wave) * self._in_st_t), 0)
        explained = np.where(self._detected, explained, np.abs(size))
        seen = self._alternation[..., SLOW] * self._outside
        misfit = seen - size[..., None] * sine * self._outside
        fits = np.vecdot(misfit, misfit) < (1 - _OF_A_SINE) * np.vecdot(seen, seen)
        sure = fits & (np.abs(size) > self._n_errors[..., 0] * error)
        return np.asarray(np.minimum(np.where(sure, np.inf, self.pq_wave()), explained + error))

    def pq_wave(self) -> Array:
        """The size of a wave that moves the PQ level so far."""
        moved = np.maximum(np.maximum(self._sure, self._drift)[..., PQ] - self._spilt[..., -1], 0)
        # One place sees a part of the wave. At fast rates, though, true alternans reaches the PQ.
        clear = (self._rr_ms + PQ_MS > _LONG_QT * self._t_end_ms)[..., 0]
        return np.asarray(moved / np.where(clear, _LEAST_SEEN, 1))

    def outside(self) -> Array:
        """Motion and stray P waves fall on the ST-T no more than on the rest of the cycle."""
        places, with_pq = np.r_[SLOW, PQ], np.dstack([self._outside, self._rr_ms > 0])
        sure = np.maximum(self._sure_together(places, with_pq), self._drift[..., places] * with_pq)
        return _largest(np.maximum(sure - self._spilt, 0))

    def qrs(self) -> Array:
        """A QRS that changes its area changes that of the T wave by as much.

        It would pass on its other changes too, so the ST-T can be no surer than the QRS is.
        """
        sure = self._sure_together(np.r_[QRS], np.ones((1, 1, len(QRS_MS)))).any(axis=(1, 2))
        size = np.abs(self._alternation[..., QRS])
        area = size.sum(axis=2).max(axis=1) * (QRS_MS[1] - QRS_MS[0])
        n_errors = np.max(size / self._error[..., QRS], axis=(1, 2))
        as_sure = n_errors[:, None] * _largest(self._error[..., LATE] * self._in_st_t)
        return np.asarray(np.minimum((area / _T_WIDTH_MS * sure)[:, None], as_sure))

    def scaling(self) -> Array:
        """Breathing near half the heart rate scales the T wave about as much as the QRS.

        The QRS may lie where the breath passes through zero, but not for long, so its drift tells.
        """
        return np.asarray(_SCALED * self.qrs_change * self._t_wave)

    def turning(self) -> Array:
        """Breathing also turns the heart, which brings the largest T wave into any lead."""
        drift, size = (own[..., QRS_SIZE].max(axis=1) for own in (self._drift, self._level))
        share = np.sqrt(2) * drift / (size + RESOLUTION_UV)
        return np.asarray(share * self._t_wave.max(axis=1))[:, None]

    @cached_property
    def qrs_change(self) -> Array:
        """The share of its size by which the QRS alternates, or at most drifts."""
        change = np.maximum(self._sure, np.sqrt(2) * self._drift)[..., QRS_SIZE]
        return np.asarray(change / (self._level[..., QRS_SIZE] + RESOLUTION_UV))

    def qrs_drift(self) -> Array:
        """The peak of the QRS's alternation that keeps no step with the beats."""
        return np.asarray(np.sqrt(2) * _largest(self._drift[..., QRS]))

    def harmonic(self) -> Array:
        """A cycle of four beats has a harmonic that alternates, at the same time in the beat."""
        cycle, sure = self._cycle[..., LATE] * self._in_st_t, self._sure[..., LATE] * self._in_st_t
        padded = np.pad(cycle, [(0, 0), (0, 0), (1, 1)])
        near = np.max([cycle, padded[..., 2:], padded[..., :-2]], axis=0)
        elsewhere = (sure > MARGIN * _HARMONIC * near).any(axis=2)
        alternates = self._detected | (_largest(sure) > 0)
        # Even strokes have a harmonic if they move the T wave to and fro. Uneven ones have a
        # larger one, but if the QRS has the cycle, it shows that harmonic to the other gates.
        size = _largest(cycle)
        of_moving = np.minimum(size / (2 * self._t_wave + RESOLUTION_UV), _HARMONIC)
        share = np.where(self._cycle[..., QRS].max(axis=(1, 2))[:, None] > 0, of_moving, _HARMONIC)
        return np.asarray(share * size * (alternates & ~elsewhere))

    def _sure_together(self, places: Array, wanted: Array) -> Array:
        """As `_sure`. In an episode, a wave's levels may also be sure together."""
        size = np.abs(self._alternation[..., places]) * wanted
        errors = size / self._error[..., places]
        mean_square = np.sum(errors**2, axis=2, keepdims=True) / wanted.sum(axis=2, keepdims=True)
        together = np.minimum(mean_square, errors**2) > _SURE_TOGETHER**2
        counts = together & self._is_episode
        return np.asarray(np.maximum(self._sure[..., places] * wanted, size * counts))

    @cached_property
    def _spilt(self) -> Array:
        """At the slow levels and the PQ: a recorder's coupling follows a wave by the opposite."""
        own = self._alternation[..., LATE] * self._in_st_t
        peak = np.take_along_axis(own, np.abs(own).argmax(axis=2, keepdims=True), axis=2)
        # What lies before the QRS follows the last beat, which has the other sign.
        following = np.sign(np.append(SLOW_MS, PQ_MS) * self._alternation[..., np.r_[SLOW, PQ]])
        return np.asarray(_SPILT * np.maximum(-following * peak, 0))

    def sways_every_four(self) -> Array:
        """Whether the PQ level's alternation is the lesser part of a cycle of four beats."""
        return np.asarray(self._cycle[..., PQ] > np.abs(self._alternation[..., PQ]))


def _largest(values: Array) -> Array:
    return np.asarray(np.abs(values).max(axis=2))
