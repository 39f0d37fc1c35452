"""A record's windows over time, thinned to what a picture can show."""

from dataclasses import dataclass

import numpy as np

from twaxr.model.schema import Array, WindowStatus
from twaxr.verdicts.loading import Record

Stretch = tuple[float, float, str]
"""Its start and end in seconds, and what holds in it."""

NEEDED = ("status", "start", "end", "amplitude", "heart_rate", "episode")
EPISODE = "episode"

_NAMES = [*(name.lower() for name in WindowStatus.__members__), EPISODE]


@dataclass(frozen=True)
class Course:
    """Each point stands for `per_point` windows: their largest amplitude, and their mean rate."""

    time_s: Array
    amplitude_uv: Array
    heart_rate_bpm: Array
    stretches: list[Stretch]  # episodes, and refused windows under their status
    per_point: int

    @classmethod
    def of(cls, record: Record, most_points: int) -> "Course":
        """A point is in an episode if any of its windows is, and otherwise has the usual status."""
        real = np.flatnonzero(record["status"] != WindowStatus.PADDING)
        if not len(real):
            return cls(np.empty(0), np.empty(0), np.empty(0), [], 1)
        per_point = -(-len(real) // most_points)
        # The last point repeats its last window, as often as it lacks one.
        groups = np.pad(real, (0, -len(real) % per_point), "edge").reshape(-1, per_point)
        start_s, end_s = record["start"][groups], record["end"][groups]
        time_s = (start_s + end_s).mean(axis=1) / 2
        edges_s = np.r_[start_s[0, 0], (time_s[1:] + time_s[:-1]) / 2, end_s[-1, -1]]

        counts = (record["status"][groups, None] == np.arange(len(WindowStatus))).sum(axis=1)
        kind = np.where(record["episode"][groups].any(axis=1), len(WindowStatus), counts.argmax(1))
        firsts = np.flatnonzero(np.diff(kind, prepend=-1))
        stretches = [
            (float(edges_s[first]), float(edges_s[stop]), _NAMES[kind[first]])
            for first, stop in zip(firsts, [*firsts[1:], len(kind)], strict=True)
            if kind[first] != WindowStatus.OK
        ]
        amplitude_uv = np.fmax.reduce(record["amplitude"][groups], axis=1)
        rate_bpm = 60 / np.mean(60 / record["heart_rate"][groups], axis=1)
        return cls(time_s, amplitude_uv, rate_bpm, stretches, per_point)
