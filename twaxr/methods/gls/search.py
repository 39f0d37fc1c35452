"""Finding the likeliest sign sequence in a series of scores, of beats or of whole windows.

A sign sequence is 1 or -1 while alternans is on, and 0 before and after. Many are tried, so each is
given a part of the false-alarm rate, its alpha weight. Its cost is minus the logarithm of that.
"""

from dataclasses import dataclass

import numpy as np

from twaxr.methods.gls.sums import sums_along
from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel

# Log-likelihood, however strong the alternans, so that a few odd beats change nothing; a guess.
MOST_PER_UNIT = 2.0


@dataclass(frozen=True)
class Runs:
    """Steady sign sequences to try."""

    firsts: Array
    stops: Array
    costs: Array

    @classmethod
    def of(cls, n_units: int, weights: dict[int, float], overlap: int) -> "Runs":
        """Runs of each length, `overlap` deep, which divide that length's weight among them."""
        firsts = [
            np.linspace(0, n_units - n, 1 - -(n_units - n) // max(n // overlap, 1)).round()
            for n in weights
        ]
        counts = np.array([len(own) for own in firsts])
        first = np.concatenate(firsts).astype(int)
        costs = np.log(counts / list(weights.values())).repeat(counts)
        return cls(first, first + np.repeat(list(weights), counts), costs)

    def between(self, first: int, stop: int) -> "Runs":
        """Those within these units, counted from the first of them."""
        kept = (self.firsts >= first) & (self.stops <= stop)
        return Runs(self.firsts[kept] - first, self.stops[kept] - first, self.costs[kept])


@dataclass(frozen=True)
class Fits:
    """Two for each of several series: its best run, and the free signs that grew from it."""

    # Each over (fit, series).
    statistic: Array  # chi-squared of the best bump, summed over components
    cost: Array
    n_effective: Array  # the effective number of units in the statistic

    bump: Array  # of the series' `signs`
    signs: Array  # (series, unit): the free ones, unless the whole series is as likely


def search(
    score: Array,
    information: Array,
    odds: Array,
    places: tuple[Array, Array, int],
    runs: Runs,
    free_costs: tuple[float, float, float],
) -> Fits:
    """Try the `runs`, and then let the best one grow, shrink and reverse freely.

    `score` and `information` are over (row, unit, bump, component), and `odds` are those of a
    reversal before each (row, unit). `places` has the row and first unit of each series, and their
    length. `free_costs` are those of free signs, of an onset in them, and of an offset.
    """
    rows, starts, length = places
    series, units = Series(score, information, rows, starts, length), np.arange(length)
    run = series.best_run(runs)
    signs = 1.0 * ((runs.firsts[run, None] <= units) & (units < runs.stops[run, None]))
    of_run, bump_of_run, gain, loss = series.fit(signs)
    facts = [(of_run, runs.costs[run], effective_number(gain, signs))]

    n_units, odds = runs.stops[run] - runs.firsts[run], odds[rows[:, None], starts[:, None] + units]
    scale = np.maximum(of_run / 2 / n_units / MOST_PER_UNIT, 1)
    for _ in range(2):
        signs, cost = free_signs(gain, loss, scale, odds, free_costs)
        statistic, bump, gain, loss = series.fit(signs)
    facts.append((statistic, cost, effective_number(gain, signs)))

    whole = (n_units == length) & ~((statistic - of_run) / 2 > scale * (cost - runs.costs[run]))
    signs[whole], bump[whole] = 1, bump_of_run[whole]
    statistic, cost, n_effective = np.swapaxes(facts, 0, 1)
    return Fits(statistic, cost, n_effective, bump, signs)


@dataclass(frozen=True)
class Series:
    """Equally long runs of units, each in one of the `rows` from one of the `starts` on."""

    score: Array
    information: Array
    rows: Array
    starts: Array
    length: int

    def best_run(self, runs: Runs) -> Array:
        """For each series, the one whose best bump gains most over its cost."""
        _, _, n_bumps, n_components = self.score.shape
        gains = np.zeros((len(self.rows), len(runs.costs)))
        sums = np.zeros((2, self.length + 1, n_bumps * n_components))
        score, information = (v.reshape(*v.shape[:2], -1) for v in (self.score, self.information))
        places, edges = np.array([self.rows, self.starts]), np.array([runs.firsts, runs.stops])
        _try_runs(score, information, n_components, places, edges, sums, gains)
        return np.asarray((gains / 2 - runs.costs).argmax(axis=1))

    def fit(self, signs: Array) -> tuple[Array, Array, Array, Array]:
        """The statistic along each sign sequence, its bump, and the (series, unit) gain and loss.

        Under that fit, each unit's log-likelihood is ``signs * gain - loss / 2``.
        """
        total = sums_along(self.score, self.rows, self.starts, signs)
        size = total / (sums_along(self.information, self.rows, self.starts, signs != 0) + 1e-12)
        statistics = np.vecdot(total, size)
        each, bump = np.arange(len(signs)), statistics.argmax(axis=1)
        units = (self.rows * self.score.shape[1] + self.starts)[:, None] + np.arange(self.length)
        at, size = units * total.shape[1] + bump[:, None], size[each, bump, :, None]
        gain, loss = (
            (values.reshape(-1, total.shape[2]).take(at, axis=0) @ factors)[..., 0]
            for values, factors in ((self.score, size), (self.information, size**2))
        )
        return statistics[each, bump], bump, gain, loss


def effective_number(gain: Array, signs: Array) -> Array:
    """How many units of equal gain would be as concentrated as those along the last axis."""
    return np.asarray(np.vecdot(gain, signs) ** 2 / (np.vecdot(gain**2, signs**2) + 1e-100))


def free_signs(
    gain: Array, loss: Array, scale: Array, odds: Array, free_costs: tuple[float, float, float]
) -> tuple[Array, Array]:
    """The (series, unit) signs that gain most, less `scale` times their cost; and that cost."""
    signs, cost, came_from = (
        np.zeros(gain.shape),
        np.empty(len(gain)),
        np.empty((gain.shape[1], 2), int),
    )
    keep, turn, (base, onset, offset) = np.log1p(odds), np.log1p(1 / odds), free_costs
    _viterbi(gain, loss, scale, keep, turn, base, onset, offset, came_from, signs, cost)
    return signs, cost


@kernel
def _try_runs(
    score: Array,
    information: Array,
    n_components: int,
    places: Array,
    edges: Array,
    sums: Array,
    out: Array,
) -> None:
    """Write the statistic of the best bump in each (series, run)."""
    _, n_edges, n_values = sums.shape
    for series in range(len(out)):
        row, start = places[0, series], places[1, series]
        for k in range(n_edges - 1):
            for i in range(n_values):
                sums[0, k + 1, i] = sums[0, k, i] + score[row, start + k, i]
                sums[1, k + 1, i] = sums[1, k, i] + information[row, start + k, i]
        for run in range(out.shape[1]):
            a, b, statistic, left = edges[0, run], edges[1, run], 0.0, n_components
            for i in range(n_values):
                total = sums[0, b, i] - sums[0, a, i]
                statistic += total * total / (sums[1, b, i] - sums[1, a, i] + 1e-12)
                left -= 1
                if not left:
                    if statistic > out[series, run]:
                        out[series, run] = statistic
                    statistic, left = 0.0, n_components


@kernel
def _viterbi(
    gain: Array,
    loss: Array,
    scales: Array,
    keep: Array,
    turn: Array,
    base: float,
    onset: float,
    offset: float,
    came_from: Array,
    signs: Array,
    cost: Array,
) -> None:
    """`keep` and `turn` are the costs of each step. One `came_from` a phase, or -1 at the onset."""
    n_series, n_units = gain.shape
    for s in range(n_series):
        scale, best, last, phase = scales[s], -np.inf, 0, 0
        totals, costs = (-np.inf, -np.inf), (0.0, 0.0)
        for k in range(n_units):
            earlier, spent = totals, costs
            for own in range(2):
                paid, origin = base + onset * (k > 0), -1
                total = -scale * paid
                for other in range(2):
                    step = keep[s, k] if other == own else turn[s, k]
                    if earlier[other] - scale * step > total:
                        total, paid, origin = (
                            earlier[other] - scale * step,
                            spent[other] + step,
                            other,
                        )
                total += (1 - 2 * own) * gain[s, k] - loss[s, k] / 2
                totals, costs, came_from[k, own] = (totals[1], total), (costs[1], paid), origin
                ending = offset * (k < n_units - 1)
                if total - scale * ending > best:
                    best, cost[s], last, phase = total - scale * ending, paid + ending, k, own
        while phase >= 0:
            signs[s, last] = 1 - 2 * phase
            phase, last = came_from[last, phase], last - 1
