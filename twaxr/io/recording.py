"""What every reader returns, and what a user may tell it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import nan
from pathlib import Path

from twaxr.io import limits
from twaxr.io.leads import canonical_lead
from twaxr.io.units import microvolts_per
from twaxr.model.errors import UsageError, require_number
from twaxr.model.schema import Array
from twaxr.model.species import scale_of


@dataclass(frozen=True)
class Request:
    """How to read: the `leads` to keep, and the rate and unit of files that state none.

    A `sketch` is all that is wanted when no sample will be read. Its length may be an estimate.
    """

    leads: tuple[str, ...] = ()
    fs: float | None = None
    units: str | None = None
    sketch: bool = False
    time_scale: float = 1  # of the species

    @classmethod
    def checked(
        cls,
        leads: str | Sequence[str] | None,
        fs: float | None,
        units: str | None,
        species: str | None = None,
    ) -> "Request":
        """From a user's arguments."""
        if fs is not None:
            require_number("fs", fs, limits.MIN_FS_HZ, limits.MAX_FS_HZ)
        if units is not None and microvolts_per(str(units)) is None:
            raise UsageError(
                f"units must be one of V, mV, uV, or a multiple such as 5uV; got {units!r}."
            )
        names = [leads] if isinstance(leads, str) else [] if leads is None else leads
        wanted = tuple(sorted(set(map(canonical_lead, names))))
        return cls(wanted, fs and float(fs), units, time_scale=scale_of(species))


@dataclass(frozen=True)
class Marks:
    """Beats marked by someone else: rising times, and a `BeatType` for each."""

    time_s: Array
    beat_type: Array


@dataclass(frozen=True)
class Recording:
    """An ECG that is read on demand.

    `read(start, stop)` gives those samples as (lead, time) in float32 microvolts, NaN where
    they are missing. `notes` are caveats that follow the record into its results. `given` has
    what the user stated in the file's place.
    """

    fs: float
    n_samples: int
    leads: tuple[str, ...]
    read: Callable[[int, int], Array]
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    given: tuple[str, ...] = ()
    doubtful: tuple[str, ...] = ()  # the leads whose names do not prove them so
    stated_uv: tuple[float, ...] = ()  # the units that the file states
    n_sketched: int | None = None  # the samples that can be read, if not all
    clock_start_s: float = nan  # the time of day at its first sample
    runs: tuple[tuple[int, int], ...] = ()  # the first sample and the stop of each, if it has gaps

    def __post_init__(self) -> None:
        limits.require_rate(self.fs)
        limits.require_at_most("leads", len(self.leads), limits.MAX_LEADS)
        limits.require_at_most("days of signal", self.duration_s / 86400, limits.MAX_DAYS)

    @property
    def duration_s(self) -> float:
        """Length in seconds."""
        return self.n_samples / self.fs
