"""What an output folder's results.zarr is a study of, and which of its records are finished.

A record's task writes its chunks, and then its part: a small file with its rows of the tables,
under a key that stands for its beats and corrections. A run does the records that lack such a part.
"""

import json
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from twaxr.io.channels import listed
from twaxr.model.errors import UsageError
from twaxr.output.files import PARTS, RESULTS_ZARR
from twaxr.store.location import Location

_OTHERWISE = "choose another folder, or replace them with --overwrite (overwrite=True)"


@dataclass(frozen=True)
class Part:
    """What the end of a run needs of a record."""

    beats_digest: str
    figures: dict[str, dict[str, Any]]  # by method, its variables that have one value
    verdicts: list[dict[str, Any]]  # its rows of records.csv, a method each
    types: dict[str, str]  # of their columns
    tables: dict[str, tuple[str, str]]  # the heading and its lines, of each other table
    idle: list[Any]  # its corrections that apply to no beat


@dataclass(frozen=True)
class Ledger:
    """Each record and lead keeps its place, so that no chunk has to move.

    `settings` are the user's, in words. `code` is a digest of all that makes a result of beats.
    """

    out: Path
    settings: dict[str, str] = field(default_factory=dict)
    code: str = ""
    records: list[str] = field(default_factory=list)
    leads: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, out: Path) -> "Ledger":
        """An empty one, if the folder has none."""
        with suppress(OSError, ValueError, TypeError):
            return cls(out, **json.loads(cls(out).file.read_bytes()))
        return cls(out)

    @property
    def zarr(self) -> Path:
        """results.zarr."""
        return self.out / RESULTS_ZARR

    @property
    def parts(self) -> Path:
        """The folder of the records' parts."""
        return self.zarr / PARTS

    @property
    def file(self) -> Path:
        """Its own."""
        return self.parts / "ledger.json"

    @property
    def root_file(self) -> Path:
        """That which makes results.zarr a Zarr."""
        return self.zarr / "zarr.json"

    @property
    def is_unfinished(self) -> bool:
        """Whether a run has begun to change results.zarr, and has not ended."""
        return bool(self.records) and not self.root_file.exists()

    def require_same_study(self, settings: dict[str, str], records: Iterable[str]) -> None:
        """Raise a `UsageError` if going on would mix two studies, or drop results."""
        if not any(self.parts.glob("*.part")):
            return
        for name, value in self.settings.items():
            if settings.get(name, value) != value:
                raise UsageError(
                    f"{self.out} already holds results whose {name} is {value}, and not "
                    f"{settings[name]}; {_OTHERWISE}."
                )
        gone = set(self.records).difference(records)
        if others := [
            n for at, n in enumerate(self.records) if n in gone and self._has_results(at)
        ]:
            raise UsageError(
                f"{self.out} already holds results of {len(others)} record(s) that are not among "
                f"these sources ({listed(others, 4)}); name their sources too, {_OTHERWISE}."
            )

    def extended(
        self, settings: dict[str, str], code: str, records: Iterable[str], leads: Iterable[str]
    ) -> "Ledger":
        """New records and leads come last. The last record takes the place of one that goes."""
        wanted, order = dict.fromkeys(records), list(self.records)
        for place in reversed(range(len(order))):
            if order[place] not in wanted:
                order[place] = order[-1]
                order.pop()
        records, leads = (
            list(dict.fromkeys([*order, *wanted])),
            list(dict.fromkeys([*self.leads, *leads])),
        )
        return replace(
            self, settings=self.settings | settings, code=code, records=records, leads=leads
        )

    def begin(self, afresh: bool) -> None:
        """Hide results.zarr from readers while it changes, and write this down."""
        self.parts.mkdir(parents=True, exist_ok=True)
        self.root_file.unlink(missing_ok=True)
        if afresh:
            self.file.unlink(missing_ok=True)  # so that an interruption leaves nothing finished
            for path in {*self.zarr.iterdir(), *self.parts.iterdir()} - {self.parts}:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        own = {name: value for name, value in vars(self).items() if name != "out"}
        Location.of(self.file).write(json.dumps(own).encode())

    def _has_results(self, place: int) -> bool:
        with suppress(FileNotFoundError):
            return any(row["status"] != "error" for row in read_part(self.parts, place).verdicts)
        return False


def key_of(parts: Path, place: int) -> str:
    """That of a finished record; otherwise empty."""
    with suppress(FileNotFoundError), (parts / f"{place}.part").open() as file:
        return file.readline().strip()
    return ""


def read_part(parts: Path, place: int) -> Part:
    """Of a record that has been done, or has failed."""
    return Part(**json.loads((parts / f"{place}.part").read_bytes().partition(b"\n")[2]))


def write_part(parts: Path, place: int, key: str, part: Part) -> None:
    """Mark a record as finished. With an empty key, the next run tries it again."""
    Location.of(parts / f"{place}.part").write(f"{key}\n{json.dumps(vars(part))}".encode())


def withdraw_part(parts: Path, place: int) -> None:
    """Mark a record as unfinished, and remove its pictures."""
    for file in (parts / f"{place}.part", pictures_file(parts, place)):
        file.unlink(missing_ok=True)


def pictures_file(parts: Path, place: int) -> Path:
    """That of a record's part of the report."""
    return parts / f"{place}.pictures"
