"""The clinical reading of the spectral method's windows (Bloomfield 2002)."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from twaxr.model.errors import require_flag, require_number
from twaxr.model.schema import Array, Variable, WindowStatus, per_record, per_window
from twaxr.projections.vectors import CHEST, FRANK
from twaxr.verdicts.episodes import label_episodes
from twaxr.verdicts.runs import over_runs
from twaxr.verdicts.spans import LEAST_JUDGED
from twaxr.windows.records import with_reduction

MAX_BAD_SHARE = 0.1
MAX_ONSET_BPM = 110
MIN_NEGATIVE_BPM = 105
SUSTAINED_S = 60
VECTORS = *FRANK, "VM"

_CONSISTENT = 0.75  # of the windows at or above the onset rate
_SAME_RATE_BPM = 2  # so that chance does not rank the windows of a steady or paced rhythm
_FOR_BAD_BEATS = WindowStatus.TOO_FEW_USABLE_BEATS, WindowStatus.ECTOPY


class Reading(IntEnum):
    """The outcome of a clinical test."""

    INDETERMINATE = 0
    NEGATIVE = 1
    POSITIVE = 2


class Reason(IntEnum):
    """Why a reading is indeterminate."""

    NONE = 0
    TOO_SHORT = 1
    ONSET_ABOVE_110_BPM = 2
    NO_VECTOR_LEADS = 3
    RATE_BELOW_105_BPM = 4
    REFUSED_WINDOWS = 5
    BAD_BEATS = 6
    NOISE = 7
    UNSUSTAINED_ALTERNANS = 8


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


FIGURES = {
    "v_alt": ("alternans voltage", "uV"),
    "k_score": ("alternans power in standard deviations of the noise band", "1"),
    "band_noise": ("root of the mean power in the noise band", "uV"),
    "bad_share": ("share of beats that were replaced", "1"),
}
OF_WINDOW = {
    name: per_window(f"{words}, in the lead that meets the criteria, or else the largest", units)
    for name, (words, units) in FIGURES.items()
}
_OUTPUTS = {
    **OF_WINDOW,
    "meets_criteria": per_window("clinical criteria for alternans are met", "1", dtype="bool"),
    "sustained_alternans": per_window("and the alternans is sustained", "1", dtype="bool"),
    "reading": Variable(("record",), "uint8", 0, "clinical reading", flags=Reading),
    "reading_reason": Variable(
        ("record",), "uint8", Reason.TOO_SHORT.value, "why it is indeterminate", flags=Reason
    ),
    "ambulatory_reading": Variable(
        ("record",), "uint8", 0, "reading of a resting or ambulatory record", flags=Reading
    ),
    "ambulatory_reason": Variable(
        ("record",), "uint8", Reason.TOO_SHORT.value, "why that is indeterminate", flags=Reason
    ),
    "onset_heart_rate": per_record("rate above which alternans is sustained", "min-1"),
    "max_negative_heart_rate": per_record("highest rate of a clean minute without it", "min-1"),
}


def with_reading(result: xr.Dataset, criteria: Criteria, alpha: float) -> xr.Dataset:
    """Add each record's readings to the windows of `spectral`, lazily."""
    figures = (f"{dim}{name}" for dim in ("", "lead_", "vector_") for name in FIGURES)
    read = partial(_read, criteria, alpha, result["lead"].values.tolist())
    inputs = "status", "p_value", "heart_rate", "start", "end", *figures
    result = with_reduction(result, read, inputs, _OUTPUTS)
    result["onset_heart_rate"].attrs["method"] = "spectral"  # it replaces a column of all methods
    return result


@dataclass(frozen=True)
class _Leads:
    """Per window and lead: the recorded ones, and then X, Y, Z and VM."""

    figures: dict[str, Array]
    readable: Array  # few bad beats
    quiet: Array  # and little noise
    shows: Array  # few bad beats, and alternans

    @classmethod
    def of(cls, criteria: Criteria, windows: dict[str, Array]) -> "_Leads":
        own = {n: np.column_stack([windows[f"lead_{n}"], windows[f"vector_{n}"]]) for n in FIGURES}
        readable = own["bad_share"] < MAX_BAD_SHARE
        quiet = readable & (own["band_noise"] <= criteria.max_noise_uv)
        shows = readable & (own["v_alt"] >= criteria.min_v_alt_uv)
        return cls(own, readable, quiet, shows & (own["k_score"] >= criteria.min_k_score))


def _read(criteria: Criteria, alpha: float, names: list[str], **windows: Array) -> dict[str, Any]:
    if np.isnan(windows["start"]).all():
        return {}
    leads, centre_s = _Leads.of(criteria, windows), (windows["start"] + windows["end"]) / 2
    minute = np.searchsorted(centre_s, centre_s + SUSTAINED_S, side="right")
    channels = _channels(criteria, names)
    for_negative = [*range(len(names) * criteria.any_lead), -1]  # VM is last
    return {
        **_figures_that_count(leads, channels, windows),
        **_exercise(leads, channels, for_negative, windows, minute),
        **_ambulatory(leads, alpha, windows, minute),
    }


def _channels(criteria: Criteria, names: list[str]) -> Array:
    """(channel, 2) positions of leads. A channel is a vector lead, or two adjacent chest leads."""
    alone = range(0 if criteria.any_lead else len(names), len(names) + len(VECTORS))
    pairs = [list(map(names.index, pair)) for pair in pairwise(CHEST) if set(pair) <= set(names)]
    return np.array([*zip(alone, alone, strict=True), *pairs])


