"""Which episode a decision is for, though a rerun has moved its edges."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

ROUNDING_S = 0.5  # a spreadsheet may show whole seconds, and save what it shows

_RECORDING = re.compile(r"(\d+) s(?: at (\d+\.\d) bpm)?")
# Guesses: how far other beat marks move a median heart rate, and the share of a recording that
# its beats must cover for that rate to be the recording's, and not that of a selection.
_RATE_TOLERANCE, _NEARLY_ALL = 0.02, 0.9


@dataclass(frozen=True)
class Place:
    """An episode. Its `recording` is as `recordings_in` gives it, or empty if it is not known."""

    record: str
    method: str
    start_s: float
    end_s: float
    recording: str

    @property
    def middle_s(self) -> float:
        """It lies within any other place for the same episode."""
        return (self.start_s + self.end_s) / 2

    def is_same(self, other: "Place") -> bool:
        """For one of the same record and method: whether they overlap by half of each."""
        shared_s = min(other.end_s, self.end_s) - max(other.start_s, self.start_s)
        longer_s = max(other.end_s - other.start_s, self.end_s - self.start_s)
        return shared_s + ROUNDING_S >= longer_s / 2 and may_be(self.recording, other.recording)


def recordings_in(result: xr.Dataset) -> dict[str, str]:
    """Each record's length and heart rate, which tell it from another recording of its name.

    Unlike a store's fingerprint, they outlast a copy of the file and other settings.
    """
    if "duration" not in result:
        return dict.fromkeys(map(str, result["record"].values), "")
    facts = (result[name].values for name in ("record", "duration", "record_heart_rate", "n_beats"))
    return {str(name): _recording(*rest) for name, *rest in zip(*facts, strict=True)}


def may_be(one: str, other: str) -> bool:
    """Whether two of those may be one recording. One that is not known may be any."""
    if one == other or not (
        (a := _RECORDING.fullmatch(one)) and (b := _RECORDING.fullmatch(other))
    ):
        return True
    rates_differ = a[2] and b[2] and abs(float(a[2]) - float(b[2])) > _RATE_TOLERANCE * float(a[2])
    return a[1] == b[1] and not rates_differ


def _recording(duration_s: float, rate_bpm: float, n_beats: int) -> str:
    if not np.isfinite(duration_s):
        return ""
    is_whole = 60 * n_beats >= _NEARLY_ALL * duration_s * rate_bpm
    return f"{duration_s:.0f} s" + (f" at {rate_bpm:.1f} bpm" if is_whole else "")
