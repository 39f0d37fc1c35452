"""The annotations of EDF+ and BDF+ files (Kemp and Olivan 2003)."""

import re
from collections.abc import Iterator
from pathlib import Path

from twaxr.io.edf import annotation_blocks
from twaxr.io.events.event import Event
from twaxr.io.leads import canonical_lead
from twaxr.io.units import decode
from twaxr.model.errors import RecordError

_STAMP = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?")


def edf_events(name: str, path: Path) -> Iterator[Event]:
    """An annotation without a duration is an instant. "TEXT@@CHANNEL" is of one lead."""
    first_s = None
    for number, block in annotation_blocks(path):
        for own in filter(bytes.strip, block.split(b"\0")):
            stamp, *texts = own.split(b"\x14")
            # Some recorders leave out the 0 that ends a data record's own time stamp.
            joined = len(texts) > 2 and not texts[0] and _STAMP.fullmatch(texts[1])
            if not (times := _STAMP.fullmatch(stamp)) or not texts:
                raise RecordError(
                    f"The annotations in data record {number + 1} of {path.name} are damaged; "
                    "export it again."
                )
            if first_s is None:  # onsets count from a whole second, and records from a sample
                first_s = 0.0 if texts[0] else float(times[1])
            if joined:
                times, texts = joined, texts[2:]
            start_s = float(times[1]) - first_s
            for text in filter(None, (decode(text).strip() for text in texts)):
                kind, _, channel = text.partition("@@")
                lead = canonical_lead(channel) if channel else None
                yield Event(name, start_s, start_s + float(times[2] or 0), kind, lead)
