"""Beat marks from WFDB annotation files."""

from pathlib import Path

import numpy as np
import wfdb

from twaxr.errors import RecordError
from twaxr.io.recording import Marks
from twaxr.schema import BeatType

# Bundle-branch, paced and unclassified beats count as normal here: their shape decides.
_BEAT_TYPES = {
    **dict.fromkeys("NLRBejn/Q?", BeatType.NORMAL),
    **dict.fromkeys("AaJS", BeatType.PREMATURE),
    **dict.fromkeys("VrFEf!", BeatType.ABNORMAL),
}


def marks_path(header: Path, annotator: str) -> Path:
    """The annotation file beside a header, which must exist."""
    path = header.with_name(f"{header.stem}.{annotator}")
    if not path.is_file():
        raise RecordError(
            f"The annotation file {path.name} is missing; "
            "name another annotator, or none to detect the beats."
        )
    return path


def read_marks(header: Path, annotator: str) -> Marks:
    """The beats in a record's annotation file, without its rhythm and wave marks."""
    name = marks_path(header, annotator).name
    remedy = "name another annotator, or none to detect the beats"
    try:
        notes = wfdb.rdann(str(header.with_suffix("")), annotator)
    except (ValueError, IndexError, KeyError, OverflowError) as error:
        raise RecordError(f"{name} is not a WFDB annotation file; {remedy}.") from error
    types = np.array([_BEAT_TYPES.get(symbol, 0) for symbol in notes.symbol], np.uint8)
    if not types.any():
        raise RecordError(f"{name} marks no beats; {remedy}.")
    samples, first = np.unique(notes.sample[types > 0], return_index=True)
    return Marks(samples / notes.fs, types[types > 0][first])
