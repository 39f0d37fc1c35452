"""Events in a table, as a spreadsheet saves it."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from twaxr.io.events.event import MAX_EVENTS, Event
from twaxr.io.leads import canonical_lead
from twaxr.io.sheets import Row, read_sheet
from twaxr.model.errors import UsageError

_START = "start_s", "start", "onset_s", "onset", "time_s", "time", "origin_s", "event_s", "seconds"
_END = "end_s", "end", "offset_s", "offset", "stop_s", "stop"
_DURATION = "duration_s", "duration"
_KIND = "kind", "event", "type", "label", "rhythm", "description"
_VALUE = "value", "peak_uv", "deviation_uv"
# Passing over such a column would silently make every event an instant.
_NOT_SECONDS = re.compile(r"(end|offset|stop|duration)_\w+")


def event_rows(path: Path) -> list[Row]:
    """The rows of a table of events."""
    rows = read_sheet(path, {"record": ()})
    if len(rows) > MAX_EVENTS:
        raise UsageError(f"{path.name} has over {MAX_EVENTS} rows; split it.")
    columns = rows[0].cells if rows else _START
    if not {*_START} & {*columns}:
        raise UsageError(f"{path.name} needs a heading with the columns record, start_s.")
    if not {*_END, *_DURATION} & {*columns} and (odd := [*filter(_NOT_SECONDS.match, columns)]):
        raise UsageError(
            f"{path.name} has the column {odd[0]}; give end_s or duration_s, in seconds."
        )
    return rows


def start_cell(row: Row) -> str:
    """What a row has for the start, if anything."""
    return row.cells[next(name for name in _START if name in row.cells)].strip()


def table_events(rows: Iterable[Row], record_of: Callable[[Row], str]) -> Iterator[Event]:
    """An event without an end or a duration is an instant."""
    for row in rows:
        if not row.text("record").strip():
            raise row.fault("it names no record; fill that in.")
        start = next(name for name in _START if name in row.cells)
        start_s = end_s = row.seconds(start)
        if end := _filled(row, _END):
            end_s = row.seconds(end)
        elif duration := _filled(row, _DURATION):
            end_s += row.seconds(duration)
        if end_s < start_s:
            raise row.fault("it ends before it starts; count both from the start of the record.")
        kind, lead = (row.text(_filled(row, names) or "?").strip() for names in (_KIND, ["lead"]))
        own = canonical_lead(lead) if lead else None
        yield Event(record_of(row), start_s, end_s, kind, own, _value(row))


def _filled(row: Row, names: Iterable[str]) -> str | None:
    """The first of these columns that the table has, unless this row leaves it blank."""
    name = next((name for name in names if name in row.cells), None)
    return name if name and row.cells[name].strip() else None


def _value(row: Row) -> float:
    if not (name := _filled(row, _VALUE)):
        return np.nan
    if ":" not in row.cells[name]:
        with suppress(UsageError):
            return row.seconds(name)
    raise row.fault(f"{name} must be a number or blank; it is {row.cells[name][:40]!r}.")
