"""How far two readers agree."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from twaxr.model.schema import Array
from twaxr.verdicts.decisions.log import REJECT, Outcome

_DRAWS = 100_000  # which give the interval's ends to about 0.005


@dataclass(frozen=True)
class Agreement:
    """On the episodes of a method that both have decided. Kappa is NaN if all had one decision."""

    method: str
    readers: tuple[str, str]
    n_episodes: int
    n_agreed: int
    kappa: float
    kappa_low: float
    kappa_high: float


def agreements(outcomes: Iterable[Outcome]) -> list[Agreement]:
    """For each method and pair of readers, by their own decisions and not by what was settled."""
    tables: dict[tuple[str, str, str], Array] = defaultdict(lambda: np.zeros((2, 2), int))
    for outcome in outcomes:
        for (one, first), (other, second) in combinations(sorted(outcome.readings.items()), 2):
            counts = tables[outcome.lines[0].method, one, other]
            counts[int(first == REJECT), int(second == REJECT)] += 1
    return [
        Agreement(method, (one, other), int(own.sum()), int(own.trace()), *kappa(own))
        for (method, one, other), own in sorted(tables.items())
    ]


def kappa(counts: Array) -> tuple[float, float, float]:
    """Cohen's kappa of a 2 by 2 table, and its 95 % interval.

    The usual standard error is 0 where few episodes all agree. So the interval is that of the
    table's posterior under Jeffreys' prior, widened to hold the estimate.
    """
    if counts.diagonal().max() == counts.sum():
        return np.nan, np.nan, np.nan
    shares = np.random.default_rng(0).dirichlet(counts.ravel() + 0.5, _DRAWS).T
    low, high = np.quantile(_kappa(*shares), [0.025, 0.975])
    estimate = float(_kappa(*counts.ravel()))
    return estimate, min(float(low), estimate), max(float(high), estimate)


def _kappa(a: Array, b: Array, c: Array, d: Array) -> Array:
    """(observed - chance) / (1 - chance), multiplied out for the table [[a, b], [c, d]]."""
    return np.asarray(2 * (a * d - b * c) / ((a + b) * (b + d) + (a + c) * (c + d)))
