"""What a review has done, in words."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from math import isnan

import pandas as pd

from twaxr.output.files import KEPT_DECISIONS
from twaxr.verdicts.decisions.agreement import Agreement, agreements
from twaxr.verdicts.decisions.log import (
    ACCEPT,
    DISPUTED,
    NOTHING,
    REJECT,
    UNDECIDED,
    Change,
    Decision,
    Outcome,
)

_MOST_LISTED = 40
_DONE = {ACCEPT: "accepted", REJECT: "rejected", UNDECIDED: "undecided"}


@dataclass(frozen=True)
class Review:
    """The rows of records.csv, what the lines that were read have changed, and what now holds."""

    records: pd.DataFrame
    n_read: int
    changes: list[Change]
    outcomes: list[Outcome]

    def summary(self) -> Iterator[str]:
        """The lines for the terminal."""
        if self.n_read:
            yield f"{self.n_read} line(s) were read, and make {len(self.changes)} change(s)."
            yield from _listed([*map(_change, self.changes)], KEPT_DECISIONS)
        if disputes := [own for own in self.outcomes if own.decision == DISPUTED]:
            yield f"{len(disputes)} episode(s) are disputed, and stand until they are settled."
            yield from _listed([*map(_dispute, disputes)], "episodes.csv")
        yield from map(_agreement, agreements(self.outcomes))
        for method, own in self.records.groupby("method", sort=False):
            total, *counts = own[["n_episodes", "n_accepted", "n_rejected", "n_disputed"]].sum()
            before, after = own[["detected", "reviewed_detected"]].sum()
            yield (
                f"{method}: of {total} episode(s), {counts[0]} are accepted, {counts[1]} rejected, "
                f"{counts[2]} disputed and {total - sum(counts)} undecided. Alternans stands in "
                f"{after} of the {before} record(s) with any."
            )


def review_sentences(outcomes: list[Outcome]) -> str:
    """For the methods of a paper; empty if nothing was decided."""
    counts = Counter(own.decision for own in outcomes)
    if not counts.keys() & {ACCEPT, REJECT, DISPUTED}:
        return ""
    n_settled = sum(bool(own.settlement) for own in outcomes)
    were = "episode of alternans was" if counts[ACCEPT] == 1 else "episodes of alternans were"
    sentences = [
        f"On review, {counts[ACCEPT]:,} {were} accepted and {counts[REJECT]:,} rejected; "
        "the reviewed figures leave out only those that were rejected.",
        *map(_agreement, agreements(outcomes)),
        f"Of the readers' disputes, {n_settled:,} were settled and {counts[DISPUTED]:,} were not."
        * bool(n_settled + counts[DISPUTED]),
    ]
    return " ".join(filter(None, sentences))


def _agreement(own: Agreement) -> str:
    kappa = f"{own.kappa:z.2f} (95 % interval {own.kappa_low:z.2f} to {own.kappa_high:z.2f})"
    percent = 100 * own.n_agreed // own.n_episodes
    return (
        f"Readers {' and '.join(own.readers)} agreed on {own.n_agreed:,} of the {own.n_episodes:,} "
        f"episode(s) by {own.method} that both decided ({percent} %); Cohen's kappa is "
        f"{'undefined, since all decisions are the same' if isnan(own.kappa) else kappa}."
    )


def _change(change: Change) -> str:
    new, (decision, note) = change.new, change.old.says if change.old else NOTHING
    words = f"{_DONE[decision]} -> " * (decision != new.decision) + _DONE[new.decision]
    if new.note != note:
        words += f", with the note {new.note[:80]!r}" if new.note else ", and the note is deleted"
    return f"{_episode(new)}, {'settled by' if new.settles else 'reader'} {new.reader}: {words}"


def _dispute(outcome: Outcome) -> str:
    readings = (f"{_DONE[word]} by {reader}" for reader, word in outcome.readings.items())
    return f"{_episode(outcome.lines[0])}: {', '.join(readings)}"


def _episode(line: Decision) -> str:
    return f"{line.record} at {timedelta(seconds=round(line.start_s))} by {line.method}"


def _listed(lines: list[str], file: str) -> Iterator[str]:
    yield from (f"  {line}" for line in lines[:_MOST_LISTED])
    if len(lines) > _MOST_LISTED:
        yield f"  ... and {len(lines) - _MOST_LISTED} more, which are in {file}"
