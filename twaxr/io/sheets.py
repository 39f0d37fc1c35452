"""Lists about records and their beats, as a spreadsheet saves them."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, islice, repeat
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias
from unicodedata import normalize

import numpy as np

from twaxr.io.text.cells import encoding_of
from twaxr.io.unread import START_BYTES, why_unread
from twaxr.model.errors import UsageError
from twaxr.model.schema import Array

if TYPE_CHECKING:
    import pandas as pd

SheetLike: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
Columns = Mapping[str, Collection[str]]
"""For the name of each column, the others that it may have."""

MAX_BYTES, MAX_CELLS = 100_000_000, 10_000_000
# A spreadsheet would run such a cell, unless an apostrophe goes before it.
FORMULA = re.compile(r"'*([\t\r]|\s*[-+=@])")

_MOST_TITLE_LINES = 1000
_END = "\N{END OF TEXT}end"
_GROUPING = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_AS_ASCII = {ord("\N{MINUS SIGN}"): "-"} | {0xFEE0 + ord(c): c for c in "+,-.0123456789"}  # wide
_NUMBER_WITH = {  # each decimal mark
    mark: re.compile(
        rf"[-+]?(?=[.,]?\d)(\d*|[1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+)([{mark}]\d*)?"
        r"([eE][-+]?\d{1,2})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Row:
    """Its cells by the names of their columns."""

    where: str
    cells: dict[str, str]

    def fault(self, words: str) -> UsageError:
        """An error that names the line."""
        return UsageError(f"{self.where}: {words}")

    def text(self, column: str) -> str:
        """Without the apostrophe that kept it from being run."""
        return unguarded(self.cells.get(column, ""))


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, kept column by column."""

    name: str
    separator: str
    headings: list[str]  # as they are written
    names: list[str]  # in small letters, and each synonym as the name that was asked for
    columns: list[list[str]]
    lines: list[int]  # the heading's is last

    def __len__(self) -> int:
        return len(self.lines) - 1

    def __iter__(self) -> Iterator[Row]:
        return map(self.row, range(len(self)))

    def without_synonyms(self) -> Sheet:
        """With each column under the name that it has."""
        return replace(self, names=[as_name(heading).casefold() for heading in self.headings])

    def row(self, index: int) -> Row:
        """That at a position."""
        cells = {name: own[index] for name, own in zip(self.names, self.columns, strict=True)}
        return Row(f"{self.name}, line {self.lines[index]}", cells)

    def fault(self, words: str, index: int = -1) -> UsageError:
        """An error that names the line of a row, or else that of the heading."""
        return UsageError(f"{self.name}, line {self.lines[index]}: {words}")

    def column(self, name: str) -> list[str]:
        """Its cells without the space around them; blanks if there is no such column."""
        if (count := self.names.count(name)) > 1:
            raise self.fault(f"{count} columns are {name}; rename or delete all but one.")
        own = self.columns[self.names.index(name)] if count else [""] * len(self)
        return [unguarded(cell).strip() for cell in own]

    def numbers(self, name: str, counts: bool = False) -> Array:
        """NaN for a cell that is none.

        In 1,234 the other cells tell what the comma is, or else that the column `counts`.
        """
        cells = self.column(name)
        marks = _decimal_marks(cells)
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if len({*(readings := readings_of(cell)).values()}) > 1:
                other = {"." if "," in cell else ","} if counts else None
                mark = self._mark_of(cell, marks or other or self._marks)
                if not mark:
                    raise self.fault(
                        f"{name} is {cell}, which may be {' or '.join(map(str, readings.values()))}"
                        "; save it without thousands separators, or with more or fewer decimals.",
                        index,
                    )
                values[index] = readings[mark]
            elif readings:
                values[index] = readings.popitem()[1]
        return values

    def _mark_of(self, cell: str, marks: set[str]) -> str:
        """The decimal mark, if all cells that show one agree, or if it goes with the separator."""
        if marks:
            return min(marks) if len(marks) == 1 else ""
        usual = "," if self.separator == ";" else "."
        return usual if usual in cell else ""

    @cached_property
    def _marks(self) -> set[str]:
        others = (own for n, own in zip(self.names, self.columns, strict=True) if n != "record")
        return _decimal_marks(chain.from_iterable(others))


