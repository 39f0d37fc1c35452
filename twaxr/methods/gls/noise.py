"""Whitening the noise across leads and along the beat, and weighting each value by its own."""

from dataclasses import dataclass

import numpy as np

from twaxr.methods.gls.covariates import with_sway, without_covariates
from twaxr.methods.gls.differences import lag2_differences, robust_weights
from twaxr.methods.gls.stretches import Stretches
from twaxr.model.schema import RESOLUTION_UV, Array
from twaxr.projections.changes import gram
from twaxr.projections.leads import limb_plane, n_derived
from twaxr.runtime.jit import kernel
from twaxr.windows.averages import median
from twaxr.windows.levels import SLOW_MS

# These are guesses. `benchmarks.ablation` shows what each is worth.
_RIDGE = 0.1  # of the median eigenvalue
_RIDGE_WHEN_SHORT = 20  # times the square of (levels / pairs), or the whitener learns the noise
_NEAR_MS = 48  # a value's noise is judged by those this near to it,
_NEAR_SHARE = 0.6  # and for the rest by its whole beat
_OWN_SHARE = 0.6  # of its own deviation, beside that of its lag-2 differences
_MOST_OWN = 3  # times the latter; more is the edge of an episode
_WEIGHT_FLOOR = 0.3  # of the typical power
_BACKGROUND_BEATS = 12  # on either side

_LEAST_NOISE_UV = RESOLUTION_UV / 2


@dataclass(frozen=True)
class Whitened:
    """Beats in components whose noise is white along the beat."""

    z: Array  # (stretch, component, beat, time): sign * (beat - background), with a mean of a / 2
    weights: Array  # the same shape: the inverse of each value's own noise power
    weighted: Array  # their product
    axes: Array  # (stretch, lead, component), orthonormal
    whitener: Array  # (stretch, component, time, time), symmetric


def whiten(stretches: Stretches, leads: tuple[str, ...]) -> Whitened:
    """Rotate the leads until their noise is uncorrelated, and whiten each component in time."""
    x = without_covariates(stretches)
    lag2 = lag2_differences(x, stretches)
    lag2 *= robust_weights(lag2, stretches)
    joined = lag2.reshape(len(x), 1, -1, x.shape[3])
    pooled = _inverse_root(joined.mT @ joined, stretches)
    plane = limb_plane(gram(x), leads) if n_derived(leads) else np.eye(len(leads))
    axes = _principal_axes(gram(lag2 @ pooled), plane)[..., n_derived(leads) :]

    x = (axes.mT @ x.reshape(*x.shape[:2], -1)).reshape(len(x), -1, *x.shape[2:])
    lag2 = lag2_differences(x, stretches)
    lag2 *= robust_weights(lag2 @ pooled, stretches)
    whitener = _inverse_root(with_sway(lag2.mT @ lag2, stretches), stretches)
    z, weights = _weighted(x @ whitener, stretches)
    return Whitened(z, weights, z * weights, axes, whitener)


def _principal_axes(covariance: Array, plane: Array) -> Array:
    """By rising power. Those outside the `plane` come first, even if others have no noise."""
    least = 1e-9 * (1 + np.trace(covariance, 0, 1, 2))[:, None, None]
    return np.linalg.eigh(plane @ (covariance + least * np.eye(plane.shape[1])) @ plane)[1]


