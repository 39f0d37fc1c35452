"""One `Recording` from several: leads of different rates, and segments with gaps between them."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from twaxr.io import limits
from twaxr.io.recording import Recording
from twaxr.model.schema import Array

SHORTEST_PAUSE_S = 2  # so that no beat reaches from one segment into the next

_REACH = 12  # samples of the slower rate


def stacked(parts: Sequence[Recording]) -> Recording:
    """The leads of simultaneous recordings, at the highest of their rates."""
    if len(parts) == 1:
        return parts[0]
    return joined([(0, part) for part in parts], max(part.duration_s for part in parts))


def joined(parts: Sequence[tuple[float, Recording]], duration_s: float) -> Recording:
    """Recordings that begin at these rising times in seconds. Elsewhere, samples are missing."""
    fs = max(part.fs for _, part in parts)
    firsts, pieces = [round(s * fs) for s, _ in parts], [_at_rate(part, fs) for _, part in parts]
    ends = np.maximum.accumulate(np.add(firsts, [piece.n_samples for piece in pieces])).tolist()
    merged: dict[str, Any] = {
        field: tuple(dict.fromkeys(item for piece in pieces for item in getattr(piece, field)))
        for field in ("leads", "files", "notes", "given", "doubtful", "stated_uv")
    }
    leads = merged["leads"]

    def read(start: int, stop: int) -> Array:
        out = np.full((len(leads), stop - start), np.nan, np.float32)
        for index in range(bisect_right(ends, start), bisect_right(firsts, stop - 1)):
            first, piece = firsts[index], pieces[index]
            begin, end = max(start, first), min(stop, first + piece.n_samples)
            if begin < end:
                rows = list(map(leads.index, piece.leads))
                out[rows, begin - start : end - start] = piece.read(begin - first, end - first)
        return out

    whole = Recording(fs, round(duration_s * fs), read=read, runs=_runs(firsts, ends), **merged)
    signal_s = sum(stop - first for first, stop in whole.runs) / fs
    limits.require_short_gaps(duration_s - signal_s, signal_s)
    return whole


def with_gaps(whole: Recording, runs: Sequence[tuple[float, int]]) -> Recording:
    """Pull apart the runs of samples that follow gaps, each given by its time and first sample."""
    if len(runs) < 2:
        return whole
    stops = [*(first for _, first in runs[1:]), whole.n_samples]
    parts = [
        (begin_s, replace(whole, n_samples=stop - first, read=partial(_shifted, whole, first)))
        for (begin_s, first), stop in zip(runs, stops, strict=True)
    ]
    spread = joined(parts, parts[-1][0] + parts[-1][1].duration_s)
    note = f"It has {len(runs) - 1} gap(s), of {spread.duration_s - whole.duration_s:.3g} s in all."
    return replace(spread, notes=(*whole.notes, note))


def with_pauses(whole: Recording, restarts_s: Mapping[float, float]) -> Recording:
    """Pull apart segments that were appended at these times. Each has its true one, or NaN."""
    runs, is_unknown = [(0.0, 0)], False
    for at_s, true_s in sorted(restarts_s.items()):
        if runs[-1][1] < (first := round(at_s * whole.fs)) < whole.n_samples:
            end_s = runs[-1][0] + (first - runs[-1][1]) / whole.fs
            runs.append((float(np.fmax(true_s, end_s + SHORTEST_PAUSE_S)), first))
            is_unknown |= bool(np.isnan(true_s))
    note = f"Its segments were appended; a pause of unknown length counts as {SHORTEST_PAUSE_S} s."
    return with_gaps(replace(whole, notes=whole.notes + (note,) * is_unknown), runs)


def _runs(firsts: list[int], ends: list[int]) -> tuple[tuple[int, int], ...]:
    after_gaps = [n for n in range(1, len(firsts)) if firsts[n] > ends[n - 1]]
    bounds = pairwise([0, *after_gaps, len(firsts)])
    return tuple((firsts[first], ends[stop - 1]) for first, stop in bounds)


def _shifted(whole: Recording, first: int, start: int, stop: int) -> Array:
    return whole.read(first + start, first + stop)


def _at_rate(slow: Recording, fs: float) -> Recording:
    if slow.fs == fs:
        return slow
    read = partial(_interpolate, slow, slow.fs / fs)
    return replace(slow, fs=fs, n_samples=round(slow.duration_s * fs), read=read)


def _interpolate(slow: Recording, step: float, start: int, stop: int) -> Array:
    """With a windowed sinc, at any ratio of the rates."""
    position = np.arange(start, stop) * step
    first = max(int(position[0]) - _REACH, 0)
    known = slow.read(first, min(int(position[-1]) + _REACH + 1, slow.n_samples))
    out, gain = np.zeros((len(known), len(position)), np.float32), np.zeros(len(position))
    for lag in range(1 - _REACH, _REACH + 1):
        sample = position.astype(int) + lag
        tap = np.sinc(sample - position) * np.cos(np.pi / 2 * (sample - position) / _REACH) ** 4
        out += tap * known.take(sample - first, axis=1, mode="clip")
        gain += tap
    return np.asarray(out / gain, np.float32)
