"""The default detector: generalised least squares, with noise whitened in time and over leads."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import fdtrc

from twaxr.errors import require_count
from twaxr.methods.common import run_method
from twaxr.methods.gls_kernel import N_TESTED, fit_windows
from twaxr.schema import RESOLUTION_UV, SAMPLE_MS, Array
from twaxr.segments.choice import choose_leads, runs_of, status_of
from twaxr.windows.layout import Layout, Windows
from twaxr.windows.sliding import Values

MIN_WINDOW = 24
MIN_TRIPLES = 14

# The PQ segment, then from the ST segment on. The QRS is left out.
_CENTRES_MS = np.array([-104, -72, *range(88, 680, 32)])
# Hann windows of 64 ms around the centres: a low-pass at 15.6 Hz that stays clear of the QRS.
_SMOOTHER = np.cos(np.pi * np.clip((SAMPLE_MS - _CENTRES_MS[:, None]) / 64, -0.5, 0.5)) ** 2 / 4


def gls(
    ds: xr.Dataset,
    *,
    window: int = 64,
    step: int | None = None,
    alpha: float = 0.01,
    min_usable: float = 0.5,
) -> xr.Dataset:
    """Generalised least squares with whitened noise: the default detector.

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
    step = window // 4 if step is None else step
    parameters = {"window": window, "step": step, "alpha": alpha, "min_usable": min_usable}
    return run_method("gls", partial(_detect, min_usable), ds, Layout(window, step), parameters)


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


def _detect(min_usable: float, windows: Windows) -> Values:
    triples, starts, stops = runs_of(windows.usable, 3), windows.starts, windows.stops - 2
    needed = np.maximum(np.ceil(min_usable * (stops - starts)), MIN_TRIPLES).astype(int)
    leads = choose_leads(triples, starts, stops, needed)
    judged = np.asarray(leads.any(axis=1))
    waveform, summary = fit_windows(
        windows.ecg,
        triples,
        windows.rr_s,
        windows.first_beat,
        starts[judged],
        stops[judged],
        leads[judged],
        _SMOOTHER,
        _CENTRES_MS,
        SAMPLE_MS,
    )
    statistic, n_leads, dof, noise_uv = summary.T
    # Without noise, as in a simulation, rounding alone would be significant.
    amplitude = np.fmax.reduce(np.abs(waveform), axis=(1, 2))
    statistic = np.minimum(statistic, (amplitude / RESOLUTION_UV) ** 2)
    return {
        "status": status_of(judged),
        "statistic": statistic,
        "p_value": null_tail(statistic, n_leads, dof),
        "noise": np.maximum(noise_uv, RESOLUTION_UV),
        "waveform": waveform,
    }
