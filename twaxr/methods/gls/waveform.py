"""The waveform: the best bump, and as much further detail as the noise allows.

It is the posterior mean under a Gaussian prior whose size is that of the bump.
"""

from collections.abc import Callable

import numpy as np

from twaxr.methods.gls.noise import Whitened
from twaxr.methods.gls.scores import Scores
from twaxr.methods.gls.stretches import Stretches
from twaxr.methods.gls.sums import sums_along
from twaxr.model.schema import RESOLUTION_UV, SAMPLE_MS, Array
from twaxr.windows.averages import peak_of
from twaxr.windows.levels import SMOOTHER

_DETAIL = 0.4  # of the bump's size
_SMOOTH = np.exp(-0.5 * ((SAMPLE_MS[:, None] - SAMPLE_MS) / 36) ** 2)
# Alternation that the prior does not allow for. Without it, a fit to nearly noise-free beats
# would bend the waveform far to explain a little.
_MISFIT = 0.01


def estimate(
    stretches: Stretches, white: Whitened, scores: Scores, bump: Array, signs: Array
) -> tuple[Array, Callable[[Array], Array]]:
    """The (window, lead, sample) waveform while alternans is on.

    With it comes a function that gives its (window, lead) errors at one sample of each window.
    """
    own = stretches.of_window
    total, weight = (
        _sums(white.weighted, stretches, signs),
        _sums(white.weights, stretches, signs**2),
    )
    excess = scores.excess[own, bump]
    mean, variance = 2 * total / weight, 4 * excess[..., None] / weight
    shape, design = scores.bumps[own, bump], scores.design[own, :, :, bump]
    on_bump, level = _prior_powers(mean, variance, design, scores.noisy[own])

    edge_ms = np.minimum(SAMPLE_MS - 24, stretches.end_ms[:, None] + 32 - SAMPLE_MS)
    inside = _DETAIL * np.clip(edge_ms / 48, 0, 1)
    seen = SMOOTHER * inside[:, None]  # (stretch, time, sample), and so is the detail
    detail, whitener = seen @ _SMOOTH, white.whitener[own]
    misfit = _MISFIT**2 * white.whitener @ white.whitener
    expected = (white.whitener @ (detail @ seen.mT)[:, None] @ white.whitener + misfit)[own]
    expected *= level[:, None, None, None]
    expected += (on_bump[..., None] * design)[..., None] * design[:, :, None]
    np.einsum("wctt->wct", expected)[:] += variance

    fitted = np.linalg.solve(expected, mean[..., None]).mT
    parts = (on_bump * np.sum(design * fitted[:, :, 0], axis=2))[..., None] * shape[:, None]
    parts += (fitted @ whitener)[:, :, 0] @ detail[own] * (level[:, None] * inside[own])[:, None]
    low_ms, high_ms = stretches.segment_ms[:, own, None, None]
    parts *= (low_ms <= SAMPLE_MS) & (high_ms >= SAMPLE_MS)
    waveform = np.where(stretches.leads[own, :, None], white.axes[own] @ parts, np.nan)

    def errors_at(sample: Array) -> Array:
        of_bump, of_detail = shape[np.arange(len(own)), sample, None], inside[own, sample, None]
        shared = (on_bump * of_bump)[..., None] * design
        shared += (level[:, None] * of_detail)[..., None] * (
            whitener @ detail[own, None, :, sample, None]
        )[..., 0]
        gain = np.linalg.solve(expected, shared[..., None])
        explained = gain.mT @ (shared[..., None] + level[:, None, None, None] * misfit[own] @ gain)
        error = on_bump * of_bump**2 + level[:, None] * of_detail**2 - explained[..., 0, 0]
        return np.asarray(np.sqrt(white.axes[own] ** 2 @ np.maximum(error, 0)[..., None])[..., 0])

    return waveform.astype(np.float32), errors_at


def error_of_peak(waveform: Array, errors_at: Callable[[Array], Array]) -> Array:
    """Per window. A noisier lead may hide a larger peak, so two errors reach as high as any do."""
    window, lead, sample = peak_of(waveform)
    size = np.abs(waveform[window, :, sample])
    error = np.nanmax(errors_at(sample) - (size[window, lead, None] - size) / 2, axis=1)
    return np.asarray(np.maximum(error, RESOLUTION_UV))


def _prior_powers(mean: Array, variance: Array, design: Array, noisy: Array) -> tuple[Array, Array]:
    """The square of the size to expect: of the bump in each component, and in any component."""
    information = np.sum(design**2 / variance, axis=2)
    size = np.sum(design * mean / variance, axis=2) / information
    sure = np.maximum(size**2 - 1 / information, 0)
    best = np.maximum((information * noisy).max(axis=1), information.min(axis=1))
    level = np.maximum(sure.max(axis=1), 1 / best)
    return 4 * sure + level[:, None], level


def _sums(values: Array, stretches: Stretches, signs: Array) -> Array:
    """(window, component, time) sums of (stretch, component, beat, time) along the signs."""
    n = values.shape[1]
    rows, starts = stretches.of_window[:, None] * n + np.arange(n), stretches.beats[:, 0].repeat(n)
    sums = sums_along(
        values.reshape(-1, *values.shape[2:]), rows.ravel(), starts, signs.repeat(n, 0)
    )
    return sums.reshape(len(signs), n, -1) + 1e-12
