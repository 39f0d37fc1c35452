"""From a record's windows to its episodes and its verdict."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from twaxr.model.schema import (
    OF_EPISODES,
    OF_FITTED_EPISODES,
    OF_GATES,
    OF_LEVEL,
    OF_VERDICT,
    WINDOW_VARIABLES,
    Array,
    Variable,
    WindowStatus,
)
from twaxr.verdicts.fitted import Finder, from_finder
from twaxr.verdicts.level import RECORD_LEVEL
from twaxr.verdicts.runs import from_runs
from twaxr.verdicts.spans import enough_judged, judged_time
from twaxr.verdicts.timeline import Timeline
from twaxr.windows.records import with_reduction

Marker = Callable[[dict[str, Any], Mapping[str, Array]], float]
"""Writes a record's episodes into the first, from its windows, and returns its p-value."""

_PLACE = "window", "status", "first_beat", "last_beat", "start", "end", "heart_rate"
_FOR_RUNS = "p_value", "detected", "amplitude", "lead_amplitude", "noise"


def with_runs(
    result: xr.Dataset, alpha: float | None, smallest_p: float, support: int
) -> xr.Dataset:
    """Add episodes that are runs of detected windows, and each record's verdict, lazily."""
    mark, private = partial(from_runs, alpha, smallest_p, support), ["lead_peak", "lead_peak_ms"]
    judge = partial(_judge, mark, OF_EPISODES, {}, _sizes(result))
    inputs, outputs = [*_PLACE, *_FOR_RUNS, *private], OF_EPISODES | OF_VERDICT
    inputs += ["sustained_alternans"] * ("sustained_alternans" in result)
    return with_reduction(result, judge, inputs, outputs).drop_vars(private)


def with_fits(result: xr.Dataset, finder: Finder, figures: Mapping[str, Variable]) -> xr.Dataset:
    """The same for a method that fits its episodes. Refused windows lose their `figures`."""
    figures, declared = dict(figures), OF_EPISODES | OF_FITTED_EPISODES | OF_LEVEL
    del figures["handover"]
    mark = partial(from_finder, finder, result["lead"].values.astype(str))
    judge = partial(_judge, mark, declared, figures, _sizes(result))
    outputs = declared | OF_VERDICT | figures | OF_GATES | {"status": WINDOW_VARIABLES["status"]}
    inputs = [*_PLACE, *figures, *OF_GATES, "handover"]
    return with_reduction(result, judge, inputs, outputs).drop_vars("handover")


def largest_episode(episodes: Mapping[str, Array], is_judged: bool) -> dict[str, Any]:
    """The part of a record's verdict that follows from its episodes."""
    if not episodes["episode_peak"].any():
        return {"record_detected": False, "record_amplitude": 0 if is_judged else np.nan}
    at = np.where(episodes["episode_peak"], episodes["episode_amplitude"], -1).argmax()
    ends = (end for end in ("", "_low", "_high") if f"episode_amplitude{end}" in episodes)
    figures = {f"record_amplitude{end}": episodes[f"episode_amplitude{end}"][at] for end in ends}
    return figures | {"record_detected": True, "peak_window": episodes["window"][at]}


def whole_level(record: Mapping[str, Array]) -> dict[str, Array]:
    """The level of a record that has a verdict, from its first real window on."""
    figures = Timeline.of(record).whole()
    return {variable: figures[name] for name, variable in RECORD_LEVEL.items()}


def _sizes(result: xr.Dataset) -> dict[str, int]:
    return {str(dim): size for dim, size in result.sizes.items()} | {"record": 1}


def _judge(
    mark: Marker,
    declared: Mapping[str, Variable],
    figures: Mapping[str, Variable],
    sizes: dict[str, int],
    **windows: Array,
) -> dict[str, Any]:
    out: dict[str, Any] = {name: windows[name] for name in ("status", *OF_GATES) if figures}
    if WindowStatus.OK not in windows["status"]:
        return out
    sizes = sizes | {"window": len(windows["status"])}
    out |= {name: variable.blank(sizes)[0] for name, variable in declared.items()}
    p_value = mark(out, windows)
    status = out.get("status", windows["status"])
    judged = status == WindowStatus.OK
    for name, variable in figures.items():
        out[name] = windows[name].copy()
        out[name][~judged] = variable.fill
    is_judged = judged.any() and enough_judged(*judged_time(windows | {"status": status}))
    out |= largest_episode(windows | out, is_judged) | {"n_judged_windows": judged.sum()}
    if np.isnan(out["record_amplitude"]):
        return out | {"record_limit": np.nan}
    if "power" in out:
        out |= whole_level(windows | out)
    return out | {"record_p_value": p_value}
