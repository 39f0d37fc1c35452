"""Rhythms in which every second beat means something else."""

import numpy as np

from twaxr.model.schema import Array, BeatType
from twaxr.windows.choice import count_between
from twaxr.windows.layout import Windows
from twaxr.windows.levels import Levels

_CONDUCTED = BeatType.NORMAL, BeatType.PREMATURE
_OFF_PACE = 0.1  # the interval before a beat, against the one after
_UNEVEN = 0.05  # of the interval, against both of the last two
_MOST_UNEVEN = 0.45
_PATTERN = 0.25  # the sum of the squared autocorrelations at lags 1 to 3


def conducted(levels: Levels) -> Array:
    """(lead, beat): the beats of the usual shape that have their samples, usable or not."""
    return np.asarray(np.isin(levels.beat_type, _CONDUCTED) & levels.complete)


def ectopic_shares(levels: Levels, sign: Array, starts: Array, stops: Array) -> tuple[Array, ...]:
    """Per span, the shares of early beats, of odd ones that keep to a `sign`, and of all ectopics.

    A beat of another shape that is on time is often noise or breathing, and is just left out.
    Such beats count only as far as they keep to one phase, as fusion beats in bigeminy do.
    """
    ectopic = np.isin(levels.beat_type, (BeatType.PREMATURE, BeatType.ABNORMAL))
    on_time = np.abs(levels.rr_s / np.append(levels.rr_s[1:], np.nan) - 1) < _OFF_PACE
    punctual = on_time & (levels.beat_type == BeatType.ABNORMAL)
    counted = np.array([ectopic & ~punctual, punctual * sign, ectopic])
    early, lopsided, every = count_between(counted, starts, stops).T / (stops - starts)
    return early, np.abs(lopsided), every


def irregularity(windows: Windows, starts: Array, stops: Array) -> Array:
    """Above 1 if the intervals between conducted beats are uneven, and follow no pattern.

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
    return np.asarray(np.sum(change > _UNEVEN, axis=1) / (_MOST_UNEVEN * n_known) * ~patterned)
