"""Pacing spikes, which can be twenty times as tall as the QRS."""

import numpy as np

from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel

_WIDEST_S = 0.008  # a pulse of 2 ms after a recorder's filters; no QRS is back so soon
_LEAST_STEP_UV = 1000  # from one sample to the next; smaller spikes do no harm
_QUIET = 0.25  # of the spike's height: what the signal may do just before it, and across it


def without_spikes(signal: Array, fs: float) -> Array:
    """(lead, time) with a straight line in the place of each spike."""
    width = int(_WIDEST_S * fs + 0.4)
    if width < 2:  # at such a rate a narrow R wave is a single sample too
        return signal
    steps = signal[:, 1:] - signal[:, :-1]
    steep = np.flatnonzero(np.abs(steps, out=steps) > _LEAST_STEP_UV)
    if len(steep):
        signal, (leads, before) = (
            np.array(signal, np.float32, order="C"),
            divmod(steep, steps.shape[1]),
        )
        _bridge(signal, leads, before + 1, width, _LEAST_STEP_UV, _QUIET)
    return signal


@kernel
def _bridge(
    signal: Array, leads: Array, places: Array, width: int, least_step: float, quiet: float
) -> None:
    """Those of the steep steps into these `places` that are spikes, and are not yet bridged."""
    for number in range(len(places)):
        x, at = signal[leads[number]], places[number]
        if 2 * width < at < len(x) - width - 1 and abs(x[at] - x[at - 1]) > least_step:
            first, stop, height, unrest = at - 2, at + width, 0.0, 0.0
            for i in range(at, stop):
                height = max(height, abs(x[i] - x[first]))
            for i in range(first - width, first):
                unrest = max(unrest, abs(x[i] - x[first]))
            if max(unrest, abs(x[stop] - x[first])) < quiet * height:
                for i in range(first + 1, stop):
                    x[i] = x[first] + (x[stop] - x[first]) * (i - first) / (stop - first)
