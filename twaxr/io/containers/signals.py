"""The long arrays of a file, each with the names and units of its columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from twaxr.io import limits
from twaxr.io.containers.decoding import Decoding
from twaxr.io.containers.facts import Facts, facts_about, statements, texts
from twaxr.io.leads import is_ecg, is_other
from twaxr.io.tables.names import PLAIN_NAME, Heading, is_known
from twaxr.io.tables.statements import stated_unit
from twaxr.io.units import microvolts_per, stated
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array

FEWEST_ROWS = 200

_LABELS = r"leads?|((channel|ch|sig|lead)[ _]?)?(names?|labels?)|channels?|columns|desc"
_FIRST_ROWS = 4096  # that show whether an array holds whole numbers
_DATED = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")


@dataclass(frozen=True)
class Signal:
    """A long array. Time runs along its longer axis, of which each `stride`th value is read."""

    path: str
    array: Any
    facts: Facts
    headings: tuple[Heading, ...] = ()
    stride: int = 1

    @property
    def length(self) -> int:
        """In samples."""
        return int(max(self.array.shape))

    @property
    def count(self) -> int:
        """Of its columns."""
        return int(np.prod(self.array.shape)) // self.length

    @cached_property
    def name(self) -> str:
        """In `ecg/data`, it is the group that tells. A name that it states may be the patient's."""
        labels = (texts(own) for own in self.facts.named(_LABELS, shared=False))
        *groups, name = self.path.split("/")
        name = next((own[0] for own in labels if len(own) == 1 and is_known(own[0])), name)
        plain = PLAIN_NAME.fullmatch(name) or name.casefold() in ("sample", "samples")
        return next((g for g in groups[::-1] if plain and (is_ecg(g) or is_other(g))), name)

    @property
    def is_dated(self) -> bool:
        """Whether it holds dates or durations, and no numbers."""
        return self.array.dtype.kind not in "iuf"

    @property
    def is_time(self) -> bool:
        """Whether it holds the times of the others."""
        named = Heading.of(self.name).tells_time and self.name.casefold() != "samples"
        return self.is_dated or (named and self.count == 1)

    @cached_property
    def likeness(self) -> int:
        """To an ECG, by its names and units: 2 for a lead, and 0 for something else."""
        voltages = [h for h in self.headings if microvolts_per(h.unit) or not stated(h.unit)]
        possible = [own.name for own in voltages if not (is_other(own.name) or self.is_time)]
        return bool(possible) + any(map(is_ecg, possible))

    @cached_property
    def decoding(self) -> Decoding:
        """The scale of the signals is not that of their times."""
        facts = Facts(self.facts.attributes, {}, {}) if self.is_time else self.facts
        return Decoding.of(facts, self._stored(slice(_FIRST_ROWS)))

    def thinned_to(self, length: int) -> "Signal | None":
        """If it has the times of a faster signal, those of one of this length."""
        stride = round(self.length / length)
        fits = stride > 1 and abs(self.length - stride * length) < stride
        return replace(self, stride=stride) if self.is_time and fits else None

    def values(self, first: int, stop: int) -> Array:
        """(row, column) floats."""
        stored = self._stored(slice(first * self.stride, stop * self.stride, self.stride))
        if self.is_dated:
            return seconds_after(self._stored(slice(1)).flat[0], stored[:, 0])[:, None]
        return self.decoding.values(stored)

    def _stored(self, rows: slice) -> Array:
        if self.array.shape[0] == self.length:
            return np.asarray(self.array[rows]).reshape(-1, self.count)
        return np.asarray(self.array[:, rows]).T


def signals_among(arrays: Mapping[str, Any], small: Mapping[str, Array]) -> list[Signal]:
    """With what the `small` arrays state about them."""
    long = {path: array for path, array in arrays.items() if _is_signal(array)}
    limits.require_at_most("channels", len(long), limits.MAX_CHANNELS)
    signals = [Signal(path, long[path], own) for path, own in facts_about(long, small).items()]
    return [replace(own, headings=_headings(own, signals)) for own in signals]


def seconds_after(origin: Any, times: Array) -> Array:
    """From NumPy's dates or durations, or from dates in ISO 8601, whose time zone is ignored."""
    if times.dtype.kind not in "mM":
        origin, *bare = (re.sub(r"Z$|[-+]\d\d:?\d\d$", "", t) for t in texts([origin, *times]))
        try:
            origin, times = np.datetime64(origin), np.array(bare, "M8[us]")
        except ValueError:
            raise RecordError("Its dates have other text among them; correct that.") from None
    return np.asarray((times - origin) / np.timedelta64(1, "s"))


def _is_signal(array: Any) -> bool:
    shape = array.shape or (0,)
    fits = len(shape) == 1 or (len(shape) == 2 and 0 < min(shape) <= limits.MAX_CHANNELS)
    if not fits or max(shape) < FEWEST_ROWS:
        return False
    if array.dtype.kind in "OSU":
        return len(shape) == 1 and bool(_DATED.match(texts(array[:1])[0]))
    return array.dtype.kind in "iuf" or (array.dtype.kind in "mM" and len(shape) == 1)


def _headings(signal: Signal, signals: list[Signal]) -> tuple[Heading, ...]:
    if signal.is_dated:
        return (Heading("time", "s"),)
    own, count = Heading.of(signal.name), signal.count
    labels = _listed(_LABELS, signal, signals)
    if count > 1:
        numbered = is_other(own.name) or sum(other.count > 1 for other in signals) > 1
        names = labels or [f"{own.name}{n + 1}" * numbered for n in range(count)]
    else:
        names = labels if any(map(is_known, labels)) and not is_known(own.name) else [own.name]
    unit = own.unit or stated_unit(statements(signal.facts.all)) * (not signal.is_time)
    units = [text.partition(" since ")[0] for text in _listed("units?", signal, signals)]
    named = zip(map(Heading.of, names), units or [unit] * count, strict=True)
    return tuple(Heading(heading.name, heading.unit or own.unit or text) for heading, text in named)


def _listed(pattern: str, signal: Signal, signals: list[Signal]) -> list[str]:
    """From a list with an item for each column of this array, or of all the arrays."""
    for values in signal.facts.named(pattern, shared=False):
        if len(values) == signal.count:
            return texts(values)
    for values in (own for own in signal.facts.named(pattern) if len(own) > 1):
        owners = [own.path for own in signals if not own.is_time for _ in range(own.count)]
        if len(values) == len(owners) and signal.path in owners:
            return texts(values[np.array(owners) == signal.path])
        if len(values) == signal.count and sum(own.count > 1 for own in signals) == 1:
            return texts(values)
    return []
