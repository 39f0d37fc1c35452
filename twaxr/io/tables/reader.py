"""From a table to a `Recording`."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import numpy as np

from twaxr.io import limits
from twaxr.io.channels import Channel, choose_leads, recording_of
from twaxr.io.joining import with_gaps
from twaxr.io.leads import is_ecg, is_other
from twaxr.io.recording import Recording, Request
from twaxr.io.spool import Spool
from twaxr.io.tables.clock import Clock
from twaxr.io.tables.head import Head, Kind, NoTableError
from twaxr.io.tables.statements import stated_rates, stated_start
from twaxr.io.units import microvolts_per, seconds_per, stated
from twaxr.model.errors import RecordError

Opener = Callable[[Path], AbstractContextManager[Head]]

_MOST_TEXT_COLUMNS = 2  # unless a lead is named; more make it a table of results
_FEWEST_ROWS = 200  # to tell a signal by its course
_NOT_TELLING = "x", "y", "z", "i", "lead"
# The heading of a clinical table, whose records may be named by numbers.
_OF_RECORDS = re.compile(r'(?i)(.*[,;\t])?[ "]*record[ "]*([,;\t][ "]*[^\W\d]|$)')


def open_table(opener: Opener, path: Path, request: Request) -> Recording:
    """Open a file. Unless a sketch is all that is wanted, this copies it to a temporary file."""
    with np.errstate(all="ignore"), opener(path) as head:  # a mangled number may be huge
        return _open(path, head, request)


def holds_signal(opener: Opener, path: Path) -> bool:
    """Whether a file is meant as a recording, even a faulty one, and is no list or prose."""
    try:
        with np.errstate(all="ignore"), opener(path) as head:
            return any(_is_signal(head, column) for column in head.signals())
    except NoTableError:
        return False


def _is_signal(head: Head, column: int) -> bool:
    heading, values = head.headings[column], head.values[:, column]
    values = np.clip(values[np.isfinite(values)], -1e30, 1e30)
    if is_other(heading.name) or (stated(heading.unit) and not microvolts_per(heading.unit)):
        return False
    if is_ecg(heading.name) and heading.name.casefold() not in _NOT_TELLING:
        return True
    # Rows that begin with a name, and are not timed as samples, are about things.
    above = head.statements[-1:] if len(head.kinds) > 1 else ()
    named = Kind.TEXT in head.kinds[:column] or any(map(_OF_RECORDS.match, above))
    lists_things = named and not _timed_as_samples(head)
    smooth = len(values) >= _FEWEST_ROWS and np.diff(values).var() < values.var()
    return smooth and not lists_things and head.kinds.count(Kind.TEXT) <= _MOST_TEXT_COLUMNS


def _timed_as_samples(head: Head) -> bool:
    """At an ECG's pace, be it only if milliseconds were mistaken for seconds."""
    if stated_rates(head.statements):
        return True
    if not (time := head.time()):
        return False
    steps_s = np.diff(head.values[:, time[0]]) * time[1]
    return bool(np.mean(steps_s > 1000 / limits.MIN_FS_HZ) < 0.5) if len(steps_s) else True


def _open(path: Path, head: Head, request: Request) -> Recording:
    _require_numbers(head)
    rates, notes = stated_rates(head.statements), list(head.notes)
    told_fs = min(rates) if len(rates) == 1 else request.fs
    if not (time := head.time()) and not told_fs:
        if not (time := head.stamps()):
            raise _no_rate(head, rates)
        notes.append("Its time stamps have no unit, and are taken as milliseconds; see --fs.")
    columns = head.signals()
    channels = [Channel(head.headings[c].name, head.headings[c].unit, np.nan) for c in columns]
    choose_leads(channels, request)  # refuses before the whole is parsed
    if not time:
        limits.require_rate(told_fs or 0)
    spool, clock = _copy(head, columns, time or head.counter(told_fs or 0), request.sketch)

    steady = clock if clock and not clock.fault else None
    if not (fs := steady.fs(told_fs) if steady and time else told_fs):
        raise RecordError(
            f"Its time column {clock and clock.fault}; correct it, or give the rate with --fs."
        )
    limits.require_rate(fs)
    share = head.share if request.sketch else 1
    channels = [replace(channel, fs=fs) for channel in channels]
    notes += [clock.caveat(fs)] if clock and clock.fault else []
    whole = recording_of(channels, spool.n_rows / fs / share, spool.read, request, [path], notes)
    if len(rates) != 1 and not (steady and time):
        whole = replace(whole, given=(*whole.given, f"{fs} Hz"))
    whole = with_gaps(whole, clock.runs(fs)) if clock else whole
    start_s = stated_start(head.statements) if np.isnan(head.clock_start_s) else head.clock_start_s
    whole = replace(whole, clock_start_s=start_s)
    return replace(whole, n_sketched=spool.n_rows) if share < 1 else whole


def _require_numbers(head: Head) -> None:
    for number, (heading, kind) in enumerate(zip(head.headings, head.kinds, strict=True), 1):
        if kind == Kind.TEXT and (microvolts_per(heading.unit) or seconds_per(heading.unit)):
            raise RecordError(
                f"Column {number} has text for numbers; save it without thousands separators, "
                "brackets or units in its cells."
            )


def _no_rate(head: Head, rates: set[float]) -> RecordError:
    timed = any(heading.tells_time for heading in head.headings)
    cause = "No column of times has a unit" if timed else "It states no sampling rate"
    cause = "It states several sampling rates" if rates else cause
    unit = "" if any(heading.unit for heading in head.headings) else ", and the unit with --units"
    return RecordError(f"{cause}; give the rate with --fs{unit}.")


def _copy(
    head: Head, columns: list[int], counter: tuple[int, float] | None, sketch: bool
) -> tuple[Spool, Clock | None]:
    spool = Spool(len(columns))
    clock = Clock(head.values[:, counter[0]], counter[1]) if counter else None
    for values, lines in head.blocks():
        if clock and counter:
            values = values[clock.follow(values[:, counter[0]], lines)]
        spool.append(values[:, columns])
        if sketch:
            break
    return spool, clock
