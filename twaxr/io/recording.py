"""What every reader returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from twaxr.errors import RecordError
from twaxr.io.leads import canonical_lead
from twaxr.schema import Array

# Below this the QRS is aliased, and beats cannot be aligned.
MIN_FS_HZ = 80
MAX_FS_HZ = 50_000

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}


def microvolts_per(unit: str) -> float | None:
    """Microvolts in one `unit`, or None if that is no voltage."""
    spelling = unit.strip().casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return _MICROVOLTS.get(spelling)


@dataclass(frozen=True)
class Marks:
    """Beats marked by someone else: rising times, and a `BeatType` for each."""

    time_s: Array
    beat_type: Array


@dataclass(frozen=True)
class Recording:
    """An ECG that is read on demand.

    `read(start, stop)` gives those samples as (lead, time) in float32 microvolts, NaN where
    they are missing. `notes` are caveats that follow the record into its results.
    """

    fs: float
    n_samples: int
    leads: tuple[str, ...]
    read: Callable[[int, int], Array]
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not MIN_FS_HZ <= self.fs <= MAX_FS_HZ:
            raise RecordError(
                f"The sampling rate is {self.fs:g} Hz; it must be {MIN_FS_HZ} to {MAX_FS_HZ} Hz."
            )

    @property
    def duration_s(self) -> float:
        """Length in seconds."""
        return self.n_samples / self.fs

    def select(self, leads: Sequence[str]) -> "Recording":
        """Keep those of `leads` that the recording has."""
        wanted = {canonical_lead(lead) for lead in leads}
        rows = [row for row, lead in enumerate(self.leads) if lead in wanted]
        if not rows:
            raise RecordError(
                f"It has no lead {' or '.join(leads)}; choose among {', '.join(self.leads)}."
            )
        absent = sorted(wanted.difference(self.leads))
        return replace(
            self,
            notes=(*self.notes, *(f"It has no lead {lead}." for lead in absent)),
            leads=tuple(self.leads[row] for row in rows),
            read=lambda start, stop: self.read(start, stop)[rows],
        )
