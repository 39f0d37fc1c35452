"""The default detector: generalised least squares, with noise whitened in time and over leads."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import fdtrc

from twaxr.errors import require_count, require_fraction
from twaxr.methods.common import run_method
from twaxr.methods.gls_kernel import N_TESTED, fit_windows
from twaxr.schema import RESOLUTION_UV, SAMPLE_MS, Array, WindowStatus
from twaxr.windows import Windows

MIN_WINDOW = 24
MIN_TRIPLES = 14

# The PQ segment, then from the ST segment on. The QRS is left out.
_CENTRES_MS = np.array([-104, -72, *range(88, 680, 32)])
# Hann windows of 64 ms around the centres: a low-pass at 15.6 Hz that stays clear of the QRS.
_SMOOTHER = np.cos(np.pi * np.clip((SAMPLE_MS - _CENTRES_MS[:, None]) / 64, -0.5, 0.5)) ** 2 / 4
_OUTPUTS = ("status", "statistic", "p_value", "amplitude", "noise", "lead_amplitude", "waveform")


def gls(
    ds: xr.Dataset,
    *,
    window: int = 64,
    step: int | None = None,
    alpha: float = 0.01,
    min_usable: float = 0.5,
) -> xr.Dataset:
    """Find and measure alternans by generalised least squares.

    For beat `k`, ``z = (-1)**k * (x[k] - (x[k-1] + x[k+1]) / 2)`` has the alternans, even minus
    odd, as its mean. In each window the noise of `z` is modelled as (time) x (lead), and smooth
    functions that vanish outside the ST-T are fitted to the mean. The statistic is the largest
    squared singular value of their whitened coefficients.

    Parameters
    ----------
    ds : xarray.Dataset
        Beats from `open_store`, `ingest` or `from_array`, in any dimension order and chunking.
    window : int, default 64
        Beats per window, at least 24.
    step : int, optional
        Beats from one window to the next. By default a quarter of `window`.
    alpha : float, default 0.01
        False-alarm rate, of a window for `detected` and of a record for `record_detected`.
    min_usable : float, default 0.5
        A window is refused unless this share of its runs of three beats is usable.

    Returns
    -------
    xarray.Dataset
        Lazy, over record, window, lead and sample. `amplitude` is the peak of
        ``|even - odd|`` in microvolts, in the lead where it is largest, and `waveform` is that
        difference. See docs/results.md for all variables.

    Examples
    --------
    >>> result = twaxr.gls(twaxr.open_store("beats.zarr"), window=128)  # doctest: +SKIP
    >>> result.twa.episodes()  # doctest: +SKIP
    """
    require_count("window", window, MIN_WINDOW)
    require_fraction("min_usable", min_usable, or_one=True)
    min_triples = max(int(np.ceil(min_usable * (window - 2))), MIN_TRIPLES)
    return run_method(
        "gls",
        partial(_detect, min_triples=min_triples),
        ds,
        _OUTPUTS,
        window=window,
        step=window // 4 if step is None else step,
        alpha=alpha,
        min_usable=float(min_usable),
    )


def null_tail(statistic: Array, n_leads: Array, dof: Array) -> Array:
    """The chance that noise alone exceeds `statistic`.

    With known noise the statistic is the largest eigenvalue of a Wishart matrix. A shifted
    chi-squared of the same mean and variance has its bulk and its exponential tail, and turns
    into a shifted F when the noise is estimated from `dof` degrees of freedom.
    """
    mean, variance = largest_root_moments(n_leads)
    order = variance / 2
    excess = np.maximum(statistic - (mean - order), 0)
    return np.asarray(fdtrc(order, dof * order / mean, excess / order))


def largest_root_moments(n_leads: Array) -> tuple[Array, Array]:
    """Mean and variance of the largest squared singular value of a 4 x `n_leads` Gaussian matrix.

    Exact for one lead; the terms for more are fitted to simulation, and hold to 2 % up to 32.
    """
    more = np.sqrt(n_leads) - 1
    mean = N_TESTED - 1 + n_leads + 2.747 * more + 0.757 * more / (more + 1)
    return mean, 2 * (N_TESTED - 1 + n_leads) + 2.99 * more - 1.08 * more**2


def _detect(windows: Windows, min_triples: int) -> dict[str, Array]:
    waveform, summary = fit_windows(
        windows.ecg,
        windows.usable,
        windows.rr_s,
        windows.first_beat,
        windows.starts,
        windows.length,
        min_triples,
        _SMOOTHER,
        _CENTRES_MS,
        SAMPLE_MS,
    )
    statistic, n_leads, dof, noise_uv = summary.T
    lead_amplitude = np.abs(waveform).max(axis=2)
    amplitude = np.fmax.reduce(lead_amplitude, axis=1)
    # Without noise, as in a simulation, rounding alone would be significant.
    statistic = np.minimum(statistic, (amplitude / RESOLUTION_UV) ** 2)
    refused = np.isnan(statistic)
    return {
        "status": np.where(refused, WindowStatus.TOO_FEW_USABLE_BEATS, WindowStatus.OK),
        "statistic": statistic,
        "p_value": null_tail(statistic, n_leads, dof),
        "amplitude": amplitude,
        "noise": np.maximum(noise_uv, RESOLUTION_UV),
        "lead_amplitude": lead_amplitude,
        "waveform": waveform,
    }
