"""Episodes that a method has fitted on their own beats, laid over its windows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from twaxr.model.schema import OF_GATES, Array, WindowStatus
from twaxr.verdicts.episodes import episode_windows, label_episodes, mark_episode
from twaxr.verdicts.found import Findings, Found
from twaxr.verdicts.spans import own_beats

Finder = Callable[[Mapping[str, Array]], Findings]
"""Takes a record's windows, in which those that another cause may explain are still judged."""


def from_finder(
    finder: Finder, leads: Array, out: dict[str, Any], windows: Mapping[str, Array]
) -> float:
    """Mark a record's episodes in `out`, and return its p-value.

    The gates' answer for an episode replaces that for each of its windows.
    """
    findings, fitted = finder(windows), windows["status"] == WindowStatus.OK
    out |= {name: windows[name].copy() for name in OF_GATES}
    middles = np.array(own_beats(windows["first_beat"], windows["last_beat"]))
    owner = _owners(findings.episodes, windows, middles)
    p_value = findings.p_value
    for number, found in enumerate(findings.episodes):
        own = owner == number
        found = replace(found, peak=found.peak.among(np.isin(leads, findings.leads)))
        if np.isfinite(found.gate_ratio):
            out["nearest_gate"][own], out["gate_share"][own] = found.gate, found.gate_ratio
        out["claimed_amplitude"][own & found.refused] = found.peak.amplitude_uv
        for run in () if found.refused else episode_windows(label_episodes(own, own)):
            _mark(out, windows, run, _piece(found, windows, middles, own, run))
            p_value = min(p_value, found.p_value)
    explained = fitted & (out["gate_share"] > 1)
    out["status"] = np.where(explained, out["nearest_gate"], windows["status"])
    real = windows["status"] != WindowStatus.PADDING
    judged = out["status"][real] == WindowStatus.OK
    for name, values in findings.powers(middles[:, real], judged).items():
        out[name][real] = values
    out["record_limit"] = findings.limit_uv
    return p_value


def _owners(episodes: list[Found], windows: Mapping[str, Array], middles: Array) -> Array:
    """Per window, the episode that has most of the beats that it stands for; or -1."""
    first, last = middles
    owner, most = np.full(len(first), -1), np.zeros(len(first))
    for number, found in enumerate(episodes):
        start, stop = found.beats.start, found.beats.stop
        weight = np.minimum(last + 1, stop) - np.maximum(first, start)
        if found.refused:
            # It also takes the windows that it has made significant, but yields to any episode.
            touched = (windows["first_beat"] < stop) & (windows["last_beat"] >= start)
            weight = 0.5 * ((weight > 0) | (touched & windows["detected"]))
        weight = weight * (windows["status"] == WindowStatus.OK)
        owner[weight > most], most = number, np.maximum(most, weight)
    return owner


def _piece(
    found: Found, windows: Mapping[str, Array], middles: Array, own: Array, run: slice
) -> Found:
    """Refused windows cut an episode into pieces, which share its amplitude and its p-value."""
    beats, times_s = [found.beats.start, found.beats.stop - 1], found.times_s.copy()
    for end, (at, is_cut) in enumerate(
        [(run.start, own[: run.start].any()), (run.stop - 1, own[run.stop :].any())]
    ):
        if is_cut:
            beats[end] = middles[end][at]
            numbers = windows["first_beat"][at], windows["last_beat"][at]
            times_s[end] = np.interp(
                beats[end], numbers, (windows["start"][at], windows["end"][at])
            )
    return replace(found, beats=range(beats[0], beats[1] + 1), times_s=times_s)


def _mark(out: dict[str, Any], windows: Mapping[str, Array], run: slice, found: Found) -> None:
    centres = (windows["first_beat"][run] + windows["last_beat"][run]) / 2
    at = run.start + int(np.abs(centres - found.peak.beat).argmin())
    mark_episode(out, run, at, found.peak, found.p_value)
    inside = (found.reversals > found.beats.start) & (found.reversals < found.beats.stop)
    out["episode_n_reversals"][run] = inside.sum()
    out["episode_onset"][run], out["episode_offset"][run] = found.times_s
    out["episode_onset_beat"][run] = found.beats[0]
    out["episode_offset_beat"][run] = found.beats[-1]
    out["episode_waveform"][at] = found.peak.waveform
