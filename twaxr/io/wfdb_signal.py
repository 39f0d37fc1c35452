"""WFDB records, single or in segments, as a `Recording`."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from twaxr.errors import RecordError
from twaxr.io.leads import canonical_leads
from twaxr.io.recording import Recording, microvolts_per
from twaxr.io.wfdb_header import DEFAULT_GAIN, Channel, channels_of, parse_header
from twaxr.io.wfdb_packed import PACKED_FORMATS, read_packed
from twaxr.schema import Array

# Bytes per sample of each format, 0 if compressed. Format 8 holds differences, which the wfdb
# package misreads from mid-file.
_FORMATS = {
    **{"16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "80": 1},
    **{"212": 3 / 2, "310": 4 / 3, "311": 4 / 3, "508": 0, "516": 0, "524": 0},
}


@dataclass(frozen=True)
class _Segment:
    """A stretch of frames with one header. `channels` maps each lead to its signal."""

    path: Path
    first_frame: int
    n_frames: int
    channels: dict[str, tuple[int, Channel]]
    all_channels: list[Channel]
    notes: tuple[str, ...]


def open_wfdb(path: Path) -> Recording:
    """Open the record whose header is `path`. No sample is read yet."""
    header = parse_header(path)
    if isinstance(header, wfdb.MultiRecord):
        segments, n_frames = _open_segments(path, header), sum(header.seg_len)
    else:
        segments = [_open_segment(path, header, 0)]
        n_frames = segments[0].n_frames

    notes = tuple(dict.fromkeys(note for segment in segments for note in segment.notes))
    leads = tuple(dict.fromkeys(lead for segment in segments for lead in segment.channels))
    if not leads:
        raise RecordError(" ".join(["It holds no signal in V, mV or uV.", *notes]))
    signals = [(s.path, channel) for s in segments for _, channel in s.channels.values()]
    rates = {channel.samples_per_frame for _, channel in signals}
    if len(rates) > 1:
        raise RecordError("Its leads have different sampling rates; resample them to one.")
    per_frame = rates.pop()
    files = [path, *(s.path for s in segments), *(p.parent / c.file for p, c in signals)]
    return Recording(
        fs=float(header.fs * per_frame),
        n_samples=n_frames * per_frame,
        leads=leads,
        read=partial(_read, segments, leads, per_frame),
        files=tuple(dict.fromkeys(files)),
        notes=notes,
    )


def _open_segments(path: Path, header: Any) -> list[_Segment]:
    segments, first_frame = [], 0
    for name, n_frames in zip(header.seg_name, header.seg_len, strict=True):
        if name != "~" and n_frames:
            part_path = path.parent / f"{name}.hea"
            if not part_path.is_file():
                raise RecordError(f"The segment {part_path.name} is missing; put it beside it.")
            part = parse_header(part_path)
            if isinstance(part, wfdb.MultiRecord) or (part.fs, part.sig_len) != (
                header.fs,
                n_frames,
            ):
                raise RecordError(
                    f"The rate or length of segment {name} is not what {path.name} says; "
                    "restore both from the original."
                )
            segments.append(_open_segment(part_path, part, first_frame))
        first_frame += n_frames
    return segments


def _open_segment(path: Path, header: Any, first_frame: int) -> _Segment:
    channels, notes = channels_of(path, header), []
    voltages = {}
    for index, channel in enumerate(channels):
        if microvolts_per(channel.unit) is None:
            notes.append(f"{channel.name or 'A signal'} ({channel.unit}) is no ECG; left out.")
        else:
            voltages[index] = channel
    if any(channel.gain == 0 for channel in voltages.values()):
        notes.append(f"Uncalibrated (gain 0): amplitudes assume a gain of {DEFAULT_GAIN:g}.")
    if voltages and not header.sig_len:
        raise RecordError(f"{path.name} gives no length; add the number of samples to line 1.")

    claimed = header.sig_len or 0
    files = {channel.file for channel in voltages.values()}
    n_frames = min((_frames_held(path.parent / f, channels, claimed) for f in files), default=0)
    if voltages and n_frames < claimed:
        notes.append(f"Truncated: only {n_frames} of {claimed} samples are there.")
    leads = canonical_leads(channel.name for channel in voltages.values())
    by_lead = dict(zip(leads, voltages.items(), strict=True))
    return _Segment(path, first_frame, n_frames, by_lead, channels, tuple(notes))


def _frames_held(file: Path, channels: list[Channel], claimed: int) -> int:
    """How many of the claimed frames a signal file holds."""
    inside = [channel for channel in channels if channel.file == file.name]
    fmt = inside[0].fmt
    if fmt not in _FORMATS:
        raise RecordError(f"Signal format {fmt} is not supported; convert it to format 16.")
    if not file.is_file():
        raise RecordError(f"The signal file {file.name} is missing; put it beside the header.")
    frame_bytes = _FORMATS[fmt] * sum(channel.samples_per_frame for channel in inside)
    if not frame_bytes:
        return claimed
    held = int((file.stat().st_size - inside[0].byte_offset) / frame_bytes + 1e-6)
    if held <= 0:
        raise RecordError(f"The signal file {file.name} is empty; restore it from the original.")
    return min(held, claimed)


def _read(
    segments: list[_Segment], leads: tuple[str, ...], per_frame: int, start: int, stop: int
) -> Array:
    first, last = start // per_frame, -(-stop // per_frame)
    out = np.full((len(leads), (last - first) * per_frame), np.nan, np.float32)
    for segment in segments:
        begin = max(first - segment.first_frame, 0)
        end = min(last - segment.first_frame, segment.n_frames)
        if begin < end:
            offset = (segment.first_frame + begin - first) * per_frame
            for lead, values in _read_segment(segment, begin, end).items():
                out[leads.index(lead), offset : offset + len(values)] = values
    return out[:, start - first * per_frame : stop - first * per_frame]


def _read_segment(segment: _Segment, begin: int, end: int) -> dict[str, Array]:
    plain = (c.fmt in PACKED_FORMATS and not c.skew for c in segment.all_channels)
    if not all(plain) or any(c.samples_per_frame > 1 for c in segment.all_channels):
        return _read_with_wfdb(segment, begin, end)
    by_signal: dict[int, Array] = {}
    for file in {channel.file for _, channel in segment.channels.values()}:
        signals = [index for index, c in enumerate(segment.all_channels) if c.file == file]
        first, width = segment.all_channels[signals[0]], len(signals)
        where = first.fmt, first.byte_offset, begin * width, end * width
        digits = read_packed(segment.path.parent / file, *where)
        if len(digits) < (end - begin) * width:
            raise RecordError(f"The signal file {file} became shorter while it was read.")
        by_signal |= {index: digits[column::width] for column, index in enumerate(signals)}
    return {
        lead: (by_signal[index] - c.baseline) * (_microvolts(c) / (c.gain or DEFAULT_GAIN))
        for lead, (index, c) in segment.channels.items()
    }


def _microvolts(channel: Channel) -> float:
    return microvolts_per(channel.unit) or np.nan


def _read_with_wfdb(segment: _Segment, begin: int, end: int) -> dict[str, Array]:
    try:
        record = wfdb.rdrecord(
            str(segment.path.with_suffix("")),
            sampfrom=begin,
            sampto=end,
            channels=[index for index, _ in segment.channels.values()],
            smooth_frames=False,
        )
    except (ValueError, RuntimeError) as error:
        raise RecordError(f"Its signal file is damaged after sample {begin} ({error}).") from error
    signals = zip(segment.channels.items(), record.e_p_signal, strict=True)
    return {lead: values * _microvolts(channel) for (lead, (_, channel)), values in signals}
