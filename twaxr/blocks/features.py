"""The levels, sizes and times of each beat's waves."""

import numpy as np
import xarray as xr
from scipy.ndimage import convolve1d

from twaxr.blocks.beats import per_beat
from twaxr.blocks.series import as_lazy_as
from twaxr.model.dataset import time_scale
from twaxr.model.schema import SAMPLE_MS, per_window
from twaxr.windows import st_t
from twaxr.windows.layout import Windows
from twaxr.windows.segment import QRS_MS, REACH_MS, ST_T
from twaxr.windows.sliding import Values

_FEATURES = {
    "st_level": per_window("ST level", "uV", "lead"),
    "t_amplitude": per_window("level of the T wave's peak", "uV", "lead"),
    "t_area": per_window("area of the ST-T", "uV ms", "lead"),
    "t_peak": per_window("time from the QRS to the T wave's peak", "ms", "lead"),
    "t_shift": per_window("lag of the T wave behind those around it", "ms", "lead"),
    "qrs_amplitude": per_window("peak to peak of the QRS", "uV", "lead"),
}
_AROUND = 16  # beats on either side: a few breaths, and short beside an ischaemic change
_PQ_MS = -72, -56  # 24 ms, to average noise, that end before a narrow QRS begins
_ST_MS = 120  # about 80 ms after the end of a narrow QRS
_FAST_RR_S = 0.6  # above 100 bpm the T wave would reach that point, so it moves with sqrt(RR)
_FADE_MS = 32  # at sharp ends, a sample would jump in and out as the rate drifts
_PEAK_REACH_MS = 48  # from the usual peak; a guess at half of a T wave's width


def features(ds: xr.Dataset) -> xr.Dataset:
    """Measure each beat's ST level, T wave and QRS.

    Levels count from the beat's own PQ segment. The 16 beats on either side tell where the ST-T
    and its peak lie, so that noise does not choose them for each beat. See docs/blocks.md.

    Parameters
    ----------
    ds : xarray.Dataset
        Beats, as from `read` or `open_store`.

    Returns
    -------
    xarray.Dataset
        Over record, lead and beat, with NaN for an unusable beat, and each beat's `time` as a
        coordinate. It is lazy if `ds` is. `st_level`, `t_amplitude` and `qrs_amplitude` are in
        microvolts, `t_area` in microvolts times ms, and `t_peak` in ms from the QRS. `t_shift` is
        the lag of the T wave behind those around it, in ms.

    Examples
    --------
    >>> ds.twa.features().st_level.sel(record="e0105", lead="V4").plot(x="time")  # doctest: +SKIP
    """
    found = per_beat(_measure, ds, _FEATURES, context=_AROUND)
    ST_T.require_in(ds)
    area = found["t_area"].variable
    found["t_area"] = area.copy(data=(area / time_scale(ds).astype(area.dtype)).data)
    if ds["ecg"].attrs.get("given_ms", SAMPLE_MS)[0] > 0:  # `from_beats` was given no QRS
        found["qrs_amplitude"] = found["qrs_amplitude"].where(False)
    return as_lazy_as(ds["ecg"], found)


def _measure(windows: Windows) -> Values:
    """The features of some consecutive beats of one record, in memory."""
    beats = np.where(windows.usable[..., None], windows.ecg, np.nan)
    dims, labels = ("lead", "beat", "sample"), {"sample": SAMPLE_MS.astype(np.float32)}
    ecg = xr.DataArray(beats, labels, dims)
    pq = ecg.sel(sample=slice(*_PQ_MS)).mean("sample", skipna=False)
    smooth = ecg.copy(data=st_t.low_pass(np.nan_to_num(beats))).where(pq.notnull()) - pq
    ecg, smooth = ecg - pq, smooth.sel(sample=slice(QRS_MS, REACH_MS[1]))
    rr_s = _usual(xr.DataArray(windows.rr_s.astype(float), dims="beat").where(pq.notnull()))

    usual, inside = _usual(smooth), _in_st_t(smooth["sample"], rr_s).transpose(*dims)
    peak_ms = _peak_ms(smooth, usual, inside)
    qrs = ecg.sel(sample=slice(-QRS_MS, QRS_MS))
    found = {
        "st_level": _at(ecg, _ST_MS * np.sqrt(rr_s / _FAST_RR_S).clip(max=1)),
        "t_amplitude": _at(ecg, peak_ms),
        "t_area": _sum(smooth, inside) * st_t.SAMPLE_STEP_MS,
        "t_peak": peak_ms,
        "t_shift": _lag_ms(smooth, usual, inside),
        "qrs_amplitude": qrs.max("sample", skipna=False) - qrs.min("sample", skipna=False),
    }
    return {name: own.transpose("lead", "beat").values for name, own in found.items()}


