"""JSON, as wearables log it: lists of numbers, whole or in packets."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from twaxr.io import limits
from twaxr.io.containers.arrays import head_of
from twaxr.io.tables.head import Head, NoTableError
from twaxr.io.tables.names import Heading
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array

_BYTES_PER_CHARACTER = 8  # once parsed
_SMALL_BYTES = 2**16  # too few for a recording
_NAMES = "name", "label", "lead", "channel"


@contextmanager
def opened(path: Path) -> Iterator[Head]:
    """What stands under the same keys is joined. A packet's time stands for all its samples."""
    limits.require_loadable(_BYTES_PER_CHARACTER * (size := path.stat().st_size))
    parts: dict[str, list[Any]] = defaultdict(list)
    try:
        _gather(json.loads(path.read_bytes()), "", parts)
    except (ValueError, RecursionError):
        error = NoTableError if size < _SMALL_BYTES else RecordError
        raise error(f"{path.name} is no whole JSON document; export it again.") from None
    arrays: dict[str, Array] = {}
    for key, own in parts.items():
        with suppress(ValueError):  # lists of unequal shapes
            arrays[key] = np.concatenate([_array(part) for part in own])
    for key, stamps in list(arrays.items()):
        group, _, name = key.rpartition("/")
        if Heading.of(name).tells_time and len(stamps) == len(parts[key]) > 1:
            packets = (own for k, own in parts.items() if k.rpartition("/")[0] == group)
            sizes = (
                [len(_array(part)) for part in own] for own in packets if len(own) == len(stamps)
            )
            arrays[key] = np.repeat(stamps, max(sizes, key=sum))
    yield head_of(arrays, size)


def _gather(node: Any, key: str, parts: dict[str, list[Any]]) -> None:
    if isinstance(node, dict):
        for name, value in node.items():
            _gather(value, f"{key}/{name}", parts)
    elif isinstance(node, list) and any(isinstance(item, dict) for item in node[:1]):
        # Packets follow one another, but channels have names of their own.
        names = {str(item.get(own)) for item in node if isinstance(item, dict) for own in _NAMES}
        are_channels = 1 < len(node) <= len(names - {"None"}) <= limits.MAX_CHANNELS
        for number, item in enumerate(node, 1):
            _gather(item, f"{key}/{number}" if are_channels else key, parts)
    else:
        parts[key].append(node)


def _array(part: Any) -> Array:
    """Null is a missing sample."""
    try:
        return np.atleast_1d(np.array(part, float))
    except (TypeError, ValueError):
        return np.atleast_1d(np.array(part, str))
