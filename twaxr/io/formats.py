"""Which reader a file belongs to."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from twaxr.io import edf, ishne, unread
from twaxr.io.containers import acq, hdf5, json, numpy, parquet
from twaxr.io.content import vetted
from twaxr.io.matlab import reader as matlab
from twaxr.io.recording import Recording, Request
from twaxr.io.tables.reader import Opener, holds_signal, open_table
from twaxr.io.text import reader as text
from twaxr.io.wfdb.header import beside
from twaxr.io.wfdb.signal import open_wfdb
from twaxr.model.errors import RecordError

Reader = Callable[[Path, Request], Recording]

FORMATS = "WFDB, EDF, ISHNE, MATLAB, text and the others of docs/formats.md"
TABLES: dict[str, Opener] = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".asc"), text.opened),
    **dict.fromkeys((".npy", ".npz"), numpy.opened),
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), hdf5.opened),
    **dict.fromkeys((".parquet", ".pq"), parquet.opened),
    ".json": json.opened,
}
READERS: dict[str, Reader] = {
    ".hea": open_wfdb,
    **dict.fromkeys((".edf", ".bdf", ".rec"), edf.open_edf),
    **dict.fromkeys((".ecg", ".ish", ".ishne"), ishne.open_ishne),
    ".mat": matlab.open_mat,
    ".acq": acq.open_acq,
    **{suffix: partial(open_table, opener) for suffix, opener in TABLES.items()},
}
_OWN_TABLES = b"record,method,", b"record,start_s,"  # whatever columns a study has added


def open_recording(path: Path, request: Request) -> Recording:
    """Open a file of any format. Raises a `RecordError` that says why it cannot be read."""
    claimed = _reader(path)(path, request)
    if claimed.n_sketched is None:
        return vetted(claimed, request)
    # The first lines may clear a channel, but only the whole file can condemn it.
    try:
        if vetted(claimed, request) is claimed:
            return claimed
    except RecordError:
        pass
    return open_recording(path, replace(request, sketch=False))


def may_be_recording(path: Path) -> bool:
    """By its extension."""
    return path.suffix.lower() in (*READERS, *unread.RESTING_SUFFIXES)


def is_recording(path: Path) -> bool:
    """Whether a file is meant as a recording. A faulty one is, so that it is reported."""
    suffix = path.suffix.lower()
    if not may_be_recording(path) or not path.is_file():
        return suffix in READERS and path.is_symlink() and not path.exists()
    try:
        if suffix not in READERS:
            return bool(unread.resting_format(_start_of(path)))
        if _start_of(path).startswith(_OWN_TABLES):
            return False
        reader = _reader(path)
        if reader is edf.open_edf:
            return edf.has_signals(path)
        if reader is matlab.open_mat:
            return matlab.holds_recording(path)
        if reader is READERS[suffix] and suffix in TABLES:
            return holds_signal(TABLES[suffix], path)
    except (RecordError, OSError):
        return True
    # Some annotation files end in .ecg too.
    if suffix != ".ecg" or (start := _start_of(path)).startswith(ishne.MAGIC):
        return True
    return not (start.startswith(ishne.MARKS_MAGIC) or beside(path, f"{path.stem}.hea").exists())


def _reader(path: Path) -> Reader:
    """The content counts for more than the name."""
    start, suffix = _start_of(path), path.suffix.lower()
    if start.startswith(ishne.MAGIC):
        return ishne.open_ishne
    # A column of numbers may begin as EDF does, but not without a line end.
    if start.startswith(edf.MAGIC) and not {*b"\r\n"} & {*start[:256]}:
        return edf.open_edf
    if suffix != ".npz" and (why := unread.why_unread(start)):
        raise RecordError(f"{path.name} {why}")
    return READERS.get(suffix, READERS[".txt"])


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(unread.START_BYTES)
