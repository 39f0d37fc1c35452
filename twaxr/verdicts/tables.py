"""A method's result as tables of records, windows and episodes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from twaxr.model.errors import UsageError
from twaxr.model.schema import (
    COORDINATES,
    OF_RECORDING,
    RECORD_COLUMNS,
    RECORD_VARIABLES,
    WINDOW_VARIABLES,
    Array,
    WindowStatus,
    variables_of,
)
from twaxr.verdicts.episodes import ERRORS_IN_INTERVAL, episode_windows, label_episodes
from twaxr.verdicts.level import LEVEL_COLUMNS, RECORD_LEVEL
from twaxr.verdicts.loading import IN_LEADS, Record, each_record, largest_leads, loaded
from twaxr.verdicts.reasons import why_unjudged
from twaxr.verdicts.spans import enough_judged, judged_time
from twaxr.verdicts.timeline import Timeline, episodes_of

WINDOW_COLUMNS = (
    *("record", "method", "start_s", "end_s", "status", "heart_rate_bpm", "statistic"),
    *("p_value", "detected", "amplitude_uv", "noise_uv", "lead"),
)
EPISODE_COLUMNS = {
    **dict.fromkeys(("record", "method", "lead"), "object"),
    **{"start_s": "float64", "end_s": "float64", "n_beats": "int64"},
    **{"amplitude_uv": "float64", "heart_rate_bpm": "float64", "p_value": "float64"},
    **dict.fromkeys(("amplitude_low_uv", "amplitude_high_uv", "peak_ms"), "float64"),
    "n_reversals": "Int64",
}
LEAD_COLUMNS = {
    **dict.fromkeys(("record", "method"), "object"),
    **{"start_s": "float64", "end_s": "float64", "lead": "object"},
    **dict.fromkeys(("amplitude_uv", "amplitude_low_uv", "amplitude_high_uv"), "float64"),
    "peak_ms": "float64",
}

_STATUS_NAMES = np.array([name.lower() for name in WindowStatus.__members__], object)
_EPISODE_FIGURES = {
    "p_value": "episode_p_value",
    "amplitude_low_uv": "episode_amplitude_low",
    "amplitude_high_uv": "episode_amplitude_high",
    "peak_ms": "episode_peak_ms",
    "n_reversals": "episode_n_reversals",
}
_COMMON = {*WINDOW_VARIABLES, *RECORD_VARIABLES, *OF_RECORDING, "time_scale"}
_FIGURE_COLUMNS = {
    "judged": "judged_s",
    "heart_rate": "heart_rate_bpm",
    "amplitude": "amplitude_uv",
    **LEVEL_COLUMNS,
}
_UNIT_SUFFIXES = {"uV": "_uv", "min-1": "_bpm", "s": "_s"}


def records_table(result: xr.Dataset) -> pd.DataFrame:
    """One row per record. Its coordinates, as of a clinical table, are the last columns."""
    result = loaded(result)
    rows = [_record_row(record, result.attrs) for record in each_record(result)]
    table = pd.DataFrame(rows, columns=list(RECORD_COLUMNS)).astype(RECORD_COLUMNS)
    everything = np.ones(len(table), bool)
    table = table.assign(**_own_columns(result, ("record",), everything, table["status"] != "ok"))
    return pd.concat([table, coordinate_columns(result)], axis=1)


def coordinate_columns(result: xr.Dataset) -> pd.DataFrame:
    """The `clinical_columns`, with a row for each record."""
    n_records, columns = result["record"].size, {}
    for name in clinical_columns(result):
        column = pd.Series(np.broadcast_to(result[name].values, n_records))
        columns[name] = column.mask(column == "") if result[name].dtype.kind in "OUT" else column
    return pd.DataFrame(columns, pd.RangeIndex(n_records))


def clinical_columns(result: xr.Dataset) -> list[str]:
    """The coordinates over record that `records_table` gives."""
    taken = {*COORDINATES, *result_names(result)}
    return [
        name
        for name in result.coords
        if isinstance(name, str) and name not in taken and {*result[name].dims} <= {"record"}
    ]


def result_names(result: xr.Dataset) -> set[str]:
    """Those of a result's variables, and of the columns that it gives to `records_table`."""
    variables = variables_of(result)
    own = (_column_name(name, v) for name, v in variables.items() if name not in _COMMON)
    return {*variables, *own, *RECORD_COLUMNS}


