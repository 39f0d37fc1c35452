"""Letting a worker reuse the memory of NumPy's temporary arrays."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for its settings
_LARGEST_BYTES = 32 * 2**20  # as far as it would raise them by itself


def keep_freed_memory() -> None:
    """Up to 64 MB of it, for good. Never call this in the user's own process.

    Otherwise glibc gives large arrays fresh pages, and Dask's workers give them to every array.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, _LARGEST_BYTES)
        libc.mallopt(_TRIM_THRESHOLD, 2 * _LARGEST_BYTES)
