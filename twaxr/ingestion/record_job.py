"""Streaming one record through the beat stages."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from traceback import format_exc

import numpy as np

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
from twaxr.runtime.split import Split
from twaxr.store.catalogue import Entry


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


def stream_record(
    file: Path,
    settings: Settings,
    keep: Callable[[Sequence[str], Iterable[Block]], int],
    split: Split | None = None,
) -> Entry:
    """Hand a record's leads and beats to `keep`, which counts them. Returns its entry's news."""
    try:
        with unpacked(file) as file, single_threaded_blas():
            recording = open_recording(file, settings.request)
            survey, marks = Survey(recording.leads), _marks(file, recording, settings.annotator)
            scale, remark = time_scale(recording, marks, settings.request.time_scale)
            blocks = stream_beats(
                recording, marks, settings.baseline, split, scale, survey.interfered
            )
            n_beats = keep(recording.leads, survey.watch(blocks))
    except StoreError:
        raise
    except Exception as error:  # whatever is wrong with one record, the others must finish
        return {"error": in_words(error), "leads": (), "n_beats": 0, "traceback": format_exc()}
    facts = facts_of(recording, settings, [*filter(None, [remark]), *survey.notes()])
    return facts | {"time_scale": scale, "n_beats": n_beats, "complete": True}


def facts_of(recording: Recording, settings: Settings, remarks: Sequence[str] = ()) -> Entry:
    """What a recording tells of itself, for its entry."""
    present = {lead.casefold() for lead in recording.leads}
    absent = [lead for lead in settings.request.leads if lead.casefold() not in present]
    notes = *recording.notes, *(f"It has no lead {lead}." for lead in absent), *remarks
    return ({"clock_start": recording.clock_start_s} if settings.clock else {}) | {
        "is_estimate": recording.n_sketched is not None,
        "leads": recording.leads,
        "source_fs": float(recording.fs),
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


def in_words(error: Exception) -> str:
    """Why a record failed."""
    if isinstance(error, RecordError):
        return as_text(str(error))
    if isinstance(error, OSError) and error.filename:
        return as_text(f"{Path(error.filename).name} cannot be opened: {error.strerror}.")
    return as_text(f"It could not be processed ({type(error).__name__}: {error}).")
