"""Stretches of a few hundred beats, from which the noise of the windows inside them is learnt."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twaxr.model.schema import Array, BeatType
from twaxr.windows import st_t
from twaxr.windows.choice import choose_leads, count_between
from twaxr.windows.levels import QRS, SLOW, SLOW_MS, Levels

MIN_BEATS = 16

_TILE = 128  # windows that start within one run of this many beats share a stretch
_MARGIN = 48
_EARLIEST_END_MS = 184  # leaves four levels in the ST-T at any rate


def stretch_length(window: int) -> int:
    """The beats in a stretch, an even number."""
    return _TILE + 2 * _MARGIN + window + window % 2


def leads_for(levels: Levels, starts: Array, length: int, fewest_beats: Array | float) -> Array:
    """Per (window, lead), those to use; none if too few beats are usable.

    A lead is given up if it would cost more than half of the beats.
    """
    # A beat needs a neighbour of its own parity, or its noise cannot be told.
    padded = np.pad(levels.usable, [(0, 0), (2, 2)])
    good = levels.usable & (padded[:, 4:] | padded[:, :-4])
    in_any = count_between(good.any(axis=0, keepdims=True), starts, starts + length)[:, 0]
    needed = np.ceil(np.maximum(in_any / 2, fewest_beats))
    return choose_leads(good, starts, starts + length, needed)


@dataclass(frozen=True)
class Stretches:
    """Runs of beats with one set of leads each, and the windows in them."""

    x: Array  # (stretch, lead, beat, time), the slow levels; 0 where any of those is not used
    qrs: Array  # the same for the levels in the QRS
    leads: Array  # (stretch, lead)
    usable: Array  # (stretch, beat), in all those leads
    ectopic: Array  # (stretch, beat): or missed, so that the phase may reverse after it
    times: Array  # (stretch, time): which of SLOW_MS are clear of the neighbouring beats
    outside: Array  # and which of those lie outside the ST-T
    sign: Array  # (stretch, beat): 1 for even beats, and -1 for odd ones
    along: Array  # (stretch, beat): the sign sequence of any alternans, as far as it is known
    rr_s: Array  # (stretch, beat); the usual one where it is unknown
    usual_rr_s: Array
    end_ms: Array  # of the ST-T
    segment_ms: Array  # (2, stretch): the part of it in which alternans is sought
    of_window: Array  # each window's stretch
    beats: Array  # (window, beat): and its beats there

    @classmethod
    def shared(cls, levels: Levels, starts: Array, length: int, leads: Array) -> "Stretches":
        """For the windows of `length` beats at `starts`, which use these (window, lead) `leads`."""
        tile = (levels.offset + starts) // _TILE * _TILE - levels.offset
        keys, of_window = np.unique(np.column_stack([tile, leads]), axis=0, return_inverse=True)
        size, beats = stretch_length(length), starts[:, None] + np.arange(length)
        return cls._cut(levels, keys[:, 0] - _MARGIN, size, keys[:, 1:] == 1, of_window, beats)

    @classmethod
    def centred(
        cls, levels: Levels, starts: Array, length: int, leads: Array, signs: Array
    ) -> "Stretches":
        """The same, but each window lies in the middle of a stretch of its own.

        The ST-T is laid out for the heart rate of an episode, which has these `signs` over the
        beats of the `levels`.
        """
        size = stretch_length(max(length - _TILE, _TILE))
        first, beats = starts - (size - length) // 2, starts[:, None] + np.arange(length)
        return cls._cut(levels, first, size, leads, np.arange(len(starts)), beats, signs)

    @classmethod
    def _cut(
        cls,
        levels: Levels,
        first: Array,
        size: int,
        leads: Array,
        of_window: Array,
        own: Array,
        signs: Array | None = None,
    ) -> "Stretches":
        n_beats = len(levels.time_s)
        first = first.clip(0, max(n_beats - size, 0))
        beats = first[:, None] + np.arange(min(size, n_beats + n_beats % 2))
        inside, beats = beats < n_beats, np.minimum(beats, n_beats - 1)
        usable = (levels.usable[:, beats] | ~leads.T[..., None]).all(axis=0) & inside

        rr_s, along = levels.rr_s[beats].astype(float), np.ones(beats.shape)
        usual_s, short_s = _usual_and_short(rr_s, usable)
        if signs is not None:
            along = signs[beats]
            own_s = _usual_and_short(rr_s, usable & (along != 0))
            usual_s, short_s = (
                np.where(own_s[0] < np.inf, own_s[0], usual_s),
                np.minimum(own_s[1], short_s),
            )
        last_ms = np.maximum(1000 * short_s - st_t.NEXT_QRS_MARGIN_MS, _EARLIEST_END_MS)
        # At fast rates the last T wave, with its alternans, lies where the P wave would be.
        first_ms = st_t.t_end_ms(short_s) - 1000 * short_s
        times = (first_ms[:, None] <= SLOW_MS) & (last_ms[:, None] >= SLOW_MS)
        end_ms = np.minimum(st_t.t_end_ms(usual_s), np.minimum(last_ms, SLOW_MS[-1]) + 24)
        outside = times & ((SLOW_MS < 0) | (end_ms[:, None] < SLOW_MS))
        low_ms, high_ms = segment_ms = np.array(levels.segment.bounds_ms(usual_s))
        times &= outside | ((low_ms[:, None] <= SLOW_MS) & (high_ms[:, None] >= SLOW_MS))
        values = levels.values[np.arange(len(levels.leads))[:, None], beats[:, None]]
        values[~(leads[..., None] & usable[:, None])] = 0
        return cls(
            x=values[..., SLOW] * times[:, None, None].astype(float),
            qrs=values[..., QRS].astype(float),
            leads=leads,
            usable=usable,
            ectopic=levels.beat_type[beats] != BeatType.NORMAL,
            times=times,
            outside=outside,
            sign=levels.sign[first, None] * (1 - 2 * (np.arange(beats.shape[1]) % 2)),
            along=along,
            rr_s=np.where(np.isfinite(rr_s), rr_s, usual_s[:, None]),
            usual_rr_s=usual_s,
            end_ms=end_ms,
            segment_ms=segment_ms,
            of_window=of_window,
            beats=own - first[of_window, None],
        )

    @cached_property
    def paired(self) -> Array:
        """(stretch, beat - 2): whether a beat and the next of its parity are both usable."""
        return np.asarray(self.usable[:, 2:] & self.usable[:, :-2])

    @cached_property
    def time_pairs(self) -> Array:
        """`times` as a mask for (stretch, component, time, time)."""
        return np.asarray(self.times[:, None, None] & self.times[:, None, :, None])


def _usual_and_short(rr_s: Array, wanted: Array) -> Array:
    """The median and the tenth percentile of each stretch's intervals; inf if none is `wanted`."""
    ranks = np.outer((0.5, 0.1), wanted.sum(axis=1)).astype(int)
    return np.asarray(np.sort(np.where(wanted, rr_s, np.inf), axis=1)[np.arange(len(rr_s)), ranks])
