"""The files that hold the beats, read and written one by one.

They are ordinary Zarr chunks. Zarr's own arrays take a missing file for padding, and spend more
time per chunk, under the GIL, than it takes to compress it.
"""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numcodecs import Blosc
from numcodecs.checksum32 import CRC32C

from twaxr.model.errors import LostBeatsError, StoreError
from twaxr.model.schema import BEAT_VARIABLES, CHUNK_BEATS, SAMPLE_MS, Array
from twaxr.store.location import Location, is_url

CHUNK_SIZES = {"record": 1, "lead": 1, "beat": CHUNK_BEATS, "sample": len(SAMPLE_MS)}

_BLOSC, _CHECKSUM = Blosc("lz4", clevel=5, shuffle=Blosc.BITSHUFFLE), CRC32C(location="end")


@dataclass(frozen=True, slots=True)
class Slot:
    """A record's place in a store, with the stamp that tells it from any other in that place."""

    record: str
    number: int
    n_beats: int  # the padding beyond has no files
    leads: tuple[int, ...]
    stamp: bytes

    @classmethod
    def of(cls, record: str, number: int, entry: Mapping[str, Any], leads: Sequence[str]) -> "Slot":
        """From its entry in the catalogue of a store with these leads."""
        own = tuple(at for at, lead in enumerate(leads) if lead in entry["leads"])
        n_beats = int(entry["n_beats"]) * bool(entry["complete"])
        facts = entry["fingerprint"], float(entry["source_fs"]), entry["ingest_version"], *own
        return cls(record, number, n_beats, own, " ".join(map(str, facts)).encode())

    def n_chunks(self, name: str) -> int:
        """Those of a variable."""
        per_lead = "lead" in BEAT_VARIABLES[name].dims
        return -(-self.n_beats // CHUNK_BEATS) * (len(self.leads) if per_lead else 1)


@dataclass(frozen=True, slots=True)
class Span:
    """Some beats of one variable of one record, which any worker can read."""

    store: Location
    slot: Slot
    name: str
    leads: tuple[int, ...]  # of the store; they count only for a variable that has leads
    start: int
    stop: int

    def read(self) -> Array:
        """As (lead, beat, ...), or as (beat,). Padding alone takes no memory, and is read-only."""
        variable = BEAT_VARIABLES[self.name]
        per_lead, samples = "lead" in variable.dims, [len(SAMPLE_MS)] * ("sample" in variable.dims)
        leads, stop = self.leads if per_lead else (0,), min(self.stop, self.slot.n_beats)
        stops = [stop if lead in self.slot.leads or not per_lead else 0 for lead in leads]
        shape = len(leads), self.stop - self.start, *samples
        if max(stops, default=0) <= self.start:
            return np.broadcast_to(np.array(variable.fill, variable.dtype), shape[not per_lead :])
        out = np.empty(shape, variable.dtype)
        try:
            for row, lead, stop in zip(out, leads, stops, strict=True):
                at = self.start
                while at < stop:
                    number, first = divmod(at, CHUNK_BEATS)
                    index = {"record": self.slot.number, "lead": lead, "beat": number}
                    chunk = read_chunk(self.store, self.name, index, self.slot.record)
                    part = chunk.reshape(-1, *samples)[first : first + stop - at]
                    row[at - self.start :][: len(part)] = part
                    at += len(part)
                row[at - self.start :] = variable.fill
        finally:  # afterwards, since a writer changes the stamp before any chunk
            self._require_stamp()
        return out if per_lead else out[0]

    def _require_stamp(self) -> None:
        """The stores of earlier versions have none."""
        if _stamp_file(self.store, self.slot.number).read() not in (self.slot.stamp, None):
            raise StoreError(
                f"{self.store} was rebuilt after it was opened, and no longer holds the same beats "
                f"of {self.slot.record}; open it again."
            )


def chunk_shape(name: str) -> tuple[int, ...]:
    """No chunk is shared by two records or leads, so writers never meet."""
    return tuple(CHUNK_SIZES[dim] for dim in BEAT_VARIABLES[name].dims)


def encoded(chunk: Any) -> bytes:
    """A chunk as its file has it."""
    return bytes(_CHECKSUM.encode(_BLOSC.encode(chunk)))


def decoded(content: bytes) -> Any:
    """The values in a chunk's file."""
    return _BLOSC.decode(_CHECKSUM.decode(content))


def write_chunk(
    store: Location, name: str, slot: int, lead: int, number: int, beats: Array
) -> None:
    """Write up to a chunk of (beat, ...) values. `lead` counts only for a variable that has it."""
    variable = BEAT_VARIABLES[name]
    chunk = np.ascontiguousarray(beats, variable.dtype)
    if len(beats) < CHUNK_BEATS:
        chunk = np.empty((CHUNK_BEATS, *beats.shape[1:]), variable.dtype)
        chunk[: len(beats)], chunk[len(beats) :] = beats, variable.fill
    _file(store, name, {"record": slot, "lead": lead, "beat": number}).write(encoded(chunk))


def read_chunk(store: Location, name: str, index: dict[str, int], record: str) -> Array:
    """A whole chunk that the record must have."""
    file = _file(store, name, index)
    if (content := file.read()) is None:
        raise LostBeatsError(
            f"The record {record} has lost the file {file}; ingest it again. If you changed it "
            "with xarray, do so again with write_empty_chunks=True."
        )
    try:
        values = np.frombuffer(decoded(content), BEAT_VARIABLES[name].dtype)
        return values.reshape(chunk_shape(name))
    except (RuntimeError, ValueError, IndexError) as error:
        raise LostBeatsError(
            f"The record {record} is damaged; delete {file}, and ingest the record again."
        ) from error


def write_stamp(store: Location, slot: Slot) -> None:
    """Before any of the record's chunks."""
    if (file := _stamp_file(store, slot.number)).read() != slot.stamp:
        file.write(slot.stamp)


def digest_of(store: Location, slot: int | None) -> str:
    """Of the beats in a slot, or in the whole store, without reading them. A copy has the same.

    Its first half is of the files' sizes, and the second of the checksums in which they end. At a
    URL only the first is known, and on a web server neither.
    """
    if not store.lists:
        return ""
    folders = (store / n if slot is None else store / f"{n}/c/{slot}" for n in BEAT_VARIABLES)
    files = [(name, *own) for folder in folders for name, own in sorted(folder.endings().items())]
    halves = [own[:2] for own in files], *[files] * (not is_url(store.address))
    return "".join(hashlib.sha256(repr(half).encode()).hexdigest()[:16] for half in halves)


def lack_chunks(store: Location, slots: Sequence[Slot]) -> list[bool]:
    """Which records of a store have fewer files than their beats and leads take."""
    lacking = [False] * len(slots)
    for name in BEAT_VARIABLES:
        files = (file for file in (store / name / "c").files() if file[-1:].isdigit())
        counts = Counter(file.partition("/")[0] for file in files)
        for at, slot in enumerate(slots):
            lacking[at] |= counts[str(slot.number)] < slot.n_chunks(name)
    return lacking


def erase_record(store: Location, slot: int) -> None:
    """Remove what an earlier record, or a failed or interrupted attempt, left in a slot."""
    for name in BEAT_VARIABLES:
        (store / name / "c" / str(slot)).remove()


def _file(store: Location, name: str, index: dict[str, int]) -> Location:
    return store / "/".join([name, "c", *(str(index.get(d, 0)) for d in BEAT_VARIABLES[name].dims)])


def _stamp_file(store: Location, slot: int) -> Location:
    """Within an array's folder, where Zarr takes no offence at it."""
    return store / f"fingerprint/stamps/{slot}"
