"""WFDB headers.

The wfdb package reads µV as V, turns a gain of 0 into 200, takes a rate that it cannot parse for
250 Hz, and refuses an odd date. Comments, where patients are named, are never kept.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from twaxr.io import limits
from twaxr.io.daytime import time_of_day
from twaxr.io.units import decode
from twaxr.model.errors import RecordError

_NUMBER = r"[-+]?(?:\d{1,20}\.?\d{0,40}|\.\d{1,40})(?:[eE][-+]?\d{1,2})?"
_WHOLE = r"[-+]?\d{1,18}"
_COUNT = r"\d{1,18}"
_FORMAT = rf"(\d+)(?:x({_COUNT}))?(?::({_COUNT}))?(?:\+({_COUNT}))?"
_GAIN = rf"({_NUMBER})(?:\(({_WHOLE})\))?(?:/(.*))?"


@dataclass(frozen=True)
class Signal:
    """One signal line. A `gain` of 0 means that the signal is not calibrated."""

    file: str
    fmt: str
    per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    initial: int
    checksum: int  # 0 if there is none
    name: str


@dataclass(frozen=True)
class Header:
    """It has either `signals`, or `segments` with their names and frames. 0 is not stated."""

    frame_rate: float
    n_frames: int
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]
    clock_start_s: float


def read_header(path: Path) -> Header:
    """Parse a header file."""
    limits.require_at_most("bytes of header", path.stat().st_size, limits.MAX_HEADER_BYTES)
    content = path.read_bytes()
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        content = content.decode("utf-16", "replace").encode()
    texts = map(decode, content.removeprefix(b"\xef\xbb\xbf").splitlines())
    lines = [_Line(path, n, text.strip("\0\x1a").split()) for n, text in enumerate(texts, 1)]
    lines = [line for line in lines if line.fields and not line.fields[0].startswith("#")]
    if not lines:
        raise RecordError(f"The header {path.name} is empty; restore it from the original.")

    first, *others = lines
    n_segments = first.match(0, rf"[^/]+(?:/({_COUNT}))?", "record name")[1]
    n_signals = int(first.match(1, _COUNT, "number of signals")[0])
    rate = first.match(2, rf"({_NUMBER})(?:[/(].*)?", "sampling rate", "0")[1]
    n_frames = int(first.match(3, _COUNT, "number of samples", "0")[0])
    start_s = time_of_day("".join(first.fields[4:5]))
    limits.require_at_most("channels", n_signals, limits.MAX_CHANNELS)
    kind, expected = ("segment", int(n_segments)) if n_segments else ("signal", n_signals)
    if not any(line.describes(kind) for line in others[expected:]):
        del others[expected:]  # remarks that lack their #
    if len(others) != expected:
        raise RecordError(
            f"{path.name} announces {expected} {kind}s but describes {len(others)}; "
            "restore it from the original."
        )
    if n_segments:
        segments = [(line.file(), int(line.match(1, _COUNT, "length")[0])) for line in others]
        return Header(float(rate), n_frames, (), tuple(segments), start_s)
    return Header(float(rate), n_frames, tuple(map(_signal, others)), (), start_s)


def files_named(path: Path) -> list[str]:
    """The signal files or segment headers that a header names; none if it cannot be read."""
    with suppress(OSError, RecordError):
        header = read_header(path)
        names = [signal.file for signal in header.signals]
        names += [f"{name}.hea" for name, _ in header.segments]
        return [name for name in dict.fromkeys(names) if name not in ("~", "~.hea")]
    return []


def stays_inside(name: str) -> bool:
    """Whether a name from a file or a server is a path that cannot leave its folder."""
    parts = name.split("/")
    sound = all(part.strip(". ") and len(part.encode()) < 250 for part in parts)
    return sound and name.isprintable() and not re.search(r"[\\:]", name)


@dataclass(frozen=True)
class _Line:
    path: Path
    number: int
    fields: list[str]

    def match(self, index: int, pattern: str, what: str, default: str = "") -> re.Match[str]:
        field = self.fields[index] if index < len(self.fields) else default
        if found := re.fullmatch(pattern, field):
            return found
        raise RecordError(
            f"{self.path.name} is not a valid WFDB header: field {index + 1} of line {self.number} "
            f"must be the {what}; correct it, and note that names may hold no spaces."
        )

    def describes(self, kind: str) -> bool:
        if kind == "segment":
            return len(self.fields) == 2 and self.fields[1].isdigit()
        return bool(re.fullmatch(rf"(~|\S+\.\w+) {_FORMAT}", " ".join(self.fields[:2])))

    def file(self) -> str:
        if not stays_inside(name := self.fields[0].removeprefix("./")):
            raise RecordError(
                f"Line {self.number} of {self.path.name} names no file within its folder; "
                "put the file beside the header, and give its bare name."
            )
        return name


def _signal(line: _Line) -> Signal:
    fmt, per_frame, skew, offset = line.match(1, _FORMAT, "signal format, such as 16").groups()
    gain, baseline, unit = line.match(2, _GAIN, "gain, such as 200/mV", "0").groups()
    # The resolution, zero, first value, checksum and block size; some writers leave them out.
    numbers = []
    for field in line.fields[3:8]:
        if not re.fullmatch(rf"({_WHOLE})(\.0*)?", field):
            break
        numbers.append(int(field.partition(".")[0]))
    zero = numbers[1] if len(numbers) > 1 else 0
    name = " ".join(line.fields[3 + len(numbers) :])
    if len(numbers) < 5 and re.match(r"[-+.]?\d", name):
        line.match(3 + len(numbers), _WHOLE, "whole number that WFDB has there")
    return Signal(
        file=line.file(),
        fmt=fmt,
        per_frame=max(int(per_frame or 1), 1),
        skew=int(skew or 0),
        byte_offset=int(offset or 0),
        gain=float(gain),
        baseline=int(baseline or zero),
        unit=unit or "mV",
        initial=numbers[2] if len(numbers) > 2 else zero,
        checksum=numbers[3] if len(numbers) > 3 else 0,
        name=name,
    )
