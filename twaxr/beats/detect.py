"""QRS detection from all leads, each weighted by its quality at the time."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twaxr.beats.filters import FS, convolve, cut, lowpass_taps, running_median, samples
from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel

REFRACTORY_S = 0.2

_STRIDE = 4  # samples per point of the envelope
_BLOCK = 64  # points per block, about a second; levels and weights are per block
_MIN_QRS_UV = 5  # of the envelope; a lead whose peaks are lower has no beats
_FLAT_UV = 0.01
_MAX_CONTRAST = 15  # above this a lead is simply clean, and gains no further weight

_OFFSET_S = np.arange(-samples(0.08), samples(0.08) + 1) / FS
# Lower, peaked T waves compete with the QRS; higher, wide ectopic beats fade.
_QRS_BAND = lowpass_taps(_OFFSET_S, 28, 0.084, 3) - lowpass_taps(_OFFSET_S, 10, 0.084, 3)
_AROUND_PEAK = np.arange(-samples(0.04), samples(0.04) + 1)
_CURVATURE = np.diff(np.eye(len(_AROUND_PEAK), dtype=np.float32), 2)
_SMOOTHING = np.hanning(samples(0.14)) / np.hanning(samples(0.14)).sum()

# A candidate gains the logarithm of its height over a threshold, in units of a typical QRS.
_THRESHOLD_RANGE = (0.25, 0.6)
_THRESHOLD_OVER_NOISE = 3
_RHYTHM_COST = 0.35  # of an interval half or twice as long as its neighbours
_T_WAVE_COST = 0.4  # of a peak so soon after another that it may be its T wave
_ALIKE = 1.5  # the beats of a fast run differ less in sharpness, and a T wave more
_LATEST_T_S = 0.36  # physiology: an ectopic beat seldom comes sooner
_BLUNT = 3  # for its size, a T wave is at least so many times less sharp than its QRS; a guess


@dataclass(frozen=True)
class QrsBand:
    """A signal in the band of the QRS, with the size and the quality of each lead over time."""

    signal: Array  # (lead, time), 0 where samples are missing
    envelope: Array  # (lead, block, point)
    level: Array  # (lead, block): the envelope's typical peak
    weight: Array  # (lead, block): sums to 1 over leads, or to 0 where none has a signal

    @classmethod
    def of(cls, signal: Array) -> "QrsBand":
        """Filter and grade a (lead, time) signal at the working rate."""
        band = convolve(signal, _QRS_BAND)
        smooth = convolve(band**2, _SMOOTHING, _STRIDE)
        envelope = np.empty((len(signal), -(-smooth.shape[1] // _BLOCK) * _BLOCK), np.float32)
        envelope[:, : smooth.shape[1]], envelope[:, smooth.shape[1] :] = smooth, smooth[:, -1:]
        envelope = np.sqrt(np.fmax(envelope, 0)).reshape(len(signal), -1, _BLOCK)
        band[np.isnan(band)] = 0
        present = (envelope > _FLAT_UV).astype(np.float32) @ np.ones(_BLOCK, np.float32)
        present = present.astype(float) / _BLOCK

        ordered = np.sort(envelope, axis=2)
        peak, floor = ordered[..., -1], ordered[..., _BLOCK // 2]
        level = np.full(peak.shape, _MIN_QRS_UV, np.float32)
        for lead, has_signal in enumerate(present > 0):
            if len(peaks := peak[lead, has_signal]):
                # Two blocks hold a beat even at 30 bpm.
                typical = running_median(np.maximum(peaks, peaks[np.arange(-1, len(peaks) - 1)]), 5)
                level[lead, has_signal] = np.maximum(typical, _MIN_QRS_UV)
        contrast = level / np.maximum(floor, level / _MAX_CONTRAST)
        weight = (level > _MIN_QRS_UV) * (contrast * present**4) ** 2
        return cls(band, envelope, level, weight / np.maximum(weight.sum(axis=0), 1e-30))

    @cached_property
    def joint_envelope(self) -> Array:
        """The weighted mean of the leads' envelopes as (block, point); a typical QRS reaches 1."""
        return np.asarray(np.einsum("lb,lbp->bp", self.weight / self.level, self.envelope))

    def lost_before(self, positions: Array) -> Array:
        """Whether all leads were missing or flat at some time since the previous beat."""
        lost = np.flatnonzero(self.envelope.max(axis=0) < _FLAT_UV) * _STRIDE
        n_lost = lost.searchsorted(np.concatenate([[0], positions]))
        return np.asarray(n_lost[1:] - n_lost[:-1] > samples(0.3) / _STRIDE)

    def quiet_before(self, positions: Array) -> Array:
        """Whether nothing that could hide a QRS lies between the previous T wave and each beat."""
        busy = np.flatnonzero(self.joint_envelope > _THRESHOLD_RANGE[0]) * _STRIDE
        after_t_wave = np.append(0, positions[:-1]) + samples(0.45)
        before_p_wave = positions - samples(0.3)
        n_busy = np.searchsorted(busy, before_p_wave) - np.searchsorted(busy, after_t_wave)
        return np.asarray(n_busy <= 0)

    def weights_at(self, positions: Array) -> Array:
        """(lead, beat) weights for squared signals: each lead's quality over its squared size."""
        return self._at((self.weight / self.level**2).astype(np.float32), positions)

    def coverage_at(self, positions: Array) -> Array:
        """Near 1 for a beat that all the useful leads see, and near 0 if half of them do not."""
        weight = self._at(self.weight, positions)
        return np.asarray((np.sqrt(weight.mean(axis=1)) @ np.sqrt(weight)) ** 16)

    @staticmethod
    def _at(per_block: Array, positions: Array) -> Array:
        blocks = positions.astype(int) // (_STRIDE * _BLOCK)
        return np.asarray(per_block.take(blocks, axis=1, mode="clip"))


