"""The level of any stretch of time, from the power of alternans in its windows."""

from collections.abc import Mapping

import numpy as np

from twaxr.model.schema import Array
from twaxr.verdicts.episodes import ERRORS_IN_INTERVAL

PARTS = "power", "episode_power"
"""Outside episodes and within them. Each has the variables `_error` and `_weight` too."""
N_SUMS = 4 * len(PARTS)
OF_A_LEVEL = "level", "level_low", "level_high"
LEVEL_COLUMNS = {name: f"{name}_uv" for name in OF_A_LEVEL}
RECORD_LEVEL = {name: f"record_{name}" for name in OF_A_LEVEL}


def level_sums(record: Mapping[str, Array], window: Array, judged_s: Array, on_s: Array) -> Array:
    """(sum, piece), for pieces of these windows with so much time judged and in episodes."""
    if PARTS[0] not in record:
        return np.zeros((N_SUMS, len(window)))
    sums = []
    for name, time_s in zip(PARTS, (judged_s - on_s, on_s), strict=True):
        power, error, weight = (
            np.nan_to_num(record[name + end][window].astype(float))
            for end in ("", "_error", "_weight")
        )
        # The pieces of one window share its error, so their variances add up to the window's.
        variance = time_s * np.bincount(window, time_s)[window] * (weight * error) ** 2
        sums += [time_s, time_s * weight, time_s * weight * power, variance]
    return np.array(sums)


def level_figures(sums: Array) -> dict[str, Array]:
    """Quiet time counts more than noisy time, but episodes keep their share of it."""
    time_s, weight, weighted, variance = sums.reshape(len(PARTS), 4, *sums.shape[1:]).swapaxes(0, 1)
    known = (time_s > 1e-6) & (weight > 0)  # running sums leave rounding behind
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(known, time_s / time_s.sum(axis=0) / weight, 0)
    power = np.where(known.any(axis=0), np.sum(share * weighted, axis=0), np.nan)
    reach = ERRORS_IN_INTERVAL * np.sqrt(np.sum(share**2 * np.abs(variance), axis=0))
    ends = np.array([power, power - reach, power + reach])
    return dict(zip(OF_A_LEVEL, np.sign(ends) * np.sqrt(np.abs(ends)), strict=True))
