"""A reader's corrections, and what a change of a beat's class makes of its use."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from twaxr.model.schema import BEAT_VARIABLES, Array, BeatType, Rejection

EXCLUDE, NORMAL, ECTOPIC = LABELS = "exclude", "normal", "ectopic"

_CLASSES = {NORMAL: BeatType.NORMAL, ECTOPIC: BeatType.ABNORMAL}
_SEEN = BeatType.NORMAL, BeatType.PREMATURE, BeatType.ABNORMAL, BeatType.FIBRILLATION
# Whoever calls a beat normal has overruled that it came early, too.
_OF_CLASS = int(Rejection.NOT_NORMAL | Rejection.RR_CHANGE)
_REACH_S = 0.15  # of an instant, on the slowed clock; under half of an interval


class Correction(NamedTuple):
    """For the beats from `start_s` to `end_s`, or for the one at that time if they are equal."""

    record: str
    start_s: float
    end_s: float
    label: str
    lead: str = ""  # all

    def beats(self, time_s: Array, time_scale: float) -> slice:
        """Among these rising times."""
        reach_s = _REACH_S / time_scale * (self.start_s == self.end_s)
        first = time_s.searchsorted(self.start_s - reach_s)
        return slice(first, time_s.searchsorted(self.end_s + reach_s, "right"))


class Corrections:
    """Of any records. Where two give a beat its class, the later stands."""

    def __init__(self, corrections: Iterable[Correction] = ()) -> None:
        self.all = list(dict.fromkeys([*corrections][::-1]))[::-1]
        self.of: dict[str, list[Correction]] = {}
        for own in self.all:
            self.of.setdefault(own.record, []).append(own)

    def applied(self, ds: xr.Dataset) -> xr.Dataset:
        """To the beats of a store, or of `read`, which stay as lazy as they are."""
        records = ds["record"].values.tolist()
        if not any(record in self.of for record in records):
            return ds
        scales = ds["time_scale"].values.tolist()
        own = (_OfRecord(self.of.get(r, []), s) for r, s in zip(records, scales, strict=True))
        each, leads = xr.Variable("record", np.fromiter(own, object)), ds["lead"].variable
        leads, time_s = leads.to_base_variable(), ds["time"].variable
        if time_s.chunks:
            each, leads = each.chunk(record=time_s.chunksizes["record"]), leads.chunk(lead=1)
        lazily: Any = {"dask": "parallelized", "keep_attrs": False}
        classes = time_s, ds["beat_type"].variable, each
        beat_type = xr.apply_ufunc(_classes, *classes, output_dtypes=["uint8"], **lazily)
        rejection = xr.apply_ufunc(
            _rejections,
            *(ds["rejection"].variable, beat_type, time_s, each, leads),
            output_dtypes=["uint8"],
            **lazily,
        )
        changed = {"beat_type": beat_type, "rejection": rejection, "usable": rejection == 0}
        return ds.assign({n: BEAT_VARIABLES[n].label(own.data) for n, own in changed.items()})

    def idle(self, ds: xr.Dataset) -> list[Correction]:
        """Those of its records that apply to none of their beats. This reads the beats' times."""
        if not any(chosen := [record in self.of for record in ds["record"].values.tolist()]):
            return []
        ds = ds[["time", "time_scale", "has_lead"]].isel(record=chosen)
        facts = (ds[name].values for name in ("record", "time", "time_scale", "has_lead"))
        idle = []
        for record, time_s, scale, has_lead in zip(*facts, strict=True):
            time_s, leads = time_s[np.isfinite(time_s)], ("", *ds["lead"].values[has_lead])
            for own in self.of[record] if len(time_s) else ():
                if own.lead not in leads or not len(time_s[own.beats(time_s, scale)]):
                    idle.append(own)
        return idle


def regraded(rejection: Array, beat_type: Array) -> Array:
    """The reasons that hold once the beats have these classes."""
    is_normal, is_real = beat_type == BeatType.NORMAL, rejection & Rejection.PADDING.value == 0
    overruled = is_normal & (rejection & Rejection.NOT_NORMAL.value > 0)
    rejection = np.where(overruled, rejection & (255 - _OF_CLASS), rejection)
    return np.asarray(rejection | (~is_normal & is_real) * Rejection.NOT_NORMAL.value, np.uint8)


def usable_with(usable: Array, rejection: Array, beat_type: Array) -> Array:
    """Only a normal beat is used, and so is one that nothing but its former class kept out."""
    rejection = np.nan_to_num(rejection, nan=Rejection.PADDING).astype(np.uint8)
    restored = (rejection > 0) & (regraded(rejection, beat_type) == 0)
    return np.asarray(((usable == 1) | restored) & (beat_type == BeatType.NORMAL))


class _OfRecord:
    """One object, so that an array can hold one for each record."""

    def __init__(self, corrections: list[Correction], time_scale: float) -> None:
        self._corrections, self._time_scale = corrections, time_scale
        self._spans_s = np.array([(c.start_s, c.end_s) for c in corrections]).reshape(-1, 2)

    def hits(self, time_s: Array) -> Iterable[tuple[Correction, Array]]:
        """Those that may bear on a run of beats, with the positions of their own."""
        known = np.flatnonzero(np.isfinite(time_s))
        if len(time_s := time_s[known]):
            starts_s, ends_s = self._spans_s.T
            near = (starts_s <= time_s[-1] + _REACH_S) & (ends_s >= time_s[0] - _REACH_S)
            for own in map(self._corrections.__getitem__, np.flatnonzero(near)):
                yield own, known[own.beats(time_s, self._time_scale)]


def _classes(time_s: Array, beat_type: Array, each: Array) -> Array:
    """Over (record, beat). The empty place of a missed beat stays one."""
    new = beat_type.copy()
    for row, times, of_record in zip(new, time_s, each.ravel(), strict=True):
        for own, beats in of_record.hits(times):
            if own.label in _CLASSES:
                row[beats] = _CLASSES[own.label]
    return np.where(np.isin(beat_type, _SEEN), new, beat_type)


def _rejections(
    rejection: Array, beat_type: Array, time_s: Array, each: Array, leads: Array
) -> Array:
    """Over (record, lead, beat)."""
    new, leads = regraded(rejection, beat_type), leads.ravel()
    for rows, times, of_record in zip(new, time_s[:, 0], each.ravel(), strict=True):
        for own, beats in of_record.hits(times):
            if own.label == EXCLUDE:
                chosen = (leads == own.lead) | (not own.lead)
                rows[np.ix_(chosen, beats)] |= Rejection.EXCLUDED.value
    return np.where(rejection == Rejection.PADDING, rejection, new)
