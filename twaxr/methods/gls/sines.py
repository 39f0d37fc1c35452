"""Each beat's ST-T as the sizes of a few half-sines, from which the record's level is made."""

import numpy as np

from twaxr.methods.gls.differences import lag2_differences
from twaxr.methods.gls.noise import Whitened
from twaxr.methods.gls.scan import reversal_odds
from twaxr.methods.gls.scores import J_POINT_MS
from twaxr.methods.gls.stretches import Stretches
from twaxr.model.schema import RESOLUTION_UV, SAMPLE_MS, Array
from twaxr.windows import st_t
from twaxr.windows.levels import SMOOTHER

N_SINES = 5  # `benchmarks.level choices` tries others
_SHORTEST_HALF_WAVE_MS = 48  # the levels hardly see a shorter one


def sines_of_beats(stretches: Stretches, white: Whitened, starts: Array) -> Array:
    """For the beats from the first of the windows' `starts` to the end of the last window.

    Each has the `odds` of a reversal, and two fits. For each, the squares of its `sizes` sum to
    the mean square of even - odd over the ST-T and the leads, and `noise` is the noise in that
    sum, or 0 for an unusable beat. The first fit is 0 where the ST-T begins, which tells it the
    error of the baseline. The second begins at the J point, and suits any shape.
    """
    onset_ms = st_t.onset_ms(stretches.usual_rr_s)
    fits = np.concatenate(
        [_fit(stretches, white, ms) for ms in (onset_ms, J_POINT_MS + 0 * onset_ms)], axis=3
    )
    to_leads = white.axes * (stretches.leads / np.sqrt(stretches.leads.sum(1)[:, None]))[..., None]
    sizes = to_leads @ (white.z @ fits).reshape(*white.z.shape[:2], -1)
    sizes = sizes.reshape(*sizes.shape[:2], -1, 2, N_SINES).transpose(0, 2, 3, 1, 4)
    gains = np.sum(fits**2, axis=2).reshape(*fits.shape[:2], 2, -1).sum(axis=3)
    noise = _noise(stretches, white) @ (gains * np.sum(to_leads**2, axis=1)[..., None])

    # A beat takes its figures from the last window that has it.
    length = stretches.beats.shape[1]
    window, place = np.nonzero(np.arange(length) < np.diff(starts, append=np.inf)[:, None])
    own, beat = (
        (stretches.of_window[window], stretches.beats[window, place]),
        starts[window] + place,
    )
    fields = [("sizes", "f4", (2, sizes[0, 0, 0].size)), ("noise", "f4", (2,)), ("odds", "f4")]
    out, beat = np.zeros(starts[-1] + length - starts[0], fields), beat - starts[0]
    out["sizes"][beat] = sizes[own].reshape(len(beat), 2, -1)
    out["noise"][beat], out["odds"][beat] = noise[own], reversal_odds(stretches)[own]
    return out


def _fit(stretches: Stretches, white: Whitened, first_ms: Array) -> Array:
    """(stretch, component, time, sine): least squares, for sines from `first_ms` to the T end."""
    low_ms, high_ms = stretches.segment_ms[..., None]
    first_ms, last_ms = np.maximum(first_ms[:, None], low_ms), stretches.end_ms[:, None]
    length_ms = np.maximum(np.minimum(last_ms, high_ms) - first_ms, 1)
    phase, order = np.clip((SAMPLE_MS - first_ms) / length_ms, 0, 1), np.arange(1, N_SINES + 1)
    seen = order <= np.maximum(length_ms / _SHORTEST_HALF_WAVE_MS, 1)
    # Most T waves end well before the ST-T does, so the sines fade out over its second half.
    fading = np.sin(np.pi * np.clip((last_ms - SAMPLE_MS) / (last_ms - first_ms + 1e-9), 0, 0.5))
    sines = np.sin(np.pi * order[:, None] * phase[:, None]) * fading[:, None] * seen[..., None]

    onset_ms = np.maximum(st_t.onset_ms(stretches.usual_rr_s)[:, None], low_ms)
    inside = (onset_ms <= SAMPLE_MS) & (np.minimum(last_ms, high_ms) >= SAMPLE_MS)
    squares = sines * inside[:, None] @ sines.mT / np.maximum(inside.sum(1), 1)[:, None, None]
    to_orthonormal = np.linalg.cholesky(squares + 1e-12 * np.eye(N_SINES))[:, None]
    design = white.whitener @ (SMOOTHER @ sines.mT)[:, None]
    normal = design.mT @ design
    ridge = 1e-9 * np.trace(normal, 0, 2, 3)[..., None, None] + 1e-30
    return np.asarray(
        2 * design @ np.linalg.solve(normal + ridge * np.eye(N_SINES), to_orthonormal)
    )


def _noise(stretches: Stretches, white: Whitened) -> Array:
    """(stretch, beat, component): the power of a whitened value, from its lag-2 differences alone.

    The detector's own weights favour beats that agree with their parity, and so make a little
    alternans of noise. That matters in a mean over hours.
    """
    lag2, paired = lag2_differences(white.z, stretches), 1.0 * stretches.paired[..., None]
    power = np.vecdot(lag2, lag2).mT / stretches.times.sum(axis=1)[:, None, None]
    total, count = (
        np.pad(values, [(0, 0), (2, 0), (0, 0)]) + np.pad(values, [(0, 0), (0, 2), (0, 0)])
        for values in (power + RESOLUTION_UV**2 * paired, paired)
    )
    return np.asarray(total / np.maximum(count, 1))
