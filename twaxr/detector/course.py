"""Following alternans through a window: where it is on, and where its phase reverses."""

import numpy as np

from twaxr.detector.scan import Finding
from twaxr.detector.scores import Scores
from twaxr.detector.stretches import Stretches
from twaxr.jit import kernel
from twaxr.schema import Array

# In units of log-likelihood.
_CHANGE_COST = 6.0
_REVERSAL_AT_GAP_COST = 2.5
_MOST_PER_BEAT = 2.0  # however strong the alternans, so that a few odd beats change nothing


def landmarks(course: Array, time_s: Array) -> dict[str, Array]:
    """Where each (window, beat) course begins and ends, if inside it, and how often it reverses."""
    on, rows = course != 0, np.arange(len(course))
    first, last = on.argmax(axis=1), -1 - on[:, ::-1].argmax(axis=1)
    latest = np.maximum.accumulate(np.where(on, np.arange(on.shape[1]), first[:, None]), axis=1)
    return {
        "onset": np.where(on[:, 0], np.nan, time_s[rows, first]),
        "offset": np.where(on[:, -1], np.nan, time_s[rows, last]),
        "n_reversals": np.count_nonzero(np.diff(np.take_along_axis(course, latest, 1)), axis=1),
    }


def follow(stretches: Stretches, scores: Scores, finding: Finding, worth_it: Array) -> Array:
    """The (window, beat) course: 1 where alternans has the window's main phase, -1 or else 0.

    It is steady in windows that are not `worth_it`.
    """
    course = np.ones(finding.course.shape)
    rows = np.flatnonzero(worth_it)
    own, bump, first = stretches.of_window[rows], finding.bump[rows], finding.course[rows]
    beats = stretches.beats[rows]
    score, information = (
        part[own[:, None], beats, bump[:, None]] for part in (scores.score, scores.information)
    )
    size = np.sqrt(information.sum(axis=1, keepdims=True))
    score, information = score / size, information / size**2
    fit = first[:, None] @ score / (first[:, None] ** 2 @ information + 1e-20)
    mix = scores.precision[own, bump] @ fit.mT
    mix /= np.sqrt(fit @ mix)
    share = np.maximum(information @ (mix * fit.mT), 0)[..., 0]
    share /= share.sum(axis=1, keepdims=True)
    usable = stretches.usable[own[:, None], beats]
    course[rows] = _likeliest((score @ mix)[..., 0], share, usable, first.astype(float))
    return course


@kernel
def _likeliest(evidence: Array, share: Array, usable: Array, first: Array) -> Array:
    """Each beat's `evidence` has the mean size * course * `share`, and the variance `share`."""
    courses = np.ones(first.shape)
    for window in range(len(first)):
        y, h, course = evidence[window], share[window], first[window].copy()
        cost, scale = 0.0, 1.0
        for _ in range(3):
            size = _dot(course, y) / max(_dot(course * course, h), 1e-20)
            scale = max(size**2 / 2 / len(y) / _MOST_PER_BEAT, 1.0)
            cost = _viterbi(size / scale * y, size**2 / 2 / scale * h, usable[window], course)
        fit = _dot(course, y) ** 2 / max(_dot(course * course, h), 1e-20)
        if fit / 2 - cost * scale > y.sum() ** 2 / 2:
            courses[window] = course if _dot(course, h) >= 0 else -course
    return courses


@kernel
def _viterbi(gain: Array, loss: Array, usable: Array, course: Array) -> float:
    """Write the course that gains most, less the cost of its changes, and return that cost."""
    total, earlier = np.zeros(3), np.zeros((len(gain), 3), np.int64)
    for beat in range(len(gain)):
        last = total.copy()
        for state in range(3):
            total[state] = -np.inf
            for other in range(3):
                value = last[other] - _cost(other, state, usable[beat])
                if value > total[state]:
                    total[state], earlier[beat, state] = value, other
            total[state] += (state - 1) * gain[beat] - abs(state - 1) * loss[beat]
    state, cost = int(total.argmax()), 0.0
    for beat in range(len(gain) - 1, -1, -1):
        course[beat] = state - 1
        cost += _cost(earlier[beat, state], state, usable[beat])
        state = earlier[beat, state]
    return cost


@kernel
def _cost(before: int, after: int, usable: bool) -> float:
    if abs(after - before) == 2 and not usable:
        return _REVERSAL_AT_GAP_COST
    return _CHANGE_COST * (after != before)


@kernel
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
