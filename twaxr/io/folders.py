"""Finding files in folders of any size and depth."""

import os
import time
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from twaxr.model.errors import UsageError

_TICK_NS = 20_000_000  # of a file system's clock, within which a change may leave no trace
_OF_ZARR = "zarr.json", ".parts"  # an unfinished results.zarr has only the second


class Names:
    """Names of files, to look up whatever the case of their letters."""

    def __init__(self, names: Iterable[str]) -> None:
        self._sorted = sorted((name.casefold(), name) for name in names)

    def like(self, name: str) -> list[str]:
        """Those that equal it, or add extensions to it."""
        key, found = name.casefold(), []
        for low, high in ((key, f"{key}\0"), (f"{key}.", f"{key}/")):  # a slash follows the point
            first, stop = (bisect_left(self._sorted, (bound,)) for bound in (low, high))
            found += [own for _, own in self._sorted[first:stop]]
        return found


def names_in(folder: Path) -> Names:
    """A folder is listed once, and again only when it has changed."""
    changed_ns = folder.stat().st_mtime_ns
    if 0 <= time.time_ns() - changed_ns < _TICK_NS:
        return _listed.__wrapped__(folder, changed_ns)
    return _listed(folder, changed_ns)


def beside(path: Path, name: str) -> Path:
    """The file of that name next to `path`. Copying may have changed the case of its letters."""
    file = path.parent / name
    with suppress(OSError):
        if not file.exists():
            alike = names_in(file.parent).like(file.name)
            return next((file.with_name(n) for n in alike if len(n) == len(file.name)), file)
    return file


def walk(root: Path) -> Iterator[Path]:
    """Every file below `root`. Links are followed; hidden files and Zarr stores are not."""
    waiting, seen = [root], set()
    while waiting:  # `os.walk` recurses, and fails at a thousand levels
        folder = waiting.pop()
        try:
            status, entries = folder.stat(), list(os.scandir(folder))
        except OSError as error:
            raise UsageError(f"{folder} cannot be searched: {error.strerror}.") from None
        identity = status.st_dev, status.st_ino or folder
        if identity in seen or any(entry.name in _OF_ZARR for entry in entries):
            continue
        seen.add(identity)
        for entry in sorted(entries, key=lambda entry: entry.name, reverse=True):
            if is_hidden(entry.name):
                continue
            if _is_folder(entry):
                waiting.append(folder / entry.name)
            else:
                yield folder / entry.name


def is_hidden(name: str) -> bool:
    """Whether a file is one that a system or an editor keeps for itself."""
    return name.startswith((".", "~$", "__MACOSX"))


def _is_folder(entry: os.DirEntry[str]) -> bool:
    with suppress(OSError):  # a link to itself
        return entry.is_dir()
    return False


@lru_cache(maxsize=16)
def _listed(folder: Path, changed_ns: int) -> Names:
    return Names(file.name for file in folder.iterdir())
