"""Estimates of baseline wander."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_banded

from twaxr.beats.align import mean_beat
from twaxr.beats.filters import FS, cut, samples
from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel

BASELINES = ("spline", "median", "none")

_KNOT = np.arange(-2, 3)  # 20 ms, one period of 50 Hz mains
_PQ_SEARCH = np.arange(-samples(0.15), -samples(0.036) + 1)
_MEDIAN_WINDOW = samples(0.7)


def pq_knots(signal: Array, positions: Array, weights: Array) -> tuple[Array, Array]:
    """The position of each beat's PQ segment, and the (lead, beat) level there.

    The segment is found in the mean beat under the (lead, beat) `weights`.
    """
    knots = positions + _pq_offset(signal, positions, weights)
    return knots, cut(signal, knots, _KNOT) @ np.ones(len(_KNOT), np.float32) / len(_KNOT)


def remove_baseline(
    ecg: Array, firsts: Array, step: int, method: str, signal: Array, knots: Array, levels: Array
) -> None:
    """Subtract the baseline in place from beats that have every `step`-th sample from `firsts`.

    `spline` is a natural cubic spline through the PQ `levels` at `knots`, and `median` one
    through medians of 700 ms of the `signal`. Both are held constant beyond their ends.
    """
    if method == "none":
        return
    if method == "median":
        knots, levels = _median_knots(signal)
    for beats, level in zip(ecg, levels, strict=True):
        known = np.isfinite(level)
        if known.sum() > 1:
            own = knots[known]
            _subtract_spline(beats, firsts, float(step), own, _natural_spline(own, level[known]))
        else:
            beats -= level[known].sum()


def _pq_offset(signal: Array, positions: Array, weights: Array) -> int:
    """Where the mean beat is flattest before its QRS."""
    offsets = np.arange(_PQ_SEARCH[0] - 3, -_PQ_SEARCH[-1])
    beats = cut(signal, positions, offsets)
    slopes = beats[..., 1:] - beats[..., :-1]
    slopes[np.isnan(slopes)] = 0
    slopes = mean_beat(slopes, weights)
    activity = np.convolve(np.sqrt((slopes**2).sum(axis=0)), np.ones(6), "valid")
    # The top of the P wave is flat too, so prefer what is nearer to the QRS.
    cost = activity[: len(_PQ_SEARCH)] / max(activity.max(), 1e-9) - 0.5 * _PQ_SEARCH / FS
    return int(_PQ_SEARCH[cost.argmin()])


def _median_knots(signal: Array) -> tuple[Array, Array]:
    length = min(_MEDIAN_WINDOW, signal.shape[1])
    windows = sliding_window_view(signal, length, axis=1)[:, :: _MEDIAN_WINDOW // 2]
    knots = np.arange(windows.shape[1]) * (_MEDIAN_WINDOW // 2) + (length - 1) / 2
    return knots, np.median(windows, axis=2)


def _natural_spline(knots: Array, levels: Array) -> Array:
    """(power, span) coefficients, the highest power first. SciPy's own are slow to import."""
    levels, width = levels.astype(float), knots[1:] - knots[:-1]
    slope, bend = (levels[1:] - levels[:-1]) / width, np.zeros(len(knots))
    if len(knots) > 2:
        bands = np.array([width[:-1], 2 * (width[:-1] + width[1:]), width[1:]])
        bend[1:-1] = solve_banded((1, 1), bands, 6 * np.diff(slope), check_finite=False)
    linear = slope - width * (2 * bend[:-1] + bend[1:]) / 6
    return np.array([(bend[1:] - bend[:-1]) / (6 * width), bend[:-1] / 2, linear, levels[:-1]])


@kernel
def _subtract_spline(beats: Array, firsts: Array, step: float, knots: Array, powers: Array) -> None:
    """Each beat is taken a span at a time, so that the inner loop vectorises."""
    span, last, count = 0, len(knots) - 2, beats.shape[1]
    for beat in range(len(beats)):
        while span > 0 and firsts[beat] < knots[span]:
            span -= 1
        done = 0
        while done < count:
            at = firsts[beat] + done * step
            while span < last and at >= knots[span + 1]:
                span += 1
            inside = math.ceil((knots[span + 1] - at) / step)
            values = beats[beat, done : done + inside if span < last else count]
            a, b, c, d = powers[:, span]
            start, width = at - knots[span], knots[span + 1] - knots[span]
            for i in range(len(values)):
                t = start + np.int32(i) * step
                t = 0.0 if t < 0 else width if t > width else t
                values[i] -= ((a * t + b) * t + c) * t + d
            done += len(values)
