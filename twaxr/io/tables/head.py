"""What the columns of a table are, as its first rows show."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np

from twaxr.io.leads import is_ecg, is_other
from twaxr.io.tables.clock import held
from twaxr.io.tables.names import Heading
from twaxr.io.units import microvolts_per, seconds_per
from twaxr.model.errors import RecordError
from twaxr.model.schema import DAY_S, Array

# In any smaller unit such steps would be too fast for an ECG, and in minutes too slow.
_STEPS_OF_SECONDS = 1 / 4700, 1 / 79
_STEPS_OF_MILLISECONDS = 1.5, 1000 / 79  # steps of 1 may count the samples
_UNIX_S = 1e9, 4e9  # the years 2001 to 2096


class Kind(Enum):
    """What a cell or a column holds."""

    BLANK, NUMBER, CLOCK, TEXT = range(4)


class NoTableError(RecordError):
    """A file has no columns of numbers."""


@dataclass(frozen=True)
class Head:
    """`blocks` gives all the rows, a bounded number at a time, with the number of each."""

    headings: list[Heading]
    kinds: tuple[Kind, ...]
    statements: tuple[str, ...]  # lines such as `Sample rate: 500 Hz`
    values: Array  # (row, column), of the first block
    share: float  # of the file that it is, roughly
    blocks: Callable[[], Iterator[tuple[Array, Array]]]
    notes: tuple[str, ...] = ()
    clock_start_s: float = np.nan  # the time of day in its first row
    unclear_scale: str = ""  # the name of a number that may be the samples' scale
    unclear_rate: str = ""  # the name of a faster signal, whose rate the stated one may be
    restarts_s: tuple[float, ...] = ()  # where the recording went on after a pause
    with_leads: "Callable[[Collection[str]], Head] | None" = None  # if it has other lengths too

    def counts(self, column: int) -> bool:
        """Whether a column is a time or a running number."""
        heading, steps = self.headings[column], np.diff(held(self.values[:, column]))
        n_falling, n_rising = np.sum(steps < 0), np.sum(steps > 0)
        if re.fullmatch("(?i)samples?", heading.name):  # may be its number, or its value
            return bool(n_falling < n_rising / 2 + 1)
        if heading.tells_time or self.kinds[column] == Kind.CLOCK:
            return True
        return bool(n_falling <= len(steps) / 1000 < n_rising) and not microvolts_per(heading.unit)

    def signals(self) -> list[int]:
        """The columns that may be leads. One that is empty here may begin later."""
        filled = np.isfinite(self.values).sum(axis=0) > len(self.values) / 100
        described = enumerate(zip(self.kinds, self.headings, strict=True))
        return [
            column
            for column, (kind, own) in described
            if kind == Kind.NUMBER
            or (kind == Kind.BLANK and (is_ecg(own.name) or own.unit or filled[column]))
            if not self.counts(column)
        ]

    def time(self) -> tuple[int, float] | None:
        """The column of times whose unit is sure, and that unit in seconds."""
        found = {}
        for column in self._counting():
            heading, kind = self.headings[column], self.kinds[column]
            if kind == Kind.NUMBER and (unit_s := seconds_per(heading.unit)):
                found[0] = column, unit_s
            elif kind == Kind.CLOCK:
                found[1] = column, 1
            elif heading.tells_time and (unit_s := self._unit_s(column)):
                found[2] = column, unit_s
        return found[min(found)] if found else None

    def stamps(self) -> tuple[int, float] | None:
        """A device's time stamps that have no unit, and fit an ECG as milliseconds."""
        named = (c for c in self._counting() if "timestamp" in self.headings[c].name.casefold())
        return next(
            ((c, 1e-3) for c in named if self._steps_within(c, _STEPS_OF_MILLISECONDS)), None
        )

    def counter(self, fs: float) -> tuple[int, float] | None:
        """A column that counts in some other unit, and that unit as the rate implies it."""
        for column in self._counting():
            heading, step = self.headings[column], self._step(column, round(fs))
            wraps = np.sum(np.diff(held(self.values[:, column])) < 0) > 2
            if step > 0 and not wraps and (heading.tells_time or not heading.name):
                return column, float(1 / fs / step)
        return None

    def _counting(self) -> Iterator[int]:
        """A skin conductance may rise as a time does, and its unit uS reads like one."""
        possible = (n for n, h in enumerate(self.headings) if h.tells_time or not is_other(h.name))
        return filter(self.counts, possible)

    def _unit_s(self, column: int) -> float | None:
        """Seconds; days, in which spreadsheets and MATLAB date; or any unit of a Unix time."""
        last = held(self.values[:, column])[-1:].sum()
        since_1970 = (s for s in (1e-3, 1e-6, 1e-9) if _UNIX_S[0] < last * s < _UNIX_S[1])
        units_s = 1, DAY_S, *since_1970
        return next((s for s in units_s if self._steps_within(column, _STEPS_OF_SECONDS, s)), None)

    def _steps_within(self, column: int, bounds: tuple[float, float], unit: float = 1) -> bool:
        return bounds[0] < unit * self._step(column, 256) < bounds[1]

    def _step(self, column: int, most_rows: int) -> float:
        """From row to row; over many, since times may be rounded, or those of packets."""
        values = held(self.values[:, column])
        values = values[np.isfinite(values)]
        lag = min(len(values) // 4, most_rows)
        return float(np.median(values[lag:] - values[:-lag])) / lag if lag else 0
