"""A reader's decisions on episodes, and a result without those that were rejected."""

import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.io.sheets import Names, Row, read_sheet
from twaxr.model.schema import OF_VERDICT, WindowStatus, first_real
from twaxr.verdicts.level import RECORD_LEVEL
from twaxr.verdicts.spans import enough_judged, judged_time
from twaxr.verdicts.tables import each_record, loaded
from twaxr.verdicts.timeline import episodes_of
from twaxr.verdicts.verdict import largest_episode, whole_level

ACCEPT, REJECT, UNDECIDED = "accept", "reject", "undecided"

_NEEDED = dict.fromkeys(("record", "start_s", "end_s", "decision"), ())
_FROM_EPISODES = (
    *("record_detected", "peak_window"),
    *("record_amplitude", "record_amplitude_low", "record_amplitude_high"),
    *RECORD_LEVEL.values(),
)
_WORDS = {
    "": "",
    **{w + end: w for w in (ACCEPT, REJECT) for end in ("", "ed")},
    UNDECIDED: UNDECIDED,
}
_ROUNDING_S = 0.5  # a spreadsheet may show whole seconds, and save what it shows


@dataclass(frozen=True)
class Decision:
    """A `decision` of "" says nothing, and leaves an earlier one as it is."""

    record: str
    method: str
    start_s: float
    end_s: float
    decision: str
    note: str

    def is_for(self, start_s: float, end_s: float) -> bool:
        """Whether each holds half of the other. A rerun may move an episode's edges."""
        shared_s = min(end_s, self.end_s) - max(start_s, self.start_s)
        return shared_s + _ROUNDING_S >= max(end_s - start_s, self.end_s - self.start_s) / 2


COLUMNS = [field.name for field in fields(Decision)]


class Decisions:
    """At most one for any stretch of a record and method. It remembers which were asked for."""

    def __init__(self, decisions: Iterable[Decision] = ()) -> None:
        self._held: dict[tuple[str, str], list[Decision]] = defaultdict(list)
        self._used: set[Decision] = set()
        for decision in decisions:
            self.add(decision)

    @property
    def all(self) -> list[Decision]:
        """In the order of records, methods and times."""
        own = (decision for held in self._held.values() for decision in held)
        return sorted(own, key=lambda d: (d.record, d.method, d.start_s))

    @property
    def unused(self) -> list[Decision]:
        """Those that no episode has had."""
        return [decision for decision in self.all if decision not in self._used]

    def add(self, new: Decision) -> None:
        """In the place of any for the same episode."""
        held = self._held[new.record, new.method]
        for old in [old for old in held if old.is_for(new.start_s, new.end_s)]:
            held.remove(old)
            new = replace(
                new,
                decision=new.decision or old.decision,
                note=new.note or old.note * (new.decision in ("", old.decision)),
            )
        if new.decision in (ACCEPT, REJECT) or new.note:
            held.append(replace(new, decision=new.decision or UNDECIDED))

    def of(self, record: str, method: str, start_s: float, end_s: float) -> Decision | None:
        """That for an episode."""
        held = self._held.get((record, method), [])
        found = next((own for own in held[::-1] if own.is_for(start_s, end_s)), None)
        self._used.update(filter(None, [found]))
        return found

    def table(self) -> pd.DataFrame:
        """With the `COLUMNS`."""
        return pd.DataFrame(map(vars, self.all), columns=COLUMNS)


def read_decisions(
    path: Path, records: Iterable[str] | None = None, methods: Iterable[str] = ()
) -> list[Decision]:
    """Those in a file. If `records` are given, a line may name no other, and no other method."""
    rows = read_sheet(path, _NEEDED)
    names = Names([row.text("record") for row in rows] if records is None else records)
    earlier: dict[tuple[str, str], list[Decision]] = defaultdict(list)
    for row in rows:
        own = _decision(row, names, sorted(methods), checked=records is not None)
        for other in earlier[own.record, own.method]:
            opposed = {own.decision, other.decision} == {ACCEPT, REJECT}
            if opposed and other.is_for(own.start_s, own.end_s):
                raise row.fault("an earlier line decides that episode the other way; delete one.")
        earlier[own.record, own.method].append(own)
    return [own for held in earlier.values() for own in held]


def reviewed(result: xr.Dataset, decisions: str | os.PathLike[str]) -> xr.Dataset:
    """Compute a result without the episodes that a reader has rejected.

    Parameters
    ----------
    result : xarray.Dataset
        Of a method, for any records.
    decisions : path
        A CSV file as the report saves it, or the kept-decisions.csv of an output folder. An episode
        without a decision stands.

    Returns
    -------
    xarray.Dataset
        What its tables, `trend` and `by_heart_rate` need. It has no waveforms.
    """
    small, rows = loaded(result), read_sheet(Path(decisions).expanduser(), _NEEDED)
    names, method = Names(map(str, small["record"].values)), [result.attrs["method"]]
    # The file may be of a whole study, and the result of some of its records.
    own = (_decision(row, names, method, checked=False) for row in rows if names.has(row))
    return without_rejected(small, Decisions(own))


def without_rejected(result: xr.Dataset, decisions: Decisions) -> xr.Dataset:
    """For a `loaded` result. Each record's verdict and level follow its remaining episodes."""
    of_record = [name for name in _FROM_EPISODES if name in result]
    new = {name: result[name].values.copy() for name in ("episode", "episode_peak", *of_record)}
    for index, record in enumerate(each_record(result)):
        first = first_real(result["status"].values[index])
        for episode in episodes_of(record):
            key = str(record["record"]), result.attrs["method"], episode.start_s, episode.end_s
            if (own := decisions.of(*key)) and own.decision == REJECT:
                for name in ("episode", "episode_peak"):
                    new[name][index, first:][episode.windows] = 0
        is_judged = WindowStatus.OK in record["status"] and enough_judged(*judged_time(record))
        # Older results lack the episodes' own amplitudes.
        standing = {"episode_amplitude": record["amplitude"]} | record
        standing["episode_peak"] = new["episode_peak"][index, first:]
        standing["episode"] = new["episode"][index, first:]
        verdict = largest_episode(standing, is_judged)
        if "power" in record and not np.isnan(verdict["record_amplitude"]):
            verdict |= whole_level(standing)
        for name in of_record:
            new[name][index] = verdict.get(name, OF_VERDICT[name].fill)
    return result.assign({name: result[name].copy(data=values) for name, values in new.items()})


def _decision(row: Row, names: Names, methods: list[str], checked: bool) -> Decision:
    record, word = names.of(row), row.cells["decision"].strip().casefold()
    if word not in _WORDS:
        raise row.fault(
            f"decision must be accept, reject, undecided or blank; it is {word[:40]!r}."
        )
    spelt = {name.casefold(): name for name in methods} | {
        "": methods[0] if len(methods) == 1 else ""
    }
    given = row.cells.get("method", "").strip()
    method = spelt.get(given.casefold().replace("_", "-"), "" if checked else given)
    if not method:
        raise row.fault(f"method must be one of {', '.join(methods)}; it is {given[:40]!r}.")
    start_s, end_s = row.seconds("start_s"), row.seconds("end_s")
    if end_s < start_s:
        raise row.fault("end_s lies before start_s; copy both from episodes.csv.")
    return Decision(record, method, start_s, end_s, _WORDS[word], row.text("note"))
