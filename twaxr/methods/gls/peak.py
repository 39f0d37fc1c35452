"""An episode's amplitude: that of its sustained peak, with the waveform there."""

import numpy as np

from twaxr.methods.gls import null
from twaxr.methods.gls.episode import Episode
from twaxr.methods.gls.handover import Handover
from twaxr.methods.gls.noise import whiten
from twaxr.methods.gls.scores import BAND_OF_EPISODES, score_bumps
from twaxr.methods.gls.stretches import Stretches, leads_for
from twaxr.methods.gls.waveform import error_of_peak, estimate
from twaxr.verdicts.found import Peak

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


def measure(handed: Handover, episode: Episode) -> Peak | None:
    """None if too few of its beats are usable."""
    run, kept = sustained_run(episode)
    beats, signs = episode.beats[run], episode.signs[None, run]
    levels = handed.levels(beats)
    start = np.array([beats.start - levels.first_beat])
    leads = leads_for(levels, start, len(beats), _FEWEST_BEATS)
    if not leads.any():
        return None
    places = levels.first_beat + np.arange(len(levels.time_s)) - episode.beats.start
    along = np.pad(episode.signs, 1).take(places + 1, mode="clip")
    stretches = Stretches.centred(levels, start, len(beats), leads, along)
    white = whiten(stretches, levels.leads)
    scores = score_bumps(stretches, white, BAND_OF_EPISODES)
    score, information = (
        scores.score[0, stretches.beats[0]],
        scores.information[0, stretches.beats[0]],
    )
    statistics = np.tensordot(signs, score, 1) ** 2 / (information.sum(axis=0) + 1e-12)
    waveform, errors_at = estimate(
        stretches, white, scores, statistics.sum(axis=2).argmax(1), signs
    )
    samples = np.nan_to_num(np.abs(waveform[0])).argmax(axis=1)
    errors = np.array([errors_at(sample[None])[0, lead] for lead, sample in enumerate(samples)])
    errors[np.nanargmax(np.abs(waveform[0]).max(axis=1))] = error_of_peak(waveform, errors_at)[0]
    return Peak.of(
        beats[len(beats) // 2], kept * waveform[0], errors * np.sqrt(null.EXCESS_IN_EPISODES)
    )
