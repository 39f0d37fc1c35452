"""From a record's windows to its episodes and its verdict."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from twaxr.beats.filters import running_median
from twaxr.schema import RECORD_VARIABLES, WINDOW_VARIABLES, Array, WindowStatus
from twaxr.windows.records import with_reduction

_SHORTEST_STRETCH = 3
_CAUTION = 5  # standard errors; chance gives the best of a day's stretches about four
_ROUNDING = 1 - 1e-12  # p-values from shuffles can meet a bound exactly
_INPUTS = ("status", "p_value", "detected", "amplitude", "noise", "first_beat", "last_beat")
_VERDICT = (
    "episode",
    "episode_peak",
    "record_p_value",
    "record_detected",
    "record_amplitude",
    "peak_window",
    "n_judged_windows",
)


def with_episodes(
    result: xr.Dataset, alpha: float | None, smallest_p: float, support: int
) -> xr.Dataset:
    """Add the episodes and each record's verdict to a method's windows, lazily.

    `alpha` is None for a method without p-values. `smallest_p` is the least that its test can
    give. A window's figures come from its own beats, or from `support` beats if that is more.
    """
    judge = partial(_judge, result["window"].values, alpha, smallest_p, support)
    outputs = {name: (WINDOW_VARIABLES | RECORD_VARIABLES)[name] for name in _VERDICT}
    return with_reduction(result, judge, _INPUTS, outputs)


def record_p_value(
    p_value: Array, following: Array, alpha: float, smallest_p: float
) -> tuple[float, Array]:
    """A record's p-value from those of its judged windows, and the windows that decide it.

    Bonferroni's bound holds however much the windows overlap. Where one p-value cannot be small
    enough to pass it, several must be, in whichever way takes fewer. Either they are a run that
    spans m separate windows, all below x with a chance of x**m; `following` is each window's next
    separate one. Or they are any j of the n, all below x with a chance of at most n x / j.
    """
    n, first = len(p_value), np.arange(len(p_value))
    n_any = max(int(np.ceil(n * smallest_p / alpha * _ROUNDING)), 1)
    depth = int(np.ceil(np.log(alpha / n) / np.log(smallest_p) * _ROUNDING)) if n_any > 1 else 1
    last = first
    for _ in range(depth - 1):
        last = np.append(following, n)[last]
    if n_any <= np.min(last - first + 1, where=last < n, initial=n):
        bound = np.minimum(p_value * n / n_any * _ROUNDING, 1)
        record_p = np.sort(bound)[n_any - 1]
        return record_p, (bound <= alpha) & (record_p <= alpha)
    worst = over_runs(np.maximum, p_value, last)
    bound = np.minimum(n * np.where(worst <= alpha, worst**depth, worst) * _ROUNDING, 1)
    reach = np.maximum.accumulate(np.where(bound <= alpha, last, -1))
    return np.nanmin(bound), reach >= first


def over_runs(reduction: np.ufunc, values: Array, last: Array) -> Array:
    """Reduce `values` from each position to its `last`; NaN where that is past the end."""
    bounds = np.column_stack([np.arange(len(values)), last + 1]).ravel()
    return np.asarray(reduction.reduceat(np.append(values, [np.nan, np.nan]), bounds)[::2])


def label_episodes(detected: Array, decisive: Array) -> Array:
    """Number the runs of `detected` windows that hold a `decisive` one."""
    run = np.cumsum(np.diff(detected.astype(int), prepend=0) == 1) * detected
    kept = np.unique(run[decisive & detected])
    return np.where(np.isin(run, kept), np.searchsorted(kept, run) + 1, 0)


def episode_windows(episode: Array) -> list[slice]:
    """The windows of each numbered episode."""
    inside = np.flatnonzero(episode)
    runs = np.split(inside, np.flatnonzero(np.diff(episode[inside])) + 1)
    return [slice(run[0], run[-1] + 1) for run in runs if len(run)]


def own_shares(
    first_beat: Array, last_beat: Array, start: Array, end: Array, heart_rate: Array
) -> tuple[Array, Array, Array, Array]:
    """The first four for what each window stands for: neighbours halve their overlap or gap.

    A window is detected once about half of it alternates, so episodes run centre to centre.
    """
    overlap = np.where(np.isfinite(start[1:]), last_beat[:-1] - first_beat[1:] + 1, 0)
    margins = np.pad(np.fix(overlap / 2).astype(int), 1)[: len(start) + 1]
    late, early = margins[:-1], margins[1:]
    beat_s = np.nan_to_num(60 / heart_rate)
    return first_beat + late, last_beat - early, start + late * beat_s, end - early * beat_s


def sustained_peak(amplitude: Array, noise: Array, windows: slice, fresh: float) -> int:
    """The median window of the stretch of an episode in which alternans is surely largest.

    The largest of many noisy amplitudes is too large. Stretches of 3, 6, 12, ... windows and the
    whole episode therefore compete by their mean less some standard errors: a long one wins
    unless a short one truly stands out. `fresh` is the share of a window's beats that are new.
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
    labels: Array,
    alpha: float | None,
    smallest_p: float,
    support: int,
    *,
    status: Array,
    p_value: Array,
    detected: Array,
    amplitude: Array,
    noise: Array,
    first_beat: Array,
    last_beat: Array,
) -> dict[str, Any]:
    real, judged = status != WindowStatus.PADDING, status == WindowStatus.OK
    if not judged.any():
        return {}
    first_used = np.minimum(first_beat, last_beat + 1 - support)
    verdict, decisive = {"n_judged_windows": judged.sum(), "record_amplitude": 0}, detected.copy()
    if alpha is not None:
        following = np.searchsorted(first_used[judged], last_beat[judged], side="right")
        evidence = record_p_value(p_value[judged], following, alpha, smallest_p)
        verdict["record_p_value"], decisive[judged] = evidence

    episode = label_episodes(detected, decisive)
    step = np.ptp(last_beat[real]) / max(real.sum() - 1, 1)
    fresh = step / np.mean(last_beat[real] - first_used[real] + 1)
    peaks = [sustained_peak(amplitude, noise, run, fresh) for run in episode_windows(episode)]
    if peaks:
        largest = peaks[amplitude[peaks].argmax()]
        verdict |= {"record_amplitude": amplitude[largest], "peak_window": labels[largest]}
    is_peak = np.isin(np.arange(len(episode)), peaks)
    return verdict | {"episode": episode, "episode_peak": is_peak, "record_detected": bool(peaks)}