def detect_beats(qrs: QrsBand) -> Array:
    """Rough positions of the beats, in samples.

    Peaks of the joint envelope are candidates. The beats are the chain of candidates that best
    trades their height against an even rhythm, so a faint beat is taken where one is due, and a
    spike between two beats is not.
    """
    blocks = qrs.joint_envelope
    joint, ordered = blocks.ravel(), np.sort(blocks)
    floor = (ordered[:, _BLOCK // 2 - 1] + ordered[:, _BLOCK // 2]) / 2
    rises = joint[1:] > joint[:-1]
    points = 1 + np.flatnonzero(rises[:-1] & ~rises[1:] & (joint[1:-1] > 0.08))
    sharpness = _sharpness(qrs, points * _STRIDE)
    kept = ~_is_peaked_t_wave(points * _STRIDE, joint[points], sharpness)
    points, sharpness = points[kept], sharpness[kept]
    time_s, height = points * (_STRIDE / FS), joint[points]
    noise = running_median(floor, 1)[points // _BLOCK]
    threshold = np.clip(_THRESHOLD_OVER_NOISE * noise, *_THRESHOLD_RANGE)
    # Capped, so that a large artefact cannot outweigh the beats on both sides of it.
    gain = np.log(np.minimum(height, 1.2) / threshold) + 0.01 * height

    chain = _best_chain(time_s, height, sharpness, gain, np.ones(len(points)), 0.0)
    if len(chain) > 2:
        local_rr_s = running_median(np.diff(time_s[chain]), 6)
        expected_rr_s = np.interp(time_s, time_s[chain[1:]], local_rr_s)
        chain = _best_chain(time_s, height, sharpness, gain, expected_rr_s, _RHYTHM_COST)
    return np.asarray(points[chain] * _STRIDE, float)


def _sharpness(qrs: QrsBand, positions: Array) -> Array:
    curvature = cut(qrs.signal, positions, _AROUND_PEAK) @ _CURVATURE
    power = np.einsum("lbs,lbs->lb", curvature, curvature)
    return np.asarray((qrs.weights_at(positions) * power).sum(axis=0), float)


def _is_peaked_t_wave(positions: Array, height: Array, sharpness: Array) -> Array:
    """Whether a peak closely follows a sharper one. Such a T wave can be taller than its QRS."""
    found = np.zeros(len(positions), bool)
    for_its_size = sharpness / height**2
    for back in (1, 2, 3):
        delay = positions[back:] - positions[:-back]
        after_qrs = height[:-back] > np.maximum(0.4 * height[back:], _THRESHOLD_RANGE[0])
        soon = (delay < samples(0.25)) & (sharpness[:-back] > _ALIKE * sharpness[back:])
        blunt = (delay < samples(_LATEST_T_S)) & (
            for_its_size[:-back] > _BLUNT * for_its_size[back:]
        )
        found[back:] |= after_qrs & (soon | blunt)
    return found


def _best_chain(
    time_s: Array,
    height: Array,
    sharpness: Array,
    gain: Array,
    expected_rr_s: Array,
    rhythm_cost: float,
) -> Array:
    """Indices of the candidates whose gains less the costs of their intervals are largest."""
    score, previous = np.empty(len(time_s)), np.empty(len(time_s), np.int64)
    _link(time_s, height, sharpness, gain, expected_rr_s, rhythm_cost, score, previous)
    chain, links = [], previous.tolist()
    last = int(score.argmax()) if score.max(initial=0) > 0 else -1
    while last >= 0:
        chain.append(last)
        last = links[last]
    return np.array(chain[::-1], int)


@kernel
def _link(
    time_s: Array,
    height: Array,
    sharpness: Array,
    gain: Array,
    expected_rr_s: Array,
    rhythm_cost: float,
    score: Array,
    previous: Array,
) -> None:
    """Write the `score` of the best chain that ends on each candidate, and its `previous` one."""
    far, best_far, best_far_score = 0, -1, 0.0  # the best chain that ended long before
    for i in range(len(time_s)):
        while time_s[i] - time_s[far] > 4:
            if score[far] > best_far_score:
                best_far, best_far_score = far, score[far]
            far += 1
        previous[i], score[i] = best_far, best_far_score - 2 * rhythm_cost
        for j in range(far, i):
            rr_s = time_s[i] - time_s[j]
            if rr_s < REFRACTORY_S:
                break
            if score[j] <= score[i]:  # whatever the cost
                continue
            stretch = math.log2(rr_s / expected_rr_s[i])
            most = 1.0 if stretch < 0 else 2.0
            cost = rhythm_cost * (stretch * stretch if stretch * stretch < most else most)
            if rr_s < 0.4 and height[i] < 0.6 * height[j]:
                cost += _T_WAVE_COST
            in_run = previous[j] >= 0 and time_s[j] - time_s[previous[j]] < 0.32
            if rr_s < 0.28 and not (in_run and 1 / _ALIKE < sharpness[i] / sharpness[j] < _ALIKE):
                cost += _T_WAVE_COST
            if score[j] - cost > score[i]:
                previous[i], score[i] = j, score[j] - cost
        score[i] += gain[i]
