"""From a table to a `Recording`."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from math import lcm
from pathlib import Path

import numpy as np

from twaxr.io import limits
from twaxr.io.channels import Channel, choose_leads, recording_of
from twaxr.io.joining import with_gaps, with_pauses
from twaxr.io.leads import is_ecg, is_other
from twaxr.io.recording import Recording, Request
from twaxr.io.spool import Spool
from twaxr.io.tables.clock import Clock
from twaxr.io.tables.described import with_sidecars
from twaxr.io.tables.head import Head, Kind, NoTableError
from twaxr.io.tables.scales import are_steps, stated_scale
from twaxr.io.tables.slower import Spacing, at_own_rates, interpolated, own_rows, shortened
from twaxr.io.tables.statements import of_the_ecg, stated_rates, stated_start
from twaxr.io.units import microvolts_per, seconds_per, stated
from twaxr.model.errors import RecordError

Opener = Callable[[Path], AbstractContextManager[Head]]

_MOST_TEXT_COLUMNS = 2  # unless a lead is named; more make it a table of results
_SAME_RATE = 0.02  # two clocks differ by less
_FEWEST_ROWS = 200  # to tell a signal by its course
_NOT_TELLING = "x", "y", "z", "i", "lead"
# The heading of a clinical table, whose records may be named by numbers.
_OF_RECORDS = re.compile(r'(?i)(.*[,;\t])?[ "]*record[ "]*([,;\t][ "]*[^\W\d]|$)')


def open_table(opener: Opener, path: Path, request: Request) -> Recording:
    """Open a file. Unless a sketch is all that is wanted, this copies it to a temporary file."""
    with np.errstate(all="ignore"), opener(path) as head:  # a mangled number may be huge
        head = head.with_leads(request.leads) if head.with_leads and request.leads else head
        head, sidecars = with_sidecars(head, path)
        return _open([path, *sidecars], head, request)


def holds_signal(opener: Opener, path: Path) -> bool:
    """Whether a file is meant as a recording, even a faulty one, and is no list or prose."""
    try:
        with np.errstate(all="ignore"), opener(path) as head:
            head = with_sidecars(head, path)[0]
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


def _open(files: list[Path], head: Head, request: Request) -> Recording:
    _require_numbers(head)
    rates, notes = stated_rates(head.statements), list(head.notes)
    told_fs = min(rates) if len(rates) == 1 else request.fs
    if not (time := head.time()) and not told_fs:
        if not (time := head.stamps()):
            raise _no_rate(head, rates)
        notes.append("Its time stamps have no unit, and are taken as milliseconds; see --fs.")
    columns = head.signals()
    channels = [Channel(head.headings[c].name, head.headings[c].unit, np.nan) for c in columns]
    kept = choose_leads(channels, request)[0]  # refuses before the whole is parsed
    channels, remarks = _scaled(channels, head, leads := [columns[n] for n in kept], request)
    if time and (own := own_rows(head, leads, time)):
        head, own_fs = own
        told_fs = told_fs if told_fs and abs(told_fs / own_fs - 1) < _SAME_RATE else None
    spacings = [Spacing.of(head.values[:, column]) for column in columns]
    if len(rates) == 1 and told_fs and of_the_ecg(head.statements):
        told_fs *= min(spacings[n].mean for n in kept)
    if not time:
        limits.require_rate(told_fs or 0)
    counter = time or head.counter(told_fs or 0)
    spool, clock = _copy(head, columns, counter, told_fs, request.sketch)

    steady = clock if clock and not clock.fault else None
    if not (fs := steady.fs(told_fs) if steady and time else told_fs):
        raise RecordError(
            f"Its time column {clock and clock.fault}; correct it, or give the rate with --fs."
        )
    limits.require_rate(fs)
    notes += remarks + ([clock.caveat(fs)] if clock and clock.fault else [])
    share, runs = head.share if request.sketch else 1, clock.runs(fs) if clock else []
    of_rows = time or (len(rates) == 1 and not of_the_ecg(head.statements))
    divisors = shortened(spool, channels, kept) if of_rows and share == 1 and len(runs) < 2 else {}
    channels, remarks = at_own_rates(channels, kept, fs, spacings, divisors)
    duration_s = (spool.n_rows - spool.n_rows % lcm(*divisors.values())) / fs / share
    read = interpolated(spool, spacings)
    whole = recording_of(channels, duration_s, read, request, files, notes + remarks)
    if len(rates) != 1 and not (steady and time):
        whole = replace(whole, given=(*whole.given, f"{fs} Hz"))
    whole = with_pauses(with_gaps(whole, runs), dict.fromkeys(head.restarts_s, np.nan))
    start_s = stated_start(head.statements) if np.isnan(head.clock_start_s) else head.clock_start_s
    whole = replace(whole, clock_start_s=start_s)
    return replace(whole, n_sketched=spool.n_rows) if share < 1 else whole


def _scaled(
    channels: list[Channel], head: Head, leads: list[int], request: Request
) -> tuple[list[Channel], list[str]]:
    """Beside a scale whose meaning is not sure, only the size of a step can say what is right."""
    if not (name := head.unclear_scale or stated_scale(head.statements)):
        return channels, []
    if re.match(r"\s*[\d.]", request.units or ""):
        note = f"--units takes the place of its {name}."
        return [replace(c, unit="") if microvolts_per(c.unit) else c for c in channels], [note]
    if not (head.unclear_scale or are_steps(head.values[:, leads])):
        return channels, [f"Its {name} is not applied, since its values are no whole steps."]
    raise RecordError(
        f"Its {name} may be a scale to multiply or to divide by; give the size of a step, as in "
        "--units 2.5uV, or --units 1uV if its values are microvolts as they stand."
    )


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
    if head.unclear_rate:
        cause = f"The sampling rate that it states may be that of the longer {head.unclear_rate}"
    unit = "" if any(heading.unit for heading in head.headings) else ", and the unit with --units"
    return RecordError(f"{cause}; give the rate with --fs{unit}.")


def _copy(
    head: Head,
    columns: list[int],
    counter: tuple[int, float] | None,
    told_fs: float | None,
    sketch: bool,
) -> tuple[Spool, Clock | None]:
    spool = Spool(len(columns))
    clock = Clock(head.values[:, counter[0]], counter[1], told_fs) if counter else None
    for values, lines in head.blocks():
        if clock and counter:
            values = values[clock.follow(values[:, counter[0]], lines)]
        spool.append(values[:, columns])
        if sketch:
            break
    return spool, clock
