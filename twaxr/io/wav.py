"""WAV files, as sound cards and some recorders write them. They state a rate, and no unit."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from twaxr.io.channels import Channel, recording_of
from twaxr.io.recording import Recording, Request
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array

MAGIC = re.compile(rb"RIFF....WAVE", re.S)

_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 1, "DOUBLE": 1}


def open_wav(path: Path, request: Request) -> Recording:
    """Open a file. `--units` is the size of a step of its integers, or the unit of its floats."""
    import soundfile

    try:
        facts = soundfile.info(path)
    except soundfile.SoundFileError:
        raise RecordError(f"{path.name} is no whole WAV file; save it again.") from None
    if facts.subtype not in _BITS:
        raise RecordError(f"{path.name} is a WAV file with lossy compression; save it as PCM.")
    if not request.units:
        raise RecordError("A WAV file states no unit; give the size of a step, as in --units 5uV.")
    # The library gives integers as fractions of their range.
    channel = Channel("", "", facts.samplerate, 2 ** (_BITS[facts.subtype] - 1))
    duration_s, read = facts.frames / facts.samplerate, partial(_read, path)
    return recording_of([channel] * facts.channels, duration_s, read, request, [path])


def _read(path: Path, wanted: list[int], start: int, stop: int) -> list[Array]:
    import soundfile

    values, _ = soundfile.read(path, start=start, stop=stop, always_2d=True)
    return [np.asarray(values[:, channel]) for channel in wanted]
