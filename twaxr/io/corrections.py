"""A reader's corrections, from a table and as one."""

import csv
import io
import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from twaxr.io.channels import listed
from twaxr.io.leads import canonical_lead
from twaxr.io.sheets import CLOCK, Names, Sheet, SheetLike, guarded, load_sheet, parse_sheet
from twaxr.io.text.cells import clock_seconds
from twaxr.model.corrections import EXCLUDE, LABELS, Correction
from twaxr.model.schema import DAY_S, Array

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


def corrections_of(sheet: Sheet, records: Mapping[str, Mapping[str, Any]]) -> list[Correction]:
    """For records with their `leads`, `duration` and `clock_start`, as far as those are known."""
    names, found = Names(records), []
    starts, ends = _times(sheet, "start_s"), _times(sheet, "end_s", or_blank=True)
    of_leads = next((name for name in _LEADS if name in sheet.names), _LEADS[0])
    cells = zip(*map(sheet.column, ("label", of_leads, "start_s", "end_s")), strict=True)
    for row, start_s, end_s, (word, lead, *texts) in zip(sheet, starts, ends, cells, strict=True):
        facts = records[record := names.of(row)]
        if not (label := _WORDS.get(word.casefold())):
            raise row.fault(f"label must be one of {', '.join(LABELS)}; it is {word[:40]!r}.")
        end_s = start_s if np.isnan(end_s) else end_s
        duration_s = facts.get("duration", np.nan)
        if all(text.count(":") == 2 for text in texts if text):
            since_s = (start_s - facts.get("clock_start", np.nan)) % DAY_S
            if start_s < DAY_S and since_s <= duration_s:
                if start_s <= duration_s:
                    raise row.fault(
                        f"{texts[0]} may be the time of day, which is {since_s:.0f} s into the "
                        f"record, or {start_s:.0f} s; write it in seconds."
                    )
                start_s, end_s = since_s, since_s + (end_s - start_s) % DAY_S
        if not 0 <= start_s <= end_s:
            raise row.fault("start_s must be at least 0, and end_s at least start_s.")
        if start_s > duration_s:
            may_be_of_day = ":" in texts[0] and "clock_start" not in facts
            raise row.fault(
                f"{record} ends at {duration_s:.0f} s, before {texts[0]}; count from its start"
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


def from_csv(name: str, text: str) -> list[Correction]:
    """Those of any records."""
    sheet = parse_sheet(name, text, _NEEDED)
    return corrections_of(sheet, {row.text("record"): {} for row in sheet})


def report_idle(corrections: Sequence[Correction]) -> None:
    """Tell of those that have found no beat."""
    if places := [f"{own.record} at {own.start_s:.10g} s" for own in corrections]:
        log = logging.getLogger("twaxr")
        log.warning("%d correction(s) apply to no beat: %s.", len(places), listed(places, 4))


def _times(sheet: Sheet, name: str, or_blank: bool = False) -> list[float]:
    times_s: Array = sheet.numbers(name)
    for index, cell in enumerate(sheet.column(name)):
        if CLOCK.fullmatch(cell):
            times_s[index] = clock_seconds(cell)
        elif np.isnan(times_s[index]) and (cell or not or_blank):
            raise sheet.fault(f"{name} must be seconds, or h:mm:ss; it is {cell[:40]!r}.", index)
    return list(times_s.tolist())
