"""CSV and other text: a sample on each line, and a signal in each column."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from twaxr.errors import RecordError
from twaxr.io import limits
from twaxr.io.channels import Channel, choose_leads, recording_of
from twaxr.io.joining import with_gaps
from twaxr.io.leads import is_ecg, is_other
from twaxr.io.recording import Recording, Request
from twaxr.io.spool import Spool
from twaxr.io.text_cells import BLOCK_CHARACTERS, Kind, blocks_of_lines
from twaxr.io.text_clock import Clock
from twaxr.io.text_headings import Heading, headings_of, misfit, stated_rate
from twaxr.io.text_table import NoTableError, Table
from twaxr.io.units import microvolts_per, seconds_per
from twaxr.schema import Array

_MOST_FOOTER_LINES = 20
_FEWEST_ROWS = 200  # to tell a signal by its course


@dataclass(frozen=True)
class _Head:
    """The first block of a file, and what its columns are."""

    table: Table
    headings: list[Heading]
    values: Array  # (row, column)
    share: float  # of the file, roughly

    @classmethod
    def of(cls, path: Path) -> "_Head":
        with closing(blocks_of_lines(path)) as blocks:
            lines, is_all = next(blocks, []), next(blocks, None) is None
        table = Table.of(lines)
        values = table.rows(lines[len(table.preamble) :], 0)[0]
        with path.open("rb") as file:
            bytes_each = 2 if file.read(100).count(0) > 30 else 1
        share = 1 if is_all else min(BLOCK_CHARACTERS * bytes_each / path.stat().st_size, 1)
        return cls(table, headings_of(table), np.where(np.isinf(values), np.nan, values), share)

    def counts(self, column: int) -> bool:
        """Whether a column is a time or a running number."""
        heading, steps = self.headings[column], np.diff(self.values[:, column])
        if heading.tells_time or self.table.kinds[column] == Kind.CLOCK:
            return True
        rising = np.sum(steps < 0) <= len(steps) / 1000 < np.sum(steps > 0)
        return bool(rising) and not (microvolts_per(heading.unit) or is_ecg(heading.name))

    def signals(self) -> list[int]:
        """The columns that may be leads. One that is empty here may begin later."""
        return [
            column
            for column, (kind, heading) in enumerate(
                zip(self.table.kinds, self.headings, strict=True)
            )
            if (kind == Kind.NUMBER or (kind == Kind.BLANK and is_ecg(heading.name)))
            and not self.counts(column)
        ]

    def time(self) -> tuple[int, float] | None:
        """The column of times whose unit is sure, and that unit in seconds."""
        found = {}
        for column in filter(self.counts, range(len(self.headings))):
            heading, kind = self.headings[column], self.table.kinds[column]
            step = np.diff(self.values[:, column])
            if kind == Kind.NUMBER and (unit_s := seconds_per(heading.unit)):
                found[0] = column, unit_s
            elif kind == Kind.CLOCK:
                found[1] = column, 1
            # In any smaller unit such steps would be too fast for an ECG, and in minutes too slow.
            elif heading.tells_time and np.mean((step > 1 / 4700) & (step < 1 / 79)) > 0.5:
                found[2] = column, 1
        return found[min(found)] if found else None


def open_text(path: Path, request: Request) -> Recording:
    """Open a file. Unless a sketch is all that is wanted, this parses it into a temporary file."""
    with np.errstate(all="ignore"):  # a mangled number may be huge
        return _open(path, request)


def holds_signal(path: Path) -> bool:
    """Whether a file is meant as a recording, even a faulty one, and is no table or prose."""
    try:
        with np.errstate(all="ignore"):
            head = _Head.of(path)
    except NoTableError:
        return False
    if head.table.kinds.count(Kind.TEXT) > 2:
        return False
    for column in head.signals():
        heading, values = head.headings[column], head.values[:, column]
        if is_other(heading.name) or (heading.unit and not microvolts_per(heading.unit)):
            continue
        values = np.clip(values[np.isfinite(values)], -1e30, 1e30)
        smooth = len(values) >= _FEWEST_ROWS and np.diff(values).var() < values.var()
        if smooth or (is_ecg(heading.name) and heading.name.casefold() not in ("x", "y", "z", "i")):
            return True
    return False


def _open(path: Path, request: Request) -> Recording:
    head = _Head.of(path)
    columns, time = head.signals(), head.time()
    for number, (heading, kind) in enumerate(zip(head.headings, head.table.kinds, strict=True), 1):
        if kind == Kind.TEXT and (microvolts_per(heading.unit) or seconds_per(heading.unit)):
            raise RecordError(
                f"Column {number} has text for numbers; save it without thousands separators, "
                "brackets or units in its cells."
            )
    channels = [Channel(head.headings[c].name, head.headings[c].unit, np.nan) for c in columns]
    if not (time or request.fs or stated_rate(head.table)):
        raise _no_rate(head)
    choose_leads(channels, request)  # refuses before the whole is parsed
    clock = Clock.of(head.values[:, time[0]] * time[1]) if time else None

    spool = Spool(len(columns))
    for values, lines in _blocks(path, head.table):
        rows = np.isfinite(values[:, time[0]]) if time else slice(None)  # else it is a gap
        spool.append(values[rows][:, columns])
        if clock and time:
            clock.follow(values[rows, time[0]] * time[1], lines[rows])
        if request.sketch:
            break
    fs, notes, given = _rate(clock, stated_rate(head.table), request)
    limits.require_rate(fs)
    duration_s = spool.n_rows / fs / (head.share if request.sketch else 1)
    channels = [replace(channel, fs=fs) for channel in channels]
    whole = recording_of(channels, duration_s, spool.read, request, [path], notes)
    whole = replace(whole, given=(*whole.given, *given))
    return with_gaps(whole, clock.runs) if clock and not clock.fault else whole


def _no_rate(head: _Head) -> RecordError:
    timed = any(heading.tells_time for heading in head.headings)
    cause = "No column of times has a unit" if timed else "It states no sampling rate"
    unit = "" if any(heading.unit for heading in head.headings) else ", and the unit with --units"
    return RecordError(f"{cause}; give the rate with --fs{unit}.")


def _rate(
    clock: Clock | None, stated: float | None, request: Request
) -> tuple[float, list[str], list[str]]:
    """The rate, notes on it, and whether it is the user's."""
    if clock and not clock.fault:
        return clock.fs, [], []
    if not (fs := stated or request.fs):
        raise RecordError(
            f"Its time column {clock and clock.fault}; correct it, or, if no sample is missing, "
            "give the rate with --fs."
        )
    notes = [f"Its time column {clock.fault}; {fs:g} Hz is used instead."] if clock else []
    return fs, notes, [] if stated else [f"{fs} Hz"]


def _blocks(path: Path, table: Table) -> Iterator[tuple[Array, Array]]:
    """Rows with their line numbers. A few lines that are none may end the file."""
    first_line, footer = len(table.preamble) + 1, []
    with closing(blocks_of_lines(path)) as blocks:
        for lines in chain([next(blocks)[len(table.preamble) :]], blocks):
            values, numbers, misfits = table.rows(lines, first_line)
            footer += misfits
            if len(footer) > _MOST_FOOTER_LINES or (footer and np.any(numbers > footer[0])):
                raise misfit(footer[0])
            yield values, numbers
            first_line += len(lines)
