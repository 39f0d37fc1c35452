"""Which windows and leads have enough usable beats."""

import numpy as np

from twaxr.jit import kernel
from twaxr.schema import Array, WindowStatus


def status_of(judged: Array) -> Array:
    """The status of windows that are `judged`, or else have too few usable beats."""
    return np.where(judged, WindowStatus.OK, WindowStatus.TOO_FEW_USABLE_BEATS)


def count_between(good: Array, starts: Array, stops: Array) -> Array:
    """Per (window, lead), the `good` beats of (lead, beat) from each start to its stop."""
    counts = np.pad(good, [(0, 0), (1, 0)]).cumsum(axis=1)
    return np.asarray(counts[:, stops] - counts[:, starts]).T


def has_both_parities(n_first: Array, n_second: Array, needed: Array | float) -> Array:
    """Whether neither parity is scarce. Every second beat alone, as in bigeminy, tells nothing."""
    return np.asarray(np.minimum(n_first, n_second) >= needed / 4)


def runs_of(usable: Array, length: int) -> Array:
    """For (lead, beat), whether `length` usable beats in a row begin there."""
    good = usable.copy()
    for lag in range(1, length):
        good[:, :-lag] &= usable[:, lag:]
        good[:, -lag] = False
    return good


@kernel
def choose_leads(good: Array, starts: Array, stops: Array, needed: Array) -> Array:
    """Per (window, lead), a set of leads that are all `good` at `needed` beats; none if refused.

    The worst leads are given up one by one, until enough beats are left.
    """
    kept = np.ones((len(starts), len(good)), np.bool_)
    for window, leads in enumerate(kept):
        own = good[:, starts[window] : stops[window]]
        length = own.shape[1]
        counts = np.zeros(len(good))
        for lead in range(len(good)):
            for i in range(length):
                # The fraction ranks leads that are equally often bad, but at different beats.
                counts[lead] += own[lead, i] * (1 + np.sqrt(i) / length**2)
        while True:
            shared, fewest = np.ones(length, np.bool_), np.inf
            for used in np.flatnonzero(leads):
                fewest = min(fewest, counts[used])
                for i in range(length):
                    shared[i] &= own[used, i]
            if fewest == np.inf or shared.sum() >= needed[window]:
                break
            for lead in range(len(good)):  # leads that are bad alike go together, in any order
                leads[lead] = counts[lead] > fewest
    return kept
