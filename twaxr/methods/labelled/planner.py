"""The parameters and the plan of a method with a labelled kernel."""

from collections.abc import Callable, Mapping
from functools import partial
from inspect import Parameter, Signature, signature
from typing import Any

import numpy as np
import xarray as xr

from twaxr.methods.labelled.batch import DIMS, Batch, Call
from twaxr.methods.labelled.trial import outputs_of
from twaxr.methods.plan import Plan
from twaxr.model.errors import UsageError, require_count
from twaxr.model.schema import SAMPLE_MS, Array, Variable, WindowStatus
from twaxr.runtime.shipping import Shipped
from twaxr.windows.averages import even_minus_odd
from twaxr.windows.layout import Layout, Windows
from twaxr.windows.resampling import SurrogateTest
from twaxr.windows.segment import Segment, SegmentOption
from twaxr.windows.sliding import Values
from twaxr.windows.stack import Stack

Kernel = Callable[..., xr.Dataset]

_TAKEN = ("ds", "method", "projection", "window_s", "step_s")


def plan(
    kernel: Kernel,
    beats: xr.Dataset,
    /,
    *,
    window: int = 64,
    step: int | None = None,
    alpha: float = 0.01,
    segment: SegmentOption = "st_t",
    shuffles: int | None = None,
    seed: int = 0,
    min_usable: float = 0.5,
    gates: bool = True,
    **own: Any,
) -> Plan:
    """For these beats, whose leads decide what the kernel gives."""
    require_count("window", window, 16)
    layout = Layout(window, window // 2 if step is None else step)
    call, surrogates = Call(Shipped(kernel, **own)), SurrogateTest.checked(alpha, shuffles, seed)
    outputs, labels = outputs_of(call, beats, window, Segment.checked(segment))
    test = None if "p_value" in outputs else surrogates
    further = {name: variable for name, variable in outputs.items() if name not in DIMS}
    detect = partial(_detect, call, test, min_usable, further, labels)
    return Plan(detect, layout, {"step": layout.step}, test=test, own=further, labels=labels)


def options_of(kernel: Kernel, defaults: Mapping[str, Any]) -> Signature:
    """The keywords of the kernel's method: the shared ones with these defaults, and its own."""
    shared = {n: p for n, p in signature(plan).parameters.items() if p.kind is p.KEYWORD_ONLY}
    if unknown := set(defaults).difference(shared):
        raise UsageError(
            f"twaxr.method has no {unknown.pop()}; it takes {', '.join(shared)}. Make any other "
            "parameter an argument of the function."
        )
    name, arguments = kernel.__name__, list(signature(kernel).parameters.values())
    if not arguments or arguments[0].kind > Parameter.POSITIONAL_OR_KEYWORD:
        raise UsageError(f"{name} must take the beats as its first argument.")
    for own in arguments[1:]:
        if own.default is Parameter.empty or own.kind is Parameter.POSITIONAL_ONLY:
            raise UsageError(f"In {name}, {own} must be a keyword argument with a default.")
        if own.name in (*shared, *_TAKEN):
            raise UsageError(
                f"In {name}, the name {own.name} is twaxr's; rename the argument. The defaults of "
                f"{', '.join(shared)} go to the decorator."
            )
    given = (p.replace(default=defaults.get(p.name, p.default)) for p in shared.values())
    return Signature([*(p.replace(kind=Parameter.KEYWORD_ONLY) for p in arguments[1:]), *given])


def _detect(
    call: Call,
    test: SurrogateTest | None,
    min_usable: float,
    further: Mapping[str, Variable],
    labels: Mapping[str, Array],
    windows: Windows,
) -> Values:
    stack = Stack.of(windows, min_usable, shared=True)
    if not stack:
        return {"status": stack.status}
    sizes = {"window": len(stack), "lead": len(windows.leads), "sample": len(SAMPLE_MS)}
    sizes |= {dim: len(own) for dim, own in labels.items()}
    values: Values = {name: np.zeros([sizes[dim] for dim in dims]) for name, dims in DIMS.items()}
    values["noise"] = even_minus_odd(stack)["noise"]
    for name, variable in further.items():
        values[name] = np.full(
            [sizes[dim] for dim in variable.dims[1:]], variable.fill, variable.dtype
        )

    # A kernel sees no padding, so windows go to it grouped by their segment.
    spans, group = np.unique(stack.span(), axis=1, return_inverse=True)
    for number, (first, count) in enumerate(spans.T):
        batch = Batch.of(stack.only(group == number), first, count)
        for name, array in call(batch.labelled(*batch.stack.as_recorded)).items():
            starts = (first * (dim == "sample") for dim in array.dims[1:])
            place = [slice(at, at + n) for at, n in zip(starts, array.shape[1:], strict=True)]
            if array.shape[1:] != values[name][0][tuple(place)].shape:
                raise UsageError(
                    f"{call.name} gives {name} in a size that follows the heart rate; give each "
                    "dimension of its own a fixed length."
                )
            values[name][group == number, *place] = array.values
        if test:
            values["p_value"][group == number] = test.run(
                partial(_statistic, call, batch), batch.stack
            )[1][:, 0]

    values["waveform"] = stack.per_lead(values["waveform"])
    told = np.isfinite(values["waveform"].sum(axis=2)).any(axis=1)
    told &= ~np.isnan(values["statistic"] + values["p_value"])
    status = stack.refusing(~told, WindowStatus.TOO_FEW_USABLE_BEATS).status
    return {name: array[told] for name, array in values.items()} | {"status": status}


def _statistic(call: Call, batch: Batch, rows: Array, order: Array) -> Array:
    """A shuffle that gives NaN counts against a detection."""
    statistic = call(batch.labelled(rows, order))["statistic"].values.astype(float)
    return np.asarray(np.nan_to_num(statistic, nan=np.finfo(float).max)[:, None])
