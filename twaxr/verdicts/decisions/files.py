"""Decisions as CSV. The report's csv.js reads and writes the same."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any
from unicodedata import normalize

from twaxr.io import times
from twaxr.io.sheets import Names, Sheet, load_sheet
from twaxr.model.schema import Array
from twaxr.verdicts.decisions.log import (
    ACCEPT,
    DISPUTED,
    REJECT,
    UNDECIDED,
    UNNAMED,
    Decision,
    whole_ms,
)

COLUMNS = (
    *("record", "method", "start_s", "end_s", "decision", "note"),
    *("reader", "decided_at", "settles", "recording"),
)

_NEEDED = dict.fromkeys(("record", "start_s", "end_s", "decision"), ())
_WORDS = {
    **{word: word for word in ("", UNDECIDED, DISPUTED)},
    **{word + end: word for word in (ACCEPT, REJECT) for end in ("", "ed")},
}
_SETTLES = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_TIME = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?", re.ASCII)


def read_decisions(
    path: Path,
    recordings: Mapping[str, str] | None = None,
    methods: Collection[str] = (),
    reader: str = "",
    *,
    skip_others: bool = False,
) -> list[Decision]:
    """The lines of a file that say anything. Those that name no reader are by `reader`.

    If the `recordings` of a study are given by record, a line for any other record or method is an
    error, unless such lines are to be skipped.
    """
    sheet = load_sheet(path, _NEEDED)
    cells = {name: sheet.column(name) for name in COLUMNS}
    is_strict = recordings is not None and not skip_others
    recordings = dict.fromkeys(cells["record"], "") if recordings is None else recordings
    names, spelt = Names(recordings), {name.casefold(): name for name in methods}
    if len(methods) == 1:
        spelt[""] = min(methods)
    lines = {}
    for index, (start_s, end_s) in enumerate(zip(*_spans_s(sheet), strict=True)):
        row, own = sheet.row(index), {name: column[index] for name, column in cells.items()}
        if skip_others and not names.has(row):
            continue
        record, given = names.of(row), own["method"]
        if (word := _WORDS.get(own["decision"].casefold())) is None:
            raise row.fault(
                "decision must be accept, reject, undecided or blank; "
                f"it is {own['decision'][:40]!r}."
            )
        method = spelt.get(given.casefold().replace("_", "-"), "" if is_strict else given)
        if not method:
            raise row.fault(
                f"method must be one of {', '.join(sorted(methods))}; it is {given[:40]!r}."
            )
        if end_s < start_s:
            raise row.fault("end_s lies before start_s; copy both from episodes.csv.")
        if (settles := _SETTLES.get(own["settles"].casefold() or "no")) is None:
            raise row.fault(f"settles must be yes, no or blank; it is {own['settles'][:40]!r}.")
        line = Decision(
            *(record, method, float(start_s), float(end_s)),
            recording=own["recording"] or recordings[record],
            decision=word,
            note=re.sub(r"\r\n?", "\n", own["note"]),
            reader=normalize("NFC", " ".join((own["reader"] or reader).split())) or UNNAMED,
            decided_at=_time(sheet, index, own["decided_at"]),
            settles=settles,
        )
        if word != DISPUTED and (word or line.note):  # a copy of episodes.csv has such rows
            lines[index] = line
    _refuse_contradictions(sheet, lines)
    return list(lines.values())


def as_rows(lines: Iterable[Decision]) -> list[dict[str, Any]]:
    """With the `COLUMNS`. No spreadsheet takes a time that ends in Z for a date, and rounds it."""
    return [
        {name: getattr(line, name) for name in COLUMNS}
        | {"decided_at": f"{line.decided_at:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z"}
        | {"settles": "yes" * line.settles}
        for line in lines
    ]


def _spans_s(sheet: Sheet) -> tuple[Array, Array]:
    """episodes.csv has three decimals, so 118.399 has no thousands unless another time shows so."""
    names = ["start_s", "end_s"]
    columns = [sheet.column(name) for name in names]
    has_commas = any("," in cell for column in columns for cell in column)
    alone = replace(sheet, names=names, columns=columns, separator=";" if has_commas else ",")
    return times.seconds(alone, "start_s"), times.seconds(alone, "end_s")


def _time(sheet: Sheet, index: int, cell: str) -> datetime | None:
    """Without a zone, it is this computer's time."""
    if not cell:
        return None
    with suppress(ValueError, OverflowError, OSError):
        if _TIME.fullmatch(cell) and (time := datetime.fromisoformat(cell)).year >= 1970:
            return whole_ms(time)
    raise sheet.fault(
        f"decided_at is {cell[:40]!r}; write it as 2026-03-31 14:30, or leave it blank.", index
    )


def _refuse_contradictions(sheet: Sheet, lines: dict[int, Decision]) -> None:
    """Of two lines by one reader that have the same time, or none, neither is the later."""

    def source(index: int) -> tuple[Any, ...]:
        line = lines[index]
        return line.record, line.method, line.reader, line.settles, str(line.decided_at)

    decided = (index for index, line in lines.items() if line.decision in (ACCEPT, REJECT))
    in_order = sorted(decided, key=lambda index: (source(index), lines[index].middle_s))
    for _, indices in groupby(in_order, source):
        for pair in pairwise(indices):
            one, other = map(lines.__getitem__, pair)
            if one.decision != other.decision and one.is_same(other):
                raise sheet.fault(
                    "an earlier line decides that episode the other way; delete one.", max(pair)
                )
