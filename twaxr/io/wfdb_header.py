"""WFDB headers, with the fields that the wfdb package alters read again from the text."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import wfdb

from twaxr.errors import RecordError

DEFAULT_GAIN = 200.0  # what WFDB assumes for an uncalibrated signal

_GAIN_FIELD = re.compile(r"(?P<gain>[-+]?[\d.]+(e[-+]?\d+)?)(\(-?\d+\))?(/(?P<unit>.+))?")
_NAME = re.compile(r"~|[-\w]+(\.\w+)?", re.ASCII)
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+")


@dataclass(frozen=True)
class Channel:
    """One signal line. A `gain` of 0 means that the signal is not calibrated."""

    name: str
    file: str
    fmt: str
    samples_per_frame: int
    byte_offset: int
    skew: int
    baseline: int
    gain: float
    unit: str


def parse_header(path: Path) -> Any:
    """The wfdb package's reading of a header, after checks that it does not make."""
    lines = _lines(path)
    if not lines:
        raise RecordError(f"The header {path.name} is empty; restore it from the original.")
    if path.suffix != ".hea":
        raise RecordError(f"{path.name} must end in .hea, in lower case; rename it.")
    # The wfdb package drops letters outside ASCII from a name, and would look for another file.
    names = [lines[0][0].split("/")[0], *(fields[0] for fields in lines[1:])]
    if odd := [name for name in names if not _NAME.fullmatch(name)]:
        raise RecordError(
            f"{path.name} is not a valid WFDB header: it has the name {odd[0][:40]!r}, and names "
            "may hold only a-z, A-Z, digits, - and _ before the extension."
        )
    try:
        header = wfdb.rdheader(str(path.with_suffix("")))
    except (ValueError, IndexError, TypeError) as error:
        raise RecordError(
            f"{path.name} is not a valid WFDB header ({error}); check line 1, and spaces in names."
        ) from error
    # The wfdb package takes a rate that it cannot parse for 250 Hz.
    if len(lines[0]) > 2 and not _NUMBER.fullmatch(re.split(r"[/(]", lines[0][2])[0]):
        raise RecordError(
            f"{path.name} gives the sampling rate as {lines[0][2]!r}; write a plain number."
        )
    kind, expected = ("signal", header.n_sig)
    if isinstance(header, wfdb.MultiRecord):
        kind, expected = ("segment", header.n_seg)
    if len(lines) - 1 != expected:
        raise RecordError(
            f"{path.name} announces {expected} {kind}s but describes {len(lines) - 1}; "
            "restore it from the original."
        )
    return header


def channels_of(path: Path, header: Any) -> list[Channel]:
    """The signals of a single-segment header.

    The wfdb package drops the micro sign from a unit and turns a gain of 0 into 200, so both
    come from the text.
    """
    channels = []
    for index, fields in enumerate(_lines(path)[1:]):
        calibration = _GAIN_FIELD.fullmatch(fields[2] if len(fields) > 2 else "0")
        if not calibration:
            raise RecordError(
                f"{path.name} gives the gain of signal {index} as {fields[2]!r}; "
                "write it like 200/mV."
            )
        channels.append(
            Channel(
                name=" ".join(fields[8:]),
                file=header.file_name[index],
                fmt=header.fmt[index],
                samples_per_frame=header.samps_per_frame[index] or 1,
                byte_offset=header.byte_offset[index] or 0,
                skew=header.skew[index] or 0,
                baseline=header.baseline[index] or 0,
                gain=float(calibration["gain"]),
                unit=calibration["unit"] or "mV",
            )
        )
    return channels


def segment_headers(path: Path) -> list[Path]:
    """The headers of the segments that a header lists; none if it has none or is unreadable."""
    try:
        lines = _lines(path)
    except OSError:
        return []
    if not lines or "/" not in lines[0][0]:
        return []
    return [path.parent / f"{fields[0]}.hea" for fields in lines[1:] if fields[0] != "~"]


def _lines(path: Path) -> list[list[str]]:
    """The fields of each line that is no comment."""
    content = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    lines = (_decode(line).split() for line in content.splitlines())
    return [fields for fields in lines if fields and not fields[0].startswith("#")]


def _decode(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")
