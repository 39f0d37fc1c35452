"""The default detector: generalised least squares, with noise whitened in time and over leads."""

from functools import partial

import numpy as np
import xarray as xr

from twaxr.detector.course import follow, landmarks
from twaxr.detector.noise import whiten
from twaxr.detector.scan import scan
from twaxr.detector.scores import score_bumps
from twaxr.detector.stretches import Stretches, stretch_length
from twaxr.detector.waveform import estimate
from twaxr.errors import require_count
from twaxr.methods.common import options_of, run_method
from twaxr.schema import RESOLUTION_UV, Array, per_window
from twaxr.segments.choice import choose_leads, status_of
from twaxr.windows.layout import Layout, Windows
from twaxr.windows.sliding import Values

MIN_WINDOW = 24
MIN_BEATS = 16

_WORTH_A_CLOSER_LOOK = 0.05  # p-value
_OWN = {
    "onset": per_window("time of the first alternating beat, if not the first", "s", dtype="f8"),
    "offset": per_window("time of the last alternating beat, if not the last", "s", dtype="f8"),
    "n_reversals": per_window("reversals of the phase", "1", dtype="int32"),
}


def gls(
    ds: xr.Dataset,
    *,
    window: int = 64,
    step: int | None = None,
    alpha: float = 0.01,
    min_usable: float = 0.5,
    gates: bool = True,
) -> xr.Dataset:
    """Generalised least squares with whitened noise: the default detector.

    The noise of a few hundred beats around each window is whitened across leads and along the
    beat, and every value is weighted by its own noise. Smooth bumps in the ST-T are then fitted to
    the alternation: steady, in half of the window, or reversing its phase after bad beats.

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
        A window is refused unless this share of its beats is usable.
    gates : bool, default True
        Refuse windows in which something else explains the alternation; see docs/gates.md.

    Returns
    -------
    xarray.Dataset
        Lazy, over record, window, lead and sample. `amplitude` is the peak of
        ``|even - odd|`` in microvolts, in the lead where it is largest, and `waveform` is that
        difference, while alternans is on. `onset`, `offset` and `n_reversals` tell its course. See
        docs/results.md for all variables.

    Examples
    --------
    >>> result = twaxr.gls(twaxr.open_store("beats.zarr"), window=128)  # doctest: +SKIP
    >>> result.twa.episodes()  # doctest: +SKIP
    """
    parameters = options_of(locals())
    require_count("window", window, MIN_WINDOW)
    parameters["step"] = step = window // 4 if step is None else step
    layout = Layout(window, step, context=stretch_length(window))
    return run_method("gls", partial(_detect, window, min_usable), ds, layout, parameters, own=_OWN)


def _detect(length: int, min_usable: float, windows: Windows) -> Values:
    # A beat needs a neighbour of its own parity, or its noise cannot be told.
    padded = np.pad(windows.usable, [(0, 0), (2, 2)])
    good = windows.usable & (padded[:, 4:] | padded[:, :-4])
    needed = np.full(len(windows.starts), max(int(np.ceil(min_usable * length)), MIN_BEATS))
    leads = choose_leads(good, windows.starts, windows.stops, needed)
    judged = np.asarray(leads.any(axis=1))
    if not judged.any():
        return {"status": status_of(judged)}

    starts, leads = windows.starts[judged], leads[judged]
    values, elsewhere = _fit(windows, starts, length, leads, st_t_only=False)
    # Samples outside the ST-T help only if they do not alternate. Whitening would carry it inside.
    if elsewhere.any():
        again, _ = _fit(windows, starts[elsewhere], length, leads[elsewhere], st_t_only=True)
        rows = np.flatnonzero(elsewhere)
        p_value = np.maximum(again["p_value"], values["p_value"][rows])
        # More than before may be noise that the other samples had cancelled.
        taken = _peak(again["waveform"]) < _peak(values["waveform"][rows])
        for name in again:
            values[name][rows[taken]] = again[name][taken]
        values["p_value"][rows] = p_value
    return values | {"status": status_of(judged)}


def _fit(
    windows: Windows, starts: Array, length: int, leads: Array, st_t_only: bool
) -> tuple[Values, Array]:
    stretches = Stretches.around(windows, starts, length, leads, st_t_only)
    white = whiten(stretches, windows.leads)
    scores = score_bumps(stretches, white)
    finding = scan(stretches, scores)
    likely = finding.p_value <= _WORTH_A_CLOSER_LOOK
    course = follow(stretches, scores, finding, likely)
    waveform, noise_uv, elsewhere = estimate(stretches, white, scores, finding.bump, course, likely)
    # Without noise, as in a simulation, rounding alone would be significant.
    resolved = _peak(waveform) > RESOLUTION_UV
    values = {
        "statistic": finding.statistic,
        "p_value": np.where(resolved, finding.p_value, 1),
        "noise": np.maximum(noise_uv, RESOLUTION_UV),
        "waveform": waveform,
        **landmarks(course, windows.time_s[starts[:, None] + np.arange(length)]),
    }
    return values, elsewhere


def _peak(waveform: Array) -> Array:
    return np.asarray(np.nanmax(np.abs(waveform), axis=(1, 2)))
