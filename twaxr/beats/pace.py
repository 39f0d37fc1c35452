"""The time scale of a record: a fast heart is slowed down until it looks like a human one."""

import numpy as np

from twaxr.beats.detect import REFRACTORY_S
from twaxr.beats.one_heart import require_one_heart
from twaxr.io.glimpses import ENVELOPE_POINTS, GLIMPSE_S, Glimpses
from twaxr.io.hearts import Rhythm, hearts
from twaxr.io.limits import MIN_FS_HZ
from twaxr.io.recording import Marks, Recording
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array
from twaxr.model.species import TIME_SCALES

# After slowing down, in bpm.
_FASTEST = 200  # beyond it, the ST-T has no room between the fixed parts of the beat
_AIM = 150
_POSSIBLE = 25, 350

_LAG_S = np.arange(ENVELOPE_POINTS) * GLIMPSE_S / ENVELOPE_POINTS
_RR_RANGE_S = 0.06, 2.4
_PERIODIC = 0.4  # an autocorrelation, at one interval and at two
_AS_HIGH = 0.7  # a QRS and its T wave reach half of what whole beats do


def time_scale(recording: Recording, marks: Marks | None, of_species: float) -> tuple[float, str]:
    """That of the species, or more if the heart is fast even for it; and a note, if so.

    Raises a `RecordError` unless the recording is the ECG of one heart of that species.
    """
    if recording.fs < MIN_FS_HZ * of_species:
        raise RecordError(
            f"Its sampling rate is {recording.fs:g} Hz, and this species needs "
            f"{MIN_FS_HZ * of_species:g} Hz; export it at a higher rate, or correct --species."
        )
    marked = marks is not None and len(marks.time_s) > 2
    rhythms = hearts(seen := Glimpses.of(recording, of_species))
    rr_s = np.diff(marks.time_s) if marks and marked else _intervals_s(seen, rhythms) / of_species
    rate_bpm = 60 / np.median(rr_s) if len(rr_s) else np.nan
    slowed_bpm = rate_bpm / of_species
    if slowed_bpm > _POSSIBLE[1] or (slowed_bpm < _POSSIBLE[0] and of_species > 1):
        raise RecordError(
            f"Its heart rate is about {rate_bpm:.0f} bpm, which does not fit its species; give "
            f"--species ({', '.join(TIME_SCALES)}), or correct the sampling rate."
            + " If a channel is no ECG, choose the others with --lead."
            * (len(rhythms) > 1)
        )
    require_one_heart(seen, rhythms, recording.leads, of_species)
    if not slowed_bpm > _FASTEST:
        return of_species, ""
    scale = min(of_species * np.ceil(slowed_bpm / _AIM), recording.fs / MIN_FS_HZ)
    note = (
        f"At {rate_bpm:.0f} bpm, it is slowed down {scale:.3g} times; for an animal, see --species."
    )
    return float(scale), note


def _intervals_s(seen: Glimpses, rhythms: dict[int, Rhythm]) -> Array:
    """The period of each glimpse, whatever the shape of its beats; none unless half have one."""
    # Beats that the detector cannot tell apart count even if they are uneven, or in one lead only.
    if crowded := [own.rr_s for own in rhythms.values() if own.rr_s < REFRACTORY_S]:
        return np.array(crowded)
    power = seen.envelope**2
    joint = np.sqrt((power / (power.mean(axis=2, keepdims=True) + 1e-12)).sum(axis=1))
    joint = joint[np.ptp(joint, axis=1) > 0]
    spectra = np.fft.rfft(joint - joint.mean(axis=1, keepdims=True), 2 * ENVELOPE_POINTS)
    lagged = np.fft.irfft(np.abs(spectra) ** 2)[:, :ENVELOPE_POINTS] / (GLIMPSE_S - _LAG_S)
    found = [rr_s for own in lagged if (rr_s := _period_s(own / own[0]))]
    return np.array(found if 2 * len(found) >= len(joint) else [])


def _period_s(correlation: Array) -> float | None:
    inner = correlation[1:-1]
    peaks = 1 + np.flatnonzero((inner > correlation[:-2]) & (inner >= correlation[2:]))
    peaks = peaks[(_LAG_S[peaks] > _RR_RANGE_S[0]) & (_LAG_S[peaks] < _RR_RANGE_S[1])]
    for peak in peaks[correlation[peaks] >= _AS_HIGH * correlation[peaks].max(initial=0)]:
        again = correlation[2 * peak - 2 : 2 * peak + 3]
        if min(correlation[peak], again.max()) >= _PERIODIC:
            return float(_LAG_S[2 * peak - 2 + again.argmax()] / 2)
    return None
