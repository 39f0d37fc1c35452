"""Rhythms in which every second beat means something else."""

import numpy as np

from twaxr.gates.measures import Measures
from twaxr.schema import Array, BeatType
from twaxr.segments.choice import count_between
from twaxr.windows.layout import Windows

RUN = 16  # beats

_CONDUCTED = BeatType.NORMAL, BeatType.PREMATURE
_UNEVEN = 0.05  # of the interval, against both of the last two
_MOST_UNEVEN = 0.45
_PATTERN = 0.25  # the sum of the squared autocorrelations at lags 1 to 3
_SURE = 4.5  # standard errors
_SURE_IN_RUN = 6


def conducted(windows: Windows) -> Array:
    """(lead, beat): the beats of the usual shape that have their samples, usable or not."""
    return np.asarray(np.isin(windows.beat_type, _CONDUCTED) & np.isfinite(windows.ecg.sum(axis=2)))


def ectopic_share(windows: Windows, starts: Array, stops: Array) -> Array:
    """The share of beats that are early or have another shape."""
    ectopic = np.isin(windows.beat_type, (BeatType.PREMATURE, BeatType.ABNORMAL))
    return np.asarray(count_between(ectopic[None], starts, stops)[:, 0] / (stops - starts))


def irregular(windows: Windows, starts: Array, stops: Array) -> Array:
    """Whether the intervals between conducted beats are uneven, and follow no pattern.

    Breathing can make a sinus rhythm as uneven as fibrillation, but then each interval tells of
    the next few.
    """
    is_conducted = np.isin(windows.beat_type, _CONDUCTED)
    known = is_conducted & np.append(False, is_conducted[:-1])
    rr_s = np.append(np.where(known, windows.rr_s, np.nan), np.nan)
    beats = starts[:, None] + np.arange(max(np.max(stops - starts), 4))
    rr_s = rr_s[np.where(beats < stops[:, None], beats, -1)]

    change = np.minimum(*(np.abs(rr_s[:, 2:] / rr_s[:, 2 - lag : -lag] - 1) for lag in (1, 2)))
    n_known = np.maximum(np.isfinite(change).sum(axis=1), (stops - starts) / 4)
    mean_s = np.nansum(rr_s, axis=1) / np.maximum(np.isfinite(rr_s).sum(axis=1), 1)
    centred = np.nan_to_num(rr_s - mean_s[:, None])
    power, *lagged = (
        np.sum(centred[:, lag:] * centred[:, : -lag or None], axis=1) for lag in range(4)
    )
    patterned = np.square(lagged).sum(axis=0) > _PATTERN * power**2
    return np.asarray((np.sum(change > _UNEVEN, axis=1) >= _MOST_UNEVEN * n_known) & ~patterned)


def intervals(windows: Windows, starts: Array, stops: Array) -> tuple[Array, Array]:
    """The mean RR interval between normal beats, and the size of any sure alternation, in ms."""
    normal = windows.beat_type == BeatType.NORMAL
    known = normal & np.append(False, normal[:-1]) & np.isfinite(windows.rr_s)
    rr_ms = 1000 * windows.rr_s[None, :, None], known[None]
    alternation_ms = np.abs(Measures.of(*rr_ms, starts, stops).sure(_SURE))[:, 0, 0]
    # A short run would pass for an episode, even if only its edge lies in the span.
    firsts = starts[:, None] + np.arange(-RUN + 4, np.max(stops - starts), 4)
    inside = (firsts >= 0) & (firsts < stops[:, None]) & (firsts + RUN <= len(known))
    runs, own = np.unique(firsts[inside], return_inverse=True)
    in_runs = np.zeros(firsts.shape)
    in_runs[inside] = np.abs(Measures.of(*rr_ms, runs, runs + RUN).sure(_SURE_IN_RUN))[own, 0, 0]
    span_s = windows.time_s[stops - 1] - windows.time_s[starts]
    mean_ms = 1000 * span_s / np.maximum(stops - 1 - starts, 1)
    return mean_ms, np.maximum(alternation_ms, in_runs.max(axis=1))
