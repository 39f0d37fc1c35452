"""Which reader a file belongs to."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path

from twaxr.io import edf, ishne, unread, wav
from twaxr.io.containers import acq, hdf5, json, netcdf, numpy, parquet
from twaxr.io.content import vetted
from twaxr.io.folders import beside
from twaxr.io.matlab import reader as matlab
from twaxr.io.recording import Recording, Request
from twaxr.io.tables.reader import Opener, holds_signal, open_table
from twaxr.io.text import reader as text
from twaxr.io.wfdb.signal import open_wfdb
from twaxr.model.errors import RecordError

Reader = Callable[[Path, Request], Recording]

FORMATS = "WFDB, EDF, ISHNE, MATLAB, text and the others of docs/formats.md"
TABLES: dict[str, Opener] = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".asc"), text.opened),
    **dict.fromkeys((".npy", ".npz"), numpy.opened),
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".nwb"), hdf5.opened),
    **dict.fromkeys((".nc", ".nc4"), netcdf.opened),
    **dict.fromkeys((".parquet", ".pq"), parquet.opened),
    ".json": json.opened,
}
READERS: dict[str, Reader] = {
    ".hea": open_wfdb,
    **dict.fromkeys((".edf", ".bdf", ".rec"), edf.open_edf),
    **dict.fromkeys((".ecg", ".ish", ".ishne"), ishne.open_ishne),
    ".mat": matlab.open_mat,
    ".acq": acq.open_acq,
    ".wav": wav.open_wav,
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
    return path.suffix.lower() in (*READERS, *unread.RESTING_SUFFIXES, *unread.SIGNAL_SUFFIXES)


def telling_bytes(path: Path) -> float:
    """How much of a file's beginning shows whether it is a recording."""
    suffix = path.suffix.lower()
    whole = suffix in (".hea", ".mat") or TABLES.get(suffix, text.opened) is not text.opened
    return inf if whole else 2**20


def is_recording(path: Path) -> bool:
    """Whether a file is meant as a recording. A faulty one is, so that it is reported."""
    return not why_no_recording(path)


def why_no_recording(path: Path) -> str:
    """In a few words; "" if it is one."""
    if path.suffix.lower() in unread.SPREADSHEET_SUFFIXES:
        return "a spreadsheet; save a signal as CSV"
    if not may_be_recording(path):
        return "not a recording's extension"
    if not path.is_file():
        return "no file" * (path.exists() or not path.is_symlink())
    try:
        if _start_of(path).startswith(_OWN_TABLES) or _is_own_export(path):
            return "twaxr's results"
        return "no ECG signal" * (not _holds_signal(path))
    except Exception:  # whatever it is, reading the file will meet it again and report it
        return ""


def _is_own_export(path: Path) -> bool:
    """By the attribute in all netCDF files that twaxr writes, which stands before their values."""
    with path.open("rb") as file:
        return path.suffix.lower() == ".nc" and b"twaxr_version" in file.read(2**20)


def _holds_signal(path: Path) -> bool:
    suffix, start = path.suffix.lower(), _start_of(path)
    if suffix in unread.RESTING_SUFFIXES:
        return bool(unread.resting_format(start))
    reader = _reader(path)
    if reader is edf.open_edf:
        return edf.has_signals(path)
    if reader is matlab.open_mat:
        return matlab.holds_recording(path)
    if opener := next((TABLES[own] for own in TABLES if READERS[own] is reader), None):
        return holds_signal(opener, path)
    # Some annotation files end in .ecg too.
    if suffix != ".ecg" or start.startswith(ishne.MAGIC):
        return True
    return not (start.startswith(ishne.MARKS_MAGIC) or beside(path, f"{path.stem}.hea").exists())


def _reader(path: Path) -> Reader:
    """The content counts for more than the name."""
    start, suffix = _start_of(path), path.suffix.lower()
    if start.startswith(ishne.MAGIC):
        return ishne.open_ishne
    if wav.MAGIC.match(start):
        return wav.open_wav
    # A column of numbers may begin as EDF does, but not without a line end.
    if start.startswith(edf.MAGIC) and not {*b"\r\n"} & {*start[:256]}:
        return edf.open_edf
    if suffix != ".npz" and (why := unread.why_unread(start)):
        raise RecordError(f"{path.name} {why}")
    if suffix not in READERS and unread.is_binary(start):
        raise RecordError(f"{path.name} {unread.why_binary_is_unread(suffix)}")
    return READERS.get(suffix, READERS[".txt"])


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(unread.START_BYTES)
