"""Asking the gates of each window, and of an episode."""

import numpy as np

from twaxr.model.schema import EXPLAINED, Array, BeatType, WindowStatus
from twaxr.verdicts.gates import surroundings
from twaxr.verdicts.gates.causes import Causes, explanation, explanation_elsewhere, nearest_cause
from twaxr.verdicts.gates.controls import Controls
from twaxr.verdicts.gates.rhythm import ectopic_shares, irregularity
from twaxr.windows.choice import count_between
from twaxr.windows.layout import Windows
from twaxr.windows.levels import Levels

SPAN = 64  # the fewest beats that a gate looks at
_GRID = 8  # shorter windows share the spans that begin on this grid
OVERRULED = [WindowStatus.FIBRILLATION, *EXPLAINED]
"""What an episode that passes `gate_of_episode` overrules. Random intervals feign no alternans."""
CONTEXT = max(SPAN + _GRID, surroundings.SPAN + 1)

# The share of ectopic beats that refuses a window. After each one the phase may reverse, so a
# method that assumes one phase bears few. One that follows reversals bears all but bigeminy.
_MOST_ECTOPIC, _MOST_ECTOPIC_IF_FOLLOWED = 0.15, 0.4
_LOPSIDED = 1.96  # standard errors, which takes four such beats at least
_FEWEST_ODD = 0.05  # of its beats; a guess
_MOST_FIBRILLATING = 0.2  # ventricular waves among the beats: a few seconds of them
_LEAST_P_WAVE_UV = 40  # under half of a usual P wave
_SHORTEST_RR_FOR_P_S = 0.75
# Guesses, which only name the cause for a window that is refused anyway.
_ECTOPIC_TO_BLAME = 0.1
_RR_TO_BLAME_MS = 50
_SWAY_TO_BLAME_UV = 200


def gated(
    windows: Windows, status: Array, lead_amplitude: Array, detected: Array, emphasis: Array | None
) -> dict[str, Array]:
    """Refuse windows whose rhythm is unfit or whose amplitude has another cause, and name it.

    A method that counts a window's beats unequally, and may reverse their sign, gives their
    (window, beat) `emphasis`. Returns each window's `status`, `nearest_gate` and `gate_share`.
    """
    levels, (starts, stops, own) = Levels.of(windows), _spans(windows)
    evenly = np.arange(np.max(stops - starts)) < (stops - starts)[:, None]
    if emphasis is None:
        controls = Controls(Controls.of(levels, starts, evenly).sums[own])
    else:
        controls = Controls.of(levels, windows.starts, emphasis)
    refused = status == WindowStatus.TOO_FEW_USABLE_BEATS
    uneven = irregularity(windows, starts, stops)[own]
    # What made beats unusable shows only in those beats.
    measures = np.zeros((3, len(starts)))
    if len(spans := np.unique(own[refused | (uneven > 1)])):
        unsifted = Controls.of(levels, starts[spans], evenly[spans], sifted=False)
        causes = Causes(unsifted, detected=np.zeros(len(spans), bool))
        measures[:, spans] = np.max(
            [causes.pq_wave(), causes.rr_alternation_ms(), causes.p_wave()], 2
        )
    sway, rr_ms, p_wave = measures[:, own]
    # At faster rates, the last T wave would pass for a P wave.
    span_s = windows.time_s[stops - 1] - windows.time_s[starts]
    slow = span_s >= _SHORTEST_RR_FOR_P_S * (stops - 1 - starts)
    uneven *= (uneven > 1) & ~(slow[own] & (p_wave >= _LEAST_P_WAVE_UV))
    early, lopsided, ectopic = np.array(ectopic_shares(levels, levels.sign, starts, stops))[:, own]
    most_ectopic = _MOST_ECTOPIC if emphasis is None else _MOST_ECTOPIC_IF_FOLLOWED
    of_ectopy = early / most_ectopic + lopsided / _MOST_ECTOPIC

    explain = explanation if windows.segment.in_st_t else explanation_elsewhere
    ratios = {WindowStatus.FIBRILLATION: uneven, WindowStatus.ECTOPY: of_ectopy}
    nearest, ratio = nearest_cause(ratios | explain(controls, lead_amplitude, detected))
    waves = count_between(windows.beat_type[None] == BeatType.FIBRILLATION, starts, stops)[own, 0]
    ventricular = waves >= _MOST_FIBRILLATING * (stops - starts)[own]
    in_order = {
        WindowStatus.VENTRICULAR_FIBRILLATION: ventricular,
        WindowStatus.FIBRILLATION: uneven > 1,
        WindowStatus.ECTOPY: (of_ectopy > 1) | refused & (ectopic >= _ECTOPIC_TO_BLAME),
        WindowStatus.RR_ALTERNANS: refused & (rr_ms > _RR_TO_BLAME_MS),
        WindowStatus.BASELINE_SWAY: refused & (sway > _SWAY_TO_BLAME_UV),
    }
    otherwise = np.where((status == WindowStatus.OK) & (ratio > 1), nearest, status)
    cause = np.select(list(in_order.values()), list(in_order), otherwise)
    return {"status": cause, "nearest_gate": nearest, "gate_share": ratio}


def gate_of_episode(
    levels: Levels, start: int, emphasis: Array, lead_amplitude: Array
) -> tuple[WindowStatus, float]:
    """The cause that is nearest to explaining its amplitudes, and its ratio. Above 1, it does.

    The episode's beats begin at the position `start`, and count with their signed `emphasis`.
    """
    controls = Controls.of_episode(levels, start, emphasis)
    # Where odd beats on time keep to one of its phases, others like them have passed for normal.
    span, sign = np.array([[start], [start + len(emphasis)]]), levels.sign
    sign[start : start + len(emphasis)][np.signbit(emphasis)] *= -1
    early, lopsided, ectopic = ectopic_shares(levels, sign, *span)
    errors = lopsided * np.sqrt(len(emphasis) / np.maximum(ectopic - early, 1e-9))
    of_ectopy = np.minimum(errors / _LOPSIDED, lopsided / _FEWEST_ODD)
    # As in bigeminy, hardly any beats may alternate in a row. No control signal is then known.
    of_ectopy[~controls.known[:, np.nanargmax(lead_amplitude)]] = np.inf
    ratios = explanation(controls, lead_amplitude[None], np.array([True]))
    nearest, ratio = nearest_cause({WindowStatus.ECTOPY: of_ectopy} | ratios)
    return WindowStatus(nearest[0]), float(ratio[0])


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