class Names:
    """Finds a record though a spreadsheet has made 001 into 1, or changed its case."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._alike: dict[str | float, list[str]] = {}
        for name in sorted(self._exact):
            self._alike.setdefault(_essence(name), []).append(name)

    def like(self, cell: str) -> list[str]:
        """The records that a cell may name."""
        return [cell] if cell in self._exact else self._alike.get(_essence(cell), [])

    def has(self, row: Row) -> bool:
        """Whether a row names one of them, or may."""
        return bool(self.like(row.text("record")))

    def of(self, row: Row) -> str:
        """The record that a row names."""
        if len(alike := self.like(cell := row.text("record"))) == 1:
            return alike[0]
        cause = f"may be {' or '.join(alike)}" if alike else "is not among the records"
        raise row.fault(f"the record {cell[:80]!r} {cause}; write it as `twaxr info` lists it.")


def load_sheet(source: SheetLike, needed: Columns, what: str = "The table") -> Sheet:
    """From a file, or from a DataFrame, which messages call `what`."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return parse_sheet(path.name, _text_of(path), needed)
    if not hasattr(source, "to_csv"):
        raise UsageError(f"{what} must be a path or a DataFrame; got a {type(source).__name__}.")
    # Decimals beyond the third, so that no number can be taken for thousands.
    digits = partial(np.format_float_positional, min_digits=4)
    text = source.to_csv(index=any(source.index.names), float_format=digits)
    return parse_sheet(what, text, needed)


def parse_sheet(name: str, text: str, needed: Columns) -> Sheet:
    """Titles may stand above the heading, which is the first line with the `needed` columns."""
    synonyms = {other: own for own, others in needed.items() for other in others}
    found = []
    for separator in ",;\t|":
        lines = _lines(name, text, separator)
        with suppress(UsageError):  # quotes that only this separator leaves open
            for number, cells in islice(lines, _MOST_TITLE_LINES):
                words = (as_name(cell).casefold() for cell in cells)
                if set(needed) <= set(names := [synonyms.get(word, word) for word in words]):
                    found.append((Sheet(name, separator, cells, names, [], [number]), lines))
                    break
    if not found:
        raise UsageError(f"{name} needs a heading with the columns {', '.join(needed)}.")
    return _filled(*max(found, key=lambda own: len(own[0].names)))


def as_name(heading: str) -> str:
    """With nothing but letters and digits, and an underscore between its words."""
    return "_".join(re.findall(r"\w+", normalize("NFKC", heading)))


def readings_of(cell: str) -> dict[str, float]:
    """The number that a cell is with each decimal mark that it can have."""
    cell = cell.strip().translate(_AS_ASCII)
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", "."))
        for mark, pattern in _NUMBER_WITH.items()
        if len(cell) < 100 and pattern.fullmatch(cell)
    }


def guarded(text: str) -> str:
    """As a cell that no spreadsheet runs."""
    return f"'{text}" if FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    """The text of a `guarded` cell."""
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _text_of(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise UsageError(f"{path.name} has over {MAX_BYTES / 1e6:g} MB; split it.")
        with path.open("rb") as file:
            if why := why_unread(file.read(START_BYTES)):
                raise UsageError(f"{path.name} {why.partition(';')[0]}; save it as CSV.")
        content, encoding = path.read_bytes(), encoding_of(path)
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {error.strerror}.") from None
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:  # only its beginning was UTF-8
        return content.decode("cp1252" if encoding == "utf-8-sig" else encoding, "replace")


def _lines(name: str, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    # An open quote would swallow the rest in silence, and with it the last line that is added.
    lines = chain(io.StringIO(text.rstrip("\0\x1a"), newline=""), [_END])
    reader, first = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise csv.Error("a quote is not closed")
            if "".join(cells).strip():
                yield first, cells
            first = reader.line_num + 1
    except csv.Error as error:
        raise UsageError(f"{name}, line {first}: {error}; save it as CSV.") from None


def _filled(sheet: Sheet, lines: Iterator[tuple[int, list[str]]]) -> Sheet:
    width, numbers = len(sheet.names), []
    columns: list[list[str]] = [[] for _ in range(width)]
    for number, cells in lines:
        if "".join(cells[width:]).strip():
            raise UsageError(
                f"{sheet.name}, line {number}: it has more cells than the heading; "
                "put quotes around a cell's commas."
            )
        numbers.append(number)
        if len(numbers) * width > MAX_CELLS:
            raise UsageError(f"{sheet.name} has over {MAX_CELLS:,} cells; split it.")
        for column, cell in zip(columns, chain(cells, repeat("")), strict=False):
            column.append(cell)
    return replace(sheet, columns=columns, lines=numbers + sheet.lines)


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """Those of the numbers that can be read in one way only."""
    marked = (readings_of(cell) for cell in cells if "." in cell or "," in cell)
    return {mark for readings in marked if len(readings) == 1 for mark in readings}


def _number(cell: str) -> float:
    """Of a point and a comma, the later is the decimal mark."""
    digits = re.sub(r"[\s'’]", "", cell)  # noqa: RUF001
    if "," in digits and "." in digits:
        digits = digits.replace(min(",.", key=digits.rindex), "")
    try:
        return float(digits.replace(",", ".").replace("_", "?"))
    except ValueError:
        return np.nan


def _essence(name: str) -> str | float:
    bare = name.strip().lstrip("'")
    return number if np.isfinite(number := _number(bare)) else bare.casefold()
