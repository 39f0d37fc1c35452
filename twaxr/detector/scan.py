"""The test: the best bump in the best mix of leads, over a few courses that alternans may take."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erf, fdtrc

from twaxr.detector.scores import Scores
from twaxr.detector.stretches import Stretches
from twaxr.schema import Array

# Shares of the false-alarm rate. Steady alternans has the rest.
_FOR_HALVES = 0.1
_FOR_REVERSALS = 0.1
_MOST_GAPS = 5
# Every way to sign the runs of beats between gaps, with the first one positive.
_SIGNS = 1 - 2 * (2 * np.arange(2**_MOST_GAPS)[:, None] >> np.arange(_MOST_GAPS + 1) & 1)


@dataclass(frozen=True)
class Finding:
    """Each window's best fit."""

    statistic: Array
    p_value: Array
    bump: Array
    course: Array  # (window, beat): 1, -1 or 0


def scan(stretches: Stretches, scores: Scores) -> Finding:
    """Test each window as a whole, each of three halves, and with reversals after its bad beats."""
    own, length = stretches.of_window, stretches.beats.shape[1]
    rows, beat, precision = np.arange(len(own)), np.arange(length), scores.precision[own]
    score, information = _RunSums(scores.score, stretches), _RunSums(scores.information, stretches)

    firsts = np.array([0, 0, length // 4, length - length // 2])
    stops = firsts + np.array([length, *[length // 2] * 3])
    size = np.sqrt(information.over(firsts, stops) + 1e-20)
    fits = score.over(firsts, stops) / size
    in_parts = np.sum(fits @ precision * fits, axis=3)
    parts = np.tile((beat >= firsts[:, None]) & (beat < stops[:, None]), (len(own), 1, 1))

    edges = _run_edges(stretches)
    fits = score.over(edges[:, :-1], edges[:, 1:]) / size[:, :, :1]
    products = (fits @ precision @ fits.mT).reshape(*fits.shape[:2], -1)
    signed = products @ (_SIGNS[:, :, None] * _SIGNS[:, None]).reshape(len(_SIGNS), -1).T
    signs = signed.max(axis=1).argmax(axis=1)
    reversing = _SIGNS[signs[:, None], np.sum(beat >= edges[:, 1:-1, None], axis=1)]

    statistic = np.dstack([in_parts, signed[rows, :, signs]])  # (window, bump, course)
    best, courses = statistic.max(axis=1), np.hstack([parts, reversing[:, None]])
    n_components = np.maximum(scores.noisy.sum(axis=1), 1)[own]
    p_value = null_tail(best, n_components, scores.dof[own], scores.likeness[own])
    p_value /= _shares(np.sum(edges[:, 1:-1] < length, axis=1))
    won = rows, p_value.argmin(axis=1)
    bump = statistic.argmax(axis=1)
    return Finding(best[won], np.minimum(p_value[won], 1), bump[won], courses[won])


def null_tail(statistic: Array, n_components: Array, dof: Array, likeness: Array) -> Array:
    """The chance that noise takes any bump beyond a (window, course) `statistic`.

    One bump has Hotelling's distribution. Each further one adds the chance that it exceeds the
    level while the one most like it does not (Hunter's bound).
    """
    n, dof = n_components[:, None], dof[:, None]
    left = np.maximum(dof - n + 1, 1)
    statistic = np.maximum(statistic, 0)
    apart = np.sqrt((1 - likeness) / (1 + likeness))[:, None]
    n_tries = 1 + erf(np.sqrt(statistic / 2)[..., None] * apart).sum(axis=2)
    return np.asarray(n_tries * fdtrc(n, left, statistic * left / (dof * n)))


class _RunSums:
    """Sums of (stretch, beat, bump, component) values over runs of each window's beats."""

    def __init__(self, values: Array, stretches: Stretches) -> None:
        self._totals = np.zeros((len(values), values.shape[1] + 1, *values.shape[2:]))
        np.cumsum(values, axis=1, out=self._totals[:, 1:])
        self._own, self._start = stretches.of_window[:, None], stretches.beats[:, :1]

    def over(self, firsts: Array, stops: Array) -> Array:
        """(window, bump, run, component)."""
        before, after = (self._totals[self._own, self._start + edge] for edge in (firsts, stops))
        return np.asarray(after - before).swapaxes(1, 2)


def _run_edges(stretches: Stretches) -> Array:
    """Where each window begins, resumes after bad beats, and ends; the end fills up the rest.

    Of too many gaps, those that hold an ectopic beat come first.
    """
    index, length = (stretches.of_window[:, None], stretches.beats), stretches.beats.shape[1]
    usable, n_ectopic = stretches.usable[index], stretches.ectopic[index].cumsum(axis=1)
    resumes = usable[:, 1:] & ~usable[:, :-1] & (usable.cumsum(axis=1)[:, :-1] > 0)
    plain = np.diff(np.maximum.accumulate(n_ectopic * usable, axis=1), axis=1) == 0
    ranked = np.sort(np.where(resumes, np.arange(1, length) + length * plain, 2 * length), axis=1)
    cuts = np.sort(np.where(ranked < 2 * length, ranked % length, length)[:, :_MOST_GAPS], axis=1)
    return np.pad(cuts, [(0, 0), (1, 1)], constant_values=(0, length))


def _shares(n_gaps: Array) -> Array:
    """(window, course): the share of the false-alarm rate that each has."""
    shares = np.full((len(n_gaps), 5), _FOR_HALVES / 3)
    shares[:, 0] = 1 - _FOR_HALVES - _FOR_REVERSALS * (n_gaps > 0)
    shares[:, 4] = _FOR_REVERSALS / np.maximum(2**n_gaps - 1, 1)
    return shares
