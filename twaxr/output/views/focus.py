"""Which beats of a record are worth a look, by a method's result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twaxr.model.schema import WindowStatus
from twaxr.output.views.excerpt import around
from twaxr.verdicts.episodes import episode_windows, label_episodes
from twaxr.verdicts.loading import Record
from twaxr.verdicts.timeline import Episode

NEEDED = (
    "status",
    "p_value",
    "amplitude",
    "first_beat",
    "last_beat",
    "start",
    "end",
    "peak_window",
    "episode",
)
OPTIONAL = ("onset", "offset", "n_reversals")

_FEWEST_BEATS = 24
_WITHOUT_WINDOW = 64
_OF_A_POOL = 256


@dataclass(frozen=True)
class Focus:
    """`window` is the position of the sustained peak, or else of the likeliest judged one."""

    window: int | None
    beats: range
    reverses: bool = False
    is_peak: bool = False

    @classmethod
    def of(cls, record: Record, bounds: range) -> "Focus":
        """Among the windows that lie within the beats with these numbers."""
        inside = (record["first_beat"] >= bounds.start) & (record["last_beat"] < bounds.stop)
        judged = np.flatnonzero(inside & (record["status"] == WindowStatus.OK))
        if not len(judged):
            return cls(None, around(bounds, _WITHOUT_WINDOW, bounds))
        # Plain means cancel across a reversal, so a detection without one shows more.
        reverses = record.get("n_reversals", np.zeros(len(inside))) > 0
        is_peak = record["window"] == record["peak_window"]
        found = is_peak | (record["episode"] > 0)
        preferences = (
            ~found | reverses,
            ~is_peak,
            np.nan_to_num(record["p_value"]),
            -record["amplitude"],
        )
        at = int(judged[np.lexsort([key[judged] for key in reversed(preferences)])[0]])
        beats = record["first_beat"][at], record["last_beat"][at]
        times_s = record["start"][at], record["end"][at]
        if "onset" in record:  # beats without alternans would dilute it
            on_s = (
                np.fmax(record["onset"][at], times_s[0]),
                np.fmin(record["offset"][at], times_s[1]),
            )
            beats = tuple(np.round(np.interp(on_s, times_s, beats)))
        own = range(int(beats[0]), int(beats[1]) + 1)
        own = around(own, max(len(own), _FEWEST_BEATS), bounds)
        return cls(at, own, bool(reverses[at]), bool(is_peak[at]))

    @classmethod
    def on(cls, record: Record, episode: Episode) -> "Focus":
        """At its peak. Alternans that only a pool of windows has found needs more beats to show."""
        windows = episode.windows
        own = {
            name: record[name][windows]
            for name in (*NEEDED, *OPTIONAL, "window")
            if name in record and name != "peak_window"
        }
        own["peak_window"] = record["window"][episode.peak]
        found = cls.of(own, record["beats"])
        at, beats = windows.start + (found.window or 0), found.beats
        # Plain means of more beats would cancel across a reversal.
        reverses = "episode_n_reversals" in record and record["episode_n_reversals"][at] > 0
        if not record["detected"][at] and not reverses:
            whole = range(own["first_beat"][0], own["last_beat"][-1] + 1)
            beats = around(beats, _OF_A_POOL, whole)
        return replace(found, window=at, beats=beats)


def refused_detections(record: Record, most: int) -> list[tuple[Focus, dict[str, Any]]]:
    """The stretches in which the gates refused the largest detections, with the facts of each."""
    refused, bounds = record["status"] > WindowStatus.OK, record["beats"]
    claimed_uv = np.nan_to_num(record.get("claimed_amplitude", 0)) * refused
    runs = episode_windows(label_episodes(refused, claimed_uv > 0))
    found = []
    for run in sorted(runs, key=lambda run: -claimed_uv[run].max())[:most]:
        at = run.start + claimed_uv[run].argmax()
        beats = range(record["first_beat"][at], record["last_beat"][at] + 1)
        facts = {
            "start_s": round(record["start"][run.start]),
            "end_s": round(record["end"][run.stop - 1]),
            "amplitude_uv": round(float(claimed_uv[at]), 1),
            "cause": WindowStatus(record["status"][at]).name.lower(),
        }
        found.append((Focus(None, around(beats, max(len(beats), _WITHOUT_WINDOW), bounds)), facts))
    return found
