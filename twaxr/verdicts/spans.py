"""The beats and the time that each of a record's windows stands for."""

from collections.abc import Mapping

import numpy as np

from twaxr.model.schema import Array, WindowStatus

LEAST_JUDGED = 0.25  # of a record's time, for a "no"

_NAMED_BEATS = {
    "first_beat": "start",
    "last_beat": "end",
    "onset_beat": "onset",
    "offset_beat": "offset",
    "episode_onset_beat": "episode_onset",
    "episode_offset_beat": "episode_offset",
}


def own_beats(first_beat: Array, last_beat: Array) -> tuple[Array, Array]:
    """The first and last beat that each window stands for: neighbours halve their overlap or gap.

    A window is detected once about half of it alternates, so episodes run centre to centre.
    """
    overlap = np.where(last_beat[1:] >= 0, last_beat[:-1] - first_beat[1:] + 1, 0)
    margins = np.pad(np.trunc(overlap / 2).astype(int), 1)[: len(first_beat) + 1]
    return first_beat + margins[:-1], last_beat - margins[1:]


def known_beats(windows: Mapping[str, Array]) -> tuple[Array, Array]:
    """The numbers and the times of the beats that a result names, in order."""
    named = [
        (windows[beat], windows[time]) for beat, time in _NAMED_BEATS.items() if beat in windows
    ]
    numbers, times_s = np.hstack(named)
    numbers, firsts = np.unique(numbers[np.isfinite(times_s)], return_index=True)
    return numbers, times_s[np.isfinite(times_s)][firsts]


def own_times(windows: Mapping[str, Array]) -> tuple[Array, Array]:
    """From when to when each real window stands for its record, if there is any."""
    real = windows["status"] != WindowStatus.PADDING
    start_s, end_s = windows["start"][real], windows["end"][real]
    half_beat_s = np.nan_to_num(30 / windows["heart_rate"][real])
    centre_s = (start_s + end_s) / 2
    edges_s = np.r_[start_s[0], (centre_s[1:] + centre_s[:-1]) / 2, end_s[-1]]
    from_s, to_s = start_s - half_beat_s, end_s + half_beat_s
    return np.maximum(edges_s[:-1], from_s), np.minimum(edges_s[1:], to_s)


def judged_time(windows: Mapping[str, Array]) -> tuple[float, float]:
    """The seconds that judged windows stand for, and those from the first window to the last."""
    status = windows["status"][windows["status"] != WindowStatus.PADDING]
    if not len(status):
        return 0.0, 0.0
    from_s, to_s = own_times(windows)
    return (to_s - from_s)[status == WindowStatus.OK].sum(), to_s[-1] - from_s[0]


def enough_judged(judged_s: float, total_s: float) -> bool:
    """Whether finding nothing in so much of a record says anything about it."""
    return judged_s >= LEAST_JUDGED * total_s
