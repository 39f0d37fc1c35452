"""ISHNE Holter files (Badilini 1998). The fields that name the patient are never parsed."""

import struct
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from twaxr.io import limits
from twaxr.io.channels import Channel, recording_of
from twaxr.io.daytime import after_midnight
from twaxr.io.digits import read_packed, with_missing
from twaxr.io.recording import Marks, Recording, Request
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array, BeatType

MAGIC, MARKS_MAGIC = b"ISHNE1.0", b"ANN  1.0"

_FIXED_BYTES = 522
_MAX_LEADS = 12
_LEADS = dict(enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), start=2))  # noqa: SIM905
# Bundle-branch, paced and unknown beats count as normal: their shape decides.
_BEAT_TYPES = np.zeros(256, np.uint8)
_BEAT_TYPES[list(b"NBPU")] = BeatType.NORMAL
_BEAT_TYPES[list(b"SV")] = BeatType.PREMATURE, BeatType.ABNORMAL
_MARK = np.dtype([("label", "u1"), ("internal", "u1"), ("step", "<u2")])


def open_ishne(path: Path, request: Request) -> Recording:
    """Open a file. Its size tells its length, since writers disagree on what the header counts."""
    with path.open("rb") as file:
        head = file.read(_FIXED_BYTES)
    if len(head) < _FIXED_BYTES or not head.startswith(MAGIC):
        raise RecordError(f"{path.name} has no ISHNE header; export it as ISHNE, EDF or CSV.")
    text_bytes, claimed, _, offset = struct.unpack_from("<4i", head, 10)
    n_leads, *codes = struct.unpack_from("<13h", head, 156)
    steps_nv = struct.unpack_from("<12h", head, 206)
    (stated_fs,) = struct.unpack_from("<h", head, 272)
    if not 0 < n_leads <= _MAX_LEADS:
        raise RecordError(f"{path.name} states {n_leads} leads, not 1 to 12; export it again.")
    if stated_fs <= 0 and not request.fs:
        raise RecordError(f"{path.name} states no sampling rate; give it with --fs.")
    fs = stated_fs if stated_fs > 0 else request.fs or 0

    offset = offset if offset >= _FIXED_BYTES else _FIXED_BYTES + max(text_bytes, 0)
    limits.require_at_most("bytes of header", offset, limits.MAX_HEADER_BYTES)
    held = (path.stat().st_size - offset) // (2 * n_leads)
    if held <= 0:
        raise RecordError(f"{path.name} holds no samples; restore it from the original.")
    note = f"Its header states {claimed} samples; the {held} per lead that it has are read."
    notes = [note] * (claimed not in (held, held * n_leads))

    # Without a resolution the samples are bare steps, whose size only --units can give.
    channels = [
        Channel(_LEADS.get(code, f"ECG{number}"), "nV" * (step > 0), fs, max(step, 1))
        for number, code, step in zip(range(1, n_leads + 1), codes, steps_nv, strict=False)
    ]
    read = partial(_read, path, offset, n_leads)
    whole = recording_of(channels, held / fs, read, request, [path], notes)
    return replace(whole, clock_start_s=after_midnight(*struct.unpack_from("<3h", head, 150)))


def has_marks(path: Path) -> bool:
    """Whether a file is one of ISHNE annotations."""
    with path.open("rb") as file:
        return file.read(len(MARKS_MAGIC)) == MARKS_MAGIC


def read_marks(path: Path) -> Marks:
    """The beats in such a file: after its header the first sample, and then a step to each."""
    content, remedy = path.read_bytes(), "leave --annotator out to detect the beats"
    head = content[:_FIXED_BYTES].ljust(_FIXED_BYTES, b"\0")
    (text_bytes,), (fs,) = struct.unpack_from("<i", head, 10), struct.unpack_from("<h", head, 272)
    first = _FIXED_BYTES + max(text_bytes, 0)
    body = content[first + 4 :]
    marks = np.frombuffer(body, _MARK, len(body) // _MARK.itemsize)
    types = _BEAT_TYPES[marks["label"]]
    if fs <= 0 or not types.any():
        raise RecordError(f"The ISHNE file {path.name} has no rate, or marks no beats; {remedy}.")
    # A time-out, `!`, is no beat. It bridges a step that is too long for 16 bits.
    ticks = int.from_bytes(content[first : first + 4], "little") + marks["step"].cumsum(dtype=int)
    time_s, distinct = np.unique(ticks[types > 0] / fs, return_index=True)
    return Marks(time_s, types[types > 0][distinct])


def _read(
    path: Path, offset: int, n_leads: int, wanted: list[int], start: int, stop: int
) -> list[Array]:
    values = with_missing(read_packed(path, "16", offset, start * n_leads, stop * n_leads), 16)
    return [values[lead::n_leads] for lead in wanted]