def _figures_that_count(
    leads: _Leads, channels: Array, windows: dict[str, Array]
) -> dict[str, Array]:
    """Where the criteria are met, those of the lead that meets them with the largest voltage."""
    meets = _in_both(leads.shows, channels)
    v_alt = np.where(meets[..., None], leads.figures["v_alt"][:, channels], -1).reshape(
        len(meets), -1
    )
    best = np.arange(len(meets)), channels.ravel()[v_alt.argmax(axis=1)]
    anywhere = _in_any(meets)
    own = {name: np.where(anywhere, leads.figures[name][best], windows[name]) for name in FIGURES}
    return own | {"meets_criteria": anywhere}


def _exercise(
    leads: _Leads,
    channels: Array,
    for_negative: list[int],
    windows: dict[str, Array],
    minute: Array,
) -> dict[str, Any]:
    """`minute` is each window's first that lies a minute later."""
    rate = windows["heart_rate"]
    alternating, known = (_in_both(own, channels) for own in (leads.shows, leads.readable))
    readable, quiet = (_in_any(own[:, for_negative]) for own in (leads.readable, leads.quiet))

    def held_bpm(condition: Array) -> Array:
        """The lowest rate in the minute from each window on, if the condition holds throughout."""
        return over_runs(np.minimum, np.where(condition, rate, np.nan), minute)

    def suffices(condition: Array) -> bool:
        return bool((held_bpm(condition) >= MIN_NEGATIVE_BPM).any())

    negative_bpm = np.fmax.reduce(held_bpm(quiet & ~_in_any(alternating)))
    onset_bpm, sustained = np.nan, np.zeros(len(rate), bool)
    for shows, is_known in zip(alternating.T, known.T, strict=True):
        from_bpm = held_bpm(shows)
        high_enough = from_bpm > np.nan_to_num(negative_bpm) - _SAME_RATE_BPM
        from_bpm = np.fmax(from_bpm, negative_bpm)
        n_shown, n_known = (_at_or_above(rate[these], from_bpm) for these in (shows, is_known))
        begins = high_enough & (n_shown >= _CONSISTENT * n_known)
        onset_bpm = np.fmin.reduce(from_bpm[begins], initial=onset_bpm)
        sustained |= label_episodes(shows, begins) > 0

    reading, reason = Reading.INDETERMINATE, Reason.NONE
    real, has_figures = np.isfinite(windows["start"]), np.isfinite(leads.figures["bad_share"])
    if onset_bpm <= MAX_ONSET_BPM:
        reading = Reading.POSITIVE
    elif negative_bpm >= MIN_NEGATIVE_BPM:
        reading = Reading.NEGATIVE
    elif minute[0] >= real.sum():
        reason = Reason.TOO_SHORT
    elif onset_bpm > MAX_ONSET_BPM:
        reason = Reason.ONSET_ABOVE_110_BPM
    elif has_figures.any() and not has_figures[:, for_negative].any():
        reason = Reason.NO_VECTOR_LEADS
    elif not suffices(real):
        reason = Reason.RATE_BELOW_105_BPM
    else:
        reason = _why_not_negative(suffices, windows["status"], readable, quiet)
    return {
        "sustained_alternans": sustained,
        "reading": reading,
        "reading_reason": reason,
        "onset_heart_rate": onset_bpm,
        "max_negative_heart_rate": negative_bpm,
    }


def _ambulatory(
    leads: _Leads, alpha: float, windows: dict[str, Array], minute: Array
) -> dict[str, Any]:
    """At any rate and in any lead."""
    p_value, n_real = windows["p_value"], np.isfinite(windows["start"]).sum()
    if minute[0] >= n_real and windows["end"][n_real - 1] - windows["start"][0] >= SUSTAINED_S:
        minute = np.append(n_real - 1, minute[1:])  # a short record counts as a whole

    def held(condition: Array) -> Array:
        return np.asarray(over_runs(np.minimum, condition, minute) == 1)

    def suffices(condition: Array) -> bool:
        return bool(held(condition).any() and condition.sum() >= LEAST_JUDGED * n_real)

    # In a day, chance alone meets the criteria for a minute, since windows overlap.
    sure = p_value * np.isfinite(p_value).sum() <= alpha
    soon_sure = over_runs(np.maximum, sure, minute) == 1
    readable, quiet = _in_any(leads.readable), _in_any(leads.quiet)
    reading, reason = Reading.INDETERMINATE, Reason.NONE
    if any((held(shows) & soon_sure).any() for shows in leads.shows.T):
        reading = Reading.POSITIVE
    elif minute[0] >= n_real:
        reason = Reason.TOO_SHORT
    elif leads.shows[sure].any():
        reason = Reason.UNSUSTAINED_ALTERNANS
    elif suffices(quiet):
        reading = Reading.NEGATIVE
    else:
        reason = _why_not_negative(suffices, windows["status"], readable, quiet)
    return {"ambulatory_reading": reading, "ambulatory_reason": reason}


def _why_not_negative(
    suffices: Callable[[Array], bool], status: Array, readable: Array, quiet: Array
) -> Reason:
    """The first demand on the windows that too few of them meet."""
    demands = {
        Reason.REFUSED_WINDOWS: np.isin(status, _FOR_BAD_BEATS) | (status == WindowStatus.OK),
        Reason.BAD_BEATS: readable,
        Reason.NOISE: quiet,
    }
    unmet = (reason for reason, met in demands.items() if not suffices(met))
    return next(unmet, Reason.UNSUSTAINED_ALTERNANS)


def _in_both(holds: Array, channels: Array) -> Array:
    """(window, channel) from (window, lead)."""
    return np.asarray(holds[:, channels].all(axis=2))


def _in_any(holds: Array) -> Array:
    return np.asarray(holds.any(axis=1))


def _at_or_above(rates: Array, levels: Array) -> Array:
    return np.asarray(len(rates) - np.searchsorted(np.sort(rates), levels - _SAME_RATE_BPM))
