"""What a study brings beside its recordings: a clinical table, and a reader's corrections."""

import logging
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import isnan, nan
from pathlib import Path

from twaxr.io.channels import listed
from twaxr.io.clinical import Table, load_table, matched, rows_of
from twaxr.io.corrections import corrections_of, load_corrections
from twaxr.io.sheets import Sheet, SheetLike
from twaxr.model.corrections import Correction
from twaxr.store.catalogue import Entry
from twaxr.store.kept import (
    KEPT_CORRECTIONS,
    keep_corrections,
    keep_table,
    kept_corrections,
    kept_table,
)
from twaxr.store.location import Location

_log = logging.getLogger("twaxr")


@dataclass(frozen=True)
class Study:
    """The sheets as they were given; None for one that was not."""

    table: Sheet | None = None
    corrections: Sheet | None = None
    files: tuple[Path, ...] = ()  # which are no recordings, wherever they lie

    @classmethod
    def loaded(cls, table: "SheetLike | None", corrections: "SheetLike | None") -> "Study":
        """From a user's arguments."""
        paths = (own for own in (table, corrections) if isinstance(own, str | os.PathLike))
        return cls(
            None if table is None else load_table(table),
            None if corrections is None else load_corrections(corrections),
            tuple(Path(path).expanduser() for path in paths),
        )

    @property
    def is_given(self) -> bool:
        """Whether there is either."""
        return self.table is not None or self.corrections is not None

    def checked(self, entries: Mapping[str, Entry], *homes: Location) -> "Checked":
        """For these records, and for any that the `homes` keep corrections of."""
        kept, found = kept_corrections(entries, *homes), Checked()
        if self.table is not None:
            found = replace(found, table=rows_of(self.table, entries))
        if self.corrections is not None:
            known: dict[str, Entry] = {record: {} for record in kept.of}
            known |= {name: _sure(entry) for name, entry in entries.items()}
            found = replace(found, corrections=corrections_of(self.corrections, known))
        return found


@dataclass(frozen=True)
class Checked:
    """Their rows, none of which is at fault."""

    table: Table | None = None
    corrections: list[Correction] | None = None

    def keep_table(self, home: Location, records: Collection[str]) -> None:
        """Each row takes the place of its record's, and the others stay."""
        if self.table is not None:
            keep_table(home, matched(kept_table(home), {*records, *self.table}) | self.table)

    def keep_corrections(self, home: Location, records: Collection[str]) -> None:
        """In the place of all for the `records` of this run, and for those that they name."""
        if self.corrections is None:
            return
        replaced, given = {*records, *(own.record for own in self.corrections)}, {*self.corrections}
        earlier = kept_corrections(replaced, home).all
        if gone := [own for own in earlier if own.record in replaced and own not in given]:
            _log.warning(
                "%d earlier correction(s) in %s are not in the new file, and are withdrawn.",
                len(gone),
                home / KEPT_CORRECTIONS,
            )
        others = [own for own in earlier if own.record not in replaced]
        keep_corrections(home, others + self.corrections)


def report_clocks(entries: Mapping[str, Entry]) -> None:
    """Tell of the records whose time of day was asked for in vain."""
    if bare := [name for name, entry in entries.items() if isnan(entry.get("clock_start", 0))]:
        _log.warning("%d recording(s) state no time of day: %s.", len(bare), listed(bare))


def _sure(entry: Entry) -> Entry:
    """Until a long text file is read, its length is an estimate."""
    return entry | {"duration": nan} if entry.get("is_estimate") else entry
