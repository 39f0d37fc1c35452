"""How well each beat fits each of a family of bumps, in units of the noise beside 0.5."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from twaxr.methods.gls.differences import lag2_differences
from twaxr.methods.gls.noise import Whitened
from twaxr.methods.gls.stretches import Stretches
from twaxr.model.schema import SAMPLE_MS, Array
from twaxr.windows.levels import SMOOTHER

J_POINT_MS = 40
_BUMPS = {0.35: 9, 0.55: 5, 0.8: 2}  # width as a share of the ST-T: how many across it
WIDTHS = np.repeat(list(_BUMPS), list(_BUMPS.values()))
# Where the noise is measured, in cycles per beat below 0.5. Near an episode's edges its power
# spreads there, so windows keep their distance. An episode's own fit takes that power out.
# Both were tried at a few values on the records of `benchmarks.trials`.
BAND_OF_WINDOWS, BAND_OF_EPISODES = (0.02, 0.14), (0.003, 0.2)
# Power beyond this times that of the lag-2 differences is alternans that comes, goes or reverses.
_MOST_EXCESS = 2.5
_LENT = 2  # degrees of freedom for each component, which it takes to invert a covariance
_NOISE_FREE = 0.02  # a component with less power has nothing but the ridge

Band = tuple[float, float]


@dataclass(frozen=True)
class Scores:
    """Over any run of beats, noise gives sum(score) / sqrt(sum(information)) unit covariance."""

    bumps: Array  # (stretch, bump, sample)
    design: Array  # (stretch, component, time, bump): the bumps, whitened
    score: Array  # (stretch, beat, bump, component)
    information: Array  # the same shape
    response: Array  # (stretch, bump, component, component): see `score_bumps`
    excess: Array  # (stretch, bump, component): the noise beside 0.5, over that of the weights
    noisy: Array  # (stretch, component); a flat or dependent lead gives one that is not
    dof: Array  # with which the noise is known


def score_bumps(stretches: Stretches, white: Whitened, band: Band) -> Scores:
    """Fit every bump to every beat, and whiten those fits by their noise just below 0.5.

    If a bump alternates by a microvolts in the components, a beat's score has the mean
    ``information * (response @ a)``.
    """
    bumps = _bumps(stretches.end_ms, stretches.segment_ms)
    design = white.whitener @ (SMOOTHER @ bumps.mT)[:, None]
    score, information = white.weighted @ design, white.weights @ design**2 + 1e-30
    every = np.ones((1, score.shape[2]))  # BLAS sums over beats faster than NumPy does
    size = np.sqrt(every @ information / every.size)

    # Edges, reversals and uneven weights would spread alternans over the band.
    along = stretches.along[:, None, None]
    fitted = along @ white.weighted / (along**2 @ white.weights + 1e-300)
    alternans = white.weights @ (fitted.mT * design)
    beside = _band(score.shape[2], band) @ (score - along.mT * alternans)
    # From here on, arrays are over (stretch, bump, component, beat).
    score, share, beside, size = (
        np.ascontiguousarray(part.transpose(0, 3, 1, 2))
        for part in (score, information, beside, size)
    )
    score /= size
    share /= size**2
    beside /= size
    limit = _lag2_variance(stretches, white, design) / size[..., 0] ** 2
    noisy = limit.mean(axis=1) > _NOISE_FREE
    n_components = np.maximum(noisy.sum(axis=1), 1)
    dof = _degrees_of_freedom(share, noisy, band)
    covariance = _covariance(beside, np.where(noisy[:, None], limit, 1), n_components, dof)

    power, vectors = np.linalg.eigh(covariance)
    whitener = vectors / np.sqrt(power)[..., None, :] @ vectors.mT
    mixed = whitener**2 / np.sum(whitener**2, axis=3, keepdims=True) @ share
    return Scores(
        bumps=bumps,
        design=design,
        score=np.ascontiguousarray((whitener @ score).transpose(0, 3, 1, 2)),
        information=np.ascontiguousarray(mixed.transpose(0, 3, 1, 2)),
        response=whitener * size.mT / 2,
        excess=np.diagonal(covariance, 0, 2, 3),
        noisy=noisy,
        dof=dof + n_components,
    )


def _covariance(beside: Array, of_lag2: Array, n_components: Array, dof: Array) -> Array:
    """From the coefficients `beside` 0.5, capped by the variance of the lag-2 differences."""
    root, eye = np.sqrt(of_lag2 + 1e-3)[..., None], np.eye(beside.shape[2])
    relative = beside / root
    ratio, vectors = np.linalg.eigh(relative @ relative.mT)
    # The lag-2 differences lend it a few degrees of freedom.
    lent = _LENT * (n_components + 0.5)[:, None, None]
    ratio = (dof[:, None, None] * np.minimum(ratio, _MOST_EXCESS) + lent) / dof[:, None, None]
    vectors = root * vectors
    return np.asarray(vectors * ratio[..., None, :] @ vectors.mT + 1e-9 * eye)


def _lag2_variance(stretches: Stretches, white: Whitened, design: Array) -> Array:
    """(stretch, bump, component): of a score, if its noise were the same at all frequencies."""
    weights, lag2 = (
        white.weights[:, :, 2:] * white.weights[:, :, :-2],
        lag2_differences(white.z, stretches),
    )
    lag2 *= np.sqrt(weights, out=weights)
    covariance = lag2.mT @ lag2
    n_pairs = np.maximum(stretches.paired.sum(axis=1), 1) / stretches.usable.mean(axis=1)
    return np.asarray(np.sum(covariance @ design * design, axis=2).mT / n_pairs[:, None, None])


def _degrees_of_freedom(share: Array, noisy: Array, band: Band) -> Array:
    """Of the power in the band, if the beats count unequally (Satterthwaite's approximation)."""
    weight, squares = share.mean(axis=1), _band_squares(share.shape[3], band)
    dof = (weight @ np.sqrt(squares.diagonal())) ** 2 / np.vecdot(weight @ squares, weight)
    return np.asarray(dof.mean(axis=1, where=noisy | ~noisy.any(axis=1, keepdims=True)))


def _bumps(end_ms: Array, segment_ms: Array) -> Array:
    """(stretch, bump, sample): Hann waves of a few widths, at all places in the segment."""
    length_ms = end_ms[:, None] + 16 - J_POINT_MS
    centre = np.concatenate([np.linspace(w / 2, 1 - w / 2, n) for w, n in _BUMPS.items()])
    centre = np.clip(centre, *(segment_ms[..., None] - J_POINT_MS) / length_ms)
    phase = ((SAMPLE_MS - J_POINT_MS) / length_ms)[:, None] - centre[..., None]
    return np.asarray(np.cos(np.pi * np.clip(phase / WIDTHS[:, None], -0.5, 0.5)) ** 2)


@lru_cache(maxsize=4)
def _band_squares(n_beats: int, band: Band) -> Array:
    return np.asarray(np.square(_band(n_beats, band).T @ _band(n_beats, band)))


@lru_cache(maxsize=4)
def _band(n_beats: int, band: Band) -> Array:
    """(frequency, beat) cosines. The squares of their coefficients sum to the power in the band."""
    frequency = np.arange(n_beats) / (2 * n_beats)
    frequency = frequency[(frequency >= band[0]) & (frequency < band[1])]
    cosines = np.cos(2 * np.pi * np.outer(frequency, np.arange(n_beats) + 0.5))
    return np.asarray(np.sqrt(2 / cosines.size) * cosines)
