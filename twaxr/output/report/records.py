"""What the report says of each record, and which of its beats it shows."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.io.clinical import as_text
from twaxr.model.corrections import Corrections
from twaxr.model.schema import RECORD_COLUMNS, Array, WindowStatus
from twaxr.output.report.looks import Look, Panel, described, listed
from twaxr.output.views.course import Course
from twaxr.output.views.focus import Focus, refused_detections
from twaxr.output.words import what_was_found, what_was_ruled_out
from twaxr.runtime.workers import n_processes, offload, threads
from twaxr.store.lazy import some_records
from twaxr.verdicts.episodes import peak_waveform_name
from twaxr.verdicts.tables import (
    Record,
    clinical_columns,
    each_record,
    episodes_table,
    loaded,
    records_table,
)
from twaxr.verdicts.timeline import Episode, episodes_of

_MOST_REFUSED = 3


@dataclass(frozen=True)
class Entry:
    """A record's line in the table, those of its episodes, and its pictures."""

    row: Panel
    episodes: list[Panel]
    panel: Panel


def entries_of(
    results: dict[str, xr.Dataset], store: xr.Dataset, corrections: Corrections, points: int
) -> list[Entry]:
    """For a few records of each method's result, which is read from its file as needed."""
    small = {name: loaded(result) for name, result in results.items()}
    names = next(iter(small.values()))["record"].values
    slots = store.indexes["record"].get_indexer(pd.Index(names))
    draft = partial(offload, _draft, points, store["n_beats"].values[slots])
    firsts = range(0, len(names), size := -(-len(names) // max(n_processes(), 1)))
    parts = (
        {name: own.isel(record=slice(first, first + size)) for name, own in small.items()}
        for first in firsts
    )
    with threads() as pool:
        drafts = list(pool.map(draft, parts, firsts))
    wanted = [own for _, looks in drafts for own in looks.wanted]
    shown = corrections.applied(some_records(store, slots))
    done = described([own.look(results) for own in wanted], shown)
    for own, beats in zip(wanted, done, strict=True):
        own.beats.update(beats)
    return [entry for entries, _ in drafts for entry in entries]


def _draft(
    points: int, n_stored: Array, small: dict[str, xr.Dataset], first: int
) -> tuple[list[Entry], "_Looks"]:
    """The entries, without their beats, of the records from the position `first` on."""
    any_one = next(iter(small.values()))
    clinical = {name: any_one[name].values for name in clinical_columns(any_one)}
    small = {name: result.reset_coords(drop=True) for name, result in small.items()}
    records = {name: list(each_record(result)) for name, result in small.items()}
    for each in records.values():  # a selection of beats may begin with padding
        for record, stop in zip(each, n_stored[first:].tolist(), strict=False):
            record["beats"] = range(stop - int(record["n_beats"]), stop)
    verdicts = {name: _rows(records_table(result)) for name, result in small.items()}
    episodes = {name: iter(_rows(episodes_table(result))) for name, result in small.items()}
    names, looks, entries = any_one["record"].values, _Looks(first), []
    for index, name in enumerate(names):
        own = {method: rows[index] for method, rows in verdicts.items()}
        methods: list[Panel] = []
        rows, shown = [], []
        for method, verdict in own.items():
            record = records[method][index]
            for episode in episodes_of(record):
                rows.append(next(episodes[method]) | _doubts(record, episode))
                shown.append(looks.at(method, index, record, Focus.on(record, episode)))
            # The first method's, or the pictures would be many times the same.
            refused = [] if methods else refused_detections(record, _MOST_REFUSED)
            refusals = [looks.at(method, index, record, at) | facts for at, facts in refused]
            methods.append(_method(verdict, Course.of(record, points)) | {"refused": refusals})
        method, record = next(iter(own)), records[next(iter(own))][index]
        bounds, nearest = record["beats"], None
        if bounds and not rows:
            nearest = looks.at(method, index, record, Focus.of(record, bounds))
        row = {
            key: value for key, value in methods[0].items() if not isinstance(value, list | dict)
        }
        row |= {"record": name, "notes": own[method]["notes"]}
        row["n_found"] = sum(bool(verdict["detected"]) for verdict in own.values())
        row["n_judged"] = sum(verdict["status"] == "ok" for verdict in own.values())
        panel = {"record": name, "notes": row["notes"], "methods": methods}
        cells = ((column, as_text(values[index])) for column, values in clinical.items())
        panel["clinical"] = [(column, text) for column, text in cells if text]
        entries.append(Entry(row, rows, panel | {"episodes": shown, "nearest": nearest}))
    return entries, looks


@dataclass(frozen=True)
class _Wanted:
    """A look that lacks the method's waveform, and the panel for its `beats`."""

    bare: Look
    method: str
    window: int | None
    is_peak: bool  # of an episode
    beats: Panel

    def look(self, results: dict[str, xr.Dataset]) -> Look:
        if self.window is None:
            return self.bare
        result, labels = results[self.method], {"window": self.window, "lead": self.bare.lead}
        place = {dim: result.indexes[dim].get_loc(label) for dim, label in labels.items()}
        name = peak_waveform_name(result) if self.is_peak else "waveform"
        waveform = result.variables[name][place | {"record": self.bare.record}]
        return replace(self.bare, waveform=waveform.values)


class _Looks:
    """Hands out panels whose `beats` are filled in later, all in one computation."""

    def __init__(self, first_record: int) -> None:
        self._first_record = first_record
        self.wanted: list[_Wanted] = []

    def at(self, method: str, index: int, record: Record, focus: Focus) -> Panel:
        lead = window = is_peak = None
        if focus.window is not None:
            lead, window = record["lead"][focus.window], record["window"][focus.window]
            is_peak = record["episode_peak"][focus.window]
        look = Look(self._first_record + index, focus.beats, record["beats"], lead)
        self.wanted.append(wanted := _Wanted(look, method, window, bool(is_peak), {}))
        return {"beats": wanted.beats, "reverses": focus.reverses, "is_peak": focus.is_peak}


def _doubts(record: Record, episode: Episode) -> Panel:
    """How near the gates came to refusing it, in its median window; and what they did beside it."""
    windows, status = episode.windows, record["status"]
    near = (record["end"] > record["start"][windows.start]) & (
        record["start"] < record["end"][windows.stop - 1]
    )
    beside = np.unique(status[near & (status > WindowStatus.OK)])
    doubts: Panel = {"beside": [WindowStatus(own).name.lower() for own in beside]}
    if "gate_share" in record and np.isfinite(shares := record["gate_share"][windows]).all():
        typical = windows.start + np.argsort(shares)[len(shares) // 2]
        doubts["gate_share"] = round(float(record["gate_share"][typical]), 2)
        doubts["gate"] = WindowStatus(record["nearest_gate"][typical]).name.lower()
    return doubts


def _rows(table: pd.DataFrame) -> list[Panel]:
    rows: list[Any] = table.astype(object).where(table.notna(), None).to_dict("records")
    return [{name: _short(name, value) for name, value in row.items()} for row in rows]


def _short(name: str, value: Any) -> Any:
    if not isinstance(value, float):
        return value
    if not np.isfinite(value):
        return None
    return round(value, 3) if name.endswith("_s") else float(f"{value:.6g}")


def _method(row: Panel, course: Course) -> Panel:
    found = "alternans" if row["detected"] else "none"
    return {
        **{name: row[name] for name in RECORD_COLUMNS if name not in ("record", "notes")},
        "verdict": found if row["status"] == "ok" else row["status"],
        "size": what_was_found(row, "µV"),
        "ruled_out": what_was_ruled_out(row, "µV"),
        "figures": {n: v for n, v in row.items() if n not in RECORD_COLUMNS and v is not None},
        "time_s": listed(course.time_s, 0),
        "course_uv": listed(course.amplitude_uv, 1),
        "rate_bpm": listed(course.heart_rate_bpm, 0),
        "stretches": [[round(first), round(last), what] for first, last, what in course.stretches],
        "per_point": course.per_point,
    }
