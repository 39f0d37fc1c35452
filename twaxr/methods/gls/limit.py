"""The smallest alternans that a record would have shown."""

from bisect import bisect

import numpy as np
from scipy.special import ndtr

from twaxr.methods.gls import null
from twaxr.methods.gls.noise import Whitened
from twaxr.methods.gls.scores import WIDTHS, Scores
from twaxr.methods.gls.stretches import Stretches
from twaxr.methods.gls.sums import sums_along
from twaxr.model.schema import Array

EPISODE_BEATS = 64
FOUND = 0.9
# Of an episode's statistic, since no bump has just its shape. `benchmarks.constants` tries others.
KEPT = 0.8
_TRIED_PER_BEAT = 16  # the search's cost for such an episode is about that of so many for each beat
_MIDDLE = np.flatnonzero(np.median(np.unique(WIDTHS)) == WIDTHS)[1:-1]
# Along each of the three noisiest axes of the leads, and halfway between any two.
_DIRECTIONS = np.array(
    [[0, 0, 0, 1, 1, 1, 1, 0, 1], [0, 1, 1, 0, 0, 1, -1, 1, 0], [1, 1, -1, 1, -1, 0, 0, 0, 0]],
    float,
)
_N_QUANTILES = 200


def sensitivities(stretches: Stretches, white: Whitened, scores: Scores) -> Array:
    """(window, direction): the statistic that an episode of 1 uV would give there; or NaN."""
    own = stretches.of_window
    present = np.cumsum(scores.noisy[:, ::-1], axis=1)[:, ::-1] * scores.noisy
    present[:, -1] = 1
    picks = present[..., None] == np.arange(3, 0, -1)  # (stretch, component, axis)
    mixes = picks @ _DIRECTIONS
    complete = picks.any(axis=1) @ np.abs(_DIRECTIONS) == np.abs(_DIRECTIONS).sum(axis=0)
    mixes /= np.where(complete, np.abs(white.axes @ mixes).max(axis=1), np.nan)[:, None]
    response = np.square(scores.response[:, _MIDDLE] @ mixes[:, None])[own]
    evenly = np.full(stretches.beats.shape, 1 / stretches.beats.shape[1])
    information = sums_along(scores.information, own, stretches.beats[:, 0], evenly)[:, _MIDDLE]
    statistic = EPISODE_BEATS * (information[:, :, None] @ response)[:, :, 0]
    return np.asarray(1 / np.mean(1 / (statistic + 1e-30), axis=1))


def limit_uv(sensitivity: Array, rank: float, dof: float, alpha: float, n_beats: int) -> float:
    """The amplitude at which nine episodes in ten are found, in a record of `n_beats`."""
    needed = null.EXCESS_IN_EPISODES * null.needed(alpha / (_TRIED_PER_BEAT * n_beats), rank, dof)
    # The noise is measured with an error too.
    spread = np.sqrt(null.EXCESS_IN_EPISODES + needed / (2 * null.degrees(dof)))
    shares = (np.arange(_N_QUANTILES) + 0.5) / _N_QUANTILES
    known = np.sort(sensitivity[np.isfinite(sensitivity)])
    per_uv2 = KEPT * np.interp(shares * (len(known) - 1), np.arange(len(known)), known)
    amplitudes = np.sqrt(needed / np.geomspace(4 * per_uv2[-1], per_uv2[0] / 16, 400))

    def found(amplitude: Array) -> Array:
        mean = np.sqrt(amplitude[..., None] ** 2 * per_uv2 + rank - 1)
        return np.asarray(ndtr((mean - np.sqrt(needed)) / spread).mean(axis=-1))

    above = bisect(amplitudes, FOUND, key=lambda amplitude: float(found(amplitude)))
    around = amplitudes[max(above - 1, 0) : above + 1]
    return float(np.interp(FOUND, found(around), around))
