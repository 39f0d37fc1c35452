"""EDF, EDF+ and BDF. The fields that name the patient and the dates are never parsed.

Libraries either load a whole BDF file, or refuse the faults that recorders commonly write.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from twaxr.io import limits
from twaxr.io.channels import Channel, choose_leads, listed, recording_of, truncation
from twaxr.io.daytime import time_of_day
from twaxr.io.digits import unpack
from twaxr.io.joining import with_gaps
from twaxr.io.leads import canonical_lead
from twaxr.io.recording import Recording, Request
from twaxr.io.units import decode
from twaxr.model.errors import RecordError
from twaxr.model.schema import DAY_S, Array

MAGIC = (b"0       ", b"0\0\0\0\0\0\0\0", b"\xffBIOSEMI")

_BLOCK = 256  # bytes of header, for the file and again for each signal
_FIELDS = {  # of the signals, with their widths
    **{"label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8},
    **{"digital minimum": 8, "digital maximum": 8, "filter": 80, "samples per record": 8},
}
_ONSET = re.compile(rb"[-+]\d{1,12}(\.\d*)?(?=[\x14\x15])")


@dataclass(frozen=True)
class _Records:
    """The data records: in each, the signals follow one another."""

    path: Path
    offset: int
    sample_bytes: int
    edges: list[int]  # in samples

    @property
    def count(self) -> int:
        return (self.path.stat().st_size - self.offset) // (self.edges[-1] * self.sample_bytes)

    def read(self, signals: list[int], start: int, stop: int) -> list[Array]:
        per_record = self.edges[signals[0] + 1] - self.edges[signals[0]]
        record, sample = np.divmod(np.arange(start, min(stop, self.count * per_record)), per_record)
        # Mapped anew for each piece, so that what was read does not stay in memory.
        shape = self.count * self.edges[-1], self.sample_bytes
        file = np.memmap(self.path, np.uint8, "r", self.offset, shape)
        places = record * self.edges[-1] + sample
        fmt = str(8 * self.sample_bytes)
        return [unpack(file.take(places + self.edges[s], axis=0).ravel(), fmt) for s in signals]

    def onsets_s(self, signal: int, count: int | None = None) -> Array:
        """From the time stamps with which the annotations of each record begin."""
        onsets_s = np.empty(count or self.count)
        with self.path.open("rb") as file:
            for record in range(len(onsets_s)):
                sample = record * self.edges[-1] + self.edges[signal]
                file.seek(self.offset + sample * self.sample_bytes)
                stamp = _ONSET.match(file.read(64))
                onsets_s[record] = float(stamp[0]) if stamp else np.nan
        return onsets_s


def open_edf(path: Path, request: Request) -> Recording:
    """Open a file. Its size, and not its header, tells how many data records there are."""
    head, signals = _read_header(path)
    record_s = _number(path, head[244:252], "duration of a data record")
    records = _data_records(path, head, signals)
    if record_s <= 0:
        raise _no_samples(path)
    counts = np.diff(records.edges).tolist()
    channels = [_channel(s, n / record_s) for s, n in zip(signals, counts, strict=True)]
    channels, unscaled = _without_unscaled(channels, request)
    if records.count < 1:
        raise RecordError(f"{path.name} has no whole data record; restore it from the original.")

    claimed = _as_number(head[236:244])  # -1 if the recorder was not stopped in order
    notes = truncation(records.count, claimed) if claimed > 0 else []
    if 0 < claimed < records.count:
        notes.append(f"Its header states {claimed:.0f} data records; all {records.count} are read.")
    notes += [f"Left out for an empty range: {listed(unscaled)}."] * bool(unscaled)
    whole = recording_of(channels, records.count * record_s, records.read, request, [path], notes)
    if head[193:197] == b"DF+D":
        whole = with_gaps(whole, _runs(records, signals, record_s, whole.fs))
    return replace(whole, clock_start_s=_clock_start_s(head, records, signals))


def has_signals(path: Path) -> bool:
    """False for a file of annotations alone, such as a hypnogram."""
    return not all(map(_is_annotation, _read_header(path)[1]))


def has_annotations(path: Path) -> bool:
    """Whether any file is an EDF or BDF with a signal of annotations."""
    with path.open("rb") as file:
        head = file.read(_BLOCK)
    is_edf = head.startswith(MAGIC) and not {*b"\r\n"} & {*head}
    return is_edf and any(map(_is_annotation, _read_header(path)[1]))


def annotation_blocks(path: Path) -> Iterator[tuple[int, bytes]]:
    """The bytes of each signal of annotations, with the number of their data record."""
    head, signals = _read_header(path)
    records = _data_records(path, head, signals)
    edges = [edge * records.sample_bytes for edge in records.edges]
    own = [edges[n : n + 2] for n, signal in enumerate(signals) if _is_annotation(signal)]
    with path.open("rb") as file:
        for number in range(records.count):
            for start, stop in own:
                file.seek(records.offset + number * edges[-1] + start)
                yield number, file.read(stop - start).rstrip(b"\0")


def _data_records(path: Path, head: bytes, signals: list[dict[str, bytes]]) -> _Records:
    counts = [_number(path, s["samples per record"], "samples per record") for s in signals]
    if min(counts) < 0 or not sum(counts) or any(count % 1 for count in counts):
        raise _no_samples(path)
    edges = [0, *accumulate(map(int, counts))]
    return _Records(path, _BLOCK * (1 + len(signals)), 3 if head[0] == 0xFF else 2, edges)


def _no_samples(path: Path) -> RecordError:
    return RecordError(f"{path.name} describes no samples; restore it from the original.")


def _without_unscaled(channels: list[Channel], request: Request) -> tuple[list[Channel], list[str]]:
    """Recorders give the channels that are not in use a range of 0 to 0. Also their names."""
    kept = choose_leads(channels, request)[0]
    empty = [i for i in kept if not np.isfinite(channels[i].step * channels[i].zero)]
    if empty and (request.leads or empty == kept):
        raise RecordError(
            f"The physical or digital range of {channels[empty[0]].name} is empty or no number, "
            "so its scale is unknown; correct the header, or choose others with --lead."
        )
    names = [canonical_lead(channels[index].name) for index in empty]
    return [replace(own, unused=own.unused or i in empty) for i, own in enumerate(channels)], names


def _read_header(path: Path) -> tuple[bytes, list[dict[str, bytes]]]:
    with path.open("rb") as file:
        head = file.read(_BLOCK)
        if len(head) < _BLOCK or not head.startswith(MAGIC):
            raise RecordError(f"{path.name} has no EDF or BDF header; export it again.")
        n_signals = int(_number(path, head[252:], "number of signals"))
        limits.require_at_most("channels", n_signals, limits.MAX_CHANNELS)
        if not 0 < n_signals < path.stat().st_size // _BLOCK:
            raise RecordError(f"The header of {path.name} is cut short or has no signals.")
        columns = {name: [file.read(n) for _ in range(n_signals)] for name, n in _FIELDS.items()}
    return head, [
        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    ]


def _channel(signal: dict[str, bytes], fs: float) -> Channel:
    low, high, first, last = (_as_number(signal[name]) for name in list(_FIELDS)[3:7])
    step = (high - low) / (last - first) if last != first and high != low else np.nan
    name, unit = _text(signal["label"]), _text(signal["unit"])
    return Channel(name, unit, fs, step, first - low / step, unused=_is_annotation(signal))


def _runs(
    records: _Records, signals: list[dict[str, bytes]], record_s: float, fs: float
) -> list[tuple[float, int]]:
    """The time and first sample of each unbroken run of a discontinuous file."""
    stamped = [index for index, signal in enumerate(signals) if _is_annotation(signal)]
    onsets_s = records.onsets_s(stamped[0]) if stamped else np.full(2, np.nan)
    # Stamps may be rounded, or follow a clock that drifts.
    late_s, tolerance_s = np.diff(onsets_s) - record_s, min(0.005, record_s / 2)
    if not np.all(late_s >= -tolerance_s) or np.isnan(onsets_s[0]):
        raise RecordError(
            f"{records.path.name} is discontinuous (EDF+D), and the time stamps of its data "
            "records are missing or run backwards; export it again as continuous."
        )
    firsts = np.append(0, 1 + np.flatnonzero(late_s > tolerance_s))
    limits.require_at_most("gaps", len(firsts) - 1, limits.MAX_GAPS)
    return [(onsets_s[first] - onsets_s[0], round(first * record_s * fs)) for first in firsts]


def _clock_start_s(head: bytes, records: _Records, signals: list[dict[str, bytes]]) -> float:
    """In EDF+, the first data record may begin later than the header's whole second."""
    start_s = time_of_day(re.sub(r"[.-]", ":", _text(head[176:184]).replace(" ", "0")))
    stamped = [index for index, signal in enumerate(signals) if _is_annotation(signal)]
    onset_s = np.nan_to_num(records.onsets_s(stamped[0], 1)[0]) if stamped else 0
    return float(start_s + onset_s) % DAY_S


def _is_annotation(signal: dict[str, bytes]) -> bool:
    return signal["label"][1:].startswith(b"DF Annotations")


def _text(field: bytes) -> str:
    return decode(field.partition(b"\0")[0].strip())


def _as_number(field: bytes) -> float:
    try:
        value = float(_text(field).replace(",", "."))
    except ValueError:
        return np.nan
    return value if value == 0 or 1e-12 < abs(value) < 1e12 else np.nan


def _number(path: Path, field: bytes, what: str) -> float:
    if np.isnan(value := _as_number(field)):
        raise RecordError(f"The {what} in {path.name} is no number; correct its header.")
    return value