def episodes_table(result: xr.Dataset, period: int = 2) -> pd.DataFrame:
    """One row per episode of alternans, or with a `period` of 4 of a cycle of four beats."""
    if period not in (2, 4) or (period == 4 and not has_period4(result)):
        raise UsageError(f"period must be 2, or 4 for a result of beatquency; got {period!r}.")
    records = each_record(loaded(result)) if period == 2 else _with_period4(result)
    rows = [row for record in records for row in _episode_rows(record, result.attrs["method"])]
    return pd.DataFrame(rows, columns=list(EPISODE_COLUMNS)).astype(EPISODE_COLUMNS)


def leads_table(result: xr.Dataset) -> pd.DataFrame:
    """One row per episode and lead that was used for it."""
    result, rows = loaded(result), []
    for record in each_record(result) if IN_LEADS[0] in result else ():
        for episode in episodes_of(record):
            place = str(record["record"]), result.attrs["method"], episode.start_s, episode.end_s
            figures = (record[name][episode.peak] for name in IN_LEADS)
            for lead, size_uv, noise_uv, ms in zip(result["lead"].values, *figures, strict=True):
                reach_uv = ERRORS_IN_INTERVAL * noise_uv
                if np.isfinite(size_uv):
                    rows.append((*place, lead, size_uv, size_uv - reach_uv, size_uv + reach_uv, ms))
    return pd.DataFrame(rows, columns=list(LEAD_COLUMNS)).astype(LEAD_COLUMNS)


def trend_table(result: xr.Dataset) -> pd.DataFrame:
    """One row per record and minute."""

    def minutes(record: Record, timeline: Timeline) -> dict[str, Array]:
        last_s = np.fmax(record.get("duration", 0) * bool(record["n_beats"]), timeline.edges_s[-1])
        edges_s = 60 * np.arange(np.ceil(last_s / 60) + 1, dtype=int)
        return {"start_s": edges_s[:-1], **timeline.over_time(edges_s)}

    return _summary(
        result, minutes, ["start_s", "judged_s", "heart_rate_bpm", "amplitude_uv", "burden"]
    )


