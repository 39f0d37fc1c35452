"""The time of day that a file states, in seconds after midnight. No date is ever kept."""

import re

import numpy as np

from twaxr.model.schema import DAY_S

_TIME = re.compile(
    r"(?<![\d:])(\d\d?):([0-5]?\d):([0-5]?\d(?:[.,]\d{1,9})?)(?![\d:])"
    r"(?:\s?([ap])\.?m\b|(z\b|\s?utc\b|\s?gmt\b(?![-+])))?",
    re.ASCII | re.IGNORECASE,
)


def time_of_day(text: str) -> float:
    """From the first `h:mm:ss`, perhaps with am or pm. NaN without one, or if it is in UTC."""
    if not (found := _TIME.search(text)) or found[5]:
        return np.nan
    hours = int(found[1]) % 12 + 12 * (found[4] in "pP") if found[4] else int(found[1])
    return after_midnight(hours, int(found[2]), float(found[3].replace(",", ".")))


def after_midnight(hours: int, minutes: int, seconds: float) -> float:
    """NaN for what is no time, and for 0:00:00, which stands for one that is unknown or removed."""
    is_time = 0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 60
    return (3600 * hours + 60 * minutes + seconds or np.nan) if is_time else np.nan


def of_serial_day(days: float) -> float:
    """From a count of days, as spreadsheets and MATLAB give a date."""
    return (round(days % 1 * DAY_S, 3) % DAY_S or np.nan) if np.isfinite(days) else np.nan
