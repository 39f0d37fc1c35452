"""Control signals: what the whole cardiac cycle does in the beats that alternate, and around."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twaxr.model.schema import RESOLUTION_UV, Array
from twaxr.runtime.jit import kernel
from twaxr.verdicts.gates import surroundings
from twaxr.verdicts.gates.rhythm import conducted
from twaxr.verdicts.gates.surroundings import Surroundings
from twaxr.windows.levels import PQ, QRS, QRS_MS, SLOW, Levels, P

# The signals are the `Levels`, but that the PQ's is taken before baseline removal; then these two.
QRS_SIZE, RR = PQ + 1, PQ + 2

SURE = 4.0  # standard errors; chance takes one of some 40 signals there in 1 % of windows

_N_SUMS = 9
_ALTERNATION, _POWER, _LEVEL, _WEIGHT, _COUNT, _DRIFT, _CYCLE, _COSINE, _SINE = range(_N_SUMS)
_FEWEST_BEATS = 6  # a guess; the error of fewer is itself unknown
_SPAN = 64
_LESS_THEIR_MEAN = (np.eye(len(QRS_MS)) - 1 / len(QRS_MS)).astype(np.float32)


@dataclass(frozen=True)
class Controls:
    """Each property is over (span, lead, signal), and is 0 where too few beats are usable."""

    sums: Array  # (span, lead, sum, signal); those of neighbouring spans add up
    is_episode: bool = False

    @classmethod
    def of(cls, levels: Levels, starts: Array, emphasis: Array, sifted: bool = True) -> "Controls":
        """For spans at `starts`, whose beats count with a signed (span, beat) `emphasis`.

        The first and the last beat of a span serve only as neighbours. Unless `sifted`, unusable
        beats count too, if they are `conducted`.
        """
        return cls(_with_cycle(_sums(levels, starts, emphasis, sifted)))

    @classmethod
    def of_episode(cls, levels: Levels, start: int, emphasis: Array) -> "Controls":
        """For one span of any length. The rhythms around it are averaged over its parts.

        A cycle of four beats is sought in each run of one phase, as it would last as long.
        """
        turns = np.flatnonzero(np.diff(np.signbit(emphasis), prepend=~np.signbit(emphasis[0])))
        firsts = np.union1d(turns, np.arange(0, len(emphasis), _SPAN))
        places = firsts[:, None] + np.arange(_SPAN + 2)
        inside = places < np.append(firsts[1:], len(emphasis))[:, None] + 2
        sums = _sums(
            levels, start + firsts, np.pad(emphasis, (0, _SPAN + 2))[places] * inside, True
        )
        runs = _with_cycle(np.add.reduceat(sums, firsts.searchsorted(turns)))
        # A wave that drifts changes its sign within half of the beats that show the drift, so it
        # cancels in a longer run. The QRS drifts around a zero crossing too, and keeps its say.
        kept = np.minimum(surroundings.SPAN / 2 / np.diff(turns, append=len(emphasis)), 1)
        runs[:, :, _DRIFT, np.r_[SLOW, PQ]] *= kept[:, None, None]
        return cls(runs.sum(axis=0, keepdims=True), is_episode=True)

    @property
    def known(self) -> Array:
        """Per (span, lead), whether enough beats are usable three in a row."""
        return np.asarray(self.sums[:, :, _COUNT, 0] >= _FEWEST_BEATS)

    @cached_property
    def level(self) -> Array:
        """The mean beat."""
        return self._mean(_LEVEL)

    @cached_property
    def alternation(self) -> Array:
        """Even - odd."""
        return self._mean(_ALTERNATION)

    @cached_property
    def error(self) -> Array:
        """The standard error of that."""
        # A steady cycle of four beats adds to the power, and to the mean hardly more than once.
        cycle, count = self.cycle**2 / 8, np.maximum(self.sums[:, :, _COUNT], 1)
        rest = np.maximum(self._mean(_POWER) - self.alternation**2 - cycle, 4 * cycle / count)
        # Neighbouring second differences share beats, so their mean has 8/3 of the variance.
        return np.asarray(np.sqrt(8 / 3 * rest / count) + RESOLUTION_UV)

    @cached_property
    def drift(self) -> Array:
        """Alternation around the span that keeps no step with the beats, where it is sure."""
        return self._mean(_DRIFT)

    @cached_property
    def cycle(self) -> Array:
        """A cycle of four beats, peak to peak, where it is sure."""
        return self._mean(_CYCLE)

    def _mean(self, name: int) -> Array:
        enough = self.known[..., None]
        return np.asarray(
            enough * self.sums[:, :, name] / (self.sums[:, :, _WEIGHT] + 1e-30), float
        )


def _sums(levels: Levels, starts: Array, emphasis: Array, sifted: bool) -> Array:
    differences, known, around = levels.once(_of_usable if sifted else _of_conducted)
    own = emphasis.astype(np.float32)
    size, sign = np.abs(own), np.sign(own)
    alike = own[:, :-1] * own[:, 1:] > 0  # nor do two neighbours of next to no weight count
    alike = alike[:, :-1] & alike[:, 1:]
    signed = np.minimum(np.minimum(size[:, :-2], size[:, 2:]), size[:, 1:-1]) * sign[:, 1:-1]
    sums = np.zeros((len(starts), len(known), _N_SUMS, RR + 1), np.float32)
    given = levels.once(_signals), differences, known, starts + 1, levels.offset
    _tally(*given, np.ascontiguousarray(signed * alike), sums)
    sums[:, :, [_WEIGHT, _COUNT]] = sums[:, :, [_WEIGHT, _COUNT], :1]
    centres = starts + np.count_nonzero(emphasis, axis=1) // 2 + (emphasis != 0).argmax(axis=1)
    sums[:, :, _DRIFT] = around.drift(centres) * sums[:, :, _WEIGHT]
    return sums


def _with_cycle(sums: Array) -> Array:
    """A second difference holds a cycle of four beats at its own size, and 1.5 times the noise."""
    weight = sums[:, :, _WEIGHT] + 1e-15
    of_cycle = 2 * ((sums[:, :, _COSINE] / weight) ** 2 + (sums[:, :, _SINE] / weight) ** 2)
    rest = sums[:, :, _POWER] / weight - (sums[:, :, _ALTERNATION] / weight) ** 2 - of_cycle
    sure = 1.5 * of_cycle * sums[:, :, _COUNT] > SURE**2 * np.maximum(rest, RESOLUTION_UV**2)
    sums[:, :, _CYCLE] = (
        np.sqrt(8 * of_cycle) * (sure & (sums[:, :, _COUNT] >= 2 * _FEWEST_BEATS)) * weight
    )
    return sums


def _signals(levels: Levels) -> Array:
    """(lead, beat, signal): levels in microvolts, and the RR interval in ms."""
    signals = np.empty((*levels.usable.shape, RR + 1), np.float32)
    signals[..., :QRS_SIZE] = levels.values
    for wave in (P, QRS):
        signals[..., wave] -= levels.values[..., PQ, None]
    centred = signals[..., QRS] @ _LESS_THEIR_MEAN
    signals[..., QRS_SIZE] = np.sqrt(np.vecdot(centred, centred))
    signals[..., PQ] = np.where(np.isfinite(levels.pq_level), levels.pq_level, 0)
    signals[..., RR] = np.where(np.isfinite(levels.rr_s), 1000 * levels.rr_s, 0)
    return signals


def _of_usable(levels: Levels) -> tuple[Array, Array, Surroundings]:
    return _second_differences(levels, levels.usable)


def _of_conducted(levels: Levels) -> tuple[Array, Array, Surroundings]:
    return _second_differences(levels, conducted(levels))


def _second_differences(levels: Levels, good: Array) -> tuple[Array, Array, Surroundings]:
    """Each beat less the mean of its neighbours, times its sign; and where all three are `good`."""
    signals, sign = levels.once(_signals), 1 - 2 * ((levels.offset + np.arange(good.shape[1])) % 2)
    known, differences = np.zeros(good.shape, bool), np.zeros_like(signals)
    known[:, 1:-1] = good[:, :-2] & good[:, 1:-1] & good[:, 2:]
    differences[:, 1:-1] = signals[:, 1:-1] - (signals[:, :-2] + signals[:, 2:]) / 2
    differences *= (known * sign)[..., None].astype(np.float32)
    return differences, known, Surroundings(differences, levels.offset)


@kernel
def _tally(
    signals: Array,
    differences: Array,
    known: Array,
    starts: Array,
    offset: int,
    emphasis: Array,
    out: Array,
) -> None:
    """The weight and the count are written for the first signal only."""
    n_spans, n_leads, _, n_signals = out.shape
    for span in range(n_spans):
        for lead in range(n_leads):
            sums = out[span, lead]
            for place in range(emphasis.shape[1]):
                k, signed = starts[span] + place, emphasis[span, place]
                if signed and known[lead, k]:
                    x, difference, weight = signals[lead, k], differences[lead, k], abs(signed)
                    sums[_WEIGHT, 0] += weight
                    sums[_COUNT, 0] += 1
                    quarter = (offset + k) % 4
                    part, turned = _COSINE + quarter % 2, weight if quarter < 2 else -weight
                    for i in range(n_signals):
                        sums[part, i] += turned * difference[i]
                        sums[_ALTERNATION, i] += signed * difference[i]
                        sums[_POWER, i] += weight * difference[i] * difference[i]
                        sums[_LEVEL, i] += weight * x[i]
