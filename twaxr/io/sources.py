"""From the paths that a user gives to named records."""

import glob
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path

from twaxr.io import archives
from twaxr.io.folders import beside, walk
from twaxr.io.formats import FORMATS, READERS, is_recording
from twaxr.io.physionet import cache as physionet
from twaxr.io.sorting import PassedOver, folded, in_words, marks_among, parts_of, report, sorted_out
from twaxr.io.wfdb.header import files_named
from twaxr.model.errors import UsageError

PathLike = str | os.PathLike[str]
Sources = PathLike | Iterable[PathLike]

_WILDCARD = re.compile(r"[*?[]")
_MOST_NAMED = 4  # in an error


def as_paths(sources: Sources) -> list[PathLike]:
    """One path or several, as a list."""
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    if not (paths := list(listed)):
        raise UsageError("No source was given; name a record or a folder.")
    return paths


def find_records(
    sources: Sources,
    progress: bool = False,
    annotator: str = "",
    sheets: Collection[Path] = (),
    most_named: float = 20,
) -> dict[str, Path]:
    """The main file of every record in `sources`, by record name.

    The files of the `annotator` are none, and nor are the `sheets`. What else is passed over is
    logged, with the `most_named` paths for each reason.

    A name is the path below its source folder, without the extension. Records that would share
    one are told apart by the folders above them, or else by their extensions.
    """
    listed = as_paths(sources)
    passed: PassedOver = {}
    depths: dict[Path, int] = {}  # how many parts of each file's path make its name
    for source in listed:
        root, found, searched = _files_of(source, progress)
        # A file that is named alone is read whatever it seems to be. A shell's * names many.
        if len(listed) > 1 or searched or archives.is_archive(found[0]):
            found, others = sorted_out([file for file in found if not _is_among(file, sheets)])
            passed |= others
            if searched and not found:
                raise _nothing_in(source, others)
        for file in found:
            depths.setdefault(file, len(file.parts) - len(root.parts))
    marks = marks_among({*depths, *passed}, depths, annotator)
    passed |= dict.fromkeys(marks, "" if annotator else "beat marks; see --annotator")
    if len(listed) > 1:  # one source may name the parts of another's record
        parts = parts_of(depths)
        passed |= {file: "" for file in (*depths, *passed) if folded(file) in parts}
    if not (depths := {file: depth for file, depth in depths.items() if file not in passed}):
        raise _nothing_in(", ".join(map(str, listed[:_MOST_NAMED])), passed)
    report(passed, depths, most_named)
    return _named(depths)


def as_text(name: str) -> str:
    """A file name that can be stored, even if its bytes are not UTF-8."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def _files_of(source: PathLike, progress: bool) -> tuple[Path, list[Path], bool]:
    """The folder that names count from, the files, and whether they were searched for."""
    if str(source).startswith(physionet.PREFIX):
        return *physionet.cached_records(str(source), progress), True
    if "://" in str(source):
        raise UsageError(f"{source} is no twaxr store, and recordings must be local files.")
    # Not resolved, which would rename linked records.
    path = Path(os.path.abspath(Path(source).expanduser()))  # noqa: PTH100
    if path.is_dir():
        return path, sorted(walk(path)), True
    if file := (path if archives.archive_of(path) else _main_file(path)):
        return path.parent, [file], False
    if not _WILDCARD.search(str(source)):
        raise UsageError(f"{source} does not exist; name a recording or a folder of them.")
    root = next(folder for folder in path.parents if folder.is_dir())
    pattern, files = str(path.relative_to(root)), set()
    try:
        matches = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207 - skips hidden
    except RecursionError:
        raise UsageError(f"The folders in {root} are too deep for **; name a folder.") from None
    for match in matches:
        own = root / match
        files |= {*walk(own)} if own.is_dir() else {_main_file(own) or own}
    return root, sorted(files), True


def _main_file(path: Path) -> Path | None:
    """A record may be named by any of its files, or without an extension."""
    if not path.is_file():
        with_suffix = (beside(path, path.name + suffix) for suffix in READERS)
        return next(filter(Path.is_file, with_suffix), None)
    header, matrix = (beside(path, path.stem + suffix) for suffix in (".hea", ".mat"))
    has_own_reader = path.suffix.lower() in READERS and is_recording(path)
    if header.is_file() and (path.name in files_named(header) or not has_own_reader):
        return header
    return matrix if path.suffix.lower() == ".info" and matrix.is_file() else path


def _is_among(file: Path, sheets: Collection[Path]) -> bool:
    return any(file.name == own.name and file.resolve() == own.resolve() for own in sheets)


def _nothing_in(source: PathLike, passed: PassedOver) -> UsageError:
    store = min(Path(source).glob("*.zarr"), default=None)
    hint = f" For its store, name {store}." if store else ""
    others = "".join(f" It {line}." for line in in_words(passed, _MOST_NAMED) if not store)
    return UsageError(f"{source} holds no recording; twaxr reads {FORMATS}.{hint}{others}")


def _named(depths: dict[Path, int]) -> dict[str, Path]:
    # Of the files with one stem in a folder, a header alone goes without its extension.
    bare = {file: archives.uncompressed(file).with_suffix("") for file in depths}
    stems = Counter(bare.values())
    paths = {f: f if stems[stem] > 1 and f.suffix != ".hea" else stem for f, stem in bare.items()}
    while True:
        names = {file: as_text("/".join(paths[file].parts[-n:])) for file, n in depths.items()}
        uses = Counter(names.values())
        clashing = [file for file, name in names.items() if uses[name] > 1]
        if not clashing:
            return {name: file for file, name in names.items()}
        if all(depths[file] >= len(file.parts) for file in clashing):
            raise UsageError(f"{clashing[0]} and {clashing[1]} would have one name; rename one.")
        depths = depths | {file: depths[file] + 1 for file in clashing}
