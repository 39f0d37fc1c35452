"""The members of zip and tar archives. An archive is indexed once, however many are read."""

import bz2
import gzip
import lzma
import os
import tarfile
import tempfile
import threading
import weakref
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

from twaxr.io import limits
from twaxr.io.folders import Names, is_hidden
from twaxr.model.errors import RecordError

BLOCK_BYTES = 2**20
COMPRESSIONS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
_COMPRESSED_TARS = {".tgz": ".gz", ".tbz2": ".bz2", ".txz": ".xz"}
ARCHIVES = ".zip", ".tar", *_COMPRESSED_TARS, *(f".tar{suffix}" for suffix in COMPRESSIONS)


class Members:
    """Files by their paths in one archive. Hidden ones are left out."""

    def __init__(self, archive: Path) -> None:
        self._lock = threading.Lock()  # they share one position in one file
        self.links: list[str] = []  # symbolic ones, which are not followed
        self._size = archive.stat().st_size
        found = self._of_zip(archive) if archive.suffix.lower() == ".zip" else self._of_tar(archive)
        self._openers = {}
        for name, opener in found.items():
            parts = [part for part in name.replace("\\", "/").split("/") if part != "."]
            if not any(is_hidden(part) and part != ".." for part in parts):
                self._openers["/".join(parts)] = opener
        self.paths, self.names = list(self._openers), Names(self._openers)

    @contextmanager
    def opened(self, name: str) -> Iterator[IO[bytes]]:
        """One member's bytes."""
        with self._lock, self._openers[name]() as stream:
            yield stream

    def _of_zip(self, archive: Path) -> dict[str, Callable[[], Any]]:
        file = zipfile.ZipFile(archive)
        weakref.finalize(self, file.close)
        entries = [entry for entry in file.infolist() if not entry.is_dir()]
        limits.require_unpackable(sum(entry.file_size for entry in entries), self._size)
        if any(entry.flag_bits & 1 for entry in entries):
            raise RecordError(f"{archive.name} is encrypted; unpack it yourself.")
        return {entry.filename: partial(file.open, entry) for entry in entries}

    def _of_tar(self, archive: Path) -> dict[str, Callable[[], Any]]:
        """A compressed one can only be read from its start, so it is copied to a nameless file."""
        suffix = archive.suffix.lower()
        decompress = COMPRESSIONS.get(_COMPRESSED_TARS.get(suffix, suffix))
        plain = tempfile.TemporaryFile(buffering=0) if decompress else archive.open("rb")  # noqa: SIM115
        weakref.finalize(self, plain.close)
        if decompress:
            with archive.open("rb") as packed, decompress(packed) as stream:
                while block := stream.read(BLOCK_BYTES):
                    plain.write(block)
                    limits.require_unpackable(plain.tell(), packed.tell(), limits.MAX_TAR_BYTES)
            plain.seek(0)
        file = tarfile.TarFile(fileobj=plain)
        self.links = [entry.name for entry in file if entry.issym()]
        entries = [entry for entry in file if entry.isfile() or entry.islnk()]
        limits.require_unpackable(sum(entry.size for entry in entries), self._size)
        return {entry.name: partial(file.extractfile, entry) for entry in entries}


def members_of(archive: Path) -> Members:
    """Indexed again only if it has changed, or in a new process, which needs its own position."""
    status = archive.stat()
    return _indexed(archive, status.st_mtime_ns, status.st_size, os.getpid())


@lru_cache(maxsize=2)
def _indexed(archive: Path, *state: int) -> Members:
    return Members(archive)
