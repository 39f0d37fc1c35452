"""How episodes of alternans relate to episodes of ischaemia (Martinez 2000)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.evaluation.annotations import ischaemic
from twaxr.evaluation.comparisons import compare_means, regress
from twaxr.evaluation.inputs import SPAN, checked_table, per_record, require_known
from twaxr.evaluation.intervals import Figures, share_of
from twaxr.evaluation.spans import NO_ROWS, covered, overlaps, rows_by, spans_of, union
from twaxr.io.events.event import Event
from twaxr.model.errors import UsageError, require_flag, require_fraction
from twaxr.model.schema import Array

_ISCHAEMIC = {
    **{"record": "object", "lead": "object", "start_s": "float64", "end_s": "float64"},
    **{"n_beats": "int64", "st_deviation_uv": "float64"},
    **{"has_alternans": "bool", "alternans_uv": "float64"},
}
_COUNTS = ("i", "a", "a_i", "i_a")
_READER = "read_st_t_episodes"


@dataclass(frozen=True)
class IschaemiaTables:
    """The tables of an ischaemia study. docs/evaluation.md lists their columns.

    Attributes
    ----------
    overlap : pandas.DataFrame
        I, A, A_I and I_A with their shares, counted in episodes and in beats.
    groups : pandas.DataFrame
        The amplitude of alternans with and without ischaemia, and the ST deviation of ischaemia
        with and without alternans.
    regression : pandas.DataFrame
        The largest alternans on the largest ST deviation, over the episodes of I_A.
    ischaemic_episodes, alternans_episodes : pandas.DataFrame
        The episodes behind those figures.
    records : pandas.DataFrame
        Each record's status and counts.
    """

    overlap: pd.DataFrame
    groups: pd.DataFrame
    regression: pd.DataFrame
    ischaemic_episodes: pd.DataFrame
    alternans_episodes: pd.DataFrame
    records: pd.DataFrame


def relate_to_ischaemia(
    st_t_episodes: pd.DataFrame,
    episodes: pd.DataFrame,
    beats: xr.Dataset,
    *,
    per_lead: bool = True,
    confidence: float = 0.95,
) -> IschaemiaTables:
    """Relate any detector's episodes of alternans to annotated ischaemia.

    ST and T episodes that overlap are joined into one ischaemic episode. An episode of alternans
    is associated with one if they share any time.

    Parameters
    ----------
    st_t_episodes : pandas.DataFrame
        From `read_st_t_episodes`, or from `twaxr.read_events`. Of such events, those of kind ST or
        T count if they have a lead or a value, and without a lead in each of their record's.
    episodes : pandas.DataFrame
        `record`, `lead`, `start_s`, `end_s` and `amplitude_uv`. If there are also the columns
        `rms_amplitude_uv` and `max_amplitude_uv`, the groups are compared on the first and the
        regression takes the second, as in the paper.
    beats : xarray.Dataset
        The records of the study, as `twaxr.open_store` gives them. Only `time` is read.
    per_lead : bool, default True
        Keep the leads apart. Otherwise episodes in different leads overlap and are joined too.
    confidence : float, default 0.95
        Level of the intervals.

    Returns
    -------
    IschaemiaTables
    """
    require_flag("per_lead", per_lead)
    require_fraction("confidence", confidence)
    keys = ["record", "lead"] if per_lead else ["record"]
    needed = [*keys[1:], *SPAN]
    if not isinstance(beats, xr.Dataset) or "time" not in beats or "record" not in beats.dims:
        raise UsageError("beats must be a Dataset of records, as twaxr.open_store gives.")
    columns = set(st_t_episodes) if isinstance(st_t_episodes, pd.DataFrame) else set()
    if set(Event._fields) <= columns and "deviation_uv" not in columns:
        st_t_episodes = ischaemic(st_t_episodes)
        st_t_episodes = _in_each_lead(st_t_episodes, beats) if per_lead else st_t_episodes
    st_t = checked_table("st_t_episodes", st_t_episodes, [*needed, "deviation_uv"], _READER)
    found = checked_table("episodes", episodes, [*needed, "amplitude_uv"], "result.twa.episodes()")
    if "kind" not in st_t:
        raise UsageError(f"st_t_episodes needs the column kind, as {_READER} gives.")
    names = pd.Index(beats["record"].values.astype(str))
    for name, table in {"st_t_episodes": st_t, "episodes": found}.items():
        for dim in keys:
            require_known(name, table[dim], beats[dim].values.astype(str), dim, "beats")
    sizes = {
        n: found.get(n, found["amplitude_uv"]) for n in ("rms_amplitude_uv", "max_amplitude_uv")
    }
    found = found.assign(**sizes)

    time_s = dict(zip(names, beats["time"].transpose("record", "beat").values, strict=True))
    in_st_t, in_found = rows_by(st_t, keys), rows_by(found, keys)
    ischaemic_rows, beat_rows, associated = [], [], np.zeros(len(found), bool)
    for key in sorted(in_st_t | in_found):
        own_st_t, rows = st_t.iloc[in_st_t.get(key, NO_ROWS)], in_found.get(key, NO_ROWS)
        marked, alternating = union(spans_of(own_st_t)), spans_of(found)[rows]
        associated[rows] = (overlaps(alternating, marked) >= 0).any(axis=1)
        for row in _ischaemic(marked, own_st_t, found.iloc[rows], time_s[key[0]]):
            ischaemic_rows.append((key[0], key[1] if per_lead else None, *row))
        i, a = (covered(time_s[key[0]], spans) for spans in (marked, alternating))
        beat_rows.append((key[0], i.sum(), a.sum(), np.sum(i & a), np.sum(i & a)))

    ischaemia = pd.DataFrame(ischaemic_rows, columns=list(_ISCHAEMIC)).astype(_ISCHAEMIC)
    found = found.assign(ischaemic=associated)
    flags = [
        ischaemia[["record"]].assign(i=1, i_a=ischaemia["has_alternans"].astype(int)),
        found[["record"]].assign(a=1, a_i=associated.astype(int)),
    ]
    by_episodes = pd.concat([per_record(table, names) for table in flags], axis=1)[list(_COUNTS)]
    by_beats = per_record(pd.DataFrame(beat_rows, columns=["record", *_COUNTS]), names)
    counts = {"episodes": by_episodes, "beats": by_beats}
    overlap = [{"unit": u} | _overlap(own, by_episodes, confidence) for u, own in counts.items()]

    both, deviation_uv = ischaemia["has_alternans"].to_numpy(), ischaemia["st_deviation_uv"]
    compared = {
        "alternans_amplitude": (found["rms_amplitude_uv"].to_numpy(float), associated),
        "st_deviation": (deviation_uv.to_numpy(), both),
    }
    groups = [
        {"quantity": name} | compare_means(values[chosen], values[~chosen], confidence)
        for name, (values, chosen) in compared.items()
    ]
    line = regress(deviation_uv.to_numpy(), ischaemia["alternans_uv"].to_numpy(), confidence)
    records = pd.DataFrame({"record": names, "status": "ok", "reason": None})
    records = records.join(by_episodes.astype(int), on="record")
    summaries = pd.DataFrame(overlap), pd.DataFrame(groups), pd.DataFrame([line])
    return IschaemiaTables(*summaries, ischaemia, found, records)


def _in_each_lead(events: pd.DataFrame, beats: xr.Dataset) -> pd.DataFrame:
    """An event without a lead becomes one for each lead of its record."""
    if not (lacking := events["lead"].isna()).any():
        return events
    require_known("st_t_episodes", events["record"], beats["record"].values, "record", "beats")
    present = beats.get("has_lead", xr.DataArray(True)).broadcast_like(beats["record"])
    pairs = present.broadcast_like(beats["lead"]).to_series()
    leads = pairs.index[pairs == 1].to_frame(index=False)
    spread = events[lacking].drop(columns="lead").merge(leads, on="record")
    return pd.concat([events[~lacking], spread])


def _ischaemic(
    spans: Array, st_t: pd.DataFrame, found: pd.DataFrame, time_s: Array
) -> Iterator[tuple[Any, ...]]:
    """The columns of one lead's ischaemic episodes, from `start_s` on."""
    deviation_uv = st_t["deviation_uv"].abs().where(st_t["kind"] == "ST")
    parts, met = (overlaps(spans, spans_of(table)) >= 0 for table in (st_t, found))
    for span, own_parts, own_met in zip(spans, parts, met, strict=True):
        n_beats, largest_uv = covered(time_s, span[None]).sum(), found["max_amplitude_uv"][own_met]
        yield *span, n_beats, deviation_uv[own_parts].max(), own_met.any(), largest_uv.max()


def _overlap(counts: pd.DataFrame, episodes: pd.DataFrame, confidence: float) -> Figures:
    """The beats of an episode are no separate trials, so episodes set the width of an interval."""
    row: Figures = {name: int(counts[name].sum()) for name in _COUNTS}
    for part, whole in (("a_i", "a"), ("i_a", "i")):
        sums = counts[part].to_numpy(), counts[whole].to_numpy()
        row |= share_of(f"{part}_share", *sums, episodes[whole].sum(), confidence)
    return row
