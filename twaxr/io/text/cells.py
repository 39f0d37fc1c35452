"""From the bytes of a text file to lines, cells and numbers."""

import codecs
import csv
import re
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from twaxr.io.tables.head import Kind
from twaxr.model.errors import RecordError

BLOCK_CHARACTERS = 2**19

MISSING = {"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"}
_PADDING = " \t'\"\0\x1a\N{NO-BREAK SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}"
_FILLER = _PADDING + ",;|"
_CLOCK = re.compile(r"(?<!\d)(?:(\d{1,6}):)?(\d{1,6}):(\d\d?(?:[.,]\d+|:\d{3})?)(?![\d:])", re.A)
_TO_POINT = str.maketrans(",:", "..")
_MARKED_ENCODINGS = {
    **dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    **dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
}


@dataclass(frozen=True)
class Dialect:
    """A `separator` of None is any run of white space."""

    separator: str | None
    decimal: str

    def cells(self, line: str) -> list[str]:
        """Without their quotes and padding."""
        if self.separator and '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        else:
            cells = line.split(self.separator)
        return [cell.strip(_PADDING) for cell in cells]

    def read(self, cell: str) -> tuple[Kind, float]:
        """A cell's kind and value. That of a clock is in seconds."""
        if cell.casefold() in MISSING:
            return Kind.BLANK, np.nan
        try:
            return Kind.NUMBER, float(self.with_points(cell))
        except ValueError:
            seconds = np.nan if {*";|\t"} & {*cell} else clock_seconds(cell)  # it is several
            return Kind.TEXT if np.isnan(seconds) else Kind.CLOCK, seconds

    def with_points(self, text: str) -> str:
        """Numbers as Python reads them. A point among decimal commas is made unreadable."""
        text = text.replace("\N{MINUS SIGN}", "-").replace("_", "?")
        return text.replace(".", "?").replace(",", ".") if self.decimal == "," else text


def clock_seconds(cell: str) -> float:
    """The time of day, or the elapsed time, in `h:mm:ss.f` or `m:ss.f`; NaN if there is none."""
    if not (found := _CLOCK.search(cell)):
        return np.nan
    return 3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3].translate(_TO_POINT))


def is_blank(line: str) -> bool:
    """Whether a line is empty, or has nothing but separators."""
    return not line.strip(_FILLER)


def blocks_of_lines(path: Path) -> Generator[list[str], None, None]:
    """All the lines, whatever ends them, a bounded number at a time."""
    with path.open(encoding=encoding_of(path), errors="replace") as file:
        rest = ""
        while text := file.read(BLOCK_CHARACTERS):
            *lines, rest = (rest + text).split("\n")
            if len(text) < BLOCK_CHARACTERS:
                lines, rest = [*lines, rest], ""
            if len(rest) > BLOCK_CHARACTERS // 2:
                raise RecordError(f"{path.name} has a very long line; put each sample on its own.")
            yield lines
        if rest:
            yield [rest]


def encoding_of(path: Path) -> str:
    """Only names and units depend on the code page, and the usual ones agree on the micro sign."""
    with path.open("rb") as file:
        head = file.read(2**16)
    for mark, encoding in _MARKED_ENCODINGS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
