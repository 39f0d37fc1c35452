"""Recordings that are compressed, or lie in an archive. Each is unpacked only while it is read.

A member of an archive has the path `ARCHIVE/MEMBER`, and may be compressed on its own.
"""

import gzip
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

from twaxr.io import limits, sidecars
from twaxr.io.folders import names_in
from twaxr.io.members import ARCHIVES, BLOCK_BYTES, COMPRESSIONS, members_of
from twaxr.io.wfdb.header import files_named, stays_inside
from twaxr.model.errors import RecordError

SUFFIXES = *ARCHIVES, *COMPRESSIONS

_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, lzma.LZMAError, zlib.error),
    *(EOFError, NotImplementedError, KeyError),
)


def is_archive(path: Path) -> bool:
    """Whether a file holds others, by its name."""
    return path.name.lower().endswith(ARCHIVES)


def archive_of(path: Path) -> Path | None:
    """The packed file that holds `path`, or is it."""
    if path.exists():
        return path if path.suffix.lower() in SUFFIXES and path.is_file() else None
    return next((own for own in path.parents if is_archive(own) and own.is_file()), None)


def uncompressed(path: Path) -> Path:
    """The name of what a compressed file holds; any other path as it is."""
    return path.with_suffix("") if path.suffix.lower() in COMPRESSIONS else path


def contents(archive: Path) -> tuple[list[Path], list[str]]:
    """Its members, and the names of those that might lead out of the folder."""
    with _damage_in_words(archive):
        own = members_of(archive)
    inside = [archive / name for name in own.paths if stays_inside(name)]
    return inside, [name for name in own.paths if not stays_inside(name)] + own.links


@contextmanager
def unpacked(path: Path, most_bytes: Callable[[Path], float] = lambda _: inf) -> Iterator[Path]:
    """A recording as an ordinary file, among the files that belong to it.

    `most_bytes` may cut each of them short, by its name, or leave it out with 0.
    """
    if not (packed := archive_of(path)):
        yield path
        return
    if packed == path and is_archive(path):
        contents(path)
        raise RecordError(f"{path.name} holds no recording.")
    if is_archive(path):
        raise RecordError(f"{path.name} is an archive within another; unpack the outer one.")
    root = path.parents[min(sidecars.LEVELS_ABOVE, len(path.parents) - 1)]
    with TemporaryDirectory(prefix="twaxr-") as folder:
        files: dict[Path, Path] = {}  # by where they are unpacked
        stem = uncompressed(path).with_suffix("")
        waiting = [path, *_files_like(stem, packed)]
        waiting += [f for own in sidecars.places(uncompressed(path)) for f in _named(own, packed)]
        for own in waiting:  # grows with a header's segments and signal files
            file = uncompressed(Path(folder) / own.relative_to(root))
            if file in files or is_archive(own) or not most_bytes(file):
                continue
            files[file] = own
            with _damage_in_words(own if packed == path else packed):
                _extract(own, packed, file, most_bytes(file))
            if file.suffix.lower() == ".hea":
                waiting += [f for n in files_named(file) for f in _named(own.parent / n, packed)]
        yield uncompressed(Path(folder) / path.relative_to(root))


def _named(path: Path, packed: Path) -> list[Path]:
    like = _files_like(path, packed)
    return [own for own in like if uncompressed(own).name.casefold() == path.name.casefold()]


def _files_like(path: Path, packed: Path) -> list[Path]:
    """Those of its name, or with further extensions, which lie where the packed file's do."""
    if not is_archive(packed):
        with suppress(OSError):
            like = map(path.with_name, names_in(path.parent).like(path.name))
            return list(filter(Path.is_file, like))
    elif packed in path.parents:
        with _damage_in_words(packed):
            names = members_of(packed).names.like(path.relative_to(packed).as_posix())
        depth = len(path.parts) - len(packed.parts) - 1
        return [packed / n for n in names if n.count("/") == depth and stays_inside(n)]
    return []


def _extract(own: Path, packed: Path, file: Path, most_bytes: float) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack, file.open("wb") as out:
        if is_archive(packed):
            name = own.relative_to(packed).as_posix()
            raw = stream = stack.enter_context(members_of(packed).opened(name))
        else:
            raw = stream = stack.enter_context(own.open("rb"))
        if decompress := COMPRESSIONS.get(own.suffix.lower()):
            stream = stack.enter_context(decompress(raw))
        while out.tell() < most_bytes and (block := stream.read(BLOCK_BYTES)):
            out.write(block)
            limits.require_unpackable(out.tell(), raw.tell())
    # So that a record's fingerprint is the same each time.
    os.utime(file, ns=(packed.stat().st_mtime_ns,) * 2)


@contextmanager
def _damage_in_words(packed: Path) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, OSError) as error:
        if getattr(error, "errno", None):  # of the system; bzip2's own have none
            raise
        raise RecordError(
            f"{packed.name} cannot be unpacked ({error}); restore it, or unpack it yourself."
        ) from None
