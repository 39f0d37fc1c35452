"""Beat marks in a table, as Holter software exports them: times or samples, and perhaps labels."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from twaxr.io.leads import is_sure
from twaxr.io.recording import Marks, Recording
from twaxr.io.sheets import Sheet, load_sheet, parse_sheet
from twaxr.io.text.cells import clock_seconds, encoding_of
from twaxr.io.times import CLOCK
from twaxr.model.errors import RecordError, UsageError
from twaxr.model.schema import DAY_S, Array, BeatType

MARKS_SUFFIXES = ".csv", ".tsv", ".txt"

_WHAT = "time", "t", "beat_time", "r_time", "qrs_time", "elapsed_time", "position", "r_peak"
_SECONDS = [f"{w}_{unit}" for w in _WHAT for unit in ("s", "sec", "seconds")] + ["seconds"]
_MILLISECONDS = [f"{w}_{unit}" for w in _WHAT for unit in ("ms", "msec")] + ["milliseconds"]
_SAMPLES = [
    *("sample", "samples", "sample_number", "sample_no", "sample_index", "ecg_r_peaks"),
    *(f"{w}_{unit}" for w in _WHAT for unit in ("sample", "samples")),
]
_WITHOUT_UNIT = ["time", "t", "beat_time", "r_time", "qrs_time", "elapsed_time", "timestamp"]
_PLACES = [*_SECONDS, *_MILLISECONDS, *_SAMPLES, *_WITHOUT_UNIT]  # the first that is there counts
_NEEDED = {"time_s, time_ms or sample": _PLACES}
_LABELS = "label", "beat_label", "beat_type", "symbol", "type", "annotation", "class", "code"

# As in WFDB's files, bundle-branch, paced and unclassified beats count as normal, and their shape
# decides. Where WFDB tells capitals from small letters, so does this.
_MEANINGS = {
    BeatType.NORMAL: "N L R B e j n / Q ? P U normal sinus lbbb rbbb paced unknown unclassified",
    BeatType.PREMATURE: "A a J S s sve sveb sves svpb svpc apb apc pac supraventricular atrial",
    BeatType.ABNORMAL: "V v r F E f ! ve veb ves vpb vpc pvc ventricular fusion ectopic",
    BeatType.PADDING: '+ ~ | " = @ [ ] ( ) ^ * x X Z T t p u D artefact artifact noise',  # no beats
}
_TYPES = {word: kind for kind, words in _MEANINGS.items() for word in words.split()}
_TYPES[""] = BeatType.NORMAL
_USUAL_RR_S = 0.05, 3  # of any species
_LATEST_S = 1  # after the end of the signal
_HEAD_CHARACTERS = 2**14


def read_marks_table(path: Path, recording: Recording) -> Marks:
    """The beats of that recording. A fault raises a `RecordError` that names the line."""
    try:
        sheet = load_sheet(path, _NEEDED).without_synonyms()
        kinds = _beat_types(sheet)
        if not kinds.any():
            raise UsageError(f"{path.name} marks no beats; leave --annotator out to detect them.")
        time_s = _times_s(sheet, recording, kinds > 0)
    except UsageError as error:
        raise RecordError(str(error)) from None
    time_s, first = np.unique(time_s[kinds > 0], return_index=True)
    return Marks(time_s, kinds[kinds > 0][first])


def seems_marks(path: Path) -> bool:
    """Whether a file begins as such a table: it has no lead, and its rows lie a beat apart."""
    with suppress(OSError, UsageError):
        with path.open(encoding=encoding_of(path), errors="replace") as file:
            head = file.read(_HEAD_CHARACTERS).rpartition("\n")[0]
        sheet = parse_sheet(path.name, head, _NEEDED).without_synonyms()
        name, values = _places(sheet)
        least = 20 if name in (*_SAMPLES, *_MILLISECONDS) else _USUAL_RR_S[0]
        return _usual_step(values) >= least and not any(map(is_sure, sheet.names))
    return False


def _beat_types(sheet: Sheet) -> Array:
    name = next((name for name in _LABELS if name in sheet.names), _LABELS[0])
    cells = sheet.column(name)
    known = {c: _TYPES.get(c, _TYPES.get(c.casefold()) if len(c) > 1 else None) for c in {*cells}}
    for index, cell in enumerate(cells):
        if known[cell] is None:
            # A longer text may be a remark that names the patient.
            shown = f" {cell!r}" * bool(re.fullmatch(r"\S{1,4}", cell))
            raise sheet.fault(
                f"its {name}{shown} is unknown; use N, S or V, or another of docs/study-inputs.md.",
                index,
            )
    return np.array([known[cell] for cell in cells], np.uint8)


def _places(sheet: Sheet) -> tuple[str, Array]:
    name = next(name for name in _PLACES if name in sheet.names)
    values = sheet.numbers(name, counts=name in _SAMPLES)
    if name in (*_SECONDS, *_WITHOUT_UNIT):
        for index, cell in enumerate(sheet.column(name)):
            if found := re.fullmatch(rf"(?:[\d./-]+[ T])?\[?({CLOCK.pattern})\]?", cell):
                values[index] = clock_seconds(found[1])
    return name, values


def _times_s(sheet: Sheet, recording: Recording, is_beat: Array) -> Array:
    name, values = _places(sheet)
    if (wrong := is_beat & ~(values >= 0)).any():
        raise sheet.fault(
            f"its {name} is no number from 0 up; correct or delete the line.", int(wrong.argmax())
        )
    if name in _SAMPLES and np.mean(values[is_beat] % 1 > 0) > 0.5 and _usual_step(values) < 20:
        raise sheet.fault(f"{name} holds no sample numbers; if these are seconds, call it time_s.")
    time_s = values / (recording.fs if name in _SAMPLES else 1000 if name in _MILLISECONDS else 1)
    if ":" in sheet.column(name)[is_beat.argmax()]:
        time_s[is_beat] = _elapsed_s(time_s[is_beat], recording)
    if is_beat.sum() > 2 and not _USUAL_RR_S[0] <= _usual_step(time_s[is_beat]) <= _USUAL_RR_S[1]:
        raise sheet.fault(
            f"by {name}, the beats would lie {_usual_step(time_s[is_beat]):.3g} s apart; "
            "give a row to each beat, and call the column time_s, time_ms or sample after its unit."
        )
    steps_s = np.diff(time_s[is_beat])  # all the same if the rate is exactly 60 a minute
    if len(steps_s) > 20 and np.ptp(steps_s) and not (steps_s.round(6) % 1).any():
        raise sheet.fault(f"{name} is in whole seconds; export it to the millisecond.")
    late = is_beat & (time_s > recording.duration_s + _LATEST_S)
    if late.any() and recording.n_sketched is None:
        raise sheet.fault(
            f"it lies at {time_s[late][0]:.0f} s, and the signal ends at "
            f"{recording.duration_s:.0f} s; count from its start, and samples at its "
            f"{recording.fs:g} Hz.",
            int(late.argmax()),
        )
    return time_s


def _elapsed_s(clock_s: Array, recording: Recording) -> Array:
    """From `h:mm:ss`, which is the time of day if the first mark then lies nearer to the start."""
    clock_s = clock_s + DAY_S * np.cumsum(np.diff(clock_s, prepend=0) < -DAY_S / 2)
    first_s = (clock_s[0] - recording.clock_start_s) % DAY_S
    return np.asarray(clock_s - clock_s[0] + first_s if first_s < clock_s[0] < DAY_S else clock_s)


def _usual_step(values: Array) -> float:
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    return float(np.median(steps)) if len(steps) else 0
