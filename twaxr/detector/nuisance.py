"""Known causes of alternation, to which the detector is made blind."""

import numpy as np

from twaxr.detector.steps import steps_of, taming
from twaxr.detector.stretches import CENTRES_MS, Stretches
from twaxr.schema import Array

_MOST_RR_CHANGE = 0.3
_SWAY_POWER = 30  # times that of the noise
_BREATH_POWER = 100
_BREATH_BEATS = 32  # for how long breathing is taken to keep its phase


def without_rr(stretches: Stretches) -> Array:
    """The beats less what the intervals around them explain, to second order."""
    own = stretches.rr_s / stretches.usual_rr_s[:, None] - 1
    padded = np.pad(own.clip(-_MOST_RR_CHANGE, _MOST_RR_CHANGE), [(0, 0), (1, 1)])
    last, own, following = padded[:, :-2], padded[:, 1:-1], padded[:, 2:]
    terms = np.stack([last, own, following, own**2, own * following, following**2], axis=2)
    terms = (terms * stretches.usable[..., None])[:, None]

    steps, causes = steps_of(stretches.x, stretches), steps_of(terms, stretches)
    weighted = (causes * taming(steps, stretches) ** 2).mT
    normal = weighted @ causes
    # A term that mostly alternates would turn the error of its slope into alternans.
    alternation = (
        stretches.sign[:, None, None] @ terms / stretches.usable.sum(1)[:, None, None, None]
    )
    normal += np.eye(terms.shape[3]) * (0.3 * alternation**2 + 1e-3 * normal + 1e-12)
    return np.asarray(stretches.x - terms @ np.linalg.solve(normal, weighted @ steps))


def with_rhythms(steps: Array, stretches: Stretches) -> Array:
    """The (time, time) covariance of tamed `steps`, made large for two rhythms that alternate.

    One is any wave at half the heart rate. The other is the harmonic of breathing at a quarter of
    it, which has the shape of the breathing itself.
    """
    covariance = steps.mT @ steps
    lag_s = (CENTRES_MS[:, None] - CENTRES_MS) / 1000
    sway = np.cos(np.pi * lag_s / stretches.usual_rr_s[:, None, None, None]) * stretches.time_pairs
    power = np.diagonal(covariance, 0, 2, 3).mean(axis=2)[..., None, None]
    # Within the ST-T alone, such a wave looks like broad alternans.
    power = power * stretches.outside.max(axis=1)[:, None, None, None]

    *others, n_steps, n_times = steps.shape
    length = min(n_steps, _BREATH_BEATS)
    blocks = steps[:, :, : n_steps // length * length].reshape(*others, -1, length, n_times)
    angle = np.pi / 2 * np.arange(length)
    waves = np.sqrt(2 / length) * np.array([np.cos(angle), np.sin(angle)]) @ blocks
    in_wave, in_all = (np.einsum("...bt,...bt->...", part, part) for part in (waves, blocks))
    breath = (waves * (in_wave / (in_all + 1e-30))[..., None, None]).reshape(*others, -1, n_times)
    return np.asarray(covariance + _SWAY_POWER * power * sway + _BREATH_POWER * breath.mT @ breath)
