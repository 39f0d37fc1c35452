"""Estimates of baseline wander."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline

from twaxr.beats.align import mean_beat
from twaxr.beats.filters import FS, cut, samples
from twaxr.jit import kernel
from twaxr.schema import Array

BASELINES = ("spline", "median", "none")

_KNOT = np.arange(-2, 3)  # 20 ms, one period of 50 Hz mains
_PQ_SEARCH = np.arange(-samples(0.15), -samples(0.036) + 1)
_MEDIAN_WINDOW = samples(0.7)


def pq_knots(signal: Array, positions: Array, weights: Array) -> tuple[Array, Array]:
    """The position of each beat's PQ segment, and the (lead, beat) level there.

    The segment is found in the mean beat under the (lead, beat) `weights`.
    """
    knots = positions + _pq_offset(signal, positions, weights)
    return knots, cut(signal, knots, _KNOT).mean(axis=2)


def remove_baseline(
    ecg: Array, grid: Array, method: str, signal: Array, knots: Array, levels: Array
) -> None:
    """Subtract the baseline in place from beats that were cut from `signal` at `grid`.

    `spline` is a natural cubic spline through the PQ `levels` at `knots`, and `median` one
    through medians of 700 ms. Both are held constant beyond their ends.
    """
    if method == "none":
        return
    if method == "median":
        knots, levels = _median_knots(signal)
    for beats, level in zip(ecg, levels, strict=True):
        known = np.isfinite(level)
        if known.sum() > 1:
            spline = CubicSpline(knots[known], level[known], bc_type="natural")
            _subtract_spline(beats, grid, spline.x, np.ascontiguousarray(spline.c))
        else:
            beats -= level[known].sum()


def _pq_offset(signal: Array, positions: Array, weights: Array) -> int:
    """Where the mean beat is flattest before its QRS."""
    offsets = np.arange(_PQ_SEARCH[0] - 3, -_PQ_SEARCH[-1])
    slopes = mean_beat(np.nan_to_num(np.diff(cut(signal, positions, offsets), axis=2)), weights)
    activity = np.convolve(np.sqrt((slopes**2).sum(axis=0)), np.ones(6), "valid")
    # The top of the P wave is flat too, so prefer what is nearer to the QRS.
    cost = activity[: len(_PQ_SEARCH)] / max(activity.max(), 1e-9) - 0.5 * _PQ_SEARCH / FS
    return int(_PQ_SEARCH[cost.argmin()])


def _median_knots(signal: Array) -> tuple[Array, Array]:
    length = min(_MEDIAN_WINDOW, signal.shape[1])
    windows = sliding_window_view(signal, length, axis=1)[:, :: _MEDIAN_WINDOW // 2]
    knots = np.arange(windows.shape[1]) * (_MEDIAN_WINDOW // 2) + (length - 1) / 2
    return knots, np.median(windows, axis=2)


@kernel
def _subtract_spline(beats: Array, grid: Array, knots: Array, coefficients: Array) -> None:
    """SciPy's own evaluation holds the GIL, and would make records take turns."""
    span = 0
    for beat in range(grid.shape[0]):
        for sample in range(grid.shape[1]):
            position = min(max(grid[beat, sample], knots[0]), knots[-1])
            while position < knots[span]:
                span -= 1
            while position > knots[span + 1]:
                span += 1
            value = 0.0
            for power in range(4):
                value = value * (position - knots[span]) + coefficients[power, span]
            beats[beat, sample] -= value
