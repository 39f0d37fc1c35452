"""From a method's plan to its result: what all methods do alike, around their kernels."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from twaxr.model.dataset import like_input, standardise
from twaxr.model.errors import require_flag, require_fraction
from twaxr.model.history import history
from twaxr.model.schema import (
    OF_GATES,
    OF_RECORDING,
    RECORD_VARIABLES,
    WINDOW_VARIABLES,
    Array,
    BeatType,
    Variable,
    WindowStatus,
    per_window,
    provenance,
)
from twaxr.verdicts.fitted import Finder
from twaxr.verdicts.found import peaks_in_leads
from twaxr.verdicts.gates.status import CONTEXT, OVERRULED, gated
from twaxr.verdicts.verdict import with_fits, with_runs
from twaxr.windows.clock import Clock
from twaxr.windows.layout import Layout, Windows
from twaxr.windows.records import map_beats
from twaxr.windows.resampling import SurrogateTest
from twaxr.windows.segment import Segment
from twaxr.windows.sliding import Kernel, Sliding, Values

_COMMON = ("statistic", "p_value", "detected", "amplitude", "noise", "lead_amplitude", "waveform")
_FOR_RUNS = {  # not kept
    "lead_peak": per_window("signed peak of the waveform", "uV", "lead"),
    "lead_peak_ms": per_window("its time after the QRS", "ms", "lead"),
}
_FACTS = {n: RECORD_VARIABLES[n] for n in ("n_beats", "usable_fraction", "record_heart_rate")}


@dataclass(frozen=True)
class Plan:
    """What a method makes of its parameters.

    The kernel gives `status`, `statistic`, `waveform`, `noise` and its `own` variables, and either
    `p_value`, if the method has an `alpha`, or `detected`. One that counts its beats unequally
    also gives their `emphasis`, for the gates.
    """

    kernel: Kernel
    layout: Layout
    resolved: Mapping[str, Any] = field(default_factory=dict)  # parameters, as they are in force
    _: KW_ONLY
    test: SurrogateTest | None = None  # the one that gives the p-values, if any
    own: Mapping[str, Variable] = field(default_factory=dict)
    labels: Mapping[str, Array] | None = None  # as in `Sliding`, and so are the constants
    constants: Mapping[str, da.Array] | None = None
    then: Callable[[xr.Dataset], xr.Dataset] | None = None  # adds what takes all the windows
    support: int = 0  # as in `from_runs`
    finder: Finder | None = None  # fits the episodes, from the kernel's output `handover`


@dataclass(frozen=True)
class Prepared:
    """A method on some beats: what is done window by window, and what makes a result of that."""

    sliding: Sliding
    finish: Callable[[xr.Dataset], xr.Dataset]


def prepare(
    name: str,
    planner: Callable[..., Plan],
    ds: xr.Dataset,
    options: Mapping[str, Any],
    beats: xr.Dataset | None = None,
) -> Prepared:
    """The `planner` takes the `options`, and the standardised `beats` of `ds`."""
    require_fraction("min_usable", options["min_usable"], or_one=True)
    require_flag("gates", options["gates"])
    if "alpha" in options:
        require_fraction("alpha", options["alpha"])
    alpha, segment = options.get("alpha"), Segment.checked(options.get("segment", "st_t"))
    beats = standardise(ds) if beats is None else beats
    segment.require_in(ds)
    plan = planner(beats, **options)

    figures = {name: WINDOW_VARIABLES[name] for name in _COMMON} | dict(plan.own)
    outputs = figures | OF_GATES | ({} if plan.finder else _FOR_RUNS)
    complete = partial(_complete, plan.kernel, alpha, options["gates"], bool(plan.finder))
    layout = replace(plan.layout, context=max(plan.layout.context, CONTEXT), segment=segment)

    def finish(result: xr.Dataset) -> xr.Dataset:
        result = plan.then(result) if plan.then else result
        if plan.finder:
            result = with_fits(result, plan.finder, figures)
        else:
            smallest_p = plan.test.smallest_p if plan.test else 0
            result = with_runs(result, alpha, smallest_p, plan.support)
        result = result.assign(map_beats(_describe, beats, _FACTS))
        resolved = {**options, **(asdict(plan.test) if plan.test else {}), **plan.resolved}
        result.attrs = provenance({"method": name, **resolved}) | history(ds)
        result = like_input(result, ds)
        facts = (n for n in OF_RECORDING if n in ds and {*ds[n].dims} <= {"record"})
        sizes = result["n_beats"].sizes
        return result.assign({n: ds.variables[n].set_dims(sizes) for n in facts if n not in result})

    return Prepared(Sliding(complete, beats, layout, outputs, plan.labels, plan.constants), finish)


def _complete(
    kernel: Kernel,
    alpha: float | None,
    gates: bool,
    fits_episodes: bool,
    windows: Windows,
    **constants: Array,
) -> Values:
    """Add what follows from a kernel's outputs: one scale for every method, and the same gates."""
    values = kernel(windows, **constants)
    status = values.pop("status")
    judged = status == WindowStatus.OK
    in_leads, detected = np.full((len(status), len(windows.leads)), np.nan), np.zeros_like(judged)
    if judged.any():
        peak_uv, peak_ms = peaks_in_leads(values["waveform"])
        values |= {} if fits_episodes else {"lead_peak": peak_uv, "lead_peak_ms": peak_ms}
        values["lead_amplitude"] = in_leads[judged] = np.abs(peak_uv)
        values["amplitude"] = np.fmax.reduce(values["lead_amplitude"], axis=1)
        if alpha is not None:
            values["detected"] = values["p_value"] <= alpha
        detected[judged] = values.get("detected", False)
    emphasis = None
    if "emphasis" in values:
        emphasis = np.zeros((len(status), values["emphasis"].shape[1]))
        emphasis[judged] = values.pop("emphasis")
    of_all = gated(windows, status, in_leads, detected, emphasis) if gates else {"status": status}
    of_all["claimed_amplitude"] = np.where(detected, np.fmax.reduce(in_leads, axis=1), np.nan)
    if fits_episodes:  # an episode may overrule the gates; `from_finder` refuses the other windows
        of_all["status"][judged & np.isin(of_all["status"], OVERRULED)] = WindowStatus.OK
    kept = of_all["status"][judged] == WindowStatus.OK
    return {name: per_window[kept] for name, per_window in values.items()} | of_all


def _describe(usable: Array, time: Array, rr: Array, beat_type: Array) -> dict[str, Any]:
    n_beats = np.isfinite(Clock.of(time).time_s).sum()
    known_rr_s = rr[np.isfinite(rr) & (beat_type < BeatType.MISSED)]
    return {
        "n_beats": n_beats,
        "usable_fraction": usable.any(axis=0).sum() / n_beats if n_beats else np.nan,
        "record_heart_rate": 60 / np.median(known_rr_s) if len(known_rr_s) else np.nan,
    }
