"""Writing the beats of one record."""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from twaxr.blocks import Block, join_blocks, take_beats
from twaxr.errors import StoreError
from twaxr.schema import BEAT_VARIABLES, CHUNK_BEATS

_UNBOUNDED = 2**20 * CHUNK_BEATS


def write_record(path: Path, slot: int, lead_slots: list[int], blocks: Iterable[Block]) -> int:
    """Write a record's beats into its empty slot, and return their number.

    That number is not known in advance, so chunks may land beyond the arrays' shapes. The
    catalogue grows the shapes when it publishes the record.
    """
    arrays = {name: _open_unbounded(path, name) for name in BEAT_VARIABLES}
    n_beats = 0
    for block in _whole_chunks(blocks):
        beats = slice(n_beats, n_beats + len(block["time"]))
        try:
            for name, array in arrays.items():
                if "lead" in BEAT_VARIABLES[name].dims:
                    array.oindex[np.array([slot]), np.array(lead_slots), beats] = block[name][None]
                else:
                    array[slot, beats] = block[name]
        except OSError as error:
            raise StoreError(f"{path} cannot be written: {error.strerror}.") from error
        n_beats = beats.stop
    return n_beats


def erase_record(path: Path, slot: int) -> None:
    """Remove what a failed or interrupted attempt left in a slot."""
    for name in BEAT_VARIABLES:
        if (chunks := path / name / "c" / str(slot)).exists():
            shutil.rmtree(chunks)


def _open_unbounded(path: Path, name: str) -> zarr.Array[Any]:
    """An array whose `beat` axis has no end, as far as this writer is concerned."""
    array = zarr.open_array(path / name, mode="r+", zarr_format=3)
    sizes = dict(zip(BEAT_VARIABLES[name].dims, array.shape, strict=True)) | {"beat": _UNBOUNDED}
    metadata = array.metadata.to_dict() | {"shape": tuple(sizes.values())}
    # A record has all its chunks, even blank ones, so that a lost file can be told.
    return zarr.Array.from_dict(array.store_path, metadata).with_config(
        {"write_empty_chunks": True}
    )


def _whole_chunks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Regroup beats by chunk, so that each file is written once."""
    waiting: list[Block] = []
    for block in blocks:
        waiting.append(block)
        while sum(len(part["time"]) for part in waiting) >= CHUNK_BEATS:
            joined = join_blocks(waiting)
            yield take_beats(joined, slice(CHUNK_BEATS))
            waiting = [take_beats(joined, slice(CHUNK_BEATS, None))]
    if any(len(part["time"]) for part in waiting):
        yield join_blocks(waiting)
