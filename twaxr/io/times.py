"""Times in a user's table: seconds, `m:ss` or `h:mm:ss` from a record's start, or times of day."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from twaxr.io.sheets import Sheet
from twaxr.io.text.cells import clock_seconds
from twaxr.model.schema import DAY_S, Array

Facts = Mapping[str, Any]
"""A record's `duration`, `clock_start` and `leads`, as far as they are known."""

CLOCK = re.compile(r"(?:\d{1,6}:[0-5]?\d|\d{1,6}):[0-5]?\d(?:[.,]\d+)?", re.ASCII)
BLANK = {"", "na", "nan", "n/a"}

_IN_SECONDS = "write it in seconds from the start of the record"


def seconds(sheet: Sheet, name: str, *, or_blank: bool = False) -> Array:
    """A column of times as they are written, with NaN for a blank."""
    times_s = sheet.numbers(name)
    for index, cell in enumerate(sheet.column(name)):
        if CLOCK.fullmatch(cell):
            times_s[index] = clock_seconds(cell)
        elif np.isnan(times_s[index]) and not (or_blank and cell.casefold() in BLANK):
            raise sheet.fault(f"{name} must be seconds, or h:mm:ss; it is {cell[:40]!r}.", index)
    return times_s


def spans_s(sheet: Sheet, records: Sequence[Facts], start: str, end: str) -> tuple[Array, Array]:
    """The columns `start` and `end`, counted from the start of each row's record.

    `h:mm:ss` is a time of day if only that falls within the record. A blank end is NaN.
    """
    times_s = np.array([seconds(sheet, start), seconds(sheet, end, or_blank=True)])
    ways: dict[bool, int] = {}  # for either way to read h:mm:ss, the first row that needs it
    rows = zip(records, sheet.column(start), sheet.column(end), strict=True)
    for index, (facts, *cells) in enumerate(rows):
        if not (timed := [n for n, cell in enumerate(cells) if ":" in cell]):
            continue
        cell, first_s = cells[timed[0]], times_s[timed[0], index]
        since_s = _as_time_of_day(sheet, index, cell, first_s, facts)
        if cell.count(":") == 2:
            ways.setdefault(since_s is not None, index)
        if since_s is not None:
            times_s[timed, index] += since_s - first_s
            # An end may lie past midnight. One far beyond the record is a slip, and stays a fault.
            back_s = times_s[timed[-1], index] - since_s
            if back_s < 0 and (back_s < -DAY_S / 2 or since_s + back_s + DAY_S < facts["duration"]):
                times_s[1, index] += DAY_S
    if len(ways) > 1:
        raise sheet.fault(
            f"line {sheet.lines[ways[True]]} has a time of day, but this one cannot be, since its "
            f"record does not cover that time or states no start; {_IN_SECONDS}.",
            ways[False],
        )
    return times_s[0], times_s[1]


def _as_time_of_day(
    sheet: Sheet, index: int, cell: str, time_s: float, facts: Facts
) -> float | None:
    """The seconds since the record's start; None if the cell counts from there already."""
    has_seconds = cell.count(":") == 2
    of_day_s = time_s if has_seconds else 60 * time_s  # 22:15 may be hours and minutes
    since_s = float((of_day_s - facts.get("clock_start", np.nan)) % DAY_S)
    if np.isnan(since_s) or of_day_s >= DAY_S or since_s == time_s:
        return None
    # Either reading may fit a record of unknown length.
    fits_day, fits_start = (not own > facts.get("duration", np.nan) for own in (since_s, time_s))
    if fits_day and (fits_start or not has_seconds):
        raise sheet.fault(
            f"{cell} may be the time of day, which is {since_s:.0f} s into the record, "
            f"or {time_s:.0f} s; {_IN_SECONDS}.",
            index,
        )
    if has_seconds and not (fits_day or fits_start):
        raise sheet.fault(
            f"{cell} lies outside its record, as a time of day and from its start; {_IN_SECONDS}.",
            index,
        )
    return since_s if fits_day else None
