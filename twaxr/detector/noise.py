"""Whitening the noise across leads and along the beat, and weighting each value by its own."""

from dataclasses import dataclass

import numpy as np

from twaxr.detector.nuisance import with_rhythms, without_rr
from twaxr.detector.steps import steps_of, taming
from twaxr.detector.stretches import CENTRES_MS, Stretches
from twaxr.projections.changes import gram
from twaxr.projections.leads import limb_plane, n_derived
from twaxr.schema import RESOLUTION_UV, Array
from twaxr.segments.averages import median

_RIDGE = 0.1  # of the median eigenvalue
_RIDGE_WHEN_SHORT = 20  # times the square of (times / steps), or the whitener learns the noise
_LEAST_NOISE_UV = RESOLUTION_UV / 2
_NEAR_MS = 48  # a value's noise is judged by those this near to it,
_NEAR_SHARE = 0.6  # and for the rest by its whole beat
_WEIGHT_FLOOR = 0.3  # of the typical power
_BACKGROUND_PAIRS = 6  # on either side


@dataclass(frozen=True)
class Whitened:
    """Beats in components whose noise is white along the beat."""

    z: Array  # (stretch, component, beat, time): sign * (beat - background), with a mean of a / 2
    weights: Array  # the same shape: the inverse of each value's own noise power
    axes: Array  # (stretch, lead, component), orthonormal
    whitener: Array  # (stretch, component, time, time), symmetric


def whiten(stretches: Stretches, leads: tuple[str, ...]) -> Whitened:
    """Rotate the leads until their noise is uncorrelated, and whiten each component in time."""
    x = without_rr(stretches)
    steps = steps_of(x, stretches)
    tamed = steps * taming(steps, stretches)
    pooled = _inverse_root((tamed.mT @ tamed).sum(axis=1, keepdims=True), stretches)
    axes = _principal_axes(gram(tamed @ pooled), limb_plane(gram(x), leads))[
        ..., n_derived(leads) :
    ]

    x = (axes.mT @ x.reshape(*x.shape[:2], -1)).reshape(len(x), -1, *x.shape[2:])
    steps = steps_of(x, stretches)
    tamed = steps * taming(steps @ pooled, stretches)
    whitener = _inverse_root(with_rhythms(tamed, stretches), stretches)
    white = x @ whitener
    weights = _weights(steps_of(white, stretches) ** 2, stretches)
    z = (white - _background(white, weights)) * stretches.sign[:, None, :, None]
    return Whitened(z, weights, axes, whitener)


def _principal_axes(covariance: Array, plane: Array) -> Array:
    """By rising power. Those outside the `plane` come first, even if others have no noise."""
    least = 1e-9 * (1 + np.trace(covariance, 0, 1, 2))[:, None, None]
    return np.linalg.eigh(plane @ (covariance + least * np.eye(plane.shape[1])) @ plane)[1]


def _inverse_root(covariance: Array, stretches: Stretches) -> Array:
    """The symmetric whitener, with a ridge. It keeps what happened at one time near that time."""
    power, vectors = np.linalg.eigh(covariance)
    n_times, n_steps = stretches.times.sum(axis=1), np.maximum(stretches.paired.sum(axis=1), 1)
    middle = np.take_along_axis(power, -(n_times // 2 + 1)[:, None, None], axis=2)
    share = _RIDGE + _RIDGE_WHEN_SHORT * (n_times / n_steps)[:, None, None] ** 2
    ridge = share * np.abs(middle) + 1e-7 * power[..., -1:] + _LEAST_NOISE_UV**2
    whitener = vectors / np.sqrt(power + ridge)[..., None, :] @ vectors.mT
    return np.asarray(whitener * stretches.time_pairs)


def _weights(energy: Array, stretches: Stretches) -> Array:
    """From the `energy` of the whitened steps to and from each beat; 0 if it has neither."""
    times, paired = stretches.times[:, None, :, None], stretches.paired[:, None]
    near = np.exp(-0.5 * ((CENTRES_MS[:, None] - CENTRES_MS) / _NEAR_MS) ** 2) * times
    near /= near.sum(axis=2, keepdims=True) + 1e-30
    whole = times / times.sum(axis=2, keepdims=True)
    # Where there is no noise, the ridge sets the scale.
    typical = np.maximum(median((energy @ whole)[..., 0], paired), 0.1)[..., None, None]
    power = energy @ (_NEAR_SHARE * near + (1 - _NEAR_SHARE) * whole)

    def to_and_from(values: Array) -> Array:
        padded = np.pad(values, [(0, 0), (0, 0), (2, 2), (0, 0)])
        return np.asarray(padded[:, :, 2:] + padded[:, :, :-2])

    n_steps = to_and_from(paired[..., None].astype(float))
    return np.asarray(
        n_steps / (to_and_from(power) + _WEIGHT_FLOOR * typical * np.fmax(n_steps, 1))
    )


def _background(x: Array, weights: Array) -> Array:
    """The local mean beat: halfway between the even and the odd mean, so it holds no alternans."""
    pair = np.arange(x.shape[2] // 2)
    near = (np.abs(pair[:, None] - pair) <= _BACKGROUND_PAIRS) + 1e-9  # else those far away
    shape = (*x.shape[:2], len(pair), -1)
    means = (near @ (x * weights).reshape(shape)) / (near @ weights.reshape(shape) + 1e-300)
    return np.asarray(means.reshape(*shape[:3], 2, -1).mean(axis=3).repeat(2, axis=2))
