"""The two commonest WFDB signal formats, unpacked directly.

The wfdb package reads the others. It parses the header again for every piece, under the GIL, and
takes ten times as long.
"""

from pathlib import Path

import numpy as np

from twaxr.jit import kernel
from twaxr.schema import Array

PACKED_FORMATS = ("16", "212")


def read_packed(file: Path, fmt: str, byte_offset: int, first: int, stop: int) -> Array:
    """Values `first` to `stop` of a file, counting all its signals, as float32; NaN if invalid."""
    if fmt == "16":
        return _from_16(np.fromfile(file, "<i2", stop - first, offset=byte_offset + 2 * first))
    pair, n_pairs = first // 2, -(-stop // 2) - first // 2
    packed = np.fromfile(file, np.uint8, 3 * n_pairs, offset=byte_offset + 3 * pair)
    packed = np.append(packed, np.zeros(int(len(packed) % 3 == 2), np.uint8))  # a last, lone value
    return _from_212(packed)[first - 2 * pair : stop - 2 * pair]


@kernel
def _from_16(digits: Array) -> Array:
    values = np.empty(len(digits), np.float32)
    for i, digit in enumerate(digits):
        values[i] = np.nan if digit == -(2**15) else digit
    return values


@kernel
def _from_212(packed: Array) -> Array:
    """Three bytes hold two 12-bit values; the middle one has the high bits of both."""
    values = np.empty(len(packed) // 3 * 2, np.float32)
    for pair in range(len(packed) // 3):
        high = np.int32(packed[3 * pair + 1])
        first = np.int32(packed[3 * pair]) + (high & 0x0F) * 256
        second = np.int32(packed[3 * pair + 2]) + (high & 0xF0) * 16
        values[2 * pair] = np.nan if first == 2048 else (first ^ 2048) - 2048
        values[2 * pair + 1] = np.nan if second == 2048 else (second ^ 2048) - 2048
    return values
