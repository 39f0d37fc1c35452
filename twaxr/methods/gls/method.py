"""The default detector: generalised least squares, with noise whitened in time and over leads."""

from functools import partial

import numpy as np

from twaxr.methods.declaration import method
from twaxr.methods.gls import null
from twaxr.methods.gls.handover import packed, window_sums
from twaxr.methods.gls.limit import sensitivities
from twaxr.methods.gls.noise import whiten
from twaxr.methods.gls.off_shape import off_shape_noise
from twaxr.methods.gls.record import find_episodes
from twaxr.methods.gls.scan import emphasis_of, landmarks, scan
from twaxr.methods.gls.scores import BAND_OF_WINDOWS, score_bumps
from twaxr.methods.gls.sines import sines_of_beats
from twaxr.methods.gls.stretches import MIN_BEATS, Stretches, leads_for, stretch_length
from twaxr.methods.gls.waveform import error_of_peak, estimate
from twaxr.methods.plan import Plan
from twaxr.model.errors import UsageError, require_count
from twaxr.model.schema import RESOLUTION_UV, Array, BeatType, Variable, per_window
from twaxr.windows.averages import peak_of
from twaxr.windows.choice import count_between, status_of
from twaxr.windows.layout import Layout, Windows
from twaxr.windows.levels import Levels
from twaxr.windows.segment import Segment, SegmentOption
from twaxr.windows.sliding import Values

MIN_WINDOW = 24

_WORTH_FREE_SIGNS = 0.05  # p-value; in noise, the waveform is that of the whole window
_OWN = {
    "onset": per_window("time of the first alternating beat, if not the first", "s", dtype="f8"),
    "offset": per_window("time of the last alternating beat, if not the last", "s", dtype="f8"),
    "n_reversals": per_window("reversals of the phase", "1", dtype="int32"),
    "onset_beat": per_window("number of the beat at the onset", "1", dtype="f8"),
    "offset_beat": per_window("number of the beat at the offset", "1", dtype="f8"),
    "handover": Variable(("record", "window"), "O", None, "evidence for the record; not kept"),
}


@method
def gls(
    *,
    window: int = 64,
    step: int | None = None,
    alpha: float = 0.01,
    segment: SegmentOption = "st_t",
    min_usable: float = 0.5,
    gates: bool = True,
) -> Plan:
    """Generalised least squares with whitened noise: the default detector.

    The noise of a few hundred beats around each window is whitened across leads and along the
    beat, and every value is weighted by its own noise. Smooth bumps in the ST-T are then fitted to
    the alternation, through reversals of its phase. Windows only propose episodes: each is fitted
    and tested afresh on its own beats, with one false-alarm rate for the whole record.

    Parameters
    ----------
    window : int
        Beats per window, at least 24.
    step : int
        Beats from one window to the next. By default a quarter of `window`.
    min_usable : float
        A window is refused unless this share of its beats is usable, and at least 16. Ectopic
        beats and their neighbours do not count in that share.
    segment : {"st_t", "st", "t"} or two floats
        The part of the ST-T to look at, by name or in ms from the QRS; see docs/beats.md.

    Returns
    -------
    xarray.Dataset
        Lazy, over record, window, lead and sample. `amplitude` is the peak of
        ``|even - odd|`` in microvolts, in the lead where it is largest, and `waveform` is that
        difference, while alternans is on. The `episode_` variables have each episode's own figures,
        and `record_limit` tells what could have been missed. `record_level` is the figure for
        comparing people, detected or not. See docs/results.md for all of them.

    Examples
    --------
    >>> result = twaxr.gls(twaxr.open_store("beats.zarr"), window=128)  # doctest: +SKIP
    >>> result.twa.episodes()  # doctest: +SKIP
    """
    require_count("window", window, MIN_WINDOW)
    if not Segment.checked(segment).in_st_t:
        raise UsageError(
            f"segment must be a part of the ST-T, since gls learns the noise from the rest; for "
            f"{segment!r}, use another method, such as spectral."
        )
    step = window // 4 if step is None else step
    layout = Layout(window, step, context=stretch_length(window))
    detect, finder = (
        partial(_detect, window, step, min_usable),
        partial(find_episodes, window, step, gates, alpha),
    )
    return Plan(detect, layout, {"step": step}, own=_OWN, finder=finder)


def _detect(length: int, step: int, min_usable: float, windows: Windows) -> Values:
    levels = Levels.of(windows)
    # An ectopic beat costs its neighbours too, but says nothing against the signal between them.
    ectopic = np.isin(levels.beat_type, (BeatType.PREMATURE, BeatType.ABNORMAL))
    beside = np.convolve(ectopic, np.ones(3))[None, 1:-1] > 0
    n_others = length - count_between(beside, windows.starts, windows.stops)[:, 0]
    leads = leads_for(levels, windows.starts, length, np.maximum(min_usable * n_others, MIN_BEATS))
    judged = np.asarray(leads.any(axis=1))
    values = (
        _fit(levels, windows.starts[judged], length, step, leads[judged]) if judged.any() else {}
    )
    return values | {"status": status_of(judged)}


def _fit(levels: Levels, starts: Array, length: int, step: int, leads: Array) -> Values:
    stretches = Stretches.shared(levels, starts, length, leads)
    white = whiten(stretches, levels.leads)
    scores = score_bumps(stretches, white, BAND_OF_WINDOWS)
    fits, own = scan(stretches, scores), stretches.of_window
    rank, dof = np.maximum(scores.noisy.sum(axis=1), 1)[own], scores.dof[own]
    off_shape = off_shape_noise(stretches, white)
    scaled = fits.statistic / off_shape / null.EXCESS_IN_WINDOWS
    p_value = null.p_value(scaled, fits.cost, fits.n_effective, rank, dof).min(axis=0)
    signs = np.where(p_value[:, None] <= _WORTH_FREE_SIGNS, fits.signs, 1)
    waveform, errors_at = estimate(stretches, white, scores, fits.bump, signs)
    handed_on = window_sums(step, stretches, white, scores, off_shape) | {
        "sensitivity": sensitivities(stretches, white, scores) / off_shape[:, None],
        "signs": fits.signs,
        "rank": rank,
        "dof": dof,
    }
    first, last = levels.first_beat + starts[[0, -1]]
    own_levels = levels.between(first, last + length + min(step, length) - 1)
    return {
        "statistic": np.where(fits.signs.min(axis=1) == 1, fits.statistic[0], fits.statistic[1]),
        # Without noise, as in a simulation, rounding alone would be significant.
        "p_value": np.where(np.abs(waveform[peak_of(waveform)]) > RESOLUTION_UV, p_value, 1),
        "noise": error_of_peak(waveform, errors_at),
        "waveform": waveform,
        "emphasis": emphasis_of(stretches, scores, fits.bump, signs),
        "handover": packed(handed_on, own_levels, sines_of_beats(stretches, white, starts)),
        **landmarks(signs, levels, starts),
    }
