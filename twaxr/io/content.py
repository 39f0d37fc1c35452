"""What the samples tell against a header: which channels are leads, and whether the unit fits."""

from dataclasses import replace

import numpy as np

from twaxr.io.channels import NoLeadError, listed
from twaxr.io.glimpses import ENVELOPE_POINTS, GLIMPSE_S, Glimpses
from twaxr.io.hearts import LEAST_SHARPNESS, SHARP_AS_MOST, hearts
from twaxr.io.recording import Recording, Request
from twaxr.io.units import microvolts_per
from twaxr.model.schema import Array

_PLAUSIBLE_UV = 10, 15_000  # of a QRS's envelope, which is about a third of its height
_SMOOTHED_S = 0.06
_PEAK = 0.98  # a quantile that lies in the QRS complexes even at 30 bpm
_LEAST_CONTRAST = 2.5  # of that over the median; noise has 1.8
_CLEAN_CONTRAST = 8
_IN_STEP = 0.5  # a correlation of envelopes; four standard errors of chance
_OFTEN = 0.25  # of the glimpses
_STEPS = 4  # a packet's number rises, stays, or wraps from either; a pin has fewer


def vetted(recording: Recording, request: Request) -> Recording:
    """Without the doubtful channels that are no leads, and in the unit that can be right."""
    given_uv = microvolts_per(request.units or "")
    contested = given_uv and len(recording.stated_uv) == 1 and given_uv != recording.stated_uv[0]
    if not (contested or recording.doubtful):
        return recording
    if not len((seen := Glimpses.of(recording, request.time_scale)).samples):
        return recording
    kept = np.ones(len(recording.leads), bool)
    if recording.doubtful:
        recording, kept = _with_leads_only(recording, seen)
    if contested and given_uv:
        size_uv = float(np.quantile(seen.peak[:, kept].max(axis=1), 0.75))
        recording = _in_unit(recording, size_uv, given_uv)
    return recording


def _with_leads_only(recording: Recording, seen: Glimpses) -> tuple[Recording, Array]:
    """A lead has QRS complexes in step with those of the clearest one, or a heart of its own.

    Which of two hearts is meant is not for a reader to choose, unless a name tells.
    """
    names, doubtful = np.array(recording.leads), np.isin(recording.leads, recording.doubtful)
    analogue = ~(doubtful & _are_digital(seen.samples))
    is_heart = np.isin(np.arange(len(names)), list(hearts(seen))) & analogue
    kept = analogue & (~doubtful | _are_in_step(seen, analogue, is_heart, doubtful))
    if not (is_heart & ~doubtful).any():
        kept |= is_heart & (seen.typical(seen.sharpness) > SHARP_AS_MOST)  # and so no gasps
    if kept.all():
        return recording, kept
    left_out = listed(names[~kept].tolist())
    if not kept.any():
        raise NoLeadError(f"It holds no ECG lead, only counters or pins: {left_out}; see --lead.")
    note = f"Left out for want of QRS complexes in step with the ECG (see --lead): {left_out}."
    return replace(
        recording,
        leads=tuple(names[kept].tolist()),
        read=lambda start, stop: recording.read(start, stop)[kept],
        notes=(*recording.notes, note),
    ), kept


def _are_in_step(seen: Glimpses, analogue: Array, is_heart: Array, doubtful: Array) -> Array:
    """Whether each channel's envelope follows the clearest one's; all do if none is clear."""
    width = round(_SMOOTHED_S / GLIMPSE_S * ENVELOPE_POINTS)
    sums = np.cumsum(seen.envelope, axis=2, dtype=float)
    envelope = (sums[..., width:] - sums[..., :-width]) / width
    floor, peak = np.quantile(envelope, [0.5, _PEAK], axis=2)
    contrast = np.minimum(peak / (floor + 1e-9), _CLEAN_CONTRAST)
    sharp = seen.sharpness > LEAST_SHARPNESS  # a pulse wave stands out as well, but is blunt
    peaked = ((contrast > _LEAST_CONTRAST) | is_heart) & sharp & analogue
    clarity = np.where(peaked, contrast * seen.sharpness / (1 + seen.sharpness), 0).sum(axis=0)
    clarity *= peaked.mean(axis=0) >= _OFTEN
    if not clarity.any():
        return analogue
    clearest = np.lexsort([clarity, is_heart, ~doubtful & (clarity > 0), clarity > 0])[-1]
    shapes = np.minimum(envelope, peak[..., None])[peaked[:, clearest]]
    shapes -= shapes.mean(axis=2, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-12
    in_step = np.einsum("glt,gt->gl", shapes, shapes[:, clearest]) > _IN_STEP
    return np.asarray((in_step & sharp[peaked[:, clearest]]).mean(axis=0) >= _OFTEN)


def _are_digital(seen: Array) -> Array:
    """Whether each channel moves, but only by a few distinct steps in the time of a QRS's slope."""
    lag = max(seen.shape[2] // (50 * GLIMPSE_S), 1) | 1
    digital = np.zeros(seen.shape[1], bool)
    for lead, steps in enumerate((seen[..., lag:] - seen[..., :-lag]).swapaxes(0, 1)):
        if len(steps := steps[steps.any(axis=1)]):
            _, counts = np.unique(np.round(1000 * steps / np.abs(steps).max()), return_counts=True)
            digital[lead] = np.sort(counts)[-_STEPS:].sum() > 0.995 * steps.size
    return digital


def _in_unit(recording: Recording, size_uv: float, given_uv: float) -> Recording:
    """--units may be meant for other files in the folder, so a header that can be right stands."""
    factor = given_uv / recording.stated_uv[0]
    as_stated, as_given = (_PLAUSIBLE_UV[0] <= size_uv * f <= _PLAUSIBLE_UV[1] for f in (1, factor))
    stated = f"Its header's unit of {recording.stated_uv[0]:g} uV"
    if not as_given:
        return recording
    if as_stated:
        note = f"{stated} can be right, and stands against --units."
        return replace(recording, notes=(*recording.notes, note))
    return replace(
        recording,
        read=lambda start, stop: recording.read(start, stop) * np.float32(factor),
        notes=(*recording.notes, f"{stated} fits no ECG; --units overrides it."),
        given=(*recording.given, f"{given_uv} uV"),
    )
