"""How well each beat fits each of a family of bumps, and the noise of those fits."""

from dataclasses import dataclass

import numpy as np

from twaxr.detector.noise import Whitened
from twaxr.detector.steps import steps_of
from twaxr.detector.stretches import SMOOTHER, Stretches
from twaxr.schema import SAMPLE_MS, Array

_FIRST_MS = 40
_BUMPS = {0.35: 11, 0.55: 7, 0.8: 3}  # width as a share of the ST-T: how many across it
# In cycles per beat below 0.5.
_WIDE_BAND = 0.02, 0.13
_NARROW_BAND = 0.016, 0.07
_NEAREST_BAND = 0.03
_USUAL_OUTSIDE = 1.5  # what the weights alone can give
_LEAST_REACH = 0.05  # of motion's size in the ST-T, that it has outside as well
# Real noise is neither flat over the band nor steady. This holds its false alarms at their level.
_DOF_SHARE = 0.75
# Power beyond this times that of the steps is alternans that comes, goes or reverses.
_MOST_EXCESS = 2.5
_DOF_PER_COMPONENT = 3
_NOISE_FREE = 0.02  # a component with less power has nothing but the ridge


@dataclass(frozen=True)
class Scores:
    """Over any run of beats, sum(score) / sqrt(sum(information)) has the same noise."""

    bumps: Array  # (stretch, bump, sample)
    design: Array  # (stretch, component, time, bump): the bumps, whitened
    score: Array  # (stretch, beat, bump, component)
    information: Array  # the same shape
    covariance: Array  # (stretch, bump, component, component) of that noise
    precision: Array  # for the test: its inverse, less if there is motion at half the rate
    noisy: Array  # (stretch, component); a flat or dependent lead gives one that is not
    dof: Array  # of the covariance
    likeness: Array  # (stretch, bump - 1): each one's correlation with the nearest before it


def score_bumps(stretches: Stretches, white: Whitened) -> Scores:
    """Fit every bump to every beat, and measure the noise just below 0.5 cycles per beat."""
    bumps = _bumps(stretches.end_ms)
    design = white.whitener @ (SMOOTHER @ bumps.mT)[:, None]
    score, information = white.z * white.weights @ design, white.weights @ design**2 + 1e-30

    # Uneven weights would spread steady alternans over the bands.
    rest = score - white.weights @ (_steady(white.z, white.weights)[..., None] * design)
    rest /= np.sqrt(information.mean(axis=2, keepdims=True))
    wide, narrow = _in_band(rest, *_WIDE_BAND), _in_band(rest, *_NARROW_BAND)
    of_steps = _step_covariance(stretches, white, design, information)
    noisy = np.diagonal(of_steps, 0, 2, 3).mean(axis=1) > _NOISE_FREE
    n_components = np.maximum(noisy.sum(axis=1), 1)
    ridge = np.eye(noisy.shape[1]) * (~noisy + 1e-6)[:, None, None]
    dof = _DOF_SHARE * wide.shape[3] * _evenness(white.weights, noisy)
    # The band of a short record has too few frequencies for many leads; the steps make up for it.
    borrowed = np.maximum(_DOF_PER_COMPONENT * n_components - dof, 0)
    share = (borrowed / (dof + borrowed))[:, None, None, None]
    covariance = (1 - share) * wide @ wide.mT + share * _MOST_EXCESS * of_steps

    whitener = np.linalg.inv(np.linalg.cholesky(covariance + ridge))
    # Noise may rise towards 0.5. All bumps together can tell that from few frequencies.
    excess = np.square(whitener @ narrow).sum(axis=(2, 3)).mean(axis=1) / n_components
    covariance = covariance * np.maximum(excess, 1)[:, None, None, None] + ridge
    covariance = _capped(covariance, _MOST_EXCESS * (of_steps + ridge))
    motion = _excess_outside(stretches, white) * _reach_outside(stretches)[:, None]
    wary = np.sqrt(np.maximum(motion / _USUAL_OUTSIDE, 1))[:, None]
    directions = (whitener @ wide).reshape(*wide.shape[:2], -1)
    directions /= np.linalg.norm(directions, axis=2, keepdims=True) + 1e-300
    return Scores(
        bumps=bumps,
        design=design,
        score=score.transpose(0, 2, 3, 1),
        information=information.transpose(0, 2, 3, 1),
        covariance=covariance,
        precision=np.linalg.inv(covariance * wary[..., None] * wary[:, :, None]),
        noisy=noisy,
        dof=dof + borrowed,
        likeness=np.tril(np.abs(directions @ directions.mT), -1).max(axis=2)[:, 1:].clip(0, 1),
    )


