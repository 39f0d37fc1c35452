"""Events in a table, as a spreadsheet saves it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from twaxr.io.events.event import MAX_EVENTS, Event
from twaxr.io.leads import canonical_lead
from twaxr.io.sheets import Names, Sheet, SheetLike, load_sheet
from twaxr.io.times import BLANK, Facts, seconds, spans_s
from twaxr.model.schema import Array

# Of several such columns, the first counts.
_START = "start_s", "start", "onset_s", "onset", "time_s", "time", "origin_s", "event_s", "seconds"
_END = "end_s", "end", "offset_s", "offset", "stop_s", "stop"
_DURATION = "duration_s", "duration"
_KIND = "kind", "event", "type", "label", "rhythm", "description"
_VALUE = "value", "peak_uv", "deviation_uv"
# Passing over such a column would silently make every event an instant.
_NOT_SECONDS = re.compile(r"(end|offset|stop|duration)_\w+")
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


def table_events(sheet: Sheet, records: Mapping[str, Facts] | None) -> Iterator[Event]:
    """An event without an end or a duration is an instant. Without `records`, any name will do."""
    names, start = sheet.column("record"), start_column(sheet)
    if "" in names:
        raise sheet.fault("it names no record; fill that in.", names.index(""))
    if records is not None:
        known = Names(records)
        names = [own if own in records else known.of(sheet.row(n)) for n, own in enumerate(names)]
    facts = [(records or {}).get(name, {}) for name in names]
    starts_s, ends_s = spans_s(sheet, facts, start, _among(sheet, _END))
    ends_s, values = _ends_s(sheet, starts_s, ends_s), _numbers(sheet, _among(sheet, _VALUE))
    texts = map(sheet.column, (start, _among(sheet, _KIND), "lead"))
    for index, (record, text, kind, lead) in enumerate(zip(names, *texts, strict=True)):
        if starts_s[index] > (duration_s := facts[index].get("duration", np.nan)) + _ROUNDING_S:
            raise sheet.fault(
                f"{text} lies after the record's end at {duration_s:.0f} s; "
                f"give the seconds from the start of {record}.",
                index,
            )
        own = canonical_lead(lead) if lead.casefold() not in BLANK else None
        yield Event(record, starts_s[index], ends_s[index], kind, own, values[index])


def _among(sheet: Sheet, names: Sequence[str]) -> str:
    return next((name for name in names if name in sheet.names), names[0])


def _ends_s(sheet: Sheet, starts_s: Array, ends_s: Array) -> Array:
    odd = [name for name in sheet.names if _NOT_SECONDS.match(name)]
    if odd and not {*_END, *_DURATION} & {*sheet.names}:
        raise sheet.fault(f"it has the column {odd[0]}; give end_s or duration_s, in seconds.")
    lasting_s = seconds(sheet, _among(sheet, _DURATION), or_blank=True)
    ends_s = np.where(np.isnan(ends_s), starts_s + np.nan_to_num(lasting_s), ends_s)
    if len(wrong := np.flatnonzero(ends_s < starts_s)):
        words = "it ends before it starts; count both from the start of the record."
        raise sheet.fault(words, wrong[0])
    return ends_s


def _numbers(sheet: Sheet, name: str) -> Array:
    values = sheet.numbers(name)
    for index, cell in enumerate(sheet.column(name)):
        if np.isnan(values[index]) and cell.casefold() not in BLANK:
            raise sheet.fault(f"{name} must be a number or blank; it is {cell[:40]!r}.", index)
    return values
