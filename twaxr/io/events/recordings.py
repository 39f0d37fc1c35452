"""The events of one recording, from its own annotations and from the files beside it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from twaxr.io import limits
from twaxr.io.edf import has_annotations
from twaxr.io.events.edf import edf_events
from twaxr.io.events.event import MAX_EVENTS, Event
from twaxr.io.events.rhythms import rhythm_events
from twaxr.io.events.st_t import st_t_episodes
from twaxr.io.formats import open_recording
from twaxr.io.recording import Request
from twaxr.io.wfdb.header import read_header
from twaxr.io.wfdb.marks import Annotations, read_annotations
from twaxr.model.errors import RecordError


def recording_events(
    name: str, record: Path, annotators: Sequence[str], first_signal: int, request: Request
) -> list[Event]:
    """In the order of their starts; or a `RecordError`. Each annotator's file must be there."""
    events = list(islice(_events(name, record, annotators, first_signal, request), MAX_EVENTS + 1))
    limits.require_at_most("events", len(events), MAX_EVENTS)
    return sorted(events, key=lambda event: event.start_s)


def annotated(record: Path, annotator: str, request: Request) -> tuple[Annotations, float]:
    """A WFDB annotation file on the clock of its recording, and that recording's duration."""
    fs, duration_s = _extent(record, request)
    try:
        return read_annotations(record, annotator, fs), duration_s
    except RecordError as error:  # its remedy is one for beat marks
        cause = str(error).partition(";")[0]
        raise RecordError(f"{cause}; name the files that hold the events.") from None


def _events(
    name: str, record: Path, annotators: Sequence[str], first_signal: int, request: Request
) -> Iterator[Event]:
    if has_annotations(record):
        yield from edf_events(name, record)
    for annotator in annotators:
        found, duration_s = annotated(record, annotator, request)
        yield from rhythm_events(name, found, duration_s)
        for episode in st_t_episodes(name, record, found, duration_s, first_signal):
            yield episode.as_event()


def _extent(record: Path, request: Request) -> tuple[float, float]:
    """The sampling rate and the duration. A header tells both, even without its signals."""
    is_header = record.suffix.lower() == ".hea"
    try:
        recording = open_recording(record, replace(request, sketch=is_header))
    except RecordError:
        if is_header and (header := read_header(record)).frame_rate > 0 and header.n_frames:
            return header.frame_rate, header.n_frames / header.frame_rate
        raise
    return recording.fs, recording.duration_s
