"""What the heading of a column says. A file's words may name the patient, and are not kept."""

import re
from dataclasses import dataclass

from twaxr.io.leads import is_ecg, is_other, is_sure
from twaxr.io.units import microvolts_per, seconds_per

PLAIN_NAME = re.compile(
    r"(?i)(ch|channel|kanal|canal|lead|sig|signal|value|data|voltage|amplitude|raw|filtered|exg)"
    r"s?\W*\d*"
)

_TIME = re.compile(
    r"(?i)t|dates?|datum|datenum|.*(time|elapsed|zeit|tiempo|temps|tempo|interval).*"
    r"|(sample|index|idx|row|n|nr|no|n?seq|counter)s?\W*|sample[ _]?(index|number)"
)
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[]([^(\[]*)[)\]]")
_SUFFIXED = re.compile(r"(?:(.*?)(/| in |[\s_]))?([^\s_/]+)")


@dataclass(frozen=True)
class Heading:
    """Either part is "" if the file does not state it."""

    name: str = ""
    unit: str = ""

    @classmethod
    def of(cls, cell: str) -> "Heading":
        """From such as `II (mV)` or `II_mV`."""
        found = _BRACKETED.fullmatch(cell)
        is_lead = found and (is_sure(found[2]) or (is_ecg(found[2]) and is_known(found[1])))
        if found and (not is_lead or is_unit(found[2])):  # (V) is more often volts than the lead
            has_unit = is_unit(found[2]) or not re.search(r"\s|\d\d", found[2].strip())
            return cls(found[1], found[2].strip() * has_unit)
        if found:
            return cls(found[2])
        found = _SUFFIXED.fullmatch(cell)
        # A bare V after a name is as likely the lead.
        if found and is_unit(found[3]) and (found[3] not in "Vv" or found[2] in ("/", " in ")):
            return cls(found[1] or "", found[3])
        return cls(cell)

    @property
    def tells_time(self) -> bool:
        """Whether it names a time or a count of samples."""
        return bool(_TIME.fullmatch(self.name)) and microvolts_per(self.unit) is None


def is_unit(text: str) -> bool:
    """A number before a voltage is more likely a range than a scale."""
    return bool(seconds_per(text) or (microvolts_per(text) and not re.match(r"[\d.]", text)))


def is_known(cell: str) -> bool:
    """Whether a cell can only be a heading."""
    heading = Heading.of(cell)
    word = " " not in heading.name and heading.name.casefold() != "id"
    known = PLAIN_NAME.fullmatch(heading.name) or (word and is_other(heading.name))
    return bool(known) or is_unit(heading.unit) or heading.tells_time or is_ecg(heading.name)


def impersonal(name: str, column: int) -> str:
    """A name of several words stays only if they are all known."""
    words = re.findall(r"[^\W\d_]{3,}|\d{4,}", name)
    if len(re.findall(r"[^\W_]+", name)) < 2 or all(map(is_known, words)):
        return name
    if Heading(name).tells_time:
        return "time"
    return "ECG" if is_ecg(name) else f"other {column}" if is_other(name) else f"column {column}"
