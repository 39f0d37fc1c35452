"""Which windows and leads have enough usable beats."""

import numpy as np

from twaxr.model.schema import Array, WindowStatus

# Of the beats needed. Every second beat alone, as in bigeminy, tells nothing.
_SCARCE = 0.25


def status_of(judged: Array) -> Array:
    """The status of windows that are `judged`, or else have too few usable beats."""
    return np.where(judged, WindowStatus.OK, WindowStatus.TOO_FEW_USABLE_BEATS)


def count_between(good: Array, starts: Array, stops: Array) -> Array:
    """Per (window, lead), the `good` beats of (lead, beat) from each start to its stop."""
    counts = np.zeros((len(good), good.shape[1] + 1), np.result_type(good, int))
    good.cumsum(axis=1, out=counts[:, 1:])
    return np.asarray(counts[:, stops] - counts[:, starts]).T


def have_enough(good: Array, starts: Array, stops: Array, needed: Array | float) -> Array:
    """Per (window, lead), whether `needed` beats are `good`, and neither parity is scarce."""
    second = np.arange(good.shape[1]) % 2 == 1
    counts = np.array([count_between(good & own, starts, stops) for own in (~second, second)])
    return suffice(counts, np.reshape(needed, (-1, 1)))


def in_long_runs(good: Array, length: int) -> Array:
    """For (lead, beat), whether it is one of at least `length` `good` beats in a row."""
    run = np.cumsum(np.diff(good, axis=1, prepend=False)).reshape(good.shape) * good
    return np.asarray(good & (np.bincount(run.ravel())[run] >= length))


def runs_of(usable: Array, length: int) -> Array:
    """For (lead, beat), whether `length` usable beats in a row begin there."""
    good = usable.copy()
    for lag in range(1, length):
        good[:, :-lag] &= usable[:, lag:]
        good[:, -lag] = False
    return good


def choose_leads(good: Array, starts: Array, stops: Array, needed: Array) -> Array:
    """Per (window, lead), a set of leads that `have_enough` beats in common; none if refused.

    The worst leads are given up one by one, until enough beats are left.
    """
    kept = np.ones((len(starts), len(good)), bool)
    short = np.flatnonzero(~have_enough(np.atleast_2d(good.all(axis=0)), starts, stops, needed))
    lengths = (stops - starts)[short, None, None]
    places = np.arange(lengths.max(initial=0))
    own = good.take(starts[short, None] + places, axis=1, mode="clip").swapaxes(0, 1)
    own = own & (places < lengths)
    # The fraction ranks leads that are equally often bad, but at different beats.
    counts = (own * (1 + np.sqrt(places) / lengths**2)).sum(axis=2)
    while len(short):
        fewest = counts.min(axis=1, where=kept[short], initial=np.inf, keepdims=True)
        kept[short] = leads = counts > fewest  # leads that are bad alike go together
        shared = np.all(own | ~leads[..., None], axis=1)
        parities = np.array([shared[:, parity::2].sum(axis=1) for parity in (0, 1)])
        again = leads.any(axis=1) & ~suffice(parities, needed[short])
        short, own, counts = short[again], own[again], counts[again]
    return kept


def suffice(parities: Array, needed: Array) -> Array:
    """Whether the counts of the two parities, along the first axis, are enough."""
    return np.asarray((parities.sum(axis=0) >= needed) & (parities.min(axis=0) >= _SCARCE * needed))
