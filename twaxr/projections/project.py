"""The projections on their own."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from twaxr.model.dataset import like_input, standardise
from twaxr.model.errors import require_choice, require_count, require_fraction
from twaxr.model.history import history, selections
from twaxr.model.schema import Array, per_window, provenance
from twaxr.projections.fit import PROJECTIONS, Segments, Thinned, thinning
from twaxr.windows.layout import Layout, Windows
from twaxr.windows.records import with_reduction
from twaxr.windows.segment import Segment, SegmentOption
from twaxr.windows.sliding import Values, map_windows
from twaxr.windows.st_t import require_duration
from twaxr.windows.stack import Stack

MIN_WINDOW = 16
PROJECTION_VARIABLES = {
    "weights": per_window("weight of the lead in the component", "1", "lead", "component"),
    "patterns": per_window("size of the component in the lead", "1", "lead", "component"),
    "score": per_window("the projection's criterion", "1", "component"),
    "n_components": per_window("number of independent leads", "1", dtype="int32"),
}

_OF_RECORD = {
    name: replace(variable, dims=tuple(dim for dim in variable.dims if dim != "window"))
    for name, variable in PROJECTION_VARIABLES.items()
}
_OF_BEAT = {"thin": per_window("samples for the fit", "uV", "lead", "kept")}


def project(
    ds: xr.Dataset,
    projection: str,
    *,
    window: int | None = 32,
    step: int | None = None,
    st_t_ms: float = 350,
    segment: SegmentOption = "st_t",
    min_usable: float = 0.5,
) -> xr.Dataset:
    """Fit a mix of the leads to each window, as `llr` does before it looks for alternans.

    The fit sees the low-passed ST-T, differenced from beat to beat. Flat and dependent leads
    are removed first, so there may be fewer components than leads.

    Parameters
    ----------
    ds : xarray.Dataset
        Beats, as from `read` or `open_store`.
    projection : {"pca", "pica", "srm", "fastica", "jade"}
        The criterion; see docs/projections.md.
    window : int or None, default 32
        Beats per window, at least 16. With None there is one fit to all of a record's beats, and
        no dimension `window`; `mix` applies such `weights` to beats, and the others to the
        windows of `in_windows`.
    step : int, optional
        Beats from one window to the next. By default half of `window`.
    st_t_ms : float, default 350
        Length of the ST-T.
    segment : {"st_t", "st", "t", "qrs"} or two floats, default "st_t"
        The part of the beat that is fitted, as for a method.
    min_usable : float, default 0.5
        A window is refused unless this share of its pairs of neighbouring beats is usable.

    Returns
    -------
    xarray.Dataset
        Lazy. `weights` over record, window, lead and component have unit length and a positive
        largest weight. `patterns` take components back to the recorded leads. `score` is each
        component's criterion. Unused leads, missing components and refused windows are NaN.

    Examples
    --------
    >>> weights = ds.twa.between(0, 300).twa.project("pica", window=None).weights  # doctest: +SKIP
    >>> ds.twa.between(300, 600).twa.mix(weights).isel(lead=[0]).twa.spectral()  # doctest: +SKIP
    """
    require_choice("projection", projection, PROJECTIONS)
    require_fraction("min_usable", min_usable, or_one=True)
    require_duration(st_t_ms)
    part, beats = Segment.checked(segment), standardise(ds)
    part.require_in(ds)
    if window is None:
        result, step = _fit_records(beats, part, projection, st_t_ms, min_usable), None
    else:
        require_count("window", window, MIN_WINDOW)
        step = window // 2 if step is None else step
        kernel = partial(_fit_windows, projection, st_t_ms, min_usable)
        layout = Layout(window, step, segment=part)
        result = map_windows(kernel, beats, layout, PROJECTION_VARIABLES)
    options = {"window": window, "step": step, "st_t_ms": st_t_ms, "min_usable": min_usable}
    result.attrs = provenance({"projection": projection, **options, "segment": segment})
    result.attrs |= history(ds)
    given = ", ".join(f"{name} = {value}" for name, value in options.items() if value is not None)
    steps = [f"segment = {segment}", *selections(result.attrs)]
    result["weights"].attrs["source"] = f"project with {projection} ({given}, {'; '.join(steps)})"
    result["weights"].attrs |= {"window": window} if window else {}
    return like_input(result, ds)


def describe(thin: Thinned, weights: Array, patterns: Array, scores: Array) -> Values:
    """A fit as the variables of `PROJECTION_VARIABLES`."""
    real = np.where(np.arange(scores.shape[1]) < thin.rank[:, None], 1, np.nan)
    return {
        "weights": thin.stack.per_lead(weights * real[:, None]),
        "patterns": thin.stack.per_lead(patterns * real[:, None]),
        "score": scores * real,
        "n_components": thin.rank,
    }


def _fit_windows(projection: str, st_t_ms: float, min_usable: float, windows: Windows) -> Values:
    stack = Stack.of(windows, min_usable, shared=True, run=2)
    if not stack:
        return {"status": stack.status}
    thin = Segments.of(stack, st_t_ms).thin
    return {"status": stack.status} | describe(thin, *thin.project(PROJECTIONS[projection]))


def _fit_records(
    beats: xr.Dataset, segment: Segment, projection: str, st_t_ms: float, min_usable: float
) -> xr.Dataset:
    """Each chunk is thinned where it lies, so that a whole record fits into one task."""
    kept = segment.reach(st_t_ms)[:: thinning(segment)]
    layout = Layout(1, 1, segment=segment)
    result = map_windows(partial(_thin, kept), beats, layout, _OF_BEAT, {"kept": kept})
    leads = tuple(map(str, beats["lead"].values))
    fit = partial(_fit_record, leads, kept, segment, projection, st_t_ms, min_usable)
    components = {"component": np.arange(len(leads))}
    result = with_reduction(result, fit, ("thin", "heart_rate"), _OF_RECORD, components)
    return result.drop_dims(["window", "kept"])


def _thin(kept: Array, windows: Windows) -> Values:
    thin = np.where(windows.usable[..., None], windows.segment.smoothed(windows.ecg), np.nan)
    thin = thin[:, windows.starts][..., kept].swapaxes(0, 1)
    return {"status": np.ones(len(thin), np.uint8), "thin": thin}


def _fit_record(
    leads: tuple[str, ...],
    kept: Array,
    segment: Segment,
    projection: str,
    st_t_ms: float,
    min_usable: float,
    thin: Array,
    heart_rate: Array,
) -> Values:
    n_beats = np.max(np.flatnonzero(np.isfinite(heart_rate)), initial=-1) + 1
    if n_beats < MIN_WINDOW:
        return {}
    ecg, rr_s = thin[:n_beats].swapaxes(0, 1), 60 / heart_rate[:n_beats]
    usable, unused = np.isfinite(ecg[..., 0]), np.zeros(n_beats)
    start, stop = np.array([[0], [n_beats]])
    whole = Windows(ecg, usable, unused, rr_s, unused, unused, leads, 0, 0, start, stop, segment)
    if not (stack := Stack.of(whole, min_usable, shared=True, run=2)):
        return {}
    first, count = stack.span(st_t_ms)
    inside = (kept >= first) & (kept < first + count)
    thinned = Thinned.of(stack, stack.take(ecg[..., inside]), inside.sum(keepdims=True))
    fitted = describe(thinned, *thinned.project(PROJECTIONS[projection]))
    return {name: values[0] for name, values in fitted.items()}
