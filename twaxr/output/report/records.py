"""What the report says of each record, and which of its beats it shows."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.model.dataset import standardise
from twaxr.model.schema import (
    OF_RECORDING,
    RECORD_COLUMNS,
    RECORD_VARIABLES,
    WindowStatus,
    variables_of,
)
from twaxr.output.report.looks import Looks, Panel, listed
from twaxr.output.views.course import Course
from twaxr.output.views.focus import refused_detections
from twaxr.output.words import what_was_found, what_was_ruled_out
from twaxr.verdicts.decisions.places import recordings_in
from twaxr.verdicts.loading import Record, each_record, loaded
from twaxr.verdicts.tables import episodes_table, records_table
from twaxr.verdicts.timeline import Episode, episodes_of

_MOST_REFUSED = 3
_COURSE_POINTS = 400  # about three pixels apart on a wide screen
_COMMON = {*RECORD_VARIABLES, *OF_RECORDING, "time_scale"}
_UNITS = {"uV": " µV", "min-1": " bpm", "s": " s"}


@dataclass(frozen=True)
class Entry:
    """A record's line in the table, those of its episodes, and its pictures as JSON."""

    row: Panel
    episodes: list[Panel]
    panel: str


@dataclass(frozen=True)
class _Part:
    """What one method says of one record."""

    record: Record
    verdict: Panel
    episodes: list[tuple[Episode, Panel]]
    looks: Looks


def entries_of(results: dict[str, xr.Dataset], beats: xr.Dataset) -> list[Entry]:
    """For the same records in each method's result and in `beats`, as those were analysed."""
    standard = standardise(beats, lazy=False).assign(time_scale=beats["time_scale"].variable)
    by_method = (_parts(result, standard) for result in results.values())
    return [_entry(*parts) for parts in zip(*by_method, strict=True)]


def as_json(value: Any) -> str:
    """Safe within a script element, since no tag or comment can begin in it."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False, default=np.generic.item)
    return text.replace("<", "\\u003c")


def _parts(result: xr.Dataset, beats: xr.Dataset) -> Iterator[_Part]:
    small = loaded(result.reset_coords(drop=True))
    verdicts, recordings = _rows(records_table(small)), recordings_in(small)
    rows = iter(_rows(episodes_table(small)))
    for index, (record, verdict) in enumerate(zip(each_record(small), verdicts, strict=True)):
        stop = int(beats["n_beats"].values[index])  # a selection of beats may begin with padding
        record["beats"] = range(stop - int(record["n_beats"]), stop)
        known = {"recording": recordings[verdict["record"]]}
        episodes = [(own, next(rows) | known | _doubts(record, own)) for own in episodes_of(record)]
        verdict["figures"] = _own_figures(small, record) if verdict["status"] == "ok" else {}
        yield _Part(record, verdict, episodes, Looks(result, beats, index, record))


def _entry(first: _Part, *others: _Part) -> Entry:
    parts = first, *others
    methods = [_method(own.verdict, Course.of(own.record, _COURSE_POINTS)) for own in parts]
    row = {name: value for name, value in methods[0].items() if not isinstance(value, list | dict)}
    row["n_found"] = sum(bool(own["detected"]) for own in methods)
    row["n_judged"] = sum(own["status"] == "ok" for own in methods)
    episodes = [cells for own in parts for _, cells in own.episodes]
    # Only the first method's, or the pictures would be many times the same.
    refused = refused_detections(first.record, _MOST_REFUSED)
    panel = {
        "duration_s": _short("duration_s", float(first.record.get("duration", np.nan))),
        "methods": methods,
        "episodes": [own.looks.at_episode(episode) for own in parts for episode, _ in own.episodes],
        "refused": [first.looks.at(focus) | facts for focus, facts in refused],
        "nearest": first.looks.at_nearest() if first.record["beats"] and not episodes else None,
    }
    return Entry(row, episodes, as_json(panel))


def _own_figures(result: xr.Dataset, record: Record) -> dict[str, str]:
    """A method's further figures for the record, under their long names."""
    figures: dict[str, str] = {}
    for name, variable in variables_of(result).items():
        if variable.dims != ("record",) or name in _COMMON or pd.isna(value := record[name]):
            continue
        if meanings := variable.attrs.get("flag_meanings"):
            text = dict(enumerate(meanings.split())).get(value, "none")
        elif variable.dtype.kind == "b":
            text = "yes" if value else "no"
        else:
            text = f"{value:.3g}" if variable.dtype.kind == "f" else str(value)
        if text != "none":
            unit = _UNITS.get(variable.attrs.get("units", ""), "")
            label = variable.attrs.get("long_name") or name
            figures[label.replace("_", " ")] = text.replace("_", " ") + unit
    return figures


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
        return value.item() if isinstance(value, np.generic) else value
    if not np.isfinite(value):
        return None
    return round(value, 3) if name.endswith("_s") else float(f"{value:.6g}")


def _method(row: Panel, course: Course) -> Panel:
    found = "alternans" if row["detected"] else "none"
    return {
        **{name: row[name] for name in (*RECORD_COLUMNS, "figures")},
        "verdict": found if row["status"] == "ok" else row["status"],
        "size": what_was_found(row, "µV"),
        "ruled_out": what_was_ruled_out(row, "µV"),
        "time_s": listed(course.time_s, 0),
        "course_uv": listed(course.amplitude_uv, 1),
        "rate_bpm": listed(course.heart_rate_bpm, 0),
        "stretches": [[round(first), round(last), what] for first, last, what in course.stretches],
        "per_point": course.per_point,
    }
