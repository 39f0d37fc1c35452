"""Episodes as runs of detected windows, which is how the published methods get theirs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from twaxr.beats.filters import running_median
from twaxr.model.schema import Array, WindowStatus
from twaxr.verdicts.episodes import episode_windows, label_episodes, mark_episode
from twaxr.verdicts.found import Peak

_SHORTEST_STRETCH = 3
_CAUTION = 5  # standard errors; chance gives the best of a day's stretches about four
_ROUNDING = 1 - 1e-12  # p-values from shuffles can meet a bound exactly


def from_runs(
    alpha: float | None,
    smallest_p: float,
    support: int,
    out: dict[str, Any],
    windows: Mapping[str, Array],
) -> float:
    """Mark a record's episodes in `out`, and return its p-value.

    `alpha` is None for a method without p-values. `smallest_p` is the least that its test can
    give. A window's figures come from its own beats, or from `support` beats if that is more.
    In a record that has an episode, clinically `sustained_alternans` is one too.
    """
    status, detected, last_beat = windows["status"], windows["detected"], windows["last_beat"]
    real, judged = status != WindowStatus.PADDING, status == WindowStatus.OK
    first_used = np.minimum(windows["first_beat"], last_beat + 1 - support)
    p_value, decisive = np.full(len(status), np.nan), detected
    if alpha is not None:
        following = np.searchsorted(first_used[judged], last_beat[judged], side="right")
        p_value[judged] = record_p_values(windows["p_value"][judged], following, alpha, smallest_p)
        decisive = p_value <= alpha

    if decisive.any() and "sustained_alternans" in windows:
        # Alone it would raise the false alarms of records above `alpha`.
        detected, decisive = (own | windows["sustained_alternans"] for own in (detected, decisive))

    step = np.ptp(last_beat[real]) / max(real.sum() - 1, 1)
    fresh = step / np.mean(last_beat[real] - first_used[real] + 1)
    for run in episode_windows(label_episodes(detected, decisive)):
        at = _typical(
            sustained_stretch(windows["amplitude"], windows["noise"], run, fresh), windows
        )
        # A method gives the error of its largest lead alone.
        largest = windows["lead_amplitude"][at] == windows["amplitude"][at]
        error_uv = np.where(largest, windows["noise"][at], np.nan)
        peak = Peak(last_beat[at], windows["lead_peak"][at], error_uv, windows["lead_peak_ms"][at])
        mark_episode(out, run, at, peak, np.fmin.reduce(p_value[run]))
    return float(np.fmin.reduce(p_value))


def record_p_values(p_value: Array, following: Array, alpha: float, smallest_p: float) -> Array:
    """For each judged window, the p-value that the evidence it is part of has for the record.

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
        return np.asarray(np.maximum(bound, np.sort(bound)[n_any - 1]))
    worst = over_runs(np.maximum, p_value, last)
    bound = np.fmin(n * np.where(worst <= alpha, worst**depth, worst) * _ROUNDING, 1)
    # Each window has the bound of the best run that it is in.
    runs = np.column_stack([np.searchsorted(last, first), first + 1]).ravel()
    return np.asarray(np.minimum.reduceat(np.append(bound, 1), runs)[::2])


def over_runs(reduction: np.ufunc, values: Array, last: Array) -> Array:
    """Reduce `values` from each position to its `last`; NaN where that is past the end."""
    bounds = np.column_stack([np.arange(len(values)), last + 1]).ravel()
    return np.asarray(reduction.reduceat(np.append(values, [np.nan, np.nan]), bounds)[::2])


def sustained_stretch(amplitude: Array, noise: Array, windows: slice, fresh: float) -> Array:
    """The windows of an episode in which alternans is surely largest.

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
    return stretch


def _typical(stretch: Array, windows: Mapping[str, Array]) -> int:
    """The window that is typical of a stretch in its lead and size."""
    amplitude, leads = (
        windows["amplitude"][stretch],
        np.nan_to_num(windows["lead_amplitude"][stretch]),
    )
    alike = leads.argmax(axis=1) == leads.sum(axis=0).argmax()
    distance = np.abs(amplitude - np.quantile(amplitude, 0.5, method="lower"))
    return int(stretch[np.lexsort([distance, ~alike])[0]])
