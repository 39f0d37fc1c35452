"""From a statistic to its p-value."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtr, chdtri, fdtrc, fdtri, roots_laguerre

from twaxr.methods.gls.scores import WIDTHS
from twaxr.model.schema import Array

# These were set on surrogate records; see docs/validation.md, and `benchmarks.constants`.
# Real noise at 0.5 cycles per beat over that measured beside it, for windows and for episodes.
EXCESS_IN_WINDOWS, EXCESS_IN_EPISODES = 1.15, 1.4
# Real noise changes its power from place to place, as if by so many degrees of freedom.
_STEADINESS = 60
_FEWEST_EFFECTIVE = 11  # a fit that rests on fewer beats is discarded
_NODES, _WEIGHTS = roots_laguerre(48)  # for means over minus the logarithm of a uniform chance


def p_value(
    statistic: ArrayLike, cost: ArrayLike, n_effective: ArrayLike, rank: ArrayLike, dof: ArrayLike
) -> Array:
    """The chance that noise of unit power gives such a statistic, with any bump and signs.

    The noise has `rank` components, and was measured with `dof` degrees of freedom.
    """
    tail = len(WIDTHS) * fdtrc(rank, degrees(dof), np.divide(statistic, rank))
    corrected = np.exp(np.minimum(np.log(tail + 1e-300) + cost, 0))
    return np.where(np.less(n_effective, _FEWEST_EFFECTIVE), 1, corrected)


def p_value_in_one_place(
    statistic: float, cost: float, n_effective: float, rank: float, dof: float
) -> float:
    """The same, if all the fits that the `cost` is for rest on one measurement of the noise.

    An error in it misleads them all at once, and so is paid for once. That matters among ectopic
    beats, where many sign sequences are tried.
    """
    best = chdtri(rank, np.exp(-np.minimum(_NODES + cost, 700)) / len(WIDTHS))
    chance = _WEIGHTS @ chdtr(degrees(dof), degrees(dof) * best / statistic)
    return 1 if n_effective < _FEWEST_EFFECTIVE else float(chance) + 1e-300


def needed(p_value: float, rank: float, dof: float) -> float:
    """The statistic at which a fit without cost has this p-value."""
    return float(rank / fdtri(degrees(dof), rank, p_value / len(WIDTHS)))


def degrees(dof: ArrayLike) -> Array:
    """Those of the measurement and of the noise itself, together."""
    return np.asarray(1 / (1 / _STEADINESS + np.divide(1, dof)))
