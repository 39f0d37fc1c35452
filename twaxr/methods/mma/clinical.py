"""A record's largest MMA value within the clinical limits, and its class."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from twaxr.model.errors import require_number
from twaxr.model.schema import Array, Variable, per_record
from twaxr.verdicts.spans import LEAST_JUDGED

CUT_POINTS_UV = 47, 60


class MmaClass(IntEnum):
    """By the cut-points."""

    INDETERMINATE = 0
    NORMAL = 1
    ABNORMAL = 2
    SEVERELY_ABNORMAL = 3


class MmaReason(IntEnum):
    """Why the class is indeterminate."""

    NONE = 0
    NOT_JUDGED = 1
    HEART_RATE = 2
    NOISE = 3
    ALTERNANS_BEYOND_LIMITS = 4


INPUTS = "lead_amplitude", "lead_beat_noise", "heart_rate", "detected"
OUTPUTS = {
    "mma_max": per_record("largest value within the limits on noise and heart rate", "uV"),
    "mma_class": Variable(("record",), "uint8", 0, "class of mma_max", flags=MmaClass),
    "mma_reason": Variable(
        ("record",), "uint8", MmaReason.NOT_JUDGED.value, "why it is indeterminate", flags=MmaReason
    ),
    "mma_fraction": per_record("share of the intervals that lie within the limits", "1"),
}


@dataclass(frozen=True)
class Limits:
    """Beyond them, a value does not count towards a record's largest."""

    noise_limit_uv: float
    rate_limit_bpm: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_number(name, value, 0)

    def __call__(
        self, *, lead_amplitude: Array, lead_beat_noise: Array, heart_rate: Array, detected: Array
    ) -> dict[str, Any]:
        """For a record's windows."""
        slow, quiet = heart_rate <= self.rate_limit_bpm, lead_beat_noise <= self.noise_limit_uv
        counts, n_windows = quiet & slow[:, None], max(np.isfinite(heart_rate).sum(), 1)
        fraction, judged = counts.any(axis=1).sum() / n_windows, np.isfinite(lead_amplitude).any(1)
        large = detected & (lead_amplitude >= CUT_POINTS_UV[0]).any(axis=1)
        # A "no" needs enough of the record, and no lasting alternans in what was left out.
        doubts = {
            MmaReason.NOT_JUDGED: judged.sum() / n_windows < LEAST_JUDGED,
            MmaReason.HEART_RATE: (judged & slow).sum() / n_windows < LEAST_JUDGED,
            MmaReason.NOISE: fraction < LEAST_JUDGED,
            MmaReason.ALTERNANS_BEYOND_LIMITS: (large[1:] & large[:-1]).any(),
        }
        reason = next((own for own, applies in doubts.items() if applies), MmaReason.NONE)
        figures = {"mma_fraction": fraction, "mma_reason": reason}
        if not fraction:
            return figures
        figures["mma_max"] = largest_uv = lead_amplitude[counts].max()
        grade = MmaClass(1 + sum(largest_uv >= cut_uv for cut_uv in CUT_POINTS_UV))
        if grade == MmaClass.NORMAL and reason:
            return figures
        return figures | {"mma_class": grade, "mma_reason": MmaReason.NONE}
