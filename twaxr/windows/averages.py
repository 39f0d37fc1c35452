"""Plain averages over the beats of a stack, and their errors."""

import numpy as np

from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel
from twaxr.windows.st_t import on_grid
from twaxr.windows.stack import Stack


def even_minus_odd(stack: Stack) -> dict[str, Array]:
    """`waveform` and `noise` from the mean even beat and the mean odd beat."""
    beats, first, _ = stack.segment(stack.windows.ecg)
    even = stack.usable & (stack.sign[:, None] > 0)
    odd = stack.usable & ~even
    weights = even / _count(even) - odd / _count(odd)
    waveform = np.einsum("wlb,wlbs->wls", weights, beats)
    window, lead, sample = peak_of(waveform)
    at_peak = np.where(stack.usable[window, lead], beats[window, lead, :, sample], np.nan)
    return {
        "waveform": stack.per_lead(on_grid(waveform, first)),
        "noise": difference_error(at_peak)[0],
    }


def difference_error(series: Array) -> tuple[Array, Array]:
    """The standard error of even - odd along the last axis, and its degrees of freedom.

    Only noise near 0.5 cycles per beat gets into that difference, so the error is measured there:
    in the top quarter of the spectrum. Drift and slow breathing, however large, do not count.
    A beat that is left out is NaN.
    """
    rows = np.ascontiguousarray(series, float).reshape(-1, series.shape[-1])
    out = np.full((2, len(rows)), np.nan)
    _write_errors(rows, out)
    return out[0].reshape(series.shape[:-1]), out[1].reshape(series.shape[:-1])


def peak_of(waveform: Array) -> tuple[Array, Array, Array]:
    """The index of each window's largest magnitude in (window, lead, sample); NaN never wins."""
    size = np.nan_to_num(np.abs(waveform), nan=-1).reshape(len(waveform), -1)
    lead, sample = np.divmod(size.argmax(axis=1), waveform.shape[2])
    return np.arange(len(waveform)), lead, sample


def median(values: Array, known: Array) -> Array:
    """The median along the last axis of the values that are `known`; 0 if none is."""
    ranked = np.sort(np.where(known, values, np.inf), axis=-1)
    count = known.sum(axis=-1, keepdims=True)
    lower, upper = (np.take_along_axis(ranked, i, axis=-1) for i in ((count - 1) // 2, count // 2))
    return np.where(count > 0, (lower + upper) / 2, 0)[..., 0]


def _count(beats: Array) -> Array:
    return np.asarray(np.maximum(beats.sum(axis=-1, keepdims=True), 1))


@kernel
def _write_errors(rows: Array, out: Array) -> None:
    """Even - odd is a weighted sum. The same weights under slow cosines give sums of noise alone.

    `white` is the power that those sums would have from noise of unit variance.
    """
    mean, count, leak = np.zeros((3, 2))
    for row, x in enumerate(rows):
        first, stop, mean[:], count[:] = len(x), 0, 0, 0
        for k in range(len(x)):
            if np.isfinite(x[k]):
                first, stop = min(first, k), k + 1
                mean[k % 2] += x[k]
                count[k % 2] += 1
        if min(count[0], count[1]) < 2:
            continue
        mean /= count
        n_cosines, power, white = max((stop - first) // 4, 1), 0.0, 0.0
        for j in range(1, n_cosines + 1):
            turn, total, leak[:] = np.pi * j / (stop - first), 0.0, 0
            twice, cosine, before = 2 * np.cos(turn), np.cos(turn / 2), np.cos(turn / 2)
            for k in range(first, stop):
                if np.isfinite(x[k]):
                    weight = cosine * (1 - 2 * (k % 2)) / count[k % 2]
                    total += weight * (x[k] - mean[k % 2])
                    white += weight**2
                    leak[k % 2] += weight
                cosine, before = twice * cosine - before, cosine
            power += total**2
            white -= leak[0] ** 2 / count[0] + leak[1] ** 2 / count[1]  # what the means took
        out[0, row] = np.sqrt(power / white * (1 / count[0] + 1 / count[1]))
        out[1, row] = n_cosines * (count[0] + count[1]) / (stop - first)
