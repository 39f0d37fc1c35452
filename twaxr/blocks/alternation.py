"""A test for alternation in any series over beats."""

import numpy as np
import xarray as xr
from scipy.special import stdtr

from twaxr.blocks.series import as_lazy_as, windows_of
from twaxr.model.schema import Array
from twaxr.windows.averages import difference_error

_ROUNDING = 1e-6  # of a value in single precision; without noise, t would be rounding over rounding


def alternation(
    x: xr.DataArray, window: int | None = None, step: int | None = None, *, min_usable: float = 0.5
) -> xr.Dataset:
    """Test whether the even beats of a series differ from the odd ones, window by window.

    The difference is the mean of the even beats less that of the odd ones. Its standard error comes
    from the noise between 0.375 and 0.5 cycles per beat, so drift and slow breathing do not
    count. Their ratio is compared with Student's t, with a degree of freedom for every four beats.

    Parameters
    ----------
    x : xarray.DataArray
        Over `beat` and any other dimensions, with NaN for a beat that is left out. It may also be
        a variable of a beat-to-beat method's result, or what `in_windows` gives.
    window : int, optional
        Beats per window, at least 8. By default 64, unless `x` is in windows already.
    step : int, optional
        Beats from one window to the next. By default half of `window`.
    min_usable : float, default 0.5
        A window is NaN unless it has this share of its beats.

    Returns
    -------
    xarray.Dataset
        `difference` and `error` in the units of `x`, and the two-sided `p_value`, over `window` in
        the place of `beat`. It is lazy if `x` is. If `x` has a coordinate `time`, the windows have
        `start`, `end` and their middle, `time`.

    Examples
    --------
    >>> twaxr.alternation(ds.twa.features().t_shift, window=128).p_value  # doctest: +SKIP
    """
    beats = windows_of(x, window, step, min_usable, default_window=64)
    even = beats.where(beats["sign"] > 0).mean("beat", dtype=float)
    odd = beats.where(beats["sign"] < 0).mean("beat", dtype=float)
    error, dof = xr.apply_ufunc(
        difference_error,
        beats,
        input_core_dims=[["beat"]],
        output_core_dims=[[], []],
        dask="parallelized",
        output_dtypes=[float, float],
    )
    p_value = xr.apply_ufunc(_p_value, even, odd, error, dof, dask="parallelized")

    units = {"units": x.attrs.get("units", "1")}
    found = {
        "difference": (even - odd, {"long_name": "even - odd", **units}),
        "error": (error, {"long_name": "standard error of even - odd", **units}),
        "p_value": (p_value, {"long_name": "p-value of even - odd", "units": "1"}),
    }
    variables = {
        name: own.drop_attrs(deep=False).assign_attrs(a) for name, (own, a) in found.items()
    }
    return as_lazy_as(x, xr.Dataset(variables, attrs={"window": beats.sizes["beat"]}))


def _p_value(even: Array, odd: Array, error: Array, dof: Array) -> Array:
    least = _ROUNDING * (abs(even) + abs(odd)) + np.finfo(np.float32).tiny
    return np.asarray(2 * stdtr(dof, -abs(even - odd) / np.maximum(error, least)))
