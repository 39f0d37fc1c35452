"""What the report says of each record, and which of its beats it shows."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.model.dataset import standardise
from twaxr.model.schema import RECORD_COLUMNS, WindowStatus
from twaxr.output.report.looks import Look, Panel, described, listed
from twaxr.output.views.course import Course
from twaxr.output.views.focus import Focus, refused_detections
from twaxr.output.words import what_was_found, what_was_ruled_out
from twaxr.verdicts.episodes import peak_waveform_name
from twaxr.verdicts.tables import Record, each_record, episodes_table, loaded, records_table
from twaxr.verdicts.timeline import Episode, episodes_of

_MOST_REFUSED = 3
_COURSE_POINTS = 400  # about three pixels apart on a wide screen


@dataclass(frozen=True)
class Entry:
    """A record's line in the table, those of its episodes, and its pictures as JSON."""

    row: Panel
    episodes: list[Panel]
    panel: str


def entries_of(results: dict[str, xr.Dataset], beats: xr.Dataset) -> list[Entry]:
    """For the same records in each method's result and in `beats`, as those were analysed."""
    small = {name: loaded(result.reset_coords(drop=True)) for name, result in results.items()}
    records = {name: each_record(result) for name, result in small.items()}
    verdicts = {name: iter(_rows(records_table(result))) for name, result in small.items()}
    episodes = {name: iter(_rows(episodes_table(result))) for name, result in small.items()}
    standard, entries = standardise(beats, lazy=False), []
    for index, stop in enumerate(beats["n_beats"].values.tolist()):
        time_scale = float(beats["time_scale"].values[index])

        def look(method: str, record: Record, focus: Focus) -> Panel:
            lead = waveform = None
            if focus.window is not None:
                lead, result = record["lead"][focus.window], results[method]
                labels = {"window": record["window"][focus.window], "lead": lead}
                place = {dim: result.indexes[dim].get_loc(label) for dim, label in labels.items()}
                at_peak = record["episode_peak"][focus.window]
                name = peak_waveform_name(result) if at_peak else "waveform"
                waveform = result.variables[name][place | {"record": index}].values  # noqa: B023
            own = Look(focus.beats, record["beats"], lead, waveform)
            shown = described(own, standard, index, time_scale)  # noqa: B023
            return {"beats": shown, "reverses": focus.reverses, "is_peak": focus.is_peak}

        own = {method: next(rows) for method, rows in verdicts.items()}
        by_method = {method: next(each) for method, each in records.items()}
        methods: list[Panel] = []
        rows, shown = [], []
        for method, record in by_method.items():
            # A selection of beats may begin with padding.
            record["beats"] = range(stop - int(record["n_beats"]), stop)
            for episode in episodes_of(record):
                rows.append(next(episodes[method]) | _doubts(record, episode))
                shown.append(look(method, record, Focus.on(record, episode)))
            # The first method's, or the pictures would be many times the same.
            refused = [] if methods else refused_detections(record, _MOST_REFUSED)
            refusals = [look(method, record, at) | facts for at, facts in refused]
            course = Course.of(record, _COURSE_POINTS)
            methods.append(_method(own[method], course) | {"refused": refusals})
        method, record = next(iter(by_method.items()))
        bounds, nearest = record["beats"], None
        if bounds and not rows:
            nearest = look(method, record, Focus.of(record, bounds))
        row = {
            key: value for key, value in methods[0].items() if not isinstance(value, list | dict)
        }
        row |= {"record": own[method]["record"], "notes": own[method]["notes"]}
        row["n_found"] = sum(bool(verdict["detected"]) for verdict in own.values())
        row["n_judged"] = sum(verdict["status"] == "ok" for verdict in own.values())
        panel = {"record": row["record"], "notes": row["notes"], "methods": methods}
        entries.append(Entry(row, rows, as_json(panel | {"episodes": shown, "nearest": nearest})))
    return entries


def as_json(value: Any) -> str:
    """Safe within a script element, since no tag or comment can begin in it."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False, default=np.generic.item)
    return text.replace("<", "\\u003c")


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
