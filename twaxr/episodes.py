"""From a record's windows to its episodes and its verdict."""

from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

from twaxr.beats.filters import running_median
from twaxr.schema import RECORD_VARIABLES, WINDOW_VARIABLES, Array

_SHORTEST_STRETCH = 3
_CAUTION = 5  # standard errors; chance gives the best of a day's stretches about four
_JUDGED = (
    "episode",
    "record_p_value",
    "record_detected",
    "record_amplitude",
    "peak_window",
    "n_judged_windows",
)


def with_episodes(result: xr.Dataset) -> xr.Dataset:
    """Add `detected`, `episode` and the record's verdict to a method's windows, lazily."""
    alpha, fresh = result.attrs["alpha"], result.attrs["step"] / result.attrs["window"]
    p_value, amplitude, noise = (
        result[name].data.rechunk({1: -1}) for name in ("p_value", "amplitude", "noise")
    )
    judge = partial(_judge, numbers=result["window"].values, alpha=alpha, fresh=fresh)
    dims = WINDOW_VARIABLES["p_value"].dims
    judged = da.blockwise(judge, dims, p_value, dims, amplitude, dims, noise, dims, meta=p_value)
    variables = {"detected": WINDOW_VARIABLES["detected"].label(result["p_value"].data <= alpha)}
    for name in _JUDGED:
        declared = (WINDOW_VARIABLES | RECORD_VARIABLES)[name]
        meta = np.empty([0] * len(declared.dims), declared.dtype)
        values = da.blockwise(_pick, declared.dims, judged, dims, name, None, meta=meta)
        variables[name] = declared.label(values)
    return result.assign(variables)


def label_episodes(p_value: Array, alpha: float) -> Array:
    """Number the runs of detected windows that hold one significant for the whole record.

    One window in a hundred is detected by chance at an alpha of 0.01. An episode needs a window
    that passes Bonferroni's bound, which holds however much the windows overlap.
    """
    detected = p_value <= alpha
    run = np.cumsum(np.diff(detected.astype(int), prepend=0) == 1) * detected
    kept = np.unique(run[p_value * np.isfinite(p_value).sum() <= alpha])
    return np.where(np.isin(run, kept), np.searchsorted(kept, run) + 1, 0)


def episode_windows(episode: Array) -> list[slice]:
    """The windows of each numbered episode."""
    inside = np.flatnonzero(episode)
    runs = np.split(inside, np.flatnonzero(np.diff(episode[inside])) + 1)
    return [slice(run[0], run[-1] + 1) for run in runs if len(run)]


def sustained_peak(amplitude: Array, noise: Array, windows: slice, fresh: float) -> int:
    """The median window of the stretch of an episode in which alternans is surely largest.

    The largest of many noisy amplitudes is too large. Stretches of 3, 6, 12, ... windows and the
    whole episode therefore compete by their mean less some standard errors: a long one wins
    unless a short one truly stands out. `fresh` is the step over the window length.
    """
    size = windows.stop - windows.start
    steady = running_median(amplitude[windows], 1)  # a lone window sustains nothing
    sums = np.cumsum(np.pad([steady, noise[windows]], [(0, 0), (1, 0)]), 1, float)
    best_bound, stretch = -np.inf, np.arange(windows.start, windows.stop)
    for length in np.unique(np.minimum(_SHORTEST_STRETCH * 2 ** np.arange(32), size)):
        mean, mean_noise = (sums[:, length:] - sums[:, :-length]) / length
        bound = mean - _CAUTION * mean_noise / np.sqrt(1 + (length - 1) * min(fresh, 1))
        if bound.max() > best_bound:
            best_bound, stretch = bound.max(), windows.start + bound.argmax() + np.arange(length)
    return int(stretch[amplitude[stretch].argsort()[(len(stretch) - 1) // 2]])


def _judge(
    p_values: Array, amplitudes: Array, noises: Array, numbers: Array, alpha: float, fresh: float
) -> dict[str, Array]:
    """`episode` and the variables of the verdict, for (record, window) arrays."""
    episode = np.zeros(p_values.shape, np.int32)
    record_p = np.full(len(p_values), np.nan)
    record_amplitude = np.full(len(p_values), np.nan, np.float32)
    peak_window = np.full(len(p_values), -1)
    n_judged = np.isfinite(p_values).sum(axis=1)
    for record, p_value in enumerate(p_values):
        if n_judged[record]:
            record_p[record] = min(np.nanmin(p_value) * n_judged[record], 1)
            record_amplitude[record] = 0
        episode[record] = label_episodes(p_value, alpha)
        for windows in episode_windows(episode[record]):
            peak = sustained_peak(amplitudes[record], noises[record], windows, fresh)
            if amplitudes[record, peak] > record_amplitude[record]:
                record_amplitude[record] = amplitudes[record, peak]
                peak_window[record] = numbers[peak]
    values = episode, record_p, record_p <= alpha, record_amplitude, peak_window, n_judged
    return dict(zip(_JUDGED, values, strict=True))


def _pick(judged: dict[str, Array] | list[dict[str, Array]], name: str) -> Array:
    # Dask lists the blocks along a dimension that the output lacks; there is just one.
    return (judged[0] if isinstance(judged, list) else judged)[name]
