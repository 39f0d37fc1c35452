"""The rhythms in a WFDB annotation file."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from twaxr.io.events.event import Event
from twaxr.io.events.st_t import is_st_t
from twaxr.io.wfdb.marks import Annotations

FIBRILLATION = "VF"

_RHYTHM, _FLUTTER_ON, _FLUTTER_OFF = 28, 32, 33  # WFDB's codes of +, [ and ]
_NAMED = re.compile(r"\([A-Z]+")
_SAME_ONSET_S = 2


def rhythm_events(name: str, found: Annotations, duration_s: float) -> list[Event]:
    """Each lasts until the next, or the end of the record. So does a "[" without its "]"."""
    rhythms = list(_spans(name, _rhythm_marks(found), duration_s))
    # Some files mark one onset in both ways.
    onsets_s = np.array([-np.inf, *(e.start_s for e in rhythms if e.kind == FIBRILLATION)])
    return rhythms + [
        event
        for event in _spans(name, _bracket_marks(found), duration_s)
        for before in [np.searchsorted(onsets_s, event.start_s + _SAME_ONSET_S) - 1]
        if onsets_s[before] < event.start_s - _SAME_ONSET_S
    ]


def _rhythm_marks(found: Annotations) -> Iterator[tuple[float, str]]:
    """A mark without a name, or one that closes a rhythm, begins no other."""
    for at in sorted({*found.notes, *np.flatnonzero(found.code == _RHYTHM).tolist()}):
        note = found.notes.get(at, "").strip()
        if _NAMED.fullmatch(note) or (found.code[at] == _RHYTHM and not is_st_t(note)):
            closes = note.endswith(")") and "(" not in note
            yield found.time_s[at], "" if closes else note.strip("() ")


def _bracket_marks(found: Annotations) -> Iterator[tuple[float, str]]:
    places = np.flatnonzero(np.isin(found.code, [_FLUTTER_ON, _FLUTTER_OFF]))
    if len(places) and found.code[places[0]] == _FLUTTER_OFF:  # it began before the record
        yield 0.0, FIBRILLATION
    for at in places:
        yield found.time_s[at], FIBRILLATION if found.code[at] == _FLUTTER_ON else ""


def _spans(name: str, marks: Iterator[tuple[float, str]], duration_s: float) -> Iterator[Event]:
    in_order = sorted(marks, key=lambda mark: mark[0])
    for (start_s, kind), (end_s, _) in pairwise([*in_order, (duration_s, "")]):
        if kind:
            yield Event(name, start_s, max(start_s, end_s), kind)
