"""The scores of a run of beats of any length, each with the noise that lies around it."""

from dataclasses import dataclass

import numpy as np

from twaxr.methods.gls.noise import Whitened, whiten
from twaxr.methods.gls.off_shape import off_shape_noise
from twaxr.methods.gls.scan import ODDS, reversal_odds
from twaxr.methods.gls.scores import BAND_OF_EPISODES, WIDTHS, Scores, score_bumps
from twaxr.methods.gls.stretches import MIN_BEATS, Stretches, leads_for
from twaxr.model.schema import Array
from twaxr.projections.leads import n_derived
from twaxr.windows.levels import Levels

_PART_BEATS = 256  # the middle of a stretch, without its margins
_BATCH_LEADS = 64  # parts times leads; it bounds the memory


@dataclass(frozen=True)
class Fit:
    """The best bump along some signs. A beat's log-likelihood is ``sign * gain - loss / 2``."""

    statistic: float
    bump: int
    gain: Array
    loss: Array


@dataclass(frozen=True)
class Evidence:
    """The beats are cut into equal parts, and each is whitened by a stretch of its own."""

    beats: range
    score: Array  # (beat, bump, component)
    information: Array
    odds: Array  # of a reversal before each beat
    part: Array  # each beat's
    response: Array  # (part, bump, component, lead): the mean score per information and microvolt
    rank: Array  # per part
    dof: Array

    @classmethod
    def of(cls, levels: Levels, beats: range, signs: Array) -> "Evidence":
        """For the beats with these numbers. What alternates along their `signs` is not noise."""
        along = levels.spread(beats, signs)
        n_parts, n_leads = -(-len(beats) // _PART_BEATS), len(levels.leads)
        length = -(-len(beats) // n_parts)
        firsts = np.linspace(0, len(beats) - length, n_parts).round().astype(int)
        starts = firsts + beats.start - levels.first_beat
        leads = leads_for(levels, starts, length, MIN_BEATS)
        shape = len(WIDTHS), n_leads - n_derived(levels.leads)
        score, information = np.zeros((2, n_parts, length, *shape), np.float32)
        odds, response = np.full((n_parts, length), ODDS[1]), np.zeros((n_parts, *shape, n_leads))
        rank, dof = np.zeros((2, n_parts))
        judged, size = np.flatnonzero(leads.any(axis=1)), max(_BATCH_LEADS // n_leads, 1)
        for own in (judged[at : at + size] for at in range(0, len(judged), size)):
            stretches, white, scores = scored_around(levels, starts[own], length, leads[own], along)
            rank[own], dof[own] = np.maximum(scores.noisy.sum(axis=1), 1), scores.dof
            noise = off_shape_noise(stretches, white)[:, None, None, None]
            inside = stretches.of_window[:, None], stretches.beats
            score[own], information[own] = (
                scores.score[inside] / noise,
                scores.information[inside] / noise,
            )
            odds[own] = reversal_odds(stretches)[inside]
            response[own] = scores.response @ (white.axes.mT * leads[own, None])[:, None]
        part = firsts.searchsorted(np.arange(len(beats)), "right") - 1
        each = part, np.arange(len(beats)) - firsts[part]
        return cls(beats, score[each], information[each], odds[each], part, response, rank, dof)

    def fit(self, signs: Array) -> Fit:
        """Generalised least squares, for one size in each lead over all the parts."""
        firsts, factors = (
            np.flatnonzero(np.diff(self.part, prepend=-1)),
            signs[:, None, None].astype(np.float32),
        )
        total = np.add.reduceat(factors * self.score, firsts).astype(float)
        weight = np.add.reduceat(np.abs(factors) * self.information, firsts)
        projected = np.einsum("pbcl,pbc->bl", self.response, total)
        power, axes = np.linalg.eigh(
            np.sum(self.response.mT * weight[:, :, None] @ self.response, 0)
        )
        power, axes = power[:, -total.shape[2] :], axes[..., -total.shape[2] :]
        known = power > 1e-12 * power[:, -1:]
        along = (projected[:, None] @ axes)[:, 0] * known / np.where(known, power, 1)
        statistics = np.sum(along**2 * power, axis=1)
        bump = int(statistics.argmax())
        mean = (self.response[:, bump] @ (axes[bump] @ along[bump]))[self.part]
        gain, loss = (
            np.vecdot(self.score[:, bump], mean),
            np.vecdot(self.information[:, bump], mean**2),
        )
        return Fit(float(statistics[bump]), bump, gain, loss)


def scored_around(
    levels: Levels, starts: Array, length: int, leads: Array, signs: Array
) -> tuple[Stretches, Whitened, Scores]:
    """Runs of an episode, each with the noise around it. The arguments are those of `centred`."""
    stretches = Stretches.centred(levels, starts, length, leads, signs)
    white = whiten(stretches, levels.leads)
    return stretches, white, score_bumps(stretches, white, BAND_OF_EPISODES)
