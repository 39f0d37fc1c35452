"""A method's result as tables of records, windows and episodes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.episodes import episode_windows, sustained_peak
from twaxr.errors import UsageError
from twaxr.schema import Array, WindowStatus

# A blank `detected` means that nothing could be judged, so the booleans are nullable.
RECORD_COLUMNS = {
    **dict.fromkeys(("record", "method", "status", "reason"), "object"),
    **{"n_beats": "int64", "usable_fraction": "float64", "detected": "boolean"},
    **{"p_value": "float64", "amplitude_uv": "float64", "lead": "object"},
    **{"heart_rate_bpm": "float64", "peak_time_s": "float64"},
    **dict.fromkeys(("n_episodes", "n_windows", "n_judged_windows"), "int64"),
    "notes": "object",
}
EPISODE_COLUMNS = {
    **dict.fromkeys(("record", "method", "lead"), "object"),
    **{"start_s": "float64", "end_s": "float64", "n_beats": "int64"},
    **{"amplitude_uv": "float64", "heart_rate_bpm": "float64"},
}

_WHOLE = "Select leads and beats before the method, or filter the table after it is made."
_STATUS_NAMES = np.array([name.lower() for name in WindowStatus.__members__], object)

Record = dict[str, Any]
"""One record's share of each variable of a result, as plain arrays and numbers."""


def records_table(result: xr.Dataset) -> pd.DataFrame:
    """One row per record."""
    rows = [_record_row(record, result.attrs) for record in _records(result)]
    return pd.DataFrame(rows, columns=list(RECORD_COLUMNS)).astype(RECORD_COLUMNS)


def episodes_table(result: xr.Dataset) -> pd.DataFrame:
    """One row per episode."""
    rows = [
        _episode_row(record, windows, result.attrs)
        for record in _records(result)
        for windows in episode_windows(record["episode"])
    ]
    return pd.DataFrame(rows, columns=list(EPISODE_COLUMNS)).astype(EPISODE_COLUMNS)


def windows_table(result: xr.Dataset) -> pd.DataFrame:
    """One row per window, refused ones too."""
    result = _loaded(result)
    real = result["status"].values != WindowStatus.PADDING
    values = {name: v.values[real] for name, v in result.items() if "window" in v.dims}
    refused = values["status"] != WindowStatus.OK
    return pd.DataFrame(
        {
            "record": result["record"].values[np.nonzero(real)[0]],
            "method": result.attrs["method"],
            "start_s": values["start"],
            "end_s": values["end"],
            "status": _STATUS_NAMES[values["status"]],
            "heart_rate_bpm": values["heart_rate"],
            "statistic": values["statistic"],
            "p_value": values["p_value"],
            "detected": pd.arrays.BooleanArray(values["detected"], refused),
            "amplitude_uv": values["amplitude"],
            "noise_uv": values["noise"],
            "lead": _largest_leads(values["lead_amplitude"], result["lead"].values),
        }
    )


def _loaded(result: xr.Dataset) -> xr.Dataset:
    """The result without its waveforms, computed, with all its dimensions in the usual order."""
    if "method" not in result.attrs or "p_value" not in result:
        raise UsageError("Tables are made from a method's result; use ds.twa.gls().twa.records().")
    if "window" not in result.dims or result["status"].dtype.kind not in "iu":
        raise UsageError(f"This result is masked or reduced. {_WHOLE}")
    result = result.drop_dims("sample", errors="ignore").compute()
    if "lead" not in result.dims:
        per_lead = result["lead_amplitude"].expand_dims("lead")
        result = result.drop_vars("lead").assign(lead_amplitude=per_lead)
    if "record" not in result.dims:
        result = result.expand_dims("record")
    result = result.transpose("record", "window", "lead")
    largest = np.fmax.reduce(result["lead_amplitude"].values, axis=2, initial=np.nan)
    if not np.array_equal(largest, result["amplitude"], equal_nan=True):
        raise UsageError(f"This result lacks leads that its amplitudes come from. {_WHOLE}")
    return result


