"""CSV and other text as a table."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from twaxr.io.daytime import time_of_day
from twaxr.io.tables.head import Head, Kind
from twaxr.io.tables.names import Heading
from twaxr.io.text.cells import BLOCK_CHARACTERS, blocks_of_lines, is_blank
from twaxr.io.text.headings import headings_of, misfit
from twaxr.io.text.labchart import Restarts
from twaxr.io.text.table import Table
from twaxr.model.schema import Array

_MOST_FOOTER_LINES = 20
_DATED = re.compile(r"(?i)\d[-./]\d\d?[-./]\d|\d ?am\b")


@contextmanager
def opened(path: Path) -> Iterator[Head]:
    """From its first block of lines."""
    with closing(blocks_of_lines(path)) as blocks:
        lines, is_all = next(blocks, []), next(blocks, None) is None
    table = Table.of(lines)
    headings, body = headings_of(table), lines[len(table.preamble) :]
    timed = headings[0].tells_time
    values, numbers, misfits = table.rows(body, 0)
    Restarts(table.preamble, timed).follow(values, numbers, {n: body[n] for n in misfits})
    with path.open("rb") as file:
        bytes_each = 2 if file.read(100).count(0) > 30 else 1
    share = 1 if is_all else min(BLOCK_CHARACTERS * bytes_each / path.stat().st_size, 0.999)
    values = np.where(np.isinf(values), np.nan, values)
    blocks_of_rows, start_s = partial(_rows, path, table, timed), _start_s(table, headings, body)
    yield Head(headings, table.kinds, table.preamble, values, share, blocks_of_rows, (), start_s)


def _start_s(table: Table, headings: list[Heading], body: list[str]) -> float:
    """The time of day in the first row. A clock in its first hour, and with no date, is a timer."""
    cells = table.dialect.cells(next((line for line in body if not is_blank(line)), ""))
    for column, (heading, kind) in enumerate(zip(headings, table.kinds, strict=True)):
        if kind == Kind.CLOCK and "elapsed" not in heading.name.casefold():
            start_s = time_of_day(" ".join(cells[column : column + 2]))  # am or pm may follow
            if start_s >= 3600 or _DATED.search(" ".join(cells[max(column - 1, 0) : column + 2])):
                return start_s
    return np.nan


def _rows(path: Path, table: Table, timed: bool) -> Iterator[tuple[Array, Array]]:
    """With their line numbers. A few lines that are none may end the file."""
    first_line, footer = len(table.preamble) + 1, []
    restarts = Restarts(table.preamble, timed)
    with closing(blocks_of_lines(path)) as blocks:
        for lines in chain([next(blocks)[len(table.preamble) :]], blocks):
            values, numbers, misfits = table.rows(lines, first_line)
            footer += restarts.follow(values, numbers, {n: lines[n - first_line] for n in misfits})
            if len(footer) > _MOST_FOOTER_LINES or (
                footer and np.isfinite(values[numbers > footer[0]]).any()
            ):
                raise misfit(footer[0])
            yield values, numbers
            first_line += len(lines)
