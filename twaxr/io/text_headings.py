"""What the lines above a table say: the names and units of its columns, and the sampling rate."""

import re
from dataclasses import dataclass
from unicodedata import normalize

from twaxr.errors import RecordError
from twaxr.io.leads import is_ecg, is_other
from twaxr.io.text_cells import Kind
from twaxr.io.text_table import Table
from twaxr.io.units import microvolts_per, seconds_per

_TIME = re.compile(
    r"(?i)t|.*(time|elapsed|zeit|tiempo|temps|tempo|interval).*|(sample|index|idx|row|n|nr|no)s?\W*"
)
_PLAIN_NAME = re.compile(
    r"(?i)(ch|channel|kanal|canal|sig|signal|value|data|voltage|amplitude)\W*\d*"
)
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[]([^(\[]*)[)\]]")
_SUFFIXED = re.compile(r"(?:(.*?)(/| in |[\s_]))?([^\s_/]+)")
_RATE = re.compile(
    r"(?i)(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs)\W+(?:hz\W+)?(\d{1,6}(?:[.,]\d+)?)\W?(k?)"
)
_STATED = re.compile(r"(?i)\W*(units?|lead)\s*[,;:=\t]\W*(.*?)\W*")
_MAX_HEADING = 80
_MOST_ROWS = 30  # above the values, that are searched for headings


@dataclass(frozen=True)
class Heading:
    """Either part is "" if the file does not state it."""

    name: str = ""
    unit: str = ""

    @property
    def tells_time(self) -> bool:
        """Whether it names a time or a count of samples."""
        return bool(_TIME.fullmatch(self.name)) and microvolts_per(self.unit) is None


def headings_of(table: Table) -> list[Heading]:
    """One for each column. A row that names nothing known may name a patient, and is unused."""
    texts = (normalize("NFKC", line) for line in table.preamble)
    lines = {n: line for n, line in enumerate(texts, 1) if re.search(r"\w", line)}
    rows = {n: _aligned(table, lines[n]) for n in list(lines)[-_MOST_ROWS:]}
    of_values = [n for n, row in rows.items() if _has_values(table, row, lines[n])]
    of_units = [n for n, row in rows.items() if n not in of_values and _are_units(row)]
    of_names = [n for n, r in rows.items() if n not in of_units and any(map(_is_known, r))]
    first = max(of_names, key=lambda n: (n not in of_values, n), default=0)
    named = [_split(cell) for cell in rows[first]] if first else [Heading()] * len(table.kinds)
    last = max(first, *of_units, 0)
    units = [cell.strip("()[]- ") for cell in rows[last]] if last > first else [""] * len(named)
    for n in of_values:
        if 0 < last < n and table.rows([lines[n]], n)[2]:
            raise misfit(n)

    stated = [_STATED.fullmatch(line[:_MAX_HEADING]) for line in lines.values()]
    values = [found[2] for found in stated if found]
    unit = next(filter(microvolts_per, values), "")
    lead = next(filter(is_ecg, values), "") if len(units) == 1 else ""
    return [
        Heading(lead or heading.name, own or heading.unit or unit * (not heading.tells_time))
        for heading, own in zip(named, units, strict=True)
    ]


def stated_rate(table: Table) -> float | None:
    """From a line such as `Sample rate: 500 Hz`."""
    found = next(filter(None, (_RATE.search(line[:200]) for line in table.preamble)), None)
    return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) if found else None


def misfit(line: int) -> RecordError:
    """For a line among the rows that is none. It is not quoted, since it may name the patient."""
    return RecordError(
        f"Line {line} has other cells than the rest, or text among numbers; correct or delete it."
    )


def _aligned(table: Table, line: str) -> list[str]:
    """A cell for each column, or blanks if the line has another number of them."""
    line, width = line.lstrip("#%/ "), len(table.kinds)
    options = [table.dialect.cells(line), [line.strip("\"', \t;")]]
    if table.dialect.separator is None:  # names may hold single spaces
        patterns = r"\s{2,}|\t", r"\s+(?![\s(\[])", r"\s*[,;]\s*"
        options = [[c.strip("\"'") for c in re.split(p, line.strip())] for p in patterns] + options
    for cells in options:
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if len(cells) == width - 1 and table.kinds[-1] in (Kind.BLANK, Kind.TEXT):
            cells.append("")
        if len(cells) == width:
            return [" ".join(cell[:_MAX_HEADING].split()) for cell in cells]
    return [""] * width


def _has_values(table: Table, cells: list[str], line: str) -> bool:
    """Whether it is a row of values, perhaps a faulty one."""
    kinds = {table.dialect.read(cell)[0] for cell in cells}
    return bool(kinds & {Kind.NUMBER, Kind.CLOCK}) and not _RATE.search(line[:200])


def _are_units(cells: list[str]) -> bool:
    if any(is_ecg(cell) or Heading(cell).tells_time for cell in cells):
        return False
    bare = (cell.strip("()[]") for cell in cells)
    return any(map(_is_unit, bare)) or all(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in cells)


def _split(cell: str) -> Heading:
    if (found := _BRACKETED.fullmatch(cell)) and not is_ecg(found[2]):
        return Heading(found[1], found[2].strip())
    if found:
        return Heading(found[2])
    found = _SUFFIXED.fullmatch(cell)
    # A bare V after a name is as likely the lead.
    if found and _is_unit(found[3]) and (found[3] not in "Vv" or found[2] in ("/", " in ")):
        return Heading(found[1] or "", found[3])
    return Heading(cell)


def _is_unit(text: str) -> bool:
    return bool(microvolts_per(text) or seconds_per(text))


def _is_known(cell: str) -> bool:
    heading = _split(cell)
    tests = is_ecg, is_other, _PLAIN_NAME.fullmatch
    return _is_unit(heading.unit) or heading.tells_time or any(t(heading.name) for t in tests)
