"""From the paths that a user gives to named records."""

import glob
import logging
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from twaxr.io import archives
from twaxr.io.formats import FORMATS, READERS, is_recording, may_be_recording
from twaxr.io.marks import MARKS_SUFFIXES, seems_marks
from twaxr.io.physionet import cache as physionet
from twaxr.io.wfdb.header import beside, files_named
from twaxr.model.errors import RecordError, UsageError

PathLike = str | os.PathLike[str]
Sources = PathLike | Iterable[PathLike]

_WILDCARD = re.compile(r"[*?[]")
_MOST_NAMED = 4
_NOTED = {*READERS, *archives.SUFFIXES} - {".json"}  # if they are passed over
_log = logging.getLogger("twaxr")


def as_paths(sources: Sources) -> list[PathLike]:
    """One path or several, as a list."""
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    if not (paths := list(listed)):
        raise UsageError("No source was given; name a record or a folder.")
    return paths


def find_records(
    sources: Sources, progress: bool = False, annotator: str = "", sheets: Collection[Path] = ()
) -> dict[str, Path]:
    """The main file of every record in `sources`, by record name.

    The files of the `annotator` are none, and nor are the `sheets`.

    A name is the path below its source folder, without the extension. Records that would share
    one are told apart by the folders above them, or else by their extensions.
    """
    listed, passed_over = as_paths(sources), []
    depths: dict[Path, int] = {}  # how many parts of each file's path make its name
    for source in listed:
        root, files, searched = _files_of(source, progress)
        # A file that is named alone is read whatever it seems to be. A shell's * names many.
        if len(listed) > 1 or searched:
            files = [file for file in files if not _is_among(file, sheets)]
            found = _recordings(files)
        else:
            found = (files[0].suffix.lower() == ".zip" and _members(files[0])) or files
        if searched and not found:
            raise _nothing_in(source)
        for file in found:
            depths.setdefault(file, len(file.relative_to(root).parts))
        unused = {*files} - {*found} - {*map(archives.archive_of, found)}
        passed_over += [f for f in unused if f.suffix.lower() in _NOTED or not searched]
    marks = _marks_among({*depths, *passed_over}, depths, annotator)
    depths = {file: depth for file, depth in depths.items() if file not in marks}
    passed_over = [file for file in (*passed_over, *marks) if not (annotator and file in marks)]
    if not depths:
        raise _nothing_in(", ".join(map(str, listed[:_MOST_NAMED])))
    parts = _parts_of(list(depths))
    if names := sorted({file.name for file in passed_over if _folded(file) not in parts}):
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        _log.info("passed over as no recordings: %s%s", ", ".join(names[:_MOST_NAMED]), more)
    return _named({file: depth for file, depth in depths.items() if _folded(file) not in parts})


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
        return path, sorted(_walk(path)), True
    if file := (path if archives.archive_of(path) else _main_file(path)):
        return path.parent, [file], False
    if not _WILDCARD.search(str(source)):
        raise UsageError(f"{source} does not exist; name a recording or a folder of them.")
    root = next(folder for folder in path.parents if folder.is_dir())
    pattern, files = str(path.relative_to(root)), set()
    for match in glob.glob(pattern, root_dir=root, recursive=True):  # noqa: PTH207 - skips hidden
        own = root / match
        files |= {*_walk(own)} if own.is_dir() else {_main_file(own) or own}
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


def _walk(root: Path) -> Iterator[Path]:
    """Every file below `root`. Links are followed; hidden files and Zarr stores are not."""

    def refuse(error: OSError) -> None:
        raise UsageError(f"{error.filename} cannot be searched: {error.strerror}.")

    seen = set()
    for folder, subfolders, files in os.walk(root, onerror=refuse, followlinks=True):
        real = Path(folder).resolve()
        if real in seen or "zarr.json" in files:
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        yield from (Path(folder, name) for name in files if not name.startswith((".", "~$")))


def _recordings(files: list[Path]) -> list[Path]:
    parts = _parts_of(files)
    plain = [file for file in files if _folded(file) not in parts and is_recording(file)]
    # An archive beside what it holds has been unpacked already.
    packed = [f for f in files if f.suffix.lower() in archives.SUFFIXES]
    packed = [f for f in packed if len(files) == 1 or not f.with_suffix("").exists()]
    return sorted([*plain, *(member for file in packed for member in _members(file))])


def _is_among(file: Path, sheets: Collection[Path]) -> bool:
    return any(file.name == own.name and file.resolve() == own.resolve() for own in sheets)


def _marks_among(files: set[Path], recordings: Collection[Path], annotator: str) -> set[Path]:
    """The tables of beat marks, such as 100.beats.csv beside 100.edf."""
    bare = {file: _folded(archives.without_gz(file)) for file in files}
    stems = Counter(
        stem for file in recordings for stem in (bare[file], bare[file].with_suffix(""))
    )

    def is_marks(file: Path, own: Path) -> bool:
        if "." in annotator and own.name.endswith(f".{annotator.casefold()}"):
            return True
        if own.suffix == f".{annotator.casefold()}":
            return stems[own.with_suffix("")] > (file in recordings)
        is_beside = own.with_suffix("").suffix and stems[own.with_suffix("").with_suffix("")]
        return bool(is_beside) and seems_marks(file)

    return {f for f, own in bare.items() if own.suffix in MARKS_SUFFIXES and is_marks(f, own)}


def _members(packed: Path) -> list[Path]:
    """The recordings in an archive; or else itself, if it is faulty, so that it is reported."""
    is_zip = packed.suffix.lower() == ".zip"
    if not (is_zip or may_be_recording(archives.without_gz(packed))):
        return []
    try:
        with archives.previewed(
            packed, lambda f: may_be_recording(f) or f.suffix == ".info"
        ) as own:
            members = [own[file] for file in _recordings(list(own))]
    except (RecordError, OSError):
        return [packed]
    return members if is_zip else [packed] * (packed in members)


def _parts_of(files: list[Path]) -> set[Path]:
    """The signal files and segments that the WFDB headers among these files name."""
    headers = [file for file in files if file.suffix.lower() == ".hea" and file.is_file()]
    named = ((header, header.parent / name) for header in headers for name in files_named(header))
    return {_folded(part) for header, part in named if _folded(part) != _folded(header)}


def _folded(file: Path) -> Path:
    return file.with_name(file.name.casefold())


def _nothing_in(source: PathLike) -> UsageError:
    store = min(Path(source).glob("*.zarr"), default=None)
    hint = f" For its store, name {store}." if store else ""
    return UsageError(f"{source} holds no recording; twaxr reads {FORMATS}.{hint}")


def _named(depths: dict[Path, int]) -> dict[str, Path]:
    # Of the files with one stem in a folder, a header alone goes without its extension.
    bare = {file: archives.without_gz(file).with_suffix("") for file in depths}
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
