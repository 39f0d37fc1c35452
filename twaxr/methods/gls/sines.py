"""Each beat's ST-T as the sizes of a few half-sines, from which the record's level is made."""

import numpy as np

from twaxr.methods.gls.differences import lag2_differences
from twaxr.methods.gls.noise import Whitened
from twaxr.methods.gls.scan import reversal_odds
from twaxr.methods.gls.stretches import Stretches
from twaxr.model.schema import RESOLUTION_UV, SAMPLE_MS, Array
from twaxr.windows import st_t
from twaxr.windows.levels import SMOOTHER

N_SINES = 6  # `benchmarks.level choices` tries others
_SHORTEST_HALF_WAVE_MS = 48  # the levels hardly see a shorter one


def sines_of_beats(stretches: Stretches, white: Whitened, starts: Array) -> Array:
    """For the beats from the first of the windows' `starts` to the end of the last window.

    Each has its `sizes`, whose squares sum to the mean square of even - odd over the ST-T and the
    leads; the `noise` in that sum, which is 0 if it is unusable; and the `odds` of a reversal.
    """
    design = white.whitener @ (SMOOTHER @ _sines(stretches).mT)[:, None]
    normal = design.mT @ design
    ridge = 1e-9 * np.trace(normal, 0, 2, 3)[..., None, None] + 1e-30
    fit = 2 * design @ np.linalg.inv(normal + ridge * np.eye(N_SINES))
    to_leads = white.axes * (stretches.leads / np.sqrt(stretches.leads.sum(1)[:, None]))[..., None]
    sizes = to_leads @ (white.z @ fit).reshape(*white.z.shape[:2], -1)
    sizes = sizes.reshape(*sizes.shape[:2], -1, N_SINES).swapaxes(1, 2)
    gain = np.sum(fit**2, axis=(2, 3)) * np.sum(to_leads**2, axis=1)

    # A beat takes its figures from the last window that has it.
    length = stretches.beats.shape[1]
    window, place = np.nonzero(np.arange(length) < np.diff(starts, append=np.inf)[:, None])
    own = stretches.of_window[window], stretches.beats[window, place]
    fields = [("sizes", "f4", (sizes[0, 0].size,)), ("noise", "f4"), ("odds", "f4")]
    out, beat = (
        np.zeros(starts[-1] + length - starts[0], fields),
        starts[window] + place - starts[0],
    )
    out["sizes"][beat] = sizes[own].reshape(len(beat), -1)
    out["noise"][beat] = _noise(stretches, white, gain)[own]
    out["odds"][beat] = reversal_odds(stretches)[own]
    return out


def _sines(stretches: Stretches) -> Array:
    """(stretch, sine, sample), each with a mean square of 1 over the ST-T or its segment.

    They begin and end at 0. Waves that did not would take up the error of the baseline.
    """
    first_ms = np.maximum(st_t.onset_ms(stretches.usual_rr_s), stretches.segment_ms[0])
    length_ms = np.maximum(np.minimum(stretches.end_ms, stretches.segment_ms[1]) - first_ms, 1)
    phase = np.clip((SAMPLE_MS - first_ms[:, None]) / length_ms[:, None], 0, 1)
    order = np.arange(1, N_SINES + 1)
    seen = order <= np.maximum(length_ms[:, None] / _SHORTEST_HALF_WAVE_MS, 1)
    sines = np.sqrt(2) * np.sin(np.pi * order[:, None] * phase[:, None])
    return np.asarray(sines * seen[..., None])


def _noise(stretches: Stretches, white: Whitened, gain: Array) -> Array:
    """(stretch, beat), from its lag-2 differences alone.

    The detector's own weights favour beats that agree with their parity, and so make a little
    alternans of noise. That matters in a mean over hours.
    """
    lag2 = lag2_differences(white.z, stretches)
    power = (gain[:, None] @ np.vecdot(lag2, lag2))[:, 0] / stretches.times.sum(axis=1)[:, None]
    total, count = (
        np.pad(values, [(0, 0), (2, 0)]) + np.pad(values, [(0, 0), (0, 2)])
        for values in (power + RESOLUTION_UV**2 * stretches.paired, 1 * stretches.paired)
    )
    return np.asarray(total / np.maximum(count, 1))
