"""One pass over a recording, in bounded pieces."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from twaxr.beats.align import align_beats
from twaxr.beats.baseline import pq_knots, remove_baseline
from twaxr.beats.clipping import is_clipped, plateaus_s
from twaxr.beats.detect import QrsBand, detect_beats
from twaxr.beats.fibrillation import fibrillating
from twaxr.beats.filters import FS, cut, samples, to_working_rate
from twaxr.beats.interference import subtract_interference
from twaxr.beats.quality import grade
from twaxr.beats.rhythm import classify, missed_before
from twaxr.beats.spikes import without_spikes
from twaxr.io.recording import Marks, Recording
from twaxr.model.blocks import Block, beat_index, blank_block, take_beats
from twaxr.model.schema import BEAT_VARIABLES, RESOLUTION_UV, SAMPLE_MS, Array, BeatType, Rejection
from twaxr.runtime.split import Split

PIECE_S = 300  # each piece has its own dominant QRS, and its own fit of any interference
PIECE_VALUES = 8_000_000  # shortens the pieces of recordings with many leads or a high rate
# Longer than the reach of the filters, the spline and the longest pause.
MARGIN_S = 15

_SAME_BEAT_S = 0.12
_EDGE = samples(0.15)
_MAX_BLOCK_BEATS = 4096
_OFFSETS = SAMPLE_MS * FS // 1000


def stream_beats(
    recording: Recording,
    marks: Marks | None = None,
    baseline: str = "spline",
    split: Split | None = None,
    time_scale: float = 1,
    interfered: Callable[[float], None] | None = None,
) -> Iterator[Block]:
    """Yield all beats of a recording in order. Its pieces are the steps of any `split`.

    The beats are cut from the signal slowed down by `time_scale`, and keep their true times.
    `interfered` is told the period in seconds of each piece's interference that was subtracted.
    """

    def done(period_s: float) -> None:
        if interfered and np.isfinite(period_s):
            interfered(period_s / time_scale)

    slowed = replace(recording, fs=recording.fs / time_scale)
    marks = marks and replace(marks, time_s=marks.time_s * time_scale)
    for block in _stream(slowed, marks, baseline, split or Split(), done):
        yield block | {name: block[name] / time_scale for name in ("time", "rr")}


def _stream(
    recording: Recording,
    marks: Marks | None,
    baseline: str,
    split: Split,
    done: Callable[[float], None],
) -> Iterator[Block]:
    piece_s = min(PIECE_S, max(PIECE_VALUES / (recording.fs * len(recording.leads)), 60))
    n_pieces = int(np.ceil(recording.duration_s / piece_s))
    last_s = np.nan
    pieces = list(pairwise(np.linspace(0, recording.duration_s, n_pieces + 1).tolist()))
    findings = split.map(partial(_beats_around, recording, marks, baseline), pieces)
    for (begin_s, end_s), found in zip(pieces, findings, strict=True):
        period_s = np.nan
        if found:
            block, signal_lost, quiet, period_s = found
            # Two pieces place a beat at their border a little differently. Each reaches over the
            # border, and the second passes over what the first has taken.
            after_s = np.fmax(begin_s - _SAME_BEAT_S, last_s + _SAME_BEAT_S / 2)
            own = slice(*np.searchsorted(block["time"], [after_s, end_s + _SAME_BEAT_S]))
            if own.start < own.stop:
                block["rr"][own.start] = block["time"][own.start] - last_s
                missed = missed_before(block["rr"], block["beat_type"], signal_lost, quiet)
                yield from _keeping_places(take_beats(block, own), missed[own], last_s)
                last_s = block["time"][own.stop - 1]
        done(period_s)


def _beats_around(
    recording: Recording, marks: Marks | None, baseline: str, piece_s: tuple[float, float]
) -> tuple[Block, Array, Array, float] | None:
    """The beats of a piece and its margins.

    With them come whether the signal was lost or quiet before each, and the interference's period.
    """
    begin_s, end_s = piece_s
    origin_s = max(int(begin_s) - MARGIN_S, 0)
    signal, plateaus = _read(recording, origin_s, min(end_s + MARGIN_S, recording.duration_s))
    qrs = QrsBand.of(signal)
    if marks is None:
        rough = detect_beats(qrs)
        labels = np.full(len(rough), BeatType.NORMAL)
    else:
        rough = (marks.time_s - origin_s) * FS
        # A QRS that the record's end cuts off cannot be timed, and would falsify an interval.
        inside = (rough >= _EDGE) & (rough < signal.shape[1] - _EDGE)
        rough, labels = rough[inside], marks.beat_type[inside]
    if not len(rough):
        return None

    positions, dominant = align_beats(qrs, rough, labels == BeatType.NORMAL)
    # Two marks on one QRS end up together, and are one beat.
    gaps = positions - np.maximum.accumulate(np.append(-np.inf, positions[:-1]))
    distinct = gaps > _SAME_BEAT_S * FS
    positions, dominant, labels = positions[distinct], dominant[distinct], labels[distinct]

    rr_s = np.concatenate([[np.nan], positions[1:] - positions[:-1]]) / FS
    beat_type = classify(rr_s, dominant, labels)
    beat_type[fibrillating(signal, positions, dominant)] = BeatType.FIBRILLATION
    period_s = np.nan
    if baseline != "none":
        period_s = subtract_interference(signal, positions, beat_type == BeatType.NORMAL)
    has_pq = beat_type < BeatType.ABNORMAL
    knots, pq_level = pq_knots(signal, positions, qrs.weights_at(positions) * has_pq)
    ecg = cut(signal, positions, _OFFSETS)
    grid = positions + _OFFSETS[0], _OFFSETS[1] - _OFFSETS[0]
    remove_baseline(ecg, *grid, baseline, signal, knots[has_pq], pq_level[:, has_pq])
    rejection = grade(ecg, pq_level, rr_s, beat_type, is_clipped(plateaus, positions / FS, rr_s))
    ecg *= 1 / RESOLUTION_UV
    block = {
        "ecg": np.multiply(np.rint(ecg, out=ecg), RESOLUTION_UV, out=ecg),
        "time": origin_s + positions / FS,
        "rr": rr_s,
        "beat_type": beat_type,
        "usable": rejection == 0,
        "rejection": rejection,
        "pq_level": pq_level,
    }
    return block, qrs.lost_before(positions), qrs.quiet_before(positions), period_s


def _read(recording: Recording, begin_s: float, end_s: float) -> tuple[Array, list[Array]]:
    """The signal at the working rate, and when each lead was at a limit."""
    start = int(begin_s * recording.fs)
    stop = min(int(np.ceil(end_s * recording.fs)), recording.n_samples)
    length = max(int((end_s - begin_s) * FS), 1)
    first = begin_s * recording.fs - start
    raw = without_spikes(recording.read(start, stop), recording.fs)
    return to_working_rate(raw, recording.fs, first, length), plateaus_s(raw, recording.fs)


def _keeping_places(block: Block, missed: Array, last_s: float) -> Iterator[Block]:
    """Insert evenly spaced, empty beats where some were missed, since parity counts them."""
    if not missed.any():
        yield {name: np.asarray(block[name], own.dtype) for name, own in BEAT_VARIABLES.items()}
        return
    places = np.cumsum(missed + 1) - 1
    for first in range(0, places[-1] + 1, _MAX_BLOCK_BEATS):
        numbers = np.arange(first, min(first + _MAX_BLOCK_BEATS, places[-1] + 1))
        out = blank_block(len(block["ecg"]), len(numbers))
        out["beat_type"][:] = BeatType.MISSED
        out["rejection"][:] = Rejection.NOT_NORMAL | Rejection.MISSING_SAMPLES
        out["time"][:] = np.interp(numbers, np.append(-1, places), np.append(last_s, block["time"]))
        seen = slice(*np.searchsorted(places, [first, numbers[-1] + 1]))
        for name, values in take_beats(block, seen).items():
            out[name][beat_index(name, places[seen] - first)] = values
        out["rr"][:] = (block["rr"] / (missed + 1))[np.searchsorted(places, numbers)]
        yield out
