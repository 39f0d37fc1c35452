"""Columns that are slower than their table: they have blanks between their samples, or after."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from twaxr.io.channels import Channel, ReadDigits
from twaxr.io.leads import is_sure
from twaxr.io.limits import MIN_FS_HZ
from twaxr.io.spool import Spool
from twaxr.io.tables.clock import Clock
from twaxr.io.tables.head import Head
from twaxr.model.schema import Array

_FEWEST_VALUES = 20  # to tell a pattern by; a guess
_OFTEN = 0.2  # of the values have a blank before them; fewer are lost samples; a guess
_REACH = 16  # values, after which a spline has forgotten its end
_SLOWEST = 16  # times slower; beyond, almost any length would divide the table's
_BLOCK_ROWS = 2**12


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


def shortened(spool: Spool, channels: list[Channel], leads: list[int]) -> dict[int, int]:
    """The leads whose samples fill just a half, a third or so of the rows, with that divisor.

    Where a column with a lead's name goes on, the others were more likely lost.
    """
    ends = {n: end for n in leads if (end := _end_of(spool, n))}
    divisors = {n: round(spool.n_rows / end) for n, end in ends.items()}
    found = {n: k for n, k in divisors.items() if abs(spool.n_rows - k * ends[n]) < k <= _SLOWEST}
    found = {n: k for n, k in found.items() if k > 1}
    last_row = spool.read(list(range(len(channels))), max(spool.n_rows - 1, 0), spool.n_rows)
    goes_on = [
        channel for channel, x in zip(channels, last_row, strict=True) if np.isfinite(x).any()
    ]
    return found if goes_on and not any(is_sure(own.name) for own in goes_on) else {}


def at_own_rates(
    channels: list[Channel],
    leads: list[int],
    fs: float,
    spacings: list[Spacing],
    divisors: dict[int, int],
) -> tuple[list[Channel], list[str]]:
    """With notes. One with blanks is read at the table's rate, unless it is too slow for a lead."""
    rated, notes = [], []
    for n, (channel, spacing) in enumerate(zip(channels, spacings, strict=True)):
        own_fs = fs / divisors.get(n, spacing.mean)
        is_filled = n not in divisors and own_fs >= MIN_FS_HZ
        rated.append(replace(channel, fs=fs if is_filled else own_fs))
        if n in divisors:
            notes.append(f"A lead that fills 1/{divisors[n]} of the rows is read at {own_fs:g} Hz.")
        elif is_filled and n in leads and own_fs < fs:
            notes.append(f"A lead of {own_fs:.4g} Hz is interpolated across its blank rows.")
    return rated, list(dict.fromkeys(notes))


def interpolated(spool: Spool, spacings: list[Spacing]) -> ReadDigits:
    """With a cubic spline through the blanks between samples. Longer runs of blanks stay."""

    def filled(column: int, start: int, stop: int) -> Array:
        from scipy.interpolate import CubicSpline

        reach = _REACH * (most := spacings[column].most)
        first = max(start - reach, 0)
        (values,) = spool.read([column], first, min(stop + reach, spool.n_rows))
        known, rows = np.flatnonzero(np.isfinite(values)), np.arange(start, stop) - first
        if len(known) < 2:
            return values[rows]
        steps = np.diff(known, prepend=-np.inf, append=np.inf)[known.searchsorted(rows)]
        return np.where(steps <= most, CubicSpline(known, values[known])(rows), values[rows])

    def read_filled(wanted: list[int], start: int, stop: int) -> list[Array]:
        plain = zip(wanted, spool.read(wanted, start, stop), strict=True)
        return [filled(n, start, stop) if spacings[n].most > 1 else own for n, own in plain]

    return read_filled


def _end_of(spool: Spool, column: int) -> int:
    """The row after its last value."""
    for stop in range(spool.n_rows, 0, -_BLOCK_ROWS):
        (values,) = spool.read([column], first := max(stop - _BLOCK_ROWS, 0), stop)
        if len(known := np.flatnonzero(np.isfinite(values))):
            return first + int(known[-1]) + 1
    return 0
