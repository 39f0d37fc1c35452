"""PhysioNet's export for MATLAB: a .mat file of integers, and an .info file that describes them."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from twaxr.io import limits
from twaxr.io.channels import Channel, recording_of, truncation
from twaxr.io.daytime import time_of_day
from twaxr.io.folders import beside
from twaxr.io.matlab.matrix import Matrix
from twaxr.io.recording import Recording, Request
from twaxr.io.spool import Spool
from twaxr.io.units import decode
from twaxr.io.wfdb.signal import DEFAULT_GAIN, UNCALIBRATED
from twaxr.model.errors import RecordError

_NUMBER = r"[-+]?\d{1,20}(?:\.\d{0,40})?(?:e[-+]?\d{1,2})?"
_RATE = re.compile(rf"Sampling frequency: *({_NUMBER}) *Hz")
_START = re.compile(r"Start: *\[(.*)")  # without the brackets, it is elapsed time
_ROW = re.compile(rf"(\d{{1,9}}) (?:(.*) )?({_NUMBER}) ({_NUMBER}) (\S+)")
_MISSING = -(2**15), -(2**31)  # WFDB's own marker, and that of its widest format


def open_val(path: Path, matrix: Matrix, request: Request) -> Recording:
    """Open a file. Without an .info beside it, the `request` must have the rate and unit."""
    if matrix.n_columns == 1:
        matrix = Matrix(1, matrix.n_rows, matrix.dtype, matrix.offset, matrix.deflated)
    if matrix.n_rows > min(matrix.n_columns, limits.MAX_CHANNELS):
        raise RecordError(f"`val` has {matrix.n_rows} rows; transpose it, for a signal in each.")
    info = beside(path, f"{path.stem}.info")
    notes: list[str] = []
    start_s = np.nan
    if info.is_file():
        channels, notes, start_s = _described(info, matrix.n_rows)
    elif request.fs:
        channels = [Channel("", "", request.fs)] * matrix.n_rows
    else:
        raise RecordError(f"{info.name} is missing; put it beside it, or give --fs and --units.")

    n_held, spool = matrix.n_columns, Spool(matrix.n_rows)
    if not matrix.deflated:
        n_bytes = max(path.stat().st_size - matrix.offset, 0)
        n_held = min(n_held, n_bytes // (matrix.n_rows * matrix.dtype.itemsize))
    files = [path, info] if info.is_file() else [path]
    assemble = partial(recording_of, channels, read=spool.read, request=request, files=files)
    recording = assemble(n_held / channels[0].fs, notes=notes)  # checks the claim first
    # MATLAB also packs small whole numbers as unsigned, and then their 0 is no marker.
    marked = matrix.dtype.kind == "i" or (matrix.dtype.kind == "u" and info.is_file())
    missing = [*_MISSING, np.iinfo(matrix.dtype).min] if marked else _MISSING
    for block in matrix.blocks(path):
        spool.append(np.where(np.isin(block, missing), np.nan, block))
        if request.sketch and 0 < spool.n_rows < n_held:
            return replace(recording, n_sketched=spool.n_rows, clock_start_s=start_s)
    if not spool.n_rows:
        raise RecordError(f"{path.name} holds no samples; restore it from the original.")
    notes += truncation(spool.n_rows, matrix.n_columns)
    return replace(assemble(spool.n_rows / channels[0].fs, notes=notes), clock_start_s=start_s)


def _described(info: Path, n_signals: int) -> tuple[list[Channel], list[str], float]:
    limits.require_at_most("bytes of header", info.stat().st_size, limits.MAX_HEADER_BYTES)
    lines = [" ".join(line[:500].split()) for line in decode(info.read_bytes()).splitlines()]
    rate = next(filter(None, map(_RATE.search, lines)), None)
    rows = [row.groups() for row in map(_ROW.fullmatch, lines) if row]
    if not rate or [int(row[0]) for row in rows] != list(range(1, n_signals + 1)):
        raise RecordError(
            f"{info.name} must state the sampling frequency, and describe the {n_signals} row(s) "
            "of `val`; export both files again."
        )
    limits.require_rate(fs := float(rate[1]))
    channels = [
        Channel(name or "", unit, fs, 1 / (float(gain) or DEFAULT_GAIN), float(base))
        for _, name, gain, base, unit in rows
    ]
    start = next(filter(None, map(_START.search, lines)), None)
    notes = [UNCALIBRATED] * any(not float(row[2]) for row in rows)
    return channels, notes, time_of_day(start[1] if start else "")
