"""A record's entry from its header, with the fingerprint that tells it from any other."""

import hashlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from traceback import format_exc

from twaxr._version import __version__
from twaxr.ingestion.record_job import Settings, facts_of, in_words
from twaxr.io.archives import archive_of, unpacked
from twaxr.io.formats import open_recording
from twaxr.io.marks import MARKS_SUFFIXES, read_marks_table
from twaxr.io.sources import as_text
from twaxr.io.wfdb.marks import marks_path
from twaxr.runtime.handout import DIED, Order, do_all
from twaxr.runtime.split import Split
from twaxr.store.catalogue import Entry, new_entry


def inspect_records(records: dict[str, Path], settings: Settings) -> dict[str, Entry]:
    """The entries that `records` would get, from their headers alone."""
    orders = [Order(file, needs=(archive_of(file) or file,)) for file in records.values()]
    found = dict(do_all(partial(_inspect_all, settings), orders))
    return {
        name: found[file] or new_entry(source=as_text(file.name), error=DIED)
        for name, file in records.items()
    }


def _inspect_all(settings: Settings, files: list[Path], _: Split) -> list[Entry]:
    return [inspect_record(file, settings) for file in files]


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
        return entry | {"error": in_words(error), "traceback": format_exc()}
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
    return entry | facts_of(recording, settings) | {"fingerprint": digest}


def _state_of(file: Path) -> tuple[str, int, int, str]:
    """Enough of a file to tell it from another, without reading all of it."""
    status = file.stat()
    with file.open("rb") as stream:
        head = stream.read(2**16)
        stream.seek(max(status.st_size - 2**16, 0))
        ends = hashlib.sha256(head + stream.read(2**16)).hexdigest()
    return file.name, status.st_size, status.st_mtime_ns, ends