def _step_covariance(
    stretches: Stretches, white: Whitened, design: Array, information: Array
) -> Array:
    """The covariance that the scores would have if their noise were the same at all frequencies."""
    weights = np.sqrt(white.weights[:, :, 2:] * white.weights[:, :, :-2])
    steps = (steps_of(white.z, stretches) * weights) @ design
    steps /= np.sqrt(np.einsum("glbj,gb->glj", information[:, :, 2:], stretches.paired) + 1e-30)[
        :, :, None
    ]
    steps = steps.transpose(0, 3, 1, 2)
    covariance = steps @ steps.mT
    # So few steps would show correlations between components that are not there.
    doubt = (
        np.minimum(2 * stretches.leads.sum(axis=1) / np.maximum(stretches.paired.sum(axis=1), 1), 1)
        ** 4
    )
    off_diagonal = covariance * (1 - np.eye(covariance.shape[3]))
    return np.asarray(covariance - doubt[:, None, None, None] * off_diagonal)


def _excess_outside(stretches: Stretches, white: Whitened) -> Array:
    """Per (stretch, component), the power next to 0.5 outside the ST-T, over that of the steps.

    Motion in step with every second beat drifts through the whole beat, and alternans does not.
    """
    columns = stretches.outside.any(axis=0)
    outside = stretches.outside[:, columns, None]
    z, weights = white.z[..., columns], white.weights[..., columns]
    scaled = (z - _steady(z, weights)[:, :, None]) * np.sqrt(weights)
    near = np.square(_in_band(scaled, 0, _NEAREST_BAND)).sum(axis=3)
    steps = np.square(steps_of(scaled, stretches)).mean(axis=2).mT
    return np.asarray(np.sum(near * outside, axis=1) / (np.sum(steps * outside, axis=1) + 0.1))


def _reach_outside(stretches: Stretches) -> Array:
    """Per stretch, from 0 to 1: whether that power is outside the ST-T before whitening too.

    Whitening spreads strong alternans that comes and goes over the whole beat.
    """
    usable = np.broadcast_to(stretches.usable[:, None, :, None], stretches.x.shape)
    z = (stretches.x - _steady(stretches.x, usable)[:, :, None]) * stretches.sign[:, None, :, None]
    z = (z - _steady(z, usable)[:, :, None]) * usable
    power = np.square(_in_band(z, 0, _NEAREST_BAND)).sum(axis=(2, 3))
    share = (power * stretches.outside).max(axis=1) / (power.max(axis=1) + 1e-300)
    return np.asarray(np.minimum(share / _LEAST_REACH**2, 1))


def _steady(z: Array, weights: Array) -> Array:
    """The weighted mean over beats."""
    return np.asarray(np.einsum("gcbt,gcbt->gct", z, weights) / (weights.sum(axis=2) + 1e-300))


def _evenness(weights: Array, noisy: Array) -> Array:
    """The share of each stretch's beats that effectively count."""
    per_beat = weights.mean(axis=3)
    share = per_beat.mean(axis=2) ** 2 / (np.mean(per_beat**2, axis=2) + 1e-300)
    return np.asarray(share.mean(axis=1, where=noisy | ~noisy.any(axis=1, keepdims=True)))


def _capped(covariance: Array, limit: Array) -> Array:
    """No larger than `limit` in any direction."""
    root = np.linalg.cholesky(limit)
    whitener = np.linalg.inv(root)
    ratio, directions = np.linalg.eigh(whitener @ covariance @ whitener.mT)
    directions = root @ directions
    return np.asarray(directions * np.minimum(ratio, 1)[..., None, :] @ directions.mT)


def _bumps(end_ms: Array) -> Array:
    """(stretch, bump, sample): Hann waves of a few widths, at all places in the ST-T."""
    width = np.repeat(list(_BUMPS), list(_BUMPS.values()))
    centre = np.concatenate([np.linspace(w / 2, 1 - w / 2, n) for w, n in _BUMPS.items()])
    phase = (SAMPLE_MS - _FIRST_MS) / (end_ms[:, None, None] + 16 - _FIRST_MS)
    return np.asarray(
        np.cos(np.pi * np.clip((phase - centre[:, None]) / width[:, None], -0.5, 0.5)) ** 2
    )


def _in_band(series: Array, low: float, high: float) -> Array:
    """(stretch, bump, component, frequency) cosine coefficients, whose squares sum to the power."""
    n_beats = series.shape[2]
    frequency = np.arange(n_beats) / (2 * n_beats)
    frequency = frequency[(frequency >= low) & (frequency < high)]
    cosines = np.cos(2 * np.pi * np.outer(frequency, np.arange(n_beats) + 0.5))
    return np.asarray(np.sqrt(2 / cosines.size) * cosines @ series).transpose(0, 3, 1, 2)
