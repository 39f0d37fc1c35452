"""A reader's corrections, from a table and as one."""

import csv
import io
import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from twaxr.io.channels import listed
from twaxr.io.leads import canonical_lead
from twaxr.io.sheets import Names, Sheet, SheetLike, guarded, load_sheet, parse_sheet
from twaxr.io.times import Facts, spans_s
from twaxr.model.corrections import EXCLUDE, LABELS, Correction
from twaxr.model.schema import CORRECTIONS

MAX_ROWS = 200_000

_NEEDED = {"record": (), "start_s": ("start",), "end_s": ("end",), "label": ()}
_LEADS = "lead", "leads", "channel"
_WORDS = {label: label for label in LABELS} | {"excluded": EXCLUDE}


def load_corrections(source: SheetLike) -> Sheet:
    """With a heading that is checked."""
    sheet = load_sheet(source, _NEEDED, "corrections")
    if len(sheet) > MAX_ROWS:
        raise sheet.fault(f"twaxr takes up to {MAX_ROWS:,} corrections; join some.", MAX_ROWS)
    return sheet


def corrections_of(sheet: Sheet, records: Mapping[str, Facts]) -> list[Correction]:
    """Each row, checked against what is known of its record."""
    names, found = list(map(Names(records).of, sheet)), []
    times_s = spans_s(sheet, [records[name] for name in names], "start_s", "end_s")
    of_leads = next((name for name in _LEADS if name in sheet.names), _LEADS[0])
    columns = *(own.tolist() for own in times_s), *map(sheet.column, ("label", of_leads, "start_s"))
    for row, record, start_s, end_s, word, lead, text in zip(sheet, names, *columns, strict=True):
        facts = records[record]
        if not (label := _WORDS.get(word.casefold())):
            raise row.fault(f"label must be one of {', '.join(LABELS)}; it is {word[:40]!r}.")
        end_s = start_s if np.isnan(end_s) else end_s
        duration_s = facts.get("duration", np.nan)
        if not 0 <= start_s <= end_s:
            raise row.fault("start_s must be at least 0, and end_s at least start_s.")
        if start_s > duration_s:
            may_be_of_day = ":" in text and "clock_start" not in facts
            raise row.fault(
                f"{record} ends at {duration_s:.0f} s, before {text}; count from its start"
                + ", or give --clock for a time of day" * may_be_of_day
                + "."
            )
        lead = "" if lead.casefold() in ("", "all") else canonical_lead(lead)
        leads = {own.casefold(): own for own in facts.get("leads", ())}
        if lead and leads and lead.casefold() not in leads:
            raise row.fault(
                f"{record} has no lead {lead}; choose among {', '.join(leads.values())}, "
                "or leave it blank for all."
            )
        lead = leads.get(lead.casefold(), lead) * (label == EXCLUDE)  # a class holds in all leads
        found.append(Correction(record, round(start_s, 4), round(end_s, 4), label, lead))
    return found


def as_csv(corrections: Iterable[Correction]) -> str:
    """With four decimals, which cannot be taken for thousands."""
    text = io.StringIO()
    rows = (
        (guarded(c.record), f"{c.start_s:.4f}", f"{c.end_s:.4f}", c.label, guarded(c.lead))
        for c in corrections
    )
    csv.writer(text, lineterminator="\n").writerows([Correction._fields, *rows])
    return text.getvalue()


def from_csv(name: str, text: str, records: Iterable[str] = ()) -> list[Correction]:
    """Those of any records. The `records` get their names back from a spreadsheet."""
    sheet, names = parse_sheet(name, text, _NEEDED), Names(records)
    named = (names.of(row) if names.has(row) else row.text("record") for row in sheet)
    return corrections_of(sheet, {record: {} for record in named})


def noted_in(attrs: Mapping[Any, Any]) -> list[Correction]:
    """Those that were applied to the beats or the result that has these attributes."""
    return from_csv(CORRECTIONS, attrs.get(CORRECTIONS, as_csv([])))


def report_idle(corrections: Sequence[Correction]) -> None:
    """Tell of those that have found no beat."""
    if places := [f"{own.record} at {own.start_s:.10g} s" for own in corrections]:
        log = logging.getLogger("twaxr")
        log.warning("%d correction(s) apply to no beat: %s.", len(places), listed(places, 4))
