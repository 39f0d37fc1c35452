"""A record's episodes, as variables over its windows."""

from collections.abc import Container, Hashable
from typing import Any

import numpy as np

from twaxr.model.schema import Array
from twaxr.verdicts.found import Peak

ERRORS_IN_INTERVAL = 1.96  # on either side, for 95 %


def label_episodes(detected: Array, decisive: Array) -> Array:
    """Number the runs of `detected` windows that hold a `decisive` one."""
    run = np.cumsum(np.diff(detected.astype(int), prepend=0) == 1) * detected
    kept = np.unique(run[decisive & detected])
    return np.where(np.isin(run, kept), np.searchsorted(kept, run) + 1, 0)


def episode_windows(episode: Array) -> list[slice]:
    """The windows of each numbered episode."""
    inside = np.flatnonzero(episode)
    runs = np.split(inside, np.flatnonzero(np.diff(episode[inside])) + 1)
    return [slice(run[0], run[-1] + 1) for run in runs if len(run)]


def mark_episode(out: dict[str, Any], run: slice, at: int, peak: Peak, p_value: float) -> None:
    """Write the next episode into its `run` of windows. The one `at` stands for its peak."""
    reach_uv = ERRORS_IN_INTERVAL * peak.lead_error_uv[peak.lead]
    figures = {
        "episode": out["episode"].max() + 1,
        "episode_p_value": p_value,
        "episode_amplitude": peak.amplitude_uv,
        "episode_amplitude_low": np.maximum(peak.amplitude_uv - reach_uv, 0),
        "episode_amplitude_high": peak.amplitude_uv + reach_uv,
        "episode_peak_ms": peak.lead_ms[peak.lead],
        "episode_lead_amplitude": peak.lead_uv,
        "episode_lead_noise": peak.lead_error_uv,
        "episode_lead_peak_ms": peak.lead_ms,
    }
    for name, value in figures.items():
        out[name][run] = value
    out["episode_peak"][at] = True


def peak_waveform_name(result: Container[Hashable]) -> str:
    """The variable that has an episode's waveform, in the window of its peak."""
    return "episode_waveform" if "episode_waveform" in result else "waveform"
