"""One episode, fitted afresh on its own beats: where it lies, and how sure it is."""

import math
from dataclasses import dataclass

import numpy as np

from twaxr.methods.gls import null
from twaxr.methods.gls.candidates import Candidate
from twaxr.methods.gls.evidence import Evidence, Fit
from twaxr.methods.gls.handover import Handover
from twaxr.methods.gls.scan import ODDS
from twaxr.methods.gls.search import MOST_PER_UNIT, effective_number, free_signs
from twaxr.methods.gls.stretches import MIN_BEATS
from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel

LONGEST_PAUSE = 16  # beats without alternans that a strong episode bridges; a guess

_ROOM = 48  # beats on either side into which an episode may grow in one round
_WORTH_A_SECOND_START, _LONGEST_HALF = 0.05, 128  # a p-value, and beats; both only save time
_MOST_ROUNDS = 6
_SETTLED = 1 / 32  # the share of its beats that may still change in the last round
_ON_AT_THE_START = 0.25  # the prior that an episode is under way when its record begins; a guess
_ALWAYS_ON = 0.0, 1e30, 1e30  # as `free_costs`

Ends = tuple[bool, bool]
"""Whether some beats begin with their record, and whether they end with it."""


@dataclass(frozen=True)
class Episode:
    """Its arrays are over its beats."""

    beats: range
    signs: Array  # 1 in the phase that most of them have
    gain: Array  # as in `Fit`, but with the signs applied
    loss: Array
    p_value: float


