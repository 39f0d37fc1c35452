"""No verdict is given unless the beats are QRS complexes, and all leads are of one heart."""

import numpy as np

from twaxr.io.channels import listed
from twaxr.io.glimpses import Glimpses
from twaxr.io.hearts import LEAST_SHARPNESS, Rhythm, pulses
from twaxr.model.errors import RecordError

_OFTEN = 0.25  # of the glimpses; fibrillation or a loose electrode may fill the others
_FEW = 2  # glimpses, that prove nothing; a guess


def require_one_heart(
    seen: Glimpses, rhythms: dict[int, Rhythm], leads: tuple[str, ...], time_scale: float
) -> None:
    """Raise a `RecordError` that names the likely cause. Noise passes, and is inconclusive."""
    live, sharp = np.isfinite(seen.sharpness), seen.sharpness > LEAST_SHARPNESS
    if sharp.any(axis=1).sum() < _OFTEN * (live.any(axis=1).sum() - _FEW):
        raise RecordError(
            f"It has no QRS complexes in {listed(leads)}, only slow waves such as a pulse or "
            "breathing. If it is an ECG, correct the sampling rate or --species; or else choose "
            "another channel with --lead."
        )
    if blunt := [leads[lead] for lead in pulses(seen, bool(rhythms))]:
        raise RecordError(
            f"The beats in {listed(blunt)} are no QRS complexes, and may be a pulse wave; "
            "choose the ECG leads with --lead."
        )
    if not rhythms:
        return
    first = max(rhythms, key=lambda lead: rhythms[lead].evenness)
    others = [n for n, own in rhythms.items() if n != first and own.is_apart_from(rhythms[first])]
    if others:
        one, other = (
            f"{listed([leads[n] for n in own])} ({60 * time_scale / rhythms[own[0]].rr_s:.0f} bpm)"
            for own in ([n for n in rhythms if n not in others], others)
        )
        raise RecordError(
            f"The beats in {one} are not in step with those in {other}. They may be of two "
            "hearts, or one may be no ECG; choose the leads of one heart with --lead."
        )