def _inverse_root(covariance: Array, stretches: Stretches) -> Array:
    """The symmetric whitener, with a ridge. It keeps what happened at one time near that time."""
    power, vectors = np.linalg.eigh(covariance)
    n_times, n_pairs = stretches.times.sum(axis=1), np.maximum(stretches.paired.sum(axis=1), 1)
    middle = np.take_along_axis(power, -(n_times // 2 + 1)[:, None, None], axis=2)
    share = _RIDGE + _RIDGE_WHEN_SHORT * (n_times / n_pairs)[:, None, None] ** 2
    ridge = share * np.abs(middle) + 1e-7 * power[..., -1:] + _LEAST_NOISE_UV**2
    whitener = vectors / np.sqrt(power + ridge)[..., None, :] @ vectors.mT
    return np.asarray(whitener * stretches.time_pairs)


def _weighted(white: Array, stretches: Stretches) -> tuple[Array, Array]:
    """`z` and `weights`. Weights from the lag-2 differences alone give each beat's deviation."""
    times, paired = stretches.times[:, None, :, None], stretches.paired
    near = np.exp(-0.5 * ((SLOW_MS[:, None] - SLOW_MS) / _NEAR_MS) ** 2) * times
    near /= near.sum(axis=2, keepdims=True) + 1e-30
    whole = times / times.sum(axis=2, keepdims=True)
    smoothing = _NEAR_SHARE * near + (1 - _NEAR_SHARE) * whole

    energy = lag2_differences(white, stretches)
    energy *= energy
    # Where there is no noise, the ridge sets the scale.
    typical = np.maximum(median((energy @ whole)[..., 0], paired[:, None]), 0.1)
    counts = stretches.usable - 1.0  # of each beat's differences, to and from; -1 if it is bad
    counts[:, 2:] += paired
    counts[:, :-2] += paired
    of_lag2, weights, z = energy @ smoothing, np.empty(white.shape), np.empty(white.shape)
    sign, sums = stretches.sign.astype(float), np.zeros((2, white.shape[2] + 2, white.shape[3]))

    _write_weights(of_lag2, white, 0.0, counts, typical, weights)
    _demodulate(white, weights, sign, 1.0, sums[0], sums[1], z)
    z *= z
    _write_weights(of_lag2, z @ smoothing, _OWN_SHARE, counts, typical, weights)
    _demodulate(white, weights, sign, 0.5, sums[0], sums[1], z)
    return z, weights


@kernel
def _write_weights(
    of_lag2: Array, own: Array, own_share: float, counts: Array, typical: Array, out: Array
) -> None:
    """The inverse of each value's power: that of its differences, with a share of its `own`.

    A beat between two ectopic ones may have no differences, and gets the `typical` power for them.
    """
    n_stretches, n_components, n_beats, n_times = out.shape
    for s in range(n_stretches):
        for c in range(n_components):
            for k in range(n_beats):
                known, least = 1.0 * (counts[s, k] >= 0), _WEIGHT_FLOOR * typical[s, c]
                share, alone = 0.5 if counts[s, k] > 1 else 1.0, typical[s, c] * (counts[s, k] == 0)
                to, start = share * (k >= 2), share * (k < n_beats - 2)
                before, after = of_lag2[s, c, k - 2], of_lag2[s, c, k * (k < n_beats - 2)]
                for t in range(n_times):
                    beside, deviation = to * before[t] + start * after[t] + alone, own[s, c, k, t]
                    most = _MOST_OWN * beside + 1e30 * alone
                    deviation = deviation if deviation < most else most
                    out[s, c, k, t] = known / (beside + own_share * (deviation - beside) + least)


@kernel
def _demodulate(
    x: Array, weights: Array, sign: Array, own_share: float, totals: Array, sizes: Array, out: Array
) -> None:
    """The beats less a local mean beat, times their sign. `totals` and `sizes` are to work in.

    With an `own_share` of 1, that is the mean of a beat's parity. With a half, it lies halfway
    between the even and the odd one, and so holds no alternans.
    """
    n_stretches, n_components, n_beats, n_times = x.shape
    for s in range(n_stretches):
        for c in range(n_components):
            values, trust, signed = x[s, c], weights[s, c], out[s, c]
            for k in range(n_beats):  # running sums within each parity
                for t in range(n_times):
                    totals[k + 2, t] = totals[k, t] + trust[k, t] * values[k, t]
                    sizes[k + 2, t] = sizes[k, t] + trust[k, t]
            for k in range(0, n_beats, 2):
                a, b = k - _BACKGROUND_BEATS, k + _BACKGROUND_BEATS + 2
                a, b = a if a > 0 else 0, b if b < n_beats else n_beats
                if sizes[b, 0] == sizes[a, 0] or sizes[b + 1, 0] == sizes[a + 1, 0]:
                    a, b = 0, n_beats
                first_sign = sign[s, k]
                for t in range(n_times):
                    first = (totals[b, t] - totals[a, t]) / (sizes[b, t] - sizes[a, t] + 1e-300)
                    second = (totals[b + 1, t] - totals[a + 1, t]) / (
                        sizes[b + 1, t] - sizes[a + 1, t] + 1e-300
                    )
                    apart = own_share * (first - second)
                    signed[k, t] = first_sign * (values[k, t] - second - apart)
                    signed[k + 1, t] = first_sign * (first - apart - values[k + 1, t])
