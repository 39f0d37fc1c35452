"""The test of each window: as a whole, in parts down to 16 beats, and with reversals."""

import numpy as np

from twaxr.methods.gls.scores import Scores
from twaxr.methods.gls.search import Fits, Runs, search
from twaxr.methods.gls.stretches import Stretches
from twaxr.model.schema import Array
from twaxr.windows.levels import Levels

SHORTEST_RUN = 16
# Alpha weights: the parts of a window's false-alarm rate.
_FOR_WHOLE, _FOR_PARTS, _FOR_FREE = 0.7, 0.2, 0.1
# The odds that the phase reverses before a beat: as a rule, after a bad beat, after an ectopic one.
# They are guesses.
ODDS = 1 / 400, 1 / 20, 1 / 3


def scan(stretches: Stretches, scores: Scores) -> Fits:
    """Each window's best fit, in the phase that most of its beats have."""
    length = stretches.beats.shape[1]
    parts = [length >> i for i in range(1, length.bit_length()) if length >> i >= SHORTEST_RUN]
    weights = {length: _FOR_WHOLE} | {part: _FOR_PARTS / len(parts) for part in parts}
    # An onset lies inside the window half of the time, and so does an offset.
    free_costs = -np.log(_FOR_FREE / 4), np.log(length), np.log(length)
    places = stretches.of_window, stretches.beats[:, 0], length
    runs, odds = Runs.of(length, weights, overlap=4), reversal_odds(stretches)
    fits = search(scores.score, scores.information, odds, places, runs, free_costs)
    fits.signs[fits.signs.sum(axis=1) < 0] *= -1
    return fits


def reversal_odds(stretches: Stretches) -> Array:
    """(stretch, beat). After a run of bad beats they count once, at the next usable one."""
    n_ectopic = np.maximum.accumulate(stretches.ectopic.cumsum(axis=1) * stretches.usable, axis=1)
    resumes = np.diff(stretches.usable.astype(int), prepend=1) > 0
    kind = resumes * (1 + (np.diff(n_ectopic, prepend=0) > 0))
    return np.asarray(np.take(ODDS, kind))


def emphasis_of(stretches: Stretches, scores: Scores, bump: Array, signs: Array) -> Array:
    """(window, beat): how much each beat counts in the fit along the `signs`, with its sign."""
    own = stretches.of_window[:, None], stretches.beats, bump[:, None]
    score, information = scores.score[own], scores.information[own]
    fit = signs[:, None] @ score / (np.abs(signs)[:, None] @ information + 1e-12)
    weight = (information @ fit.mT**2)[..., 0]
    return np.asarray(signs * weight / (weight.max(axis=1, keepdims=True) + 1e-300))


def landmarks(signs: Array, levels: Levels, starts: Array) -> dict[str, Array]:
    """Where the (window, beat) signs begin and end, if inside it, and how often they reverse."""
    on, marks = signs != 0, {"n_reversals": np.sum(signs[:, 1:] * signs[:, :-1] < 0, axis=1)}
    first, last = on.argmax(axis=1), on.shape[1] - 1 - on[:, ::-1].argmax(axis=1)
    for name, beat, at_edge in (("onset", first, on[:, 0]), ("offset", last, on[:, -1])):
        marks[name] = np.where(at_edge, np.nan, levels.time_s[starts + beat])
        marks[f"{name}_beat"] = np.where(at_edge, np.nan, levels.first_beat + starts + beat)
    return marks
