"""LabChart's heading, which comes again each time that the recording was started."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from twaxr.io.joining import SHORTEST_PAUSE_S
from twaxr.io.tables.names import Heading
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array

KEY = re.compile(r"(\w+)=(\t|$)")  # begins each of its lines

_DAY_S = 86400


def keyed(lines: Iterable[str]) -> dict[str, list[str]]:
    """The cells after each key."""
    return {key[1]: line.rstrip().split("\t")[1:] for line in lines if (key := KEY.match(line))}


def channels_of(heading: dict[str, list[str]]) -> list[Heading]:
    """A channel without a unit of its own is in that of its range."""
    names = heading.get("ChannelTitle", [])
    units, ranges = ([*heading.get(key, []), *[""] * len(names)] for key in ("UnitName", "Range"))
    return [
        Heading(name, unit.strip("*") or span.partition(" ")[2])
        for name, unit, span in zip(names, units, ranges, strict=False)
    ]


class Restarts:
    """Puts the times of later blocks, which begin at 0 again, on the clock of the first."""

    def __init__(self, preamble: Iterable[str], timed: bool) -> None:
        self._first, self._timed = keyed(preamble), timed
        self._next: dict[str, list[str]] = {}  # the heading of a block that is about to begin
        self._shift_s, self._last_s = 0.0, -np.inf

    def follow(self, values: Array, numbers: Array, misfits: dict[int, str]) -> list[int]:
        """Shift these rows in place, and return the `misfits` that are no heading."""
        own = [n for n, line in misfits.items() if self._first and KEY.match(line)]
        if self._first:
            for rows, line in zip(
                np.split(values, np.searchsorted(numbers, own)), [*own, None], strict=True
            ):
                self._continue(rows[:, 0])
                self._next |= keyed([misfits[line]] if line is not None else [])
        return sorted(misfits.keys() - own)

    def _continue(self, times_s: Array) -> None:
        if not np.isfinite(times_s).any():
            return
        if self._next:
            self._require_alike()
            self._shift_s = self._last_s + SHORTEST_PAUSE_S - np.nanmin(times_s)
            with suppress(KeyError, IndexError, ValueError):
                first, own = (h["ExcelDateTime"][0] for h in (self._first, self._next))
                days = float(own.replace(",", ".")) - float(first.replace(",", "."))
                self._shift_s = max(self._shift_s, days * _DAY_S - np.nanmin(times_s))
            self._next = {}
        times_s += self._shift_s
        self._last_s = np.nanmax(times_s)

    def _require_alike(self) -> None:
        first, own = ((h.get("Interval"), channels_of(h)) for h in (self._first, self._next))
        if first != own or not self._timed:
            fault = "differ in rate, channels or units" if self._timed else "have no time column"
            raise RecordError(f"Its blocks {fault}; export each on its own, or as a MATLAB file.")
