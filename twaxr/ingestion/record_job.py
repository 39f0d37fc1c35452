"""What a worker does with one record: inspect its header, or stream it into the store."""

import hashlib
import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from twaxr._version import __version__
from twaxr.beats.baseline import BASELINES
from twaxr.beats.pace import time_scale
from twaxr.beats.stream import stream_beats
from twaxr.beats.survey import Survey
from twaxr.io.archives import unpacked
from twaxr.io.formats import open_recording
from twaxr.io.marks import MARKS_SUFFIXES, read_marks_table
from twaxr.io.recording import Marks, Recording, Request
from twaxr.io.sources import as_text
from twaxr.io.wfdb.marks import marks_path, read_marks
from twaxr.model.blocks import Block
from twaxr.model.errors import RecordError, StoreError, UsageError, require_choice, require_flag
from twaxr.runtime.blas import single_threaded_blas
from twaxr.runtime.memory import reusing_memory
from twaxr.store.catalogue import Entry, new_entry
from twaxr.store.chunks import erase_record
from twaxr.store.location import Location
from twaxr.store.write import write_record


@dataclass(frozen=True)
class Settings:
    """How records are read."""

    request: Request
    annotator: str
    baseline: str
    clock: bool = False

    @classmethod
    def checked(
        cls,
        request: Request,
        annotator: str | None = None,
        baseline: str | None = None,
        clock: bool = False,
    ) -> "Settings":
        """Settings from a user's arguments."""
        require_choice("baseline", baseline := baseline or "spline", BASELINES)
        extension = (annotator or "").removeprefix(".")
        if annotator is not None and not re.fullmatch(r"[\w-]+(\.[\w-]+)*", extension):
            raise UsageError(
                f"annotator must be a file extension such as atr or beats.csv; got {annotator!r}."
            )
        require_flag("clock", clock)
        return cls(request, extension, baseline, clock)


def inspect_record(file: Path, settings: Settings) -> Entry:
    """What can be known of a record without reading its samples."""
    entry = new_entry(
        source=as_text(file.name),
        annotator=settings.annotator,
        baseline=settings.baseline,
        ingest_version=__version__,
    )
    try:
        with unpacked(file) as file:
            recording = open_recording(file, replace(settings.request, sketch=True))
            marks = [marks_path(file, settings.annotator)] if settings.annotator else []
            if marks and marks[0].suffix.lower() in MARKS_SUFFIXES:
                read_marks_table(marks[0], recording)  # a slip must show before anything changes
            states = [_state_of(own) for own in (*recording.files, *marks)]
    except Exception as error:
        return entry | {"error": _in_words(error)}
    of_species = {settings.request.time_scale} - {1}
    identity = (
        states,
        settings.annotator,
        settings.baseline,
        recording.leads,
        *recording.given,
        *of_species,
    )
    digest = hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
    return entry | _facts(recording, settings) | {"fingerprint": digest}


def ingest_record(
    store: Location,
    store_leads: list[str],
    settings: Settings,
    file: Path,
    slot: int,
    on_piece: Callable[[float], None] | None,
) -> Entry:
    """Stream one record into its slot, and return what changes in its entry."""

    def write(leads: Sequence[str], blocks: Iterable[Block]) -> int:
        return write_record(store, slot, [*map(store_leads.index, leads)], blocks)

    changes = stream_record(file, settings, write, on_piece)
    if "error" in changes:
        erase_record(store, slot)
    return changes


def stream_record(
    file: Path,
    settings: Settings,
    keep: Callable[[Sequence[str], Iterable[Block]], int],
    on_piece: Callable[[float], None] | None = None,
) -> Entry:
    """Hand a record's leads and beats to `keep`, which counts them. Returns as `ingest_record`."""
    try:
        with unpacked(file) as file, single_threaded_blas(), reusing_memory():
            recording = open_recording(file, settings.request)
            survey, marks = Survey(recording.leads), _marks(file, recording, settings.annotator)
            scale, remark = time_scale(recording, marks, settings.request.time_scale)
            blocks = stream_beats(
                recording, marks, settings.baseline, on_piece, scale, survey.interfered
            )
            n_beats = keep(recording.leads, survey.watch(blocks))
    except (StoreError, CancelledError, BrokenExecutor):
        raise
    except Exception as error:  # whatever is wrong with one record, the others must finish
        return {"error": _in_words(error), "leads": (), "n_beats": 0}
    facts = _facts(recording, settings, [*filter(None, [remark]), *survey.notes()])
    return facts | {"time_scale": scale, "n_beats": n_beats, "complete": True}


def _facts(recording: Recording, settings: Settings, remarks: Sequence[str] = ()) -> Entry:
    present = {lead.casefold() for lead in recording.leads}
    absent = [lead for lead in settings.request.leads if lead.casefold() not in present]
    notes = *recording.notes, *(f"It has no lead {lead}." for lead in absent), *remarks
    return ({"clock_start": recording.clock_start_s} if settings.clock else {}) | {
        "is_estimate": recording.n_sketched is not None,
        "leads": recording.leads,
        "source_fs": recording.fs,
        "duration": recording.duration_s,
        "notes": as_text(" ".join(notes)),
    }


def _marks(file: Path, recording: Recording, annotator: str) -> Marks | None:
    if annotator and (path := marks_path(file, annotator)).suffix.lower() in MARKS_SUFFIXES:
        return read_marks_table(path, recording)
    marks = read_marks(file, annotator, recording.fs) if annotator else None
    if marks and not np.any((marks.time_s >= 0) & (marks.time_s <= recording.duration_s)):
        raise RecordError(
            f"No mark in its .{annotator} file lies within the signal; leave --annotator out."
        )
    return marks


def _state_of(file: Path) -> tuple[str, int, int, str]:
    """Enough of a file to tell it from another, without reading all of it."""
    status = file.stat()
    with file.open("rb") as stream:
        head = stream.read(2**16)
        stream.seek(max(status.st_size - 2**16, 0))
        ends = hashlib.sha256(head + stream.read(2**16)).hexdigest()
    return file.name, status.st_size, status.st_mtime_ns, ends


def _in_words(error: Exception) -> str:
    if isinstance(error, RecordError):
        return as_text(str(error))
    if isinstance(error, OSError) and error.filename:
        return as_text(f"{Path(error.filename).name} cannot be opened: {error.strerror}.")
    return as_text(f"It could not be processed ({type(error).__name__}: {error}).")
