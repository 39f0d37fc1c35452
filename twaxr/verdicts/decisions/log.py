"""Who decided what and when, and what follows from it. The report's log.js has the same rules."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from typing import NamedTuple

from twaxr.io.sheets import Names
from twaxr.verdicts.decisions.places import ROUNDING_S, Place

ACCEPT, REJECT, UNDECIDED, DISPUTED = "accept", "reject", "undecided", "disputed"
UNNAMED = "unnamed"  # the reader of a file that names none

_TICK = timedelta(milliseconds=1)  # as fine as a browser's clock


@dataclass(frozen=True)
class Decision(Place):
    """A line of the log. Only one that is yet to be merged may lack its time or its `decision`."""

    decision: str
    note: str
    reader: str
    decided_at: datetime | None
    settles: bool

    @property
    def author(self) -> str | None:
        """A line replaces the earlier ones of its author. All settlements count as one's."""
        return None if self.settles else self.reader

    @property
    def says(self) -> tuple[str, str]:
        """The decision and the note."""
        return self.decision, self.note


NOTHING = UNDECIDED, ""


class Change(NamedTuple):
    """A line that now counts, and the one that did before."""

    new: Decision
    old: Decision | None


@dataclass(frozen=True)
class Outcome:
    """Of an episode: each reader's latest line and the latest settlement, unless withdrawn."""

    lines: tuple[Decision, ...]

    @classmethod
    def of(cls, history: list[Decision]) -> "Outcome":
        """From all its lines, in the order of their times."""
        latest = {line.author: line for line in history}.values()
        in_order = sorted(latest, key=attrgetter("settles", "reader"))
        return cls(tuple(line for line in in_order if line.says != NOTHING))

    @property
    def readings(self) -> dict[str, str]:
        """What each reader has decided, whatever was settled."""
        return {own.reader: own.decision for own in self._decided if not own.settles}

    @property
    def settlement(self) -> Decision | None:
        """The last word, if anyone has had it."""
        return next((own for own in self._decided if own.settles), None)

    @property
    def decision(self) -> str:
        """Empty if nobody has said anything, and undecided if there are only notes."""
        words = {own.decision} if (own := self.settlement) else set(self.readings.values())
        return DISPUTED if len(words) > 1 else min(words, default=UNDECIDED * bool(self.lines))

    @property
    def note(self) -> str:
        """Where there are several lines, each note has its reader's name."""
        named = len(self.lines) > 1
        return "; ".join(f"{own.reader}: " * named + own.note for own in self.lines if own.note)

    @property
    def _decided(self) -> list[Decision]:
        return [line for line in self.lines if line.decision != UNDECIDED]


class Decisions:
    """A log that is only ever added to. It remembers the episodes about which it was asked."""

    def __init__(self) -> None:
        self.lines: list[Decision] = []
        self._by_middle: dict[tuple[str, str], list[Decision]] = defaultdict(list)
        self._asked: dict[Decision, list[Decision]] = {}  # each history under its first line
        self._readers: set[str] = set()
        self._names = Names(())

    def of(self, episode: Place) -> Outcome:
        """What the log says of it."""
        if history := self._history(episode):
            self._asked[history[0]] = history
        return Outcome.of(history)

    @property
    def outcomes(self) -> list[Outcome]:
        """Those of the episodes about which it was asked, if they have any line."""
        return [own for own in map(Outcome.of, self._asked.values()) if own.lines]

    @property
    def used(self) -> list[Decision]:
        """All the lines on those episodes."""
        used = {line for history in self._asked.values() for line in history}
        return [line for line in self.lines if line in used]

    @property
    def unused(self) -> list[Decision]:
        """The lines that would count, but have had no episode."""
        used = set(self.used)
        others = (line for line in self.lines if line not in used)
        return [line for line in others if line in Outcome.of(self._history(line)).lines]

    def merge(self, lines: Iterable[Decision], now: datetime | None = None) -> list[Change]:
        """Add those that are new. One without a time counts as made `now`."""
        now, n_before = whole_ms(now or datetime.now(UTC)), len(self.lines)
        for line in lines:
            if new := self._entered(replace(line, reader=self._spelt(line.reader)), now):
                self.lines.append(new)
                insort(self._by_middle[new.record, new.method], new, key=attrgetter("middle_s"))
        added, changes = set(self.lines[n_before:]), []
        for line in self.lines[n_before:]:
            own = [other for other in self._history(line) if other.author == line.author]
            old = next((other for other in reversed(own) if other not in added), None)
            if line == own[-1] and line.says != (old.says if old else NOTHING):
                changes.append(Change(line, old))
        return changes

    def _entered(self, line: Decision, now: datetime) -> Decision | None:
        """As the log is to hold it; None if it says nothing new."""
        history = self._history(line)
        own = [other for other in history if other.author == line.author]
        decision, note = before = own[-1].says if own else NOTHING
        if line.decided_at:
            at, line = line.decided_at, replace(line, decision=line.decision or decision)
            # A line that was edited in a spreadsheet has the time of its original, and follows it.
            for other in own:
                if other.decided_at == at:
                    if other.says == line.says:
                        return None
                    at += _TICK
            return replace(line, decided_at=at)
        outcome = Outcome.of(history)
        if line.author == UNNAMED and line.says == (outcome.decision, outcome.note):
            return None  # a row of episodes.csv, as it was written
        # Here a blank leaves what was there, except that a note goes with its decision.
        note = line.note or note * (line.decision in ("", decision))
        line = replace(line, decision=line.decision or decision, note=note)
        # Another computer's clock may be ahead.
        at = max([now, *(other.decided_at + _TICK for other in history if other.decided_at)])
        return None if line.says == before else replace(line, decided_at=at)

    def _history(self, episode: Place) -> list[Decision]:
        held, key = (
            self._by_middle.get((episode.record, episode.method), []),
            attrgetter("middle_s"),
        )
        first = bisect_left(held, episode.start_s - ROUNDING_S, key=key)
        near = held[first : bisect_right(held, episode.end_s + ROUNDING_S, key=key)]
        return sorted(filter(episode.is_same, near), key=attrgetter("decided_at"))

    def _spelt(self, reader: str) -> str:
        """As the log has it, so that a capital letter makes no second reader."""
        if known := self._names.like(reader):
            return known[0]
        self._readers.add(reader)
        self._names = Names(self._readers)
        return reader


def whole_ms(time: datetime) -> datetime:
    """In UTC, and no finer than the log is written."""
    return time.astimezone(UTC).replace(microsecond=time.microsecond // 1000 * 1000)
