"""Writing the beats of one record."""

from collections.abc import Iterable, Iterator

from twaxr.model.blocks import Block, join_blocks, take_beats
from twaxr.model.schema import BEAT_VARIABLES, CHUNK_BEATS
from twaxr.store.chunks import write_chunk
from twaxr.store.location import Location


def write_record(store: Location, slot: int, lead_slots: list[int], blocks: Iterable[Block]) -> int:
    """Write a record's beats into its slot, and return their number.

    That number is not known in advance, so chunks may land beyond the arrays' shapes. The
    catalogue grows the shapes when it publishes the record. Blank chunks are written too, so
    that a lost file can be told.
    """
    n_beats = 0
    for number, block in enumerate(_whole_chunks(blocks)):
        for name, values in block.items():
            per_lead = "lead" in BEAT_VARIABLES[name].dims
            for lead, beats in zip(lead_slots, values, strict=True) if per_lead else [(0, values)]:
                write_chunk(store, name, slot, lead, number, beats)
        n_beats += len(block["time"])
    return n_beats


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
