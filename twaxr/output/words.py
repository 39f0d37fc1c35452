"""How the terminal and the report put a verdict."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd


def what_was_found(row: Mapping[Any, Any], unit: str = "uV") -> str:
    """For a row of records.csv with alternans, its peak and the time in episodes; else empty."""
    if row["status"] != "ok" or not row["detected"]:
        return ""
    amplitude_uv, lasting_s = row["amplitude_uv"], row["burden"] * row["judged_s"]
    return f"{amplitude_uv:.{int(amplitude_uv < 10)}f} {unit} for {_roughly(lasting_s)}"


def what_was_ruled_out(row: Mapping[Any, Any], unit: str = "uV") -> str:
    """For a row of records.csv without alternans; empty for any other. Neither figure flatters."""
    if row["status"] != "ok" or row["detected"]:
        return ""
    above = "" if pd.isna(row["limit_uv"]) else f" above {math.ceil(row['limit_uv'])} {unit}"
    percent = math.floor(100 * row["judged_fraction"] + 1e-6)
    return f"no alternans{above} in the {percent} % that could be judged"


def _roughly(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
