"""Each window's status, once the gates have had their say."""

from dataclasses import replace

import numpy as np

from twaxr.gates.causes import Causes
from twaxr.gates.rhythm import RUN, conducted, ectopic_share, intervals, irregular
from twaxr.schema import Array, WindowStatus
from twaxr.windows.layout import Windows

SPAN = 64  # the fewest beats that a gate looks at
_GRID = 8  # shorter windows share the spans that begin on this grid
CONTEXT = SPAN + _GRID + RUN

_MOST_ECTOPIC = 0.15
_ECTOPIC_TO_BLAME = 0.1  # for a window that is refused anyway
_LEAST_P_WAVE_UV = 40
_SHORTEST_RR_FOR_P_MS = 750
_RR_TO_BLAME_MS = 50
_SWAY_TO_BLAME_UV = 300


def gated(windows: Windows, status: Array, lead_amplitude: Array, claimed: Array) -> Array:
    """Refuse windows whose amplitude has another explanation, and name the cause.

    Variation is always there, so it refuses only where alternans is `claimed`.
    """
    starts, stops, own = _spans(windows)
    amplitude = np.fmax.reduce(lead_amplitude, axis=1)
    rr_ms, rr_alternation_ms = intervals(windows, starts, stops)
    causes, ectopic = (
        Causes(windows, starts, stops, rr_ms),
        ectopic_share(windows, starts, stops)[own],
    )
    refused = status == WindowStatus.TOO_FEW_USABLE_BEATS
    fibrillating = irregular(windows, starts, stops)[own]
    swaying = np.zeros(len(own), bool)
    if (refused | fibrillating).any():  # what made beats unusable shows only in those beats
        unsifted = Causes(replace(windows, usable=conducted(windows)), starts, stops, rr_ms)
        swaying = refused & (unsifted.sway()[own].max(axis=1) > _SWAY_TO_BLAME_UV)
        # At faster rates, the last T wave would pass for a P wave.
        sinus = (unsifted.p_wave() >= _LEAST_P_WAVE_UV) & (rr_ms >= _SHORTEST_RR_FOR_P_MS)
        fibrillating &= ~sinus[own]
    # Sway in one lead does not explain what is claimed in another.
    at_stake = (lead_amplitude == amplitude[:, None]) | ~claimed[:, None]
    sway, qrs = np.max(causes.sway()[own] * at_stake, axis=1), causes.qrs_alternans()[own]
    # Breathing also sways the baseline and changes the QRS.
    breathing = causes.breathes()[own] * np.max([causes.harmonic()[own], sway, qrs], axis=0)
    rules = {
        WindowStatus.FIBRILLATION: fibrillating,
        WindowStatus.ECTOPY: ectopic >= np.where(refused, _ECTOPIC_TO_BLAME, _MOST_ECTOPIC),
        WindowStatus.RR_ALTERNANS: (amplitude < causes.rr_alternans(rr_alternation_ms)[own])
        | (refused & (rr_alternation_ms[own] > _RR_TO_BLAME_MS)),
        WindowStatus.BREATHING: amplitude < breathing,
        WindowStatus.BASELINE_SWAY: (amplitude < sway) | swaying,
        WindowStatus.QRS_ALTERNANS: amplitude < qrs,
        WindowStatus.WITHIN_VARIATION: claimed & (amplitude < causes.variation()[own]),
    }
    return np.select(list(rules.values()), list(rules), status)


def _spans(windows: Windows) -> tuple[Array, Array, Array]:
    """The distinct runs of beats to look at, and which of them is each window's."""
    n_beats, starts, stops = len(windows.time_s), windows.starts, windows.stops
    centres = (windows.offset + (starts + stops + _GRID) // 2) // _GRID * _GRID - windows.offset
    around = (centres - SPAN // 2).clip(0, max(n_beats - SPAN, 0))
    widened = np.where(
        stops - starts < SPAN, [around, np.minimum(around + SPAN, n_beats)], [starts, stops]
    )
    (starts, stops), own = np.unique(widened, axis=1, return_inverse=True)
    return starts, stops, own
