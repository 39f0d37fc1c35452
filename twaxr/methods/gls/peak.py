"""An episode's amplitude: that of its sustained peak, with the waveform there."""

import numpy as np

from twaxr.methods.gls import null
from twaxr.methods.gls.episode import Episode
from twaxr.methods.gls.evidence import scored_around
from twaxr.methods.gls.search import Series
from twaxr.methods.gls.stretches import leads_for
from twaxr.methods.gls.waveform import error_of_peak, estimate
from twaxr.verdicts.found import Peak
from twaxr.windows.levels import Levels

_SHORTEST = 64  # beats: about the minute for which clinical alternans must be sustained
_LONGEST = 1024  # the error of so many beats is under a microvolt, as a rule
_FEWEST_BEATS = 6


def sustained_run(episode: Episode) -> tuple[slice, float]:
    """The beats in which alternans is largest, and the share of their size that is not luck.

    Runs of 64, 128, 256, ... beats and the whole episode compete. The largest of many noisy sizes
    is too large, so each gives up what chance adds to the best of so many runs. The result is
    then continuous where one length takes over from another.
    """
    n_beats, best_size, run, kept = len(episode.beats), -np.inf, slice(0), 1.0
    sums = np.pad([episode.gain, episode.loss], [(0, 0), (1, 0)]).cumsum(axis=1)
    for length in np.unique(np.minimum(_SHORTEST << np.arange(24), n_beats)).tolist():
        gain, loss = sums[:, length:] - sums[:, :-length]
        loss = np.maximum(loss, 1e-30)
        error = np.sqrt(null.EXCESS_IN_EPISODES * np.maximum(1 / loss - 1 / sums[1, -1], 0))
        size = gain / loss - (1 + np.sqrt(2 * np.log(n_beats / length))) * error
        if size[at := int(size.argmax())] > best_size:
            first = at + max(length - _LONGEST, 0) // 2
            best_size, kept = size[at], size[at] * loss[at] / gain[at]
            run = slice(first, first + min(length, _LONGEST))
    return run, kept


def measure(levels: Levels, episode: Episode) -> Peak | None:
    """From the `levels` of its beats and those around. None if too few of its beats are usable."""
    run, kept = sustained_run(episode)
    beats, signs = episode.beats[run], episode.signs[None, run]
    start = np.array([beats.start - levels.first_beat])
    leads = leads_for(levels, start, len(beats), _FEWEST_BEATS)
    if not leads.any():
        return None
    along = levels.spread(episode.beats, episode.signs)
    stretches, white, scores = scored_around(levels, start, len(beats), leads, along)
    places = stretches.of_window, stretches.beats[:, 0], len(beats)
    _, bump, _, _ = Series(scores.score, scores.information, *places).fit(signs)
    waveform, errors_at = estimate(stretches, white, scores, bump, signs)
    samples = np.nan_to_num(np.abs(waveform[0])).argmax(axis=1)
    errors = np.array([errors_at(sample[None])[0, lead] for lead, sample in enumerate(samples)])
    errors[np.nanargmax(np.abs(waveform[0]).max(axis=1))] = error_of_peak(waveform, errors_at)[0]
    return Peak.of(
        beats[len(beats) // 2], kept * waveform[0], errors * np.sqrt(null.EXCESS_IN_EPISODES)
    )
