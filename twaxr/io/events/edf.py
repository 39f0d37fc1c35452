"""The annotations of EDF+ and BDF+ files (Kemp and Olivan 2003)."""

import re
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

from twaxr.io.edf import _BLOCK, MAGIC, _is_annotation, _number, _read_header
from twaxr.io.events.event import Event
from twaxr.io.leads import canonical_lead
from twaxr.io.units import decode
from twaxr.model.errors import RecordError

_STAMP = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?")


def has_annotations(path: Path) -> bool:
    """Whether a file is an EDF or BDF with a signal of annotations."""
    with path.open("rb") as file:
        head = file.read(_BLOCK)
    is_edf = head.startswith(MAGIC) and not {*b"\r\n"} & {*head}
    return is_edf and any(map(_is_annotation, _read_header(path)[1]))


def edf_events(name: str, path: Path) -> Iterator[Event]:
    """An annotation without a duration is an instant. "TEXT@@CHANNEL" is of one lead."""
    first_s = None
    for number, block in _blocks(path):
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


def _blocks(path: Path) -> Iterator[tuple[int, bytes]]:
    """The bytes of each signal of annotations, with the number of their data record."""
    head, signals = _read_header(path)
    counts = [_number(path, s["samples per record"], "samples per record") for s in signals]
    if min(counts) < 0 or not sum(counts) or any(count % 1 for count in counts):
        raise RecordError(f"{path.name} describes no samples; restore it from the original.")
    edges = [0, *accumulate(int(count) * (3 if head[0] == 0xFF else 2) for count in counts)]
    own = [edges[n : n + 2] for n, signal in enumerate(signals) if _is_annotation(signal)]
    offset = _BLOCK * (1 + len(signals))
    with path.open("rb") as file:
        for number in range((path.stat().st_size - offset) // edges[-1]):
            for start, stop in own:
                file.seek(offset + number * edges[-1] + start)
                yield number, file.read(stop - start).rstrip(b"\0")
