"""LabChart's export for MATLAB: one vector of samples, and tables over channel and block."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from twaxr.io.channels import Channel, NoLeadError, recording_of
from twaxr.io.daytime import of_serial_day
from twaxr.io.joining import SHORTEST_PAUSE_S, joined
from twaxr.io.recording import Recording, Request
from twaxr.io.tables.names import impersonal
from twaxr.model.schema import DAY_S, Array

NAMES = {"data", "datastart", "dataend", "titles", "samplerate"}


def open_labchart(path: Path, arrays: dict[str, Array], request: Request) -> Recording:
    """Its blocks lie at their own times, with gaps between them."""
    titles, units = (
        np.char.strip(np.ravel(arrays.get(n, "")).astype(str)) for n in ("titles", "unittext")
    )
    shape = len(titles), arrays["datastart"].size // len(titles)

    def table(name: str, default: float) -> Array:
        """(block, channel)."""
        return np.reshape(arrays.get(name, np.full(shape, default)), shape).T

    firsts, stops = table("datastart", 0).astype(int) - 1, table("dataend", 0).astype(int)
    rates, unit_numbers = table("samplerate", 0), table("unittextmap", 1).astype(int)
    steps, offsets = table("scaleunits", 1), table("scaleoffset", 0)
    days = np.ravel(arrays.get("blocktimes", np.zeros(shape[1])))
    parts, end_s, lacking = [], -SHORTEST_PAUSE_S * 1.0, NoLeadError("It holds no samples.")
    for block, begin_s in enumerate(DAY_S * (days - days[0])):
        own = np.flatnonzero((firsts[block] >= 0) & (stops[block] > firsts[block]))
        channels = [
            Channel(
                impersonal(titles[c], int(c) + 1),
                units[unit_numbers[block, c] - 1],
                float(rates[block, c]),
                steps[block, c],
                -offsets[block, c],
            )
            for c in own
        ]
        duration_s = min((stops - firsts)[block, own] / rates[block, own], default=0)
        read = partial(_read, arrays["data"], firsts[block, own])
        try:
            part = recording_of(channels, duration_s, read, request, [path])
        except NoLeadError as error:
            lacking = error
            continue
        parts.append((max(begin_s, end_s + SHORTEST_PAUSE_S), part))
        end_s = parts[-1][0] + duration_s
    if not parts:
        raise lacking
    whole = joined(parts, end_s)
    note = [f"It has {len(parts)} blocks, with gaps between them."] * (len(parts) > 1)
    return replace(whole, notes=(*whole.notes, *note), clock_start_s=of_serial_day(float(days[0])))


def _read(data: Array, firsts: Array, wanted: list[int], start: int, stop: int) -> list[Array]:
    return [data[first + start : first + stop].astype(float) for first in firsts[wanted]]
