"""Events in a table, as a spreadsheet saves it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from twaxr.io.events.event import MAX_EVENTS, Event
from twaxr.io.leads import canonical_lead
from twaxr.io.sheets import CLOCK, Names, Sheet, SheetLike, load_sheet
from twaxr.io.text.cells import clock_seconds
from twaxr.model.schema import DAY_S, Array

Records = Mapping[str, tuple[float, float]]
"""Each record's duration and the time of day at which it begins, in seconds; NaN if unknown."""

UNKNOWN = np.nan, np.nan

# Of several such columns, the first counts.
_START = "start_s", "start", "onset_s", "onset", "time_s", "time", "origin_s", "event_s", "seconds"
_END = "end_s", "end", "offset_s", "offset", "stop_s", "stop"
_DURATION = "duration_s", "duration"
_KIND = "kind", "event", "type", "label", "rhythm", "description"
_VALUE = "value", "peak_uv", "deviation_uv"
# Passing over such a column would silently make every event an instant.
_NOT_SECONDS = re.compile(r"(end|offset|stop|duration)_\w+")
_BLANK = {"", "na", "nan", "n/a"}
_ROUNDING_S = 1


def load_events(source: SheetLike) -> Sheet:
    """With a heading that is checked, and each column under its own name."""
    sheet = load_sheet(source, {"record": (), "start_s": _START}, "events").without_synonyms()
    if len(sheet) > MAX_EVENTS:
        raise sheet.fault(f"twaxr reads up to {MAX_EVENTS:,} events; split the table.", MAX_EVENTS)
    return sheet


def start_column(sheet: Sheet) -> str:
    """The name of that which has the starts."""
    return _among(sheet, _START)


def some_rows(sheet: Sheet, kept: Sequence[bool]) -> Sheet:
    """They keep the numbers of their lines."""
    columns = [list(compress(column, kept)) for column in sheet.columns]
    return replace(sheet, columns=columns, lines=list(compress(sheet.lines, [*kept, True])))


def table_events(sheet: Sheet, records: Records | None) -> Iterator[Event]:
    """An event without an end or a duration is an instant. Without `records`, any name will do."""
    names, start = Names(records or ()), start_column(sheet)
    starts_s = seconds(sheet, start)
    ends_s, values = _ends_s(sheet, starts_s), _numbers(sheet, _among(sheet, _VALUE))
    texts = map(sheet.column, ("record", start, _among(sheet, _KIND), "lead"))
    for index, (record, start_text, kind, lead) in enumerate(zip(*texts, strict=True)):
        start_s = starts_s[index]
        if not record:
            raise sheet.fault("it names no record; fill that in.", index)
        if records is not None:
            record = record if record in records else names.of(sheet.row(index))
            if doubt := _doubt(start_text, start_s, *records[record]):
                raise sheet.fault(f"{doubt}; give the seconds from the start of {record}.", index)
        own = canonical_lead(lead) if lead.casefold() not in _BLANK else None
        yield Event(record, start_s, ends_s[index], kind, own, values[index])


def seconds(sheet: Sheet, name: str, *, or_blank: bool = False) -> Array:
    """A column of times."""
    times_s = sheet.numbers(name)
    for index, cell in enumerate(sheet.column(name)):
        if CLOCK.fullmatch(cell):
            times_s[index] = clock_seconds(cell)
        elif np.isnan(times_s[index]) and not (or_blank and cell.casefold() in _BLANK):
            raise sheet.fault(f"{name} must be seconds, or h:mm:ss; it is {cell[:40]!r}.", index)
    return times_s


def _among(sheet: Sheet, names: Sequence[str]) -> str:
    return next((name for name in names if name in sheet.names), names[0])


def _ends_s(sheet: Sheet, starts_s: Array) -> Array:
    odd = [name for name in sheet.names if _NOT_SECONDS.match(name)]
    if odd and not {*_END, *_DURATION} & {*sheet.names}:
        raise sheet.fault(f"it has the column {odd[0]}; give end_s or duration_s, in seconds.")
    ends_s, lasting_s = (seconds(sheet, _among(sheet, n), or_blank=True) for n in (_END, _DURATION))
    ends_s = np.where(np.isnan(ends_s), starts_s + np.nan_to_num(lasting_s), ends_s)
    if len(wrong := np.flatnonzero(ends_s < starts_s)):
        words = "it ends before it starts; count both from the start of the record."
        raise sheet.fault(words, wrong[0])
    return ends_s


def _numbers(sheet: Sheet, name: str) -> Array:
    values = sheet.numbers(name)
    for index, cell in enumerate(sheet.column(name)):
        if np.isnan(values[index]) and cell.casefold() not in _BLANK:
            raise sheet.fault(f"{name} must be a number or blank; it is {cell[:40]!r}.", index)
    return values


def _doubt(text: str, start_s: float, duration_s: float, clock_start_s: float) -> str:
    """Why a start may not be meant from the start of its record, if there is a reason."""
    since_s = (start_s - clock_start_s) % DAY_S
    if text.count(":") == 2 and start_s < DAY_S and clock_start_s and since_s <= duration_s:
        return f"{text} may be the time of day, which is {since_s:.0f} s into the record"
    if start_s > duration_s + _ROUNDING_S:
        return f"{text} lies after the record's end at {duration_s:.0f} s"
    return ""
