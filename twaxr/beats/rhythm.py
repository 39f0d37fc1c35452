"""What the intervals tell: which beats are early, which are off pace, and which are missing."""

import numpy as np

from twaxr.beats.filters import running_median
from twaxr.model.schema import Array, BeatType

MAX_RR_CHANGE = 0.2
MAX_PAUSE_S = 6

_NEIGHBOURS = 5


def local_rr(rr_s: Array) -> Array:
    """The usual interval around each beat; 1 s if no interval tells."""
    known = np.flatnonzero(rr_s <= MAX_PAUSE_S)
    if not len(known):
        return np.ones(len(rr_s))
    return np.interp(np.arange(len(rr_s)), known, running_median(rr_s[known], _NEIGHBOURS))


def classify(rr_s: Array, dominant_shape: Array, labels: Array) -> Array:
    """The `BeatType` of each beat. A label other than normal stands."""
    # Early against the last interval too: sinus arrhythmia speeds up gradually.
    early = rr_s < (1 - MAX_RR_CHANGE) * np.fmin(local_rr(rr_s), _previous(rr_s))
    found = np.where(early, BeatType.PREMATURE, BeatType.NORMAL)
    found[~dominant_shape] = BeatType.ABNORMAL
    return np.where(labels == BeatType.NORMAL, found, labels).astype(np.uint8)


def keeps_pace(rr: Array, dominant_shape: Array) -> Array:
    """Whether each beat is no earlier than the nearest ones of the dominant shape allow.

    Those of a ventricular tachycardia resemble each other too, but they are faster.
    """
    steady = np.flatnonzero(dominant_shape & _previous(dominant_shape) & np.isfinite(rr))
    if not len(steady):
        return np.zeros(len(rr), bool)
    usual, after = running_median(rr[steady], 2), steady.searchsorted(np.arange(len(rr)))
    shortest = np.minimum(usual.take(after - 1, mode="clip"), usual.take(after, mode="clip"))
    return np.asarray(rr >= (1 - MAX_RR_CHANGE) * shortest)


def changes_rr(rr_s: Array) -> Array:
    """Whether a beat's interval is off pace, or the next beat is early enough to cut its T wave.

    An interval is off pace when it differs both from the usual one and from the last one.
    """
    usual_s = local_rr(rr_s)
    from_usual = np.abs(rr_s / usual_s - 1) > MAX_RR_CHANGE
    from_last = np.abs(rr_s / _previous(rr_s) - 1) > MAX_RR_CHANGE / 2
    cut_short = np.append(rr_s[1:], np.nan) < (1 - MAX_RR_CHANGE) * np.fmin(usual_s, rr_s)
    return np.asarray((from_usual & from_last) | cut_short | ~(rr_s <= MAX_PAUSE_S))


def missed_before(rr_s: Array, beat_type: Array, signal_lost: Array, quiet: Array) -> Array:
    """How many beats went unseen in each interval.

    Beats were missed if the signal was lost, if the interval is too long for a pause, or if it
    is a whole multiple of a steady rhythm. Any other long interval is a true pause, as is a
    `quiet` one with room for several beats.
    """
    usual_s = local_rr(rr_s)
    multiple = np.where(np.isnan(rr_s), 1, rr_s / usual_s)
    if not (multiple >= 1.5).any():
        return np.zeros(len(rr_s), int)
    on_pace = np.pad(np.abs(multiple - 1) < 0.15, _NEIGHBOURS, mode="reflect")
    steady = np.convolve(on_pace, np.ones(2 * _NEIGHBOURS + 1), "valid") > _NEIGHBOURS + 1
    after_normal = _previous(beat_type) == BeatType.NORMAL
    whole = np.abs(multiple - np.round(multiple)) < 0.2
    whole &= ~quiet | (multiple < 2.5)
    missed = signal_lost | (rr_s > MAX_PAUSE_S) | (steady & after_normal & whole)
    return np.where(missed, np.maximum(np.round(multiple) - 1, 0), 0).astype(int)


def _previous(values: Array) -> Array:
    return np.concatenate([values[-1:], values[:-1]])
