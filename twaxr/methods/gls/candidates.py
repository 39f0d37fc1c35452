"""Where to look for episodes: single windows, and pools of them for weak alternans that lasts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from twaxr.methods.gls import null
from twaxr.methods.gls.handover import Handover
from twaxr.methods.gls.search import Runs, search
from twaxr.model.schema import Array

_FOR_RUNS, _FOR_FREE = 0.5, 0.5  # alpha weights
_ODDS_AFTER_REFUSAL = 0.1  # of a reversal, for each window that is not looked at; a guess


@dataclass(frozen=True)
class Candidate:
    """A first guess at an episode."""

    first_beat: int
    signs: Array  # of each beat from that one on
    p_value: float  # corrected for the search of the whole record

    @classmethod
    def trimmed(cls, first_beat: int, signs: Array, p_value: float) -> "Candidate":
        """Without the zeros at either end."""
        on = np.flatnonzero(signs)
        return cls(int(first_beat + on[0]), signs[on[0] : on[-1] + 1].astype(float), p_value)

    @property
    def beats(self) -> range:
        """Their numbers."""
        return range(self.first_beat, self.first_beat + len(self.signs))


def from_windows(handed: Handover, p_value: Array, most_p: float) -> Iterator[Candidate]:
    """Those with a corrected p-value below `most_p`, the surest first."""
    corrected = np.where(handed.fitted, p_value * handed.fitted.sum(), np.inf)
    for at in np.argsort(corrected, kind="stable")[: np.sum(corrected < most_p)]:
        yield Candidate.trimmed(handed.first_beat[at], handed.rows["signs"][at], corrected[at])


def from_pool(handed: Handover, step: int, beats: range) -> Candidate | None:
    """The best run of windows within these beats, with reversals."""
    n_windows, own_beats = len(handed.rows), min(step, handed.length)
    middles = handed.first_beat + (handed.length - own_beats) // 2
    first, stop = middles.searchsorted([beats.start, beats.stop - own_beats + 1])
    fewest = int(np.ceil(1.5 * handed.length / own_beats))
    if handed.fitted[first:stop].sum() < fewest:
        return None
    longer = fewest * np.sqrt(2) ** np.arange(2 * n_windows.bit_length())
    lengths = np.unique(np.minimum(longer.round(), n_windows).astype(int)).tolist()
    runs = Runs.of(n_windows, dict.fromkeys(lengths, _FOR_RUNS / len(lengths)), overlap=3)
    if not len((runs := runs.between(first, stop)).firsts):
        return None
    rows = handed.rows[first:stop]
    score, information = (np.array(rows[name], float)[None] for name in ("score", "information"))
    odds = np.where(handed.fitted[first:stop], rows["odds"], _ODDS_AFTER_REFUSAL).astype(float)
    free_costs = -np.log(_FOR_FREE / 4), np.log(n_windows), np.log(n_windows)
    places = np.array([0]), np.array([0]), len(rows)
    fits = search(score, information, odds[None], places, runs, free_costs)
    rank = np.maximum(rows["rank"][fits.signs[0] != 0].max(keepdims=True), 1)
    scaled = fits.statistic / null.EXCESS_IN_WINDOWS
    p_value = null.p_value(scaled, fits.cost, own_beats * fits.n_effective, rank, np.inf).min()
    signs = np.repeat(fits.signs[0], step)[: beats.stop - middles[first]]
    return Candidate.trimmed(middles[first], signs, p_value)
