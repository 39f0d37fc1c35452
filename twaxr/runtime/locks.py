"""Locks: the operating system's, which end with their process, and one for netCDF."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

BusyError = filelock.Timeout
NETCDF_LOCK = threading.RLock()
"""netCDF4 crashes if two threads use it at once, even on different files."""


@contextmanager
def exclusively(file: Path, *, wait: bool) -> Iterator[None]:
    """Hold the lock of that name, and leave no file. Without `wait`, may raise a `BusyError`."""
    file.parent.mkdir(parents=True, exist_ok=True)
    # The short timeout lets filelock try again if its file was removed at that very moment.
    with filelock.FileLock(file, timeout=-1 if wait else 0.1):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows refuses; there filelock removes it
                file.unlink()
