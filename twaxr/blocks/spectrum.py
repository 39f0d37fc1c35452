"""The spectrum of any series over beats."""

import numpy as np
import xarray as xr

from twaxr.blocks.series import as_lazy_as, windows_of
from twaxr.model.schema import Array, coordinates
from twaxr.windows.spectra import frequencies, periodogram


def beat_spectrum(
    x: xr.DataArray, window: int | None = None, step: int | None = None, *, min_usable: float = 0.5
) -> xr.DataArray:
    """Give the periodogram of a series along its beats, window by window.

    It is that of `spectral`: the mean is removed, a beat that is left out counts as the median of
    its own parity, and the power at 0.5 cycles per beat is ``((even - odd) / 2) ** 2``.

    Parameters
    ----------
    x : xarray.DataArray
        Over `beat` and any other dimensions, with NaN for a beat that is left out. It may also be
        a variable of a beat-to-beat method's result, or what `in_windows` gives.
    window : int, optional
        Beats per window, at least 8. By default 128, unless `x` is in windows already.
    step : int, optional
        Beats from one window to the next. By default half of `window`.
    min_usable : float, default 0.5
        A window is NaN unless it has this share of its beats.

    Returns
    -------
    xarray.DataArray
        In the square of the units of `x`, over `window` and `frequency` in the place of `beat`.
        The frequencies are in cycles per beat, and end at 0.5. It is lazy if `x` is. If `x` has a
        coordinate `time`, the windows have `start`, `end` and their middle, `time`.

    Examples
    --------
    >>> twaxr.beat_spectrum(ds.twa.features().t_area).mean("window")  # doctest: +SKIP
    """
    beats = windows_of(x, window, step, min_usable, default_window=128)
    frequency = frequencies(beats.sizes["beat"])
    power: xr.DataArray = xr.apply_ufunc(
        _power,
        beats,
        input_core_dims=[["beat"]],
        output_core_dims=[["frequency"]],
        dask="parallelized",
        output_dtypes=[beats.dtype],
        dask_gufunc_kwargs={"output_sizes": {"frequency": len(frequency)}},
    )
    power.attrs = {"long_name": "power along the beats", "units": _squared(x.attrs.get("units"))}
    return as_lazy_as(x, power.assign_coords(coordinates(frequency=frequency)).rename("spectrum"))


def _power(beats: Array) -> Array:
    rows = beats.reshape(1, -1, beats.shape[-1])
    known, sign = np.isfinite(rows), (-1) ** np.arange(rows.shape[2])
    power, _ = periodogram(np.where(known, rows, 0)[..., None], known, sign[None])
    power = np.where(known.any(axis=2, keepdims=True), power, np.nan)
    return power.reshape(*beats.shape[:-1], power.shape[2])


def _squared(units: str | None) -> str:
    """As the CF conventions write it."""
    if not units or units == "1":
        return "1"
    return f"{units}2" if str(units).isalpha() else f"({units})2"