def _records(result: xr.Dataset) -> Iterator[Record]:
    result = _loaded(result)
    if ((result["status"] == WindowStatus.OK).sum("window") != result["n_judged_windows"]).any():
        raise UsageError(f"This result lacks windows that its verdicts rest on. {_WHOLE}")
    variables = {str(name): v.values for name, v in result.variables.items() if "record" in v.dims}
    for index in range(result.sizes["record"]):
        record = {name: values[index] for name, values in variables.items()}
        lead = _largest_leads(record["lead_amplitude"], result["lead"].values)
        n_windows = np.sum(record["status"] != WindowStatus.PADDING)
        yield record | {"window": result["window"].values, "lead": lead, "n_windows": n_windows}


def _largest_leads(lead_amplitude: Array, leads: Array) -> Array:
    """For (window, lead) amplitudes, the name of the largest lead, or None."""
    ranked = np.column_stack([np.full(len(lead_amplitude), -1), lead_amplitude])
    return np.asarray(np.array([None, *leads.tolist()], object)[np.nanargmax(ranked, axis=1)])


def _record_row(record: Record, attrs: dict[Any, Any]) -> dict[str, Any]:
    row = {
        "record": str(record["record"]),
        "method": attrs["method"],
        "status": "ok",
        "reason": None,
        "n_beats": record["n_beats"],
        "usable_fraction": record["usable_fraction"],
        "lead": None,
        "heart_rate_bpm": record["record_heart_rate"],
        "n_episodes": len(episode_windows(record["episode"])),
        "n_windows": record["n_windows"],
        "n_judged_windows": record["n_judged_windows"],
        "notes": str(record.get("notes", "")) or None,
    }
    if record.get("error"):
        return row | {"status": "error", "reason": str(record["error"])}
    if not row["n_judged_windows"]:
        return row | {"status": "inconclusive", "reason": _why_unjudged(record, attrs["window"])}
    for peak in np.flatnonzero(record["window"] == record["peak_window"]):
        row["lead"] = record["lead"][peak]
        row["peak_time_s"] = (record["start"][peak] + record["end"][peak]) / 2
    return row | {
        "detected": record["record_detected"],
        "p_value": record["record_p_value"],
        "amplitude_uv": record["record_amplitude"],
    }


def _why_unjudged(record: Record, window: int) -> str:
    if not record["n_beats"]:
        return "No beats were found; check that it is an ECG, and its gain or units."
    if record["n_beats"] < window:
        return f"It has too few beats ({record['n_beats']}) for a window of {window}; see --window."
    return (
        f"No window has enough usable beats in a row ({record['usable_fraction']:.0%} of all "
        "beats are usable in the selected leads); the store's `rejection` tells why."
    )


def _episode_row(record: Record, windows: slice, attrs: dict[Any, Any]) -> dict[str, Any]:
    """A window is detected once about half of it alternates, so episodes run centre to centre."""
    length, first, last = attrs["window"], windows.start, windows.stop - 1
    margin = max(length - attrs["step"], 0) // 2
    late = margin if first > 0 else 0
    early = margin if last < record["n_windows"] - 1 else 0
    beat_s = (record["end"] - record["start"]) / (length - 1)
    peak = sustained_peak(record["amplitude"], record["noise"], windows, attrs["step"] / length)
    return {
        "record": str(record["record"]),
        "method": attrs["method"],
        "lead": record["lead"][peak],
        "start_s": record["start"][first] + late * beat_s[first],
        "end_s": record["end"][last] - early * beat_s[last],
        "n_beats": record["window"][last] - record["window"][first] + length - late - early,
        "amplitude_uv": record["amplitude"][peak],
        "heart_rate_bpm": record["heart_rate"][windows].mean(),
    }