def rates_table(result: xr.Dataset) -> pd.DataFrame:
    """One row per record and band of 10 bpm in which anything was judged."""

    def bands(_: Record, timeline: Timeline) -> dict[str, Array]:
        low_bpm = 10 * np.arange(timeline.heart_rate_bpm.max(initial=0) // 10 + 1, dtype=int)
        own = {"low_bpm": low_bpm, "high_bpm": low_bpm + 10, **timeline.over_rate(10, len(low_bpm))}
        return {name: values[own["judged"] > 0] for name, values in own.items()}

    return _summary(result, bands, ["low_bpm", "high_bpm", "judged_s", "burden", "amplitude_uv"])


def _summary(
    result: xr.Dataset, rows: Callable[[Record, Timeline], dict[str, Array]], columns: list[str]
) -> pd.DataFrame:
    result = loaded(result)
    parts = [rows(record, Timeline.of(record)) for record in each_record(result)]
    names = np.repeat(result["record"].values, [len(part["judged"]) for part in parts])
    values = {
        _FIGURE_COLUMNS.get(name, name): np.concatenate([part[name] for part in parts])
        for name in parts[0]
    }
    table = pd.DataFrame({"record": names, "method": result.attrs["method"], **values})
    return table[["record", "method", *columns, *LEVEL_COLUMNS.values()]]


def has_period4(result: xr.Dataset) -> bool:
    """Whether a result tells of such episodes."""
    return {"period4", "lead_period4_amplitude"} <= set(result)


def _with_period4(result: xr.Dataset) -> Iterator[Record]:
    """Its records, with runs of windows of period 4 as their episodes."""
    in_leads = result["lead_period4_amplitude"].compute()
    largest = in_leads.fillna(-1).max("lead") if "lead" in in_leads.dims else in_leads
    result = result.drop_vars(IN_LEADS, errors="ignore")
    result = result.assign(lead_amplitude=in_leads, amplitude=largest.where(largest >= 0))
    for record in each_record(loaded(result)):
        found, size_uv = record["period4"] == 1, record["amplitude"]
        episode, is_peak = label_episodes(found, found), np.zeros(len(found), bool)
        is_peak[[run.start + size_uv[run].argmax() for run in episode_windows(episode)]] = True
        own = {"episode": episode, "episode_peak": is_peak, "episode_amplitude": size_uv}
        yield {name: v for name, v in record.items() if not name.startswith("episode_")} | own


def windows_table(result: xr.Dataset) -> pd.DataFrame:
    """One row per window, refused ones too."""
    result = loaded(result)
    real = result["status"].values != WindowStatus.PADDING
    values = {
        name: v.values[real] for name, v in variables_of(result).items() if "window" in v.dims
    }
    refused = values["status"] != WindowStatus.OK
    columns = (
        result["record"].values[np.nonzero(real)[0]],
        result.attrs["method"],
        *(values["start"], values["end"], _STATUS_NAMES[values["status"]]),
        *(values["heart_rate"], values["statistic"], values["p_value"]),
        pd.arrays.BooleanArray(values["detected"], refused),
        *(values["amplitude"], values["noise"]),
        largest_leads(values["lead_amplitude"], result["lead"].values),
    )
    own = _own_columns(result, ("record", "window"), real, refused)
    return pd.DataFrame(dict(zip(WINDOW_COLUMNS, columns, strict=True)) | own)


def _own_columns(
    result: xr.Dataset, dims: tuple[str, ...], rows: Array, blank: ArrayLike
) -> dict[str, pd.Series]:
    """A method's own variables over `dims`, named with their units; flags are given in words.

    In a stack of methods, a variable that names its `method` is left out for the others.
    """
    columns, method = {}, result.attrs["method"]
    for name, variable in variables_of(result).items():
        is_own = name not in _COMMON and variable.attrs.get("method", method) == method
        if is_own and variable.dims == dims:
            column = pd.Series(variable.values[rows])
            if meanings := variable.attrs.get("flag_meanings"):
                words = {n: word for n, word in enumerate(meanings.split()) if word != "none"}
                column = column.map(words)
            elif pd.api.types.infer_dtype(column) in ("boolean", "integer"):
                column = column.convert_dtypes()
            columns[_column_name(name, variable)] = column.mask(np.asarray(blank))
    return columns


def _column_name(name: str, variable: xr.Variable) -> str:
    return name.removeprefix("record_") + _UNIT_SUFFIXES.get(variable.attrs.get("units", ""), "")


def _record_row(record: Record, attrs: dict[Any, Any]) -> dict[str, Any]:
    judged_s, total_s = judged_time(record)
    episodes = list(episodes_of(record))
    onsets = [episode.onset_bpm for episode in episodes]
    row = {
        "record": str(record["record"]),
        "method": attrs["method"],
        "status": "ok",
        "reason": None,
        "n_beats": record["n_beats"],
        "usable_fraction": record["usable_fraction"],
        "lead": None,
        "heart_rate_bpm": record["record_heart_rate"],
        "n_episodes": len(onsets),
        "n_windows": record["n_windows"],
        "n_judged_windows": record["n_judged_windows"],
        "notes": str(record.get("notes", "")) or None,
        "judged_s": judged_s,
        "judged_fraction": min(judged_s / total_s, 1)
        if total_s
        else float(record["n_judged_windows"] > 0),
    }
    if record.get("error"):
        return row | {"status": "error", "reason": str(record["error"])}
    if not row["n_episodes"] and not (row["n_judged_windows"] and enough_judged(judged_s, total_s)):
        return row | {"status": "inconclusive", "reason": why_unjudged(record, row, attrs)}
    for episode in episodes:
        if record["window"][peak := episode.peak] == record["peak_window"]:
            centre_s = (record["start"][peak] + record["end"][peak]) / 2
            row["peak_time_s"] = np.clip(centre_s, episode.start_s, episode.end_s)
            row["lead"] = record["lead"][peak]
    return row | {
        "detected": record["record_detected"],
        "p_value": record["record_p_value"],
        "amplitude_uv": record["record_amplitude"],
        "amplitude_low_uv": record.get("record_amplitude_low"),  # older results lack these
        "amplitude_high_uv": record.get("record_amplitude_high"),
        "limit_uv": record.get("record_limit"),
        **{column: record.get(RECORD_LEVEL[name]) for name, column in LEVEL_COLUMNS.items()},
        "burden": float(Timeline.of(record).whole()["burden"]) if onsets else 0,
        "onset_heart_rate_bpm": min(onsets, default=None),
    }


def _episode_rows(record: Record, method: str) -> Iterator[dict[str, Any]]:
    for episode in episodes_of(record):
        peak, length_s = episode.peak, episode.end_s - episode.start_s
        yield {
            "record": str(record["record"]),
            "method": method,
            "lead": record["lead"][peak],
            "start_s": episode.start_s,
            "end_s": episode.end_s,
            "n_beats": round(episode.n_intervals) + 1,
            "amplitude_uv": episode.amplitude_uv,
            "heart_rate_bpm": (
                60 * episode.n_intervals / length_s if length_s else record["heart_rate"][peak]
            ),
            **{column: record[n][peak] for column, n in _EPISODE_FIGURES.items() if n in record},
        }
