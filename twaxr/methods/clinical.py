"""The clinical reading of the spectral method's windows (Bloomfield 2002)."""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from twaxr.episodes import over_runs, own_shares
from twaxr.errors import require_flag, require_number
from twaxr.methods.vectors import CHEST
from twaxr.schema import Array, Variable, per_record, per_window
from twaxr.windows.records import with_reduction

MAX_BAD_SHARE = 0.1
MAX_ONSET_BPM = 110
MIN_NEGATIVE_BPM = 105
SUSTAINED_S = 60


class Reading(IntEnum):
    """The outcome of a clinical test."""

    INDETERMINATE = 0
    NEGATIVE = 1
    POSITIVE = 2


@dataclass(frozen=True)
class Criteria:
    """When a window shows alternans, and when it is clean enough to rule it out."""

    min_v_alt_uv: float
    min_k_score: float
    max_noise_uv: float
    any_lead: bool

    def __post_init__(self) -> None:
        for name in ("min_v_alt_uv", "min_k_score", "max_noise_uv"):
            require_number(name, getattr(self, name), 0)
        require_flag("any_lead", self.any_lead)


_PLACE = ("first_beat", "last_beat", "start", "end")
_FIGURES = ("v_alt", "k_score", "band_noise", "bad_share")
_OUTPUTS = {
    "meets_criteria": per_window("clinical criteria for alternans are met", "1", dtype="bool"),
    "reading": Variable(("record",), "uint8", 0, "clinical reading", flags=Reading),
    "onset_heart_rate": per_record("rate above which alternans is sustained", "min-1"),
    "max_negative_heart_rate": per_record("highest rate of a clean minute without it", "min-1"),
}


def with_reading(result: xr.Dataset, criteria: Criteria) -> xr.Dataset:
    """Add each record's reading to the windows of `spectral`, lazily."""
    figures = (f"{dim}_{name}" for dim in ("lead", "vector") for name in _FIGURES)
    read = partial(_read, criteria, result["lead"].values.tolist())
    return with_reduction(result, read, ("heart_rate", *_PLACE, *figures), _OUTPUTS)


def _read(criteria: Criteria, leads: list[str], **windows: Array) -> dict[str, Any]:
    real = np.isfinite(windows["start"])
    if not real.any():
        return {}
    alternating, clean = _channels(criteria, leads, windows)
    rate = windows["heart_rate"][real]
    *_, start_s, end_s = own_shares(*(windows[name][real] for name in _PLACE))
    minute = np.searchsorted(end_s, start_s + SUSTAINED_S, side="right")

    def held_for_a_minute(condition: Array) -> Array:
        """The lowest rate in the minute from each window on, if the condition holds throughout."""
        return over_runs(np.minimum, np.where(condition[real], rate, np.nan), minute)

    meets = alternating.any(axis=1)
    negative_bpm = np.fmax.reduce(held_for_a_minute(clean & ~meets))
    # Alternans is sustained if it is there at a higher rate than any at which it is surely not.
    held = np.array([held_for_a_minute(channel) for channel in alternating.T])
    sustained = np.fmax.reduce(held, axis=None) > np.nan_to_num(negative_bpm)
    onset_bpm = np.fmax(np.nanmin(held), negative_bpm) if sustained else np.nan
    reading = Reading.NEGATIVE if negative_bpm >= MIN_NEGATIVE_BPM else Reading.INDETERMINATE
    return {
        "meets_criteria": meets,
        "reading": Reading.POSITIVE if onset_bpm <= MAX_ONSET_BPM else reading,
        "onset_heart_rate": onset_bpm,
        "max_negative_heart_rate": negative_bpm,
    }


def _channels(
    criteria: Criteria, leads: list[str], windows: dict[str, Array]
) -> tuple[Array, Array]:
    """Alternans per window and channel (a vector lead, or two chest leads), and clean windows."""
    shows, quiet = {}, {}
    for dim in ("lead", "vector"):
        v_alt, k_score, noise, bad_share = (windows[f"{dim}_{name}"] for name in _FIGURES)
        few_bad = bad_share < MAX_BAD_SHARE
        shows[dim] = few_bad & (v_alt >= criteria.min_v_alt_uv) & (k_score >= criteria.min_k_score)
        quiet[dim] = few_bad & (noise <= criteria.max_noise_uv)
    channels, clean = [*shows["vector"].T], quiet["vector"][:, -1]
    if criteria.any_lead:
        return np.column_stack([*channels, shows["lead"]]), clean | quiet["lead"].any(axis=1)
    for pair in pairwise(CHEST):
        if set(pair) <= set(leads):
            channels.append(shows["lead"][:, [leads.index(lead) for lead in pair]].all(axis=1))
    return np.column_stack(channels), clean
