"""AcqKnowledge's .acq files."""

from contextlib import suppress
from functools import cache
from math import nan
from pathlib import Path
from typing import Any

from twaxr.io import limits
from twaxr.io.channels import Channel, choose_leads, recording_of
from twaxr.io.containers.arrays import library
from twaxr.io.joining import with_pauses
from twaxr.io.recording import Recording, Request
from twaxr.io.tables.names import impersonal
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array


def open_acq(path: Path, request: Request) -> Recording:
    """Open a file. Its leads are loaded whole, when the first sample is read."""
    bioread = library("bioread", "acq")
    header = _read(bioread.read_headers, path)
    described = header.channels
    channels = [
        Channel(
            impersonal(own.name, n),
            own.units,
            own.samples_per_second,
            step := own.raw_scale_factor or 1,
            -own.raw_offset / step,
        )
        for n, own in enumerate(described, 1)
    ]
    kept = choose_leads(channels, request)[0]
    limits.require_loadable(sum(described[index].data_length for index in kept))
    loaded = cache(lambda: _read(lambda file: bioread.read(file, kept), path).channels)

    def read(wanted: list[int], start: int, stop: int) -> list[Array]:
        if not all(loaded()[index].loaded for index in wanted):
            raise _damaged(path)
        return [loaded()[index].raw_data[start:stop].astype(float) for index in wanted]

    duration_s = min(described[index].point_count / channels[index].fs for index in kept)
    whole = recording_of(channels, duration_s, read, request, [path])
    return with_pauses(whole, _restarts_s(header))


def _restarts_s(header: Any) -> dict[float, float]:
    """Each segment begins with a marker, which newer files date."""
    marks = [own for own in header.event_markers or () if own.type_code == "apnd"]
    dates = {own.sample_index: own.date_created_utc for own in marks}
    first = dates.pop(0, None)
    return {
        index / header.samples_per_second: (date - first).total_seconds() if date and first else nan
        for index, date in dates.items()
    }


def _read(read: Any, path: Path) -> Any:
    with path.open("rb") as file, suppress(Exception):  # bioread has no error of its own
        if (found := read(file)).channels:
            return found
    raise _damaged(path)


def _damaged(path: Path) -> RecordError:
    return RecordError(f"{path.name} is no whole AcqKnowledge file; save it again, or as text.")
