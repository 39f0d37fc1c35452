"""Columns that are slower than their table, and have blanks between their samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from twaxr.io.channels import ReadDigits
from twaxr.io.tables.clock import Clock
from twaxr.io.tables.head import Head
from twaxr.model.schema import Array

_FEWEST_VALUES = 20  # to tell a pattern by; a guess
_OFTEN = 0.2  # of the values have a blank before them; fewer are lost samples; a guess
_REACH = 16  # values, after which a spline has forgotten its end


@dataclass(frozen=True)
class Spacing:
    """The rows from one value of a column to the next: on average, and at most without a gap."""

    mean: float = 1
    most: int = 1

    @classmethod
    def of(cls, values: Array) -> "Spacing":
        """From the first of them."""
        steps = np.diff(np.flatnonzero(np.isfinite(values)))
        if len(steps) < _FEWEST_VALUES or np.mean(steps > 1) < _OFTEN:
            return cls()
        most = int(np.quantile(steps, 1 - _OFTEN / 2, method="higher"))
        return cls(float(steps[steps <= most].mean()), most)


def own_rows(head: Head, columns: list[int], time: tuple[int, float]) -> tuple[Head, float] | None:
    """If all these columns are slower and evenly timed, the table of their rows, and its rate."""
    if any(Spacing.of(head.values[:, column]).most == 1 for column in columns):
        return None

    def filled(values: Array) -> Array:
        return np.asarray(np.isfinite(values[:, columns]).any(axis=1))

    def blocks() -> Iterator[tuple[Array, Array]]:
        for values, lines in head.blocks():
            yield values[(rows := filled(values))], lines[rows]

    first = head.values[filled(head.values)]
    clock = Clock(first[:, time[0]], time[1])
    clock.follow(first[:, time[0]], np.arange(len(first)))
    return None if clock.fault else (replace(head, values=first, blocks=blocks), clock.fs(None))


def interpolated(read: ReadDigits, n_rows: int, spacings: list[Spacing]) -> ReadDigits:
    """With a cubic spline through the blanks between samples. Longer runs of blanks stay."""

    def filled(column: int, start: int, stop: int) -> Array:
        from scipy.interpolate import CubicSpline

        reach = _REACH * (most := spacings[column].most)
        first = max(start - reach, 0)
        (values,) = read([column], first, min(stop + reach, n_rows))
        known, rows = np.flatnonzero(np.isfinite(values)), np.arange(start, stop) - first
        if len(known) < 2:
            return values[rows]
        steps = np.diff(known, prepend=-np.inf, append=np.inf)[known.searchsorted(rows)]
        return np.where(steps <= most, CubicSpline(known, values[known])(rows), values[rows])

    def read_filled(wanted: list[int], start: int, stop: int) -> list[Array]:
        plain = zip(wanted, read(wanted, start, stop), strict=True)
        return [filled(n, start, stop) if spacings[n].most > 1 else own for n, own in plain]

    return read_filled
