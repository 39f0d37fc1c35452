"""The clinical reading of the spectral method's windows (Bloomfield 2002)."""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from twaxr.model.errors import require_flag, require_number
from twaxr.model.schema import Array, Variable, per_record, per_window
from twaxr.projections.vectors import CHEST
from twaxr.verdicts.runs import over_runs
from twaxr.verdicts.spans import LEAST_JUDGED
from twaxr.windows.records import with_reduction

MAX_BAD_SHARE = 0.1
MAX_ONSET_BPM = 110
MIN_NEGATIVE_BPM = 105
SUSTAINED_S = 60

_CONSISTENT = 0.75  # of the windows at or above the onset rate
_SAME_RATE_BPM = 2  # so that chance does not rank the windows of a steady or paced rhythm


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


_FIGURES = ("v_alt", "k_score", "band_noise", "bad_share")
_OUTPUTS = {
    "meets_criteria": per_window("clinical criteria for alternans are met", "1", dtype="bool"),
    "reading": Variable(("record",), "uint8", 0, "clinical reading", flags=Reading),
    "ambulatory_reading": Variable(
        ("record",), "uint8", 0, "reading of a resting or ambulatory record", flags=Reading
    ),
    "onset_heart_rate": per_record("rate above which alternans is sustained", "min-1"),
    "max_negative_heart_rate": per_record("highest rate of a clean minute without it", "min-1"),
}


def with_reading(result: xr.Dataset, criteria: Criteria, alpha: float) -> xr.Dataset:
    """Add each record's readings to the windows of `spectral`, lazily."""
    figures = (f"{dim}_{name}" for dim in ("lead", "vector") for name in _FIGURES)
    read = partial(_read, criteria, alpha, result["lead"].values.tolist())
    return with_reduction(
        result, read, ("p_value", "heart_rate", "start", "end", *figures), _OUTPUTS
    )


def _read(criteria: Criteria, alpha: float, leads: list[str], **windows: Array) -> dict[str, Any]:
    if np.isnan(windows["start"]).all():
        return {}
    alternating, readable, clean = _channels(criteria, leads, windows)
    rate, centre_s = windows["heart_rate"], (windows["start"] + windows["end"]) / 2
    minute = np.searchsorted(centre_s, centre_s + SUSTAINED_S, side="right")

    def held_for_a_minute(condition: Array) -> Array:
        """The lowest rate in the minute from each window on, if the condition holds throughout."""
        return over_runs(np.minimum, np.where(condition, rate, np.nan), minute)

    meets = alternating.any(axis=1)
    negative_bpm = np.fmax.reduce(held_for_a_minute(clean & ~meets))
    onset_bpm = np.nan
    for shows, known in zip(alternating.T, readable.T, strict=True):
        held_bpm = held_for_a_minute(shows)
        high_enough = held_bpm > np.nan_to_num(negative_bpm) - _SAME_RATE_BPM
        candidates = np.fmax(held_bpm[high_enough], negative_bpm)
        n_shown, n_known = (_at_or_above(rate[these], candidates) for these in (shows, known))
        onset_bpm = np.fmin.reduce(candidates[n_shown >= _CONSISTENT * n_known], initial=onset_bpm)
    reading = Reading.NEGATIVE if negative_bpm >= MIN_NEGATIVE_BPM else Reading.INDETERMINATE
    return {
        "meets_criteria": meets,
        "reading": Reading.POSITIVE if onset_bpm <= MAX_ONSET_BPM else reading,
        "ambulatory_reading": _ambulatory(criteria, alpha, windows, minute),
        "onset_heart_rate": onset_bpm,
        "max_negative_heart_rate": negative_bpm,
    }


def _ambulatory(
    criteria: Criteria, alpha: float, windows: dict[str, Array], minute: Array
) -> Reading:
    """At any rate and in any lead. `minute` is each window's first that lies a minute later."""
    shows, _, quiet = _in_each_lead(criteria, windows)
    p_value, n_real = windows["p_value"], np.isfinite(windows["start"]).sum()
    if minute[0] >= n_real and windows["end"][n_real - 1] - windows["start"][0] >= SUSTAINED_S:
        minute = np.append(n_real - 1, minute[1:])  # a short record counts as a whole

    def held(condition: Array) -> Array:
        return np.asarray(over_runs(np.minimum, condition, minute) == 1)

    # In a day, chance alone meets the criteria for a minute, since windows overlap.
    sure = p_value * np.isfinite(p_value).sum() <= alpha
    if any((held(lead) & (over_runs(np.maximum, sure, minute) == 1)).any() for lead in shows.T):
        return Reading.POSITIVE
    clean = np.asarray(quiet.any(axis=1))
    enough = held(clean).any() and clean.sum() >= LEAST_JUDGED * n_real
    return Reading.NEGATIVE if enough and not shows[sure].any() else Reading.INDETERMINATE


def _at_or_above(rates: Array, levels: Array) -> Array:
    return np.asarray(len(rates) - np.searchsorted(np.sort(rates), levels - _SAME_RATE_BPM))


def _channels(
    criteria: Criteria, leads: list[str], windows: dict[str, Array]
) -> tuple[Array, Array, Array]:
    """Per window and channel, alternans and few enough bad beats; and which windows are clean.

    A channel is a vector lead, or two adjacent chest leads.
    """
    shows, readable, quiet = _in_each_lead(criteria, windows)
    alone = range(0 if criteria.any_lead else len(leads), shows.shape[1])
    pairs = [list(map(leads.index, pair)) for pair in pairwise(CHEST) if set(pair) <= set(leads)]
    first, second = np.transpose([*zip(alone, alone, strict=True), *pairs])
    clean = quiet[:, -1] | (criteria.any_lead & quiet[:, : len(leads)].any(axis=1))  # VM is last
    return shows[:, first] & shows[:, second], readable[:, first] & readable[:, second], clean


def _in_each_lead(criteria: Criteria, windows: dict[str, Array]) -> tuple[Array, Array, Array]:
    """Per window and recorded or vector lead: alternans, few bad beats, and little noise too."""
    v_alt, k_score, noise, bad_share = (
        np.column_stack([windows[f"lead_{name}"], windows[f"vector_{name}"]]) for name in _FIGURES
    )
    readable = bad_share < MAX_BAD_SHARE
    shows = readable & (v_alt >= criteria.min_v_alt_uv) & (k_score >= criteria.min_k_score)
    quiet = readable & (noise <= criteria.max_noise_uv)
    return shows, readable, quiet
