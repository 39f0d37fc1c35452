"""WFDB records, single or in segments."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from twaxr.io.channels import Channel, NoLeadError, choose_leads, listed, recording_of, truncation
from twaxr.io.folders import beside
from twaxr.io.joining import joined
from twaxr.io.leads import canonical_leads
from twaxr.io.limits import require_rate
from twaxr.io.recording import Recording, Request
from twaxr.io.wfdb.files import SignalFile
from twaxr.io.wfdb.header import Header, read_header
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array

# What WFDB defines for a header that states none.
DEFAULT_GAIN = 200.0
DEFAULT_FS_HZ = 250.0
_PADDING_FRAMES = 1024
UNCALIBRATED = f"Uncalibrated (gain 0): amplitudes assume a gain of {DEFAULT_GAIN:g}."


def open_wfdb(path: Path, request: Request) -> Recording:
    """Open the record whose header is `path`."""
    header = read_header(path)
    rate = header.frame_rate or request.fs or DEFAULT_FS_HZ
    if rate < 0:
        require_rate(rate)
    opening = _open_segments if header.segments else _open_signals
    recording = opening(path, replace(header, frame_rate=rate), request)
    recording = replace(recording, clock_start_s=header.clock_start_s)
    if header.frame_rate or request.fs:
        return recording
    note = f"Its header states no rate; {rate:g} Hz is WFDB's default, and --fs gives another."
    return replace(recording, notes=(*recording.notes, note))


def _open_segments(path: Path, header: Header, request: Request) -> Recording:
    parts, first_frame, lacking = [], 0, NoLeadError("All its segments are gaps.")
    for name, n_frames in header.segments:
        if name != "~" and n_frames:  # neither a gap nor the layout
            own_path = beside(path, f"{name}.hea")
            if not own_path.is_file():
                raise RecordError(f"The segment {own_path.name} is missing; put it beside it.")
            own = read_header(own_path)
            agrees = own.frame_rate in (0, header.frame_rate) and own.n_frames in (0, n_frames)
            if own.segments or not agrees:
                raise RecordError(
                    f"The rate or length of segment {name} is not what {path.name} says; "
                    "restore both from the original."
                )
            own = replace(own, frame_rate=header.frame_rate, n_frames=n_frames)
            try:
                part = _open_signals(own_path, own, request)
                parts.append((first_frame / header.frame_rate, part))
            except NoLeadError as error:
                lacking = error
        first_frame += n_frames
    if not parts:
        raise lacking
    whole = joined(parts, first_frame / header.frame_rate)
    return replace(whole, files=(path, *whole.files))


def _open_signals(path: Path, header: Header, request: Request) -> Recording:
    signals = [signal for signal in header.signals if signal.file != "~" and signal.fmt != "0"]
    files = {
        name: SignalFile(beside(path, name), tuple(s for s in signals if s.file == name))
        for name in dict.fromkeys(signal.file for signal in signals)
    }
    places = [(file, index) for file in files.values() for index in range(len(file.signals))]
    signals = [file.signals[index] for file, index in places]
    channels = [
        Channel(s.name, s.unit, header.frame_rate * s.per_frame, 1 / gain, s.baseline)
        for s in signals
        for gain in [s.gain or DEFAULT_GAIN]
    ]
    # Only the files of the ECG need be there.
    kept = choose_leads(channels, request)[0]
    used = list(dict.fromkeys(places[index][0] for index in kept))
    held = min(file.n_frames for file in used)
    notes = truncation(held, header.n_frames)
    if held > 1.01 * header.n_frames + _PADDING_FRAMES and header.n_frames:
        notes.append(f"Its header covers only {header.n_frames / held:.0%} of its signal file.")
    if any(signals[index].gain == 0 for index in kept):
        notes.append(UNCALIBRATED)
    if not request.sketch and held >= header.n_frames > 0:
        differing = {(file, index) for file in used for index in file.differing(header.n_frames)}
        names = canonical_leads(signal.name for signal in signals)
        if changed := [names[index] for index in kept if places[index] in differing]:
            notes.append(
                f"The samples of {listed(changed)} do not match the header's checksum; "
                "the signal file may be damaged or edited."
            )
    duration_s = min(held, header.n_frames or held) / header.frame_rate
    paths = [path, *(file.path for file in used)]
    return recording_of(channels, duration_s, partial(_read, places), request, paths, notes)


def _read(
    places: list[tuple[SignalFile, int]], wanted: list[int], start: int, stop: int
) -> list[Array]:
    file, index = places[wanted[0]]
    per_frame = file.signals[index].per_frame
    first, out = start // per_frame, []
    for file in dict.fromkeys(places[channel][0] for channel in wanted):
        own = [places[channel][1] for channel in wanted if places[channel][0] is file]
        out += file.read(own, first, -(-stop // per_frame))
    return [values[start - first * per_frame : stop - first * per_frame] for values in out]
