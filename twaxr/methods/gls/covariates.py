"""What the rest of the beat tells of the ST-T, and the detector therefore ignores."""

import numpy as np

from twaxr.methods.gls.differences import lag2_differences, robust_weights
from twaxr.methods.gls.stretches import Stretches
from twaxr.model.schema import Array
from twaxr.windows.levels import SLOW_MS

_MOST_RR_CHANGE = 0.3  # a guess at how far the T wave follows a smooth curve
_MOST_QRS_TERMS = 10  # all that two leads have
_PAIRS_PER_QRS_TERM = 24  # so that the regression takes a few percent of the noise by chance
_ALTERNATING = 0.3  # weight of the ridge on terms that alternate; a guess
_SWAY_POWER = 10  # times that of the noise; a guess


def without_covariates(stretches: Stretches) -> Array:
    """The beats less what their intervals and their QRS explain."""
    of_rr, of_qrs = _rr_terms(stretches), _qrs_terms(stretches)
    terms = (np.dstack([of_rr, of_qrs]) * stretches.usable[..., None])[:, None]
    lag2, causes = lag2_differences(stretches.x, stretches), lag2_differences(terms, stretches)
    robust = robust_weights(lag2, stretches)
    weighted = (causes * robust**2).mT
    normal = weighted @ causes

    # A term that mostly alternates would turn the error of its slope into alternans.
    triples = (stretches.paired & stretches.usable[:, 1:-1]) * stretches.sign[:, 2:]
    alternation = np.diff(np.pad(triples, [(0, 0), (2, 2)]), 2)[:, None, None] @ terms
    alternation /= 4 * triples.shape[1]
    # This ridge keeps slopes on the QRS below about 1, so its own alternans is not magnified.
    power = np.max(robust.mT**2 @ lag2**2, axis=3, keepdims=True)
    on_qrs = (np.arange(terms.shape[3]) >= of_rr.shape[2]) * power / 4
    normal += np.eye(terms.shape[3]) * (
        _ALTERNATING * alternation**2 + on_qrs + 1e-3 * normal + 1e-12
    )
    explained = terms @ np.linalg.solve(normal, weighted @ lag2)
    return np.asarray(np.subtract(stretches.x, explained, out=explained))


def with_sway(covariance: Array, stretches: Stretches) -> Array:
    """A (stretch, component, time, time) covariance, large for any wave at half the heart rate."""
    lag_s = (SLOW_MS[:, None] - SLOW_MS) / 1000
    sway = np.cos(np.pi * lag_s / stretches.usual_rr_s[:, None, None, None]) * stretches.time_pairs
    power = np.diagonal(covariance, 0, 2, 3).mean(axis=2)[..., None, None]
    # Within the ST-T alone, such a wave looks like broad alternans.
    power = power * stretches.outside.max(axis=1)[:, None, None, None]
    return np.asarray(covariance + _SWAY_POWER * power * sway)


def _rr_terms(stretches: Stretches) -> Array:
    """(stretch, beat, term): the three intervals around a T wave, two of them to second order."""
    own = stretches.rr_s / stretches.usual_rr_s[:, None] - 1
    padded = np.pad(own.clip(-_MOST_RR_CHANGE, _MOST_RR_CHANGE), [(0, 0), (1, 1)])
    last, own, following = padded[:, :-2], padded[:, 1:-1], padded[:, 2:]
    return np.stack([last, own, following, own**2, own * following, following**2], axis=2)


def _qrs_terms(stretches: Stretches) -> Array:
    """The main ways in which the QRS varies. They carry breathing, and slow noise."""
    n_stretches, _, n_beats, _ = stretches.qrs.shape
    qrs = stretches.qrs.swapaxes(1, 2).reshape(n_stretches, 1, n_beats, -1)
    lag2 = lag2_differences(qrs, stretches)
    lag2 *= robust_weights(lag2, stretches)
    axes = np.linalg.eigh(lag2.mT @ lag2)[1][..., ::-1][..., :_MOST_QRS_TERMS]
    n_terms = stretches.paired.sum(axis=1) // _PAIRS_PER_QRS_TERM
    mean = qrs.sum(axis=2, keepdims=True) / stretches.usable.sum(axis=1)[:, None, None, None]
    terms = ((qrs - mean) @ axes)[:, 0]
    return np.asarray(terms * (np.arange(terms.shape[2]) < n_terms[:, None, None]))
