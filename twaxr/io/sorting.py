"""Which of the files that were found are recordings, and why the others are passed over."""

import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from math import inf
from pathlib import Path

from twaxr.io import sidecars
from twaxr.io.archives import contents, is_archive, uncompressed, unpacked
from twaxr.io.formats import may_be_recording, telling_bytes, why_no_recording
from twaxr.io.marks import MARKS_SUFFIXES, seems_marks
from twaxr.io.unread import SIGNAL_SUFFIXES
from twaxr.io.wfdb.header import files_named
from twaxr.model.errors import RecordError, printable

PassedOver = dict[Path, str]
"""The reason for each file."""

_DESCRIBING = ".hea", ".info", ".json"
_UNPACKED = "unpacked beside it"
_log = logging.getLogger("twaxr")


def sorted_out(files: Collection[Path]) -> tuple[list[Path], PassedOver]:
    """The recordings among these files and in their archives. A faulty one counts."""
    files, passed = _with_members(files)
    parts, present = parts_of(files), set(files)
    for file in files:
        if folded(file) in parts:
            passed[file] = ""
        elif (own := uncompressed(file)) != file and own in present:
            passed[file] = _UNPACKED
        elif reason := _why_no_recording(file):
            passed[file] = reason
    found = present - passed.keys()
    # A recorder's own file often lies beside its export, and a sound track beside a sleep study.
    lesser = {file for file in found if folded(file).suffix in (*SIGNAL_SUFFIXES, ".wav")}
    stems = set(map(_stem, found - lesser))
    passed |= {file: "beside a recording of its name" for file in lesser if _stem(file) in stems}
    return sorted(found - passed.keys()), passed


def parts_of(files: Iterable[Path]) -> set[Path]:
    """The signal files and segments that the WFDB headers among these files name, `folded`."""
    headers = (file for file in files if uncompressed(file).suffix.lower() == ".hea")
    return {part for header in headers for part in _named_by(header) if part != folded(header)}


def folded(file: Path) -> Path:
    """One spelling for a file, whatever its case and compression."""
    return uncompressed(file.with_name(file.name.casefold()))


def marks_among(files: set[Path], recordings: Collection[Path], annotator: str) -> set[Path]:
    """The tables of beat marks, such as 100.beats.csv beside 100.edf."""
    stems = Counter(stem for file in recordings for stem in (folded(file), _stem(file)))

    def is_marks(file: Path, own: Path) -> bool:
        if "." in annotator and own.name.endswith(f".{annotator.casefold()}"):
            return True
        if own.suffix == f".{annotator.casefold()}":
            return stems[own.with_suffix("")] > (file in recordings)
        is_beside = own.with_suffix("").suffix and stems[own.with_suffix("").with_suffix("")]
        return bool(is_beside) and seems_marks(file)

    return {f for f in files if (own := folded(f)).suffix in MARKS_SUFFIXES and is_marks(f, own)}


def report(passed: PassedOver, recordings: Collection[Path], most_named: float) -> None:
    """Name what is passed over, but for the annotations and sidecars of the recordings."""
    if not any(passed.values()):
        return
    owners = {stem for file in recordings for stem in (folded(file), _stem(file))}
    described = {own for file in recordings for own in sidecars.places(uncompressed(file))}

    def belongs(file: Path) -> bool:
        return uncompressed(file) in described or (
            _stem(file) in owners and not (may_be_recording(uncompressed(file)) or is_archive(file))
        )

    for line in in_words({f: why for f, why in passed.items() if not belongs(f)}, most_named):
        _log.info("%s", line)


def in_words(passed: PassedOver, most_named: float) -> list[str]:
    """A line for each reason, with the paths of its files."""
    by_reason = defaultdict(list)
    for file, reason in sorted(passed.items()):
        by_reason[reason].append(printable(str(_from_here(file))))
    by_reason.pop("", None)
    lines = []
    for reason, paths in by_reason.items():
        if len(paths) > most_named:
            rest = f"and {len(paths) - most_named} more"
            paths[int(most_named) :] = [rest]
        lines.append(f"passed over ({reason}): {', '.join(paths)}")
    return lines


def _with_members(files: Collection[Path]) -> tuple[list[Path], PassedOver]:
    """An archive counts as a folder; a faulty one stays, so that it is reported."""
    listed, passed = [], {}
    for file in files:
        if not is_archive(file):
            listed.append(file)
        elif len(files) > 1 and uncompressed(file).with_suffix("").exists():
            passed[file] = _UNPACKED
        else:
            try:
                members, unsafe = contents(file)
            except (RecordError, OSError):
                members, unsafe = [file], []
            listed += members
            passed |= {Path(f"{file}: {name}"): "a link or an unsafe path" for name in unsafe}
            passed |= {file: "empty"} if not (members or unsafe) else {}
    return listed, passed


def _named_by(header: Path) -> list[Path]:
    def most_bytes(file: Path) -> float:
        return inf if file.name == uncompressed(header).name else 0

    with suppress(RecordError, OSError), unpacked(header, most_bytes) as file:
        return [folded(header.parent / own) for own in files_named(file)]
    return []


def _why_no_recording(path: Path) -> str:
    own = uncompressed(path)
    if is_archive(path):
        return ""
    if not may_be_recording(own):
        return why_no_recording(own)

    def most_bytes(file: Path) -> float:
        return telling_bytes(file) if file.name == own.name or file.suffix in _DESCRIBING else 0

    with suppress(RecordError, OSError), unpacked(path, most_bytes) as file:
        return why_no_recording(file)
    return ""


def _stem(file: Path) -> Path:
    return folded(file).with_suffix("")


def _from_here(file: Path) -> Path:
    with suppress(ValueError, OSError):
        return file.relative_to(Path.cwd())
    return file
