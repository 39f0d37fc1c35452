"""A clinical table: a row for each record, with any columns."""

import logging
import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from twaxr.io.channels import listed
from twaxr.io.sheets import Names, Sheet, SheetLike, as_name, load_sheet, readings_of
from twaxr.io.text.cells import MISSING
from twaxr.model.schema import OWN_NAMES, Array

Table = dict[str, dict[str, float | str | None]]
"""The values of each record. A row without a recording goes by the name that it gives."""

MAX_COLUMNS, MAX_CHARACTERS = 1000, 1000

_MAX_NAME_BYTES = 200  # it names a folder in the store
# A number would lose a leading zero, or the digits beyond those that it can hold.
_IDENTIFIER = re.compile(r"[-+]?(0\d+|\d{16,})")
_WITH_UNIT = re.compile(r"[-+]?\d[\d.,]*( [^\d\s]\S*|%)")
_log = logging.getLogger("twaxr")


def load_table(source: SheetLike) -> Sheet:
    """With a heading that is checked."""
    sheet = load_sheet(source, {"record": ()}, "table")
    if len(headings := column_names(sheet)) > MAX_COLUMNS:
        raise sheet.fault(f"it has over {MAX_COLUMNS} columns; delete those that are not needed.")
    for name in headings:
        if why := why_no_column(name):
            raise sheet.fault(f"the column {name[:40]} {why}.")
    return sheet


def column_names(sheet: Sheet) -> list[str]:
    """Those that become coordinates. A column without a heading is passed over."""
    return [name for name in map(as_name, sheet.headings) if name.casefold() not in ("", "record")]


def names_in(table: Table) -> list[str]:
    """Those of the columns that any row has."""
    return list(dict.fromkeys(name for row in table.values() for name in row))


def why_no_column(name: str, others: Collection[str] = ()) -> str:
    """What keeps a name from being a column's, if anything. Some file systems ignore case."""
    if name.casefold() in OWN_NAMES or name in others:
        return f"has a name that twaxr uses itself; rename it, such as to patient_{name}"
    if name.startswith("_") or len(name.encode()) > _MAX_NAME_BYTES:
        return "has a name that files cannot hold; shorten it, and begin it with a letter"
    return ""


def rows_of(sheet: Sheet, records: Iterable[str]) -> Table:
    """Each under the name of its record, if that is among these."""
    columns = {name: _values(sheet, name) for name in column_names(sheet)}
    names, table, first = Names(records), {}, {}  # type: ignore[var-annotated]
    for index, cell in enumerate(sheet.column("record")):
        if not cell:
            raise sheet.fault("it names no record; fill that in, or delete the line.", index)
        record = names.of(sheet.row(index)) if names.like(cell) else cell
        if (line := first.setdefault(record, sheet.lines[index])) != sheet.lines[index]:
            raise sheet.fault(f"{record[:80]} has a row already, on line {line}; keep one.", index)
        table[record] = {name: values[index] for name, values in columns.items()}
    return table


def matched(table: Table, records: Iterable[str]) -> Table:
    """With the rows of recordings that came later under their names, too."""
    names = Names(records)
    return {
        alike[0] if len(alike := names.like(cell)) == 1 and alike[0] not in table else cell: row
        for cell, row in table.items()
    }


def columns_for(table: Table, records: Sequence[str]) -> dict[str, Array]:
    """Floats with NaN where one is missing, or text with blanks."""
    table = matched(table, records)
    is_text: dict[str, bool] = {}
    for row in table.values():
        for name, value in row.items():
            is_text[name] = is_text.get(name, False) or isinstance(value, str)
    columns: dict[str, Array] = {}
    spelt: dict[str, list[str]] = {}  # two tables may differ in the case of a heading
    for name in is_text:
        spelt.setdefault(name.casefold(), []).append(name)
    for names in spelt.values():
        rows = (table.get(record, {}) for record in records)
        values = [next((row[n] for n in names[::-1] if n in row), None) for row in rows]
        as_words = any(is_text[name] for name in names)
        columns[names[-1]] = (
            np.array([*map(as_text, values)], str) if as_words else np.array(values, float)
        )
    return columns


def as_text(value: float | str | None) -> str:
    """A number with all its digits, and no more."""
    if isinstance(value, str):
        return value
    return "" if value is None or np.isnan(value) else str(value).removesuffix(".0")


def report_unmatched(table: Table, records: Collection[str]) -> None:
    """Tell of the rows without a recording, and of the recordings without a row."""
    table = matched(table, records)
    if idle := [name for name in table if name not in records]:
        _log.warning("%d row(s) of the table have no recording: %s.", len(idle), listed(idle))
    if table and (bare := [name for name in records if name not in table]):
        _log.warning("%d recording(s) have no row in the table: %s.", len(bare), listed(bare))


def _values(sheet: Sheet, name: str) -> Sequence[float | str | None]:
    """Numbers if all are, or else text. Only among numbers is a word such as NA a blank."""
    cells = sheet.column(name.casefold())
    filled = [index for index, cell in enumerate(cells) if cell.casefold() not in MISSING]
    words = [index for index in filled if not readings_of(cells[index])]
    if filled and not words and not any(map(_IDENTIFIER.fullmatch, cells)):
        return [None if np.isnan(own) else own for own in sheet.numbers(name.casefold()).tolist()]
    if words and (
        len(words) <= len(filled) / 2 or all(_WITH_UNIT.fullmatch(cells[i]) for i in words)
    ):
        where = f"{sheet.name}, line {sheet.lines[words[0]]}"
        _log.warning("%s: %r is no number, so %s is text.", where, cells[words[0]][:40], name)
    spelt: dict[str, str] = {}
    if twins := [(spelt[c.casefold()], c) for c in cells if spelt.setdefault(c.casefold(), c) != c]:
        _log.warning("%s: in %s, %.40r and %.40r are two values.", sheet.name, name, *twins[0])
    for index, cell in enumerate(cells):
        if len(cell) > MAX_CHARACTERS:
            raise sheet.fault(f"{name} has over {MAX_CHARACTERS} characters; shorten it.", index)
    return [cell or None for cell in cells]
