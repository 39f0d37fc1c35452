"""What a worker does with one record: inspect its header, or stream it into the store."""

import hashlib
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from pathlib import Path

from twaxr._version import __version__
from twaxr.beats.baseline import BASELINES
from twaxr.beats.stream import stream_beats
from twaxr.errors import RecordError, StoreError, UsageError, require_choice, require_count
from twaxr.io.leads import canonical_lead
from twaxr.io.recording import Recording
from twaxr.io.sources import as_text
from twaxr.io.wfdb_marks import marks_path, read_marks
from twaxr.io.wfdb_signal import open_wfdb
from twaxr.parallel import single_threaded_blas
from twaxr.store.catalogue import Entry, new_entry
from twaxr.store.chunks import erase_record
from twaxr.store.location import Location
from twaxr.store.write import write_record


@dataclass(frozen=True)
class Settings:
    """How records are read."""

    annotator: str
    baseline: str
    leads: tuple[str, ...]
    workers: int | None

    @classmethod
    def checked(
        cls,
        annotator: str | None,
        baseline: str,
        leads: str | Sequence[str] | None,
        workers: int | None,
    ) -> "Settings":
        """Settings from a user's arguments."""
        require_choice("baseline", baseline, BASELINES)
        if workers is not None:
            require_count("workers", workers, 1)
        extension = (annotator or "").removeprefix(".")
        if annotator is not None and not extension.replace("_", "").replace("-", "").isalnum():
            raise UsageError(f"annotator must be a file extension such as atr; got {annotator!r}.")
        names = [leads] if isinstance(leads, str) else leads or []
        return cls(extension, baseline, tuple(sorted(set(map(canonical_lead, names)))), workers)


def inspect_record(header: Path, settings: Settings) -> Entry:
    """What can be known of a record without reading its samples."""
    entry = new_entry(
        source=as_text(header.name),
        annotator=settings.annotator,
        baseline=settings.baseline,
        ingest_version=__version__,
    )
    try:
        recording = _open(header, settings)
        marks = [marks_path(header, settings.annotator)] if settings.annotator else []
        states = [_state_of(file) for file in (*recording.files, *marks)]
    except Exception as error:
        return entry | {"error": _in_words(error)}
    identity = repr((states, settings.annotator, settings.baseline, recording.leads))
    return entry | {
        "leads": recording.leads,
        "source_fs": recording.fs,
        "duration": recording.duration_s,
        "notes": " ".join(recording.notes),
        "fingerprint": hashlib.sha256(identity.encode()).hexdigest()[:32],
    }


def ingest_record(
    store: Location,
    store_leads: list[str],
    settings: Settings,
    header: Path,
    slot: int,
    on_piece: Callable[[float], None] | None,
) -> Entry:
    """Stream one record into its slot, and return what changes in its entry."""
    try:
        recording = _open(header, settings)
        marks = read_marks(header, settings.annotator) if settings.annotator else None
        blocks = stream_beats(recording, marks, settings.baseline, on_piece)
        with single_threaded_blas():
            n_beats = write_record(store, slot, [*map(store_leads.index, recording.leads)], blocks)
    except (StoreError, CancelledError):
        raise
    except Exception as error:  # whatever is wrong with one record, the others must finish
        erase_record(store, slot)
        return {"error": _in_words(error), "leads": (), "n_beats": 0}
    return {"n_beats": n_beats, "complete": True}


def _state_of(file: Path) -> tuple[str, int, int, str]:
    """Enough of a file to tell it from another, without reading all of it."""
    status = file.stat()
    with file.open("rb") as stream:
        head = stream.read(2**16)
        stream.seek(max(status.st_size - 2**16, 0))
        ends = hashlib.sha256(head + stream.read(2**16)).hexdigest()
    return file.name, status.st_size, status.st_mtime_ns, ends


def _open(header: Path, settings: Settings) -> Recording:
    recording = open_wfdb(header)
    return recording.select(settings.leads) if settings.leads else recording


def _in_words(error: Exception) -> str:
    if isinstance(error, RecordError):
        return as_text(str(error))
    if isinstance(error, OSError) and error.filename:
        return as_text(f"{Path(error.filename).name} cannot be opened: {error.strerror}.")
    return as_text(f"It could not be processed ({type(error).__name__}: {error}).")
