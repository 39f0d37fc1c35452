"""What the lines above a table state in words: the sampling rate, a unit, or the channels."""

import re
from collections.abc import Sequence
from itertools import pairwise
from math import isnan, nan

from twaxr.io.daytime import of_serial_day, time_of_day
from twaxr.io.leads import is_ecg
from twaxr.io.units import microvolts_per, seconds_per

_RATE = re.compile(
    r"(?i)(?:sampl\w{0,3}[ _]?(?:rate|freq\w{0,5}|per[ _]?second)|\b(?:fs|sfreq|srate))"
    r"(?:_hz)?\W{1,9}(?:hz\W{1,9})?(\d{1,6})(?:[.,](\d+))?\W?(k?)"
)
# As LabChart and AcqKnowledge write it.
_INTERVAL = re.compile(r"(?i)Interval=\s*([\d.,]+ ?\w+)\s*|([\d.,]+ ?\w+)/sample\s*")
_KEYED = re.compile(r"(?i)\W*(units?|leads?|labels?)\s*[,;:=\t][\s,;=\"']*(.*?)[\s,;\"']*")
_LABEL = re.compile(r"(?i)\W*(?:channel )?(?:label|name)\s*[:=]\s*(.*?)\s*")
_START = re.compile(
    r"(?i)\W*(recording[ _])?(start(ed)?|begin)([ _]?(date)?[ _/]?time| at)?\s*[,;:=\t]"
)
_SERIAL_DAY = re.compile(r"ExcelDateTime=\s*(\d+[.,]\d+(?:[eE]\+?\d{1,3})?)")  # LabChart's
_MAX_LINE = 80


def stated_rates(lines: Sequence[str]) -> set[float]:
    """From lines such as `Sample rate: 500 Hz`. One that speaks of the ECG prevails."""
    found = {line: rates for line in lines if (rates := _rates_in(line))}
    return {rate for line in of_the_ecg(list(found)) or found for rate in found[line]}


def of_the_ecg(lines: Sequence[str]) -> list[str]:
    """Those that state the rate of the ECG in particular."""
    return [line for line in lines if _rates_in(line) and re.search("(?i)e[ck]g", line)]


def stated_unit(lines: Sequence[str]) -> str:
    """From a line such as `Unit: mV`."""
    return next(filter(microvolts_per, (v.replace(",", ".") for v in _keyed_values(lines))), "")


def stated_lead(lines: Sequence[str]) -> str:
    """From a line such as `Lead: II`."""
    return next(filter(is_ecg, _keyed_values(lines)), "")


def stated_start(lines: Sequence[str]) -> float:
    """The time of day, from a line such as `Start time: 10:37:30`; NaN if there is none."""
    for line in (line[:_MAX_LINE] for line in lines):
        if found := _SERIAL_DAY.match(line):
            return of_serial_day(float(found[1].replace(",", ".")))
        if _START.match(line) and not isnan(start_s := time_of_day(line)):
            return start_s
    return nan


def listed_channels(lines: Sequence[str]) -> list[tuple[str, str]]:
    """Names and units: on a line each after `2 channels`, or as `Label:` under each `Channel`."""
    for at, line in enumerate(lines, 1):
        if found := re.fullmatch(r"(\d{1,3}) channels?\s*", line):
            own = [text.strip()[:_MAX_LINE] for text in lines[at : at + 2 * int(found[1])]]
            return list(zip(own[::2], own[1::2], strict=False))
    below = (line for above, line in pairwise(lines) if re.match(r"(?i)\W*channel\W*\d", above))
    return [(found[1], "") for line in below if (found := _LABEL.fullmatch(line[:_MAX_LINE]))]


def _rates_in(line: str) -> list[float]:
    if found := _INTERVAL.fullmatch(line[:_MAX_LINE]):
        interval_s = seconds_per((found[1] or found[2]).replace(",", "."))
        return [round(1 / interval_s, 1)] if interval_s else []
    # No ECG has a rate below 10 Hz, so 1,000 Hz is a thousand.
    return [
        float(whole + rest)
        if len(whole) == 1 and len(rest) == 3 and not kilo
        else float(f"{whole}.{rest}") * (1000 if kilo else 1)
        for whole, rest, kilo in _RATE.findall(line)
    ]


def _keyed_values(lines: Sequence[str]) -> list[str]:
    return [found[2] for line in lines if (found := _KEYED.fullmatch(line[:_MAX_LINE]))]
