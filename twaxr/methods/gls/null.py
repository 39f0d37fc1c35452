"""From a statistic to its p-value."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc, fdtri

from twaxr.methods.gls.scores import WIDTHS
from twaxr.model.schema import Array

# These were set on surrogate records; see docs/validation.md, and `benchmarks.constants`.
# Real noise at 0.5 cycles per beat over that measured beside it, for windows and for episodes.
EXCESS_IN_WINDOWS, EXCESS_IN_EPISODES = 1.15, 1.4
# Real noise changes its power from place to place, as if by so many degrees of freedom.
_STEADINESS = 60
_FEWEST_EFFECTIVE = 11  # a fit that rests on fewer beats is discarded


def p_value(
    statistic: ArrayLike, cost: ArrayLike, n_effective: ArrayLike, rank: ArrayLike, dof: ArrayLike
) -> Array:
    """The chance that noise of unit power gives such a statistic, with any bump and signs.

    The noise has `rank` components, and was measured with `dof` degrees of freedom.
    """
    tail = len(WIDTHS) * fdtrc(rank, degrees(dof), np.divide(statistic, rank))
    corrected = np.exp(np.minimum(np.log(tail + 1e-300) + cost, 0))
    return np.where(np.less(n_effective, _FEWEST_EFFECTIVE), 1, corrected)


def needed(p_value: float, rank: float, dof: float) -> float:
    """The statistic at which a fit without cost has this p-value."""
    return float(rank / fdtri(degrees(dof), rank, p_value / len(WIDTHS)))


def degrees(dof: ArrayLike) -> Array:
    """Those of the measurement and of the noise itself, together."""
    return np.asarray(1 / (1 / _STEADINESS + np.divide(1, dof)))
