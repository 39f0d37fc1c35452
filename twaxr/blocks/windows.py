"""The beats of all records in labelled windows."""

from functools import partial

import numpy as np
import xarray as xr

from twaxr.blocks.series import SIGN, as_lazy_as, times
from twaxr.model.dataset import like_input, standardise
from twaxr.model.errors import require_count, require_fraction
from twaxr.model.schema import SAMPLE_MS, Array, per_window
from twaxr.windows.layout import Layout, Windows
from twaxr.windows.segment import Segment, SegmentOption
from twaxr.windows.sliding import Values, map_windows
from twaxr.windows.stack import FEWEST_BEATS, Stack

_OUTPUTS = {
    "ecg": per_window("beat less the mean beat of its window", "uV", "lead", "beat", "sample"),
    "rr": per_window("preceding RR interval", "s", "beat"),
    "sign": SIGN,
}


def in_windows(
    ds: xr.Dataset,
    window: int = 64,
    step: int | None = None,
    *,
    segment: SegmentOption = "st_t",
    min_usable: float = 0.5,
) -> xr.DataArray:
    """Cut the beats of all records into the windows that a method of your own would get.

    They are also the windows of `project` and of any method with the same `window` and `step`.

    Parameters
    ----------
    ds : xarray.Dataset
        Beats, as from `read` or `open_store`.
    window : int, default 64
        Beats per window, at least 8.
    step : int, optional
        Beats from one window to the next. By default half of `window`.
    segment : {"st_t", "st", "t", "qrs"} or two floats, default "st_t"
        The part of the beat, as for a method.
    min_usable : float, default 0.5
        A lead is left out of a window unless this share of its beats is usable.

    Returns
    -------
    xarray.DataArray
        Microvolts over record, window, beat, sample and lead, less each window's mean beat. It is
        lazy if `ds` is. NaN stands for an unusable beat, in all leads; for a lead that is left
        out; and for the samples outside a window's own segment, which follows the heart rate.
        Each beat has the coordinates `sign` (1 if even, -1 if odd) and `rr`. Each window has
        `start`, `end`, their middle `time`, and `heart_rate`.

    Examples
    --------
    >>> beats = twaxr.in_windows(ds, window=64, step=64)  # doctest: +SKIP
    >>> even_less_odd = 2 * (beats * beats.sign).mean("beat")  # doctest: +SKIP
    """
    require_count("window", window, FEWEST_BEATS)
    require_fraction("min_usable", min_usable, or_one=True)
    part, beats = Segment.checked(segment), standardise(ds)
    part.require_in(ds)
    layout, kept = Layout(window, window // 2 if step is None else step, segment=part), part.reach()
    labels = {"beat": np.arange(window), "sample": SAMPLE_MS[kept]}
    cut = map_windows(partial(_cut, kept, min_usable), beats, layout, _OUTPUTS, labels)
    cut = like_input(cut, ds).set_coords(["sign", "rr", "heart_rate"])
    cut["beat"].attrs = {"long_name": "position in the window"}
    ecg = cut["ecg"].assign_coords(times(cut["start"].variable, cut["end"].variable))
    return as_lazy_as(
        ds["ecg"], ecg.transpose(..., "window", "beat", "sample", *{"lead"} & {*ecg.dims})
    )


def _cut(kept: Array, min_usable: float, windows: Windows) -> Values:
    stack = Stack.of(windows, min_usable, shared=True)
    if not stack:
        return {"status": stack.status}
    first, count = (own[:, None, None, None] for own in stack.span())
    inside = (kept >= first) & (kept < first + count)
    return {
        "status": stack.status,
        "ecg": np.where(inside, stack.centred(windows.ecg[..., kept]), np.nan),
        "rr": windows.rr_s[stack.beats],
        "sign": stack.sign,
    }
