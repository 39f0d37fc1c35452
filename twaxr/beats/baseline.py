"""Estimates of baseline wander."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline

from twaxr.beats.align import mean_beat
from twaxr.beats.filters import FS, cut, samples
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


def baseline_at(
    positions: Array, method: str, signal: Array, knots: Array, levels: Array
) -> Array | float:
    """Each lead's baseline at `positions`, which may have any shape.

    `spline` passes through the PQ `levels` at `knots`; `median` through medians of 700 ms.
    """
    if method == "none":
        return 0.0
    if method == "median":
        knots, levels = _median_knots(signal)
    return np.array([_spline(knots, lead)(positions) for lead in levels], np.float32)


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


def _spline(knots: Array, levels: Array) -> Callable[[Array], Array]:
    """A natural cubic spline through the finite levels, held constant beyond them."""
    known = np.isfinite(levels)
    knots, levels = knots[known], levels[known]
    if len(knots) < 2:
        return lambda positions: np.full(positions.shape, levels[0] if len(levels) else 0)
    spline = CubicSpline(knots, levels, bc_type="natural")
    return lambda positions: spline(np.clip(positions, knots[0], knots[-1]))
