"""WFDB annotation files. The wfdb package's reader never returns from some unknown notes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from twaxr.io import ishne
from twaxr.io.folders import beside
from twaxr.io.recording import Marks
from twaxr.io.wfdb.header import read_header
from twaxr.io.wfdb.signal import DEFAULT_FS_HZ
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array, BeatType

_REMEDY = "name another annotator, or leave --annotator out to detect the beats"
_MAX_BYTES = 200_000_000
_NOTE, _SKIP, _AUX = 22, 59, 63
# By WFDB's codes. Bundle-branch, paced and unclassified beats count as normal: their shape decides.
_BEAT_TYPES = np.zeros(64, np.uint8)
_BEAT_TYPES[[1, 2, 3, 25, 34, 11, 35, 12, 13, 30]] = BeatType.NORMAL  # N L R B e j n / Q ?
_BEAT_TYPES[[8, 4, 7, 9]] = BeatType.PREMATURE  # A a J S
_BEAT_TYPES[[5, 41, 6, 10, 38, 31]] = BeatType.ABNORMAL  # V r F E f !


@dataclass(frozen=True)
class Annotations:
    """Times in seconds, WFDB's codes, and the notes of those that have one, by position."""

    time_s: Array
    code: Array
    notes: dict[int, str]


def marks_path(record: Path, annotator: str) -> Path:
    """The annotation file of a recording, which must exist: r.atr, or r.edf.atr."""
    for stem in (record.stem, record.name):
        if (path := beside(record, f"{stem}.{annotator}")).is_file():
            return path
    raise RecordError(f"The annotation file {record.stem}.{annotator} is missing; {_REMEDY}.")


def read_marks(record: Path, annotator: str, fs: float | None = None) -> Marks:
    """The beats in a recording's annotation file, without its rhythm and wave marks."""
    if ishne.has_marks(path := marks_path(record, annotator)):
        return ishne.read_marks(path)
    found = read_annotations(record, annotator, fs)
    types = _BEAT_TYPES[found.code]
    if not types.any():
        raise RecordError(f"{path.name} marks no beats; {_REMEDY}.")
    time_s, first = np.unique(found.time_s[types > 0], return_index=True)
    return Marks(time_s, types[types > 0][first])


def read_annotations(record: Path, annotator: str, fs: float | None = None) -> Annotations:
    """All of them. A file without its own clock counts the header's frames, or else at `fs`."""
    path = marks_path(record, annotator)
    is_wfdb = path.stat().st_size <= _MAX_BYTES and not ishne.has_marks(path)
    parsed = _parse(path.read_bytes()) if is_wfdb else None
    if parsed is None:
        raise RecordError(f"{path.name} is not a whole WFDB annotation file; {_REMEDY}.")
    ticks, codes, notes = parsed
    opening = (note for index, note in notes.items() if (ticks[index], codes[index]) == (0, _NOTE))
    clock = re.search(r"^## time resolution: ?(\d{1,9}(\.\d*)?)", "\n".join(opening), re.M)
    frame_rate = read_header(record).frame_rate if record.suffix.lower() == ".hea" else 0
    rate = (clock and float(clock[1])) or frame_rate or fs or DEFAULT_FS_HZ
    return Annotations(np.array(ticks) / rate, np.array(codes, int), notes)


def _parse(content: bytes) -> tuple[list[int], list[int], dict[int, str]] | None:
    """Each word has a code in 6 bits and a number in 10. None unless it ends with a word of 0."""
    words = np.frombuffer(content, "<u2", len(content) // 2).data
    ticks: list[int] = []
    codes, notes, now, at = [], {}, 0, 0
    while at < len(words) and words[at]:
        code, number = divmod(words[at], 1024)
        at += 1
        if code == _SKIP and at + 1 < len(words):  # a signed step of 32 bits, the high word first
            now += ((words[at] << 16 | words[at + 1]) ^ 2**31) - 2**31
            at += 2
        elif code == _AUX:
            if ticks:
                text = content[2 * at : 2 * at + number].partition(b"\0")[0]
                notes[len(ticks) - 1] = text.decode("latin-1")
            at += (number + 1) // 2
        elif code < _SKIP:
            now += number
            ticks.append(now)
            codes.append(code)
    return (ticks, codes, notes) if at < len(words) else None