def _usual(x: xr.DataArray) -> xr.DataArray:
    """The mean of the beats around, in which the even and the odd ones count alike."""

    def mean(distance: int) -> xr.DataArray:
        taps = 1.0 * (np.arange(-_AROUND, _AROUND + 1) % 2 == distance)
        total, count = (
            own.copy(data=convolve1d(own.values, taps, own.get_axis_num("beat"), mode="constant"))
            for own in (x.fillna(0), known.astype(x.dtype))
        )
        return total / count

    known = x.isel(sample=0, drop=True, missing_dims="ignore").notnull()
    same, other = mean(0), mean(1)
    return (same + other.fillna(same)) / 2


def _in_st_t(ms: xr.DataArray, rr_s: xr.DataArray) -> xr.DataArray:
    """Each sample's weight: 1 within the ST-T, and fading to 0 at its ends."""
    onset_ms, t_end_ms = (xr.apply_ufunc(bound, rr_s) for bound in (st_t.onset_ms, st_t.t_end_ms))
    end_ms = t_end_ms.clip(max=1000 * rr_s - st_t.NEXT_QRS_MARGIN_MS)
    depth_ms = (ms - onset_ms).clip(max=end_ms - ms)
    weight: xr.DataArray = (depth_ms / _FADE_MS + 0.5).clip(0, 1).astype(np.float32)
    return weight


def _peak_ms(smooth: xr.DataArray, usual: xr.DataArray, inside: xr.DataArray) -> xr.DataArray:
    """Each beat's own maximum or minimum, near that turn of the usual wave which stands out most.

    It must stand out from a line that runs from the start of the ST segment to the baseline at the
    end of the T wave. By its level alone, a depressed ST segment would win.
    """
    ms = usual["sample"]
    first_ms = ms.where(inside == 1, np.inf).min("sample", skipna=False)
    last_ms = ms.where(inside == 1, -np.inf).max("sample", skipna=False)
    line = _at(usual, first_ms) * ((last_ms - ms) / (last_ms - first_ms))
    height = (usual - line) * inside
    before, after = ((usual - usual.shift(sample=n)) * height for n in (1, -1))
    turns = (before > 0) & (after >= 0)
    top = (abs(height) * turns).fillna(0).argmax("sample")
    upright = smooth * np.sign(height.isel(sample=top, drop=True))

    near = abs(ms - ms.isel(sample=top, drop=True)) <= _PEAK_REACH_MS
    at = upright.where(near).fillna(-np.inf).argmax("sample").clip(1, ms.size - 2)
    left, middle, right = (upright.isel(sample=at + n, drop=True) for n in (-1, 0, 1))
    vertex = (0.5 * (left - right) / (left - 2 * middle + right)).clip(-1, 1)  # of a parabola
    return ms.isel(sample=at, drop=True) + st_t.SAMPLE_STEP_MS * vertex


def _lag_ms(smooth: xr.DataArray, usual: xr.DataArray, inside: xr.DataArray) -> xr.DataArray:
    """The least-squares fit of beat = offset + gain * (usual - lag * slope).

    With the offset and the gain, a T wave that is only higher or larger has no lag.
    """
    wave, slope = (
        own - _sum(own, inside) / inside.sum("sample", skipna=False)
        for own in (usual, usual.differentiate("sample"))
    )
    ww, ws, ss = _sum(wave, wave, inside), _sum(wave, slope, inside), _sum(slope, slope, inside)
    bw, bs = _sum(smooth, wave, inside), _sum(smooth, slope, inside)
    gain = bw * ss - bs * ws  # times the determinant, which cancels
    return (bw * ws - bs * ww) / gain.where(gain > 0)


def _sum(*factors: xr.DataArray) -> xr.DataArray:
    """Of their product, over the samples."""
    total: xr.DataArray = xr.dot(*factors, dim="sample")
    return total.astype(float)


def _at(x: xr.DataArray, time_ms: xr.DataArray) -> xr.DataArray:
    """Each beat at its own time, on a line between two samples."""
    nearness = (1 - abs(x["sample"] - time_ms) / st_t.SAMPLE_STEP_MS).clip(min=0)
    return _sum(x, nearness)