def fit_episode(handed: Handover, candidate: Candidate, free: range) -> Episode | None:
    """Let the candidate grow, shrink and reverse within the `free` beats, until it settles.

    The noise is learnt anew around it in each round, so the result hardly depends on where the
    windows fell. None if its beats hold nothing.
    """
    episode = _settled(handed, candidate.beats, candidate.signs, free)
    if (
        episode
        and episode.p_value < _WORTH_A_SECOND_START
        and MIN_BEATS <= (half := len(episode.beats) // 2) <= _LONGEST_HALF
    ):
        # A strong part and its weak flanks can hold each other together, so start from that too.
        sums = np.cumsum(np.append(0, episode.gain))
        part = slice(first := int(np.argmax(sums[half:] - sums[:-half])), first + half)
        other = _settled(handed, episode.beats[part], episode.signs[part], free)
        return other if other and other.p_value < episode.p_value else episode
    return episode


def _settled(handed: Handover, beats: range, signs: Array, free: range) -> Episode | None:
    episode = None
    span, room, n_changed = range(0), _ROOM, 0
    for _ in range(_MOST_ROUNDS):
        wanted = range(max(beats.start - room, free.start), min(beats.stop + room, free.stop))
        n_moved = abs(wanted.start - span.start) + abs(wanted.stop - span.stop)
        if n_moved + n_changed <= _SETTLED * len(wanted):
            break
        span = wanted
        guess = np.pad(signs, (beats.start - span.start, span.stop - beats.stop))
        if not (latest := _one_round(handed, span, guess)):
            break
        episode = latest
        beats, signs = episode.beats, episode.signs
        # Reversals that the guess lacked may have passed for noise, so they earn another round.
        if episode.p_value >= 1 and signs.min() > 0:
            break
        found = np.pad(signs, (beats.start - span.start, span.stop - beats.stop))
        n_changed = min(np.sum(found != guess), np.sum(found != -guess))
        growing = (span.start > free.start and beats.start - span.start < room / 2) or (
            span.stop < free.stop and span.stop - beats.stop < room / 2
        )
        room = max(_ROOM, 3 * len(beats) if growing else len(beats) // 8)
    return episode


def _one_round(handed: Handover, span: range, signs: Array) -> Episode | None:
    """From a guess at the `signs` of the beats in the `span`."""
    evidence = Evidence.of(handed.levels(span), span, signs)
    ends, fit = (
        (span.start == handed.beats.start, span.stop == handed.beats.stop),
        evidence.fit(signs),
    )
    for _ in range(2):
        if fit.statistic > 0:
            signs = _likeliest_signs(fit, signs, evidence.odds, ends)
            fit = evidence.fit(signs)
    if not fit.statistic > 0:
        return None
    p_value = _p_value(evidence, fit, signs, ends, int(handed.covered.sum()))
    on = np.flatnonzero(signs)
    own, phase = slice(on[0], on[-1] + 1), 1 if signs.sum() >= 0 else -1
    return Episode(span[own], phase * signs[own], (fit.gain * signs)[own], fit.loss[own], p_value)


def _odds(odds: Array, n_beats: int) -> Array:
    """A long episode reverses of itself about once, and not every so many beats."""
    return np.where(odds > ODDS[0], odds, min(ODDS[0], 1 / n_beats))


def _likeliest_signs(fit: Fit, signs: Array, odds: Array, ends: Ends) -> Array:
    """The phase by Viterbi's algorithm. From its middle, the episode reaches as far as it gains."""
    n_beats, usable = int(np.count_nonzero(signs)), fit.loss > 1e-9 * fit.loss.max()
    per_beat = fit.statistic / 2 / max(int(np.count_nonzero(usable * signs)), 1)
    scale, odds = np.array([max(per_beat / MOST_PER_UNIT, 1)]), _odds(odds, n_beats)
    (phase,), _ = free_signs(fit.gain[None], fit.loss[None], scale, odds[None], _ALWAYS_ON)
    turns = np.diff(phase, prepend=phase[0]) != 0
    each = (phase * fit.gain - fit.loss / 2) / scale + turns * np.log(odds)

    # The middle of the best part of the guess, which may itself hold a pause.
    so_far = np.cumsum(each * (signs != 0))
    last = int(np.argmax(so_far - np.minimum.accumulate(so_far)))
    first = int(np.argmin(so_far[: last + 1]))
    middle = first + int(np.argmax(so_far[first : last + 1] >= (so_far[first] + so_far[last]) / 2))
    # An episode that lasts to an end of its record saves the cost of that edge.
    first = middle - _reach(each[middle::-1], math.log(n_beats) * ends[0])
    last = middle + _reach(each[middle:], math.log(n_beats) * ends[1])
    first += int(usable[first:].argmax())
    last = max(last - int(usable[last::-1].argmax()), first)
    return np.pad(phase[first : last + 1], (first, len(phase) - last - 1))


def _reach(each: Array, bonus_at_end: float) -> int:
    """Where the sum of these log-likelihoods is largest, before it falls as in a long pause."""
    so_far = np.cumsum(each)
    so_far[-1] += bonus_at_end
    fallen = np.maximum.accumulate(so_far) - so_far > LONGEST_PAUSE * MOST_PER_UNIT
    return int(so_far[: fallen.argmax() if fallen.any() else None].argmax())


def _p_value(evidence: Evidence, fit: Fit, signs: Array, ends: Ends, n_in_record: int) -> float:
    """Corrected for all the episodes that the record could have held.

    Their likelihoods are averaged under a prior. What that average falls short of the best one's
    is the cost of the search: little if many are about as likely.
    """
    n_beats, noise = int(np.count_nonzero(signs)), null.EXCESS_IN_EPISODES
    onset, offset = np.full(len(signs), 1 / n_in_record), np.full(len(signs), 1 / (n_beats + 1))
    onset[0] += _ON_AT_THE_START * ends[0]
    offset[-1] = max(offset[-1], ends[1])
    odds, statistic = _odds(evidence.odds, n_beats), fit.statistic / noise
    mean = log_mean_likelihood(fit.gain / noise, fit.loss / noise, onset, offset, odds / (1 + odds))
    parts = np.unique(evidence.part[signs != 0])
    rank, dof = evidence.rank[parts].max(), evidence.dof[parts].sum()
    # However many are as likely, the record has room for so many that share no beat with this one.
    n_places = max(n_in_record / n_beats, 1)
    cost, n_effective = statistic / 2 - mean - math.log(n_places), effective_number(fit.gain, signs)
    here = null.p_value_in_one_place(statistic, max(cost, 0), float(n_effective), rank, dof)
    return min(n_places * here, 1)


@kernel
def log_mean_likelihood(
    gain: Array, loss: Array, onset: Array, offset: Array, reversal: Array
) -> float:
    """The forward algorithm. The last three are the chances of each at each beat."""

    def added(a: float, b: float) -> float:
        high, low = (a, b) if a > b else (b, a)
        return high + math.log1p(math.exp(low - high))

    plus = minus = total = -1e300
    for k in range(len(gain)):
        keep, turn, begin = math.log1p(-reversal[k]), math.log(reversal[k]), math.log(onset[k])
        plus, minus = (
            added(added(plus + keep, minus + turn), begin) + gain[k] - loss[k] / 2,
            added(added(minus + keep, plus + turn), begin) - gain[k] - loss[k] / 2,
        )
        # The fit has chosen the sign, so each of the two counts in full.
        total = added(total, added(plus, minus) + math.log(offset[k]))
        plus, minus = plus + math.log1p(-offset[k]), minus + math.log1p(-offset[k])
    return total
