"""A record's episodes. Windows and pools propose them, and each is then judged on its own beats."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from twaxr.methods.gls.candidates import Candidate, from_pool, from_windows
from twaxr.methods.gls.episode import LONGEST_PAUSE, Episode, fit_episode
from twaxr.methods.gls.handover import Handover
from twaxr.methods.gls.limit import limit_uv
from twaxr.methods.gls.peak import measure
from twaxr.methods.gls.power import powers
from twaxr.model.schema import RESOLUTION_UV, Array, WindowStatus
from twaxr.runtime.blas import single_threaded_blas
from twaxr.verdicts.found import Findings, Found
from twaxr.verdicts.gates.status import gate_of_episode

WORTH_A_FIT = 0.5  # windows that noise would make as good, in the record; more costs time
# A burst is an episode of its own if it is so many times as large as the alternans beside it, and
# that lasts so many times as long. Both are guesses.
_APART, _BRIEF = 1.5, 3


def find_episodes(
    length: int, step: int, gates: bool, alpha: float, windows: Mapping[str, Array]
) -> Findings:
    """From windows of `length` beats, `step` apart."""
    real = windows["status"] != WindowStatus.PADDING
    fitted = windows["status"][real] == WindowStatus.OK
    handed = Handover.of(
        windows["handover"][real], fitted, windows["first_beat"][real], length, step
    )
    search = _Search(handed, step, alpha)
    with single_threaded_blas():
        found = [
            own
            for episode in search.episodes(windows["p_value"][real])
            if (own := _judged(handed, episode, gates))
        ]
    rows = handed.rows[fitted]
    rank, dof = (float(np.median(rows[name])) for name in ("rank", "dof"))
    limit = limit_uv(rows["sensitivity"], rank, dof, alpha, int(handed.covered.sum()))
    least_p_value = min((episode.p_value for episode in search.failed), default=1)
    standing = [own for own in found if not own.refused]
    of_level = partial(powers, handed.sines, handed.beats.start, standing)
    return Findings(handed.parts[0].leads, _joined(found), least_p_value, limit, of_level)


@dataclass
class _Search:
    """Hands out the significant episodes. No other may then have their beats."""

    handed: Handover
    step: int
    alpha: float
    failed: list[Episode] = field(default_factory=list)

    def episodes(self, p_values: Array) -> Iterator[Episode]:
        free = [self.handed.beats]
        tried: list[range] = []
        for candidate in from_windows(self.handed, p_values, WORTH_A_FIT):
            beats = candidate.beats
            room = max(free, key=lambda own: len(_common(own, beats)))
            fresh = not any(_mostly_in(beats, own) for own in tried)
            if fresh and 4 * len(inside := _common(room, beats)) > 3 * len(beats):
                signs = candidate.signs[inside.start - beats.start :][: len(inside)]
                episode = self._fit(Candidate(inside.start, signs, candidate.p_value), room)
                tried += [beats, episode.beats] if episode else [beats]
                if episode and episode.p_value <= self.alpha:
                    free.remove(room)
                    free += _beside(episode.beats, room)
                    yield episode
        while free:
            pool = from_pool(self.handed, self.step, room := free.pop())
            episode = self._fit(pool, room) if pool and pool.p_value < WORTH_A_FIT else None
            if episode and episode.p_value <= self.alpha:
                free += _beside(episode.beats, room)
                yield episode

    def _fit(self, candidate: Candidate, room: range) -> Episode | None:
        """Each fit learns the noise anew, so its p-value pays for earlier fits of its beats."""
        if episode := fit_episode(self.handed, candidate, room):
            n_tries = 1 + sum(_mostly_in(episode.beats, own.beats) for own in self.failed)
            episode = replace(episode, p_value=min(n_tries * episode.p_value, 1))
            self.failed += [episode] if episode.p_value > self.alpha else []
        return episode


def _mostly_in(beats: range, others: range) -> bool:
    return 2 * len(_common(beats, others)) >= len(beats)


def _common(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def _beside(beats: range, room: range) -> list[range]:
    return [range(room.start, beats.start), range(beats.stop, room.stop)]


def _judged(handed: Handover, episode: Episode, gates: bool) -> Found | None:
    """With its amplitude, and the gates' answer."""
    levels, signs = handed.levels(episode.beats), episode.signs
    peak = measure(levels, episode)
    # Without noise, as in a simulation, rounding alone would be significant.
    if peak is None or peak.amplitude_uv <= RESOLUTION_UV:
        return None
    start = episode.beats.start - levels.first_beat
    gate, ratio = WindowStatus.OK, np.nan
    if gates:
        emphasis = signs * episode.loss / episode.loss.max()
        gate, ratio = gate_of_episode(levels, start, emphasis, np.abs(peak.lead_uv))
    times_s = levels.time_s[[start, start + len(signs) - 1]]
    turns = episode.beats.start + 1 + np.flatnonzero(signs[1:] != signs[:-1])
    return Found(episode.beats, episode.p_value, peak, times_s, turns, gate, ratio)


def _joined(found: list[Found]) -> list[Found]:
    """Neighbours become one, unless the weaker is much weaker and the other a brief burst."""
    joined: list[Found] = []
    for new in sorted(found, key=lambda own: own.beats.start):
        while joined and _belong_together(last := joined[-1], new):
            new = replace(
                max(last, new, key=lambda own: own.peak.amplitude_uv),
                beats=range(last.beats.start, new.beats.stop),
                p_value=min(last.p_value, new.p_value),
                times_s=np.array([last.times_s[0], new.times_s[1]]),
                reversals=np.append(last.reversals, new.reversals),
            )
            joined.pop()
        joined.append(new)
    return joined


def _belong_together(first: Found, second: Found) -> bool:
    if first.refused or second.refused or second.beats.start - first.beats.stop > LONGEST_PAUSE:
        return False
    weak, strong = sorted([first, second], key=lambda own: own.peak.amplitude_uv)
    alike = _APART * weak.peak.amplitude_uv > strong.peak.amplitude_uv
    return alike or len(weak.beats) <= _BRIEF * len(strong.beats)
