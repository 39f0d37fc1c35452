"""Why a record has no verdict, in words."""

from typing import Any

import numpy as np

from twaxr.model.history import selections
from twaxr.model.schema import CORRECTIONS, WindowStatus

_GATED = " (see docs/gates.md; --no-gates judges them anyway)"
_REFUSALS = {
    WindowStatus.UNSTEADY_RATE: "no steady rate (see max_rate_range_bpm)",
    WindowStatus.ECTOPY: "frequent ectopic or abnormal beats",
    WindowStatus.FIBRILLATION: "the irregular rhythm of atrial fibrillation",
    WindowStatus.VENTRICULAR_FIBRILLATION: "ventricular fibrillation or flutter",
    WindowStatus.RR_ALTERNANS: "RR intervals that alternate" + _GATED,
    WindowStatus.BASELINE_SWAY: "baseline sway at half the heart rate" + _GATED,
    WindowStatus.BREATHING: "breathing at a half or a quarter of the heart rate" + _GATED,
    WindowStatus.QRS_ALTERNANS: "a QRS that alternates as much as the T wave" + _GATED,
    WindowStatus.WITHIN_VARIATION: "alternation too small beside the T wave's variation" + _GATED,
    WindowStatus.OUTSIDE_ST_T: "alternation outside the ST-T, as of motion or P waves" + _GATED,
}


def why_unjudged(record: dict[str, Any], row: dict[str, Any], attrs: dict[Any, Any]) -> str:
    """From its share of a result, its `row` of records.csv so far, and the result's `attrs`."""
    n_beats = record["n_beats"]
    if not n_beats and (steps := selections(attrs)):
        lasting = f" of its {record['duration']:.0f} s" if record.get("duration", 0) > 0 else ""
        return f"The selection{lasting} holds no beats ({'; '.join(steps)}); select others."
    if not n_beats:
        return "No beats were found; check that it is an ECG, and its gain or units."
    if not record["n_windows"] and "window_s" in attrs:
        name = min({"window_s", "min_window_s"}.intersection(attrs), key=attrs.__getitem__)
        return f"It is shorter than a window of {attrs[name]} s; see --window, or {name}."
    if not record["n_windows"] or n_beats < attrs.get("window", 0):
        length = f" of {attrs['window']}" if "window" in attrs else ""
        return f"It has too few beats ({n_beats}) for a window{length}; see --window."
    if "min_beats" in attrs and n_beats < attrs["window"] + attrs["min_beats"]:
        return f"It has too few beats ({n_beats}) for an episode of {attrs['min_beats']}."
    counts = np.bincount(record["status"], minlength=len(WindowStatus))
    little = f"Only {row['judged_fraction']:.0%} of it" if row["n_judged_windows"] else "No window"
    if counts[list(_REFUSALS)].any():
        status = max(_REFUSALS, key=counts.__getitem__)
        share = f"{counts[status]} of {record['n_windows']} windows"
        return f"{little} could be judged; {share} have {_REFUSALS[status]}."
    return (
        f"{little} has enough usable beats in a row ({record['usable_fraction']:.0%} of all "
        "beats are usable in the selected leads); the store's `rejection` tells why"
        + ", unless corrections leave them out" * (CORRECTIONS in attrs)
        + "."
    )
