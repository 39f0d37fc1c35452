"""The ST and T episodes in WFDB notes, as the European ST-T and Long-Term ST Databases write them.

Both open an episode with "(", mark its extremum with an "A", and close it with ")". The first has
capitals and one sign throughout: (ST0-, AST0-200, ST0-). The second has small letters, and the
deviation in every note: (st0-50, ast0-200, st0-49).
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from twaxr.io.events.event import Event
from twaxr.io.leads import canonical_leads
from twaxr.io.wfdb.header import read_header
from twaxr.io.wfdb.marks import Annotations
from twaxr.model.errors import RecordError, UsageError

_DIRECTIONS = {"+": "elevation", "-": "depression"}
# Trigeminy is "(T" without a signal.
_EUROPEAN = re.compile(r"[(A]?(ST|T)\d")
_LONG_TERM = re.compile(r"[(a]?(rtst|st)\d")
# The European database has small letters too, for axis shifts, but none of these.
_LONG_TERM_ONLY = re.compile(r"\(?st\d[+-] ?\d|[(a]?rtst\d|[GL]RST\d")
_NOTE = re.compile(
    r"(?P<role>[(Aa]?)(?P<kind>ST|T|st|rtst)(?P<signal>\d)(?P<sign>[+-])(?P<extreme>(?P=sign)?)"
    r" ?(?P<size>\d*)(?P<closes>\)?)"
)


@dataclass
class Episode:
    """It is `complete` if both its ends are marked."""

    record: str
    lead: str
    kind: str
    direction: str
    start_s: float
    end_s: float
    peak_s: float = np.nan
    deviation_uv: float = np.nan
    complete: bool = False

    def as_event(self) -> Event:
        """Its value is the deviation at its extremum."""
        return Event(self.record, self.start_s, self.end_s, self.kind, self.lead, self.deviation_uv)


def is_st_t(note: str) -> bool:
    """Whether a note is about the ST segment or the T wave."""
    return bool(_EUROPEAN.match(note) or _LONG_TERM.match(note))


def st_t_episodes(
    name: str, record: Path, found: Annotations, duration_s: float, first_signal: int
) -> list[Episode]:
    """Those of one annotation file, in order; or a `RecordError`."""
    notes = sorted((found.time_s[at], at, note.strip()) for at, note in found.notes.items())
    is_long_term = any(_LONG_TERM_ONLY.match(note) for *_, note in notes)
    is_meant = is_st_t if is_long_term else _EUROPEAN.match
    meant = [(at_s, note) for at_s, _, note in notes if is_meant(note) and at_s <= duration_s]
    if not meant:
        return []
    if not (signals := read_header(record).signals if record.suffix.lower() == ".hea" else ()):
        raise RecordError("ST and T episodes are read for WFDB records of one segment only.")
    leads = dict(enumerate(canonical_leads(signal.name for signal in signals), first_signal))
    episodes = _episodes(name, meant, leads, duration_s)
    return sorted(episodes, key=lambda own: (own.start_s, own.lead, own.kind))


def _episodes(
    name: str, notes: list[tuple[float, str]], leads: dict[int, str], duration_s: float
) -> Iterator[Episode]:
    going: dict[tuple[str, ...], Episode] = {}
    seen = set()
    for time_s, note in notes:
        part = _NOTE.fullmatch(note)
        if not part or bool(part["role"]) == bool(part["closes"]):
            raise RecordError(f"The note {note!r} at {time_s:.0f} s is no ST or T mark; mend it.")
        if int(part["signal"]) not in leads:
            raise UsageError(  # and no RecordError: the other records' leads would be wrong too
                f"{name}: the note {note!r} names no signal from {min(leads)} to {max(leads)}; "
                f"if they count from {(other := 1 - min(leads))}, "
                f"pass --first-signal {other} (first_signal={other})."
            )
        what = leads[int(part["signal"])], part["kind"], _DIRECTIONS[part["sign"]]
        is_european = part["kind"].isupper()
        key = what if is_european else what[:2]  # a deviation may change its sign at either end
        opens = part["role"] == "(" and not part["extreme"]
        if opens and key in going:  # the last one never closed
            going[key].end_s, going[key].complete = time_s, False
            yield going.pop(key)
        if key not in going:
            if not opens and key in seen:
                if part["extreme"]:
                    continue  # an extreme stretch may close just after its episode
                raise RecordError(f"The note {note!r} at {time_s:.0f} s is in no episode; mend it.")
            going[key] = Episode(name, *what, time_s if opens else 0.0, duration_s, complete=opens)
        episode = going[key]
        seen.add(key)
        is_extremum = part["size"] and (is_european or part["role"] == "a")
        if is_extremum and not abs(episode.deviation_uv) >= float(part["size"]):
            episode.peak_s, episode.deviation_uv = time_s, float(part["sign"] + part["size"])
            episode.direction = what[2]
        if part["closes"] and not part["extreme"]:
            episode.end_s = time_s
            yield going.pop(key)
    for episode in going.values():
        episode.complete = False
        yield episode
